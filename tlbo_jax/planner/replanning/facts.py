"""What is said to have happened, in ticks: the earlier schedule, overruled by the reports."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from tlbo_jax.errors import InputError
from tlbo_jax.formats.values import simplest
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.labels import of_step
from tlbo_jax.shop.operations import Cell, Operation, identity, shop_operations
from tlbo_jax.shop.parts import NOBODY, Name
from tlbo_jax.shop.reports import FIXED, OVER, PARTLY, STARTED, UNKNOWN, Report
from tlbo_jax.shop.roster import on_clock
from tlbo_jax.shop.ticks import Exact, exact
from tlbo_jax.shop.timetable import ANYONE, Placed, Timetable

NO_MACHINE = -1
Note = Callable[[Cell, str], None]  # records what is assumed of an operation


class Fact(NamedTuple):
    """What the user has said of one operation. What they have not said is None."""

    state: str
    machine: int  # as reported or planned, or its only option; otherwise `NO_MACHINE`
    operator: int  # as reported, or as planned if it should have begun there; otherwise `ANYONE`
    started: int | None = None
    ended: int | None = None
    remaining: int | None = None  # of working time
    is_reported: bool = False  # in Progress, and not just by a Status


def reported_times(shop: Instance) -> set[Exact]:
    """Lists the times in a shop's reports, for which its ticks should be fine enough."""
    found: set[Exact] = set()
    reports = shop.labels.reports
    for cell, (job, step, _), ticks in shop_operations(shop) if reports else ():
        report = reports.get(identity(job, step))
        if not report:
            continue
        moments = (x for x in (report.started, report.ended) if x is not None)
        found.update(on_clock(shop.labels.calendar, moment) for moment in moments)
        if report.remaining:
            found.add(_remaining_time(shop, report))
        elif report.done and report.state == STARTED:
            setup = shop.labels.setup(cell, shop.machines.item(cell))
            found.add(_share_left(shop, cell, report, max(exact(shop.time(ticks)) - setup, 0)))
    return found


def _share_left(shop: Instance, cell: Cell, report: Report, run_time: Exact) -> Exact:
    """The part of a run time that the pieces need which are not yet done."""
    quantity = of_step(shop.labels.quantities, cell)
    assert quantity and report.done
    return simplest(Decimal(run_time) * (quantity - report.done) / quantity)


def _remaining_time(shop: Instance, report: Report) -> Exact:
    assert report.remaining is not None
    if report.unit and shop.labels.unit:
        return Decimal(report.remaining) * report.unit / shop.labels.unit
    return report.remaining


