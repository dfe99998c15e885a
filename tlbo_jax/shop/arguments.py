"""Checks the arguments of `Instance.from_jobs`, and makes rows of them for `layout`."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence, Set
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from itertools import zip_longest
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.shop import shifts
from tlbo_jax.shop.calendar import UNITS, Calendar
from tlbo_jax.shop.layout import Changeovers, Details
from tlbo_jax.shop.links import Cell, Link
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.reports import FIXED, Report
from tlbo_jax.shop.roster import Moment, Period, Roster, check_period, roster_of
from tlbo_jax.shop.speeds import at_speed, speed_of
from tlbo_jax.shop.ticks import Exact, exact
from tlbo_jax.shop.variation import StepSpread, Variation, share_of
from tlbo_jax.shop.zones import as_start, in_zone, split_zone

Rows = list[list[Any]]  # one for each job
Step = dict[tuple[Name, Name | None], Exact]  # by machine and any operator or skill, the duration
Steps = Mapping[Name, list[Step]]  # by job


class NamedRows(NamedTuple):
    """The jobs of `Instance.from_jobs` in numbers, with the names that those stand for."""

    routes: Rows
    durations: Rows
    details: Details
    jobs: list[Name]
    machines: list[Name]
    steps: Steps  # as they were listed


class WorkingHours(NamedTuple):
    """What `Instance.from_jobs` is told of dates and working hours."""

    roster: Roster | None
    unit: int | None  # in seconds
    assumed: tuple[str, ...]


def of_jobs(
    jobs: Any,
    changeovers: Mapping | None,
    predecessors: Any,
    *,
    releases: Any,
    waits: Any,
    families: Any,
    due_dates: Any,
    weights: Any,
    spread: Any,
    shortest: Any,
    longest: Any,
    unbroken: Any,
) -> NamedRows:
    """Reads the arguments of `Instance.from_jobs` that describe the work."""
    steps = {
        checked_name(job, "a job"): _steps(job, route)
        for job, route in _keyed(jobs, "jobs").items()
    }
    by_job = [[_by_machine(step) for step in route] for route in steps.values()]
    operations = [step for route in by_job for step in route]
    machines = list(dict.fromkeys(machine for step in operations for machine in step))
    if all(isinstance(machine, int) for machine in machines):
        machines.sort()
    for what, names in ("job", steps), ("machine", machines):
        if len(set(map(str, names))) < len(names):
            raise InputError(f"a {what} is named by a number, and another by the same as text")
    numbers = {name: number for number, name in enumerate(machines)}

    details = Details()
    details.options = {
        operation: [(numbers[machine], time) for machine, time in step.items()]
        for operation, step in enumerate(operations)
        if len(step) > 1
    }
    details.releases = _listed(releases, "releases", steps, _time, 0, "first step")
    details.waits = _listed(waits, "waits", steps, _time, 0, "each step")
    details.families = _listed(families, "families", steps, checked_name, None, "each step")
    details.changeovers = _changeovers(changeovers or {}, numbers, set(details.families))
    details.due_dates = _listed(due_dates, "due_dates", steps, _due_date, None, "job")
    details.weights = _listed(weights, "weights", steps, _time, None, "job")
    details.links = _links({} if predecessors is None else predecessors, steps)
    details.spreads = _spreads(spread, shortest, longest, steps)
    details.unbroken = _listed(unbroken, "unbroken", steps, _flag, None, "each step")

    # Each step's first option stands in for it here. `layout` puts the quickest in its place.
    routes = [[numbers[next(iter(step))] for step in route] for route in by_job]
    durations = [[next(iter(step.values())) for step in route] for route in by_job]
    return NamedRows(routes, durations, details, list(steps), machines, steps)


def _by_machine(step: Step) -> dict[Name, Exact]:
    """Gives a step one time on each machine. Where it has several, its offers overrule that."""
    return {machine: time for (machine, _), time in step.items()}


def at_speeds(named: NamedRows, speeds: Any, unit: int | None) -> NamedRows:
    """Applies the argument `speeds` of `Instance.from_jobs` to the times of the work."""
    if not isinstance(speeds, Mapping):
        raise InputError("speeds must be a dict by machine, as in {'Saw': 0.5}")
    numbers = {name: number for number, name in enumerate(named.machines)}
    _check_machines(speeds, numbers, "speeds")
    by_number = {}
    for name, speed in speeds.items():
        try:
            by_number[numbers[name]] = speed_of(speed)
        except InputError as error:
            raise InputError(f"speeds: {name}: {error}") from None

    def time_on(machine: int, time: Exact) -> Exact:
        return at_speed(time, by_number[machine], unit) if machine in by_number else time

    details = replace(named.details)
    details.options = {
        operation: [(machine, time_on(machine, time)) for machine, time in offered]
        for operation, offered in named.details.options.items()
    }
    details.offers = {
        operation: [
            x._replace(time=(x.setup or 0) + time_on(x.machine, x.time - (x.setup or 0)))
            for x in offered
        ]
        for operation, offered in named.details.offers.items()
    }
    rows = zip(named.routes, named.durations, strict=True)
    durations = [list(map(time_on, route, times)) for route, times in rows]
    return named._replace(durations=durations, details=details)


def of_unlimited(named: NamedRows, machines: Any) -> set[int]:
    """Reads the argument `unlimited` of `Instance.from_jobs`, as the machines' numbers."""
    if isinstance(machines, str | Mapping) or not isinstance(machines, Collection):
        raise InputError("unlimited must be a list of machines")
    _check_machines(machines, named.machines, "unlimited")
    return {named.machines.index(name) for name in machines}


