// A permutation flow shop's schedule, and the best place in it for a job.
#pragma once

#include <numeric>

#include "common/shop.h"
#include "common/vectors.h"
#include "search/random.h"

TLBO_BEGIN_VECTOR_CODE
namespace tlbo {

// Some of the jobs in order. With their heads and tails, all the places for one more are tried in
// the time of a single schedule (Taillard's acceleration).
class Line {
 public:
  explicit Line(const Shop& shop)
      : jobs_(shop.jobs),
        steps_(shop.steps),
        stride_(jobs_ + 2),
        durations_(jobs_ * steps_),
        heads_(stride_ * steps_),
        tails_(heads_.size()),
        ends_(stride_),
        spans_(stride_) {
    for (int id = 0; id < shop.none; ++id) {
      durations_[shop.operations[id].cell] = shop.operations[id].duration;
    }
  }

  const std::vector<int>& order() const { return order_; }
  const int* Of(int job) const { return durations_.data() + job * steps_; }
  int Work(int job) const { return std::accumulate(Of(job), Of(job + 1), 0); }

  void Assign(const std::vector<int>& order) {
    order_ = order;
    heads_known_ = tails_known_ = 0;
    Renew();
  }

  int Remove(int place) {
    const int job = order_[place];
    order_.erase(order_.begin() + place);
    Forget(place, place);
    return job;
  }

  // Inserts the job where the makespan is least, and at a tie in a random one of those places.
  void Insert(int job, Random& random) {
    Renew();
    const int places = order_.size() + 1;
    int* __restrict ends = ends_.data(), * __restrict spans = spans_.data();
    std::fill_n(ends, places, 0);
    std::fill_n(spans, places, 0);
    for (int step = 0; step < steps_; ++step) {
      const int duration = Of(job)[step];
      const int *heads = &heads_[step * stride_], *tails = &tails_[step * stride_ + places - 1];
      for (int place = 0; place < places; ++place) {
        ends[place] = std::max(ends[place], heads[place]) + duration;
        spans[place] = std::max(spans[place], ends[place] + tails[-place]);
      }
    }
    makespan = *std::min_element(spans, spans + places);
    int place = -1;
    for (int skip = random.Below(std::count(spans, spans + places, makespan)); skip >= 0; --skip) {
      place = std::find(spans + place + 1, spans + places, makespan) - spans;
    }
    order_.insert(order_.begin() + place, job);
    Forget(place, place + 1);
  }

  // Writes each operation's start into a [jobs, steps] array.
  void WriteStarts(int32_t* starts) const {
    std::vector<int> free(steps_);
    for (int job : order_) {
      for (int step = 0, ready = 0; step < steps_; ++step) {
        starts[job * steps_ + step] = std::max(ready, free[step]);
        ready = free[step] = starts[job * steps_ + step] + Of(job)[step];
      }
    }
  }

  int makespan = 0;  // after Assign and Insert

 private:
  // Drops the heads and tails that a change of the places from `first` to before `end` spoils.
  void Forget(int first, int end) {
    heads_known_ = std::min(heads_known_, first);
    tails_known_ = std::min<int>(tails_known_, order_.size() - end);
  }

  // Entry i of a step's heads is for the first i jobs, and of its tails for the last i.
  void Renew() {
    const int size = order_.size();
    for (int& i = heads_known_; i < size; ++i) {
      const int* durations = Of(order_[i]);
      int* at = &heads_[i];
      for (int step = 0, end = 0; step < steps_; ++step, at += stride_) {
        at[1] = end = std::max(end, at[0]) + durations[step];
      }
    }
    for (int& i = tails_known_; i < size; ++i) {
      const int* durations = Of(order_[size - 1 - i]);
      for (int step = steps_ - 1, tail = 0; step >= 0; --step) {
        int* at = &tails_[step * stride_ + i];
        at[1] = tail = std::max(tail, at[0]) + durations[step];
      }
    }
    makespan = tails_[size];
  }

  const int jobs_, steps_, stride_;
  std::vector<int> durations_, heads_, tails_, ends_, spans_, order_;
  int heads_known_ = 0, tails_known_ = 0;
};

// The same trial for several of a line's jobs at once, one in each vector lane.
class Trials {
 public:
  static constexpr int kLanes = 8;  // on any CPU, so that a seed has one result
  using Lanes = Vector<int32_t, kLanes>;

  explicit Trials(const Shop& shop)
      : steps_(shop.steps), tails_(shop.jobs * steps_), heads_(steps_), own_(steps_) {}

  // The least makespan with the job at each of these places moved to any place.
  Lanes Shortest(const Line& line, const Lanes& places) {
    const int last = line.order().size() - 1;
    const auto larger = [](const Lanes& a, const Lanes& b) { return a > b ? a : b; };
    const auto others = [&](int i) {  // the durations at place i, once the job is taken out
      const int *here = line.Of(line.order()[i]),
                *next = line.Of(line.order()[std::min(i + 1, last)]);
      return [=, before = places > i](int step) {
        return before ? Lanes{} + here[step] : Lanes{} + next[step];
      };
    };
    for (int step = 0; step < steps_; ++step) {
      heads_[step].all = tails_[last * steps_ + step].all = Lanes{};
      for (int k = 0; k < kLanes; ++k) own_[step].all[k] = line.Of(line.order()[places[k]])[step];
    }
    for (int i = last - 1; i >= 0; --i) {
      const auto duration = others(i);
      Stored* tails = &tails_[i * steps_];
      Lanes tail = {};
      for (int step = steps_ - 1; step >= 0; --step) {
        tails[step].all = tail = larger(tail, tails[step + steps_].all) + duration(step);
      }
    }
    Lanes least = Lanes{} + INT32_MAX;
    for (int i = 0; i <= last; ++i) {
      const auto duration = others(i);
      const Stored *tails = &tails_[i * steps_], *own = own_.data();
      Stored* heads = heads_.data();
      Lanes end = {}, head = {}, span = {};
      for (int step = 0, steps = steps_; step < steps; ++step) {
        end = larger(end, heads[step].all) + own[step].all;
        span = larger(span, end + tails[step].all);
        heads[step].all = head =
            larger(head, heads[step].all) + (duration(step) & (Lanes{} + i < last));
      }
      least = span < least ? span : least;
    }
    return least;
  }

 private:
  struct alignas(sizeof(Lanes)) Stored {
    Lanes all;
  };

  const int steps_;
  std::vector<Stored> tails_, heads_, own_;
};

// Sorts the jobs: a larger priority first, and at a tie the lower job.
inline std::vector<int> JobOrder(const Shop& shop, const float* priorities) {
  std::vector<int> order(shop.jobs);
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](int a, int b) { return OrderKey(priorities[a]) > OrderKey(priorities[b]); });
  return order;
}

}  // namespace tlbo
TLBO_END_VECTOR_CODE
