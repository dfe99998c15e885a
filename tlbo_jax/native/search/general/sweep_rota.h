// The operators as sweeps.h sees them. A sweep places operations in the order of time, so each can
// take whoever suits it best then, as in the decoder, and operators need no queues.
#pragma once

#include <deque>
#include <map>

#include "common/attending.h"

namespace tlbo::general {

class SweepRota {
 public:
  // An operation with its operator. `start` and `finish` are in its machine's working time.
  struct Staffed {
    int64_t start, finish, waste;
    Turn turn;
  };

  // Backward sweeps see the calendars mirrored at `far`, which no deadline may lie beyond.
  SweepRota(const Shop& shop, int64_t far)
      : shop_(shop), far_(std::min<int64_t>(far, INT32_MAX - 1)), rotas_{Rota(shop), Rota(shop)} {
    std::map<const Hours*, const Hours*> known;
    for (int own = 0; shop.HasStaff() && own < shop.machines + shop.staff.nobody; ++own) {
      const Hours*& mirror = known[&shop.HoursOf(own)];
      if (!mirror) mirror = &mirrors_.emplace_back(shop.HoursOf(own).Mirrored(far_));
      mirror_of_.push_back(mirror);
    }
    rotas_[1].Mirror(mirror_of_.data());
  }

  void Clear(bool backwards) { rotas_[backwards].Clear(); }

  // Finds an operator for work that its machine could `start` at that working time.
  template <bool kPauses, bool kBackwards>
  Staffed Find(int id, int option, int64_t start, int64_t horizon) const {
    const auto [machine, duration] = shop_.options[option];
    const Members crew = shop_.needs[option].crew;
    const Rota& rota = rotas_[kBackwards];
    const Timing<int64_t> timing(shop_, id, machine, 1, {kPauses, kBackwards, horizon});
    const int64_t shift = kBackwards ? far_ - horizon : 0;
    const int64_t alone = kBackwards ? duration - shop_.WorkOf(option, crew.first).attended : 0;
    const int64_t ready = std::max<int64_t>(timing.End(start + alone + 1) - 1 + shift, 0);
    const Turn turn = rota.Choose<kPauses>(id, option, ready, crew);
    return {timing.Worked(turn.start - shift) - alone, timing.Worked(turn.end - shift),
            kPauses ? rota.Waste(option, turn) : 0, turn};
  }

  void Occupy(bool backwards, const Turn& turn) { rotas_[backwards].Occupy(turn); }

 private:
  const Shop& shop_;
  const int64_t far_;
  std::array<Rota, 2> rotas_;  // forwards, then backwards
  std::deque<Hours> mirrors_;
  std::vector<const Hours*> mirror_of_;  // by machine, then by operator
};

}  // namespace tlbo::general
