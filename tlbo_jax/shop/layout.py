"""From lists of exact numbers to the arrays of an Instance.

In the lists, operations count through, job after job. `real` is the [J, S] mask of the cells that
they go into.
"""

import math
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import localcontext
from functools import partial
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tlbo_jax.errors import (
    MAX_MACHINES,
    MAX_OPERATIONS,
    MAX_PADDED_CELLS,
    MAX_TOTAL_DURATION,
    InputError,
    check_size,
)
from tlbo_jax.shop import staffing, ticks
from tlbo_jax.shop.coded import narrowed
from tlbo_jax.shop.links import Link
from tlbo_jax.shop.parts import EMPTY, NEVER, PLAIN, Dates, General, Name, Spreads, no_pauses
from tlbo_jax.shop.pauses import with_open_calendar
from tlbo_jax.shop.roster import Roster
from tlbo_jax.shop.ticks import Exact
from tlbo_jax.shop.variation import StepSpread

Option = tuple[int, Exact]  # a machine's number, and the duration there
# (machine, from, to). No machine means all, and no "from" a machine's first operation.
Changeovers = Mapping[tuple[int | None, Name | None, Name], Exact]


@dataclass
class Details:
    """What routes and durations leave out. Operations count through, job after job.

    Any list may be empty. No number is negative, but for a due date.
    """

    # By operation: all options of those that have more than one.
    options: dict[int, Sequence[Option]] = field(default_factory=dict)
    releases: Sequence[Exact] = ()  # by operation
    waits: Sequence[Exact] = ()  # by operation
    families: Sequence[Name | None] = ()  # by operation
    changeovers: Changeovers = field(default_factory=dict)
    due_dates: Sequence[Exact | None] = ()  # by job
    weights: Sequence[Exact | None] = ()  # by job
    roster: Roster | None = None
    links: Sequence[Link] = ()
    spreads: Sequence[StepSpread | None] = ()  # by operation
    unbroken: Sequence[bool | None] = ()  # by operation
    unlimited: Collection[int] = ()  # machines
    last_fixed: Exact = 0  # the latest fixed start, which the calendars must reach
    operators: int = 0  # how many there are
    # By operation: all ways to do those that may need an operator. They overrule its options.
    offers: staffing.Offers = field(default_factory=dict)

    def times(self) -> list[Exact]:
        """Lists all times in here that can delay a job."""
        options = (time for offered in self.options.values() for _, time in offered)
        offers = (x for own in self.offers.values() for y in own for x in (y.time, y.attended))
        return [*options, *offers, *self.releases, *self.waits, *self.changeovers.values()]


@dataclass(frozen=True, eq=False)
class Stated:
    """A shop's times before they became ticks, for the validator."""

    durations: Sequence[Exact]  # by operation, on its quickest machine
    details: Details
    numbers: np.ndarray  # [J, S] each operation's place in those lists
    ticks: np.ndarray  # [J, S] the durations that were made of them


class Laid(NamedTuple):
    """A shop as arrays."""

    fields: dict[str, Any]  # of an Instance
    horizon: Exact  # a time by which every decoded schedule ends
    values: set[Exact]  # the times that its tick was chosen for
    known_until: int | None = None  # for its `Labels`
    stated: Stated | None = None  # for its `Labels`


class _ChangeoverArrays(NamedTuple):
    """The fields of a `General` that have these names."""

    families: np.ndarray
    changeovers: np.ndarray
    tables: np.ndarray


def arrays(
    routes: Sequence[Sequence[int]],
    durations: Sequence[Sequence[Exact]],
    details: Details,
    machine_count: int,
) -> Laid:
    """Lays out a shop that has at least so many machines. Its links must be in order."""
    lengths = np.array([len(route) for route in routes], np.int64)
    if not lengths.sum():
        raise InputError("the shop has no operations")
    check_size(int(lengths.sum()), MAX_OPERATIONS, "operations")
    check_size(len(routes) * int(lengths.max()), MAX_PADDED_CELLS, "cells (jobs x longest job)")
    machines = np.fromiter(chain.from_iterable(routes), np.int32)
    times = list(chain.from_iterable(durations))
    real = np.arange(lengths.max()) < lengths[:, None]
    with localcontext(ticks.CONTEXT):
        details = _in_force(details, lengths, machines, times)
        lay_out = _general if _is_general(details) else _classic
        laid = lay_out(real, machines, times, details, machine_count)
        decimals = int(laid.fields["decimals"])
        laid.fields["dates"] = _dates(details, lengths, laid.horizon, decimals)
        laid.fields["spreads"] = _spreads(real, details.spreads)
        last = details.roster.last_known() if details.roster else None
        if last is not None:
            known_until = min(int(last * 10**decimals), laid.known_until or NEVER)
            laid = laid._replace(known_until=known_until)
        if details.roster or decimals or any(time % 1 for time in {*times, *details.times()}):
            numbers = _padded(real, np.arange(len(times)))
            laid = laid._replace(stated=Stated(times, details, numbers, laid.fields["durations"]))
    return laid


