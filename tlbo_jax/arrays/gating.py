"""The gate: evaluate only the rows that a mask selects."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.arrays.batching import Tree, even_tile, merge_batches


@dataclass(frozen=True)
class SelfGating:
    """A function of one row that brings its own gate, as the native decoder does."""

    function: Callable[[Tree], Tree]
    gate: Callable[[Tree, jax.Array], tuple[Tree, jax.Array]]

    def __call__(self, row: Tree) -> Tree:
        return self.function(row)


def gate(
    function: Callable[[Tree], Tree], rows: Tree, mask: jax.Array, *, tile: int | None = None
) -> tuple[Tree, jax.Array]:
    """`vmap(function)(rows)` where `mask` is true and zeros elsewhere; and the rows computed.

    Under `vmap` a `cond` runs both branches, so the selected rows are packed into tiles, and a
    loop runs over only as many tiles as they fill. The last tile is topped up with repeats,
    which the count includes. Under an outer `vmap`, all batches share their tiles.
    """
    rows, mask = jax.tree.map(jnp.asarray, rows), jnp.asarray(mask, bool)
    if mask.ndim != 1 or any(x.shape[:1] != mask.shape for x in jax.tree.leaves(rows)):
        raise ValueError(f"the mask has shape {mask.shape}, not one flag for each row")
    if tile is not None and tile < 1:
        raise ValueError(f"a tile holds at least one row, not {tile}")
    if isinstance(function, SelfGating):
        return function.gate(rows, mask)

    # What the function closes over becomes an argument: it may be mapped by an outer vmap.
    one_row = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), rows)
    traced, one_value = jax.make_jaxpr(function, return_shape=True)(one_row)

    def packed(constants: Tree, batch: tuple[Tree, jax.Array]) -> tuple[Tree, jax.Array]:
        def call(row: Tree) -> Tree:
            leaves = jax.core.eval_jaxpr(traced.jaxpr, constants, *jax.tree.leaves(row))
            return jax.tree.unflatten(jax.tree.structure(one_value), leaves)

        return _over_tiles(jax.vmap(call), one_value, *batch, tile)

    values, computed = merge_batches(packed)(list(traced.consts), (rows, mask))
    return values, computed.sum(dtype=jnp.int32)


def _over_tiles(
    function: Callable[[Tree], Tree], one_value: Tree, rows: Tree, mask: jax.Array, tile: int | None
) -> tuple[Tree, jax.Array]:
    """The values, and how often each row was computed."""
    size = len(mask)
    values = jax.tree.map(lambda x: jnp.zeros((size, *x.shape), x.dtype), one_value)
    if not size:
        return values, jnp.zeros(0, jnp.int32)
    # Half a tile is wasted on average: about 5% of the rows, where they are many.
    width = min(tile, size) if tile else even_tile(size, min(max(size // 10, 64), 128))
    count = mask.sum(dtype=jnp.int32)
    tiles = lax.div(count + width - 1, jnp.int32(width))
    slots = lax.iota(jnp.int32, -(-size // width) * width)
    selected = lax.sort(lax.select(mask, slots[:size], jnp.full(size, size - 1, jnp.int32)))
    # Repeats are spread over the selection, so that merged runs share their cost.
    stride = jnp.maximum(lax.div(count, jnp.maximum(tiles * width - count, 1)), 1)
    repeat = lax.rem((slots - count) * stride, jnp.maximum(count, 1))
    selected = selected[jnp.where(slots < count, slots, repeat)]

    def one_tile(index: jax.Array, values: Tree) -> Tree:
        chosen = lax.dynamic_slice_in_dim(selected, index * width, width)
        results = function(jax.tree.map(lambda x: x[chosen], rows))
        return jax.tree.map(lambda all_, some: all_.at[chosen].set(some), values, results)

    computed = (
        jnp.zeros(size, jnp.int32).at[selected].add((slots < tiles * width).astype(jnp.int32))
    )
    return lax.fori_loop(jnp.int32(0), tiles, one_tile, values), computed
