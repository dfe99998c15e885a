"""What the search of one shop came to, and the Result that is made of it."""

import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tlbo_jax.arrays.phases import Counts
from tlbo_jax.errors import InputError
from tlbo_jax.schedule import Schedule, held
from tlbo_jax.shop.instance import Instance, beyond_calendar, on_host
from tlbo_jax.shop.spreads import varies
from tlbo_jax.solving.history import Record
from tlbo_jax.solving.result import Result, Run
from tlbo_jax.solving.task import Task


@dataclass(frozen=True)
class Outcome:
    """The runs of a task, and their best schedule as the engine holds it."""

    task: Task
    runs: tuple[Run, ...]
    best: int  # the index of the run that found the schedule
    fitness: np.ndarray
    starts: np.ndarray  # as `Problem.starts` gives them
    device: str
    seconds: dict[str, float]  # as in Result

    @cached_property
    def bound(self) -> int | float:
        """The least value that the objective can have on paper."""
        objective = self.task.on_paper
        return objective.value(self.task.shop, objective.bound(self.task.shop)).item()

    def check_within_calendar(self) -> None:
        """Past the end of the calendars, the arrays have no pauses, so a schedule is wrong."""
        shop = self.task.shop
        known_until = shop.labels.known_until
        if known_until is None or self.runs[self.best].makespan <= shop.time(known_until):
            return
        if named := shop.labels.in_overtime:
            kind = "" if shop.labels.operators else "unbroken "
            whose = " for both the machine and its operator" if shop.labels.operators else ""
            raise InputError(
                f"only overtime is long enough for {', '.join(named[:3])}, and no schedule was "
                f"found in which all such {kind}work has room; add overtime{whose}, since it may "
                f"be past, cut by downtime or used up. If there is enough, the search needs "
                f"--best, a due date for that work, and no spread"
            )
        raise InputError(
            f"the best schedule that was found is too long: {beyond_calendar(shop)}; check the "
            f"unit, and the downtime of the machines that its last operations need"
        )

    def result(self, shop: Instance, schedule: Schedule, value: int | float) -> Result:
        """The Result for this schedule of `shop`, whose objective has this `value`."""
        settings = self.task.settings
        objective = {"name": self.task.on_paper.name, "value": value}
        if settings.method.function:  # for which there is no name to find it by
            objective["lower_bound"] = self.bound
        return Result(
            instance=shop,
            makespan=schedule.makespan,
            optimal=value <= self.bound and not shop.not_applied and not varies(shop),
            stop_reason=self.runs[self.best].stop_reason,
            backend=settings.backend,
            device=self.device,
            settings=self.task.chosen(),
            seconds=dict(self.seconds),
            runs=self.runs,
            schedule=schedule,
            objective=objective,
        )


def validated_result(given: Instance, outcome: Outcome) -> Result:
    """The Result for the shop that the user gave. The validator has passed its schedule."""
    began = time.perf_counter()
    problem = outcome.task.settings.problem
    posed = outcome.task.shop
    schedule = problem.schedule(posed, outcome.starts)
    faults = schedule.faults(posed)
    if faults or schedule.makespan != outcome.runs[outcome.best].makespan:
        raise RuntimeError(f"a bug in tlbo_jax: the schedule is invalid ({faults[:3]})")
    value = problem.objective.reported(posed, outcome.fitness, schedule)
    solved = replace(posed, dates=on_host(given).dates, sample=None)  # without what was posed
    shop = given if solved.not_applied == given.not_applied else solved
    schedule = replace(schedule, operations=held(schedule), shop=solved)
    result = outcome.result(shop, schedule, value)
    result.seconds["compile"] += time.perf_counter() - began
    return result


def run_of(task: Task, number: int, record: Record, stop_reason: str) -> Run:
    """The task's run of that number, from the record of all its generations."""
    objective = task.settings.problem.objective
    size = task.settings.population
    generations = np.arange(len(record.best))
    is_first = generations == 0
    counted = Counts(*record.counts.T.copy())
    candidates = np.where(is_first, size, 2 * size)
    counts: dict[str, Any] = {
        "candidates": candidates,
        "evaluations": counted.evaluations,
        "skipped": candidates - counted.evaluations,
        "decoded": counted.decoded,
    }
    history = {
        "generation": generations,
        "best": objective.value(task.shop, record.best),
        "mean": objective.value(task.shop, record.mean),
        **counts,
        "teacher_skipped": np.where(is_first, 0, size - counted.teacher),
        "learner_skipped": np.where(is_first, 0, size - counted.learner),
        "unmoved": counted.unmoved,
    }
    if task.settings.verify == "screen":
        history["screened"] = counts["screened"] = counted.screened
    return Run(
        seed=task.seed + number,
        makespan=objective.makespan(task.shop, record.best[-1]),
        generations=len(generations) - 1,
        stop_reason=stop_reason,
        **{name: int(column.sum(dtype=np.int64)) for name, column in counts.items()},
        history=history,
        value=history["best"][-1].item(),
    )
