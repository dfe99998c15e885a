"""Schedules to and from PyJobShop's `Solution`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.interop.exporting import one_shop, steps_per_tick
from tlbo_jax.interop.outline import Outline, pyjobshop
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.dating import as_judged
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.links import Cell
from tlbo_jax.shop.parts import NOBODY
from tlbo_jax.shop.timetable import Timetable
from tlbo_jax.shop.validator import find_faults

if TYPE_CHECKING:
    from pyjobshop import Model, ProblemData, Result, Solution


def to_solution(shop: Instance, data: ProblemData | Model, schedule: Schedule) -> Solution:
    """Convert a schedule to PyJobShop, as the `initial_solution` of its `solve`.

    Args:
        shop: The shop that the schedule is for.
        data: What `to_pyjobshop` made of that shop, with anything that you have added. Or the
            data that `from_pyjobshop` made it of.
        schedule: A valid schedule. It need not keep the constraints that you have added.

    Returns:
        A `pyjobshop.Solution`. A task that the shop lacks is at its earliest start.

    Raises:
        InputError: The schedule is not valid, or the data are not those of the shop.
    """
    library = pyjobshop()
    match = Match(shop, data)
    shop = match.shop
    data = match.data
    if not isinstance(schedule, Schedule):
        kind = type(schedule).__name__
        raise InputError(f"a schedule is a Schedule, such as result.schedule, not {kind}")
    meant = as_judged(shop, schedule.operations, schedule.dates)
    if faults := meant.faults + find_faults(shop, meant.operations):
        raise InputError(f"this is no schedule of {shop.name}: {faults[0]}")

    tasks = []
    for number, task in enumerate(data.tasks):
        first = data.task2modes(number)[0]
        end = task.earliest_start + data.modes[first].duration
        tasks.append(
            library.ScheduledTask(first, data.modes[first].resources, task.earliest_start, end)
        )
    scale = steps_per_tick(shop)
    for cell, (machine, start, end, operator) in match.table.placed(meant.operations).items():
        number = match.mode(cell, machine, operator)
        mode = data.modes[number]
        breaks = max((end - start) * scale - mode.duration, 0)
        times = start * scale, end * scale
        tasks[mode.task] = library.ScheduledTask(number, mode.resources, *times, breaks=breaks)
    return library.Solution(data, tasks)


def from_solution(
    shop: Instance, data: ProblemData | Model, solution: Solution | Result
) -> Schedule:
    """Convert PyJobShop's solution to a schedule, to save, to draw, or as a `warm_start`.

    Args:
        shop: The shop that the schedule is for.
        data: The data that were solved, as for `to_solution`.
        solution: A `pyjobshop.Solution`, or a `pyjobshop.Result` for its best one.

    Returns:
        A schedule that has passed our validator, with the solution's starts and resources.

    Raises:
        InputError: PyJobShop found no solution, or it is not valid for the shop.
    """
    library = pyjobshop()
    match = Match(shop, data)
    if isinstance(solution, library.Result):
        if not solution.best.tasks:
            raise InputError(f"PyJobShop has no solution; its status is {solution.status.value}")
        solution = solution.best
    if not isinstance(solution, library.Solution):
        raise InputError(f"a solution is PyJobShop's Solution, not {type(solution).__name__}")
    if len(solution.tasks) != match.data.num_tasks:
        count = match.data.num_tasks
        raise InputError(f"the solution has {len(solution.tasks)} tasks, but the data have {count}")
    for task in match.tasks.values():
        if not solution.tasks[task].present:
            raise InputError(f"the solution leaves out task {task}, which {shop.name} needs")
    schedule = match.schedule([(task.mode, task.start) for task in solution.tasks])
    if faults := schedule.faults(match.shop):
        raise InputError(f"the solution is no schedule of {shop.name}: {faults[0]}")
    return schedule


class Match:
    """A shop beside its data. Operations are found by their places, and resources by name."""

    def __init__(self, shop: Instance, data: ProblemData | Model) -> None:
        self.shop = shop = one_shop(shop)
        self._outline = Outline(data)
        self.data = self._outline.data
        self.table = Timetable(shop)
        self.tasks = dict(self._tasks())

    def mode(self, cell: Cell, machine: int, operator: int) -> int:
        """Finds the quickest mode in which an operation has this machine and operator."""
        task = self.tasks[cell]
        modes = [
            x for x in self.data.task2modes(task) if self._pair(cell, x) == (machine, operator)
        ]
        if not modes:
            name = self.shop.machine_names[machine]
            raise InputError(f"task {task} has no mode for the schedule's choice on machine {name}")
        return min(modes, key=lambda mode: self.data.modes[mode].duration)

    def schedule(self, choices: Sequence[Sequence[int]]) -> Schedule:
        """Makes a schedule from each task's mode and start, without checking it.

        A start between two ticks goes to the earlier, which keeps every rule of the shop.
        """
        starts, machines, operators = np.zeros((3, *self.shop.machines.shape), np.int64)
        for cell, task in self.tasks.items():
            mode, starts[cell] = choices[task]
            if mode not in self.data.task2modes(task):
                raise InputError(f"the solution is for other data: task {task} has no mode {mode}")
            machines[cell], operators[cell] = self._pair(cell, mode)
        starts //= steps_per_tick(self.shop)
        return Schedule.from_starts(self.shop, starts, machines, operators)

    def _tasks(self) -> Iterator[tuple[Cell, int]]:
        routes = iter(self._outline.routes)
        for job, length in enumerate((self.shop.machines >= 0).sum(axis=1).tolist()):
            route = next(routes, []) if length else []
            if len(route) != length:
                raise InputError(
                    f"these are not the data of {self.shop.name}: its job "
                    f"{self.shop.job_names[job]} has {length} steps, but end_before_start joins "
                    f"{len(route)} tasks there"
                )
            yield from (((job, step), task) for step, task in enumerate(route))

    def _pair(self, cell: Cell, mode: int) -> tuple[int, int]:
        """A mode's machine, or -1, and its operator. Resources that the shop lacks do not count."""
        resources = self.data.modes[mode].resources
        if not resources:
            return -1, NOBODY
        job = self.shop.job_names[cell[0]]
        machine = self.table.numbers.of(job, self._outline.machines[resources[0]])
        operator = self._outline.operators[resources[1]] if resources[1:] else None
        return machine, max(self.table.operator_number(operator), NOBODY)
