// Annealing in sweeps for a general shop. annealing/waves.py has the idea. Here one machine acts at
// a time, and the operation at the front of a queue may also go to the front of another, or change
// places with the one there. For tardiness, deadlines.h tells the sweeps which paths to shorten.
//
// With pauses, an operation's times are in the working time of its machine, in which a queue is as
// it would be without them. They are converted only where a job passes to another machine.
//
// With operators, sweep_rota.h gives each operation one as it is placed. A wait for them counts in
// the next sweep as a wait for its job would.
#pragma once

#include <array>

#include "common/timing.h"
#include "search/bucket_queue.h"
#include "search/cooling.h"
#include "search/general/deadlines.h"
#include "search/general/spares.h"
#include "search/general/sweep_rota.h"
#include "search/general/twins.h"
#include "search/random.h"

namespace tlbo::general {

template <bool kPauses, bool kLinks, bool kStaff>
class Sweeper {
 public:
  Sweeper(const Shop& shop, const Twins& twins, const Spares& spares, const Goal& goal, Best& best,
          Deadlines deadlines, uint64_t seed)
      : shop_(shop),
        twins_(twins),
        spares_(spares),
        goal_(goal),
        best_(best),
        mean_(shop.MeanDuration()),
        dated_(!goal.dated.empty()),
        eagerness_(twins.common ? 8
                   : dated_     ? 4
                                : 0),
        deadlines_(std::move(deadlines)),
        random_(seed),
        ready_(shop.machines, mean_),
        nodes_(shop.none + 1),
        arrivals_((shop.none + 1) * kPauses),
        machines_(shop.machines, {{shop.none, shop.none}}),
        ends_(shop.none),
        floors_(shop.none),
        met_(shop.none),
        sequence_(kStaff ? InOrderOfTime(shop, best.sequence) : best.sequence),
        rota_(shop, kStaff ? 2 * Timetable(shop).Follow(sequence_).makespan + 100 * mean_ : 0),
        staffed_from_(shop.machines * kStaff) {
    nodes_[shop.none].by_job = {kNotYet, kNotYet};
    for (int id = 0; id < shop.none; ++id) {
      nodes_[id].by_job[0] = kNotYet;
      if (!shop.CountBefore(id)) Arrive<0>(id, shop.operations[id].release);
    }
    std::fill(sequence_.wish.begin(), sequence_.wish.end(), Members{});
    Restart();
    for (int id : sequence_.order) Place<0>(id, sequence_.option[id]);
    makespan_ = latest_;
    ReadEnds();
  }

  // Places every operation once, against the direction of the last sweep. The temperature is in
  // mean durations.
  void Sweep(float temperature) {
    temperature_ = temperature;
    const bool by_ends = kPauses || kStaff || dated_;  // which only a forward sweep gives
    if (by_ends && !backwards_) AimAtDeadlines();
    // For due dates, twins seldom gain by an exchange, and to look for one takes long.
    if (!backwards_) exchanges_ = !dated_ || !random_.Below(4);
    backwards_ = !backwards_;
    backwards_ ? SweepOneWay<1>() : SweepOneWay<0>();
    if (!by_ends) return void(best_.Consider({0, makespan_}, *this));
    if (backwards_) return;
    ReadEnds();
    Score score = goal_.Of(ends_.data());
    if (kStaff && score < best_.score) {  // with operators, the ends of a sweep are estimates
      score = goal_.Of(Timetable(shop_).Follow(sequence_).ends.data());
    }
    best_.Consider(score, *this);
  }

  // By operation, but only for the last of each job, as the last forward sweep left them.
  const std::vector<Time>& ends() const { return ends_; }

  Sequence sequence() const {
    Sequence sequence = sequence_;
    if (backwards_) std::reverse(sequence.order.begin(), sequence.order.end());
    return sequence;
  }

 private:
  static constexpr int64_t kNotYet = -1;
  // The harm of a tick that an operator or a machine wastes. Another machine saves it for good,
  // but another order may only leave it to the next operation.
  static constexpr float kSavedWaste = 2, kPutOffWaste = 0.5;

