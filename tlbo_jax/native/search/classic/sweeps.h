// Annealing in sweeps, where a move costs a few operations however large the shop is.
//
// A sweep builds the schedule anew from one end, in about the order of the operations' ends. All
// that is placed has its new head, and all that is not still has its tail from the last sweep,
// which went the other way. So when a machine is to take its next operation, the longest path
// through that choice is known at once, for each operation that waits there. One of them jumps the
// queue if that path gets shorter, give or take the temperature. Every path is shortened at once,
// not just the critical one.
#pragma once

#include <array>

#include "common/shop.h"
#include "search/bucket_queue.h"
#include "search/cooling.h"

namespace tlbo {

class Sweeper {
 public:
  Sweeper(const Shop& shop, const std::vector<int>& order, uint64_t seed)
      : shop_(shop),
        mean_(std::max(float(shop.total) / shop.none, 1e-3f)),
        random_(seed),
        ready_(shop.machines, mean_),
        nodes_(shop.none + 1),
        queues_(shop.none + shop.machines + 1, shop.none),
        machines_(shop.machines),
        order_(order) {
    nodes_[shop.none].by_job = {kNotYet, kNotYet};
    for (int m = 0; m < shop.machines; ++m) machines_[m] = {shop.row_start[m] + m + 1, 0};
    for (int id : order) {
      const Operation& operation = shop.operations[id];
      Machine& machine = machines_[operation.machine];
      const int head = nodes_[operation.previous].reach;
      machine.free = std::max(machine.free, head) + operation.duration;
      nodes_[id] = {
          operation.duration,
          machine.free,
          {head, operation.next == shop.none ? 0 : kNotYet},
          {operation.next, operation.previous},
          {shop.operations[operation.next].machine, shop.operations[operation.previous].machine}};
      queues_[machine.front++] = id;
      makespan = std::max(makespan, machine.free);
    }
  }

  // At a temperature in mean durations. At 0 the makespan cannot grow.
  void Sweep(float temperature) {
    (backwards_ = !backwards_) ? SweepOneWay<1>(temperature) : SweepOneWay<0>(temperature);
  }

  std::vector<int> order() const {
    return backwards_ ? std::vector<int>(order_.rbegin(), order_.rend()) : order_;
  }

  // Into a [jobs, steps] array.
  void WriteStarts(int32_t* starts) const {
    for (int id = 0; id < shop_.none; ++id) {
      const Node& node = nodes_[id];
      starts[shop_.operations[id].cell] =
          backwards_ ? makespan - node.reach : node.reach - node.duration;
    }
  }

  int makespan = 0;

 private:
  static constexpr int kNotYet = -1;
  // A queue is read this far past its last waiting operation, and this far at most.
  static constexpr int kBlind = 2, kDeepest = 16;

  // Pairs are by direction: forwards, then backwards.
  struct alignas(32) Node {
    int duration;
    int reach;  // the longest path that ends with it, in the direction that last placed it
    std::array<int, 2> by_job;  // that of its job's previous operation, or kNotYet
    std::array<int, 2> next, next_machine;
  };
  struct Machine {
    int front, free;  // its first place in `queues_` that is still open, and when it can start
  };

  template <int kWay>
  void SweepOneWay(float temperature) {
    constexpr int kStep = kWay ? -1 : 1;
    Node* nodes = nodes_.data();
    int* queues = queues_.data();
    const auto enter_if_ready = [&](int m) {
      const Node& node = nodes[queues[machines_[m].front]];
      if (node.by_job[kWay] == kNotYet) return;
      ready_.Add(m, std::max(machines_[m].free, node.by_job[kWay]) + node.duration);
    };
    ready_.Restart();
    for (int m = 0; m < shop_.machines; ++m) {
      machines_[m] = {kWay ? shop_.row_start[m + 1] + m : shop_.row_start[m] + m + 1, 0};
      enter_if_ready(m);
    }
    int latest = 0;
    for (int& placed : order_) {
      const int m = ready_.TakeFirst();
      Machine& machine = machines_[m];
      int* queue = queues + machine.front;
      if (const int place = Choose<kWay>(queue, machine.free, temperature)) {
        Promote<kWay>(queue, place);
      }
      Node& node = nodes[placed = *queue];
      node.reach = machine.free = std::max(machine.free, node.by_job[kWay]) + node.duration;
      node.by_job[!kWay] = node.next[kWay] == shop_.none ? 0 : kNotYet;
      latest = std::max(latest, node.reach);
      machine.front += kStep;
      if (node.next[kWay] != shop_.none) {
        nodes[node.next[kWay]].by_job[kWay] = node.reach;
        const int there = node.next_machine[kWay];
        if (there != m && queues[machines_[there].front] == node.next[kWay]) enter_if_ready(there);
      }
      enter_if_ready(m);
    }
    makespan = latest;
  }

  // The place in a machine's queue of the operation that goes next.
  template <int kWay>
  int Choose(const int* queue, int64_t free, float temperature) {
    constexpr int kStep = kWay ? -1 : 1;
    const Node* nodes = nodes_.data();
    const Node& first = nodes[*queue];
    const int64_t arrival = first.by_job[kWay], staying = std::max(free, arrival) + first.reach;
    // The passed operations' work, and the longest path that leaves them by a job.
    int64_t work = first.duration, leaving = work + first.by_job[!kWay];
    float best = 0;
    int chosen = 0;
    for (int place = 1, end = kBlind; place <= end && queue[place * kStep] != shop_.none; ++place) {
      const Node& node = nodes[queue[place * kStep]];
      if (const int64_t own = node.by_job[kWay]; own != kNotYet) {
        const int64_t passed = std::max(leaving, work + nodes[queue[(place + 1) * kStep]].reach);
        const int64_t tail = std::max<int64_t>(node.by_job[!kWay], passed);
        const int64_t before = std::max(staying, own + node.reach);
        const int64_t after =
            std::max(std::max(free, own) + node.duration + tail, arrival + passed);
        const int64_t slack = makespan - std::max(before, after);
        const float gain = float(before - after) + Noise(temperature, mean_, slack, random_);
        chosen = gain > best ? place : chosen;
        best = std::max(gain, best);
        end = std::min(place + kBlind, kDeepest);
      }
      work += node.duration;
      leaving = std::max(leaving, work + node.by_job[!kWay]);
    }
    return chosen;
  }

  // Tails only shrink by this, so those that are not renewed still bound their paths.
  template <int kWay>
  void Promote(int* queue, int place) {
    constexpr int kStep = kWay ? -1 : 1;
    const int promoted = queue[place * kStep];
    for (int tail = nodes_[queue[(place + 1) * kStep]].reach; place; --place) {
      Node& node = nodes_[queue[place * kStep] = queue[(place - 1) * kStep]];
      node.reach = tail = node.duration + std::max(tail, node.by_job[!kWay]);
    }
    *queue = promoted;
  }

  const Shop& shop_;
  const float mean_;
  Random random_;
  BucketQueue ready_;
  std::vector<Node> nodes_;
  std::vector<int> queues_;  // each machine's operations in order, between two of Shop::none
  std::vector<Machine> machines_;
  std::vector<int> order_;  // as the last sweep placed them
  bool backwards_ = false;
};

}  // namespace tlbo
