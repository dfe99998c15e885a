// An order lists every operation, after its job's earlier ones. Machines follow it.
#pragma once

#include <utility>

#include "common/shop.h"
#include "search/random.h"

namespace tlbo {

// Sorts the operations by their `key`, and among equals by job and step.
template <typename Key>
std::vector<int> SortedBy(const Shop& shop, Key key) {
  std::vector<std::pair<decltype(key(0)), int>> keyed;
  keyed.reserve(shop.none);
  for (int id : shop.first) {
    for (; id != shop.none; id = shop.operations[id].next) keyed.emplace_back(key(id), id);
  }
  std::stable_sort(keyed.begin(), keyed.end(), [](auto a, auto b) { return a.first < b.first; });
  std::vector<int> order(shop.none);
  for (int i = 0; i < shop.none; ++i) order[i] = keyed[i].second;
  return order;
}

// Sorts the operations by priority, but no operation ranks above an earlier one of its job.
inline std::vector<int> PriorityOrder(const Shop& shop, const float* priorities) {
  int32_t lowest = 0;
  return SortedBy(shop, [&](int id) {
    const Operation& operation = shop.operations[id];
    const int32_t key = OrderKey(priorities[operation.priority]);
    return ~(lowest = operation.previous == shop.none ? key : std::min(lowest, key));
  });
}

// When one machine is idle. A treap by time, in which each subtree knows its longest gap.
class Gaps {
 public:
  explicit Gaps(int operations) { gaps_.reserve(operations + 2); }  // references to gaps must last

  // Starts the operation in the first gap that holds it, and gives that start.
  int Occupy(int release, int duration) {
    Place(root_, release, duration);
    return start_;
  }

 private:
  struct Gap {
    int from, to, longest, sides[2];
  };

  bool Place(int& node, int release, int duration) {
    if (gaps_[node].longest < duration) return false;
    Gap& gap = gaps_[node];
    if (gap.from - release >= duration && Place(gap.sides[0], release, duration)) {
      return Mend(node, 0);
    }
    if (start_ = std::max(gap.from, release); gap.to - start_ >= duration) {
      gaps_.push_back({start_ + duration, gap.to, gap.to - start_ - duration, {}});
      gap.to = start_;
      PutFirst(gap.sides[1]);
      return Mend(node, 1);
    }
    return Place(gap.sides[1], release, duration) && Mend(node, 1);
  }

  // Puts the newest gap first in the subtree of `node`.
  void PutFirst(int& node) {
    if (!node) return void(node = gaps_.size() - 1);
    PutFirst(gaps_[node].sides[0]);
    Mend(node, 0);
  }

  // Restores the treap after a change on one side: that child rises if it weighs more.
  bool Mend(int& node, int side) {
    const int child = gaps_[node].sides[side];
    if (Random(child).Below(1 << 30) > Random(node).Below(1 << 30)) {
      gaps_[node].sides[side] = std::exchange(gaps_[child].sides[!side], node);
      Measure(gaps_[std::exchange(node, child)]);
    }
    Measure(gaps_[node]);
    return true;
  }

  void Measure(Gap& gap) const {
    gap.longest =
        std::max({gap.to - gap.from, gaps_[gap.sides[0]].longest, gaps_[gap.sides[1]].longest});
  }

  std::vector<Gap> gaps_{{0, 0, -1, {}}, {0, INT32_MAX, INT32_MAX, {}}};  // none, and all time
  int root_ = 1, start_ = 0;
};

// Starts each operation, taken in `order`, in the first gap on its machine that holds it.
// The result is an active schedule; `order` is sorted to match it. Gives the ends.
inline std::vector<int> LeftShift(const Shop& shop, std::vector<int>& order) {
  std::vector<Gaps> machines(shop.row_lengths.begin(), shop.row_lengths.end());
  std::vector<int> starts(shop.none + 1), ends(shop.none + 1);
  for (int id : order) {
    const Operation& operation = shop.operations[id];
    starts[id] = machines[operation.machine].Occupy(ends[operation.previous], operation.duration);
    ends[id] = starts[id] + operation.duration;
  }
  order = SortedBy(shop, [&](int id) { return int64_t{starts[id]} << 32 | ends[id]; });
  return ends;
}

// Priorities that fall from about 1 along `order`, once that is left-shifted, as in
// annealing/cells.py. They decode to exactly that schedule, whose makespan is returned.
inline int WriteStudent(const Shop& shop, std::vector<int> order, float* priorities) {
  const std::vector<int> ends = LeftShift(shop, order);
  std::fill_n(priorities, shop.machines * shop.width, 0.0f);
  for (int i = 0; i < shop.none; ++i) {
    priorities[shop.operations[order[i]].priority] =
        (shop.none - i) * ((1 << 24) / shop.none) * 0x1p-24f;
  }
  return *std::max_element(ends.begin(), ends.end());
}

}  // namespace tlbo
