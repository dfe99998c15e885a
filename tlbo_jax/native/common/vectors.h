// Vectors of GCC and Clang, and the choice of their width at run time.
#pragma once

#include <cstdint>
#include <cstring>
#include <type_traits>

#include "common/parallel.h"

// Only what is inlined into `WithAvx2` is compiled for AVX2. GCC's `flatten` inlines all the way
// down, but Clang's only one call deep, so there each function on the way needs its own: such code
// stands between these two macros.
#if defined(__clang__) && defined(__x86_64__)
#define TLBO_BEGIN_VECTOR_CODE \
  _Pragma("clang attribute push(__attribute__((flatten)), apply_to = function)")
#define TLBO_END_VECTOR_CODE _Pragma("clang attribute pop")
#else
#define TLBO_BEGIN_VECTOR_CODE
#define TLBO_END_VECTOR_CODE
#endif

TLBO_BEGIN_VECTOR_CODE
namespace tlbo {

template <typename Element, int kCount>
struct VectorOf {
  typedef Element Type __attribute__((vector_size(kCount * sizeof(Element))));
};
template <typename Element, int kCount>
using Vector = typename VectorOf<Element, kCount>::Type;

template <typename V>
bool Any(const V& mask) {
  uint64_t parts[sizeof mask / 8], any = 0;
  std::memcpy(parts, &mask, sizeof mask);
  for (uint64_t part : parts) any |= part;
  return any;
}

template <typename V>
V Min(V a, V b) {
  return a < b ? a : b;
}

template <typename V>
V Max(V a, V b) {
  return a > b ? a : b;
}

// The rest is for vectors of four or eight 32-bit words.
template <typename V, typename Word>
V Load(const Word* from) {
  V words;
  std::memcpy(&words, from, sizeof words);
  return words;
}

template <typename V>
V Lanes() {
  constexpr int32_t kNumbers[] = {0, 1, 2, 3, 4, 5, 6, 7};
  return Load<V>(kNumbers);
}

template <typename V>
V Gather(const uint32_t* table, const uint32_t* at) {
  if constexpr (sizeof(V) == 16) {
    return V{table[at[0]], table[at[1]], table[at[2]], table[at[3]]};
  } else {
    return V{table[at[0]], table[at[1]], table[at[2]], table[at[3]],
             table[at[4]], table[at[5]], table[at[6]], table[at[7]]};
  }
}

template <int... kFrom, typename V>
V Shuffled(V v) {
#ifdef __clang__
  return __builtin_shufflevector(v, v, kFrom...);
#else
  return __builtin_shuffle(v, Vector<int32_t, sizeof...(kFrom)>{kFrom...});
#endif
}

// The same shuffle in each four lanes.
template <int... kFrom, typename V>
V InFours(V v) {
  if constexpr (sizeof v == 16) {
    return Shuffled<kFrom...>(v);
  } else {
    return Shuffled<kFrom..., kFrom + 4 ...>(v);
  }
}

// Joins all lanes, and gives the result in every lane.
template <typename V, typename Join>
V Across(V v, Join join) {
  if constexpr (sizeof v == 32) v = join(v, Shuffled<4, 5, 6, 7, 0, 1, 2, 3>(v));
  v = join(v, InFours<2, 3, 0, 1>(v));
  return join(v, InFours<1, 0, 3, 2>(v));
}

// These two give running maxima, from the first lane on and from the last lane back.
template <typename V>
V MaxFromFirst(V v) {
  v = Max(v, InFours<0, 0, 2, 2>(v));
  v = Max(v, InFours<0, 1, 1, 1>(v));
  if constexpr (sizeof v == 32) v = Max(v, Shuffled<0, 1, 2, 3, 3, 3, 3, 3>(v));
  return v;
}

template <typename V>
V MaxFromLast(V v) {
  v = Max(v, InFours<1, 1, 3, 3>(v));
  v = Max(v, InFours<2, 2, 2, 3>(v));
  if constexpr (sizeof v == 32) v = Max(v, Shuffled<4, 4, 4, 4, 4, 5, 6, 7>(v));
  return v;
}

// A row of priorities is worked on in vectors of 32-bit words.
template <int kBytes>
struct Words {
  static constexpr int kCount = kBytes / 4;
  using Type = Vector<int32_t, kCount>;

  // Words past the row's end are junk, and nothing is read from `limit` on.
  template <typename Word>
  static Type Load(const Word* from, const Word* limit) {
    if (__builtin_expect(limit - from >= kCount, 1)) return tlbo::Load<Type>(from);
    Word last[kCount] = {};
    std::copy(from, limit, last);
    return tlbo::Load<Type>(last);
  }

  // Loads a vector of priorities and gives the OrderKey of each.
  static Type Keys(const float* from, const float* limit) {
    const Type bits = Load(from, limit), size = bits & 0x7fffffff;
    const Type key = (bits < 0 ? -size : size) & (size >= 0x00800000);
    return size > 0x7f800000 ? Type{} - 0x7fffffff : key;
  }
};

template <int kBytes>
using Width = std::integral_constant<int, kBytes>;

#if defined(__x86_64__)
inline bool UsesAvx2() { return __builtin_cpu_supports("avx2") && !Setting("TLBO_JAX_NO_AVX2"); }

template <typename Work>
#ifndef __SANITIZE_ADDRESS__  // with its checks, GCC would take minutes over so large a function
__attribute__((flatten))
#endif
__attribute__((target("avx2"), noinline)) void WithAvx2(Work& work) {
  work(Width<32>());
}
#else
inline bool UsesAvx2() { return false; }
#endif

// Calls `work(Width<bytes>())`: with AVX2, or else with SSE2 or NEON.
template <typename Work>
void WithVectors([[maybe_unused]] bool avx2, Work work) {
#if defined(__x86_64__)
  if (avx2) return WithAvx2(work);
#endif
  work(Width<16>());
}

}  // namespace tlbo
TLBO_END_VECTOR_CODE
