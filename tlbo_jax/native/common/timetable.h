// The times of a general shop's schedule, from the order and the machines of its operations.
#pragma once

#include "common/timing.h"

namespace tlbo::general {

// When each operation ends, if all start as early as a sequence lets them.
class Timetable {
 public:
  explicit Timetable(const Shop& shop)
      : ends(shop.none + 1), shop_(shop), jobs_(shop.jobs), machines_(shop.machines) {}

  Timetable& Follow(const Sequence& sequence) {
    shop_.WithParts([&](auto pauses, auto links) { Follow<pauses, links>(sequence); });
    return *this;
  }

  std::vector<Time> ends;
  Time makespan = 0;

 private:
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
};

// When each operation starts on the clock, if all start as early as a sequence lets them.
inline std::vector<Time> Starts(const Shop& shop, const Sequence& sequence) {
  std::vector<Time> times = Timetable(shop).Follow(sequence).ends;
  for (int id = 0; id < shop.none; ++id) {
    times[id] = Timing(shop, id, shop.options[sequence.option[id]]).StartOnClock(times[id]);
  }
  return times;
}

}  // namespace tlbo::general
