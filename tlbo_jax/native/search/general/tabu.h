// Tabu search on a critical path of a general shop. An operation moves within its block (N7), or to
// its best place on another machine (the k-insertion of Mastrolilli and Gambardella). With
// changeovers it also moves to any place near its own.
//
// With due dates, each job has a deadline: its due date, or its end in the best schedule if that is
// later. One late job's is a tick earlier, or else the makespan's. A path that ends in a job is
// longer by how early that deadline is, so the critical path is that of the job furthest past it.
#pragma once

#include "search/general/goal.h"
#include "search/general/graph.h"
#include "search/tabu_moves.h"

namespace tlbo::general {

class TabuSearch {
 public:
  TabuSearch(const Shop& shop, const Goal& goal, Best& best, uint64_t seed)
      : shop_(shop),
        goal_(goal),
        best_(best),
        graph_(shop, best.sequence),
        random_(seed),
        best_ends_(graph_.heads.Ends()),
        prices_(shop.machines),
        left_until_(shop.options.size()) {
    size_t size = 1;  // pairs share entries, which only forbids a little more
    while (size < std::min<size_t>(size_t(shop.none) * 64, 1 << 16)) size *= 2;
    forbidden_until_.resize(size);
  }

  void Run(const Effort& effort) {
    Aim();
    for (int64_t idle = 0; idle < effort.patience && now_ < effort.moves && !best_.Ends(); ++idle) {
      if (now_ % kPriceEvery == 0) Price();
      Step();
      const Score score = goal_.Of(graph_.heads.Ends().data());
      if (best_.Consider(score, graph_)) {
        idle = -1;
        best_ends_ = graph_.heads.Ends();
      }
      if (idle < 0 || now_ % kAimEvery == 0) Aim();
    }
  }

 private:
  static constexpr int kAimEvery = 1000, kStrayEvery = 500, kPriceEvery = 64;  // moves
  // For so many moves, and a random number more, an operation stays off the machine that it left.
  static constexpr int kAway = 4, kAwaySpread = 8;
  // How many places are tried on an operation's own machine, and on another.
  static constexpr int kNear = 8, kFarthest = 64;
  static constexpr int kPathPrice = 16;  // of a tick of the path, so that other prices can be whole

  void Aim() {
    length_ = best_.score.makespan;
    if (!goal_.dated.empty()) SetDeadlines();
    graph_.tails.horizon = length_ - 1;
    if (!goal_.dated.empty() || shop_.HasPauses()) graph_.PropagateTails();
  }

  void SetDeadlines() {
    const Goal::Dated& pressed = goal_.dated[random_.Below(goal_.dated.size())];
    const bool presses = goal_.Late(pressed, best_ends_[pressed.last]);
    length_ += presses * int64_t(shop_.MeanDuration() * shop_.steps);  // the makespan may grow
    for (const Goal::Dated& job : goal_.dated) {
      const int64_t deadline = Deadline(job, presses && &job == &pressed) + 1;
      graph_.tails.nodes[job.last].floor = std::clamp<int64_t>(length_ - deadline, 0, INT32_MAX);
    }
  }

  // The latest end of a job in a schedule that beats the best one.
  int64_t Deadline(const Goal::Dated& job, bool pressed) const {
    const Time end = best_ends_[job.last];
    if (goal_.kind == Goal::kLateJobs) {
      return pressed || !goal_.Late(job, end) ? job.due / goal_.scale : length_;
    }
    const int64_t harmless = goal_.Harmless(job, best_.score.tardiness) / goal_.scale;
    return std::max<int64_t>(harmless, end - pressed);
  }

