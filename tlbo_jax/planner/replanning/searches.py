"""The native searches that follow the usual one in a re-plan, and what each may spend."""

import math
import time
from concurrent.futures import wait
from dataclasses import replace

import numpy as np

from tlbo_jax import native
from tlbo_jax.arrays import wide
from tlbo_jax.planner.replanning.plan import Replanning
from tlbo_jax.planner.replanning.searched import Searched
from tlbo_jax.planner.replanning.steadying import Settle
from tlbo_jax.search.interface import Effort, Goal
from tlbo_jax.search.searcher import NativeSearcher
from tlbo_jax.shop.timetable import Placed
from tlbo_jax.solving.method import Method
from tlbo_jax.solving.outcome import Outcome
from tlbo_jax.solving.result import Progress
from tlbo_jax.solving.threads import POLL_SECONDS, Background, Caller

# The usual search's share of a time limit, if a cost of moving or ASAP needs a second one.
_BEFORE_MOVES = 0.25
_BEFORE_ASAP = 0.6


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


def first_share(replanning: Replanning, method: Method) -> float:
    """The usual search's share of a time limit. Below 1, `second_search` must follow it."""
    if _obstacle(method):
        return 1
    if replanning.move_cost:
        return _BEFORE_MOVES
    return _BEFORE_ASAP if replanning.terms.hurried else 1


def unweighed(replanning: Replanning, method: Method) -> list[str]:
    """A note for each thing that the user asks for, and no search can weigh."""
    obstacle = _obstacle(method)
    notes = []
    if replanning.terms.deadlines and method.problem.objective.on_paper.goal is None:
        notes.append(f"firm dates and fixed starts are only checked, since {obstacle}")
    if obstacle and replanning.move_cost:
        notes.append(f"no search weighs the cost of moving, since {obstacle}")
    if obstacle and replanning.terms.hurried:
        notes.append(f"orders that are due ASAP are not brought forward, since {obstacle}")
    return notes


def _obstacle(method: Method) -> str | None:
    if method.problem.objective.on_paper.goal is None:
        return "the objective is your own"
    if method.varies:
        return "durations vary"
    missing = native.missing()
    return f"that needs the native library, and {missing}" if missing else None


def second_search(
    replanning: Replanning, searched: Searched, outcome: Outcome, caller: Caller
) -> tuple[Placed, Outcome]:
    """Minimises the objective plus the cost of moving, and then the ends of orders due ASAP.

    Gives its schedule, and the outcome, which now says if the user has interrupted this search.
    """
    found = searched.decoded(outcome.starts)
    if _is_interrupted(outcome):
        return found, outcome
    task = outcome.task
    objective = task.on_paper
    assert objective.goal is not None
    searcher = NativeSearcher(task.shop, goal=objective.goal)
    one = np.int32(1) if objective.goal == Goal.MAKESPAN else wide.split(1, 0)
    price = replanning.move_cost / objective.value(task.shop, one).item()

    limit = task.rules.time_limit / task.share.time
    spent = outcome.seconds["solve"]
    operations = task.shop.num_operations
    sweeps = 600 * operations
    if limit == math.inf:  # a few seconds
        sweeps = min(sweeps, 8_000_000 // operations + 48)
    effort = Effort(patience=0, sweeps=sweeps, seconds=max(limit - spent, 0))
    students = searched.student(replanning.first), searched.student(found)
    planned = searched.padded(replanning.moves.arrays())
    hurried = np.isin(np.arange(task.shop.num_jobs), replanning.terms.hurried)

    run = outcome.runs[outcome.best]
    began = time.perf_counter() - spent
    with Background() as thread:
        job = thread.submit(searcher.steadied, *students, planned, price, hurried, effort)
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
    return searched.decoded(job.result()), outcome


def _is_interrupted(outcome: Outcome) -> bool:
    return any(run.stop_reason == "interrupted" for run in outcome.runs)
