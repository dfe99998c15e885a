// Which machine a sweep turns to next.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <vector>

namespace tlbo {

// Machines by when their next operation would end, to within a bucket. Far times count as nearer.
class BucketQueue {
 public:
  // A bucket spans about a quarter of the mean duration.
  BucketQueue(int machines, float mean_duration)
      : shift_(std::max(std::ilogb(mean_duration) - 2, 0)), next_(machines) {
    first_.fill(-1);
  }

  void Restart() { now_ = 0; }
  bool Empty() const { return !filled_; }

  void Add(int machine, int time) {
    const int bucket = (now_ + std::clamp((time >> shift_) - now_, 0, 63)) % 64u;
    next_[machine] = first_[bucket];
    first_[bucket] = machine;
    filled_ |= uint64_t{1} << bucket;
  }

  int TakeFirst() {
    now_ += __builtin_ctzll(filled_ >> (now_ & 63) | filled_ << (-now_ & 63));
    const int bucket = now_ & 63, machine = first_[bucket];
    first_[bucket] = next_[machine];
    filled_ ^= uint64_t{first_[bucket] < 0} << bucket;
    return machine;
  }

 private:
  const int shift_;
  int now_ = 0;
  uint64_t filled_ = 0;
  std::array<int, 64> first_;
  std::vector<int> next_;
};

}  // namespace tlbo
