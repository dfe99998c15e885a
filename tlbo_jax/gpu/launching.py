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
    shop: Instance,
    students: jax.Array,
    mask: jax.Array,
    record: bool,
    places: Places | None = None,
    ordered: bool = False,
) -> tuple[jax.Array, ...]:
    """Decodes [P, M, K] students to (makespans,), or with `record` (makespans, starts, horizons).

    The makespans are [P] and the others [P, J, S]. If `ordered`, the [P, J * S] order comes last.
    All are 0 outside the mask.
    """
    places = places or places_for(shop.num_jobs, *shop.shape)
    tables = (shop.machines, shop.durations, shop.columns)
    launch = merge_stacks(partial(_launch, places, record, ordered))
    makespans, starts, horizons, order = launch(tables, (students, mask))
    results = [makespans]
    if record:
        written = (mask[:, None, None] & (shop.machines >= 0)[None]).astype(jnp.int32)
        results += [starts * written, horizons * written]
    if ordered:
        is_turn = jnp.arange(shop.machines.size, dtype=jnp.int32) < shop.row_lengths.sum(
            dtype=jnp.int32
        )
        results.append(jnp.where(mask[:, None] & is_turn[None], order, 0))
    return tuple(results)


def simulate(
    general: bool, traces: bool, jobs: int, machines: int, slots: int, arrays: Tree
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Gives the [P, J, N] ends of the jobs and a `Trace`, from the kernel's input `arrays`."""
    backends.warp()
    from tlbo_jax.gpu.scenarios import THREADS, simulator

    order, _, _, factors, *_ = arrays
    size, cells = order.shape
    traced = cells if traces else 1
    scenarios = factors.shape[1]
    unused = (1, 1, 1)
    kernel = _as_jax_function(simulator(general, traces), outputs=7, threads=THREADS)
    ends, traced_ends, blockers, *_ = kernel(
        *arrays,
        launch_dims=(size, scenarios),
        output_dims={
            "ends": (size, jobs, scenarios),
            "traced_ends": (size, traced),
            "blockers": (size, traced),
            "last_cells": (size, machines if traces else 1),
            "free": (size, machines, scenarios),
            "last_families": (size, machines, scenarios) if general else unused,
            "handovers": (size, slots, scenarios) if general else unused,
        },
        vmap_method="sequential",  # over shops or factors; batches of plans are merged before
    )
    kept = slice(cells if traces else 0)
    return ends, traced_ends[:, kept], blockers[:, kept]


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
    ordered: bool,
    tables: tuple[jax.Array, ...],
    owners: jax.Array,
    rows: tuple[jax.Array, jax.Array],
) -> tuple[jax.Array | None, ...]:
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
        kernel = _as_jax_function(decoder(places), outputs=5, threads=BLOCK)
        makespans, starts, horizons, order, _ = kernel(
            *tables,
            students.reshape(size, -1),
            mask,
            owners,
            width,
            int(record),
            int(ordered),
            launch_dims=threads,
            output_dims={
                "makespans": (size,),
                "starts": log,
                "horizons": log,
                "order": (size, jobs * steps) if ordered else (1, 1),
                "scratch": scratch,
            },
        )
    else:
        makespans = owners  # which is an empty int32 array too
        starts = horizons = jnp.zeros((0, jobs, steps), jnp.int32)
        order = starts.reshape(0, jobs * steps)
    times = (starts, horizons) if record else (None, None)
    return makespans, *times, order if ordered else None


def _as_jax_function(kernel: Any, outputs: int, threads: int) -> Callable:
    """Wraps a Warp kernel for JAX.

    It is loaded now, since nothing may be allocated while XLA records a launch. Warp's own ways to
    do that take the default device or all of them, and not those in use.
    """
    warp = backends.warp()
    for device in map(warp.device_from_jax, backends.devices_in_use()):
        warp.load_module(kernel.module, device, block_dim=threads)
    never = warp.JaxModulePreloadMode.NONE
    return warp.jax_kernel(
        kernel, num_outputs=outputs, block_dim=threads, module_preload_mode=never
    )
