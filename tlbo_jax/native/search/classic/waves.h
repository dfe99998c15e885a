// Annealing in waves. annealing/waves.py explains the method and defines every result.
//
// The places that may jump a machine's queue are the lanes of a vector. So that they can be loaded
// at once, the queues hold their operations' figures, and a sweep writes the queues of the next
// one back to front. Times are unsigned, since the sum of two paths may pass 2^31.
#pragma once

#include "common/shop.h"
#include "common/vectors.h"

TLBO_BEGIN_VECTOR_CODE
namespace tlbo {

constexpr uint32_t kFullHeat = 1 << 28;

class Waves {
 public:
  Waves(const Shop& shop, const std::vector<int>& order, uint32_t seed)
      : shop_(shop),
        mean_((shop.total + shop.none - 1) / std::max(shop.none, 1)),
        seed_(seed),
        stride_(shop.none + (shop.machines + 1) * kPadding),
        cells_(kNone + 3, {0, shop.machines}),
        ids_(cells_.size()),
        unplaced_{kNever, kNever, kNever, 0},
        machines_(shop.machines + 1),
        queues_(3 * stride_),
        finishes_(shop.machines / kWord * kWord + kWord, kNever),
        order_(order),
        acting_(shop.machines + 1),
        contested_(acting_) {
    NumberCells();
    for (int m = 0; m <= shop.machines; ++m) {
      uint32_t* end = &queues_[m < shop.machines ? First(m + 1) - kPadding : First(m)];
      std::fill_n(end, kPadding, kNone);
      for (int column : {1, 2}) std::fill_n(end + column * stride_, kPadding, machines_[m].load);
      for (int place = 0; place < kDepth; ++place) factors_.push_back(Mix(m * kDepth + place) | 1);
    }
    next_ = queues_, tails_ = unplaced_;
    Begin();
    for (int cell : order_) Place(machines_[cells_[cell].machine], cell, ends_[cell - 1]);
    End();
  }

  void Sweep(uint32_t heat) {
    way_ = -way_;
    Begin();
    WithVectors(avx2_, [&](auto bytes) { AllWaves<Vector<uint32_t, bytes / 4>>(heat * 0x1p-28f); });
    End();
  }

  std::vector<int> order() const {
    std::vector<int> ids(order_.size());
    for (size_t i = 0; i < ids.size(); ++i)
      ids[way_ > 0 ? i : ids.size() - 1 - i] = ids_[order_[i]];
    return ids;
  }

  // Writes each operation's start into a [jobs, steps] array.
  void WriteStarts(int32_t* starts) const {
    for (int cell : order_) {
      starts[shop_.operations[ids_[cell]].cell] =
          way_ > 0 ? tails_[cell] - cells_[cell].duration : makespan - tails_[cell];
    }
  }

  int makespan = 0;

 private:
  static constexpr int kDepth = 8, kPadding = kDepth + 2, kNone = 1, kWord = 32;
  static constexpr uint32_t kNever = 1u << 31, kGolden = 0x9e3779b9;

  struct Cell {
    uint32_t duration;
    int machine;
  };
  // A queue has three columns, `stride_` apart: the cell, the machine's work up to and with it, and
  // that plus the tail of its job.
  struct Machine {
    uint32_t *front, *back;     // the first open place of its queue, and the last of its next one
    uint32_t load, left, free;  // all its work, that yet to be placed, and when the rest ends
    int arrived;                // operations that wait for it alone
  };

  static uint32_t Mix(uint32_t x) {
    x = (x ^ x >> 16) * 0x85ebca6b;
    x = (x ^ x >> 13) * 0xc2b2ae35;
    return x ^ x >> 16;
  }

  int First(int machine) const { return shop_.row_start[machine] + machine * kPadding; }

  // A job's operations become neighbours, with a blank between two jobs.
  void NumberCells() {
    std::vector<int> cell_of(shop_.none);
    for (int id : shop_.first) {
      blanks_.push_back(cells_.size() - 1);
      for (; id != shop_.none; id = shop_.operations[id].next) {
        const Operation& operation = shop_.operations[id];
        cell_of[id] = cells_.size();
        cells_.push_back({uint32_t(operation.duration), operation.machine});
        ids_.push_back(id), unplaced_.push_back(kNever);
        machines_[operation.machine].load += operation.duration;
      }
      cells_.push_back({0, shop_.machines}), ids_.push_back(0), unplaced_.push_back(0);
    }
    blanks_.push_back(cells_.size() - 1);
    for (int& id : order_) id = cell_of[id];
  }

