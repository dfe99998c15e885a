"""The arrays that Algorithm 1 works on, with one student in each lane of the last axis.

This is what `vmap` over students turns into. The student axis is written out so that it stays
last, where a CPU's vector lanes run; left to `vmap` it moves, at half the speed. All is uint32.
"""

import math
from functools import partial
from typing import NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.arrays.batching import Tree
from tlbo_jax.arrays.meshes import mark_varying
from tlbo_jax.arrays.order import order_keys
from tlbo_jax.decoders.results import Decoded, Record
from tlbo_jax.shop.instance import Instance

_NEVER = 2**31  # a finished job's next duration: past every real time, and safe to add in uint32


class Waiting(NamedTuple):
    """Each job's next operation, all [J, P]. Carried, so that no step gathers over all jobs."""

    operation: jax.Array  # job * (S + 1) + step
    machine: jax.Array
    start: jax.Array  # its earliest
    duration: jax.Array
    priority: jax.Array


class Log(NamedTuple):
    """What is recorded when an operation wins. What is not wanted is None."""

    starts: jax.Array | None  # [P, J * (S + 1)] by operation, as is the next
    horizons: jax.Array | None
    winners: jax.Array | None  # [J * S, P] by round


class PartialSchedule(NamedTuple):
    """The state of Algorithm 1 between two of its rounds."""

    waiting: Waiting
    machine_ready: jax.Array  # [M + 1, P] when each machine has done what it was given
    log: Log


class Lanes:
    """A shop and its [P, M, K] students, as flat tables by operation.

    Every job has one more step, which stands for "finished": it never ends, on a spare machine.
    """

    def __init__(self, shop: Instance, students: jax.Array) -> None:
        chex.assert_shape(students, (None, *shop.shape))
        self._shop = shop
        self._students = students
        self._size = len(students)
        self._jobs, self._steps = shop.machines.shape
        self._lanes = lax.iota(jnp.uint32, self._size)[None]
        self.operations = shop.row_lengths.sum(dtype=jnp.int32)
        self._machines = self._table(shop.machines, finished=shop.num_machines)
        self._durations = self._table(shop.durations, finished=_NEVER)
        self._slots = self._table(shop.machines * shop.shape[1] + shop.columns, finished=0)
        self._keys = order_keys(students).reshape(self._size, -1).T

    def machine_of(self, operation: jax.Array) -> jax.Array:
        return _at(self._machines, operation)

    def duration_of(self, operation: jax.Array) -> jax.Array:
        return _at(self._durations, operation)

    def job_of(self, operation: jax.Array) -> jax.Array:
        return operation // (self._steps + 1)

    def pick(self, array: jax.Array, index: jax.Array) -> jax.Array:
        """Reads each student's entry of an [n, P] array. One flat index is cheaper than a pair."""
        return _at(array.ravel(), index * self._size + self._lanes)

    def waiting(self, operation: jax.Array, start: jax.Array) -> Waiting:
        priority = self.pick(self._keys, _at(self._slots, operation))
        machine = self.machine_of(operation)
        return Waiting(operation, machine, start, self.duration_of(operation), priority)

    def empty_schedule(self, record: Record) -> PartialSchedule:
        """Every job waits with its first operation, and every machine is ready at 0."""
        zeros = partial(jnp.zeros, dtype=jnp.uint32)
        firsts = lax.broadcasted_iota(jnp.uint32, (self._jobs, self._size), 0) * (self._steps + 1)
        times = zeros((self._size, len(self._machines))) if record & Record.TIMES else None
        winners = zeros((self._jobs * self._steps, self._size)) if record & Record.ORDER else None
        log = Log(starts=times, horizons=times, winners=winners)
        waiting = self.waiting(firsts, zeros(firsts.shape))
        machine_ready = zeros((self._shop.num_machines + 1, self._size))
        empty = PartialSchedule(waiting, machine_ready, log)
        return mark_varying(empty, self._shop, self._students)

    def loop_length(self, dense: bool) -> int | jax.Array:
        """Counts the shop's operations, or with `dense` the most that its shapes could hold."""
        most = min(self._jobs * self._steps, math.prod(self._shop.shape))
        return most if dense else self.operations

    def logged(
        self, log: Log, turn: jax.Array, operation: jax.Array, start: jax.Array, horizon: jax.Array
    ) -> Log:
        if log.starts is not None and log.horizons is not None:
            log = log._replace(
                starts=log.starts.at[self._lanes, operation].set(start),
                horizons=log.horizons.at[self._lanes, operation].set(horizon),
            )
        if log.winners is not None:
            winner = jnp.where(turn < self.operations, operation[0], 0)
            log = log._replace(winners=log.winners.at[turn].set(winner))
        return log

    def results(self, schedule: PartialSchedule) -> Decoded:
        """Turns a finished schedule into int32 arrays with the students first."""
        starts, horizons, winners = schedule.log
        decoded = Decoded(schedule.machine_ready.max(axis=0))
        if starts is not None and horizons is not None:
            decoded = decoded._replace(
                starts=self._by_step(starts), horizons=self._by_step(horizons)
            )
        if winners is not None:  # a cell's number leaves out each earlier job's step for "finished"
            decoded = decoded._replace(order=(winners - self.job_of(winners)).T)
        return jax.tree.map(lambda x: x.astype(jnp.int32), decoded)

    def _by_step(self, logged: jax.Array) -> jax.Array:
        """Reshapes an array of the log to [P, J, S], with 0 for the steps that mean "finished"."""
        by_step = logged.reshape(self._size, self._jobs, self._steps + 1)[..., :-1]
        return jnp.where(self._shop.machines[None] >= 0, by_step, 0)

    def _table(self, values: jax.Array, finished: int) -> jax.Array:
        """Flattens [J, S] values by operation, with `finished` past each job's last step."""
        fill = jnp.uint32(finished)
        values = jnp.where(self._shop.machines >= 0, values.astype(jnp.uint32), fill)
        return jnp.pad(values, ((0, 0), (0, 1)), constant_values=fill).ravel()


def lowest(values: jax.Array, among: jax.Array) -> jax.Array:
    """Finds each lane's lowest value where `among` is true. Unlike an argmin, that vectorises."""
    return jnp.where(among, values, jnp.uint32(_NEVER)).min(axis=0, keepdims=True)


def put(arrays: Tree, index: jax.Array, values: Tree) -> Tree:
    """Sets each lane's entry by a select. Unlike a scatter, that vectorises and fuses."""

    def one(array: jax.Array, value: jax.Array) -> jax.Array:
        return jnp.where(lax.broadcasted_iota(index.dtype, array.shape, 0) == index, value, array)

    return jax.tree.map(one, arrays, values)


def _at(array: jax.Array, index: jax.Array) -> jax.Array:
    return array.at[index].get(mode="promise_in_bounds")
