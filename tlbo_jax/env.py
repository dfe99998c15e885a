"""Building a schedule one operation at a time, as a policy does.

Axis letters: J jobs, S steps of the longest job, M machines.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax import encode
from tlbo_jax.annealing.cells import at
from tlbo_jax.arrays.calling import as_array, compiled
from tlbo_jax.arrays.meshes import automatic, mark_varying
from tlbo_jax.arrays.ranking import INT32_MAX
from tlbo_jax.errors import InputError
from tlbo_jax.shop.instance import Instance

__all__ = ["State", "actions", "reset", "step"]


class State(NamedTuple):
    """A schedule in the making. Times are int32 ticks.

    Attributes:
        mask: [J] whether the job has operations left.
        starts: [J, S] the starts, with 0 for padding and for what is not placed.
        makespan: [] the last end so far.
        done: [] whether every operation is placed.
        step: [J] the step of the job's next operation, which is also how many are placed.
        machine: [J] that operation's machine, or -1 for a finished job.
        duration: [J] its duration, or 0 for a finished job.
        earliest: [J] when it would start if it were chosen now, or `ready` for a finished job.
        ready: [J] when the job's last placed operation ends, or 0.
        work_left: [J] the sum of the job's durations that are not placed yet.
        operations_left: [J] the number of its operations that are not placed yet.
        machine_free: [M] when the machine's queue ends.
        machine_work_left: [M] the sum of the machine's durations that are not placed yet.
    """

    mask: jax.Array
    starts: jax.Array
    makespan: jax.Array
    done: jax.Array
    step: jax.Array
    machine: jax.Array
    duration: jax.Array
    earliest: jax.Array
    ready: jax.Array
    work_left: jax.Array
    operations_left: jax.Array
    machine_free: jax.Array
    machine_work_left: jax.Array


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


def empty(shop: Instance) -> State:
    """Does the work of `reset`, without its checks."""
    real = shop.machines >= 0
    zeros = jnp.zeros(shop.num_jobs, jnp.int32)
    durations = jnp.where(real, shop.durations, 0)
    idle = jnp.zeros(shop.shape[0], jnp.int32)
    return State(
        mask=real[:, 0],
        starts=jnp.zeros_like(durations),
        makespan=(durations < 0).any().astype(jnp.int32) * INT32_MAX,  # as in a decode
        done=~real.any(),
        step=zeros,
        machine=jnp.where(real, shop.machines, -1)[:, 0],  # a bare slice would not join the mesh
        duration=durations[:, 0],
        earliest=zeros,
        ready=zeros,
        work_left=durations.sum(axis=1, dtype=jnp.int32),
        operations_left=real.sum(axis=1, dtype=jnp.int32),
        machine_free=idle,
        machine_work_left=idle.at[shop.machines].add(durations),
    )


def advanced(shop: Instance, state: State, job: jax.Array) -> State:
    """Does the work of `step`, without its checks.

    Each field follows from few others, so that a loop can drop those that nobody reads.
    Under `vmap` on a CPU, these scatters work in place, and are faster than selects over all jobs.
    """
    jobs, steps = shop.machines.shape
    row = jnp.clip(job, 0, jobs - 1)
    machine = jnp.where(row == job, at(state.machine, row), -1)
    acts = machine >= 0
    step = at(state.step, row)
    start = at(state.earliest, row)
    duration = at(state.duration, row)
    end = start + duration

    following = jnp.minimum(row * steps + step + 1, jobs * steps - 1)  # as a flat index
    next_machine = jnp.where(step + 1 < steps, at(shop.machines, following), -1)
    goes_on = next_machine >= 0
    next_duration = jnp.where(goes_on, at(shop.durations, following), 0)
    next_free = jnp.where(goes_on, at(state.machine_free, jnp.maximum(next_machine, 0)), 0)

    # A step that changes nothing writes past the ends.
    own = jnp.where(acts, job, jobs)
    used = jnp.where(acts, machine, shop.shape[0])
    delayed = jnp.maximum(state.earliest, jnp.where(acts & (state.machine == machine), end, 0))
    mask = _put(state.mask, own, goes_on)
    return State(
        mask=mask,
        starts=_put(state.starts, (own, step), start),
        makespan=jnp.maximum(state.makespan, jnp.where(acts, end, 0)),
        done=~mask.any(),
        step=_put(state.step, own, step + 1),
        machine=_put(state.machine, own, next_machine),
        duration=_put(state.duration, own, next_duration),
        earliest=_put(delayed, own, jnp.maximum(end, next_free)),
        ready=_put(state.ready, own, end),
        work_left=_add(state.work_left, own, -duration),
        operations_left=_add(state.operations_left, own, -1),
        machine_free=_put(state.machine_free, used, end),
        machine_work_left=_add(state.machine_work_left, used, -duration),
    )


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


def _put(array: jax.Array, index: jax.Array | tuple, value: jax.Array) -> jax.Array:
    return array.at[index].set(value, mode="drop", wrap_negative_indices=False)


def _add(array: jax.Array, index: jax.Array, value: jax.Array | int) -> jax.Array:
    return array.at[index].add(value, mode="drop", wrap_negative_indices=False)
