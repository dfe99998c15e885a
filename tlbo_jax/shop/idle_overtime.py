"""Overtime in which nothing can run, since attended work needs both a machine and an operator."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import chain

import numpy as np

from tlbo_jax.shop.calendar import WEEK
from tlbo_jax.shop.labels import Labels
from tlbo_jax.shop.layout import Details
from tlbo_jax.shop.pauses import without
from tlbo_jax.shop.roster import Hours, Roster

_Partners = dict[int, set[Hours]]  # by machine or operator, the hours of those that it works with


def notes(routes: Sequence[Sequence[int]], details: Details, labels: Labels) -> list[str]:
    """Names the first machine, and the first operator, with such overtime."""
    roster = details.roster
    if not (roster and roster.clock and roster.staff and roster.everyone.overtime):
        return []
    assert labels.operators
    of_machines, of_operators = _partners(routes, details, roster, roster.staff)
    machines = labels.machines or range(len(roster.weeks))
    found = []
    for kind, other, own, names, partners in (
        ("machine", "operator", roster, machines, of_machines),
        ("operator", "machine", roster.staff, labels.operators, of_operators),
    ):
        if idle := _first_idle(own, partners):
            number, begin = idle
            found.append(
                f"no operation runs in the overtime of the {kind} {names[number]!r} from "
                f"{roster.clock.date(begin):%Y-%m-%d %H:%M}, since no {other} for the same steps "
                f"works then; give such overtime to both a machine and an operator"
            )
    return found


def _partners(
    routes: Sequence[Sequence[int]], details: Details, roster: Roster, staff: Roster
) -> tuple[_Partners, _Partners]:
    """Gives those of the machines that never run alone, and those of the operators."""
    alone: set[int] = set()
    crews = set()
    for operation, machine in enumerate(chain.from_iterable(routes)):
        if operation not in details.offers:
            alone.update(x for x, _ in details.options.get(operation) or [(machine, 0)])
        for offer in details.offers.get(operation, ()):
            crews.add((offer.machine, offer.operators))
            if not offer.operators or offer.attended < offer.time:
                alone.add(offer.machine)
    of_machines: _Partners = defaultdict(set)
    of_operators: _Partners = defaultdict(set)
    for machine, operators in crews:
        for operator in operators:
            of_operators[operator].add(roster.hours[machine])
            if machine not in alone:
                of_machines[machine].add(staff.hours[operator])
    return of_machines, of_operators


def _first_idle(roster: Roster, partners: _Partners) -> tuple[int, int] | None:
    """Finds someone with overtime that meets none of their partners, and its first real second."""
    clock = roster.clock
    assert clock
    last = max([0, *(end for spans in roster.overtime for _, end in spans)])
    weeks = range(-1, last // WEEK + 3)

    @cache
    def working(hours: Hours) -> np.ndarray:
        closed = clock.closed(hours.week, roster.holidays, hours.overtime, weeks)
        return without([(0, last)], closed)

    @cache
    def idle_begins(hours: Hours, others: frozenset[Hours]) -> np.ndarray:
        begins, ends = without(working(hours), working(Hours(hours.week, ()))).T
        is_met = np.zeros(len(begins), bool)
        for starts, stops in (working(other).T for other in others):
            is_met |= starts.searchsorted(ends) > stops.searchsorted(begins, "right")
        return begins[~is_met]

    for number, others in sorted(partners.items()):
        hours = roster.hours[number]
        if hours.overtime and len(begins := idle_begins(hours, frozenset(others))):
            return number, int(begins[0])
    return None
