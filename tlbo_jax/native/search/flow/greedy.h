// The permutation flow shop: NEH (Nawaz, Enscore and Ham), then iterated greedy (Ruiz and Stützle).
#pragma once

#include <cmath>

#include "search/effort.h"
#include "search/flow/line.h"

TLBO_BEGIN_VECTOR_CODE
namespace tlbo {

class IteratedGreedy {
 public:
  IteratedGreedy(const Shop& shop, uint64_t seed, const Watch& watch)
      : shop_(shop), watch_(watch), line_(shop), trials_(shop), random_(seed) {}

  // Improves one student in place, and gives its makespan. With any `rule` from 0, NEH takes the
  // place of its priorities. A sweep is one descent.
  int Improve(float* priorities, int rule, const Effort& effort) {
    const Progress progress(effort);
    std::vector<int> current = JobOrder(shop_, priorities);
    rule < 0 ? line_.Assign(current) : Construct(current);
    KeepIfBest();
    current = line_.order();
    const double unit = double(shop_.total) / shop_.none;
    int makespan = line_.makespan;
    for (double done; (done = progress.At(sweeps_)) < 1 && !watch_.Ends(least_);) {
      if (sweeps_) Rebuild();
      Descend();
      KeepIfBest();
      const double noise = -std::log((random_.Below(1 << 20) + 0.5) / (1 << 20));
      if (line_.makespan - makespan <= (kHottest + (kColdest - kHottest) * done) * unit * noise) {
        current = line_.order();
        makespan = line_.makespan;
      } else {
        line_.Assign(current);
      }
    }
    for (int i = 0; i < shop_.jobs; ++i) priorities[best_[i]] = float(shop_.jobs - i) / shop_.jobs;
    return least_;
  }

 private:
  static constexpr int kRemoved = 4;
  static constexpr double kHottest = 0.03, kColdest = 0.006;  // in mean durations

  // NEH: the longest jobs first. Its time is quadratic, so if halted the rest just follow.
  void Construct(std::vector<int> jobs) {
    std::vector<int> work(shop_.jobs);
    for (int job : jobs) work[job] = line_.Work(job);
    std::stable_sort(jobs.begin(), jobs.end(), [&](int a, int b) { return work[a] > work[b]; });
    auto next = jobs.begin();
    while (next != jobs.end() && !watch_.halted()) line_.Insert(*next++, random_);
    std::copy(line_.order().begin(), line_.order().end(), jobs.begin());
    line_.Assign(jobs);
  }

  void Rebuild() {
    std::vector<int> removed(std::min(kRemoved, shop_.jobs));
    for (int& job : removed) job = line_.Remove(random_.Below(line_.order().size()));
    for (int job : removed) line_.Insert(job, random_);
  }

  // Moves jobs until none has a better place. A few that have none are moved too, to one that is
  // as good.
  void Descend() {
    constexpr int kLanes = Trials::kLanes, kSideways = 16;
    const int size = shop_.jobs;
    std::vector<int> jobs = line_.order();
    for (int i = 1; i < size; ++i) std::swap(jobs[i], jobs[random_.Below(i + 1)]);
    const auto place_of = [&](int i) {
      return std::find(line_.order().begin(), line_.order().end(), jobs[i % size]) -
             line_.order().begin();
    };
    for (int i = 0, fruitless = 0; fruitless < size && !watch_.Ends(line_.makespan);
         i = (i + kLanes) % size) {
      Trials::Lanes places;
      for (int k = 0; k < kLanes; ++k) places[k] = place_of(i + k);
      const auto shortest = trials_.Shortest(line_, places);
      const int before = line_.makespan;
      for (int k = 0; k < kLanes; ++k) {
        if (shortest[k] < before || !random_.Below(kSideways))
          line_.Insert(line_.Remove(place_of(i + k)), random_);
      }
      fruitless = line_.makespan < before ? 0 : fruitless + kLanes;
    }
    ++sweeps_;
  }

  void KeepIfBest() {
    if (line_.makespan >= least_ && !best_.empty()) return;
    best_ = line_.order();
    least_ = line_.makespan;
    watch_.Found(line_);
  }

  const Shop& shop_;
  const Watch& watch_;
  Line line_;
  Trials trials_;
  Random random_;
  std::vector<int> best_;
  int least_ = 0;
  int64_t sweeps_ = 0;
};

}  // namespace tlbo
TLBO_END_VECTOR_CODE
