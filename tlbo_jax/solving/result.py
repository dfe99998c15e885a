"""What `solve` returns."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from tlbo_jax import problems
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.instance import Instance, on_host
from tlbo_jax.shop.lateness import tardiness


class _Reported(NamedTuple):
    generation: int
    seconds: float
    makespan: int | float | None
    fraction: float | None  # of the budget, if it has an end that can be foreseen


class Progress(_Reported):
    """What a callback is told. `makespan` and `value` are None until a schedule is known."""

    value: int | float | None = None  # of the objective; no item, since callbacks unpack four


@dataclass(frozen=True)
class Run:
    """One run. Solving alone with its `seed` repeats it, apart from `decoded`."""

    seed: int
    makespan: int | float
    generations: int
    stop_reason: str
    candidates: int
    evaluations: int
    skipped: int
    decoded: int
    history: dict[str, np.ndarray] = field(repr=False, compare=False)  # columns, by generation
    value: int | float = field(default=0, compare=False)  # of the objective


@dataclass(frozen=True)
class Result:
    """The best schedule of all runs. Times are in the shop's own unit."""

    instance: Instance
    makespan: int | float
    optimal: bool  # the objective meets its lower bound
    stop_reason: str  # of the best run
    backend: str
    device: str
    settings: dict[str, Any]
    seconds: dict[str, float]  # "compile" and "solve"
    runs: tuple[Run, ...] = field(repr=False)
    schedule: Schedule = field(repr=False)
    objective: dict[str, Any] = field(default_factory=dict)  # its "name" and "value"
    replan: dict[str, Any] | None = None  # what has changed since the earlier schedule

    @property
    def student(self) -> np.ndarray:
        """Priorities for `instance` that decode to `schedule`, or to one that is nowhere later."""
        shop, problem = on_host(self.instance), self.settings["problem"]
        if problem == "general" and not shop.general:  # it was searched as a general shop
            problem = "jobshop"
        return problems.named(problem).student(shop, self.schedule)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        runs = [{k: v for k, v in vars(run).items() if k != "history"} for run in self.runs]
        members = {"instance": facts(self.instance), "runs": runs, "schedule": self.schedule.rows()}
        return {**vars(self), **members, **lateness(self.instance, self.schedule)}


def best_run(result: Result) -> Run:
    return min(result.runs, key=lambda run: (run.value, run.makespan))


def yardstick(result: Result) -> tuple[str, int | float]:
    """What the objective's value is compared with, and its name."""
    shop, settings = result.instance, result.settings
    if shop.best_known and settings["objective"] == "makespan" and not result.replan:
        return "best known", shop.best_known
    return "lower bound", lower_bound(result)


def lower_bound(result: Result) -> int | float:
    """Of the objective's value."""
    if result.replan:
        return result.replan["lower_bound"]
    objective = problems.named(result.settings["problem"], result.settings["objective"]).objective
    shop = objective.posed(on_host(result.instance))
    return objective.value(shop, objective.bound(shop)).item()


def facts(shop: Instance) -> dict[str, Any]:
    return {
        "name": shop.name,
        "jobs": shop.num_jobs,
        "machines": shop.num_machines,
        "operations": shop.num_operations,
        "total_duration": shop.total_duration,
        "lower_bound": shop.lower_bound,
        "best_known": shop.best_known,
        "not_applied": shop.not_applied,
        "assumed": shop.assumed,
    }


def lateness(shop: Instance, schedule: Schedule) -> dict[str, Any]:
    """The JSON's members for a shop with due dates."""
    if not shop.dates:
        return {}
    late = schedule.late(shop)
    return {"tardiness": tardiness(late), "late": [job._asdict() for job in late]}
