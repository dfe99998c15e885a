// A general shop's schedule as a graph, under moves of one operation to any place on any machine.
#pragma once

#include "common/timetable.h"
#include "search/topology.h"

namespace tlbo::general {

// The graph read in one direction. Forwards, an operation's reach is its end, its neighbours come
// before it, and its floor is its release. Backwards, the reach is its duration and its tail.
// A reach is in the working time of the operation's machine. Waits and floors are on the clock.
struct Direction {
  struct Node {
    int job_neighbour, machine_neighbour;
    Time wait, changeover, floor, duration;
  };

  // When its job and its links let `id` start, on the clock. `ends` must be `Ends()`.
  template <bool kLinks = true>
  Time Arrival(int id, const std::vector<Time>& ends) const {
    const Node& node = nodes[id];
    const Time ready = ReadyAfter(node.floor, ends[node.job_neighbour], node.wait);
    if (!kLinks) return ready;
    return ReadyAfterLinks(*shop, id, backwards, ready, [&](int other) { return ends[other]; });
  }
  Time Arrival(int id) const { return Arrival(id, Ends()); }

  // The arrival in the working time of the operation's own machine. Only the case of a plain shop
  // is inlined, which keeps the loops of tabu search small.
  Time ByJob(int id) const {
    return __builtin_expect(plain, 1) ? Arrival<false>(id, reach) : ByJobInAnyShop(id);
  }
  __attribute__((noinline)) Time ByJobInAnyShop(int id) const {
    if (!pauses) return Arrival(id, reach);
    return TimingOf<Time>(id, {machines[id], nodes[id].duration}).Worked(Arrival(id, clock));
  }

  // The arrival in the working time of the machine of `option`.
  __attribute__((noinline)) Time ByJob(int id, Option option) const {
    return TimingOf<Time>(id, option).Worked(Arrival(id));
  }

  template <typename Ticks>
  Timing<Ticks> TimingOf(int id, Option option) const {
    return {*shop, id, option.machine, option.duration, {pauses, backwards, horizon}};
  }

  Links::Span Linked(int id) const { return shop->links.Before(id, backwards); }
  Time ByLink(int id, int other) const {
    return Ends()[other] + WaitBetween(*shop, id, other, backwards);
  }

  Time ByMachine(int id) const { return reach[nodes[id].machine_neighbour] + nodes[id].changeover; }
  Time Before(int id) const { return Ends()[id] - nodes[id].duration; }  // its start, or later

  template <bool kPauses, bool kLinks>
  void Update(int id) {
    const Node& node = nodes[id];
    const Time ready = Arrival<kLinks>(id, kPauses ? clock : reach);
    const Timing timing(*shop, id, machines[id], node.duration, {kPauses, backwards, horizon});
    const auto [finish, end] = timing.Place(ready, reach[node.machine_neighbour], node.changeover);
    reach[id] = finish;
    if (kPauses) clock[id] = end;
  }

  // The reaches, converted to the clock.
  const std::vector<Time>& Ends() const { return pauses ? clock : reach; }

  std::vector<Node> nodes;
  std::vector<Time> reach;
  std::vector<Time> clock;    // the reaches on the clock; empty without pauses
  std::vector<int> machines;  // by operation
  const Shop* shop;
  bool pauses, plain, backwards;  // a plain shop has neither pauses nor links
  int64_t horizon = 0;
};

// `place` counts in the queue of the option's machine, without the operation itself.
struct Move {
  int id = -1, option, place;
  int64_t turn = -1;  // if not negative, it then claims an operator as if it started at that time
  int wish = -1;      // if not negative, it wishes for the team of this member, or stops doing so
};

class Graph {
 public:
  Graph(const Shop& shop, Sequence sequence)
      : queues(shop.machines),
        places(shop.none),
        shop_(shop),
        topology_(shop.none),
        rota_(shop),
        duties_(shop.none * shop.HasStaff()) {
    for (Direction* way : {&heads, &tails}) {
      way->nodes.resize(shop.none + 1);
      way->reach.resize(shop.none + 1);
      way->clock.resize((shop.none + 1) * shop.HasPauses());
      way->machines.resize(shop.none);
      way->shop = &shop;
      way->pauses = shop.HasPauses();
      way->plain = !shop.HasPauses() && !shop.links.Any();
      way->backwards = way == &tails;
    }
    Assign(std::move(sequence));
    PropagateTails();
  }

