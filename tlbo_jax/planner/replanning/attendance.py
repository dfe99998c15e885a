"""Who attends the work that has started, and until when that keeps them from other work."""

import math
from bisect import bisect_left, insort
from collections import defaultdict
from functools import cache

from tlbo_jax.planner.replanning.facts import NO_MACHINE, Facts, Note
from tlbo_jax.shop.attending import Attendant
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.operations import Cell
from tlbo_jax.shop.parts import NOBODY
from tlbo_jax.shop.pauses import Pauses, merged
from tlbo_jax.shop.reports import DONE
from tlbo_jax.shop.timetable import ANYONE, Booking, Placed, Timetable


class Diaries:
    """From when to when each operator is busy. `NOBODY` never is."""

    def __init__(self, slack: int) -> None:
        self._slack = slack
        self._turns: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._last: dict[int, int] = {}

    def book(self, operator: int, start: int, leaves: int) -> None:
        if operator >= 0:
            insort(self._turns[operator], (start, leaves))
            self._last[operator] = max(leaves, self.busy_until(operator))

    def is_free(self, operator: int, start: int, leaves: int) -> bool:
        """Whether a turn overlaps none of theirs, by more than rounding explains."""
        turns = self._turns[operator]
        before = bisect_left(turns, (leaves - self._slack,))
        return not before or turns[before - 1][1] <= start + self._slack

    def busy_until(self, operator: int) -> int:
        return self._last.get(operator, 0)


