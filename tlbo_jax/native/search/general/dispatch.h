// First schedules of a general shop: a dispatch rule, whose weights are tuned by trial on the shop.
#pragma once

#include <array>
#include <map>
#include <numeric>
#include <queue>

#include "common/attending.h"
#include "search/general/goal.h"
#include "search/general/spares.h"
#include "search/random.h"

namespace tlbo::general {

// An operation's urgency is a time: its job's head start, and a share of the job's work after it.
// A job's head start is less by its due date, and by when it would end if the jobs with the least
// work for their weight went first.
struct Rule {
  enum { kWork, kChangeover, kSlowness, kPatience, kShortestFirst, kCount };
  std::array<double, kCount> weights{1, 8, 4, 0.5, 0.25};
  std::vector<double> head_starts;  // by job
};

// A free machine takes its most urgent operation, and sends it on if another would end it sooner.
class Dispatcher {
 public:
  Dispatcher(const Shop& shop, const Spares& spares, const Goal& goal)
      : shop_(shop),
        spares_(spares),
        goal_(goal),
        span_(shop.total / double(shop.machines) + shop.MeanDuration() * shop.steps),
        after_(shop.none + 1),
        due_(shop.jobs),
        turn_(shop.jobs),
        kin_of_(shop.options.size()),
        sequence_{
            {}, std::vector<int>(shop.none), std::vector<Members>(shop.none * shop.HasStaff())},
        rota_(shop) {
    std::map<std::pair<int, int>, int> kins;  // by machine and family
    for (int place = shop.none; place--;) {
      const int id = shop.order[place];
      const Operation& operation = shop.operations[id];
      after_[id] =
          Ready(shop, id, true, 0.0, [&](int later) { return Quickest(later) + after_[later]; });
      for (int i = 0; i < operation.count && shop.HasChangeovers(); ++i) {
        const std::pair key(shop.options[operation.first + i].machine, operation.family);
        kin_of_[operation.first + i] = kins.emplace(key, shop.machines + kins.size()).first->second;
      }
    }
    waiting_.resize(shop.machines + kins.size());
    if (!goal.dated.empty()) RankJobs();
  }

  // Hill-climbing: first on the rule's weights, then mostly on single jobs. The first head starts
  // are in makespans.
  template <typename GoesOn>
  void Tune(Best& best, int number, const std::vector<double>& head_starts, uint64_t seed,
            GoesOn goes_on) {
    constexpr int kWeightsFirst = 24;
    Random random(seed);
    Rule rule;
    for (double share : head_starts) rule.head_starts.push_back(share * span_);
    for (double& weight : rule.weights) weight *= number ? std::exp(Uniform(random)) : 1;
    Score score = Run(rule);
    best.Consider(score, *this);
    for (int trial = 0; goes_on() && !best.Ends(); ++trial) {
      Rule varied = rule;
      if (trial < kWeightsFirst || !random.Below(16)) {
        for (double& weight : varied.weights)
          weight *= std::exp(random.Below(2) * 1.5 * Uniform(random));
      } else {
        const double size = span_ * std::exp(2 * Uniform(random) - 2);
        varied.head_starts[random.Below(shop_.jobs)] += random.Below(2) ? size : -size;
      }
      const Score found = Run(varied);
      best.Consider(found, *this);
      if (!(score < found)) {
        score = found;
        rule = std::move(varied);
      }
    }
  }

  const Sequence& sequence() const { return sequence_; }

 private:
  using Heap = std::vector<std::pair<float, int>>;  // urgency and operation

  static double Uniform(Random& random) { return random.Below(1 << 16) / 32768.0 - 1; }
  double Quickest(int id) const { return shop_.options[shop_.operations[id].first].duration; }

