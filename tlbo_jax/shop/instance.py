"""A job shop as a pytree of arrays.

Axis letters, here and in every other module: J jobs, S steps of the longest job, M machines,
K operations on the busiest machine (K = J in a classic shop), P students, R runs.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from operator import itemgetter
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax.arrays.calling import compiled
from tlbo_jax.errors import (
    MAX_TOTAL_DURATION,
    AssumptionWarning,
    InputError,
)
from tlbo_jax.shop import (
    arguments,
    array_arguments,
    bounds,
    construction,
    crew_arguments,
    drawing,
    layout,
    retiming,
    summary,
    ticks,
)
from tlbo_jax.shop.labels import Labels
from tlbo_jax.shop.parts import (
    NEVER,
    Array,
    Dates,
    General,
    Name,
    Sample,
    Spreads,
    Staff,
    added_time,
)
from tlbo_jax.shop.roster import YEARS, last_fixed
from tlbo_jax.shop.variation import share_of

_LEAVES = (
    "machines",
    "durations",
    "columns",
    "row_lengths",
    "decimals",
    "general",
    "dates",
    "spreads",
    "sample",
)
# What pads a leaf in a stack, if not 0.
_PADDING = {
    "machines": -1,
    "due": NEVER,
    "pauses": NEVER,
    "links": -1,
    "crews": -1,
    "shortest": 1,
    "longest": 1,
}
_NO_DECIMALS = np.int32(0)
ByJob = Mapping[Any, Any] | Sequence[Any] | None  # a list is for jobs named 0, 1, and so on


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """A job shop. Make one with `load`, `from_arrays`, `from_jobs`, `random` or `stack`.

    It is a pytree. Its labels stay behind when it passes through a JAX transformation, so shops
    of one shape share one compilation.

    The arrays count time in int32 ticks. A tick is the shop's unit, unless its times have
    decimals: with 1.25 hours, it is 0.01 hours. `time` converts ticks to the unit. The axes are
    J jobs, S steps of the longest job, M machines, and K operations on the busiest machine.

    A shop is *general* if it has alternative machines, releases, waits, changeovers, predecessors,
    operators or machines that pause. Its `machines` and `durations` are those of the quickest
    alternatives. Its student is one row, with each operation's alternatives side by side from its
    column on. With operators, one more number follows those, which may name an operator.

    Attributes:
        machines: [J, S] the machine of each operation, from 0. It is -1 after a job's last one.
        durations: [J, S] the duration of each operation, in ticks.
        columns: [J, S] where each operation's priority is: at `student[machine, column]`.
        row_lengths: [M] how much of each row of a student is the shop's, and not padding.
        shape: The shape of one student, which is (M, K) unless the shop is general.
        labels: The names, the calendar, and all else that is not an array.
        decimals: A tick is `10**-decimals` of the shop's unit.
        general: The further arrays of a general shop, or None.
        dates: The due dates and weights, or None if there are neither. With weights alone, it is
            false, and its `due` is empty.
        spreads: How the durations vary, or None if the shop has no spread.
        sample: None, except within `solve`, which keeps its scenarios here.
    """

    machines: Array  # [J, S]
    durations: Array  # [J, S]
    columns: Array  # [J, S]
    row_lengths: Array  # [M]
    shape: tuple[int, int]
    labels: Labels = field(default_factory=Labels)
    decimals: Array = _NO_DECIMALS  # []
    general: General | None = None
    dates: Dates | None = None
    spreads: Spreads | None = None
    sample: Sample | None = None

    def tree_flatten(self) -> tuple[tuple[Array, ...], tuple[int, int]]:
        return tuple(getattr(self, leaf) for leaf in _LEAVES), self.shape

    @classmethod
    def tree_unflatten(cls, shape: tuple[int, int], leaves: Sequence[Array]) -> Instance:
        return cls(shape=shape, **dict(zip(_LEAVES, leaves, strict=True)))

    @staticmethod
    def from_arrays(machines: Array, durations: Array, *, name: str = "shop") -> Instance:
        """Make a classic job shop from [J, S] arrays, or a flexible one from [J, S, A] arrays.

        This does not work under `jit`. Build shops outside it, and pass them in.

        Args:
            machines: The machine of each step, counted from 0, as an array or as lists. Rows may
                differ in length, or be padded at the end with -1. In a flexible shop, each step
                has a list of machines, in which -1 is padding too.
            durations: The duration on each of those, in rows of the same lengths. Decimal
                durations are kept exactly if they fit int32 ticks, and else rounded with a warning.
            name: What reports call the shop.

        Returns:
            The shop, whose jobs and machines are named by their numbers. Its `alternatives` are
            sorted by duration. It is classic if no step has a choice.

        Raises:
            InputError: The shapes differ, a machine or a duration cannot be used, or a step lists
                a machine twice.
        """
        routes, times, details = array_arguments.of_arrays(machines, durations)
        shop = build(routes, times, Labels(name), details)
        return assuming(shop, array_arguments.notes_on_zeros(routes, details))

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
        firm: Collection[Any] = (),
        fixed: Mapping[tuple[Any, int], tuple[Any, Any]] | None = None,
        predecessors: Mapping[Any, Any] | None = None,
        spread: ByJob | float | str = None,
        shortest: ByJob = None,
        longest: ByJob = None,
        unbroken: ByJob = None,
        speeds: Mapping[Any, float | str] | None = None,
        unlimited: Collection[Any] = (),
        operators: Mapping[Any, Collection[Any]] | Collection[Any] | int | None = None,
        attended: ByJob = None,
        start: datetime | str | None = None,
        unit: str | None = None,
        shifts: str | Mapping[Any, str] | None = None,
        downtime: Sequence[tuple[Any, Any, Any]] = (),
        overtime: Sequence[tuple[Any, Any, Any]] = (),
        clock_waits: bool = False,
        name: str = "shop",
    ) -> Instance:
        """Make a shop in your own names, which are text or whole numbers.

        What is given by job, such as `releases` or `due_dates`, is a dict that may leave jobs
        out. If `jobs` is a list, it may be a list too. All times are in one unit.

        Args:
            jobs: The steps of each job, as a dict by job or as a list. A step is one
                (machine, duration), or a dict of the machines that can do it and their durations,
                as in {"Shaft": [("Saw", 1), {"Old mill": 3, "New mill": 2}]}. In place of a
                machine, the dict may have a pair of a machine and an operator or a skill, as in
                {("Mill", "Ann"): 3, ("Mill", "Milling"): 4}.
            releases: The time before which a job cannot start, or a list with one for each step.
            waits: The time that must pass after a step before what follows it can start. A job
                has one for all its steps, or a list with one for each.
            families: What changeovers depend on, such as a colour. A job has one for all its
                steps, or a list with one for each.
            changeovers: The time that a machine needs between two families, by (from, to) or
                (machine, from, to). From None means before the machine's first operation.
            due_dates: The time by which a job should end, or "ASAP" for as soon as that harms no
                other job.
            weights: How much a job counts in the objective. The default is 1.
            firm: The jobs whose due date is a constraint.
            fixed: Maps a (job, step) to the (machine, start) that it must have.
            predecessors: Maps a job, or one (job, step), to what must end before it starts: a
                job, one (job, step), or a list of those. Steps count from 0.
            spread: How much durations vary, as in 0.2 or "20%". It is one value for the shop, or
                by job one for all its steps, or a list with one for each.
            shortest: In place of a spread, the least time that a step can take on the first
                machine that it lists. It is given as `waits` is.
            longest: Likewise the greatest time. The duration is then the likeliest.
            unbroken: True for work that cannot pause, and so waits for a long enough shift. It is
                given as `waits` is.
            speeds: By machine, a speed such as 0.5 or "50%", which doubles its durations.
            unlimited: The machines that take any number of operations at once.
            operators: The people or tools that steps need: a list of names, or a dict of each
                one's skills. A number gives so many identical ones, and every step needs one.
            attended: For how long from its start a step needs its operator, if not throughout.
                It is given as `waits` is. `speeds` do not change that time.
            start: The date of time 0, as in "2027-01-07 08:00 Europe/Berlin". The zone is
                optional. It needs a `unit`.
            unit: The unit of the times: "seconds", "minutes", "hours" or "days".
            shifts: The working week, as in "Mon-Fri 08:00-16:00", or a dict of them by machine,
                and operator, with None for all others. It needs a `start`.
            downtime: Rows of (machine or operator, from, to) in which that one does not work.
                None is the whole shop. With a `start`, from and to may be dates.
            overtime: Such rows, with dates, in which one works besides their shifts.
            clock_waits: Whether the shop's clock, and so every wait, goes on outside the shifts.
            name: What reports call the shop.

        Returns:
            The shop. Its `assumed` says where an argument could mean something else.

        Raises:
            InputError: An argument cannot be used. The message names it and the cause.
        """
        by_job = arguments.is_by_job(spread)
        due_dates, asap = arguments.without_asap(due_dates)
        skills = crew_arguments.skills_of(operators)
        named = arguments.of_jobs(
            jobs,
            changeovers,
            predecessors,
            releases=releases,
            waits=waits,
            families=families,
            due_dates=due_dates,
            weights=weights,
            spread=spread if by_job else None,
            shortest=shortest,
            longest=longest,
            unbroken=unbroken,
        )
        named = crew_arguments.with_offers(named, skills, attended)
        hours = arguments.of_hours(
            named.machines, skills.listed, start, unit, shifts, downtime, overtime, clock_waits
        )
        if speeds is not None:
            named = arguments.at_speeds(named, speeds, hours.unit)
        assumed = hours.assumed + crew_arguments.notes(named, skills)
        labels = Labels(name, named.jobs, named.machines, unit=hours.unit, assumed=assumed)
        labels = replace(labels, **arguments.of_promises(named, hours, firm, asap, fixed))
        labels = replace(labels, operators=skills.names or None)
        reach = last_fixed(hours.roster, labels.reports.values())
        details = replace(named.details, roster=hours.roster, last_fixed=reach)
        details.unlimited = arguments.of_unlimited(named, unlimited)
        shop = build(named.routes, named.durations, labels, details)
        return shop if by_job or spread is None else with_share(shop, share_of(spread, "spread"))

    @staticmethod
    def random(key: jax.Array, jobs: int, machines: int, alternatives: int = 1) -> Instance:
        """Draw a shop as Taillard (1993) drew his: random routes, durations from 1 to 99.

        This works under `jit` and `vmap`, with static sizes.

        Args:
            key: A JAX random key, which decides the shop.
            jobs: The number of jobs.
            machines: The number of machines. Every job's route visits each of them once.
            alternatives: Each operation gets from 1 to so many machines: that of its route, and
                others at random. Each has a duration of its own.

        Returns:
            A shop of JAX arrays, whose shapes follow from the three sizes. With `alternatives`
            above 1 it is general, and the end of its student may be unused.
        """
        return Instance(**drawing.instance_fields(key, jobs, machines, alternatives))

    @staticmethod
    def stack(shops: Sequence[Instance]) -> Instance:
        """Join shops along a new leading axis, for `vmap`.

        Args:
            shops: One or more shops, which may differ in size and kind.

        Returns:
            A stack, in which all are padded to one size and have lost their labels. If one shop
            is general, all become so. `len`, indexing and iteration give its members.
        """
        if not shops:
            raise InputError("there are no shops to stack")

        # All must have the same tree structure, of which `shape` is a part.
        shops = [jax.device_get(shop) for shop in shops]
        if any(shop.general for shop in shops):
            shops = [as_general(shop) for shop in shops]
        if any(shop.general and shop.general.staff for shop in shops):
            shops = [_with_staff(shop) for shop in shops]
        if any(shop.dates is not None for shop in shops):
            filled = [Dates.filled(shop.dates, shop.num_jobs) for shop in shops]
            if not any(shop.dates for shop in shops):
                filled = [dates._replace(due=dates.due[:0]) for dates in filled]
            shops = [replace(x, dates=dates) for x, dates in zip(shops, filled, strict=True)]
        if any(shop.spreads for shop in shops):
            shops = [
                replace(x, spreads=x.spreads or Spreads.blank(x.machines.shape)) for x in shops
            ]
        rows = max(shop.shape[0] for shop in shops)
        columns = max(shop.shape[1] for shop in shops)
        shops = [replace(shop, shape=(rows, columns)) for shop in shops]
        return jax.tree.map_with_path(_stacked_leaf, *shops)

    def with_durations(self, durations: Array) -> Instance:
        """Give the same routes other durations. This works under `jit` and `vmap`.

        Args:
            durations: [J, S] in ticks. They are rounded to whole ticks, and those below 0 become
                0. All alternatives of an operation change by as much as its quickest.

        Returns:
            A new shop with the same names, and without a `best_known`.

        Raises:
            InputError: The shape is wrong, or the durations add up to 2^31 ticks or more. Under
                `jit` their sum cannot be checked.
        """
        if not isinstance(durations, jax.Array):
            durations = np.asarray(durations)
        if durations.shape != self.machines.shape:
            raise InputError(f"durations have shape {durations.shape}, not {self.machines.shape}")
        if not isinstance(durations, jax.core.Tracer):
            total = np.maximum(jax.device_get(durations), 0).sum(axis=(-2, -1), dtype=float).max()
            if self.general and not isinstance(self.general.waits, jax.core.Tracer):
                total += added_time(jax.device_get(self.general))
            if not total <= MAX_TOTAL_DURATION:  # a NaN is refused too
                raise InputError(f"the durations add up to {total:,.0f}, past 2^31 - 1 ticks")
        labels = replace(self.labels, best_known=None, whole=None, stated=None)
        return replace(self, durations=_whole_ticks(self.machines, durations), labels=labels)

    def with_dates(
        self,
        *,
        releases: Array | None = None,
        due_dates: Array | None = None,
        weights: Array | None = None,
    ) -> Instance:
        """Give the shop releases, due dates or weights. This works under `jit` and `vmap`.

        Times are in ticks, and are rounded to whole ones. Outside `jit`, fractions give an
        `AssumptionWarning`, as do floats in a shop whose tick is not its unit. What you leave out
        stays as it is.

        Args:
            releases: [J] when each job can start, or [J, S] for each step. They make a classic
                shop general, so that its student has another shape.
            due_dates: [J] when each job should end. Infinity stands for no due date, and under
                `jit` so does NaN.
            weights: [J] integers, for how much each job counts.

        Returns:
            A new shop with the same names.

        Raises:
            InputError: A shape is wrong, a release or weight is negative, or the times are too
                large for int32. Under `jit`, only the shapes can be checked.
        """
        shop = self
        labels = replace(self.labels, whole=None)
        if releases is not None:
            fields = retiming.released(self.machines, self.num_machines, self.general, releases)
            shop = replace(shop, **fields)
            labels = replace(labels, best_known=None, stated=None)
        if due_dates is not None or weights is not None:
            dates = retiming.dated(self.machines, self.dates, due_dates, weights)
            shop = replace(shop, dates=dates)
        if due_dates is not None:
            labels = replace(labels, due_at={}, asap=frozenset(), has_rounded_dues=False)
        retiming.check_total(shop.durations, shop.general, shop.dates)
        retiming.doubt_unit("releases", releases, self.decimals)
        retiming.doubt_unit("due_dates", due_dates, self.decimals)
        return replace(shop, labels=labels)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the shop to a file, from which `load` reads the same shop.

        Args:
            path: A name that ends in .xlsx gives a template, which holds nearly any shop, and one
                in .json gives JobShopLib's layout. Any other gives the benchmark layout that suits
                the shop: the standard one, FJSPLIB, or that with workers or of assemblies.
                Machines without names count from 1 in FJSPLIB and with workers, with a warning.

        Raises:
            InputError: The layout cannot hold a part of the shop, which the message names, or the
                file cannot be written. An existing file then stays as it is.
        """
        from tlbo_jax.planner import saving

        saving.save(self, path)

    @property
    def alternatives(self) -> tuple[Array, Array]:
        """The machines that can run each operation, and its duration on each, in ticks.

        Both are [J, S, A], the quickest first, which is the order of the student's priorities.
        Padding has the machine -1 and the duration 0. A classic shop has A = 1.
        """
        on_device = any(isinstance(x, jax.Array) for x in (self.machines, self.durations))
        return _alternatives_on_device(self) if on_device else _alternatives(self)

    @property
    def name(self) -> str:
        """What reports call the shop."""
        return self.labels.name

    @property
    def num_jobs(self) -> int:
        """The number of jobs. In a stack, that includes the padding."""
        return int(self.machines.shape[-2])

    @property
    def num_machines(self) -> int:
        """The number of machines in the arrays, with a stack's padding.

        An unlimited machine has a further copy there for each job that can use it.
        """
        return self.general.tables.shape[-1] if self.general else self.shape[0]

    @property
    def num_operations(self) -> int | Array:
        """The number of operations. A stack gives an array, with a number for each shop."""
        return _for_each_shop(self, lambda shop: int((shop.machines >= 0).sum()))

    @property
    def total_duration(self) -> int | float | Array:
        """The sum of all `durations`, in the shop's unit. A stack gives an array."""
        return _for_each_shop(self, lambda shop: shop.time(shop.durations.sum()))

    @property
    def lower_bound(self) -> int | float | Array:
        """A makespan that no schedule can beat, in the shop's unit. A stack gives an array.

        It is computed from the shop alone, so a published bound may be higher.
        """
        return self.time(self.bound_ticks)

    @cached_property
    def bound_ticks(self) -> int | Array:
        """The `lower_bound` in ticks."""
        return _for_each_shop(
            self, lambda shop: bounds.lower_bound(shop.machines, shop.durations, shop.general)
        )

    @property
    def best_known(self) -> int | float | None:
        """The best published makespan, if the shop is bundled or its file gives one."""
        return self.labels.best_known

    @property
    def not_applied(self) -> list[str]:
        """The file's columns or members that constrain a schedule, and that a solve ignores."""
        return list(self.labels.not_applied)

    @property
    def assumed(self) -> list[str]:
        """A sentence for each part of the input that a reasonable person could read otherwise."""
        return list(self.labels.assumed)

    @property
    def job_names(self) -> Sequence[Name]:
        """Your name for each job, in the order of the arrays, or else numbers from 0."""
        return self.labels.jobs or range(self.num_jobs)

    @property
    def machine_names(self) -> Sequence[Name]:
        """Your name for each machine, by its number in the arrays, or else those numbers."""
        return self.labels.machines or range(self.num_machines)

    @property
    def operator_names(self) -> Sequence[Name]:
        """Your name for each operator, by their number in the arrays. It may be empty."""
        staff = self.general.staff if self.general else None
        return self.labels.operators or range(staff.calendars.shape[-1] if staff else 0)

    def time(self, count: int | Array) -> int | float | Array:
        """Convert ticks to the shop's unit. The two differ only if its times have decimals.

        Args:
            count: A number of ticks, or an array of them. For a stack, the first axis is that of
                the shops.

        Returns:
            A Python number for one number, and else an array. It holds floats if the shop's times
            have decimals, and always under `jit`.
        """
        if isinstance(count, jax.core.Tracer) or isinstance(self.decimals, jax.core.Tracer):
            return _in_units(jnp.asarray(count), jnp.asarray(self.decimals), jnp)
        count = np.asarray(jax.device_get(count))
        decimals = jax.device_get(self.decimals)
        if count.ndim or decimals.ndim:
            return _in_units(count, decimals, np) if decimals.any() else count
        if count % 1:  # as a simulated end may be
            return float(count) / 10 ** int(decimals)
        return ticks.from_ticks(int(count), int(decimals))

    def __len__(self) -> int:
        """The number of shops in a stack. A single shop has no length."""
        if self.machines.ndim == 2:
            raise TypeError(f"{self.name} is one shop; only a stack has a length and members")
        return len(self.machines)

    def __getitem__(self, index: Any) -> Instance:
        """A number gives that member of a stack, still padded. A slice or array gives a stack."""
        size = len(self)
        if isinstance(index, tuple) or index is None or index is ...:
            raise TypeError(f"a stack takes a number, a slice or an array, not {index!r}")
        if isinstance(index, int | np.integer) and not -size <= index < size:
            raise IndexError(f"there is no shop {index} in a stack of {size}")
        if isinstance(index, list):
            index = np.asarray(index)
        stack = self
        if isinstance(index, jax.core.Tracer):  # which cannot index a NumPy array
            stack = jax.tree.map(jnp.asarray, self)
        return jax.tree.map(itemgetter(index), stack)

    def __iter__(self) -> Iterator[Instance]:
        return map(self.__getitem__, range(len(self)))

    def __bool__(self) -> bool:
        return True  # or Python would ask `__len__`, which refuses a single shop

    def __repr__(self) -> str:
        return summary.one_line(self)

    def _repr_html_(self) -> str | None:
        return summary.table(self)


