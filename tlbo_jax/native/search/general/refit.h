// Moves of a whole job, with all that it waits for. Those take other turns in the order of time,
// and then every operation starts in the first gap that holds it, so the rest of the schedule
// closes up around it. Work that needs an operator takes no gap: it goes behind both of its queues.
#pragma once

#include <cmath>

#include "search/general/goal.h"
#include "search/general/graph.h"
#include "search/random.h"

namespace tlbo::general {

class Refit {
 public:
  struct Manner {
    bool others_leap = true;                  // into earlier gaps; else they keep their order
    const std::vector<int>* homes = nullptr;  // by operation, the option that it prefers
    int64_t toll = 0;                         // by how much sooner another one must end
  };

  explicit Refit(const Shop& shop)
      : ends(shop.none + 1),
        shop_(shop),
        ranks_(shop.none),
        times_(shop.none),
        moves_(shop.none),
        machines_(shop.machines),
        rota_(shop) {
    for (int place = 0; place < shop.none; ++place) ranks_[shop.order[place]] = place;
  }

  // Takes the schedule that later tries start from.
  void Take(const Graph& graph) {
    const Sequence& sequence = graph.sequence();
    base_ = sequence.option;
    teams_ = wishes_ = sequence.wish;
    turns_.clear();
    for (int id : sequence.order) turns_.push_back({graph.Start(id), id});
    std::stable_sort(turns_.begin(), turns_.end(), Earlier);
    starts_.resize(shop_.none);
    for (const Entry& turn : turns_) starts_[turn.id] = turn.time;
  }

  // Each operation of the job comes `shift` later, and the share `squeeze` of the time that it has
  // waited since the job's first step is taken out. It may also take another machine.
  void Try(int job, int64_t shift, double squeeze, const Manner& manner) {
    manner_ = manner;
    for (std::vector<Slot>& slots : machines_) slots.assign(1, {0, 0, shop_.none});
    placed_.clear();
    option_ = base_;
    rota_.Clear();
    Retime(job, shift, squeeze);
    auto own = own_.begin();
    const auto place_own = [&] {
      moves_[*own] = kMoved;
      Place(*own++, true);
    };
    for (const Entry& turn : turns_) {
      while (own != own_.end() && times_[*own] <= turn.time) place_own();
      if (moves_[turn.id]) continue;
      shop_.ForEachBefore(turn.id, false, [&](int earlier) {
        while (moves_[earlier] == kToMove) place_own();
      });
      Place(turn.id, false);
    }
    while (own != own_.end()) place_own();
  }

  // The schedule that the last try made.
  Sequence sequence() {
    std::stable_sort(placed_.begin(), placed_.end(), Earlier);
    Sequence sequence{{}, option_, teams_};
    for (const Entry& turn : placed_) sequence.order.push_back(turn.id);
    return sequence;
  }

  const std::vector<int>& options() const { return option_; }

  std::vector<Time> ends;

 private:
  struct Entry {
    int64_t time;
    int id;
  };
  struct Slot {  // in its machine's working time, as is a gap
    Time start, end;
    int id;
  };
  struct Gap {
    Time start;
    int place;
  };
  struct Spot {  // where and when an operation could go
    Slot slot;
    int place;
    Turn turn;  // on the clock
  };

  enum : char { kStays, kToMove, kMoved };

  static bool Earlier(const Entry& a, const Entry& b) { return a.time < b.time; }

  // Lists the operations that move, in the order of their new times.
  void Retime(int job, int64_t shift, double squeeze) {
    for (int id : own_) moves_[id] = kStays;
    own_.assign(1, shop_.last[job]);
    moves_[own_[0]] = kToMove;
    for (size_t i = 0; i < own_.size(); ++i) {
      shop_.ForEachBefore(own_[i], false, [&](int earlier) {
        if (!std::exchange(moves_[earlier], kToMove)) own_.push_back(earlier);
      });
    }
    std::sort(own_.begin(), own_.end(), [&](int a, int b) { return ranks_[a] < ranks_[b]; });
    for (int id : own_) {
      times_[id] = shop_.CountBefore(id) ? -INFINITY : double(starts_[id] + shift);
      shop_.ForEachBefore(id, false, [&](int earlier) {
        const double needed =
            shop_.options[base_[earlier]].duration + shop_.operations[earlier].wait;
        const double gap = needed + (1 - squeeze) * (starts_[id] - starts_[earlier] - needed);
        times_[id] = std::max(times_[id], times_[earlier] + gap);
      });
    }
    std::stable_sort(own_.begin(), own_.end(), [&](int a, int b) { return times_[a] < times_[b]; });
  }

