// A general shop's schedule as a graph, under moves of one operation to any place on any machine.
#pragma once

#include "common/general_shop.h"

namespace tlbo::general {

// The graph read in one direction. Forwards, an operation's reach is its end, its neighbours come
// before it, and its floor is its release. Backwards, the reach is its duration and its tail.
struct Direction {
  struct Node {
    int job_neighbour, machine_neighbour;
    Time wait, changeover, floor, duration;
  };

  Time ByJob(int id) const {
    return std::max(nodes[id].floor, reach[nodes[id].job_neighbour] + nodes[id].wait);
  }
  Time ByMachine(int id) const { return reach[nodes[id].machine_neighbour] + nodes[id].changeover; }
  Time Before(int id) const { return reach[id] - nodes[id].duration; }
  void Update(int id) { reach[id] = std::max(ByJob(id), ByMachine(id)) + nodes[id].duration; }

  std::vector<Node> nodes;
  std::vector<Time> reach;
};

// `place` counts in the queue of the option's machine, without the operation itself.
struct Move {
  int id = -1, option, place;
};

class Graph {
 public:
  Graph(const Shop& shop, Sequence sequence)
      : queues(shop.machines),
        places(shop.none),
        shop_(shop),
        position_(shop.none + 1),
        marked_(shop.none + 1),
        held_(shop.none) {
    for (Direction* way : {&heads, &tails}) {
      way->nodes.resize(shop.none + 1);
      way->reach.resize(shop.none + 1);
    }
    Assign(std::move(sequence));
    PropagateTails();
  }

  // Without the tails.
  void Assign(Sequence sequence) {
    sequence_ = std::move(sequence);
    for (std::vector<int>& queue : queues) queue.clear();
    for (int i = 0; i < shop_.none; ++i) {
      const int id = sequence_.order[i];
      const Operation& operation = shop_.operations[id];
      const auto [machine, duration] = OptionOf(id);
      const Time wait = shop_.operations[operation.previous].wait;
      heads.nodes[id] = {operation.previous, shop_.none, wait, 0, operation.release, duration};
      tails.nodes[id] = {operation.next, shop_.none, operation.wait, 0, 0, duration};
      position_[id] = i;
      places[id] = queues[machine].size();
      Link(machine, At(machine, places[id] - 1), id);
      queues[machine].push_back(id);
      heads.Update(id);
    }
  }

  const Sequence& sequence() const { return sequence_; }
  const Option& OptionOf(int id) const { return shop_.options[sequence_.option[id]]; }
  Move Undoing(int id) const { return {id, sequence_.option[id], places[id]}; }

  // Shop::none off either end.
  int At(int machine, int place) const {
    return size_t(place) < queues[machine].size() ? queues[machine][place] : shop_.none;
  }

  // Whether `id` can go after (or before) `other` with no cycle. One needs a path between its job
  // neighbour and `other`, and a path shows in the order, the heads and, if they are kept, the
  // tails.
  template <bool kTails = true>
  bool CanFollow(int id, int other) const {
    return NoPath<kTails>(tails.nodes[id].job_neighbour, other);
  }
  template <bool kTails = true>
  bool CanPrecede(int id, int other) const {
    return NoPath<kTails>(other, heads.nodes[id].job_neighbour);
  }

  // Leaves the reaches to `Propagate` or `PropagateHeads`.
  void Make(const Move& move) {
    const int id = move.id, old = OptionOf(id).machine;
    Link(old, heads.nodes[id].machine_neighbour, tails.nodes[id].machine_neighbour);
    sequence_.option[id] = move.option;
    const auto [machine, duration] = OptionOf(id);
    Requeue(id, old, machine, move.place);
    const int before = At(machine, move.place - 1), after = At(machine, move.place + 1);
    heads.nodes[id].duration = tails.nodes[id].duration = duration;
    Link(machine, before, id);
    Link(machine, id, after);
    low_ = high_ = position_[id];
    if (before != shop_.none && position_[before] > low_) {
      Reorder(heads, low_, high_ = position_[before], 1);
    } else if (after != shop_.none && position_[after] < high_) {
      Reorder(tails, high_, low_ = position_[after], -1);
    }
  }

  void PropagateHeads() {
    for (int up = low_; up < shop_.none; ++up) heads.Update(sequence_.order[up]);
  }

  void Propagate() {
    const int *order = sequence_.order.data(), size = shop_.none;
    int up = low_, down = high_;
    for (; up < size && down >= 0; ++up, --down) {  // two independent chains overlap in the CPU
      heads.Update(order[up]);
      tails.Update(order[down]);
    }
    for (; up < size; ++up) heads.Update(order[up]);
    for (; down >= 0; --down) tails.Update(order[down]);
  }

  void PropagateTails() {
    for (int down = shop_.none; down--;) tails.Update(sequence_.order[down]);
  }

  // The operation that `id` waits for, or Shop::none. `coin` decides where it waits for two.
  template <typename Coin>
  int Cause(int id, Coin coin) const {
    const Direction::Node& node = heads.nodes[id];
    const Time by_job = heads.ByJob(id), by_machine = heads.ByMachine(id);
    if (by_machine > by_job || (by_machine == by_job && coin())) return node.machine_neighbour;
    return by_job > node.floor ? node.job_neighbour : shop_.none;
  }

  Direction heads, tails;
  std::vector<std::vector<int>> queues;  // by machine
  std::vector<int> places;               // by operation, in its queue

 private:
  template <bool kTails>
  bool NoPath(int from, int to) const {
    if (from == shop_.none || to == shop_.none) return true;
    return from != to && (position_[to] < position_[from] || heads.Before(to) < heads.reach[from] ||
                          (kTails && tails.Before(from) < tails.reach[to]));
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

  // Mends the order between `from` and `to`: the moved operation, and all that depends on it there,
  // goes to the far end.
  void Reorder(const Direction& way, int from, int to, int step) {
    std::vector<int>& order = sequence_.order;
    int count = 1, free = from;
    marked_[held_[0] = order[from]] = 1;
    for (int i = from + step; i != to + step; i += step) {
      const int id = order[i];
      const Direction::Node& node = way.nodes[id];
      const int depends = marked_[id] =
          marked_[node.job_neighbour] | marked_[node.machine_neighbour];
      held_[count] = order[free] = id;
      position_[id] = free;
      count += depends;
      free += depends ? 0 : step;
    }
    for (int i = 0; i < count; ++i, free += step) {
      marked_[order[free] = held_[i]] = 0;
      position_[held_[i]] = free;
    }
  }

  const Shop& shop_;
  Sequence sequence_;
  std::vector<int> position_, marked_, held_;
  int low_ = 0, high_ = 0;  // the last move changes heads from there on, and tails up to there
};

}  // namespace tlbo::general
