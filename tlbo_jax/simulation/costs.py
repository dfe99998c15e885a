"""The mean cost of a plan over its scenarios, and the few scenarios that bound it from below."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax.arrays.arithmetic import ordered_sum, product
from tlbo_jax.arrays.calling import compiled, placed
from tlbo_jax.arrays.meshes import mark_varying
from tlbo_jax.shop.instance import Instance
from tlbo_jax.simulation.batches import LANES

_GROUP_SIZE = 16  # scenarios, about; smaller groups screen more, and cost more
_MOST_GROUPS = 64
_ROUNDS = 8  # of k-means
_ROUNDING = 2.0**-24  # the most by which one float32 operation errs, as a share of its result

Cost = Callable[[jax.Array], jax.Array]  # of the jobs' [J] float32 ends in ticks


class Scenarios(NamedTuple):
    """What plans are simulated in."""

    factors: jax.Array  # [T, N]
    shares: jax.Array  # [N] each one's part of the mean
    margin: float = 0  # the share by which ends and mean are lowered, to outweigh any rounding


def mean_cost(cost: Cost, scenarios: Scenarios, ends: jax.Array) -> jax.Array:
    """The mean of a `cost` of [J] ends, for one plan's [J, N] ends."""
    _, shares, margin = scenarios
    if margin:
        ends = product(jnp.float32(1 - margin), ends)
    costs = jax.vmap(cost, in_axes=1)(ends).astype(jnp.float32)
    if margin:
        costs -= margin * jnp.abs(costs)
    return ordered_sum(product(shares, costs))


def equally_likely(factors: jax.Array) -> Scenarios:
    count = factors.shape[1]
    return Scenarios(factors, placed(np.full(count, 1 / count, np.float32)))


def lower_bounding(shop: Instance, factors: jax.Array, convex: bool) -> Scenarios:
    """A few scenarios in which no plan's mean cost is above its mean in those of the `factors`.

    Each stands for a group of them. A `convex` cost is at most its mean at the group's mean factors
    (Jensen's inequality). Any other is still no higher at the group's least factors. So is every
    cost where machines or operators pause, since the ends are then not convex in the durations.
    """
    cells, count = factors.shape
    convex = convex and not (shop.general and shop.general.has_pauses)
    vectors = min(max(count // (LANES * _GROUP_SIZE), 1), _MOST_GROUPS // LANES)
    groups = min(vectors * LANES, count)  # a whole vector costs no more than one lane of it
    # An end is rounded up to four times for each operation before it, both here and in the mean.
    margin = min((8 * cells + 2 * count) * _ROUNDING, 1)
    standing, shares = _by_group(groups, convex, shop, factors)
    return Scenarios(standing, shares, margin)


@partial(compiled, static_argnums=(0, 1))
def _by_group(
    groups: int, convex: bool, shop: Instance, factors: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The groups' [T, groups] mean or least factors, and their shares. An empty one has zeros."""
    count = factors.shape[1]
    if convex:  # the mean of like scenarios keeps their delays, where that of any would lose them
        labels = _clustered(_loads(shop, factors), groups)
        standing = _means(factors.T, labels, groups)
    else:
        labels = lax.iota(jnp.int32, count) % groups
        standing = jax.ops.segment_min(factors.T, labels, groups)
    return standing.T, _sizes(labels, groups) / count


def _loads(shop: Instance, factors: jax.Array) -> jax.Array:
    """[N, J + M] the work of each job and each machine, along which critical paths mostly run."""
    work = factors * shop.durations.reshape(-1, 1).astype(jnp.float32)
    by_job = work.reshape(shop.num_jobs, -1, factors.shape[1]).sum(axis=1)
    by_machine = jax.ops.segment_sum(work, shop.machines.ravel(), shop.num_machines)
    loads = jnp.concatenate([by_job, by_machine]).T
    return loads - loads.mean(axis=0, keepdims=True)


def _clustered(points: jax.Array, groups: int) -> jax.Array:
    """Each point's group, by Lloyd's k-means."""

    def improved(_: int, labels: jax.Array) -> jax.Array:
        centres = _means(points, labels, groups)
        distances = (centres**2).sum(axis=1)[None] - 2 * points @ centres.T  # up to a constant
        return lax.argmin(distances, 1, jnp.int32)

    in_turn = mark_varying(lax.iota(jnp.int32, len(points)) % groups, points)
    return lax.fori_loop(0, _ROUNDS, improved, in_turn)


def _means(rows: jax.Array, labels: jax.Array, groups: int) -> jax.Array:
    sizes = jnp.maximum(_sizes(labels, groups), 1)
    return jax.ops.segment_sum(rows, labels, groups) / sizes[:, None]


def _sizes(labels: jax.Array, groups: int) -> jax.Array:
    return jax.ops.segment_sum(jnp.ones(len(labels), jnp.float32), labels, groups)
