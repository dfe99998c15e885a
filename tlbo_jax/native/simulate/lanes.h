// Fixed queues in many scenarios, one in each lane. simulation/running.py defines the results.
//
// What a plan decides is the same in every scenario. So it is first written out as a list of steps,
// and that list is then run for one block of scenarios after another.
#pragma once

#include <vector>

#include "common/shop.h"
#include "common/vectors.h"

namespace tlbo::simulation {

constexpr int kLanes = 8;   // the scenarios come in multiples of this
constexpr int kBlock = 64;  // scenarios that run together; their times stay in the nearest cache

struct Pause {
  float begin, end;
  float lost, worked;  // before it
};

// The arrays of simulation/tables.py. For a classic shop, those from `releases` on are null.
struct Tables {
  int64_t jobs, machines, cells, width, count;
  const int32_t* machine_of;
  const float* durations;
  const float *releases, *waits;
  const int32_t* families;
  const float* changeovers;
  const int32_t *table_of, *slots, *awaited, *links;
  const Pause* pauses;
  const int32_t* calendar_of;
  const int32_t* unbroken;  // null if all work may pause
  int64_t tables, kinds, link_count, calendars, most_pauses;
};

// One operation of a plan.
struct Step {
  int32_t cell, job, machine;
  float duration;
};

// What a general shop adds to a step.
struct Rule {
  float release, wait_before, wait_after, changeover;
  int32_t first_link, last_link, slot;
  bool unbroken;
  const Pause* pauses;  // null if the machine has none
};

// A plan as a list of steps. Reading one checks every index, so that running it need not.
class Plan {
 public:
  explicit Plan(const Tables& tables) : steps(tables.count), tables_(tables) {
    const int64_t length = tables.cells / tables.jobs;
    job_of_.resize(tables.cells);
    for (int64_t job = 0; job < tables.jobs; ++job)
      std::fill_n(&job_of_[job * length], length, job);
    if (tables.releases) rules.resize(tables.count);
  }

  void Read(const int32_t* order, const int32_t* options) {
    const Tables tables = tables_;  // a copy, which the stores below cannot change
    for (int64_t turn = 0; turn < tables.count; ++turn) {
      const uint32_t cell = order[turn];
      Shop::Require(cell < tables.cells && uint32_t(options[cell]) < tables.width, kBadPlan);
      const int64_t option = cell * tables.width + options[cell];
      const int32_t machine = tables.machine_of[option];
      Shop::Require(uint32_t(machine) < tables.machines, kBadPlan);
      steps[turn] = {int32_t(cell), job_of_[cell], machine, tables.durations[option]};
    }
    if (!rules.empty()) ReadRules();
  }

  std::vector<Step> steps;
  std::vector<Rule> rules;  // one for each step, or none

 private:
  static constexpr const char* kBadPlan = "a plan's index is out of range";

  void ReadRules() {
    const Tables& t = tables_;
    last_family_.assign(t.machines, 0);
    for (size_t turn = 0; turn < steps.size(); ++turn) {
      const auto [cell, job, machine, _] = steps[turn];
      const uint32_t family = t.families[cell], table = t.table_of[machine];
      const uint32_t calendar = t.calendar_of[machine], slot = t.slots[cell];
      const int32_t first = t.links[2 * cell], last = t.links[2 * cell + 1];
      Shop::Require(family < t.kinds && table < t.tables && calendar < t.calendars &&
                        slot <= t.link_count && first >= 0 && last <= t.link_count,
                    kBadPlan);
      for (int link = first; link < last; ++link) {
        Shop::Require(uint32_t(t.awaited[link]) <= t.link_count, kBadPlan);
      }
      const Pause* pauses = t.pauses + calendar * t.most_pauses;
      const bool follows = cell && job_of_[cell - 1] == job;
      rules[turn] = {t.releases[cell],
                     follows ? t.waits[cell - 1] : 0,
                     t.waits[cell],
                     t.changeovers[(table * t.kinds + last_family_[machine]) * t.kinds + family],
                     first,
                     last,
                     int32_t(slot),
                     t.unbroken && t.unbroken[cell],
                     t.most_pauses > 1 && pauses->begin < float(INT32_MAX) ? pauses : nullptr};
      last_family_[machine] = family;
    }
  }

