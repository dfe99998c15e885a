"""The work that is left, as a shop of its own, so that no search need know of the past.

A machine pauses until it is free, and its first changeover is from its last family. A job that
needs no more planning stays as one operation of no length, on a machine of its own, that is
released at the job's end. So makespan and tardiness are those of the whole plan. A link
from the past becomes a release, so no such stand-in has one.
"""

from dataclasses import replace
from itertools import chain

import numpy as np

from tlbo_jax.errors import MAX_PADDED_CELLS, InputError, check_size
from tlbo_jax.planner.replanning.past import Past
from tlbo_jax.shop import links
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.operations import Cell
from tlbo_jax.shop.parts import EMPTY, NEVER, Array, added_time
from tlbo_jax.shop.pauses import as_table, merged
from tlbo_jax.shop.progress import only
from tlbo_jax.shop.ticks import TYPED_DECIMALS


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
    known = shop.labels.known_until
    return replace(
        shop,
        durations=scaled(shop.durations),
        decimals=np.int32(decimals + more),
        general=parts._replace(**{name: scaled(getattr(parts, name)) for name in times}),
        dates=dates,
        labels=replace(shop.labels, known_until=known and int(scaled(known))),
    )


def rest_of(shop: Instance, past: Past) -> tuple[Instance, list[Cell]]:
    """The shop that is left, and the cell in `shop` of each of its operations, job after job."""
    parts = past.table.parts
    open_jobs = {job for job, _ in past.left}
    ended = {job: (job, step) for job, step in sorted(past.kept) if job not in open_jobs}
    keep = np.zeros(shop.machines.shape, bool)
    durations = shop.durations.copy()
    options = parts.machines.copy()
    releases = parts.releases.copy()
    families = parts.families.copy()
    for cell in past.left:
        keep[cell] = True
        releases[cell] = max(releases[cell], past.ready(cell))
    linked = links.ordered(links.among(parts.links, keep))
    for number, cell in enumerate(ended.values(), shop.num_machines):
        _, _, end = past.kept[cell]
        keep[cell] = True
        releases[cell] = end
        durations[cell] = 0
        families[cell] = 1
        options[cell] = -1
        options[cell][0] = number
    changeovers, tables = _changeovers(past)
    pauses, calendars = _pauses(past)
    parts = parts._replace(
        machines=options,
        extras=parts.extras * (options >= 0),
        releases=releases,
        links=linked,
        families=families,
        changeovers=changeovers,
        tables=np.pad(tables, (0, len(ended))),
        pauses=pauses,
        calendars=np.pad(calendars, (0, len(ended))),
    )
    names = [*shop.machine_names, *(f"\0{job}" for job in ended)]
    labels = replace(shop.labels, machines=names, roster=None, whole=shop, stated=None)
    rest = only(replace(shop, durations=durations, general=parts, labels=labels), keep)
    return rest, [(job, step) for job, step in np.argwhere(keep).tolist()]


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
    coming: dict[int, Cell] = {}  # by machine, what the earlier schedule had next
    for cell in sorted(past.planned.keys() & {*past.left}, key=past.planned.__getitem__):
        coming.setdefault(past.planned[cell][0], cell)
    for machine, hours in enumerate(table.hours):
        after_shown = _after_shown(past, machine)
        families = [parts.families[cell] if cell else EMPTY for cell in past.finished_on(machine)]
        own[machine, EMPTY] = own[machine, families].max(axis=0)  # in doubt, the longest
        if (end := past.last.get(machine, (0,))[0]) < past.now and machine in coming:
            cell = coming[machine]
            whole = own[machine, EMPTY, parts.families[cell]]
            free, now, start = hours.worked([end, past.now, past.planned[cell][1]])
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


def _pauses(past: Past) -> tuple[np.ndarray, np.ndarray]:
    """The rest's calendars, and each machine's number among them. Calendar 0 has no pause."""
    table = past.table
    free = (max(past.last.get(x, (0,))[0], past.now) for x in range(len(table.hours)))
    kinds = list(zip(table.hours, free, strict=True))
    number = {kind: place for place, kind in enumerate(dict.fromkeys(kinds), 1)}
    own = (merged(np.append(hours.spans, [0, until])) for hours, until in number)
    pauses = as_table(chain([merged([])], own), 1 + len(number), table.parts.pauses.shape[1] + 1)
    return pauses, np.array([number[kind] for kind in kinds], np.int32)
