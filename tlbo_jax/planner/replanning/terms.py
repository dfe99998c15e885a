"""Firm dates, fixed starts and ASAP, for the work that is left."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.planner.replanning.attendance import Diaries
from tlbo_jax.planner.replanning.facts import NO_MACHINE
from tlbo_jax.planner.replanning.past import Past
from tlbo_jax.shop import layout
from tlbo_jax.shop.instance import Instance, beyond_calendar
from tlbo_jax.shop.operations import Cell
from tlbo_jax.shop.orders import orders_of
from tlbo_jax.shop.parts import NEVER, Staff
from tlbo_jax.shop.reports import FIXED
from tlbo_jax.shop.ticks import exact, from_ticks
from tlbo_jax.shop.timetable import ANYONE, Placed


class Terms(NamedTuple):
    """All is in the cells, jobs and ticks of the rest."""

    fixed: Placed
    crews: dict[Cell, list[int]]  # in a shop with operators, those who may attend the fixed work
    is_narrowed: bool  # whether those leave out one who could start it on time too
    deadlines: dict[Cell, int]  # by when fixed work and the last steps of firm orders must end
    hurried: list[int]  # the orders that are due ASAP
    without_cost: list[int]  # those, and their parts


class _Staffed(NamedTuple):
    """The first fields of `Terms`, in the cells of the whole shop."""

    slots: Placed
    crews: dict[Cell, list[int]]
    is_narrowed: bool


def terms_of(shop: Instance, rest: Instance, past: Past, cells: Mapping[Cell, Cell]) -> Terms:
    """Takes the user's shop, and the cell in `past` for each one of the rest."""
    slots = _slots(past, rest)
    staffed = _staffed(past, slots) if past.table.parts.staff else _Staffed(slots, {}, False)
    fixed = {own: staffed.slots[cell] for own, cell in cells.items() if cell in slots}
    crews = {own: staffed.crews[cell] for own, cell in cells.items() if cell in staffed.crews}
    deadlines = {cell: end for cell, (_, _, end, _) in fixed.items()}
    last_steps = {job: (job, step) for job, step in cells}
    names = list(map(str, rest.job_names))
    open_jobs = {names[job]: last for job, last in last_steps.items() if cells[last] in past.left}

    if shop.labels.firm and shop.dates:
        decimals = int(shop.decimals + shop.dates.finer)
        for name, due in zip(map(str, shop.job_names), shop.dates.due.tolist(), strict=True):
            if name in shop.labels.firm and name in open_jobs and due != NEVER:
                time = exact(from_ticks(due, decimals)) + shop.labels.rounding
                end = max(math.floor(time * 10 ** int(rest.decimals)), 0)
                deadlines[open_jobs[name]] = min(deadlines.get(open_jobs[name], end), end)

    hurried = [job for name, (job, _) in open_jobs.items() if name in shop.labels.asap]
    orders = [str(shop.job_names[order]) for order in orders_of(shop)] if hurried else []
    order_of = dict(zip(map(str, shop.job_names), orders, strict=False))
    asap = shop.labels.asap
    without_cost = [job for job, x in enumerate(names) if x in asap or order_of.get(x) in asap]
    return Terms(fixed, crews, staffed.is_narrowed, deadlines, hurried, without_cost)


def _slots(past: Past, rest: Instance) -> Placed:
    """Finds where and when fixed work must run, and refuses what cannot."""
    slots: Placed = {}
    places = {}
    for cell in past.left:
        state, machine, operator, start, *_ = past.facts[cell]
        if state != FIXED:
            continue
        report = past.facts.report(cell)
        assert report and start is not None
        places[cell] = report.where
        subject = f"{report.where}: job {report.job} operation {report.step}"
        if machine == NO_MACHINE:
            raise InputError(f"{subject} has several machines; give the one that it is fixed on")
        if machine not in past.table.options(cell):
            raise InputError(f"{subject} cannot run on {report.machine}; give one that can run it")
        if operator != ANYONE and operator not in past.table.crew(cell, machine):
            raise InputError(
                f"{subject} cannot be attended by {report.operator} on that machine; give an "
                f"operator who can, or leave Operator blank"
            )
        begin, end = past.table.span(cell, machine, max(start, 0))
        if end > (rest.labels.known_until or NEVER):
            raise InputError(
                f"{subject} is fixed too far ahead, as {beyond_calendar(rest)}; check its date, or "
                f"put the row in the shop's own Progress"
            )
        is_delayed = begin > max(start, 0) + past.facts.slack
        if is_delayed and not past.table.hours[machine].stands_still_from(max(start, 0)):
            raise InputError(
                f"{subject} is unbroken, but from {report.started} on, its machine pauses before "
                f"it ends; give a start that leaves it room, or clear the row"
            )
        if is_delayed:
            raise InputError(
                f"{subject} cannot start at {report.started}, when {rest.machine_names[machine]} "
                f"is off shift or down; give a time of day at which it works, or clear the row"
            )
        slots[cell] = machine, begin, end, operator
    for one, other in pairwise(sorted(slots, key=slots.__getitem__)):
        machine, _, end, _ = slots[one]
        next_machine, next_start, _, _ = slots[other]
        if machine == next_machine and next_start < end - past.facts.slack:
            job, step, _ = past.facts.names[one]
            raise InputError(
                f"{places[other]}: this fixed work overlaps job {job} operation {step}, which is "
                f"fixed on the same machine in {places[one]}; move one"
            )
    return slots


