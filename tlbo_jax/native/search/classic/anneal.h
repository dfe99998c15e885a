// One student's annealing, as annealing/batches.py has it in JAX.
#pragma once

#include "search/classic/orders.h"
#include "search/classic/waves.h"

namespace tlbo {

// Anneals `student` into `annealed`, and gives the makespan of that.
inline int AnnealStudent(const Shop& shop, const float* student, uint32_t seed, int heat,
                         int sweeps, float* annealed) {
  std::vector<int> best = PriorityOrder(shop, student);
  Waves waves(shop, best, seed);
  for (int shortest = waves.makespan, left = sweeps; left--;) {
    waves.Sweep(heat / sweeps * left);
    if (waves.makespan < shortest) {
      shortest = waves.makespan;
      best = waves.order();
    }
  }
  return WriteStudent(shop, std::move(best), annealed);
}

}  // namespace tlbo
