// A general shop's arrays, checked once and laid out for the kernels. shop/parts.py has them.
#pragma once

#include <cmath>
#include <numeric>
#include <utility>

#include "common/hours.h"
#include "common/links.h"
#include "common/shop.h"
#include "common/staff.h"

namespace tlbo::general {

// Unsigned, so that a shop that is too long gives a wrong number and nothing worse.
using Time = uint32_t;

struct Arrays {
  const int32_t *durations, *columns;          // [jobs, steps]
  const int32_t *options, *extras;             // [jobs, steps, width]
  const int32_t *releases, *waits, *families;  // [jobs, steps]
  const int32_t *changeovers, *table_of;       // [tables, kinds, kinds], [machines]
  const int32_t *pauses, *calendar_of;         // [calendars, most_pauses, 2], [machines]
  const int32_t* links;                        // [link_count, 2, 2]
  const int32_t* unbroken;                     // [jobs, steps], or null if all work may pause
  int64_t jobs, steps, width, tables, kinds, calendars, most_pauses, link_count, machines,
      priorities;
  StaffArrays staff;
};

struct Option {
  int machine;
  Time duration;
};

// An option with one member of its crew.
struct Work {
  int64_t duration, attended;  // the operator is needed from the start, for the attended time
};

struct Operation {
  int job, previous, next;  // in its job; Shop::none where there is none
  int cell, column;         // indices into a [jobs, steps] array, and into a student
  int first, count;         // its options, the quickest first
  int family;
  Time release, wait;
};

// Operations are numbered job by job. One more, `none`, has the family of an empty machine.
// A shop points into the changeovers that it was given, so those must outlive it.
struct Shop {
  // Throws unless the arrays describe a shop: the kernels check no index again.
  explicit Shop(const Arrays& given)
      : jobs(given.jobs),
        steps(given.steps),
        machines(given.machines),
        priorities(given.priorities),
        kinds(given.kinds),
        staff(given.staff) {
    tlbo::Shop::RequireFits(given.jobs, given.steps * given.width, given.machines, 1);
    Require(given.priorities < 1 << 29 && given.kinds > 0 && given.width > 0, "no such shop");
    for (int m = 0; m < machines; ++m) {
      Require(uint32_t(given.table_of[m]) < given.tables, "a changeover table is out of range");
      tables_.push_back(given.changeovers + given.table_of[m] * given.kinds * given.kinds);
    }
    none = 0;
    for (int cell = 0; cell < jobs * steps; ++cell) none += given.options[cell * given.width] >= 0;
    operations.reserve(none + 1);
    first.assign(jobs, none);
    last.assign(jobs, none);
    for (int cell = 0; cell < jobs * steps; ++cell) {
      if (given.options[cell * given.width] >= 0) Read(given, cell);
    }
    operations.push_back({-1, none, none, 0, 0, 0, 0, 0, 0, 0});
    has_unbroken_ = given.unbroken;
    if (has_unbroken_) {
      unbroken_.resize(none + 1);
      for (int id = 0; id < none; ++id) unbroken_[id] = given.unbroken[operations[id].cell];
    }
    ReadCalendars(given);
    ReadLinks(given);
  }

  // A copy points into the calendars of its original, which must outlive it.
  explicit Shop(const Shop&) = default;

  // The earliest start of `id` if it takes that option.
  Time Release(int id, int option) const {
    return std::max(operations[id].release, floors.empty() ? 0 : floors[option]);
  }

  // The changeover between two operations that follow each other there. Either may be `none`.
  Time Changeover(int machine, int from, int to) const {
    return tables_[machine][operations[from].family * kinds + operations[to].family];
  }

  // Visits all that `id` waits for, in its job and by links. Backwards, all that wait for it.
  template <typename Visit>
  void ForEachBefore(int id, bool backwards, Visit visit) const {
    const int own = backwards ? operations[id].next : operations[id].previous;
    if (own != none) visit(own);
    for (int other : links.Before(id, backwards)) visit(other);
  }

  int CountBefore(int id, bool backwards = false) const {
    const int own = backwards ? operations[id].next : operations[id].previous;
    return (own != none) + links.Before(id, backwards).size();
  }

  // The machine's working time before that moment.
  Time Worked(int machine, Time time) const {
    return HasPauses() ? HoursOf(machine).Worked(time) : time;
  }

  // The moment at which the machine goes on after that much working time.
  Time Moment(int machine, Time worked) const {
    return HasPauses() ? HoursOf(machine).Moment(worked) : worked;
  }

  Work WorkOf(int option, int member) const {
    const Member& own = staff.members[member];
    const int64_t duration = int64_t{options[option].duration} + own.extra;
    if (own.who == staff.nobody) return {duration, 0};
    return {duration, std::min(int64_t{needs[option].setup} + own.extra_setup, duration)};
  }

  Members Among(int option, Members wish) const { return wish.size() ? wish : needs[option].crew; }

  bool NeedsSomeone(int option) const {
    const Members crew = needs[option].crew;
    return crew.size() > 1 || staff.members[crew.first].who != staff.nobody;
  }

