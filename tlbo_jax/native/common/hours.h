// Between the shop's clock and a machine's working time, as in shop/pauses.py.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "common/shop.h"

namespace tlbo::general {

// One calendar. Before time 0, and after its last pause, a machine always works.
//
// Searches also run backwards from a `horizon`. There, a time on the clock is how long before the
// horizon something lies, and a working time is the horizon less the work that could come before.
// So a head and a tail add up to more than the horizon by just the work that does not fit.
class Hours {
 public:
  // Reads [count, 2] begins and ends of pauses, padded with INT32_MAX. Conversions are quick up to
  // the `usual` working time.
  Hours(const int32_t* spans, int64_t count, int64_t usual) {
    int32_t lost = 0;
    pauses_.reserve(count + 2);
    for (; count-- && spans[0] != INT32_MAX; spans += 2) {
      tlbo::Shop::Require(last <= spans[0] && spans[0] <= spans[1], "pauses are out of order");
      pauses_.push_back({spans[0], lost});
      lost += spans[1] - spans[0];
      last = spans[1];
    }
    pauses_.insert(pauses_.end(), 2, {INT32_MAX, lost});
    Index<false>(usual);
    Index<true>(Moment(usual));
  }

  // The working time before that moment.
  int64_t Worked(int64_t time, bool backwards = false, int64_t horizon = 0) const {
    if (backwards) time = horizon - time;
    const Step step = Near<true>(time);
    const int64_t worked =
        std::max(std::min<int64_t>(time, step.begin) - step.before, time - step.after);
    return backwards ? horizon - worked : worked;
  }

  // When work goes on after that much of it.
  int64_t Moment(int64_t worked) const {
    const Step step = Near<false>(worked);
    return worked + step.before + ((step.after - step.before) & -int32_t(worked >= step.begin));
  }

  // When an operation ends that is done after so much work. If it never `lasts`, that is its start.
  int64_t End(int64_t worked, bool lasts, bool backwards = false, int64_t horizon = 0) const {
    if (backwards) return horizon - Moment(horizon - worked - !lasts) - !lasts;
    return Moment(worked - lasts) + lasts;
  }

  struct Open {
    int64_t begin, until;
  };

  // The first moment of work from this time on, and when the next pause begins.
  Open OpenFrom(int64_t time) const {
    const auto unless_never = [](int32_t begin) { return begin == INT32_MAX ? kNever : begin; };
    const Step step = Near<true>(time);
    if (time < step.begin) return {time, unless_never(step.begin)};
    const int64_t resumes = int64_t{step.begin} + step.after - step.before;
    return {std::max(time, resumes), unless_never(step.next)};
  }

  // The first working time from this one on, after which so much work has no pause.
  __attribute__((noinline)) int64_t FirstRoom(int64_t worked, int64_t duration, bool backwards,
                                              int64_t horizon) const {
    if (backwards) return horizon - LastFinish(horizon - worked, duration);
    const Step step = Near<false>(worked);
    if (worked + duration <= (worked < step.begin ? step.begin : step.next)) return worked;
    for (const Pause* at = Search<false>(worked);
         at->begin != INT32_MAX && Begin<false>(*at) < worked + duration; ++at) {
      worked = std::max<int64_t>(worked, Begin<false>(*at));
    }
    return worked;
  }

  // The calendar of a clock that runs backwards from the horizon.
  Hours Mirrored(int32_t horizon) const {
    std::vector<int32_t> spans;
    for (int64_t place = Search<true>(horizon) - pauses_.data(); place >= 0; --place) {
      const Step step = StepOf<true>(&pauses_[place]);
      if (step.begin >= horizon) continue;
      spans.push_back(std::max(horizon - step.begin - (step.after - step.before), 0));
      spans.push_back(horizon - step.begin);
    }
    return Hours(spans.data(), spans.size() / 2, horizon);
  }

  int64_t last = 0;  // the end of the last pause

 private:
  static constexpr int64_t kNever = int64_t{1} << 62;

  struct Pause {
    int32_t begin;
    int32_t lost;  // the time that the pauses before it take
  };
  // A pause, and so all that there is to know from the end of the one before until the `next`.
  // Its begin is on the clock or in working time. The others are the time lost around it.
  struct Step {
    int32_t begin, before, after, next;
  };
  struct Buckets {
    std::vector<Step> steps;  // by bucket of times: the step that holds where it begins
    int64_t last = 0;
    int shift = 0;
  };

  template <bool kClock>
  static int32_t Begin(const Pause& pause) {
    return pause.begin - (kClock ? 0 : pause.lost);
  }

  template <bool kClock>
  Step StepOf(const Pause* at) const {
    return {Begin<kClock>(at[0]), at[0].lost, at[1].lost, Begin<kClock>(at[1])};
  }

  // The last working time up to this one, before which so much work has no pause.
  int64_t LastFinish(int64_t finish, int64_t duration) const {
    for (int64_t place = Search<false>(finish) - pauses_.data(); place >= 0; --place) {
      const Pause& pause = pauses_[place];
      if (pause.begin == INT32_MAX) continue;
      if (Begin<false>(pause) <= finish - duration) break;
      finish = std::min<int64_t>(finish, Begin<false>(pause));
    }
    return finish;
  }

  // The last pause that has begun by then, or else the first.
  template <bool kClock>
  __attribute__((noinline)) const Pause* Search(int64_t time) const {
    const auto begun = [&](const Pause& pause) { return Begin<kClock>(pause) <= time; };
    return std::partition_point(pauses_.data() + 1, &pauses_.back(), begun) - 1;
  }

  template <bool kClock>
  void Index(int64_t until) {
    constexpr int64_t kBuckets = 4;  // for each pause, or down to half of that
    auto& [steps, last_bucket, shift] = buckets_[kClock];
    until = std::min(until, last);
    const int64_t count = Search<kClock>(until) - pauses_.data() + 1;
    while (until >> shift > kBuckets * count) ++shift;
    last_bucket = until >> shift;
    const Pause* at = pauses_.data();
    for (int64_t bucket = 0; bucket <= last_bucket; ++bucket) {
      const auto ended = [&] {
        return Begin<kClock>(*at) + kClock * int64_t(at[1].lost - at->lost);
      };
      while (bucket && at->begin != INT32_MAX && ended() <= bucket << shift) ++at;
      steps.push_back(StepOf<kClock>(at));
    }
  }

  template <bool kClock>
  Step Near(int64_t time) const {
    const Buckets& buckets = buckets_[kClock];
    const Step& step = buckets.steps[std::clamp<int64_t>(time >> buckets.shift, 0, buckets.last)];
    return __builtin_expect(time < step.next, 1) ? step : StepOf<kClock>(Search<kClock>(time));
  }

  std::vector<Pause> pauses_;  // all pauses, then two that never come
  Buckets buckets_[2];
};

}  // namespace tlbo::general
