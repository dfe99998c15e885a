// The searcher of a general shop, as search/searcher.py makes it.
#include "search/searcher.h"

#include "common/export.h"
#include "search/general/steady.h"

namespace tlbo::general {
namespace {

class GeneralSearcher : public Searcher {
 public:
  GeneralSearcher(const Arrays& given, const int32_t* due, const int32_t* weights, int scale,
                  int goal)
      : Searcher((given.staff.needs ? 3 : 2) * given.jobs * given.steps, given.priorities),
        changeovers_(given.changeovers,
                     given.changeovers + given.tables * given.kinds * given.kinds),
        shop_(WithOwnChangeovers(given)),
        twins_(shop_),
        goal_(shop_, due, weights, scale, Goal::Kind(goal)) {
    RequireTimesFit(given.kinds);
  }

  Score Improve(float* student, int rule, uint64_t seed, const Effort& effort,
                const Watch& watch) const override {
    return general::Improve(shop_, twins_, goal_, student, rule, seed, effort, watch);
  }

  void WriteStarts(const float* student, int32_t* starts) const override {
    general::WriteStarts(shop_, Reader(shop_).Read(student), starts);
  }

  void Settle(const float* first, float* best, const int32_t* wanted, const Effort& effort) const {
    general::Settle(shop_, goal_, first, best, wanted, effort);
  }

  // `hurried` is [jobs], and tells which are due ASAP.
  void Steady(const float* first, const float* found, const int32_t* planned, double price,
              const bool* hurried, const Effort& effort, int threads, int32_t* starts) const {
    Aims aims{goal_, price, {}};
    for (int job = 0; job < shop_.jobs; ++job) {
      if (hurried[job] && shop_.last[job] != shop_.none) aims.hurried.push_back(shop_.last[job]);
    }
    const auto halted = [&] { return monitor.Halted(); };
    general::Steady(shop_, aims, first, found, planned, effort, threads, halted, starts);
  }

 private:
  Arrays WithOwnChangeovers(Arrays arrays) const {
    arrays.changeovers = changeovers_.data();
    return arrays;
  }

  int64_t Slowest(int option) const {
    int32_t extra = 0;
    const Members crew = shop_.HasStaff() ? shop_.needs[option].crew : Members{};
    for (int member = crew.first; member < crew.stop;) {
      extra = std::max(extra, shop_.staff.members[member].extra);
      member = shop_.staff.members[member].alike_until;
    }
    return int64_t{shop_.options[option].duration} + extra;
  }

  void RequireTimesFit(int kinds) const {
    std::vector<int32_t> into(kinds);
    for (size_t i = 0; i < changeovers_.size(); ++i) {
      Shop::Require(changeovers_[i] >= 0, "a changeover is negative");
      into[i % kinds] = std::max(into[i % kinds], changeovers_[i]);
    }
    int64_t total = 0, release = shop_.last_pause;
    for (const Operation& operation : shop_.operations) {
      int64_t longest = 0;
      for (int i = 0; i < operation.count; ++i) {
        longest = std::max(longest, Slowest(operation.first + i));
      }
      total += longest + operation.wait + into[operation.family];
      release = std::max<int64_t>(release, operation.release);
    }
    Shop::Require(shop_.none && !into[0], "no such shop");
    Shop::Require(goal_.scale > 0 && total + release <= INT32_MAX / goal_.scale,
                  "the times add up to 2^31 or more");
    Shop::Require(goal_.total_weight <= INT32_MAX, "the weights add up to 2^31 or more");
  }

  const std::vector<int32_t> changeovers_;
  const Shop shop_;
  const Twins twins_;
  const Goal goal_;
};

}  // namespace

// The arrays are those of Instance and shop/parts.py, in their order.
TLBO_EXPORT void tlbo_new_general_searcher(
    Searcher** made, const int32_t*, const int32_t* durations, const int32_t* columns, int jobs,
    int steps, const int32_t* options, const int32_t* extras, const int32_t* releases,
    const int32_t* waits, const int32_t* families, const int32_t* changeovers,
    const int32_t* table_of, const int32_t* pauses, const int32_t* calendar_of,
    const int32_t* links, const int32_t* unbroken, int width, int tables, int kinds, int calendars,
    int most_pauses, int link_count, int machines, int priorities, const int32_t* crews,
    const int32_t* needs, const int32_t* setups, const int32_t* operator_calendars, int crew_count,
    int largest_crew, int operators, const int32_t* due, const int32_t* weights, int scale,
    int goal, char* complaint, int room) {
  Complaining(complaint, room, [&] {
    const StaffArrays staff{crews,      needs,        setups,   operator_calendars,
                            crew_count, largest_crew, operators};
    *made = new GeneralSearcher({durations, columns,     options,    extras,   releases,    waits,
                                 families,  changeovers, table_of,   pauses,   calendar_of, links,
                                 unbroken,  jobs,        steps,      width,    tables,      kinds,
                                 calendars, most_pauses, link_count, machines, priorities,  staff},
                                due, weights, scale, goal);
  });
}

TLBO_EXPORT void tlbo_settle(Searcher* searcher, const float* first, float* best,
                             const int32_t* wanted, const Effort* effort, char* complaint,
                             int room) {
  Complaining(complaint, room, [&] {
    dynamic_cast<GeneralSearcher&>(*searcher).Settle(first, best, wanted, *effort);
  });
}

TLBO_EXPORT void tlbo_steady(Searcher* searcher, const float* first, const float* found,
                             const int32_t* planned, double price, const bool* hurried,
                             const Effort* effort, int threads, int32_t* starts, char* complaint,
                             int room) {
  Complaining(complaint, room, [&] {
    dynamic_cast<GeneralSearcher&>(*searcher).Steady(first, found, planned, price, hurried, *effort,
                                                     threads, starts);
  });
}

}  // namespace tlbo::general
