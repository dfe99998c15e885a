"""The short way to a local search of your own: one JAX function of one student."""

from abc import abstractmethod
from collections.abc import Callable

import jax
import jax.numpy as jnp

from tlbo_jax.arrays import randomness, ranking
from tlbo_jax.arrays.gating import gate
from tlbo_jax.arrays.phases import Parts, Proposal, State
from tlbo_jax.errors import InputError
from tlbo_jax.search.interface import (
    Allowance,
    CompiledSearch,
    Effort,
    Purpose,
    SearchPlan,
    Stage,
    Timing,
)
from tlbo_jax.shop.instance import Instance

_STREAM = 7  # the random stream of the first class


class SimpleSearch(CompiledSearch):
    """A subclass needs only `improved`. It serves every problem and objective."""

    title = "a local search"
    backends = ("jax", "native")
    step = "element"
    population = 20  # unless the user names one
    converged = 100  # generations without improvement, after which the default budget ends early

    def __init__(self, purpose: Purpose) -> None:
        self._purpose = purpose

    @classmethod
    def suited_to(cls, purpose: Purpose) -> "SimpleSearch":
        return cls(purpose)

    @abstractmethod
    def improved(
        self, key: jax.Array, student: jax.Array, fitness: Callable[[jax.Array], jax.Array]
    ) -> jax.Array:
        """Search from one student. It is traced, and must be short: nothing can halt it.

        Args:
            key: A JAX random key of this search's own.
            student: The priorities to start from.
            fitness: The function from a student to its fitness. `arrays.ranking.less` compares two.

        Returns:
            Priorities of the same shape. If they are worse than the `student`, that is kept.
        """

    def improve(
        self,
        shop: Instance,
        students: jax.Array,
        mask: jax.Array,
        seeds: jax.Array,
        stage: Stage,
        backend: str,
    ) -> tuple[jax.Array, jax.Array]:
        fitness = self._purpose.fitness(shop, backend)

        def searched(row: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            seed, student = row
            improved = self.improved(jax.random.key(seed), student, fitness)
            if getattr(improved, "shape", None) != student.shape:
                raise InputError(
                    f"{type(self).__name__}.improved must return one student of the shape "
                    f"{student.shape}, not {improved!r}"
                )
            both = jnp.stack([improved.astype(student.dtype), student])
            values = jax.vmap(fitness)(both)
            better = ranking.scalars(values).argmin()
            return both[better], values[better]

        found, _ = gate(searched, (seeds, students), mask)
        return found

    def plan(self, shop: Instance, allowance: Allowance, population: int | None) -> SearchPlan:
        unused = Effort(patience=0)
        return SearchPlan(
            population=population or self.population,
            first=unused,
            later=unused,
            turns=1,
            generations=allowance.generations,
            seconds=allowance.seconds,
            converged=self.converged,
        )

    def first_students(self, shop: Instance, key: jax.Array, size: int) -> jax.Array:
        shape = size, *self._purpose.shape(shop)
        return randomness.unit_interval(randomness.bits(key, _STREAM, shape))

    def stage(
        self, shop: Instance, plan: SearchPlan, generation: int, elapsed: float, last: Timing | None
    ) -> Stage:
        return Stage()

    def parts(self, plain: Parts) -> Parts:
        return plain

    def admit(
        self,
        shop: Instance,
        state: State,
        searched: Proposal,
        fitness: jax.Array,
        progress: jax.Array,
    ) -> Proposal:
        return searched
