"""Whole numbers below 2^62 as two int32 words of 31 bits, the high one first: x64 may be off."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax.errors import InputError

_WORD = 2**31
Pair = tuple[jax.Array, jax.Array]


def dot(a: jax.Array, b: jax.Array) -> jax.Array:
    """Gives the exact dot product, as [..., 2] words, of [..., n] int32s that are not negative."""
    if any(jnp.issubdtype(x.dtype, jnp.floating) for x in (a, b)):
        raise InputError("wide.dot takes whole numbers; for fractions, count in smaller steps")
    a = a.astype(jnp.uint32)
    b = b.astype(jnp.uint32)
    # Long multiplication in halves of 16 bits, whose products fit in uint32.
    a_high = a >> 16
    a_low = a & 0xFFFF
    b_high = b >> 16
    b_low = b & 0xFFFF
    middle = a_high * b_low + a_low * b_high
    products = _add((a_high * b_high, a_low * b_low), (middle >> 16, middle << 16))
    high, low = lax.reduce(products, (np.uint32(0), np.uint32(0)), _add, [products[0].ndim - 1])
    return jnp.stack([high << 1 | low >> 31, low & _WORD - 1], axis=-1).astype(jnp.int32)


def largest(words: jax.Array) -> jax.Array:
    """Gives the words of the largest of [n, 2] numbers."""
    high = words[:, 0].max()
    return jnp.stack([high, jnp.where(words[:, 0] == high, words[:, 1], 0).max()])


def _add(a: Pair, b: Pair) -> Pair:
    """Adds two numbers that are each (high, low) in words of 32 bits."""
    a_high, a_low = a
    b_high, b_low = b
    low = a_low + b_low
    return a_high + b_high + (low < a_low).astype(jnp.uint32), low


def joined(words: Any) -> np.ndarray:
    """Turns the first two of [..., W] words into [...] numbers, in NumPy.

    That is linear, so it also turns the mean of words into the mean of their numbers.
    """
    words = np.asarray(words)
    return words[..., 0] * np.int64(_WORD) + words[..., 1]


def split(numbers: Any, then: Any) -> np.ndarray:
    """Turns [...] numbers into [..., 3] words in NumPy: their own two, and `then` as the third."""
    high, low = np.divmod(np.asarray(numbers, np.int64), _WORD)
    return np.stack([high, low, then], -1).astype(np.int32)
