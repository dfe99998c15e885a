"""A job shop as a pytree of arrays.

Axis letters, here and in every other module: J jobs, S steps of the longest job, M machines,
K operations on the busiest machine (K = J in a classic shop), P students, R runs.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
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
    MAX_OPERATIONS,
    MAX_TOTAL_DURATION,
    AssumptionWarning,
    InputError,
    check_size,
)
from tlbo_jax.shop import arguments, bounds, layout, links, ticks
from tlbo_jax.shop.calendar import Calendar
from tlbo_jax.shop.layout import Stated
from tlbo_jax.shop.parts import NEVER, Array, Dates, General, Name, added_time
from tlbo_jax.shop.roster import YEARS, Roster

_LEAVES = ("machines", "durations", "columns", "row_lengths", "decimals", "general", "dates")
_PADDING = {"machines": -1, "due": NEVER, "pauses": NEVER, "links": -1}
_WHOLE = np.int32(0)
ByJob = Mapping[Any, Any] | Sequence[Any] | None


@dataclass(frozen=True)
class Labels:
    """The user's names. Where names are missing, numbers from 0 stand in."""

    name: str = "shop"
    jobs: Sequence[Name] | None = None
    machines: Sequence[Name] | None = None
    steps: Sequence[Sequence[Name]] | None = None
    best_known: int | float | None = None
    layout: str | None = None  # how the file was read
    not_applied: tuple[str, ...] = ()  # what the file asks of a schedule, and the arrays do not
    assumed: tuple[str, ...] = ()  # a sentence for each reading that could have been another
    best: bool = False  # whether the file asks for the best search, and for which objective
    objective: str | None = None
    sources: Mapping[str, str] = field(default_factory=dict)  # the header of "releases", and so on
    calendar: Calendar | None = None  # the shop's clock
    roster: Roster | None = None
    known_until: int | None = None  # the tick up to which the arrays have the machines' pauses
    unit: int | None = None  # of the times, in seconds
    weights: Mapping[Name, ticks.Exact] = field(default_factory=dict)  # by job, if nothing is due
    due_at: Mapping[str, datetime] = field(default_factory=dict)  # by job, where dates were given
    products: Sequence[Name | None] | None = None  # by job
    quantities: Sequence[Sequence[ticks.Exact | None]] | None = None  # left to make; as `steps`
    families: Sequence[Sequence[Name | None]] | None = None  # likewise, as is the next
    progress: Sequence[Sequence[str]] | None = None  # see shop/progress.py
    whole: Instance | None = None  # with the work that is done or cancelled, if any is
    roles: Mapping[str, str] = field(default_factory=dict)  # of a table's columns, by header
    arithmetic: str | None = None  # how its first row's duration came about
    rounding: ticks.Exact = 0  # a job that is late by no more may be so by rounded times alone
    tolerance: ticks.Exact = 0  # likewise any time of a schedule; 0 unless the user was warned
    stated: Stated | None = field(default=None, compare=False, repr=False)


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """A job shop. Make one with `load`, `from_arrays`, `from_jobs`, `random` or `stack`.

    Labels stay behind when an instance passes through a JAX transformation, so shops of one
    shape share one compilation.

    A `general` shop's student is one row, with each operation's options side by side from its
    column on. Its `machines` and `durations` are those of the quickest options.
    """

    machines: Array  # [J, S] from 0; -1 after a job's last operation
    durations: Array  # [J, S] in ticks
    columns: Array  # [J, S] the column of the operation's priority, in its machine's row
    row_lengths: Array  # [M] operations on each machine
    shape: tuple[int, int]  # (M, K), the shape of one student
    labels: Labels = field(default_factory=Labels)
    decimals: Array = _WHOLE  # [] a tick is 10**-decimals of the user's unit
    general: General | None = None
    dates: Dates | None = None

    def tree_flatten(self) -> tuple[tuple[Array, ...], tuple[int, int]]:
        return tuple(getattr(self, leaf) for leaf in _LEAVES), self.shape

    @classmethod
    def tree_unflatten(cls, shape: tuple[int, int], leaves: Sequence[Array]) -> Instance:
        return cls(shape=shape, **dict(zip(_LEAVES, leaves, strict=True)))

    @staticmethod
    def from_arrays(machines: Array, durations: Array, *, name: str = "shop") -> Instance:
        """A shop from one row a job, with machines from 0.

        Rows may differ in length, or end in machines of -1. Decimal durations are kept exactly.
        """
        return build(*arguments.of_arrays(machines, durations), Labels(name))

    @staticmethod
    def from_jobs(
        jobs: Mapping[Any, Sequence[Any]] | Sequence[Sequence[Any]],
        *,
        releases: ByJob = None,
        waits: ByJob = None,
        families: ByJob = None,
        changeovers: Mapping[tuple, Any] | None = None,
        due_dates: ByJob = None,
        weights: ByJob = None,
        predecessors: Mapping[Any, Any] | None = None,
        start: datetime | str | None = None,
        unit: str | None = None,
        shifts: str | Mapping[Any, str] | None = None,
        downtime: Sequence[tuple[Any, Any, Any]] = (),
        clock_waits: bool = False,
        name: str = "shop",
    ) -> Instance:
        """A shop in your own names: {"Shaft": [{"Saw": 1}, {"Old mill": 3, "New mill": 2}]}.

        A step is a dict of the machines that can do it and their times, or one (machine, time).
        `changeovers` maps (from, to) or (machine, from, to) to a time. All else is a dict by job,
        or a list. A job's release, wait or family is one value, or a list with one for each step.

        `predecessors` maps a job, or one (job, step), to what must end before it starts: a job, one
        (job, step), or a list of those. Steps count from 0.

        `downtime` lists (machine, from, to), where the machine None is the whole shop. With a
        `start` and a `unit` such as "hours", those may be dates, and `shifts` is the working week,
        or a dict of them by machine and None. With `clock_waits`, the shop's clock always runs.
        """
        by_step = {"releases": releases, "waits": waits, "families": families}
        named = arguments.of_jobs(
            jobs, changeovers, predecessors, **by_step, due_dates=due_dates, weights=weights
        )
        hours = arguments.of_hours(named.machines, start, unit, shifts, downtime, clock_waits)
        named.details.roster, seconds, assumed = hours
        labels = Labels(name, named.jobs, named.machines, unit=seconds, assumed=assumed)
        return build(named.routes, named.durations, labels, named.details)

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

        shops = [jax.device_get(shop) for shop in shops]
        if any(shop.general for shop in shops):
            shops = list(map(as_general, shops))
        if any(shop.dates for shop in shops):
            shops = [replace(x, dates=x.dates or Dates.blank(x.num_jobs)) for x in shops]

        def padded(path: tuple, *arrays: np.ndarray) -> np.ndarray:
            size = tuple(map(max, zip(*(array.shape for array in arrays), strict=True)))
            stacked = np.full((len(arrays), *size), _PADDING.get(_field(path), 0), np.int32)
            for target, array in zip(stacked[:, None], arrays, strict=True):
                target[tuple(map(slice, (1, *array.shape)))] = array
            return stacked

        shape = max(shop.shape[0] for shop in shops), max(shop.shape[1] for shop in shops)
        return jax.tree.map_with_path(padded, *(replace(shop, shape=shape) for shop in shops))

    def with_durations(self, durations: Array) -> Instance:
        """The same routes with other [J, S] durations, in ticks. Works under `jit` and `vmap`.

        They are rounded to whole ticks, and those below 0 become 0. All options of an operation
        change by as much as its quickest.
        """
        durations = durations if isinstance(durations, jax.Array) else np.asarray(durations)
        if durations.shape != self.machines.shape:
            raise InputError(f"durations have shape {durations.shape}, not {self.machines.shape}")
        if not isinstance(durations, jax.core.Tracer):
            total = np.maximum(jax.device_get(durations), 0).sum(axis=(-2, -1), dtype=float).max()
            if self.general and not isinstance(self.general.waits, jax.core.Tracer):
                total += added_time(jax.device_get(self.general))
            if not total <= MAX_TOTAL_DURATION:
                raise InputError(f"the durations add up to {total:,.0f}, past 2^31 - 1 ticks")
        labels = replace(self.labels, best_known=None, whole=None, stated=None)
        return replace(self, durations=_whole_ticks(self.machines, durations), labels=labels)

    @property
    def name(self) -> str:
        return self.labels.name

    @property
    def num_jobs(self) -> int:
        return int(self.machines.shape[-2])

    @property
    def num_machines(self) -> int:
        return self.general.tables.shape[-1] if self.general else self.shape[0]

    @property
    def num_operations(self) -> int | Array:
        return self._each(lambda shop: int((shop.machines >= 0).sum()))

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
    def not_applied(self) -> list[str]:
        """The file's columns or members that constrain a schedule, and that a solve ignores."""
        return list(self.labels.not_applied)

    @property
    def assumed(self) -> list[str]:
        """A sentence for each part of the file that a reasonable person could read otherwise."""
        return list(self.labels.assumed)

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
        return self._each(
            lambda shop: bounds.lower_bound(shop.machines, shop.durations, shop.general)
        )

    def _each(self, figure: Callable[[Instance], Any]) -> Any:
        """Of this shop, on the host; or an array with that of each shop in a stack."""
        shop = on_host(self)
        if shop.machines.ndim == 2:
            return figure(shop)
        return np.array([member._each(figure) for member in shop])  # noqa: SLF001

    def __len__(self) -> int:
        if self.machines.ndim == 2:
            raise TypeError(f"{self.name} is one shop; only a stack has a length and members")
        return len(self.machines)

    def __getitem__(self, index: Any) -> Instance:
        """A member of a stack, still padded; or by a slice or an array, a stack of some."""
        size = len(self)
        if isinstance(index, tuple) or index is None or index is ...:
            raise TypeError(f"a stack takes a number, a slice or an array, not {index!r}")
        if isinstance(index, int | np.integer) and not -size <= index < size:
            raise IndexError(f"there is no shop {index} in a stack of {size}")
        index = np.asarray(index) if isinstance(index, list) else index
        traced = isinstance(index, jax.core.Tracer)
        return jax.tree.map(itemgetter(index), jax.tree.map(jnp.asarray, self) if traced else self)

    def __iter__(self) -> Iterator[Instance]:
        return map(self.__getitem__, range(len(self)))

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"Instance({self.name!r}, shape={self.shape})"


