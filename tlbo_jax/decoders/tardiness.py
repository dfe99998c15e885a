"""Weighted tardiness on the device. It outgrows int32, so it is kept in words."""

import jax
import jax.numpy as jnp

from tlbo_jax.arrays import wide
from tlbo_jax.arrays.calling import compiled
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.parts import Dates


def lateness(dates: Dates, ends: jax.Array) -> jax.Array:
    """By how much the jobs with these [..., J] ends are late, in the ticks of the due dates."""
    last = ends * 10**dates.finer
    due = jnp.broadcast_to(dates.due, last.shape)
    return jnp.maximum(last, due) - due


@compiled
def words(dates: Dates, ends: jax.Array, makespans: jax.Array) -> jax.Array:
    """Gives [..., 3] for [..., J, S] ends: the tardiness as two `wide` words, then the makespan."""
    late = lateness(dates, ends.max(axis=-1))
    total = wide.dot(late, jnp.broadcast_to(dates.weights, late.shape))
    return jnp.concatenate([total, makespans[..., None]], axis=-1)


@compiled
def in_units(shop: Instance, words: jax.Array) -> jax.Array:
    """Converts the exact tardiness in [..., 3] words to float32, in the shop's own unit."""
    assert shop.dates
    words = words.astype(jnp.float32)
    decimals = shop.decimals + shop.dates.finer
    scale = 10 ** (decimals + shop.dates.weight_decimals).astype(jnp.float32)
    return (words[..., 0] * 2.0**31 + words[..., 1]) / scale
