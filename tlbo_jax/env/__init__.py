"""Building a schedule one operation at a time, as a policy does.

Axis letters: J jobs, S steps of the longest job, M machines.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax import encode
from tlbo_jax.annealing.cells import at
from tlbo_jax.arrays.calling import as_array, compiled
from tlbo_jax.arrays.meshes import automatic, mark_varying
from tlbo_jax.arrays.ranking import INT32_MAX
from tlbo_jax.env import classic, general
from tlbo_jax.env.classic import Alternatives, State
from tlbo_jax.env.general import GeneralState
from tlbo_jax.errors import InputError
from tlbo_jax.shop.instance import Instance

__all__ = ["Alternatives", "GeneralState", "State", "actions", "reset", "step"]

AnyState = State | GeneralState


def reset(shop: Instance) -> AnyState:
    """Begins a schedule.

    Args:
        shop: One shop without predecessors or operators. Map over a stack with `jax.vmap`.

    Returns:
        The state in which nothing is placed: a `State` for a classic shop, and else a
        `GeneralState`, which has the same fields and more.
    """
    return _reset(encode.checked_shop(shop, "env.reset"))


def step(
    shop: Instance, state: AnyState, job: jax.Array | int, machine: jax.Array | int | None = None
) -> AnyState:
    """Puts the job's next operation at the end of a machine's queue, as early as it can start.

    Args:
        shop: The shop that was passed to `reset`.
        state: The state from `reset`, or from the last `step`.
        job: One integer, counted from 0. A job that is finished or does not exist, such as -1,
            changes nothing. Map over a batch with `jax.vmap`.
        machine: One integer, as in `state.alternatives.machines`. A machine that cannot do the
            operation changes nothing. Without one, it is the machine on which it ends first.

    Returns:
        The state with that operation placed.
    """
    shop = encode.checked_shop(shop, "env.step")
    _check_state(shop, state)
    job = _checked_number("job", job)
    if machine is not None:
        machine = _checked_number("machine", machine)
    return _step(shop, state, job, machine)


def actions(
    shop: Instance, starts: jax.Array, machines: jax.Array | None = None
) -> jax.Array | tuple[jax.Array, jax.Array]:
    """Lists what to pass to `step`, one call after the other, to rebuild a schedule.

    The rebuilt schedule has the same sequence on each machine, without any needless wait.

    Args:
        shop: One shop without predecessors or operators.
        starts: The start times of one valid schedule or of any batch of them, [..., J, S].
        machines: The machine of each operation, [..., J, S]. A shop with alternatives needs it.

    Returns:
        The jobs in the order of the starts, [..., J * S] int32, padded by -1 at the end. With
        `machines`, it is a pair of those jobs and their machines, which are padded likewise.
    """
    shop = encode.checked_shop(shop, "env.actions")
    found = encode.each(_actions, shop, *encode.checked_schedule(shop, starts, machines))
    return found[0] if machines is None else found


def empty(shop: Instance) -> AnyState:
    """Does the work of `reset`, without its checks."""
    return general.empty(shop) if shop.general else classic.empty(shop)


def advanced(
    shop: Instance, state: AnyState, job: jax.Array, machine: jax.Array | None = None
) -> AnyState:
    """Does the work of `step`, without its checks."""
    if isinstance(state, GeneralState):
        return general.advanced(shop, state, job, machine)
    return classic.advanced(shop, state, job, machine)


def _check_state(shop: Instance, state: AnyState) -> None:
    if not isinstance(state, AnyState):
        raise InputError(f"the state must come from env.reset, and not be {type(state).__name__}")
    found = state.starts.shape, state.machine_free.shape
    needed = shop.machines.shape, (shop.num_machines,)
    if found != needed:
        raise InputError(
            f"the state has starts of shape {found[0]} and machines of {found[1]}, but this shop "
            f"needs {needed[0]} and {needed[1]}; reset this shop, and map a batch with jax.vmap"
        )
    width = state.alternatives.ends.shape[-1] if isinstance(state, GeneralState) else None
    if width != (shop.general.machines.shape[-1] if shop.general else None):
        raise InputError("the state comes from a shop of another kind; reset this shop")


def _checked_number(name: str, given: Any) -> jax.Array:
    """Checks a job or a machine. One from the host that does not fit int32 becomes -1."""
    if isinstance(given, str):
        raise InputError(f"the {name} must be one integer: its place in shop.{name}_names")
    number = as_array(given)
    if number.shape or not jnp.issubdtype(number.dtype, jnp.integer):
        raise InputError(
            f"the {name} must be one integer, not {number.dtype} of shape {number.shape}; "
            "map a batch with jax.vmap"
        )
    if isinstance(number, np.ndarray):
        return as_array(number if 0 <= int(number) <= INT32_MAX else -1, np.int32)
    return number


@compiled
def _reset(shop: Instance) -> AnyState:
    # In `shard_map`, a loop's first state must already vary as the jobs to come will.
    axes = jax.sharding.get_abstract_mesh().manual_axes
    return mark_varying(automatic(empty)(shop), [lax.axis_index(x) for x in axes])


@compiled
@automatic
def _step(shop: Instance, state: AnyState, job: jax.Array, machine: jax.Array | None) -> AnyState:
    return advanced(shop, state, *jax.tree.map(_narrowed, (job, machine)))


def _narrowed(number: jax.Array) -> jax.Array:
    """Casts to int32. A number beyond that must not wrap round to a job or machine that exists."""
    narrow = number.astype(jnp.int32)
    return jnp.where(narrow.astype(number.dtype) == number, narrow, -1)


def _actions(
    shop: Instance, starts: jax.Array, machines: jax.Array | None
) -> tuple[jax.Array, jax.Array]:
    machines, durations = encode.assigned(shop, machines)
    order = encode.in_time(shop, starts, durations)
    machines = at(machines, order)
    return jnp.where(machines >= 0, order // shop.machines.shape[1], -1), machines
