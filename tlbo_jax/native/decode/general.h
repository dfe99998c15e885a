// From a student to its sequence. decoders/general.py defines the results.
#pragma once

#include "common/general_shop.h"
#include "common/vectors.h"

TLBO_BEGIN_VECTOR_CODE
namespace tlbo::general {

// A student names the operator o by the number (o + 2) * kWish, and nobody as if that were -1.
constexpr float kWish = 1.0f / 65536;

class Reader {
 public:
  explicit Reader(const Shop& shop)
      : shop_(shop),
        sequence_{std::vector<int>(shop.none), std::vector<int>(shop.none),
                  std::vector<Members>(shop.none * shop.HasStaff())},
        keys_(shop.priorities),
        own_(shop.none),
        buckets_(shop.none),
        counts_(kSpread * shop.none + 2),
        turns_(shop.none + 1) {}

  // Sizes and arrays are copied to locals throughout: a store of an int might change a member.
  const Sequence& Read(const float* student) {
    const int size = shop_.none, priorities = keys_.size();
    int32_t *keys = keys_.data(), *own = own_.data(), *option = sequence_.option.data();
    for (int i = 0; i < priorities; ++i) keys[i] = OrderKey(student[i]);
    const Operation* operations = shop_.operations.data();
    for (int id = 0; id < size; ++id) {
      const int32_t* offered = keys + operations[id].column;
      int32_t largest = offered[0], chosen = 0;
#pragma GCC unroll 1
      for (int i = 1, count = operations[id].count; i < count; ++i) {
        chosen ^= (chosen ^ i) & -(offered[i] > largest);  // a branch would be a guess
        largest = std::max(largest, offered[i]);
      }
      own[id] = largest;
      option[id] = operations[id].first + chosen;
    }
    if (shop_.HasStaff()) ReadWishes(student);
    Sort();
    next_ = shop_.first;
    int *next = next_.data(), *order = sequence_.order.data();
    const int64_t* turns = turns_.data() + 1;
    for (int i = 0; i < size; ++i) order[i] = next[uint32_t(turns[i])]++;
    if (shop_.links.Any()) PutBehindLinks();
    return sequence_;
  }

 private:
  static constexpr int kSpread = 2;    // buckets for each operation
  static constexpr int kCrowded = 24;  // more in one bucket are not left to the insertion sort

  void ReadWishes(const float* student) {
    const Staff& staff = shop_.staff;
    for (int id = 0; id < shop_.none; ++id) {
      const Operation& operation = shop_.operations[id];
      const float named = student[operation.column + operation.count] / kWish;
      sequence_.wish[id] = {};
      if (!(named >= 1 && named < staff.nobody + 2) || named != int(named)) continue;
      const int who = named == 1 ? staff.nobody : int(named) - 2;
      const int member = staff.Find(shop_.needs[sequence_.option[id]].crew, who);
      if (member >= 0) sequence_.wish[id] = {member, member + 1};
    }
  }

  // An operation's place is no lower than its job's step before, and higher than a link's.
  void PutBehindLinks() {
    std::vector<int>&places = buckets_, &order = sequence_.order;
    for (int i = 0; i < shop_.none; ++i) places[order[i]] = i;
    std::fill(counts_.begin(), counts_.end(), 0);
    for (int id : shop_.order) {
      int& place = places[id];
      if (shop_.operations[id].previous != shop_.none) place = std::max(place, places[id - 1]);
      for (int other : shop_.links.Before(id)) place = std::max(place, places[other] + 1);
      ++counts_[place + 1];
    }
    std::partial_sum(counts_.begin(), counts_.end(), counts_.begin());
    for (int id = 0; id < shop_.none; ++id) order[counts_[places[id]]++] = id;
  }

  // A key as a finite number again, in the same order.
  static float Value(int32_t key) {
    const int32_t bits = std::min(std::abs(key), 0x7e000000) | (key & INT32_MIN);
    float value;
    std::memcpy(&value, &bits, sizeof value);
    return value;
  }

  // Sorts into `turns_`, from index 1 on, by the negated key and then the job. Priorities are
  // mostly spread evenly, so buckets by value leave little for an insertion sort to do.
  void Sort() {
    const int size = shop_.none, last = kSpread * size;
    const int32_t* own = own_.data();
    int *buckets = buckets_.data(), *counts = counts_.data();
    int32_t low = INT32_MAX, high = -INT32_MAX;
    for (int i = 0; i < size; ++i) {
      low = std::min(low, own[i]);
      high = std::max(high, own[i]);
    }
    const float top = Value(high), scale = last / std::max(top - Value(low), 1e-25f);
    for (int i = 0; i < size; ++i) buckets[i] = std::min(int((top - Value(own[i])) * scale), last);
    std::fill_n(counts, last + 1, 0);
    int most = 0;
    for (int i = 0; i < size; ++i) most = std::max(most, ++counts[buckets[i]]);
#pragma GCC unroll 4
    for (int bucket = 0, start = 1; bucket <= last; ++bucket)
      start += std::exchange(counts[bucket], start);
    int64_t* turns = turns_.data();
    const Operation* operations = shop_.operations.data();
    for (int id = 0; id < size; ++id) {
      turns[counts[buckets[id]]++] = -int64_t{own[id]} * (1ll << 32) + operations[id].job;
    }
    for (int bucket = 0, from = 1; most > kCrowded && bucket <= last; from = counts_[bucket++]) {
      if (counts_[bucket] - from > kCrowded) std::sort(turns + from, turns + counts_[bucket]);
    }
    turns[0] = INT64_MIN;
    int64_t largest = size ? turns[1] : 0;
    for (int i = 2; i <= size; ++i) {  // the first exchange is without a branch
      const int64_t smaller = std::min(largest, turns[i]);
      largest = std::max(largest, turns[i]);
      int place = i - 1;
      for (; turns[place - 1] > smaller; --place) turns[place] = turns[place - 1];
      turns[place] = smaller;
    }
    if (size) turns[size] = largest;
  }

  const Shop& shop_;
  Sequence sequence_;
  std::vector<int32_t> keys_, own_;  // by option, and by operation
  std::vector<int> buckets_, counts_, next_;
  std::vector<int64_t> turns_;
};

}  // namespace tlbo::general
TLBO_END_VECTOR_CODE
