// Annealing in sweeps for a shop with operators. As in sweeps.h, the operations are placed in the
// order of time, forwards and backwards in turn, and each sweep leaves the next one its tails.
//
// Here an operation stands in two queues, its machine's and its operator's. When it is at the front
// of both, it may take another machine or operator, or let one that waits behind it go first.
// Teammates may exchange all that they have done so far, so a team needs no choice.
//
// All times are on the clock, since a machine and an operator have different working times.
// Backwards, that clock runs from the `horizon_` down, through mirrored calendars.
#pragma once

#include <array>
#include <deque>
#include <map>

#include "common/attending.h"
#include "search/bucket_queue.h"
#include "search/general/deadlines.h"
#include "search/general/twins.h"

namespace tlbo::general {

template <bool kPauses>
class CrewSweeper {
 public:
  CrewSweeper(const Shop& shop, const Twins& twins, const Goal& goal, Best& best,
              Deadlines deadlines, uint64_t seed)
      : shop_(shop),
        twins_(twins),
        goal_(goal),
        best_(best),
        none_(shop.none),
        nobody_(shop.machines + shop.staff.nobody),
        mean_(shop.MeanDuration()),
        dated_(!goal.dated.empty()),
        horizon_(std::min<int64_t>(2 * best.score.makespan + 100 * mean_, INT32_MAX - 1)),
        deadlines_(std::move(deadlines)),
        random_(seed),
        ready_(shop.machines, mean_),
        nodes_(none_ + 1),
        queues_(nobody_ + 1, {none_, none_}),
        entered_(shop.machines),
        ends_(none_),
        floors_(none_),
        order_(none_) {
    if (kPauses) Mirror();
    const Sequence sequence = InOrderOfTime(shop, best.sequence);
    nodes_[none_].by_job = {kNotYet, kNotYet};
    Restart<0>();
    for (int id : sequence.order) {
      Take(id, sequence.option[id], sequence.member[id]);
      Place<0>(id);
    }
    ReadEnds();
  }

  // Places every operation once, against the direction of the last sweep. The temperature is in
  // mean durations.
  void Sweep(float temperature) {
    temperature_ = temperature;
    backwards_ = !backwards_;
    if (backwards_) {
      AimAtDeadlines();
      return SweepOneWay<1>();
    }
    SweepOneWay<0>();
    ReadEnds();
    best_.Consider(goal_.Of(ends_.data()), *this);
  }

  // The schedule of the last sweep, which must have gone forwards.
  Sequence sequence() const {
    Sequence sequence{order_, std::vector<int>(none_), std::vector<int>(none_)};
    for (int id = 0; id < none_; ++id) {
      const Node& node = nodes_[id];
      sequence.option[id] = node.option;
      sequence.member[id] =
          shop_.staff.Find(shop_.staff.members[node.member].team, node.on[1] - shop_.machines);
    }
    return sequence;
  }

 private:
  static constexpr int64_t kNotYet = -1;
  static constexpr int kDeepest = 12;  // places in a queue from which an operation may go first

  // An operation's machine and its operator, who are numbered after the machines, with its times.
  struct Way {
    int option, member;  // the member's times hold, but the operator may be a teammate
    std::array<int, 2> on;
    Work work;
  };
  // When an operation frees its machine, and its operator.
  using Frees = std::array<int64_t, 2>;
  struct Node : Way {
    Frees frees;                    // in the direction that last placed it
    std::array<int64_t, 2> by_job;  // by direction: when its job and links let it start
    std::array<int, 2> next;        // in its queues: the rest of them, or what was placed before
    int unmet;                      // how many of those that it waits for are not placed
  };
  struct Queue {
    int front, last;  // of what is to be placed, and of what is
  };
  // What an operation has next to it in its two queues, on one side.
  struct Neighbours {
    int id;  // on the machine
    Frees frees;
  };
  struct Span {
    int64_t start;
    Frees frees;
  };
  struct Choice {
    float gain;
    int id;
    Way way;
  };

