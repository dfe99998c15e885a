// Re-planning with a cost of moving. The trials of trials.h anneal the objective, plus that cost
// for each operation that leaves its machine, its day or its order. replanning/moves.py counts
// the same moves. Then they bring the jobs that are due ASAP forward, as far as that costs nothing.
#pragma once

#include "common/parallel.h"
#include "search/general/settle.h"

namespace tlbo::general {

// The earlier plan, and a shop in which operations can keep to it.
//
// A schedule starts all work as early as it can, which may be a day sooner than planned. So each
// planned operation gets one more option, its home: its old machine, but not before its old day.
class EarlierPlan {
 public:
  struct Stay {
    int id;
    int home, early;  // the options on its old machine, with and without the wait for its day
    Time end;
    Time from, until;  // the ends with which it starts on its old day
    int place;         // in the old order
  };

  // `planned` is [5, jobs, steps]: the machine, the end, the place in the order of time, and when
  // the day of the start begins and ends. New work has the machine -1.
  EarlierPlan(const Shop& given, const int32_t* planned)
      : shop(given), homes(given.none, -1), given_(given) {
    shop.options.clear();
    shop.needs.clear();
    for (int id = 0; id < shop.none; ++id) {
      Operation& operation = shop.operations[id];
      const auto options = given.options.begin() + operation.first;
      for (int i = 0; i < operation.count && given.HasStaff(); ++i)
        shop.needs.push_back(given.needs[operation.first + i]);
      operation.first = shop.options.size();
      shop.options.insert(shop.options.end(), options, options + operation.count);
      shop.floors.resize(shop.options.size());
      AddHome(id, planned + operation.cell);
    }
    std::sort(stays.begin(), stays.end(), [&](const Stay& a, const Stay& b) {
      return std::pair(MachineOf(a), a.place) < std::pair(MachineOf(b), b.place);
    });
  }

  int MachineOf(const Stay& stay) const { return shop.options[stay.home].machine; }

  // A sequence of the given shop as one of this. Work waits for its day if `waits` is true.
  Sequence Adopted(Sequence sequence, bool waits) const {
    const std::vector<Time> ends = Timetable(given_).Follow(sequence).ends;
    for (int id = 0; id < shop.none; ++id) {
      sequence.option[id] += shop.operations[id].first - given_.operations[id].first;
    }
    for (const Stay& stay : stays) {
      int& option = sequence.option[stay.id];
      if (option == stay.early && (waits || ends[stay.id] >= stay.from)) option = stay.home;
    }
    return sequence;
  }

  Shop shop;
  std::vector<Stay> stays;  // machine by machine, in the old order
  std::vector<int> homes;   // by operation; -1 if it has none

 private:
  void AddHome(int id, const int32_t* planned) {
    const int cells = shop.jobs * shop.steps;
    const int32_t machine = planned[0], end = planned[cells], place = planned[2 * cells];
    const int32_t dawn = planned[3 * cells], dusk = planned[4 * cells];
    Operation& operation = shop.operations[id];
    for (int early = operation.first; early < operation.first + operation.count; ++early) {
      const Option option = shop.options[early];
      if (option.machine != machine) continue;
      Shop::Require(0 <= dawn && dawn <= dusk, "a day is out of range");
      const Timing<int64_t> timing(shop, id, machine, option.duration, {shop.HasPauses()});
      const auto end_from = [&](int64_t start) { return Time(timing.Place(start, 0, 0).end); };
      const Time until = dusk == INT32_MAX ? UINT32_MAX : end_from(dusk);
      homes[id] = operation.first + operation.count++;
      shop.options.push_back(option);
      if (shop.HasStaff()) shop.needs.push_back(shop.needs[early]);
      shop.floors.push_back(dawn);
      stays.push_back({id, homes[id], early, Time(end), end_from(dawn), until, place});
      return;
    }
  }

  const Shop& given_;
};

// What a re-plan minimises: the goal with the cost of its moves, and then the ends of some jobs.
struct Aims {
  const Goal& goal;
  double price;              // of a move, in the unit of the goal's score
  std::vector<int> hurried;  // the last operations of the jobs that are due ASAP
};

// The best schedule that a search has met.
struct Steadiest {
  bool operator<(const Steadiest& other) const {
    return std::tie(cost, hurried_ends, moves, makespan) <
           std::tie(other.cost, other.hurried_ends, other.moves, other.makespan);
  }

