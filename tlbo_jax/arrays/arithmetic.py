"""Float arithmetic that gives the same bits in every batch, fusion and back end."""

from functools import reduce

import jax
import jax.numpy as jnp


def class_mean(students: jax.Array) -> jax.Array:
    """The mean over axis 0, added in a fixed order: XLA's own changes with the batch."""
    total = students.reshape(len(students), -1)
    while len(total) > 1:
        part = -(-len(total) // 8)  # rows; up to eight such parts are added, one after the other
        pieces = [total[first : first + part] for first in range(0, len(total), part)]
        pieces[-1] = jnp.pad(pieces[-1], ((0, part - len(pieces[-1])), (0, 0)))
        padded = len(total) > 8 > len(pieces)  # a part of zeros changes nothing but -0.0
        total = reduce(jnp.add, pieces)
        total = once(jnp.where(total == 0, 0, total) if padded else total)
    return once(product(jnp.float32(1 / len(students)), total[0])).reshape(students.shape[1:])


def once(x: jax.Array) -> jax.Array:
    """`x`, computed once and stored.

    XLA would work out a cheap `x` anew for each element that it is broadcast to, which makes the
    teacher phase eight times slower. It does not repeat a division, so this divides by a hidden 1.
    """
    return x / jnp.where(jnp.isnan(x), x, 1)


def product(factor: jax.Array, x: jax.Array) -> jax.Array:
    """factor * x. The select keeps it out of a fused multiply-add, which rounds differently."""
    return jnp.where(x == 0, x, factor * x)
