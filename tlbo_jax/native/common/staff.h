// A shop's operators, checked once and laid out for the kernels. shop/parts.py has their arrays.
#pragma once

#include <algorithm>
#include <vector>

#include "common/shop.h"

namespace tlbo::general {

// All are null or 0 in a shop without operators.
struct StaffArrays {
  const int32_t* crews;           // [crew_count, largest, 3]
  const int32_t *needs, *setups;  // [jobs, steps, width]
  const int32_t* calendar_of;     // [operators]
  int64_t crew_count, largest, operators;
};

// Some members of one crew. Members are numbered through all crews.
struct Members {
  int size() const { return stop - first; }
  bool Has(int member) const { return first <= member && member < stop; }

  int first, stop;
};

struct Member {
  int who;  // Staff::nobody if the work can run alone
  int32_t extra, extra_setup;
  int alike_until;  // up to there, members have the next numbers, and the same times and calendar
  Members team;     // those who are alike in every crew, so that nothing tells them apart
};

// What an option of an operation asks of the operators.
struct Need {
  Members crew;
  int32_t setup;
};

struct Staff {
  explicit Staff(const StaffArrays& given) : nobody(given.operators) {
    for (int64_t crew = 0; crew < given.crew_count; ++crew) {
      const int first = members.size();
      const int32_t* row = given.crews + 3 * crew * given.largest;
      for (int64_t left = given.largest; left-- && row[1] >= 0; row += 3) {
        Shop::Require(row[0] >= -1 && row[0] < nobody && row[2] >= 0, "no such operator");
        members.push_back({row[0] < 0 ? nobody : row[0], row[1], row[2], 0, {}});
      }
      crews.push_back({first, int(members.size())});
      MarkAlike(crews.back(), given.calendar_of);
    }
    MarkTeams();
  }

  Need NeedOf(int32_t crew, int32_t setup) const {
    Shop::Require(uint32_t(crew) < crews.size() && crews[crew].first < crews[crew].stop,
                  "a crew is out of range");
    Shop::Require(setup >= 0, "a setup is negative");
    return {crews[crew], setup};
  }

  // That operator among these members, or -1.
  int Find(Members among, int who) const {
    for (int member = among.first; member < among.stop; ++member) {
      if (members[member].who == who) return member;
    }
    return -1;
  }

  int nobody = 0;  // also the number of operators
  std::vector<Member> members;
  std::vector<Members> crews;
  bool teams_are_common = false;  // most members have a teammate

 private:
  void MarkAlike(Members crew, const int32_t* calendar_of) {
    for (int place = crew.stop; place-- > crew.first;) {
      Member& own = members[place];
      own.alike_until = place + 1;
      if (place + 1 == crew.stop) continue;
      const Member& next = members[place + 1];
      if (own.who + 1 == next.who && next.who != nobody && own.extra == next.extra &&
          own.extra_setup == next.extra_setup && calendar_of[own.who] == calendar_of[next.who]) {
        own.alike_until = next.alike_until;
      }
    }
  }

  // Teammates stand side by side, and are alike, in all of their crews.
  void MarkTeams() {
    constexpr int kUnseen = -2, kNoOne = -1;
    std::vector<int> next(nobody + 1, kUnseen), previous = next;  // by operator
    const auto note = [](int& known, int seen) {
      known = known == kUnseen || known == seen ? seen : kNoOne;
    };
    const int size = members.size();
    for (int i = 0; i < size; ++i) {
      const int who = members[i].who;
      note(next[who], members[i].alike_until > i + 1 ? members[i + 1].who : kNoOne);
      note(previous[who], i && members[i - 1].alike_until > i ? members[i - 1].who : kNoOne);
    }
    const auto joins_next = [&](int who) { return next[who] >= 0 && previous[next[who]] == who; };
    for (int first = 0, stop; first < size; first = stop) {
      for (stop = first + 1; joins_next(members[stop - 1].who);) ++stop;
      for (int i = first; i < stop; ++i) members[i].team = {first, stop};
    }
    const auto has_mate = [](const Member& member) { return member.team.size() > 1; };
    teams_are_common = 2 * std::count_if(members.begin(), members.end(), has_mate) > size;
  }
};

}  // namespace tlbo::general