  void Begin() {
    ends_ = unplaced_;
    for (int m = 0; m <= shop_.machines; ++m) {
      const int last = First(m) + (m < shop_.machines ? shop_.row_lengths[m] : 1) - 1;
      const uint32_t load = machines_[m].load;
      machines_[m] = {&queues_[First(m)], &next_[last], load, load, 0, 0};
    }
    for (size_t job = 0; job + 1 < blanks_.size(); ++job) {
      ++machines_[cells_[blanks_[job + (way_ < 0)] + way_].machine].arrived;
    }
  }

  void End() {
    std::swap(queues_, next_), std::swap(ends_, tails_);
    tails_[kNone] = makespan = 0;
    for (const Machine& machine : machines_) makespan = std::max<int>(makespan, machine.free);
    ++sweeps_;
  }

  void Place(Machine& machine, int cell, uint32_t arrival) {
    const uint32_t duration = cells_[cell].duration, left = machine.left;
    ends_[cell] = machine.free = std::max(machine.free, arrival) + duration;
    uint32_t* back = machine.back--;
    back[0] = cell, back[stride_] = left, back[2 * stride_] = left + arrival;
    machine.left = left - duration;
    ++machine.front;
  }

  // Each step of a wave has a loop of its own, whose turns a processor can overlap.
  template <typename V>
  void AllWaves(float heat) {
    const ptrdiff_t way = way_;
    const uint32_t* const arrivals = ends_.data() - way;
    const Cell* const cells = cells_.data();
    Machine* const machines = machines_.data();
    uint32_t* const finishes = finishes_.data();
    const auto renew = [=](size_t m) {
      const uint32_t first = *machines[m].front;
      finishes[m] = std::max(machines[m].free, arrivals[first]) + cells[first].duration;
    };
    for (int m = 0; m < shop_.machines; ++m) renew(m);
    uint32_t wave = Mix(seed_ + sweeps_ * kGolden);
    for (int *placed = order_.data(), *all = placed + order_.size(); placed < all; ++wave) {
      uint32_t *acting = acting_.data(), *contested = contested_.data(), *jumps = contested;
      EachDue<V>([&](uint32_t m) {
        *acting++ = *contested = m;
        contested += machines[m].arrived > 1;
      });
      const V bits = V{} + Mix(wave);
      for (const uint32_t* m = jumps; m < contested; ++m) {
        const int place = Choose(machines[*m], arrivals, &factors_[*m * kDepth], bits, heat);
        *jumps = *m << 4 | place;
        jumps += place > 0;
      }
      for (const uint32_t* jump = contested_.data(); jump < jumps; ++jump) {
        Promote<V>(machines[*jump >> 4].front, *jump & 15);
      }
      for (const uint32_t* next = acting_.data(); next < acting; ++next) {
        const size_t m = *next, cell = *placed++ = *machines[m].front;
        const size_t there = cells[cell + way].machine;
        Place(machines[m], cell, arrivals[cell]);
        --machines[m].arrived, ++machines[there].arrived;
        renew(m), renew(there);
      }
    }
  }

  // The machines that act in this wave.
  template <typename V, typename Visit>
  void EachDue(Visit visit) const {
    constexpr int kLanes = sizeof(V) / 4;
    const uint32_t* finishes = finishes_.data();
    const int count = shop_.machines;
    V earliest = Load<V>(finishes);
    for (int m = kLanes; m < count; m += kLanes) earliest = Min(earliest, Load<V>(finishes + m));
    const V horizon = Min(Across(earliest, Min<V>) + mean_, V{} + (kNever - 1));
    for (int word = 0; word < count; word += kWord) {
      V due{};
      for (int m = 0; m < kWord; m += kLanes) {
        due |= V(Load<V>(finishes + word + m) <= horizon) & 1 << (Lanes<V>() + m);
      }
      for (uint32_t bits = Across(due, [](V a, V b) { return a | b; })[0]; bits; bits &= bits - 1) {
        visit(word + __builtin_ctz(bits));
      }
    }
  }

