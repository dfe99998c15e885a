"""The shop that a search solves, so that it need know nothing of a freeze or of promises.

Frozen work is taken out as the past is. A firm date or a fixed start becomes a milestone: a job of
no length behind the operation, which is due then and weighs more than all the others together.
"""

from dataclasses import replace

import numpy as np

from tlbo_jax.planner.replanning.plan import Replanning
from tlbo_jax.planner.replanning.rest import behind
from tlbo_jax.problems.objectives import Objective
from tlbo_jax.search.interface import Goal
from tlbo_jax.shop import layout, links
from tlbo_jax.shop.instance import Instance, Labels
from tlbo_jax.shop.operations import Cell
from tlbo_jax.shop.parts import NEVER, PLAIN, Dates, Spreads
from tlbo_jax.shop.priorities import general_student
from tlbo_jax.shop.timetable import Placed

# The objective of lateness that has the same value. A makespan is the worst lateness after time 0.
_BY_DUE_DATES = {
    Goal.MAKESPAN: "max-tardiness",
    Goal.TOTAL_LATENESS: "tardiness",
    Goal.LATE_JOBS: "late-jobs",
    Goal.WORST_LATENESS: "max-tardiness",
}
_HEAVIER = 1000  # times the weight of any order, where a due date is to go first


class Searched:
    """Converts between the schedules of a re-plan's rest and the arrays of its search.

    Attributes:
        plain: The rest behind its frozen work, with the user's objective.
        shop: The same with its milestones, and with no lateness for orders that are due ASAP.
        objective: The name of the objective for that, or None if it is the user's.
    """

    def __init__(self, replanning: Replanning, objective: Objective, varies: bool) -> None:
        self._replanning = replanning
        self._table = replanning.table
        self.plain = self.shop = behind(replanning.rest, replanning.table, replanning.frozen)
        self.objective = None
        self._milestones: list[Cell] = []  # the operation before each
        terms = replanning.terms
        if objective.goal is None or not (terms.deadlines or terms.hurried):
            return
        self.objective = _BY_DUE_DATES[objective.goal]
        self._milestones = list(terms.deadlines)
        dates = self.plain.dates
        if objective.goal == Goal.MAKESPAN or not dates:
            dates = Dates.blank(self.plain.num_jobs)
            due = np.zeros_like(dates.due)
        else:
            due = dates.due.copy()
            due[terms.without_cost] = NEVER
        self.shop = replace(self.plain, dates=self._with_deadlines(dates._replace(due=due), varies))
        if self._milestones:
            self.shop = _with_milestones(self.shop, self._milestones)

    def _with_deadlines(self, dates: Dates, varies: bool) -> Dates:
        """Adds the due dates and the weights of the milestones."""
        deadlines = self._replanning.terms.deadlines
        ticks = np.array([end + self._table.wait(x) for x, end in deadlines.items()], np.int64)
        due = np.minimum(ticks * 10 ** int(dates.finer), NEVER)
        weight = _spare(dates, len(due))
        if varies:  # a float32 mean could not hold much more
            weight = min(weight, _HEAVIER * int(dates.weights.max()))
        return dates._replace(
            due=np.append(dates.due, due).astype(np.int32),
            weights=np.append(dates.weights, np.full(len(due), weight)).astype(np.int32),
        )

    def with_due_dates(self, ticks: np.ndarray) -> Instance:
        """The `shop` in which the orders that are due ASAP should end by these times."""
        dates = self.shop.dates
        assert dates
        hurried = self._replanning.terms.hurried
        due = dates.due.copy()
        due[hurried] = np.minimum(ticks * 10 ** int(dates.finer), NEVER)
        weights = dates.weights.copy()
        heaviest = int(weights[: self.plain.num_jobs].max())
        weights[hurried] = min(_HEAVIER * heaviest, _spare(dates, len(hurried)))
        return replace(self.shop, dates=dates._replace(due=due, weights=weights))

    def student(self, placed: Placed) -> np.ndarray:
        """Priorities of `shop` that decode to this schedule of the rest."""
        machines = self.padded(self._table.arrays(placed))[0]
        for stand_in, cell in enumerate(
            self._replanning.frozen, self._replanning.rest.num_machines
        ):
            machines[cell] = stand_in
        jobs = range(self.plain.num_jobs, self.shop.num_jobs)
        machines[jobs, 0] = self.shop.machines[jobs, 0]
        order = [*placed, *((job, 0) for job in jobs)]
        if not self._table.parts.staff:
            return general_student(self.shop, order, machines)
        (operators,) = self.padded(self._table.operators(placed)[None])
        return general_student(self.shop, order, machines, operators)

    def decoded(self, found: np.ndarray) -> Placed:
        """The schedule of the rest for the [J, S] starts, machines and any operators of `shop`."""
        arrays = np.array(found)[:, : self.plain.num_jobs]
        for cell, (machine, start, _, operator) in self._replanning.frozen.items():
            arrays[:, *cell] = (start, machine, operator)[: len(arrays)]
        return self._table.from_starts(*arrays)

    def padded(self, arrays: np.ndarray) -> np.ndarray:
        """Gives [N, J, S] arrays of the rest a row of -1 for each milestone."""
        return np.pad(arrays, ((0, 0), (0, len(self._milestones)), (0, 0)), constant_values=-1)

    def ends(self, placed: Placed) -> list[int]:
        """The end of each job of `shop` in this schedule of the rest."""
        _, _, ends = self._table.arrays(placed)
        reached = (ends.item(cell) + self._table.wait(cell) for cell in self._milestones)
        return [*ends.max(axis=1).tolist(), *reached]


