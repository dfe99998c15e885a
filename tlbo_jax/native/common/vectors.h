// Vectors of GCC and Clang, and the choice of their width at run time.
#pragma once

#include <cstdint>
#include <cstring>
#include <type_traits>

#include "common/parallel.h"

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

// `flatten` compiles all of `work` into this function, the only kind that may use AVX2.
template <typename Work>
__attribute__((target("avx2"), flatten)) void WithAvx2(Work& work) {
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
