// Machines that nothing tells apart: the same operations, durations, changeovers and pauses.
// And machines without changeovers, which are quicker to search.
#pragma once

#include "common/general_shop.h"

namespace tlbo::general {

struct Twins {
  explicit Twins(const Shop& shop);

  std::vector<int> next;      // by machine: the next in a ring of its twins, or itself
  std::vector<int> lead;      // by machine: the one that stands for its ring
  std::vector<char> changes;  // by machine: whether it has any changeover
  bool common;                // most machines have a twin, as in a line of stages
};

inline Twins::Twins(const Shop& shop) {
  std::vector<std::vector<std::pair<int, Time>>> offers(shop.machines), needs = offers;
  for (int id = 0; id < shop.none; ++id) {
    const Operation& operation = shop.operations[id];
    for (int option = operation.first; option < operation.first + operation.count; ++option) {
      offers[shop.options[option].machine].emplace_back(id, shop.options[option].duration);
      if (shop.HasStaff())
        needs[shop.options[option].machine].emplace_back(shop.needs[option].crew.first,
                                                         shop.needs[option].setup);
    }
  }
  for (int m = 0; m < shop.machines; ++m) {
    const int32_t* table = shop.Table(m);
    changes.push_back(std::any_of(table, table + shop.kinds * shop.kinds, [](int x) { return x; }));
  }
  const auto less = [&](int a, int b) {
    if (offers[a] != offers[b]) return offers[a] < offers[b];
    if (needs[a] != needs[b]) return needs[a] < needs[b];
    if (&shop.HoursOf(a) != &shop.HoursOf(b)) return &shop.HoursOf(a) < &shop.HoursOf(b);
    const int32_t *own = shop.Table(a), *other = shop.Table(b);
    const int64_t size = own == other ? 0 : shop.kinds * shop.kinds;
    return std::lexicographical_compare(own, own + size, other, other + size);
  };
  std::vector<int> machines(shop.machines);
  std::iota(machines.begin(), machines.end(), 0);
  next = lead = machines;
  std::stable_sort(machines.begin(), machines.end(), less);
  for (int i = 1; i < shop.machines; ++i) {
    const int before = machines[i - 1], m = machines[i];
    if (less(before, m) || offers[m].empty()) continue;
    std::swap(next[before], next[m]);
    lead[m] = lead[before];
  }
  common =
      2 * std::count_if(machines.begin(), machines.end(), [&](int m) { return next[m] != m; }) >
      shop.machines;
}

}  // namespace tlbo::general
