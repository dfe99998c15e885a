"""Building a schedule one operation at a time, as a policy does.

Axis letters: J jobs, S steps of the longest job, M machines.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax import encode
from tlbo_jax.annealing.cells import at
from tlbo_jax.arrays.calling import as_array, compiled
from tlbo_jax.arrays.meshes import automatic, mark_varying
from tlbo_jax.env.classic import State, advanced, empty
from tlbo_jax.errors import InputError
from tlbo_jax.shop.instance import Instance

__all__ = ["State", "actions", "reset", "step"]


def reset(shop: Instance) -> State:
    """Begins a schedule.

    Args:
        shop: One classic job shop. Map over a stack of shops with `jax.vmap`.

    Returns:
        The `State` in which nothing is placed.
    """
    return _reset(encode.classic(shop, "env.reset"))


def step(shop: Instance, state: State, job: jax.Array | int) -> State:
    """Puts the job's next operation at the end of its machine's queue, as early as it can start.

    Args:
        shop: The shop that was passed to `reset`.
        state: The state from `reset`, or from the last `step`.
        job: One integer, counted from 0. A job that is finished or does not exist, such as -1,
            changes nothing. Map over a batch with `jax.vmap`.

    Returns:
        The `State` with that operation placed.
    """
    shop = encode.classic(shop, "env.step")
    if not isinstance(state, State):
        raise InputError(f"the state must come from env.reset, and not be {type(state).__name__}")
    if state.starts.shape != shop.machines.shape or state.machine_free.shape != shop.shape[:1]:
        raise InputError(
            f"the state has starts of shape {state.starts.shape} and machines of "
            f"{state.machine_free.shape}, but this shop needs {shop.machines.shape} and "
            f"{shop.shape[:1]}; reset this shop, and map a batch with jax.vmap"
        )
    job = as_array(job)
    if job.shape or not jnp.issubdtype(job.dtype, jnp.integer):
        raise InputError(
            f"the job must be one integer, not {job.dtype} of shape {job.shape}; "
            "map a batch with jax.vmap"
        )
    if isinstance(job, np.ndarray):
        job = as_array(job if 0 <= job < shop.num_jobs else -1, np.int32)
    return _step(shop, state, job)


def actions(shop: Instance, starts: jax.Array) -> jax.Array:
    """Lists the jobs to pass to `step`, one after the other, to rebuild a schedule.

    The rebuilt schedule has the same sequence on each machine, without any needless wait.

    Args:
        shop: One classic job shop.
        starts: The start times of one valid schedule or of any batch of them, [..., J, S].

    Returns:
        The jobs in the order of the starts, [..., J * S] int32, padded by -1 at the end.
    """
    shop = encode.classic(shop, "env.actions")
    return encode.each(_actions, shop, encode.checked_starts(shop, starts))


@compiled
def _reset(shop: Instance) -> State:
    # In `shard_map`, a loop's first state must already vary as the jobs to come will.
    axes = jax.sharding.get_abstract_mesh().manual_axes
    return mark_varying(automatic(empty)(shop), [lax.axis_index(x) for x in axes])


@compiled
@automatic
def _step(shop: Instance, state: State, job: jax.Array) -> State:
    narrow = job.astype(jnp.int32)  # a job beyond int32 must not wrap round to one that exists
    return advanced(shop, state, jnp.where(narrow.astype(job.dtype) == job, narrow, -1))


def _actions(shop: Instance, starts: jax.Array) -> jax.Array:
    order = encode.in_time(shop, starts)
    return jnp.where(at(shop.machines, order) >= 0, order // shop.machines.shape[1], -1)
