"""Float arithmetic that gives the same bits in every batch, fusion and back end."""

from functools import reduce

import jax
import jax.numpy as jnp


def class_mean(students: jax.Array) -> jax.Array:
    """The mean over axis 0, added in a fixed order: XLA's own changes with the batch."""
    total = students
    while len(total) > 1:
        parts = min(len(total), 8)
        total = jnp.pad(total, [(0, -len(total) % parts)] + [(0, 0)] * (total.ndim - 1))
        total = reduce(jnp.add, jnp.split(total, parts))
    return product(jnp.float32(1 / len(students)), total[0])


def product(factor: jax.Array, x: jax.Array) -> jax.Array:
    """factor * x. The select keeps it out of a fused multiply-add, which rounds differently."""
    return jnp.where(x == 0, x, factor * x)
