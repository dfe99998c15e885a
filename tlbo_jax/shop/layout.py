"""From lists of exact numbers to the arrays of an Instance."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import localcontext
from functools import partial
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from tlbo_jax.errors import (
    MAX_MACHINES,
    MAX_OPERATIONS,
    MAX_PADDED_CELLS,
    MAX_TOTAL_DURATION,
    InputError,
    check_size,
)
from tlbo_jax.shop import ticks
from tlbo_jax.shop.links import Link
from tlbo_jax.shop.parts import EMPTY, NEVER, Dates, General, Name, no_pauses
from tlbo_jax.shop.roster import Roster
from tlbo_jax.shop.ticks import Exact

Option = tuple[int, Exact]  # a machine's number, and the duration there
# (machine, from, to). No machine means all, and no "from" a machine's first operation.
Changeovers = Mapping[tuple[int | None, Name | None, Name], Exact]


@dataclass
class Details:
    """What routes and durations leave out. Operations count through, job after job.

    Any list may be empty. No number is negative, but for a due date.
    """

    options: dict[int, Sequence[Option]] = field(default_factory=dict)  # all, where there are more
    releases: Sequence[Exact] = ()  # by operation, as are the next two
    waits: Sequence[Exact] = ()
    families: Sequence[Name | None] = ()
    changeovers: Changeovers = field(default_factory=dict)
    due_dates: Sequence[Exact | None] = ()  # by job, as is the next
    weights: Sequence[Exact | None] = ()
    roster: Roster | None = None
    links: Sequence[Link] = ()

    def times(self) -> list[Exact]:
        """Those that can delay a job."""
        options = (time for offered in self.options.values() for _, time in offered)
        return [*options, *self.releases, *self.waits, *self.changeovers.values()]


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
    known_until: int | None = None  # this and the next are its labels
    stated: Stated | None = None  # None where the arrays say the same


def arrays(
    routes: Sequence[Sequence[int]],
    durations: Sequence[Sequence[Exact]],
    details: Details,
    machine_count: int,
) -> Laid:
    """For a shop with at least that many machines. The links are in order."""
    lengths = np.array([len(route) for route in routes], np.int64)
    if not lengths.sum():
        raise InputError("the shop has no operations")
    check_size(int(lengths.sum()), MAX_OPERATIONS, "operations")
    check_size(len(routes) * int(lengths.max()), MAX_PADDED_CELLS, "cells (jobs x longest job)")
    flat = np.fromiter(chain.from_iterable(routes), np.int32)
    times = list(chain.from_iterable(durations))
    real = np.arange(lengths.max()) < lengths[:, None]
    with localcontext(ticks.CONTEXT):
        details = _in_force(details, lengths, flat, times)
        lay = _general if _constrains(details) else _classic
        fields, horizon, values, known_until, _ = lay(real, flat, times, details, machine_count)
        decimals, stated = int(fields["decimals"]), None
        fields["dates"] = _dates(details, lengths, horizon, decimals)
        if details.roster and (last := details.roster.last_known()) is not None:
            known_until = min(int(last * 10**decimals), known_until or NEVER)
        if details.roster or decimals or any(x % 1 for x in {*times, *details.times()}):
            numbers = _padded(real, np.arange(len(times)))
            stated = Stated(times, details, numbers, fields["durations"])
    return Laid(fields, horizon, values, known_until, stated)


def in_machine_rows(machines: np.ndarray, machine_count: int) -> dict[str, Any]:
    """The fields that follow from a classic shop's routes: a student has a row for each machine."""
    flat = machines[machines >= 0]
    row_lengths = np.bincount(flat, minlength=machine_count).astype(np.int32)
    shape = len(row_lengths), int(row_lengths.max())
    check_size(shape[0], MAX_MACHINES, "machines")
    check_size(shape[0] * shape[1], MAX_PADDED_CELLS, "priorities (machines x busiest machine)")
    columns = np.empty_like(flat)
    row_starts = np.repeat(np.cumsum(row_lengths) - row_lengths, row_lengths)
    columns[np.argsort(flat, kind="stable")] = np.arange(len(flat)) - row_starts
    columns = _padded(machines >= 0, columns)
    return {"machines": machines, "columns": columns, "row_lengths": row_lengths, "shape": shape}