def on_host(shop: Instance) -> Instance:
    """With its labels. It may come from any device or mesh."""
    if not any(isinstance(x, jax.Array) for x in jax.tree.leaves(shop)):
        return shop
    return replace(jax.device_get(shop), labels=shop.labels)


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
    routes: Sequence[Sequence[int]],
    durations: Sequence[Sequence[ticks.Exact]],
    labels: Labels,
    details: layout.Details | None = None,
) -> Instance:
    """A shop from rows whose machines and durations are already known not to be negative."""
    details = details or layout.Details()

    def name(cell: links.Cell) -> str:
        job, step = cell
        step_name = labels.steps[job][step] if labels.steps else step
        return f"job {labels.jobs[job] if labels.jobs else job} operation {step_name}"

    details = replace(details, links=links.listed(links.ordered(details.links, name)))
    laid = layout.arrays(routes, durations, details, len(labels.machines or ()))
    fields, decimals = laid.fields, int(laid.fields["decimals"])
    if fields["dates"]:
        times = [*chain.from_iterable(durations), *details.times()]
        labels = replace(labels, rounding=ticks.rounding(times, decimals))
    else:
        weights = zip(labels.jobs or range(len(routes)), details.weights, strict=False)
        labels = replace(labels, weights={job: x for job, x in weights if x is not None})
    tolerance = ticks.tolerance(laid.values, decimals, labels.unit)
    labels = replace(labels, known_until=laid.known_until, stated=laid.stated, tolerance=tolerance)
    if roster := details.roster:
        labels = replace(labels, roster=roster, calendar=roster.clock)
        labels = replace(labels, assumed=(*labels.assumed, *_coarseness(labels, decimals)))
    shop = Instance(**fields, labels=labels)
    _check_working(shop)
    return shop


