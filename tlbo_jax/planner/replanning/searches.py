"""The native searches that follow the usual one in a re-plan, and what each may spend."""

import math
import time
from concurrent.futures import wait
from dataclasses import replace

import numpy as np

from tlbo_jax import native
from tlbo_jax.arrays import wide
from tlbo_jax.planner.replanning.plan import Replanning
from tlbo_jax.planner.replanning.steadying import Settle
from tlbo_jax.search.interface import Effort, Goal
from tlbo_jax.search.searcher import NativeSearcher
from tlbo_jax.shop.timetable import Placed
from tlbo_jax.solving.method import Method
from tlbo_jax.solving.outcome import Outcome
from tlbo_jax.solving.result import Progress
from tlbo_jax.solving.threads import POLL_SECONDS, Background, Caller

FREE_SHARE = 0.25  # of a time limit, for the search that knows no cost of moving


def settler(outcome: Outcome) -> Settle | None:
    """The search for fewer changes, if the solve had one on the host and was not interrupted.

    Each call takes some tenths of a second at most, and a twentieth of a time limit.
    """
    task = outcome.task
    search = task.settings.search
    if not search or _is_interrupted(outcome):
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


def obstacle(method: Method) -> str | None:
    """Says why no search can weigh the cost of moving, or gives None if one can."""
    if method.varies:
        return "the cost of moving is not weighed, since durations vary; a freeze still holds"
    if method.problem.objective.on_paper.goal is None:
        cause = "no search weighs it for an objective of your own"
    elif missing := native.missing():
        cause = f"its search needs the native library, and {missing}"
    else:
        return None
    return f"the cost of moving only chooses between the old order and a new one, since {cause}"


def weighing_moves(
    replanning: Replanning, found: Placed, outcome: Outcome, caller: Caller
) -> tuple[Placed, Outcome]:
    """Searches for the least objective plus cost of moving, in what is left of a time limit.

    Gives its schedule, and the outcome, which now says if the user has interrupted this search.
    """
    if _is_interrupted(outcome):
        return found, outcome
    task = outcome.task
    objective = task.on_paper
    assert objective.goal is not None
    searcher = NativeSearcher(task.shop, goal=objective.goal)
    one = np.int32(1) if objective.goal == Goal.MAKESPAN else wide.split(1, 0)
    price = replanning.move_cost / objective.value(task.shop, one).item()

    limit = task.rules.time_limit / FREE_SHARE
    spent = outcome.seconds["solve"]
    operations = task.shop.num_operations
    sweeps = 600 * operations
    if limit == math.inf:  # a few seconds
        sweeps = min(sweeps, 8_000_000 // operations + 48)
    effort = Effort(patience=0, sweeps=sweeps, seconds=max(limit - spent, 0))
    students = replanning.student(replanning.first), replanning.student(found)

    run = outcome.runs[outcome.best]
    began = time.perf_counter() - spent
    with Background() as thread:
        job = thread.submit(searcher.steadied, *students, replanning.moves.arrays(), price, effort)
        while not wait([job], POLL_SECONDS).done:
            seconds = time.perf_counter() - began
            fraction = min(seconds / limit, 1.0) if 0 < limit < math.inf else None
            progress = Progress(run.generations, seconds, run.makespan, fraction)
            progress.value = run.value
            if caller.wants_to_stop(progress):
                searcher.halt()
                runs = tuple(replace(x, stop_reason="interrupted") for x in outcome.runs)
                outcome = replace(outcome, runs=runs)
    caller.check_waiting()
    return replanning.decoded(job.result()), outcome


def _is_interrupted(outcome: Outcome) -> bool:
    return any(run.stop_reason == "interrupted" for run in outcome.runs)
