"""When each machine and operator works: from shifts, first free moments, downtime and overtime."""

from collections.abc import Sequence
from datetime import date
from itertools import count
from typing import NamedTuple

from tlbo_jax.errors import MAX_PAUSES, InputError, check_size
from tlbo_jax.formats.account import Account
from tlbo_jax.planner.declared import machines, operators
from tlbo_jax.planner.declared.form import Form, Sheet, cells
from tlbo_jax.shop.calendar import Calendar, Shifts
from tlbo_jax.shop.dating import start_of
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.roster import Period, Roster, check_period, roster_of
from tlbo_jax.shop.zones import as_start, as_text

_ROW_FOR_EACH = {
    "machine": "it a row for each shift, in the same group",
    "operator": "them a row for each shift, with the same skills",
}


def roster(
    form: Form, names: Sequence[Name], members: machines.Members, account: Account
) -> Roster | None:
    """Work out when each machine works, in the order of their `names`, and each operator.

    In a re-plan, the start is that of the earlier schedule.
    """
    found = _roster(form, names, members)
    earlier = form.settings.earlier
    if not earlier or not found or not found.clock:
        return found
    start = start_of(found.clock, earlier.starts, earlier.stated)
    if earlier.stated not in (None, start):
        reading = f"the start stays {as_text(start)}, and times that are numbers count from then"
        account.assume("--replan", reading, "give that start to confirm it", spare=True)
    _, first_date = earlier.starts[0]
    if first_date.tzinfo and not (earlier.stated and earlier.stated.tzinfo):
        reading = f"the start is {as_text(start)}, with no time zone, so the clocks never change"
        account.assume("--replan", reading, "if they do, give --start with its zone", spare=True)
    return _roster(form._replace(settings=form.settings._replace(start=start)), names, members)


class _Numbers(NamedTuple):
    """The machines' places in the roster, or the operators', who follow the machines there."""

    own: dict[Name, int]
    members: machines.Members

    def of(self, name: Name) -> list[int]:
        """Number those whom a name stands for, which may be that of a group or a skill."""
        return [self.own[member] for member in self.members[name]]


def _roster(form: Form, names: Sequence[Name], members: machines.Members) -> Roster | None:
    settings = form.settings
    start = Calendar(settings.start, (), settings.unit or 1) if settings.start else None
    people = operators.names(form) if form.operators else []  # a mere number of them has no hours
    numbers = {
        "machine": _Numbers(dict(zip(names, count())), members),
        "operator": _Numbers(
            dict(zip(people, count(len(names)))), machines.members(form.operators)
        ),
    }
    weeks: dict[int, Shifts] = {}
    stops: list[Period] = []
    for kind, sheet in ("machine", form.machines), ("operator", form.operators):
        identical = machines.identical(sheet)
        rows = zip(*(cells(sheet, role) for role in (kind, "shifts", "available")), strict=True)
        for row, (name, week, free) in enumerate(rows):
            own = [numbers[kind].own[member] for member in identical[name]]
            if week and any(weeks.setdefault(number, week) != week for number in own):
                raise InputError(
                    f"{sheet['shifts'].where(row)}: {name} has two working weeks; keep one, or "
                    f"give {_ROW_FOR_EACH[kind]} and with hours that do not overlap"
                )
            if free is not None:
                at = as_start(free) if isinstance(free, date) else free
                stops += [(number, 0, at) for number in own]
    stops += _periods(form.downtime, "downtime", start, numbers)
    overtime = _periods(form.overtime, "overtime", start, numbers)
    if not start and not stops:
        return None
    in_order = [weeks.get(number, settings.shifts) for number in range(len(names) + len(people))]
    return roster_of(start, in_order, stops, overtime, settings.waits == "clock", len(people))


def _periods(
    sheet: Sheet, what: str, start: Calendar | None, numbers: dict[str, _Numbers]
) -> list[Period]:
    """Check the downtime or the overtime, and repeat each row for all whom it names."""
    subjects = [
        ("machine", machine) if operator is None else ("operator", operator)
        for machine, operator in zip(cells(sheet, "machine"), cells(sheet, "operator"), strict=True)
    ]
    if subjects:
        size = sum(len(numbers[kind].members.get(x, numbers[kind].own)) for kind, x in subjects)
        check_size(size, MAX_PAUSES, f"{what}s", sheet["from"].where(0))
    periods: list[Period] = []
    rows = zip(subjects, cells(sheet, "from"), cells(sheet, "to"), strict=True)
    for row, ((kind, name), first, last) in enumerate(rows):
        check_period(start, first, last, sheet["to"].where(row), what)
        concerned = [None] if name is None else numbers[kind].of(name)
        periods += [(number, first, last) for number in concerned]
    return periods
