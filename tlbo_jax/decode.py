"""From priorities to a schedule: Giffler and Thompson's algorithm (Algorithm 1 in the paper).

Row m of a student holds one priority for each operation on machine m, in (job, step) order.
A larger priority goes first, and a tie goes to the lower job.
A general shop takes the same calls; decoders/general.py has its student and decoder.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.arrays.batching import Tree, even_tile
from tlbo_jax.arrays.calling import as_array, compiled
from tlbo_jax.arrays.gating import SelfGating, in_tiles
from tlbo_jax.arrays.meshes import mark_varying
from tlbo_jax.arrays.order import LOWEST_KEY, order_keys
from tlbo_jax.arrays.ranking import INT32_MAX
from tlbo_jax.decoders import choosing, general
from tlbo_jax.decoders.tardiness import in_units, words
from tlbo_jax.errors import InputError
from tlbo_jax.gpu import selftest
from tlbo_jax.settings import backends
from tlbo_jax.shop.instance import Instance, checked_durations
from tlbo_jax.shop.lateness import dates_of

__all__ = ["machines", "makespan", "objective", "tardiness", "times"]

_CPU_TILE, _DENSE_TILE = 128, 65_536  # a CPU's stays in its cache
_NEVER = 2**31  # a finished job's next duration: past every real time, and safe to add in uint32


def makespan(shop: Instance, priorities: jax.Array, backend: str = "auto") -> jax.Array:
    """The makespans, in ticks, of the active schedules that students decode to.

    [..., M, K] -> [...] int32. `backend` is "jax", "native" (CPU), "warp" (GPU), or "auto": the
    device's kernel if it is installed. All give the same result.
    """
    return _results(shop, priorities, backend, record=False)[0]


def times(
    shop: Instance, priorities: jax.Array, backend: str = "auto"
) -> tuple[jax.Array, jax.Array]:
    """Every operation's start and end, in ticks: [..., M, K] -> two of [..., J, S], padded by 0."""
    return _results(shop, priorities, backend, record=True)[1:3]


def machines(shop: Instance, priorities: jax.Array, backend: str = "auto") -> jax.Array:
    """The machine that runs each operation: [..., M, K] -> [..., J, S], padded by -1."""
    return _results(shop, priorities, backend, record=True)[4]


def tardiness(shop: Instance, priorities: jax.Array, backend: str = "auto") -> jax.Array:
    """The weighted tardiness, in the shop's own unit: [..., M, K] -> [...] float32."""
    return in_units(shop, exact_tardiness(shop, priorities, backend))


def objective(shop: Instance, backend: str = "auto") -> Callable[[jax.Array], jax.Array]:
    """`makespan` as a function of one student, for `TLBO` and `verify.gate`.

    Unlike a lambda, it hands the gate's mask to the kernel, which then takes all the selected
    students at once.
    """
    shop, backend = checked_durations(shop), backends.resolve(backend)
    function = partial(makespan, shop, backend=backend)
    return function if backend == "jax" else SelfGating(function, partial(_gated, shop, backend))


def exact_tardiness(shop: Instance, priorities: jax.Array, backend: str) -> jax.Array:
    """[..., 3], as `tardiness.words`."""
    dates = dates_of(shop)
    makespans, _, ends, *_ = _results(shop, priorities, backend, record=True)
    return words(dates, ends, makespans)


def decisions(shop: Instance, priorities: jax.Array, backend: str) -> tuple[jax.Array, jax.Array]:
    """Each operation's start, and the earliest finish f* when it won: two of [..., J, S]."""
    _, starts, _, horizons, _ = _results(shop, priorities, backend, record=True)
    return starts, horizons


def trusts_warp(shop: Instance) -> bool:
    """Whether the GPU kernel gives, on this machine, what the code below does."""
    return selftest.passes(shop, partial(_decode_tile, record=True, dense=True))


def _results(shop: Instance, priorities: jax.Array, backend: str, record: bool) -> Tree:
    return _decode(checked_durations(shop), as_array(priorities), backends.resolve(backend), record)


