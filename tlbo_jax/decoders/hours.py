"""Between the shop's clock and each machine's working time, as shop/pauses.py does on the host."""

import jax
import jax.numpy as jnp

from tlbo_jax.shop.parts import NEVER, General


class Hours:
    """Machines and times are arrays of one shape. The machine after the last never pauses."""

    def __init__(self, parts: General) -> None:
        self._count = count = parts.pauses.shape[1]
        if count:
            # Each calendar gains a last pause that never comes, and one more calendar has no other.
            size = 2 ** count.bit_length()
            pauses = jnp.pad(
                parts.pauses, ((0, 1), (0, size - count), (0, 0)), constant_values=NEVER
            )
            self._begins, self._ends = pauses[..., 0], pauses[..., 1]
            lengths = self._ends - self._begins
            self._lost = jnp.cumsum(lengths, axis=1, dtype=jnp.int32) - lengths
            self._worked = self._begins - self._lost
            self._rows = jnp.pad(parts.calendars, (0, 1), constant_values=len(parts.pauses))

    def worked(self, machine: jax.Array, time: jax.Array) -> jax.Array:
        """Before that time."""
        if not self._count:
            return time
        pause = self._first_past(self._ends, machine, time)
        return jnp.minimum(time, self._begins[pause]) - self._lost[pause]

    def moment(self, machine: jax.Array, worked: jax.Array) -> jax.Array:
        """When work goes on after that much of it."""
        if not self._count:
            return worked
        return worked + self._lost[self._first_past(self._worked, machine, worked)]

    def end(self, machine: jax.Array, worked: jax.Array, duration: jax.Array) -> jax.Array:
        """Of an operation that starts after so much working time."""
        if not self._count:
            return worked + duration
        lasts = jnp.minimum(duration, 1)
        return self.moment(machine, worked + duration - lasts) + lasts

    def _first_past(
        self, keys: jax.Array, machine: jax.Array, value: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        """A binary search in the machine's row. `jnp.searchsorted` would copy that row."""
        row, place = self._rows[machine], jnp.zeros_like(value)
        for bit in reversed(range(self._count.bit_length())):
            place = jnp.where(keys[row, place + 2**bit - 1] <= value, place + 2**bit, place)
        return row, place
