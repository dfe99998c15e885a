// The times of a general shop's schedule, from the order and the machines of its operations.
#pragma once

#include "common/attending.h"

namespace tlbo::general {

// When each operation ends, if all start as early as a sequence lets them.
class Timetable {
 public:
  explicit Timetable(const Shop& shop)
      : ends(shop.none + 1),
        starts(shop.none * shop.HasStaff()),
        members(starts.size()),
        shop_(shop),
        jobs_(shop.jobs),
        machines_(shop.machines),
        rota_(shop) {}

  Timetable& Follow(const Sequence& sequence) {
    if (shop_.HasStaff()) return FollowWithStaff(sequence);
    shop_.WithParts([&](auto pauses, auto links) { Follow<pauses, links>(sequence); });
    return *this;
  }

  // When `id` starts on the clock, in the sequence that was followed.
  Time Start(const Sequence& sequence, int id) const {
    if (shop_.HasStaff()) return starts[id];
    return Timing(shop_, id, shop_.options[sequence.option[id]]).StartOnClock(ends[id]);
  }

  // The number of its operator in the arrays, or -1.
  int Operator(int id) const {
    const int who = shop_.staff.members[members[id]].who;
    return who == shop_.staff.nobody ? -1 : who;
  }

  std::vector<Time> ends;
  std::vector<Time> starts;  // only with operators
  std::vector<int> members;  // likewise: who attends each operation
  Time makespan = 0;

 private:
  Timetable& FollowWithStaff(const Sequence& sequence) {
    rota_.Clear();
    last_.assign(shop_.machines, shop_.none);
    makespan = 0;
    for (int id : sequence.order) {
      const int option = sequence.option[id];
      const int ahead = std::exchange(last_[shop_.options[option].machine], id);
      const Time arrival = std::max(Ready(shop_, id, ends), shop_.Release(id, option));
      const int64_t ready = rota_.Unattended(id, option, arrival, ahead, ends[ahead]);
      const Turn turn = rota_.Choose(id, option, ready, shop_.Among(option, sequence.wish[id]));
      rota_.Occupy(turn);
      members[id] = turn.member;
      starts[id] = turn.start;
      makespan = std::max(makespan, ends[id] = turn.end);
    }
    return *this;
  }

  template <bool kPauses, bool kLinks>
  void Follow(const Sequence& sequence) {
    std::fill(jobs_.begin(), jobs_.end(), Job{});
    for (int m = 0; m < shop_.machines; ++m) machines_[m] = {shop_.Table(m), 0, 0};
    const size_t kinds = shop_.kinds;
    Time latest = 0;
    for (int id : sequence.order) {
      const Operation& operation = shop_.operations[id];
      const Option& option = shop_.options[sequence.option[id]];
      Job& job = jobs_[operation.job];
      Machine& machine = machines_[option.machine];
      const Time ready =
          kLinks ? Ready(shop_, id, ends) : ReadyAfter(operation.release, job.end, job.wait);
      const Time changeover = machine.table[machine.row + operation.family];
      const Timing timing(shop_, id, option.machine, option.duration, {kPauses});
      const auto [finish, end] = timing.Place(ready, machine.free, changeover);
      job = {end, operation.wait};
      machine.free = finish;
      machine.row = operation.family * kinds;
      ends[id] = end;
      latest = std::max(latest, end);
    }
    makespan = latest;
  }

  // The end and the wait of a job's latest step.
  struct Job {
    Time end, wait;
  };
  struct Machine {
    const int32_t* table;  // its changeovers
    size_t row;            // where that table has the family that it ran last
    Time free;             // in its working time
  };

  const Shop& shop_;
  std::vector<Job> jobs_;
  std::vector<Machine> machines_;
  RotaOf<true> rota_;
  std::vector<int> last_;  // by machine, with operators
};

// The same schedule in the order of its starts, with all of its operators named.
inline Sequence InOrderOfTime(const Shop& shop, Sequence sequence) {
  Timetable table(shop);
  table.Follow(sequence);
  std::vector<Time> starts(shop.none);
  for (int id = 0; id < shop.none; ++id) starts[id] = table.Start(sequence, id);
  std::stable_sort(sequence.order.begin(), sequence.order.end(),
                   [&](int a, int b) { return starts[a] < starts[b]; });
  for (size_t id = 0; id < table.members.size(); ++id) {
    sequence.wish[id] = {table.members[id], table.members[id] + 1};
  }
  return sequence;
}

}  // namespace tlbo::general
