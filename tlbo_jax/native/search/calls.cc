// The local searches as search/searcher.py calls them: a phase's students, shared between threads.
#include "common/export.h"
#include "common/vectors.h"
#include "search/classic/improve.h"
#include "search/flow/greedy.h"
#include "search/searcher.h"

namespace tlbo {
namespace {

struct JobShopSearcher : Searcher {
  explicit JobShopSearcher(Shop given)
      : Searcher(given.jobs * given.steps, int64_t{given.machines} * given.width),
        shop(std::move(given)) {}

  Score Improve(float* student, int rule, uint64_t seed, const Effort& effort,
                const Watch& watch) const override {
    return tlbo::Improve(shop, student, rule, seed, effort, watch);
  }

  void WriteStarts(const float* student, int32_t* starts) const override {
    Graph(shop, PriorityOrder(shop, student)).WriteStarts(starts);
  }

  const Shop shop;
};

TLBO_BEGIN_VECTOR_CODE
// The searcher of a permutation flow shop, whose student is one row.
struct LineSearcher : Searcher {
  explicit LineSearcher(Shop given)
      : Searcher(given.jobs * given.steps, given.jobs), shop(std::move(given)) {}

  Score Improve(float* student, int rule, uint64_t seed, const Effort& effort,
                const Watch& watch) const override {
    int makespan;
    WithVectors(UsesAvx2(), [&](auto) {
      makespan = IteratedGreedy(shop, seed, watch).Improve(student, rule, effort);
    });
    return makespan;
  }

  void WriteStarts(const float* student, int32_t* starts) const override {
    Line line(shop);
    line.Assign(JobOrder(shop, student));
    line.WriteStarts(starts);
  }

  const Shop shop;
};
TLBO_END_VECTOR_CODE

// The rows of all runs, one run after the other.
struct Phase {
  float* students;  // searched ones are overwritten
  Score* scores;    // -1 where no search counts
  const bool* mask;
  const uint32_t* seeds;
  const int32_t* run_numbers;  // by run
  int runs, population;
  int by_rule_from;  // a run's rows from here on start from a rule, not from their priorities
  Effort effort;
  Score goal;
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
                      [&](const Score& score, const Watch::Fill& fill) {
                        searcher.monitor.Offer(phase.run_numbers[run], score, fill);
                      },
                      phase.goal};
    phase.scores[row] = searcher.Improve(phase.students + row * searcher.student_size,
                                         row % phase.population - phase.by_rule_from,
                                         phase.seeds[row], phase.effort, watch);
    if (phase.goal < phase.scores[row]) return;
    for (int was = size; was > row && !leader.compare_exchange_weak(was, row);) continue;
  };
  InParallel(OwnThreads::Get(), threads, size, [&](Tasks& tasks) {
    for (int row; tasks.Take(row);) {
      const bool wanted = !searcher.monitor.Halted() || row % phase.population == 0;
      phase.scores[row] = -1;
      if (phase.mask[row] && wanted && row < first_at_goal[row / phase.population]) search(row);
    }
  });
  for (int row = 0; row < size; ++row) {
    if (row > first_at_goal[row / phase.population]) phase.scores[row] = -1;
  }
}

}  // namespace

TLBO_EXPORT void tlbo_new_searcher(Searcher** made, const int32_t* machine, const int32_t* duration,
                                   const int32_t* column, int jobs, int steps, int machines,
                                   int width, bool line, char* complaint, int room) {
  Complaining(complaint, room, [&] {
    Shop::RequireFits(jobs, steps, machines, width);
    Shop shop(machine, duration, column, jobs, steps, machines, width);
    if (line) return void(*made = new LineSearcher(std::move(shop)));
    *made = new JobShopSearcher(std::move(shop));
  });
}

TLBO_EXPORT void tlbo_free_searcher(Searcher* searcher) { delete searcher; }

TLBO_EXPORT void tlbo_improve(Searcher* searcher, float* students, Score* scores, const bool* mask,
                              const uint32_t* seeds, const int32_t* run_numbers, int runs,
                              int population, int by_rule_from, const Effort* effort,
                              const Score* goal, int threads, char* complaint, int room) {
  Complaining(complaint, room, [&] {
    Shop::Require(int64_t{runs} * population < 1 << 30, "the batch is too large");
    SearchAll(*searcher,
              {students, scores, mask, seeds, run_numbers, runs, population, by_rule_from, *effort,
               *goal},
              threads);
  });
}

TLBO_EXPORT void tlbo_starts(Searcher* searcher, const float* student, int32_t* starts,
                             char* complaint, int room) {
  Complaining(complaint, room, [&] { searcher->WriteStarts(student, starts); });
}

// Left-shifts the schedule of a job shop's student. `places` gets each cell's place along it.
TLBO_EXPORT void tlbo_left_shift(Searcher* searcher, const float* student, int32_t* places,
                                 char* complaint, int room) {
  Complaining(complaint, room, [&] {
    const Shop& shop = dynamic_cast<JobShopSearcher&>(*searcher).shop;
    std::vector<int> order = PriorityOrder(shop, student);
    LeftShift(shop, order);
    for (int place = 0; place < shop.none; ++place)
      places[shop.operations[order[place]].cell] = place;
  });
}

TLBO_EXPORT void tlbo_halt(Searcher* searcher) { searcher->monitor.Halt(); }

TLBO_EXPORT int tlbo_read_incumbent(Searcher* searcher, Score* score, int32_t* starts, int* run) {
  return searcher->monitor.Read(score, starts, run);
}

}  // namespace tlbo
