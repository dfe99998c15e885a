"""The work that is left, as a shop of its own, so that no search need know of the past.

Machines and operators pause until they are free, and a machine's first changeover is from its last
family. A job that needs no more planning stays as one operation of no length, on a machine of its
own, that is released at the job's end. So makespan and tardiness are those of the whole plan. A
link from the past becomes a release, so no such stand-in has one.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from tlbo_jax.errors import MAX_PADDED_CELLS, InputError, check_size
from tlbo_jax.planner.replanning.attendance import Diaries
from tlbo_jax.planner.replanning.past import Past
from tlbo_jax.shop import links
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.operations import Cell
from tlbo_jax.shop.parts import EMPTY, NEVER, Array, General, Staff, added_time
from tlbo_jax.shop.pauses import Pauses, as_table, merged
from tlbo_jax.shop.progress import only
from tlbo_jax.shop.ticks import TYPED_DECIMALS
from tlbo_jax.shop.timetable import Placed, Timetable


def with_decimals(shop: Instance, wanted: int, latest: float) -> Instance:
    """A general shop whose ticks are that fine, as far as its work fits after so late a time.

    Ticks that had to be rounded anyway may become coarser.
    """
    parts = shop.general
    dates = shop.dates
    decimals = int(shop.decimals)
    assert parts
    finer = int(dates.finer) if dates else 0
    late = parts._replace(releases=np.maximum(parts.releases, np.float64(latest * 10**decimals)))
    span = int(shop.durations.sum()) + added_time(late)
    span -= min(int(dates.due.min()), 0) // 10**finer if dates else 0
    choices = range(min(TYPED_DECIMALS - decimals, 0), max(wanted - decimals, 0) + 1)
    fitting = [x for x in choices if span * 10 ** (max(x, finer) + min(x, 0)) < NEVER]
    if not fitting:
        raise InputError(f"the time {latest} lies too far after the start; check --now")
    more = fitting[-1]

    def scaled(ticks: Array, by: int = more) -> np.ndarray:
        found = np.int64(ticks) * 10 ** max(by, 0) // 10 ** max(-by, 0)
        return np.where(ticks == NEVER, NEVER, np.minimum(found, NEVER)).astype(np.int32)

    if dates:
        left = max(finer - max(more, 0), 0)
        dates = dates._replace(due=scaled(dates.due, more + left - finer), finer=np.int32(left))
    times = "extras", "releases", "waits", "changeovers", "pauses"
    finer_parts: dict[str, Any] = {name: scaled(getattr(parts, name)) for name in times}
    if parts.staff:
        finer_parts["staff"] = _scaled_staff(parts.staff, scaled)
    known = shop.labels.known_until
    return replace(
        shop,
        durations=scaled(shop.durations),
        decimals=np.int32(decimals + more),
        general=parts._replace(**finer_parts),
        dates=dates,
        labels=replace(shop.labels, known_until=known and int(scaled(known))),
    )


def _scaled_staff(staff: Staff, scaled: Callable[[Array], np.ndarray]) -> Staff:
    setups = scaled(staff.setups)
    crews = np.array(staff.crews)
    crews[..., 1:] = np.where(crews[..., 1:] < 0, -1, scaled(crews[..., 1:]))
    # For an operator who is needed throughout, the two setups add up to NEVER, and to no more.
    longest = np.zeros(len(crews), np.int32)
    np.maximum.at(longest, staff.needs, setups)
    crews[..., 2] = np.minimum(crews[..., 2], NEVER - longest[:, None])
    return staff._replace(crews=crews, setups=setups)


def rest_of(shop: Instance, past: Past) -> tuple[Instance, list[Cell]]:
    """The shop that is left, and the cell in `shop` of each of its operations, job after job."""
    parts = past.table.parts
    open_jobs = {job for job, _ in past.left}
    ended = {job: (job, step) for job, step in sorted(past.kept) if job not in open_jobs}
    keep = np.zeros(shop.machines.shape, bool)
    releases = parts.releases.copy()
    for cell in past.left:
        keep[cell] = True
        releases[cell] = max(releases[cell], past.ready(cell))
    linked = links.ordered(links.among(parts.links, keep))
    for cell in ended.values():
        keep[cell] = True
    changeovers, tables = _changeovers(past)
    free = {machine: end for machine, (end, _) in past.last.items()}
    parts = _paused(past.table, free, past.attendance.diaries, past.now)
    parts = parts._replace(releases=releases, links=linked, changeovers=changeovers, tables=tables)
    labels = replace(shop.labels, roster=None, whole=shop, stated=None)
    rest = replace(shop, general=parts, labels=labels)
    rest = only(_with_stand_ins(rest, {cell: past.kept[cell] for cell in ended.values()}), keep)
    return rest, [(job, step) for job, step in np.argwhere(keep).tolist()]


def behind(rest: Instance, table: Timetable, frozen: Placed) -> Instance:
    """The rest for a search, which can only plan behind the frozen work. It has the same cells.

    The frozen operations become stand-ins, on new machines that are numbered in their order.
    """
    if not frozen:
        return rest
    last = {machine: (end, cell) for cell, (machine, _, end, _) in frozen.items()}
    diaries = Diaries(slack=0)
    for cell, booking in frozen.items() if table.parts.staff else ():
        _, start, _, operator = booking
        diaries.book(operator, start, table.leaves(cell, booking))
    parts = _paused(table, {machine: end for machine, (end, _) in last.items()}, diaries, 0)
    if parts.changeovers.any():
        own = parts.changeovers[parts.tables]
        for machine, (_, cell) in last.items():
            own[machine, EMPTY] = own[machine, parts.families[cell]]
        parts = parts._replace(changeovers=own, tables=np.arange(len(own), dtype=np.int32))
    return only(_with_stand_ins(replace(rest, general=parts), frozen), rest.machines >= 0)


def _with_stand_ins(shop: Instance, placed: Placed) -> Instance:
    """Gives each of these operations no length, a machine of its own, and its end as a release."""
    parts = shop.general
    assert parts
    durations = shop.durations.copy()
    options = parts.machines.copy()
    releases = parts.releases.copy()
    families = parts.families.copy()
    numbers = range(shop.num_machines, shop.num_machines + len(placed))
    for number, (cell, (_, _, end, _)) in zip(numbers, placed.items(), strict=True):
        releases[cell] = end
        durations[cell] = 0
        families[cell] = 1
        options[cell] = -1
        options[cell][0] = number
    if staff := parts.staff:  # stand-ins need nobody
        is_work = (options >= 0) & (options < shop.num_machines)
        parts = parts._replace(staff=staff._replace(needs=staff.needs * is_work))
    parts = parts._replace(
        machines=options,
        extras=parts.extras * (options >= 0),
        releases=releases,
        families=families,
        tables=np.pad(parts.tables, (0, len(placed))),
        calendars=np.pad(parts.calendars, (0, len(placed))),
    )
    labels = replace(shop.labels, machines=[*shop.machine_names, *(f"\0{x}" for x in numbers)])
    return replace(shop, durations=durations, general=parts, labels=labels)


def _changeovers(past: Past) -> tuple[np.ndarray, np.ndarray]:
    """The rest's tables of changeovers, and each machine's number among them.

    A machine's first changeover is from its last family. The one that the earlier schedule had
    next may have been done, or begun. No other has.
    """
    table = past.table
    parts = table.parts
    if not parts.changeovers.any():
        return parts.changeovers, parts.tables
    check_size(len(parts.tables) * parts.changeovers[0].size, MAX_PADDED_CELLS, "changeovers")
    own = parts.changeovers[parts.tables]
    planned = past.facts.planned
    coming: dict[int, Cell] = {}  # by machine, what the earlier schedule had next
    for cell in sorted(planned.keys() & {*past.left}, key=planned.__getitem__):
        coming.setdefault(planned[cell][0], cell)
    for machine, hours in enumerate(table.hours):
        after_shown = _after_shown(past, machine)
        families = [parts.families[cell] if cell else EMPTY for cell in past.finished_on(machine)]
        own[machine, EMPTY] = own[machine, families].max(axis=0)  # in doubt, the longest
        if (end := past.last.get(machine, (0,))[0]) < past.now and machine in coming:
            cell = coming[machine]
            whole = own[machine, EMPTY, parts.families[cell]]
            free, now, start = hours.worked([end, past.now, planned[cell][1]])
            left = max(whole - (now - free), min(whole, start - now), 0)
            own[machine, EMPTY, parts.families[cell]] = left
        own[machine, EMPTY] = np.maximum(own[machine, EMPTY], after_shown)
    return own, np.arange(len(own), dtype=np.int32)


def _after_shown(past: Past, machine: int) -> np.ndarray:
    """[F] the first changeovers that make the new schedule valid, as it shows no work that is Done.

    They count from the last operation that it does show on the machine, or else from time 0.
    """
    parts = past.table.parts
    hours = past.table.hours[machine]
    end, cell = past.last_shown.get(machine, (0, None))
    free = max(past.last.get(machine, (0,))[0], past.now)
    times = parts.changeovers[parts.tables[machine], parts.families[cell] if cell else EMPTY]
    return times.astype(np.int64) - (hours.worked(free) - hours.worked(end))


def _paused(table: Timetable, free: Mapping[int, int], diaries: Diaries, now: int) -> General:
    """The shop's parts, with calendars in which all pause until they are free.

    The machines are `free` at those times. Calendar 0 has no pause.
    """
    machines = [(hours, max(free.get(x, 0), now)) for x, hours in enumerate(table.hours)]
    operators = [
        (hours, max(diaries.busy_until(x), now)) for x, hours in enumerate(table.operator_hours)
    ]
    number = {kind: place for place, kind in enumerate(dict.fromkeys(machines + operators), 1)}
    own = (merged(np.append(hours.spans, [0, until]), instants=True) for hours, until in number)
    parts = table.parts
    pauses = as_table(chain([merged([])], own), 1 + len(number), parts.pauses.shape[1] + 1)

    def calendars(kinds: list[tuple[Pauses, int]]) -> np.ndarray:
        return np.array([number[kind] for kind in kinds], np.int32)

    staff = parts.staff and parts.staff._replace(calendars=calendars(operators))
    return parts._replace(pauses=pauses, calendars=calendars(machines), staff=staff)
