// Fixed queues in many scenarios, one in each lane. simulation/running.py defines the results.
//
// A plan's list of steps is run for one block of scenarios after another.
#pragma once

#include <cmath>
#include <vector>

#include "common/vectors.h"
#include "simulate/plan.h"

namespace tlbo::simulation {

constexpr int kLanes = 8;   // the scenarios come in multiples of this
constexpr int kBlock = 64;  // scenarios that run together; their times stay in the nearest cache

TLBO_BEGIN_VECTOR_CODE

// The times of one block of `kScenarios`, in vectors of `kBytes`.
template <int kBytes, int kScenarios>
class Floor {
 public:
  explicit Floor(const Tables& tables)
      : tables_(tables),
        rows_(tables.jobs + tables.machines + tables.link_count + 1),
        operators_(tables.staff.operators + 1) {}

  // `factors` points at the block's first scenario, in rows of `stride`.
  template <typename Trace>
  void Run(const Plan& plan, const float* factors, int64_t stride, Trace&& trace) {
    std::fill_n(rows_.begin(), tables_.jobs + tables_.machines, Row{});
    if (plan.rules.empty()) return RunClassic(plan, factors, stride, trace);
    if (plan.duties.empty()) return RunGeneral<false>(plan, factors, stride, trace);
    std::fill(operators_.begin(), operators_.end(), Row{});
    RunGeneral<true>(plan, factors, stride, trace);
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
  using Mask = Vector<int32_t, kWidth>;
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

  template <bool kStaffed, typename Trace>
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
      if constexpr (kStaffed) {
        const Duty duty = plan.duties[turn];
        Row& free = operators_[duty.who];
        if (rule.pauses) ToClockTime(rule.pauses, start, start);
        const bool waited = free.at[0][0] > start.at[0][0];
        Each([&](int v) { start.at[v] = Max(start.at[v], free.at[v]); });
        const Row leaves = Leaving(rule, duty, start, own);
        end = Ending(rule, duty, leaves, own);
        if (duty.who < tables_.staff.operators) free = leaves;
        machine = end;
        if (rule.pauses) ToWorkingTime(rule.pauses, machine);
        trace(step, queued, start.at[0][0]);
        trace.Attended(step, duty, waited);
      } else {
        if (rule.unbroken && rule.pauses) ToFirstRoom(rule.pauses, step.duration, start);
        Each([&](int v) {
          end.at[v] = start.at[v] + step.duration * Load<Times>(own + v * kWidth);
          machine.at[v] = end.at[v];
        });
        if (rule.pauses) ToClockTime(rule.pauses, start, end);
        trace(step, queued, end.at[0][0]);
      }
      Each([&](int v) { job.at[v] = end.at[v]; });
      if (rule.slot < tables_.link_count) {
        Each([&](int v) { handovers[rule.slot].at[v] = end.at[v] + rule.wait_after; });
      }
    }
  }

  // When the operator leaves. All lanes go together through the stretches in which both work.
  Row Leaving(const Rule& rule, const Duty& duty, const Row& ready, const float* factors) {
    Row left, leaves;  // what is left is -1 once the work is done
    Each([&](int v) { left.at[v] = duty.attended * Load<Times>(factors + v * kWidth); });
    Each([&](int v) { leaves.at[v] = ready.at[v] + left.at[v]; });
    if (!rule.pauses && !duty.pauses) return leaves;

    Mask begun[kVectors];  // work that may pause needs no room to begin
    Each([&](int v) { begun[v] = Mask{} - !rule.unbroken; });
    for (float from = Range(ready).first; from < INFINITY && Range(left).second >= 0;) {
      const Stretch running = StretchFrom(rule.pauses, from);
      const Stretch present = StretchFrom(duty.pauses, running.begin);
      const Times until = Times{} + std::min(present.until, running.until);
      Each([&](int v) {
        const Times time = Max(ready.at[v], Times{} + present.begin);
        const Times room = until - time, rest = left.at[v];
        const Mask fits = (duty.attended <= room) & (duty.duration <= running.until - time);
        const Mask works = (rest >= 0) & (time < until) & (begun[v] | fits);
        begun[v] |= works;
        left.at[v] = works ? (rest <= room ? Times{} - 1 : rest - room) : rest;
        leaves.at[v] = works ? Min(time + rest, until) : leaves.at[v];
      });
      from = std::max(present.begin, until[0]);
    }
    return leaves;
  }

  // When the machine has done the rest alone.
  Row Ending(const Rule& rule, const Duty& duty, const Row& leaves, const float* factors) {
    if (duty.attended == duty.duration) return leaves;
    Row alone, end = leaves;
    const float given = duty.duration - duty.attended;
    Each([&](int v) { alone.at[v] = given * Load<Times>(factors + v * kWidth); });
    if (rule.pauses) ToWorkingTime(rule.pauses, end);
    Each([&](int v) { end.at[v] += alone.at[v]; });
    if (!rule.pauses) return end;
    Row before;  // as a start, it lies before every pause, and so the work counts as lasting
    Each([&](int v) { before.at[v] = Times{} - 1; });
    ToClockTime(rule.pauses, before, end);
    Each([&](int v) { end.at[v] = alone.at[v] > 0 ? Max(end.at[v], leaves.at[v]) : leaves.at[v]; });
    return end;
  }

  // The first stretch of work from that time on.
  Stretch StretchFrom(const Pause* pauses, float time) {
    if (!pauses) return {time, INFINITY};
    const auto begin_of = [](const Pause* pause) {
      return pause->begin < kNever ? pause->begin : INFINITY;
    };
    const Pause* const last = pauses + tables_.most_pauses - 1;
    const Pause* pause = FirstFrom(pauses, &Pause::end, time);
    while (pause < last && pause->end <= time) ++pause;
    if (pause == last) return {time, INFINITY};
    if (time < begin_of(pause)) return {time, begin_of(pause)};
    return {pause->end, begin_of(pause + 1)};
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
  std::vector<Row> rows_;       // by job, then by machine, then by slot
  std::vector<Row> operators_;  // when each is free, and last nobody, who always is
  int64_t reach_ = 1;
};

TLBO_END_VECTOR_CODE

}  // namespace tlbo::simulation
