"""The native searches that follow the usual one in a re-plan, and what each may spend."""

import math
import time
from collections.abc import Callable
from concurrent.futures import wait
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from tlbo_jax import native
from tlbo_jax.arrays import wide
from tlbo_jax.arrays.ranking import INT32_MAX
from tlbo_jax.planner.replanning.plan import Replanning
from tlbo_jax.planner.replanning.searched import Searched
from tlbo_jax.planner.replanning.steadying import Settle, Steadying
from tlbo_jax.search.interface import Effort, Goal
from tlbo_jax.search.searcher import NativeSearcher
from tlbo_jax.shop import bounds
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.timetable import Placed
from tlbo_jax.solving.method import Method
from tlbo_jax.solving.outcome import Outcome
from tlbo_jax.solving.result import Progress
from tlbo_jax.solving.threads import POLL_SECONDS, Background, Caller

# The usual search's share of a time limit, if a cost of moving or ASAP needs a second one.
_BEFORE_MOVES = 0.25
_BEFORE_ASAP = 0.4
_DATES_TRIED = 5
T = TypeVar("T")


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
    """The usual search's share of a time limit. Below 1, a `SecondSearch` must follow it."""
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


class SecondSearch:
    """Minimises the objective plus the cost of moving, and then the ends of orders due ASAP.

    Attributes:
        outcome: That of the usual search, which comes to say so if the user interrupts this one.
    """

    def __init__(
        self, replanning: Replanning, searched: Searched, outcome: Outcome, caller: Caller
    ) -> None:
        self.outcome = outcome
        self._replanning = replanning
        self._searched = searched
        self._caller = caller
        task = outcome.task
        assert task.on_paper.goal is not None
        self._shop = task.shop
        self._goal = task.on_paper.goal
        self._limit = task.rules.time_limit / task.share.time
        self._began = time.perf_counter() - outcome.seconds["solve"]

    def from_schedule(self, found: Placed, steadying: Steadying) -> list[Placed]:
        """Gives the schedules from which to choose."""
        if self._replanning.terms.hurried and not self._replanning.move_cost:
            found = self._with_sooner_dates(found, steadying)
        if _is_interrupted(self.outcome):
            return [found]
        searched = self._searched
        one = np.int32(1) if self._goal == Goal.MAKESPAN else wide.split(1, 0)
        price = (
            self._replanning.move_cost / self.outcome.task.on_paper.value(self._shop, one).item()
        )
        students = searched.student(self._replanning.first), searched.student(found)
        planned = searched.padded(self._replanning.moves.arrays())
        hurried = np.isin(np.arange(self._shop.num_jobs), self._replanning.terms.hurried)
        searcher = NativeSearcher(self._shop, goal=self._goal)
        search = partial(searcher.steadied, *students, planned, price, hurried, self._effort(1))
        return [found, searched.decoded(self._watched(searcher, search))]

    def _with_sooner_dates(self, best: Placed, steadying: Steadying) -> Placed:
        """Tries due dates for the hurried orders: first the soonest, and then by bisection."""
        searched = self._searched
        hurried = self._replanning.terms.hurried
        too_soon = due = bounds.earliest_ends(self._shop.durations, self._shop.general)[hurried]
        for left in range(_DATES_TRIED, 0, -1):
            ends = np.take(searched.ends(best), hurried)
            if (ends <= due).all() or _is_interrupted(self.outcome):
                break
            tried = self._improved(searched.with_due_dates(due), best, self._effort(left + 1))
            best = min(best, *tried, key=steadying.value)
            ends = np.take(searched.ends(best), hurried)
            if (ends > due).any():
                too_soon = due
            due = (too_soon + ends) // 2
        return best

    def _improved(self, shop: Instance, placed: Placed, effort: Effort) -> list[Placed]:
        """The usual search in that shop, from this schedule and from a dispatch rule."""
        searcher = NativeSearcher(shop, goal=self._goal)
        if native.threads() < 2:
            effort = effort._replace(seconds=effort.seconds / 2)
        search = partial(
            searcher.improve,
            students=np.stack([self._searched.student(placed)] * 2)[None],
            mask=np.ones((1, 2), bool),
            seeds=np.array([[0, 1]]),
            runs=np.zeros(1),
            by_rule_from=1,
            effort=effort,
            enough=wide.split(0, INT32_MAX),
        )
        students, _, counted = self._watched(searcher, search)
        return [self._searched.decoded(searcher.starts(x)) for x in students[counted]]

    def _effort(self, parts: int) -> Effort:
        """One of so many parts of the time that is left, or without a limit some seconds."""
        operations = self._shop.num_operations
        sweeps = 600 * operations
        if self._limit == math.inf:
            sweeps = min(sweeps, 8_000_000 // operations + 48)
        left = max(self._limit - (time.perf_counter() - self._began), 0)
        return Effort(patience=0, sweeps=sweeps // parts, seconds=left / parts)

    def _watched(self, searcher: NativeSearcher, search: Callable[[], T]) -> T:
        """Runs a search, while the user's callback may halt it."""
        run = self.outcome.runs[self.outcome.best]
        with Background() as thread:
            job = thread.submit(search)
            while not wait([job], POLL_SECONDS).done:
                seconds = time.perf_counter() - self._began
                fraction = min(seconds / self._limit, 1.0) if 0 < self._limit < math.inf else None
                progress = Progress(run.generations, seconds, run.makespan, fraction)
                progress.value = run.value
                if self._caller.wants_to_stop(progress):
                    searcher.halt()
                    runs = (replace(x, stop_reason="interrupted") for x in self.outcome.runs)
                    self.outcome = replace(self.outcome, runs=tuple(runs))
        self._caller.check_waiting()
        return job.result()


def _is_interrupted(outcome: Outcome) -> bool:
    return any(run.stop_reason == "interrupted" for run in outcome.runs)