  void Mirror() {
    std::map<const Hours*, const Hours*> known;
    for (int own = 0; own < nobody_; ++own) {
      const Hours*& mirror = known[&shop_.HoursOf(own)];
      if (!mirror) mirror = &mirrors_.emplace_back(shop_.HoursOf(own).Mirrored(horizon_));
      mirror_of_.push_back(mirror);
    }
  }

  template <int kWay>
  const Hours& HoursOf(int own) const {
    return kWay ? *mirror_of_[own] : shop_.HoursOf(own);
  }

  void ReadEnds() {
    for (int id : goal_.lasts) ends_[id] = nodes_[id].frees[0];
  }

  // Backwards, a job is released at its deadline.
  void AimAtDeadlines() {
    double latest = 0;
    for (int id : goal_.lasts) latest = std::max<double>(latest, ends_[id]);
    const float margin = dated_ ? -1 : 8;
    latest += best_.score.tardiness ? 6 * mean_ : margin * temperature_ * mean_;
    for (int id : goal_.lasts) floors_[id] = std::max<int64_t>(horizon_ - latest, 0);
    deadlines_.Drift(ends_, best_.score.tardiness, temperature_ * mean_, random_);
    for (size_t job = 0; job < goal_.dated.size(); ++job) {
      int64_t& floor = floors_[goal_.dated[job].last];
      floor = std::max(floor, horizon_ - deadlines_.At(job));
    }
    longest_ = INT64_MIN;
    for (int id : goal_.lasts) {
      longest_ = std::max(longest_, Length<0>(nodes_[id].on[0], ends_[id], floors_[id]));
    }
  }

  // The length of a path that reaches a point at `head`, and from the other side at `tail`. It is 0
  // if it just meets its deadline. Nights would distort it, so it is in the machine's working time.
  template <int kWay>
  int64_t Length(int machine, int64_t head, int64_t tail) const {
    if (!kPauses) return head + tail - horizon_;
    const Hours& hours = shop_.HoursOf(machine);
    return hours.Worked(kWay ? tail : head) - hours.Worked(horizon_ - (kWay ? head : tail));
  }

  Way WayOf(int option, int member) const {
    const int who = shop_.machines + shop_.staff.members[member].who;
    return {option, member, {shop_.options[option].machine, who}, shop_.WorkOf(option, member)};
  }

  void Take(int id, int option, int member) {
    static_cast<Way&>(nodes_[id]) = WayOf(option, member);
  }

  Neighbours Between(int on_machine, int with_operator) const {
    return {on_machine, {nodes_[on_machine].frees[0], nodes_[with_operator].frees[1]}};
  }
  Neighbours Placed(const Way& way) const {
    return Between(queues_[way.on[0]].last, queues_[way.on[1]].last);
  }

  // The changeover between two operations that a sweep this way meets one after the other.
  template <int kWay>
  int64_t Gap(int machine, int ahead, int behind) const {
    if (!twins_.changes[machine]) return 0;
    return kWay ? shop_.Changeover(machine, behind, ahead)
                : shop_.Changeover(machine, ahead, behind);
  }

