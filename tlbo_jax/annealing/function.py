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
from tlbo_jax.arrays.batching import Tree
from tlbo_jax.arrays.calling import as_array, compiled
from tlbo_jax.arrays.ranking import INT32_MAX
from tlbo_jax.errors import InputError
from tlbo_jax.settings import backends
from tlbo_jax.settings.choices import check_whole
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
    backend: str = "auto",
) -> tuple[jax.Array, jax.Array]:
    """Anneals each student's schedule, cooling from `heat` to 0: (students, makespans).

    [..., M, K] -> [..., M, K] and [...] int32. No student gets worse, and each decodes to its
    makespan. Works under `jit` and `vmap` on any device. Every `backend` gives the same result.
    """
    check_whole("sweeps", sweeps, 0, MOST_SWEEPS)
    if not isinstance(shop, Instance):
        raise InputError(f"the second argument must be a tj.Instance, not {type(shop).__name__}")
    if not (isinstance(heat, Real) and 0 <= float(heat) <= 4):
        raise InputError(f"heat must be a Python number from 0 to 4, not {heat!r}")
    if shop.general:
        raise InputError(f"anneal takes no shop with {PARTS}; improve does")
    effort = as_array([int(heat * FULL_HEAT), sweeps], "int32")
    shop, students = checked_durations(shop), as_array(students)
    return _anneal(key, shop, students, effort, backends.resolve(backend))


@partial(compiled, static_argnums=4)
def _anneal(
    key: jax.Array, shop: Instance, students: jax.Array, effort: jax.Array, backend: str
) -> Tree:
    ends = decode.times(shop, students, backend)[1]  # which checks their shape
    batch, ends = ends.shape[:-2], ends.reshape(-1, *ends.shape[-2:])
    seeds = randomness.bits(key, 0, ends.shape[:1])
    cooling = Cooling(seeds, *(jnp.full(len(ends), x) for x in effort))
    decoded = jax.vmap(partial(cells.student_of, shop))(ends)
    students, makespans = annealed(shop, decoded, cooling, backend)
    makespans = jnp.where((shop.durations < 0).any(), INT32_MAX, makespans)  # as in a decode
    return students.reshape(batch + shop.shape), makespans.reshape(batch)