def in_machine_rows(machines: np.ndarray, machine_count: int) -> dict[str, Any]:
    """The fields that follow from a classic shop's routes: a student has a row for each machine."""
    flat = machines[machines >= 0]
    row_lengths = np.bincount(flat, minlength=machine_count).astype(np.int32)
    shape = len(row_lengths), int(row_lengths.max())
    check_size(shape[0], MAX_MACHINES, "machines")
    check_size(shape[0] * shape[1], MAX_PADDED_CELLS, "priorities (machines x busiest machine)")
    columns = np.empty_like(flat)
    row_starts = np.repeat(np.cumsum(row_lengths) - row_lengths, row_lengths)
    columns[np.argsort(narrowed(flat), kind="stable")] = np.arange(len(flat)) - row_starts
    columns = _padded(machines >= 0, columns)
    return {"machines": machines, "columns": columns, "row_lengths": row_lengths, "shape": shape}


def in_one_row(general: General) -> dict[str, Any]:
    """The fields that follow from `general`: a student has one priority for each option.

    In a shop with operators, each operation's priorities are followed by its wish for one.
    """
    counts = (general.machines >= 0).sum(axis=-1, dtype=np.int32)
    if general.staff:
        counts += counts > 0
    ends = np.cumsum(counts, dtype=np.int32).reshape(counts.shape)
    return {
        "machines": np.ascontiguousarray(general.machines[..., 0]),
        "columns": np.where(counts > 0, ends - counts, 0),
        "row_lengths": ends[-1, -1:].copy(),
        "shape": (1, int(ends[-1, -1])),
        "general": general,
    }


def in_full_row(general: General) -> dict[str, Any]:
    """The arrays that follow from a `general` without operators, which may be traced.

    A student's size cannot depend on traced values, so it has room for all J x S x A options.
    The priorities come first, as in `in_one_row`, and the rest of the row has no effect.
    """
    counts = (general.machines >= 0).sum(axis=-1, dtype=np.int32)
    ends = counts.cumsum(dtype=np.int32).reshape(counts.shape)
    return {
        "machines": general.machines[..., 0],
        "columns": (ends - counts) * (counts > 0).astype(np.int32),
        "row_lengths": np.full(1, general.machines.size, np.int32),
        "general": general,
    }


def _padded(real: np.ndarray, values: ArrayLike, padding: int = 0) -> np.ndarray:
    """Spreads values by operation, or one for all, over a [J, S] array."""
    array = np.full(real.shape, padding, np.int32)
    array[real] = values
    return array


def _in_force(
    given: Details, lengths: np.ndarray, machines: np.ndarray, times: list[Exact]
) -> Details:
    """Drops the details that have no effect, and sorts each operation's options by duration.

    It also writes each quickest option into `machines` and `times`.
    """
    options: dict[int, Sequence[Option]] = {}
    for operation, offered in given.options.items():
        distinct: dict[int, Exact] = {}
        for machine, duration in sorted(offered, key=itemgetter(1)):
            distinct.setdefault(machine, duration)
        machines[operation], times[operation] = next(iter(distinct.items()))
        if len(distinct) > 1:
            options[operation] = list(distinct.items())

    # The wait after a job's last step counts only if a link follows it.
    waits = list(given.waits)
    if waits:
        awaited = {earlier for earlier, _ in given.links}
        for job, end in enumerate(np.cumsum(lengths).tolist()):
            if lengths[job] and (job, lengths[job] - 1) not in awaited:
                waits[end - 1] = 0

    used = set(given.families) - {None}
    changeovers = {
        (machine, old, new): time
        for (machine, old, new), time in given.changeovers.items()
        if new in used and (old is None or old in used)
    }
    if not any(changeovers.values()):
        changeovers = {}
    return replace(given, options=options, waits=waits, changeovers=changeovers)


def _is_general(details: Details) -> bool:
    if details.options or details.changeovers or details.links or details.operators:
        return True
    has_pauses = details.roster is not None and details.roster.has_pauses
    return has_pauses or any(details.releases) or any(details.waits)


def _overdue(details: Details) -> Exact:
    """Gives how far the earliest due date lies before time 0, if it does."""
    return -min([0, *filter(None, details.due_dates)])


def _classic(
    real: np.ndarray, machines: np.ndarray, times: list[Exact], details: Details, machine_count: int
) -> Laid:
    rows = in_machine_rows(_padded(real, machines, -1), machine_count)
    values = set(times)
    horizon = sum(times)
    decimals = ticks.tick_for(values, horizon, len(times), room=_overdue(details))
    durations = _padded(real, ticks.to_ticks(times, decimals))
    return Laid({**rows, "durations": durations, "decimals": np.int32(decimals)}, horizon, values)