def without_asap(due_dates: Any) -> tuple[dict, list]:
    """Takes the jobs that are due ASAP out of the argument `due_dates`, and lists them."""
    by_job = _keyed({} if due_dates is None else due_dates, "due_dates")
    asap = [job for job, due in by_job.items() if isinstance(due, str) and due.upper() == "ASAP"]
    return {**by_job, **dict.fromkeys(asap)}, asap


def of_promises(
    named: NamedRows, hours: WorkingHours, firm: Any, asap: list, fixed: Any
) -> dict[str, Any]:
    """Reads the arguments `firm` and `fixed` of `Instance.from_jobs`, as fields of `Labels`."""
    if isinstance(firm, str | Mapping) or not isinstance(firm, Collection):
        raise InputError("firm must be a list of jobs")
    due = dict(zip(named.jobs, named.details.due_dates, strict=False))
    for job in firm:
        if due.get(checked_name(job, "firm")) is None:
            raise InputError(f"firm: there is no job {job!r} with a due date")

    if not isinstance(fixed or {}, Mapping):
        raise InputError("fixed must be a dict, such as {('Shaft', 1): ('Mill', 90)}")
    lengths = dict(zip(named.jobs, map(len, named.routes), strict=True))
    reports = {}
    for key, slot in (fixed or {}).items():
        where = f"fixed: {key!r}"
        if not all(isinstance(x, tuple) and len(x) == 2 for x in (key, slot)):
            raise InputError(f"{where}: a (job, step) must have a (machine, start)")
        job, step = key
        machine, start = slot
        if step not in range(lengths.get(job, 0)):
            raise InputError(f"{where}: there is no such job and step; steps count from 0")
        _check_machines([machine], named.machines, where)
        start = _moment(start, where)
        if isinstance(start, date) and not (hours.roster and hours.roster.clock):
            raise InputError(f"{where}: dates need a start")
        reports[str(job), str(step)] = Report(job, step, FIXED, machine, start, where=where)
    return {
        "firm": frozenset(map(str, firm)),
        "asap": frozenset(map(str, asap)),
        "reports": reports,
    }


def _listed(
    argument: Any,
    what: str,
    steps: Steps,
    read: Callable[[Any, str], Any],
    blank: int | None,
    applies_to: Literal["job", "first step", "each step"],
) -> list:
    """Reads an argument that is given by job, as a flat list with `blank` for a missing value.

    `applies_to` says what a single value is for. Unless that is the job, the list has an entry
    for each operation, and a job may also give a value for each of its steps.
    """
    by_job = _keyed({} if argument is None else argument, what)
    if not by_job:
        return []
    for job in by_job:
        if job not in steps:
            raise InputError(f"{what}: there is no job {job!r}")
    values = []
    for job, route in steps.items():
        given: Any = by_job.get(job)
        if applies_to == "job":
            row = [given]
        elif _is_list(given):
            row = given
            if len(row) != len(route):
                raise InputError(f"{what}: job {job} has {len(route)} steps, not {len(row)}")
        elif applies_to == "first step":
            row = [given if step == 0 else None for step in range(len(route))]
        else:
            row = [given] * len(route)
        where = f"{what}: job {job}"
        values += [blank if value is None else read(value, where) for value in row]
    return values


def times_by_operation(argument: Any, what: str, steps: Steps) -> list[Exact | None]:
    """Reads an argument that has a time for all steps of a job, or one for each."""

    def time(value: Any, where: str) -> Exact:
        if isinstance(value, bool | np.bool_):
            raise InputError(f"{where}: {value} is no time; give a number, or None for all of it")
        return _time(value, where)

    return _listed(argument, what, steps, time, None, "each step")


