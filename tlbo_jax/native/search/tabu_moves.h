// The rules of tabu search that hold in any shop: which moves a critical block has, which pairs a
// move makes tabu and for how long, and which move is made.
#pragma once

#include <cstdint>
#include <optional>
#include <type_traits>

#include "search/random.h"
#include "search/stretch.h"

namespace tlbo {

// The N7 neighbourhood of the block from place `first` to `last`: an inner operation moves to
// either end, or an end operation moves inside. Moves at the last place are made if `at_last`.
// Moves at the first place are made with the places up to `farthest`.
//
// `alone(i)` is the stretch of place i, and `gap(i)` the changeover before it.
// `consider(forward, from, to, passed)` gets each move, with the stretch that it jumps over.
template <typename Alone, typename Gap, typename Consider>
__attribute__((always_inline)) inline void ForEachBlockMove(int first, int last, bool at_last,
                                                            int farthest, Alone alone, Gap gap,
                                                            Consider consider) {
  constexpr std::true_type kForward;
  constexpr std::false_type kBackward;
  if (last == first + 1) return consider(kForward, first, last, alone(last));
  if (at_last) {
    const auto from = [&](int i, const Stretch& rest) {
      return alone(i).Then(rest.After(gap(i + 1)));
    };
    Stretch with_last = alone(last), before_last = alone(last - 1);
    for (int i = last - 1; i >= first; with_last = from(i--, with_last)) {
      consider(kForward, i, last, with_last);
      if (i < last - 1) consider(kBackward, last, i, before_last = from(i, before_last));
    }
  }
  if (farthest > first) {
    const auto up_to = [&](int i, const Stretch& rest) {
      return rest.Then(alone(i).After(gap(i)));
    };
    Stretch with_first = alone(first), after_first = alone(first + 1);
    for (int i = first + 1; i <= farthest; with_first = up_to(i++, with_first)) {
      consider(kBackward, i, first, with_first);
      if (i > first + 1) consider(kForward, first, i, after_first = up_to(i, after_first));
    }
  }
}

// Visits the pairs that a move within `line` reverses, in their new order, until `visit` is true.
template <typename Visit>
bool AnyReversedPair(const int* line, int from, int to, Visit visit) {
  const int moved = line[from];
  for (int i = from + 1; i <= to; ++i) {
    if (visit(line[i], moved)) return true;
  }
  for (int i = to; i < from; ++i) {
    if (visit(moved, line[i])) return true;
  }
  return false;
}

// For how many moves a reversed pair stays as it is.
inline int Tenure(int jobs, int machines, Random& random) {
  constexpr int kShortest = 4, kSpread = 9;
  return kShortest + jobs / machines + random.Below(kSpread);
}

// The allowed move with the least estimate, with ties drawn at random. If every move is tabu, a
// random one of those.
template <typename Move>
class BestMove {
 public:
  bool Beats(int64_t estimate) const { return estimate_ < estimate; }

  // Considers a move, which the best so far must not beat.
  void Offer(const Move& move, int64_t estimate, bool tabu, Random& random) {
    if (tabu) {
      if (!ties_ && !random.Below(++refused_)) move_ = move;
      return;
    }
    ties_ = estimate < estimate_ ? 1 : ties_ + 1;
    if (ties_ == 1 || !random.Below(ties_)) move_ = move;
    estimate_ = estimate;
  }

  const std::optional<Move>& move() const { return move_; }

 private:
  std::optional<Move> move_;
  int64_t estimate_ = INT64_MAX;
  int ties_ = 0, refused_ = 0;
};

}  // namespace tlbo