  // Pairs are by direction: forwards, then backwards.
  struct Node {
    int64_t reach;  // the longest path that ends with it, in the direction that last placed it
    std::array<int64_t, 2> by_job;  // the earliest that its job and links let it start, or kNotYet
    int next;                       // in its queue: the rest of it, or what was placed before
    int machine;
    int64_t duration;
  };
  struct Machine {
    std::array<int, 2> ends;  // the front of its queue, and the last that was placed
    bool entered = false;
  };
  // `id` is placed next, at `option`. Before that, `first` is, if there is one. If `id` is not at
  // the front of its queue, it stands `behind` that one.
  struct Choice {
    float gain = 0;
    int id, option, first, first_option = 0, behind = -1;
  };

  void ReadEnds() {
    for (int id : goal_.lasts) ends_[id] = End<0>(id);
  }

  // A path that ends in a job is longer by how early its deadline is.
  void AimAtDeadlines() {
    double horizon = 0;  // every job's deadline
    for (int id : goal_.lasts) horizon = std::max<double>(horizon, ends_[id]);
    // For the makespan alone it lies a little later. Any earlier, and paths reach back over pauses.
    const float margin = dated_ ? -1 : 8;
    horizon += best_.score.tardiness ? 6 * mean_ : margin * temperature_ * mean_;
    horizon_ = horizon;
    deadlines_.Drift(ends_, best_.score.tardiness, temperature_ * mean_, random_);
    for (size_t job = 0; job < goal_.dated.size(); ++job) {
      floors_[goal_.dated[job].last] = std::max<int64_t>(horizon_ - deadlines_.At(job), 0);
    }
    makespan_ = 0;
    for (int id : goal_.lasts) {
      if (!shop_.CountBefore(id, true)) Arrive<1>(id, floors_[id]);
      makespan_ = std::max(makespan_, nodes_[id].reach + TimingOf<1>(id).Worked(floors_[id]));
    }
  }

  int& Front(int m) { return machines_[m].ends[0]; }
  int& Last(int m) { return machines_[m].ends[1]; }
  int Last(int m) const { return machines_[m].ends[1]; }

  // The timing of `id`, if it were on `m` and took that long there.
  template <int kWay>
  Timing<int64_t> TimingOf(int m, int id, int64_t duration) const {
    return {shop_, id, m, duration, {kPauses, kWay, horizon_}};
  }

  // The timing of `id` on the machine that it has.
  template <int kWay>
  Timing<int64_t> TimingOf(int id) const {
    return TimingOf<kWay>(nodes_[id].machine, id, nodes_[id].duration);
  }

  // When an operation that is placed ends on the clock.
  template <int kWay>
  int64_t End(int id) const {
    return TimingOf<kWay>(id).End(nodes_[id].reach);
  }

  template <int kWay>
  void Arrive(int id, int64_t time) {
    if (kPauses) arrivals_[id][kWay] = time;
    nodes_[id].by_job[kWay] = TimingOf<kWay>(id).Worked(time);
  }

  // What `by_job` would be if `id` were on `m` and took that long there.
  template <int kWay>
  int64_t ByJob(int m, int id, int64_t duration) const {
    const Node& node = nodes_[id];
    const bool moves = kPauses && m != node.machine && node.by_job[kWay] != kNotYet;
    return moves ? TimingOf<kWay>(m, id, duration).Worked(arrivals_[id][kWay]) : node.by_job[kWay];
  }

  // The changeover between two operations that this sweep meets one after the other on `m`.
  template <int kWay>
  int64_t Gap(int m, int ahead, int behind) const {
    if (!twins_.changes[m]) return 0;
    return TimingOf<kWay>(m, behind, nodes_[behind].duration).ChangeoverAfter(ahead);
  }

  // The start of `id` on `m` after `ahead`, which finishes at `free`. If its job is not there yet,
  // this is a lower bound.
  template <int kWay>
  int64_t Start(int m, int ahead, int64_t free, int id, int64_t duration) const {
    int64_t by_job = ByJob<kWay>(m, id, duration);
    if (kStaff && kWay == backwards_) by_job = std::max(by_job, staffed_from_[m]);
    const int64_t changeover = Gap<kWay>(m, ahead, id);
    return TimingOf<kWay>(m, id, duration).Start(by_job, free, changeover);
  }

  // The start of `id` on `m` after `ahead`, which is placed.
  template <int kWay>
  int64_t StartAfter(int m, int ahead, int id, int64_t duration) const {
    return Start<kWay>(m, ahead, nodes_[ahead].reach, id, duration);
  }

  // Finds the operator with whom `id` would be next on the machine of that option.
  template <int kWay>
  SweepRota::Staffed WithOperator(int id, int option) const {
    const auto [m, duration] = shop_.options[option];
    return rota_.Find<kPauses, kWay>(id, option, StartAfter<kWay>(m, Last(m), id, duration),
                                     horizon_);
  }