  double cost = INFINITY;
  int64_t hurried_ends = 0;
  int moves = 0;
  int64_t makespan = 0;
  Sequence sequence;
};

// The judge of the trials. It anneals the cost, in the unit of the score. Or if it `hurries`, the
// hurried ends in mean durations, plus a rising penalty for costing more than the best.
class Upheaval {
 public:
  Upheaval(const EarlierPlan& plan, const Aims& aims, bool hurries, Steadiest& best)
      : plan_(plan), aims_(aims), hurries_(hurries), best_(best) {}

  double Energy(const Score& tried, const std::vector<Time>& ends,
                const std::vector<int>& options) {
    constexpr double kAstray = 0.1, kMakespan = 0.002, kMove = 0.02, kWorse = 0.2;
    const Goal& goal = aims_.goal;
    const Score score = hurries_ ? goal.Of(ends.data()) : tried;  // which is then `Hurrying`'s
    judged_.moves = Moves(ends, options);
    judged_.makespan = score.makespan;
    judged_.cost = goal.kind == Goal::kMakespan ? score.makespan : score.tardiness;
    judged_.cost += aims_.price * judged_.moves;
    judged_.hurried_ends = 0;
    for (int id : aims_.hurried) judged_.hurried_ends += ends[id];

    if (hurries_) {
      const double mean = plan_.shop.MeanDuration();
      const double excess = (judged_.cost - best_.cost) / (goal.TypicalWeight() * mean);
      const double penalty = excess > 0 ? penalty_ * (kWorse + excess) : 0;
      return judged_.hurried_ends / mean + kMove * judged_.moves + penalty;
    }
    int astray = 0;  // from their homes, which keep other moves from pulling them forward
    for (const auto& stay : plan_.stays) astray += options[stay.id] != stay.home;
    return judged_.cost + kAstray * aims_.price * astray + goal.Slope(ends.data()) +
           kMakespan * goal.TypicalWeight() * score.makespan;
  }

  double Heat(double temperature) {
    penalty_ = std::sqrt(plan_.shop.none) / std::max(temperature, 1e-3);
    return temperature;
  }

  // It follows the call of `Energy` for the same schedule.
  void Consider(const Score&, const Graph& graph, double) {
    if (!(judged_ < best_)) return;
    best_ = judged_;
    best_.sequence = graph.sequence();
  }

  // Some moves take an operation home, and some let one start before its day.
  Move Suggest(const Graph& graph, Random& random) const {
    if (plan_.stays.empty() || random.Below(3)) return {};
    for (int tries = 0; tries < 16; ++tries) {
      const auto& stay = plan_.stays[random.Below(plan_.stays.size())];
      const int option = graph.sequence().option[stay.id];
      if (option == stay.early) return {stay.id, stay.home, graph.places[stay.id]};
      const Move move = Towards(plan_.shop, graph, {stay.id, stay.home, stay.end}, random);
      if (move.id >= 0) return move;
      if (option == stay.home && graph.heads.Ends()[stay.id] == stay.from && !random.Below(8)) {
        return {stay.id, stay.early, graph.places[stay.id]};
      }
    }
    return {};
  }

  // A job that moves mostly leaves the others in their order, and is slow to leave its homes.
  Refit::Manner Manner(Random& random) const {
    const double toll = plan_.shop.MeanDuration() * std::exp(2.5 * random.Exponential() - 2);
    return {!random.Below(16), &plan_.homes, int64_t(std::min(toll, 1e9))};
  }

 private:
  // Of those on their old machine and day, the longest chain in the old order has not moved.
  int Moves(const std::vector<Time>& ends, const std::vector<int>& options) {
    int moves = plan_.stays.size(), machine = -1;
    for (const auto& stay : plan_.stays) {
      const Time end = ends[stay.id];
      const bool there = options[stay.id] == stay.home || options[stay.id] == stay.early;
      if (!there || end < stay.from || end >= stay.until) continue;
      if (std::exchange(machine, plan_.MachineOf(stay)) != plan_.MachineOf(stay)) chain_.clear();
      if (chain_.empty() || chain_.back() <= end) {
        chain_.push_back(end);
        --moves;
      } else {
        *std::upper_bound(chain_.begin(), chain_.end(), end) = end;
      }
    }
    return moves;
  }

