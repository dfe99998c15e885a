"""The gate: evaluate only the rows that a mask selects."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.arrays.batching import Tree, by_row, even_tile, merge_batches, take
from tlbo_jax.arrays.calling import as_array, compiled, placed
from tlbo_jax.arrays.meshes import mark_varying, on_mesh_of, one_of, whole
from tlbo_jax.settings import backends


class TileWidth(NamedTuple):
    """One size of tile. A gate may use several, the widest first."""

    rows: int
    leaves: int = 0  # the most rows that are left to the narrower tiles after it


Tiling = int | Callable[[int], list[TileWidth]] | None  # a function gets the number of rows
_bare_jaxprs: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()


@dataclass(frozen=True)
class SelfGating:
    """A function of one row that brings its own gate, as our decoder does."""

    function: Callable[[Tree], Tree]
    gate: Callable[[Tree, jax.Array], tuple[Tree, jax.Array]]
    in_jax: bool = False  # then a tile that the user gives takes its place

    def __call__(self, row: Tree) -> Tree:
        return self.function(row)


def gate(
    function: Callable[[Tree], Tree], rows: Tree, mask: jax.Array, *, tile: int | None = None
) -> tuple[Tree, jax.Array]:
    """Evaluates a function on only the rows that a mask selects.

    Under `vmap` a `cond` runs both branches, so the selected rows are packed into tiles, and a
    loop runs over only as many tiles as they fill. Under an outer `vmap`, all batches share their
    tiles. The derivative always computes all rows.

    Args:
        function: A JAX function of one row. It may take and return pytrees.
        rows: An array [P, ...], or a pytree of such arrays.
        mask: [P] booleans, as from a verifier.
        tile: How many rows are computed at once. A smaller tile wastes fewer rows, which suits a
            costly function. By default a CPU takes about a tenth of the rows at once, and an
            accelerator computes all. The kernels behind our own objectives choose for themselves.

    Returns:
        `(values, computed)`. The values are `vmap(function)(rows)` where `mask` is true, and zeros
        elsewhere. `computed` is the number of rows that were computed, as an int32 scalar. It
        includes the repeats that top up the last tile.
    """
    rows = jax.tree.map(as_array, rows)
    mask = as_array(mask, bool)
    if mask.ndim != 1 or any(x.shape[:1] != mask.shape for x in jax.tree.leaves(rows)):
        raise ValueError(f"the mask has shape {mask.shape}, not one flag for each row")
    if tile is not None and tile < 1:
        raise ValueError(f"a tile holds at least one row, not {tile}")
    return gate_in(tile or narrow, function, rows, mask)


def gate_in(
    tile: Tiling, function: Callable[[Tree], Tree], rows: Tree, mask: jax.Array
) -> tuple[Tree, jax.Array]:
    """`gate` with any tiling. Only a number of rows holds on an accelerator too."""
    is_given = isinstance(tile, Integral)
    if isinstance(function, SelfGating) and not (is_given and function.in_jax):
        return function.gate(rows, mask)
    values, computed = in_tiles(function, rows, mask, tile, anywhere=is_given)
    return values, computed.sum(dtype=jnp.int32)


def narrow(size: int) -> list[TileWidth]:
    """Tiles of about a tenth of the rows, for a function that may be costly.

    Half a tile is wasted on average. Without a tiling, tiles are as wide as suits our decoders.
    """
    return [TileWidth(min(4 * math.ceil(size / 40), size, 128))]


def in_tiles(
    function: Callable[[Tree], Tree],
    rows: Tree,
    mask: jax.Array,
    tile: Tiling = None,
    anywhere: bool = False,
) -> tuple[Tree, jax.Array]:
    """Gives the gate's values, and how often each row was computed.

    Only a CPU works in tiles, unless `anywhere` is true.
    """
    # What the function closes over becomes an argument: it may be mapped by an outer vmap.
    rows, mask = mark_varying(placed((rows, mask)))
    one_row = jax.tree.map(one_of, rows)
    with on_mesh_of(rows):
        traced, one_value = jax.make_jaxpr(function, return_shape=True)(one_row)
    jaxpr = _without_constants(traced.jaxpr)
    constants = list(traced.consts)
    values, computed = _gate(jaxpr, tile, anywhere, constants, jax.tree.leaves(rows), mask)
    return jax.tree.unflatten(jax.tree.structure(one_value), values), computed


def _without_constants(jaxpr: Any) -> Any:
    """Strips a jaxpr of its constants' values, so that it can be the key of a cache.

    JAX 0.12 keeps those values in the jaxpr, where they would leak tracers.
    One jaxpr always gives the same copy, which is then compiled once.
    """
    if not getattr(jaxpr, "consts", None):
        return jaxpr
    return _bare_jaxprs.setdefault(jaxpr, jaxpr.replace(consts=()))


@partial(compiled, static_argnums=(0, 1, 2))
def _gate(
    jaxpr: Any, tile: Tiling, anywhere: bool, constants: Tree, rows: Tree, mask: jax.Array
) -> tuple[Tree, jax.Array]:
    one_value = [x.aval for x in jaxpr.outvars]

    def batched(constants: Tree) -> Callable[[Tree], Tree]:
        return jax.vmap(lambda row: jax.core.eval_jaxpr(jaxpr, constants, *row))

    def packed(
        stacked: bool, constants: Tree, batch: tuple[Tree, jax.Array]
    ) -> tuple[Tree, jax.Array]:
        rows, mask = batch
        widths = tile(len(mask)) if callable(tile) else [_one_width(tile, len(mask))]
        if stacked:  # all batches would go through every loop that one of them needs
            widths = [TileWidth(widths[0].rows)]
        return _over_tiles(batched(constants), one_value, rows, mask, widths)

    def dense(constants: Tree, batch: tuple[Tree, jax.Array]) -> tuple[Tree, jax.Array]:
        return _all_at_once(batched(constants), *batch)

    looped = merge_batches(partial(packed, False), on_a_mesh=dense, stacked=partial(packed, True))
    chosen = looped if anywhere or not len(mask) else backends.by_platform(looped, dense)
    gated = jax.custom_jvp(chosen)

    @gated.defjvp
    def derivative(primals: Tree, tangents: Tree) -> Tree:
        """Differentiates all rows at once: a loop of unknown length cannot be run backwards."""
        if not any(jnp.issubdtype(x.dtype, jnp.inexact) for x in one_value):
            return jax.jvp(lambda *_: chosen(*primals), primals, tangents)
        return chosen(*primals), jax.jvp(dense, primals, tangents)[1]

    return gated(constants, (rows, mask))


def _all_at_once(
    function: Callable[[Tree], Tree], rows: Tree, mask: jax.Array
) -> tuple[Tree, jax.Array]:
    """Computes every row. The first selected one replaces the unselected, which may be invalid."""
    first = take(rows, lax.argmax(whole(mask), 0, jnp.int32))
    values = function(
        [jnp.where(by_row(mask, x), x, y[None]) for x, y in zip(rows, first, strict=True)]
    )
    selected = [jnp.where(by_row(mask, x), x, jnp.zeros_like(x)) for x in values]
    return mark_varying(selected), jnp.ones_like(mask, jnp.int32)


def _over_tiles(
    function: Callable[[Tree], Tree],
    one_value: Tree,
    rows: Tree,
    mask: jax.Array,
    widths: list[TileWidth],
) -> tuple[Tree, jax.Array]:
    """Packs the selected rows into slots, and loops over the tiles that those fill."""
    size = len(mask)
    values = jax.tree.map(lambda x: jnp.zeros((size, *x.shape), x.dtype), one_value)
    if not size:
        return values, jnp.zeros(0, jnp.int32)
    places = jnp.cumsum(mask, dtype=jnp.int32)
    count = places[-1]
    filled = jnp.int32(0)  # the slots that the tiles so far hold
    loops = []  # for each width: itself, its first slot, and its number of tiles
    for width, left_over in widths:
        tiles = lax.div(jnp.maximum(count - filled - left_over, 0) + width - 1, jnp.int32(width))
        loops.append((width, filled, tiles))
        filled += tiles * width

    # `selected` has each slot's row: first the selected rows in order, and then repeats of them.
    slots = lax.iota(jnp.int32, size + widths[0].rows)
    places = jnp.where(mask, places - 1, size)
    selected = jnp.zeros(size, jnp.int32).at[places].set(slots[:size], mode="drop")
    # Repeats are spread over the selection, so that merged runs share their cost.
    stride = jnp.maximum(lax.div(count, jnp.maximum(filled - count, 1)), 1)
    repeat = lax.rem((slots - count) * stride, jnp.maximum(count, 1))
    selected = selected[jnp.where(slots < count, slots, repeat)]

    def one_tile(width: int, first: jax.Array, index: jax.Array, values: Tree) -> Tree:
        chosen = lax.dynamic_slice_in_dim(selected, first + index * width, width)
        results = function(jax.tree.map(lambda x: x[chosen], rows))
        return jax.tree.map(lambda all_, some: all_.at[chosen].set(some), values, results)

    values = mark_varying(values, mask, one_value)
    for width, first, tiles in loops:
        values = lax.fori_loop(jnp.int32(0), tiles, partial(one_tile, width, first), values)
    computed = jnp.zeros(size, jnp.int32).at[selected].add((slots < filled).astype(jnp.int32))
    return values, computed


def _one_width(tile: int | None, size: int) -> TileWidth:
    if tile:
        return TileWidth(min(tile, size))
    # Half a tile is wasted on average: about 5% of the rows, where they are many.
    return TileWidth(even_tile(size, min(max(size // 10, 64), 128)))
