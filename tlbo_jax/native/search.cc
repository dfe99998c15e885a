// The tabu search as search/tabu.py calls it: a phase's students, shared between threads.
#include <cstdio>

#include "export.h"
#include "improve.h"
#include "monitor.h"
#include "parallel.h"

namespace tlbo {

struct Searcher {
  explicit Searcher(Shop given) : shop(std::move(given)), monitor(shop.jobs * shop.steps) {}
  const Shop shop;
  Monitor monitor;
};

namespace {

// The rows of all runs, one run after the other.
struct Phase {
  float* students;     // searched ones are overwritten
  int32_t* makespans;  // -1 where no search counts
  const bool* mask;
  const uint32_t* seeds;
  const int32_t* run_numbers;  // by run
  int runs, population;
  Effort effort;
  int goal;
};

// Once a row meets its goal, its run's later rows are given up, even if they had finished:
// which of them finish depends on the threads, and the result must not.
void SearchAll(Searcher& searcher, const Phase& phase, int threads) {
  const Shop& shop = searcher.shop;
  const int size = phase.runs * phase.population;
  std::vector<std::atomic<int>> first_at_goal(phase.runs);
  for (auto& first : first_at_goal) first = size;
  const auto search = [&](int row) {
    const int run = row / phase.population;
    std::atomic<int>& leader = first_at_goal[run];
    const auto halted = [&] { return searcher.monitor.Halted() || leader < row; };
    const auto found = [&](const Graph& graph) {
      searcher.monitor.Offer(phase.run_numbers[run], graph.makespan,
                             [&](int32_t* starts) { graph.WriteStarts(starts); });
    };
    float* student = phase.students + int64_t{row} * shop.machines * shop.width;
    phase.makespans[row] =
        Improve(shop, student, phase.seeds[row], phase.effort, phase.goal, halted, found);
    if (phase.makespans[row] > phase.goal) return;
    for (int was = size; was > row && !leader.compare_exchange_weak(was, row);) continue;
  };
  InParallel(OwnThreads::Get(), threads, size, [&](Tasks& tasks) {
    for (int row; tasks.Take(row);) {
      if (phase.mask[row] && row < first_at_goal[row / phase.population]) search(row);
    }
  });
  for (int row = 0; row < size; ++row) {
    if (!phase.mask[row] || row > first_at_goal[row / phase.population]) phase.makespans[row] = -1;
  }
}

template <typename Body>
void Complaining(char* complaint, int room, Body body) try {
  body();
} catch (const std::exception& error) {
  std::snprintf(complaint, room, "%s", error.what());
}

}  // namespace

TLBO_EXPORT void tlbo_new_searcher(Searcher** made, const int32_t* machine, const int32_t* duration,
                                   const int32_t* column, int jobs, int steps, int machines,
                                   int width, char* complaint, int room) {
  Complaining(complaint, room, [&] {
    Shop::RequireFits(jobs, steps, machines, width);
    *made = new Searcher(Shop(machine, duration, column, jobs, steps, machines, width));
  });
}

TLBO_EXPORT void tlbo_free_searcher(Searcher* searcher) { delete searcher; }

TLBO_EXPORT void tlbo_improve(Searcher* searcher, float* students, int32_t* makespans,
                              const bool* mask, const uint32_t* seeds, const int32_t* run_numbers,
                              int runs, int population, int patience, int64_t moves, int goal,
                              int threads, char* complaint, int room) {
  Complaining(complaint, room, [&] {
    Shop::Require(int64_t{runs} * population < 1 << 30, "the batch is too large");
    SearchAll(
        *searcher,
        {students, makespans, mask, seeds, run_numbers, runs, population, {patience, moves}, goal},
        threads);
  });
}

TLBO_EXPORT void tlbo_halt(Searcher* searcher) { searcher->monitor.Halt(); }

TLBO_EXPORT int tlbo_read_incumbent(Searcher* searcher, int64_t known, int32_t* starts, int* run) {
  return searcher->monitor.Read(known, starts, run);
}

}  // namespace tlbo
