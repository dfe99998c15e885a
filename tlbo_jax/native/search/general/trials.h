// The last annealing for tardiness where many jobs are late. A move that helps one of them may harm
// any other, and no estimate tells by how much, so each is tried and perhaps undone. Half of the
// time goes to moves on the critical path of a late job, and half to those of whole jobs.
#pragma once

#include "search/general/goal.h"
#include "search/general/graph.h"
#include "search/general/refit.h"
#include "search/random.h"

namespace tlbo::general {

// What trials minimise, in mean durations at the typical weight. settle.h and steady.h have other
// such judges.
class Lateness {
 public:
  Lateness(const Shop& shop, const Goal& goal, Best& best)
      : goal_(goal), weight_(goal.TypicalWeight()), mean_(shop.MeanDuration()), best_(best) {}

  // The makespan counts a little, since it breaks ties.
  double Energy(const Score& score, const std::vector<Time>& ends, const std::vector<int>&) const {
    return score.tardiness + 0.05 * weight_ * score.makespan + goal_.Slope(ends.data());
  }

  double Heat(double temperature) { return temperature * weight_ * mean_; }
  void Consider(const Score& score, const Graph& graph, double) { best_.Consider(score, graph); }
  Move Suggest(const Graph&, Random&) const { return {}; }
  Refit::Manner Manner(Random&) const { return {}; }

 private:
  const Goal& goal_;
  const double weight_;
  const float mean_;
  Best& best_;
};

template <typename Judge>
class Trials {
 public:
  Trials(const Shop& shop, const Goal& goal, Judge judge, Sequence first, uint64_t seed)
      : shop_(shop),
        goal_(goal),
        judge_(judge),
        graph_(shop, std::move(first)),
        refit_(shop),
        random_(seed) {}

  // Makes as many trials as take about as long as a sweep of sweeps.h.
  void Sweep(double temperature) {
    constexpr int kRound = 16;
    const double heat = judge_.Heat(temperature);
    const int turn = sweeps_++ % kRound;
    if (shop_.HasStaff() && (turn == 0 || turn > kRound / 2))
      graph_.Assign(graph_.sequence());  // sorts it by time
    energy_ = Judged();
    if (turn == 0) refit_.Take(graph_);
    if (turn < kRound / 2) {
      TryJob(heat);
      TryJob(heat);
    } else {
      TryOperations(heat);
    }
  }

  // Moves a few jobs while it is hot, and mends the result while it is cold.
  void Shake(double warmth) {
    constexpr int kJobs = 7;
    constexpr double kHot = 1.5, kCold = 0.07;
    energy_ = Judged();
    refit_.Take(graph_);
    for (int trial = 0; trial < kJobs; ++trial) TryJob(judge_.Heat(warmth * kHot));
    TryOperations(judge_.Heat(kCold));
  }

 private:
  void TryOperations(double heat) {
    constexpr int kTrials = 32, kUses = 3;  // trials that share one critical path
    for (int trial = 0; trial < kTrials; ++trial) {
      if (path_.empty() || uses_++ >= kUses) FindPath();
      Move move = judge_.Suggest(graph_, random_);
      if (move.id < 0) move = Propose();
      if (move.id >= 0) Try(move, heat);
    }
  }

  // A late job is brought forward, or any job is held back.
  void TryJob(double heat) {
    const int last = goal_.lasts[random_.Below(goal_.lasts.size())];
    const double far = graph_.heads.Ends()[last] + shop_.MeanDuration() * shop_.steps;
    const double size = far * std::exp(-1.5 * random_.Exponential());
    const bool forward = random_.Below(2);
    const double squeeze = random_.Below(2) * random_.Below(1025) / 1024.0;
    const double shift = forward ? -size * random_.Below(2) : size;
    refit_.Try(shop_.operations[last].job, shift, forward ? 0.3 + 0.7 * squeeze : squeeze - 0.25,
               judge_.Manner(random_));
    const double energy =
        judge_.Energy(goal_.Of(refit_.ends.data()), refit_.ends, refit_.options());
    if (energy > energy_ + heat * random_.Exponential()) return;
    graph_.Assign(refit_.sequence());
    refit_.Take(graph_);
    energy_ = Judged();
    path_.clear();
  }

  // The energy of the graph, which the judge may keep.
  double Judged() {
    const Score score = goal_.Of(graph_.heads.Ends().data());
    const double energy = judge_.Energy(score, graph_.heads.Ends(), graph_.sequence().option);
    judge_.Consider(score, graph_, energy);
    return energy;
  }

  void Try(const Move& move, double heat) {
    graph_.Try(move);
    if (const double energy = Judged(); energy <= energy_ + heat * random_.Exponential()) {
      energy_ = energy;
      return path_.clear();
    }
    graph_.TakeBack();
  }

