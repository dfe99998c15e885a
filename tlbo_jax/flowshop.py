"""The permutation flow shop: one route for all jobs, and one job order on all machines.

A student is one row of [J] priorities. A larger priority goes first; a tie goes to the lower job.
"""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax.arrays.calling import as_array, compiled, required
from tlbo_jax.arrays.meshes import automatic, mark_varying
from tlbo_jax.arrays.order import order_keys
from tlbo_jax.arrays.ranking import INT32_MAX
from tlbo_jax.errors import InputError
from tlbo_jax.shop.instance import Instance, checked_durations
from tlbo_jax.shop.parts import PARTS

__all__ = ["makespan", "times"]


def makespan(shop: Instance, priorities: jax.Array) -> jax.Array:
    """Gives the makespan when all machines take the jobs in the order of their priorities.

    Args:
        shop: One shop whose J jobs all have the same route, which visits no machine twice.
        priorities: One priority for each job, or any batch of them, [..., J].

    Returns:
        The makespans in ticks, [...] int32.

    Raises:
        InputError: The shop is no flow shop. A traced shop is checked when the program runs,
            and on an accelerator gets the makespan 2^31 - 1 instead.
    """
    return last_end(_durations(shop, priorities), as_array(priorities))


def times(shop: Instance, priorities: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Gives every operation's start and end when all machines take the jobs in priority order.

    Args:
        shop: One shop whose J jobs all have the same route, which visits no machine twice.
        priorities: One priority for each job, or any batch of them, [..., J].

    Returns:
        `(starts, ends)` in ticks, each [..., J, S] int32 by job and step.

    Raises:
        InputError: The shop is no flow shop, as in `makespan`.
    """
    return starts_and_ends(_durations(shop, priorities), as_array(priorities))


@compiled
@automatic
def last_end(durations: jax.Array, priorities: jax.Array) -> jax.Array:
    """Does the work of `makespan`, for the [J, S] durations of a checked flow shop."""
    _, ends = _ends_in_order(durations, priorities)
    return ends[-1, ..., -1]


@compiled
@automatic
def starts_and_ends(durations: jax.Array, priorities: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Does the work of `times`, for the [J, S] durations of a checked flow shop."""
    order, ends = _ends_in_order(durations, priorities)
    ends = jnp.take_along_axis(jnp.moveaxis(ends, 0, -1), jnp.argsort(order)[..., None], axis=-2)
    return ends - jnp.broadcast_to(durations, ends.shape), ends


def check_routes(shop: Instance) -> None:
    """Refuses a shop whose jobs differ in route, or whose route visits a machine twice."""
    routes = np.asarray(jax.device_get(shop.machines))
    differs = (routes != routes[0]).any(axis=1)
    if differs.any():
        first = shop.job_names[0]
        other = shop.job_names[int(differs.argmax())]
        raise InputError(f"{shop.name} is no flow shop: jobs {first} and {other} differ in route")
    route = routes[0][routes[0] >= 0]
    if len(set(route)) < len(route):
        raise InputError(f"{shop.name} is no flow shop: its route visits a machine twice")


def _durations(shop: Instance, priorities: jax.Array) -> jax.Array:
    """Checks the arguments of a public call, and gives the shop's [J, S] durations."""
    if shop.machines.ndim != 2:
        raise InputError("this is a stack of shops; map over it with jax.vmap")
    shape = as_array(priorities).shape
    if shape[-1:] != (shop.num_jobs,):
        raise InputError(f"priorities have shape {shape}, not [..., {shop.num_jobs}]")
    if shop.general:
        warnings.warn(
            f"a flow shop has no {PARTS}, so the schedule may break those of this shop",
            stacklevel=3,
        )
    durations = checked_durations(shop).durations
    if isinstance(shop.machines, jax.core.Tracer):
        return _if_one_route(shop.machines, durations)
    check_routes(shop)
    return durations


@compiled
def _if_one_route(machines: jax.Array, durations: jax.Array) -> jax.Array:
    """Traced routes are checked when the program runs. A stack's padding is no part of them."""
    route = machines[0]
    same = ((machines == route[None]).all(axis=1) | (machines[:, 0] < 0)).all()
    visits = jnp.sort(route)
    no_revisit = ((visits[1:] != visits[:-1]) | (visits[1:] < 0)).all()
    sound = same & no_revisit & (durations >= 0).all()
    message = "this is no flow shop: the jobs need one route without revisits, and no duration < 0"
    endless = jnp.zeros_like(durations).at[0, 0].set(INT32_MAX)
    return jnp.where(required(sound, message), durations, endless)


def _ends_in_order(durations: jax.Array, priorities: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Gives the job order [..., J], and the ends [S, ..., J] in that order."""
    order = jnp.argsort(-order_keys(lax.stop_gradient(priorities)), stable=True)

    def one_machine(arrivals: jax.Array, durations: jax.Array) -> tuple[jax.Array, jax.Array]:
        # end[k] = max(end[k - 1], arrival[k]) + duration[k], with the recursion unrolled.
        work = jnp.cumsum(durations[order], axis=-1, dtype=jnp.int32)
        ends = work + lax.cummax(arrivals - work + durations[order], axis=order.ndim - 1)
        return ends, ends

    arrivals = mark_varying(jnp.zeros(order.shape, jnp.int32), order, durations)
    _, ends = lax.scan(one_machine, arrivals, durations.T)
    return order, ends