  const Tables& tables_;
  std::vector<int32_t> job_of_, last_family_;
};

// Notes what `Trace` in simulation/tables.py holds, for one plan in the first scenario.
class Tracer {
 public:
  Tracer(const Tables& tables, float* ends, int32_t* blockers)
      : ends_(ends), blockers_(blockers), last_on_(tables.machines, kNobody) {
    std::fill_n(ends, tables.cells, 0.0f);
    std::fill_n(blockers, tables.cells, kNobody);
  }

  void operator()(const Step& step, bool queued, float end) {
    ends_[step.cell] = end;
    blockers_[step.cell] = queued ? last_on_[step.machine] : kNobody;
    last_on_[step.machine] = step.cell;
  }

 private:
  static constexpr int32_t kNobody = -1;

  float* const ends_;
  int32_t* const blockers_;
  std::vector<int32_t> last_on_;
};

struct NoTracer {
  void operator()(const Step&, bool, float) {}
};

TLBO_BEGIN_VECTOR_CODE

// The times of one block of `kScenarios`, in vectors of `kBytes`.
template <int kBytes, int kScenarios>
class Floor {
 public:
  explicit Floor(const Tables& tables)
      : tables_(tables), rows_(tables.jobs + tables.machines + tables.link_count + 1) {}

  // `factors` points at the block's first scenario, in rows of `stride`.
  template <typename Trace>
  void Run(const Plan& plan, const float* factors, int64_t stride, Trace&& trace) {
    std::fill_n(rows_.begin(), tables_.jobs + tables_.machines, Row{});
    if (plan.rules.empty()) return RunClassic(plan, factors, stride, trace);
    RunGeneral(plan, factors, stride, trace);
  }

  // Writes the jobs' ends into [J, N], from the block's first scenario on.
  void WriteByJob(float* ends, int64_t stride) const {
    for (int64_t job = 0; job < tables_.jobs; ++job) {
      std::memcpy(ends + job * stride, &rows_[job], sizeof(Row));
    }
  }

  // The same into [N, J].
  void WriteByScenario(float* ends) const {
    const int64_t jobs = tables_.jobs;
    for (int v = 0; v < kVectors; ++v, ends += kWidth * jobs) {
      for (int64_t job = 0; job < jobs; ++job) {
        const Times times = rows_[job].at[v];
        for (int lane = 0; lane < kWidth; ++lane) ends[lane * jobs + job] = times[lane];
      }
    }
  }

 private:
  static constexpr int kWidth = kBytes / sizeof(float), kVectors = kScenarios / kWidth;
  using Times = Vector<float, kWidth>;
  struct alignas(kBytes) Row {
    Times at[kVectors];
  };

  template <typename Trace>
  void RunClassic(const Plan& plan, const float* factors, int64_t stride, Trace& trace) {
    Row *const jobs = rows_.data(), *const machines = jobs + tables_.jobs;
    for (const Step step : plan.steps) {
      Row &job = jobs[step.job], &machine = machines[step.machine];
      const float* own = factors + step.cell * stride;
      Row end;
      Each([&](int v) {
        end.at[v] = Max(job.at[v], machine.at[v]) + step.duration * Load<Times>(own + v * kWidth);
      });
      trace(step, machine.at[0][0] > job.at[0][0], end.at[0][0]);
      Each([&](int v) { job.at[v] = end.at[v]; });  // stores are quicker one row at a time
      Each([&](int v) { machine.at[v] = end.at[v]; });
    }
  }

  template <typename Trace>
  void RunGeneral(const Plan& plan, const float* factors, int64_t stride, Trace& trace) {
    Row *const jobs = rows_.data(), *const machines = jobs + tables_.jobs;
    Row* const handovers = machines + tables_.machines;
    for (size_t turn = 0; turn < plan.steps.size(); ++turn) {
      const Step step = plan.steps[turn];
      const Rule rule = plan.rules[turn];
      Row &job = jobs[step.job], &machine = machines[step.machine];
      const float* own = factors + step.cell * stride;

      Row ready, start, end;
      Each([&](int v) { ready.at[v] = Max(job.at[v] + rule.wait_before, Times{} + rule.release); });
      for (int link = rule.first_link; link < rule.last_link; ++link) {
        const Row& handover = handovers[tables_.awaited[link]];
        Each([&](int v) { ready.at[v] = Max(ready.at[v], handover.at[v]); });
      }
      if (rule.pauses) ToWorkingTime(rule.pauses, ready);
      Each([&](int v) { start.at[v] = Max(ready.at[v], machine.at[v] + rule.changeover); });
      const bool queued = start.at[0][0] > ready.at[0][0];
      if (rule.unbroken && rule.pauses) ToFirstRoom(rule.pauses, step.duration, start);
      Each([&](int v) {
        end.at[v] = start.at[v] + step.duration * Load<Times>(own + v * kWidth);
        machine.at[v] = end.at[v];
      });
      if (rule.pauses) ToClockTime(rule.pauses, start, end);
      trace(step, queued, end.at[0][0]);
      Each([&](int v) { job.at[v] = end.at[v]; });
      if (rule.slot < tables_.link_count) {
        Each([&](int v) { handovers[rule.slot].at[v] = end.at[v] + rule.wait_after; });
      }
    }
  }

