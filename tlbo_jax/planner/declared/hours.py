"""When each machine works: from its shifts, its first free moment, downtime and overtime."""

from collections.abc import Sequence
from datetime import date

from tlbo_jax.errors import MAX_PAUSES, InputError, check_size
from tlbo_jax.formats.account import Account
from tlbo_jax.planner.declared import machines
from tlbo_jax.planner.declared.form import Form, Sheet, cells
from tlbo_jax.shop.calendar import Calendar, Shifts
from tlbo_jax.shop.dating import start_of
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.roster import Period, Roster, check_period, roster_of
from tlbo_jax.shop.zones import as_start, as_text


def roster(
    form: Form, names: Sequence[Name], members: machines.Members, account: Account
) -> Roster | None:
    """Work out when each machine works, in the order of their `names`.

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


def _roster(form: Form, names: Sequence[Name], members: machines.Members) -> Roster | None:
    settings = form.settings
    sheet = form.machines
    identical = machines.identical(form.machines)
    start = Calendar(settings.start, (), settings.unit or 1) if settings.start else None
    number = {name: place for place, name in enumerate(names)}
    weeks: dict[Name, Shifts] = {}
    stops: list[Period] = []
    rows = zip(*(cells(sheet, role) for role in ("machine", "shifts", "available")), strict=True)
    for row, (name, week, free) in enumerate(rows):
        if week and any(weeks.setdefault(machine, week) != week for machine in identical[name]):
            raise InputError(
                f"{sheet['shifts'].where(row)}: {name} has two working weeks; keep one, or give "
                f"it a row for each shift, in the same group and with hours that do not overlap"
            )
        if free is not None:
            at = as_start(free) if isinstance(free, date) else free
            stops += [(number[machine], 0, at) for machine in identical[name]]
    stops += _periods(form.downtime, "downtime", start, members, number)
    overtime = _periods(form.overtime, "overtime", start, members, number)
    if not start and not stops:
        return None
    by_machine = [weeks.get(name, settings.shifts) for name in names]
    return roster_of(start, by_machine, stops, overtime, settings.waits == "clock")


def _periods(
    sheet: Sheet,
    what: str,
    start: Calendar | None,
    members: machines.Members,
    number: dict[Name, int],
) -> list[Period]:
    """Check the downtime or the overtime, and repeat a group's rows for each of its machines."""
    named = cells(sheet, "machine")
    if named:
        count = sum(len(members.get(name, number)) for name in named)
        check_size(count, MAX_PAUSES, f"{what}s", sheet["from"].where(0))
    periods: list[Period] = []
    rows = zip(named, cells(sheet, "from"), cells(sheet, "to"), strict=True)
    for row, (name, first, last) in enumerate(rows):
        check_period(start, first, last, sheet["to"].where(row), what)
        concerned = [None] if name is None else [number[machine] for machine in members[name]]
        periods += [(machine, first, last) for machine in concerned]
    return periods
