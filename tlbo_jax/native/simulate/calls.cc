// The simulation as an XLA custom call: argument checks and threads.
#include "common/buffers.h"
#include "common/export.h"
#include "simulate/lanes.h"

namespace tlbo::simulation {
namespace {

constexpr const char* kBadShape = "an argument has the wrong shape";
constexpr size_t kRuleArrays = 11;

template <typename Buffer>
Buffer Argument(ffi::RemainingArgs arguments, size_t index, size_t axes) {
  auto buffer = arguments.get<Buffer>(index);
  Shop::Require(buffer.has_value() && buffer->dimensions().size() == axes, kBadShape);
  return *buffer;
}

// The arguments are the fields of `Rules` in simulation/tables.py.
void ReadRules(ffi::RemainingArgs given, Tables& tables) {
  const auto releases = Argument<Floats>(given, 0, 1), waits = Argument<Floats>(given, 1, 1);
  const auto families = Argument<Ints>(given, 2, 1);
  const auto changeovers = Argument<Floats>(given, 3, 3);
  const auto table_of = Argument<Ints>(given, 4, 1), slots = Argument<Ints>(given, 5, 1);
  const auto awaited = Argument<Ints>(given, 6, 1), links = Argument<Ints>(given, 7, 2);
  const auto pauses = Argument<Floats>(given, 8, 3);
  const auto calendar_of = Argument<Ints>(given, 9, 1), unbroken = Argument<Ints>(given, 10, 2);

  tables.tables = changeovers.dimensions()[0];
  tables.kinds = changeovers.dimensions()[1];
  tables.link_count = int64_t(awaited.element_count()) - 1;
  tables.calendars = pauses.dimensions()[0];
  tables.most_pauses = pauses.dimensions()[1];
  Shop::Require(tables.link_count >= 0 && !(tables.most_pauses & (tables.most_pauses - 1)),
                kBadShape);
  for (const Floats& array : {releases, waits}) RequireSize(array, tables.cells);
  for (const Ints& array : {families, slots}) RequireSize(array, tables.cells);
  for (const Ints& array : {table_of, calendar_of}) RequireSize(array, tables.machines);
  RequireShape(changeovers, {tables.tables, tables.kinds, tables.kinds});
  RequireShape(unbroken, {tables.cells, unbroken.element_count() > 0});
  RequireShape(links, {tables.cells, 2});
  RequireShape(pauses, {tables.calendars, tables.most_pauses, sizeof(Pause) / sizeof(float)});

  // Rules that change nothing are left out, since the classic loop is far quicker.
  const auto is_blank = [](const Floats& times) {
    const float* first = times.typed_data();
    return std::all_of(first, first + times.element_count(), [](float time) { return !time; });
  };
  if (!tables.link_count && tables.most_pauses <= 1 && is_blank(releases) && is_blank(waits) &&
      is_blank(changeovers) && given.size() == kRuleArrays) {
    return;
  }

  tables.releases = releases.typed_data();
  tables.waits = waits.typed_data();
  tables.families = families.typed_data();
  tables.changeovers = changeovers.typed_data();
  tables.table_of = table_of.typed_data();
  tables.slots = slots.typed_data();
  tables.awaited = awaited.typed_data();
  tables.links = links.typed_data();
  tables.pauses = reinterpret_cast<const Pause*>(pauses.typed_data());
  tables.calendar_of = calendar_of.typed_data();
  tables.unbroken = unbroken.element_count() ? unbroken.typed_data() : nullptr;
}

// In a shop with operators, the rules are followed by the fields of `Staff` in shop/parts.py, and
// by each plan's operators. It gives those.
const int32_t* ReadStaff(ffi::RemainingArgs given, int64_t plans, Tables& tables) {
  const auto crews = Argument<Ints>(given, kRuleArrays, 3);
  const auto needs = Argument<Ints>(given, kRuleArrays + 1, 2);
  const auto setups = Argument<Ints>(given, kRuleArrays + 2, 2);
  const auto calendar_of = Argument<Ints>(given, kRuleArrays + 3, 1);
  const auto operators = Argument<Ints>(given, kRuleArrays + 4, 2);
  const int64_t crew_count = crews.dimensions()[0], largest = crews.dimensions()[1];
  RequireShape(crews, {crew_count, largest, 3});
  for (const Ints& array : {needs, setups}) RequireShape(array, {tables.cells, tables.width});
  RequireShape(operators, {plans, tables.cells});
  tables.staff = {crews.typed_data(),
                  needs.typed_data(),
                  setups.typed_data(),
                  calendar_of.typed_data(),
                  crew_count,
                  largest,
                  int64_t(calendar_of.element_count())};
  return operators.typed_data();
}

// What one call simulates: the plans in `rows`, each in all scenarios.
struct Batch {
  const Tables& tables;
  std::vector<int> rows;
  const int32_t *orders, *options;  // [P, T]
  const int32_t* operators;         // [P, T], or null
  const float* factors;             // [T, N]
  float* ends;                      // [P, J, N], or `by_scenario` [P, N, J]
  int64_t scenarios;
  bool by_scenario;
  float* traced_ends;  // [P, T], as is the next; null if no trace is wanted
  int32_t* blockers;
};

TLBO_BEGIN_VECTOR_CODE

// Each plan's scenarios are cut into `parts`, so that a few plans still occupy all threads.
template <int kBytes>
void RunTasks(const Batch& batch, int64_t parts, Tasks& tasks) {
  const Tables& tables = batch.tables;
  const int64_t scenarios = batch.scenarios, blocks = (scenarios + kBlock - 1) / kBlock;
  Plan plan(tables);
  Floor<kBytes, kBlock> wide(tables);
  Floor<kBytes, kLanes> narrow(tables);
  for (int task; tasks.Take(task);) {
    const int64_t row = batch.rows[task / parts], part = task % parts;
    const int64_t own = row * tables.cells;
    plan.Read(batch.orders + own, batch.options + own);
    if (batch.operators) plan.ReadDuties(batch.options + own, batch.operators + own);
    float* ends = batch.ends + row * tables.jobs * scenarios;
    int64_t first = blocks * part / parts * kBlock;
    const int64_t end = std::min(blocks * (part + 1) / parts * kBlock, scenarios);
    const auto run = [&](auto& floor, auto trace) {
      floor.Run(plan, batch.factors + first, scenarios, trace);
      if (batch.by_scenario) return floor.WriteByScenario(ends + first * tables.jobs);
      floor.WriteByJob(ends + first, scenarios);
    };
    if (batch.traced_ends && !first) {
      run(narrow, Tracer(tables, batch.traced_ends + own, batch.blockers + own));
      first += kLanes;
    }
    for (; first + kBlock <= end; first += kBlock) run(wide, NoTracer());
    for (; first < end; first += kLanes) run(narrow, NoTracer());
  }
}

void Run(ffi::ThreadPool& pool, const Batch& batch) {
  constexpr int64_t kWorthAThread = 50'000;  // simulated operations, which take some microseconds
  const int64_t plans = batch.rows.size(), blocks = (batch.scenarios + kBlock - 1) / kBlock;
  if (!plans || !blocks) return;
  const int64_t work = plans * batch.tables.count * std::max<int64_t>(batch.scenarios, kBlock / 2);
  const int threads = std::clamp<int64_t>(work / kWorthAThread, 1, Threads(pool.num_threads()));
  const int64_t parts = threads > 1 ? std::clamp<int64_t>(4 * threads / plans, 1, blocks) : 1;
  const bool avx2 = UsesAvx2();
  InParallel(pool, threads, plans * parts, [&](Tasks& tasks) {
    WithVectors(avx2, [&](auto bytes) { RunTasks<bytes>(batch, parts, tasks); });
  });
}

TLBO_END_VECTOR_CODE

// Nothing is written for plans outside the mask. If the last two results are empty, there is no
// trace.
ffi::Error Simulate(ffi::ThreadPool pool, Ints orders, Ints options, Flags mask, Floats factors,
                    Ints count, Ints machine_of, Floats durations, ffi::RemainingArgs rules,
                    int64_t machines, bool by_scenario, ffi::Result<Floats> ends,
                    ffi::Result<Floats> traced_ends, ffi::Result<Ints> blockers) {
  return Guarded([&] {
    const auto results = ends->dimensions(), choices = machine_of.dimensions();
    Shop::Require(results.size() == 3 && choices.size() == 2, kBadShape);
    const int64_t size = results[0], jobs = results[1 + by_scenario],
                  scenarios = results[2 - by_scenario], cells = choices[0];
    Shop::Require(size < 1 << 30 && jobs > 0 && cells < 1 << 30 && cells % jobs == 0 &&
                      machines > 0 && scenarios % kLanes == 0,
                  kBadShape);
    for (const Ints& array : {orders, options}) RequireShape(array, {size, cells});
    RequireShape(mask, {size});
    RequireShape(factors, {cells, scenarios});
    RequireShape(durations, {cells, choices[1]});
    RequireSize(count, 1);
    const bool traces = traced_ends->element_count();
    RequireShape(*traced_ends, {size, traces ? cells : 0});
    RequireShape(*blockers, {size, traces ? cells : 0});
    const int64_t operations = *count.typed_data();
    Shop::Require(operations >= 0 && operations <= cells, kBadShape);

    Tables tables{jobs,
                  machines,
                  cells,
                  choices[1],
                  operations,
                  machine_of.typed_data(),
                  durations.typed_data()};
    if (!rules.empty()) ReadRules(rules, tables);
    const int32_t* operators =
        rules.size() > kRuleArrays ? ReadStaff(rules, size, tables) : nullptr;
    Run(pool, {tables, Selected(mask), orders.typed_data(), options.typed_data(), operators,
               factors.typed_data(), ends->typed_data(), scenarios, by_scenario,
               traces ? traced_ends->typed_data() : nullptr, blockers->typed_data()});
  });
}

XLA_FFI_DEFINE_HANDLER(kSimulate, Simulate,
                       ffi::Ffi::Bind()
                           .Ctx<ffi::ThreadPool>()
                           .Arg<Ints>()
                           .Arg<Ints>()
                           .Arg<Flags>()
                           .Arg<Floats>()
                           .Arg<Ints>()
                           .Arg<Ints>()
                           .Arg<Floats>()
                           .RemainingArgs()
                           .Attr<int64_t>("machines")
                           .Attr<bool>("by_scenario")
                           .Ret<Floats>()
                           .Ret<Floats>()
                           .Ret<Ints>());

}  // namespace
}  // namespace tlbo::simulation

TLBO_EXPORT XLA_FFI_Error* tlbo_simulate(XLA_FFI_CallFrame* frame) {
  return tlbo::simulation::kSimulate(frame);
}