  // Takes another schedule and computes its heads, but not its tails. Tails know of no operators.
  void Assign(Sequence sequence) {
    sequence_ = shop_.HasStaff() ? InOrderOfTime(shop_, std::move(sequence)) : std::move(sequence);
    for (std::vector<int>& queue : queues) queue.clear();
    topology_.Assign(sequence_.order);
    for (int id : sequence_.order) {
      const Operation& operation = shop_.operations[id];
      const auto [machine, duration] = OptionOf(id);
      const Time wait = shop_.operations[operation.previous].wait;
      const Time release = shop_.Release(id, sequence_.option[id]);
      heads.nodes[id] = {operation.previous, shop_.none, wait, 0, release, duration};
      tails.nodes[id] = {operation.next, shop_.none, operation.wait, 0, 0, duration};
      places[id] = queues[machine].size();
      Link(machine, At(machine, places[id] - 1), id);
      queues[machine].push_back(id);
      heads.machines[id] = tails.machines[id] = machine;
    }
    low_ = 0;
    shop_.HasStaff() ? Attend(true) : PropagateHeads();
  }

  const Sequence& sequence() const { return sequence_; }
  const Option& OptionOf(int id) const { return shop_.options[sequence_.option[id]]; }
  Move Undoing(int id) const { return {id, sequence_.option[id], places[id]}; }

  // The operation at that place of the machine's queue, or Shop::none off either end.
  int At(int machine, int place) const {
    return size_t(place) < queues[machine].size() ? queues[machine][place] : shop_.none;
  }

  // Whether `id` can go after (or before) `other` with no cycle. One needs a path between one of
  // its job's or its links' neighbours and `other`, and a path shows in the order, the heads and,
  // if they are kept, the tails.
  template <bool kTails = true>
  bool CanFollow(int id, int other) const {
    for (int later : tails.Linked(id)) {
      if (!NoPath<kTails>(later, other)) return false;
    }
    return NoPath<kTails>(tails.nodes[id].job_neighbour, other);
  }
  template <bool kTails = true>
  bool CanPrecede(int id, int other) const {
    for (int earlier : heads.Linked(id)) {
      if (!NoPath<kTails>(other, earlier)) return false;
    }
    return NoPath<kTails>(other, heads.nodes[id].job_neighbour);
  }

  // Makes the move, and leaves the reaches for `Propagate` or `PropagateHeads` to update.
  void Make(const Move& move) {
    const int id = move.id, old = OptionOf(id).machine;
    Link(old, heads.nodes[id].machine_neighbour, tails.nodes[id].machine_neighbour);
    sequence_.option[id] = move.option;
    const auto [machine, duration] = OptionOf(id);
    Requeue(id, old, machine, move.place);
    const int before = At(machine, move.place - 1), after = At(machine, move.place + 1);
    heads.nodes[id].floor = shop_.Release(id, move.option);
    heads.nodes[id].duration = tails.nodes[id].duration = duration;
    heads.machines[id] = tails.machines[id] = machine;
    Link(machine, before, id);
    Link(machine, id, after);
    low_ = high_ = topology_.Position(id);
    if (before != shop_.none && topology_.Position(before) > low_) {
      Mend(heads, low_, high_ = topology_.Position(before), 1);
    } else if (after != shop_.none && topology_.Position(after) < high_) {
      Mend(tails, high_, low_ = topology_.Position(after), -1);
    }
    if (shop_.HasStaff()) ClaimOperator(move, machine != old);
  }

  // Makes the move and updates the heads, in a way that `TakeBack` can undo.
  void Try(const Move& move) {
    before_.move = Undoing(move.id);
    before_.reach = heads.reach;
    before_.clock = heads.clock;
    if (shop_.HasStaff()) {
      before_.sequence = sequence_;
      before_.duties = duties_;
    }
    Make(move);
    PropagateHeads();
  }

