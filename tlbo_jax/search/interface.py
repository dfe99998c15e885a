"""All that `solve` knows of a local search."""

import math
from abc import ABC, abstractmethod
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tlbo_jax.arrays.phases import Parts, Proposal, State
from tlbo_jax.settings.backends import Placement
from tlbo_jax.shop.instance import Array, Instance

UNLIMITED = 2**62


class Goal(IntEnum):
    """What the native search can minimise, as in native/search/general/goal.h.

    All but the makespan weigh the jobs' lateness, by the due dates and weights of the shop.
    """

    MAKESPAN = 0
    TOTAL_LATENESS = 1
    LATE_JOBS = 2
    WORST_LATENESS = 3


class Allowance(NamedTuple):
    """What one run may spend. None is no limit."""

    generations: int | None
    evaluations: int | None
    seconds: float | None
    cores: float


class Effort(NamedTuple):
    """What one search may spend: first on annealing, then on tabu search."""

    patience: int  # moves in a row without improvement
    moves: int = UNLIMITED
    sweeps: int = 0
    seconds: float = math.inf  # the sweeps end by whichever of the two comes first


class Plan(NamedTuple):
    """How that is spent. The class converges over `generations`, or else over `seconds`."""

    population: int
    first: Effort  # in the first class
    later: Effort
    turns: int  # how many of a phase's searches follow each other on a core
    generations: int | None
    seconds: float | None
    converged: int  # generations without improvement after which more are hardly worth it

    @property
    def repeatable(self) -> bool:
        return self.generations is not None

    def effort(self, generation: int, elapsed: float) -> Effort:
        """Annealing that is cut short is wasted, so the last phases cool faster."""
        effort = self.later if generation else self.first
        if self.seconds is None:
            return effort
        left = 0.95 * max(self.seconds - elapsed, 0) / self.turns
        return effort._replace(seconds=min(effort.seconds, left))

    def progress(self, generation: int, elapsed: float) -> float:
        """From 0 to 1. An evaluation budget, a stall or a target may outlast `generations`."""
        if self.generations is None:
            return min(elapsed / self.seconds, 1.0) if self.seconds else 1.0
        return generation % (self.generations + 1) / self.generations


class Stage(NamedTuple):
    """What the host tells a `CompiledSearch` for one generation. All are []."""

    sweeps: Array = np.int32(0)
    heat: Array = np.int32(0)
    progress: Array = np.float32(0)  # the plan's


class Timing(NamedTuple):
    """A generation of that many sweeps takes this long, if it skips no student."""

    sweeps: int
    seconds: float


class Incumbent(NamedTuple):
    """The best schedule that any search has met, whether or not that search has ended."""

    run: Array  # []
    fitness: Array
    starts: Array  # [J, S]


class Searcher(ABC):
    """The searches of one solve, on the host: inside an XLA call they would hold up all others.

    `halt` and `better_than` are called from another thread, while `improve` runs.
    """

    threads: int | None = None  # that `improve` may use, if not all

    @abstractmethod
    def improve(
        self,
        students: Array,
        mask: Array,
        seeds: Array,
        runs: Array,
        by_rule_from: int,
        effort: Effort,
        goal: Array,
    ) -> tuple[Array, Array, Array]:
        """Searches from the [R, P, ...] students that `mask` selects, in the runs numbered [R].

        From number `by_rule_from` on, a run's students start from a dispatch rule, not from their
        priorities.

        Gives the new students, their fitness, and which searches count: once one meets the `goal`
        fitness, its run may give up others.
        """

    @abstractmethod
    def starts(self, student: Array) -> Array:
        """[J, S] for a student that `improve` gave, in about linear time."""

    def settled(self, student: Array, rival: Array, wanted: Array, effort: Effort) -> Array:
        """A student that is no worse than the `rival`, and near the [2, J, S] machines and ends.

        The search for it begins at `student`.
        """
        return rival

    @abstractmethod
    def halt(self) -> None:
        """Ends all searches, now and from now on, at the best that each has found."""

    @abstractmethod
    def better_than(self, known: Incumbent | None) -> Incumbent | None:
        """The searches' incumbent if it beats `known`, and otherwise `known`."""


class LocalSearch(ABC):
    """`parts` and `admit` are traced; the rest runs on the host."""

    title: str  # as in "tabu search"
    backends: tuple[str, ...]
    step: str  # its default

    @classmethod
    def suited_to(cls, students: str, goal: Goal | None) -> "LocalSearch | None":
        """The search for such students and such an objective, or None if it cannot serve them.

        `students` is "jobshop", "general" or "flowshop". `goal` is that of the objective, which
        is None if the native search does not know it.
        """
        return None

    @abstractmethod
    def plan(self, shop: Instance, allowance: Allowance, population: int | None) -> Plan: ...

    @abstractmethod
    def parts(self, plain: Parts) -> Parts:
        """The plain algorithm's, changed to suit the search."""

    @abstractmethod
    def searcher(self, shop: Instance) -> Searcher | None:
        """None for a `CompiledSearch`."""

    @abstractmethod
    def admit(
        self, shop: Instance, state: State, searched: Proposal, fitness: Array, progress: Array
    ) -> Proposal:
        """Which searched candidates may enter the class, and in whose place."""

    def cores(self, placement: Placement, threads: float) -> float:
        """How many of the plan's cores it has there, on a host with these threads."""
        return threads


class CompiledSearch(LocalSearch):
    """One that runs within the compiled generation, on any device. Nothing can halt it there."""

    def searcher(self, shop: Instance) -> None:
        return None

    @abstractmethod
    def stage(
        self, shop: Instance, plan: Plan, generation: int, elapsed: float, last: Timing | None
    ) -> Stage:
        """On the host. It must keep the generation short."""

    @abstractmethod
    def first_students(self, shop: Instance, key: Array, size: int) -> Array:
        """Traced, as is `improve`."""

    @abstractmethod
    def improve(
        self, shop: Instance, students: Array, mask: Array, seeds: Array, stage: Stage, backend: str
    ) -> tuple[Array, Array]:
        """The new [P, ...] students and their fitness, where `mask` is true."""

    @abstractmethod
    def trusts_warp(self, shop: Instance) -> bool:
        """Whether its GPU kernel passed the self-test here."""
