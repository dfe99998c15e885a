// What calls.cc needs of a kind of shop.
#pragma once

#include <cstdio>
#include <exception>

#include "search/effort.h"
#include "search/monitor.h"

namespace tlbo {

struct Searcher {
  Searcher(size_t cells, int64_t student_size) : monitor(cells), student_size(student_size) {}
  virtual ~Searcher() = default;

  // Improves one student in place.
  // With a `rule` from 0, a first schedule takes the place of the student's priorities.
  virtual Score Improve(float* student, int rule, uint64_t seed, const Effort& effort,
                        const Watch& watch) const = 0;

  // Writes the schedule that follows a student's priorities. For a searched student, that is its
  // decode.
  virtual void WriteStarts(const float* student, int32_t* starts) const = 0;

  Monitor monitor;
  const int64_t student_size;
};

// Runs `body`. The message of any exception goes into `complaint`, which holds `room` bytes.
template <typename Body>
void Complaining(char* complaint, int room, Body body) try {
  body();
} catch (const std::exception& error) {
  std::snprintf(complaint, room, "%s", error.what());
}

}  // namespace tlbo
