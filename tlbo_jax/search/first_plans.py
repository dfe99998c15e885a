"""Where annealing by trials starts: a dispatch rule, or the native search on a padded shop."""

import heapq
import math
import threading
from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import replace
from functools import cache, partial
from weakref import WeakSet

import numpy as np

from tlbo_jax.errors import MAX_TOTAL_DURATION
from tlbo_jax.search import planning
from tlbo_jax.search.interface import Effort, Goal
from tlbo_jax.search.searcher import NativeSearcher
from tlbo_jax.shop import links
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.operations import Cell
from tlbo_jax.shop.parts import NEVER, added_time
from tlbo_jax.shop.priorities import general_student
from tlbo_jax.shop.timetable import LastWork, Placed, Timetable
from tlbo_jax.shop.variation import StepSpread

_HASTES = 0.2, 0.0, 0.5
_MOST_DISPATCHED = 50_000  # operations of all rules together, which take under a second
# The arguments `slower` and `buffer` of `padded`. Buffers suit the makespan, and slower work suits
# due dates. Each student tries some of them, so that two students have tried all.
_PADDINGS = (0, 1), (0.5, 0), (0.25, 0.5), (1, 0.5)
_TRIES = 2
_PADDED_SHARE = 0.3  # of a first search's effort


class FirstPlans(ABC):
    @abstractmethod
    def made(self, number: int, seed: int, effort: Effort) -> list[np.ndarray]:
        """Gives students, of which the best is the start of that search of the first class."""

    def halt(self) -> None:  # noqa: B027 (a rule is soon done)
        """Ends all work on them, now and from now on. It is called from another thread."""


class Dispatched(FirstPlans):
    def __init__(self, shop: Instance) -> None:
        self._hastes = _HASTES[: max(_MOST_DISPATCHED // shop.num_operations, 1)]
        self._dispatched = cache(partial(dispatched, shop))
        self._lock = threading.Lock()  # so that two threads do not make one plan twice

    def made(self, number: int, seed: int, effort: Effort) -> list[np.ndarray]:
        with self._lock:
            return [self._dispatched(haste) for haste in self._hastes]


class Padded(FirstPlans):
    def __init__(self, shop: Instance, goal: Goal) -> None:
        self._shop = shop
        self._goal = goal
        self._halted = False
        self._running: WeakSet[NativeSearcher] = WeakSet()
        self._lock = threading.Lock()

    def made(self, number: int, seed: int, effort: Effort) -> list[np.ndarray]:
        share = _PADDED_SHARE / _TRIES
        pace = planning.of_general_shop(self._shop, self._goal)
        if effort.seconds < math.inf:  # the clock ends the sweeps, and a short tabu search follows
            seconds = share * effort.seconds
            own = effort._replace(patience=pace.effort(seconds / 20).patience, seconds=seconds)
        else:
            own = pace.effort(share * effort.sweeps * planning.of_trials(self._shop).sweep)
        tries = range(number * _TRIES, (number + 1) * _TRIES)
        return [self._searched(_PADDINGS[x % len(_PADDINGS)], seed, own) for x in tries]

    def halt(self) -> None:
        with self._lock:
            self._halted = True
            for searcher in self._running:
                searcher.halt()

    def _searched(self, padding: tuple[float, float], seed: int, effort: Effort) -> np.ndarray:
        searcher = NativeSearcher(padded(self._shop, *padding, seed), goal=self._goal)
        searcher.threads = 1
        with self._lock:
            self._running.add(searcher)
            if self._halted:
                searcher.halt()
        found = searcher.improve(
            students=np.zeros((1, 1, *self._shop.shape), np.float32),
            mask=np.ones((1, 1), bool),
            seeds=np.full((1, 1), seed, np.uint32),
            runs=np.zeros(1, np.int32),
            by_rule_from=0,
            effort=effort,
            enough=np.zeros(() if self._goal == Goal.MAKESPAN else 3, np.int32),
        )
        return found.students[0, 0]


def dispatched(shop: Instance, haste: float) -> np.ndarray:
    """A student of a general shop. Each operation takes the machine on which it ends first.

    Operations go in the order of their arrival if the `haste` is 0, and of their latest start if 1.
    """
    table = Timetable(shop)
    latest = _latest_starts(shop).tolist()
    releases = table.parts.releases.tolist()
    cells = [(job, step) for job, step in np.argwhere(shop.machines >= 0).tolist()]
    followers = defaultdict(list)
    for cell in cells:
        for earlier in table.awaited(cell):
            followers[earlier].append(cell)
    missing = {cell: len(table.awaited(cell)) for cell in cells}

    def entry(cell: Cell, now: int) -> tuple[float, Cell]:
        job, step = cell
        return (1 - haste) * max(now, releases[job][step]) + haste * latest[job][step], cell

    placed: Placed = {}
    last: LastWork = {}
    waiting = sorted(entry(cell, 0) for cell in cells if not missing[cell])
    while waiting:
        _, cell = heapq.heappop(waiting)
        placement = table.place(cell, None, placed, last)
        table.put(cell, placement, placed, last)
        for follower in followers[cell]:
            missing[follower] -= 1
            if not missing[follower]:
                heapq.heappush(waiting, entry(follower, placement.end + table.wait(cell)))
    return general_student(shop, list(placed), table.arrays(placed)[0])


def _latest_starts(shop: Instance) -> np.ndarray:
    """[J, S] when each operation must start for its due date, if it never waits for a machine.

    A job without a due date gets the last of the others'.
    """
    assert shop.general
    due = np.zeros(shop.num_jobs)
    if shop.dates:
        is_due = shop.dates.due != NEVER
        last = shop.dates.due[is_due].max(initial=0)
        due = np.where(is_due, shop.dates.due, last) / 10 ** int(shop.dates.finer)
    work = shop.durations.astype(float) + shop.general.waits
    left = work[:, ::-1].cumsum(axis=1)[:, ::-1]
    latest = due[:, None] - left
    for (job, step), later in reversed(links.listed(shop.general.links)):
        own = latest[job, : step + 1]
        own -= max(own[-1] + work[job, step] - latest[later], 0)
    return latest


def padded(shop: Instance, slower: float, buffer: float, seed: int) -> Instance:
    """The shop with its mean durations, and room for their variation in standard deviations.

    Each operation is `slower` by so many, and is followed by a `buffer` that only its job waits
    for. Times are rounded up or down at random, so that padding of less than a tick is not lost.
    """
    parts = shop.general
    assert parts and shop.spreads
    shares, shortest, longest, _ = shop.spreads
    deviation = np.sqrt(StepSpread(shares, shortest, longest).variance)
    stretch = (shortest + 1 + longest) / 3 + slower * deviation
    stretch = np.where(parts.unbroken.any(axis=-1), 1, stretch)  # or it might fit no shift
    dither = np.random.default_rng(seed).random(shop.machines.shape)
    has_next = np.pad(shop.machines[:, 1:] >= 0, ((0, 0), (0, 1)))
    durations = np.floor(shop.durations * stretch + dither)
    extras = np.floor(parts.extras * stretch[..., None] + dither[..., None])
    waits = parts.waits + has_next * np.floor(buffer * deviation * shop.durations + dither)
    added = durations.sum() + extras.max(axis=-1).sum() + waits.sum()
    if added + added_time(parts) > MAX_TOTAL_DURATION:
        return shop
    parts = parts._replace(extras=extras.astype(np.int32), waits=waits.astype(np.int32))
    return replace(shop, durations=durations.astype(np.int32), general=parts)
