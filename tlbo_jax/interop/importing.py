"""From PyJobShop's `ProblemData` to a shop."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from tlbo_jax.errors import InputError
from tlbo_jax.interop.differences import differences
from tlbo_jax.interop.outline import WEIGHTS, Outline, distinct_names, pyjobshop
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.parts import Name

if TYPE_CHECKING:
    from pyjobshop import Job, Model, ProblemData

_HELD_CONSTRAINTS = "end_before_start", "setup_times"
_SUMS = "tardiness", "late-jobs", "flowtime"  # in which a job must count only once


def from_pyjobshop(data: ProblemData | Model, *, name: str = "shop") -> Instance:
    """Convert PyJobShop's data to a shop.

    A mode's first resource is its machine, and a second one is its operator. A job whose tasks
    are not one chain becomes several jobs with predecessors, and so do the tasks without a job.

    Args:
        data: A `pyjobshop.ProblemData` or a `pyjobshop.Model`.
        name: What reports call the shop.

    Returns:
        A shop, for which `solve` minimises the data's objective unless you name another. Jobs,
        machines and operators keep their names, or else get their numbers in the data.

    Raises:
        InputError: The extra is missing, or a shop cannot hold the data exactly. The message
            names each such feature.
    """
    reading = _Reading(Outline(data))
    _refuse(reading.obstacles())
    shop = Instance.from_jobs(**reading.arguments(), name=name)
    _refuse((what, "") for what in differences(shop))
    known = [x for x in (shop.labels.known_until, reading.calendar_end) if x is not None]
    labels = replace(shop.labels, objective=reading.objective, known_until=min(known, default=None))
    return replace(shop, labels=labels)


def _refuse(obstacles: Iterator[tuple[str, str]]) -> None:
    """Names each kind of obstacle once, with the first place that has it."""
    places: dict[str, str] = {}
    for what, where in obstacles:
        places.setdefault(what, where)
    if places:
        named = (f"{what} ({where})" if where else what for what, where in places.items())
        raise InputError(f"a shop cannot hold these data exactly: {'; '.join(named)}")


class _Reading:
    """PyJobShop's data, as the arguments of `Instance.from_jobs`."""

    def __init__(self, outline: Outline) -> None:
        self._library = pyjobshop()
        self._never = self._library.MAX_VALUE
        self._outline = outline
        self._data = data = outline.data
        self._weights = {name: weight for name, weight in vars(data.objective).items() if weight}
        self.objective = next((x for x in WEIGHTS if self._weights == {WEIGHTS[x]: 1}), None)
        self._named = outline.machines | outline.operators
        self._has_breaks = any(data.resources[x].breaks for x in self._named)

        # One latest end for all tasks is how far the breaks are known.
        ends = {data.tasks[task].latest_end for route in outline.routes for task in route}
        is_shared = self._has_breaks and len(ends) == 1 and 0 < min(ends) < 2**31
        self.calendar_end = min(ends) if is_shared else None

        self._delays: dict[int, dict[int, int]] = defaultdict(dict)  # by earlier and later task
        for earlier, later, delay in data.constraints.end_before_start:
            self._delays[earlier][later] = max(delay, self._delays[earlier].get(later, delay))
        names = distinct_names(dict(enumerate(map(self._title, outline.routes))))
        self._routes = dict(zip(names.values(), outline.routes, strict=True))

    def obstacles(self) -> Iterator[tuple[str, str]]:
        """Yields each feature that a shop cannot hold, with where the data have it."""
        if not self.objective:
            terms = " + ".join(f"{name}={weight}" for name, weight in self._weights.items())
            way = f"set one of {', '.join(WEIGHTS.values())} to 1, and all others to 0"
            yield f"the objective {terms or 'without a weight'}", way
        for kind, listed in vars(self._data.constraints).items():
            if listed and kind not in _HELD_CONSTRAINTS:
                way = "leave it out, and give solve problem='flowshop'"
                yield f"the constraint {kind}", way if kind == "same_sequence" else ""
        for setup in self._data.constraints.setup_times:
            if setup.duration and setup.machine in self._outline.operators:
                yield "setup times on a mode's second resource", f"resource {setup.machine}"
        for task, delays in self._delays.items():
            if min(delays.values()) < 0:
                yield "a negative delay", f"after task {task}"
            if len(set(delays.values())) > 1:
                yield "different delays after one task", f"task {task}"
        for number in self._named:
            yield from ((what, f"resource {number}") for what in self._of_resource(number))
        for number in range(self._data.num_tasks):
            yield from ((what, f"task {number}") for what in self._of_task(number))
        yield from self._of_jobs()

    def arguments(self) -> dict[str, Any]:
        data = self._data
        outline = self._outline

        def by_step(value: Any) -> dict[Name, list]:
            return {job: list(map(value, route)) for job, route in self._routes.items()}

        cells = {x: (job, n) for job, route in self._routes.items() for n, x in enumerate(route)}
        predecessors = defaultdict(list)
        for earlier, later, _ in data.constraints.end_before_start:
            predecessors[cells[later]].append(cells[earlier])
        used = {data.modes[x].resources[0] for task in cells for x in data.task2modes(task)}
        changeovers = {
            (outline.machines[machine], None if old in outline.openers else old, new): time
            for machine, old, new, time in data.constraints.setup_times
            if machine in used and new in cells
        }
        fixed = {
            cell: (next(iter(self._step(task)))[0], self._release(task))
            for task, cell in cells.items()
            if data.tasks[task].latest_start < self._never
        }
        named = {x: name for x, name in self._named.items() if x in used or x in outline.operators}
        return {
            "jobs": by_step(self._step),
            "releases": by_step(self._release),
            "waits": by_step(lambda task: max(self._delays.get(task, {}).values(), default=0)),
            "predecessors": predecessors,
            "families": by_step(int) if changeovers else None,  # each task is its own
            "changeovers": changeovers,
            "fixed": fixed,
            "unbroken": by_step(lambda x: self._has_breaks and not data.tasks[x].allow_breaks),
            "downtime": [(named[x], *span) for x in named for span in data.resources[x].breaks],
            "unlimited": [outline.machines[x] for x in used if self._is_unlimited(x)],
            "operators": list(outline.operators.values()) or None,
            **self._dates(),
        }

    def _title(self, route: list[int]) -> str:
        task = self._data.tasks[route[-1]]
        if task.job is None:
            return task.name or f"task {route[-1]}"
        title = self._data.jobs[task.job].name or str(task.job)
        return title if self._ends_job(route) else f"{title} to task {route[-1]}"

    def _ends_job(self, route: list[int]) -> bool:
        """Whether it belongs to a job, no other task of which waits for its end."""
        tasks = self._data.tasks
        job = tasks[route[-1]].job
        return job is not None and all(tasks[x].job != job for x in self._delays.get(route[-1], ()))

    def _job(self, task: int) -> Job:
        number = self._data.tasks[task].job
        return self._library.Job() if number is None else self._data.jobs[number]

    def _release(self, task: int) -> int:
        return max(self._data.tasks[task].earliest_start, self._job(task).release_date)

    def _step(self, task: int) -> dict[tuple[Name, Name | None], int]:
        """Of two modes with the same resources, the quicker counts."""
        step: dict[tuple[Name, Name | None], int] = {}
        for mode in (self._data.modes[x] for x in self._data.task2modes(task)):
            machine, *others = mode.resources
            operator = self._outline.operators[others[0]] if others else None
            pair = self._outline.machines[machine], operator
            step[pair] = min(mode.duration, step.get(pair, mode.duration))
        return step

    def _dates(self) -> dict[str, Any]:
        """A job's dates and weight go to the routes that end it. A deadline is a firm due date."""
        due_dates = {}
        weights = dict.fromkeys(self._routes, 0 if self.objective == "flowtime" else 1)
        firm = []
        for name, route in self._routes.items():
            if not self._ends_job(route):
                continue
            job = self._job(route[-1])
            weights[name] = job.weight
            if job.deadline < self._never:
                firm.append(name)
            if (due := min(job.deadline, self._due(job))) < self._never:
                due_dates[name] = due
        return {"due_dates": due_dates, "weights": weights, "firm": firm}

    def _due(self, job: Job) -> int:
        return self._never if job.due_date is None else job.due_date

    def _demands(self, resource: int) -> list[int]:
        modes = (self._data.modes[x] for x in self._data.resource2modes(resource))
        return [mode.demands[mode.resources.index(resource)] for mode in modes]

    def _is_unlimited(self, number: int) -> bool:
        """Whether all the tasks that can use a renewable resource fit into it together."""
        data = self._data
        resource = data.resources[number]
        if not isinstance(resource, self._library.Renewable) or number in self._outline.operators:
            return False
        tasks = {data.modes[x].task for x in data.resource2modes(number)}
        return len(tasks) * max(self._demands(number)) <= resource.capacity

    def _of_resource(self, number: int) -> Iterator[str]:
        data = self._data
        resource = data.resources[number]
        if number in self._outline.machines and number in self._outline.operators:
            yield "a resource that one mode lists first, as its machine, and another second"
        if isinstance(resource, self._library.Machine):
            if resource.no_idle:
                yield "no_idle"
        elif not isinstance(resource, self._library.Renewable):
            yield f"a {type(resource).__name__} resource"
        elif not self._is_unlimited(number):
            demands = self._demands(number)
            if not max(demands) <= resource.capacity < 2 * min(demands):
                yield "a Renewable resource whose capacity several tasks share"
            elif not all(data.modes[x].duration for x in data.resource2modes(number)):
                yield "a task of length zero on a Renewable resource"

    def _of_task(self, number: int) -> Iterator[str]:
        task = self._data.tasks[number]
        resources = [self._data.modes[x].resources for x in self._data.task2modes(number)]
        yield from (flag for flag in ("optional", "allow_idle") if getattr(task, flag))
        if task.earliest_end > 0:
            yield "earliest_end"
        if task.latest_end < self._never and not self.calendar_end:
            yield "latest_end, where a job's deadline would do for its last task"
        if not all(resources):
            yield "a mode without a resource"
        elif max(map(len, resources)) > 2:
            yield "a mode with more than two resources"
        elif task.latest_start < self._never:
            has_choice = len({machine for machine, *_ in resources}) > 1
            if has_choice or task.latest_start != self._release(number):
                yield "latest_start, unless it fixes the start of a task that has one machine"

    def _of_jobs(self) -> Iterator[tuple[str, str]]:
        ends: Counter[int | None] = Counter()
        for route in filter(self._ends_job, self._outline.routes):
            number = self._data.tasks[route[-1]].job
            job = self._job(route[-1])
            where = f"job {number}"
            ends[number] += 1
            if ends[number] > 1 and self.objective in _SUMS:
                yield f"{self.objective} of a job that has several last tasks", where
            if self.objective == "flowtime" and self._release(route[0]) != job.release_date:
                yield "flowtime from before a first task's earliest_start", where
            if len({job.deadline, self._due(job)} - {self._never}) > 1:
                yield "a deadline that differs from the due date", where
