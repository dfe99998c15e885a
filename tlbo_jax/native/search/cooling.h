// What annealing in sweeps has in any shop: its temperatures, its noise and its loop.
#pragma once

#include <algorithm>
#include <cstdint>

#include "search/effort.h"
#include "search/random.h"

namespace tlbo {

// Starting temperatures, in mean durations. A first schedule starts hot. A student starts just
// warm enough to be mended, so it keeps most of its order.
constexpr double kFirstTemperature = 0.25, kStudentTemperature = 0.085;

// What chance adds to a move's gain. Far from the critical path, where little is at stake, it is
// warmer.
inline float Noise(float temperature, float mean_duration, int64_t slack, Random& random) {
  constexpr float kRise = 0.15;  // of the temperature, for each mean duration of slack
  return temperature * (mean_duration + kRise * float(std::max<int64_t>(slack, 0))) *
         random.Exponential();
}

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
