"""Whole numbers below 2^62 as two int32 words of 31 bits, the high one first: x64 may be off."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

_WORD = 2**31
Pair = tuple[jax.Array, jax.Array]


def dot(a: jax.Array, b: jax.Array) -> jax.Array:
    """[..., n] int32 that are not negative -> [..., 2], exactly."""
    a, b = (x.astype(jnp.uint32) for x in (a, b))
    (a_high, a_low), (b_high, b_low) = ((x >> 16, x & 0xFFFF) for x in (a, b))
    middle = a_high * b_low + a_low * b_high
    products = _add((a_high * b_high, a_low * b_low), (middle >> 16, middle << 16))
    high, low = lax.reduce(products, (np.uint32(0), np.uint32(0)), _add, [products[0].ndim - 1])
    return jnp.stack([high << 1 | low >> 31, low & _WORD - 1], axis=-1).astype(jnp.int32)


def largest(words: jax.Array) -> jax.Array:
    """The largest of [n, 2] numbers."""
    high = words[:, 0].max()
    return jnp.stack([high, jnp.where(words[:, 0] == high, words[:, 1], 0).max()])


def _add(a: Pair, b: Pair) -> Pair:
    """Of two numbers in words of 32 bits."""
    low = a[1] + b[1]
    return a[0] + b[0] + (low < a[1]).astype(jnp.uint32), low


def joined(words: Any) -> np.ndarray:
    """On the host: [..., 2 or more] -> [...]. It is linear, so it also takes means."""
    words = np.asarray(words)
    return words[..., 0] * np.int64(_WORD) + words[..., 1]


def split(numbers: Any, then: Any) -> np.ndarray:
    """On the host: [...] -> [..., 3], with a third word."""
    return np.stack([*np.divmod(np.asarray(numbers, np.int64), _WORD), then], -1).astype(np.int32)
