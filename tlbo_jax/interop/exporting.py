"""From a shop to PyJobShop's `ProblemData`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

import jax
import numpy as np

from tlbo_jax import problems
from tlbo_jax.errors import InputError, check_size
from tlbo_jax.interop.differences import changing_machines, differences
from tlbo_jax.interop.outline import WEIGHTS, pyjobshop
from tlbo_jax.problems.objectives import FlowTime
from tlbo_jax.settings.choices import OBJECTIVES, check_choice
from tlbo_jax.shop.instance import Instance, checked_durations, listed_machines, on_host
from tlbo_jax.shop.lateness import dates_of
from tlbo_jax.shop.links import Cell
from tlbo_jax.shop.operations import identity, shop_operations
from tlbo_jax.shop.parts import NEVER, NOBODY, PARTS, added_time
from tlbo_jax.shop.pauses import Pauses, apart
from tlbo_jax.shop.reports import Report
from tlbo_jax.shop.roster import on_clock
from tlbo_jax.shop.ticks import CONTEXT, MAX_DECIMALS
from tlbo_jax.shop.timetable import Timetable

if TYPE_CHECKING:
    from pyjobshop import Job, Machine, Mode, ProblemData, Renewable, SetupTime, Task

_MOST_SETUPS = 4_000_000  # each is a Python object, and a variable of CP-SAT's
_MOST_WEIGHT = 2**19  # times PyJobShop's latest time, it must stay within CP-SAT's 64 bits


def to_pyjobshop(
    shop: Instance, objective: str | None = None, problem: str = "jobshop"
) -> ProblemData:
    """Convert a shop to PyJobShop, which can solve it with constraints that we lack.

    The tasks are the operations, job after job. The resources are the machines, and then the
    operators. Times are multiplied by `time_scale(shop)`, and decimal weights by a power of ten.

    Args:
        shop: One shop.
        objective: "makespan", "tardiness", "max-tardiness", "late-jobs" or "flowtime". The default
            is that of `solve` with `best=True`: the one that the shop's file names, or else the
            tardiness if it has due dates, or else the makespan.
        problem: "jobshop", or "flowshop" to keep one order of jobs on all machines.

    Returns:
        A `pyjobshop.ProblemData`. `pyjobshop.Model.from_data` makes a model to add to.

    Raises:
        InputError: The extra is missing, or PyJobShop cannot hold the shop exactly. The message
            names each such feature.
    """
    export = Export(shop, objective, problem)
    if shop.not_applied:
        names = ", ".join(map(repr, shop.not_applied))
        warnings.warn(
            f"{shop.name} does not apply {names}, and so its data lack that", stacklevel=2
        )
    return export.data()


def time_scale(shop: Instance) -> int:
    """Say how many of PyJobShop's whole times make one unit of the shop's.

    Args:
        shop: One shop.

    Returns:
        1, unless the shop's times or due dates have decimals. With 1.25 hours, it is 100.
    """
    return 10 ** int(shop.decimals) * steps_per_tick(shop)


def steps_per_tick(shop: Instance) -> int:
    """Due dates may be finer than the shop's ticks, and PyJobShop has one unit for both."""
    return 10 ** int(shop.dates.finer) if shop.dates else 1


def one_shop(shop: Instance) -> Instance:
    """Gives the user's shop on the host, and refuses anything else."""
    if not isinstance(shop, Instance):
        raise InputError(f"a shop is an Instance, as load gives it, not {type(shop).__name__}")
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(shop)):
        raise InputError("PyJobShop needs concrete values: convert shops outside jit and vmap")
    if shop.machines.ndim > 2:
        raise InputError("this is a stack of shops; convert its members one by one")
    return checked_durations(on_host(shop))


