// Machines that a search can do without, since there are too few people to run them all.
//
// To a sweep, an idle machine always looks like a gain, although its operator is then missing at
// another. So work scatters over all machines, also those that stop for the night with an operator
// tied to the job. First schedules and sweeps therefore send no work to a spare machine. Trials see
// what that truly gains, and use them all.
#pragma once

#include "common/general_shop.h"

namespace tlbo::general {

class Spares {
 public:
  // The machines that are kept may be `strain` times as busy as their operators.
  Spares(const Shop& shop, double strain) : shop_(shop), spare_(shop.machines, shop.HasStaff()) {
    if (!shop.HasStaff()) return;
    for (int own = 0; own < shop.machines + shop.staff.nobody; ++own) {
      hours_.push_back(shop.Worked(own, shop.last_pause + 1));
    }
    const std::vector<double> machine_loads = MachineLoads(), crew_loads = CrewLoads();
    for (int id = 0; id < shop.none; ++id) {
      const Operation& operation = shop.operations[id];
      double wanted = 0;
      for (int option = operation.first; option < operation.first + operation.count; ++option) {
        const int machine = shop.options[option].machine;
        const double limit = strain * crew_loads[shop.needs[option].crew.first];
        wanted += limit ? hours_[machine] * machine_loads[machine] / limit : INFINITY;
      }
      Keep(operation, wanted);
    }
  }

  bool Has(int machine) const { return spare_[machine]; }

 private:
  // By machine, its work for each of its hours, if operations are shared out by those hours.
  std::vector<double> MachineLoads() const {
    std::vector<double> loads(shop_.machines);
    for (const Operation& operation : shop_.operations) {
      const Option *first = shop_.options.data() + operation.first, *stop = first + operation.count;
      double hours = 0;
      for (const Option* own = first; own < stop; ++own) hours += hours_[own->machine];
      for (const Option* own = first; own < stop; ++own)
        loads[own->machine] += own->duration / hours;
    }
    return loads;
  }

  // The same for operators. Each crew has the least of its members', at the place of its first.
  std::vector<double> CrewLoads() const {
    const std::vector<Member>& members = shop_.staff.members;
    std::vector<double> work(members.size());
    for (int id = 0; id < shop_.none; ++id) {
      const int quickest = shop_.operations[id].first, first = shop_.needs[quickest].crew.first;
      work[first] += shop_.WorkOf(quickest, first).attended;
    }
    std::vector<double> loads(shop_.staff.nobody + 1);
    for (const Members crew : shop_.staff.crews) {
      double hours = 0;
      ForEachPerson(crew, [&](int who) { hours += hours_[shop_.machines + who]; });
      ForEachPerson(crew, [&](int who) { loads[who] += work[crew.first] / hours; });
    }
    std::vector<double> least(members.size(), INFINITY);
    for (const Members crew : shop_.staff.crews) {
      for (int member = crew.first; member < crew.stop; ++member) {
        least[crew.first] = std::min(least[crew.first], loads[members[member].who]);
      }
    }
    return least;
  }

  template <typename Visit>
  void ForEachPerson(Members crew, Visit visit) const {
    for (int member = crew.first; member < crew.stop; ++member) {
      if (const int who = shop_.staff.members[member].who; who != shop_.staff.nobody) visit(who);
    }
  }

  // Keeps the operation's best machine, and then the next best until they have so many hours.
  void Keep(const Operation& operation, double hours) {
    const Option* first = &shop_.options[operation.first];
    std::vector<Option> options(first, first + operation.count);
    std::stable_sort(options.begin(), options.end(), [&](const Option& a, const Option& b) {
      return std::pair(a.duration, -hours_[a.machine]) < std::pair(b.duration, -hours_[b.machine]);
    });
    for (const Option& option : options) {
      spare_[option.machine] = false;
      hours -= hours_[option.machine];
      if (hours <= 0) break;
    }
  }

  const Shop& shop_;
  std::vector<char> spare_;    // by machine
  std::vector<double> hours_;  // by machine, then by operator: until the last pause of any
};

}  // namespace tlbo::general
