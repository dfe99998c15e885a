// Giffler-Thompson with one student in each vector lane. decode.py defines the results.
#pragma once

#include <limits>
#include <numeric>
#include <type_traits>

#include "shop.h"

namespace tlbo {

// One student's inputs and outputs. `starts` and `horizons` are null unless they are wanted.
struct Student {
  const float* priorities;
  int32_t* makespan;
  int32_t* starts;
  int32_t* horizons;
};

// Times are stored as `time + kZero`, so that signed comparisons cover the whole unsigned range.
// A key is `machine << shift | rank`, where rank 0 has the largest priority in its row.
template <typename Lane, int kBytes>
class LaneDecoder {
 public:
  static constexpr int kLanes = kBytes / sizeof(Lane);

  explicit LaneDecoder(const Shop& shop)
      : shop_(shop),
        shift_(RankBits(shop)),
        key_of_(shop.none + 1),
        operation_at_(shop.none),
        ready_(shop.machines + 1),
        next_(shop.jobs),
        row_(shop.width),
        rank_(shop.width) {
    handovers_.reserve(shop.none);
    for (int id = 0; id < shop.none; ++id) {
      const Operation &won = shop.operations[id], &next = shop.operations[won.next];
      handovers_.push_back(
          {Lane(won.job), Lane(won.next), Lane(next.machine), Lane(next.duration)});
    }
  }

  // Whether keys and durations fit. Decode proves step by step that the times do.
  static bool Takes(const Shop& shop) {
    return (int64_t{shop.machines + 1} << RankBits(shop)) <= kNever &&
           std::max(shop.longest, shop.jobs) <= kNever &&
           shop.busiest + shop.longest + kZero < kNever;
  }

  // Decodes 1 to kLanes students. False if a time would outgrow the lanes.
  bool Decode(const Student* students, int count) {
    for (int lane = 0; lane < kLanes; ++lane) students_[lane] = students[std::min(lane, count - 1)];
    for (int machine = 0; machine < shop_.machines; ++machine) {
      for (int lane = 0; lane < kLanes; lane += kWords) RankRow(machine, lane);
    }
    Reset();
    if (!(students->starts ? ScheduleAll<true>() : ScheduleAll<false>())) return false;
    Vector makespan = ready_[shop_.machines].all;
    for (const Lanes& ready : ready_) makespan = ready.all > makespan ? ready.all : makespan;
    for (int lane = 0; lane < count; ++lane) *students[lane].makespan = Time(makespan[lane]);
    return true;
  }

 private:
  using UnsignedLane = std::make_unsigned_t<Lane>;
  typedef Lane Vector __attribute__((vector_size(kBytes)));
  typedef UnsignedLane Unsigned __attribute__((vector_size(kBytes)));
  typedef int32_t WordVector __attribute__((vector_size(kBytes)));
  static constexpr int kWords = kBytes / sizeof(int32_t);
  static constexpr Lane kZero = std::numeric_limits<Lane>::min() + 1;
  static constexpr Lane kNever = std::numeric_limits<Lane>::max();
  static constexpr int kSortFrom = 1024;  // longer rows are sorted; counting is quadratic

  union alignas(kBytes) Lanes {
    Vector all;
    Lane at[kLanes];
  };
  union alignas(kBytes) Words {
    WordVector all;
    int32_t at[kWords];
  };
  struct NextOperation {
    Lanes start, duration, key;
  };

  struct Handover {  // all that Advance needs of a winner, in one load
    Lane job, next, next_machine, next_duration;
  };

  static Lanes Splat(int64_t value) {
    Lanes lanes;
    std::fill_n(lanes.at, kLanes, static_cast<Lane>(value));
    return lanes;
  }

  static int32_t Time(Lane stored) { return static_cast<int32_t>(int64_t{stored} - kZero); }

  static int RankBits(const Shop& shop) {
    int bits = 0;
    while ((int64_t{1} << bits) < shop.width) ++bits;
    return bits;
  }

  void RankRow(int machine, int first_lane) {
    const int length = shop_.RowLength(machine), offset = shop_.row_start[machine];
    Words *row = row_.data(), *rank = rank_.data();
    for (int word = 0; word < kWords; ++word) {
      const float* priorities = students_[first_lane + word].priorities + machine * shop_.width;
      for (int k = 0; k < length; ++k) std::memcpy(&row[k].at[word], priorities + k, 4);
    }
    for (int k = 0; k < length; ++k) {  // OrderKey, on a vector
      const WordVector bits = row[k].all, size = bits & 0x7fffffff;
      const WordVector key = (bits < 0 ? -size : size) & (size >= 0x00800000);
      row[k].all = size > 0x7f800000 ? WordVector{} - 0x7fffffff : key;
    }
    length < kSortFrom ? RankByCounting(length) : RankBySorting(length);
    Lanes *key_of = &key_of_[offset], *operation_at = &operation_at_[offset];
    const int base = machine << shift_;
    for (int k = 0; k < length; ++k) {
      for (int word = 0; word < kWords; ++word) {
        const int place = rank[k].at[word];
        key_of[k].at[first_lane + word] = static_cast<Lane>(base | place);
        operation_at[place].at[first_lane + word] = static_cast<Lane>(offset + k);
      }
    }
  }