  // The scenarios of a block lie within a few pauses of each other. So these three search for the
  // earliest one's pause, and then take all lanes through the pauses up to the latest one's.

  void ToWorkingTime(const Pause* pauses, Row& times) {
    const auto [earliest, latest] = Range(times);
    const Pause* pause = FirstFrom(pauses, &Pause::end, earliest);
    Row worked;
    Each([&](int v) { worked.at[v] = Min(times.at[v], Times{} + pause->begin) - pause->lost; });
    for (const Pause* last = pauses + tables_.most_pauses - 1; pause < last && pause->end <= latest;
         ++pause) {
      Each([&](int v) {
        const Times later = Min(times.at[v], Times{} + pause[1].begin) - pause[1].lost;
        worked.at[v] = pause->end <= times.at[v] ? later : worked.at[v];
      });
    }
    times = worked;
  }

  void ToFirstRoom(const Pause* pauses, float duration, Row& starts) {
    auto [earliest, latest] = Range(starts);
    const Pause* const last = pauses + tables_.most_pauses - 1;
    for (const Pause* pause = FirstFrom(pauses, &Pause::worked, earliest);
         pause < last && pause->worked < latest + duration; ++pause) {
      const Times begin = Times{} + pause->worked;
      Each([&](int v) {
        starts.at[v] = begin < starts.at[v] + duration ? Max(starts.at[v], begin) : starts.at[v];
      });
      latest = std::max(latest, pause->worked);
    }
  }

  void ToClockTime(const Pause* pauses, const Row& start, Row& finish) {
    const auto [earliest, latest] = Range(finish);
    const Pause* pause = FirstFrom(pauses, &Pause::worked, earliest);
    Row lost;
    Each([&](int v) { lost.at[v] = Times{} + pause->lost; });
    for (const Pause* last = pauses + tables_.most_pauses - 1;
         pause < last && pause->worked <= latest; ++pause) {
      // Work is past a pause if it finishes after its begin, or starts there.
      Each([&](int v) {
        const auto past = (pause->worked < finish.at[v]) | (pause->worked <= start.at[v]);
        lost.at[v] = past ? Times{} + pause[1].lost : lost.at[v];
      });
    }
    Each([&](int v) { finish.at[v] += lost.at[v]; });
  }

  // The first pause whose key is not below `time`, or else the last. A calendar may span years
  // and a plan weeks, so the search covers only as many pauses as have been needed so far.
  const Pause* FirstFrom(const Pause* pauses, float Pause::* key, float time) {
    while (reach_ < tables_.most_pauses && pauses[reach_ - 1].*key < time) reach_ *= 2;
    for (int64_t half = reach_ / 2; half; half /= 2) {
      pauses += half * (pauses[half - 1].*key < time);
    }
    return pauses;
  }

  static std::pair<float, float> Range(const Row& row) {
    Times low = row.at[0], high = low;
    Each([&](int v) { low = Min(low, row.at[v]), high = Max(high, row.at[v]); });
    return {Across(low, Min<Times>)[0], Across(high, Max<Times>)[0]};
  }

  template <typename Visit>
  static void Each(Visit visit) {
#pragma GCC unroll 16
    for (int v = 0; v < kVectors; ++v) visit(v);
  }

  const Tables& tables_;
  std::vector<Row> rows_;  // by job, then by machine, then by slot
  int64_t reach_ = 1;
};

TLBO_END_VECTOR_CODE

}  // namespace tlbo::simulation
