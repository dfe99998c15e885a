"""Choosing the new plan among the schedules that the searches have found."""

from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from tlbo_jax.planner.replanning.holding import holding
from tlbo_jax.planner.replanning.plan import Replanning
from tlbo_jax.planner.replanning.searched import Searched
from tlbo_jax.planner.replanning.swapping import with_operators_back
from tlbo_jax.problems.objectives import Objective
from tlbo_jax.search.interface import Goal
from tlbo_jax.shop.operations import Operation
from tlbo_jax.shop.parts import NEVER
from tlbo_jax.shop.ticks import from_ticks
from tlbo_jax.shop.timetable import Placed, with_machines

# Takes two students, and the [2, J, S] machines and ends that are wanted. It searches from the
# first for a schedule near those that is no worse than the second, and gives it as `starts` does.
Settle = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
_LARGE = 10_000  # operations, with which each further candidate takes most of a second


class _Merit(NamedTuple):
    """Schedules are ranked by these, in turn."""

    value: tuple[float, int]
    changes: int
    other_operators: int
    makespan: int
    distance: int  # by which all starts have moved


class _Candidate(NamedTuple):
    """A schedule of the rest, with and without operations that wait for their old start."""

    merit: _Merit
    waiting: Placed
    tight: Placed


class Steadying:
    """Ranks the schedules of a re-plan. The `objective` is that of the `searched` shop.

    Unless that is the makespan, fewer changes count for more than a shorter makespan.
    """

    def __init__(self, replanning: Replanning, searched: Searched, objective: Objective) -> None:
        self._replanning = replanning
        self._table = replanning.table
        self._moves = replanning.moves
        self._days = self._moves.days if replanning.move_cost else {}  # that work should keep
        self._searched = searched
        self._objective = objective
        self._shop = objective.posed(searched.shop)
        # The earlier operators. Frozen work has one that is decided.
        bookings = self._moves.planned | replanning.frozen if self._table.parts.staff else {}
        self._operators = {cell: operator for cell, (_, _, _, operator) in bookings.items()}

    def chosen(self, *found: Placed) -> Placed:
        """The best of these schedules and the old order."""
        return self._best(self._candidates(*found))

    def settled(self, found: Placed, settle: Settle) -> Placed:
        """A schedule that is as good, and changes as little as that search can find."""
        replanning = self._replanning
        searched = self._searched
        wanted = searched.padded(self._table.arrays(self._moves.planned)[::2])

        def search_from(start: Placed) -> Placed:
            students = searched.student(start), searched.student(found)
            return searched.decoded(settle(*students, wanted))

        if len(found) > _LARGE:  # one search, from the old order, must do
            return self.chosen(search_from(replanning.first))
        candidates = self._candidates(found)
        if all(x.merit.changes for x in candidates):
            settled = self._with_variants(search_from(replanning.first), search_from(found))
            candidates += map(self._candidate, settled)
        return self._best(candidates)

    def _candidates(self, *found: Placed) -> list[_Candidate]:
        rivals = [
            (self.value(x), x) for x in (self._replanning.first, *self._with_variants(*found))
        ]
        least = min(value for value, _ in rivals)
        return [self._candidate(placed) for value, placed in rivals if value == least]

    def _with_variants(self, *found: Placed) -> list[Placed]:
        """Adds for each schedule the one with its order and machines, and the earlier operators."""
        variants = []
        for placed in found if self._operators else ():
            order = with_machines(self._replanning.frozen | placed)
            own = {cell: operator for cell, (_, _, _, operator) in placed.items()}
            held = {cell: day.start for cell, day in self._days.items() if placed[cell][1] in day}
            variant = self._table.earliest(order, held, own | self._operators)
            variants.append(self._table.in_order(variant))
        return [*found, *variants]

    def _best(self, candidates: list[_Candidate]) -> Placed:
        merit, waiting, tight = min(candidates, key=attrgetter("merit"))
        # Operations of length zero may have been taken in an order that does not work.
        return tight if self.value(waiting) > merit.value else waiting

    def value(self, placed: Placed) -> tuple[float, int]:
        """The objective with the cost of the moves, and the sum of the hurried ends."""
        ends = self._searched.ends(placed)
        decimals = int(self._shop.decimals)
        jobs = zip(self._shop.job_names, ends, strict=True)
        lasts = (Operation(job, 0, 0, 0, from_ticks(end, decimals)) for job, end in jobs)
        value = self._objective.of_schedule(self._shop, lasts)
        if move_cost := self._replanning.move_cost:
            value += move_cost * len(self._moves.of(placed))
        return value, sum(ends[job] for job in self._replanning.terms.hurried)

    def _candidate(self, tight: Placed) -> _Candidate:
        waiting = self._holding(tight)
        if self._operators:
            frozen = self._replanning.frozen
            swapped = with_operators_back(self._table, waiting, self._operators, frozen)
            if swapped != waiting:  # then some work may wait for an operator who is free
                waiting = self._holding(self._table.in_order(swapped))
        changes = other_operators = distance = 0
        for cell, (machine, start, _, operator) in self._moves.planned.items():
            there, then, _, who = waiting[cell]
            other_operators += who != operator
            distance += abs(then - start)
            if there != machine:
                changes += 2
            elif abs(then - start) > self._replanning.slack:
                changes += 1
        makespan = max(end for _, _, end, _ in waiting.values())
        merit = _Merit(self.value(tight), changes, other_operators, makespan, distance)
        return _Candidate(merit, waiting, tight)

    def _holding(self, placed: Placed) -> Placed:
        """The schedule in which operations wait for their old starts, where that costs nothing."""
        planned = self._moves.planned
        ends = self._table.arrays(placed)[2].max(axis=1)
        dates = self._replanning.rest.dates
        terms = self._replanning.terms
        last = ends.max()
        if self._objective.goal != Goal.MAKESPAN:
            last = max([last, *(end for _, _, end, _ in planned.values())])
        deadlines = np.full_like(ends, last)
        if dates:  # whatever the objective, waiting adds no lateness
            due = np.where(dates.due == NEVER, NEVER, dates.due // 10 ** int(dates.finer))
            deadlines = np.clip(due, ends, deadlines)
        if self._searched.objective == "max-tardiness":  # which may stand for the makespan
            deadlines = np.minimum(deadlines, ends.max())
        deadlines[terms.hurried] = ends[terms.hurried]
        starts = {cell: range(placed[cell][1], placed[cell][1] + 1) for cell in terms.fixed}
        return holding(self._table, placed, planned, deadlines.tolist(), self._days | starts)
