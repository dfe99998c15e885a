"""Keeping a class of searched students apart, so that it explores first and agrees last."""

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.arrays import ranking
from tlbo_jax.arrays.phases import INITIAL, Proposal, State

_GRID = 1024  # steps of a priority in a distance; times the most operations, it fits int32
_RADIUS = 0.04  # the mean difference in priority below which two students are close, at first


def keep_apart(
    state: State, searched: Proposal, fitness: jax.Array, operations: jax.Array, progress: jax.Array
) -> Proposal:
    """A candidate that is close to classmates has to beat them all, and replaces the closest.

    "Close" shrinks to nothing as `progress` goes from 0 to 1.
    """
    radius = _RADIUS * (1 - progress) * operations.astype(jnp.float32) * _GRID
    held, offered = ranking.together(state.fitness, fitness)

    def compare(row: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
        candidate, own, target = row
        distance = _distances(candidate, state.population)
        close = (distance.astype(jnp.float32) < radius) & (state.phase != INITIAL)
        return (close & (held <= own)).any(), jnp.where(close.any(), distance.argmin(), target)

    beaten, targets = lax.map(compare, (searched.candidates, offered, searched.targets))
    return Proposal(searched.candidates, searched.mask & ~beaten, targets.astype(jnp.int32))


def _distances(student: jax.Array, population: jax.Array) -> jax.Array:
    """Summed differences in priority. Whole numbers, so the order of the sum does not matter."""
    steps = (_GRID * jnp.abs(student[None] - population)).astype(jnp.int32)
    return steps.reshape(len(steps), -1).sum(axis=1, dtype=jnp.int32)
