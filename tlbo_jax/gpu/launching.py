"""The kernel as a JAX function. Any nest of `vmap`s over students and shops is one launch."""

from functools import partial

import jax
import jax.numpy as jnp

from tlbo_jax.arrays.batching import Tree, merge_stacks
from tlbo_jax.gpu.placing import BLOCK, Places, places_for, words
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


def _launch(places: Places, record: bool, tables: Tree, shops: jax.Array, rows: Tree) -> Tree:
    warp = backends.warp()
    from tlbo_jax.gpu.kernel import decoder

    students, mask = rows
    (size, machines, width), cells = students.shape, tables[0].shape[1:]
    if not size:
        return (shops, *[jnp.zeros((0, *cells), jnp.int32)] * (2 * record))
    threads, log = size + -size % BLOCK, (size, *cells) if record else (1, 1, 1)
    own = words(cells[0], machines, bool(places.jobs_in_registers))
    scratch = (1, 1) if places.shared_words else (own, threads)
    kernel = warp.jax_kernel(decoder(places), num_outputs=4, block_dim=BLOCK)
    results = kernel(
        *(*tables, students.reshape(size, -1), mask, shops, width, int(record)),
        launch_dims=threads,
        output_dims={"makespans": (size,), "starts": log, "horizons": log, "scratch": scratch},
    )
    return tuple(results[: 1 + 2 * record])
