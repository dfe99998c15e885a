"""From [J, S] arrays, which are by job and step, to students of the shape `shop.shape`.

Axis letters: J jobs, S steps of the longest job, A alternatives of an operation, and M rows and
K columns of a student.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax.annealing import cells
from tlbo_jax.arrays.calling import as_array, compiled
from tlbo_jax.arrays.meshes import automatic, mark_varying
from tlbo_jax.decoders.general import of_option
from tlbo_jax.errors import InputError
from tlbo_jax.shop.instance import Instance, checked_durations
from tlbo_jax.shop.operations import check_able
from tlbo_jax.shop.priorities import PASSED_OVER
from tlbo_jax.shop.reports import FIXED

__all__ = ["from_scores", "from_starts"]


def from_starts(shop: Instance, starts: jax.Array, machines: jax.Array | None = None) -> jax.Array:
    """Turns schedules into students, for instance to start a search from them.

    Args:
        shop: One shop without predecessors or operators.
        starts: The start times of one valid schedule or of any batch of them, [..., J, S] by job
            and step. Only their order counts.
        machines: The machine of each operation, [..., J, S]. A shop with alternatives needs it.
            One that cannot do its operation is refused, but under `jit` the quickest replaces it.

    Returns:
        Students, [..., M, K] float32. In the schedule that one decodes to, each operation has the
        same machine, and starts no later than in the schedule that was given.
    """
    shop = checked_shop(shop, "encode.from_starts")
    return each(_from_starts, shop, *checked_schedule(shop, starts, machines))


def from_scores(shop: Instance, scores: jax.Array) -> jax.Array:
    """Turns a score for each operation into students that have those scores as priorities.

    The function is differentiable.

    Args:
        shop: One shop without predecessors or operators.
        scores: Numbers by job and step, [..., J, S]. A larger score goes first. A shop with
            alternatives needs [..., J, S, A], as in `shop.alternatives`, and an operation takes
            the machine with its largest score.

    Returns:
        Students, [..., M, K], padded by 0. Floats keep their type, and integers become float32.
    """
    shop = checked_shop(shop, "encode.from_scores")
    scores = _numbers(shop, scores, "scores")
    by_option = (*shop.machines.shape, _width(shop))
    is_by_step = _width(shop) == 1 and scores.shape[-2:] == shop.machines.shape
    if scores.shape[-3:] == by_option and not is_by_step:
        return each(_from_scores, shop, scores, axes=3)
    if _width(shop) > 1:
        raise InputError(
            "this shop has alternatives, so scores must be by job, step and alternative, in an "
            f"array that ends in the shape {by_option}, not {scores.shape}"
        )
    return each(_from_scores, shop, _by_step(shop, scores, "scores"))


def checked_shop(shop: Instance, caller: str) -> Instance:
    """Returns the shop if it is a single one that `caller` can hold, and otherwise refuses it."""
    if not isinstance(shop, Instance):
        raise InputError(
            f"the first argument of {caller} must be a tj.Instance, not {type(shop).__name__}; "
            "tj.load reads one"
        )
    if parts := shop.general:
        has = {
            "predecessors": parts.has_links,
            "operators": parts.staff is not None,
            "fixed starts": any(x.state == FIXED for x in shop.labels.reports.values()),
        }
        if refused := " or ".join(name for name in has if has[name]):
            raise InputError(f"{caller} takes no shop with {refused}; tj.solve does")
    if shop.machines.ndim != 2:
        raise InputError("this is a stack of shops; map over it with jax.vmap")
    return checked_durations(shop)


def checked_schedule(
    shop: Instance, starts: jax.Array, machines: jax.Array | None
) -> tuple[jax.Array, jax.Array | None]:
    """Checks [..., J, S] starts, of which only the order counts, and their machines.

    64-bit starts from the host are replaced by their ranks, which keep that order in 32 bits.
    """
    starts = _by_step(shop, starts, "starts")
    if isinstance(starts, np.ndarray) and starts.itemsize > 4:
        _, ranks = np.unique(starts, return_inverse=True)
        starts = as_array(ranks.reshape(starts.shape), np.int32)
    if machines is None:
        if _width(shop) > 1:
            raise InputError(
                "this shop has alternatives, so give the machines too: state.machines, or what "
                "decode.machines gives"
            )
        return starts, None
    machines = _by_step(shop, machines, "machines")
    if machines.shape != starts.shape or not jnp.issubdtype(machines.dtype, jnp.integer):
        raise InputError(
            f"machines must be integers in the shape of the starts, {starts.shape}, not "
            f"{machines.dtype} of {machines.shape}"
        )
    check_able(shop, machines)
    return starts, machines


@partial(compiled, static_argnums=0, static_argnames="axes")
def each(function: Callable, shop: Instance, *arrays: jax.Array | None, axes: int = 2) -> Any:
    """Applies `function(shop, *arrays)` to each member of a batch, which has so many `axes`."""
    mapped = partial(automatic(function), shop)
    for _ in jax.tree.leaves(arrays)[0].shape[:-axes]:
        mapped = jax.vmap(mapped)
    return mapped(*arrays)


def assigned(shop: Instance, machines: jax.Array | None) -> tuple[jax.Array, jax.Array]:
    """Gives the [J, S] machines and durations. The quickest replaces a machine that is unable."""
    if not shop.general or machines is None:
        return shop.machines, shop.durations
    options = lax.argmax(shop.general.machines == machines[..., None], 2, jnp.int32)
    extras = of_option(shop.general.extras, options)
    return of_option(shop.general.machines, options), shop.durations + extras


def in_order(shop: Instance, *keys: jax.Array) -> jax.Array:
    """Sorts the operations by these [J, S] keys, then by job and step, with padding last.

    Returns [J * S] flat indices.
    """
    columns = [x.ravel() for x in (shop.machines < 0, *keys)]
    indices = lax.iota(jnp.int32, len(columns[0]))
    return lax.sort((*columns, indices), num_keys=len(columns))[-1]


def in_time(shop: Instance, starts: jax.Array, durations: jax.Array) -> jax.Array:
    """Sorts the operations by their starts. At one start, those that take no time go first."""
    return in_order(shop, lax.stop_gradient(starts), durations > 0)


def ranks_of(shop: Instance, order: jax.Array) -> jax.Array:
    """Gives each operation's place, as [J, S], in an order of flat indices."""
    places = lax.iota(jnp.int32, len(order))
    return jnp.zeros_like(order).at[order].set(places).reshape(shop.machines.shape)


