"""Re-planning as a wrapper: solve the shop that is left, steady its schedule, and add the past."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.formats.writing import PathLike
from tlbo_jax.planner.replanning.earlier import Now
from tlbo_jax.planner.replanning.plan import Replanning, Settle
from tlbo_jax.schedule import Schedule
from tlbo_jax.search.interface import Effort, Goal
from tlbo_jax.shop.instance import Instance
from tlbo_jax.solving import loop
from tlbo_jax.solving.assessing import with_risk
from tlbo_jax.solving.method import plain_method
from tlbo_jax.solving.options import Options
from tlbo_jax.solving.outcome import Outcome
from tlbo_jax.solving.result import Result
from tlbo_jax.solving.task import as_schedule, checked_shop, resolve
from tlbo_jax.solving.threads import Callback, Caller


def solve_around(
    earlier: Schedule | PathLike | None,
    now: Now | None,
    shop: Instance,
    options: Options,
    scenarios: int | None,
    callback: Callback | None,
) -> Result:
    """What `solve` does when it is given `replan` and `now`."""
    began = time.perf_counter()
    shop = checked_shop(shop)
    if earlier is None or now is None:
        raise InputError("--replan and --now go together")
    if options.warm_start is not None or options.problem not in ("jobshop", "general"):
        raise InputError("--replan goes neither with --warm-start nor with another --problem")
    method = plain_method(shop, options)
    objective = method.problem.objective.on_paper
    replanning = Replanning(shop, as_schedule(earlier), now, objective.posed)
    task = resolve(replanning.rest, replace(options, objective=options.objective or objective.name))
    task = replace(task, warm_students=replanning.student(replanning.first)[None])

    def work(caller: Caller) -> Result:
        (outcome,) = loop.search([task], 1, began, caller)
        caller.check_waiting()
        return _whole_result(replanning, outcome, scenarios)

    return Caller(callback).wait_for(work)


def _whole_result(replanning: Replanning, outcome: Outcome, scenarios: int | None) -> Result:
    """From the search of the rest to the Result of the whole plan."""
    began = time.perf_counter()
    objective = outcome.task.on_paper
    varies = outcome.task.settings.method.varies
    rest = replanning.decoded(outcome.starts)
    if not varies:  # steadying keeps the value on paper, but would give up the buffers
        cost = None
        if objective.goal != Goal.MAKESPAN:
            cost = partial(objective.of_schedule, outcome.task.shop)
        rest = replanning.steadied(rest, cost, _settler(outcome))
    shop, schedule = replanning.whole(rest)
    value = objective.of_schedule(objective.posed(shop), schedule)
    changes = replanning.changes(schedule)

    runs = list(outcome.runs)
    if not varies:
        runs[outcome.best] = replace(runs[outcome.best], makespan=schedule.makespan, value=value)
    seconds = outcome.seconds | {"solve": outcome.seconds["solve"] + time.perf_counter() - began}
    steadied = replace(outcome, runs=tuple(runs), seconds=seconds)
    result = steadied.result(shop, schedule, value, {**changes, "lower_bound": steadied.bound})
    return with_risk(result, objective, scenarios, (outcome.task.shop, replanning.order(rest)))


def _settler(outcome: Outcome) -> Settle | None:
    """The search for fewer changes, if the solve had one on the host and was not interrupted.

    Each call takes some tenths of a second at most, and a twentieth of a time limit.
    """
    task = outcome.task
    search = task.settings.search
    if not search or any(run.stop_reason == "interrupted" for run in outcome.runs):
        return None
    searcher = search.searcher(task.shop)
    if not searcher:
        return None
    operations = task.shop.num_operations
    sweeps = min(300 * operations, 4_000_000 // operations + 16)
    effort = Effort(patience=0, sweeps=sweeps, seconds=task.rules.time_limit / 20)

    def settle(first: np.ndarray, rival: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        return searcher.starts(searcher.settled(first, rival, wanted, effort))

    return settle