  void RankJobs() {
    std::vector<Goal::Dated> jobs = goal_.dated;
    const auto work = [&](const Goal::Dated& job) {
      return Quickest(shop_.first[job.job]) + after_[shop_.first[job.job]];
    };
    std::stable_sort(jobs.begin(), jobs.end(), [&](const auto& a, const auto& b) {
      return work(a) * b.weight < work(b) * a.weight;
    });
    double done = 0, latest = span_;
    for (const auto& job : jobs) latest = std::max(latest, double(job.due) / goal_.scale);
    std::fill(due_.begin(), due_.end(), 2 * latest);
    std::fill(turn_.begin(), turn_.end(), span_);
    for (const auto& job : jobs) {
      due_[job.job] = double(job.due) / goal_.scale;
      turn_[job.job] = (done += work(job)) / shop_.machines;
    }
    for (int place = shop_.none; place--;) {  // a part is as urgent as what it goes into
      const int id = shop_.order[place], job = shop_.operations[id].job;
      for (int earlier : shop_.links.Before(id)) {
        const int part = shop_.operations[earlier].job;
        due_[part] = std::min(due_[part], due_[job]);
        turn_[part] = std::min(turn_[part], turn_[job]);
      }
    }
  }

  Score Run(const Rule& rule) {
    const int none = shop_.none;
    for (Heap& heap : waiting_) heap.clear();
    sequence_.order.clear();
    std::fill(sequence_.option.begin(), sequence_.option.end(), -1);
    ends_.assign(none + 1, 0);
    last_.assign(shop_.machines, none);
    met_.assign(none, 0);
    rota_.Clear();
    for (int id : shop_.first) {
      if (id != none && !shop_.CountBefore(id))
        events_.emplace(-int64_t{shop_.operations[id].release}, id);
    }
    int64_t now = 0;
    for (std::vector<int> touched; !events_.empty(); touched.clear()) {
      now = std::max(now, -events_.top().first);  // work that was put off may fit in before now
      for (; !events_.empty() && -events_.top().first <= now; events_.pop()) {
        const int event = events_.top().second;
        event < 0 ? touched.push_back(~event) : Arrive(rule, event, touched);
      }
      if (shop_.HasStaff()) PutUrgentFirst(rule, touched);
      for (int machine : touched) {
        if (const int64_t open = shop_.Moment(machine, shop_.Worked(machine, now)); open > now) {
          events_.emplace(-open, ~machine);
          continue;
        }
        for (int id; ends_[last_[machine]] <= now && (id = MostUrgent(rule, machine)) != none;) {
          // It is not started while it lacks an operator, since more urgent work may come.
          if (const int64_t later = StaffedFrom(id, machine); later > now) {
            events_.emplace(-later, ~machine);
            break;
          }
          Start(rule, id);
        }
      }
    }
    return goal_.Of(ends_.data());
  }

  // Machines compete for the operators, so those with the most urgent work choose first.
  void PutUrgentFirst(const Rule& rule, std::vector<int>& machines) {
    std::sort(machines.begin(), machines.end());
    machines.erase(std::unique(machines.begin(), machines.end()), machines.end());
    turns_.clear();
    for (int machine : machines) {
      if (const int id = MostUrgent(rule, machine); id != shop_.none)
        turns_.emplace_back(-Urgency(rule, id), machine);
    }
    std::sort(turns_.begin(), turns_.end());
    machines.clear();
    for (const auto& turn : turns_) machines.push_back(turn.second);
  }

  double Urgency(const Rule& rule, int id) const {
    const int job = shop_.operations[id].job;
    const double turn = rule.weights[Rule::kShortestFirst] * turn_[job];
    return rule.head_starts[job] - std::max(due_[job], 2 * turn) - turn +
           rule.weights[Rule::kWork] * after_[id];
  }

  void Arrive(const Rule& rule, int id, std::vector<int>& touched) {
    const Operation& operation = shop_.operations[id];
    const double urgency = Urgency(rule, id);
    for (int option = operation.first; option < operation.first + operation.count; ++option) {
      const auto [machine, duration] = shop_.options[option];
      if (spares_.Has(machine)) continue;
      const auto add = [&, duration = duration](Heap& heap) {
        heap.emplace_back(urgency - rule.weights[Rule::kSlowness] * (duration - Quickest(id)), id);
        std::push_heap(heap.begin(), heap.end());
      };
      add(waiting_[machine]);
      if (shop_.HasChangeovers()) add(waiting_[kin_of_[option]]);
      touched.push_back(machine);
    }
  }