def general_student(shop: Instance, ranks: jax.Array, machines: jax.Array) -> jax.Array:
    """Gives the student that places a general shop's operations by [J, S] ranks on those machines.

    Its priorities fall from about 1. They are multiples of 2^-24, which no device rounds.
    """
    assert shop.general
    count = (shop.machines >= 0).sum(dtype=jnp.int32)
    priorities = (count - ranks) * (2**24 // jnp.maximum(count, 1))
    passed_over = shop.general.machines != machines[..., None]
    by_option = priorities[..., None] - passed_over.astype(jnp.int32) * int(PASSED_OVER * 2**24)
    return _from_scores(shop, by_option) * 2.0**-24


def _width(shop: Instance) -> int:
    """Gives A, which a traced shop tells too."""
    return shop.general.machines.shape[-1] if shop.general else 1


def _numbers(shop: Instance, values: Any, name: str) -> jax.Array:
    if isinstance(values, tuple) and len(values) == 2 and np.ndim(values[0]) > 1:
        raise InputError(f"{name} is a pair of arrays; of what decode.times gives, pass the first")
    wanted = f"{name} must be numbers by job and step"
    try:
        values = as_array(values)
    except (TypeError, ValueError):
        raise InputError(f"{wanted}, {shop.machines.shape}; pad the shorter jobs") from None
    if not any(jnp.issubdtype(values.dtype, x) for x in (jnp.integer, jnp.floating)):
        raise InputError(f"{wanted}, not {values.dtype}")
    return values


def _by_step(shop: Instance, values: Any, name: str) -> jax.Array:
    values = _numbers(shop, values, name)
    if values.shape[-2:] != shop.machines.shape:
        raise InputError(
            f"{name} must be by job and step, in an array that ends in the shape "
            f"{shop.machines.shape}, not {values.dtype} of {values.shape}"
        )
    return values


def _from_starts(shop: Instance, starts: jax.Array, machines: jax.Array | None) -> jax.Array:
    """Encodes the order of the starts. In a classic shop, it first makes the schedule active.

    There the order is not enough. Where a machine waits long enough for another operation to
    fit, the decoder gives it to the first in rank, which may not fit.
    """
    machines, durations = assigned(shop, machines)
    ranks = ranks_of(shop, in_time(shop, starts, durations))
    if shop.general:
        return general_student(shop, ranks, machines)
    queues = cells.queues_of(shop, _from_scores(shop, -ranks))
    table = mark_varying(cells.cells_of(shop), starts)
    batch_of_one = table._replace(lengths=table.lengths[:, None])
    ends = cells.left_shifted(batch_of_one, queues[None])
    return cells.student_of(shop, cells.by_step(shop, ends))


def _from_scores(shop: Instance, scores: jax.Array) -> jax.Array:
    """Lays out [J, S, A] scores, or [J, S] if A is 1."""
    if not jnp.issubdtype(scores.dtype, jnp.floating):
        scores = scores.astype(jnp.float32)
    rows = jnp.where(shop.machines >= 0, shop.machines, shop.shape[0])  # padding is dropped
    columns = shop.columns
    if shop.general:
        rows = jnp.where(shop.general.machines >= 0, np.int32(0), np.int32(shop.shape[0]))
        columns = columns[..., None] + lax.broadcasted_iota(jnp.int32, rows.shape, 2)
    scores = scores.reshape(rows.shape)
    return jnp.zeros(shop.shape, scores.dtype).at[rows, columns].add(scores, mode="drop")
