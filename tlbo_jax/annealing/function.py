"""`anneal`: the annealing as a JAX function."""

from functools import partial
from numbers import Real

import jax
import jax.numpy as jnp

from tlbo_jax import decode
from tlbo_jax.annealing import cells
from tlbo_jax.annealing.batches import annealed
from tlbo_jax.annealing.waves import FULL_HEAT, Cooling
from tlbo_jax.arrays import randomness
from tlbo_jax.arrays.calling import as_array, compiled
from tlbo_jax.arrays.ranking import INT32_MAX
from tlbo_jax.errors import InputError
from tlbo_jax.settings import backends
from tlbo_jax.settings.choices import Backend, check_whole
from tlbo_jax.shop.instance import Instance, checked_durations
from tlbo_jax.shop.parts import PARTS

MOST_SWEEPS = 2**22  # with more, the heat would fall in too coarse steps
HEAT = 0.2


def anneal(
    key: jax.Array,
    shop: Instance,
    students: jax.Array,
    *,
    sweeps: int = 1000,
    heat: float = HEAT,
    backend: Backend = "auto",
) -> tuple[jax.Array, jax.Array]:
    """Improves each student's schedule by simulated annealing.

    It works under `jit` and `vmap`, on any device.

    Args:
        key: A JAX random key. It decides the result, and each student gets its own random numbers.
        shop: One classic job shop.
        students: One student or any batch of them, [..., M, K], where (M, K) is `shop.shape`.
        sweeps: How often every operation is placed anew, as a Python number from 0 to 2^22. The
            time grows in step with it. With 0, operations only move into earlier gaps.
        heat: The first temperature, as a Python number from 0 to 4. It falls to 0 in a straight
            line. The default suits a poor student. At about 0.05, a good one keeps most of its
            order.
        backend: "auto", "jax", "native" (CPU) or "warp" (GPU). All give the same result.

    Returns:
        `(students, makespans)`: the new students, [..., M, K] float32, and the makespans in ticks
        that they decode to, [...] int32. No student gets worse.
    """
    check_whole("sweeps", sweeps, 0, MOST_SWEEPS)
    if not isinstance(shop, Instance):
        raise InputError(f"the second argument must be a tj.Instance, not {type(shop).__name__}")
    if not (isinstance(heat, Real) and 0 <= float(heat) <= 4):
        raise InputError(f"heat must be a Python number from 0 to 4, not {heat!r}")
    if shop.general:
        raise InputError(f"anneal takes no shop with {PARTS}; improve does")
    heat_and_sweeps = as_array([int(heat * FULL_HEAT), sweeps], "int32")  # traced, so compiled once
    shop = checked_durations(shop)
    return _anneal(key, shop, as_array(students), heat_and_sweeps, backends.resolve(backend))


@partial(compiled, static_argnums=4)
def _anneal(
    key: jax.Array, shop: Instance, students: jax.Array, heat_and_sweeps: jax.Array, backend: str
) -> tuple[jax.Array, jax.Array]:
    _, ends = decode.times(shop, students, backend)  # which checks their shape
    batch = ends.shape[:-2]
    ends = ends.reshape(-1, *ends.shape[-2:])
    seeds = randomness.bits(key, 0, ends.shape[:1])
    heat, sweeps = heat_and_sweeps
    cooling = Cooling(seeds, jnp.full(len(ends), heat), jnp.full(len(ends), sweeps))
    decoded = jax.vmap(partial(cells.student_of, shop))(ends)
    students, makespans = annealed(shop, decoded, cooling, backend)
    makespans = jnp.where((shop.durations < 0).any(), INT32_MAX, makespans)  # as in a decode
    return students.reshape(batch + shop.shape), makespans.reshape(batch)
