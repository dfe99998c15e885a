"""A job shop as a pytree of arrays.

Axis letters, here and in every other module: J jobs, S steps of the longest job, M machines,
K operations on the busiest machine (K = J in a classic shop), P students, R runs.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from operator import itemgetter
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax.arrays.calling import compiled
from tlbo_jax.errors import (
    MAX_MACHINES,
    MAX_OPERATIONS,
    MAX_PADDED_CELLS,
    MAX_TOTAL_DURATION,
    InputError,
    check_size,
)
from tlbo_jax.shop import bounds, ticks

Name = int | str
Array = Any  # NumPy when read or built from lists, JAX under a transformation
_LEAVES = ("machines", "durations", "columns", "row_lengths", "decimals")
_WHOLE = np.int32(0)


@dataclass(frozen=True)
class Labels:
    """The user's names. Where names are missing, numbers from 0 stand in."""

    name: str = "shop"
    jobs: Sequence[Name] | None = None
    machines: Sequence[Name] | None = None
    steps: Sequence[Sequence[Name]] | None = None
    best_known: int | float | None = None
    layout: str | None = None  # how the file was read


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """A job shop. Make one with `load`, `from_arrays`, `random` or `stack`.

    Labels stay behind when an instance passes through a JAX transformation, so shops of one
    shape share one compilation.
    """

    machines: Array  # [J, S] from 0; -1 after a job's last operation
    durations: Array  # [J, S] in ticks
    columns: Array  # [J, S] the column of the operation's priority, in its machine's row
    row_lengths: Array  # [M] operations on each machine
    shape: tuple[int, int]  # (M, K), the shape of one student
    labels: Labels = field(default_factory=Labels)
    decimals: Array = _WHOLE  # [] a tick is 10**-decimals of the user's unit

    def tree_flatten(self) -> tuple[tuple[Array, ...], tuple[int, int]]:
        return tuple(getattr(self, leaf) for leaf in _LEAVES), self.shape

    @classmethod
    def tree_unflatten(cls, shape: tuple[int, int], leaves: Sequence[Array]) -> Instance:
        machines, durations, columns, row_lengths, decimals = leaves
        return cls(machines, durations, columns, row_lengths, shape, decimals=decimals)

    @staticmethod
    def from_arrays(machines: Array, durations: Array, *, name: str = "shop") -> Instance:
        """A shop from one row a job, with machines from 0.

        Rows may differ in length, or end in machines of -1. Decimal durations are kept exactly.
        """
        routes, times = _rows(machines, "machines"), _rows(durations, "durations")
        if [len(row) for row in routes] != [len(row) for row in times]:
            raise InputError("machines and durations differ in shape")
        for job, (route, row) in enumerate(zip(routes, times, strict=True)):
            while route and route[-1] == -1:
                del route[-1], row[-1]
            for step, (machine, duration) in enumerate(zip(route, row, strict=True)):
                where = f"job {job}, step {step}"
                if not 0 <= machine < MAX_MACHINES or machine != int(machine):
                    raise InputError(f"{where}: {machine} is not a machine number from 0")
                if not 0 <= duration < float("inf"):
                    raise InputError(f"{where}: duration {duration} is negative or not finite")
                route[step], row[step] = int(machine), ticks.exact(duration)
        return build(routes, times, Labels(name))

    @staticmethod
    def random(key: jax.Array, jobs: int, machines: int) -> Instance:
        """A shop drawn as Taillard (1993) drew his: random routes, durations from 1 to 99.

        Works under `jit` and `vmap`, with static sizes.
        """
        if min(jobs, machines) < 1:
            raise InputError("a shop needs at least one job and one machine")
        check_size(jobs * machines, MAX_OPERATIONS, "operations")
        return _random(key, int(jobs), int(machines))

    @staticmethod
    def stack(shops: Sequence[Instance]) -> Instance:
        """The shops along a new leading axis, padded to one size, for `vmap`."""
        if not shops:
            raise InputError("there are no shops to stack")

        def padded(leaf: str) -> np.ndarray:
            arrays = [np.asarray(getattr(shop, leaf)) for shop in shops]
            size = tuple(map(max, zip(*(array.shape for array in arrays), strict=True)))
            stacked = np.full((len(arrays), *size), -1 if leaf == "machines" else 0, np.int32)
            for target, array in zip(stacked[:, None], arrays, strict=True):
                target[tuple(map(slice, (1, *array.shape)))] = array
            return stacked

        shape = max(shop.shape[0] for shop in shops), max(shop.shape[1] for shop in shops)
        return Instance.tree_unflatten(shape, [padded(leaf) for leaf in _LEAVES])

    def with_durations(self, durations: Array) -> Instance:
        """The same routes with other [J, S] durations, in ticks. Works under `jit` and `vmap`.

        They are rounded to whole ticks, and those below 0 become 0.
        """
        durations = durations if isinstance(durations, jax.Array) else np.asarray(durations)
        if durations.shape != self.machines.shape:
            raise InputError(f"durations have shape {durations.shape}, not {self.machines.shape}")
        if not isinstance(durations, jax.core.Tracer):
            total = np.maximum(jax.device_get(durations), 0).sum(axis=(-2, -1), dtype=float).max()
            if not total <= MAX_TOTAL_DURATION:
                raise InputError(f"the durations add up to {total:,.0f}, past 2^31 - 1 ticks")
        labels = replace(self.labels, best_known=None)
        return replace(self, durations=_whole_ticks(self.machines, durations), labels=labels)

    @property
    def name(self) -> str:
        return self.labels.name

    @property
    def num_jobs(self) -> int:
        return int(self.machines.shape[-2])

    @property
    def num_machines(self) -> int:
        return self.shape[0]

    @property
    def num_operations(self) -> int | Array:
        return self._each(lambda shop: int(shop.row_lengths.sum()))

    @property
    def total_duration(self) -> int | float | Array:
        return self._each(lambda shop: shop.time(shop.durations.sum()))

    @property
    def lower_bound(self) -> int | float | Array:
        """No schedule is shorter. Computed from the shop alone."""
        return self.time(self.bound_ticks)

    @property
    def best_known(self) -> int | float | None:
        return self.labels.best_known

    @property
    def job_names(self) -> Sequence[Name]:
        return self.labels.jobs or range(self.num_jobs)

    @property
    def machine_names(self) -> Sequence[Name]:
        return self.labels.machines or range(self.num_machines)

    def time(self, count: int | Array) -> int | float | Array:
        """Ticks in the user's unit. The two differ only for decimal durations.

        For a stack, the first axis of `count` is that of the shops.
        """
        if any(isinstance(x, jax.core.Tracer) for x in (count, self.decimals)):
            return _in_units(jnp.asarray(count), jnp.asarray(self.decimals), jnp)
        count, decimals = np.asarray(jax.device_get(count)), jax.device_get(self.decimals)
        if count.ndim or decimals.ndim:
            return _in_units(count, decimals, np) if decimals.any() else count
        return ticks.from_ticks(int(count), int(decimals))

    @cached_property
    def bound_ticks(self) -> int | Array:
        return self._each(lambda shop: bounds.lower_bound(shop.machines, shop.durations))

    def _each(self, figure: Callable[[Instance], Any]) -> Any:
        """Of this shop, on the host; or an array with that of each shop in a stack."""
        shop = jax.device_get(self)
        if shop.machines.ndim == 2:
            return figure(shop)
        members = (jax.tree.map(itemgetter(i), shop) for i in range(len(shop.machines)))
        return np.array([member._each(figure) for member in members])  # noqa: SLF001

    def __repr__(self) -> str:
        return f"Instance({self.name!r}, shape={self.shape})"


