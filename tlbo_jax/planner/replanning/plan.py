"""From an earlier schedule to the shop that is left, and from its schedule to the new plan."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import starmap
from operator import itemgetter
from typing import Any

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.planner.replanning.changes import Changes
from tlbo_jax.planner.replanning.earlier import Now, frozen_until, on_todays_clock, time_of
from tlbo_jax.planner.replanning.facts import reported_times
from tlbo_jax.planner.replanning.moves import Moves
from tlbo_jax.planner.replanning.past import Past
from tlbo_jax.planner.replanning.rest import rest_of, with_decimals
from tlbo_jax.planner.replanning.terms import terms_of, with_slots
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.instance import Instance, as_general, assuming
from tlbo_jax.shop.links import in_turn
from tlbo_jax.shop.operations import Cell, Operation, attended_by, identity
from tlbo_jax.shop.parts import NOBODY
from tlbo_jax.shop.reporting import with_reports
from tlbo_jax.shop.reports import FIXED, OVER, Report
from tlbo_jax.shop.ticks import decimals_of, exact, from_ticks, plain, to_a_second
from tlbo_jax.shop.timetable import ANYONE, Booking, LastWork, Placed, Timetable
from tlbo_jax.shop.validator import find_faults


class Replanning:
    """One re-plan. Its schedules are those of `rest`, in that shop's ticks.

    Attributes:
        rest: The shop that is left, once the past is taken away.
        table: Its timetable.
        first: Its schedule in the old order, with the new work behind that. Or the warm start.
        frozen: The part of `first` that keeps its machine and its place in the queue, and its
            operator if that one can.
        terms: Its firm dates, fixed starts and orders that are due ASAP.
        moves: What tells how a schedule differs from the earlier one.
        move_cost: The cost of each of those moves, in the objective's unit.
        notes: What is assumed, besides that of the past.
        slack: By how much two times may differ through rounding alone.
    """

    def __init__(
        self,
        shop: Instance,
        earlier: Schedule,
        now: Now,
        posed: Callable[[Instance], Instance] = lambda shop: shop,
    ) -> None:
        """`posed` gives a shop what the objective needs in its arrays."""
        shop = with_reports(shop, earlier.progress)
        self._given = shop
        self._earlier, _, note = on_todays_clock(shop, earlier)
        self.notes = [f"in the earlier schedule, {note}"] if note else []

        # The ticks become fine enough for the times of the past, but no finer than about a second.
        time = time_of(shop, now)
        written = {x.start for x in self._earlier} | {x.end for x in self._earlier}
        times = {time, *map(exact, written), *reported_times(shop.labels.whole or shop)}
        wanted = min(max(map(decimals_of, times)), to_a_second(shop.labels.unit))
        whole = as_general(posed(shop.labels.whole or shop))
        whole = with_decimals(whole, wanted, float(max(times)))
        self._whole = whole

        past = Past(whole, self._earlier, math.ceil(time * 10 ** int(whole.decimals)))
        self._past = past
        self._changes = Changes(shop, self._earlier, past, whole.time(past.facts.slack))
        rest, cells = rest_of(whole, past)
        own = [(job, step) for job, step in np.argwhere(rest.machines >= 0).tolist()]
        self._cells = dict(zip(own, cells, strict=True))  # from the rest's to the whole shop's
        self.terms = terms_of(shop, rest, past, self._cells)
        self.rest = with_slots(rest, self.terms)
        self.table = Timetable(self.rest)
        coming = {
            own: past.facts.planned[cell]
            for own, cell in self._cells.items()
            if cell in past.facts.planned and cell not in past.kept
        }
        self.moves = Moves(self.rest, dict(sorted(coming.items(), key=lambda x: x[1][1:3])))
        self.slack = past.facts.slack
        self.move_cost = plain(shop.labels.move_cost or 0)

        old_order = self._old_order()
        until = frozen_until(shop, time, shop.labels.freeze)
        frozen = self._to_freeze(old_order, math.ceil(until * 10 ** int(whole.decimals)))
        placed = self._placed(frozen | old_order)
        self.frozen = {cell: placed[cell] for cell in frozen}
        self.first = self.table.in_order(placed)

    def start_from(self, schedule: Schedule) -> None:
        """Takes a valid schedule as `first`, where there is no earlier one and no past."""
        own = {cell: own for own, cell in self._cells.items()}
        placed = {own[cell]: x for cell, x in self._past.table.placed(schedule).items()}
        for cell, crew in self.terms.crews.items():
            if placed[cell][3] not in crew:
                raise InputError(
                    f"{self._past.facts.named([self._cells[cell]])} has a fixed start, which the "
                    f"search keeps with another operator than the warm start has; name the "
                    f"operator in its row of Progress, or leave out the warm start"
                )
        self.first = self.table.in_order(self.table.again(placed))

    def _old_order(self) -> dict[Cell, int | None]:
        """The cells and their machines in the earlier schedule's order, and then the new work.

        New work that old work waits for goes right before that.
        """
        planned = self.moves.planned | self.terms.fixed
        by_time = sorted(self._cells, key=lambda cell: planned.get(cell, (0, math.inf))[1:3])
        machines = {cell: machine for cell, (machine, _, _, _) in planned.items() if machine >= 0}
        return {cell: machines.get(cell) for cell in in_turn(by_time, self.table.awaited)}

    def _placed(self, order: dict[Cell, int | None]) -> Placed:
        """Places the work in turn. It keeps its operator, unless it would wait for their return."""
        table = self.table
        attendance = self._past.attendance
        planned = self.moves.planned | self.terms.fixed
        held = {cell: day.start for cell, day in self.moves.days.items() if self.move_cost}
        placed: Placed = {}
        last: LastWork = {}
        for cell, machine in order.items():
            _, start, end, operator = planned.get(cell, (machine, 0, 0, ANYONE))
            placement = table.place(cell, machine, placed, last, held.get(cell, 0), operator)
            if operator >= 0 and placement.end > end + self.slack:
                is_absent = attendance.is_absent(
                    operator, max(start, self._past.now), placement.leaves
                )
                if is_absent or attendance.is_off(operator, start):
                    placement = table.place(cell, machine, placed, last, held.get(cell, 0))
            table.put(cell, placement, placed, last)
        return placed

    def _to_freeze(self, old_order: dict[Cell, int | None], until: int) -> dict[Cell, int | None]:
        """The part of the old order that was to start before then, and that still can lead."""
        frozen: dict[Cell, int | None] = {}
        thawed = []
        fixed = {  # where the earlier schedule has not allowed for it
            cell: slot
            for cell, slot in self.terms.fixed.items()
            if not _starts_alike(slot, self.moves.planned.get(cell))
        }
        latest_first = sorted(fixed.values(), key=itemgetter(1), reverse=True)
        needed_at = {operator: start for _, start, _, operator in latest_first if operator >= 0}
        first_fixed = {machine: start for machine, start, _, _ in latest_first}
        for cell, machine in old_order.items():
            _, start, end, operator = self.moves.planned.get(cell, (None, until, until, NOBODY))
            if start >= until - self.slack or cell in fixed:
                continue
            is_in_place = machine is not None and end <= first_fixed.get(machine, end)
            if is_in_place and operator in needed_at:
                leaves = self.table.leaves(cell, self.moves.planned[cell])
                is_in_place = leaves <= needed_at[operator]
            if is_in_place and all(x in frozen for x in self.table.awaited(cell)):
                frozen[cell] = machine
            else:
                thawed.append(self._cells[cell])
        if thawed:
            self.notes.append(
                f"{self._past.facts.named(thawed)} is not frozen, since its machine can no longer "
                f"run it, or it comes after work that is new, newly fixed or not frozen"
            )
        return frozen

    def order(self, placed: Placed) -> Iterator[tuple[Cell, int, int]]:
        """Yields a schedule of `rest` in the order of time: each cell, machine and operator."""
        for cell, (machine, _, _, operator) in self.table.in_order(placed).items():
            yield cell, machine, operator

    def whole(self, rest: Placed) -> tuple[Instance, Schedule]:
        """The user's shop with what was assumed, and its plan: the past, and then the `rest`."""
        past = self._past
        progress = self._reports_to_keep()
        labels = replace(
            self._given.labels, reports={identity(x.job, str(x.step)): x for x in progress}
        )
        shop = replace(self._given, labels=labels)
        placed = {self._cells[cell]: x for cell, x in rest.items()}
        operations = starmap(self._row, sorted((placed | past.kept).items()))
        now = from_ticks(past.now, int(self._whole.decimals))
        plan = Schedule(tuple(operations), shop.labels.calendar, shop, now)
        notes = [*self.notes, *past.notes(), *self._unreported()]
        if faults := find_faults(shop, plan):
            self._check_new_work(shop, plan, faults)
            more = ", and more" if len(faults) > 1 else ""
            notes.append(
                f"work that has started is kept, though it does not fit today's shop "
                f"({faults[0]}{more}); if it has not, give it a Status"
            )
        moves = {self._cells[cell]: way for cell, way in self.moves.of(rest).items()}
        marks = self._changes.marks(plan, moves) if self._earlier else None
        return assuming(shop, notes), replace(plan, changes=marks, progress=progress)

    def _row(self, cell: Cell, booking: Booking) -> Operation:
        """An operation in the user's names. One who has left the shop keeps their past work."""
        machine, start, end, operator = booking
        job, step, _ = self._past.facts.names[cell]
        decimals = int(self._whole.decimals)
        times = from_ticks(start, decimals), from_ticks(end, decimals)
        row = Operation(job, step, self._given.machine_names[machine], *times)
        if operator == ANYONE:
            return attended_by(row, self._past.facts.former_operators.get(cell))
        return row if operator == NOBODY else attended_by(row, self._given.operator_names[operator])

    def _reports_to_keep(self) -> list[Report]:
        """What the next plan must know besides this schedule. That shows all work in progress."""
        past = self._past
        found = []
        for cell, (job, step, _) in past.facts.names.items():
            report = past.facts.report(cell)
            if cell in past.kept and (past.attendance.is_believed(cell) or cell in past.overruns):
                length = exact(self._whole.time(past.attendance.work_done(cell, past.kept[cell])))
                found.append(Report(job, step, length=length, is_listed=True, is_old=True))
            elif report and past.facts[cell].state in (*OVER, FIXED):
                found.append(report._replace(is_listed=True, is_old=True))
        return found

    def _unreported(self) -> list[str]:
        """Where Progress is used, a note on the work that it leaves to the earlier schedule."""
        facts = self._past.facts
        if all(x.is_old or x.state == FIXED for x in self._given.labels.reports.values()):
            return []
        silent = [cell for cell in self._past.kept if not facts[cell].state]
        if not silent:
            return []
        reading = "ran as planned, since Progress says nothing else; if not, write Not started"
        return [f"{facts.named(silent)} {reading}"]

    def _check_new_work(self, shop: Instance, plan: Schedule, faults: list[str]) -> None:
        """Each fault of a plan must be one that its past has alone."""
        started = {identity(*self._past.facts.names[cell][:2]) for cell in self._past.kept}
        past = [x for x in plan if identity(*x[:2]) in started]
        if ours := set(faults) - set(find_faults(shop, past)):
            raise RuntimeError(f"a bug in tlbo_jax: the new plan is invalid ({sorted(ours)[:3]})")

    def changes(self, plan: Schedule) -> dict[str, Any]:
        """The member `replan` of the JSON."""
        days = self.moves.days
        slipped = sum(start >= days[cell].stop for cell, (_, start, _, _) in self.frozen.items())
        steadiness = {"frozen": len(self.frozen), "slipped": slipped, "move_cost": self.move_cost}
        return self._changes.summary(plan) | steadiness


def _starts_alike(one: Booking, other: Booking | None) -> bool:
    """Whether both have the same machine, start and operator."""
    return other is not None and one[:2] == other[:2] and one[3] == other[3]
