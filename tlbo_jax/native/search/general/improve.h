// One student's search in a general shop: a first schedule, annealing, then tabu search.
#pragma once

#include "decode/general.h"
#include "search/general/bargains.h"
#include "search/general/crew_sweeps.h"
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

// Bargains suit a schedule in which most jobs are in time.
inline bool FewAreLate(const Shop& shop, const Goal& goal, const Sequence& sequence) {
  const size_t late = goal.LateJobs(Timetable(shop).Follow(sequence).ends.data()).size();
  return goal.kind == Goal::kTotalLateness && 3 * late <= goal.dated.size();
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
    const int who = shop.staff.members[sequence.wish[sequence.order[i]].first].who;
    priorities[operation.column + operation.count] =
        (who == shop.staff.nobody ? 1 : who + 2) * kWish;
  }
}

// The stages of one search, each of which goes on from the best schedule so far.
class Search {
 public:
  Search(const Shop& shop, const Twins& twins, const Goal& goal, uint64_t seed,
         const Effort& effort, const Watch& watch)
      : best(shop, watch),
        shop_(shop),
        twins_(twins),
        spares_(shop, Strain(seed)),
        goal_(goal),
        effort_(effort),
        progress_(effort),
        seed_(seed),
        tardy_(!goal.dated.empty()),
        paused_(shop.HasPauses()) {}

  void BeginWithRule(int rule) {
    first_ = true;
    const double share = !tardy_ ? 0.03 : paused_ ? 0.06 : 0.25;
    const auto ends =
        twins_.common && !tardy_ ? HeadStarts(shop_, twins_) : std::vector<double>(shop_.jobs);
    Dispatcher(shop_, spares_, goal_).Tune(best, rule, ends, seed_, [&] {
      return progress_.At(sweeps_ += 2) < share;
    });
  }

  void BeginWithStudent(const float* priorities) {
    const Graph graph(shop_, Reader(shop_).Read(priorities));
    best.Consider(goal_.Of(graph.heads.Ends().data()), graph);
  }

  void Run() {
    const double swept = SweptShare();
    if (GoesOn(swept)) AnnealInSweeps(swept);
    if (GoesOn(1) && SuitsBargains()) {
      const double hottest = (paused_ ? 8 : 1) * (first_ ? 1 : 0.5);
      WithParts([&](auto pauses, auto links, auto staff) {
        Bargain(Bargains<pauses, links, staff>(shop_, twins_, spares_, goal_, best, seed_),
                hottest);
      });
    } else if (GoesOn(1) && (best.score.tardiness || shop_.HasStaff())) {
      AnnealByTrials();
    }
    // The moves of tabu search rest on tails, which know of no operators.
    if (effort_.patience && !best.Ends() && !shop_.HasStaff()) {
      TabuSearch(shop_, goal_, best, seed_).Run(effort_);
    }
  }

  Best best;

 private:
  static constexpr int kSmall = 30;  // operations

  // How many machines a shop does best without is hard to tell, so each search has its own guess.
  static double Strain(uint64_t seed) { return 0.7 + 0.6 * Random(seed).Below(1024) / 1024; }

  bool GoesOn(double until) const { return progress_.At(sweeps_) < until && !best.Ends(); }

  // Calls `stage` with three constants: whether the shop has pauses, links and operators.
  template <typename Stage>
  void WithParts(Stage stage) const {
    shop_.WithParts([&](auto pauses, auto links) {
      shop_.HasStaff() ? stage(pauses, links, std::true_type())
                       : stage(pauses, links, std::false_type());
    });
  }

  // Trials see the operators exactly, and sweeps do not. So with operators, trials get more of the
  // time where they are cheap, in a small shop, or where shifts mislead the sweeps.
  double SweptShare() const {
    const double usual = !tardy_ ? 1 : paused_ ? 0.3 : 0.55;
    if (!shop_.HasStaff()) return usual;
    const double most = paused_ ? std::min(usual, 0.5) : usual;
    return most * (1 - 0.5 / (1 + std::pow(shop_.none / double(kSmall), 2)));
  }

