// Moves of a whole job, with all that it waits for. Those take other turns in the order of time,
// and then every operation starts in the first gap that holds it, so the rest of the schedule
// closes up around it.
#pragma once

#include <cmath>

#include "common/timing.h"
#include "search/general/goal.h"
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
        machines_(shop.machines) {
    for (int place = 0; place < shop.none; ++place) ranks_[shop.order[place]] = place;
  }

  // Takes the schedule that later tries start from.
  void Take(const Sequence& sequence, const std::vector<Time>& its_ends) {
    base_ = sequence.option;
    turns_.clear();
    for (int id : sequence.order) {
      const Timing timing(shop_, id, shop_.options[base_[id]]);
      turns_.push_back({timing.StartOnClock(its_ends[id]), id});
    }
    std::stable_sort(turns_.begin(), turns_.end(), Earlier);
    starts_.resize(shop_.none);
    for (const Turn& turn : turns_) starts_[turn.id] = turn.time;
  }

  // Each operation of the job comes `shift` later, and the share `squeeze` of the time that it has
  // waited since the job's first step is taken out. It may also take another machine.
  void Try(int job, int64_t shift, double squeeze, const Manner& manner) {
    manner_ = manner;
    for (std::vector<Slot>& slots : machines_) slots.assign(1, {0, 0, shop_.none});
    placed_.clear();
    option_ = base_;
    Retime(job, shift, squeeze);
    auto own = own_.begin();
    const auto place_own = [&] {
      moves_[*own] = kMoved;
      Place(*own++, true);
    };
    for (const Turn& turn : turns_) {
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
    Sequence sequence{{}, option_};
    for (const Turn& turn : placed_) sequence.order.push_back(turn.id);
    return sequence;
  }

  const std::vector<int>& options() const { return option_; }

  std::vector<Time> ends;

 private:
  struct Turn {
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

  enum : char { kStays, kToMove, kMoved };

  static bool Earlier(const Turn& a, const Turn& b) { return a.time < b.time; }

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

  // When `id` ends on the clock, if it takes that gap on the machine of that option.
  Time EndIn(const Gap& gap, int id, int option) const {
    return Timing(shop_, id, shop_.options[option]).End(gap.start + shop_.options[option].duration);
  }

  void Place(int id, bool chooses) {
    const Operation& operation = shop_.operations[id];
    const Time ready = Ready(shop_, id, ends);
    Gap gap = FirstGap(id, option_[id], ready, chooses || manner_.others_leap);
    const auto cost = [&](const Gap& at, int option) {
      const bool away = manner_.homes && (*manner_.homes)[id] != option;
      return EndIn(at, id, option) + int64_t{shop_.options[option].duration} + away * manner_.toll;
    };
    for (int i = operation.first; chooses && i < operation.first + operation.count; ++i) {
      const Gap other = FirstGap(id, i, ready, true);
      if (cost(other, i) < cost(gap, option_[id])) {
        gap = other;
        option_[id] = i;
      }
    }
    const auto [machine, duration] = shop_.options[option_[id]];
    std::vector<Slot>& slots = machines_[machine];
    slots.insert(slots.begin() + gap.place, {gap.start, gap.start + duration, id});
    ends[id] = EndIn(gap, id, option_[id]);
    placed_.push_back({shop_.Moment(machine, gap.start), id});
  }

  const Shop& shop_;
  Manner manner_;
  std::vector<int> base_, option_;
  std::vector<int> ranks_, own_;  // places in the shop's order; the operations that move
  std::vector<int64_t> starts_;
  std::vector<double> times_;
  std::vector<char> moves_;
  std::vector<Turn> turns_, placed_;
  std::vector<std::vector<Slot>> machines_;
};

}  // namespace tlbo::general
