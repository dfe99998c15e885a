// All of a phase that follows its equations: verify, decode, accept and remember.
// arrays/phases.py defines the result. No parent is copied, and only accepted students are written.
#pragma once

#include "decode/cache.h"
#include "decode/verify.h"

TLBO_BEGIN_VECTOR_CODE
namespace tlbo {

constexpr int kLongestStretch = 128;  // students that a thread takes at a time

enum Phase : int32_t { kTeacher, kLearner, kInitial };  // as in arrays/phases.py

struct Counts {                                        // of one run, as in arrays/phases.py
  int32_t evaluations[3], decoded, unmoved, screened;  // evaluations by phase
};

// The classes of all runs, one after the other.
struct Classes {
  int runs, size;
  Phase phase;
  bool verifies;
  const bool* active;  // by run
  float* population;
  int32_t* fitness;
  int32_t* memos;  // null for a verifier without
  Counts* counts;  // by run, added to
  const float* candidates;
  const int32_t* targets;  // within the run
  const bool* tied;
  int32_t* fresh_memos;  // room for the candidates'
};

class PhaseKernel {
 public:
  // A learner that was tied has not moved, so a verifier skips it unread. Only the rest is shared
  // out, which keeps the threads even and the lanes full.
  PhaseKernel(SharedShop shop, const Classes& all)
      : shared_(std::move(shop)),
        shop_(*shared_),
        all_(all),
        stride_(int64_t{shop_.machines} * shop_.width),
        verifies_(all.verifies && all.phase != kInitial),
        moves_(new Move[all.runs * all.size]) {
    int count = 0;
    for (int run = 0; run < all.runs; ++run) {
      if (!all.active[run]) continue;
      const int first = run * all.size, before = count;
      for (int row = first; row < first + all.size; ++row) {
        Shop::Require(uint32_t(all.targets[row]) < uint32_t(all.size), "a target is out of range");
        moves_[count] = {run, row, first + all.targets[row], kSkipped};
        count += !(verifies_ & all.tied[row]);
      }
      all.counts[run].unmoved += all.size - (count - before);
    }
    moved_ = count;
  }

  int moved() const { return moved_; }

  // Verifies and decodes stretches of the moves until none is left. For several threads.
  template <int kBytes>
  void Evaluate(Tasks& stretches) {
    const Students candidates{all_.candidates, int64_t{all_.runs} * all_.size, stride_};
    const Pairs met = shop_.has_zeros ? Pairs::kContended : Pairs::kOverlapping;
    Verifier<kBytes> verifier(all_.memos ? met : Pairs::kAll,
                              {all_.population, candidates.count, stride_}, candidates, all_.memos,
                              shop_.row_lengths.data(), shop_.machines, shop_.width);
    const auto decoder = DecoderOf<kBytes>(shared_, all_.memos);
    for (int task; stretches.Take(task);) {
      const auto [first, end] = stretches.Share(task, moved_);
      Move* changed[kLongestStretch];
      int rows[kLongestStretch], count = 0;
      for (int i = first; i < end && verifies_; ++i)
        verifier.Prefetch(moves_[i].parent, moves_[i].row);
      for (Move* move = &moves_[first]; move != moves_.get() + end; ++move) {
        changed[count] = move, rows[count] = move->row;
        count += !verifies_ || verifier.Changed(move->parent, move->row);
      }
      lanes_used_ += decoder->Decode(candidates, rows, count, [&](int i, auto& lanes, int lane) {
        changed[i]->makespan = lanes.Makespan(lane);
        if (all_.memos && Wins(*changed[i])) Remember(lanes, lane, FreshMemo(*changed[i]));
      });
      evaluations_ += count;
    }
  }

  // Accepts candidates in order, so the first of the best for a student is the one that stays.
  void Accept() {
    int64_t so_far = 0;
    for (const Move *move = moves_.get(), *end = move + moved_; move != end;) {
      const int run = move->run;
      int evaluated = 0;
      for (; move != end && move->run == run; ++move) {
        evaluated += move->makespan != kSkipped;
        if (Wins(*move)) Replace(*move);
      }
      if (!evaluated) continue;
      Counts& counts = all_.counts[run];
      counts.evaluations[all_.phase] += evaluated;
      // Runs share their groups of lanes, and so the idle ones too.
      counts.decoded -= lanes_used_ * so_far / evaluations_;
      counts.decoded += lanes_used_ * (so_far += evaluated) / evaluations_;
    }
  }

 private:
  static constexpr uint32_t kSkipped = UINT32_MAX;  // in place of a makespan, and worse than any

  struct Move {
    int run, row, parent;
    uint32_t makespan;
  };

  bool Wins(const Move& move) const {
    return move.makespan < uint32_t(all_.fitness[move.parent]) + (all_.phase == kInitial);
  }

  int32_t* FreshMemo(const Move& move) const { return all_.fresh_memos + 2 * stride_ * move.row; }

  // verify.py's memo: when each operation joined its machine's conflict sets, and its horizon.
  template <typename Lanes>
  __attribute__((noinline)) void Remember(const Lanes& lanes, int lane, int32_t* memo) const {
    std::fill_n(memo, 2 * stride_, 0);
    lanes.Replay(lane, [&](const Operation& won, int32_t end, int32_t horizon) {
      memo[won.priority] -= !won.duration;
      memo[stride_ + won.priority] = horizon;
      if (won.next != shop_.none) memo[shop_.operations[won.next].priority] = end;
    });
  }

  void Replace(const Move& move) {
    all_.fitness[move.parent] = move.makespan;
    std::copy_n(all_.candidates + stride_ * move.row, stride_,
                all_.population + stride_ * move.parent);
    if (all_.memos)
      std::copy_n(FreshMemo(move), 2 * stride_, all_.memos + 2 * stride_ * move.parent);
  }

  const SharedShop shared_;
  const Shop& shop_;
  const Classes all_;
  const int64_t stride_;
  const bool verifies_;
  std::unique_ptr<Move[]> moves_;
  int moved_;
  alignas(64) std::atomic<int64_t> lanes_used_{0}, evaluations_{0};
};

}  // namespace tlbo
TLBO_END_VECTOR_CODE
