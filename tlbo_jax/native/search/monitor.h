// The host's line to the searches of one solve: it halts them, and reads their best schedule.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <mutex>
#include <vector>

#include "search/effort.h"

namespace tlbo {

class Monitor {
 public:
  explicit Monitor(size_t cells) : starts_(cells) {}

  void Halt() { halted_ = true; }
  bool Halted() const { return halted_.load(std::memory_order_relaxed); }

  // If `score` is the best so far, `fill` writes its schedule into the cells.
  template <typename Fill>
  void Offer(int run, const Score& score, Fill fill) {
    const std::lock_guard lock(mutex_);
    if (!(score < score_)) return;
    fill(starts_.data());
    score_ = score;
    run_ = run;
  }

  // Copies out the best score, with its schedule and run, if it is below the `score` given.
  bool Read(Score* score, int32_t* starts, int* run) {
    const std::lock_guard lock(mutex_);
    if (!(score_ < *score)) return false;
    std::copy(starts_.begin(), starts_.end(), starts);
    *score = score_;
    *run = run_;
    return true;
  }

 private:
  std::atomic<bool> halted_{false};
  std::mutex mutex_;
  Score score_{INT64_MAX, 0};
  std::vector<int32_t> starts_;
  int run_ = 0;
};

}  // namespace tlbo