  // Makes the estimates for that option's machine wait for an operator, as `id` would have to.
  // Gives the working time that the two would waste.
  template <int kWay>
  int64_t AwaitOperator(int id, int option) {
    if (!kStaff || !shop_.NeedsSomeone(option)) return 0;
    const auto [m, duration] = shop_.options[option];
    const SweepRota::Staffed staffed = WithOperator<kWay>(id, option);
    asked_ = {option, staffed};
    const bool waits = staffed.start > StartAfter<kWay>(m, Last(m), id, duration);
    if (waits) staffed_from_[m] = staffed.start;
    return staffed.waste;
  }

  // The longest path after `id`, if `behind` follows it on `m`: its start, read the other way.
  template <int kWay>
  int64_t Tail(int m, int id, int64_t duration, int behind) const {
    return StartAfter<!kWay>(m, behind, id, duration);
  }

  // The longest path through `id` and what is behind it, if it is next on `m` and takes that long.
  template <int kWay>
  int64_t Through(int m, int id, int64_t duration, int behind) {
    return StartAfter<kWay>(m, Last(m), id, duration) + duration +
           Tail<kWay>(m, id, duration, behind);
  }

  // The longest path through `id`, if it is next on `m` and keeps its tail. It may be Shop::none.
  template <int kWay>
  int64_t Through(int m, int id) {
    return StartAfter<kWay>(m, Last(m), id, nodes_[id].duration) + nodes_[id].reach;
  }

  void Restart() {
    for (Machine& machine : machines_) machine = {{machine.ends[1], shop_.none}};
    ready_.Restart();
    if (kStaff) rota_.Clear(backwards_);
    latest_ = placed_ = 0;
  }

  template <int kWay>
  __attribute__((flatten, noinline)) void SweepOneWay() {
    Restart();
    for (int m = 0; m < shop_.machines; ++m) EnterIfReady<kWay>(m);
    while (placed_ < shop_.none) {
      const int m = ready_.TakeFirst(), id = Front(m);
      machines_[m].entered = false;
      if (nodes_[id].by_job[kWay] == kNotYet) continue;  // another machine took its front
      if (exchanges_ && twins_.next[m] != m) ConsiderTwins<kWay>(m);
      Choice choice{0, id, sequence_.option[id], shop_.none};
      const bool can_move = shop_.operations[id].count > 1;
      const int64_t waste = can_move || kPauses ? AwaitOperator<kWay>(id, choice.option) : 0;
      ConsiderWaiting<kWay>(m, waste, choice);
      if (can_move) ConsiderOtherMachine<kWay>(m, waste, choice);
      if (kStaff) staffed_from_[m] = 0;
      Make<kWay>(m, choice);
    }
    for (int m = 0; m < shop_.machines; ++m) {
      latest_ = std::max(latest_, nodes_[Last(m)].reach + Gap<kWay>(m, Last(m), shop_.none));
      if (twins_.next[m] != m) Claim(m);
    }
    while (!ready_.Empty()) ready_.TakeFirst();
    makespan_ = latest_;
  }

  // What `m` has placed is its own, also where a twin placed it.
  void Claim(int m) {
    for (int id = Last(m); id != shop_.none; id = nodes_[id].next) {
      if (std::exchange(nodes_[id].machine, m) == m) continue;
      int& option = sequence_.option[id] = shop_.operations[id].first;
      while (shop_.options[option].machine != m) ++option;
    }
  }

  template <int kWay>
  void Make(int m, const Choice& choice) {
    if (choice.behind >= 0) Promote<kWay>(m, choice.behind, choice.id);
    for (int id : {choice.first, choice.id}) {
      if (id != shop_.none) Front(nodes_[id].machine) = nodes_[id].next;
    }
    if (choice.first != shop_.none) Advance<kWay>(choice.first, choice.first_option);
    Advance<kWay>(choice.id, choice.option);
    const int other = nodes_[choice.id].machine;
    EnterIfReady<kWay>(m);
    if (other != m) EnterIfReady<kWay>(other);
  }

  template <int kWay>
  void Advance(int id, int option) {
    Place<kWay>(sequence_.order[placed_++] = id, option);
    const auto wake = [&](int next) {
      const int m = nodes_[next].machine;
      if (next != shop_.none && Front(m) == next && m != nodes_[id].machine) EnterIfReady<kWay>(m);
    };
    if (kLinks) return shop_.ForEachBefore(id, !kWay, wake);
    wake(kWay ? shop_.operations[id].previous : shop_.operations[id].next);
  }

