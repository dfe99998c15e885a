"""Between the shop's clock and working time, in float32 and for many scenarios at once.

Each function takes the [B, 4] pauses of one calendar, which are a row of `Rules.pauses`.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.shop.parts import NEVER
from tlbo_jax.simulation.tables import BEGIN, END, LOST, WORKED


def working_time(pauses: jax.Array, times: jax.Array) -> jax.Array:
    """How long a machine with these pauses has worked before these times on the clock."""
    if not len(pauses):
        return times
    coming = pauses[_count_while(pauses[:, END], lambda end: end <= times)]
    return jnp.minimum(times, coming[:, BEGIN]) - coming[:, LOST]


def first_room(pauses: jax.Array, starts: jax.Array, duration: jax.Array) -> jax.Array:
    """The first working times from these on, after which so much work has no pause."""

    def is_short(starts: jax.Array, coming: jax.Array) -> jax.Array:
        return (coming < len(pauses) - 1) & (pauses[coming, WORKED] < starts + duration)

    def skip(carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        starts, coming = carry
        short = is_short(starts, coming)
        return jnp.where(short, pauses[coming, WORKED], starts), coming + short

    coming = _count_while(pauses[:, WORKED], lambda worked: worked <= starts)
    found, _ = lax.while_loop(lambda carry: is_short(*carry).any(), skip, (starts, coming))
    return found


def clock_time(pauses: jax.Array, finish: jax.Array, lasts: jax.Array | bool) -> jax.Array:
    """When work ends on the clock. If it `lasts` and finishes at a pause, it ends before that."""
    if not len(pauses):
        return finish
    passed = _count_while(pauses[:, WORKED], lambda x: jnp.where(lasts, x < finish, x <= finish))
    return finish + pauses[passed, LOST]


def stretch(pauses: jax.Array, time: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The first moment of work from one time on, and when the next pause begins, or infinity."""

    def begin_of(pause: jax.Array) -> jax.Array:
        begin = pauses[pause, BEGIN]
        return jnp.where(begin < float(NEVER), begin, jnp.inf)

    coming = _count_while(pauses[:, END], lambda end: end <= time)
    is_paused = begin_of(coming) <= time
    until = begin_of(jnp.where(is_paused, coming + 1, coming))
    return jnp.where(is_paused, pauses[coming, END], time), until


def _count_while(keys: jax.Array, holds: Callable[[jax.Array], jax.Array]) -> jax.Array:
    """By scenario, for how many of the sorted keys `holds` is true. The last is not tried."""
    count = jnp.int32(0)
    for bit in reversed(range(len(keys).bit_length() - 1)):
        count = jnp.where(holds(keys[count + 2**bit - 1]), count + 2**bit, count)
    return count
