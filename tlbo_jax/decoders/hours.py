"""Between the shop's clock and each machine's working time, as shop/pauses.py does on the host."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.shop.parts import NEVER, General


class PauseTable(NamedTuple):
    """The pauses of each calendar, all [C, B] in ticks. B is a power of 2, for a binary search."""

    begins: jax.Array
    ends: jax.Array
    lost: jax.Array  # to the pauses before this one
    worked: jax.Array  # before it begins


def pause_table(pauses: jax.Array) -> PauseTable:
    """Lays out [C, count, 2] pauses. If there are any, each calendar gains one that never comes."""
    count = pauses.shape[1]
    padding = 2 ** count.bit_length() - count if count else 0
    pauses = jnp.pad(pauses, ((0, 0), (0, padding), (0, 0)), constant_values=NEVER)
    begins = pauses[..., 0]
    ends = pauses[..., 1]
    lengths = ends - begins
    lost = jnp.cumsum(lengths, axis=1, dtype=jnp.int32) - lengths
    return PauseTable(begins, ends, lost, begins - lost)


class Hours:
    """The machines' calendars. A machine's working time is the clock less its pauses so far.

    Each method takes machines and times as arrays of one shape. The spare machine, which comes
    after the last, never pauses. Any operators come after that, as further machines.
    """

    def __init__(self, parts: General) -> None:
        self._count = parts.pauses.shape[1]
        if not self._count:
            return
        with_spare = jnp.pad(parts.pauses, ((0, 1), (0, 0), (0, 0)), constant_values=NEVER)
        self._begins, self._ends, self._lost, self._worked = pause_table(with_spare)
        self._calendars = jnp.pad(parts.calendars, (0, 1), constant_values=len(parts.pauses))
        if parts.staff:
            self._calendars = jnp.append(self._calendars, parts.staff.calendars)

    def working_time(self, machine: jax.Array, time: jax.Array) -> jax.Array:
        """Gives how much working time the machine has had before this time on the clock."""
        if not self._count:
            return time
        pause = self._first_past(self._ends, machine, time)
        return jnp.minimum(time, self._begins[pause]) - self._lost[pause]

    def clock_time(self, machine: jax.Array, worked: jax.Array) -> jax.Array:
        """Gives when work goes on after so much working time. At a pause, that is its end."""
        if not self._count:
            return worked
        return worked + self._lost[self._first_past(self._worked, machine, worked)]

    def end(self, machine: jax.Array, worked: jax.Array, duration: jax.Array) -> jax.Array:
        """Gives the clock time at which an operation ends that starts at this working time."""
        if not self._count:
            return worked + duration
        # It ends with its last tick of work, and not after a pause that follows that tick.
        last_tick = jnp.minimum(duration, 1)
        return self.clock_time(machine, worked + duration - last_tick) + last_tick

    def stretch(self, machine: jax.Array, time: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Gives the first moment of work from this time on, and when the next pause begins."""
        row, place = self._first_past(self._ends, machine, time)
        works = time < self._begins[row, place]
        next_pause = self._begins[row, jnp.where(works, place, place + 1)]
        return jnp.where(works, time, self._ends[row, place]), next_pause

    def first_room(self, machine: jax.Array, worked: jax.Array, duration: jax.Array) -> jax.Array:
        """Gives the first working time from this one on, after which so much work has no pause."""

        def next_pause(worked: jax.Array) -> jax.Array:
            return self._worked[self._first_past(self._worked, machine, worked)]

        def is_short(worked: jax.Array) -> jax.Array:
            pause = self._first_past(self._worked, machine, worked)
            return (self._worked[pause] - worked < duration) & (self._begins[pause] < NEVER)

        return lax.while_loop(is_short, next_pause, worked)

    def _first_past(
        self, keys: jax.Array, machine: jax.Array, value: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        """Finds the (calendar, place) of the machine's first pause whose key is above `value`.

        It is a binary search. `jnp.searchsorted` would copy the calendar's row.
        """
        row = self._calendars[machine]
        place = jnp.zeros_like(value)
        for bit in reversed(range(self._count.bit_length())):
            place = jnp.where(keys[row, place + 2**bit - 1] <= value, place + 2**bit, place)
        return row, place