  // Changeovers are weighed for the top of the machine's heap, and the first of its last family.
  int MostUrgent(const Rule& rule, int machine) {
    constexpr size_t kTop = 15;
    int chosen = shop_.none;
    double highest = 0;
    const auto look = [&](Heap& heap, size_t count) {
      for (; !heap.empty() && sequence_.option[heap[0].second] >= 0; heap.pop_back()) {
        std::pop_heap(heap.begin(), heap.end());
      }
      for (size_t i = 0; i < std::min(count, heap.size()); ++i) {
        const auto [own, id] = heap[i];
        const double urgency =
            own - rule.weights[Rule::kChangeover] * shop_.Changeover(machine, last_[machine], id);
        if (sequence_.option[id] >= 0 || (chosen != shop_.none && urgency <= highest)) continue;
        chosen = id;
        highest = urgency;
      }
    };
    look(waiting_[machine], shop_.HasChangeovers() ? kTop : 1);
    if (shop_.HasChangeovers() && last_[machine] != shop_.none) {
      look(waiting_[kin_of_[sequence_.option[last_[machine]]]], 1);
    }
    return chosen;
  }

  // When `id` could start at that option if it needed nobody.
  int64_t Unattended(int id, int option) const {
    const int ahead = last_[shop_.options[option].machine];
    return rota_.Unattended(id, option, Ready(shop_, id, ends_), ahead, ends_[ahead]);
  }

  // When `id` could start on that machine, if it has to wait for an operator there. Else 0.
  int64_t StaffedFrom(int id, int machine) const {
    if (!shop_.HasStaff()) return 0;
    int option = shop_.operations[id].first;
    while (shop_.options[option].machine != machine) ++option;
    const int64_t ready = Unattended(id, option);
    const int64_t start = rota_.Choose(id, option, ready, shop_.needs[option].crew).start;
    return start > ready ? start : 0;
  }

  void Start(const Rule& rule, int id) {
    const Operation& operation = shop_.operations[id];
    const Time ready = Ready(shop_, id, ends_);
    constexpr double kWaste = 10;  // as against the same time of work
    double least = 0;
    int chosen = -1;
    Turn turn{};
    for (int option = operation.first; option < operation.first + operation.count; ++option) {
      const auto [machine, duration] = shop_.options[option];
      if (spares_.Has(machine)) continue;
      const Timing timing(shop_, id, shop_.options[option]);
      const Time changeover = timing.ChangeoverAfter(last_[machine]);
      const Time free = timing.Worked(ends_[last_[machine]]);
      Turn own{0, 0, timing.Place(ready, free, changeover).end, -1};
      if (shop_.HasStaff())
        own = rota_.Choose(id, option, Unattended(id, option), shop_.needs[option].crew);
      double cost = own.end + rule.weights[Rule::kPatience] * (double(changeover) + duration);
      if (shop_.HasStaff())
        cost += kWaste * rule.weights[Rule::kPatience] * rota_.Waste(option, own);
      if (chosen >= 0 && cost >= least) continue;
      least = cost;
      chosen = option;
      turn = own;
    }
    if (shop_.HasStaff()) rota_.Occupy(turn);
    ends_[id] = turn.end;
    sequence_.option[id] = chosen;
    const int machine = shop_.options[sequence_.option[id]].machine;
    last_[machine] = id;
    sequence_.order.push_back(id);
    events_.emplace(-int64_t{ends_[id]}, ~machine);
    shop_.ForEachBefore(id, true, [&](int later) {
      if (++met_[later] == shop_.CountBefore(later))
        events_.emplace(-int64_t{Ready(shop_, later, ends_)}, later);
    });
  }

  const Shop& shop_;
  const Spares& spares_;
  const Goal& goal_;
  const double span_;               // about a makespan
  std::vector<double> after_;       // by operation: the longest chain of work and waits after it
  std::vector<double> due_, turn_;  // by job
  std::vector<int> kin_of_;         // by option: the heap of its machine and family
  std::vector<Heap> waiting_;       // by machine, then by machine and family
  Sequence sequence_;
  Rota rota_;
  std::vector<std::pair<double, int>> turns_;  // negated urgency, and machine
  std::vector<Time> ends_;
  std::vector<int> met_;   // by operation: how many that it waits for have started
  std::vector<int> last_;  // by machine
  std::priority_queue<std::pair<int64_t, int>> events_;  // negated time; an arrival, or ~machine
};

}  // namespace tlbo::general