  // The operators are numbered after the machines here.
  const Hours& HoursOf(int machine) const { return *hours_[machine]; }
  bool HasStaff() const { return !needs.empty(); }
  bool IsUnbroken(int id) const { return has_unbroken_ && unbroken_[id]; }
  bool HasPauses() const { return last_pause; }
  const int32_t* Table(int machine) const { return tables_[machine]; }
  bool HasChangeovers() const { return kinds > 2; }
  float MeanDuration() const { return std::max(float(total) / std::max(none, 1), 1e-3f); }

  // Calls `loop` with two constants: whether the shop has pauses, and whether it has links.
  template <typename Loop>
  void WithParts(Loop loop) const {
    const auto with = [&](auto pauses) {
      links.Any() ? loop(pauses, std::true_type()) : loop(pauses, std::false_type());
    };
    HasPauses() ? with(std::true_type()) : with(std::false_type());
  }

  static void Require(bool holds, const char* otherwise) { tlbo::Shop::Require(holds, otherwise); }

  int jobs, steps, machines, priorities, none;
  int64_t kinds;           // how many families there are, with the empty one
  int64_t total = 0;       // the sum of the quickest options' durations
  int64_t last_pause = 0;  // when the last pause of any machine ends
  std::vector<Operation> operations;
  std::vector<Option> options;
  Staff staff;
  std::vector<Need> needs;       // by option; empty without operators
  std::vector<Time> floors;      // by option, a release of its own; only steady.h has any
  std::vector<int> first, last;  // by job
  Links links;
  std::vector<int> order;  // each operation after all that it waits for

 private:
  void ReadLinks(const Arrays& given) {
    const auto id_of = [&](const int32_t* cell) {
      Require(uint32_t(cell[0]) < uint32_t(jobs) && first[cell[0]] != none &&
                  uint32_t(cell[1]) <= uint32_t(last[cell[0]] - first[cell[0]]),
              "a link is out of range");
      return first[cell[0]] + cell[1];
    };
    std::vector<std::array<int, 2>> pairs;
    for (const int32_t* link = given.links; link < given.links + 4 * given.link_count; link += 4) {
      if (link[0] >= 0) pairs.push_back({id_of(link), id_of(link + 2)});
    }
    links = Links(pairs, none);
    if (!links.Any()) {
      order.resize(none);
      return std::iota(order.begin(), order.end(), 0);
    }
    std::vector<int> met(none);
    for (int id = 0; id < none; ++id) {
      if (!CountBefore(id)) order.push_back(id);
    }
    for (size_t i = 0; i < order.size(); ++i) {
      ForEachBefore(order[i], true, [&](int later) {
        if (++met[later] == CountBefore(later)) order.push_back(later);
      });
    }
    Require(int(order.size()) == none, "the links go in a circle");
  }

  void ReadCalendars(const Arrays& given) {
    Time release = 0;
    for (const Operation& operation : operations) release = std::max(release, operation.release);
    const int64_t usual = release + 2 * total / std::sqrt(std::max(machines, 1));
    for (int64_t i = 0; i < given.calendars; ++i) {
      calendars_.emplace_back(given.pauses + 2 * i * given.most_pauses, given.most_pauses, usual);
      last_pause = std::max(last_pause, calendars_.back().last);
    }
    for (int m = 0; m < machines + staff.nobody; ++m) {
      const int32_t own =
          m < machines ? given.calendar_of[m] : given.staff.calendar_of[m - machines];
      Require(uint32_t(own) < given.calendars, "a calendar is out of range");
      hours_.push_back(&calendars_[own]);
    }
  }

  void Read(const Arrays& given, int cell) {
    const int id = operations.size(), job = cell / steps, begin = options.size();
    Require(cell % steps == 0 || (id && operations.back().cell == cell - 1),
            "an operation follows padding");
    for (int64_t at = cell * given.width; at < (cell + 1) * given.width; ++at) {
      if (given.options[at] < 0) break;
      Require(given.options[at] < machines, "a machine number is out of range");
      Require((given.durations[cell] | given.extras[at]) >= 0, "a duration is negative");
      options.push_back({given.options[at], Time(given.durations[cell]) + given.extras[at]});
      if (given.staff.needs)
        needs.push_back(staff.NeedOf(given.staff.needs[at], given.staff.setups[at]));
    }
    const int count = options.size() - begin, column = given.columns[cell];
    Require(column >= 0 && column <= priorities - count - HasStaff(), "a column is out of range");
    Require(given.families[cell] >= 0 && given.families[cell] < kinds, "a family is out of range");
    Require((given.releases[cell] | given.waits[cell]) >= 0, "a release or wait is negative");
    operations.push_back({job, last[job], none, cell, column, begin, count, given.families[cell],
                          Time(given.releases[cell]), Time(given.waits[cell])});
    (last[job] == none ? first[job] : operations[last[job]].next) = id;
    last[job] = id;
    total += given.durations[cell];
  }

  bool has_unbroken_;
  std::vector<char> unbroken_;  // by operation
  std::vector<Hours> calendars_;
  std::vector<const int32_t*> tables_;  // by machine
  std::vector<const Hours*> hours_;     // by machine, then by operator
};

// A schedule. Machines follow `order`, in which each operation comes after all that it waits for.
struct Sequence {
  std::vector<int> order;
  std::vector<int> option;  // by operation, an index into Shop::options
  // With operators, their queues follow `order` too. An operation may wish for one member of its
  // crew, or for a team. An empty wish leaves the choice among the whole crew.
  std::vector<Members> wish;
};

}  // namespace tlbo::general
