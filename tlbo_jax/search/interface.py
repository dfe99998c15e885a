"""All that `solve` knows of a local search."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from tlbo_jax.shop.instance import Array, Instance
from tlbo_jax.tlbo import Parts, Proposal, State


class Allowance(NamedTuple):
    """What one run may spend. None is no limit."""

    generations: int | None
    evaluations: int | None
    seconds: float | None
    cores: float


class Plan(NamedTuple):
    """How that is spent. The class converges over `generations`, or else over `seconds`."""

    population: int
    patience: int  # moves without improvement that end one search
    generations: int | None
    seconds: float | None
    converged: int  # generations without improvement after which more are hardly worth it

    @property
    def repeatable(self) -> bool:
        return self.generations is not None

    def progress(self, generation: int, elapsed: float) -> float:
        """From 0 to 1. An evaluation budget, a stall or a target may outlast `generations`."""
        if self.generations is None:
            return min(elapsed / self.seconds, 1.0) if self.seconds else 1.0
        return generation % (self.generations + 1) / self.generations


class Incumbent(NamedTuple):
    """The best schedule that any search has met, whether or not that search has ended."""

    run: Array  # []
    fitness: Array
    starts: Array  # [J, S]


class Searcher(ABC):
    """The searches of one solve, on the host: inside an XLA call they would hold up all others.

    `halt` and `better_than` are called from another thread, while `improve` runs.
    """

    @abstractmethod
    def improve(
        self, students: Array, mask: Array, seeds: Array, runs: Array, patience: int, goal: Array
    ) -> tuple[Array, Array, Array]:
        """Searches from the [R, P, ...] students that `mask` selects, in the runs numbered [R].

        Gives the new students, their fitness, and which searches count: once one meets the `goal`
        fitness, its run may give up others.
        """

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

    @abstractmethod
    def plan(self, shop: Instance, allowance: Allowance, population: int | None) -> Plan: ...

    @abstractmethod
    def parts(self, plain: Parts) -> Parts:
        """The plain algorithm's, changed to suit the search."""

    @abstractmethod
    def searcher(self, shop: Instance) -> Searcher: ...

    @abstractmethod
    def admit(
        self, shop: Instance, state: State, searched: Proposal, fitness: Array, progress: Array
    ) -> Proposal:
        """Which searched candidates may enter the class, and in whose place."""

    def bytes_needed(self, population: int) -> int:
        """For one run, besides the students."""
        return 0