def on_host(shop: Instance) -> Instance:
    """Fetches a shop's arrays from any device or mesh, and keeps its labels."""
    if not any(isinstance(x, jax.Array) for x in jax.tree.leaves(shop)):
        return shop
    return replace(jax.device_get(shop), labels=shop.labels)


def checked_durations(shop: Instance) -> Instance:
    """Makes a shop fit for a decoder, since `dataclasses.replace` can give it any durations."""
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
    """Makes a shop from rows whose machines and durations are known not to be negative."""
    details = details or layout.Details()
    return Instance(**construction.instance_fields(routes, durations, labels, details))


def listed_machines(shop: Instance) -> Sequence[Name]:
    """Gives the names of the machines as the user knows them, without any copies."""
    return shop.machine_names[: shop.num_machines - len(shop.labels.copies)]


def beyond_calendar(shop: Instance) -> str:
    """Words the reason why a schedule cannot end after the shop's `known_until`."""
    until = shop.time(shop.labels.known_until)
    calendar = shop.labels.calendar
    last = f"{calendar.span(0, until)[1]:%Y-%m-%d}" if calendar else until
    if shop.labels.roster and shop.labels.roster.last_known() is not None:
        return f"the shop's calendar ends at {last}, and a holiday lasts beyond its {YEARS} years"
    reach = f"as far as the shop needed when it was made, but {YEARS} years or 2^31 ticks at most"
    return f"the machines' calendars end at {last} (they reach {reach})"


