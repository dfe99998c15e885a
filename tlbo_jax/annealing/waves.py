"""Annealing in waves. This file defines the result on every back end.

A schedule is a queue of operations for each machine. A sweep builds it anew from one end, and the
next sweep from the other. What is placed has its new end. What is not still has its tail: the
longest path from it onwards, which is its end in the last sweep. So a machine knows the longest
path through each choice of its next operation, and lets one jump the queue if that path gets
shorter, give or take the heat. In a wave, all machines that finish at about the same time choose at
once. They cannot disturb each other, since a job waits at one machine only.

An array is [M, P] unless it says otherwise: with the students last, a CPU's vectors run over them.
Times are uint32, which holds the sum of two paths.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.numpy import maximum, minimum, where

from tlbo_jax.annealing.cells import NEVER, Cells, Queues, at, loop, put
from tlbo_jax.arrays.arithmetic import once, product
from tlbo_jax.arrays.randomness import GOLDEN, mix
from tlbo_jax.shop.instance import Array

DEPTH = 8  # the places behind a queue's first from which an operation can jump
FULL_HEAT = 2**28  # at which chance adds about 1.4 mean durations to a jump's gain


class Cooling(NamedTuple):
    """How each student is annealed. All are [P]."""

    seed: Array  # uint32
    heat: Array  # int32; it falls from here to 0, in a straight line
    sweeps: Array  # int32; a student with fewer than 0 is passed over


class Schedule(NamedTuple):
    """What one sweep leaves to the next."""

    queues: jax.Array  # [P, M, K] cells, first to last
    tails: jax.Array  # by cell: the sweep's ends, which are tails when seen from the other end
    makespan: jax.Array  # [1, P]


class _Annealing(NamedTuple):
    number: jax.Array  # [] of the next sweep
    last: Schedule
    best_queues: jax.Array  # [P, M, K]
    best_makespan: jax.Array  # [1, P]


class Sweep(NamedTuple):
    """A sweep in progress."""

    queues: jax.Array  # [P, M, K] cells, first to last
    ends: jax.Array  # by cell, counted from where the sweep began
    free: jax.Array  # when each machine has done what it has placed
    front: jax.Array  # how many that are
    ahead: jax.Array  # [DEPTH + 2, M, P] the cells that it has yet to place, from the first on


def anneal(shop: Cells, queues: jax.Array, cooling: Cooling, stride: int) -> jax.Array:
    """Gives the best queues of any sweep. Sweep 0 moves nothing, and only finds the ends.

    After every `stride` waves, a sweep tests whether it has ended. That changes only the speed.
    """
    seed, heat, sweeps = (x[None] for x in cooling)

    def one_more(now: _Annealing) -> _Annealing:
        number = now.number
        salt = mix(seed + number.astype(jnp.uint32) * jnp.uint32(GOLDEN))
        cooled = _real(heat // maximum(sweeps, 1) * (sweeps - number)) / FULL_HEAT
        swept = sweep(shop, now.last, number, salt, cooled, stride)
        makespan = swept.free.max(axis=0, keepdims=True)
        better = (makespan < now.best_makespan) & (number <= sweeps)
        return _Annealing(
            best_queues=where(better[0, :, None, None], swept.queues, now.best_queues),
            best_makespan=where(better, makespan, now.best_makespan),
            number=number + 1,
            last=Schedule(swept.queues, swept.ends % NEVER, makespan),
        )

    unknown = jnp.full(seed.shape, NEVER)
    start = _Annealing(jnp.int32(0), Schedule(queues, shop.unplaced, unknown), queues, unknown)
    return loop(lambda now: now.number <= sweeps.max(), one_more, start).best_queues


class _Wave(NamedTuple):
    before: Sweep
    finishes: jax.Array  # when the first of each queue would end
    salt: jax.Array  # [1, P] for this wave's random numbers


def sweep(
    shop: Cells, last: Schedule, number: jax.Array, salt: jax.Array, heat: jax.Array, stride: int
) -> Sweep:
    """Builds the schedule anew, wave by wave: forwards if `number` is even, or else backwards."""
    queues, tails, makespan = last
    way = 1 - 2 * (number % 2)  # from a cell to the next of its job
    old = Queues(queues, shop.lengths, way)
    places, machines, _ = jnp.indices((DEPTH + 2, *shop.lengths.shape), jnp.int32)
    factors = mix((machines * DEPTH + places)[:DEPTH].astype(jnp.uint32)) | 1

    def finish(now: Sweep, cell: jax.Array) -> jax.Array:
        """Gives the cell's end if it goes next. That is NEVER or later until its job arrives."""
        return maximum(now.free, at(now.ends, cell - way)) + at(shop.durations, cell)

    def run(wave: _Wave) -> _Wave:
        now, finishes, salt = wave
        earliest = finishes.min(axis=0, keepdims=True)
        acts = (finishes < NEVER) & (finishes - earliest <= shop.mean)
        luck = exponential(factors * mix(salt)[None])
        place = where(number > 0, choose(shop, now, tails, way, makespan, heat, luck), 0)

        cell = where(places == place[None], now.ahead, 0).max(axis=0)
        end = finish(now, cell)
        # Those behind the chosen one move up, and the next of the old queue comes into view.
        moved_up = jnp.pad(now.ahead[1:], ((0, 1), (0, 0), (0, 0)))
        moved_up = where(places <= DEPTH, moved_up, old[now.front + DEPTH + 2][None])
        after = Sweep(
            queues=put(now.queues, old.index(now.front), cell, acts),
            ends=put(now.ends, cell, end, acts),
            free=where(acts, end, now.free),
            front=where(acts, now.front + 1, now.front),
            ahead=where(acts[None] & (places >= place[None]), moved_up, now.ahead),
        )
        return _Wave(after, finish(after, after.ahead[0]), salt + 1)

    zeros = jnp.zeros_like(shop.lengths)
    empty = Sweep(queues, shop.unplaced, zeros.astype(jnp.uint32), zeros, old[places])
    first = _Wave(empty, finish(empty, empty.ahead[0]), salt)
    return loop(lambda wave: wave.finishes.min() < NEVER, run, first, stride).before


