"""Drawing scenarios: a random factor on each duration."""

from functools import partial

import jax
import jax.numpy as jnp

from tlbo_jax.arrays.calling import compiled
from tlbo_jax.errors import MAX_SCENARIO_BYTES, InputError
from tlbo_jax.shop.parts import Spreads


@partial(compiled, static_argnums=2)
def drawn(key: jax.Array, spreads: Spreads, count: int) -> jax.Array:
    """Draws [N, J, S] factors. Each is a lognormal times a triangular one, and either may be 1."""
    shape = (count, *spreads.shares.shape)
    chances = jax.random.uniform(jax.random.fold_in(key, 1), shape, jnp.float32)
    return lognormal(key, spreads.shares, shape) * _triangular(spreads, chances)


@partial(compiled, static_argnums=2)
def lognormal(key: jax.Array, spread: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    """Draws factors whose mean is 1, and whose standard deviation is the `spread`."""
    variance = jnp.broadcast_to(jnp.log1p(spread**2), shape)  # of the logarithm
    return jnp.exp(jnp.sqrt(variance) * jax.random.normal(key, shape, jnp.float32) - variance / 2)


def _triangular(spreads: Spreads, chances: jax.Array) -> jax.Array:
    """Gives the quantiles of triangles that peak at 1. One without width gives exactly 1."""
    shortest = spreads.shortest[None]
    longest = spreads.longest[None]
    width = longest - shortest
    rising = shortest + jnp.sqrt(chances * width * (1 - shortest))
    falling = longest - jnp.sqrt((1 - chances) * width * (longest - 1))
    return jnp.where(chances * width < 1 - shortest, rising, falling)


def check_memory(floats: int, what: str) -> None:
    """Refuses scenarios, or their ends, that would take too much memory."""
    if 4 * floats > MAX_SCENARIO_BYTES:
        raise InputError(
            f"{what} need {4 * floats / 2**30:,.1f} GiB, past the limit of "
            f"{MAX_SCENARIO_BYTES // 2**30} GiB; take fewer"
        )
