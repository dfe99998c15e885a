// Giffler-Thompson with one student in each vector lane. decode.py defines the results.
#pragma once

#include <limits>
#include <memory>
#include <optional>

#include "decode/students.h"
#include "decode/tags.h"

TLBO_BEGIN_VECTOR_CODE
namespace tlbo {

// Times are stored as `time + kZero`, so that signed comparisons cover the whole unsigned range.
// A machine goes by the number of its first operation, so machine plus column is an operation.
template <typename Lane, int kBytes>
class LaneDecoder {
 public:
  static constexpr int kLanes = kBytes / sizeof(Lane);
  static constexpr int kTogether = std::min(4, kLanes);  // lanes that advance as one

  // A decode can be replayed only if the decoder `logs`.
  LaneDecoder(const Shop& shop, bool logs)
      : shop_(shop),
        tagger_(shop),
        stride_(tagger_.room()),
        tags_(new Tag[stride_ * kLanes]()),
        handovers_(new Handover[shop.none]),
        ready_(new Lanes[shop.none + 1]),
        next_(new NextOperation[shop.jobs]),
        log_(logs ? new Decision[shop.none] : nullptr) {
    for (int id = 0; id < shop.none; ++id) {
      const Operation &won = shop.operations[id], &next = shop.operations[won.next];
      handovers_[id] = {Tag(won.job), Tag(won.next), Tag(shop.row_start[next.machine]),
                        Tag(next.duration)};
    }
  }

  // Whether the shop's numbers fit a lane. `Decode` checks at each step that 16-bit times still do.
  static bool Takes(const Shop& shop) {
    return std::max({shop.longest, shop.jobs, shop.none}) <= kNever &&
           shop.busiest + shop.longest + kZero < kNever;
  }

  // Decodes the students of the first `count` rows, which is 1 to kLanes, and gives false if a time
  // outgrows the lanes. `rows` has `known` entries, and the next student is fetched ahead.
  bool Decode(const Students& students, const int* rows, int count, int known) {
    for (int lane = 0; lane < count; ++lane) {
      if (lane + 1 < known)
        PrefetchWords(students[rows[lane + 1]], std::min(students.size, kPrefetched));
      tags_of_[lane] = &tags_[lane * stride_];
      tagger_.Write(students[rows[lane]], students.end(), tags_of_[lane]);
    }
    std::fill(tags_of_ + count, tags_of_ + kLanes, tags_of_[0]);
    Reset(count);
    return shop_.has_zeros ? ScheduleAll<true>(count) : ScheduleAll<false>(count);
  }

  int32_t Makespan(int lane) const { return Time(latest_.at[lane]); }

  // Calls `visit(operation, end, horizon)` in the order of a lane's decisions.
  template <typename Visit>
  void Replay(int lane, Visit visit) const {
    std::vector<int32_t> ready(shop_.jobs + shop_.machines);
    for (int step = 0; step < shop_.none; ++step) {
      const Operation& won = shop_.operations[log_[step].winner.at[lane]];
      int32_t &job = ready[won.job], &machine = ready[shop_.jobs + won.machine];
      job = machine = std::max(job, machine) + won.duration;
      visit(won, job, Time(log_[step].horizon.at[lane]));
    }
  }

  // Writes the cell of each step's winner. It needs the log, as `Replay` does.
  void WriteOrder(int lane, int32_t* cells) const {
    for (int step = 0; step < shop_.none; ++step) {
      cells[step] = shop_.operations[log_[step].winner.at[lane]].cell;
    }
  }

 private:
  using Tag = std::make_unsigned_t<Lane>;
  using Signed = Vector<Lane, kLanes>;
  using Tags = Vector<Tag, kLanes>;
  static constexpr Lane kZero = std::numeric_limits<Lane>::min() + 1;
  static constexpr Lane kNever = std::numeric_limits<Lane>::max();
  static constexpr int64_t kPrefetched = 512;  // priorities; the CPU follows longer students itself

