// One student's search in a general shop: a first schedule, annealing, then tabu search.
#pragma once

#include "decode/general.h"
#include "search/general/bargains.h"
#include "search/general/dispatch.h"
#include "search/general/ends.h"
#include "search/general/sweeps.h"
#include "search/general/tabu.h"
#include "search/general/trials.h"

namespace tlbo::general {

// The temperatures, in mean durations, at which a first schedule and a student start, and at which
// both end.
struct Temperatures {
  double first, student, coldest;
  bool bent = false;  // it falls along a parabola, and so is cold for longer
};

// Anneals from the share of the search that is done to the share `until`.
template <typename Annealer>
void Anneal(Annealer annealer, const Best& best, const Temperatures& temperatures, bool first,
            const Progress& progress, int64_t& sweeps, double until) {
  const double range = (first ? temperatures.first : temperatures.student) - temperatures.coldest;
  const double from = progress.At(sweeps);
  const auto temperature = [&](double done) {
    const double left = (until - done) / (until - from);
    return temperatures.coldest + range * left * (temperatures.bent ? left : 1);
  };
  Cool(
      progress, sweeps, until, temperature, [&](double heat) { annealer.Sweep(heat); },
      [&] { return best.Ends(); });
}

// Bargains suit a schedule in which most jobs are in time.
inline bool FewAreLate(const Shop& shop, const Goal& goal, const Sequence& sequence) {
  const size_t late = goal.LateJobs(Timetable(shop).Follow(sequence).ends.data()).size();
  return goal.kind == Goal::kTotalLateness && 3 * late <= goal.dated.size();
}

// Cools until the search is done, or no job is late.
template <typename Bargainer>
void Bargain(Bargainer bargains, const Best& best, double hottest, const Progress& progress,
             int64_t& sweeps) {
  for (double done; (done = progress.At(sweeps)) < 1 && best.score.tardiness && !best.Ends();) {
    sweeps += bargains.Try(hottest * (1 - done));
  }
}

// Priorities that fall from 1 to 0 along the schedule. An option that was passed over lies below
// the chosen one by a margin of their own, so a student between two others takes machines of both.
inline void WriteStudent(const Shop& shop, Sequence sequence, float* priorities) {
  sequence = InOrderOfTime(shop, std::move(sequence));
  std::fill_n(priorities, shop.priorities, 0.0f);
  for (int i = 0; i < shop.none; ++i) {
    const Operation& operation = shop.operations[sequence.order[i]];
    const int chosen = sequence.option[sequence.order[i]];
    Random margins(chosen);
    for (int option = 0; option < operation.count; ++option) {
      const float margin = 0.015f * (0.01f + margins.Exponential());
      priorities[operation.column + option] =
          float(shop.none - i) / shop.none - (operation.first + option == chosen ? 0 : margin);
    }
    if (!shop.HasStaff()) continue;
    const int who = shop.staff.members[sequence.member[sequence.order[i]]].who;
    priorities[operation.column + operation.count] =
        (who == shop.staff.nobody ? 1 : who + 2) * kWish;
  }
}

// Improves one student in place. With a `rule` from 0, dispatching takes the place of its
// priorities.
inline Score Improve(const Shop& shop, const Twins& twins, const Goal& goal, float* priorities,
                     int rule, uint64_t seed, const Effort& effort, const Watch& watch) {
  Shop::Require(!shop.HasStaff(), "it takes no shop with operators");
  // A student starts just warm enough to be mended, so it keeps most of its order.
  // With pauses, a small move can make a job a night later, so trials need more heat and more time.
  const bool first = rule >= 0, tardy = !goal.dated.empty(), paused = shop.HasPauses();
  const auto sweeps = paused && tardy ? Temperatures{0.06, 0.028, 0.006}
                      : paused        ? Temperatures{0.08, 0.028, 0.003}
                      : twins.common  ? Temperatures{0.25, 0.085, 0.002, true}
                                      : Temperatures{0.25, 0.085, 0.008};
  const auto trials = paused ? Temperatures{4.5, 3, 0.3} : Temperatures{1.5, 1, 0.1};
  const Progress progress(effort);
  Best best(shop, watch);
  int64_t sweep = 0;
  if (first) {
    const double share = !tardy ? 0.03 : paused ? 0.06 : 0.25;
    const auto ends =
        twins.common && !tardy ? HeadStarts(shop, twins) : std::vector<double>(shop.jobs);
    Dispatcher(shop, goal).Tune(best, rule, ends, seed, [&] {
      return progress.At(sweep += 2) < share;
    });
  } else {
    Reader reader(shop);
    const Graph graph(shop, reader.Read(priorities));
    best.Consider(goal.Of(graph.heads.Ends().data()), graph);
  }
  const double swept = !tardy ? 1 : paused ? 0.3 : 0.55;
  if (progress.At(sweep) < swept && !best.Ends()) {
    shop.WithParts([&](auto pauses, auto links) {
      const Deadlines deadlines(shop, goal, Timetable(shop).Follow(best.sequence).ends,
                                Deadlines::kDrifting);
      Anneal(Sweeper<pauses, links>(shop, twins, goal, best, deadlines, seed), best, sweeps, first,
             progress, sweep, swept);
    });
  }
  const bool goes_on = progress.At(sweep) < 1 && !best.Ends() && best.score.tardiness;
  if (goes_on && FewAreLate(shop, goal, best.sequence)) {
    const double hottest = (paused ? 8 : 1) * (first ? 1 : 0.5);
    shop.WithParts([&](auto pauses, auto links) {
      Bargain(Bargains<pauses, links>(shop, twins, goal, best, seed), best, hottest, progress,
              sweep);
    });
  } else if (goes_on) {
    Anneal(Trials(shop, goal, Lateness(shop, goal, best), best.sequence, seed), best, trials, first,
           progress, sweep, 1);
  }
  if (effort.patience && !best.Ends()) TabuSearch(shop, goal, best, seed).Run(effort);
  WriteStudent(shop, std::move(best.sequence), priorities);
  return best.score;
}

}  // namespace tlbo::general
