// The last annealing for tardiness where few jobs are late. What counts there is which jobs those
// are, and to change that takes many moves, each of which alone does harm.
//
// So a step is a whole bargain. A late job is promised earlier, and mostly a job that holds it up
// is promised later. A few sweeps try to keep all promises, and a few trials follow. Then the true
// cost decides whether the bargain stands.
#pragma once

#include "search/general/sweeps.h"
#include "search/general/trials.h"

namespace tlbo::general {

template <bool kPauses, bool kLinks, bool kStaff>
class Bargains {
 public:
  Bargains(const Shop& shop, const Twins& twins, const Spares& spares, const Goal& goal, Best& best,
           uint64_t seed)
      : shop_(shop),
        twins_(twins),
        spares_(spares),
        goal_(goal),
        best_(best),
        mean_(shop.MeanDuration()),
        warmth_(std::min(std::pow(500.0 / shop.none, 0.6), 1.0)),
        random_(seed),
        graph_(shop, best.sequence),
        cost_(best.score.tardiness),
        job_ended_by_(shop.none, -1) {
    for (size_t job = 0; job < goal.dated.size(); ++job) job_ended_by_[goal.dated[job].last] = job;
  }

  // Some job must be late. The temperature is in mean durations at the typical weight. Gives about
  // how many sweeps would take as long.
  int Try(double temperature) {
    const Watch unwatched{[] { return false; }, [](const Score&, const Watch::Fill&) {}, 0};
    Best offer(shop_, unwatched);
    offer.sequence = graph_.sequence();
    const int sweeps = Sweep(offer, Proposed());
    Trials(shop_, goal_, Lateness(shop_, goal_, offer), offer.sequence, Seed()).Shake(warmth_);
    const double heat = warmth_ * temperature * mean_ * goal_.TypicalWeight();
    if (offer.score.tardiness <= cost_ + heat * random_.Exponential()) {
      graph_.Assign(std::move(offer.sequence));  // which may find it better operators
      const Score score = goal_.Of(graph_.heads.Ends().data());
      cost_ = score.tardiness;
      best_.Consider(score, graph_);
    }
    return sweeps + 4;
  }

 private:
  uint64_t Seed() { return random_.Below(INT32_MAX); }

  // The other late jobs get a little room, so that the sweeps have some freedom. But one very late
  // job can cost less than several that miss a shift. So now and then a job yields by far more, and
  // half of the late jobs are pressed.
  Deadlines Proposed() {
    constexpr double kRoom = 0.2, kEarlier = 1.1, kLater = 2.3, kFarLater = 9;  // mean durations
    const std::vector<Time>& ends = graph_.heads.Ends();
    const std::vector<int> late = goal_.LateJobs(ends.data());
    const int pressed = late[random_.Below(late.size())];
    const int yields = random_.Below(8) < 5 ? InTheWayOf(pressed) : -1;
    const bool far = yields >= 0 && !random_.Below(4);
    Deadlines deadlines(shop_, goal_, ends, Deadlines::kFixed);
    const auto move = [&](int job, double by) {
      deadlines.Move(job, by * mean_ * random_.Exponential());
    };
    for (int job : late) {
      const bool presses = job == pressed || (far && job != yields && random_.Below(2));
      move(job, presses ? -kEarlier : kRoom * std::exp(-goal_.dated[job].heaviness));
    }
    if (yields >= 0) move(yields, far ? kFarLater : kLater);
    return deadlines;
  }

  // A job that `pressed` queues behind on its critical path, and is not much heavier, or else -1.
  int InTheWayOf(int pressed) {
    std::vector<int> jobs;
    const double heaviest = goal_.dated[pressed].weight * (1 + random_.Exponential());
    for (int id = goal_.dated[pressed].last, cause; id != shop_.none; id = cause) {
      cause = graph_.Cause(id, [&] { return random_.Below(2); });
      if (cause == shop_.none || cause != graph_.heads.nodes[id].machine_neighbour) continue;
      const int job = JobThatNeeds(cause);
      if (job >= 0 && job != pressed && goal_.dated[job].weight <= heaviest) jobs.push_back(job);
    }
    return jobs.empty() ? -1 : jobs[random_.Below(jobs.size())];
  }

  // The operation's own job if that has a due date, or else one that it is a part of, or else -1.
  int JobThatNeeds(int id) const {
    for (;;) {
      id = shop_.last[shop_.operations[id].job];
      const Links::Span later = shop_.links.Before(id, true);
      if (job_ended_by_[id] >= 0 || !later.size()) return job_ended_by_[id];
      id = *later.begin();
    }
  }

  // A short cooling, which ends once the deadlines are met. Its first schedules are often as good
  // as the one before, and would hide the change, so they do not always count.
  int Sweep(Best& offer, const Deadlines& deadlines) {
    constexpr double kHottest = 0.018, kColdest = 0.004;
    const int rounds = 4 + random_.Below(6);
    const int first_counted = random_.Below(3) ? 1 : 1 + random_.Below(rounds);
    const double hottest = kHottest * (0.5 + random_.Below(1024) / 1024.0);
    Sweeper<kPauses, kLinks, kStaff> sweeper(shop_, twins_, spares_, goal_, offer, deadlines,
                                             Seed());
    for (int round = 1;; ++round) {
      if (round == first_counted) offer.Forget();
      const double temperature = warmth_ * (hottest + (kColdest - hottest) * round / rounds);
      sweeper.Sweep(temperature);
      sweeper.Sweep(temperature);
      if (round == rounds || deadlines.AreMet(sweeper.ends()) || best_.Ends()) return 2 * round;
    }
  }

  const Shop& shop_;
  const Twins& twins_;
  const Spares& spares_;
  const Goal& goal_;
  Best& best_;
  const double mean_;
  // Scales all heat. The larger the shop, the likelier that heat makes some other job late.
  const double warmth_;
  Random random_;
  Graph graph_;  // the schedule that bargains start from
  int64_t cost_;
  std::vector<int> job_ended_by_;  // by operation, an index into Goal::dated or -1
};

}  // namespace tlbo::general
