"""Who attends the work that has started, and until when that keeps them from other work."""

import math
from bisect import bisect_left, insort
from collections import defaultdict
from functools import cache

from tlbo_jax.planner.replanning.facts import Facts
from tlbo_jax.shop.attending import Attendant
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.operations import Cell
from tlbo_jax.shop.pauses import Pauses, merged
from tlbo_jax.shop.timetable import ANYONE, Booking, Timetable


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
    """

    def __init__(self, shop: Instance, table: Timetable, facts: Facts, now: int) -> None:
        self.diaries = Diaries(facts.slack)
        self._shop = shop
        self._table = table
        self._facts = facts
        self._now = now
        self._claims: dict[int, list[tuple[int, int, Cell]]] = defaultdict(list)  # by operator
        self._absences = cache(self._absences_of)

    def name(self, operator: int) -> str:
        return str(self._shop.operator_names[operator])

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

    def who_fits(self, cell: Cell, booking: Booking, diaries: Diaries) -> int:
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

    def first_free(self, cell: Cell, machine: int, ready: int) -> int:
        """Picks who goes on with begun work: as planned if they can at once, or who ends first."""
        planned = self._facts.planned_operator(cell)

        def rank(operator: int) -> tuple[bool, int]:
            free = max(ready, self.diaries.busy_until(operator))
            start, _, end = self._table.attended(cell, machine, operator, free, has_begun=True)
            return operator != planned or start > ready, end

        return min(self._table.crew(cell, machine), key=rank)

    def first_part(self, cell: Cell, machine: int, operator: int, length: int) -> Attendant:
        """So much of an operation, from its start and so with any setup."""
        work = self._table.work(cell, machine, operator)
        is_throughout = work.attended == work.duration
        return Attendant(length, length if is_throughout else min(work.attended, length))

    def last_part(self, cell: Cell, machine: int, operator: int, length: int) -> Attendant:
        """So much of an operation, up to its end. Its setup may be over by then."""
        work = self._table.work(cell, machine, operator)
        alone = work.duration - work.attended
        return Attendant(length, max(length - alone, 0))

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

    def rest(self, cell: Cell, machine: int, operator: int, is_interrupted: bool) -> int:
        """The work that is left for an operator, by when it started. It is 0 if that does not tell.

        Of work that is taken over, the other may have done all so far.
        """
        fact = self._facts[cell]
        is_taken_over = self._facts.is_taken_over(cell)
        planned = self._facts.planned_operator(cell)
        report = self._facts.report(cell)
        length = None
        if fact.started is not None:
            start = max(fact.started, 0)
            attendants = [fact.operator, planned] if is_taken_over else [fact.operator]
        elif is_interrupted or is_taken_over:
            _, start, _, _ = self._facts.planned[cell]
            attendants = [planned]
            length = report and report.length and self._table.ticks(report.length)
        else:
            return 0

        def rest_after(attendant: int) -> int:
            whole = self._facts.length(cell, machine, attendant)
            left = (length or whole) - self.work_done(cell, (machine, start, self._now, attendant))
            return -(-left * self._facts.length(cell, machine, operator) // whole) if whole else 0

        return max(min(map(rest_after, attendants)), 0)

    def _absences_of(self, operator: int) -> Pauses:
        roster = self._shop.labels.roster
        spans = roster.staff.downtime[operator] if roster and roster.staff else ()
        scale = 10 ** int(self._shop.decimals)
        return Pauses(merged([[math.floor(time * scale) for time in span] for span in spans]))
