// Who attends an operation, and when they and its machine have done it. decoders/attending.py
// defines both. All times are on the shop's clock, since each of the two has its own pauses.
#pragma once

#include "common/timing.h"

namespace tlbo::general {

struct Attended {
  int64_t start, leaves, end;  // the operator is free again once they leave
};

// The first stretch from that time on in which both work. It also gives the end of the machine's.
inline Hours::Open Together(const Hours& machine, const Hours& who, int64_t time,
                            int64_t& machine_until) {
  for (;;) {
    const Hours::Open running = machine.OpenFrom(time);
    machine_until = running.until;
    if (&who == &machine) return running;
    const Hours::Open present = who.OpenFrom(running.begin);
    if (present.begin < running.until)
      return {present.begin, std::min(present.until, running.until)};
    time = present.begin;
  }
}

// The attended part goes on only while both work, and the rest while the machine does. Unbroken
// work starts only where neither part has a pause.
inline Attended AmongPauses(const Hours& machine, const Hours& who, int64_t ready, Work work,
                            bool unbroken) {
  int64_t machine_until;
  Hours::Open open = Together(machine, who, ready, machine_until);
  while (unbroken &&
         (open.begin + work.attended > open.until || open.begin + work.duration > machine_until)) {
    open = Together(machine, who, open.until, machine_until);
  }
  const int64_t start = open.begin, alone = work.duration - work.attended;
  int64_t leaves = start + work.attended;
  while (leaves > open.until) {
    const int64_t left = leaves - open.until;
    open = Together(machine, who, open.until, machine_until);
    leaves = open.begin + left;
  }
  if (leaves + alone <= machine_until) return {start, leaves, leaves + alone};
  return {start, leaves, machine.End(machine.Worked(leaves) + alone, true)};
}

// Not derived from Attended: GCC then copies it through memory, which made sweeps a sixth slower.
struct Turn {
  int64_t start, leaves, end;
  int member;
};

// The operators while a schedule is made from its beginning: when each one is free.
//
// A search need not know who of a team does what. So unless the rota is `kNamed`, a team's times
// are kept in order, and its first member stands for all. The times of the work are the same.
template <bool kNamed>
class RotaOf {
 public:
  explicit RotaOf(const Shop& shop) : shop_(shop), free_(shop.staff.nobody + 1) {}

  // Makes it one for a clock that runs backwards, with these calendars by machine and operator.
  // An operation is then ready when its machine has run alone, and only the rest is timed.
  void Mirror(const Hours* const* hours) { mirrors_ = hours; }

  void Clear() { std::fill(free_.begin(), free_.end(), 0); }

  // When `id` could start at that option if it needed nobody, behind `ahead`, which ends then.
  int64_t Unattended(int id, int option, int64_t ready, int ahead, int64_t end) const {
    const int machine = shop_.options[option].machine;
    const Time changeover = shop_.Changeover(machine, ahead, id);
    if (changeover) end = shop_.Moment(machine, shop_.Worked(machine, end) + changeover);
    return std::max(ready, end);
  }

  // Of these members, the one with whom the work ends first. Ties go to whoever has been idle for
  // the shortest time, and then to the first. Of those who are alike, only one must be timed.
  template <bool kPauses = true>  // whether the shop may have any
  Turn Choose(int id, int option, int64_t ready, Members among) const {
    const Member* members = shop_.staff.members.data();
    Turn best{0, 0, INT64_MAX, -1};
    Members rivals{};  // those alike of whom the best is one
    for (int first = among.first, stop; first < among.stop; first = stop) {
      stop = std::min(members[first].alike_until, among.stop);
      Work work = shop_.WorkOf(option, first);
      if (mirrors_) work.duration = work.attended;
      if (ready + work.duration > best.end) continue;
      const Members alike{first, stop};
      const int64_t soonest = std::max<int64_t>(ready, FirstFree(alike));
      if (soonest + work.duration > best.end) continue;
      const Attended timed = Timed<kPauses>(id, option, members[first].who, soonest, work);
      if (timed.end > best.end) continue;
      if (timed.end == best.end &&
          FreeFrom(LastFree(alike, timed.start)) <= FreeFrom(LastFree(rivals, best.start))) {
        continue;
      }
      best = {timed.start, timed.leaves, timed.end, first};
      rivals = alike;
    }
    if (IsInOrder(rivals)) return best;
    best.member = LastFree(rivals, best.start);
    if (!kNamed) best.member = members[best.member].team.first;
    return best;
  }

  int32_t FreeFrom(int member) const { return free_[shop_.staff.members[member].who]; }

  // The working time that the machine and the operator lose, while each waits for the other's
  // pauses.
  int64_t Waste(int option, const Turn& turn) const {
    const Work work = shop_.WorkOf(option, turn.member);
    if (turn.leaves - turn.start == work.attended) return 0;
    const int who = shop_.machines + shop_.staff.members[turn.member].who;
    const auto held = [&](int own) {
      return HoursOf(own).Worked(turn.leaves) - HoursOf(own).Worked(turn.start);
    };
    return held(shop_.options[option].machine) + held(who) - 2 * work.attended;
  }

  void Occupy(const Turn& turn) {
    const Member& member = shop_.staff.members[turn.member];
    const int32_t start = std::min<int64_t>(turn.start, INT32_MAX);
    const int32_t leaves = std::min<int64_t>(turn.leaves, INT32_MAX);
    int32_t* free = &free_[member.who];
    // The last time up to the start gives way to the new one, with no search and no branch.
    for (int left = kNamed ? 0 : member.team.size() - 1; left--; ++free) {
      const int32_t stays = free[0], next = free[1];
      const int32_t shifted = std::min(next, std::max(stays, leaves));
      *free = next > start ? shifted : stays;
    }
    *free = std::max(*free, leaves);
    free_[shop_.staff.nobody] = 0;
  }

 private:
  bool IsInOrder(Members alike) const {
    return kNamed ? alike.size() == 1 : shop_.staff.members[alike.first].team.stop == alike.stop;
  }

  int32_t FirstFree(Members alike) const {
    const int32_t* free = &free_[shop_.staff.members[alike.first].who];
    return IsInOrder(alike) ? *free : *std::min_element(free, free + alike.size());
  }

  // Of those who are free by then, the one who came free last, and of several the first.
  int LastFree(Members alike, int64_t by) const {
    const int32_t* free = &free_[shop_.staff.members[alike.first].who];
    int64_t best = -1;  // the time, and below it the place, which counts down
    for (int place = 0; place < alike.size(); ++place) {
      const int64_t own = free[place] * (int64_t{1} << 32) + (INT32_MAX - place);
      best = std::max(best, free[place] <= by ? own : -1);
    }
    return alike.first + (INT32_MAX - int32_t(best));
  }

  template <bool kPauses>
  Attended Timed(int id, int option, int who, int64_t ready, Work work) const {
    if (!kPauses || !shop_.HasPauses()) {
      return {ready, ready + work.attended, ready + work.duration};
    }
    const Hours& machine = HoursOf(shop_.options[option].machine);
    const Hours& own = who == shop_.staff.nobody ? machine : HoursOf(shop_.machines + who);
    return AmongPauses(machine, own, ready, work, shop_.IsUnbroken(id));
  }

  const Hours& HoursOf(int own) const { return mirrors_ ? *mirrors_[own] : shop_.HoursOf(own); }

  const Shop& shop_;
  const Hours* const* mirrors_ = nullptr;
  std::vector<int32_t> free_;  // by operator, and for nobody
};

using Rota = RotaOf<false>;

}  // namespace tlbo::general
