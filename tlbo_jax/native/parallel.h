// Sharing numbered tasks between the calling thread and a pool: XLA's, or threads of our own.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdlib>
#include <exception>
#include <memory>
#include <system_error>
#include <thread>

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
  void Drop() { next_ = count_; }

 private:
  const int count_;
  std::atomic<int> next_{0};
};

// For work that lasts. On XLA's pool it would hold up every other computation of the process.
struct OwnThreads {
  int64_t count;

  int64_t num_threads() const { return count; }

  template <typename Task>
  void Schedule(Task task) const try {
    std::thread(std::move(task)).detach();
  } catch (const std::system_error&) {  // the threads that did start take all the tasks
  }
};

// Runs `work(tasks)` on up to TLBO_JAX_THREADS threads (default: the pool's, one a usable core).
// The caller may itself be on the pool, so it works too and waits only for helpers that have
// begun: waiting for a queued one could deadlock.
template <typename Pool, typename Work>
void InParallel(Pool& pool, int count, Work work) {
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
  const long wanted = Setting("TLBO_JAX_THREADS");
  const long threads = std::min<long>(count, wanted > 0 ? wanted : pool.num_threads());
  for (long helper = 1; helper < threads; ++helper) pool.Schedule([join] { join(); });
  join();
  // A decode's last group ends in microseconds, sooner than a sleeping thread wakes.
  for (int spins = 0; shared->working; ++spins) {
    spins < 2000 ? std::this_thread::yield()
                 : std::this_thread::sleep_for(std::chrono::microseconds(100));
  }
  if (shared->failure) std::rethrow_exception(shared->failure);
}

}  // namespace tlbo