def _staffed(past: Past, slots: Placed) -> _Staffed:
    """Gives each slot an operator and the end with them, and lists all with whom it ends then.

    A search keeps a start by a deadline for the end, so the end must not depend on its choice. We
    take the earlier operator if they are free, or else the quickest who is.
    """
    table = past.table
    slack = past.facts.slack
    offered = {
        cell: list(table.crew(cell, machine)) if operator == ANYONE else [operator]
        for cell, (machine, _, _, operator) in slots.items()
    }
    staffed = {}
    crews = {}
    is_narrowed = False
    diaries = Diaries(slack)
    for cell in sorted(slots, key=lambda cell: (len(offered[cell]), slots[cell][1])):
        machine, start, _, _ = slots[cell]
        times = {}
        for operator in offered[cell]:
            ready = max(start, past.attendance.diaries.busy_until(operator))
            times[operator] = table.attended(cell, machine, operator, ready)
        able = [x for x in times if times[x].start <= start + slack]
        free = [x for x in able if diaries.is_free(x, start, times[x].leaves)]
        chosen = past.facts.planned_operator(cell)
        if chosen not in free:
            _, chosen = min((times[x].end, x) for x in free or able or times)
        _, leaves, end = times[chosen]
        if free:
            diaries.book(chosen, start, leaves)
        staffed[cell] = machine, start, end, chosen
        crews[cell] = [x for x in able if times[x].end == end] if free else offered[cell]
        is_narrowed |= len(crews[cell]) < len(able)
    return _Staffed(staffed, crews, is_narrowed)


def with_slots(rest: Instance, terms: Terms) -> Instance:
    """Leaves fixed work only its machine and its operators, and releases it at its start."""
    parts = rest.general
    if not terms.fixed or not parts:
        return rest
    durations = rest.durations.copy()
    options = parts.machines.copy()
    extras = parts.extras.copy()
    releases = parts.releases.copy()
    ranks = {}  # of each machine among its operation's options
    for cell, (machine, start, _, _) in terms.fixed.items():
        ranks[cell] = rank = options[cell].tolist().index(machine)
        durations[cell] += extras[cell][rank]
        extras[cell] = 0
        options[cell] = -1
        options[cell][0] = machine
        releases[cell] = max(releases[cell], start)
    parts = parts._replace(machines=options, extras=extras, releases=releases)
    if parts.staff:
        staff, longer = _with_crews(parts.staff, ranks, terms.crews)
        parts = parts._replace(staff=staff)
        durations += longer
    return replace(rest, **layout.in_one_row(parts), durations=durations)


def _with_crews(
    staff: Staff, ranks: Mapping[Cell, int], crews: Mapping[Cell, Collection[int]]
) -> tuple[Staff, np.ndarray]:
    """Makes these options the first, with smaller crews. Also gives [J, S] how much slower."""
    needs = staff.needs.copy()
    setups = staff.setups.copy()
    longer = np.zeros_like(needs[..., 0])
    added = np.full((len(ranks), *staff.crews.shape[1:]), -1, np.int32)
    for number, (cell, rank) in enumerate(ranks.items()):
        crew = staff.crews[needs[cell][rank]]
        crew = crew[np.isin(crew[:, 0], list(crews[cell])) & (crew[:, 1] >= 0)]
        longer[cell] = crew[:, 1].min()
        added[number, : len(crew)] = crew - [0, longer[cell], 0]
        needs[cell] = 0
        needs[cell][0] = len(staff.crews) + number
        setups[cell][0] = setups[cell][rank]
    crew_table = np.concatenate([staff.crews, added])
    return staff._replace(crews=crew_table, needs=needs, setups=setups), longer