def _general(
    real: np.ndarray, machines: np.ndarray, times: list[Exact], details: Details, machine_count: int
) -> Laid:
    width = max(map(len, details.options.values()), default=1)
    check_size(real.size * width, MAX_PADDED_CELLS, "cells (jobs x longest job x most options)")
    slower = _slower_options(details)
    machine_count = max(machine_count, int(machines.max()) + 1, max(slower.machines, default=0) + 1)
    check_size(machine_count, MAX_MACHINES, "machines")

    # Choose the tick.
    horizon = _horizon(times, details)
    values = {*times, *details.times()}
    roster = details.roster.everyone if details.roster and details.roster.has_pauses else None
    reach: Exact = 0  # how far the machines' calendars should be written out
    if roster:
        reach = roster.reach(horizon, len(times))
        values |= roster.times(reach)
    terms = 4 * len(times)  # an operation has a duration, a release, a wait and a changeover
    overdue = _overdue(details)
    what = "durations, waits and changeovers, with the last release,"
    if horizon < 2**31:
        what = "times"
    decimals = ticks.tick_for(values, horizon, terms, what, overdue + reach)

    # Write the calendars out as far as int32 leaves room for all the work behind them.
    wanted_until = round(reach * 10**decimals)
    spare = MAX_TOTAL_DURATION - terms - math.ceil((horizon + overdue) * 10**decimals)
    until = max(min(wanted_until, spare), 0)
    known_until = until if roster and (roster.clock or until < wanted_until) else None

    # Work that just fills a shift must not be rounded into the next.
    to_ticks = partial(ticks.to_ticks, decimals=decimals, whole=math.floor if roster else round)

    def by_cell(values: Sequence[Exact]) -> np.ndarray:
        return _padded(real, to_ticks(values) if values else 0)

    durations = by_cell(times)
    cells = np.flatnonzero(real)[slower.operations]  # counted through [J, S]
    options: np.ndarray = np.full((real.size, width), -1, np.int32)
    options[real.ravel(), 0] = machines
    options[cells, slower.ranks] = slower.machines
    extras = np.zeros_like(options)
    extras[cells, slower.ranks] = to_ticks(slower.times) - durations.ravel()[cells]
    families, changeovers, tables = _changeovers(real, details, machine_count, to_ticks)
    options = options.reshape(*real.shape, width)
    everyone = machine_count + details.operators
    pauses, calendars = roster.arrays(until, decimals) if roster else no_pauses(everyone)
    staff = None
    if details.operators:
        if details.roster and roster and not details.roster.staff:  # they always work
            calendars = np.pad(calendars, (0, details.operators), constant_values=len(pauses))
            pauses = with_open_calendar(pauses)
        calendars, own = np.split(calendars, [-details.operators])
        staff = staffing.arrays(details.offers, np.argwhere(real), options, own, to_ticks)
    unbroken = _padded(real, list(map(bool, details.unbroken)) or 0)
    general = General(
        machines=options,
        extras=extras.reshape(*real.shape, width),
        releases=by_cell(details.releases),
        waits=by_cell(details.waits),
        families=families,
        changeovers=changeovers,
        tables=tables,
        pauses=pauses,
        calendars=calendars,
        links=np.array(details.links, np.int32).reshape(-1, 2, 2),
        unbroken=unbroken[..., None][..., : int(unbroken.any())],
        staff=staff,
    )
    fields = {**in_one_row(general), "durations": durations, "decimals": np.int32(decimals)}
    horizon += ticks.exact(ticks.from_ticks(until, decimals))
    return Laid(fields, horizon, values, known_until)


class _SlowerOptions(NamedTuple):
    """All options but each operation's quickest, as four columns."""

    operations: list[int]
    ranks: list[int]  # among the operation's options, where the quickest has 0
    machines: list[int]
    times: list[Exact]


def _slower_options(details: Details) -> _SlowerOptions:
    rows = [
        (operation, rank, machine, time)
        for operation, offered in details.options.items()
        for rank, (machine, time) in enumerate(offered[1:], 1)
    ]
    if not rows:
        return _SlowerOptions([], [], [], [])
    return _SlowerOptions(*map(list, zip(*rows, strict=True)))


def _horizon(times: list[Exact], details: Details) -> Exact:
    """Gives the end of all operations in a row, each at its slowest, if no machine paused."""
    longest_into: dict[Name | None, Exact] = {}  # the changeover to each family
    for (_, _, family), time in details.changeovers.items():
        longest_into[family] = max(longest_into.get(family, 0), time)
    extras: Exact = 0
    for operation in details.options.keys() | details.offers.keys():
        offered = details.offers.get(operation, ())
        slowest = max(x.time for x in offered) if offered else details.options[operation][-1][1]
        extras += slowest - times[operation]
    last_release = max(details.releases, default=0)
    delays = max(last_release, details.last_fixed) + sum(details.waits)
    changeovers = sum(longest_into.get(family, 0) for family in details.families)
    return sum(times) + extras + delays + changeovers


