"""Arrays whose type names a mesh. Elsewhere, all of this does nothing.

Inside `shard_map`, a type says over which mesh axes the array varies, and loops must keep that.
On a mesh with explicit axes, it says how the array is split, and many operations refuse to guess.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import wraps
from typing import Any, TypeVar, cast

import jax
from jax import lax
from jax.sharding import NamedSharding

Tree = Any
F = TypeVar("F", bound=Callable)


def _types(tree: Tree) -> list[Any]:
    """Lists the types of a tree's leaves, which are arrays or types already."""
    known = (jax.ShapeDtypeStruct, jax.core.ShapedArray)
    return [x if isinstance(x, known) else jax.typeof(x) for x in jax.tree.leaves(tree)]


def _varying(tree: Tree) -> set[str]:
    return {axis for x in _types(tree) for axis in getattr(x.manual_axis_type, "varying", ())}


def mark_varying(tree: Tree, *others: Tree) -> Tree:
    """Marks every array of `tree` as varying over each axis that any of these arguments does."""
    if not jax.sharding.get_abstract_mesh().manual_axes:
        return tree
    axes = _varying((tree, others))
    return jax.tree.map(lambda x: lax.pcast(x, tuple(axes - _varying(x)), to="varying"), tree)


def fit_to_carry(body: Callable[[Tree], Tree], start: Tree) -> Tree:
    """Marks a loop's `start` as varying wherever `body`, or what it closes over, can make it so."""
    if not jax.sharding.get_abstract_mesh().manual_axes:
        return start
    return mark_varying(start, jax.eval_shape(body, mark_varying(start)))


def one_of(rows: jax.Array) -> jax.ShapeDtypeStruct:
    """Gives the type of one of these rows, on their mesh."""
    of_all = jax.typeof(rows)
    if of_all.sharding.mesh.empty:
        return jax.ShapeDtypeStruct(of_all.shape[1:], of_all.dtype)
    return jax.ShapeDtypeStruct(
        of_all.shape[1:],
        of_all.dtype,
        sharding=of_all.sharding.update(spec=jax.P()),
        manual_axis_type=of_all.manual_axis_type,
    )


def _shardings(tree: Tree) -> list[NamedSharding]:
    found = (x.sharding for x in _types(tree))
    return [x for x in found if isinstance(x, NamedSharding) and x.mesh.explicit_axes]


def on_mesh_of(tree: Tree) -> AbstractContextManager:
    """Gives a context in which new arrays lie on the mesh of these, so as to join a split batch."""
    shardings = _shardings(tree) if jax.sharding.get_abstract_mesh().empty else []
    if not shardings:
        return nullcontext()
    return jax.sharding.use_abstract_mesh(shardings[0].mesh.abstract_mesh)


def split_of(tree: Tree) -> NamedSharding | None:
    """How the first axis of these arrays is split over explicit axes, if that of any is."""
    splits = (x.update(spec=jax.P(x.spec[0])) for x in _shardings(tree) if any(x.spec[:1]))
    return next(splits, None)


def whole(tree: Tree) -> Tree:
    """Gathers the arrays that are split, so that every device has a whole copy."""

    def gathered(array: jax.Array) -> jax.Array:
        split = [x for x in _shardings(array) if any(x.spec)]
        return jax.sharding.reshard(array, split[0].update(spec=jax.P())) if split else array

    return jax.tree.map(gathered, tree)


def automatic(function: F) -> F:
    """Leaves the sharding inside `function` to XLA. It must not close over arrays."""

    @wraps(function)
    def call(*arrays: Tree) -> Tree:
        shardings = _shardings(arrays)
        if not shardings:
            return function(*arrays)
        mesh = shardings[0].mesh
        with jax.sharding.use_abstract_mesh(mesh.abstract_mesh):
            free = jax.sharding.auto_axes(function, axes=mesh.explicit_axes, out_sharding=jax.P())
            return free(*arrays)

    return cast(F, call)


def on_each_device(function: Callable, split: NamedSharding, by_row: Tree, *arrays: Tree) -> Tree:
    """Runs `function` on each device, with its own rows of the arrays that `by_row` marks."""
    specs = jax.tree.map(lambda flag: split.spec if flag else jax.P(), by_row)
    with jax.sharding.use_abstract_mesh(split.mesh.abstract_mesh):
        arrays = jax.sharding.reshard(arrays, specs)
        on_each = jax.shard_map(
            function,
            in_specs=specs,
            out_specs=split.spec,
            axis_names=set(split.mesh.explicit_axes),
            check_vma=False,
        )
        return on_each(*arrays)