  bool SuitsBargains() const {
    if (shop_.HasStaff() && (shop_.none < 2 * kSmall || HasCrewSweeps())) return false;
    return best.score.tardiness && FewAreLate(shop_, goal_, best.sequence);
  }

  bool HasCrewSweeps() const {
    return shop_.HasStaff() && !paused_ && !shop_.staff.teams_are_common;
  }

  // A student starts just warm enough to be mended, so it keeps most of its order.
  void AnnealInSweeps(double until) {
    const Temperatures heat = paused_ && tardy_  ? Temperatures{0.06, 0.028, 0.006}
                              : paused_          ? Temperatures{0.08, 0.028, 0.003}
                              : shop_.HasStaff() ? Temperatures{0.18, 0.06, 0.004}
                              : twins_.common    ? Temperatures{0.25, 0.085, 0.002, true}
                                                 : Temperatures{0.25, 0.085, 0.008};
    WithParts([&](auto pauses, auto links, auto staff) {
      if (HasCrewSweeps()) {
        return Anneal(CrewSweeper<links>(shop_, goal_, best, Drifting(), seed_), heat, until);
      }
      Anneal(Sweeper<pauses, links, staff>(shop_, twins_, spares_, goal_, best, Drifting(), seed_),
             heat, until);
    });
  }

  Deadlines Drifting() const {
    return {shop_, goal_, Timetable(shop_).Follow(best.sequence).ends, Deadlines::kDrifting};
  }

  // With pauses, a small move can make a job a night later, so trials need more heat and more time.
  // The makespan weighs little in their energy, so they need far less for it alone.
  void AnnealByTrials() {
    const auto heat = !best.score.tardiness ? Temperatures{0.01, 0.01, 0.001}
                      : paused_             ? Temperatures{4.5, 3, 0.3}
                                            : Temperatures{1.5, 1, 0.1};
    Anneal(Trials(shop_, goal_, Lateness(shop_, goal_, best), best.sequence, seed_), heat, 1);
  }

  // Anneals from the share of the search that is done to the share `until`.
  template <typename Annealer>
  void Anneal(Annealer annealer, const Temperatures& temperatures, double until) {
    const double range =
        (first_ ? temperatures.first : temperatures.student) - temperatures.coldest;
    const double from = progress_.At(sweeps_);
    const auto temperature = [&](double done) {
      const double left = (until - done) / (until - from);
      return temperatures.coldest + range * left * (temperatures.bent ? left : 1);
    };
    Cool(
        progress_, sweeps_, until, temperature, [&](double heat) { annealer.Sweep(heat); },
        [&] { return best.Ends(); });
  }

  // Cools until the search is done, or no job is late.
  template <typename Bargainer>
  void Bargain(Bargainer bargains, double hottest) {
    for (double done; (done = progress_.At(sweeps_)) < 1 && best.score.tardiness && !best.Ends();) {
      sweeps_ += bargains.Try(hottest * (1 - done));
    }
  }

  const Shop& shop_;
  const Twins& twins_;
  const Spares spares_;
  const Goal& goal_;
  const Effort& effort_;
  const Progress progress_;
  const uint64_t seed_;
  const bool tardy_, paused_;
  bool first_ = false;  // whether it began with a rule
  int64_t sweeps_ = 0;
};

// Improves one student in place. With a `rule` from 0, dispatching takes the place of its
// priorities.
inline Score Improve(const Shop& shop, const Twins& twins, const Goal& goal, float* priorities,
                     int rule, uint64_t seed, const Effort& effort, const Watch& watch) {
  Search search(shop, twins, goal, seed, effort, watch);
  rule >= 0 ? search.BeginWithRule(rule) : search.BeginWithStudent(priorities);
  search.Run();
  WriteStudent(shop, std::move(search.best.sequence), priorities);
  return search.best.score;
}

}  // namespace tlbo::general