  // Column k starts behind all earlier ones, and each pair is compared once. True is -1.
  void RankByCounting(int length) {
    Words *row = row_.data(), *rank = rank_.data();
    for (int k = 0; k < length; ++k) {
      const WordVector priority = row[k].all;
      WordVector place = WordVector{} + k;
      for (int earlier = 0; earlier < k; ++earlier) {
        const WordVector overtakes = priority > row[earlier].all;
        place += overtakes;
        rank[earlier].all -= overtakes;
      }
      rank[k].all = place;
    }
  }

  __attribute__((noinline)) void RankBySorting(int length) {
    std::vector<int> order(length);
    for (int word = 0; word < kWords; ++word) {
      std::iota(order.begin(), order.end(), 0);
      std::stable_sort(order.begin(), order.end(),
                       [&](int a, int b) { return row_[a].at[word] > row_[b].at[word]; });
      for (int place = 0; place < length; ++place) rank_[order[place]].at[word] = place;
    }
  }

  // A finished job waits for the machine of Shop::none, which is never ready.
  void Reset() {
    key_of_[shop_.none].all = Splat(shop_.machines << shift_).all;
    for (Lanes& ready : ready_) ready.all = Vector{} + kZero;
    ready_[shop_.machines].all = Vector{} + kNever;
    for (int job = 0; job < shop_.jobs; ++job) {
      const Operation& operation = shop_.operations[shop_.first[job]];
      next_[job].start = ready_[operation.machine];
      next_[job].duration.all = Splat(operation.duration).all;
      next_[job].key = key_of_[shop_.first[job]];
    }
  }

  template <bool kRecord>
  bool ScheduleAll() {
    const Vector machine_bits = Splat(-(int64_t{1} << shift_)).all;
    const Lane limit = static_cast<Lane>(kNever - 1 - shop_.longest);
    Lanes horizon, winner, end;
    Vector machine = {};
    end.all = Vector{} + kZero;
    for (int step = 0; step < shop_.none; ++step) {
      // Step 2: the earliest finish. The same pass delays whatever waits for the last winner.
      Vector earliest = Vector{} + kNever, first = {};
      const Vector busy_until = end.all;
      for (NextOperation& next : next_) {
        const Vector key = next.key.all, was = next.start.all;
        const Vector delayed = was > busy_until ? was : busy_until;
        const Vector start = (key & machine_bits) == machine ? delayed : was;
        const Vector finish = start + next.duration.all;
        next.start.all = start;
        first = finish < earliest ? key : first;
        earliest = finish < earliest ? finish : earliest;
      }
      machine = first & machine_bits;
      // Step 3: the conflict set's lowest rank. Keys of other machines wrap to large numbers.
      const Vector last_start = earliest - 1;
      Unsigned rank = (Unsigned)(first - machine);
      for (const NextOperation& next : next_) {
        const Unsigned own = (Unsigned)((next.key.all - machine) | (next.start.all > last_start));
        rank = own < rank ? own : rank;
      }
      horizon.all = earliest;
      winner.all = (Vector)rank + machine;
      if (Advance<kRecord>(winner, horizon, end) > limit && sizeof(Lane) == 2) return false;
    }
    ready_[shop_.machines].all = Vector{} + kZero;
    return true;
  }

  // Step 4, lane by lane: schedules each winner and brings up its successor. Gives the last end.
  template <bool kRecord>
  Lane Advance(const Lanes& winner, const Lanes& horizon, Lanes& ends) {
    const Handover* handovers = handovers_.data();
    const int* row_start = shop_.row_start.data();
    const Lanes *operation_at = operation_at_.data(), *key_of = key_of_.data();
    Lanes* ready = ready_.data();
    NextOperation* jobs = next_.data();
    const int shift = shift_, rank_bits = (1 << shift) - 1;
    Lane latest = kZero;
#pragma GCC unroll 4
    for (int lane = 0; lane < kLanes; ++lane) {
      const int key = winner.at[lane], machine = key >> shift;
      const int id = operation_at[row_start[machine] + (key & rank_bits)].at[lane];
      const Handover won = handovers[id];
      NextOperation& next = jobs[won.job];
      const Lane end = next.start.at[lane] + next.duration.at[lane];
      if (kRecord) {
        students_[lane].starts[shop_.operations[id].cell] = Time(next.start.at[lane]);
        students_[lane].horizons[shop_.operations[id].cell] = Time(horizon.at[lane]);
      }
      ends.at[lane] = ready[machine].at[lane] = end;
      next.start.at[lane] = std::max(end, ready[won.next_machine].at[lane]);
      next.duration.at[lane] = won.next_duration;
      next.key.at[lane] = key_of[won.next].at[lane];
      latest = std::max(latest, end);
    }
    return latest;
  }

  const Shop& shop_;
  const int shift_;
  Student students_[kLanes];
  std::vector<Handover> handovers_;  // by operation
  std::vector<Lanes> key_of_;        // by operation
  std::vector<Lanes> operation_at_;  // by row_start + rank
  std::vector<Lanes> ready_;         // by machine
  std::vector<NextOperation> next_;  // by job
  std::vector<Words> row_, rank_;
};

}  // namespace tlbo
