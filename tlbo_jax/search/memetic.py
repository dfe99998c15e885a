"""A search as parts of TLBO: each evaluation is a search, written back into the priorities."""

import jax
import jax.numpy as jnp

from tlbo_jax.arrays.phases import Draws, Parts, Proposal, State
from tlbo_jax.search import diversity
from tlbo_jax.search.interface import LocalSearch
from tlbo_jax.shop.instance import Instance


class Memetic(LocalSearch):
    """For searches whose students' priorities fall from 1 to 0 along their schedule."""

    backends: tuple[str, ...] = ("native",)
    step = "scalar"

    def priorities(self, shop: Instance) -> jax.Array:
        """How many of a student's priorities are not padding. The shop is traced."""
        machines, _ = shop.alternatives
        return (machines >= 0).sum(dtype=jnp.int32)

    def parts(self, plain: Parts) -> Parts:
        def draw(key: jax.Array, phase: int) -> Draws:
            """A search undoes a short move, and a teaching factor of 2 erases what was learnt.

            So the factor is 1, and r is from 0.5 to 1.5: a learner lands around its better partner.
            """
            draws = plain.draw(key, phase)
            return draws._replace(r=0.5 + draws.r, factor=jnp.ones_like(draws.factor))

        return plain._replace(draw=draw)

    def admit(
        self,
        shop: Instance,
        state: State,
        searched: Proposal,
        fitness: jax.Array,
        progress: jax.Array,
    ) -> Proposal:
        return diversity.keep_apart(state, searched, fitness, self.priorities(shop), progress)
