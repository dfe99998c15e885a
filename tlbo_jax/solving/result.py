"""What `solve` returns."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from tlbo_jax import problems
from tlbo_jax.schedule import Schedule, held
from tlbo_jax.shop.display import html_table, label
from tlbo_jax.shop.instance import Instance, listed_machines, on_host
from tlbo_jax.shop.lateness import tardiness
from tlbo_jax.shop.promises import asap_ends, has_promises, missed


class _Reported(NamedTuple):
    generation: int
    seconds: float
    makespan: int | float | None
    fraction: float | None


class Progress(_Reported):
    """What a callback is told. It unpacks to its first four attributes.

    Attributes:
        generation: The last that has ended. The first class is generation 0.
        seconds: The time of searching so far.
        makespan: That of the best schedule so far, or None until there is one.
        fraction: The share of the budget that is used, or None if its end cannot be foreseen.
        value: The objective's value for that schedule, or None until there is one. With a spread,
            it is the mean.
        lower_bound: None during the search. During a proof, the bound so far; `seconds` and
            `fraction` are then the proof's.
    """

    value: int | float | None = None
    lower_bound: int | float | None = None


@dataclass(frozen=True, repr=False)
class Run:
    """One run of a solve.

    Attributes:
        seed: Solving alone with this seed repeats the run, apart from `decoded`.
        makespan: That of its best schedule.
        generations: How many it finished after the first class.
        stop_reason: "generations", "time_limit", "max_evaluations", "stall", "target", "optimal"
            or "interrupted".
        candidates: The students that it proposed, with those of the first class.
        evaluations: The candidates that had to be evaluated.
        skipped: The candidates that the verifier spared.
        decoded: The decodes that were really done, with those that only filled a batch.
        history: Arrays with an entry for each generation from 0: "generation", the objective's
            "best" and "mean", the four counts, "teacher_skipped", "learner_skipped" and "unmoved".
        value: The objective's value for its best schedule. With a spread, this and the history
            hold its mean over the scenarios that judged the students.
        screened: Those of the skipped that the screen rejected. With it, the history has them too.
    """

    seed: int
    makespan: int | float
    generations: int
    stop_reason: str
    candidates: int
    evaluations: int
    skipped: int
    decoded: int
    history: dict[str, np.ndarray] = field(compare=False)
    value: int | float = field(default=0, compare=False)
    screened: int = 0

    def __repr__(self) -> str:
        value = "" if self.value == self.makespan else f", value={self.value:.12g}"
        return (
            f"Run(seed={self.seed}{value}, makespan={self.makespan}, "
            f"generations={self.generations}, evaluations={self.evaluations}, "
            f"stop_reason={self.stop_reason!r})"
        )


@dataclass(frozen=True, repr=False)
class Result:
    """What `solve` found. Times are in the shop's own unit.

    Attributes:
        instance: The shop, with anything that the solve assumed or did not apply.
        makespan: The last end of `schedule`.
        optimal: Whether the objective meets its lower bound, or that of the `proof`. False may
            still be optimal, and it is always False if durations vary.
        stop_reason: Why the best run ended.
        backend: The code that decoded: "jax", "native" or "warp".
        device: The kind of device, and how many if several.
        settings: The arguments that the result depends on, with the defaults filled in.
        seconds: The time to "solve", and to "compile", which includes setting up and validating.
        runs: Each run's result, counts and history.
        schedule: The best schedule of all runs, or a better one from the `proof`.
        objective: Its "name", and its "value" for `schedule`, with the given durations. For a
            function, or with firm dates or Progress, also its "lower_bound".
        replan: After a re-plan, what has changed since the earlier schedule.
        risk: With a spread, the objective's "mean" and "p90" in so many fresh "scenarios", and for
            each of the "jobs" its ends "p50" and "p90" and its chance to be "on_time".
        why: If it was asked for, what `schedule.why` says of that job.
        proof: With `prove`, its "lower_bound", its "seconds", and its "status": "optimal",
            "time_limit", "interrupted", "failed", or "infeasible" if no schedule keeps all firm
            dates and fixed starts. If it found a better schedule, "improved_from" is the value
            that the search had.
    """

    instance: Instance
    makespan: int | float
    optimal: bool
    stop_reason: str
    backend: str
    device: str
    settings: dict[str, Any]
    seconds: dict[str, float]
    runs: tuple[Run, ...]
    schedule: Schedule
    objective: dict[str, Any] = field(default_factory=dict)
    replan: dict[str, Any] | None = None
    risk: dict[str, Any] | None = None
    why: dict[str, Any] | None = None
    proof: dict[str, Any] | None = None

    def __repr__(self) -> str:
        figures = ", ".join(f"{name}={value}" for name, value in _figures(self).items())
        return (
            f"Result({label(self.instance.name)!r}, {figures}, optimal={self.optimal}, "
            f"stop_reason={self.stop_reason!r})"
        )

    def _repr_html_(self) -> str:
        shop = self.instance
        rows: dict[str, object] = {
            **_figures(self),
            "optimal": "yes" if self.optimal else "not proven",
        }
        name, mark = yardstick(self)
        rows[name] = mark
        if proof := self.proof:
            rows["lower bound"] = proof["lower_bound"]
            rows["proof"] = f"{proof['status']}, after {proof['seconds']:.1f} s"
        if (searched := improved_from(self)) is not None:
            rows["schedule"] = f"found by CP-SAT; the search below ended at {searched}"
        if self.risk:
            rows["mean with the spread"] = f"{self.risk['mean']:.6g}"
        caveats = {"missed": [x["text"] for x in self.missed], "not applied": shop.not_applied}
        for title, texts in (caveats | {"assumed": shop.assumed}).items():
            if texts:
                rows[f"{title} ({len(texts):,})"] = "; ".join(texts)
        evaluations = sum(run.evaluations for run in self.runs)
        skipped = sum(run.skipped for run in self.runs)
        rows |= {
            "local search": self.settings["local_search"],
            "runs": len(self.runs),
            "generations": f"{best_run(self).generations:,}",
            "evaluations": f"{evaluations:,} made, {skipped:,} skipped",
            "stop reason": self.stop_reason,
            "time": f"{self.seconds['solve']:.2f} s on {self.device} ({self.backend})",
        }
        return html_table(f"Result for {label(shop.name)}", (), rows.items())

    @property
    def student(self) -> np.ndarray:
        """Priorities for `instance` that decode to `schedule`, or to one that is nowhere later."""
        shop = on_host(self.instance)
        problem = self.settings["problem"]
        if problem == "general" and not shop.general:  # it was searched as a general shop
            problem = "jobshop"
        return problems.named(problem).student(shop, self.schedule)

    @property
    def missed(self) -> list[dict[str, Any]]:
        """The firm dates and fixed starts that `schedule` does not keep, as the JSON has them."""
        return [miss._asdict() for miss in missed(self.instance, held(self.schedule))]

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return members(self) | {"schedule": self.schedule.rows()}


def members(result: Result) -> dict[str, Any]:
    """The members of `to_dict`, but with the `Schedule` itself in place of its rows."""
    runs = [{k: v for k, v in vars(run).items() if k != "history"} for run in result.runs]
    own = {name: x for name, x in vars(result).items() if x or name not in ("risk", "why", "proof")}
    shop = result.instance
    return {**own, "instance": facts(shop), "runs": runs, **lateness(shop, result.schedule)}


def _figures(result: Result) -> dict[str, int | float]:
    """The objective's value, and then the makespan if that is another."""
    objective = result.objective
    first = {objective["name"]: objective["value"]} if objective else {}
    return first | {"makespan": result.makespan}


