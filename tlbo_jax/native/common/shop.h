// A shop's arrays, checked once and laid out for the kernels.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <stdexcept>
#include <vector>

namespace tlbo {

// The same map as order.py: larger priority, larger key; NaN is lowest; denormals are zero.
inline int32_t OrderKey(float priority) {
  int32_t bits;
  std::memcpy(&bits, &priority, sizeof bits);
  const int32_t size = bits & 0x7fffffff;
  const int32_t key = size < 0x00800000 ? 0 : bits < 0 ? -size : size;
  return size > 0x7f800000 ? -0x7fffffff : key;
}

struct Operation {
  int job = -1;
  int machine = 0;
  int duration = 0;
  int previous = 0;  // in its job; Shop::none where there is none
  int next = 0;
  int cell = 0;      // index into a [jobs, steps] array
  int priority = 0;  // index into a [machines, width] student
};

// Operations are numbered row by row, as in a student but without its padding.
// One more, `none`, follows the last of every job: it takes no time, on a machine of its own.
struct Shop {
  int jobs, steps, machines, width;
  int none = 0;
  int longest = 0;  // the longest operation
  bool has_zeros = false;
  int64_t busiest = 0;  // the most work on one machine
  int64_t total = 0;
  std::vector<Operation> operations;
  std::vector<int> row_lengths;  // [machines]
  std::vector<int> row_start;    // [machines + 1]
  std::vector<int> first;        // [jobs]

  // Throws unless the [jobs, steps] arrays describe a shop: the kernels check no index again.
  Shop(const int32_t* machine, const int32_t* duration, const int32_t* column, int jobs, int steps,
       int machines, int width)
      : jobs(jobs),
        steps(steps),
        machines(machines),
        width(width),
        row_lengths(machines),
        row_start(machines + 1) {
    MeasureRows(machine, duration);
    operations.resize(none + 1);
    operations[none].machine = machines;
    first.assign(jobs, none);
    for (int job = 0; job < jobs; ++job) {
      int previous = none;
      for (int cell = job * steps; cell < (job + 1) * steps && machine[cell] >= 0; ++cell) {
        const int m = machine[cell], k = column[cell];
        Require(k >= 0 && k < row_lengths[m] && k < width, "a column is out of range");
        const int id = row_start[m] + k;
        Require(operations[id].job < 0, "two operations share a priority");
        operations[id] = {job, m, duration[cell], previous, none, cell, m * width + k};
        (previous == none ? first[job] : operations[previous].next) = id;
        previous = id;
      }
    }
  }

  int ColumnBits() const {
    int bits = 0;
    while ((int64_t{1} << bits) < width) ++bits;
    return bits;
  }

  static void Require(bool holds, const char* otherwise) {
    if (!holds) throw std::invalid_argument(otherwise);
  }

  static void RequireFits(int64_t jobs, int64_t steps, int64_t machines, int64_t width) {
    Require(
        jobs < 1 << 29 && jobs * steps < 1 << 29 && width > 0 && (machines + 1) * width < 1 << 29,
        "the shop is too large");
  }

 private:
  void MeasureRows(const int32_t* machine, const int32_t* duration) {
    std::vector<int64_t> load(machines);
    for (int job = 0; job < jobs; ++job) {
      for (int cell = job * steps; cell < (job + 1) * steps; ++cell) {
        const int m = machine[cell];
        Require(m >= -1 && m < machines, "a machine number is out of range");
        if (m < 0) continue;
        Require(cell == job * steps || machine[cell - 1] >= 0, "an operation follows padding");
        Require(duration[cell] >= 0, "a duration is negative");
        ++row_lengths[m];
        has_zeros |= !duration[cell];
        total += duration[cell];
        busiest = std::max(busiest, load[m] += duration[cell]);
        longest = std::max(longest, duration[cell]);
      }
    }
    Require(total <= INT32_MAX, "the durations add up to 2^31 or more");
    for (int m = 0; m < machines; ++m) row_start[m + 1] = row_start[m] + row_lengths[m];
    none = row_start[machines];
  }
};

}  // namespace tlbo
