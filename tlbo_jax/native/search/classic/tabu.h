// Tabu search on the critical path of a job shop, with the N7 neighbourhood.
#pragma once

#include "search/classic/graph.h"
#include "search/effort.h"
#include "search/tabu_moves.h"

namespace tlbo {

class TabuSearch {
 public:
  TabuSearch(const Shop& shop, const std::vector<int>& order, uint64_t seed)
      : shop_(shop), graph_(shop, order), random_(seed), path_(shop.none), alone_(shop.none) {
    size_t size = 1;  // pairs share entries in a huge shop, which only forbids a little more
    while (size < std::min<size_t>(size_t(shop.none) * (shop.width + 1), 1 << 20)) size *= 2;
    forbidden_until_.resize(size);
  }

  // Searches until the effort is spent, and gives the best order that it met.
  std::vector<int> Run(const Effort& effort, const Watch& watch) {
    std::vector<int> best_order = graph_.order();
    best_ = graph_.makespan;
    for (int64_t idle = 0; idle < effort.patience && now_ < effort.moves; ++idle) {
      if (watch.Ends(best_) || !Step()) break;
      if (graph_.makespan < best_) {
        best_ = graph_.makespan;
        best_order = graph_.order();
        watch.Found(graph_);
        idle = -1;
      }
    }
    return best_order;
  }

 private:
  struct Move {
    int from, to;  // places on the critical path
  };

  bool Step() {
    ++now_;
    best_move_ = {};
    ScanCriticalPath();
    if (!best_move_.move()) return false;
    const auto [from, to] = *best_move_.move();
    const int64_t until = now_ + Tenure(shop_.jobs, shop_.machines, random_);
    AnyReversedPair(path_.data(), from, to, [&](int ahead, int behind) {
      ForbiddenUntil(behind, ahead) = until;
      return false;
    });
    graph_.Move(path_[from], path_[to], from < to);
    return true;
  }

  // Walks one critical path, chosen at random, and considers the moves of each block on it.
  void ScanCriticalPath() {
    const Node *heads = graph_.heads.data(), *tails = graph_.tails.data();
    int id = shop_.none, seen = 0;
    for (int first : shop_.first) {
      if (tails[first].reach == graph_.makespan && (!seen++ || !random_.Below(seen))) id = first;
    }
    for (int length = 0, block = 0; id != shop_.none; ++length) {
      const Node& node = tails[id];
      const int64_t head = heads[heads[id].job_neighbour].reach;
      const int64_t tail = tails[node.job_neighbour].reach, own = node.duration;
      path_[length] = id;
      alone_[length] = {own, head + own, own + tail, head + own + tail};
      const int on_machine = tails[node.machine_neighbour].reach;
      const bool stays = on_machine == tail ? tail && random_.Below(2) : on_machine > tail;
      id = stays ? node.machine_neighbour : tail ? node.job_neighbour : shop_.none;
      if (stays) continue;
      if (length > block) ConsiderBlock(block, length, block == 0, id == shop_.none);
      block = length + 1;
    }
  }

  // A new first operation cannot shorten the path's first block, nor a new last one its last.
  void ConsiderBlock(int first, int last, bool opens, bool closes) {
    const int farthest = opens ? first : closes ? last : last - 1;  // so that no move comes twice
    ForEachBlockMove(
        first, last, !closes, farthest, [&](int i) -> const Stretch& { return alone_[i]; },
        [](int) { return 0; },
        [&](auto forward, int from, int to, const Stretch& passed)
            __attribute__((always_inline)) { Consider<forward>(from, to, passed); });
  }

  // `passed` is the stretch that the moved operation jumps over.
  template <bool kForward>
  __attribute__((always_inline)) void Consider(int from, int to, const Stretch& passed) {
    const int u = path_[from], v = path_[to];
    const Node *heads = graph_.heads.data(), *tails = graph_.tails.data();
    const Stretch after = kForward ? passed.Then(alone_[from]) : alone_[from].Then(passed);
    const int64_t estimate = after.Longest(heads[heads[kForward ? u : v].machine_neighbour].reach,
                                           tails[tails[kForward ? v : u].machine_neighbour].reach);
    if (best_move_.Beats(estimate) || !graph_.CanPass<kForward>(u, v)) return;
    const auto forbidden = [&](int ahead, int behind) {
      return ForbiddenUntil(ahead, behind) > now_;
    };
    const bool tabu = estimate >= best_ && AnyReversedPair(path_.data(), from, to, forbidden);
    best_move_.Offer({from, to}, estimate, tabu, random_);
  }

  // Operations of one machine have consecutive numbers, so each ordered pair has its own entry.
  int64_t& ForbiddenUntil(int ahead, int behind) {
    return forbidden_until_[(size_t(ahead) * shop_.width + behind) & (forbidden_until_.size() - 1)];
  }

  const Shop& shop_;
  Graph graph_;
  Random random_;
  std::vector<int> path_;
  std::vector<Stretch> alone_;  // each operation of the path as a stretch of one
  std::vector<int64_t> forbidden_until_;
  int64_t now_ = 0;
  int best_ = 0;
  BestMove<Move> best_move_;
};

}  // namespace tlbo
