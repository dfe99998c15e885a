"""`improve`: the tabu search as a JAX function."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from tlbo_jax import decode, native
from tlbo_jax.arrays import randomness
from tlbo_jax.arrays.batching import Tree, merge_batches
from tlbo_jax.arrays.calling import as_array, compiled
from tlbo_jax.arrays.meshes import mark_varying
from tlbo_jax.arrays.ranking import INT32_MAX
from tlbo_jax.search.interface import Effort
from tlbo_jax.search.searcher import NativeSearcher
from tlbo_jax.search.tabu import Tabu
from tlbo_jax.settings.choices import check_whole
from tlbo_jax.shop.instance import Instance, checked_durations
from tlbo_jax.shop.priorities import student_of


def improve(
    key: jax.Array, shop: Instance, students: jax.Array, *, moves: int = 10_000
) -> tuple[jax.Array, jax.Array]:
    """A tabu search of `moves` moves from each student's schedule: (students, makespans).

    [..., M, K] -> [..., M, K] and [...] int32. No student gets worse, and each decodes to its
    makespan. Works under `jit` and `vmap` on any device; the searches run on the host's cores.
    """
    check_whole("moves", moves, 0, INT32_MAX)
    native.require(Tabu.title)
    shop = checked_durations(shop)
    starts = decode.times(shop, students)[0]  # which checks their shape
    return _improve(
        key, shop, as_array(students, "float32") if shop.general else starts, int(moves)
    )


@partial(compiled, static_argnums=3)
def _improve(key: jax.Array, shop: Instance, starts: jax.Array, moves: int) -> Tree:
    """A general shop's students come as they are, in the place of their starts."""

    def on_host(shop: Instance, rows: Tree) -> Tree:
        size = len(rows[0])
        students = jax.ShapeDtypeStruct((size, *shop.shape), jnp.float32)
        like = students, jax.ShapeDtypeStruct((size,), jnp.int32)
        search = partial(_search, moves)
        return mark_varying(
            jax.pure_callback(search, like, shop, *rows, vmap_method="sequential"), shop, rows
        )

    batch, starts = starts.shape[:-2], starts.reshape(-1, *starts.shape[-2:])
    found = merge_batches(on_host)(shop, (starts, randomness.bits(key, 0, starts.shape[:1])))
    return tuple(x.reshape(batch + x.shape[1:]) for x in found)


def _search(moves: int, *arrays: Tree) -> tuple[np.ndarray, np.ndarray]:
    """Each student is a run of its own, so none is given up for another."""
    shop, starts, seeds = jax.tree.map(np.asarray, arrays)
    students = starts if shop.general else np.array([student_of(shop, x) for x in starts])
    students = students.reshape(-1, 1, *shop.shape)
    mask, runs = np.ones((len(starts), 1), bool), np.arange(len(starts))
    searcher, effort = NativeSearcher(shop), Effort(patience=moves, moves=moves)
    students, makespans, _ = searcher.improve(students, mask, seeds[:, None], runs, 1, effort, 0)
    return students[:, 0], makespans[:, 0]