def _changeovers(
    real: np.ndarray,
    details: Details,
    machine_count: int,
    to_ticks: Callable[[Sequence[Exact]], np.ndarray],
) -> _ChangeoverArrays:
    """Numbers the families that changeovers name, and fills the tables.

    Table 0 is the common one. A machine that has changeovers of its own gets a further table.
    Unlimited machines share a last one, which is blank.
    """
    listed = details.changeovers
    named = {family for _, old, new in listed for family in (old, new)} - {None}
    in_order = [family for family in dict.fromkeys(details.families) if family in named]
    numbers = {family: number for number, family in enumerate(in_order, PLAIN + 1)}
    own_machines = sorted({machine for machine, _, _ in listed if machine is not None})
    table_count = 1 + len(own_machines)
    family_count = PLAIN + 1 + len(numbers)
    cells = table_count * family_count**2
    check_size(cells, MAX_PADDED_CELLS, "changeovers (machines x families^2)")

    tables = np.zeros(machine_count, np.int32)
    tables[own_machines] = range(1, table_count)
    changeovers = np.zeros((table_count, family_count, family_count), np.int32)
    in_ticks = dict(zip(listed, to_ticks(list(listed.values())), strict=True))
    # The common times go into every table first, and a machine's own then replace them.
    for machine, old, new in sorted(listed, key=lambda key: key[0] is not None):
        table = slice(None) if machine is None else tables[machine]
        changeovers[table, numbers.get(old, EMPTY), numbers[new]] = in_ticks[machine, old, new]
    if listed and details.unlimited:
        changeovers = np.pad(changeovers, ((0, 1), (0, 0), (0, 0)))
        tables[list(details.unlimited)] = table_count
    families = [numbers.get(family, PLAIN) for family in details.families]
    return _ChangeoverArrays(_padded(real, families or PLAIN), changeovers, tables)


def _dates(details: Details, lengths: np.ndarray, horizon: Exact, decimals: int) -> Dates | None:
    """Lays out the due dates, in ticks that are finer than the shop's if they need that and fit."""
    given = {job: x for job, x in enumerate(details.due_dates) if x is not None and lengths[job]}
    if not given:
        return _weights_alone(details.weights)
    wanted = max(decimals, *map(ticks.decimals_of, given.values()))
    most_late = horizon - min(0, *given.values())
    places = min(wanted, ticks.MAX_DECIMALS)
    while places > decimals and most_late * 10**places + lengths.sum() > MAX_TOTAL_DURATION:
        places -= 1
    if most_late > horizon and most_late * 10**places > MAX_TOTAL_DURATION:
        raise InputError(f"the due date {min(given.values())} lies too far back for 2^31 steps")
    if places < wanted:
        warnings.warn(f"due dates are rounded to {places} decimal places", stacklevel=1)
    due = np.full(len(lengths), NEVER, np.int32)
    due[list(given)] = [min(round(time * 10**places), NEVER) for time in given.values()]
    weights, weight_decimals = _weight_ticks(details.weights or [1] * len(lengths))
    return Dates(due, weights, np.int32(places - decimals), weight_decimals)


def _weights_alone(given: Sequence[Exact | None]) -> Dates | None:
    """Lays out the weights of a shop without due dates, unless all are 1."""
    if set(given) <= {None, 1}:
        return None
    try:
        weights, decimals = _weight_ticks(given)
    except InputError as error:  # the makespan does not need them
        warnings.warn(f"every job counts as 1, since {error}", stacklevel=1)
        return None
    return Dates(np.zeros(0, np.int32), weights, np.int32(0), decimals)


def _spreads(real: np.ndarray, given: Sequence[StepSpread | None]) -> Spreads | None:
    """Lays out the spreads that operations have of their own, if any has one."""
    if not any(given):
        return None
    spreads = Spreads.blank(real.shape)
    own = spreads.own
    own[real] = [spread is not None for spread in given]
    columns = np.transpose([spread for spread in given if spread])
    spreads.shares[own], spreads.shortest[own], spreads.longest[own] = columns
    return spreads


def _weight_ticks(given: Sequence[Exact | None]) -> tuple[np.ndarray, np.int32]:
    """Gives the jobs' weights as whole numbers, and how many decimals those have. A blank is 1."""
    weights = [1 if weight is None else weight for weight in given]
    decimals = ticks.tick_for(set(weights), sum(weights), len(weights), "weights")
    return ticks.to_ticks(weights, decimals), np.int32(decimals)
