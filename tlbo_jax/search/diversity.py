"""Keeping a class of searched students apart, so that it explores first and agrees last."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.arrays import ranking
from tlbo_jax.arrays.batching import Tree, each, merged
from tlbo_jax.arrays.phases import INITIAL, Proposal, State
from tlbo_jax.settings import backends

_GRID = 1024  # steps of a priority in a distance; times the most operations, it fits int32
_RADIUS = 0.04  # the mean difference in priority below which two students are close, at first
_ROOM = 128  # students at most


def keep_apart(
    state: State, searched: Proposal, fitness: jax.Array, operations: jax.Array, progress: jax.Array
) -> Proposal:
    """A candidate that is close to students in its room has to beat them, and replaces the closest.

    "Close" shrinks to nothing as `progress` goes from 0 to 1. A large class is cut into rooms, so
    that time and memory grow in step with it, and not with its square.
    """
    radius = _RADIUS * (1 - progress) * operations.astype(jnp.float32) * _GRID
    held, offered = ranking.together(state.fitness, fitness)
    size = len(held)

    def in_room(students: jax.Array, held: jax.Array, rows: Tree) -> Tree:
        def compare(row: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            """Whether the candidate is beaten, and the seat of the closest student or else -1."""
            candidate, own = row
            distance = _distances(candidate, students)
            close = distance.astype(jnp.float32) < radius
            return (close & (held <= own)).any(), jnp.where(close.any(), distance.argmin(), -1)

        # A GPU sums each distance as it goes. A CPU would first store all the differences.
        return backends.by_platform(partial(lax.map, compare), jax.vmap(compare))(rows)

    rooms = jax.tree.map(_in_rooms, (state.population, held, (searched.candidates, offered)))
    beaten, seats = each(in_room, *rooms)
    closest = jnp.take_along_axis(_in_rooms(jnp.arange(size, dtype=jnp.int32)), seats, axis=1)
    beaten, seats, closest = (merged(x)[:size] for x in (beaten, seats, closest))
    is_first = state.phase == INITIAL  # then there is no class yet
    return searched._replace(
        mask=searched.mask & (is_first | ~beaten),
        targets=jnp.where(is_first | (seats < 0), searched.targets, closest),
    )


def _in_rooms(rows: jax.Array) -> jax.Array:
    """Cuts [P, ...] rows into rooms of one size. The first rows also fill the last room up."""
    rooms = -(-len(rows) // _ROOM)
    filled = jnp.concatenate([rows, rows[: -len(rows) % rooms]])
    return filled.reshape(rooms, -1, *rows.shape[1:])


def _distances(student: jax.Array, population: jax.Array) -> jax.Array:
    """Summed differences in priority. Whole numbers, so the order of the sum does not matter."""
    steps = (_GRID * jnp.abs(student[None] - population)).astype(jnp.int32)
    return steps.reshape(len(steps), -1).sum(axis=1, dtype=jnp.int32)
