// The host's line to the searches of one solve: it halts them, and reads their best schedule.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <mutex>
#include <vector>

namespace tlbo {

class Monitor {
 public:
  explicit Monitor(size_t cells) : starts_(cells) {}

  void Halt() { halted_ = true; }
  bool Halted() const { return halted_.load(std::memory_order_relaxed); }

  // If `makespan` is the best so far, `fill` writes its start times into the [jobs, steps] cells.
  template <typename Fill>
  void Offer(int run, int makespan, Fill fill) {
    if (makespan >= makespan_.load(std::memory_order_relaxed)) return;
    const std::lock_guard lock(mutex_);
    if (makespan >= makespan_) return;
    fill(starts_.data());
    makespan_ = makespan;
    run_ = run;
  }

  // The best makespan, with its starts and run, if it is below `known`; otherwise -1.
  int Read(int64_t known, int32_t* starts, int* run) {
    const std::lock_guard lock(mutex_);
    if (makespan_ >= known) return -1;
    std::copy(starts_.begin(), starts_.end(), starts);
    *run = run_;
    return static_cast<int>(makespan_);
  }

 private:
  static constexpr int64_t kNone = int64_t{1} << 31;
  std::atomic<bool> halted_{false};
  std::atomic<int64_t> makespan_{kNone};
  std::mutex mutex_;
  std::vector<int32_t> starts_;
  int run_ = 0;
};

}  // namespace tlbo
