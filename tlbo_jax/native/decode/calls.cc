// The kernels as XLA custom calls: argument checks, CPU dispatch and threads.
#include "common/buffers.h"
#include "common/export.h"
#include "common/parallel.h"
#include "common/timetable.h"
#include "decode/cache.h"
#include "decode/general.h"
#include "decode/phase.h"
#include "decode/verify.h"
#include "search/classic/anneal.h"

namespace tlbo {
namespace {

// `students` is [..., P, M, K].
SharedShop ReadShop(Ints machines, Ints durations, Ints columns, Floats students) {
  const auto route = machines.dimensions(), batch = students.dimensions();
  Shop::Require(route.size() == 2 && batch.size() >= 3, "an argument has the wrong shape");
  RequireShape(durations, {route[0], route[1]});
  RequireShape(columns, {route[0], route[1]});
  const int64_t rows = batch[batch.size() - 2], width = batch.back();
  Shop::RequireFits(route[0], route[1], rows, width);
  Shop::Require(int64_t(students.element_count()) <= (rows * width) << 30,
                "the batch is too large");
  return ShopOf(machines.typed_data(), durations.typed_data(), columns.typed_data(), route[0],
                route[1], rows, width);
}

TLBO_BEGIN_VECTOR_CODE

// Shares `students` of `size` operations between threads in equal stretches: `work(Width<bytes>(),
// stretches)`.
template <typename Work>
void InStretches(ffi::ThreadPool& pool, int size, int64_t students, Work work) {
  constexpr int64_t kWorthAThread = 1000;  // operations decoded; fewer do not repay the handover
  constexpr int64_t kShortest = 8;
  const int64_t operations = students * size;
  const int64_t useful = std::min(operations / kWorthAThread, students / kShortest);
  const int threads = useful < 2 ? 1 : std::min<int64_t>(useful, Threads(pool.num_threads()));
  const int turns = (students + threads * kLongestStretch - 1) / (threads * kLongestStretch);
  const bool avx2 = UsesAvx2();
  InParallel(pool, threads, threads * turns, [&](Tasks& stretches) {
    WithVectors(avx2, [&](auto width) { work(width, stretches); });
  });
}

ffi::Error Decode(ffi::ThreadPool pool, Ints machines, Ints durations, Ints columns,
                  Floats priorities, Flags mask, ffi::Result<Ints> makespans,
                  ffi::Result<Ints> computed, ffi::Result<Ints> starts, ffi::Result<Ints> horizons,
                  ffi::Result<Ints> order) {
  return Guarded([&] {
    const SharedShop shared = ReadShop(machines, durations, columns, priorities);
    const Shop& shop = *shared;
    const int64_t size = priorities.dimensions()[0], cells = int64_t{shop.jobs} * shop.steps;
    const bool timed = starts->element_count(), ordered = order->element_count();
    RequireShape(priorities, {size, shop.machines, shop.width});
    RequireShape(mask, {size});
    for (auto result : {makespans, computed}) RequireShape(*result, {size}), Zeroed(result);
    for (auto result : {starts, horizons})
      RequireSize(*result, timed * size * cells), Zeroed(result);
    RequireSize(*order, ordered * size * cells), Zeroed(order);
    const Students all{priorities.typed_data(), size, int64_t{shop.machines} * shop.width};
    const std::vector<int> rows = Selected(mask);
    const auto write = [&](int64_t row, const auto& lanes, int lane) {
      makespans->typed_data()[row] = lanes.Makespan(lane);
      if (ordered) lanes.WriteOrder(lane, order->typed_data() + row * cells);
      if (!timed) return;
      lanes.Replay(lane, [&](const Operation& won, int32_t end, int32_t horizon) {
        const int64_t cell = row * cells + won.cell;
        starts->typed_data()[cell] = end - won.duration;
        horizons->typed_data()[cell] = horizon;
      });
    };
    InStretches(pool, shop.none, rows.size(), [&](auto width, Tasks& stretches) {
      const auto decoder = DecoderOf<width>(shared, timed || ordered);
      for (int task; stretches.Take(task);) {
        const auto [first, end] = stretches.Share(task, rows.size());
        const int* own = &rows[first];
        const int used = decoder->Decode(all, own, end - first, [&](int i, auto& lanes, int lane) {
          write(own[i], lanes, lane);
        });
        // Idle lanes count as computed, spread over the rows so that merged runs share them.
        for (int i = 0; i < used; ++i) ++computed->typed_data()[own[i * (end - first) / used]];
      }
    });
  });
}

// The arrays of Staff in shop/parts.py, if there are any, for [jobs, steps, width] options.
general::StaffArrays ReadStaff(ffi::RemainingArgs given, ffi::Span<const int64_t> options) {
  if (given.empty()) return {};
  const auto array = [&](size_t place) {
    const auto found = given.get<Ints>(place);
    Shop::Require(found.has_value(), "an argument is missing");
    return *found;
  };
  const Ints crews = array(0), needs = array(1), setups = array(2), calendars = array(3);
  const auto size = crews.dimensions();
  Shop::Require(size.size() == 3 && size[2] == 3, "an argument has the wrong shape");
  for (const Ints& own : {needs, setups}) RequireShape(own, {options[0], options[1], options[2]});
  return {crews.typed_data(),
          needs.typed_data(),
          setups.typed_data(),
          calendars.typed_data(),
          size[0],
          size[1],
          int64_t(calendars.element_count())};
}

// The arguments after the mask are those of General in shop/parts.py.
ffi::Error DecodeGeneral(ffi::ThreadPool pool, Ints, Ints durations, Ints columns,
                         Floats priorities, Flags mask, Ints options, Ints extras, Ints releases,
                         Ints waits, Ints families, Ints changeovers, Ints tables, Ints pauses,
                         Ints calendars, Ints links, Ints unbroken, ffi::RemainingArgs staff,
                         ffi::Result<Ints> makespans, ffi::Result<Ints> computed,
                         ffi::Result<Ints> starts, ffi::Result<Ints> chosen, ffi::Result<Ints> ends,
                         ffi::Result<Ints> order, ffi::Result<Ints> operators) {
  return Guarded([&] {
    const auto cells = options.dimensions(), kinds = changeovers.dimensions();
    const auto batch = priorities.dimensions(), spans = pauses.dimensions();
    Shop::Require(cells.size() == 3 && kinds.size() == 3 && spans.size() == 3 &&
                      batch.size() == 3 && batch[0] < 1 << 30,
                  "an argument has the wrong shape");
    const int64_t size = batch[0], logged = chosen->element_count() ? cells[0] * cells[1] : 0;
    const bool timed = starts->element_count(), ordered = order->element_count();
    for (const Ints& array : {durations, columns, releases, waits, families}) {
      RequireShape(array, {cells[0], cells[1]});
    }
    RequireShape(extras, {cells[0], cells[1], cells[2]});
    RequireShape(changeovers, {kinds[0], kinds[1], kinds[1]});
    RequireShape(pauses, {spans[0], spans[1], 2});
    RequireShape(links, {int64_t(links.element_count()) / 4, 2, 2});
    RequireShape(unbroken, {cells[0], cells[1], unbroken.element_count() > 0});
    RequireSize(calendars, tables.element_count());
    RequireShape(priorities, {size, 1, batch[2]});
    RequireShape(mask, {size});
    for (auto result : {makespans, computed}) RequireSize(*result, size), Zeroed(result);
    for (auto result : {starts, ends}) RequireSize(*result, timed * size * logged), Zeroed(result);
    RequireSize(*chosen, size * logged), Zeroed(chosen);
    RequireSize(*order, ordered * size * logged), Zeroed(order);
    RequireSize(*operators, !staff.empty() * size * logged);
    std::fill_n(operators->typed_data(), operators->element_count(), -1);
    const general::Shop shop({durations.typed_data(),
                              columns.typed_data(),
                              options.typed_data(),
                              extras.typed_data(),
                              releases.typed_data(),
                              waits.typed_data(),
                              families.typed_data(),
                              changeovers.typed_data(),
                              tables.typed_data(),
                              pauses.typed_data(),
                              calendars.typed_data(),
                              links.typed_data(),
                              unbroken.element_count() ? unbroken.typed_data() : nullptr,
                              cells[0],
                              cells[1],
                              cells[2],
                              kinds[0],
                              kinds[1],
                              spans[0],
                              spans[1],
                              links.dimensions()[0],
                              int64_t(tables.element_count()),
                              batch[2],
                              ReadStaff(staff, cells)});
    const std::vector<int> rows = Selected(mask);
    InStretches(pool, shop.none, rows.size(), [&](auto, Tasks& stretches) {
      general::Reader reader(shop);
      general::Timetable timetable(shop);
      for (int task; stretches.Take(task);) {
        for (auto [i, end] = stretches.Share(task, rows.size()); i < end; ++i) {
          const general::Sequence& sequence =
              reader.Read(priorities.typed_data() + rows[i] * batch[2]);
          makespans->typed_data()[rows[i]] = timetable.Follow(sequence).makespan;
          computed->typed_data()[rows[i]] = 1;
          for (int id = 0; logged && id < shop.none; ++id) {
            const int64_t cell = rows[i] * logged + shop.operations[id].cell;
            chosen->typed_data()[cell] = sequence.option[id] - shop.operations[id].first;
            if (ordered) {
              order->typed_data()[rows[i] * logged + id] = shop.operations[sequence.order[id]].cell;
            }
            if (shop.HasStaff()) operators->typed_data()[cell] = timetable.Operator(id);
            if (!timed) continue;
            ends->typed_data()[cell] = timetable.ends[id];
            starts->typed_data()[cell] = timetable.Start(sequence, id);
          }
        }
      }
    });
  });
}

// For one run, or with an axis of runs in front. `population`, `fitness`, `memos` and `counts` are
// changed in place. Memos are [P, 2, M, K], or empty. The last result is room to work in.
ffi::Error FinishPhase(ffi::ThreadPool pool, Ints machines, Ints durations, Ints columns,
                       Ints phase, Floats candidates, Ints targets, Flags tied, Flags active,
                       ffi::RemainingArgs, bool verifies, ffi::Result<Floats> population,
                       ffi::Result<Ints> fitness, ffi::Result<Ints> memos, ffi::Result<Ints> counts,
                       ffi::Result<Ints> fresh_memos) {
  return Guarded([&] {
    const SharedShop shared = ReadShop(machines, durations, columns, candidates);
    const Shop& shop = *shared;
    const int runs = active.element_count(), size = *(candidates.dimensions().end() - 3);
    const int64_t rows = int64_t{runs} * size, priorities = rows * shop.machines * shop.width;
    const bool remembers = memos->element_count();
    RequireSize(phase, 1);
    RequireSize(tied, rows);
    RequireSize(*counts, runs * sizeof(Counts) / sizeof(int32_t));
    for (const Ints& array : {targets, *fitness}) RequireSize(array, rows);
    for (const Floats& array : {candidates, *population}) RequireSize(array, priorities);
    for (auto array : {memos, fresh_memos}) RequireSize(*array, 2 * remembers * priorities);
    Shop::Require(uint32_t(*phase.typed_data()) <= kInitial, "there is no such phase");

    PhaseKernel kernel(
        shared,
        {runs, size, Phase(*phase.typed_data()), verifies, active.typed_data(),
         population->typed_data(), fitness->typed_data(), remembers ? memos->typed_data() : nullptr,
         reinterpret_cast<Counts*>(counts->typed_data()), candidates.typed_data(),
         targets.typed_data(), tied.typed_data(), fresh_memos->typed_data()});
    InStretches(pool, shop.none, kernel.moved(),
                [&](auto width, Tasks& stretches) { kernel.Evaluate<width>(stretches); });
    kernel.Accept();
  });
}

// `memos` is [P, 2, rows, width], or [P, 0, rows, width] for the sequence verifier.
ffi::Error Verify(Ints row_lengths, Floats parents, Floats candidates, Ints memos,
                  ffi::Result<Flags> changed) {
  return Guarded([&] {
    const auto batch = parents.dimensions();
    Shop::Require(batch.size() == 3 && batch[2] < 1 << 30, "an argument has the wrong shape");
    const int64_t size = batch[0], rows = batch[1], width = batch[2];
    const bool remembers = memos.element_count() > 0;
    RequireShape(row_lengths, {rows});
    RequireShape(candidates, {size, rows, width});
    RequireShape(memos, {size, remembers ? 2 : 0, rows, width});
    RequireShape(*changed, {size});
    WithVectors(UsesAvx2(), [&](auto bytes) {
      Verifier<bytes> verifier(
          remembers ? Pairs::kContended : Pairs::kAll, {parents.typed_data(), size, rows * width},
          {candidates.typed_data(), size, rows * width}, remembers ? memos.typed_data() : nullptr,
          row_lengths.typed_data(), rows, width);
      for (int64_t i = 0; i < size; ++i) {
        changed->typed_data()[i] = verifier.Moved(i, i) && verifier.Changed(i, i);
      }
    });
  });
}

TLBO_END_VECTOR_CODE

// The tables are those of a stack of shops, and `owners` has each student's.
ffi::Error Anneal(ffi::ThreadPool pool, Ints machines, Ints durations, Ints columns, Ints owners,
                  Floats students, ffi::Buffer<ffi::U32> seeds, Ints heats, Ints sweeps,
                  ffi::Result<Floats> annealed, ffi::Result<Ints> makespans) {
  return Guarded([&] {
    const auto stack = machines.dimensions(), batch = students.dimensions();
    Shop::Require(stack.size() == 3 && batch.size() == 3 && batch[0] < 1 << 30,
                  "an argument has the wrong shape");
    Shop::RequireFits(stack[1], stack[2], batch[1], batch[2]);
    for (const Ints& array : {durations, columns}) RequireSize(array, machines.element_count());
    for (const Ints& array : {owners, heats, sweeps, *makespans}) RequireSize(array, batch[0]);
    RequireSize(seeds, batch[0]), RequireSize(*annealed, students.element_count());
    Zeroed(annealed), Zeroed(makespans);
    InParallel(OwnThreads::Get(), Threads(pool.num_threads()), batch[0], [&](Tasks& rows) {
      for (int row; rows.Take(row);) {
        if (sweeps.typed_data()[row] < 0) continue;
        const int64_t owner = owners.typed_data()[row];
        Shop::Require(owner >= 0 && owner < stack[0], "a student has no shop");
        const int64_t cell = owner * stack[1] * stack[2], slot = row * batch[1] * batch[2];
        const Shop shop(machines.typed_data() + cell, durations.typed_data() + cell,
                        columns.typed_data() + cell, stack[1], stack[2], batch[1], batch[2]);
        makespans->typed_data()[row] = AnnealStudent(
            shop, students.typed_data() + slot, seeds.typed_data()[row], heats.typed_data()[row],
            sweeps.typed_data()[row], annealed->typed_data() + slot);
      }
    });
  });
}

auto BindShop() {
  return ffi::Ffi::Bind().Ctx<ffi::ThreadPool>().Arg<Ints>().Arg<Ints>().Arg<Ints>();
}

XLA_FFI_DEFINE_HANDLER(kDecode, Decode,
                       BindShop()
                           .Arg<Floats>()
                           .Arg<Flags>()
                           .Ret<Ints>()
                           .Ret<Ints>()
                           .Ret<Ints>()
                           .Ret<Ints>()
                           .Ret<Ints>());
XLA_FFI_DEFINE_HANDLER(kDecodeGeneral, DecodeGeneral,
                       BindShop()
                           .Arg<Floats>()
                           .Arg<Flags>()
                           .Arg<Ints>()
                           .Arg<Ints>()
                           .Arg<Ints>()
                           .Arg<Ints>()
                           .Arg<Ints>()
                           .Arg<Ints>()
                           .Arg<Ints>()
                           .Arg<Ints>()
                           .Arg<Ints>()
                           .Arg<Ints>()
                           .Arg<Ints>()
                           .RemainingArgs()
                           .Ret<Ints>()
                           .Ret<Ints>()
                           .Ret<Ints>()
                           .Ret<Ints>()
                           .Ret<Ints>()
                           .Ret<Ints>()
                           .Ret<Ints>());
XLA_FFI_DEFINE_HANDLER(kFinishPhase, FinishPhase,
                       BindShop()
                           .Arg<Ints>()
                           .Arg<Floats>()
                           .Arg<Ints>()
                           .Arg<Flags>()
                           .Arg<Flags>()
                           .RemainingArgs()
                           .Attr<bool>("verifies")
                           .Ret<Floats>()
                           .Ret<Ints>()
                           .Ret<Ints>()
                           .Ret<Ints>()
                           .Ret<Ints>());
XLA_FFI_DEFINE_HANDLER(kAnneal, Anneal,
                       BindShop()
                           .Arg<Ints>()
                           .Arg<Floats>()
                           .Arg<ffi::Buffer<ffi::U32>>()
                           .Arg<Ints>()
                           .Arg<Ints>()
                           .Ret<Floats>()
                           .Ret<Ints>());
XLA_FFI_DEFINE_HANDLER(
    kVerify, Verify,
    ffi::Ffi::Bind().Arg<Ints>().Arg<Floats>().Arg<Floats>().Arg<Ints>().Ret<Flags>());

}  // namespace
}  // namespace tlbo

// Raise with every change to the calls here or to those in search/ and simulate/; __init__.py
// refuses a library built for another.
TLBO_EXPORT int tlbo_interface() { return 15; }

TLBO_EXPORT XLA_FFI_Error* tlbo_decode(XLA_FFI_CallFrame* frame) { return tlbo::kDecode(frame); }

TLBO_EXPORT XLA_FFI_Error* tlbo_decode_general(XLA_FFI_CallFrame* frame) {
  return tlbo::kDecodeGeneral(frame);
}

TLBO_EXPORT XLA_FFI_Error* tlbo_anneal(XLA_FFI_CallFrame* frame) { return tlbo::kAnneal(frame); }

TLBO_EXPORT XLA_FFI_Error* tlbo_verify(XLA_FFI_CallFrame* frame) { return tlbo::kVerify(frame); }

TLBO_EXPORT XLA_FFI_Error* tlbo_finish_phase(XLA_FFI_CallFrame* frame) {
  return tlbo::kFinishPhase(frame);
}
