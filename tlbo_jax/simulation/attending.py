"""Simulating work that needs an operator: the rule of decoders/attending.py, in float32.

All times here are on the shop's clock, and are [N] by scenario. None of them falls when a factor
grows, not even by rounding. The screen rests on that, since a pause would magnify any such fall.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.arrays.arithmetic import product
from tlbo_jax.arrays.meshes import mark_varying
from tlbo_jax.shop.parts import NOBODY, Staff
from tlbo_jax.simulation import hours


class Duty(NamedTuple):
    """An operation with its operator. The times are the given ones, and scalars."""

    attended: jax.Array
    duration: jax.Array
    unbroken: jax.Array


class _Walk(NamedTuple):
    """Attended work on its way through the stretches in which both work."""

    time: jax.Array  # [] from which the next stretch is sought, for all scenarios
    begun: jax.Array
    left: jax.Array  # of the attended time; -1 once that is done
    leaves: jax.Array


def duty_of(
    staff: Staff,
    option: tuple[jax.Array, jax.Array],
    operator: jax.Array,
    quickest: jax.Array,
    unbroken: jax.Array,
) -> Duty:
    """Looks up the times of a (cell, option) with one of its crew."""
    crew = staff.crews[staff.needs[option]]
    _, extra, extra_setup = crew[lax.argmax(crew[:, 0] == operator, 0, jnp.int32)]
    duration = quickest + extra.astype(jnp.float32)
    setup = (staff.setups[option] + extra_setup).astype(jnp.float32)
    return Duty(jnp.where(operator == NOBODY, 0, jnp.minimum(setup, duration)), duration, unbroken)


def timed(
    machine: jax.Array, operator: jax.Array, duty: Duty, ready: jax.Array, factors: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Gives when the operator leaves and when the work ends, among the pauses of the two."""
    attended = product(duty.attended, factors)
    alone = product(duty.duration - duty.attended, factors)
    if not len(machine):
        leaves = ready + attended
        return leaves, leaves + alone
    leaves = _leaving(machine, operator, duty, ready, attended)
    finish = hours.working_time(machine, leaves) + alone
    end = hours.clock_time(machine, finish, lasts=True)
    return leaves, jnp.where(alone > 0, jnp.maximum(end, leaves), leaves)


def _leaving(
    machine: jax.Array, operator: jax.Array, duty: Duty, ready: jax.Array, attended: jax.Array
) -> jax.Array:
    """Takes all scenarios together through the stretches, from the earliest one's on."""

    def goes_on(walk: _Walk) -> jax.Array:
        return (walk.left >= 0).any() & (walk.time < jnp.inf)

    def next_stretch(walk: _Walk) -> _Walk:
        running, machine_until = hours.stretch(machine, walk.time)
        begin, until = hours.stretch(operator, running)
        until = jnp.minimum(until, machine_until)
        time = jnp.maximum(ready, begin)
        room = until - time
        fits = (duty.attended <= room) & (duty.duration <= machine_until - time)
        works = (walk.left >= 0) & (time < until) & (walk.begun | fits)
        return _Walk(
            time=jnp.maximum(begin, until),
            begun=walk.begun | works,
            left=jnp.where(works, jnp.where(walk.left <= room, -1, walk.left - room), walk.left),
            leaves=jnp.where(works, jnp.minimum(time + walk.left, until), walk.leaves),
        )

    may_pause = jnp.broadcast_to(~duty.unbroken, ready.shape)  # so it needs no room to begin
    start = _Walk(ready.min(), may_pause, attended, ready)
    start = mark_varying(start, machine, operator, duty, ready, attended)
    return lax.while_loop(goes_on, next_stretch, start).leaves
