// The local searches as search/searcher.py calls them: a phase's students, shared between threads.
#include <cstdio>

#include "export.h"
#include "greedy.h"
#include "improve.h"
#include "monitor.h"
#include "vectors.h"

namespace tlbo {

struct Searcher {
  Searcher(Shop given, bool line)
      : shop(std::move(given)), line(line), monitor(shop.jobs * shop.steps) {}

  int64_t StudentSize() const { return line ? shop.jobs : int64_t{shop.machines} * shop.width; }

  int Improve(float* student, int rule, uint64_t seed, const Effort& effort,
              const Watch& watch) const {
    if (!line) return tlbo::Improve(shop, student, rule, seed, effort, watch);
    int makespan;
    WithVectors(UsesAvx2(), [&](auto) {
      makespan = IteratedGreedy(shop, seed, watch).Improve(student, rule, effort);
    });
    return makespan;
  }

  const Shop shop;
  const bool line;  // a permutation flow shop, whose student is one row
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
  int kept;  // a run's rows from here on start from a rule, not from their priorities
  Effort effort;
  int goal;
};

// Once a row meets its goal, its run's later rows are given up, even if they had finished:
// which of them finish depends on the threads, and the result must not.
// Once halted, only the first row of each run is begun, so that every run has a schedule.
void SearchAll(Searcher& searcher, const Phase& phase, int threads) {
  const int size = phase.runs * phase.population;
  std::vector<std::atomic<int>> first_at_goal(phase.runs);
  for (auto& first : first_at_goal) first = size;
  const auto search = [&](int row) {
    const int run = row / phase.population;
    std::atomic<int>& leader = first_at_goal[run];
    const Watch watch{[&] { return searcher.monitor.Halted() || leader < row; },
                      [&](int makespan, const Watch::Fill& fill) {
                        searcher.monitor.Offer(phase.run_numbers[run], makespan, fill);
                      },
                      phase.goal};
    phase.makespans[row] = searcher.Improve(phase.students + row * searcher.StudentSize(),
                                            row % phase.population - phase.kept, phase.seeds[row],
                                            phase.effort, watch);
    if (phase.makespans[row] > phase.goal) return;
    for (int was = size; was > row && !leader.compare_exchange_weak(was, row);) continue;
  };
  InParallel(OwnThreads::Get(), threads, size, [&](Tasks& tasks) {
    for (int row; tasks.Take(row);) {
      const bool wanted = !searcher.monitor.Halted() || row % phase.population == 0;
      phase.makespans[row] = -1;
      if (phase.mask[row] && wanted && row < first_at_goal[row / phase.population]) search(row);
    }
  });
  for (int row = 0; row < size; ++row) {
    if (row > first_at_goal[row / phase.population]) phase.makespans[row] = -1;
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
                                   int width, bool line, char* complaint, int room) {
  Complaining(complaint, room, [&] {
    Shop::RequireFits(jobs, steps, machines, width);
    *made = new Searcher(Shop(machine, duration, column, jobs, steps, machines, width), line);
  });
}

TLBO_EXPORT void tlbo_free_searcher(Searcher* searcher) { delete searcher; }

TLBO_EXPORT void tlbo_improve(Searcher* searcher, float* students, int32_t* makespans,
                              const bool* mask, const uint32_t* seeds, const int32_t* run_numbers,
                              int runs, int population, int kept, const Effort* effort, int goal,
                              int threads, char* complaint, int room) {
  Complaining(complaint, room, [&] {
    Shop::Require(int64_t{runs} * population < 1 << 30, "the batch is too large");
    SearchAll(
        *searcher,
        {students, makespans, mask, seeds, run_numbers, runs, population, kept, *effort, goal},
        threads);
  });
}

// The schedule that follows a student's priorities. For a searched student, that is its decode.
TLBO_EXPORT void tlbo_starts(Searcher* searcher, const float* student, int32_t* starts,
                             char* complaint, int room) {
  Complaining(complaint, room, [&] {
    const Shop& shop = searcher->shop;
    if (!searcher->line) return Graph(shop, PriorityOrder(shop, student)).WriteStarts(starts);
    Line line(shop);
    line.Assign(JobOrder(shop, student));
    line.WriteStarts(starts);
  });
}

// The same schedule of a job shop, left-shifted. `places` gets each cell's place along it.
TLBO_EXPORT void tlbo_left_shift(Searcher* searcher, const float* student, int32_t* places,
                                 char* complaint, int room) {
  Complaining(complaint, room, [&] {
    const Shop& shop = searcher->shop;
    std::vector<int> order = PriorityOrder(shop, student);
    LeftShift(shop, order);
    for (int place = 0; place < shop.none; ++place)
      places[shop.operations[order[place]].cell] = place;
  });
}

TLBO_EXPORT void tlbo_halt(Searcher* searcher) { searcher->monitor.Halt(); }

TLBO_EXPORT int tlbo_read_incumbent(Searcher* searcher, int64_t known, int32_t* starts, int* run) {
  return searcher->monitor.Read(known, starts, run);
}

}  // namespace tlbo