def _checked(shop: Instance, priorities: jax.Array) -> jax.Array:
    if shop.machines.ndim != 2:
        raise InputError("this is a stack of shops; map over it with jax.vmap")
    if priorities.shape[-2:] != shop.shape:
        raise InputError(f"priorities have shape {priorities.shape}; this shop needs {shop.shape}")
    return lax.stop_gradient(priorities.astype(jnp.float32))


@partial(compiled, static_argnums=(2, 3))
def _decode(shop: Instance, priorities: jax.Array, backend: str, record: bool) -> Tree:
    """(makespans,), or with `record` (makespans, starts, ends, horizons, machines)."""
    students = _checked(shop, priorities).reshape(-1, *shop.shape)
    everyone = jnp.ones(len(students), bool)
    decode = choosing.choose(backend, record, partial(_in_jax, record=record), trusts_warp)
    _, makespans, *logs = decode(shop, students, everyone)
    results = [_unless_unsound(shop, makespans)]
    if record and shop.general:
        starts, options = logs
        ends = starts + shop.durations[None] + general.of_option(shop.general.extras, options)
        results += starts, ends, options, general.of_option(shop.general.machines, options)
    elif record:
        starts, horizons = logs
        chosen = jnp.broadcast_to(shop.machines, starts.shape)
        results += starts, starts + shop.durations[None], horizons, chosen
    return tuple(x.reshape(priorities.shape[:-2] + x.shape[1:]) for x in results)


@partial(compiled, static_argnums=1)
def _gated(shop: Instance, backend: str, students: jax.Array, mask: jax.Array) -> Tree:
    def in_jax(shop: Instance, students: jax.Array, mask: jax.Array, dense: bool) -> Tree:
        if dense:
            return _in_jax(shop, students, mask, dense, record=False)
        makespans, computed = in_tiles(partial(makespan, shop, backend="jax"), students, mask)
        return computed, makespans

    decode = choosing.choose(backend, False, in_jax, trusts_warp)
    computed, makespans = decode(shop, _checked(shop, students), mask)
    return _unless_unsound(shop, makespans), computed.sum(dtype=jnp.int32)


def _unless_unsound(shop: Instance, makespans: jax.Array) -> jax.Array:
    """Traced durations cannot be refused, so those that are negative give the worst makespan."""
    return jnp.where((shop.durations < 0).any(), INT32_MAX, makespans)


def _in_jax(
    shop: Instance, students: jax.Array, mask: jax.Array, dense: bool, record: bool
) -> Tree:
    makespans, *logs = _in_tiles(shop, students, record, dense)
    return jnp.ones_like(makespans), jnp.where(mask, makespans, 0), *logs


def _in_tiles(shop: Instance, students: jax.Array, record: bool, dense: bool) -> Tree:
    tile = general.decode_tile if shop.general else _decode_tile
    size, decode = len(students), partial(tile, shop, record=record, dense=dense)
    if not size:
        log = jnp.zeros((0, *shop.machines.shape), jnp.int32)
        return (jnp.zeros(0, jnp.int32), log, log)[: 1 + 2 * record]
    width = even_tile(size, _DENSE_TILE if dense else _CPU_TILE)
    if width == size:
        return decode(students)
    students = jnp.pad(students, ((0, -size % width), (0, 0), (0, 0)))
    results = lax.map(decode, students.reshape(-1, width, *shop.shape))
    return tuple(x.reshape(-1, *x.shape[2:])[:size] for x in results)


class _Next(NamedTuple):
    """Each job's next operation, all [J, P]. Carried, so that no step gathers over all jobs."""

    operation: jax.Array  # job * (S + 1) + step
    machine: jax.Array
    start: jax.Array  # its earliest
    duration: jax.Array
    priority: jax.Array


