"""The host's side of annealing by trials: it cools students, one compiled stretch after another."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import jax
import numpy as np

from tlbo_jax import native
from tlbo_jax.annealing.trials import Stretch
from tlbo_jax.arrays.ranking import INT32_MAX
from tlbo_jax.search.first_plans import FirstPlans
from tlbo_jax.search.interface import Effort, Incumbent, Searched, Searcher
from tlbo_jax.shop.instance import Array, Instance

_SECONDS = 0.04  # of a stretch: long enough to hide its start, and short enough for Ctrl-C
_STARTS = 8  # but it lasts this many times its start, which is slow on a GPU
_WORK = 100_000  # steps x operations of a stretch, where no clock may decide


class Heats(NamedTuple):
    """Where a cooling begins and ends, in the unit of `Stretch`."""

    first: float  # for a first plan
    student: float
    coldest: float


class Found(NamedTuple):
    """What a stretch gives. Each array starts with the axis of its students."""

    last: Array  # the student at which it ended, from which the next goes on
    best: Array
    fitness: Array  # of the best, as are the starts
    starts: Array


class Driver(Searcher):
    """Each thread cools `width` students at a time. With more than one, there is one thread."""

    def __init__(
        self,
        shop: Instance,
        stretch: Callable[..., Found],
        width: int,
        first_plans: FirstPlans,
        heats: Heats,
    ) -> None:
        self._fixed_steps = max(_WORK // shop.num_operations, 1)
        self._stretch = stretch
        self._width = width
        self._first_plans = first_plans
        self._heats = heats
        self._ranks: dict[bytes, list[int]] = {}
        self._halted = False
        self._satisfied: set[int] = set()  # the runs in which a search has been good enough
        self._incumbent: Incumbent | None = None
        self._lock = threading.Lock()

    def improve(
        self,
        students: np.ndarray,
        mask: np.ndarray,
        seeds: np.ndarray,
        runs: np.ndarray,
        by_rule_from: int,
        effort: Effort,
        enough: np.ndarray,
    ) -> Searched:
        improved = np.array(students)
        fitness = np.full((*mask.shape, *enough.shape), INT32_MAX, np.int32)

        def search(places: np.ndarray) -> None:
            began = time.perf_counter()
            rows, numbers = np.resize(places, (self._width, 2)).T  # repeats fill the last group
            own = students[rows, numbers]
            own_seeds = seeds[rows, numbers]
            by_rule = numbers >= by_rule_from
            for place in np.flatnonzero(by_rule):
                number = int(numbers[place] - by_rule_from)
                plans = self._first_plans.made(number, int(own_seeds[place]), effort)
                own[place] = min(plans, key=self._rank) if len(plans) > 1 else plans[0]
            heat = self._heats.first if by_rule.any() else self._heats.student
            left = effort._replace(seconds=effort.seconds - (time.perf_counter() - began))
            found = self._cooled(own, own_seeds, runs[rows], heat, left, enough)
            improved[rows, numbers], fitness[rows, numbers] = found

        places = np.argwhere(mask)
        groups = [places[x : x + self._width] for x in range(0, len(places), self._width)]
        threads = (self.threads or native.threads()) if self._width == 1 else 1
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(search, groups))
        return Searched(improved, fitness, mask)

    def starts(self, student: np.ndarray) -> np.ndarray:
        return self._as_it_is(student).starts[0]

    def halt(self) -> None:
        self._halted = True
        self._first_plans.halt()

    def better_than(self, known: Incumbent | None) -> Incumbent | None:
        both = (x for x in (known, self._incumbent) if x)
        return min(both, key=lambda x: x.fitness.tolist(), default=None)

    def _cooled(
        self,
        students: np.ndarray,
        seeds: np.ndarray,
        runs: np.ndarray,
        heat: float,
        effort: Effort,
        enough: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Gives each student's best, at its start or after any stretch, and that one's fitness."""
        cooling = _Cooling(heat, self._heats.coldest, effort, self._fixed_steps)
        best = students.copy()
        fitness = np.full((len(students), *enough.shape), INT32_MAX, np.int32)
        while stretch := cooling.next_stretch():
            found = jax.device_get(self._stretch(stretch, students, seeds))
            students = found.last
            for place, run in enumerate(runs):
                own = np.asarray(found.fitness[place])
                if own.tolist() < fitness[place].tolist():
                    best[place], fitness[place] = found.best[place], own
                    self._note(Incumbent(run, own, found.starts[place]), enough)
            # Only the clock's searches give up for one another, since that does not repeat.
            gives_up = cooling.is_timed and self._satisfied.issuperset(runs.tolist())
            if self._halted or gives_up or max(fitness.tolist()) <= enough.tolist():
                break
        return best, fitness

    def _note(self, found: Incumbent, enough: np.ndarray) -> None:
        with self._lock:
            self._incumbent = self.better_than(found)
            if found.fitness.tolist() <= enough.tolist():
                self._satisfied.add(int(found.run))

    def _as_it_is(self, student: np.ndarray) -> Found:
        students = np.repeat(student[None], self._width, axis=0)
        return jax.device_get(self._stretch(Stretch(), students, np.zeros(self._width, np.uint32)))

    def _rank(self, student: np.ndarray) -> list[int]:
        """A whole class may be offered the same few plans, and each is judged once."""
        key = student.tobytes()
        if key not in self._ranks:
            self._ranks[key] = self._as_it_is(student).fitness[0].tolist()
        return self._ranks[key]


class _Cooling:
    """Cuts an effort into stretches, along which the heat falls by equal factors."""

    def __init__(self, hot: float, cold: float, effort: Effort, fixed_steps: int) -> None:
        self.is_timed = effort.seconds < math.inf
        self._hot = hot
        self._cold = cold
        self._effort = effort
        self._fixed_steps = fixed_steps
        self._began = time.perf_counter()
        self._steps: int | None = None  # made so far
        self._seconds = _SECONDS  # of a stretch

    def next_stretch(self) -> Stretch | None:
        """The first has no steps, and so judges the students as they come."""
        if self._steps is None:
            self._steps = 0
            return Stretch()
        elapsed = time.perf_counter() - self._began
        left = self._effort.seconds - elapsed
        steps = self._fixed_steps
        seconds = 0.0
        if self.is_timed and self._steps:
            seconds = min(self._seconds, left)
            steps = math.ceil(seconds * self._steps / elapsed)
        elif self.is_timed:
            self._seconds = max(_SECONDS, _STARTS * elapsed)
            steps = math.ceil(steps / 32)  # to learn the pace
        steps = min(steps, self._effort.sweeps - self._steps)
        if steps <= 0 or left <= 0:
            return None
        first = self._steps
        self._steps += steps
        heats = self._heat(first, elapsed), self._heat(self._steps, elapsed + seconds)
        return Stretch(np.int32(first % 2**30), np.int32(steps), *heats)

    def _heat(self, steps: int, seconds: float) -> np.float32:
        done = max(steps / self._effort.sweeps, seconds / self._effort.seconds)
        return np.float32(self._hot * (self._cold / self._hot) ** done)
