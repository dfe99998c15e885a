"""From an earlier schedule to the shop that is left, and from its schedule to the new plan."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from tlbo_jax.planner.replanning.earlier import Now, on_todays_clock, time_of
from tlbo_jax.planner.replanning.past import Past
from tlbo_jax.planner.replanning.rest import rest_of, with_decimals
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.instance import Instance, as_general, assuming
from tlbo_jax.shop.lateness import dues
from tlbo_jax.shop.links import in_turn
from tlbo_jax.shop.operations import Cell, Operation, identity
from tlbo_jax.shop.parts import NEVER
from tlbo_jax.shop.priorities import general_student
from tlbo_jax.shop.ticks import decimals_of, exact, from_ticks, to_a_second
from tlbo_jax.shop.timetable import Placed, Timetable

# Takes two students, and the [2, J, S] machines and ends that are wanted. It searches from the
# first for a schedule near those that is no worse than the second, and gives starts and machines.
Settle = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
Cost = Callable[[Iterable[Operation]], float]  # of the last operation of each job
_LARGE = 10_000  # operations, with which each further candidate takes most of a second


class _Merit(NamedTuple):
    """Schedules are ranked by these, in turn."""

    value: float  # of the objective
    changes: int
    makespan: int
    distance: int  # by which all starts have moved


class _Candidate(NamedTuple):
    """A schedule of the rest, with and without operations that wait for their old start."""

    merit: _Merit
    waiting: Placed
    tight: Placed


class Replanning:
    """One re-plan. A search solves the shop `rest`, beginning with its schedule `first`."""

    def __init__(
        self,
        shop: Instance,
        earlier: Schedule,
        now: Now,
        posed: Callable[[Instance], Instance] = lambda shop: shop,
    ) -> None:
        """`posed` gives a shop what the objective needs in its arrays."""
        self._given = shop
        self._earlier, _, note = on_todays_clock(shop, earlier)
        self._notes = [f"in the earlier schedule, {note}"] if note else []

        # The ticks become fine enough for the times of the past, but no finer than about a second.
        time = time_of(shop, now)
        written = {x.start for x in self._earlier} | {x.end for x in self._earlier}
        times = {time, *map(exact, written)}
        wanted = min(max(map(decimals_of, times)), to_a_second(shop.labels.unit))
        whole = as_general(posed(shop.labels.whole or shop))
        whole = with_decimals(whole, wanted, float(max(times)))
        self._whole = whole

        past = Past(whole, self._earlier, math.ceil(time * 10 ** int(whole.decimals)))
        self._past = past
        self.rest, cells = rest_of(whole, past)
        self._table = Timetable(self.rest)
        own = [(job, step) for job, step in np.argwhere(self.rest.machines >= 0).tolist()]
        self._cells = dict(zip(own, cells, strict=True))  # from the rest's to the whole shop's
        self._wanted = {  # where and when the earlier schedule had the work that has not started
            own: past.planned[cell]
            for own, cell in self._cells.items()
            if cell in past.planned and cell not in past.kept
        }
        self.first = self._table.in_order(self._table.earliest(self._old_order()))

    def _old_order(self) -> list[tuple[Cell, int | None]]:
        """The cells and their machines in the earlier schedule's order, and then the new work.

        New work that old work waits for goes right before that.
        """
        by_time = sorted(self._cells, key=lambda cell: self._wanted.get(cell, (0, math.inf))[1:])
        machines = {cell: x[0] for cell, x in self._wanted.items() if x[0] >= 0}
        return [(cell, machines.get(cell)) for cell in in_turn(by_time, self._table.awaited)]

    def student(self, placed: Placed) -> np.ndarray:
        """Priorities that decode to this schedule of `rest`."""
        return general_student(self.rest, list(placed), self._table.arrays(placed)[0])

    def decoded(self, starts: np.ndarray) -> Placed:
        """The schedule of `rest` with these [2, J, S] starts and machines."""
        return self._table.from_starts(*np.asarray(starts))

    def order(self, placed: Placed) -> Iterator[tuple[Cell, int]]:
        """Yields the cells of this schedule of `rest` in the order of time, with their machines."""
        for cell, (machine, _, _) in self._table.in_order(placed).items():
            yield cell, machine

    def steadied(self, found: Placed, cost: Cost | None, settle: Settle | None) -> Placed:
        """A schedule of `rest` that is as good, and changes as little as we can find.

        The objective is the `cost`, or without one the makespan. With a cost, fewer changes count
        for more than a shorter makespan.
        """

        def settled(start: Placed, search: Settle) -> Placed:
            wanted = self._table.arrays(self._wanted)[::2]
            return self.decoded(search(self.student(start), self.student(found), wanted))

        best = self._value(found, cost)
        if settle and len(found) > _LARGE:  # one search, from the old order, must do
            found, settle = settled(self.first, settle), None
        rivals = (x for x in (self.first, found) if self._value(x, cost) <= best)
        candidates = [self._candidate(x, cost) for x in rivals]
        if settle and all(x.merit.changes for x in candidates):
            candidates += [self._candidate(settled(x, settle), cost) for x in (self.first, found)]
        merit, waiting, tight = min(candidates, key=attrgetter("merit"))
        # Operations of length zero may have been taken in an order that does not work.
        return tight if self._value(waiting, cost) > merit.value else waiting

    def _value(self, placed: Placed, cost: Cost | None) -> float:
        ends = self._table.arrays(placed)[2].max(axis=1).tolist()
        if not cost:
            return max(ends)
        decimals = int(self.rest.decimals)
        jobs = zip(self.rest.job_names, ends, strict=True)
        lasts = (Operation(job, 0, 0, 0, from_ticks(end, decimals)) for job, end in jobs)
        return cost(lasts)

    def _candidate(self, tight: Placed, cost: Cost | None) -> _Candidate:
        waiting = self._holding(tight, may_end_later=bool(cost))
        changes = distance = 0
        for cell, (machine, start, _) in self._wanted.items():
            there, then, _ = waiting[cell]
            distance += abs(then - start)
            if there != machine:
                changes += 2
            elif abs(then - start) > self._past.slack:
                changes += 1
        makespan = max(end for _, _, end in waiting.values())
        merit = _Merit(self._value(tight, cost), changes, makespan, distance)
        return _Candidate(merit, waiting, tight)

    def _holding(self, placed: Placed, may_end_later: bool) -> Placed:
        """The schedule in which operations wait for their old starts, where that costs nothing."""
        ends = self._table.arrays(placed)[2].max(axis=1)
        dates = self.rest.dates
        last = ends.max()
        if may_end_later:
            last = max([last, *(end for _, _, end in self._wanted.values())])
        deadlines = np.full_like(ends, last)
        if dates:  # whatever the objective, waiting adds no lateness
            due = np.where(dates.due == NEVER, NEVER, dates.due // 10 ** int(dates.finer))
            deadlines = np.clip(due, ends, deadlines)
        return self._table.holding(placed, self._wanted, deadlines.tolist())

    def whole(self, rest: Placed) -> tuple[Instance, Schedule]:
        """The user's shop with what was assumed, and its plan: the past, and then the `rest`."""
        past = self._past
        shop = self._given
        time = partial(from_ticks, decimals=int(self._whole.decimals))
        placed = {self._cells[cell]: x for cell, x in rest.items()}
        operations = (
            Operation(*past.names[cell][:2], shop.machine_names[machine], time(start), time(end))
            for cell, (machine, start, end) in sorted((placed | past.kept).items())
        )
        plan = Schedule(tuple(operations), shop.labels.calendar, shop, time(past.now))
        notes = [*self._notes, *past.notes.values()]
        if faults := plan.faults(shop):
            self._check_new_work(plan, faults)
            more = ", and more" if len(faults) > 1 else ""
            notes.append(
                f"work that has started is kept, though it does not fit today's shop "
                f"({faults[0]}{more}); if it has not, give it a Status"
            )
        return assuming(shop, notes), plan

    def _check_new_work(self, plan: Schedule, faults: list[str]) -> None:
        """Each fault of a plan must be one that its past has alone."""
        started = {identity(*self._past.names[cell][:2]) for cell in self._past.kept}
        past = Schedule(tuple(x for x in plan if identity(*x[:2]) in started))
        if ours := set(faults) - set(past.faults(self._given)):
            raise RuntimeError(f"a bug in tlbo_jax: the new plan is invalid ({sorted(ours)[:3]})")

    def changes(self, plan: Schedule) -> dict[str, Any]:
        """The member `replan` of the JSON."""
        shop = self._given
        past = self._past
        before = {identity(x.job, x.operation): x for x in self._earlier}
        started = {identity(*past.names[cell][:2]) for cell in past.kept}
        pairs = []  # each operation that was planned again, now and before
        for operation in plan:
            key = identity(operation.job, operation.operation)
            if key in before and key not in started:
                pairs.append((operation, before[key]))
        apart = self._whole.time(past.slack)
        elsewhere = [(x, y) for x, y in pairs if str(x.machine) != str(y.machine)]
        moved = [x for x, y in pairs if abs(x.start - y.start) > apart]
        old, new = ({str(x.job): x.job for x in rows} for rows in (self._earlier, plan))
        on_time = {str(x.job) for x in dues(shop, self._earlier) if not x.late}
        return {
            "now": plan.now,
            "started": len(started),
            "moved": len({*moved, *(x for x, _ in elsewhere)}),
            "changed_machine": [
                {"job": x.job, "operation": x.operation, "from": y.machine, "to": x.machine}
                for x, y in elsewhere
            ],
            "became_late": [x.job for x in plan.late(shop) if str(x.job) in on_time],
            "added": [job for name, job in new.items() if name not in old],
            "dropped": [job for name, job in old.items() if name not in new],
        }
