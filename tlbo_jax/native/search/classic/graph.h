// A schedule as its disjunctive graph, with heads and tails kept up to date under moves.
#pragma once

#include "common/shop.h"
#include "search/topology.h"

namespace tlbo {

// The graph read in one direction. Forwards, `reach` is an operation's end (head plus duration)
// and the neighbours are its predecessors. Backwards, it is duration plus tail, and successors.
struct Node {
  int job_neighbour, machine_neighbour, duration, reach;
};

class Graph {
 public:
  Graph(const Shop& shop, const std::vector<int>& order)
      : heads(shop.none + 1),
        tails(shop.none + 1),
        shop_(shop),
        order_(order),
        topology_(shop.none) {
    topology_.Assign(order);
    std::vector<int> last(shop.machines, shop.none);
    for (int id : order) {
      const Operation& operation = shop.operations[id];
      heads[id] = {operation.previous, shop.none, operation.duration, 0};
      tails[id] = {operation.next, shop.none, operation.duration, 0};
      Link(last[operation.machine], id);
      last[operation.machine] = id;
      if (operation.next == shop.none) job_ends.push_back(id);
    }
    Propagate(0, shop.none - 1);
  }

  const std::vector<int>& order() const { return order_; }

  // Writes each operation's start into a [jobs, steps] array.
  void WriteStarts(int32_t* starts) const {
    for (int id = 0; id < shop_.none; ++id) {
      starts[shop_.operations[id].cell] = heads[id].reach - heads[id].duration;
    }
  }

  // Whether `u` can pass `v`, a later (or earlier) operation on its machine, with no cycle.
  // A cycle needs a path between u's job neighbour and v, and a path would show in their reach.
  // The comparisons are strict, so this holds with zero durations too.
  template <bool kForward>
  bool CanPass(int u, int v) const {
    const std::vector<Node>&ahead = kForward ? tails : heads, &behind = kForward ? heads : tails;
    const int w = ahead[u].job_neighbour;
    if (w == shop_.none) return true;
    return w != v && (ahead[w].reach - ahead[w].duration < ahead[v].reach ||
                      behind[v].reach - behind[v].duration < behind[w].reach);
  }

  // Puts `u` right after (or before) `v`.
  void Move(int u, int v, bool forward) {
    Link(heads[u].machine_neighbour, tails[u].machine_neighbour);
    const int before = forward ? v : heads[v].machine_neighbour;
    const int after = forward ? tails[v].machine_neighbour : v;
    Link(before, u);
    Link(u, after);
    const int from = topology_.Position(u), to = topology_.Position(v);
    topology_.Mend(order_, forward ? heads : tails, from, to, forward ? 1 : -1);
    Propagate(std::min(from, to), std::max(from, to));
  }

  std::vector<Node> heads, tails;
  std::vector<int> job_ends;
  int makespan = 0;

 private:
  void Link(int before, int after) {
    tails[before].machine_neighbour = after;
    heads[after].machine_neighbour = before;
  }

  void Propagate(int low, int high) {
    const auto update = [](Node* nodes, int id) {
      Node& node = nodes[id];
      node.reach = node.duration +
                   std::max(nodes[node.job_neighbour].reach, nodes[node.machine_neighbour].reach);
    };
    Node *forwards = heads.data(), *backwards = tails.data();
    UpdateBothWays(
        order_, low, high, [&](int id) { update(forwards, id); },
        [&](int id) { update(backwards, id); });
    int latest = 0;
    for (int id : job_ends) latest = std::max(latest, forwards[id].reach);
    makespan = latest;
  }

  const Shop& shop_;
  std::vector<int> order_;
  Topology topology_;
};

}  // namespace tlbo
