"""From priorities to a schedule: Giffler and Thompson's algorithm (Algorithm 1 in the paper).

Row m of a student holds one priority for each operation on machine m, in (job, step) order.
A larger priority goes first, and a tie goes to the lower job.
A general shop takes the same calls; decoders/general.py has its student and decoder.

Axis letters: J jobs, S steps of the longest job, M machines, K operations on the busiest machine,
P students. Times are int32 ticks, which `shop.time` converts to the shop's unit.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.arrays.calling import as_array
from tlbo_jax.arrays.gating import SelfGating
from tlbo_jax.arrays.order import LOWEST_KEY
from tlbo_jax.decoders import batches, choosing
from tlbo_jax.decoders.lanes import Lanes, PartialSchedule, lowest, put
from tlbo_jax.decoders.results import Decoded, Record
from tlbo_jax.decoders.tardiness import in_units, words
from tlbo_jax.settings import backends
from tlbo_jax.shop.instance import Instance, checked_durations
from tlbo_jax.shop.lateness import dates_of
from tlbo_jax.shop.parts import NOBODY

__all__ = ["machines", "makespan", "objective", "operators", "tardiness", "times"]


def giffler_thompson(shop: Instance, students: jax.Array, record: Record, dense: bool) -> Decoded:
    """Runs Algorithm 1 on [P, M, K] students. `record` says what it keeps of each round.

    With `dense`, the shop's shape fixes the number of steps, and those left over change nothing.
    """
    lanes = Lanes(shop, students)

    def schedule_one(step: jax.Array, schedule: PartialSchedule) -> PartialSchedule:
        waiting, machine_ready, log = schedule  # `waiting` is the paper's Z

        # Step 2: the earliest finish, which we call the horizon, and its machine.
        finish = waiting.start + waiting.duration
        horizon = finish.min(axis=0, keepdims=True)
        first = lowest(waiting.operation, among=finish == horizon)
        machine = lanes.machine_of(first)

        # Step 3: the conflict set Y, whose member with the largest priority starts at its earliest.
        same_machine = waiting.machine == machine
        conflict = same_machine & ((waiting.start < horizon) | (waiting.operation == first))
        priority = jnp.where(conflict, waiting.priority, LOWEST_KEY)
        winner = lowest(waiting.operation, among=priority == priority.max(axis=0, keepdims=True))
        job = lanes.job_of(winner)
        start = lanes.pick(waiting.start, job)
        real = (step < lanes.operations).astype(jnp.uint32) if dense else 1  # 0 in a left-over step
        end = start + real * lanes.duration_of(winner)
        successor = winner + real

        # Step 4: the machine is busy until then, and the winner's successor takes its place in Z.
        machine_ready = put(machine_ready, machine, end)
        delayed = jnp.where(same_machine, jnp.maximum(waiting.start, end), waiting.start)
        ready = jnp.maximum(end, lanes.pick(machine_ready, lanes.machine_of(successor)))
        waiting = put(waiting._replace(start=delayed), job, lanes.waiting(successor, ready))
        log = lanes.logged(log, step, winner, start, horizon)
        return PartialSchedule(waiting, machine_ready, log)

    empty = lanes.empty_schedule(record)  # Step 1
    return lanes.results(lax.fori_loop(0, lanes.loop_length(dense), schedule_one, empty))


def makespan(shop: Instance, priorities: jax.Array, backend: str = "auto") -> jax.Array:
    """Decodes students, and gives the makespan of each one's schedule.

    Args:
        shop: One shop. Map over a stack of shops with `jax.vmap`.
        priorities: One student or any batch of them, [..., M, K], where (M, K) is `shop.shape`.
            Row m has a priority for each operation on machine m. The larger goes first.
        backend: "jax", "native" (CPU), "warp" (GPU), or "auto" for the device's kernel if it is
            installed. All give the same result.

    Returns:
        The makespans in ticks, [...] int32.
    """
    return _decode(shop, priorities, backend, record=Record.NOTHING).makespans


def times(
    shop: Instance, priorities: jax.Array, backend: str = "auto"
) -> tuple[jax.Array, jax.Array]:
    """Decodes students, and gives the start and end of every operation.

    Args:
        shop: One shop. Map over a stack of shops with `jax.vmap`.
        priorities: One student or any batch of them, [..., M, K], where (M, K) is `shop.shape`.
        backend: "auto", "jax", "native" (CPU) or "warp" (GPU). All give the same result.

    Returns:
        `(starts, ends)` in ticks, each [..., J, S] int32 by job and step. Both are 0 past the
        last step of a job.
    """
    decoded = _decode(shop, priorities, backend, record=Record.TIMES)
    assert decoded.starts is not None and decoded.ends is not None
    return decoded.starts, decoded.ends


def machines(shop: Instance, priorities: jax.Array, backend: str = "auto") -> jax.Array:
    """Decodes students, and gives the machine that runs each operation.

    Only in a shop with alternative machines can that differ from `shop.machines`.

    Args:
        shop: One shop. Map over a stack of shops with `jax.vmap`.
        priorities: One student or any batch of them, [..., M, K], where (M, K) is `shop.shape`.
        backend: "auto", "jax", "native" (CPU) or "warp" (GPU). All give the same result.

    Returns:
        The machines, counted from 0, as [..., J, S] int32 by job and step. They are -1 past the
        last step of a job.
    """
    decoded = _decode(shop, priorities, backend, record=Record.TIMES)
    assert decoded.machines is not None
    return decoded.machines


def operators(shop: Instance, priorities: jax.Array, backend: str = "auto") -> jax.Array:
    """Decodes students, and gives the operator who attends each operation.

    Args:
        shop: One shop. Map over a stack of shops with `jax.vmap`.
        priorities: One student or any batch of them, [..., M, K], where (M, K) is `shop.shape`.
        backend: "auto", "jax", "native" (CPU) or "warp" (GPU). All give the same result.

    Returns:
        Places in `shop.operator_names`, as [..., J, S] int32 by job and step. They are -1 where
        nobody is needed.
    """
    decoded = _decode(shop, priorities, backend, record=Record.TIMES)
    assert decoded.ends is not None
    return jnp.full_like(decoded.ends, NOBODY) if decoded.operators is None else decoded.operators


def tardiness(shop: Instance, priorities: jax.Array, backend: str = "auto") -> jax.Array:
    """Decodes students, and gives the sum over jobs of weight * max(0, end - due date).

    Args:
        shop: One shop with due dates. Map over a stack of shops with `jax.vmap`.
        priorities: One student or any batch of them, [..., M, K], where (M, K) is `shop.shape`.
        backend: "auto", "jax", "native" (CPU) or "warp" (GPU). All give the same result.

    Returns:
        The weighted tardiness, [...] float32. It is in the shop's own unit, not in ticks.
    """
    dates = dates_of(shop)
    decoded = _decode(shop, priorities, backend, record=Record.TIMES)
    return in_units(shop, words(dates, decoded.ends, decoded.makespans))


def objective(shop: Instance, backend: str = "auto") -> Callable[[jax.Array], jax.Array]:
    """Makes the makespan a function of one student, for `TLBO` and `verify.gate`.

    It is faster than a lambda around `makespan`, because it hands the gate's mask to the decoder.
    A kernel then takes all the selected students at once, and JAX takes them in tiles that suit it.

    Args:
        shop: One shop.
        backend: "auto", "jax", "native" (CPU) or "warp" (GPU). All give the same result.

    Returns:
        A function from one [M, K] student to its makespan in ticks, an int32 scalar.
    """
    shop = checked_durations(shop)
    backend = backends.resolve(backend)
    return SelfGating(
        function=partial(makespan, shop, backend=backend),
        gate=partial(batches.masked_makespans, giffler_thompson, shop, backend),
        in_jax=backend == "jax",
    )


def decisions(shop: Instance, priorities: jax.Array, backend: str) -> tuple[jax.Array, jax.Array]:
    """Gives each operation's start in a classic shop, and the horizon when it won: [..., J, S]."""
    decoded = _decode(shop, priorities, backend, record=Record.TIMES)
    assert decoded.starts is not None and decoded.horizons is not None
    return decoded.starts, decoded.horizons


def trusts_warp(shop: Instance) -> bool:
    """Whether the GPU kernel gives, on this computer, what `giffler_thompson` does."""
    return choosing.trusts_warp(giffler_thompson, shop)


def _decode(shop: Instance, priorities: jax.Array, backend: str, record: Record) -> Decoded:
    shop = checked_durations(shop)
    priorities = as_array(priorities)
    return batches.decode(giffler_thompson, shop, priorities, backends.resolve(backend), record)
