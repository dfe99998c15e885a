// One student's search, from priorities to priorities.
#pragma once

#include "orders.h"
#include "tabu.h"

namespace tlbo {

// Improves one student in place, and gives its makespan. The new priorities fall from 1 to 0 along
// an active schedule, so Giffler-Thompson decodes them to exactly that schedule. Padding becomes 0.
template <typename Halted, typename Found>
int Improve(const Shop& shop, float* priorities, uint64_t seed, Effort effort, int goal,
            Halted halted, Found found) {
  std::vector<int> order = PriorityOrder(shop, priorities);
  LeftShift(shop, order);
  order = TabuSearch(shop, order, seed).Run(effort, goal, halted, found);
  const std::vector<int> ends = LeftShift(shop, order);
  std::fill_n(priorities, shop.machines * shop.width, 0.0f);
  for (int i = 0; i < shop.none; ++i) {
    priorities[shop.operations[order[i]].priority] = float(shop.none - i) / float(shop.none);
  }
  return *std::max_element(ends.begin(), ends.end());
}

}  // namespace tlbo