  // Times `id` behind those. Backwards, the machine runs alone first, and the operator comes last.
  template <int kWay>
  Span Timed(int id, const Way& way, const Neighbours& ahead) const {
    const auto [duration, attended] = way.work;
    const int64_t alone = duration - attended, gap = Gap<kWay>(way.on[0], ahead.id, id);
    const int64_t by_job = nodes_[id].by_job[kWay];
    if (!kPauses) {
      const int64_t start = std::max({by_job, ahead.frees[0] + gap, ahead.frees[1] - kWay * alone});
      return {start, {start + duration, start + (kWay ? duration : attended)}};
    }
    const Hours& machine = HoursOf<kWay>(way.on[0]);
    const Hours& who = way.on[1] == nobody_ ? machine : HoursOf<kWay>(way.on[1]);
    const int64_t free =
        gap ? machine.Moment(machine.Worked(ahead.frees[0]) + gap) : ahead.frees[0];
    const int64_t ready = std::max(by_job, free);
    const bool unbroken = shop_.IsUnbroken(id);
    if (!kWay || !alone || !attended) {
      const Attended timed =
          AmongPauses(machine, who, std::max(ready, ahead.frees[1]), way.work, unbroken);
      return {timed.start, {timed.end, timed.leaves}};
    }
    const int64_t ran =
        AmongPauses(machine, machine, ready, {duration * unbroken + alone * !unbroken, 0}, unbroken)
            .end -
        attended * unbroken;
    const Attended setup =
        AmongPauses(machine, who, std::max(ran, ahead.frees[1]), {attended, attended}, unbroken);
    return {machine.Moment(machine.Worked(setup.start) - alone), {setup.end, setup.end}};
  }

  // What is left of one of the queues of `way` (0 or 1) without `id`: its front, and its tail.
  template <int kWay>
  std::pair<int, int64_t> Rest(int side, int own, int id) const {
    const Node& node = nodes_[id];
    const int front = queues_[own].front;
    if (node.on[side] != own || own == nobody_) return {front, nodes_[front].frees[side]};
    const int first = front == id ? node.next[side] : front;
    return {first, TailsWithout<kWay>(side, first, id, front != id)[side]};
  }

  // The tails that `first` would have if `id`, which is `behind` it in that queue, were gone.
  template <int kWay>
  Frees TailsWithout(int side, int first, int id, bool behind) const {
    const Node& node = nodes_[first];
    if (!behind) return node.frees;
    const auto skipping = [&](int own) {
      return node.next[own] == id ? nodes_[id].next[own] : node.next[own];
    };
    Neighbours rest = Between(skipping(0), skipping(1));
    if (node.next[side] != id)
      rest.frees[side] = TailsWithout<kWay>(side, node.next[side], id, true)[side];
    return Timed<!kWay>(first, node, rest).frees;
  }

  // Whether `id` is near enough to the front of that queue of its own to go first.
  bool IsNear(int side, int id) const {
    const int own = nodes_[id].on[side];
    int left = kDeepest;
    for (int other = queues_[own].front; own != nobody_ && other != id && left; --left) {
      other = nodes_[other].next[side];
    }
    return left;
  }

  // The longest path through `id`, if it is next that way, with these tails behind it.
  template <int kWay>
  int64_t Through(int id, const Way& way, const Neighbours& behind, int64_t& start) const {
    start = Timed<kWay>(id, way, Placed(way)).start;
    return Length<kWay>(way.on[0], start, Timed<!kWay>(id, way, behind).frees[0]);
  }

  // The longest path through the front of what is left in a queue, if it were next there.
  template <int kWay>
  int64_t Waiting(int side, int own, int front) const {
    if (front == none_) return INT64_MIN / 2;
    const Node& node = nodes_[front];
    const int last = queues_[own].last;
    const int64_t free = nodes_[last].frees[side] + (side ? 0 : Gap<kWay>(own, last, front));
    return std::max(Length<kWay>(node.on[0], free, node.frees[side]),
                    Length<kWay>(node.on[0], node.by_job[kWay], node.frees[0]));
  }

  template <int kWay>
  void Restart() {
    for (Queue& queue : queues_) queue = {queue.last, none_};
    for (int id = 0; id < none_; ++id) {
      Node& node = nodes_[id];
      node.unmet = shop_.CountBefore(id, kWay);
      node.by_job[kWay] = node.unmet ? kNotYet : Floor<kWay>(id);
    }
    ready_.Restart();
    placed_ = 0;
  }

  template <int kWay>
  int64_t Floor(int id) const {
    return kWay ? floors_[id] : shop_.operations[id].release;
  }