  const EarlierPlan& plan_;
  const Aims& aims_;
  const bool hurries_;
  Steadiest& best_;
  Steadiest judged_;  // the last schedule, without its sequence
  double penalty_ = 0;
  std::vector<Time> chain_;  // for each length, the earliest end of such a chain on the machine
};

// Trials draw their moves for the jobs that a goal has as late. In this one, the hurried jobs are.
inline Goal Hurrying(const Shop& shop, const Aims& aims) {
  Goal goal = aims.goal;
  const int copies = 1 + shop.jobs / (2 * aims.hurried.size());
  const int64_t weight = (INT32_MAX - 1) / (2 * aims.hurried.size());
  for (Goal::Dated& job : goal.dated) job.weight = 1 + weight / goal.dated.size() / 2;
  for (int id : aims.hurried) {
    goal.dated.push_back({shop.operations[id].job, id, 0, weight, 0});
    goal.lasts.insert(goal.lasts.end(), copies, id);
  }
  return goal;
}

struct Round {
  bool hurries;
  double hottest, coldest;
};

inline std::vector<Round> RoundsFor(const Shop& shop, const Aims& aims) {
  constexpr double kHot = 2, kCold = 0.5, kWarmStep = 1.3;
  constexpr int kRounds = 5;  // several short coolings end lower than one long one
  std::vector<Round> rounds;
  if (aims.price > 0) {
    const double step = aims.goal.TypicalWeight() * shop.MeanDuration();  // of the goal
    const double hottest = std::max(kHot * aims.price, kWarmStep * step);
    const double coldest = std::min(kCold * aims.price, step);
    rounds.assign(kRounds, {false, hottest, coldest});
  }
  if (!aims.hurried.empty())
    rounds.insert(rounds.end(), 2, {true, shop.HasPauses() ? 3 : 1.5, 0.1});
  return rounds;
}

// Searches from the students `first`, which has the old order, and `found`, which is good for the
// goal. Each round goes on from the best of the one before. Writes as `WriteStarts` does.
template <typename Halted>
void Steady(const Shop& given, const Aims& aims, const float* first, const float* found,
            const int32_t* planned, Effort effort, int threads, Halted halted, int32_t* cells) {
  constexpr int kChains = 2;
  const EarlierPlan plan(given, planned);
  const Shop& shop = plan.shop;
  Reader reader(given);
  std::vector<Steadiest> chains(kChains);
  for (int chain = 0; chain < kChains; ++chain) {
    const Graph graph(shop, plan.Adopted(reader.Read(chain ? found : first), !chain));
    Upheaval judge(plan, aims, false, chains[chain]);
    const Score score = aims.goal.Of(graph.heads.Ends().data());
    judge.Consider(score, graph, judge.Energy(score, graph.heads.Ends(), graph.sequence().option));
  }
  const auto keep_the_best = [&] {
    chains.assign(kChains, Steadiest(*std::min_element(chains.begin(), chains.end())));
  };

  const std::vector<Round> rounds = RoundsFor(shop, aims);
  const int parts = std::max<int>(rounds.size(), 1);
  effort.sweeps /= parts;
  effort.seconds /= parts * (threads < kChains ? kChains : 1);
  uint64_t seed = 0;
  for (const Round& round : rounds) {
    if (round.hurries) keep_the_best();
    const Goal goal = round.hurries ? Hurrying(shop, aims) : aims.goal;
    const auto temperature = [&](double done) {
      return round.hottest * std::pow(round.coldest / round.hottest, done);
    };
    InParallel(OwnThreads::Get(), threads, kChains, [&](Tasks& tasks) {
      for (int chain; tasks.Take(chain);) {
        Steadiest& best = chains[chain];
        const Upheaval judge(plan, aims, round.hurries, best);
        Trials trials(shop, goal, judge, best.sequence, seed + chain);
        int64_t sweeps = 0;
        const auto sweep = [&](double heat) { trials.Sweep(heat); };
        Cool(Progress(effort), sweeps, 1, temperature, sweep, halted);
      }
    });
    keep_the_best();
    seed += kChains;
  }

  if (shop.HasStaff()) return WriteStarts(shop, chains[0].sequence, cells);
  const Graph graph(shop, chains[0].sequence);
  WriteSchedule(shop, graph.sequence(), graph.heads.Ends(), cells);
}

}  // namespace tlbo::general