  template <int kWay>
  void Place(int id, int option) {
    const Operation& operation = shop_.operations[id];
    const auto [m, duration] = shop_.options[sequence_.option[id] = option];
    Node& node = nodes_[id];
    if (kPauses && m != node.machine) {
      node.by_job = {ByJob<0>(m, id, duration), ByJob<1>(m, id, duration)};
    }
    node.machine = m;
    node.duration = duration;
    node.reach = StartAfter<kWay>(m, Last(m), id, duration) + duration;
    if (kStaff) TakeOperator<kWay>(id, option);
    node.next = std::exchange(Last(m), id);
    const int next = kWay ? operation.previous : operation.next;
    if (kLinks ? !shop_.CountBefore(id, !kWay) : next == shop_.none) {
      if (kWay) Arrive<0>(id, operation.release);
      latest_ = std::max(latest_, node.reach + node.by_job[!kWay]);
      return;
    }
    const bool released = kWay && operation.release;
    latest_ = std::max(
        latest_,
        node.reach + (released ? TimingOf<0>(m, id, duration).Worked(operation.release) : 0));
    node.by_job[!kWay] = kNotYet;
    if (kLinks) return shop_.ForEachBefore(id, !kWay, [&](int other) { Meet<kWay>(other); });
    const int64_t end = TimingOf<kWay>(m, id, duration).End(node.reach);
    const int64_t floor = kWay ? INT64_MIN : shop_.operations[next].release;
    Arrive<kWay>(next, ReadyAfter<int64_t>(floor, end, WaitBetween(shop_, next, id, kWay)));
  }

  // Gives an operation that is being placed its operator, and so its true finish.
  template <int kWay>
  void TakeOperator(int id, int option) {
    if (!shop_.NeedsSomeone(option)) return void(asked_.option = -1);
    Node& node = nodes_[id];
    const SweepRota::Staffed staffed =
        std::exchange(asked_.option, -1) == option
            ? asked_.staffed
            : rota_.Find<kPauses, kWay>(id, option, node.reach - node.duration, horizon_);
    rota_.Occupy(kWay, staffed.turn);
    if (staffed.finish <= node.reach) return;  // backwards, it is an estimate that may fall short
    node.reach = staffed.finish;
    Arrive<kWay>(id, TimingOf<kWay>(node.machine, id, 1).End(node.reach - node.duration + 1) - 1);
  }

  // One more of those that `id` waits for has been placed. With the last of them, it arrives.
  template <int kWay>
  void Meet(int id) {
    if (++met_[id] < shop_.CountBefore(id, kWay)) return;
    met_[id] = 0;
    const int64_t floor = kWay ? floors_[id] : shop_.operations[id].release;
    Arrive<kWay>(id, Ready(shop_, id, kWay, floor, [&](int other) { return End<kWay>(other); }));
  }

  template <int kWay>
  void EnterIfReady(int m) {
    const int id = Front(m);
    const Node& node = nodes_[id];
    if (node.by_job[kWay] == kNotYet || std::exchange(machines_[m].entered, true)) return;
    const int64_t start = StartAfter<kWay>(m, Last(m), id, node.duration);
    const int64_t turn =
        kStaff ? TurnForOperator(start, makespan_ - node.reach) : start + node.duration;
    ready_.Add(m, std::min<int64_t>(TimingOf<kWay>(id).End(turn), INT32_MAX));
  }

  // Whoever is placed first gets an operator first. So work that can wait does, but not quite
  // until its latest start. Heat shuffles the turns.
  int64_t TurnForOperator(int64_t earliest, int64_t latest) {
    constexpr float kPatience = 0.7, kShuffle = 2;
    const float shuffle = kShuffle * temperature_ * mean_ * random_.Exponential();
    return std::max<int64_t>(earliest + int64_t(kPatience * (latest - earliest) + shuffle), 0);
  }

  // Processing and changeovers that a move adds harm other paths too.
  static float Harm(int64_t work, int64_t changeovers) { return 0.5f * work + 0.15f * changeovers; }

  // Far from the critical path, where little is at stake, it is warmer.
  float Gain(int64_t before, int64_t after, float harm) {
    const float rise = dated_ ? 0.04 : 0.15;  // of the temperature, for each mean duration of slack
    const float slack = std::max<int64_t>(makespan_ - std::max(before, after), 0);
    const float heat = temperature_ * (mean_ + rise * slack);
    return float(before - after) - harm + heat * random_.Exponential();
  }