class Facts:
    """The facts on each operation of a shop that still has its finished work.

    Attributes:
        names: The names of each operation's job, step and quickest machine.
        planned: The earlier schedule, with `NO_MACHINE` where that cannot run the work today, and
            with `ANYONE` where the work needs an operator and has none of today's.
        former_operators: The names in that schedule which the shop no longer has.
        slack: By how much two times may differ through rounding alone. It is at most a second.
    """

    def __init__(
        self, shop: Instance, table: Timetable, earlier: Sequence[Operation], now: int
    ) -> None:
        self._shop = shop
        self._table = table
        self._now = now
        self.slack = 10 ** int(shop.decimals) // max(shop.labels.unit or 0, 3600)
        self.names = {cell: names for cell, names, _ in shop_operations(shop)}
        self.former_operators: dict[Cell, Name | None] = {}
        self.planned = self._matched(earlier)
        self._facts = {cell: self._fact(cell) for cell in self.names}

    def __getitem__(self, cell: Cell) -> Fact:
        return self._facts[cell]

    def report(self, cell: Cell) -> Report | None:
        job, step, _ = self.names[cell]
        reports = self._shop.labels.reports
        return reports.get(identity(job, step)) if reports else None

    def named(self, cells: Sequence[Cell]) -> str:
        """Names the first of these operations, and counts the others."""
        job, step, _ = self.names[cells[0]]
        others = f" (like {len(cells) - 1:,} more)" if len(cells) > 1 else ""
        return f"job {job} operation {step}{others}"

    def is_broken(self, cell: Cell, machine: int, start: int) -> bool:
        """Whether an operation cannot pause, but would from that start, and not by rounding."""
        length = self.length(cell, machine) - 2 * self.slack
        return self._table.is_broken(cell, machine, start + self.slack, length)

    def length(self, cell: Cell, machine: int, operator: int = ANYONE) -> int:
        """An operation's time. With a machine or an operator that its routing lacks, the least."""
        return self._table.work(cell, machine, operator).duration

    def remaining(self, cell: Cell, machine: int, operator: int) -> int | None:
        """The work that is left by a report's Remaining, or else by a Quantity done."""
        state = self._state(cell)
        report = self.report(cell)
        if state != (STARTED if report else PARTLY):
            return None
        if report and report.remaining is not None:
            ticks = _remaining_time(self._shop, report) * 10 ** int(self._shop.decimals)
            return math.ceil(round(ticks, 3))
        if report and report.done is None:
            return None
        setup = self._table.ticks(self._shop.labels.setup(cell, machine))
        run_time = max(self.length(cell, machine, operator) - setup, 0)
        if report and report.done:
            return math.ceil(_share_left(self._shop, cell, report, run_time))
        return run_time

    def planned_operator(self, cell: Cell) -> int:
        return self.planned[cell][3] if cell in self.planned else ANYONE

    def is_taken_over(self, cell: Cell) -> bool:
        """Whether work that should have begun is reported with another operator than planned."""
        fact = self[cell]
        before = self.planned_operator(cell)
        had_one = before >= 0 or cell in self.former_operators
        return had_one and before != fact.operator >= 0 and self._has_begun(cell, fact.machine)

    def has_pieces_done(self, cell: Cell) -> bool:
        """Whether a Quantity done has already shortened the operation's time in the shop."""
        return bool(of_step(self._shop.labels.done, cell))

    def _state(self, cell: Cell) -> str:
        return of_step(self._shop.labels.progress, cell) or UNKNOWN

    def _matched(self, earlier: Sequence[Operation]) -> Placed:
        """Finds today's operations in the earlier schedule, and refuses that of another shop."""
        listed = {identity(row.job, row.operation): row for row in earlier}
        if len(listed) < len(earlier):
            counts = Counter(identity(row.job, row.operation) for row in earlier)
            (job, step), _ = counts.most_common(1)[0]
            raise InputError(f"the earlier schedule lists job {job} operation {step} twice")
        planned: Placed = {}
        has_operators = any(row.operator is not None for row in earlier)
        misplaced = []  # on a machine that cannot run them today, and with nothing else known
        for cell, (job_name, step_name, _) in self.names.items():
            row = listed.get(identity(job_name, step_name))
            if row is None:
                continue
            machine = self._table.numbers.of(row.job, row.machine, NO_MACHINE)
            report = self.report(cell)
            if machine not in self._table.options(cell) and not (report and report.is_fact):
                machine = NO_MACHINE
                if self._state(cell) == UNKNOWN:
                    misplaced.append(row)
            operator = self._table.operator_number(row.operator)
            if operator == ANYONE:
                self.former_operators[cell] = row.operator
            elif operator == NOBODY and self._table.parts.staff:
                runs_alone = has_operators and report and report.length is not None
                if not runs_alone and NOBODY not in self._table.crew(cell, machine):
                    operator = ANYONE
            planned[cell] = machine, self._ticks(row.start), self._ticks(row.end), operator

        refusal = f"the earlier schedule does not belong to {self._shop.name}"
        if earlier and not planned:
            raise InputError(f"{refusal}: they have no operation in common")
        for row in misplaced:
            if self._ticks(row.start) < self._now or 2 * len(misplaced) > len(planned):
                raise InputError(
                    f"{refusal}: {row} is on machine {row.machine}, which cannot run it; if "
                    f"that machine is out of order, keep it in the shop and give it downtime"
                )
        return planned

    def _ticks(self, time: float | Exact) -> int:
        """Converts a time. One within the slack of now is now."""
        ticks = self._table.ticks(time)
        return self._now if abs(ticks - self._now) <= self.slack else ticks

    def _fact(self, cell: Cell) -> Fact:
        state = self._state(cell)
        report = self.report(cell)
        machine, start, _, _ = self.planned.get(cell, (NO_MACHINE, self._now, self._now, NOBODY))
        if report and report.state == FIXED and state not in OVER:
            start = max(start, self._moment(report, report.started or 0, "starts"))
            has_begun = start < self._now and machine != NO_MACHINE  # as planned
            if has_begun and not self.is_broken(cell, machine, start):
                return Fact(UNKNOWN, machine, self.planned_operator(cell))
            state = FIXED
        if report and report.machine is not None:
            machine = self._table.numbers.of(self.names[cell][0], report.machine)
        elif machine == NO_MACHINE and state and len(self._table.options(cell)) == 1:
            (machine,) = self._table.options(cell)
        operator = self._operator(cell, machine, state)
        remaining = self.remaining(cell, machine, operator)
        if not report:
            return Fact(state, machine, operator, remaining=remaining)

        started = None if report.started is None else self._moment(report, report.started, "starts")
        ended = None if report.ended is None else self._moment(report, report.ended, "ends")
        if started is not None and ended is not None and ended < started:
            raise InputError(f"{report.where}: it ends before it starts; correct one")
        return Fact(state, machine, operator, started, ended, remaining, is_reported=True)

    def _operator(self, cell: Cell, machine: int, state: str) -> int:
        if not self._table.parts.staff:
            return NOBODY
        report = self.report(cell)
        needs_nobody = list(self._table.crew(cell, machine)) == [NOBODY]
        if report and report.operator is not None and (state == FIXED or not needs_nobody):
            return self._table.operator_number(report.operator)
        has_begun = state != FIXED and self._has_begun(cell, machine)
        return self.planned_operator(cell) if has_begun else ANYONE

    def _has_begun(self, cell: Cell, machine: int) -> bool:
        """Whether the earlier schedule has an operation begun by now, on that machine."""
        planned_on, start, _, _ = self.planned.get(cell, (NO_MACHINE, 0, 0, ANYONE))
        report = self.report(cell)
        is_remembered = bool(report and (report.state == UNKNOWN or report.length is not None))
        return planned_on == machine and (start < self._now or is_remembered)

    def _moment(self, report: Report, moment: Exact | date, verb: str) -> int:
        """Converts a reported moment. An end without a time of day is as late as it can be."""
        calendar = self._shop.labels.calendar
        ticks = self._ticks(on_clock(calendar, moment))
        if ticks > self._now and report.state != FIXED:
            way = "correct it, or give a later --now"
            if verb == "starts":
                way += "; work that must start then has the Status Fixed"
            raise InputError(f"{report.where}: it {verb} at {moment}, which is after now; {way}")
        if verb == "ends" and not isinstance(moment, datetime):
            return min(self._ticks(on_clock(calendar, moment, days=1)), self._now)
        return ticks
