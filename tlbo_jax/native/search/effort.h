// What one search may spend, and how it talks to whoever started it.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <functional>

namespace tlbo {

// As in search/interface.py.
struct Effort {
  int64_t patience, moves;  // tabu search ends after that many fruitless moves in a row, or in all
  int64_t sweeps;           // annealing ends after these, or after these seconds
  double seconds;
};

// A fitness. The tardiness is the cost of lateness, whichever kind of goal it has, or else 0.
struct Score {
  Score(int64_t tardiness, int64_t makespan) : tardiness(tardiness), makespan(makespan) {}
  Score(int makespan) : Score(0, makespan) {}

  friend bool operator<(const Score& a, const Score& b) {
    return a.tardiness != b.tardiness ? a.tardiness < b.tardiness : a.makespan < b.makespan;
  }

  int64_t tardiness, makespan;
};

class Watch {
 public:
  using Fill = std::function<void(int32_t*)>;

  std::function<bool()> halted;
  std::function<void(const Score&, const Fill& write_starts)> offer;
  Score goal;

  bool Ends(const Score& score) const { return !(goal < score) || halted(); }

  template <typename Schedule>
  void Found(const Schedule& schedule) const {
    offer(schedule.makespan, [&](int32_t* starts) { schedule.WriteStarts(starts); });
  }
};

// From 0 to 1, by the sweeps or by the clock, whichever is further.
class Progress {
 public:
  explicit Progress(const Effort& effort) : effort_(effort) {}

  double At(int64_t sweep) const {
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - began_;
    if (sweep >= effort_.sweeps || elapsed.count() >= effort_.seconds) return 1;
    return std::max(double(sweep) / effort_.sweeps, elapsed.count() / effort_.seconds);
  }

 private:
  const Effort effort_;
  const std::chrono::steady_clock::time_point began_ = std::chrono::steady_clock::now();
};

}  // namespace tlbo
