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
from tlbo_jax.shop.instance import Instance

_NEVER = 2**31  # a finished job's next duration: past every real time, and safe to add in uint32


class Waiting(NamedTuple):
    """Each job's next operation, all [J, P]. Carried, so that no step gathers over all jobs."""

    operation: jax.Array  # job * (S + 1) + step
    machine: jax.Array
    start: jax.Array  # its earliest
    duration: jax.Array
    priority: jax.Array


class Lanes:
    """A shop and its [P, M, K] students, as flat tables by operation.

    Every job has one more step, which stands for "finished": it never ends, on a spare machine.
    """

    def __init__(self, shop: Instance, students: jax.Array) -> None:
        chex.assert_shape(students, (None, *shop.shape))
        self._shop, self._students, self._size = shop, students, len(students)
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
        """Each student's entry of an [n, P] array. One flat index is cheaper than a pair."""
        return _at(array.ravel(), index * self._size + self._lanes)

    def waiting(self, operation: jax.Array, start: jax.Array) -> Waiting:
        priority = self.pick(self._keys, _at(self._slots, operation))
        machine = self.machine_of(operation)
        return Waiting(operation, machine, start, self.duration_of(operation), priority)

    def empty_schedule(self, record: bool) -> tuple[Waiting, jax.Array, Tree]:
        """Every job's first operation, when each of [M + 1, P] machines is ready, and the log."""
        zeros, size = partial(jnp.zeros, dtype=jnp.uint32), self._size
        firsts = lax.broadcasted_iota(jnp.uint32, (self._jobs, size), 0) * (self._steps + 1)
        log = (zeros((size, len(self._machines))),) * 2 if record else ()
        waiting = self.waiting(firsts, zeros(firsts.shape))
        empty = waiting, zeros((self._shop.num_machines + 1, size)), log
        return mark_varying(empty, self._shop, self._students)

    def loop_length(self, dense: bool) -> int | jax.Array:
        most = min(self._jobs * self._steps, math.prod(self._shop.shape))
        return most if dense else self.operations

    def logged(self, log: Tree, operation: jax.Array, *values: jax.Array) -> Tree:
        """An empty log, which is that of a decode without `record`, stays empty."""
        pairs = zip(log, values, strict=False)
        return tuple(array.at[self._lanes, operation].set(value) for array, value in pairs)

    def results(self, machine_ready: jax.Array, log: Tree) -> Tree:
        """[P] makespans, then the log's arrays as [P, J, S], all int32."""
        logged = (x.reshape(self._size, self._jobs, self._steps + 1)[..., :-1] for x in log)
        return tuple(x.astype(jnp.int32) for x in (machine_ready.max(axis=0), *logged))

    def _table(self, values: jax.Array, finished: int) -> jax.Array:
        fill = jnp.uint32(finished)
        values = jnp.where(self._shop.machines >= 0, values.astype(jnp.uint32), fill)
        return jnp.pad(values, ((0, 0), (0, 1)), constant_values=fill).ravel()


def lowest(values: jax.Array, among: jax.Array) -> jax.Array:
    """In each lane. Two minima vectorise, where an argmin does not."""
    return jnp.where(among, values, jnp.uint32(_NEVER)).min(axis=0, keepdims=True)


def put(arrays: Tree, index: jax.Array, values: Tree) -> Tree:
    """Sets each lane's entry by a select. Unlike a scatter, that vectorises and fuses."""

    def one(array: jax.Array, value: jax.Array) -> jax.Array:
        return jnp.where(lax.broadcasted_iota(index.dtype, array.shape, 0) == index, value, array)

    return jax.tree.map(one, arrays, values)


def _at(array: jax.Array, index: jax.Array) -> jax.Array:
    return array.at[index].get(mode="promise_in_bounds")