def best_run(result: Result) -> Run:
    return min(result.runs, key=lambda run: (run.value, run.makespan))


def improved_from(result: Result) -> int | float | None:
    """The value that the search had, if the schedule is the proof's."""
    return result.proof["improved_from"] if result.proof else None


def yardstick(result: Result) -> tuple[str, int | float]:
    """The name and the value of what the result is compared with."""
    shop = result.instance
    if (
        shop.best_known
        and result.settings["objective"] == "makespan"
        and result.schedule.now is None
    ):
        return "best known", shop.best_known
    return "lower bound", lower_bound(result)


def lower_bound(result: Result) -> int | float:
    """The least value that the result's objective can have."""
    if found := result.proof or result.replan:
        return found["lower_bound"]
    if "lower_bound" in result.objective:
        return result.objective["lower_bound"]
    objective = problems.named(result.settings["problem"], result.settings["objective"]).objective
    shop = objective.posed(on_host(result.instance))
    return objective.value(shop, objective.bound(shop)).item()


def facts(shop: Instance) -> dict[str, Any]:
    """The JSON's member `instance`."""
    operators = {"operators": len(shop.operator_names)} if shop.operator_names else {}
    return {
        "name": shop.name,
        "jobs": shop.num_jobs,
        "machines": len(listed_machines(shop)),
        **operators,
        "operations": shop.num_operations,
        "total_duration": shop.total_duration,
        "lower_bound": shop.lower_bound,
        "best_known": shop.best_known,
        "not_applied": shop.not_applied,
        "assumed": shop.assumed,
    }


def lateness(shop: Instance, schedule: Schedule) -> dict[str, Any]:
    """The JSON's members for a shop with due dates, fixed starts or ASAP."""
    members: dict[str, Any] = {}
    if has_promises(shop):
        members["missed"] = [miss._asdict() for miss in missed(shop, held(schedule))]
    if shop.labels.asap:
        members["asap"] = asap_ends(shop, held(schedule))
    return members | _tardiness(shop, schedule)


def _tardiness(shop: Instance, schedule: Schedule) -> dict[str, Any]:
    if not shop.dates:
        return {}
    late = schedule.late(shop)
    return {"tardiness": tardiness(late), "late": [job._asdict() for job in late]}
