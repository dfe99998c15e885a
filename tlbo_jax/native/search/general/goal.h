// What a general shop's search minimises, and the best schedule that it has met.
#pragma once

#include "common/general_shop.h"
#include "search/effort.h"

namespace tlbo::general {

// Where no job has a due date, that is the makespan alone.
class Goal {
 public:
  struct Dated {
    int job, last;        // and its last operation
    int64_t due, weight;  // the due date in ticks that are `scale` times finer
  };

  Goal(const Shop& shop, const int32_t* due, const int32_t* weights, int scale) : scale(scale) {
    for (int job = 0; job < shop.jobs; ++job) {
      Shop::Require(weights[job] >= 0, "a weight is negative");
      if (shop.last[job] == shop.none) continue;
      lasts.push_back(shop.last[job]);
      if (due[job] == INT32_MAX || !weights[job]) continue;
      dated.push_back({job, shop.last[job], due[job], weights[job]});
      total_weight += weights[job];
    }
  }

  int64_t Late(const Dated& job, Time end) const {
    return std::max<int64_t>(end * scale - job.due, 0);
  }

  // Of a tick of the shop.
  double MeanWeight() const {
    return dated.empty() ? 1 : double(total_weight) * scale / dated.size();
  }

  Score Of(const Time* ends) const {
    Time makespan = 0;
    int64_t tardiness = 0;
    for (int id : lasts) makespan = std::max(makespan, ends[id]);
    for (const Dated& job : dated) tardiness += job.weight * Late(job, ends[job.last]);
    return {tardiness, makespan};
  }

  const int64_t scale;
  int64_t total_weight = 0;
  std::vector<int> lasts;
  std::vector<Dated> dated;
};

// Into a [2, jobs, steps] array: starts, then machines.
inline void WriteStarts(const Shop& shop, const Sequence& sequence, int32_t* cells) {
  const std::vector<Time> ends = Timetable(shop).Follow(sequence).ends;
  for (int id = 0; id < shop.none; ++id) {
    const Option& option = shop.options[sequence.option[id]];
    cells[shop.operations[id].cell] = shop.Start(sequence.option[id], ends[id]);
    cells[shop.jobs * shop.steps + shop.operations[id].cell] = option.machine;
  }
}

class Best {
 public:
  Best(const Shop& shop, const Watch& watch) : shop_(shop), watch_(watch) {}

  // `schedule.sequence()` is called only if it is wanted.
  template <typename Schedule>
  bool Consider(const Score& found, const Schedule& schedule) {
    if (!(found < score)) return false;
    score = found;
    sequence = schedule.sequence();
    watch_.offer(score, [&](int32_t* cells) { WriteStarts(shop_, sequence, cells); });
    return true;
  }

  bool Ends() const { return watch_.Ends(score); }

  Score score{INT64_MAX, 0};
  Sequence sequence;

 private:
  const Shop& shop_;
  const Watch& watch_;
};

}  // namespace tlbo::general