  template <int kWay>
  void SweepOneWay() {
    Restart<kWay>();
    for (int m = 0; m < shop_.machines; ++m) EnterIfReady<kWay>(queues_[m].front);
    while (placed_ < none_) {
      const int m = ready_.TakeFirst(), id = queues_[m].front;
      entered_[m] = false;
      if (!IsReady<kWay>(id)) continue;  // another has gone first
      ConsiderTeammates<kWay>(id);
      Make<kWay>(m, Chosen<kWay>(id));
    }
    while (!ready_.Empty()) entered_[ready_.TakeFirst()] = false;
    for (int own = shop_.machines; own < nobody_; ++own) {  // a teammate may have placed them
      for (int id = queues_[own].last; id != none_; id = nodes_[id].next[1]) nodes_[id].on[1] = own;
    }
  }

  template <int kWay>
  bool IsReady(int id) const {
    const Node& node = nodes_[id];
    return node.by_job[kWay] != kNotYet && queues_[node.on[0]].front == id &&
           (queues_[node.on[1]].front == id || node.on[1] == nobody_);
  }

  template <int kWay>
  void EnterIfReady(int id) {
    const Node& node = nodes_[id];
    if (!IsReady<kWay>(id) || std::exchange(entered_[node.on[0]], true)) return;
    const Neighbours ahead = Placed(node);
    const int64_t start = std::max({node.by_job[kWay], ahead.frees[0], ahead.frees[1]});
    const int64_t origin = kWay ? horizon_ - best_.score.makespan - 8 * mean_ : 0;
    ready_.Add(node.on[0],
               std::clamp<int64_t>(start - origin + 0 * node.work.duration +
                                       0.5 * (horizon_ + longest_ - node.frees[0] - start),
                                   0, INT32_MAX));
  }

  template <int kWay>
  void Make(int m, const Choice& choice) {
    const int id = choice.id;
    Node& node = nodes_[id];
    const std::array<int, 2> left = node.on;
    for (int side : {0, 1}) {
      if (left[side] != nobody_) Remove<kWay>(side, queues_[left[side]].front, id);
    }
    static_cast<Way&>(node) = choice.way;
    Place<kWay>(id);
    for (int own : {m, left[0], left[1]}) EnterIfReady<kWay>(queues_[own].front);
    shop_.ForEachBefore(id, !kWay, [&](int later) { EnterIfReady<kWay>(later); });
  }

  // Takes `id` out of the queue that goes on at `place`. Those that it passes get their new tails.
  template <int kWay>
  void Remove(int side, int& place, int id) {
    if (place == id) return void(place = nodes_[id].next[side]);
    Node& node = nodes_[place];
    Remove<kWay>(side, node.next[side], id);
    const auto skipping = [&](int own) {
      return node.next[own] == id ? nodes_[id].next[own] : node.next[own];
    };
    node.frees = Timed<!kWay>(place, node, Between(skipping(0), skipping(1))).frees;
  }

  template <int kWay>
  void Place(int id) {
    Node& node = nodes_[order_[placed_++] = id];
    node.frees = Timed<kWay>(id, node, Placed(node)).frees;
    node.next[0] = std::exchange(queues_[node.on[0]].last, id);
    node.next[1] = node.on[1] == nobody_ ? none_ : std::exchange(queues_[node.on[1]].last, id);
    shop_.ForEachBefore(id, !kWay, [&](int later) {
      if (--nodes_[later].unmet) return;
      nodes_[later].by_job[kWay] = Ready(shop_, later, kWay, Floor<kWay>(later),
                                         [&](int other) { return nodes_[other].frees[0]; });
    });
  }

  // Far from the critical path, where little is at stake, it is warmer.
  float Gain(int64_t before, int64_t after, float harm) {
    const float rise = dated_ ? 0.04 : 0.15;  // of the temperature, for each mean duration of slack
    const float slack = std::max<int64_t>(longest_ - std::max(before, after), 0);
    const float heat = temperature_ * (mean_ + rise * slack);
    return float(before - after) - harm + heat * random_.Exponential();
  }

