// An order lists every operation, after its job's earlier ones. Machines follow it.
#pragma once

#include <tuple>

#include "shop.h"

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

// Starts each operation, taken in `order`, in the first gap on its machine that holds it.
// The result is an active schedule; `order` is sorted to match it.
inline std::vector<int> LeftShift(const Shop& shop, std::vector<int>& order) {
  struct Busy {
    int start, end;
  };
  std::vector<std::vector<Busy>> machines(shop.machines);
  std::vector<int> starts(shop.none + 1), ends(shop.none + 1);
  for (int id : order) {
    const Operation& operation = shop.operations[id];
    std::vector<Busy>& busy = machines[operation.machine];
    int start = ends[operation.previous];
    auto gap = std::partition_point(busy.begin(), busy.end(),
                                    [&](const Busy& other) { return other.end <= start; });
    for (; gap != busy.end() && start + operation.duration > gap->start; ++gap) start = gap->end;
    starts[id] = start;
    ends[id] = start + operation.duration;
    busy.insert(gap, {start, ends[id]});
  }
  std::stable_sort(order.begin(), order.end(), [&](int a, int b) {
    return std::tie(starts[a], ends[a]) < std::tie(starts[b], ends[b]);
  });
  return ends;
}

}  // namespace tlbo