  void TakeBack() {
    Make(before_.move);
    heads.reach.swap(before_.reach);
    heads.clock.swap(before_.clock);
    if (!shop_.HasStaff()) return;
    std::swap(sequence_, before_.sequence);
    duties_.swap(before_.duties);
    topology_.Assign(sequence_.order);
  }

  void PropagateHeads() {
    if (shop_.HasStaff()) return Attend(false);
    shop_.WithParts([&](auto pauses, auto links) {
      for (int up = low_; up < shop_.none; ++up) heads.Update<pauses, links>(sequence_.order[up]);
    });
  }

  void Propagate() {
    shop_.WithParts([&](auto pauses, auto links) {
      UpdateBothWays(
          sequence_.order, low_, high_, [&](int id) { heads.Update<pauses, links>(id); },
          [&](int id) { tails.Update<pauses, links>(id); });
    });
  }

  void PropagateTails() {
    shop_.WithParts([&](auto pauses, auto links) {
      for (int down = shop_.none; down--;) tails.Update<pauses, links>(sequence_.order[down]);
    });
  }

  // When `id` starts on the clock.
  Time Start(int id) const {
    if (IsAttended(id)) return duties_[id].start;
    return Timing(shop_, id, OptionOf(id)).StartOnClock(heads.Ends()[id]);
  }

  // The operation whose operator `id` waited for, or Shop::none.
  int Blocker(int id) const {
    if (!IsAttended(id) || !duties_[id].waited_until) return shop_.none;
    const auto team_of = [&](int own) { return shop_.staff.members[duties_[own].member].who; };
    for (int place = topology_.Position(id); place--;) {
      const int other = sequence_.order[place];
      if (IsAttended(other) && duties_[other].leaves == duties_[id].waited_until &&
          team_of(other) == team_of(id)) {
        return other;
      }
    }
    return shop_.none;
  }

  // The operation that `id` waits for, or Shop::none. `coin` decides where it waits for two.
  template <typename Coin>
  int Cause(int id, Coin coin) const {
    if (const int blocker = Blocker(id); blocker != shop_.none) return blocker;
    const Direction::Node& node = heads.nodes[id];
    const Time by_job = heads.ByJob(id), by_machine = heads.ByMachine(id);
    if (by_machine > by_job || (by_machine == by_job && coin())) return node.machine_neighbour;
    const Time arrival = heads.Arrival(id);
    if (arrival <= node.floor) return shop_.none;
    int cause = heads.Ends()[node.job_neighbour] + node.wait == arrival ? node.job_neighbour : -1;
    for (int other : heads.Linked(id)) {
      if (heads.ByLink(id, other) == arrival && (cause < 0 || coin())) cause = other;
    }
    return cause;
  }

  Direction heads, tails;
  std::vector<std::vector<int>> queues;  // by machine
  std::vector<int> places;               // by operation, in its queue

 private:
  struct Duty {
    int member;
    Time start, leaves;
    Time waited_until;  // when the first of their team came free, or 0 if that was in time
  };

  bool IsAttended(int id) const {
    return shop_.HasStaff() && shop_.NeedsSomeone(sequence_.option[id]);
  }

  // The heads in a shop with operators. Their queues are not kept: they follow the order, and each
  // operation takes whoever suits it best then, unless it has a wish. So a move changes the
  // operators of later work as it needs to.
  void Attend(bool adopts) {
    rota_.Clear();
    for (int up = 0; up < low_; ++up) {
      const int id = sequence_.order[up];
      const Duty& duty = duties_[id];
      if (IsAttended(id)) rota_.Occupy({duty.start, duty.leaves, 0, duty.member});
    }
    shop_.WithParts([&](auto pauses, auto links) {
      for (int up = low_; up < shop_.none; ++up) {
        const int id = sequence_.order[up];
        IsAttended(id) ? UpdateAttended<pauses>(id, adopts) : heads.Update<pauses, links>(id);
      }
    });
  }

