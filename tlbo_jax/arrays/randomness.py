"""Random bits from a JAX key, by hashing a counter.

On a CPU, `jax.random`'s Threefry took most of a generation's compile time. These bits also stay
the same whatever JAX's version and flags, so a seed or a checkpoint keeps its result.
"""

import math

import jax
import jax.numpy as jnp

GOLDEN = 0x9E3779B9  # 2^32 over the golden ratio, whose multiples spread evenly


def mix(x: jax.Array) -> jax.Array:
    """Scrambles uint32s one to one, with the finaliser of Austin Appleby's MurmurHash3."""
    x = (x ^ (x >> 16)) * jnp.uint32(0x85EBCA6B)
    x = (x ^ (x >> 13)) * jnp.uint32(0xC2B2AE35)
    return x ^ (x >> 16)


def bits(
    key: jax.Array, stream: int | jax.Array, shape: tuple[int, ...], width: jax.Array | None = None
) -> jax.Array:
    """Draws uniform uint32s from a typed or a raw key. Each `stream` number gives other ones.

    Rows that are padded begin with the bits that rows of their own `width` would get.
    """
    words = jax.random.key_data(key) if jnp.issubdtype(key.dtype, jax.dtypes.prng_key) else key
    if words.ndim != 1:
        raise ValueError(
            f"expected one PRNG key, as from jax.random.key(0), not an array of shape {key.shape}"
        )
    inner = outer = jnp.asarray(stream).astype(jnp.uint32)
    for word in words:
        inner = mix((inner ^ word) + jnp.uint32(GOLDEN))
        outer = mix(outer + inner) + word
    counter = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape)
    if width is not None:
        padding = math.prod(shape[1:]) - width
        counter -= jax.lax.broadcasted_iota(jnp.uint32, shape, 0) * padding.astype(jnp.uint32)
    return mix(mix(counter * jnp.uint32(GOLDEN) + inner) ^ outer)


def unit_interval(bits: jax.Array) -> jax.Array:
    """Turns random uint32s into uniform float32s in [0, 1)."""
    return (bits >> 8).astype(jnp.int32).astype(jnp.float32) * 2.0**-24
