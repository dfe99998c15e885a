"""Drawing scenarios: a random factor on each duration."""

from functools import partial
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np

from tlbo_jax.arrays.calling import compiled
from tlbo_jax.errors import MAX_SCENARIO_BYTES, InputError
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.parts import Array, Sample, Spreads
from tlbo_jax.simulation.batches import LANES

# Each use has its own seed, so that no plan has adapted to the scenarios that judge it.
REPORTING, _JUDGING, _SEARCHING = 1, 2, 3
_PLAIN = 256  # scenarios that judge a student of the plain algorithm
_SEARCHED = 1024  # a local search asks far less often
_BLOCKS = 32
_BLOCK = 64  # scenarios in which a search compares its moves
_MOST_FACTORS = 2**22


def sample(shop: Instance, searched: bool) -> Sample:
    """Draws a solve's scenarios, and fewer of them for a large shop."""
    assert shop.spreads
    cells = shop.machines.size
    affordable = max(_MOST_FACTORS // cells // LANES, 1) * LANES
    judging = min(_SEARCHED if searched else _PLAIN, affordable)
    block = min(_BLOCK, max(affordable // (8 * LANES), 1) * LANES)
    blocks = min(_BLOCKS, affordable // block) if searched else 0
    return Sample(
        judging=on_host(generator(_JUDGING), shop.spreads, (cells, judging)),
        searching=on_host(generator(_SEARCHING), shop.spreads, (blocks, cells, block)),
    )


def generator(seed: int) -> np.random.RandomState:
    """NumPy keeps this older generator's numbers in all its releases, as a checkpoint needs."""
    return np.random.RandomState(seed)


def on_host(rng: np.random.RandomState, spreads: Spreads, shape: tuple[int, ...]) -> np.ndarray:
    """Draws [..., T, N] factors as `drawn` does, but the same for every device, and uncompiled."""
    shares, shortest, longest = (x.reshape(-1, 1) for x in spreads[:3])
    factors = np.ones(shape, np.float32)
    if shares.any():
        factors *= _lognormal(rng.standard_normal(shape).astype(np.float32), shares, np)
    if (shortest < longest).any():
        factors *= _triangular(rng.random_sample(shape).astype(np.float32), shortest, longest, np)
    return factors


@partial(compiled, static_argnums=2)
def drawn(key: jax.Array, spreads: Spreads, count: int) -> jax.Array:
    """Draws [N, J, S] factors. Each is a lognormal times a triangular one, and either may be 1."""
    shape = (count, *spreads.shares.shape)
    chances = jax.random.uniform(jax.random.fold_in(key, 1), shape, jnp.float32)
    triangular = _triangular(chances, spreads.shortest[None], spreads.longest[None], jnp)
    return lognormal(key, spreads.shares, shape) * triangular


@partial(compiled, static_argnums=2)
def lognormal(key: jax.Array, spread: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    """Draws factors whose mean is 1, and whose standard deviation is the `spread`."""
    normals = jax.random.normal(key, shape, jnp.float32)
    return _lognormal(normals, jnp.broadcast_to(spread, shape), jnp)


def _lognormal(normals: Array, spread: Array, numpy: ModuleType) -> Array:
    variance = numpy.log1p(spread**2)  # of the logarithm
    return numpy.exp(numpy.sqrt(variance) * normals - variance / 2)


def _triangular(chances: Array, shortest: Array, longest: Array, numpy: ModuleType) -> Array:
    """Gives the quantiles of triangles that peak at 1. One without width gives exactly 1."""
    width = longest - shortest
    rising = shortest + numpy.sqrt(chances * width * (1 - shortest))
    falling = longest - numpy.sqrt((1 - chances) * width * (longest - 1))
    return numpy.where(chances * width < 1 - shortest, rising, falling)


def check_memory(floats: int, what: str) -> None:
    """Refuses scenarios, or their ends, that would take too much memory."""
    if 4 * floats > MAX_SCENARIO_BYTES:
        raise InputError(
            f"{what} need {4 * floats / 2**30:,.1f} GiB, past the limit of "
            f"{MAX_SCENARIO_BYTES // 2**30} GiB; take fewer"
        )