  // The place in a machine's queue of the operation that goes next.
  template <typename V>
  int Choose(const Machine& machine, const uint32_t* arrivals, const uint32_t* factors, V bits,
             float heat) const {
    constexpr int kLanes = sizeof(V) / 4, kParts = kDepth / kLanes;
    using Ints = Vector<int32_t, kLanes>;
    const auto real = [](V x) { return __builtin_convertvector(Ints(x), Vector<float, kLanes>); };
    const uint32_t *cell = machine.front, *work = cell + stride_, *leaving = work + stride_;
    V later[kParts], carried = V{} + (work[kDepth] + tails_[cell[kDepth + 1]]);
    for (int part = kParts; part--; carried = V{} + later[part][0]) {
      later[part] = Max(MaxFromLast(Load<V>(leaving + part * kLanes + 2)), carried);
    }
    const V free = V{} + machine.free, first = V{} + arrivals[cell[0]];
    const V done = V{} + (machine.load - machine.left), longest = V{} + uint32_t(makespan);
    const V staying = Max(free, first), its_duration = work[0] - done;
    V earlier{};
    Ints best{};
    for (int part = 0, at = 1; part < kParts; ++part, at += kLanes) {
      earlier = Max(MaxFromFirst(Load<V>(leaving + at - 1)), V{} + earlier[kLanes - 1]);
      const V own = Gather<V>(arrivals, cell + at), exit = Load<V>(leaving + at);
      const V ahead = Load<V>(work + at - 1), with = Load<V>(work + at), duration = with - ahead;
      const V onward = Max(exit, later[part]);
      const V passed = Max(earlier, later[part] - duration) - done;
      const V before = Max(staying - done + Max(earlier, onward), own - ahead + onward);
      const V start = Max(free, own);
      const V after = Max(start + duration + Max(passed, exit - with), first + passed);

      const V room = mean_ + ((longest - Min(longest, Max(before, after))) >> 3);
      const auto luck =
          real(0x4f000000 - V(real(bits * Load<V>(factors + at - 1) >> 1))) * 0x1p-23f;
      const auto haste = 8 * real(staying - start) + real(its_duration - duration);
      const V gain = V(real(before - after) + heat * (real(room) * luck + haste));
      best = Max(best, Ints((gain & ~15) | (16 - at - Lanes<V>()) | (own & kNever)));
    }
    return -Across(best, Max<Ints>)[0] & 15;
  }

  // Brings the operation at that place to the front.
  template <typename V>
  void Promote(uint32_t* front, int place) {
    constexpr int kLanes = sizeof(V) / 4;
    const ptrdiff_t stride = stride_;
    const uint32_t cell = front[place], duration = cells_[cell].duration;
    for (int at = kDepth - kLanes; at >= 0; at -= kLanes) {
      const auto passed = Vector<int32_t, kLanes>(Lanes<V>() + at) < place;
      for (int column = 0; column < 3; ++column) {
        uint32_t* from = front + column * stride + at;
        const V moved = passed ? Load<V>(from) + (column ? duration : 0) : Load<V>(from + 1);
        std::memcpy(from + 1, &moved, sizeof moved);
      }
    }
    *front = cell;
  }

  const Shop& shop_;
  const uint32_t mean_, seed_;
  const ptrdiff_t stride_;
  const bool avx2_ = UsesAvx2();
  std::vector<Cell> cells_;
  std::vector<int> ids_, blanks_;                  // by cell; and the cells around the jobs
  std::vector<uint32_t> unplaced_, ends_, tails_;  // by cell
  std::vector<Machine> machines_;                  // and one for the blanks
  std::vector<uint32_t> queues_, next_, factors_;
  std::vector<uint32_t> finishes_;  // of each machine's first operation, once that has arrived
  std::vector<int> order_;          // the cells, as the last sweep placed them
  std::vector<uint32_t> acting_, contested_;
  int way_ = 1;
  uint32_t sweeps_ = 0;
};

}  // namespace tlbo
TLBO_END_VECTOR_CODE
