"""How work that has begun, but not as it was planned, goes on: what is left, and who attends it."""

from tlbo_jax.planner.replanning.attendance import Attendance
from tlbo_jax.planner.replanning.facts import Facts, Note
from tlbo_jax.shop.attending import Attendant
from tlbo_jax.shop.operations import Cell
from tlbo_jax.shop.parts import NOBODY
from tlbo_jax.shop.timetable import ANYONE, Booking, Timetable


class Resuming:
    """Times the rest of one operation on its machine, and books its operator."""

    def __init__(
        self, table: Timetable, facts: Facts, attendance: Attendance, note: Note, now: int
    ) -> None:
        self._table = table
        self._facts = facts
        self._attendance = attendance
        self._diaries = attendance.diaries
        self._note = note
        self._now = now

    def booking(self, cell: Cell, machine: int, ready: int, machine_free: int) -> Booking:
        """Lets the work go on from `ready`. It shows a reported start, if nothing lies between."""
        fact = self._facts[cell]
        operator = fact.operator
        if operator == ANYONE:
            operator = self._first_free(cell, machine, ready)
        work = self._work_left(cell, machine, operator)
        runs_alone = operator == NOBODY or work.attended == 0 < work.duration
        if runs_alone:
            free = machine_free
            leaves = 0
            start, end = self._table.hours[machine].span(ready, 0, work.duration)
            is_broken = self._table.is_broken(cell, machine, ready, work.duration)
        else:
            free = max(machine_free, self._diaries.busy_until(operator))
            self._note_operator(cell, machine, operator)
            unbroken = cell in self._table.unbroken
            waits_for_room = unbroken and not self._attendance.is_believed(cell)
            times = self._table.timed(machine, operator, max(ready, free), work, waits_for_room)
            start, leaves, end = times
            is_broken = unbroken and end > ready + work.duration
        if is_broken:
            way = "if it must be done again, report it as Not started"
            self._note(cell, f"is unbroken, but is taken to go on after a pause; {way}")
        if machine_free > self._now:
            self._note(cell, "goes on once the other work that is in progress there has ended")
        if fact.started is not None and free <= self._now:
            start = max(fact.started, free)

        # Whoever reads the schedule takes any setup to follow the start that it shows.
        booking = machine, start, end, operator
        self._attendance.note_rest(cell, booking, work.duration)
        leaves = max(leaves, self._table.leaves(cell, booking))
        did_setup = start < self._now and fact.operator >= 0
        if runs_alone and not (did_setup and self._diaries.is_free(operator, start, leaves)):
            return machine, start, end, NOBODY
        self._attendance.book(cell, booking, leaves, is_delayed=True)
        return booking

    def _first_free(self, cell: Cell, machine: int, ready: int) -> int:
        """Picks the planned operator if they can go on at once, or else who would end first."""
        planned = self._facts.planned_operator(cell)

        def rank(operator: int) -> tuple[bool, int]:
            free = max(ready, self._diaries.busy_until(operator))
            start, _, end = self._table.attended(cell, machine, operator, free, has_begun=True)
            return operator != planned or start > ready, end

        return min(self._table.crew(cell, machine), key=rank)

    def _note_operator(self, cell: Cell, machine: int, operator: int) -> None:
        if self._facts[cell].operator == ANYONE and len(self._table.crew(cell, machine)) > 1:
            way = "if that is wrong, give its Operator in Progress"
            self._note(cell, f"is taken to go on with an operator who is free first; {way}")
        if self._diaries.busy_until(operator) > self._now:
            reading = "goes on once its operator has left other work in progress"
            self._attendance.note_wait(cell, reading)

    def _work_left(self, cell: Cell, machine: int, operator: int) -> Attendant:
        """The rest, whose setup may be over. By a mere Status, the validator still asks for it."""
        length = self._length_left(cell, machine, operator)
        if not self._attendance.is_believed(cell):
            return self._attendance.first_part(cell, machine, operator, length)
        whole = self._table.work(cell, machine, operator)
        alone = whole.duration - whole.attended
        return Attendant(length, max(length - alone, 0))

    def _length_left(self, cell: Cell, machine: int, operator: int) -> int:
        """The working time that begun work still needs: as reported, or by when it started."""
        fact = self._facts[cell]
        if (remaining := self._facts.remaining(cell, fact.machine, operator)) is not None:
            return remaining
        if (rest := self._left_by_start(cell, machine, operator)) > 0:
            return rest
        planned = self._facts.planned.get(cell)
        if fact.is_reported or (planned and planned[1] < self._now):
            way = "give its Remaining or Quantity done in Progress"
            self._note(cell, f"is in progress, and is taken to need its whole time from now; {way}")
        return self._facts.length(cell, machine, operator)

    def _left_by_start(self, cell: Cell, machine: int, operator: int) -> int:
        """What the time since its start leaves for this operator. Up to 0, that tells nothing.

        Of work that is taken over, the other operator may have done all so far, at their own pace.
        """
        facts = self._facts
        fact = facts[cell]
        is_taken_over = facts.is_taken_over(cell)
        planned = facts.planned_operator(cell)
        remembered = None  # the working time of its row in the earlier schedule
        if fact.started is not None:
            start = max(fact.started, 0)
            attendants = [fact.operator, planned] if is_taken_over else [fact.operator]
        elif is_taken_over or cell in self._attendance.interrupted:
            _, start, _, _ = facts.planned[cell]
            attendants = [planned]
            if (report := facts.report(cell)) and report.length:
                remembered = self._table.ticks(report.length)
        else:
            return 0

        def left_after(attendant: int) -> int:
            whole = facts.length(cell, machine, attendant)
            done = self._attendance.work_done(cell, (machine, start, self._now, attendant))
            left = (remembered or whole) - done
            return -(-left * facts.length(cell, machine, operator) // whole) if whole else 0

        return min(map(left_after, attendants))
