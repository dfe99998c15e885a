// One student's search in a job shop: a first schedule, annealing, then tabu search.
#pragma once

#include "search/classic/dispatch.h"
#include "search/classic/orders.h"
#include "search/classic/tabu.h"
#include "search/classic/waves.h"
#include "search/cooling.h"

namespace tlbo {

struct Best {
  std::vector<int> order;
  int makespan;

  template <typename Schedule>
  bool Consider(const Schedule& schedule, const Watch& watch) {
    if (schedule.makespan >= makespan && !order.empty()) return false;
    watch.Found(schedule);
    *this = {schedule.order(), schedule.makespan};
    return true;
  }
};

inline Best FirstSchedule(const Shop& shop, int rule, uint64_t seed, const Watch& watch) {
  constexpr int kFruitlessPasses = 4, kMostPasses = 20;
  Best best{};
  Dispatched schedule(shop, Urgencies(shop, rule, seed), false);
  for (int pass = 0, fruitless = 0;; ++pass, schedule = schedule.Reversed()) {
    fruitless = best.Consider(schedule, watch) ? 0 : fruitless + 1;
    if (pass == kMostPasses || fruitless == kFruitlessPasses || watch.Ends(best.makespan)) break;
  }
  return best;
}

// The temperature once that share is `done`, like `heat` in annealing/function.py. A first schedule
// starts hot, and a student just warm enough to be mended. In case the time is long, a first
// schedule gets two quick coolings before the slow one.
inline double Temperature(double done, bool first) {
  constexpr double kHot = 0.14, kWarm = 0.06, kColdest = 0.013;
  constexpr double kQuickest = 0.002, kQuick = 0.03;
  const double end = !first || done >= kQuick ? 1 : done >= kQuickest ? kQuick : kQuickest;
  return kColdest + ((first ? kHot : kWarm) - kColdest) * (1 - done / end);
}

inline void Anneal(const Shop& shop, Best& best, bool first, uint64_t seed,
                   const Progress& progress, const Watch& watch) {
  Waves waves(shop, best.order, seed);
  const auto sweep = [&](double temperature) {
    if (!(watch.goal < best.makespan)) return;
    waves.Sweep(temperature * kFullHeat);
    best.Consider(waves, watch);
  };
  int64_t sweeps = 0;
  Cool(
      progress, sweeps, 1, [&](double done) { return Temperature(done, first); }, sweep,
      [&] { return watch.Ends(best.makespan); });
}

// Improves one student in place, and gives its makespan. With a `rule` from 0, that dispatch rule
// takes the place of its priorities.
inline int Improve(const Shop& shop, float* priorities, int rule, uint64_t seed,
                   const Effort& effort, const Watch& watch) {
  const Progress progress(effort);
  Best best{};
  if (rule >= 0) {
    best = FirstSchedule(shop, rule, seed, watch);
  } else {
    std::vector<int> order = PriorityOrder(shop, priorities);
    LeftShift(shop, order);
    best.Consider(Graph(shop, order), watch);
  }
  if (effort.sweeps && !watch.Ends(best.makespan))
    Anneal(shop, best, rule >= 0, seed, progress, watch);
  if (effort.patience && !watch.Ends(best.makespan)) {
    best.order = TabuSearch(shop, best.order, seed).Run(effort, watch);
  }
  return WriteStudent(shop, std::move(best.order), priorities);
}

}  // namespace tlbo
