"""The kernel as a JAX function. Any nest of `vmap`s over students and shops is one launch."""

from functools import partial

import jax
import jax.numpy as jnp

from tlbo_jax.arrays.batching import Batched, Tree, all_mapped, merged, with_vmap_rule
from tlbo_jax.gpu.placing import BLOCK, Places, places_for, words
from tlbo_jax.settings import backends
from tlbo_jax.shop.instance import Instance


def decode(
    shop: Instance, students: jax.Array, mask: jax.Array, record: bool, places: Places | None = None
) -> tuple[jax.Array, ...]:
    """Makespans [P], which are 0 outside the mask. With `record`, starts and horizons [P, J, S]."""
    places = places or places_for(shop.num_jobs, *shop.shape)
    launch = with_vmap_rule(partial(_launch, places, record), _merging)
    tables = tuple(jnp.asarray(x)[None] for x in (shop.machines, shop.durations, shop.columns))
    makespans, *logs = launch(tables, (students, mask, jnp.zeros(len(mask), jnp.int32)))
    written = mask[:, None, None] & (tables[0] >= 0)
    return makespans, *(log * written.astype(jnp.int32) for log in logs)


def _merging(launch: Batched, size: int, mapped: Tree, tables: Tree, rows: Tree) -> Tree:
    students, mask, shops = all_mapped(rows, mapped[1], size)
    if any(mapped[0]):
        stacks = all_mapped(tables, mapped[0], size)
        shops += stacks[0].shape[1] * jnp.arange(size, dtype=jnp.int32)[:, None]
        tables = tuple(map(merged, stacks))
    results = launch(tables, tuple(map(merged, (students, mask, shops))))
    return tuple(x.reshape(mask.shape + x.shape[1:]) for x in results)


def _launch(places: Places, record: bool, tables: Tree, rows: Tree) -> tuple[jax.Array, ...]:
    """`tables` are those of [shops, J, S], and the last of `rows` says which is whose."""
    warp = backends.warp()
    from tlbo_jax.gpu.kernel import decoder

    students, mask, shops = rows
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