  // Work that a move adds to a machine harms other paths than its own, if the machine is busy. On
  // one that is never idle, it counts half as much as the path's length.
  void Price() {
    for (int m = 0; m < shop_.machines; ++m) {
      double load = 0;
      for (int id : graph_.queues[m]) {
        load += graph_.heads.nodes[id].duration + graph_.heads.nodes[id].changeover;
      }
      const double room = std::max<double>(shop_.Worked(m, best_.score.makespan), 1);
      const double busy = std::min(load / room, 2.0);
      prices_[m] = 0.5 + 0.5 * kPathPrice * (busy * busy) * (busy * busy);
    }
  }

  static int64_t Estimate(int64_t longest, int64_t harm) { return kPathPrice * longest + harm; }

  void Step() {
    ++now_;
    best_move_ = {};
    if (now_ % kStrayEvery) ScanCriticalPath();
    const Move move = best_move_.move() ? *best_move_.move() : Stray();
    if (move.id < 0) return;
    const int option = graph_.sequence().option[move.id];
    if (move.option != option) {
      left_until_[option] = now_ + kAway + random_.Below(kAwaySpread);
    } else {
      const int64_t until = now_ + Tenure(shop_.jobs, shop_.machines, random_);
      AnyPair(move, [&](int ahead, int behind) {
        ForbiddenUntil(behind, ahead) = until;
        return false;  // so that every pair is visited
      });
    }
    graph_.Make(move);
    graph_.Propagate();
  }

  // Draws a move of any operation to any machine. One that is not critical may be the bridge of a
  // shorter changeover.
  Move Stray() {
    const int id = random_.Below(shop_.none);
    const Operation& operation = shop_.operations[id];
    const int option = operation.first + random_.Below(operation.count);
    const int machine = shop_.options[option].machine;
    const std::vector<int>& queue = graph_.queues[machine];
    const auto first = std::partition_point(queue.begin(), queue.end(), [&](int other) {
      return other != id && !graph_.CanPrecede(id, other);
    });
    const int own = machine == graph_.OptionOf(id).machine ? graph_.places[id] : INT32_MAX;
    const auto at = [&](int place) { return graph_.At(machine, place + (place >= own)); };
    const int place = first - queue.begin() + int(2 * random_.Exponential());
    const bool fits = place <= int(queue.size()) - (own < INT32_MAX);
    if (!fits || !graph_.CanFollow(id, at(place - 1)) || !graph_.CanPrecede(id, at(place)))
      return {};
    return {id, option, place};
  }

  // Walks back along one critical path, chosen at random.
  void ScanCriticalPath() {
    int id = shop_.none, seen = 0;
    int64_t longest = -1;
    for (int last : goal_.lasts) {
      const int64_t length = int64_t{graph_.heads.Ends()[last]} + graph_.tails.nodes[last].floor;
      if (length > longest) {
        longest = length;
        seen = 0;
      }
      if (length == longest && (!seen++ || !random_.Below(seen))) id = last;
    }
    for (int last = id, cause; id != shop_.none; id = cause) {
      cause = graph_.Cause(id, [&] { return random_.Below(2); });
      if (shop_.operations[id].count > 1) ConsiderOtherMachines(id);
      if (shop_.HasChangeovers()) {
        ConsiderNear<1>(id);
        ConsiderNear<-1>(id);
      }
      if (cause != shop_.none && cause == graph_.heads.nodes[id].machine_neighbour) continue;
      if (id != last) ConsiderBlock(id, last);
      last = cause;
    }
  }

  Stretch Alone(int id) const {
    const int64_t head = graph_.heads.ByJob(id), tail = graph_.tails.ByJob(id);
    const int64_t own = graph_.heads.nodes[id].duration;
    return {own, head + own, own + tail, head + own + tail};
  }

  // Extends a stretch by the operation that follows it in the queue (1), or that it follows (-1).
  template <int kStep>
  Stretch Extended(const Stretch& stretch, int id) const {
    if (kStep > 0) return stretch.Then(Alone(id).After(graph_.heads.nodes[id].changeover));
    return Alone(id).Then(stretch.After(graph_.tails.nodes[id].changeover));
  }

