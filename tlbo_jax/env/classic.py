"""The state and the step of a classic shop.

Axis letters: J jobs, S steps of the longest job, M machines, A alternatives of an operation.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from tlbo_jax.annealing.cells import at
from tlbo_jax.arrays.ranking import INT32_MAX
from tlbo_jax.shop.instance import Instance


class Alternatives(NamedTuple):
    """The ways to place each job's next operation, in the order of `shop.alternatives`.

    Attributes:
        machines: [J, A] the machines that can do it. It is -1 for padding and for a finished job.
        durations: [J, A] its duration on each, or 0 where there is no machine.
        starts: [J, A] when it would start there, or 2^31 - 1 where there is no machine.
        ends: [J, A] when it would end there, or likewise 2^31 - 1.
    """

    machines: jax.Array
    durations: jax.Array
    starts: jax.Array
    ends: jax.Array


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

    @property
    def machines(self) -> None:
        """None, since a classic shop has no choice of machines. They are `shop.machines`."""

    @property
    def alternatives(self) -> Alternatives:
        """The one way to place each job's next operation, with A = 1."""
        starts = jnp.where(self.mask, self.earliest, INT32_MAX)
        fields = self.machine, self.duration, starts, starts + self.duration
        return Alternatives(*(x[..., None] for x in fields))


def empty(shop: Instance) -> State:
    """Does the work of `reset`, without its checks."""
    real = shop.machines >= 0
    zeros = jnp.zeros(shop.num_jobs, jnp.int32)
    durations = jnp.where(real, shop.durations, 0)
    idle = jnp.zeros(shop.num_machines, jnp.int32)
    return State(
        mask=real[:, 0],
        starts=jnp.zeros_like(durations),
        makespan=(durations.min() < 0).astype(jnp.int32) * INT32_MAX,  # as in a decode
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


def advanced(shop: Instance, state: State, job: jax.Array, chosen: jax.Array | None) -> State:
    """Does the work of `step`, without its checks.

    Each field follows from few others, so that a loop can drop those that nobody reads.
    Under `vmap` on a CPU, these scatters work in place, and are faster than selects over all jobs.
    """
    jobs, steps = shop.machines.shape
    row = jnp.clip(job, 0, jobs - 1)
    machine = jnp.where(row == job, at(state.machine, row), -1)
    acts = machine >= 0
    if chosen is not None:
        acts &= chosen == machine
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
    mask = put(state.mask, own, goes_on)
    return State(
        mask=mask,
        starts=put(state.starts, (own, step), start),
        makespan=jnp.maximum(state.makespan, jnp.where(acts, end, 0)),
        done=~mask.any(),
        step=put(state.step, own, step + 1),
        machine=put(state.machine, own, next_machine),
        duration=put(state.duration, own, next_duration),
        earliest=put(delayed, own, jnp.maximum(end, next_free)),
        ready=put(state.ready, own, end),
        work_left=add(state.work_left, own, -duration),
        operations_left=add(state.operations_left, own, -1),
        machine_free=put(state.machine_free, used, end),
        machine_work_left=add(state.machine_work_left, used, -duration),
    )


def put(array: jax.Array, index: jax.Array | tuple, value: jax.Array) -> jax.Array:
    return array.at[index].set(value, mode="drop", wrap_negative_indices=False)


def add(array: jax.Array, index: jax.Array, value: jax.Array | int) -> jax.Array:
    return array.at[index].add(value, mode="drop", wrap_negative_indices=False)