def assuming(shop: Instance, notes: Sequence[str]) -> Instance:
    """Warns of further assumptions, and puts them in front of those that the shop has."""
    if not notes:
        return shop
    for note in notes:
        warnings.warn(note, AssumptionWarning, stacklevel=1)
    return replace(shop, labels=replace(shop.labels, assumed=(*notes, *shop.assumed)))


def with_share(shop: Instance, share: ticks.Exact) -> Instance:
    """Gives that spread to each step of a shop on the host that has none of its own.

    Work that is done gets it too, since a re-plan starts from the whole shop.
    """
    spreads = shop.spreads or Spreads.blank(shop.machines.shape)
    shares = np.where(spreads.own | (shop.machines < 0), spreads.shares, np.float32(share))
    whole = shop.labels.whole and with_share(shop.labels.whole, share)
    labels = replace(shop.labels, whole=whole)
    return replace(shop, spreads=spreads._replace(shares=shares), labels=labels)


def as_general(shop: Instance) -> Instance:
    """Gives a classic shop on the host the arrays and the student of a general one."""
    if shop.general:
        return shop
    return replace(shop, **layout.in_one_row(General.blank(shop.machines, shop.num_machines)))


def _with_staff(shop: Instance) -> Instance:
    """Gives a general shop the arrays and the student of one with operators."""
    general = shop.general
    assert general
    staff = general.staff or Staff.blank(general.machines.shape)
    return replace(shop, **layout.in_one_row(general._replace(staff=staff)))


