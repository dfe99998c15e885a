// A student's priorities as tags, which fit a narrow lane and name their operation.
#pragma once

#include <numeric>

#include "common/shop.h"
#include "common/vectors.h"

TLBO_BEGIN_VECTOR_CODE
namespace tlbo {

// A tag is `beaten << shift | ~column`, where `beaten` counts the smaller priorities in its row.
// So the largest tag has the largest priority, and at a tie the lowest column. Where a row is too
// long for both to fit, the tag is just its rank, and a table after the tags gives the column.
template <typename Tag, int kBytes>
class Tagger {
 public:
  explicit Tagger(const Shop& shop)
      : shop_(shop),
        needs_table_(2 * shop.ColumnBits() > 8 * int{sizeof(Tag)}),
        shift_(needs_table_ ? 0 : shop.ColumnBits()),
        keys_(shop.width + kCount) {}

  bool needs_table() const { return needs_table_; }
  int column_mask() const { return (1 << shift_) - 1; }
  size_t table_at() const { return shop_.none + kCount; }  // whole vectors of tags are written
  size_t room() const { return table_at() + needs_table_ * shop_.none; }

  // Writes a tag for each operation. `limit` is the end of the array that holds the student.
  void Write(const float* student, const float* limit, Tag* tags) {
    for (int machine = 0; machine < shop_.machines; ++machine) {
      const int length = shop_.row_lengths[machine];
      for (int k = 0; k < length; k += kCount) {
        const Keys keys = Row::Keys(student + machine * shop_.width + k, limit);
        std::memcpy(&keys_[k], &keys, kBytes);
      }
      Tag* row = tags + shop_.row_start[machine];
      length < kSortFrom ? Count(length, row) : Sort(length, row);
      if (needs_table_) Tabulate(length, row, row + table_at());
    }
  }

 private:
  using Row = Words<kBytes>;
  using Keys = typename Row::Type;
  static constexpr int kCount = Row::kCount;
  static constexpr int kSortFrom = 1024;  // counting is quadratic

  void Count(int length, Tag* tags) const {
    int first = 0;
    for (; length - first > 3 * kCount; first += 4 * kCount) CountBlock<4>(first, length, tags);
    switch ((length - first + kCount - 1) / kCount) {
      case 3:
        return CountBlock<3>(first, length, tags);
      case 2:
        return CountBlock<2>(first, length, tags);
      case 1:
        return CountBlock<1>(first, length, tags);
    }
  }

  // `kVectors` of the row stay in registers while all of it goes by. A comparison that holds
  // is -1, so subtracting it counts.
  template <int kVectors>
  void CountBlock(int first, int length, Tag* tags) const {
    const int32_t* keys = keys_.data();
    Keys own[kVectors], beaten[kVectors] = {};
    for (int v = 0; v < kVectors; ++v) std::memcpy(&own[v], keys + first + v * kCount, kBytes);
#pragma GCC unroll 2
    for (int k = 0; k < length; ++k) {
      for (int v = 0; v < kVectors; ++v) beaten[v] -= own[v] > keys[k];
    }
    for (int v = 0; v < kVectors; ++v, first += kCount) {
      using Unsigned = Vector<uint32_t, kCount>;
      const Keys column = ~(Lanes<Keys>() + first) & column_mask();
      const Unsigned wide = (Unsigned)beaten[v] << shift_ | (Unsigned)column;
      const auto narrow = __builtin_convertvector(wide, Vector<Tag, kCount>);
      std::memcpy(tags + first, &narrow, sizeof narrow);
    }
  }

  __attribute__((noinline)) void Sort(int length, Tag* tags) const {
    std::vector<int> order(length);
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return keys_[a] > keys_[b]; });
    for (int place = 0; place < length; ++place) {
      tags[order[place]] = Tag(length - 1 - place) << shift_ | (~order[place] & column_mask());
    }
  }

  // Tied priorities have beaten equally many, and the ranks just above that are theirs.
  __attribute__((noinline)) void Tabulate(int length, Tag* tags, Tag* columns) {
    int32_t* ties = keys_.data();
    std::fill_n(ties, length, 0);
    for (int k = length - 1; k >= 0; --k) {
      tags[k] += ties[tags[k]]++;
      columns[tags[k]] = k;
    }
  }

  const Shop& shop_;
  const bool needs_table_;
  const int shift_;
  std::vector<int32_t> keys_;  // of one row
};

}  // namespace tlbo
TLBO_END_VECTOR_CODE
