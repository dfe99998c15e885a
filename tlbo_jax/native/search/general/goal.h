// What a general shop's search minimises, and the best schedule that it has met.
#pragma once

#include "common/timetable.h"
#include "search/effort.h"

namespace tlbo::general {

// What a search minimises: the cost of lateness, then the makespan. Where no job has a due date,
// that is the makespan alone.
class Goal {
 public:
  struct Dated {
    int job, last;        // the job, and its last operation
    int64_t due, weight;  // the due date in ticks that are `scale` times finer
    int machine;          // of those that can end the job, the one with the fewest pauses
    float heaviness = 0;  // the logarithm of its weight, less that of the typical weight
  };

  // How the jobs' weighted lateness makes the cost, as in search/interface.py.
  enum Kind { kMakespan, kTotalLateness, kLateJobs, kWorstLateness };

  Goal(const Shop& shop, const int32_t* due, const int32_t* weights, int scale, Kind kind)
      : kind(kind),
        scale(scale),
        late_job_ticks(kLateJob * std::max<double>(shop.MeanDuration(), 1)) {
    for (int job = 0; job < shop.jobs; ++job) {
      Shop::Require(weights[job] >= 0, "a weight is negative");
      if (shop.last[job] == shop.none) continue;
      lasts.push_back(shop.last[job]);
      if (due[job] == INT32_MAX || !weights[job]) continue;
      dated.push_back({job, shop.last[job], due[job], weights[job], MostOpen(shop, job)});
      total_weight += weights[job];
    }
    const auto is_usual = [](const Dated& job) { return job.weight < kConstraint; };
    const size_t usual = std::count_if(dated.begin(), dated.end(), is_usual);
    double mean = 0;
    for (const Dated& job : dated) {
      if (!usual || is_usual(job)) mean += std::log(job.weight) / (usual ? usual : dated.size());
    }
    for (Dated& job : dated) job.heaviness = std::log(job.weight) - mean;
    typical_weight_ = std::exp(mean);
  }

  int64_t Late(const Dated& job, Time end) const {
    return std::max<int64_t>(end * scale - job.due, 0);
  }

  // What a tick of lateness costs, for a job whose weight is the geometric mean. The plain mean
  // would follow the few orders that must not be late, and make every search too hot.
  double TypicalWeight() const {
    return kind == kLateJobs ? typical_weight_ / late_job_ticks : typical_weight_ * scale;
  }

  // Indices into `dated`.
  std::vector<int> LateJobs(const Time* ends) const {
    std::vector<int> late;
    for (size_t job = 0; job < dated.size(); ++job) {
      if (Late(dated[job], ends[dated[job].last])) late.push_back(job);
    }
    return late;
  }

  // Until this end, in the due dates' ticks, the job lets a schedule cost less than `cost`.
  int64_t Harmless(const Dated& job, int64_t cost) const {
    return job.due + (kind == kWorstLateness && cost ? (cost - 1) / job.weight : 0);
  }

  Score Of(const Time* ends) const {
    Time makespan = 0;
    for (int id : lasts) makespan = std::max(makespan, ends[id]);
    return {Cost(kind, ends), makespan};
  }

  int64_t Cost(Kind of, const Time* ends) const {
    int64_t cost = 0;
    if (of == kLateJobs) {
      for (const Dated& job : dated) cost += Late(job, ends[job.last]) ? job.weight : 0;
    } else if (of == kWorstLateness) {
      for (const Dated& job : dated) cost = std::max(cost, job.weight * Late(job, ends[job.last]));
    } else {
      for (const Dated& job : dated) cost += job.weight * Late(job, ends[job.last]);
    }
    return cost;
  }

  // Most moves change neither the count of late jobs nor the worst one. This rewards those that
  // bring a job nearer to its due date, for the count only while that is within reach.
  double Slope(const Time* ends) const {
    constexpr double kSlope = 0.1;
    if (kind == kWorstLateness) return kSlope * Cost(kTotalLateness, ends);
    if (kind != kLateJobs) return 0;
    double slope = 0;
    for (const Dated& job : dated) {
      const double late = double(Late(job, ends[job.last])) / scale;
      slope += job.weight * late / (late + late_job_ticks);
    }
    return slope;
  }

  static constexpr double kLateJob = 8;  // mean durations
  // From this weight, a due date is a constraint, such as a firm date, and is not typical.
  static constexpr int64_t kConstraint = 1 << 18;

  const Kind kind;
  const int64_t scale;
  const double late_job_ticks;  // where late jobs are counted, each stands for so much lateness
  int64_t total_weight = 0;
  std::vector<int> lasts;
  std::vector<Dated> dated;

 private:
  static int MostOpen(const Shop& shop, int job) {
    const Operation& last = shop.operations[shop.last[job]];
    const auto less = [&](const Option& a, const Option& b) {
      return shop.Worked(a.machine, shop.last_pause) < shop.Worked(b.machine, shop.last_pause);
    };
    const Option* options = &shop.options[last.first];
    return std::max_element(options, options + last.count, less)->machine;
  }

  double typical_weight_;
};

// Writes a schedule with these ends into a [2, jobs, steps] array: starts, then machines.
inline void WriteSchedule(const Shop& shop, const Sequence& sequence, const std::vector<Time>& ends,
                          int32_t* cells) {
  for (int id = 0; id < shop.none; ++id) {
    const Option& option = shop.options[sequence.option[id]];
    cells[shop.operations[id].cell] = Timing(shop, id, option).StartOnClock(ends[id]);
    cells[shop.jobs * shop.steps + shop.operations[id].cell] = option.machine;
  }
}

// The same, if all operations start as early as the sequence lets them. Any operators follow as a
// third [jobs, steps] array.
inline void WriteStarts(const Shop& shop, const Sequence& sequence, int32_t* cells) {
  Timetable table(shop);
  WriteSchedule(shop, sequence, table.Follow(sequence).ends, cells);
  for (int id = 0; id < shop.none && shop.HasStaff(); ++id) {
    cells[shop.operations[id].cell] = table.starts[id];
    cells[2 * shop.jobs * shop.steps + shop.operations[id].cell] = table.Operator(id);
  }
}

class Best {
 public:
  Best(const Shop& shop, const Watch& watch) : shop_(shop), watch_(watch) {}

  // `schedule.sequence()` is called only if it is wanted.
  template <typename Schedule>
  bool Consider(const Score& found, const Schedule& schedule) {
    if (!(found < score)) return false;
    score = found;
    sequence = schedule.sequence();
    watch_.offer(score, [&](int32_t* cells) { WriteStarts(shop_, sequence, cells); });
    return true;
  }

  bool Ends() const { return watch_.Ends(score); }

  // The next schedule is kept, whatever its score.
  void Forget() { score = {INT64_MAX, 0}; }

  Score score{INT64_MAX, 0};
  Sequence sequence;

 private:
  const Shop& shop_;
  const Watch& watch_;
};

}  // namespace tlbo::general
