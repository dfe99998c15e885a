// An array of students.
#pragma once

#include <cstdint>

namespace tlbo {

struct Students {
  const float* first;
  int64_t count, size;  // students, and the priorities of each

  const float* operator[](int64_t index) const { return first + index * size; }
  const float* end() const { return (*this)[count]; }
};

// Asks for words ahead of their use, since another core may have written them.
template <typename Word>
void PrefetchWords(const Word* first, int64_t count) {
  for (int64_t at = 0; at < count; at += 64 / sizeof(Word)) __builtin_prefetch(first + at);
}

}  // namespace tlbo
