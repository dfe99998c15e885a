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

// A row of priorities is worked on in vectors of 32-bit words.
template <int kBytes>
struct Words {
  static constexpr int kCount = kBytes / 4;
  using Type = Vector<int32_t, kCount>;

  static Type Iota() {
    constexpr int32_t kNumbers[] = {0, 1, 2, 3, 4, 5, 6, 7};
    Type numbers;
    std::memcpy(&numbers, kNumbers, kBytes);
    return numbers;
  }

  // Words past the row's end are junk, and nothing is read from `limit` on.
  template <typename Word>
  static Type Load(const Word* from, const Word* limit) {
    Type words;
    if (__builtin_expect(limit - from >= kCount, 1)) {
      std::memcpy(&words, from, kBytes);
      return words;
    }
    Word last[kCount] = {};
    std::copy(from, limit, last);
    std::memcpy(&words, last, kBytes);
    return words;
  }

  // OrderKey, on a vector.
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
