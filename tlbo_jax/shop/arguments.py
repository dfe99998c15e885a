"""What the constructors of Instance are given, checked and made into rows for `layout`."""

import math
from collections.abc import Callable, Mapping, Sequence, Set
from datetime import date, datetime
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

import jax
import numpy as np

from tlbo_jax.errors import MAX_MACHINES, InputError
from tlbo_jax.shop import shifts
from tlbo_jax.shop.calendar import UNITS, Calendar
from tlbo_jax.shop.layout import Changeovers, Details
from tlbo_jax.shop.links import Cell, Link
from tlbo_jax.shop.parts import Array, Name
from tlbo_jax.shop.roster import Roster, check_stop, roster_of
from tlbo_jax.shop.ticks import Exact, exact
from tlbo_jax.shop.zones import as_start, in_zone, split_zone

Rows = list[list[Any]]


class Named(NamedTuple):
    routes: Rows
    durations: Rows
    details: Details
    jobs: list[Name]
    machines: list[Name]


def of_arrays(machines: Array, durations: Array) -> tuple[Rows, Rows]:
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
            route[step], row[step] = int(machine), exact(duration)
    return routes, times


def _rows(array: Array, what: str) -> Rows:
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


def of_jobs(jobs: Any, changeovers: Mapping | None, predecessors: Any, **by_job: Any) -> Named:
    """The arguments of `Instance.from_jobs`."""
    steps = {
        _name(job, "a job"): _options(job, route) for job, route in _keyed(jobs, "jobs").items()
    }
    operations = [options for route in steps.values() for options in route]
    names: list[Any] = list(dict.fromkeys(x for options in operations for x in options))
    names = sorted(names) if all(isinstance(x, int) for x in names) else names
    for what, given in ("job", steps), ("machine", names):
        if len(set(map(str, given))) < len(given):
            raise InputError(f"a {what} is named by a number, and another by the same as text")
    number = {name: place for place, name in enumerate(names)}

    def listed(what: str, read: Callable[[Any, str], Any], blank: Any, spread: str = "") -> list:
        """By job; or by operation, where one value may stand for the "first" step or for "all"."""
        given = _keyed({} if by_job[what] is None else by_job[what], what)
        if stranger := next((repr(x) for x in given if x not in steps), None):
            raise InputError(f"{what}: there is no job {stranger}")
        values = []
        for job, route in steps.items() if given else ():
            row: Any = given.get(job)
            length = len(route) if spread else 1
            if not (spread and _is_list(row)):
                row = [row if spread != "first" or not i else None for i in range(length)]
            if len(row) != length:
                raise InputError(f"{what}: job {job} has {length} steps, not {len(row)}")
            values += [blank if x is None else read(x, f"{what}: job {job}") for x in row]
        return values

    details = Details(
        {i: [(number[m], d) for m, d in x.items()] for i, x in enumerate(operations) if len(x) > 1},
        listed("releases", _time, 0, "first"),
        listed("waits", _time, 0, "all"),
        families := listed("families", _name, None, "all"),
        _changeovers(changeovers or {}, number, set(families)),
        listed("due_dates", _number, None),
        listed("weights", _time, None),
        links=_links({} if predecessors is None else predecessors, steps),
    )
    routes = [[number[next(iter(x))] for x in route] for route in steps.values()]
    durations = [[next(iter(x.values())) for x in route] for route in steps.values()]
    return Named(routes, durations, details, list(steps), names)


def of_hours(
    machines: list[Name], start: Any, unit: Any, weeks: Any, downtime: Any, always: bool
) -> tuple[Roster | None, int | None, tuple[str, ...]]:
    """The rest of them: the roster, the unit in seconds, and what was assumed."""
    seconds = {name: length for length, name in UNITS.items()}.get(unit) if unit else None
    if (unit or start) and not seconds:
        raise InputError(f"unit must be one of {', '.join(UNITS.values())}; a start needs one")
    if weeks and not start:
        raise InputError("shifts need a start")
    if not start and not len(downtime):
        return None, seconds, ()
    first = start and _moment(start, "start")
    if start and not isinstance(first, date):
        raise InputError(f"start: {start!r} is no datetime")
    calendar = Calendar(as_start(first), (), seconds or 1) if start else None
    number: dict[Any, int | None] = {None: None} | {x: i for i, x in enumerate(machines)}
    weeks = weeks if isinstance(weeks, Mapping) else {None: weeks}
    if not all(_is_list(row) and len(row) == 3 for row in downtime):
        raise InputError("downtime must be a list of (machine, from, to)")
    for what, names in ("shifts", weeks), ("downtime", [row[0] for row in downtime]):
        if stranger := next((repr(x) for x in names if x not in number), None):
            raise InputError(f"{what}: there is no machine {stranger}")
    stops, assumed = [], []
    for machine, *moments in downtime:
        begin, end = (_moment(x, f"downtime: {machine}") for x in moments)
        check_stop(calendar, begin, end, f"downtime: {machine}")
        stops.append((number[machine], begin, end))

    def assume(where: str, reading: str, way: str, spare: bool = False) -> None:
        assumed.append(f"{where}: {reading}; {way}")

    read = {name: shifts.read(str(text), "shifts", assume) for name, text in weeks.items() if text}
    by_machine = [read.get(name, read.get(None, ())) for name in machines]
    return roster_of(calendar, by_machine, stops, always), seconds, tuple(assumed)