class Export:
    """A shop that PyJobShop can hold. Making one refuses any other, and is quick on large shops."""

    def __init__(self, shop: Instance, objective: object, problem: str) -> None:
        self._library = pyjobshop()
        self.shop = shop = one_shop(shop)
        self.is_flow_shop = _is_flow_shop(problem, shop)
        self.objective = _checked_objective(objective or _objective_of_best(shop, problem))
        problems.named("jobshop", self.objective).objective.posed(shop)  # it may need due dates
        self._scale = steps_per_tick(shop)
        self._dates = dates_of(FlowTime().posed(shop))  # any shop's weights, and its releases
        if found := [*differences(shop), *self._too_many_digits()]:
            raise InputError(f"PyJobShop cannot hold {shop.name} exactly: {'; '.join(found)}")
        self._changing = changing_machines(shop)
        pairs = sum(len(cells) ** 2 for cells in self._changing.values())
        check_size(pairs, _MOST_SETUPS, "pairs of operations with a changeover", "PyJobShop")
        self.contradiction: str | None = None  # why plainly no schedule keeps all that is promised
        self._reports = self._fixed_reports()
        self.fixed_starts = {cell: self._start(cell, x) for cell, x in self._reports.items()}
        self._deadlines = self._firm_dates()

    @property
    def value_scale(self) -> int:
        """By how much PyJobShop's objective is larger than ours."""
        times = 1 if self.objective == "late-jobs" else time_scale(self.shop)
        weights = 1 if self.objective == "makespan" else 10 ** int(self._dates.weight_decimals)
        return times * weights

    def data(self, until: int = NEVER, check: Callable[[], None] = lambda: None) -> ProblemData:
        """Builds the data of the schedules that end by the tick `until`.

        That takes long on a large shop, so it keeps calling `check`, which may raise.
        """
        if self.contradiction:
            raise InputError(self.contradiction)
        library = self._library
        shop = self.shop
        table = Timetable(shop)
        until = min(until, shop.labels.known_until or NEVER)
        resources = self._resources(table, until)
        jobs: dict[int, Job] = {}
        tasks: list[Task] = []
        modes: list[Mode] = []
        numbers: dict[Cell, int] = {}
        for cell, (job_name, step_name, _), _ in shop_operations(shop):
            check()
            job, _ = cell
            if job not in jobs:  # PyJobShop takes no job without operations
                jobs[job] = self._job(job)
            numbers[cell] = len(tasks)
            jobs[job].add_task(len(tasks))
            own = list(self._modes(table, cell, len(tasks)))
            if not own:
                raise InputError(
                    f"job {job_name} operation {step_name} is fixed on a machine or with an "
                    f"operator that cannot do it"
                )
            task = self._task(table, cell, until)
            task.job = len(jobs) - 1
            task.name = f"{job_name}/{step_name}"
            may_pause = any(resources[x].breaks for mode in own for x in mode.resources)
            task.allow_breaks = may_pause and cell not in table.unbroken
            tasks.append(task)
            modes += own

        constraints = library.Constraints()
        for cell, task_number in numbers.items():
            check()
            constraints.end_before_start += [
                library.EndBeforeStart(numbers[x], task_number, table.wait(x) * self._scale)
                for x in table.awaited(cell)
            ]
        for machine, cells in self._changing.items():
            queue = {(job, step): numbers[job, step] for job, step in cells.tolist()}
            for cell in queue:
                check()
                constraints.setup_times += self._setups(table, machine, cell, queue[cell], queue)
            if first := self._first_setups(table, machine, len(tasks), queue):
                constraints.setup_times += first
                modes.append(library.Mode(len(tasks), [machine], 0))
                tasks.append(library.Task(latest_start=0, name=f"{resources[machine].name} starts"))
        if self.is_flow_shop:
            route = [machine for machine in shop.machines[0].tolist() if machine >= 0]
            constraints.same_sequence = [library.SameSequence(*pair) for pair in pairwise(route)]
        objective = library.Objective(**{WEIGHTS[self.objective]: 1})
        return library.ProblemData(
            [*jobs.values()], resources, tasks, modes, constraints, objective
        )

    def _too_many_digits(self) -> Iterator[str]:
        labels = self.shop.labels
        needs_due_dates = labels.firm or self.objective not in ("makespan", "flowtime")
        if labels.has_rounded_dues and needs_due_dates:
            yield "due dates that had to be rounded (give all times in a smaller unit)"
        weights = self._dates.weights.astype(np.int64)
        is_finest = self._dates.weight_decimals == MAX_DECIMALS  # as small rounded weights are
        is_too_large = self.objective != "makespan" and (is_finest or weights.sum() > _MOST_WEIGHT)
        if self.objective == "max-tardiness":
            general = self.shop.general
            last_end = int(self.shop.durations.sum()) + (added_time(general) if general else 0)
            latest = last_end * self._scale - int(dates_of(self.shop).due.min())
            is_too_large |= latest * int(weights.max()) > self._library.MAX_VALUE
        if is_too_large:
            yield "weights with so many digits (round them, or divide them all by one number)"

    def _fixed_reports(self) -> dict[Cell, Report]:
        reports = self.shop.labels.reports
        operations = shop_operations(self.shop) if reports else ()
        keys = {cell: identity(job, step) for cell, (job, step, _), _ in operations}
        return {cell: reports[key] for cell, key in keys.items() if key in reports}

    def _start(self, cell: Cell, report: Report) -> int:
        """The tick at which an operation is fixed."""
        shop = self.shop
        assert report.started is not None
        time = on_clock(shop.labels.calendar, report.started)
        ticks = CONTEXT.multiply(time, 10 ** int(shop.decimals))
        subject = f"job {report.job} operation {report.step} is fixed at {report.started}"
        if ticks % 1:
            raise InputError(f"{subject}, which has more decimals than the shop's other times")
        if ticks < (shop.general.releases.item(cell) if shop.general else 0):
            self.contradiction = f"{subject}, before its release, so no schedule can keep that"
        return int(ticks)

    def _firm_dates(self) -> dict[int, int]:
        """By job, the time of PyJobShop's by which it must end."""
        shop = self.shop
        deadlines = {}
        for job, name in enumerate(shop.job_names if shop.labels.firm else ()):
            due = dates_of(shop).due.item(job)
            if str(name) not in shop.labels.firm or due == NEVER:
                continue
            if due < self._release(job):
                self.contradiction = f"job {name} must end before its release, which nothing can"
            deadlines[job] = due
        return deadlines

    def _release(self, job: int) -> int:
        return self._dates.due.item(job) * self._scale

    def _resources(self, table: Timetable, until: int) -> list[Machine | Renewable]:
        """An operator is a `Machine` too, since a `Renewable` ignores work of length zero."""
        library = self._library
        shop = self.shop

        def breaks(hours: Pauses) -> list[tuple[int, int]]:
            spans = [(a, b) for a, b in hours.spans.tolist() if a < b and a <= until]
            if spans and until == shop.labels.known_until:  # or an instant's work could start there
                spans.append((until, until + 1))
            return [(int(a) * self._scale, int(b) * self._scale) for a, b in apart(spans)]

        unlimited = {machine for _, machine in shop.labels.copies}
        resources = []
        for name, hours in zip(map(str, listed_machines(shop)), table.hours, strict=False):
            if name in unlimited:
                resources.append(library.Renewable(shop.num_operations, breaks(hours), name=name))
            else:
                resources.append(library.Machine(breaks(hours), name=name))
        for name, hours in zip(map(str, shop.operator_names), table.operator_hours, strict=True):
            resources.append(library.Machine(breaks(hours), name=name))
        return resources

    def _job(self, job: int) -> Job:
        never = self._library.MAX_VALUE
        due = self.shop.dates.due.item(job) if self.shop.dates else None
        return self._library.Job(
            weight=self._dates.weights.item(job),
            release_date=self._release(job),
            deadline=self._deadlines.get(job, never),
            due_date=never if due == NEVER else due,  # its objectives want a date for every job
            name=str(self.shop.job_names[job]),
        )

    def _task(self, table: Timetable, cell: Cell, until: int) -> Task:
        task = self._library.Task(earliest_start=table.parts.releases.item(cell) * self._scale)
        if cell in self.fixed_starts:
            task.earliest_start = task.latest_start = self.fixed_starts[cell] * self._scale
        if until < NEVER:
            task.latest_end = until * self._scale
        return task

    def _modes(self, table: Timetable, cell: Cell, task: int) -> Iterator[Mode]:
        """A mode for each pair of a machine and an operator that can do the operation."""
        shop = self.shop
        fixed = self._reports.get(cell)
        first_operator = shop.num_machines - len(shop.labels.copies)
        for option in table.options(cell):
            name = str(shop.machine_names[option])
            if fixed and fixed.machine is not None and str(fixed.machine) != name:
                continue
            machine = table.numbers.listed[name]
            for operator, work in table.crew(cell, option).items():
                named = fixed and fixed.operator is not None
                if fixed and named and table.operator_number(fixed.operator) != operator:
                    continue
                resources = [machine]
                demands = [int(machine != option)]  # only an unlimited machine has a capacity
                if operator != NOBODY:
                    resources.append(first_operator + operator)
                    demands.append(0)
                yield self._library.Mode(task, resources, work.duration * self._scale, demands)

    def _setups(
        self, table: Timetable, machine: int, before: Cell | None, task: int, queue: dict[Cell, int]
    ) -> list[SetupTime]:
        """The changeovers from one task to each other that the machine can run."""
        return [
            self._library.SetupTime(machine, task, following, ticks * self._scale)
            for cell, following in queue.items()
            if cell != before and (ticks := table.changeover(machine, before, cell))
        ]

    def _first_setups(
        self, table: Timetable, machine: int, task: int, queue: dict[Cell, int]
    ) -> list[SetupTime]:
        """A machine's first changeover follows a further `task` of length zero, at time 0.

        Only work of length zero could come before that one, and a setup rules that out.
        """
        setups = self._setups(table, machine, None, task, queue)
        instant = [queue[cell] for cell in queue if not table.options(cell)[machine]]
        return setups and setups + [self._library.SetupTime(machine, x, task, 1) for x in instant]


