// What a plan decides is the same in every scenario, so it is written out once, as a list of steps.
#pragma once

#include <vector>

#include "common/shop.h"
#include "common/staff.h"

namespace tlbo::simulation {

constexpr float kNever = float(INT32_MAX);  // when the pauses that pad a calendar begin

struct Pause {
  float begin, end;
  float lost, worked;  // before it
};

struct Stretch {
  float begin, until;
};

// The arrays of simulation/tables.py. For a classic shop, those from `releases` on are null.
struct Tables {
  int64_t jobs, machines, cells, width, count;
  const int32_t* machine_of;
  const float* durations;
  const float *releases, *waits;
  const int32_t* families;
  const float* changeovers;
  const int32_t *table_of, *slots, *awaited, *links;
  const Pause* pauses;
  const int32_t* calendar_of;
  const int32_t* unbroken;  // null if all work may pause
  int64_t tables, kinds, link_count, calendars, most_pauses;
  general::StaffArrays staff;
};

// One operation of a plan.
struct Step {
  int32_t cell, job, machine;
  float duration;
};

// What a general shop adds to a step.
struct Rule {
  float release, wait_before, wait_after, changeover;
  int32_t first_link, last_link, slot;
  bool unbroken;
  const Pause* pauses;  // null if the machine has none
};

// What an operator adds to a step.
struct Duty {
  int32_t who;  // the number of operators, if it needs nobody
  float attended, duration;
  const Pause* pauses;  // the operator's; null if they have none
};

// A plan as a list of steps. Reading one checks every index, so that running it need not.
class Plan {
 public:
  explicit Plan(const Tables& tables) : steps(tables.count), tables_(tables) {
    const int64_t length = tables.cells / tables.jobs;
    job_of_.resize(tables.cells);
    for (int64_t job = 0; job < tables.jobs; ++job)
      std::fill_n(&job_of_[job * length], length, job);
    if (tables.releases) rules.resize(tables.count);
    if (tables.staff.crews) duties.resize(tables.count);
  }

  void Read(const int32_t* order, const int32_t* options) {
    const Tables tables = tables_;  // a copy, which the stores below cannot change
    for (int64_t turn = 0; turn < tables.count; ++turn) {
      const uint32_t cell = order[turn];
      Shop::Require(cell < tables.cells && uint32_t(options[cell]) < tables.width, kBadPlan);
      const int64_t option = cell * tables.width + options[cell];
      const int32_t machine = tables.machine_of[option];
      Shop::Require(uint32_t(machine) < tables.machines, kBadPlan);
      steps[turn] = {int32_t(cell), job_of_[cell], machine, tables.durations[option]};
    }
    if (!rules.empty()) ReadRules();
  }

  // In a shop with operators, this follows `Read`.
  void ReadDuties(const int32_t* options, const int32_t* operators) {
    const general::StaffArrays& staff = tables_.staff;
    for (size_t turn = 0; turn < steps.size(); ++turn) {
      const Step& step = steps[turn];
      const int64_t option = step.cell * tables_.width + options[step.cell];
      const int32_t who = operators[step.cell];
      const int32_t* member = Member(staff.needs[option], who);
      const float duration = step.duration + float(member[1]);
      const float setup = int64_t(staff.setups[option]) + member[2];
      if (who < 0) {
        duties[turn] = {int32_t(staff.operators), 0, duration, nullptr};
      } else {
        duties[turn] = {who, std::min(setup, duration), duration, PausesOf(staff.calendar_of[who])};
      }
    }
  }

  std::vector<Step> steps;
  std::vector<Rule> rules;   // one for each step, or none
  std::vector<Duty> duties;  // likewise

 private:
  static constexpr const char* kBadPlan = "a plan's index is out of range";

  // The operator's row of a crew: their number, their extra time and their extra setup.
  const int32_t* Member(int32_t crew, int32_t who) const {
    const general::StaffArrays& staff = tables_.staff;
    Shop::Require(uint32_t(crew) < staff.crew_count && who < staff.operators, kBadPlan);
    const int32_t* member = staff.crews + 3 * crew * staff.largest;
    const int32_t* const stop = member + 3 * staff.largest;
    while (member < stop && member[0] != who) member += 3;
    Shop::Require(member < stop && member[1] >= 0, kBadPlan);
    return member;
  }

  const Pause* PausesOf(uint32_t calendar) const {
    Shop::Require(calendar < tables_.calendars, kBadPlan);
    const Pause* pauses = tables_.pauses + calendar * tables_.most_pauses;
    return tables_.most_pauses > 1 && pauses->begin < kNever ? pauses : nullptr;
  }

  void ReadRules() {
    const Tables& t = tables_;
    last_family_.assign(t.machines, 0);
    for (size_t turn = 0; turn < steps.size(); ++turn) {
      const auto [cell, job, machine, _] = steps[turn];
      const uint32_t family = t.families[cell], table = t.table_of[machine];
      const uint32_t slot = t.slots[cell];
      const int32_t first = t.links[2 * cell], last = t.links[2 * cell + 1];
      Shop::Require(family < t.kinds && table < t.tables && slot <= t.link_count && first >= 0 &&
                        last <= t.link_count,
                    kBadPlan);
      for (int link = first; link < last; ++link) {
        Shop::Require(uint32_t(t.awaited[link]) <= t.link_count, kBadPlan);
      }
      const bool follows = cell && job_of_[cell - 1] == job;
      rules[turn] = {t.releases[cell],
                     follows ? t.waits[cell - 1] : 0,
                     t.waits[cell],
                     t.changeovers[(table * t.kinds + last_family_[machine]) * t.kinds + family],
                     first,
                     last,
                     int32_t(slot),
                     t.unbroken && t.unbroken[cell],
                     PausesOf(t.calendar_of[machine])};
      last_family_[machine] = family;
    }
  }

  const Tables& tables_;
  std::vector<int32_t> job_of_, last_family_;
};

// Notes what `Trace` in simulation/tables.py holds, for one plan in the first scenario.
class Tracer {
 public:
  Tracer(const Tables& tables, float* times, int32_t* blockers)
      : times_(times),
        blockers_(blockers),
        last_on_(tables.machines, kNobody),
        last_with_(tables.staff.operators + 1, kNobody) {
    std::fill_n(times, tables.cells, 0.0f);
    std::fill_n(blockers, tables.cells, kNobody);
  }

  void operator()(const Step& step, bool queued, float time) {
    times_[step.cell] = time;
    blockers_[step.cell] = queued ? last_on_[step.machine] : kNobody;
    last_on_[step.machine] = step.cell;
  }

  // Adds to the step that was noted last whether it `waited` for its operator.
  void Attended(const Step& step, const Duty& duty, bool waited) {
    if (waited) blockers_[step.cell] = last_with_[duty.who];
    last_with_[duty.who] = step.cell;
  }

 private:
  static constexpr int32_t kNobody = -1;

  float* const times_;
  int32_t* const blockers_;
  std::vector<int32_t> last_on_, last_with_;  // by machine, and by operator
};

struct NoTracer {
  void operator()(const Step&, bool, float) {}
  void Attended(const Step&, const Duty&, bool) {}
};

}  // namespace tlbo::simulation