def choose(
    shop: Cells,
    now: Sweep,
    tails: jax.Array,
    way: jax.Array,
    makespan: jax.Array,
    heat: jax.Array,
    luck: jax.Array,
) -> jax.Array:
    """Chooses the place, in each machine's queue, of the operation that goes next."""
    duration = list(at(shop.durations, now.ahead[:-1]))
    arrival = list(at(now.ends, now.ahead[:-1] - way))
    # The last one's own tail still holds, as nothing has passed it.
    onward = where(jnp.arange(DEPTH + 2) <= DEPTH, way, 0)[:, None, None]
    *job_tail, last_tail = at(tails, now.ahead + onward)
    tail = {DEPTH + 1: last_tail}
    for place in reversed(range(DEPTH + 1)):
        tail[place] = duration[place] + maximum(job_tail[place], tail[place + 1])

    start = [maximum(now.free, x) for x in arrival]
    work = jnp.uint32(0)  # the durations of the operations that the jump passes
    leaving = jnp.uint32(0)  # the longest path through those, and on into one of their jobs
    best = jnp.int32(0)
    for place in range(1, DEPTH + 1):
        work += duration[place - 1]
        leaving = maximum(leaving, work + job_tail[place - 1])
        passed = maximum(leaving, work + tail[place + 1])  # the first one's tail, after the jump
        end = start[place] + duration[place]
        # The longest path through these operations, before the jump and after it.
        before = maximum(start[0] + tail[0], arrival[place] + tail[place])
        after = maximum(end + maximum(passed, job_tail[place]), arrival[0] + passed)
        # Far from the critical path little is at stake, so there it is hotter.
        slack = makespan - minimum(makespan, maximum(before, after))
        chance = product(_real(shop.mean + (slack >> 3)), luck[place - 1])
        # While it is hot, it favours what a dispatcher would: an early start, and a short duration.
        haste = 8 * _real(start[0] - start[place]) + _real(duration[0] - duration[place])
        gain = _real(before - after) + product(heat, chance + haste)
        # The largest gain wins, unless it is negative. Its last four bits make way for its place.
        ranked = (_bits(gain) & ~15) | (16 - place)
        best = maximum(best, where(arrival[place] < NEVER, ranked, 0))
    return once(_real(-best & 15)).astype(jnp.int32)


def exponential(bits: jax.Array) -> jax.Array:
    """Turns random bits into about -log2 of a uniform number.

    A float's bits serve as its logarithm, since those are the same on every device.
    """
    return _real(_bits(jnp.float32(2**31)) - _bits(_real(bits >> 1))) * 2.0**-23


def _real(x: jax.Array) -> jax.Array:
    """Converts to float32 by way of int32, so that a difference of uint32s can be negative."""
    return x.astype(jnp.int32).astype(jnp.float32)


def _bits(x: jax.Array) -> jax.Array:
    return lax.bitcast_convert_type(x, jnp.int32)
