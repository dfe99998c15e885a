// First schedules: dispatch rules, and passes forwards and backwards that tighten their result.
#pragma once

#include <queue>

#include "common/shop.h"
#include "search/random.h"

namespace tlbo {

// A schedule in which no machine idles while an operation waits for it.
class Dispatched {
 public:
  // Of the waiting operations, that with the largest urgency goes first.
  Dispatched(const Shop& shop, const std::vector<int64_t>& urgency, bool backwards)
      : ends(shop.none), shop_(&shop), backwards_(backwards) {
    std::vector<Heap> waiting(shop.machines);
    Heap running;  // by their end, negated
    std::vector<char> busy(shop.machines);
    std::vector<int> touched;
    const auto release = [&](int id) {
      if (id == shop.none) return;
      waiting[shop.operations[id].machine].emplace(urgency[id], id);
      touched.push_back(shop.operations[id].machine);
    };
    for (int id = 0; id < shop.none; ++id) {
      const Operation& operation = shop.operations[id];
      if ((backwards ? operation.next : operation.previous) == shop.none) release(id);
    }
    order_.reserve(shop.none);
    while (!touched.empty()) {
      for (int machine : touched) {
        if (busy[machine] || waiting[machine].empty()) continue;
        const int id = order_.emplace_back(waiting[machine].top().second);
        waiting[machine].pop();
        busy[machine] = true;
        ends[id] = makespan + shop.operations[id].duration;
        running.emplace(-ends[id], id);
      }
      touched.clear();
      if (!running.empty()) makespan = -running.top().first;
      for (; !running.empty() && -running.top().first == makespan; running.pop()) {
        const Operation& done = shop.operations[running.top().second];
        busy[done.machine] = false;
        touched.push_back(done.machine);
        release(backwards ? done.previous : done.next);
      }
    }
  }

  // Dispatches again from the other end: what ended last goes first.
  Dispatched Reversed() const { return {*shop_, ends, !backwards_}; }

  std::vector<int> order() const {
    return backwards_ ? std::vector<int>(order_.rbegin(), order_.rend()) : order_;
  }

  // Writes each operation's start into a [jobs, steps] array.
  void WriteStarts(int32_t* starts) const {
    for (int id = 0; id < shop_->none; ++id) {
      const Operation& operation = shop_->operations[id];
      starts[operation.cell] = backwards_ ? makespan - ends[id] : ends[id] - operation.duration;
    }
  }

  std::vector<int64_t> ends;
  int makespan = 0;

 private:
  using Heap = std::priority_queue<std::pair<int64_t, int>>;

  const Shop* shop_;
  bool backwards_;
  std::vector<int> order_;
};

// Rule 0 favours the most work left in the job after the operation, and rule 1 the most work left
// with it. Later rules are the first, with each job's work misjudged by up to a half.
inline std::vector<int64_t> Urgencies(const Shop& shop, int rule, uint64_t seed) {
  std::vector<int64_t> urgency(shop.none);
  Random random(seed);
  for (int first : shop.first) {
    const int64_t weight = rule < 2 ? 1 : 512 + random.Below(1024);
    int64_t left = 0;
    for (int id = first; id != shop.none; id = shop.operations[id].next) {
      left += shop.operations[id].duration;
    }
    for (int id = first; id != shop.none; id = shop.operations[id].next) {
      const int64_t after = left - shop.operations[id].duration;
      urgency[id] = weight * (rule == 1 ? left : after);
      left = after;
    }
  }
  return urgency;
}

}  // namespace tlbo