def _decode_tile(shop: Instance, students: jax.Array, record: bool, dense: bool) -> Tree:
    """Algorithm 1 for [P, M, K] students, in uint32.

    This is what `vmap` over students turns into. The student axis is written out so that it
    stays last, where a CPU's vector lanes run; left to `vmap` it moves, at half the speed.
    With `dense`, the shop's shape fixes the number of steps, and those left over change nothing.
    """
    chex.assert_shape(students, (None, *shop.shape))
    size, (jobs, steps) = len(students), shop.machines.shape
    lanes, operations = lax.iota(jnp.uint32, size)[None], shop.row_lengths.sum(dtype=jnp.int32)

    def table(values: jax.Array, finished: int) -> jax.Array:
        """By operation, with a last step in every job that stands for "finished"."""
        fill = jnp.uint32(finished)
        values = jnp.where(shop.machines >= 0, values.astype(jnp.uint32), fill)
        return jnp.pad(values, ((0, 0), (0, 1)), constant_values=fill).ravel()

    machines = table(shop.machines, shop.num_machines)
    durations = table(shop.durations, _NEVER)
    slots = table(shop.machines * shop.shape[1] + shop.columns, 0)
    keys = order_keys(students).reshape(size, -1).T

    def own(array: jax.Array, index: jax.Array) -> jax.Array:
        """Each student's entry of an [n, P] array. One flat index is cheaper than a pair."""
        return _at(array.ravel(), index * size + lanes)

    def upcoming(operation: jax.Array, start: jax.Array) -> _Next:
        priority = own(keys, _at(slots, operation))
        return _Next(
            operation, _at(machines, operation), start, _at(durations, operation), priority
        )

    def schedule_one(step: jax.Array, state: Tree) -> Tree:
        waiting, machine_ready, log = state
        # Step 2: the earliest finish and its machine. Two minima vectorise; an argmin does not.
        finish = waiting.start + waiting.duration
        horizon = finish.min(axis=0, keepdims=True)
        first = _lowest(waiting.operation, finish == horizon)
        machine = _at(machines, first)
        # Step 3: the conflict set, and its member with the largest priority.
        same_machine = waiting.machine == machine
        conflict = same_machine & ((waiting.start < horizon) | (waiting.operation == first))
        priority = jnp.where(conflict, waiting.priority, LOWEST_KEY)
        winner = _lowest(waiting.operation, priority == priority.max(axis=0, keepdims=True))
        job = winner // (steps + 1)
        start = own(waiting.start, job)
        real = (step < operations).astype(jnp.uint32) if dense else 1
        end, successor = start + real * _at(durations, winner), winner + real
        # Step 4: the machine is busy until then, and the winner's successor takes its place.
        machine_ready = _put(machine_ready, machine, end)
        delayed = jnp.where(same_machine, jnp.maximum(waiting.start, end), waiting.start)
        ready = jnp.maximum(end, own(machine_ready, _at(machines, successor)))
        waiting = jax.tree.map(
            lambda array, value: _put(array, job, value),
            waiting._replace(start=delayed),
            upcoming(successor, ready),
        )
        if record:
            log = log[0].at[lanes, winner].set(start), log[1].at[lanes, winner].set(horizon)
        return waiting, machine_ready, log

    zeros = partial(jnp.zeros, dtype=jnp.uint32)
    firsts = lax.broadcasted_iota(jnp.uint32, (jobs, size), 0) * (steps + 1)
    log = (zeros((size, len(machines))),) * 2 if record else ()
    empty = upcoming(firsts, zeros(firsts.shape)), zeros((shop.num_machines + 1, size)), log
    empty = mark_varying(empty, shop, students)
    most = min(jobs * steps, math.prod(shop.shape)) if dense else operations
    _, machine_ready, log = lax.fori_loop(0, most, schedule_one, empty)
    logged = (x.reshape(size, jobs, steps + 1)[..., :steps] for x in log)
    return tuple(x.astype(jnp.int32) for x in (machine_ready.max(axis=0), *logged))


def _lowest(values: jax.Array, among: jax.Array) -> jax.Array:
    return jnp.where(among, values, jnp.uint32(_NEVER)).min(axis=0, keepdims=True)


def _at(array: jax.Array, index: jax.Array) -> jax.Array:
    return array.at[index].get(mode="promise_in_bounds")


def _put(array: jax.Array, index: jax.Array, value: jax.Array) -> jax.Array:
    """A select in place of a scatter: it vectorises, and fuses with its neighbours."""
    return jnp.where(lax.broadcasted_iota(index.dtype, array.shape, 0) == index, value, array)
