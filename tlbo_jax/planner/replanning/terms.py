"""Firm dates, fixed starts and ASAP, for the work that is left."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.planner.replanning.facts import NO_MACHINE
from tlbo_jax.planner.replanning.past import Past
from tlbo_jax.shop import layout
from tlbo_jax.shop.instance import Instance, beyond_calendar
from tlbo_jax.shop.operations import Cell
from tlbo_jax.shop.orders import orders_of
from tlbo_jax.shop.parts import NEVER, NOBODY
from tlbo_jax.shop.reports import FIXED
from tlbo_jax.shop.ticks import exact, from_ticks
from tlbo_jax.shop.timetable import Placed


class Terms(NamedTuple):
    """All is in the cells, jobs and ticks of the rest."""

    fixed: Placed
    deadlines: dict[Cell, int]  # by when fixed work and the last steps of firm orders must end
    hurried: list[int]  # the orders that are due ASAP
    without_cost: list[int]  # those, and their parts


def terms_of(shop: Instance, rest: Instance, past: Past, cells: Mapping[Cell, Cell]) -> Terms:
    """Takes the user's shop, and the cell in `past` for each one of the rest."""
    slots = _slots(past, rest)
    fixed = {own: slots[cell] for own, cell in cells.items() if cell in slots}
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
    return Terms(fixed, deadlines, hurried, without_cost)


def _slots(past: Past, rest: Instance) -> Placed:
    """Finds where and when fixed work must run, and refuses what cannot."""
    slots: Placed = {}
    places = {}
    for cell in past.left:
        state, machine, start, *_ = past.facts[cell]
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
        slots[cell] = machine, begin, end, NOBODY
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


def with_slots(rest: Instance, fixed: Placed) -> Instance:
    """Leaves fixed work only its machine, and releases it at its start."""
    parts = rest.general
    if not fixed or not parts:
        return rest
    durations = rest.durations.copy()
    options = parts.machines.copy()
    extras = parts.extras.copy()
    releases = parts.releases.copy()
    for cell, (machine, start, _, _) in fixed.items():
        durations[cell] += extras[cell][np.argmax(options[cell] == machine)]
        extras[cell] = 0
        options[cell] = -1
        options[cell][0] = machine
        releases[cell] = max(releases[cell], start)
    parts = parts._replace(machines=options, extras=extras, releases=releases)
    return replace(rest, **layout.in_one_row(parts), durations=durations)
