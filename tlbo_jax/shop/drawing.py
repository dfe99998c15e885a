"""The arrays of random shops."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax.arrays.calling import compiled
from tlbo_jax.errors import MAX_OPERATIONS, MAX_PADDED_CELLS, InputError, check_size
from tlbo_jax.settings.choices import check_whole
from tlbo_jax.shop import layout
from tlbo_jax.shop.parts import General

_LONGEST = 99  # of Taillard's durations


def instance_fields(key: jax.Array, jobs: int, machines: int, alternatives: int) -> dict[str, Any]:
    """Gives the keywords for `Instance`."""
    _check_key(key)
    if min(jobs, machines) < 1:
        raise InputError("a shop needs at least one job and one machine")
    check_size(jobs * machines, MAX_OPERATIONS, "operations")
    jobs = int(jobs)
    machines = int(machines)
    check_whole("alternatives", alternatives, 1, machines)
    if alternatives == 1:
        return {**_classic(key, jobs, machines), "shape": (machines, jobs)}
    cells = jobs * machines * int(alternatives)
    check_size(cells, MAX_PADDED_CELLS, "cells (jobs x machines x alternatives)")
    return {**_flexible(key, jobs, machines, int(alternatives)), "shape": (1, cells)}


def _check_key(key: Any) -> None:
    dtype = getattr(key, "dtype", np.dtype(object))
    is_typed = jnp.issubdtype(dtype, jax.dtypes.prng_key)
    if not (key.ndim == 0 if is_typed else dtype == np.uint32 and key.ndim == 1):
        raise InputError(
            "key must be one JAX random key, such as jax.random.key(0); map over several with "
            "jax.vmap"
        )


@partial(compiled, static_argnums=(1, 2))
def _classic(key: jax.Array, jobs: int, machines: int) -> dict[str, Any]:
    route_key, duration_key = jax.random.split(key)
    columns, steps = jnp.indices((jobs, machines), jnp.int32)
    return {
        "machines": jax.random.permutation(route_key, steps, axis=1, independent=True),
        "durations": jax.random.randint(duration_key, steps.shape, 1, _LONGEST + 1, jnp.int32),
        "columns": columns,
        "row_lengths": jnp.full(machines, jobs, jnp.int32),
        "decimals": jnp.int32(0),
    }


@partial(compiled, static_argnums=(1, 2, 3))
def _flexible(key: jax.Array, jobs: int, machines: int, most: int) -> dict[str, Any]:
    """Draws routes as for a classic shop, and gives each operation up to `most` machines."""
    route_key, other_key, count_key, duration_key = jax.random.split(key, 4)
    routes = _classic(route_key, jobs, machines)["machines"]

    def offsets_of_job(key: jax.Array) -> jax.Array:
        """Gives [S, A] distinct distances from the route's machine, of which the first is 0."""
        scores = jax.random.uniform(key, (machines, machines), jnp.float32)
        return lax.top_k(scores.at[:, 0].set(1), most)[1]

    offsets = lax.map(offsets_of_job, jax.random.split(other_key, jobs))  # spares J x S x M scores
    options = (routes[..., None] + offsets) % machines
    counts = jax.random.randint(count_key, (jobs, machines, 1), 1, most + 1, jnp.int32)
    offered = lax.broadcasted_iota(jnp.int32, options.shape, 2) < counts
    times = jax.random.randint(duration_key, options.shape, 1, _LONGEST + 1, jnp.int32)
    times, options = lax.sort((jnp.where(offered, times, _LONGEST + 1), options), num_keys=1)

    general = General.blank(routes, machines)._replace(
        machines=jnp.where(offered, options, -1),
        extras=jnp.where(offered, times - times[..., :1], 0),
    )
    return {**layout.in_full_row(general), "durations": times[..., 0], "decimals": jnp.int32(0)}