  // Twins may exchange all that they have placed, so that any past goes with any queue. Moves of
  // single operations would get there only through far worse schedules.
  template <int kWay>
  void ConsiderTwins(int m) {
    constexpr int kMost = 8;
    constexpr float kSooner = 0.3;  // for each tick by which the front starts earlier
    const auto start = [&](int past, int queue) {
      return StartAfter<kWay>(m, Last(past), Front(queue), nodes_[Front(queue)].duration);
    };
    const auto through = [&](int past, int queue) {
      return start(past, queue) + nodes_[Front(queue)].reach;
    };
    float most = 0;
    int chosen = m;
    for (int twin = twins_.next[m], left = kMost; twin != m && left--; twin = twins_.next[twin]) {
      const float gain = std::max(through(m, m), through(twin, twin)) -
                         std::max(through(twin, m), through(m, twin)) +
                         kSooner * (start(m, m) - start(twin, m));
      if (gain > most) {
        most = gain;
        chosen = twin;
      }
    }
    std::swap(Last(m), Last(chosen));
  }

  template <int kWay>
  void ConsiderWaiting(int m, int64_t waste, Choice& choice) {
    constexpr int kDeepest = 16;
    const int blind = twins_.changes[m] ? 6 : dated_ ? 4 : 2;  // places past the last that waits
    const int first = Front(m), last = Last(m);
    const int64_t free = nodes_[last].reach, staying = Through<kWay>(m, first);
    // The passed operations' time on the machine, and the longest path that leaves them by a job.
    int64_t work = nodes_[first].duration, leaving = work + nodes_[first].by_job[!kWay];
    int ahead = first;
    for (int place = 1, end = blind; place <= end && nodes_[ahead].next != shop_.none; ++place) {
      const int id = nodes_[ahead].next;
      const Node& node = nodes_[id];
      if (const int64_t own = node.by_job[kWay]; own != kNotYet) {
        const int64_t closing = Gap<kWay>(m, ahead, node.next), into = Gap<kWay>(m, id, first);
        const int64_t passed = std::max(leaving, work + closing + nodes_[node.next].reach);
        const int64_t tail = std::max(node.by_job[!kWay], into + passed);
        const int64_t start = Start<kWay>(m, last, free, id, node.duration);
        const int64_t after =
            std::max(start + node.duration + tail, nodes_[first].by_job[kWay] + passed);
        const int64_t added = Gap<kWay>(m, last, id) + into + closing - Gap<kWay>(m, last, first) -
                              Gap<kWay>(m, ahead, id) - Gap<kWay>(m, id, node.next);
        float harm = Harm(0, added);
        if (eagerness_) {  // heat favours what a dispatcher would: an early start, and less work
          const int64_t sooner = staying - nodes_[first].reach - start;
          harm -= temperature_ * (eagerness_ * sooner + nodes_[first].duration - node.duration);
        }
        float gain = Gain(std::max(staying, own + node.reach), after, harm);
        if (kStaff && kPauses && shop_.NeedsSomeone(sequence_.option[id]) &&
            gain + kPutOffWaste * waste > choice.gain) {
          gain += kPutOffWaste * (waste - WithOperator<kWay>(id, sequence_.option[id]).waste);
        }
        if (gain > choice.gain) choice = {gain, id, sequence_.option[id], shop_.none, 0, ahead};
        end = std::min(place + blind, kDeepest);
      }
      work += Gap<kWay>(m, ahead, id) + node.duration;
      leaving = std::max(leaving, work + node.by_job[!kWay]);
      ahead = id;
    }
  }

  // Offers the front of `m` to one other machine, drawn at random. If the front there is ready, the
  // two may also go in turn, or swap.
  template <int kWay>
  void ConsiderOtherMachine(int m, int64_t waste, Choice& choice) {
    const int id = Front(m);
    const Operation& operation = shop_.operations[id];
    int option = operation.first + random_.Below(operation.count - 1);
    option += option >= sequence_.option[id];
    const int there = shop_.options[option].machine;
    if (there == m || (kStaff && spares_.Has(there))) return;
    const int64_t before = std::max(Through<kWay>(m, id), Through<kWay>(there, Front(there)));
    if (kStaff && shop_.NeedsSomeone(option)) {
      // An operator can only add to the harm, so most moves fail before one is looked for.
      const Random same_draws = random_;
      Choice hoped = choice;
      ConsiderMoves<kWay>(m, option, before, -kSavedWaste * waste, hoped);
      if (hoped.gain == choice.gain) return;
      random_ = same_draws;
    }
    const float wasted = kSavedWaste * (AwaitOperator<kWay>(id, option) - waste);
    ConsiderMoves<kWay>(m, option, before, wasted, choice);
    if (kStaff) staffed_from_[there] = 0;
  }