  union alignas(kBytes) Lanes {
    Signed all;
    Lane at[kLanes];
  };
  struct NextOperation {
    Lanes start, duration, machine, tag;
  };
  struct Decision {
    Lanes winner, horizon;
  };
  struct Handover {  // all that Advance needs of a winner
    Tag job, next, next_machine, next_duration;
  };

  static Signed Splat(int64_t value) { return Signed{} + static_cast<Lane>(value); }
  static int32_t Time(Lane stored) { return static_cast<int32_t>(int64_t{stored} - kZero); }

  // A finished job waits for the machine of Shop::none, which is never ready.
  void Reset(int count) {
    for (int m = 0; m < shop_.machines; ++m) ready_[shop_.row_start[m]].all = Splat(kZero);
    ready_[shop_.none].all = Splat(kNever);
    for (int job = 0; job < shop_.jobs; ++job) {
      const int id = shop_.first[job], machine = shop_.row_start[shop_.operations[id].machine];
      NextOperation& next = next_[job];
      next.start = ready_[machine];
      next.duration.all = Splat(shop_.operations[id].duration);
      next.machine.all = Splat(machine);
      next.tag.all = Splat(tags_[id]);
      for (int lane = 1; lane < count; ++lane) next.tag.at[lane] = tags_of_[lane][id];
    }
  }

  template <bool kZeros>
  bool ScheduleAll(int count) {
    const Signed columns = Splat(tagger_.column_mask());
    const Signed limit = Splat(kNever - 1 - shop_.longest);
    NextOperation *const jobs = next_.get(), *const jobs_end = jobs + shop_.jobs;
    Lanes winner, machine, end;
    Signed latest = end.all = Splat(kZero);
    machine.all = Signed{};
    for (int step = 0; step < shop_.none; ++step) {
      // Step 2: the earliest finish. The same pass delays whatever waits for the last winner.
      Signed earliest = Splat(kNever), chosen = {}, first_tag = {};
      const Signed busy = machine.all, busy_until = end.all;
#pragma GCC unroll 2
      for (NextOperation* next = jobs; next != jobs_end; ++next) {
        const Signed was = next->start.all, delayed = was > busy_until ? was : busy_until;
        const Signed start = next->machine.all == busy ? delayed : was;
        const Signed finish = start + next->duration.all;
        next->start.all = start;
        chosen = finish < earliest ? next->machine.all : chosen;
        if (kZeros) first_tag = finish < earliest ? next->tag.all : first_tag;
        earliest = finish < earliest ? finish : earliest;
      }
      // Step 3: the conflict set's largest tag. An operation of length zero does not start before
      // the earliest finish, so the one that finishes first is counted in from the outset.
      Tags largest = (Tags)first_tag;
#pragma GCC unroll 2
      for (const NextOperation* next = jobs; next != jobs_end; ++next) {
        const Signed contends = (next->machine.all == chosen) & (next->start.all < earliest);
        const Tags own = (Tags)(next->tag.all & contends);
        largest = own > largest ? own : largest;
      }
      machine.all = chosen;
      winner.all = chosen + (~(Signed)largest & columns);
      if (tagger_.needs_table()) LookUp(winner, (Signed)largest);
      Advance(winner, machine, end, count);
      if (log_) log_[step] = {winner, {earliest}};
      latest = end.all > latest ? end.all : latest;
      if (sizeof(Lane) == 2 && Any(latest > limit)) return false;
    }
    latest_.all = latest;
    return true;
  }

  // Turns the chosen machines into their winners, where a tag does not hold the column.
  void LookUp(Lanes& winner, const Signed& ranks) const {
    for (int lane = 0; lane < kLanes; ++lane) {
      winner.at[lane] += tags_of_[lane][tagger_.table_at() + winner.at[lane] + ranks[lane]];
    }
  }

