"""`improve`: the tabu search as a JAX function."""

from functools import partial
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np

from tlbo_jax import decode, native
from tlbo_jax.arrays import randomness
from tlbo_jax.arrays.batching import Tree, merge_batches
from tlbo_jax.arrays.calling import as_array, compiled
from tlbo_jax.arrays.meshes import mark_varying
from tlbo_jax.arrays.ranking import INT32_MAX
from tlbo_jax.search.interface import Effort, Goal
from tlbo_jax.search.searcher import NativeSearcher
from tlbo_jax.search.tabu import Tabu
from tlbo_jax.settings.choices import check_choice, check_whole
from tlbo_jax.shop.attending import staff_of
from tlbo_jax.shop.instance import Instance, as_general, checked_durations
from tlbo_jax.shop.lateness import dates_of
from tlbo_jax.shop.priorities import student_of

_MOVES_A_SWEEP = 16  # of tabu search, that take about as long as a sweep with operators


def improve(
    key: jax.Array,
    shop: Instance,
    students: jax.Array,
    *,
    moves: int = 10_000,
    objective: Literal["makespan", "tardiness"] = "makespan",
) -> tuple[jax.Array, jax.Array]:
    """Run a tabu search from each student's schedule. No student gets worse.

    It works under `jit` and `vmap` on any device, but the searches run on the host's cores, and
    need the native library.

    Args:
        key: A JAX random key. The same key gives the same result.
        shop: Any one shop.
        students: [..., M, K] priorities.
        moves: How many moves each search makes. A shop with operators is annealed instead, for
            about as long.
        objective: What is lowered. "tardiness" needs a shop with due dates.

    Returns:
        The new [..., M, K] students, and their [...] values, as `decode.makespan` or
        `decode.tardiness` gives them.
    """
    check_whole("moves", moves, 0, INT32_MAX)
    check_choice("objective", objective, ("makespan", "tardiness"))
    native.require(Tabu.title)
    shop = checked_durations(shop)
    tardy = objective == "tardiness"
    if tardy:
        dates_of(shop)  # which refuses a shop without any
    starts = decode.times(shop, students)[0]  # which checks their shape
    given = as_array(students, "float32") if shop.general else starts
    students, makespans = _improve(key, shop, given, int(moves), tardy)
    return students, decode.tardiness(shop, students) if tardy else makespans


@partial(compiled, static_argnums=(3, 4))
def _improve(key: jax.Array, shop: Instance, starts: jax.Array, moves: int, tardy: bool) -> Tree:
    """Search from these `starts`. For a general shop, they are the students themselves."""

    def on_host(shop: Instance, rows: Tree) -> Tree:
        size = len(rows[0])
        students = jax.ShapeDtypeStruct((size, *shop.shape), jnp.float32)
        like = students, jax.ShapeDtypeStruct((size,), jnp.int32)
        search = partial(_search, moves, tardy)
        return mark_varying(
            jax.pure_callback(search, like, shop, *rows, vmap_method="sequential"), shop, rows
        )

    batch = starts.shape[:-2]
    starts = starts.reshape(-1, *starts.shape[-2:])
    found = merge_batches(on_host)(shop, (starts, randomness.bits(key, 0, starts.shape[:1])))
    return tuple(x.reshape(batch + x.shape[1:]) for x in found)


def _search(moves: int, tardy: bool, *arrays: Tree) -> tuple[np.ndarray, np.ndarray]:
    """Search on the host. Each student is a run of its own, so none is given up for another."""
    shop, starts, seeds = jax.tree.map(np.asarray, arrays)
    searched = as_general(shop) if tardy else shop  # the classic search knows the makespan alone
    students = starts if shop.general else np.array([student_of(searched, x) for x in starts])
    students = students.reshape(-1, 1, *searched.shape)
    mask = np.ones((len(starts), 1), bool)
    runs = np.arange(len(starts))
    searcher = NativeSearcher(searched, goal=Goal.TOTAL_LATENESS if tardy else Goal.MAKESPAN)
    effort = Effort(patience=moves, moves=moves)
    if staff_of(shop):
        effort = Effort(patience=0, sweeps=-(-moves // _MOVES_A_SWEEP))
    enough = np.zeros(3 if tardy else (), np.int32)
    students, fitness, _ = searcher.improve(students, mask, seeds[:, None], runs, 1, effort, enough)
    if searched is not shop:
        classic = NativeSearcher(shop)
        found = (student_of(shop, searcher.starts(x)[0]) for x in students[:, 0])
        students = np.array([student_of(shop, classic.left_shifted(x)) for x in found], np.float32)
    return students.reshape(-1, *shop.shape), fitness[:, 0, -1] if tardy else fitness[:, 0]