  template <int kWay>
  void ConsiderMoves(int m, int option, int64_t before, float wasted, Choice& choice) {
    const auto [there, duration] = shop_.options[option];
    const int id = Front(m), next = nodes_[id].next;
    const int front = Front(there), behind = nodes_[front].next;
    const auto cost = [&](int machine, int ahead, int own, int64_t takes, int after) {
      return Harm(takes, Gap<kWay>(machine, ahead, own) + Gap<kWay>(machine, own, after) -
                             Gap<kWay>(machine, ahead, after));
    };
    const auto offer = [&](int64_t after, float harm, int first, int first_option) {
      if (kStaff) harm += wasted;
      const float gain =
          Gain(before, after, harm - cost(m, Last(m), id, nodes_[id].duration, next));
      if (gain > choice.gain) choice = {gain, id, option, first, first_option};
    };
    const int64_t left = Through<kWay>(m, next);
    offer(std::max(left, Through<kWay>(there, id, duration, front)),
          cost(there, Last(there), id, duration, front), shop_.none, 0);
    if (nodes_[front].by_job[kWay] == kNotYet) return;
    if (kStaff && &shop_.HoursOf(m) != &shop_.HoursOf(there)) return;  // the waste is not known

    const int64_t takes = nodes_[front].duration;
    const int64_t end = StartAfter<kWay>(there, Last(there), front, takes) + takes;
    const int64_t second = Start<kWay>(there, front, end, id, duration) + duration +
                           Tail<kWay>(there, id, duration, behind);
    offer(std::max({left, second, end + nodes_[front].by_job[!kWay]}),
          cost(there, front, id, duration, behind), front, sequence_.option[front]);

    const Operation& rival = shop_.operations[front];
    for (int back = rival.first; back < rival.first + rival.count; ++back) {
      if (shop_.options[back].machine != m) continue;
      const int64_t here = shop_.options[back].duration;
      offer(
          std::max(Through<kWay>(m, front, here, next), Through<kWay>(there, id, duration, behind)),
          cost(there, Last(there), id, duration, behind) + cost(m, Last(m), front, here, next) -
              cost(there, Last(there), front, takes, behind),
          front, back);
    }
  }

  // `id`, which follows `ahead`, goes to the front. Those that it passes get their new tails.
  template <int kWay>
  void Promote(int m, int ahead, int id) {
    nodes_[ahead].next = nodes_[id].next;
    Renew<kWay>(m, nodes_[id].next = std::exchange(Front(m), id), ahead);
  }

  template <int kWay>
  void Renew(int m, int id, int until) {
    Node& node = nodes_[id];
    if (id != until) Renew<kWay>(m, node.next, until);
    node.reach = node.duration + Tail<kWay>(m, id, node.duration, node.next);
  }

  const Shop& shop_;
  const Twins& twins_;
  const Spares& spares_;
  const Goal& goal_;
  Best& best_;
  const float mean_;
  const bool dated_;
  const int eagerness_;
  Deadlines deadlines_;
  Random random_;
  BucketQueue ready_;
  std::vector<Node> nodes_;
  std::vector<std::array<int64_t, 2>> arrivals_;  // `by_job` on the clock
  std::vector<Machine> machines_;
  std::vector<Time> ends_;
  std::vector<int64_t> floors_;  // of a job's last operation: how early its deadline is
  std::vector<int> met_;
  Sequence sequence_;  // as the last sweep placed it
  SweepRota rota_;
  struct {
    int option = -1;
    SweepRota::Staffed staffed;
  } asked_;  // the rota's last answer, which holds until anything is placed
  std::vector<int64_t> staffed_from_;  // by machine, while a choice is made: see `AwaitOperator`
  int64_t makespan_ = 0, latest_ = 0, horizon_ = 0;
  int placed_ = 0;
  float temperature_ = 0;
  bool backwards_ = false, exchanges_ = true;
};

}  // namespace tlbo::general
