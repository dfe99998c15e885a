"""The kernels as JAX functions. Any nest of `vmap`s over students and shops is one launch."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from tlbo_jax.arrays.batching import Tree, merge_stacks
from tlbo_jax.gpu.placing import BLOCK, Block, Places, annealing_words, places_for, words
from tlbo_jax.settings import backends
from tlbo_jax.shop.instance import Instance


def decode(
    shop: Instance, students: jax.Array, mask: jax.Array, record: bool, places: Places | None = None
) -> tuple[jax.Array, ...]:
    """Makespans [P], which are 0 outside the mask. With `record`, starts and horizons [P, J, S]."""
    places = places or places_for(shop.num_jobs, *shop.shape)
    tables = shop.machines, shop.durations, shop.columns
    makespans, *logs = merge_stacks(partial(_launch, places, record))(tables, (students, mask))
    written = mask[:, None, None] & (shop.machines >= 0)[None]
    return makespans, *(log * written.astype(jnp.int32) for log in logs)


def anneal(block: Block, shops: Tree, owners: jax.Array, queues: jax.Array, cooling: Tree) -> Tree:
    """[P, cells] left-shifted ends, for a stack of `Cells` and [P, M, K] queues."""
    backends.warp()
    from tlbo_jax.gpu.waves import annealer

    (size, machines, width), cells = queues.shape, shops.durations.shape[1]
    scratch = (1, 1) if block.shared_words else (size, annealing_words(cells, machines, width))
    return _in_jax(annealer(block), 3, block.threads)(
        *(*shops, owners, queues.reshape(size, -1), *cooling),
        launch_dims=(size, block.threads),
        output_dims={
            "shifted": (size, cells),
            "best": (size, machines * width),
            "scratch": scratch,
        },
    )[0]


def _launch(places: Places, record: bool, tables: Tree, shops: jax.Array, rows: Tree) -> Tree:
    backends.warp()
    from tlbo_jax.gpu.kernel import decoder

    students, mask = rows
    (size, machines, width), cells = students.shape, tables[0].shape[1:]
    if not size:
        return (shops, *[jnp.zeros((0, *cells), jnp.int32)] * (2 * record))
    threads, log = size + -size % BLOCK, (size, *cells) if record else (1, 1, 1)
    own = words(cells[0], machines, bool(places.jobs_in_registers))
    scratch = (1, 1) if places.shared_words else (own, threads)
    results = _in_jax(decoder(places), 4, BLOCK)(
        *(*tables, students.reshape(size, -1), mask, shops, width, int(record)),
        launch_dims=threads,
        output_dims={"makespans": (size,), "starts": log, "horizons": log, "scratch": scratch},
    )
    return tuple(results[: 1 + 2 * record])


def _in_jax(kernel: Any, outputs: int, threads: int) -> Callable:
    """Loaded on every device now, since nothing may be allocated while XLA records a launch."""
    warp = backends.warp()
    everywhere = warp.JaxModulePreloadMode.ALL_DEVICES
    return warp.jax_kernel(
        kernel, num_outputs=outputs, block_dim=threads, module_preload_mode=everywhere
    )