def checked_durations(shop: Instance) -> Instance:
    """The shop, whose durations `dataclasses.replace` may have changed, fit for a decoder."""
    durations = shop.durations
    if not isinstance(durations, jax.core.Tracer):
        values = np.asarray(jax.device_get(durations))
        totals = values.sum(axis=(-2, -1), dtype=float)
        if not ((values >= 0) & (values % 1 == 0)).all() or totals.max() > MAX_TOTAL_DURATION:
            raise InputError(
                "a duration is negative or no whole number of ticks, or they add up to 2^31 or "
                "more; shop.with_durations rounds them"
            )
    elif jnp.issubdtype(durations.dtype, jnp.floating):
        warnings.warn(
            "float durations are rounded to whole ticks, as shop.with_durations does",
            stacklevel=3,
        )
    return shop if durations.dtype == np.int32 else shop.with_durations(durations)


def build(
    routes: Sequence[Sequence[int]], durations: Sequence[Sequence[ticks.Exact]], labels: Labels
) -> Instance:
    """A shop from rows whose machines and durations are already known not to be negative."""
    lengths = np.array([len(route) for route in routes], np.int64)
    if not lengths.sum():
        raise InputError("the shop has no operations")
    check_size(int(lengths.sum()), MAX_OPERATIONS, "operations")
    check_size(len(routes) * int(lengths.max()), MAX_PADDED_CELLS, "cells (jobs x longest job)")
    flat = np.fromiter(chain.from_iterable(routes), np.int32)
    row_lengths = np.bincount(flat, minlength=len(labels.machines or ())).astype(np.int32)
    shape = len(row_lengths), int(row_lengths.max())
    check_size(shape[0], MAX_MACHINES, "machines")
    check_size(shape[0] * shape[1], MAX_PADDED_CELLS, "priorities (machines x busiest machine)")
    times, decimals = ticks.to_ticks(chain.from_iterable(durations))

    columns = np.empty_like(flat)
    row_starts = np.repeat(np.cumsum(row_lengths) - row_lengths, row_lengths)
    columns[np.argsort(flat, kind="stable")] = np.arange(len(flat)) - row_starts
    real = np.arange(lengths.max()) < lengths[:, None]

    def padded(values: Array, padding: int) -> np.ndarray:
        array = np.full(real.shape, padding, np.int32)
        array[real] = values
        return array

    tables = padded(flat, -1), padded(times, 0), padded(columns, 0)
    return Instance(*tables, row_lengths, shape, labels, np.int32(decimals))