  // A new first operation cannot shorten a block that starts at 0, nor a new last one a block with
  // nothing after it, unless that saves a changeover.
  void ConsiderBlock(int first, int last) {
    const int* queue = graph_.queues[graph_.OptionOf(first).machine].data();
    const int low = graph_.places[first], high = graph_.places[last];
    const bool at_last = graph_.tails.Before(last) || shop_.HasChangeovers();
    const bool at_first = graph_.heads.Before(first) || shop_.HasChangeovers();
    ForEachBlockMove(
        low, high, at_last, at_first ? high : low, [&](int i) { return Alone(queue[i]); },
        [&](int i) { return graph_.heads.nodes[queue[i]].changeover; },
        [&](auto forward, int from, int to, const Stretch& passed) __attribute__((always_inline)) {
          Consider<forward ? 1 : -1>(queue[from], queue[to], passed);
        });
  }

  template <int kStep>
  void ConsiderNear(int id) {
    const int machine = graph_.OptionOf(id).machine;
    Stretch passed{};
    for (int distance = 1; distance <= kNear; ++distance) {
      const int other = graph_.At(machine, graph_.places[id] + kStep * distance);
      if (other == shop_.none) return;
      if (!(kStep > 0 ? graph_.CanFollow(id, other) : graph_.CanPrecede(id, other))) return;
      passed = distance == 1 ? Alone(other) : Extended<kStep>(passed, other);
      Consider<kStep, true>(id, other, passed);
    }
  }

  // `id` jumps over the stretch `passed`, which ends in `other`. A move that is merely near must
  // save on changeovers: there are many that change nothing, and the search would idle among them.
  template <int kStep, bool kSaves = false>
  __attribute__((always_inline)) void Consider(int id, int other, const Stretch& passed) {
    const Direction &heads = graph_.heads, &tails = graph_.tails;
    const int machine = graph_.OptionOf(id).machine, low = kStep > 0 ? id : other;
    const int high = kStep > 0 ? other : id;
    const int before = heads.nodes[low].machine_neighbour,
              after = tails.nodes[high].machine_neighbour;
    int64_t in = 0, between = 0, out = 0;
    if (shop_.HasChangeovers()) {
      in = shop_.Changeover(machine, before, kStep > 0 ? tails.nodes[id].machine_neighbour : id);
      between = shop_.Changeover(machine, high, low);
      out = shop_.Changeover(machine, kStep > 0 ? id : heads.nodes[id].machine_neighbour, after);
    }
    const int64_t inner = (kStep > 0 ? tails : heads).nodes[id].changeover;
    const int64_t added =
        in + between + out - inner - heads.nodes[low].changeover - tails.nodes[high].changeover;
    if (kSaves && added >= 0) return;
    const Stretch moved =
        kStep > 0 ? passed.Then(Alone(id).After(between)) : Alone(id).Then(passed.After(between));
    const int64_t longest = moved.Longest(heads.reach[before] + in, out + tails.reach[after]);
    const int64_t estimate = Estimate(longest, prices_[machine] * added);
    if (best_move_.Beats(estimate)) return;
    if (!(kStep > 0 ? graph_.CanFollow(id, other) : graph_.CanPrecede(id, other))) return;
    const Move move{id, graph_.sequence().option[id], graph_.places[other]};
    const auto forbidden = [&](int ahead, int behind) {
      return ForbiddenUntil(ahead, behind) > now_;
    };
    best_move_.Offer(move, estimate, longest >= length_ && AnyPair(move, forbidden), random_);
  }