class Attendance:
    """The operators' part in the past, in the ticks of a shop that still has its finished work.

    Attributes:
        diaries: Their turns at the work that stays in the new schedule.
        interrupted: The work that began as planned but has lost its operator, as an ordered set.
    """

    def __init__(
        self, shop: Instance, table: Timetable, facts: Facts, note: Note, now: int
    ) -> None:
        self.diaries = Diaries(facts.slack)
        self.interrupted: dict[Cell, None] = {}
        self._shop = shop
        self._table = table
        self._facts = facts
        self._note = note
        self._now = now
        self._claims: dict[int, list[tuple[int, int, Cell]]] = defaultdict(list)  # by operator
        self._absences = cache(self._absences_of)

    def is_believed(self, cell: Cell) -> bool:
        """Whether the new plan remembers begun work, so that the validator takes it as it is."""
        return self._facts[cell].is_reported or cell in self.interrupted

    def book(self, cell: Cell, booking: Booking, leaves: int, is_delayed: bool) -> None:
        """Keeps the operator of kept work busy, and notes if it has to wait for their return."""
        machine, start, _, operator = booking
        self.diaries.book(operator, start, leaves)
        if leaves <= self._now:
            return
        could_run = not self._table.hours[machine].stands_still_from(self._now)
        if self.is_absent(operator, self._now, leaves if is_delayed else self._now + 1):
            cause = "absent"
        elif is_delayed and could_run and self.is_off(operator, self._now):
            cause = "off shift"
        else:
            return
        name = self._shop.operator_names[operator]
        self.note_wait(cell, f"waits while {name} is {cause}")

    def note_wait(self, cell: Cell, reading: str) -> None:
        """Notes that work waits for its operator, and how to hand it over unless it just was."""
        if not self._facts.is_taken_over(cell):
            reading += "; if someone takes over, report it In progress with that Operator"
        self._note(cell, reading)

    def note_rest(self, cell: Cell, booking: Booking, length: int) -> None:
        """Gives the row of Progress that explains a rest of which the user has said nothing."""
        _, _, _, operator = booking
        if cell not in self.interrupted or self._facts[cell].is_reported:
            return
        who = f"Operator {self._shop.operator_names[operator]} and " if operator >= 0 else ""
        self._note(
            cell,
            f"is interrupted, and the plan shows only its rest; unless you keep the plan as a "
            f"workbook, add it to Progress as In progress with {who}Remaining "
            f"{self._shop.time(length):.12g}, for --check and the next re-plan",
        )

    def note_unskilled(self, kept: Placed) -> None:
        """Notes each operator who is reported at work that its routing does not give them."""
        for cell in self._facts.names:
            if not (report := self._facts.report(cell)):
                continue
            name = None if report.is_old else report.operator
            if cell in kept:
                machine, _, _, operator = kept[cell]
            elif report.state == DONE and name is not None:
                machine, operator = self._facts[cell].machine, self._facts[cell].operator
            else:
                continue
            machines = self._table.options(cell) if machine == NO_MACHINE else [machine]
            crew = {x for option in machines for x in self._table.crew(cell, option)}
            if crew == {NOBODY} and name is not None:
                self._note(cell, f"needs no operator, so {name} in Progress is not applied")
            elif operator >= 0 and operator not in crew:
                name = self._shop.operator_names[operator]
                reading = f"is taken to be attended by {name}, who cannot do it by its routing"
                self._note(cell, f"{reading}; if that is wrong, correct its Operator in Progress")

    def claim(self, cell: Cell, start: int, end: int) -> None:
        """Records that an operation is known to have been on its machine for that time.

        That tells where its operator was, unless they were needed only for the setup.
        """
        fact = self._facts[cell]
        if fact.operator < 0:
            return
        work = self._table.work(cell, fact.machine, fact.operator)
        if end > self._now and self._facts.is_taken_over(cell):
            start = self._now
        if work.attended == work.duration:
            self._claims[fact.operator].append((start, end, cell))

    def rivals(self, cell: Cell, booking: Booking) -> list[tuple[int, int]]:
        """Lists the claims of other work on an operation's operator, while it needs them."""
        _, start, _, operator = booking
        if operator not in self._claims:
            return []
        leaves = self._table.leaves(cell, booking)
        slack = self._facts.slack
        others = ((begin, end) for begin, end, x in self._claims[operator] if x != cell)
        return [
            (begin, end) for begin, end in others if begin + slack < leaves and start + slack < end
        ]

    def is_off(self, operator: int, time: int) -> bool:
        """Whether an operator does not work at that time, and not by rounding."""
        if operator < 0:
            return False
        stands_still = self._table.operator_hours[operator].stands_still_from
        return stands_still(time) and stands_still(time + self._facts.slack)

    def is_absent(self, operator: int, start: int, end: int) -> bool:
        """Whether an operator has downtime between those times."""
        if operator < 0:
            return False
        worked = self._absences(operator).worked
        return worked(end) - worked(start) < end - start

    def staffed(self, kept: Placed) -> Placed:
        """Gives work in the order of time someone who fits, where it has none of today's operators.

        Work that has ended stays with an operator who has left the shop.
        """
        diaries = Diaries(self._facts.slack)
        for cell, booking in kept.items():
            _, start, _, operator = booking
            diaries.book(operator, start, self._table.leaves(cell, booking))
        staffed = {}
        for cell, (machine, start, end, operator) in kept.items():
            if operator == ANYONE and (end > self._now or cell not in self._facts.former_operators):
                operator = self._who_fits(cell, kept[cell], diaries)
                if operator >= 0:
                    times = self._table.attended(cell, machine, operator, start)
                    diaries.book(operator, start, times.leaves)
                    reading = "has begun without one of today's operators, and is given a free one"
                    self._note(cell, f"{reading}; if that is wrong, give its Operator in Progress")
            staffed[cell] = machine, start, end, operator
        return staffed

    def _who_fits(self, cell: Cell, booking: Booking, diaries: Diaries) -> int:
        """Finds someone who can have attended an operation as it was planned, or else `ANYONE`."""
        machine, start, end, _ = booking
        slack = self._facts.slack
        ends = {}
        for operator in self._table.crew(cell, machine):
            times = self._table.attended(cell, machine, operator, start)
            ends_so = end > self._now or abs(times.end - end) <= slack
            is_free = diaries.is_free(operator, start, times.leaves)
            if times.start <= start + slack and ends_so and is_free:
                ends[operator] = times.end
        return min(ends, key=ends.__getitem__, default=ANYONE)

    def first_part(self, cell: Cell, machine: int, operator: int, length: int) -> Attendant:
        """So much of an operation, from its start and so with any setup."""
        work = self._table.work(cell, machine, operator)
        is_throughout = work.attended == work.duration
        return Attendant(length, length if is_throughout else min(work.attended, length))

    def work_done(self, cell: Cell, booking: Booking) -> int:
        """The work that an operation gets done between that start and that end."""
        machine, start, end, operator = booking
        hours = self._table.hours[machine]
        done = 0
        leaves = self._table.leaves(cell, booking) if operator >= 0 else start
        while start < leaves:
            begin, until = self._table.operator_hours[operator].stretch(start)
            start = min(until, leaves)
            done += hours.worked(start) - hours.worked(min(begin, start))
        return done + max(hours.worked(end) - hours.worked(leaves), 0)

    def _absences_of(self, operator: int) -> Pauses:
        roster = self._shop.labels.roster
        spans = roster.staff.downtime[operator] if roster and roster.staff else ()
        scale = 10 ** int(self._shop.decimals)
        return Pauses(merged([[math.floor(time * scale) for time in span] for span in spans]))
