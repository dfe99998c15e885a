// Which jobs open and close a schedule. The busiest twins idle until the first jobs reach them, and
// after the last have left. Sweeps take too long to carry those jobs to the ends of the schedule.
#pragma once

#include "common/timing.h"
#include "search/general/twins.h"

namespace tlbo::general {

// Each job's head start, from -1 to 1: high for those that reach the bottleneck soonest, and low
// for those that end soonest after it.
inline std::vector<double> HeadStarts(const Shop& shop, const Twins& twins) {
  struct Pool {
    double work = 0;
    int size = 0;
    std::array<std::vector<std::pair<int64_t, int>>, 2> around;  // heads, then tails, with the job
  };
  std::vector<Pool> pools(shop.machines);
  for (int lead : twins.lead) ++pools[lead].size;
  for (int backwards = 0; backwards < 2; ++backwards) {
    std::vector<int64_t> reach(shop.none);
    for (int place = 0; place < shop.none; ++place) {
      const int id = shop.order[backwards ? shop.none - 1 - place : place];
      const Operation& operation = shop.operations[id];
      const int64_t floor = backwards ? 0 : operation.release;
      const int64_t before =
          Ready(shop, id, backwards, floor, [&](int other) { return reach[other]; });
      const auto [machine, duration] = shop.options[operation.first];
      reach[id] = before + duration;
      pools[twins.lead[machine]].work += backwards * duration;
      pools[twins.lead[machine]].around[backwards].emplace_back(before, operation.job);
    }
  }
  for (Pool& pool : pools) {
    for (auto& times : pool.around) {
      std::sort(times.begin(), times.end());
      times.resize(std::min<size_t>(times.size(), 2 * pool.size));
      for (int i = 0; i < std::min<int>(times.size(), pool.size); ++i) pool.work += times[i].first;
    }
    pool.work /= std::max(pool.size, 1);
  }
  const auto less = [](const Pool& a, const Pool& b) { return a.work < b.work; };
  const auto& [heads, tails] = std::max_element(pools.begin(), pools.end(), less)->around;
  std::vector<double> head_starts(shop.jobs);
  for (size_t i = heads.size(); i--;) {  // a job that suits both ends goes where it ranks higher
    const double share = 1 - 0.5 * i / heads.size();
    if (tails.back().first > tails[0].first) head_starts[tails[i].second] = -share;
    if (heads.back().first > heads[0].first) head_starts[heads[i].second] = share;
  }
  return head_starts;
}

}  // namespace tlbo::general