  // If it `adopts` the operator that the sequence names, it comes to wish for their team, but only
  // if it would not choose that one anyway.
  template <bool kPauses>
  void UpdateAttended(int id, bool adopts) {
    const int option = sequence_.option[id], ahead = heads.nodes[id].machine_neighbour;
    const int64_t ready =
        rota_.Unattended(id, option, heads.Arrival(id), ahead, heads.Ends()[ahead]);
    Members& wish = sequence_.wish[id];
    const Members named = adopts ? std::exchange(wish, {}) : Members{};
    Turn turn = rota_.Choose<kPauses>(id, option, ready, shop_.Among(option, wish));
    if (adopts && !shop_.staff.members[named.first].team.Has(turn.member)) {
      wish = shop_.staff.members[named.first].team;
      turn = rota_.Choose<kPauses>(id, option, ready, wish);
    }
    const Time free = rota_.FreeFrom(turn.member);
    duties_[id] = {turn.member, Time(turn.start), Time(turn.leaves), free > ready ? free : 0};
    rota_.Occupy(turn);
    heads.reach[id] = kPauses ? shop_.Worked(heads.machines[id], turn.end) : turn.end;
    if (kPauses) heads.clock[id] = turn.end;
  }

  // The part of a move that is about operators, whose queues follow the order.
  void ClaimOperator(const Move& move, bool changes_machine) {
    Members& wish = sequence_.wish[move.id];
    if (changes_machine) wish = {};
    if (move.wish >= 0) {
      wish = wish.Has(move.wish) ? Members{} : shop_.staff.members[move.wish].team;
    }
    if (move.turn < 0) return;
    const auto start = [&](int place) { return Start(sequence_.order[place]); };
    const int from = topology_.Position(move.id);
    int to = from;
    while (to > 0 && start(to - 1) >= move.turn) --to;
    while (to >= from && to + 1 < shop_.none && start(to + 1) < move.turn) ++to;
    if (to != from) Mend(to > from ? heads : tails, from, to, to > from ? 1 : -1);
    low_ = std::min({low_, from, to});
  }

  void Mend(const Direction& way, int from, int to, int step) {
    if (!shop_.links.Any()) return topology_.Mend(sequence_.order, way.nodes, from, to, step);
    topology_.Mend(sequence_.order, way.nodes, from, to, step,
                   [&](int id) { return way.Linked(id); });
  }

  template <bool kTails>
  bool NoPath(int from, int to) const {
    if (from == shop_.none || to == shop_.none) return true;
    return from != to && (topology_.Position(to) < topology_.Position(from) ||
                          heads.Before(to) < heads.Ends()[from] ||
                          (kTails && tails.Before(from) < tails.Ends()[to]));
  }

  void Link(int machine, int before, int after) {
    tails.nodes[before].machine_neighbour = after;
    heads.nodes[after].machine_neighbour = before;
    const Time changeover = after == shop_.none ? 0 : shop_.Changeover(machine, before, after);
    tails.nodes[before].changeover = heads.nodes[after].changeover = changeover;
  }

  void Requeue(int id, int old, int machine, int place) {
    std::vector<int>&from = queues[old], &to = queues[machine];
    if (old != machine) {
      for (size_t i = places[id]; i + 1 < from.size(); ++i) places[from[i] = from[i + 1]] = i;
      from.pop_back();
      places[id] = to.size();
      to.push_back(id);
    }
    const int step = place > places[id] ? 1 : -1;
    for (int i = places[id]; i != place; i += step) places[to[i] = to[i + step]] = i;
    places[to[place] = id] = place;
  }

  const Shop& shop_;
  Sequence sequence_;
  Topology topology_;
  Rota rota_;
  std::vector<Duty> duties_;  // by operation, for those that are attended
  int low_ = 0, high_ = 0;    // the last move changes heads from there on, and tails up to there
  struct {
    Move move;
    std::vector<Time> reach, clock;
    Sequence sequence;  // only with operators, as are the duties
    std::vector<Duty> duties;
  } before_;  // the move that is on trial
};

}  // namespace tlbo::general