def _moment(value: Any, where: str) -> Any:
    if not isinstance(value, str):
        return value if isinstance(value, date) else _number(value, where)
    text, zone = split_zone(value)
    try:
        return in_zone((date if len(text) <= 10 else datetime).fromisoformat(text), zone)
    except ValueError:
        raise InputError(f"{where}: {value!r} is no date such as 2027-01-31 14:00") from None


def _is_list(value: Any) -> bool:
    return getattr(value, "ndim", isinstance(value, Sequence) and not isinstance(value, str)) > 0


def _keyed(value: Any, what: str) -> Mapping:
    if not isinstance(value, Mapping) and not _is_list(value):
        raise InputError(f"{what} must be a dict by job, or a list with one entry for each job")
    return value if isinstance(value, Mapping) else dict(enumerate(value))


def _options(job: Name, route: Any) -> list[dict[Name, Exact]]:
    if not _is_list(route):
        raise InputError(
            f"job {job} must be a list of steps, such as [{{'Saw': 2}}, {{'Mill': 3}}]"
        )
    steps = []
    for step, offered in enumerate(route):
        where = f"job {job}, step {step}"
        if _is_list(offered) and len(offered) == 2 and not _is_list(offered[0]):
            offered = {_name(offered[0], where): offered[1]}
        if not isinstance(offered, Mapping):
            raise InputError(f"{where}: give {{machine: duration, ...}} or (machine, duration)")
        if not offered:
            raise InputError(f"{where}: the operation has no machine")
        steps.append({_name(m, where): _time(time, where) for m, time in offered.items()})
    return steps


def _changeovers(given: Mapping, number: Mapping[Name, int], families: set) -> Changeovers:
    if not isinstance(given, Mapping):
        raise InputError(
            "changeovers must be a dict from (from, to) or (machine, from, to) to times"
        )
    if given and not families - {None}:
        raise InputError("changeovers need families")
    table = {}
    for key, time in given.items():
        where = f"changeovers: {key!r}"
        if not isinstance(key, tuple) or len(key) not in (2, 3):
            raise InputError(f"{where} is not (from, to) or (machine, from, to)")
        if len(key) == 3 and key[0] not in number:
            raise InputError(f"{where}: there is no machine {key[0]!r}")
        machine = number[key[0]] if len(key) == 3 else None
        old = None if key[-2] in (None, "") else _name(key[-2], where)
        table[machine, old, _name(key[-1], where)] = _time(time, where)
    return table


def _links(given: Any, steps: Mapping[Name, Sequence]) -> list[Link]:
    if not isinstance(given, Mapping):
        raise InputError("predecessors must be a dict, such as {'Cabinet': ['Frame', 'Panel']}")
    number = {job: place for place, job in enumerate(steps)}

    def is_step(value: Any) -> bool:
        return isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], Integral)

    def cell(value: Any, last: bool) -> Cell:
        job = _name(value[0] if is_step(value) else value, "predecessors")
        if job not in number:
            raise InputError(f"predecessors: there is no job {job!r}")
        length = len(steps[job])
        step = int(value[1]) if is_step(value) else last * max(length - 1, 0)
        if not 0 <= step < length:
            raise InputError(f"predecessors: job {job} has no step {step}; it has {length}, from 0")
        return number[job], step

    links = []
    for key, value in given.items():
        several = isinstance(value, Set) or (_is_list(value) and not is_step(value))
        earlier = value if several else [value] * (value is not None)
        later = cell(key, last=False)
        links += [(cell(x, last=True), later) for x in earlier]
    return links


def _name(value: Any, where: str) -> Name:
    if not isinstance(value, Integral | str) or value == "":
        raise InputError(f"{where}: {value!r} is no name; give text or a whole number")
    return int(value) if isinstance(value, Integral) else str(value)


def _number(value: Any, where: str) -> Exact:
    value = np.asarray(value)[()] if isinstance(value, jax.Array) else value
    if isinstance(value, Integral):
        return int(value)
    if not isinstance(value, Real | Decimal) or not math.isfinite(value):
        raise InputError(f"{where}: {value!r} is not a finite number")
    return exact(float(str(value) if isinstance(value, np.floating) else value))


def _time(value: Any, where: str) -> Exact:
    if (time := _number(value, where)) < 0:
        raise InputError(f"{where}: {value} is negative; it must be 0 or more")
    return time