  // Teammates may exchange all that they have placed, so that any past goes with any queue.
  template <int kWay>
  void ConsiderTeammates(int id) {
    const Node& node = nodes_[id];
    const Members team = shop_.staff.members[node.member].team;
    if (team.stop - team.first < 2) return;
    const int own = node.on[1];
    const int64_t needed = std::max(node.by_job[kWay], nodes_[queues_[node.on[0]].last].frees[0]) +
                           kWay * (node.work.duration - node.work.attended);
    const auto free = [&](int who) { return nodes_[queues_[who].last].frees[1]; };
    const auto tail = [&](int who) { return nodes_[queues_[who].front].frees[1]; };
    float most = 0;
    int chosen = own;
    const int64_t mine = std::max(free(own), needed);
    for (int member = team.first; member < team.stop; ++member) {
      const int mate = shop_.machines + shop_.staff.members[member].who;
      const int64_t theirs = std::max(free(mate), needed);
      const int64_t before = std::max(mine + tail(own), free(mate) + tail(mate));
      const int64_t after = std::max(theirs + tail(own), free(own) + tail(mate));
      const int64_t fit = free(mate) <= needed ? free(mate) - std::min(free(own), needed) : 0;
      const int64_t level = 0 ? horizon_ + longest_ - 0 * mean_ : 0;
      const float gain =
          std::max(before, level) - std::max(after, level) + 0.3 * (mine - theirs) + 0.001 * fit;
      if (gain > most) {
        most = gain;
        chosen = mate;
      }
    }
    std::swap(queues_[own].last, queues_[chosen].last);
  }

  template <int kWay>
  Choice Chosen(int id) {
    const Node& node = nodes_[id];
    Choice choice{0, id, node};
    const int64_t start = Timed<kWay>(id, node, Placed(node)).start;
    const int64_t staying = Length<kWay>(node.on[0], start, node.frees[0]);
    ConsiderWaiting<kWay>(0, id, start, staying, choice);
    if (node.on[1] != nobody_) ConsiderWaiting<kWay>(1, id, start, staying, choice);
    const Operation& operation = shop_.operations[id];
    const Members crew = shop_.needs[node.option].crew;
    if (operation.count > 1) {
      int option = operation.first + random_.Below(operation.count - 1);
      ConsiderOption<kWay>(id, option + (option >= node.option), start, staying, choice);
    }
    if (crew.stop - crew.first > 1) ConsiderOption<kWay>(id, node.option, start, staying, choice);
    return choice;
  }

  // Lets one of those go first that stand behind `first` in one of its queues.
  template <int kWay>
  void ConsiderWaiting(int side, int first, int64_t start, int64_t staying, Choice& choice) {
    const Node& front = nodes_[first];
    const int blind = side ? 2 : twins_.changes[front.on[0]] ? 6 : dated_ ? 4 : 2;
    int id = front.next[side];
    for (int place = 1, end = blind; place <= end && id != none_;
         ++place, id = nodes_[id].next[side]) {
      const Node& node = nodes_[id];
      if (node.by_job[kWay] == kNotYet || (side && node.on[0] == front.on[0]) || !IsNear(!side, id))
        continue;
      end = std::min(place + blind, kDeepest);
      const auto [on_machine, machine_tail] = Rest<kWay>(0, node.on[0], id);
      const int64_t before =
          std::max(staying, Length<kWay>(node.on[0], node.by_job[kWay], node.frees[0]));
      const int64_t operator_tail = Rest<kWay>(1, node.on[1], id).second;
      int64_t own_start;
      int64_t after =
          Through<kWay>(id, node, {on_machine, {machine_tail, operator_tail}}, own_start);
      const int64_t passed = side ? operator_tail : machine_tail;
      after = std::max(after, Length<kWay>(front.on[0], start, passed));
      const float harm =
          ChangeoverHarm<kWay>(id, node.on[0], on_machine) + temperature_ * 3 * (own_start - start);
      const float gain = Gain(before, after, harm);
      if (gain > choice.gain) choice = {gain, id, node};
    }
  }

