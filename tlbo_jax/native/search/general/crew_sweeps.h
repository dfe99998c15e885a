// Annealing in sweeps for operators who differ, in a shop without pauses. Whoever suits one
// operation best may be the only one for the next, so the choice of sweep_rota.h is too greedy.
//
// As in sweeps.h, operations are placed forwards and backwards in turn, and each sweep leaves the
// next one its tails. But here an operation stands in two queues, its machine's and its operator's.
// When it is at the front of both, it may take another machine or operator, or let one go first
// that stands behind it in either.
#pragma once

#include <array>

#include "common/timetable.h"
#include "search/bucket_queue.h"
#include "search/general/deadlines.h"

namespace tlbo::general {

template <bool kLinks>
class CrewSweeper {
 public:
  CrewSweeper(const Shop& shop, const Goal& goal, Best& best, Deadlines deadlines, uint64_t seed)
      : shop_(shop),
        goal_(goal),
        best_(best),
        none_(shop.none),
        nobody_(shop.machines + shop.staff.nobody),
        mean_(shop.MeanDuration()),
        dated_(!goal.dated.empty()),
        changes_(shop.HasChangeovers()),
        deadlines_(std::move(deadlines)),
        random_(seed),
        ready_(shop.machines, mean_),
        nodes_(none_ + 1),
        queues_(nobody_ + 1, {none_, none_}),
        entered_(shop.machines),
        ends_(none_),
        floors_(none_),
        order_(none_) {
    const Sequence sequence = InOrderOfTime(shop, best.sequence);
    nodes_[none_].by_job = {kNotYet, kNotYet};
    Restart<0>();
    for (int id : sequence.order) {
      nodes_[id].way = WayOf(sequence.option[id], sequence.wish[id].first);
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
    Sequence sequence{order_, std::vector<int>(none_), std::vector<Members>(none_)};
    for (int id = 0; id < none_; ++id) {
      const Way& way = nodes_[id].way;
      sequence.option[id] = way.option;
      sequence.wish[id] = {way.member, way.member + 1};
    }
    return sequence;
  }

 private:
  static constexpr int64_t kNotYet = -1;
  static constexpr int kDeepest = 12;  // places in a queue from which an operation may go first
  enum Side { kMachine, kOperator };   // which of an operation's two queues

  // How an operation is done.
  struct Way {
    int option, member;
    std::array<int, 2> on;  // its queues, by side
    Work work;
  };
  // The longest paths up to where an operation frees its machine, and its operator.
  using Frees = std::array<int64_t, 2>;
  struct Node {
    Way way;
    Frees frees;                    // in the direction that last placed it
    std::array<int64_t, 2> by_job;  // by direction: when its job and links let it start, or kNotYet
    std::array<int, 2> next;        // in its queues: the rest of them, or what was placed before
    int unmet;                      // how many of those that it waits for are not placed
  };
  struct Queue {
    int front, last;  // of what is to be placed, and of what is
  };
  // What an operation has next to it in its two queues, in one direction.
  struct Neighbours {
    int on_machine;
    Frees frees;
  };
  // The operation whose turn it is, if it stays as it is.
  struct Current {
    int id;
    int64_t start, through;
  };
  struct Choice {
    float gain;
    int id;
    Way way;
  };

  void ReadEnds() {
    for (int id : goal_.lasts) ends_[id] = nodes_[id].frees[kMachine];
  }

  // A path that ends in a job is longer by how early its deadline is.
  void AimAtDeadlines() {
    double horizon = 0;
    for (int id : goal_.lasts) horizon = std::max<double>(horizon, ends_[id]);
    horizon += best_.score.tardiness ? 6 * mean_ : -temperature_ * mean_;
    deadlines_.Drift(ends_, best_.score.tardiness, temperature_ * mean_, random_);
    for (size_t job = 0; job < goal_.dated.size(); ++job) {
      floors_[goal_.dated[job].last] = std::max<int64_t>(horizon - deadlines_.At(job), 0);
    }
    longest_ = 0;
    for (int id : goal_.lasts) longest_ = std::max(longest_, ends_[id] + floors_[id]);
  }

  Way WayOf(int option, int member) const {
    const int who = shop_.machines + shop_.staff.members[member].who;
    return {option, member, {shop_.options[option].machine, who}, shop_.WorkOf(option, member)};
  }

  Neighbours Beside(int on_machine, int with_operator) const {
    return {on_machine,
            {nodes_[on_machine].frees[kMachine], nodes_[with_operator].frees[kOperator]}};
  }

  Neighbours Placed(const Way& way) const {
    return Beside(queues_[way.on[kMachine]].last, queues_[way.on[kOperator]].last);
  }

  // What stands behind `node`, if `gone` is taken out of both of its queues.
  Neighbours Behind(const Node& node, int gone) const {
    const auto next = [&](int side) {
      return (node.next[side] == gone ? nodes_[gone] : node).next[side];
    };
    return Beside(next(kMachine), next(kOperator));
  }

  // The changeover between two operations that a sweep this way meets one after the other.
  template <int kWay>
  int64_t Gap(int machine, int ahead, int behind) const {
    if (!changes_) return 0;
    return kWay ? shop_.Changeover(machine, behind, ahead)
                : shop_.Changeover(machine, ahead, behind);
  }

  // Backwards, the machine runs alone first, and the operator comes last.
  template <int kWay>
  int64_t Start(int id, const Way& way, const Neighbours& ahead) const {
    const int64_t alone = kWay ? way.work.duration - way.work.attended : 0;
    const int64_t set_up =
        ahead.frees[kMachine] + Gap<kWay>(way.on[kMachine], ahead.on_machine, id);
    return std::max({nodes_[id].by_job[kWay], set_up, ahead.frees[kOperator] - alone});
  }

  template <int kWay>
  Frees Freeing(int id, const Neighbours& ahead) const {
    const Way& way = nodes_[id].way;
    const int64_t start = Start<kWay>(id, way, ahead);
    return {start + way.work.duration, start + (kWay ? way.work.duration : way.work.attended)};
  }

  // The longest path from the start of `id` on, if those are behind it.
  template <int kWay>
  int64_t Tail(int id, const Way& way, const Neighbours& behind) const {
    return Start<!kWay>(id, way, behind) + way.work.duration;
  }

  // The front of one of the queues of `id`, and the tail there, if `id` were gone from it.
  template <int kWay>
  std::pair<int, int64_t> Rest(int side, int id) const {
    const Node& node = nodes_[id];
    if (node.way.on[side] == nobody_) return {none_, 0};
    std::array<int, kDeepest + 1> passed;
    int count = 0;
    for (int other = queues_[node.way.on[side]].front; other != id;
         other = nodes_[other].next[side]) {
      if (count == kDeepest) return {-1, 0};
      passed[count++] = other;
    }
    int front = node.next[side];
    int64_t tail = nodes_[front].frees[side];
    while (count--) {
      Neighbours behind = Behind(nodes_[front = passed[count]], id);
      behind.frees[side] = tail;
      tail = Freeing<!kWay>(front, behind)[side];
    }
    return {front, tail};
  }

  // The longest path through `front`, if it were next in that queue. It may be Shop::none.
  template <int kWay>
  int64_t Waiting(int side, int queue, int front) const {
    const Node& node = nodes_[front];
    const int last = queues_[queue].last;
    const int64_t gap = side == kMachine ? Gap<kWay>(queue, last, front) : 0;
    return std::max(nodes_[last].frees[side] + gap + node.frees[side],
                    node.by_job[kWay] + node.frees[kMachine]);
  }

  template <int kWay>
  int64_t Floor(int id) const {
    return kWay ? floors_[id] : shop_.operations[id].release;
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
  __attribute__((flatten, noinline)) void SweepOneWay() {
    Restart<kWay>();
    for (int m = 0; m < shop_.machines; ++m) EnterIfReady<kWay>(queues_[m].front);
    while (placed_ < none_) {
      const int m = ready_.TakeFirst(), id = queues_[m].front;
      entered_[m] = false;
      if (!IsReady<kWay>(id)) continue;  // another has gone first
      Make<kWay>(Chosen<kWay>(id));
      EnterIfReady<kWay>(queues_[m].front);
    }
    while (!ready_.Empty()) entered_[ready_.TakeFirst()] = false;
  }

  template <int kWay>
  bool IsReady(int id) const {
    const Node& node = nodes_[id];
    const auto [machine, who] = node.way.on;
    return (node.by_job[kWay] != kNotYet) & (queues_[machine].front == id) &
           ((queues_[who].front == id) | (who == nobody_));
  }

  // Its turn comes halfway between its earliest start and its latest.
  template <int kWay>
  void EnterIfReady(int id) {
    const Node& node = nodes_[id];
    if (!IsReady<kWay>(id) || std::exchange(entered_[node.way.on[kMachine]], true)) return;
    const int64_t earliest = Start<kWay>(id, node.way, Placed(node.way));
    const int64_t latest = longest_ - node.frees[kMachine];
    ready_.Add(node.way.on[kMachine], std::clamp<int64_t>((earliest + latest) / 2, 0, INT32_MAX));
  }

  template <int kWay>
  void Make(const Choice& choice) {
    const int id = choice.id;
    const std::array<int, 2> left = nodes_[id].way.on;
    Remove<kWay>(kMachine, id);
    if (left[kOperator] != nobody_) Remove<kWay>(kOperator, id);
    nodes_[id].way = choice.way;
    Place<kWay>(id);
    for (int queue : left) EnterIfReady<kWay>(queues_[queue].front);
    ForEachLater<kWay>(id, [&](int later) { EnterIfReady<kWay>(later); });
  }

  template <int kWay>
  void Remove(int side, int id) {
    int& front = queues_[nodes_[id].way.on[side]].front;
    front == id ? void(front = nodes_[id].next[side]) : RemoveBehind<kWay>(side, front, id);
  }

  // Those that `id` passes get their new tails.
  template <int kWay>
  __attribute__((noinline)) void RemoveBehind(int side, int ahead, int id) {
    Node& node = nodes_[ahead];
    if (node.next[side] == id) {
      node.next[side] = nodes_[id].next[side];
    } else {
      RemoveBehind<kWay>(side, node.next[side], id);
    }
    node.frees = Freeing<!kWay>(ahead, Behind(node, id));
  }

  template <int kWay, typename Visit>
  void ForEachLater(int id, Visit visit) const {
    if (kLinks) return shop_.ForEachBefore(id, !kWay, visit);
    const int next = kWay ? shop_.operations[id].previous : shop_.operations[id].next;
    if (next != none_) visit(next);
  }

  template <int kWay>
  void Place(int id) {
    Node& node = nodes_[order_[placed_++] = id];
    const auto [machine, who] = node.way.on;
    node.frees = Freeing<kWay>(id, Placed(node.way));
    node.next[kMachine] = std::exchange(queues_[machine].last, id);
    node.next[kOperator] = who == nobody_ ? none_ : std::exchange(queues_[who].last, id);
    ForEachLater<kWay>(id, [&](int later) {
      if (kLinks && --nodes_[later].unmet) return;
      const auto end_of = [&](int other) { return nodes_[other].frees[kMachine]; };
      nodes_[later].by_job[kWay] = Ready(shop_, later, kWay, Floor<kWay>(later), end_of);
    });
  }

  // Keeps the change if it gains most. Far from the critical path, it is warmer.
  void Offer(Choice& choice, int id, const Way& way, int64_t before, int64_t after, float harm) {
    const float rise = dated_ ? 0.04 : 0.1;  // of the temperature, for each mean duration of slack
    const float slack = std::max<int64_t>(longest_ - std::max(before, after), 0);
    const float heat = temperature_ * (mean_ + rise * slack);
    const float gain = float(before - after) - harm + heat * random_.Exponential();
    if (gain > choice.gain) choice = {gain, id, way};
  }

  template <int kWay>
  Choice Chosen(int id) {
    const Node& node = nodes_[id];
    const int64_t start = Start<kWay>(id, node.way, Placed(node.way));
    const Current turn{id, start, start + node.frees[kMachine]};
    Choice choice{0, id, node.way};
    ConsiderWaiting<kWay, kMachine>(turn, choice);
    if (!random_.Below(3)) ConsiderWaiting<kWay, kOperator>(turn, choice);
    const Operation& operation = shop_.operations[id];
    int option = node.way.option;
    if (operation.count > 1 && random_.Below(5) < 3) {
      option = operation.first + random_.Below(operation.count - 1);
      option += option >= node.way.option;
    }
    ConsiderOption<kWay>(turn, option, choice);
    return choice;
  }

  // Lets one of those go first that stand behind the turn's operation in one of its queues.
  template <int kWay, int kSide>
  void ConsiderWaiting(const Current& turn, Choice& choice) {
    constexpr float kEagerness = 3;  // heat favours an early start
    const int blind = kSide == kOperator ? 1 : changes_ ? 6 : dated_ ? 4 : 2;  // as in sweeps.h
    const int machine = nodes_[turn.id].way.on[kMachine];
    int id = turn.id;
    for (int place = 1, end = blind; place <= end && (id = nodes_[id].next[kSide]) != none_;
         ++place) {
      const Node& node = nodes_[id];
      const Way& way = node.way;
      if (node.by_job[kWay] == kNotYet || (kSide == kOperator && way.on[kMachine] == machine))
        continue;
      end = std::min(place + blind, kDeepest);
      const auto [on_machine, machine_tail] = Rest<kWay>(kMachine, id);
      const auto [with_operator, operator_tail] = Rest<kWay>(kOperator, id);
      if (on_machine < 0 || with_operator < 0) continue;
      const Neighbours behind{on_machine, {machine_tail, operator_tail}};
      const int64_t start = Start<kWay>(id, way, Placed(way));
      const int64_t before = std::max(turn.through, node.by_job[kWay] + node.frees[kMachine]);
      const int64_t after =
          std::max(start + Tail<kWay>(id, way, behind), turn.start + behind.frees[kSide]);
      const float harm = ChangeoverHarm<kWay>(id, way.on[kMachine], on_machine) +
                         temperature_ * kEagerness * (start - turn.start);
      Offer(choice, id, way, before, after, harm);
    }
  }

  // Offers the turn's operation the machine of that option, which may be its own, with a few of
  // the crew there. Quick operators are drawn more often.
  template <int kWay>
  void ConsiderOption(const Current& turn, int option, Choice& choice) {
    constexpr int kTries = 3;
    constexpr float kMeanRank = 0.4;  // of the crew's size
    constexpr float kWorkHarm = 0.3;  // a longer operation harms other paths too
    const int id = turn.id, machine = shop_.options[option].machine;
    const Node& node = nodes_[id];
    const auto [own_machine, own_operator] = node.way.on;
    const bool moves = machine != own_machine;
    const int behind = moves ? queues_[machine].front : node.next[kMachine];
    const int64_t joined = moves ? Waiting<kWay>(kMachine, machine, behind) : 0;
    const int64_t left = moves ? Waiting<kWay>(kMachine, own_machine, node.next[kMachine]) : 0;
    const int64_t relieved = Waiting<kWay>(kOperator, own_operator, node.next[kOperator]);
    const float changeovers = ChangeoverHarm<kWay>(id, machine, behind);
    const Members crew = shop_.needs[option].crew;
    for (int tries = std::min(kTries, crew.size() - !moves); tries--;) {
      int rank = random_.Exponential() * kMeanRank * crew.size();
      if (rank >= crew.size()) rank = 0;
      const Way way = WayOf(option, crew.first + rank);
      const int who = way.on[kOperator];
      const bool stays = who == own_operator;
      if (stays && !moves) continue;
      const int next = stays ? node.next[kOperator] : queues_[who].front;
      const int64_t through =
          Start<kWay>(id, way, Placed(way)) + Tail<kWay>(id, way, Beside(behind, next));
      const int64_t before =
          std::max({turn.through, joined, stays ? 0 : Waiting<kWay>(kOperator, who, next)});
      const int64_t after = std::max({through, left, stays ? 0 : relieved});
      Offer(choice, id, way, before, after,
            changeovers + kWorkHarm * (way.work.duration - node.way.work.duration));
    }
  }

  // Changeovers that are added if `id` is next on `machine`, before `behind`, harm other paths too.
  template <int kWay>
  float ChangeoverHarm(int id, int machine, int behind) const {
    if (!changes_) return 0;
    const auto added = [&](int m, int ahead, int after) {
      return Gap<kWay>(m, ahead, id) + Gap<kWay>(m, id, after) - Gap<kWay>(m, ahead, after);
    };
    const int own = nodes_[id].way.on[kMachine];
    int ahead = queues_[own].last;
    for (int other = queues_[own].front; other != id; other = nodes_[other].next[kMachine]) {
      ahead = other;
    }
    return 0.15f * (added(machine, queues_[machine].last, behind) -
                    added(own, ahead, nodes_[id].next[kMachine]));
  }

  const Shop& shop_;
  const Goal& goal_;
  Best& best_;
  const int none_, nobody_;
  const float mean_;
  const bool dated_, changes_;
  Deadlines deadlines_;
  Random random_;
  BucketQueue ready_;
  std::vector<Node> nodes_;
  std::vector<Queue> queues_;  // by machine, then by operator; that of nobody stays empty
  std::vector<char> entered_;  // by machine: whether it is in `ready_`
  std::vector<Time> ends_;
  std::vector<int64_t> floors_;  // of a job's last operation: how early its deadline is
  std::vector<int> order_;
  int64_t longest_ = 0;  // of all paths, when the last forward sweep ended
  int placed_ = 0;
  float temperature_ = 0;
  bool backwards_ = false;
};

}  // namespace tlbo::general
