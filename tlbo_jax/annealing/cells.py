"""A shop and its schedules as the annealing holds them, and the way from and to a student.

A cell is an operation's number. A job's cells are neighbours, with blanks before and after.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax.arrays.meshes import mark_varying
from tlbo_jax.arrays.order import order_keys
from tlbo_jax.shop.instance import Instance

NEVER = np.uint32(2**31)  # the end of what is not placed yet
NONE = 1  # the cell past a queue's end. It never arrives, as cells 0 and 2 never end.
_SPARE = 3  # cells before the first job's: NONE and its two neighbours
_Carry = TypeVar("_Carry")


class Cells(NamedTuple):
    """A shop's tables by cell. A batch is one large shop, whose students share nothing."""

    durations: jax.Array  # by cell, uint32
    unplaced: jax.Array  # the ends before a sweep: 0 for a blank, and otherwise NEVER
    lengths: jax.Array  # [M] of the queues, or [M, P]
    mean: jax.Array  # [1] the mean duration, rounded up, or [1, P]


@dataclass(frozen=True)
class Queues:
    """[P, M, K] cells, read at [..., M, P] places from the front, or if `way` is -1 the back."""

    cells: jax.Array
    lengths: jax.Array
    way: jax.Array | int = 1

    def index(self, place: jax.Array) -> jax.Array:
        """Gives the flat index into `cells` of that place in each queue."""
        count, machines, width = self.cells.shape
        first = width * jnp.arange(count * machines, dtype=jnp.int32).reshape(count, machines).T
        first = lax.broadcast_to_rank(first, place.ndim)
        lengths = lax.broadcast_to_rank(self.lengths, place.ndim)
        return first + jnp.clip(jnp.where(self.way > 0, place, lengths - 1 - place), 0, width - 1)

    def __getitem__(self, place: jax.Array) -> jax.Array:
        there = place < lax.broadcast_to_rank(self.lengths, place.ndim)
        return jnp.where(there, at(self.cells, self.index(place)), NONE)


def at(array: jax.Array, index: jax.Array) -> jax.Array:
    """Reads the entries at these flat indices, which must be in bounds."""
    return array.ravel().at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def put(array: jax.Array, index: jax.Array, values: jax.Array, mask: jax.Array) -> jax.Array:
    """Sets the entries at these flat indices, where `mask` is true."""
    index = jnp.where(mask, index, array.size)
    flat = array.ravel().at[index].set(values, mode="drop", wrap_negative_indices=False)
    return flat.reshape(array.shape)


def loop(
    goes_on: Callable[[_Carry], jax.Array],
    body: Callable[[_Carry], _Carry],
    start: _Carry,
    stride: int = 1,
) -> _Carry:
    """Runs `lax.while_loop` in a way that also works inside `shard_map`.

    A GPU waits for its host at each test of `goes_on`, so that comes only every `stride` turns.
    Turns that are made in excess must change nothing.
    """

    def turns(carry: _Carry) -> _Carry:
        return lax.fori_loop(0, stride, lambda _, now: body(now), carry)

    return lax.while_loop(goes_on, turns if stride > 1 else body, mark_varying(start))


def size(shop: Instance) -> int:
    """Counts the shop's cells, blanks included."""
    jobs, steps = shop.machines.shape
    return _SPARE + jobs * (steps + 1) + 1


def cells_of(shop: Instance) -> Cells:
    real = shop.machines >= 0
    count = _count(shop).astype(jnp.uint32)
    durations = _by_cell(jnp.where(real, shop.durations, 0).astype(jnp.uint32))
    unplaced = _by_cell(jnp.where(real, NEVER, np.uint32(0))).at[:_SPARE].set(NEVER)
    mean = (durations.sum(dtype=jnp.uint32) + count - 1) // count
    return Cells(durations, unplaced, shop.row_lengths, mean[None])


