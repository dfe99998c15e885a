"""The state and the step of a general shop, whose times come from decoders/timing.py.

Axis letters: J jobs, S steps of the longest job, M machines, A alternatives of an operation.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.annealing.cells import at
from tlbo_jax.arrays.ranking import INT32_MAX
from tlbo_jax.decoders import timing
from tlbo_jax.decoders.general import of_option
from tlbo_jax.decoders.results import Record
from tlbo_jax.env import classic
from tlbo_jax.env.classic import Alternatives, add, put
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.parts import EMPTY


class GeneralState(NamedTuple):
    """A general shop's schedule in the making: the fields of `State`, and three more.

    `machine`, `duration` and `earliest` are those of the alternative that would end first.
    `work_left` and `machine_work_left` count each operation on its quickest machine.

    Attributes:
        machines: [J, S] the machine of each operation, with -1 for padding and what is not placed.
        alternatives: The `Alternatives` of each job's next operation.
        machine_family: [M] the family of the machine's last operation, or 0 before its first.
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
    machines: jax.Array
    alternatives: Alternatives
    machine_family: jax.Array


def empty(shop: Instance) -> GeneralState:
    """Does the work of `reset`, without its checks."""
    blank = jnp.zeros(shop.machines.shape[:1], jnp.int32)
    state = GeneralState(
        *classic.empty(shop),
        machines=jnp.full(shop.machines.shape, -1, jnp.int32),
        alternatives=Alternatives(blank, blank, blank, blank),
        machine_family=jnp.full(shop.num_machines, EMPTY, jnp.int32),
    )
    return _offering(state, _of_all_jobs(shop, state))


def advanced(
    shop: Instance, state: GeneralState, job: jax.Array, chosen: jax.Array | None
) -> GeneralState:
    """Does the work of `step`, without its checks."""
    parts = shop.general
    assert parts
    jobs, steps = shop.machines.shape
    row = jnp.clip(job, 0, jobs - 1)
    own = Alternatives(*(lax.dynamic_index_in_dim(x, row, 0, False) for x in state.alternatives))
    if chosen is not None:
        option = lax.argmax(own.machines == chosen, 0, jnp.int32)
    else:
        option = lax.argmin(own.ends, 0, jnp.int32)
    machine, _, start, end = (at(x, option) for x in own)
    acts = (row == job) & (machine >= 0)
    if chosen is not None:
        acts &= chosen == machine
    step = at(state.step, row)
    cell = row * steps + jnp.minimum(step, steps - 1)
    work = at(shop.durations, cell)

    # A step that changes nothing writes past the ends.
    job = jnp.where(acts, job, jobs)
    used = jnp.where(acts, machine, shop.num_machines)
    quickest = jnp.where(acts, at(shop.machines, cell), shop.num_machines)
    state = state._replace(
        starts=put(state.starts, (job, step), start),
        makespan=jnp.maximum(state.makespan, jnp.where(acts, end, 0)),
        step=put(state.step, job, step + 1),
        ready=put(state.ready, job, end),
        work_left=add(state.work_left, job, -work),
        operations_left=add(state.operations_left, job, -1),
        machine_free=put(state.machine_free, used, end),
        machine_work_left=add(state.machine_work_left, quickest, -work),
        machines=put(state.machines, (job, step), machine),
        machine_family=put(state.machine_family, used, at(parts.families, cell)),
    )
    if parts.has_pauses or parts.has_changeovers:
        return _offering(state, _of_all_jobs(shop, state))

    # Without those, the other jobs merely find that one machine busy for longer.
    machines, durations, starts, _ = state.alternatives
    starts = jnp.where(machines == used, jnp.maximum(starts, end), starts)
    following = _of_job(shop, state, row)
    machines = put(machines, job, following.machines)
    durations = put(durations, job, following.durations)
    starts = put(starts, job, following.starts)
    return _offering(state, Alternatives(machines, durations, starts, starts + durations))


def _of_all_jobs(shop: Instance, state: GeneralState) -> Alternatives:
    return jax.vmap(partial(_of_job, shop, state))(lax.iota(jnp.int32, shop.num_jobs))


def _of_job(shop: Instance, state: GeneralState, job: jax.Array) -> Alternatives:
    """Times the [A] alternatives of one job's next operation."""
    constraints = timing.constraints_of(shop)
    parts, _, hours, _ = constraints
    steps = shop.machines.shape[1]
    count = at(state.step, job)
    step = jnp.minimum(count, steps - 1)
    machines = jnp.where(count < steps, parts.machines[job, step], -1)
    durations = shop.durations[job, step] + parts.extras[job, step]
    arrival = at(state.ready, job) + jnp.where(count > 0, parts.waits[job, count - 1], 0)

    worked = hours.working_time(lax.iota(jnp.int32, shop.num_machines), state.machine_free)
    by_machine = jnp.stack([worked, state.machine_family], axis=1)
    placed = timing.nothing_placed(shop, Record.NOTHING)._replace(by_machine=by_machine)

    def span(machine: jax.Array, duration: jax.Array) -> tuple[jax.Array, jax.Array]:
        family = parts.families[job, step]
        operation = timing.Operation(job, step, arrival, machine, family, duration, need=None)
        start = timing.earliest_start(constraints, placed, operation)
        return hours.clock_time(machine, start), hours.end(machine, start, duration)

    starts, ends = jax.vmap(span)(jnp.maximum(machines, 0), durations)
    real = machines >= 0
    return Alternatives(
        machines=machines,
        durations=jnp.where(real, durations, 0),
        starts=jnp.where(real, starts, INT32_MAX),
        ends=jnp.where(real, ends, INT32_MAX),
    )


def _offering(state: GeneralState, alternatives: Alternatives) -> GeneralState:
    """Puts the alternatives into the state, with the fields that follow from them."""
    machine, duration, start, _ = _ending_first(alternatives)
    mask = state.operations_left > 0
    return state._replace(
        mask=mask,
        done=~mask.any(),
        machine=machine,
        duration=duration,
        earliest=jnp.where(mask, start, state.ready),
        alternatives=alternatives,
    )


def _ending_first(alternatives: Alternatives) -> Alternatives:
    """Picks, along the last axis, the first of the alternatives that end soonest."""
    first = lax.argmin(alternatives.ends, alternatives.ends.ndim - 1, jnp.int32)
    return Alternatives(*(of_option(x, first) for x in alternatives))
