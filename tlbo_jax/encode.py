"""From [J, S] arrays, which are by job and step, to [M, K] students, which are by machine.

Axis letters: J jobs, S steps of the longest job, M machines, K operations on the busiest machine.
"""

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
    """Turns schedules into students, for instance to start a search from them.

    Args:
        shop: One classic job shop.
        starts: The start times of one valid schedule or of any batch of them, [..., J, S] by job
            and step. Only their order counts.

    Returns:
        Students, [..., M, K] float32. In the schedule that one decodes to, no operation starts
        later than in the schedule that was given.
    """
    shop = classic(shop, "encode.from_starts")
    return each(_from_starts, shop, checked_starts(shop, starts))


def from_scores(shop: Instance, scores: jax.Array) -> jax.Array:
    """Turns a score for each operation into students that have those scores as priorities.

    The function is differentiable.

    Args:
        shop: One classic job shop.
        scores: Numbers by job and step, [..., J, S]. A larger score goes first.

    Returns:
        Students, [..., M, K], padded by 0. Floats keep their type, and integers become float32.
    """
    shop = classic(shop, "encode.from_scores")
    return each(_from_scores, shop, _by_step(shop, scores, "scores"))


def classic(shop: Instance, caller: str) -> Instance:
    """Returns the shop if it is a single classic one, and otherwise refuses it for `caller`."""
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
    """Checks [..., J, S] starts, of which only the order counts.

    64-bit numbers from the host are replaced by their ranks, which keep that order in 32 bits.
    """
    starts = _by_step(shop, starts, "starts")
    if isinstance(starts, np.ndarray) and starts.itemsize > 4:
        _, ranks = np.unique(starts, return_inverse=True)
        return as_array(ranks.reshape(starts.shape), np.int32)
    return starts


@partial(compiled, static_argnums=0)
def each(function: Callable, shop: Instance, arrays: jax.Array) -> jax.Array:
    """Applies `function(shop, array)` to each [J, S] array of a [..., J, S] batch."""
    mapped = partial(automatic(function), shop)
    for _ in arrays.shape[:-2]:
        mapped = jax.vmap(mapped)
    return mapped(arrays)


def in_order(shop: Instance, *keys: jax.Array) -> jax.Array:
    """Sorts the operations by these [J, S] keys, then by job and step, with padding last.

    Returns [J * S] flat indices.
    """
    columns = [x.ravel() for x in (shop.machines < 0, *keys)]
    indices = lax.iota(jnp.int32, len(columns[0]))
    return lax.sort((*columns, indices), num_keys=len(columns))[-1]


def in_time(shop: Instance, starts: jax.Array) -> jax.Array:
    """Sorts the operations by their starts. At one start, those that take no time go first."""
    return in_order(shop, lax.stop_gradient(starts), shop.durations > 0)


def ranks_of(shop: Instance, order: jax.Array) -> jax.Array:
    """Gives each operation's place, as [J, S], in an order of flat indices."""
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
    numeric = any(jnp.issubdtype(values.dtype, x) for x in (jnp.integer, jnp.floating))
    if not numeric or values.shape[-2:] != shop.machines.shape:
        raise InputError(f"{wanted} {shop.machines.shape}, not {values.dtype} of {values.shape}")
    return values


def _from_starts(shop: Instance, starts: jax.Array) -> jax.Array:
    """Shifts the schedule left until it is active, and encodes that.

    The order of the starts is not enough. Where a machine waits long enough for another
    operation to fit, the decoder gives it to the first in rank, which may not fit.
    """
    ranks = ranks_of(shop, in_time(shop, starts))
    queues = cells.queues_of(shop, _from_scores(shop, -ranks))
    table = mark_varying(cells.cells_of(shop), starts)
    batch_of_one = table._replace(lengths=table.lengths[:, None])
    ends = cells.left_shifted(batch_of_one, queues[None])
    return cells.student_of(shop, cells.by_step(shop, ends))


def _from_scores(shop: Instance, scores: jax.Array) -> jax.Array:
    if not jnp.issubdtype(scores.dtype, jnp.floating):
        scores = scores.astype(jnp.float32)
    rows = jnp.where(shop.machines >= 0, shop.machines, shop.shape[0])  # padding is dropped
    return jnp.zeros(shop.shape, scores.dtype).at[rows, shop.columns].add(scores, mode="drop")
