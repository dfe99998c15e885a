// When an operation of a general shop starts and ends. decoders/general.py defines this rule, and
// the native decoder and all searches take it from here:
//
//   ready  = max(release, end + wait of its job's previous step and of each linked predecessor)
//   start  = max(Worked(ready), free + changeover)
//            or for unbroken work, the first from there at which no pause would interrupt it
//   finish = start + duration
//   end    = the moment on the clock at which the machine has worked for `finish`
//
// `ready` and `end` are on the shop's clock. `start` and `finish` are in the machine's working
// time, in which its pauses take no room. So is `free`, the finish of what the machine ran before.
//
// Tails follow the same rule with time reversed: an operation then waits for its successors, and
// times count back from a horizon, as hours.h explains.
//
// Only estimates of moves take shortcuts: search/stretch.h and the sweeps add up whole stretches of
// a queue. `Ticks` is the caller's type of time, so that a hot loop need not convert.
#pragma once

#include "common/general_shop.h"

namespace tlbo::general {

// The wait between `id` and one that it waits for. It belongs to the earlier one in real time.
inline Time WaitBetween(const Shop& shop, int id, int other, bool backwards) {
  return shop.operations[backwards ? id : other].wait;
}

// When an operation that was `ready` so far is ready, if it also waits for one that has this `end`.
template <typename Ticks>
Ticks ReadyAfter(Ticks ready, Ticks end, Ticks wait) {
  return std::max(ready, end + wait);
}

// When `id`, which was `ready` so far, is ready once it has waited for its links too.
template <typename Ticks, typename EndOf>
Ticks ReadyAfterLinks(const Shop& shop, int id, bool backwards, Ticks ready, EndOf end_of) {
  for (int other : shop.links.Before(id, backwards)) {
    ready = ReadyAfter<Ticks>(ready, end_of(other), WaitBetween(shop, id, other, backwards));
  }
  return ready;
}

// When its job and its links let `id` start. Forwards, the `floor` is its release.
template <typename Ticks, typename EndOf>
Ticks Ready(const Shop& shop, int id, bool backwards, Ticks floor, EndOf end_of) {
  const int own = backwards ? shop.operations[id].next : shop.operations[id].previous;
  Ticks ready = floor;
  if (own != shop.none) {
    ready = ReadyAfter<Ticks>(ready, end_of(own), WaitBetween(shop, id, own, backwards));
  }
  return ReadyAfterLinks(shop, id, backwards, ready, end_of);
}

// When `id` can start in a schedule that is read forwards and has these `ends`, by operation.
inline Time Ready(const Shop& shop, int id, const std::vector<Time>& ends) {
  return Ready(shop, id, false, shop.operations[id].release,
               [&](int other) { return ends[other]; });
}

// How a schedule's times are read. Hot loops give constants, and the compiler drops what is unused.
struct Reading {
  bool pauses;  // whether the shop has any; without them, working time is the clock's
  bool backwards = false;
  int64_t horizon = 0;
};

// The rule for one operation on one machine, from the moment at which it is ready.
template <typename Ticks = Time>
class Timing {
 public:
  struct Placed {
    Ticks finish, end;
  };

  Timing(const Shop& shop, int id, int machine, Ticks duration, Reading reading)
      : shop_(shop),
        hours_(shop.HoursOf(machine)),
        id_(id),
        machine_(machine),
        duration_(duration),
        reading_(reading) {}

  // Reads the schedule forwards.
  Timing(const Shop& shop, int id, const Option& option)
      : Timing(shop, id, option.machine, option.duration, {shop.HasPauses()}) {}

  // The changeover if the operation follows `ahead` on the machine. Either may be Shop::none.
  Ticks ChangeoverAfter(int ahead) const {
    return reading_.backwards ? shop_.Changeover(machine_, id_, ahead)
                              : shop_.Changeover(machine_, ahead, id_);
  }

  // The whole rule. Callers that keep `Worked(ready)`, or try several places, take its steps.
  Placed Place(Ticks ready, Ticks free, Ticks changeover) const {
    const Ticks finish = Start(Worked(ready), free, changeover) + duration_;
    return {finish, End(finish)};
  }

  // The machine's working time before a moment on the clock.
  Ticks Worked(Ticks moment) const {
    if (!reading_.pauses) return moment;
    return hours_.Worked(moment, reading_.backwards, reading_.horizon);
  }

  // The earliest start. It and all three arguments are in working time.
  Ticks Start(Ticks worked_when_ready, Ticks free, Ticks changeover) const {
    const Ticks start = std::max(free + changeover, worked_when_ready);
    if (!reading_.pauses || __builtin_expect(!shop_.IsUnbroken(id_), 1)) return start;
    return hours_.FirstRoom(start, duration_, reading_.backwards, reading_.horizon);
  }

  // The end on the clock, from the finish in working time.
  Ticks End(Ticks finish) const {
    if (!reading_.pauses) return finish;
    return hours_.End(finish, duration_, reading_.backwards, reading_.horizon);
  }

  // The start on the clock, from the end on the clock. The schedule must be read forwards.
  Ticks StartOnClock(Ticks end) const {
    const Ticks start = Worked(end) - duration_;
    return reading_.pauses ? hours_.Moment(start) : start;
  }

 private:
  const Shop& shop_;
  const Hours& hours_;
  int id_, machine_;
  Ticks duration_;
  Reading reading_;
};

}  // namespace tlbo::general
