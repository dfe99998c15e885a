"""The operators of a shop on the host: who can attend an operation, and when that work is done."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.shop import layout
from tlbo_jax.shop.instance import Instance, as_general, on_host
from tlbo_jax.shop.links import Cell
from tlbo_jax.shop.parts import NEVER, NOBODY, Staff
from tlbo_jax.shop.pauses import Pauses, by_machine, with_open_calendar
from tlbo_jax.shop.staffing import identical_names


class Attendant(NamedTuple):
    """An operation's ticks with one operator, on one machine."""

    duration: int
    attended: int  # for how much of that, from its start, the operator is needed


class Attended(NamedTuple):
    """When attended work is done, on the clock."""

    start: int
    leaves: int  # when the operator is free again
    end: int


def staff_of(shop: Instance) -> Staff | None:
    return shop.general.staff if shop.general else None


def operator_pauses(shop: Instance) -> list[Pauses]:
    """Gives the pauses of each operator, by their number."""
    if not shop.general or not shop.general.staff:
        return []
    return by_machine(shop.general.pauses, shop.general.staff.calendars)


def attendants(shop: Instance, cell: Cell, machine: int) -> dict[int, Attendant]:
    """Gives those who can attend an operation on one of its machines, the quickest first.

    If it can run alone, one of them is `NOBODY`.
    """
    general = shop.general
    assert general and general.staff
    option = *cell, general.machines[cell].tolist().index(machine)
    quickest = shop.durations.item(cell) + general.extras.item(option)
    setup = general.staff.setups.item(option)
    found = {}
    for operator, extra, extra_setup in general.staff.crews[general.staff.needs[option]].tolist():
        if extra >= 0:
            attended = 0 if operator == NOBODY else min(setup + extra_setup, quickest + extra)
            found[operator] = Attendant(quickest + extra, attended)
    return found


def attended_span(
    machine: Pauses, operator: Pauses, ready: int, work: Attendant, unbroken: bool = False
) -> Attended:
    """Times work that starts once both work, from `ready` on. It is the rule of docs/operators.md.

    The attended part goes on only while both work, and the rest while the machine does.
    """

    def together(time: int) -> tuple[int, int, int]:
        """The first moment at which both work, and when either pauses next, and the machine."""
        while True:
            time, machine_until = machine.stretch(time)
            begin, until = operator.stretch(time)
            if begin == time:
                return time, min(until, machine_until), machine_until
            time = begin

    start, until, machine_until = together(ready)
    while unbroken and (start + work.attended > until or start + work.duration > machine_until):
        start, until, machine_until = together(until)
    leaves = start + work.attended
    while leaves > until:
        left = leaves - until
        resumes, until, _ = together(until)
        leaves = resumes + left
    alone = work.duration - work.attended
    return Attended(start, leaves, machine.end(machine.worked(leaves), alone) if alone else leaves)


def with_operators(shop: Instance, count: int) -> Instance:
    """Gives a shop so many identical operators, who always work. Every operation needs one."""
    names = identical_names(count)
    shop = as_general(on_host(shop))
    general = shop.general
    assert general
    if general.staff:
        raise InputError(f"{shop.name} has its own operators, so it takes no number of them")
    crews = np.full((2, len(names), 3), -1, np.int32)
    crews[0, 0] = NOBODY, 0, 0
    crews[1] = [(operator, 0, 0) for operator in range(len(names))]
    staff = Staff(
        crews=crews,
        needs=(general.machines >= 0).astype(np.int32),
        setups=np.full_like(general.machines, NEVER),
        calendars=np.full(len(names), len(general.pauses), np.int32),
    )
    pauses = with_open_calendar(general.pauses)
    whole = shop.labels.whole and with_operators(shop.labels.whole, count)
    labels = replace(shop.labels, operators=names, whole=whole, best_known=None)
    fields = layout.in_one_row(general._replace(pauses=pauses, staff=staff))
    return replace(shop, **fields, labels=labels)