def _spare(dates: Dates, jobs: int) -> int:
    """The weight of so many jobs that share half of what is left below 2^31."""
    return (NEVER - int(dates.weights.sum(dtype=np.int64))) // (2 * max(jobs, 1))


def _with_milestones(shop: Instance, after: list[Cell]) -> Instance:
    """Adds a job of no length behind each of these operations, on a machine of its own."""
    parts = shop.general
    assert parts
    jobs = range(shop.num_jobs, shop.num_jobs + len(after))
    machines = range(shop.num_machines, shop.num_machines + len(after))

    def longer(array: np.ndarray, value: int = 0) -> np.ndarray:
        more = np.full((len(after), *array.shape[1:]), value, array.dtype)
        return np.concatenate([array, more])

    options = longer(parts.machines, -1)
    options[jobs, 0, 0] = machines
    families = longer(parts.families)
    families[jobs, 0] = PLAIN
    linked = [*links.listed(parts.links), *zip(after, ((job, 0) for job in jobs), strict=True)]
    parts = parts._replace(
        machines=options,
        extras=longer(parts.extras),
        releases=longer(parts.releases),
        waits=longer(parts.waits),
        families=families,
        tables=longer(parts.tables),
        calendars=longer(parts.calendars),
        links=links.ordered(linked),
        unbroken=longer(parts.unbroken),
    )
    if staff := parts.staff:
        staff = staff._replace(needs=longer(staff.needs), setups=longer(staff.setups, NEVER))
        parts = parts._replace(staff=staff)
    spreads = shop.spreads
    if spreads:
        blank = Spreads.blank((len(after), shop.machines.shape[1]))
        spreads = Spreads(*map(np.concatenate, zip(spreads, blank, strict=True)))
    labels = Labels(
        shop.name,
        jobs=[*shop.job_names, *(f"\0{job}" for job in jobs)],
        machines=[*shop.machine_names, *(f"\0{machine}" for machine in machines)],
        operators=shop.labels.operators,
        copies=shop.labels.copies,
        unit=shop.labels.unit,
        calendar=shop.labels.calendar,
        known_until=shop.labels.known_until,
        in_overtime=shop.labels.in_overtime,
        rounding=shop.labels.rounding,
    )
    fields = layout.in_one_row(parts)
    return replace(shop, **fields, durations=longer(shop.durations), spreads=spreads, labels=labels)