def queues_of(shop: Instance, student: jax.Array) -> jax.Array:
    """Gives the [M, K] cells that the machines take in turn, by a student's priorities.

    No operation ranks above an earlier one of its job. A tie goes to the lower cell.
    """
    machines, width = shop.shape
    keys = lax.cummin(order_keys(student)[shop.machines, shop.columns], axis=1)
    rows = jnp.where(shop.machines >= 0, shop.machines, machines)
    cells = by_step(shop, jnp.arange(size(shop), dtype=jnp.int32))
    _, _, ordered = lax.sort((rows.ravel(), ~keys.ravel(), cells.ravel()), num_keys=2)
    lengths = shop.row_lengths[:, None]
    places = jnp.arange(width, dtype=jnp.int32)[None]
    firsts = jnp.cumsum(lengths, 0, jnp.int32) - lengths
    return jnp.where(places < lengths, ordered.at[firsts + places].get(mode="clip"), NONE)


class _Shifting(NamedTuple):
    """A left shift in progress. A machine has one more idle gap than it has placed operations."""

    ends: jax.Array  # by cell
    front: jax.Array  # [M, P] how many operations each machine has placed
    opens: jax.Array  # [K + 1, M, P] when each gap begins
    closes: jax.Array  # [K + 1, M, P] when it ends


def left_shifted(shop: Cells, queues: jax.Array, stride: int = 1) -> jax.Array:
    """Moves each operation into the first gap on its machine that holds it, and gives ends by cell.

    No operation is later for it, and the schedule is active, so that a student can decode to it.
    """
    ordered = Queues(queues, shop.lengths)
    shape = (queues.shape[-1] + 1, *shop.lengths.shape)
    gaps = lax.broadcasted_iota(jnp.int32, shape, 0)

    def arrivals(now: _Shifting) -> jax.Array:
        """Gives when the job of each machine's next operation is free, or else NEVER."""
        return at(now.ends, ordered[now.front] - 1)

    def wave(now: _Shifting) -> _Shifting:
        ends, front, opens, closes = now
        cell = ordered[front]
        arrival = arrivals(now)[None]
        acts = arrival < NEVER
        duration = at(shop.durations, cell)[None]
        starts = jnp.maximum(opens, arrival)
        fits = acts & (gaps <= front[None]) & (starts + duration <= closes)
        start = jnp.where(fits, starts, NEVER).min(axis=0, keepdims=True)
        gap = jnp.where(fits & (starts == start), gaps, -1).max(axis=0, keepdims=True)
        # That gap now closes at the start, and the rest of it is a new one.
        end = start + duration
        taken = gaps == gap
        new = gaps == front[None] + 1
        rest = jnp.where(taken, closes, 0).max(axis=0, keepdims=True)
        return _Shifting(
            opens=jnp.where(new, end, opens),
            closes=jnp.where(new, rest, jnp.where(taken, start, closes)),
            ends=put(ends, cell, end[0], acts[0]),
            front=jnp.where(acts[0], front + 1, front),
        )

    zeros = jnp.zeros(shape, jnp.uint32)
    empty = _Shifting(shop.unplaced, jnp.zeros_like(shop.lengths), zeros, zeros + (NEVER - 1))
    return loop(lambda now: arrivals(now).min() < NEVER, wave, empty, stride).ends


def student_of(shop: Instance, ends: jax.Array) -> jax.Array:
    """Gives priorities that fall from about 1 along the schedule with these [J, S] ends.

    If that is active, they decode to it. They are multiples of 2^-24, which no device rounds.
    """
    machines, width = shop.shape
    real = shop.machines >= 0
    count = _count(shop)
    starts = jnp.where(real, (ends - shop.durations).astype(jnp.uint32), NEVER)
    slots = shop.machines * width + shop.columns
    _, _, ordered = lax.sort((starts.ravel(), ends.ravel(), slots.ravel()), num_keys=2)
    left = count - jnp.arange(len(ordered), dtype=jnp.int32)
    priorities = (left * (2**24 // count)).astype(jnp.float32) * 2.0**-24
    return put(jnp.zeros((machines, width), jnp.float32), ordered, priorities, left > 0)


def by_step(shop: Instance, by_cell: jax.Array) -> jax.Array:
    """Rearranges values by cell as [J, S] int32, without the blanks."""
    return by_cell[_SPARE:-1].reshape(shop.num_jobs, -1)[:, 1:].astype(jnp.int32)


def _by_cell(by_step: jax.Array) -> jax.Array:
    return jnp.pad(jnp.pad(by_step, ((0, 0), (1, 0))).ravel(), (_SPARE, 1))


def _count(shop: Instance) -> jax.Array:
    return shop.row_lengths.sum(dtype=jnp.int32)
