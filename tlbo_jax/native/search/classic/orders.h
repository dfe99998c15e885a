// An order lists every operation, after its job's earlier ones. Machines follow it.
#pragma once

#include <tuple>
#include <utility>

#include "common/shop.h"
#include "search/random.h"

namespace tlbo {

// Every operation, taking each time the job whose next operation has the largest priority.
inline std::vector<int> PriorityOrder(const Shop& shop, const float* priorities) {
  std::vector<int> order;
  std::vector<std::pair<int32_t, int>> heap;
  const auto offer = [&](int id) {
    if (id == shop.none) return;
    heap.emplace_back(OrderKey(priorities[shop.operations[id].priority]), -id);
    std::push_heap(heap.begin(), heap.end());
  };
  for (int id : shop.first) offer(id);
  while (!heap.empty()) {
    std::pop_heap(heap.begin(), heap.end());
    order.push_back(-heap.back().second);
    heap.pop_back();
    offer(shop.operations[order.back()].next);
  }
  return order;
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

  // The newest gap.
  void PutFirst(int& node) {
    if (!node) return void(node = gaps_.size() - 1);
    PutFirst(gaps_[node].sides[0]);
    Mend(node, 0);
  }

  // After a change on one side: that child rises if it weighs more.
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
  std::stable_sort(order.begin(), order.end(), [&](int a, int b) {
    return std::tie(starts[a], ends[a]) < std::tie(starts[b], ends[b]);
  });
  return ends;
}

}  // namespace tlbo
