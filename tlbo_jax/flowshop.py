"""The permutation flow shop: one route for all jobs, and one job order on all machines.

A student is one row of [J] priorities. A larger priority goes first; a tie goes to the lower job.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax.arrays.order import order_keys
from tlbo_jax.errors import InputError
from tlbo_jax.shop.instance import Instance

__all__ = ["makespan", "times"]


def makespan(shop: Instance, priorities: jax.Array) -> jax.Array:
    """[..., J] -> [...] int32, in ticks."""
    return _ends_in_order(shop, priorities)[1][-1, ..., -1]


def times(shop: Instance, priorities: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Every operation's start and end, in ticks: [..., J] -> two of [..., J, S]."""
    order, ends = _ends_in_order(shop, priorities)
    ends = jnp.take_along_axis(jnp.moveaxis(ends, 0, -1), jnp.argsort(order)[..., None], axis=-2)
    return ends - shop.durations, ends


def check_routes(shop: Instance) -> None:
    routes = np.asarray(shop.machines)
    differs = (routes != routes[0]).any(axis=1)
    if differs.any():
        jobs = shop.job_names[0], shop.job_names[int(differs.argmax())]
        raise InputError(
            f"{shop.name} is no flow shop: jobs {jobs[0]} and {jobs[1]} differ in route"
        )
    route = routes[0][routes[0] >= 0]
    if len(set(route)) < len(route):
        raise InputError(f"{shop.name} is no flow shop: its route visits a machine twice")


def _ends_in_order(shop: Instance, priorities: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The job order [..., J], and the ends [S, ..., J] in that order."""
    priorities = jnp.asarray(priorities)
    if priorities.shape[-1:] != (shop.num_jobs,):
        raise InputError(f"priorities have shape {priorities.shape}, not [..., {shop.num_jobs}]")
    if not isinstance(shop.machines, jax.core.Tracer):
        check_routes(shop)
    order = jnp.argsort(-order_keys(priorities), stable=True)

    def one_machine(arrivals: jax.Array, durations: jax.Array) -> tuple[jax.Array, jax.Array]:
        # end[k] = max(end[k - 1], arrival[k]) + duration[k], with the recursion unrolled.
        work = jnp.cumsum(durations[order], axis=-1, dtype=jnp.int32)
        ends = work + lax.cummax(arrivals - work + durations[order], axis=order.ndim - 1)
        return ends, ends

    arrivals = jnp.zeros(order.shape, jnp.int32)
    return order, lax.scan(one_machine, arrivals, jnp.asarray(shop.durations).T)[1]