  // Places before the last operation that ends in time for this one, or after the first with a
  // shorter tail, are no better than those, unless changeovers differ.
  void ConsiderOtherMachines(int id) {
    const Direction &heads = graph_.heads, &tails = graph_.tails;
    const Operation& operation = shop_.operations[id];
    int64_t head = heads.ByJob(id), tail = tails.ByJob(id);
    const auto [old, took] = graph_.OptionOf(id);
    const int earlier = heads.nodes[id].machine_neighbour,
              later = tails.nodes[id].machine_neighbour;
    const int64_t closing = shop_.Changeover(old, earlier, later);
    const int64_t left = heads.reach[earlier] + closing + tails.reach[later];
    const int64_t freed =
        prices_[old] * (took - closing + heads.nodes[id].changeover + tails.nodes[id].changeover);
    const int margin = shop_.HasChangeovers() ? 2 : 0;
    for (int option = operation.first; option < operation.first + operation.count; ++option) {
      const auto [machine, duration] = shop_.options[option];
      if (machine == old) continue;
      if (shop_.HasPauses()) {
        head = heads.ByJob(id, shop_.options[option]);
        tail = tails.ByJob(id, shop_.options[option]);
      }
      const int64_t moving = prices_[machine] * duration - freed;
      const int64_t at_least = Estimate(std::max(head + duration + tail, left), moving);
      if (!margin && best_move_.Beats(at_least)) continue;
      const int first = std::max(EndedBy(graph_.queues[machine], head) - margin, 0);
      const auto forwards = heads.TimingOf<int64_t>(id, shop_.options[option]);
      const auto backwards = tails.TimingOf<int64_t>(id, shop_.options[option]);
      Move best{};
      int64_t least = INT64_MAX, length = 0, more = 0;
      for (int place = first, spare = margin; place < first + kFarthest; ++place) {
        const int before = graph_.At(machine, place - 1), after = graph_.At(machine, place);
        int64_t in = 0, out = 0, harm = moving;
        if (margin) {
          in = shop_.Changeover(machine, before, id);
          out = shop_.Changeover(machine, id, after);
          harm += prices_[machine] * (in + out - shop_.Changeover(machine, before, after));
        }
        const int64_t through = forwards.Start(head, heads.reach[before], in) + duration +
                                backwards.Start(tail, tails.reach[after], out);
        const int64_t estimate = Estimate(through, harm);
        if (estimate < least && graph_.CanFollow(id, before) && graph_.CanPrecede(id, after)) {
          least = estimate;
          length = std::max(through, left);
          more = harm;
          best = {id, option, place};
        }
        if (after == shop_.none || (tails.reach[after] <= tail && !spare--)) break;
      }
      if (best.id < 0 || best_move_.Beats(Estimate(length, more))) continue;
      const bool tabu = length >= length_ && left_until_[option] > now_;
      best_move_.Offer(best, Estimate(length, more), tabu, random_);
    }
  }

  // How many of the queue have ended by then.
  int EndedBy(const std::vector<int>& queue, int64_t time) const {
    int low = 0;
    for (int size = queue.size(); size > 0; size /= 2) {
      low += graph_.heads.reach[queue[low + size / 2]] <= time ? size - size / 2 : 0;
    }
    return low;
  }

  // Whether `visit` holds for any pair whose order a move within one machine reverses.
  template <typename Visit>
  bool AnyPair(const Move& move, Visit visit) const {
    const int* queue = graph_.queues[graph_.OptionOf(move.id).machine].data();
    return AnyReversedPair(queue, graph_.places[move.id], move.place, visit);
  }

  int64_t& ForbiddenUntil(int ahead, int behind) {
    const uint32_t mixed = (ahead * 0x9e3779b1u + behind) * 0x85ebca6bu;
    return forbidden_until_[mixed >> 16 & (forbidden_until_.size() - 1)];
  }

  const Shop& shop_;
  const Goal& goal_;
  Best& best_;
  Graph graph_;
  Random random_;
  std::vector<Time> best_ends_;
  std::vector<int64_t> prices_;                        // of a tick of work, by machine
  std::vector<int64_t> left_until_, forbidden_until_;  // by option, and by ordered pair
  int64_t now_ = 0;
  int64_t length_ = 0;  // a schedule without a path this long is a new best
  BestMove<Move> best_move_;
};

}  // namespace tlbo::general
