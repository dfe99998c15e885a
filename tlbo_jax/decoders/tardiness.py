"""Weighted tardiness on the device. It outgrows int32, so it is kept in words."""

import jax
import jax.numpy as jnp

from tlbo_jax.arrays import wide
from tlbo_jax.arrays.calling import compiled
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.parts import Dates


@compiled
def words(dates: Dates, ends: jax.Array, makespans: jax.Array) -> jax.Array:
    """From [..., J, S] ends to [..., 3]: the two words of arrays/wide.py, and the makespan."""
    last = ends.max(axis=-1) * 10**dates.finer
    due, weights = (jnp.broadcast_to(x, last.shape) for x in (dates.due, dates.weights))
    total = wide.dot(jnp.maximum(last, due) - due, weights)
    return jnp.concatenate([total, makespans[..., None]], axis=-1)


@compiled
def in_units(shop: Instance, words: jax.Array) -> jax.Array:
    assert shop.dates
    words, decimals = words.astype(jnp.float32), shop.decimals + shop.dates.finer
    scale = 10 ** (decimals + shop.dates.weight_decimals).astype(jnp.float32)
    return (words[..., 0] * 2.0**31 + words[..., 1]) / scale
