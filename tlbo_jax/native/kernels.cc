// The kernels as XLA custom calls: argument checks, CPU dispatch and threads.
#include <atomic>
#include <optional>
#include <string>

#include "decode.h"
#include "export.h"
#include "parallel.h"
#include "verify.h"
#include "xla/ffi/api/ffi.h"

namespace tlbo {
namespace {

namespace ffi = xla::ffi;
using Ints = ffi::Buffer<ffi::S32>;
using Floats = ffi::Buffer<ffi::F32>;
using Flags = ffi::Buffer<ffi::PRED>;

template <typename Buffer>
void RequireShape(const Buffer& buffer, std::initializer_list<int64_t> shape) {
  const auto has = buffer.dimensions();
  Shop::Require(std::equal(has.begin(), has.end(), shape.begin(), shape.end()),
                "an argument has the wrong shape");
}

Shop ReadShop(Ints machines, Ints durations, Ints columns, Floats students, Flags mask) {
  const auto route = machines.dimensions(), batch = students.dimensions();
  Shop::Require(route.size() == 2 && batch.size() == 3, "an argument has the wrong shape");
  RequireShape(durations, {route[0], route[1]});
  RequireShape(columns, {route[0], route[1]});
  RequireShape(mask, {batch[0]});
  Shop::RequireFits(route[0], route[1], batch[1], batch[2]);
  Shop::Require(batch[0] < 1 << 30, "the batch is too large");
  return Shop(machines.typed_data(), durations.typed_data(), columns.typed_data(), route[0],
              route[1], batch[1], batch[2]);
}

std::vector<int> Selected(Flags mask) {
  std::vector<int> rows;
  for (size_t row = 0; row < mask.element_count(); ++row) {
    if (mask.typed_data()[row]) rows.push_back(row);
  }
  return rows;
}

template <typename Buffer>
auto* Zeroed(ffi::Result<Buffer> buffer) {
  std::fill_n(buffer->typed_data(), buffer->element_count(), 0);
  return buffer->typed_data();
}

template <typename Body>
ffi::Error Guarded(Body body) try {
  body();
  return ffi::Error::Success();
} catch (const std::exception& error) {
  return ffi::Error::InvalidArgument(std::string("tlbo_jax: ") + error.what());
}

// Decodes groups of `lanes` students until none is left: in 16-bit lanes while they hold.
template <int kBytes>
void DecodeGroups(const Shop& shop, const std::vector<Student>& students, int lanes, Tasks& tasks) {
  using Narrow = LaneDecoder<int16_t, kBytes>;
  using Wide = LaneDecoder<int32_t, kBytes>;
  std::optional<Narrow> narrow;
  std::optional<Wide> wide;
  if (lanes == Narrow::kLanes) narrow.emplace(shop);
  for (int group; tasks.Take(group);) {
    const Student* first = &students[group * lanes];
    const int count = std::min<int>(lanes, students.size() - group * lanes);
    if (narrow && narrow->Decode(first, count)) continue;
    narrow.reset();
    if (!wide) wide.emplace(shop);
    for (int done = 0; done < count; done += Wide::kLanes) {
      wide->Decode(first + done, std::min(Wide::kLanes, count - done));
    }
  }
}

struct Decoder {
  int vector_bytes;
  decltype(DecodeGroups<16>)* run;
};

#if defined(__x86_64__)
// `flatten` compiles the whole decoder into this function, the only one that may use AVX2.
__attribute__((target("avx2"), flatten)) void DecodeGroupsAvx2(const Shop& shop,
                                                               const std::vector<Student>& students,
                                                               int lanes, Tasks& tasks) {
  DecodeGroups<32>(shop, students, lanes, tasks);
}
#endif

Decoder ChooseDecoder() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx2") && !Setting("TLBO_JAX_NO_AVX2")) return {32, DecodeGroupsAvx2};
#endif
  return {16, DecodeGroups<16>};  // SSE2 or NEON
}

ffi::Error Decode(ffi::ThreadPool pool, Ints machines, Ints durations, Ints columns,
                  Floats priorities, Flags mask, ffi::Result<Ints> makespans,
                  ffi::Result<Ints> computed, ffi::Result<Ints> starts,
                  ffi::Result<Ints> horizons) {
  return Guarded([&] {
    const Shop shop = ReadShop(machines, durations, columns, priorities, mask);
    const int64_t size = mask.element_count(), recorded = starts->element_count() ? shop.steps : 0;
    for (auto result : {makespans, computed}) RequireShape(*result, {size}), Zeroed(result);
    for (auto result : {starts, horizons}) {
      if (size) RequireShape(*result, {size, shop.jobs, recorded}), Zeroed(result);
    }
    const std::vector<int> rows = Selected(mask);
    std::vector<Student> students;
    students.reserve(rows.size());
    for (int64_t row : rows) {
      const int64_t cell = row * shop.jobs * recorded;
      students.push_back({priorities.typed_data() + row * shop.machines * shop.width,
                          makespans->typed_data() + row,
                          recorded ? starts->typed_data() + cell : nullptr,
                          recorded ? horizons->typed_data() + cell : nullptr});
    }
    const Decoder decoder = ChooseDecoder();
    const int lanes = decoder.vector_bytes / (LaneDecoder<int16_t, 16>::Takes(shop) ? 2 : 4);
    const int64_t count = rows.size(), groups = (count + lanes - 1) / lanes;
    InParallel(pool, pool.num_threads(), groups,
               [&](Tasks& tasks) { decoder.run(shop, students, lanes, tasks); });
    // Idle lanes count as computed, spread over the rows so that merged runs share them.
    for (int64_t lane = 0; lane < groups * lanes; ++lane) {
      ++computed->typed_data()[rows[lane * count / (groups * lanes)]];
    }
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
    std::vector<int32_t> keys(2 * width);
    for (int64_t student = 0; student < size; ++student) {
      bool flips = false;
      for (int64_t row = 0; row < rows && !flips; ++row) {
        const int64_t at = (student * rows + row) * width;
        const int32_t* memo =
            remembers ? memos.typed_data() + at + student * rows * width : nullptr;
        flips = AnyPairFlips({parents.typed_data() + at, candidates.typed_data() + at, memo,
                              remembers ? memo + rows * width : nullptr,
                              std::clamp<int>(row_lengths.typed_data()[row], 0, width)},
                             keys.data());
      }
      changed->typed_data()[student] = flips;
    }
  });
}

XLA_FFI_DEFINE_HANDLER(kDecode, Decode,
                       ffi::Ffi::Bind()
                           .Ctx<ffi::ThreadPool>()
                           .Arg<Ints>()
                           .Arg<Ints>()
                           .Arg<Ints>()
                           .Arg<Floats>()
                           .Arg<Flags>()
                           .Ret<Ints>()
                           .Ret<Ints>()
                           .Ret<Ints>()
                           .Ret<Ints>());
XLA_FFI_DEFINE_HANDLER(
    kVerify, Verify,
    ffi::Ffi::Bind().Arg<Ints>().Arg<Floats>().Arg<Floats>().Arg<Ints>().Ret<Flags>());

}  // namespace
}  // namespace tlbo

// Raise with every change to the calls here or in search.cc; __init__.py refuses a library built
// for another.
TLBO_EXPORT int tlbo_interface() { return 2; }

TLBO_EXPORT XLA_FFI_Error* tlbo_decode(XLA_FFI_CallFrame* frame) { return tlbo::kDecode(frame); }

TLBO_EXPORT XLA_FFI_Error* tlbo_verify(XLA_FFI_CallFrame* frame) { return tlbo::kVerify(frame); }
