"""Batch axes: merging them under `vmap`, and cutting them into tiles."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from tlbo_jax.arrays.meshes import automatic, on_each_device, split_of

Tree = Any  # any pytree of arrays
Batched = Callable[[Tree, Tree], Tree]  # a function of (shared, rows)


def by_row(values: jax.Array, like: jax.Array) -> jax.Array:
    """Reshapes [P] values to broadcast against a [P, ...] array."""
    return values.reshape(len(values), *[1] * (like.ndim - 1))


@automatic
def take(rows: Tree, index: jax.Array) -> Tree:
    """Indexes each array. On a mesh, plain indexing fails if `vmap` maps only `index`."""
    return jax.tree.map(lambda x: x[index], rows)


def each(function: Callable, *rows: Tree) -> Tree:
    """Gives `vmap(function)(*rows)`. A single row is just passed, which traces in half the time."""
    if len(jax.tree.leaves(rows)[0]) > 1:
        return jax.vmap(function)(*rows)
    result = function(*jax.tree.map(lambda x: x[0], rows))
    return jax.tree.map(lambda x: x[None], result)


def all_mapped(tree: Tree, mapped: Tree, size: int) -> Tree:
    """Adds the mapped axis to the arrays that lack it, inside a `custom_vmap` rule."""
    return jax.tree.map(
        lambda x, has_axis: x if has_axis else jnp.broadcast_to(x, (size, *x.shape)), tree, mapped
    )


def with_vmap_rule(function: Batched, rule: Callable, on_a_mesh: Batched | None = None) -> Batched:
    """Gives `function(shared, rows)` its own behaviour under `vmap`.

    Every array in `rows` and in the result has a batch axis first.
    Under `vmap` it is `rule(itself, size, mapped, shared, rows)`. Where either axis is split over a
    mesh, each device takes its own part; or, if that is given, all is left to `on_a_mesh`.
    """
    custom = jax.custom_batching.custom_vmap(function)

    def call(shared: Tree, rows: Tree) -> Tree:
        split = split_of(rows)
        if not split:
            return custom(shared, rows)
        if on_a_mesh:
            return on_a_mesh(shared, rows)
        return on_each_device(custom, split, (False, True), shared, rows)

    @custom.def_vmap
    def under_vmap(size: int, mapped: Tree, *arrays: Tree) -> tuple[Tree, Tree]:
        mapped = tuple(mapped)
        mapped_arrays = jax.tree.map(lambda x, has_axis: x if has_axis else None, arrays, mapped)
        split = split_of(mapped_arrays)
        if not split:
            result = rule(call, size, mapped, *arrays)
        elif on_a_mesh:
            result = jax.vmap(on_a_mesh, _in_axes(mapped))(*arrays)
        else:
            result = on_each_device(jax.vmap(custom, _in_axes(mapped)), split, mapped, *arrays)
        return result, jax.tree.map(lambda _: True, result)

    return call


def merge_batches(
    function: Batched, on_a_mesh: Batched | None = None, stacked: Batched | None = None
) -> Batched:
    """Makes `vmap` lengthen the batch of `function(shared, rows)`, not add an axis to it.

    If `shared` is mapped too, as with a stack of shops, there is nothing to merge and plain `vmap`
    applies, to `stacked` if that is given.
    """

    def rule(merging: Batched, size: int, mapped: Tree, shared: Tree, rows: Tree) -> Tree:
        shared_mapped, rows_mapped = mapped
        rows = all_mapped(rows, rows_mapped, size)
        if any(jax.tree.leaves(shared_mapped)):
            return jax.vmap(stacked or function, (_in_axes(shared_mapped), 0))(shared, rows)
        length = jax.tree.leaves(rows)[0].shape[1]
        result = merging(shared, jax.tree.map(merged, rows))
        return jax.tree.map(lambda x: x.reshape(size, length, *x.shape[1:]), result)

    return with_vmap_rule(function, rule, on_a_mesh)


def merge_stacks(function: Callable[[Tree, jax.Array, Tree], Tree]) -> Batched:
    """Makes any nest of `vmap`s one call, as `merge_batches` does, but also if `shared` is mapped.

    `function(stack, owners, rows)` gets a stack of what is shared, and each row's place in that.
    The last of `rows` has no further axes.
    """

    def rule(merging: Batched, size: int, mapped: Tree, stack: Tree, rows: Tree) -> Tree:
        stack_mapped, rows_mapped = mapped
        owners, rows = all_mapped(rows, rows_mapped, size)
        if any(jax.tree.leaves(stack_mapped)):
            stack = all_mapped(stack, stack_mapped, size)
            height = jax.tree.leaves(stack)[0].shape[1]
            owners += height * jnp.arange(size, dtype=jnp.int32)[:, None]
            stack = jax.tree.map(merged, stack)
        result = merging(stack, jax.tree.map(merged, (owners, rows)))
        return jax.tree.map(lambda x: x.reshape(owners.shape + x.shape[1:]), result)

    call = with_vmap_rule(lambda stack, rows: function(stack, *rows), rule)

    def of_one(shared: Tree, rows: Tree) -> Tree:
        owners = jnp.zeros_like(jax.tree.leaves(rows)[-1], jnp.int32)
        return call(jax.tree.map(lambda x: jnp.asarray(x)[None], shared), (owners, rows))

    return of_one


def merged(array: jax.Array) -> jax.Array:
    """Merges the first two axes into one."""
    return array.reshape(array.shape[0] * array.shape[1], *array.shape[2:])


def _in_axes(mapped: Tree) -> Tree:
    return jax.tree.map(lambda has_axis: 0 if has_axis else None, mapped)


def even_tile(rows: int, limit: int) -> int:
    """Chooses a tile of at most `limit` rows that divides `rows` about evenly."""
    if rows <= limit:
        return rows
    tiles = -(-rows // limit)
    return min(limit, -(-rows // (4 * tiles)) * 4)  # whole 128-bit vectors
