// Tabu search on the critical path, with the N7 neighbourhood: within a critical block, an inner
// operation moves to either end, or an end operation moves inside.
#pragma once

#include <limits>

#include "search/classic/graph.h"
#include "search/effort.h"
#include "search/random.h"
#include "search/stretch.h"

namespace tlbo {

class TabuSearch {
 public:
  TabuSearch(const Shop& shop, const std::vector<int>& order, uint64_t seed)
      : shop_(shop), graph_(shop, order), random_(seed), path_(shop.none), alone_(shop.none) {
    size_t size = 1;  // pairs share entries in a huge shop, which only forbids a little more
    while (size < std::min<size_t>(size_t(shop.none) * (shop.width + 1), 1 << 20)) size *= 2;
    forbidden_until_.resize(size);
    tenure_ = kShortestTenure + shop.jobs / shop.machines;
  }

  // The best order met.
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
  // A reversed pair stays as it is for this many moves, plus jobs / machines, plus a random number.
  static constexpr int kShortestTenure = 4, kTenureSpread = 9;

  struct Move {
    int from = -1, to = -1;  // places on the critical path
  };

  bool Step() {
    ++now_;
    chosen_ = fallback_ = {};
    estimate_ = std::numeric_limits<int64_t>::max();
    ties_ = refused_ = 0;
    ScanCriticalPath();
    const Move move = chosen_.from >= 0 ? chosen_ : fallback_;
    if (move.from < 0) return false;
    const int64_t until = now_ + tenure_ + random_.Below(kTenureSpread);
    AnyPair(move, [&](int ahead, int behind) {
      ForbiddenUntil(behind, ahead) = until;
      return false;
    });
    graph_.Move(path_[move.from], path_[move.to], move.from < move.to);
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
    if (last == first + 1) return Consider({first, last}, alone_[last]);
    if (!closes) {
      Stretch with_last = alone_[last], before_last = alone_[last - 1];
      for (int i = last - 1; i >= first; with_last = alone_[i--].Then(with_last)) {
        Consider({i, last}, with_last);
        if (i < last - 1) Consider({last, i}, before_last = alone_[i].Then(before_last));
      }
    }
    if (!opens) {
      Stretch with_first = alone_[first], after_first = alone_[first + 1];
      for (int i = first + 1; i < last + closes; with_first = with_first.Then(alone_[i++])) {
        Consider({i, first}, with_first);
        if (i > first + 1) Consider({first, i}, after_first = after_first.Then(alone_[i]));
      }
    }
  }

  // `passed` is the stretch that the moved operation jumps over.
  __attribute__((always_inline)) void Consider(Move move, const Stretch& passed) {
    const bool forward = move.from < move.to;
    const int u = path_[move.from], v = path_[move.to];
    const Node *heads = graph_.heads.data(), *tails = graph_.tails.data();
    const Stretch after = forward ? passed.Then(alone_[move.from]) : alone_[move.from].Then(passed);
    const int64_t estimate = after.Longest(heads[heads[forward ? u : v].machine_neighbour].reach,
                                           tails[tails[forward ? v : u].machine_neighbour].reach);
    if (estimate > estimate_) return;
    if (!(forward ? graph_.CanPass<true>(u, v) : graph_.CanPass<false>(u, v))) return;
    const auto forbidden = [&](int ahead, int behind) {
      return ForbiddenUntil(ahead, behind) > now_;
    };
    if (estimate >= best_ && AnyPair(move, forbidden)) {
      if (chosen_.from < 0 && !random_.Below(++refused_)) fallback_ = move;
      return;
    }
    ties_ = estimate < estimate_ ? 1 : ties_ + 1;
    if (ties_ == 1 || !random_.Below(ties_)) chosen_ = move;
    estimate_ = estimate;
  }

  // Visits the pairs that a move reverses, in their new order, until `visit` is true.
  template <typename Visit>
  bool AnyPair(Move move, Visit visit) const {
    const int moved = path_[move.from];
    for (int i = move.from + 1; i <= move.to; ++i) {
      if (visit(path_[i], moved)) return true;
    }
    for (int i = move.to; i < move.from; ++i) {
      if (visit(moved, path_[i])) return true;
    }
    return false;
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
  int64_t now_ = 0, estimate_ = 0;
  int tenure_, best_ = 0, ties_ = 0, refused_ = 0;
  Move chosen_, fallback_;  // the best allowed move, and a random tabu one
};

}  // namespace tlbo
