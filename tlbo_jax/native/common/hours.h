// Between the shop's clock and a machine's working time, as in shop/pauses.py.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "common/shop.h"

namespace tlbo::general {

// How many of some rising keys are at most a value. Buckets of values leave one comparison to make.
class Ranks {
 public:
  Ranks() = default;

  explicit Ranks(std::vector<int64_t> keys) : keys_(std::move(keys)) {
    constexpr int64_t kBuckets = 4;  // for each key, or up to twice that
    const int64_t size = keys_.size(), largest = size ? keys_.back() : 0;
    while (largest >> shift_ > 2 * kBuckets * size) ++shift_;
    last_ = (largest >> shift_) + 1;
    below_.resize(last_ + 1);
    for (int64_t key : keys_) ++below_[(key >> shift_) + 1];
    for (int64_t bucket = 0; bucket < last_; ++bucket) below_[bucket + 1] += below_[bucket];
    keys_.push_back(INT64_MAX);
  }

  int Of(int64_t value) const {
    int rank = below_[std::clamp<int64_t>(value >> shift_, 0, last_)];
    rank += keys_[rank] <= value;
    return __builtin_expect(keys_[rank] > value, 1) ? rank : Further(rank, value);
  }

 private:
  __attribute__((noinline)) int Further(int rank, int64_t value) const {
    if (keys_[++rank] > value) return rank;
    return std::upper_bound(keys_.begin() + rank, keys_.end(), value) - keys_.begin();
  }

  std::vector<int64_t> keys_;
  std::vector<int> below_;  // by bucket
  int64_t last_ = 0;
  int shift_ = 0;
};

// One calendar. Before time 0, and after its last pause, a machine always works.
//
// Searches also run backwards from a `horizon`. There, a time on the clock is how long before the
// horizon something lies, and a working time is the horizon less the work that could come before.
// So a head and a tail add up to more than the horizon by just the work that does not fit.
class Hours {
 public:
  // From [count, 2] numbers, of which INT32_MAX pads.
  Hours(const int32_t* spans, int64_t count) {
    std::vector<int64_t> ends, worked;
    int64_t lost = 0;
    for (; count-- && spans[0] != INT32_MAX; spans += 2) {
      tlbo::Shop::Require(last <= spans[0] && spans[0] <= spans[1], "pauses are out of order");
      pauses_.push_back({spans[0], lost});
      worked.push_back(spans[0] - lost);
      ends.push_back(last = spans[1]);
      lost += spans[1] - spans[0];
    }
    pauses_.push_back({INT64_MAX, lost});
    by_end_ = Ranks(std::move(ends));
    by_work_ = Ranks(std::move(worked));
  }

  // The working time before that moment.
  int64_t Worked(int64_t time, bool backwards = false, int64_t horizon = 0) const {
    if (backwards) time = horizon - time;
    const Pause& next = pauses_[by_end_.Of(time)];
    const int64_t worked = std::min(time, next.begin) - next.lost;
    return backwards ? horizon - worked : worked;
  }

  // When work goes on after that much of it.
  int64_t Moment(int64_t worked) const { return worked + pauses_[by_work_.Of(worked)].lost; }

  // When an operation ends that is done after so much work. If it never `lasts`, that is its start.
  int64_t End(int64_t worked, bool lasts, bool backwards = false, int64_t horizon = 0) const {
    if (backwards) return horizon - Moment(horizon - worked - !lasts) - !lasts;
    return Moment(worked - lasts) + lasts;
  }

  int64_t last = 0;  // the end of the last pause

 private:
  struct Pause {
    int64_t begin, lost;  // to the pauses before it
  };

  std::vector<Pause> pauses_;
  Ranks by_end_, by_work_;
};

}  // namespace tlbo::general
