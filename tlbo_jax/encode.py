"""From [J, S] arrays, which are by job and step, to students, which are by machine."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax.annealing import cells
from tlbo_jax.arrays.calling import as_array, compiled
from tlbo_jax.arrays.meshes import automatic, mark_varying
from tlbo_jax.errors import InputError
from tlbo_jax.shop.instance import Instance, checked_durations
from tlbo_jax.shop.parts import PARTS

__all__ = ["from_scores", "from_starts"]


def from_starts(shop: Instance, starts: jax.Array) -> jax.Array:
    """Students in whose schedules no operation starts later than in these valid ones.

    [..., J, S] ticks -> [..., M, K] float32.
    """
    shop = classic(shop, "encode.from_starts")
    return each(_from_starts, shop, checked_starts(shop, starts))


def from_scores(shop: Instance, scores: jax.Array) -> jax.Array:
    """Students that give each operation its score as its priority.

    [..., J, S] -> [..., M, K], padded by 0. It is differentiable, and floats keep their type.
    """
    shop = classic(shop, "encode.from_scores")
    return each(_from_scores, shop, _by_step(shop, scores, "scores"))


def classic(shop: Instance, caller: str) -> Instance:
    """The shop, if it is a single classic one."""
    if not isinstance(shop, Instance):
        raise InputError(
            f"the first argument of {caller} must be a tj.Instance, not {type(shop).__name__}; "
            "tj.load reads one"
        )
    if shop.general:
        raise InputError(
            f"{caller} takes no shop with {PARTS}; tj.solve, tj.improve and tj.decode do"
        )
    if shop.machines.ndim != 2:
        raise InputError("this is a stack of shops; map over it with jax.vmap")
    return checked_durations(shop)


def checked_starts(shop: Instance, starts: jax.Array) -> jax.Array:
    """Only their order counts, and 64-bit numbers from the host must keep it in 32 bits."""
    starts = _by_step(shop, starts, "starts")
    if isinstance(starts, np.ndarray) and starts.itemsize > 4:
        return as_array(np.unique(starts, return_inverse=True)[1].reshape(starts.shape), np.int32)
    return starts


@partial(compiled, static_argnums=0)
def each(function: Callable, shop: Instance, arrays: jax.Array) -> jax.Array:
    """`function(shop, array)` of each [J, S] array."""
    mapped = partial(automatic(function), shop)
    for _ in arrays.shape[:-2]:
        mapped = jax.vmap(mapped)
    return mapped(arrays)


def in_order(shop: Instance, *keys: jax.Array) -> jax.Array:
    """[J * S] flat indices, sorted by these [J, S] keys, then by job and step. Padding is last."""
    columns = [x.ravel() for x in (shop.machines < 0, *keys)]
    return lax.sort((*columns, lax.iota(jnp.int32, len(columns[0]))), num_keys=len(columns))[-1]


def in_time(shop: Instance, starts: jax.Array) -> jax.Array:
    """`in_order` for a schedule. What takes no time goes before the rest that starts with it."""
    return in_order(shop, lax.stop_gradient(starts), shop.durations > 0)


def ranks_of(shop: Instance, order: jax.Array) -> jax.Array:
    """[J, S]: each operation's place in that order."""
    places = lax.iota(jnp.int32, len(order))
    return jnp.zeros_like(order).at[order].set(places).reshape(shop.machines.shape)


def _by_step(shop: Instance, values: jax.Array, name: str) -> jax.Array:
    wanted = f"{name} must be numbers by job and step, in an array that ends in the shape"
    if isinstance(values, tuple) and len(values) == 2 and np.ndim(values[0]) > 1:
        raise InputError(f"{name} is a pair of arrays; of what decode.times gives, pass the first")
    try:
        values = as_array(values)
    except (TypeError, ValueError):
        raise InputError(f"{wanted} {shop.machines.shape}; pad the shorter jobs") from None
    real = any(jnp.issubdtype(values.dtype, x) for x in (jnp.integer, jnp.floating))
    if not real or values.shape[-2:] != shop.machines.shape:
        raise InputError(f"{wanted} {shop.machines.shape}, not {values.dtype} of {values.shape}")
    return values


def _from_starts(shop: Instance, starts: jax.Array) -> jax.Array:
    """The order of the starts is not enough. Where a machine waits long enough for another
    operation to fit, the decoder gives it to the first in rank, which may not fit."""
    queues = cells.queues_of(shop, _from_scores(shop, -ranks_of(shop, in_time(shop, starts))))
    table = mark_varying(cells.cells_of(shop), starts)
    ends = cells.left_shifted(table._replace(lengths=table.lengths[:, None]), queues[None])
    return cells.student_of(shop, cells.by_step(shop, ends))


def _from_scores(shop: Instance, scores: jax.Array) -> jax.Array:
    if not jnp.issubdtype(scores.dtype, jnp.floating):
        scores = scores.astype(jnp.float32)
    rows = jnp.where(shop.machines >= 0, shop.machines, shop.shape[0])
    return jnp.zeros(shop.shape, scores.dtype).at[rows, shop.columns].add(scores, mode="drop")