def is_by_job(argument: Any) -> bool:
    """Whether an argument has a value for each job, and not one for the whole shop."""
    return isinstance(argument, Mapping) or _is_list(argument)


def _spreads(spread: Any, shortest: Any, longest: Any, steps: Steps) -> list[StepSpread | None]:
    """Reads how each operation varies. Its shortest and longest are times on its first machine."""
    columns = [
        _listed(spread, "spread", steps, share_of, None, "each step"),
        _listed(shortest, "shortest", steps, _time, None, "each step"),
        _listed(longest, "longest", steps, _time, None, "each step"),
    ]
    if not any(columns):
        return []
    operations = [(job, *step) for job, route in steps.items() for step in enumerate(route)]
    found = []
    for (job, step, options), *given in zip_longest(operations, *columns):
        time = next(iter(options.values()))
        places = dict.fromkeys(Variation._fields, f"job {job}, step {step}")
        found.append(Variation(*given).checked(time, places))
    return found


def of_hours(
    machines: list[Name],
    operators: list[Name],
    start: Any,
    unit: Any,
    weeks: Any,
    downtime: Any,
    overtime: Any,
    clock_waits: bool,
) -> WorkingHours:
    """Reads the arguments of `Instance.from_jobs` that say when machines and operators work."""
    seconds_in = {name: seconds for seconds, name in UNITS.items()}
    seconds = seconds_in.get(unit) if unit else None
    if (unit or start) and not seconds:
        raise InputError(f"unit must be one of {', '.join(UNITS.values())}; a start needs one")
    if weeks and not start:
        raise InputError("shifts need a start")
    if len(overtime) and not start:
        raise InputError("overtime needs a start")
    if not start and not len(downtime):
        return WorkingHours(None, seconds, ())
    calendar = None
    if start:
        first = _moment(start, "start")
        if not isinstance(first, date):
            raise InputError(f"start: {start!r} is no datetime")
        calendar = Calendar(as_start(first), (), seconds or 1)

    everyone = [*machines, *operators]
    numbers: dict[Name | None, int | None] = {name: i for i, name in enumerate(everyone)}
    numbers[None] = None  # the whole shop
    if not isinstance(weeks, Mapping):
        weeks = {None: weeks}
    kind = "machine or operator" if operators else "machine"
    _check_machines(weeks, numbers, "shifts", kind)
    stops = _periods(downtime, "downtime", numbers, calendar, kind)
    extra = _periods(overtime, "overtime", numbers, calendar, kind)
    for name in [*weeks, *(row[0] for row in (*downtime, *overtime))]:
        if name in operators and name in machines:
            raise InputError(f"{name!r} has hours, but is a machine and an operator; rename one")

    assumed = []

    def assume(where: str, reading: str, way: str, spare: bool = False) -> None:
        assumed.append(f"{where}: {reading}; {way}")

    read = {name: shifts.read(str(text), "shifts", assume) for name, text in weeks.items() if text}
    usual_week = read.get(None, ())
    by_name = [read.get(name, usual_week) for name in everyone]
    roster = roster_of(calendar, by_name, stops, extra, clock_waits, len(operators))
    return WorkingHours(roster, seconds, tuple(assumed))


def _check_machines(
    names: Iterable[Any], known: Collection[Any], what: str, kind: str = "machine"
) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{what}: there is no {kind} {name!r}")


def _periods(
    rows: Any,
    what: str,
    numbers: Mapping[Name | None, int | None],
    calendar: Calendar | None,
    kind: str,
) -> list[Period]:
    """Reads the downtime or the overtime. `kind` says what the `numbers` are of."""
    if not all(_is_list(row) and len(row) == 3 for row in rows):
        raise InputError(f"{what} must be a list of (machine, from, to)")
    _check_machines((row[0] for row in rows), numbers, what, kind)
    periods: list[Period] = []
    for machine, given_begin, given_end in rows:
        where = f"{what}: {machine}"
        begin = _moment(given_begin, where)
        end = _moment(given_end, where)
        check_period(calendar, begin, end, where, what)
        periods.append((numbers[machine], begin, end))
    return periods


def _moment(value: Any, where: str) -> Moment:
    if isinstance(value, date):
        return value
    if not isinstance(value, str):
        return _number(value, where)
    text, zone = split_zone(value)
    kind = date if len(text) <= len("2027-01-31") else datetime
    try:
        return in_zone(kind.fromisoformat(text), zone)
    except ValueError:
        raise InputError(f"{where}: {value!r} is no date such as 2027-01-31 14:00") from None


