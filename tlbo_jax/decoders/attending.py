"""Who attends an operation, and when they and its machine have done it.

All times here are on the shop's clock, since a machine and an operator each have their own pauses.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.decoders.hours import Hours
from tlbo_jax.shop.parts import NEVER, NOBODY, WISH, General


class Need(NamedTuple):
    """What an operation asks of the operators, on the machine that it has chosen."""

    crew: jax.Array
    setup: jax.Array
    wish: jax.Array  # the student's number that may name an operator


class Attended(NamedTuple):
    """How an operation is done by one operator."""

    operator: jax.Array
    start: jax.Array
    leaves: jax.Array  # when the operator is free again
    end: jax.Array


class _Walk(NamedTuple):
    """Attended work on its way from one stretch of working time to the next."""

    time: jax.Array
    start: jax.Array  # -1 until the work has begun
    left: jax.Array  # of the attended time; -1 once that is done


def chosen(
    parts: General,
    hours: Hours,
    free: jax.Array,
    machine: jax.Array,
    ready: jax.Array,
    duration: jax.Array,
    unbroken: jax.Array,
    need: Need,
) -> Attended:
    """Picks one of the crew for work that could start at `ready`, if it needed nobody.

    That is the one whom the student wishes for. If it names none of them, it is the one with whom
    the work ends first. Ties go to whoever has been idle for the shortest time, which keeps the
    others for work that can start sooner, and then to the first in the crew.

    `free` is [O + 1], and says when each operator is free. Its last entry is for `NOBODY`, and 0.
    """
    assert parts.staff
    operators, extras, extra_setups = jnp.asarray(parts.staff.crews)[need.crew].T
    in_crew = extras >= 0
    durations = duration + jnp.maximum(extras, 0)
    attended = jnp.where(operators == NOBODY, 0, jnp.minimum(need.setup + extra_setups, durations))
    starts = jnp.maximum(ready, free[operators])
    leaves = starts + attended
    ends = starts + durations
    if parts.has_pauses:
        spare = len(parts.calendars)  # so NOBODY has the hours of the spare machine

        def timed(operator: jax.Array, *work: jax.Array) -> tuple[jax.Array, ...]:
            return _among_pauses(hours, machine, spare + 1 + operator, unbroken, *work)

        starts, leaves, ends = jax.vmap(timed)(operators, starts, attended, durations * in_crew)

    wished = in_crew & (need.wish == (operators + 2).astype(jnp.float32) * WISH)
    allowed = jnp.where(wished.any(), wished, in_crew)
    soonest = allowed & (ends == jnp.where(allowed, ends, NEVER).min())
    place = lax.argmax(jnp.where(soonest, free[operators], -1), 0, jnp.int32)
    return Attended(operators[place], starts[place], leaves[place], ends[place])


def _among_pauses(
    hours: Hours,
    machine: jax.Array,
    operator: jax.Array,
    unbroken: jax.Array,
    ready: jax.Array,
    attended: jax.Array,
    duration: jax.Array,
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Gives the start, when the operator leaves, and the end.

    The attended part goes on only while both work, and the rest while the machine does. Unbroken
    work starts only where neither part has a pause.
    """

    def goes_on(walk: _Walk) -> jax.Array:
        return walk.left >= 0

    def next_stretch(walk: _Walk) -> _Walk:
        time, start, left = walk
        time, machine_until = hours.stretch(machine, time)
        begin, until = hours.stretch(operator, time)
        until = jnp.minimum(until, machine_until)
        both_work = begin == time
        is_last = left <= until - time
        has_room = ~unbroken | (is_last & (duration <= machine_until - time)) | (until == NEVER)
        works = both_work & has_room
        done = works & (is_last | (until == NEVER))
        return _Walk(
            jnp.where(done, time + left, jnp.where(both_work, until, begin)),
            jnp.where(works & (start < 0), time, start),
            jnp.where(done, -1, jnp.where(works, left - (until - time), left)),
        )

    not_yet = jnp.full_like(ready, -1)
    leaves, start, _ = lax.while_loop(goes_on, next_stretch, _Walk(ready, not_yet, attended))
    alone = duration - attended
    end = hours.end(machine, hours.working_time(machine, leaves), alone)
    return start, leaves, jnp.where(alone > 0, end, leaves)