  // Step 4, lane by lane: schedules each winner and brings up its successor. A few lanes look up
  // their winners before any of them stores: a load can have to wait for earlier stores' addresses.
  void Advance(const Lanes& winner, const Lanes& machine, Lanes& ends, int count) {
    const Handover* handovers = handovers_.get();
    Lanes* ready = ready_.get();
    NextOperation* jobs = next_.get();
#pragma GCC unroll 4
    for (int first = 0; first < kLanes; first += kTogether) {
      if (first >= count) break;
      const Handover* won[kTogether];
      NextOperation* job[kTogether];
      size_t busy[kTogether];
#pragma GCC unroll 4
      for (int i = 0; i < kTogether; ++i) {
        won[i] = &handovers[Tag(winner.at[first + i])];
        job[i] = &jobs[won[i]->job];
        busy[i] = Tag(machine.at[first + i]);
      }
#pragma GCC unroll 4
      for (int i = 0; i < kTogether; ++i) {
        const int lane = first + i;
        const Tag next_machine = won[i]->next_machine;
        const Lane end = job[i]->start.at[lane] + job[i]->duration.at[lane];
        job[i]->start.at[lane] = std::max(end, ready[next_machine].at[lane]);
        job[i]->duration.at[lane] = won[i]->next_duration;
        job[i]->machine.at[lane] = next_machine;
        job[i]->tag.at[lane] = tags_of_[lane][won[i]->next];
        ends.at[lane] = ready[busy[i]].at[lane] = end;
      }
    }
  }

  const Shop& shop_;
  Tagger<Tag, kBytes> tagger_;
  const size_t stride_;
  std::unique_ptr<Tag[]> tags_;            // by lane, then operation
  std::unique_ptr<Handover[]> handovers_;  // by operation
  std::unique_ptr<Lanes[]> ready_;         // by machine
  std::unique_ptr<NextOperation[]> next_;  // by job
  std::unique_ptr<Decision[]> log_;        // by step
  Tag* tags_of_[kLanes];
  Lanes latest_;
};

// Decodes any number of students, in the narrowest lanes that hold them.
template <int kBytes>
class Decoder {
 public:
  Decoder(std::shared_ptr<const Shop> shop, bool logs)
      : shop_(std::move(shop)), logs_(logs), tries_narrow_(Narrow::Takes(*shop_)) {}

  bool Serves(const Shop& shop, bool logs) const { return &shop == shop_.get() && logs == logs_; }

  // Calls `done(i, lanes, lane)` for student `rows[i]`, where `lanes` is the LaneDecoder that has
  // it. Gives the lanes used, idle ones included.
  template <typename Done>
  int Decode(const Students& students, const int* rows, int size, Done done) {
    int first = 0;
    const auto in_equal_groups = [&](auto& lanes) {
      if (!lanes) lanes.emplace(*shop_, logs_);
      for (int groups = Ceiling(size - first, lanes->kLanes); groups; --groups) {
        const int share = lanes->kTogether * Ceiling(size - first, groups * lanes->kTogether);
        const int count = std::min(share, size - first);
        if (!lanes->Decode(students, rows + first, count, size - first)) return;
        for (int lane = 0; lane < count; ++lane) done(first++, *lanes, lane);
      }
    };
    if (tries_narrow_) in_equal_groups(narrow_);
    if (first < size) in_equal_groups(wide_);
    const int lanes = tries_narrow_ ? Narrow::kLanes : Wide::kLanes;
    return lanes * Ceiling(size, lanes);
  }

 private:
  using Narrow = LaneDecoder<int16_t, kBytes>;
  using Wide = LaneDecoder<int32_t, kBytes>;
  static int Ceiling(int count, int divisor) { return (count + divisor - 1) / divisor; }

  const std::shared_ptr<const Shop> shop_;
  const bool logs_, tries_narrow_;
  std::optional<Narrow> narrow_;
  std::optional<Wide> wide_;
};

}  // namespace tlbo
TLBO_END_VECTOR_CODE
