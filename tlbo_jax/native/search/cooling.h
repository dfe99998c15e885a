// What annealing in sweeps has in any shop: its loop.
#pragma once

#include <algorithm>
#include <cstdint>

#include "search/effort.h"

namespace tlbo {

// Sweeps at `temperature(progress)` until the progress is `until`, counting in `sweeps`. A few
// sweeps at no temperature follow, also when halted: they take off most of the heat's harm.
template <typename Temperature, typename Sweep, typename Ends>
void Cool(const Progress& progress, int64_t& sweeps, double until, Temperature temperature,
          Sweep sweep, Ends ends) {
  constexpr int kColdSweeps = 4;
  const int64_t before = sweeps;
  for (double done; (done = progress.At(sweeps)) < until && !ends(); ++sweeps) {
    sweep(temperature(done));
  }
  for (int left = std::min<int64_t>(sweeps - before, kColdSweeps); left; --left) sweep(0);
}

}  // namespace tlbo
