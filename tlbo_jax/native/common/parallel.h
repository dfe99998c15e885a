// Sharing numbered tasks between the calling thread and a pool: XLA's, or threads of our own.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace tlbo {

// A whole number from the environment, or 0.
inline long Setting(const char* name) {
  const char* text = std::getenv(name);
  return text ? std::strtol(text, nullptr, 10) : 0;
}

class Tasks {
 public:
  explicit Tasks(int count) : count_(count) {}
  bool Take(int& task) { return (task = next_++) < count_; }
  bool Remain() const { return next_ < count_; }
  int count() const { return count_; }
  // The range of items that a task gets, when all share `items` evenly in whole blocks of lanes.
  std::pair<int, int> Share(int task, int64_t items) const {
    const int64_t block = items < 64 * count_ ? 4 : 16, blocks = (items + block - 1) / block;
    return {blocks * task / count_ * block, std::min(blocks * (task + 1) / count_ * block, items)};
  }
  void Drop() { next_ = count_; }

 private:
  const int count_;
  std::atomic<int> next_{0};
};

// Threads for work that lasts; on XLA's pool it would hold up every other computation. There are
// as many as are busy at once. They are kept, because a new thread starts on its parent's core.
class OwnThreads {
 public:
  static OwnThreads& Get() {
    static OwnThreads& threads = *new OwnThreads;  // never destroyed: they outlive main
    return threads;
  }

  void Schedule(std::function<void()> task) try {
    const std::lock_guard lock(mutex_);
    if (idle_ == waiting_.size()) {
      std::thread([this] { Serve(); }).detach();
      ++idle_;
    }
    waiting_.push_back(std::move(task));
    woken_.notify_one();
  } catch (const std::system_error&) {  // the threads that did start take all the tasks
  }

 private:
  void Serve() {
    for (std::unique_lock lock(mutex_);; ++idle_) {
      woken_.wait(lock, [this] { return !waiting_.empty(); });
      const std::function<void()> task = std::move(waiting_.back());
      waiting_.pop_back();
      --idle_;
      lock.unlock();
      task();
      lock.lock();
    }
  }

  std::mutex mutex_;
  std::condition_variable woken_;
  std::vector<std::function<void()>> waiting_;
  size_t idle_ = 0;
};

inline int Threads(int cores) {
  const long wanted = Setting("TLBO_JAX_THREADS");
  return wanted > 0 ? std::min<long>(wanted, 1 << 16) : cores;
}

// Runs `work(tasks)` on up to `threads` threads.
// The caller may itself be on the pool, so it works too and waits only for helpers that have
// begun: waiting for a queued one could deadlock.
template <typename Pool, typename Work>
void InParallel(Pool& pool, int threads, int count, Work work) {
  if (std::min(threads, count) < 2) {
    Tasks tasks(count);
    return work(tasks);
  }
  struct Shared {
    explicit Shared(int count) : tasks(count) {}
    Tasks tasks;
    std::atomic<int> working{0};
    std::atomic<bool> failed{false};
    std::exception_ptr failure;
  };
  const auto shared = std::make_shared<Shared>(count);
  const auto join = [shared, work = &work] {
    ++shared->working;
    try {
      if (shared->tasks.Remain()) (*work)(shared->tasks);  // a late helper must not touch `work`
    } catch (...) {
      if (!shared->failed.exchange(true)) shared->failure = std::current_exception();
      shared->tasks.Drop();
    }
    --shared->working;
  };
  for (int helper = 1; helper < std::min(threads, count); ++helper)
    pool.Schedule([join] { join(); });
  join();
  // A decode's last group ends in microseconds, sooner than a sleeping thread wakes.
  for (int spins = 0; shared->working; ++spins) {
    spins < 2000 ? std::this_thread::yield()
                 : std::this_thread::sleep_for(std::chrono::microseconds(100));
  }
  if (shared->failure) std::rethrow_exception(shared->failure);
}

}  // namespace tlbo
