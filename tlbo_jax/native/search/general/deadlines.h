// When each job with a due date should end. Sweeps know only the longest path, so they lower a sum
// of lateness by shortening the paths that end furthest past these deadlines.
//
// Deadlines move in the working time of a job's last machine. On the clock, a minute more could
// cost a night, and no one step size would suit both.
#pragma once

#include "search/general/goal.h"
#include "search/random.h"

namespace tlbo::general {

class Deadlines {
 public:
  enum Kind { kFixed, kDrifting };

  // They start at the jobs' `ends`, which are by operation. Jobs count as in Goal::dated.
  Deadlines(const Shop& shop, const Goal& goal, const std::vector<Time>& ends, Kind kind)
      : shop_(shop), goal_(goal), kind_(kind), margins_(goal.dated.size()) {
    for (size_t job = 0; job < goal.dated.size(); ++job) {
      promises_.push_back(Worked(job, ends[goal.dated[job].last]));
      Move(job, 0);
    }
  }

  // A promise never comes before the due date.
  void Move(int job, double work) {
    const double due = Worked(job, goal_.dated[job].due / goal_.scale);
    promises_[job] = std::max(promises_[job] + work, due);
  }

  // A promise drifts to a little before the job's end, the more so the heavier the job is. The
  // deadline lies before that again, so a job that is barely in time already pushes back.
  void Drift(const std::vector<Time>& ends, int64_t cost, double heat, Random& random) {
    constexpr double kDrift = 0.15, kWalk = 2, kLead = 0.75, kMargin = 0.4;
    for (size_t job = 0; kind_ == kDrifting && job < promises_.size(); ++job) {
      const Goal::Dated& dated = goal_.dated[job];
      const double pull = heat * std::max(7.5 + 5 * dated.heaviness, 2.0);
      const double towards = Worked(job, ends[dated.last]) - kLead * pull - promises_[job];
      promises_[job] += kDrift * towards + kWalk * heat * (random.Exponential() - 1);
      const double harmless = Worked(job, goal_.Harmless(dated, cost) / goal_.scale);
      promises_[job] = std::max(promises_[job], harmless);
      margins_[job] = kMargin * pull;
    }
  }

  // On the clock.
  int64_t At(int job) const {
    const int64_t worked = promises_[job] - margins_[job];
    return shop_.HasPauses() ? HoursOf(job).End(worked, true) : worked;
  }

  bool AreMet(const std::vector<Time>& ends) const {
    for (size_t job = 0; job < promises_.size(); ++job) {
      if (ends[goal_.dated[job].last] > At(job)) return false;
    }
    return true;
  }

 private:
  const Hours& HoursOf(int job) const { return shop_.HoursOf(goal_.dated[job].machine); }

  double Worked(int job, int64_t time) const {
    return shop_.HasPauses() ? HoursOf(job).Worked(std::min<int64_t>(time, INT32_MAX - 1)) : time;
  }

  const Shop& shop_;
  const Goal& goal_;
  const Kind kind_;
  std::vector<double> promises_, margins_;
};

}  // namespace tlbo::general
