"""Batch axes: merging them under `vmap`, and cutting them into tiles."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

Tree = Any
Batched = Callable[[Tree, Tree], Tree]


def by_row(values: jax.Array, like: jax.Array) -> jax.Array:
    """[P] values, shaped to broadcast against [P, ...]."""
    return values.reshape(len(values), *[1] * (like.ndim - 1))


def each(function: Callable, *rows: Tree) -> Tree:
    """`vmap(function)(*rows)`. A single row is just passed, which traces in half the time."""
    if len(jax.tree.leaves(rows)[0]) > 1:
        return jax.vmap(function)(*rows)
    return jax.tree.map(lambda x: x[None], function(*jax.tree.map(lambda x: x[0], rows)))


def all_mapped(tree: Tree, mapped: Tree, size: int) -> Tree:
    """In a `custom_vmap` rule: the arrays that lack the mapped axis get it."""
    return jax.tree.map(
        lambda x, has_axis: x if has_axis else jnp.broadcast_to(x, (size, *x.shape)), tree, mapped
    )


def merge_batches(function: Batched) -> Batched:
    """Make `vmap` lengthen the batch of `function(shared, rows)`, not add an axis to it.

    Every array in `rows` and in the result has the batch as its first axis. If `shared` is
    mapped too, as with a stack of shops, there is nothing to merge and plain `vmap` applies.
    """
    merging = jax.custom_batching.custom_vmap(function)

    @merging.def_vmap
    def rule(size: int, mapped: Tree, shared: Tree, rows: Tree) -> tuple[Tree, Tree]:
        rows = all_mapped(rows, mapped[1], size)
        if any(jax.tree.leaves(mapped[0])):
            axes = jax.tree.map(lambda has_axis: 0 if has_axis else None, mapped[0])
            result = jax.vmap(function, (axes, 0))(shared, rows)
        else:
            length = jax.tree.leaves(rows)[0].shape[1]
            flat = jax.tree.map(lambda x: x.reshape(size * length, *x.shape[2:]), rows)
            result = jax.tree.map(
                lambda x: x.reshape(size, length, *x.shape[1:]), merging(shared, flat)
            )
        return result, jax.tree.map(lambda _: True, result)

    return merging


def even_tile(rows: int, limit: int) -> int:
    """A tile of at most `limit` rows that divides `rows` about evenly."""
    if rows <= limit:
        return rows
    tiles = -(-rows // limit)
    return min(limit, -(-rows // (4 * tiles)) * 4)  # whole 128-bit vectors