def in_one_row(general: General) -> dict[str, Any]:
    """The fields that follow from `general`: a student has one priority for each option."""
    counts = (general.machines >= 0).sum(axis=-1, dtype=np.int32)
    ends = np.cumsum(counts, dtype=np.int32).reshape(counts.shape)
    return {
        "machines": np.ascontiguousarray(general.machines[..., 0]),
        "columns": np.where(counts > 0, ends - counts, 0),
        "row_lengths": ends[-1, -1:].copy(),
        "shape": (1, int(ends[-1, -1])),
        "general": general,
    }


def _padded(real: np.ndarray, values: Any, padding: int = 0) -> np.ndarray:
    array = np.full(real.shape, padding, np.int32)
    array[real] = values
    return array


def _in_force(given: Details, lengths: np.ndarray, flat: np.ndarray, times: list[Exact]) -> Details:
    """Without what has no effect. Each operation's quickest option goes into `flat` and `times`."""
    options: dict[int, Sequence[Option]] = {}
    for operation, offered in given.options.items():
        distinct: dict[int, Exact] = {}
        for machine, duration in sorted(offered, key=itemgetter(1)):
            distinct.setdefault(machine, duration)
        flat[operation], times[operation] = next(iter(distinct.items()))
        if len(distinct) > 1:
            options[operation] = list(distinct.items())
    waits, awaited = list(given.waits), {earlier for earlier, _ in given.links}
    for job, end in enumerate(np.cumsum(lengths).tolist()) if waits else ():
        if lengths[job] and (job, lengths[job] - 1) not in awaited:
            waits[end - 1] = 0
    used = set(given.families) - {None}
    changeovers = {
        key: time
        for key, time in given.changeovers.items()
        if key[2] in used and (key[1] is None or key[1] in used)
    }
    changeovers = changeovers if any(changeovers.values()) else {}
    return Details(
        **{**vars(given), "options": options, "waits": waits, "changeovers": changeovers}
    )


def _constrains(details: Details) -> bool:
    parts = details.options, details.changeovers, any(details.releases), any(details.waits)
    return any(parts) or bool(details.links) or bool(details.roster and details.roster.has_pauses)


def _overdue(details: Details) -> Exact:
    return -min([0, *filter(None, details.due_dates)])


def _classic(
    real: np.ndarray, flat: np.ndarray, times: list[Exact], details: Details, machine_count: int
) -> Laid:
    rows = in_machine_rows(_padded(real, flat, -1), machine_count)
    values, horizon = set(times), sum(times)
    decimals = ticks.tick_for(values, horizon, len(times), room=_overdue(details))
    durations = _padded(real, ticks.to_ticks(times, decimals))
    return Laid({**rows, "durations": durations, "decimals": np.int32(decimals)}, horizon, values)