def _coarseness(labels: Labels, decimals: int) -> list[str]:
    """A calendar that reaches very far leaves no room for fine ticks."""
    tick = Decimal(10) ** -decimals
    if not labels.tolerance or tick <= ticks.negligible(labels.unit):
        return []
    return [
        f"times are rounded to steps of {tick:f}, since all the work and the downtime must fit "
        f"2^31 steps; end the downtime sooner, or give times with fewer decimals"
    ]


def _check_working(shop: Instance) -> None:
    parts, until = shop.general, shop.labels.known_until
    if until == 0 and shop.labels.calendar:
        raise InputError(
            f"the shop never works: its holidays leave it no time in the next {YEARS} years; "
            f"check their dates"
        )
    if not parts or not parts.has_pauses or until is None:
        return
    idle = (parts.pauses[:, 0] == (0, until)).all(axis=-1)[parts.calendars]
    for machine in np.intersect1d(np.flatnonzero(idle), parts.machines):
        raise InputError(
            f"the machine {shop.machine_names[machine]!r} never works: its shifts, downtime and "
            f"the holidays leave it no time; give it some, or take it out of the routings"
        )


def beyond_calendar(shop: Instance) -> str:
    """Why a schedule cannot end after `known_until`."""
    until, calendar = shop.time(shop.labels.known_until), shop.labels.calendar
    last = f"{calendar.span(0, until)[1]:%Y-%m-%d}" if calendar else until
    if shop.labels.roster and shop.labels.roster.last_known() is not None:
        return f"the shop's calendar ends at {last}, and a holiday lasts beyond its {YEARS} years"
    reach = f"as far as the shop needed when it was made, but {YEARS} years or 2^31 ticks at most"
    return f"the machines' calendars end at {last} (they reach {reach})"


def assuming(shop: Instance, notes: Sequence[str]) -> Instance:
    """With further assumptions, which it warns of. They go before those of the reader."""
    for note in notes:
        warnings.warn(note, AssumptionWarning, stacklevel=1)
    labels = replace(shop.labels, assumed=(*notes, *shop.assumed))
    return replace(shop, labels=labels) if notes else shop


def as_general(shop: Instance) -> Instance:
    """The same shop on the host, with the student of a general one."""
    if shop.general:
        return shop
    return replace(shop, **layout.in_one_row(General.blank(shop.machines, shop.num_machines)))


def _field(path: tuple) -> str:
    """The name of a leaf."""
    return getattr(path[-1], "name", None) or _LEAVES[path[-1].key]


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
