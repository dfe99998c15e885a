"""All that `solve` knows of a local search."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import jax
import numpy as np

from tlbo_jax.arrays.batching import Tree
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


class Purpose(NamedTuple):
    """What a search is wanted for: a problem with its objective."""

    students: str  # what one means: "jobshop", "general" or "flowshop"
    goal: Goal | None  # None for an objective that the native search does not know
    shape: Callable[[Instance], tuple[int, ...]]  # as in `Problem`, like the next two
    fitness: Callable[[Instance, str], Callable[[jax.Array], jax.Array]]
    starts: Callable[[Instance, jax.Array, str], jax.Array]
    cost: Callable[[Instance, jax.Array], jax.Array] | None  # `Objective.simulated`, if it can
    paper_goal: Goal | None  # the `goal`, if durations did not vary


class Allowance(NamedTuple):
    """What one run may spend. None is no limit."""

    generations: int | None
    evaluations: int | None
    seconds: float | None
    cores: float
    on_accelerator: bool = False


class Effort(NamedTuple):
    """What one search may spend: first on annealing, then on tabu search."""

    patience: int  # moves in a row without improvement
    moves: int = UNLIMITED
    sweeps: int = 0
    seconds: float = math.inf  # the sweeps end by whichever of the two comes first


class SearchPlan(NamedTuple):
    """How a run spends its allowance. The class converges over `generations`, or else `seconds`."""

    population: int
    first: Effort  # in the first class
    later: Effort
    turns: int  # how many of a phase's searches follow each other on a core
    generations: int | None
    seconds: float | None
    converged: int  # generations without improvement after which more are hardly worth it

    @property
    def repeatable(self) -> bool:
        """Whether the clock decides nothing, so that a seed gives the same result anywhere."""
        return self.generations is not None

    def effort(self, generation: int, elapsed: float) -> Effort:
        """The effort of a search now. The last cool faster, as a cooling cut short is wasted."""
        effort = self.later if generation else self.first
        if self.seconds is None:
            return effort
        left = 0.95 * max(self.seconds - elapsed, 0) / self.turns
        return effort._replace(seconds=min(effort.seconds, left))

    def progress(self, generation: int, elapsed: float) -> float:
        """How far the plan has got, from 0 to 1. A run that outlasts `generations` starts over."""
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
    starts: Array  # as `Problem.starts` gives them


class Searched(NamedTuple):
    """What the searches of one phase found. Every array starts with the axes [R, P]."""

    students: Array
    fitness: Array
    counted: Array  # false where there was no search, or it was given up for a better one


class Searcher(ABC):
    """The searches of one solve, on the host: inside an XLA call they would hold up all others.

    `halt` and `better_than` are called from another thread, while `improve` runs.
    """

    threads: int | None = None  # that `improve` may use, if not all

    @abstractmethod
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
        """Search from the [R, P, ...] students that `mask` selects, in the runs numbered [R].

        From number `by_rule_from` on, a run's students start from a dispatch rule, not from their
        priorities. Once a search meets the fitness `enough`, its run may give up the others.
        """

    @abstractmethod
    def starts(self, student: np.ndarray) -> np.ndarray:
        """The schedule of a student that `improve` gave, in about linear time."""

    def settled(
        self, student: np.ndarray, rival: np.ndarray, wanted: np.ndarray, effort: Effort
    ) -> np.ndarray:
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
    """A search that improves each candidate before it is judged.

    `parts` and `admit` are traced, and the rest runs on the host. For a search of your own,
    `search.simple.SimpleSearch` is the shortest way.
    """

    title: str  # as in "tabu search"
    backends: tuple[str, ...]
    step: str  # its default

    @classmethod
    def suited_to(cls, purpose: Purpose) -> "LocalSearch | None":
        """The search for that purpose, or None if it cannot serve it."""
        return None

    @abstractmethod
    def plan(self, shop: Instance, allowance: Allowance, population: int | None) -> SearchPlan:
        """Choose the size of the class, unless the user has, and the effort of each search."""

    @abstractmethod
    def parts(self, plain: Parts) -> Parts:
        """Change the parts of the plain algorithm to suit the search."""

    @abstractmethod
    def searcher(self, shop: Instance) -> Searcher | None:
        """What searches this shop on the host. A `CompiledSearch` has none."""

    @abstractmethod
    def admit(
        self,
        shop: Instance,
        state: State,
        searched: Proposal,
        fitness: jax.Array,
        progress: jax.Array,
    ) -> Proposal:
        """Which searched candidates may enter the class, and in whose place."""

    def cores(self, placement: Placement, threads: float) -> float:
        """How many of the plan's cores it has there, on a host with these threads."""
        return threads


class DrivenSearch(LocalSearch):
    """A compiled search, on any device, that the host drives in short stretches and so can halt."""

    def searcher(self, shop: Instance) -> None:
        return None

    @abstractmethod
    def blank_stretch(self) -> Tree:
        """Arrays like those that say what one stretch is to do."""

    @abstractmethod
    def stretch(
        self, shop: Instance, backend: str, stretch: Tree, students: jax.Array, seeds: jax.Array
    ) -> Tree:
        """Search on from [width, ...] students. It is traced."""

    @abstractmethod
    def driver(self, shop: Instance, stretch: Callable[..., Tree], width: int) -> Searcher:
        """What searches this shop, with `stretch` compiled for its last three arguments."""


class CompiledSearch(LocalSearch):
    """A search within the compiled generation, on any device. Nothing can halt it there."""

    def searcher(self, shop: Instance) -> None:
        return None

    @abstractmethod
    def stage(
        self, shop: Instance, plan: SearchPlan, generation: int, elapsed: float, last: Timing | None
    ) -> Stage:
        """Choose, on the host, the effort of the coming generation. That must stay short."""

    @abstractmethod
    def first_students(self, shop: Instance, key: jax.Array, size: int) -> jax.Array:
        """Draw the first class. It is traced."""

    @abstractmethod
    def improve(
        self,
        shop: Instance,
        students: jax.Array,
        mask: jax.Array,
        seeds: jax.Array,
        stage: Stage,
        backend: str,
    ) -> tuple[jax.Array, jax.Array]:
        """The new [P, ...] students and their fitness, where `mask` is true. It is traced."""

    def trusts_warp(self, shop: Instance) -> bool:
        """With "warp" among `backends`: whether that kernel passed its self-test here."""
        return False
