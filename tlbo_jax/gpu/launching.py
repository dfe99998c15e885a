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
    """Decodes [P, M, K] students to (makespans,), or with `record` (makespans, starts, horizons).

    The makespans are [P] and the others [P, J, S]. All are 0 outside the mask.
    """
    places = places or places_for(shop.num_jobs, *shop.shape)
    tables = (shop.machines, shop.durations, shop.columns)
    makespans, *logs = merge_stacks(partial(_launch, places, record))(tables, (students, mask))
    written = mask[:, None, None] & (shop.machines >= 0)[None]
    return makespans, *(log * written.astype(jnp.int32) for log in logs)


def anneal(
    block: Block, shops: Tree, owners: jax.Array, queues: jax.Array, cooling: Tree
) -> jax.Array:
    """Anneals [P, M, K] queues of a stack of `Cells`, and gives left-shifted ends [P, cells]."""
    backends.warp()
    from tlbo_jax.gpu.waves import annealer

    size, machines, width = queues.shape
    cells = shops.durations.shape[1]
    scratch = (1, 1) if block.shared_words else (size, annealing_words(cells, machines, width))
    kernel = _as_jax_function(annealer(block), outputs=3, threads=block.threads)
    shifted, _, _ = kernel(
        *shops,
        owners,
        queues.reshape(size, -1),
        *cooling,
        launch_dims=(size, block.threads),
        output_dims={
            "shifted": (size, cells),
            "best": (size, machines * width),
            "scratch": scratch,
        },
    )
    return shifted


def _launch(
    places: Places,
    record: bool,
    tables: tuple[jax.Array, ...],
    owners: jax.Array,
    rows: tuple[jax.Array, jax.Array],
) -> tuple[jax.Array, ...]:
    """Launches the decoder once. `owners` has the index of each student's shop in the `tables`."""
    backends.warp()
    from tlbo_jax.gpu.kernel import decoder

    students, mask = rows
    size, machines, width = students.shape
    _, jobs, steps = tables[0].shape
    if size:
        threads = size + -size % BLOCK
        log = (size, jobs, steps) if record else (1, 1, 1)
        state = words(jobs, machines, bool(places.jobs_in_registers))
        scratch = (1, 1) if places.shared_words else (state, threads)
        kernel = _as_jax_function(decoder(places), outputs=4, threads=BLOCK)
        makespans, starts, horizons, _ = kernel(
            *tables,
            students.reshape(size, -1),
            mask,
            owners,
            width,
            int(record),
            launch_dims=threads,
            output_dims={"makespans": (size,), "starts": log, "horizons": log, "scratch": scratch},
        )
    else:
        makespans = owners  # which is an empty int32 array too
        starts = horizons = jnp.zeros((0, jobs, steps), jnp.int32)
    return (makespans, starts, horizons) if record else (makespans,)


def _as_jax_function(kernel: Any, outputs: int, threads: int) -> Callable:
    """Wraps a Warp kernel for JAX.

    It is loaded on every device now, since nothing may be allocated while XLA records a launch.
    """
    warp = backends.warp()
    everywhere = warp.JaxModulePreloadMode.ALL_DEVICES
    return warp.jax_kernel(
        kernel, num_outputs=outputs, block_dim=threads, module_preload_mode=everywhere
    )