def _objective_of_best(shop: Instance, problem: str) -> str:
    has_due_dates = shop.dates is not None and (shop.dates.due != NEVER).any()
    wants_tardiness = has_due_dates and problems.named(problem).offers("tardiness")
    return shop.labels.objective or ("tardiness" if wants_tardiness else "makespan")


def _checked_objective(objective: object) -> str:
    if not isinstance(objective, str):
        raise InputError("PyJobShop cannot hold a function as the objective")
    check_choice("objective", objective, OBJECTIVES)
    if objective not in WEIGHTS or not _is_ours(problems.named("jobshop", objective).objective):
        raise InputError(f"PyJobShop cannot hold your own objective {objective!r}")
    return objective


def _is_flow_shop(name: str, shop: Instance) -> bool:
    """Also refuses a problem that PyJobShop does not know, or that the shop is no instance of."""
    check_choice("problem", name, problems.PROBLEMS)
    problem = problems.named(name)
    if not _is_ours(problem):
        raise InputError(f"PyJobShop cannot hold your own problem {name!r}")
    if problem.students != "flowshop":
        return False
    if shop.general:
        raise InputError(f"{problem.title} takes no {PARTS}; solve {shop.name} as a job shop")
    problem.check(shop)
    return True


def _is_ours(registered: object) -> bool:
    """A user may put a class of their own under any name, with rules that we cannot know."""
    return type(registered).__module__.startswith(f"{problems.__name__}.")