  // The earliest gap that holds `id` on the option's machine. The operation starts strictly before
  // the slot behind it, so the order of time has no cycle.
  Gap FirstGap(int id, int chosen, Time ready, bool leaps) const {
    constexpr int kFarthest = 48;
    const Option& option = shop_.options[chosen];
    const Timing timing(shop_, id, option);
    ready = timing.Worked(std::max(ready, shop_.Release(id, chosen)));
    const std::vector<Slot>& slots = machines_[option.machine];
    const int size = slots.size(), lowest = leaps ? std::max(size - kFarthest, 1) : size;
    int place = size;
    while (place > lowest && slots[place - 1].start >= ready + option.duration) --place;
    for (;; ++place) {
      const Slot& before = slots[place - 1];
      if (place < size && slots[place].start - before.end < option.duration) continue;
      const Time start = timing.Start(ready, before.end, timing.ChangeoverAfter(before.id));
      if (place == size) return {start, place};
      const int64_t takes =
          int64_t{option.duration} + shop_.Changeover(option.machine, id, slots[place].id);
      if (start + std::max<int64_t>(takes, 1) <= slots[place].start) return {start, place};
    }
  }

  // If it `chooses`, the operation drops any wish for an operator.
  Spot FirstSpot(int id, int option, Time ready, bool chooses) const {
    const auto [machine, duration] = shop_.options[option];
    const Members crew = shop_.HasStaff() ? shop_.needs[option].crew : Members{};
    if (!shop_.HasStaff() || !shop_.NeedsSomeone(option)) {
      const auto [start, place] = FirstGap(id, option, ready, chooses || manner_.others_leap);
      const Time end = Timing(shop_, id, shop_.options[option]).End(start + duration);
      return {
          {start, start + duration, id}, place, {shop_.Moment(machine, start), 0, end, crew.first}};
    }
    const int ahead = machines_[machine].back().id;
    const int64_t unattended = rota_.Unattended(
        id, option, std::max(ready, shop_.Release(id, option)), ahead, ends[ahead]);
    const Turn turn =
        rota_.Choose(id, option, unattended, chooses ? crew : shop_.Among(option, wishes_[id]));
    const Slot slot{shop_.Worked(machine, turn.start), shop_.Worked(machine, turn.end), id};
    return {slot, int(machines_[machine].size()), turn};
  }

  void Place(int id, bool chooses) {
    const Operation& operation = shop_.operations[id];
    const Time ready = Ready(shop_, id, ends);
    Spot spot = FirstSpot(id, option_[id], ready, chooses);
    constexpr int kWaste = 3;  // ticks that a tick of it is worth
    const auto cost = [&](const Spot& at, int option) {
      const bool away = manner_.homes && (*manner_.homes)[id] != option;
      const int64_t waste =
          shop_.HasStaff() && at.turn.leaves ? kWaste * rota_.Waste(option, at.turn) : 0;
      return at.turn.end + shop_.options[option].duration + away * manner_.toll + waste;
    };
    for (int i = operation.first; chooses && i < operation.first + operation.count; ++i) {
      const Spot other = FirstSpot(id, i, ready, true);
      if (cost(other, i) < cost(spot, option_[id])) {
        spot = other;
        option_[id] = i;
      }
    }
    std::vector<Slot>& slots = machines_[shop_.options[option_[id]].machine];
    slots.insert(slots.begin() + spot.place, spot.slot);
    ends[id] = spot.turn.end;
    placed_.push_back({spot.turn.start, id});
    if (!shop_.HasStaff()) return;
    rota_.Occupy(spot.turn);
    teams_[id] = shop_.staff.members[spot.turn.member].team;
  }

  const Shop& shop_;
  Manner manner_;
  std::vector<int> base_, option_;
  std::vector<int> ranks_, own_;  // places in the shop's order; the operations that move
  std::vector<int64_t> starts_;
  std::vector<double> times_;
  std::vector<char> moves_;
  std::vector<Entry> turns_, placed_;
  std::vector<std::vector<Slot>> machines_;
  Rota rota_;
  std::vector<Members> wishes_;  // by operation, in the schedule that was taken
  std::vector<Members> teams_;   // by operation: who attends it in the last try
};

}  // namespace tlbo::general
