// A topological order of a schedule's graph, kept valid while operations move on their machines.
#pragma once

#include <array>
#include <vector>

namespace tlbo {

struct NoLinks {
  std::array<int, 0> operator()(int) const { return {}; }
};

// The graph owns the order. This knows each operation's position in it.
class Topology {
 public:
  explicit Topology(int operations)
      : position_(operations + 1), marked_(operations + 1), held_(operations) {}

  void Assign(const std::vector<int>& order) {
    for (size_t i = 0; i < order.size(); ++i) position_[order[i]] = i;
  }

  int Position(int id) const { return position_[id]; }

  // Mends the order after the operation at `from` has passed the one at `to`. It goes to the far
  // end, with all that depends on it in between. `nodes` give the neighbours on the side of `from`.
  // `linked(id)` lists any others there.
  template <typename Node, typename Linked = NoLinks>
  void Mend(std::vector<int>& order, const std::vector<Node>& nodes, int from, int to, int step,
            Linked linked = {}) {
    int count = 1, free = from;
    marked_[held_[0] = order[from]] = 1;
    for (int i = from + step; i != to + step; i += step) {
      const int id = order[i];
      int depends = marked_[nodes[id].job_neighbour] | marked_[nodes[id].machine_neighbour];
      for (int other : linked(id)) depends |= marked_[other];
      marked_[id] = depends;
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

 private:
  std::vector<int> position_, marked_, held_;
};

// After a move, heads can change only from position `low` on, and tails only up to `high`.
template <typename Head, typename Tail>
void UpdateBothWays(const std::vector<int>& order, int low, int high, Head head, Tail tail) {
  const int *ids = order.data(), size = order.size();
  for (; low < size && high >= 0; ++low, --high) {  // two independent chains overlap in the CPU
    head(ids[low]);
    tail(ids[high]);
  }
  for (; low < size; ++low) head(ids[low]);
  for (; high >= 0; --high) tail(ids[high]);
}

}  // namespace tlbo