  // Changeovers that are added if `id` is next on `machine`, before `behind`, harm other paths too.
  template <int kWay>
  float ChangeoverHarm(int id, int machine, int behind) const {
    if (!shop_.HasChangeovers()) return 0;
    const auto added = [&](int m, int ahead, int after) {
      return Gap<kWay>(m, ahead, id) + Gap<kWay>(m, id, after) - Gap<kWay>(m, ahead, after);
    };
    const Node& node = nodes_[id];
    int ahead = queues_[node.on[0]].last;
    for (int other = queues_[node.on[0]].front; other != id; other = nodes_[other].next[0])
      ahead = other;
    return 0.15f *
           (added(machine, queues_[machine].last, behind) - added(node.on[0], ahead, node.next[0]));
  }

  // Offers `id` the machine of that option, which may be its own, with a few of the crew there.
  template <int kWay>
  void ConsiderOption(int id, int option, int64_t start, int64_t staying, Choice& choice) {
    const Node& node = nodes_[id];
    const int machine = shop_.options[option].machine;
    const bool moves = machine != node.on[0];
    const int behind = moves ? queues_[machine].front : node.next[0];
    const int64_t before = moves ? std::max(staying, Waiting<kWay>(0, machine, behind)) : staying;
    const int64_t left = moves ? Waiting<kWay>(0, node.on[0], node.next[0]) : INT64_MIN / 2;
    const float changeovers = ChangeoverHarm<kWay>(id, machine, behind);
    const Members crew = shop_.needs[option].crew;
    const int size = crew.size();
    const bool pooled = shop_.staff.members[crew.first].alike_until > crew.first + 1 &&
                        !shop_.staff.members[crew.stop - 1].extra;
    if (pooled && !moves && random_.Below(100) >= 100) return;
    for (int tries = std::min<int>(2, size); tries--;) {
      const int rank = random_.Exponential() * 0.4 * size;
      Way way = WayOf(option, crew.first + (pooled ? random_.Below(size) : rank % size));
      if (!moves && way.on[1] == node.on[1]) continue;
      const bool stays = way.on[1] == node.on[1];
      const int with_operator = stays ? node.next[1] : queues_[way.on[1]].front;
      int64_t own_start, own_before = before;
      int64_t after =
          std::max(left, Through<kWay>(id, way, Between(behind, with_operator), own_start));
      if (!stays) {
        own_before = std::max(before, Waiting<kWay>(1, way.on[1], with_operator));
        after = std::max(after, Waiting<kWay>(1, node.on[1], node.next[1]));
      }
      const float harm = changeovers + 0.3 * (way.work.duration - node.work.duration) +
                         temperature_ * 0 * (own_start - start);
      const float gain = Gain(own_before, after, harm);
      if (gain > choice.gain) choice = {gain, id, way};
    }
  }

  const Shop& shop_;
  const Twins& twins_;
  const Goal& goal_;
  Best& best_;
  const int none_, nobody_;
  const float mean_;
  const bool dated_;
  const int64_t horizon_;
  Deadlines deadlines_;
  Random random_;
  BucketQueue ready_;
  std::deque<Hours> mirrors_;
  std::vector<const Hours*> mirror_of_;  // by machine, then by operator
  std::vector<Node> nodes_;
  std::vector<Queue> queues_;  // by machine, then by operator; that of nobody stays empty
  std::vector<char> entered_;  // by machine: whether it is in `ready_`
  std::vector<Time> ends_;
  std::vector<int64_t> floors_;  // of a job's last operation: its deadline, on the mirrored clock
  std::vector<int> order_;
  int64_t longest_ = 0;  // of all paths, when the last forward sweep ended
  int placed_ = 0;
  float temperature_ = 0;
  bool backwards_ = false;
};

}  // namespace tlbo::general