def _for_each_shop(shop: Instance, figure: Callable[[Instance], int | float]) -> Any:
    """Computes a figure on the host: a number for one shop, or an array for a stack."""
    shop = on_host(shop)
    if shop.machines.ndim == 2:
        return figure(shop)
    return np.array([_for_each_shop(member, figure) for member in shop])


def _stacked_leaf(path: tuple, *arrays: np.ndarray) -> np.ndarray:
    """Stacks the same leaf of several shops, padded to the largest size along each axis."""
    # JAX knows the fields of a named tuple by name, and those of `Instance` by position.
    name = getattr(path[-1], "name", None) or _LEAVES[path[-1].key]
    size = [max(lengths) for lengths in zip(*(array.shape for array in arrays), strict=True)]
    dtype = arrays[0].dtype if name in Spreads._fields else np.int32
    stacked = np.full((len(arrays), *size), _PADDING.get(name, 0), dtype)
    for number, array in enumerate(arrays):
        corner = [slice(length) for length in array.shape]
        stacked[slice(number, number + 1), *corner] = array
    return stacked


def _alternatives(shop: Instance) -> tuple[Array, Array]:
    durations = shop.durations[..., None]
    if not shop.general:
        return shop.machines[..., None], durations
    offered = (shop.general.machines >= 0).astype(np.int32)
    return shop.general.machines, (durations + shop.general.extras) * offered


_alternatives_on_device = compiled(_alternatives)


@compiled
def _whole_ticks(machines: jax.Array, durations: jax.Array) -> jax.Array:
    whole = lax.stop_gradient(jnp.round(durations)).astype(jnp.int32)  # a NaN becomes 0
    return jnp.where(machines >= 0, jnp.maximum(whole, 0), 0)


def _in_units(count: Array, decimals: Array, numpy: ModuleType) -> Array:
    """Scales ticks with NumPy or jax.numpy. The axes of `decimals` are the first of `count`."""
    scale = numpy.asarray(10.0) ** decimals.astype(float)
    return count.astype(float) / scale.reshape(scale.shape + (1,) * (count.ndim - scale.ndim))