@partial(compiled, static_argnums=(1, 2))
def _random(key: jax.Array, jobs: int, machines: int) -> Instance:
    route_key, duration_key = jax.random.split(key)
    columns, steps = jnp.indices((jobs, machines), jnp.int32)
    return Instance(
        jax.random.permutation(route_key, steps, axis=1, independent=True),
        jax.random.randint(duration_key, (jobs, machines), 1, 100, jnp.int32),
        columns,
        jnp.full(machines, jobs, jnp.int32),
        (machines, jobs),
    )


@compiled
def _whole_ticks(machines: jax.Array, durations: jax.Array) -> jax.Array:
    whole = lax.stop_gradient(jnp.round(durations)).astype(jnp.int32)  # a NaN becomes 0
    return jnp.where(machines >= 0, jnp.maximum(whole, 0), 0)


def _in_units(count: Array, decimals: Array, numpy: ModuleType) -> Array:
    scale = numpy.asarray(10.0) ** decimals.astype(float)
    return count.astype(float) / scale.reshape(scale.shape + (1,) * (count.ndim - scale.ndim))


def _rows(array: Array, what: str) -> list[list[Any]]:
    if isinstance(array, jax.core.Tracer):
        raise InputError(
            "from_arrays needs concrete values: build shops outside jit and vmap, "
            "join them with Instance.stack, and pass them in"
        )
    try:
        rows = [np.asarray(row) for row in (np.asarray(array) if hasattr(array, "ndim") else array)]
        if all(row.ndim == 1 and row.dtype.kind in "iuf" for row in rows):
            # Through text, so that a float32 0.1 stays 0.1.
            return [
                (row.astype(str).astype(float) if row.dtype.kind == "f" else row).tolist()
                for row in rows
            ]
    except (TypeError, ValueError):
        pass
    raise InputError(f"{what} must be one row of numbers for each job")
