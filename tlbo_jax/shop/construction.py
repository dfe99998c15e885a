"""The fields of a new Instance: its arrays, and the labels that follow from making them."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from tlbo_jax.errors import MAX_OPERATORS, InputError, check_size
from tlbo_jax.shop import idle_overtime, layout, links, pairs, ticks, unbroken, unlimited
from tlbo_jax.shop.labels import Labels
from tlbo_jax.shop.parts import General
from tlbo_jax.shop.roster import YEARS


def instance_fields(
    routes: Sequence[Sequence[int]],
    durations: Sequence[Sequence[ticks.Exact]],
    labels: Labels,
    details: layout.Details,
) -> dict[str, Any]:
    """Gives the keywords for `Instance`. A shop or a machine that never works is refused."""
    name = partial(_operation_name, labels)
    details = replace(details, links=links.listed(links.ordered(details.links, name)))
    details = replace(details, operators=len(labels.operators or ()))
    check_size(details.operators, MAX_OPERATORS, "operators")
    details, attended_in_overtime = pairs.that_can_work(
        list(map(len, routes)), details, labels, name
    )
    details, in_overtime = unbroken.where_it_fits(routes, durations, details, name)
    labels = replace(
        labels,
        in_overtime=tuple(dict.fromkeys([*in_overtime, *attended_in_overtime])),
        assumed=(*labels.assumed, *idle_overtime.notes(routes, details, labels)),
    )
    routes, labels, details = unlimited.with_copies(routes, labels, details)
    laid = layout.arrays(routes, durations, details, len(labels.machines or ()))
    decimals = int(laid.fields["decimals"])

    if dates := laid.fields["dates"]:
        times = [*chain.from_iterable(durations), *details.times()]
        wanted = max(map(ticks.decimals_of, filter(None, details.due_dates)), default=0)
        labels = replace(
            labels,
            rounding=ticks.rounding(times, decimals),
            has_rounded_dues=wanted > decimals + int(dates.finer),
        )
    tolerance = ticks.tolerance(laid.values, decimals, labels.unit)
    labels = replace(labels, known_until=laid.known_until, stated=laid.stated, tolerance=tolerance)
    if roster := details.roster:
        assumed = (*labels.assumed, *_notes_on_coarse_ticks(labels, decimals))
        labels = replace(labels, roster=roster, calendar=roster.clock, assumed=assumed)

    _check_working(laid.fields.get("general"), labels)
    return {**laid.fields, "labels": labels}


def _operation_name(labels: Labels, cell: links.Cell) -> str:
    job, step = cell
    job_name = labels.jobs[job] if labels.jobs else job
    step_name = labels.steps[job][step] if labels.steps else step
    return f"job {job_name} operation {step_name}"


def _notes_on_coarse_ticks(labels: Labels, decimals: int) -> list[str]:
    """A calendar that reaches very far leaves no room for fine ticks, and the user must know."""
    tick = Decimal(10) ** -decimals
    if not labels.tolerance or tick <= ticks.negligible(labels.unit):
        return []
    return [
        f"times are rounded to steps of {tick:f}, since all the work and the downtime must fit "
        f"2^31 steps; end the downtime sooner, or give times with fewer decimals"
    ]


def _check_working(general: General | None, labels: Labels) -> None:
    until = labels.known_until
    if until == 0 and labels.calendar:
        raise InputError(
            f"the shop never works: its holidays leave it no time in the next {YEARS} years; "
            f"check their dates"
        )
    if not general or not general.has_pauses or until is None:
        return
    never_works = (general.pauses[:, 0] == (0, until)).all(axis=-1)  # by calendar
    needed = np.intersect1d(np.flatnonzero(never_works[general.calendars]), general.machines)
    if len(needed):
        names = labels.machines or range(len(general.calendars))
        raise InputError(
            f"the machine {names[needed[0]]!r} never works: its shifts, downtime and "
            f"the holidays leave it no time; give it some, or take it out of the routings"
        )
