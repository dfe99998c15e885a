"""Annealing a batch of students, with a kernel or with the JAX of waves.py."""

import math
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax import native
from tlbo_jax.annealing import cells, waves
from tlbo_jax.annealing.waves import Cooling
from tlbo_jax.arrays.batching import Tree, even_tile, merge_stacks, take
from tlbo_jax.arrays.meshes import mark_varying
from tlbo_jax.gpu import launching, selftest
from tlbo_jax.gpu.placing import Block, block_for
from tlbo_jax.settings import backends
from tlbo_jax.shop.instance import Instance

_CPU_TILE = 32  # students
_DENSE_TILE = 2**26  # cells of all students, which keeps their numbers within int32


# Each back end takes a stack of shops, the index of each student's shop, and these `Rows`.
Rows = tuple[jax.Array, Cooling]  # [P, M, K] students, and how each is cooled
Annealed = tuple[jax.Array, jax.Array]  # [P, M, K] students, and their makespans


def annealed(shop: Instance, students: jax.Array, cooling: Cooling, backend: str) -> Annealed:
    """Anneals [P, M, K] students, each by its own `cooling`, and gives (students, makespans).

    A student stands for the queues of `cells.queues_of`. One that is passed over gives junk.
    """
    fitting = max(_DENSE_TILE // max(cells.size(shop), math.prod(shop.shape)), 1)
    cpu = partial(_in_jax, min(_CPU_TILE, fitting))
    # A sweep has a wave at least for each operation of the longest job, and of the longest queue.
    dense = partial(_in_jax, fitting, stride=shop.machines.shape[1] + shop.shape[1])
    block = _block(shop)

    def in_warp(shops: Instance, owners: jax.Array, rows: Rows) -> Annealed:
        if _passes(block):
            return _in_warp(block, shops, owners, rows)
        return dense(shops, owners, rows)

    kernel = backends.dispatch(backend, cpu=cpu, dense=dense, in_native=_in_native, in_warp=in_warp)

    def merged(shops: Instance, owners: jax.Array, rows: Rows) -> Annealed:
        batch = (shops, owners, rows)
        return mark_varying(kernel(*mark_varying(batch)), batch)

    if not len(students):
        return students, cooling.sweeps  # which is an empty int32 array, as the makespans are
    return merge_stacks(merged)(shop, (students, cooling))


def trusts_warp(shop: Instance) -> bool:
    """Whether the GPU kernel for shops of this shape gives what JAX does, on the GPUs in use."""
    return _passes(_block(shop))


def _passes(block: Block) -> bool:
    """Whether the kernel for this block passes its self-test."""

    def example(rng: np.random.Generator) -> tuple[Instance, np.ndarray, Tree]:
        """Makes a shop with ties and zeros. If it fits, it has more than a warp of machines."""
        for machines in (40, 8):
            routes = [rng.permutation(machines) for _ in range(12)]
            small = Instance.from_arrays(routes, rng.integers(0, 30, (12, machines)))
            if not block.shared_words or _block(small).shared_words <= block.shared_words:
                break
        numbers = np.arange(9, dtype=np.int32)
        cooling = Cooling(
            seed=numbers.astype(np.uint32),
            heat=numbers * (waves.FULL_HEAT // 16),
            sweeps=3 * numbers,
        )
        students = rng.random((9, *small.shape), np.float32)
        return Instance.stack([small]), np.zeros_like(numbers), (students, cooling)

    return selftest.passes(block, partial(_in_warp, block), partial(_in_jax, 9), example)


def _block(shop: Instance) -> Block:
    return block_for(cells.size(shop), *shop.shape)


def _in_native(shops: Instance, owners: jax.Array, rows: Rows) -> tuple[jax.Array, ...]:
    students, cooling = rows
    results = [jax.ShapeDtypeStruct(x.shape, x.dtype) for x in (students, owners)]
    tables = (shops.machines, shops.durations, shops.columns)
    return native.call("anneal", results, *tables, owners, students, *cooling)


def _in_jax(tile: int, shops: Instance, owners: jax.Array, rows: Rows, stride: int = 1) -> Annealed:
    tables = jax.vmap(cells.cells_of)(shops)

    def one_tile(owners: jax.Array, rows: Rows) -> Annealed:
        students, cooling = rows
        table = take(tables, owners)
        table = table._replace(lengths=table.lengths.T, mean=table.mean.T)
        # The tile is one large shop, in which each student has its own range of cells.
        firsts = table.durations.shape[1] * jnp.arange(len(owners), dtype=jnp.int32)
        queues = _each(cells.queues_of, shops, owners, students) + firsts[:, None, None]
        ends = cells.left_shifted(table, waves.anneal(table, queues, cooling, stride), stride)
        return _each(_student_and_makespan, shops, owners, ends)

    size = len(owners)
    width = even_tile(size, tile)
    if width == size:
        return one_tile(owners, rows)
    # The last tile is topped up with the first students again.
    tiles = jnp.arange(size + -size % width, dtype=jnp.int32).reshape(-1, width) % size
    by_tile = lax.map(lambda index: one_tile(*take((owners, rows), index)), tiles)
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:size], by_tile)


def _in_warp(block: Block, shops: Instance, owners: jax.Array, rows: Rows) -> Annealed:
    students, cooling = rows
    queues = _each(cells.queues_of, shops, owners, students)
    ends = launching.anneal(block, jax.vmap(cells.cells_of)(shops), owners, queues, cooling)
    return _each(_student_and_makespan, shops, owners, ends)


def _student_and_makespan(shop: Instance, ends_by_cell: jax.Array) -> tuple[jax.Array, jax.Array]:
    ends = cells.by_step(shop, ends_by_cell)
    return cells.student_of(shop, ends), ends.max()


def _each(function: Callable, shops: Instance, owners: jax.Array, rows: jax.Array) -> Tree:
    """Applies `function(shop, row)` to every row. A single shop is not copied for each."""
    if len(shops.machines) == 1:
        return jax.vmap(partial(function, jax.tree.map(lambda x: x[0], shops)))(rows)
    return jax.vmap(function)(take(shops, owners), rows)