  // A late job is drawn by its weight; with none, the last job. Only what can move is kept.
  void FindPath() {
    const std::vector<Time>& ends = graph_.heads.Ends();
    int64_t late = 0;
    for (const auto& job : goal_.dated) late += goal_.Late(job, ends[job.last]) ? job.weight : 0;
    int id = shop_.none;
    if (late && random_.Below(32)) {
      late = random_.Below(late);
      for (auto job = goal_.dated.begin(); late >= 0; id = job++->last) {
        late -= goal_.Late(*job, ends[job->last]) ? job->weight : 0;
      }
    } else {
      for (int last : goal_.lasts) id = ends[last] >= ends[id] ? last : id;
    }
    path_.clear();
    uses_ = 0;
    for (int cause; id != shop_.none; id = cause) {
      cause = graph_.Cause(id, [&] { return random_.Below(2); });
      const bool queued = cause != shop_.none && cause == graph_.heads.nodes[id].machine_neighbour;
      if (queued) path_.push_back({id, Candidate::kQueue});
      if (shop_.operations[id].count > 1) path_.push_back({id, Candidate::kMachine});
      if (!shop_.HasStaff()) continue;
      if (graph_.Blocker(id) != shop_.none) path_.push_back({id, Candidate::kTurn});
      if (!random_.Below(4)) path_.push_back({id, Candidate::kOperator});
    }
  }

  // Draws a move on the critical path or, one time in ten, a move of any operation.
  Move Propose() {
    Candidate candidate{random_.Below(shop_.none), random_.Below(shop_.HasStaff() ? 4 : 2)};
    if (!path_.empty() && random_.Below(10)) candidate = path_[random_.Below(path_.size())];
    if (candidate.change == Candidate::kMachine) return Elsewhere(candidate.id);
    if (candidate.change == Candidate::kTurn) return AnotherTurn(candidate.id);
    if (candidate.change == Candidate::kOperator) return AnotherOperator(candidate.id);
    const int before = graph_.heads.nodes[candidate.id].machine_neighbour;
    if (before == shop_.none) return {};
    return random_.Below(2) ? Shifted<-1>(candidate.id) : Shifted<1>(before);
  }

  // Moves `id` past one or a few neighbours, and with changeovers often to the next of its family.
  template <int kStep>
  Move Shifted(int id) {
    constexpr int kFarthest = 24;
    const int machine = graph_.OptionOf(id).machine, family = shop_.operations[id].family;
    const bool joins = shop_.HasChangeovers() && !random_.Below(3);
    Move move = graph_.Undoing(id);
    const int from = move.place;
    for (int left = joins ? kFarthest : 1 + 0.8 * random_.Exponential(); left; --left) {
      const int other = graph_.At(machine, move.place + kStep);
      if (other == shop_.none) break;
      if (!(kStep > 0 ? graph_.CanFollow<false>(id, other) : graph_.CanPrecede<false>(id, other)))
        break;
      if (joins && move.place != from && shop_.operations[other].family == family) break;
      move.place += kStep;
    }
    return move.place == from ? Move{} : move;
  }

  // Moves `id` to another machine, at about the time that it has now.
  Move Elsewhere(int id) {
    const Operation& operation = shop_.operations[id];
    if (operation.count < 2) return {};
    int option = operation.first + random_.Below(operation.count - 1);
    option += option >= graph_.sequence().option[id];
    const int machine = shop_.options[option].machine;
    if (machine == graph_.OptionOf(id).machine) return {};
    const Direction& heads = graph_.heads;
    const int64_t ready = heads.Arrival(id), range = int64_t{heads.Ends()[id]} - ready;
    const int64_t time = ready + range * random_.Below(1024) / 1024;
    const std::vector<int>& queue = graph_.queues[machine];
    const auto ended = [&](int other) { return heads.Ends()[other] <= time; };
    int place = std::partition_point(queue.begin(), queue.end(), ended) - queue.begin();
    place = std::clamp<int>(place + (random_.Below(6) + 1) / 2 - 1, 0, queue.size());
    const bool fits = graph_.CanFollow<false>(id, graph_.At(machine, place - 1)) &&
                      graph_.CanPrecede<false>(id, graph_.At(machine, place));
    const int64_t turn = shop_.HasStaff() && random_.Below(2) ? time : -1;
    return fits ? Move{id, option, place, turn} : Move{};
  }

  // `id` claims an operator before the one that it waits for, or that one yields. Any other that
  // runs then may be in its way as well, so sometimes its turn comes further forward.
  Move AnotherTurn(int id) {
    const int blocker = graph_.Blocker(id), other = blocker == shop_.none ? id : blocker;
    if (random_.Below(2)) {
      const double further = random_.Below(2) * shop_.MeanDuration() * random_.Exponential();
      Move move = graph_.Undoing(id);
      move.turn = std::max<int64_t>(graph_.Start(other) - further, 0);
      return move;
    }
    Move move = graph_.Undoing(other);
    move.turn = (other == id ? graph_.heads.Ends()[id] : graph_.Start(id)) + int64_t{1};
    return move;
  }

  // `id` wishes for another team, or the one that it waits for does, to leave it its operator.
  Move AnotherOperator(int id) {
    const int blocker = graph_.Blocker(id);
    Move move = graph_.Undoing(blocker != shop_.none && random_.Below(2) ? blocker : id);
    const Members crew = shop_.needs[move.option].crew;
    move.wish = crew.first + random_.Below(crew.size());
    return shop_.staff.members[move.wish].team.size() < crew.size() ? move : Move{};
  }

  // An operation on a critical path, and how it could move.
  struct Candidate {
    enum { kMachine, kQueue, kTurn, kOperator };
    int id;
    int change;  // of its machine, its place in the queue, its turn for an operator, or its wish
  };

  const Shop& shop_;
  const Goal& goal_;
  Judge judge_;
  Graph graph_;
  Refit refit_;
  Random random_;
  double energy_ = 0;
  std::vector<Candidate> path_;
  int64_t sweeps_ = 0;
  int uses_ = 0;
};

}  // namespace tlbo::general