def _general(
    real: np.ndarray, flat: np.ndarray, times: list[Exact], details: Details, machine_count: int
) -> Laid:
    width = max(map(len, details.options.values()), default=1)
    check_size(real.size * width, MAX_PADDED_CELLS, "cells (jobs x longest job x most options)")
    others = [(i, a, *x) for i, xs in details.options.items() for a, x in enumerate(xs) if a]
    rows, places, machines, longer = zip(*others, strict=True) if others else ((),) * 4
    machine_count = max(machine_count, int(flat.max()) + 1, max(machines, default=0) + 1)
    check_size(machine_count, MAX_MACHINES, "machines")

    into: dict[Name | None, Exact] = {}
    for (_, _, family), time in details.changeovers.items():
        into[family] = max(into.get(family, 0), time)
    horizon = sum(times) + sum(x[-1][1] - x[0][1] for x in details.options.values())
    horizon += max(details.releases, default=0) + sum(details.waits)
    horizon += sum(into.get(family, 0) for family in details.families)
    values = {*times, *longer, *details.releases, *details.waits, *details.changeovers.values()}
    what = "durations, waits and changeovers, with the last release,"
    roster = details.roster if details.roster and details.roster.has_pauses else None
    reach = roster.reach(horizon, len(times)) if roster else 0
    values |= roster.times(reach) if roster else set()
    what, room = "times" if horizon < 2**31 else what, _overdue(details)
    decimals = ticks.tick_for(values, horizon, 4 * len(times), what, room + reach)
    spare = MAX_TOTAL_DURATION - 4 * len(times) - math.ceil((horizon + room) * 10**decimals)
    until = max(min(round(reach * 10**decimals), spare), 0)

    # Work that just fills a shift must not be rounded into the next.
    to_ticks = partial(ticks.to_ticks, decimals=decimals, whole=math.floor if roster else round)

    def by_cell(values: Sequence[Exact]) -> np.ndarray:
        return _padded(real, to_ticks(values) if values else 0)

    durations, cells = by_cell(times), np.flatnonzero(real)[list(rows)]
    choices = np.full((real.size, width), -1, np.int32)
    choices[real.ravel(), 0], choices[cells, list(places)] = flat, machines
    extras = np.zeros_like(choices)
    extras[cells, list(places)] = to_ticks(longer) - durations.ravel()[cells]
    general = General(
        choices.reshape(*real.shape, width),
        extras.reshape(*real.shape, width),
        by_cell(details.releases),
        by_cell(details.waits),
        *_changeovers(real, details, machine_count, to_ticks),
        *(roster.arrays(until, decimals) if roster else no_pauses(machine_count)),
        np.array(details.links, np.int32).reshape(-1, 2, 2),
    )
    fields = {**in_one_row(general), "durations": durations, "decimals": np.int32(decimals)}
    limited = roster and (roster.clock or until < round(reach * 10**decimals))
    horizon += ticks.exact(ticks.from_ticks(until, decimals))
    return Laid(fields, horizon, values, until if limited else None)


def _changeovers(
    real: np.ndarray, details: Details, machine_count: int, to_ticks: Callable
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Family 1 is that of all operations which no changeover names. Table 0 is the common one."""
    listed = details.changeovers
    named = set(chain.from_iterable(key[1:] for key in listed)) - {None}
    number = {
        x: i for i, x in enumerate((x for x in dict.fromkeys(details.families) if x in named), 2)
    }
    own = sorted({machine for machine, _, _ in listed if machine is not None})
    shape = 1 + len(own), 2 + len(number), 2 + len(number)
    check_size(shape[0] * shape[1] ** 2, MAX_PADDED_CELLS, "changeovers (machines x families^2)")
    changeovers, tables = np.zeros(shape, np.int32), np.zeros(machine_count, np.int32)
    tables[own] = range(1, shape[0])
    counts = dict(zip(listed, to_ticks(list(listed.values())), strict=True))
    for machine, old, new in sorted(listed, key=lambda key: key[0] is not None):
        table = slice(None) if machine is None else tables[machine]
        changeovers[table, number.get(old, EMPTY), number[new]] = counts[machine, old, new]
    families = [number.get(family, 1) for family in details.families]
    return _padded(real, families or 1), changeovers, tables


def _dates(details: Details, lengths: np.ndarray, horizon: Exact, decimals: int) -> Dates | None:
    given = {job: x for job, x in enumerate(details.due_dates) if x is not None and lengths[job]}
    if not given:
        return None
    wanted = max(decimals, *map(ticks.decimals_of, given.values()))
    span, places = horizon - min(0, *given.values()), min(wanted, ticks.MAX_DECIMALS)
    while places > decimals and span * 10**places + lengths.sum() > MAX_TOTAL_DURATION:
        places -= 1
    if span > horizon and span * 10**places > MAX_TOTAL_DURATION:
        raise InputError(f"the due date {min(given.values())} lies too far back for 2^31 steps")
    if places < wanted:
        warnings.warn(f"due dates are rounded to {places} decimal places", stacklevel=1)
    due = np.full(len(lengths), NEVER, np.int32)
    due[list(given)] = [min(round(x * 10**places), NEVER) for x in given.values()]
    weights, weight_decimals = weight_ticks(details.weights or [1] * len(lengths))
    return Dates(due, weights, np.int32(places - decimals), weight_decimals)


def weight_ticks(given: Sequence[Exact | None]) -> tuple[np.ndarray, np.int32]:
    """The jobs' weights as whole numbers, and how many decimals those have. A blank is 1."""
    weights = [1 if x is None else x for x in given]
    decimals = ticks.tick_for(set(weights), sum(weights), len(weights), "weights")
    return ticks.to_ticks(weights, decimals), np.int32(decimals)
