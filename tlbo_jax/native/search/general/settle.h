// After re-planning: of the schedules that are as good as the best, one near the earlier plan.
// The trials of trials.h anneal the changes, plus a rising price for being worse than the best.
#pragma once

#include "search/general/improve.h"

namespace tlbo::general {

// Where an operation was planned, and when it was to end.
struct Wish {
  int id, option;
  int64_t end;
};

// The move that takes an operation back to its machine and its time, or as near as it can go.
inline Move Towards(const Shop& shop, const Graph& graph, const Wish& wish, Random& random) {
  const int id = wish.id;
  const Option& option = shop.options[wish.option];
  const int own = option.machine == graph.OptionOf(id).machine ? graph.places[id] : INT32_MAX;
  const int size = graph.queues[option.machine].size() - (own < INT32_MAX);
  const auto at = [&](int place) { return graph.At(option.machine, place + (place >= own)); };
  const int64_t time = wish.end - int64_t{option.duration} * random.Below(1025) / 1024;
  int place = 0;
  while (place < size &&
         (!graph.CanPrecede<false>(id, at(place)) ||
          (graph.heads.Ends()[at(place)] <= time && graph.CanFollow<false>(id, at(place))))) {
    ++place;
  }
  if (place == own || !graph.CanFollow<false>(id, at(place - 1))) return {};
  return {id, wish.option, place, std::max<int64_t>(wish.end - option.duration, 0)};
}

class Changes {
 public:
  // `wanted` is [2, jobs, steps]: machines, then ends, which are -1 for new work.
  Changes(const Shop& shop, const Goal& goal, const int32_t* wanted, Sequence& best)
      : shop_(shop), weight_(goal.TypicalWeight()), mean_(shop.MeanDuration()), best_(best) {
    for (int id = 0; id < shop.none; ++id) {
      const Operation& operation = shop.operations[id];
      const int32_t end = wanted[shop.jobs * shop.steps + operation.cell];
      for (int i = operation.first; end >= 0 && i < operation.first + operation.count; ++i) {
        if (shop.options[i].machine == wanted[operation.cell]) wishes_.push_back({id, i, end});
      }
    }
    const std::vector<Time> ends = Timetable(shop).Follow(best).ends;
    rival_ = goal.Of(ends.data());
    least_ = Energy(rival_, ends, best.option);
    if (!goal.dated.empty()) rival_.makespan = INT32_MAX;  // it is second to the changes
  }

  // An operation that could end early costs little, since it can often be made to wait.
  double Energy(const Score& score, const std::vector<Time>& ends,
                const std::vector<int>& options) const {
    const float slope = 0.05f / mean_;
    double energy = score.makespan * 0.1 * slope;
    for (const auto& [id, option, end] : wishes_) {
      const float late = int32_t(ends[id]) - end;
      const float moved = options[id] != option ? 2 : late > 0 ? 1 : late < 0 ? 0.4f : 0;
      energy += moved + std::min(std::abs(late) * slope, 0.5f);
    }
    if (!(rival_ < score)) return energy;
    const double tardiness = std::max<int64_t>(score.tardiness - rival_.tardiness, 0) / weight_;
    const double makespan = std::max<int64_t>(score.makespan - rival_.makespan, 0);
    return energy + price_ * (0.2 + (tardiness + makespan) / mean_);
  }

  // A temperature is counted in changes. As it falls, the price of being worse than the best rises.
  double Heat(double temperature) {
    price_ = std::sqrt(shop_.none) / std::max(temperature * temperature, 1e-3);
    return temperature;
  }

  void Consider(const Score& score, const Graph& graph, double energy) {
    if (!(rival_ < score) && energy < least_) {
      least_ = energy;
      best_ = graph.sequence();
    }
  }

  // Half of the moves take an operation back.
  Move Suggest(const Graph& graph, Random& random) const {
    if (wishes_.empty() || random.Below(2)) return {};
    return Towards(shop_, graph, wishes_[random.Below(wishes_.size())], random);
  }

  Refit::Manner Manner(Random&) const { return {}; }

 private:
  const Shop& shop_;
  const double weight_;
  const float mean_;
  Sequence& best_;
  std::vector<Wish> wishes_;
  Score rival_ = 0;
  double price_ = 0, least_;
};

// The search begins at the student `first`. It changes `best` only for one that is as good.
inline void Settle(const Shop& shop, const Goal& goal, const float* first, float* best,
                   const int32_t* wanted, const Effort& effort) {
  constexpr double kHottest = 1.5, kColdest = 0.15;
  Reader reader(shop);
  Sequence found = reader.Read(best);
  Trials trials(shop, goal, Changes(shop, goal, wanted, found), reader.Read(first), 0);
  int64_t sweeps = 0;
  Cool(
      Progress(effort), sweeps, 1,
      [](double done) { return kHottest * std::pow(kColdest / kHottest, done); },
      [&](double temperature) { trials.Sweep(temperature); }, [] { return false; });
  WriteStudent(shop, std::move(found), best);
}

}  // namespace tlbo::general
