// The operators of a schedule whose operations move. Their queues are not kept: they follow the
// order of the graph, and each operation takes whoever suits it best then, unless it has a wish.
// So a move changes the operators of later work as it needs to.
#pragma once

#include "common/attending.h"

namespace tlbo::general {

class Attendance {
 public:
  struct Record {
    Members among;  // the whole crew, or the team that it wishes for
    Time start, leaves;
    int blocker;  // the operation whose operator it waited for, or Shop::none
  };

  explicit Attendance(const Shop& shop)
      : records(shop.none * shop.HasStaff()), shop_(shop), rota_(shop) {}

  void Restart() {
    rota_.Clear();
    last_.assign(shop_.staff.nobody + 1, shop_.none);
  }

  // Goes past an operation whose times have not changed.
  void Keep(int id, int member) {
    rota_.Occupy(member, records[id].leaves);
    last_[shop_.staff.members[member].who] = id;
  }

  // Times the next operation, and gives its end. If it `adopts` the `member`, it comes to wish for
  // their team, but only if it would not choose that one anyway.
  Time Place(int id, int option, int& member, bool adopts, Time arrival, int ahead, Time free) {
    Record& record = records[id];
    const int64_t ready = rota_.Unattended(id, option, arrival, ahead, free);
    if (adopts) record.among = shop_.needs[option].crew;
    Rota::Turn turn = rota_.Choose(id, option, ready, record.among);
    if (const Members team = shop_.staff.members[member].team; adopts && !team.Has(turn.member)) {
      turn = rota_.Choose(id, option, ready, record.among = team);
    }
    const int who = shop_.staff.members[member = turn.member].who, before = last_[who];
    const bool waits =
        who != shop_.staff.nobody && before != shop_.none && records[before].leaves > ready;
    record = {record.among, Time(turn.start), Time(turn.leaves), waits ? before : shop_.none};
    Keep(id, member);
    return turn.end;
  }

  std::vector<Record> records;  // by operation; empty without operators

 private:
  const Shop& shop_;
  Rota rota_;
  std::vector<int> last_;  // by operator
};

}  // namespace tlbo::general
