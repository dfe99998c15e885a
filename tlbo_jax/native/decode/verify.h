// Change Verification for one candidate. arrays/changes.py defines the result.
#pragma once

#include <numeric>

#include "common/shop.h"
#include "common/vectors.h"
#include "decode/students.h"

TLBO_BEGIN_VECTOR_CODE
namespace tlbo {

// Which pairs of a row count: all, or those that met in one of the parent's conflict sets. Where
// no duration is zero, those are the pairs whose times in the sets overlap, which is quicker to
// see.
enum class Pairs { kAll, kContended, kOverlapping };

template <int kBytes>
class Verifier {
 public:
  // A student is [rows, width], and its memo [2, rows, width]: joined, then horizon.
  Verifier(Pairs pairs, Students parents, Students candidates, const int32_t* memos,
           const int* lengths, int rows, int width)
      : pairs_(pairs),
        parents_(parents),
        candidates_(candidates),
        memos_(memos),
        lengths_(lengths),
        rows_(rows),
        width_(width),
        keys_(2 * (width + kCount)) {}

  // Fetches the first few words of each array, which are mostly all that `Changed` reads.
  void Prefetch(int64_t parent, int64_t candidate) const {
    const int64_t size = parents_.size, few = std::min<int64_t>(memos_ ? 48 : 17, size);
    PrefetchWords(parents_[parent], few);
    PrefetchWords(candidates_[candidate], few);
    if (!memos_) return;
    for (int half : {0, 1}) PrefetchWords(memos_ + (2 * parent + half) * size, few);
  }

  bool Moved(int64_t parent, int64_t candidate) const {
    return std::memcmp(parents_[parent], candidates_[candidate], parents_.size * sizeof(float));
  }

  // Whether the candidate flips the order of a pair that counts. The first flip ends the search,
  // and that is mostly within the first few priorities.
  bool Changed(int64_t parent, int64_t candidate) {
    for (int row = 0; row < rows_; ++row) {
      if (pairs_ == Pairs::kAll         ? Flips<Pairs::kAll>(parent, candidate, row)
          : pairs_ == Pairs::kContended ? Flips<Pairs::kContended>(parent, candidate, row)
                                        : Flips<Pairs::kOverlapping>(parent, candidate, row)) {
        return true;
      }
    }
    return false;
  }

 private:
  using Row = Words<kBytes>;
  using Keys = typename Row::Type;
  static constexpr int kCount = Row::kCount;

  static constexpr int kSortFrom = 1024;  // comparing all pairs is quadratic

  __attribute__((noinline)) static bool SortsDifferently(const float* was, const float* is,
                                                         int length) {
    const auto by = [](const float* row) {
      return [row](int a, int b) {
        return std::pair(OrderKey(row[a]), b) > std::pair(OrderKey(row[b]), a);
      };
    };
    std::vector<int> order(length);
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(), by(was));
    return !std::is_sorted(order.begin(), order.end(), by(is));
  }

  // Compares each vector of the row with every entry that comes before one of its own.
  template <Pairs kPairs>
  bool Flips(int64_t parent, int64_t candidate, int row) {
    constexpr bool kRemembers = kPairs != Pairs::kAll;
    const int64_t size = parents_.size, at = int64_t{row} * width_;
    const int length = std::min(lengths_[row], width_);
    const int32_t* joined = kRemembers ? memos_ + 2 * parent * size + at : nullptr;
    const int32_t* horizon = kRemembers ? joined + size : nullptr;
    int32_t *before = keys_.data(), *after = before + width_ + kCount;
    for (int first = 0; first < length; first += kCount) {
      if (!kRemembers && first >= kSortFrom) {
        return SortsDifferently(parents_[parent] + at, candidates_[candidate] + at, length);
      }
      const Keys was = Row::Keys(parents_[parent] + at + first, parents_.end());
      const Keys is = Row::Keys(candidates_[candidate] + at + first, candidates_.end());
      std::memcpy(before + first, &was, kBytes);
      std::memcpy(after + first, &is, kBytes);
      Keys own_joined = {}, own_horizon = {}, found = {};
      if (kRemembers) {
        const int32_t* limit = memos_ + 2 * parents_.count * size;
        own_joined = Row::Load(joined + first, limit);
        own_horizon = Row::Load(horizon + first, limit);
      }
      const auto flips = [&](int i) {
        const Keys led = was > before[i], flipped = led ^ (is > after[i]);
        if (!kRemembers) return flipped;
        if (kPairs == Pairs::kOverlapping) {
          return flipped & (own_horizon > joined[i]) & (horizon[i] > own_joined);
        }
        const Keys met = led ? (own_horizon > joined[i]) & ~(own_horizon > horizon[i])
                             : (horizon[i] > own_joined) & ~(horizon[i] > own_horizon);
        return flipped & met;
      };
      for (int i = 0; i < first; ++i) found |= flips(i);
#pragma GCC unroll 8
      for (int i = 0; i < kCount - 1; ++i) {
        if (first + i + 1 >= length) break;
        found |= flips(first + i) & (Lanes<Keys>() > i);
      }
      if (Any(found & (Lanes<Keys>() < length - first))) return true;
    }
    return false;
  }

  const Pairs pairs_;
  const Students parents_, candidates_;
  const int32_t* const memos_;
  const int* const lengths_;
  const int rows_, width_;
  std::vector<int32_t> keys_;  // of one row, before and after
};

}  // namespace tlbo
TLBO_END_VECTOR_CODE
