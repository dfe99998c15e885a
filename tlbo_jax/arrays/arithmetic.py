"""Float arithmetic that gives the same bits in every batch, fusion and back end."""

from functools import reduce

import jax
import jax.numpy as jnp


def class_mean(students: jax.Array) -> jax.Array:
    """Averages over axis 0, by `ordered_sum`."""
    total = ordered_sum(students.reshape(len(students), -1))
    return once(product(jnp.float32(1 / len(students)), total)).reshape(students.shape[1:])


def ordered_sum(values: jax.Array) -> jax.Array:
    """Sums over axis 0 in a fixed order of additions. XLA's order changes with the batch."""
    total = values.reshape(len(values), -1)
    while len(total) > 1:
        part = -(-len(total) // 8)  # rows; up to eight such parts are added, one after the other
        pieces = [total[first : first + part] for first in range(0, len(total), part)]
        pieces[-1] = jnp.pad(pieces[-1], ((0, part - len(pieces[-1])), (0, 0)))
        # The sum is defined with eight parts. A missing one is zeros, and changes only -0.0.
        part_is_missing = len(total) > 8 and len(pieces) < 8
        total = reduce(jnp.add, pieces)
        if part_is_missing:
            total = jnp.where(total == 0, 0, total)
        total = once(total)
    return total[0].reshape(values.shape[1:])


def once(x: jax.Array) -> jax.Array:
    """Returns `x` in a way that makes XLA compute it once and store it.

    XLA would work out a cheap `x` anew for each element that it is broadcast to, which makes the
    teacher phase eight times slower. It does not repeat a division, so this divides by a hidden 1.
    """
    return x / jnp.where(jnp.isnan(x), x, 1)


def product(factor: jax.Array, x: jax.Array) -> jax.Array:
    """Multiplies behind a select, which prevents a fused multiply-add and its other rounding."""
    return jnp.where(x == 0, x, factor * x)
