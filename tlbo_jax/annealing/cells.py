"""A shop and its schedules as the annealing holds them, and the way from and to a student.

A cell is an operation's number. A job's cells are neighbours, with blanks before and after.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax.arrays.meshes import mark_varying
from tlbo_jax.arrays.order import order_keys
from tlbo_jax.shop.instance import Instance

NEVER = np.uint32(2**31)  # the end of what is not placed yet
NONE = 1  # the cell past a queue's end. It never arrives, as cells 0 and 2 never end.
_SPARE = 3


class Cells(NamedTuple):
    """Of one shop; or of a batch, which is one large shop whose students share nothing."""

    durations: jax.Array  # by cell, uint32
    unplaced: jax.Array  # the ends before a sweep: 0 for a blank, and otherwise NEVER
    lengths: jax.Array  # [M] of the queues, or [M, P]
    mean: jax.Array  # [1] duration, rounded up, or [1, P]


@dataclass(frozen=True)
class Queues:
    """[P, M, K] cells, read at [..., M, P] places from the front, or if `way` is -1 the back."""

    cells: jax.Array
    lengths: jax.Array
    way: jax.Array | int = 1

    def index(self, place: jax.Array) -> jax.Array:
        count, machines, width = self.cells.shape
        first = width * jnp.arange(count * machines, dtype=jnp.int32).reshape(count, machines).T
        first, lengths = (lax.broadcast_to_rank(x, place.ndim) for x in (first, self.lengths))
        return first + jnp.clip(jnp.where(self.way > 0, place, lengths - 1 - place), 0, width - 1)

    def __getitem__(self, place: jax.Array) -> jax.Array:
        there = place < lax.broadcast_to_rank(self.lengths, place.ndim)
        return jnp.where(there, at(self.cells, self.index(place)), NONE)


def at(array: jax.Array, index: jax.Array) -> jax.Array:
    """The entries at these flat indices."""
    return array.ravel().at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def put(array: jax.Array, index: jax.Array, values: jax.Array, mask: jax.Array) -> jax.Array:
    """Sets the entries at these flat indices, where `mask` is true."""
    index = jnp.where(mask, index, array.size)
    flat = array.ravel().at[index].set(values, mode="drop", wrap_negative_indices=False)
    return flat.reshape(array.shape)


def loop(goes_on: Callable, body: Callable, start: tuple) -> tuple:
    return lax.while_loop(lambda x: goes_on(*x), lambda x: body(*x), mark_varying(start))


def size(shop: Instance) -> int:
    """How many cells it has."""
    jobs, steps = shop.machines.shape
    return _SPARE + jobs * (steps + 1) + 1


def cells_of(shop: Instance) -> Cells:
    real, count = shop.machines >= 0, _count(shop).astype(jnp.uint32)
    durations = _by_cell(jnp.where(real, shop.durations, 0).astype(jnp.uint32))
    unplaced = _by_cell(jnp.where(real, NEVER, np.uint32(0))).at[:_SPARE].set(NEVER)
    mean = (durations.sum(dtype=jnp.uint32) + count - 1) // count
    return Cells(durations, unplaced, shop.row_lengths, mean[None])


def queues_of(shop: Instance, student: jax.Array) -> jax.Array:
    """The machines take their operations by priority, but none ranks above an earlier one of its
    job. A tie goes to the lower cell."""
    machines, width = shop.shape
    keys = lax.cummin(order_keys(student)[shop.machines, shop.columns], axis=1)
    rows = jnp.where(shop.machines >= 0, shop.machines, machines)
    cells = by_step(shop, jnp.arange(size(shop), dtype=jnp.int32))
    ordered = lax.sort((rows.ravel(), ~keys.ravel(), cells.ravel()), num_keys=2)[2]
    lengths, places = shop.row_lengths[:, None], jnp.arange(width, dtype=jnp.int32)[None]
    firsts = jnp.cumsum(lengths, 0, jnp.int32) - lengths
    return jnp.where(places < lengths, ordered.at[firsts + places].get(mode="clip"), NONE)


def left_shifted(shop: Cells, queues: jax.Array) -> jax.Array:
    """The ends by cell, once each operation has taken the first gap on its machine that holds it.

    No operation is later for it, and the schedule is active, so that a student can decode to it.
    """
    ordered, shape = Queues(queues, shop.lengths), (queues.shape[-1] + 1, *shop.lengths.shape)
    gaps = lax.broadcasted_iota(jnp.int32, shape, 0)

    def arrivals(ends: jax.Array, front: jax.Array, *_: jax.Array) -> jax.Array:
        return at(ends, ordered[front] - 1)

    def wave(ends: jax.Array, front: jax.Array, opens: jax.Array, closes: jax.Array) -> tuple:
        cell, arrival = ordered[front], arrivals(ends, front)[None]
        acts, duration = arrival < NEVER, at(shop.durations, cell)[None]
        starts = jnp.maximum(opens, arrival)
        fits = acts & (gaps <= front[None]) & (starts + duration <= closes)
        start = jnp.where(fits, starts, NEVER).min(axis=0, keepdims=True)
        gap = jnp.where(fits & (starts == start), gaps, -1).max(axis=0, keepdims=True)
        # That gap now closes at the start, and the rest of it is a new one.
        end, taken, new = start + duration, gaps == gap, gaps == front[None] + 1
        rest = jnp.where(taken, closes, 0).max(axis=0, keepdims=True)
        opens = jnp.where(new, end, opens)
        closes = jnp.where(new, rest, jnp.where(taken, start, closes))
        return put(ends, cell, end[0], acts[0]), jnp.where(acts[0], front + 1, front), opens, closes

    zeros = jnp.zeros(shape, jnp.uint32)
    start = shop.unplaced, jnp.zeros_like(shop.lengths), zeros, zeros + (NEVER - 1)
    return loop(lambda *x: arrivals(*x).min() < NEVER, wave, start)[0]


def student_of(shop: Instance, ends: jax.Array) -> jax.Array:
    """Priorities that fall from about 1 along the schedule with these [J, S] ends.

    If that is active, they decode to it. They are multiples of 2^-24, which no device rounds.
    """
    (machines, width), real, count = shop.shape, shop.machines >= 0, _count(shop)
    starts = jnp.where(real, (ends - shop.durations).astype(jnp.uint32), NEVER)
    slots = shop.machines * width + shop.columns
    ordered = lax.sort((starts.ravel(), ends.ravel(), slots.ravel()), num_keys=2)[2]
    left = count - jnp.arange(len(ordered), dtype=jnp.int32)
    priorities = (left * (2**24 // count)).astype(jnp.float32) * 2.0**-24
    return put(jnp.zeros((machines, width), jnp.float32), ordered, priorities, left > 0)


def by_step(shop: Instance, by_cell: jax.Array) -> jax.Array:
    """[J, S] int32"""
    return by_cell[_SPARE:-1].reshape(shop.num_jobs, -1)[:, 1:].astype(jnp.int32)


def _by_cell(by_step: jax.Array) -> jax.Array:
    return jnp.pad(jnp.pad(by_step, ((0, 0), (1, 0))).ravel(), (_SPARE, 1))


def _count(shop: Instance) -> jax.Array:
    return shop.row_lengths.sum(dtype=jnp.int32)
