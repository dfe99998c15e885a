"""Keeping a class of searched students apart, so that it explores first and agrees last."""

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.arrays import ranking
from tlbo_jax.arrays.phases import INITIAL, Proposal, State

PAIR_BYTES = 4  # of the table of distances
_GRID = 1024  # steps of a priority in a distance; times the most operations, it fits int32
_RADIUS = 0.04  # the mean difference in priority below which two students are close, at first


def keep_apart(
    state: State, searched: Proposal, fitness: jax.Array, operations: jax.Array, progress: jax.Array
) -> Proposal:
    """A candidate that is close to classmates has to beat them all, and replaces the closest.

    "Close" shrinks to nothing as `progress` goes from 0 to 1.
    """
    distance = lax.map(lambda x: _distances(x, state.population), searched.candidates)  # [P, P]
    radius = _RADIUS * (1 - progress) * operations.astype(jnp.float32) * _GRID
    close = (distance.astype(jnp.float32) < radius) & (state.phase != INITIAL)
    held, offered = ranking.together(state.fitness, fitness)
    beaten = (close & (held[None] <= offered[:, None])).any(axis=1)
    targets = jnp.where(close.any(axis=1), distance.argmin(axis=1), searched.targets)
    return Proposal(searched.candidates, searched.mask & ~beaten, targets.astype(jnp.int32))


def _distances(student: jax.Array, population: jax.Array) -> jax.Array:
    """Summed differences in priority. Whole numbers, so the order of the sum does not matter."""
    steps = (_GRID * jnp.abs(student[None] - population)).astype(jnp.int32)
    return steps.reshape(len(steps), -1).sum(axis=1, dtype=jnp.int32)