def _is_list(value: Any) -> bool:
    """Whether a value is an array with an axis, or any sequence but text."""
    if hasattr(value, "ndim"):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str)


def _keyed(value: Any, what: str) -> Mapping:
    """Takes a dict by job as it is, and keys a list by position."""
    if isinstance(value, Mapping):
        return value
    if not _is_list(value):
        raise InputError(f"{what} must be a dict by job, or a list with one entry for each job")
    return dict(enumerate(value))


def _steps(job: Name, route: Any) -> list[Step]:
    if not _is_list(route):
        raise InputError(
            f"job {job} must be a list of steps, such as [{{'Saw': 2}}, {{'Mill': 3}}]"
        )
    steps = []
    for step, offered in enumerate(route):
        where = f"job {job}, step {step}"
        if _is_list(offered) and len(offered) == 2 and not _is_list(offered[0]):
            offered = {checked_name(offered[0], where): offered[1]}  # from (machine, duration)
        if not isinstance(offered, Mapping):
            raise InputError(f"{where}: give {{machine: duration, ...}} or (machine, duration)")
        if not offered:
            raise InputError(f"{where}: the operation has no machine")
        steps.append({_pair(key, where): _time(time, where) for key, time in offered.items()})
    return steps


def _pair(key: Any, where: str) -> tuple[Name, Name | None]:
    """Reads a machine, or a machine with an operator or a skill."""
    machine, who = key if isinstance(key, tuple) and len(key) == 2 else (key, None)
    return checked_name(machine, where), None if who is None else checked_name(who, where)


def _changeovers(given: Mapping, numbers: Mapping[Name, int], families: set) -> Changeovers:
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
        machine = None
        if len(key) == 3:
            if key[0] not in numbers:
                raise InputError(f"{where}: there is no machine {key[0]!r}")
            machine = numbers[key[0]]
        old, new = key[-2:]
        old = None if old in (None, "") else checked_name(old, where)
        table[machine, old, checked_name(new, where)] = _time(time, where)
    return table


def _links(given: Any, steps: Steps) -> list[Link]:
    if not isinstance(given, Mapping):
        raise InputError("predecessors must be a dict, such as {'Cabinet': ['Frame', 'Panel']}")
    numbers = {job: number for number, job in enumerate(steps)}

    def is_step(value: Any) -> bool:
        return isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], Integral)

    def cell(value: Any, last: bool) -> Cell:
        """Finds a (job, step). A whole job stands for its `last` step, or else for its first."""
        job = checked_name(value[0] if is_step(value) else value, "predecessors")
        if job not in numbers:
            raise InputError(f"predecessors: there is no job {job!r}")
        length = len(steps[job])
        if is_step(value):
            step = int(value[1])
        elif last:
            step = max(length - 1, 0)
        else:
            step = 0
        if not 0 <= step < length:
            raise InputError(f"predecessors: job {job} has no step {step}; it has {length}, from 0")
        return numbers[job], step

    links = []
    for key, value in given.items():
        later = cell(key, last=False)
        if isinstance(value, Set) or (_is_list(value) and not is_step(value)):
            links += [(cell(earlier, last=True), later) for earlier in value]
        elif value is not None:
            links.append((cell(value, last=True), later))
    return links


def _flag(value: Any, where: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{where}: {value!r} is neither True nor False")
    return bool(value)


def checked_name(value: Any, where: str) -> Name:
    if not isinstance(value, Integral | str) or value == "":
        raise InputError(f"{where}: {value!r} is no name; give text or a whole number")
    return int(value) if isinstance(value, Integral) else str(value)


def _due_date(value: Any, where: str) -> Exact:
    if isinstance(value, str | date | np.datetime64):
        raise InputError(
            f"{where}: {value!r} is not a finite number; give a time on the shop's clock, or for "
            f"dates give tj.load a table with a column Due"
        )
    return _number(value, where)


def _number(value: Any, where: str) -> Exact:
    if isinstance(value, jax.Array):
        value = np.asarray(value)[()]
    if isinstance(value, Integral):
        return int(value)
    if not isinstance(value, Real | Decimal) or not math.isfinite(value):
        raise InputError(f"{where}: {value!r} is not a finite number")
    if isinstance(value, np.floating):
        value = str(value)  # so that a float32 0.1 stays 0.1
    return exact(float(value))


def _time(value: Any, where: str) -> Exact:
    time = _number(value, where)
    if time < 0:
        raise InputError(f"{where}: {value} is negative; it must be 0 or more")
    return time
