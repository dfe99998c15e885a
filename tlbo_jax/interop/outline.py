"""Which tasks and resources of PyJobShop's are which operations, machines and operators of ours."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from types import ModuleType
from typing import TYPE_CHECKING

from tlbo_jax.errors import InputError, extra
from tlbo_jax.shop.parts import Name

if TYPE_CHECKING:
    from pyjobshop import Model, ProblemData

# For each objective of ours, its field in PyJobShop's `Objective`.
WEIGHTS = {
    "makespan": "weight_makespan",
    "tardiness": "weight_total_tardiness",
    "max-tardiness": "weight_max_tardiness",
    "late-jobs": "weight_tardy_jobs",
    "flowtime": "weight_total_flow_time",
}


def pyjobshop() -> ModuleType:
    return extra("pyjobshop", "pyjobshop")


class Outline:
    """Finds the shape of a shop in PyJobShop's data, whatever further constraints those have.

    Attributes:
        data: The `ProblemData`.
        machines: The name of each resource that some mode lists first, by its number.
        operators: Likewise of each that some mode lists second.
        openers: The tasks that only stand for a machine's state at time 0.
        routes: All other tasks, in chains that each are a job of ours. PyJobShop's jobs come in
            their order, and then the tasks without a job.
    """

    def __init__(self, data: ProblemData | Model) -> None:
        library = pyjobshop()
        if isinstance(data, library.Model):
            data = data.data()
        if not isinstance(data, library.ProblemData):
            raise InputError(f"data must be PyJobShop's ProblemData, not {type(data).__name__}")
        self.data: ProblemData = data
        self.machines = self._names(x for mode in data.modes for x in mode.resources[:1])
        self.operators = self._names(x for mode in data.modes for x in mode.resources[1:2])
        self.openers = self._openers()
        self.routes = self._routes()

    def _names(self, resources: Iterable[int]) -> dict[int, Name]:
        return distinct_names({x: self.data.resources[x].name for x in sorted(set(resources))})

    def _openers(self) -> set[int]:
        """Finds the tasks of length zero at time 0 that must be the first on their machine."""
        data = self.data
        linked = {task for arc in data.constraints.end_before_start for task in tuple(arc)[:2]}
        candidates = {}  # by machine
        for number, task in enumerate(data.tasks):
            mode, *others = (data.modes[x] for x in data.task2modes(number))
            is_free = task.job is None and number not in linked and not others
            if is_free and not task.latest_start and not mode.duration and len(mode.resources) == 1:
                candidates[mode.resources[0]] = number
        setups = data.constraints.setup_times if candidates else ()
        into = (x for x in setups if candidates.get(x.machine) == x.task2)
        barred = {(x.machine, x.task1) for x in into if x.duration}
        return {
            task
            for machine, task in candidates.items()
            if all(
                mode.duration or mode.task == task or (machine, mode.task) in barred
                for mode in (data.modes[x] for x in data.resource2modes(machine))
            )
        }

    def _routes(self) -> list[list[int]]:
        """A task continues the route of one that it waits for in its job, or else begins one."""
        tasks = self.data.tasks
        before: dict[int, list[int]] = {x: [] for x in range(len(tasks)) if x not in self.openers}
        for earlier, later, delay in self.data.constraints.end_before_start:
            if tasks[earlier].job == tasks[later].job and delay >= 0:
                before[later].append(earlier)
        try:
            order = list(TopologicalSorter(before).static_order())
        except CycleError as error:
            raise InputError(f"the tasks {error.args[1]} wait for each other in a circle") from None
        by_last: dict[int, list[int]] = {}
        for task in order:
            last = next((x for x in before[task] if x in by_last), None)
            by_last[task] = [] if last is None else by_last.pop(last)
            by_last[task].append(task)
        by_job = defaultdict(list)
        for route in sorted(by_last.values()):
            by_job[tasks[route[0]].job].append(route)
        return [route for job in (*range(self.data.num_jobs), None) for route in by_job[job]]


def distinct_names(given: Mapping[int, str]) -> dict[int, Name]:
    """Keeps the names that tell things apart. A blank becomes the thing's number."""
    names = {number: str(name or number) for number, name in given.items()}
    counts = Counter(names.values())
    names = {x: name if counts[name] == 1 else f"{name} #{x}" for x, name in names.items()}
    if len(set(names.values())) < len(names):
        return {number: number for number in names}
    return {x: int(name) if _is_number(name) else name for x, name in names.items()}


def _is_number(name: str) -> bool:
    """Whether it is a whole number as we write it, which "007" is not."""
    return name.isdecimal() and len(name) < 10 and name == str(int(name))
