"""The tables of downtime with the holidays, and of overtime. A `kind` is one of the two."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, NamedTuple

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import Account, Unusable, some
from tlbo_jax.formats.values import Midnight, name_of, nearest, text_of
from tlbo_jax.planner.cells.grids import Grid
from tlbo_jax.planner.declared import machines
from tlbo_jax.planner.declared.form import Sheet, Values, taken
from tlbo_jax.planner.tables import attendance, dates, machine_list, moments, rows, times, words
from tlbo_jax.planner.tables.headers import TIMES, Wanted
from tlbo_jax.planner.tables.table import Column, Table, one_of
from tlbo_jax.planner.tables.times import Lengths, Scale
from tlbo_jax.shop.calendar import DAY, UNITS
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.zones import as_start

KINDS = "downtime", "overtime"
WANTED: Wanted = ("machine",), ("from", "unapplied", "ignored"), ("to", "unapplied")
_SUBJECT = "(down(time)?|maintenance|unavailable|overtime)?"
_KEYS = {  # the first that a header matches
    "remark": "reason|cause|type|kind|name|holiday|event|grund|feiertag",
    "from": f"{_SUBJECT}(from|start|begin|von|ab|first).*",
    "to": f"{_SUBJECT}(to(?!tal|ol)|until|till|end|finish|bis|bi|last).*",
    "day": "date|day|datum|tag",
}
_LENGTH = re.compile("length|downtime|overtime|dauer")
_LONGEST = 100 * 365 * DAY  # further than any calendar reaches
_CLOCK = re.compile("[0-9]{1,2}:[0-9]{2}(:[0-9]{2})?( ?[AaPp][Mm])?")


class Periods(NamedTuple):
    """A table whose machines and operators have been read."""

    kind: str
    table: Table
    machines: Values  # each row's machines and groups, which are (None,) for the whole shop
    operators: Sequence[tuple[Name, ...]]  # each row's operators and skills


def table_of(grid: Grid, kind: str, account: Account) -> Table:
    """The table below the header, with the roles "from", "to", "day" and "length" given out."""
    table = rows.below(grid, rows.header_row(grid, {}, WANTED).row, {}, account)
    for column in table.columns:
        key = column.heading.key
        role = next((role for role, pattern in _KEYS.items() if re.fullmatch(pattern, key)), None)
        if role == "remark" and key == "holiday" and dates.holds_dates(column):
            role = "day"
        elif role not in ("from", "to", "remark") and _is_length(column):
            role = "length"
        if role and column.heading.role != "machine":
            table = table.with_role(column, role)
    if not table.every("from", "day"):
        raise Unusable(
            f"{table.top}: the {kind} needs the columns Machine, From and To, but has "
            f"{some([x.title for x in table.columns])}"
        )
    return table


def _is_length(column: Column) -> bool:
    heading = column.heading
    timed = heading.role in TIMES or heading.unit or _LENGTH.search(heading.key)
    counts_days = column.title.casefold() in ("day", "tag")
    return bool(
        timed and times.has_digits(column) and not dates.holds_dates(column) and not counts_days
    )


def fits(grid: Grid, kind: str, dated: bool, has_operators: bool) -> bool:
    """Whether a workbook's own sheet can be applied. Dates need a start."""
    table = attendance.with_roles(table_of(grid, kind, Account()), {}, has_operators)
    ends = _ends(table)
    if kind == "overtime":  # which may also be that of people, for their pay
        subjects = table.best("machine") or (has_operators and table.best("operator"))
        return dated and bool(subjects) and len(ends) == 2
    return dated or not any(map(dates.holds_dates, ends))


def with_names(
    table: Table, kind: str, known: Collection[Name], used: Collection[Name], listed: Sheet
) -> Periods:
    """Reads whom each row is about. Of the `known` machines, only the `used` ones have work.

    The column Machine may also name one of the `listed` operators or skills, unless a machine or a
    group is called the same.
    """
    people = machines.members(listed)
    table = attendance.with_roles(table, {}, bool(listed))
    named: Sequence[tuple[Name, ...] | None] = [None] * len(table)
    if found := attendance.columns_in(table):
        column = one_of(found, "operator")
        if people:
            named = attendance.named(column, people)
        else:
            column.leave(
                f"to apply it, {attendance.NEEDS_A_LIST}; to do without, remove the column"
            )
            texts = attendance.filled(column)
            named = [() if cell in texts else None for cell in column.cells]
    on = _names_in(table, kind, {*known, *people}, used, bool(people))
    on_machines = []
    operators = []
    for names, own in zip(on.cells, named, strict=True):
        if names is None:  # a blank, which beside an operator is not the whole shop
            names = (None,) if own is None else ()
        on_machines.append(tuple(x for x in names if x is None or x in known))
        operators.append((*(x for x in names if x is not None and x not in known), *(own or ())))
    return Periods(kind, table, on.holding(on_machines), operators)


def _names_in(
    table: Table, kind: str, known: Collection[Name], used: Collection[Name], has_operators: bool
) -> Values:
    """The names in the column Machine, as a tuple for each row, or None for a blank."""
    others = table.every(None, "ignored", "remark")
    telling = used if has_operators and table.every("operator") else known
    others = [x for x in others if machine_list.overlap(x, telling) and not x.has_numbers]
    found = table.best("machine") or others[:1]
    if not found:
        if table.every("from") and len(table) and not _all_name_operators(table):
            state = "is down" if kind == "downtime" else "works"
            reading = f"there is no column Machine, so the whole shop {state}"
            table.account.assume(table.top, reading, "add one, and leave it blank to confirm that")
        return Values("Machine", [None] * len(table), table.where)
    column = one_of(found, "machine")

    def names(cell: Any) -> tuple[Name | None, ...] | None:
        text = column.texts[cell]
        name = name_of(text)
        parts = tuple(map(name_of, re.split(r"\s*[|;,/]\s*| or | and ", text)))
        if len(parts) > 1 and all(x in known for x in parts):
            return parts
        if not text:
            return None
        if text.casefold() in words.WHOLE_SHOP and name not in used:
            return (None,)
        if name in known:
            return (name,)
        near = nearest(name, known)
        way = "leave it blank for the whole shop" if near is None else f"is it {near!r}?"
        state = "be down" if kind == "downtime" else "work overtime"
        what = "machine, group, operator or skill" if has_operators else "machine or group"
        raise InputError(f"there is no {what} {name!r} to {state}; {way}")

    return column.holding(column.read(names))


def _all_name_operators(table: Table) -> bool:
    return any(attendance.filled(x) == x.texts for x in table.every("operator"))


def read(periods: Periods, fleet: Sheet, start: datetime | None, scale: Scale) -> Sheet:
    """The sheet of the declared form, with a row for each name that has work."""
    kind, table, on, operators = periods
    if not table:
        return {}
    columns = _ends(table)
    try:
        firsts, *rest = moments.read(columns, start, scale)
    except Unusable as error:
        raise InputError(f"{columns[0].place}: {error}") from None
    lasts = rest[0] if rest else [None] * len(firsts)
    firsts, lasts = _midnights(columns, firsts, lasts)
    if None in lasts and table.every("length"):
        lasts = _by_length(kind, _lengths(table, kind), firsts, lasts, start, scale)
    lasts = [
        _last(kind, columns, row, on.cells[row] != (None,), first, last)
        for row, (first, last) in enumerate(zip(firsts, lasts, strict=True))
    ]
    if kind == "overtime":
        _doubt_whole_days(columns[0], firsts, lasts)
    for row, last in enumerate(lasts):
        if start and isinstance(last, date) and dates.is_long_past(last, start):
            reading = f"the {kind} until {last} is long past"
            way = "check its year"
            table.account.assume(columns[-1].where(row), reading, way, spare=True)
            break
    members = {None, *machines.members(fleet)}
    picks: list[tuple[int, Name | None, Name | None]] = []  # a row, a machine and an operator
    for row, names in enumerate(on.cells):
        picks += [(row, name, None) for name in names if name in members]
        picks += [(row, None, name) for name in operators[row]]
    if idle := {x for names in on.cells for x in names} - members:
        table.account.ignore(f"the {kind} of {some(sorted(idle, key=str))}, which has no work")
    sheet = {"machine": on, "from": columns[0].holding(firsts), "to": columns[-1].holding(lasts)}
    sheet = taken(sheet, [row for row, _, _ in picks])
    return sheet | {
        "machine": sheet["machine"].holding([name for _, name, _ in picks]),
        "operator": sheet["machine"].holding([name for _, _, name in picks]),
    }


def _doubt_whole_days(column: Column, firsts: Sequence[Any], lasts: Sequence[Any]) -> None:
    """A Saturday without hours is more likely to mean a usual shift than all 24."""
    for row, pair in enumerate(zip(firsts, lasts, strict=True)):
        if all(type(moment) is date for moment in pair):
            reading = "overtime without times of day runs around the clock"
            way = f"if it does not, give its hours, as in {pair[0]} 08:00"
            column.account.assume(column.where(row), reading, way, spare=True)
            return


def _midnights(
    columns: list[Column], firsts: Sequence[Any], lasts: Sequence[Any]
) -> tuple[list[Any], list[Any]]:
    """A data frame's midnights are moments beside other times of day, and else whole days."""
    pairs = list(zip(firsts, lasts, strict=True))
    same_day = any(isinstance(last, Midnight) and first == last for first, last in pairs)
    timed = any(isinstance(x, datetime) for x in (*firsts, *lasts))
    if not timed and not same_day and any(isinstance(x, Midnight) for x in lasts):
        reading = f"a midnight in {columns[-1].title!r} means the end of that day"
        way = "to be sure, give dates or text, such as 2027-01-31 or 2027-01-31 00:00"
        columns[-1].assume(reading, way)

    def settled(value: Any) -> Any:
        if not isinstance(value, Midnight):
            return value
        return as_start(value) if timed else as_start(value).date()

    return list(map(settled, firsts)), list(map(settled, lasts))


def _lengths(table: Table, kind: str) -> Lengths:
    column = one_of(table.every("length"), "length")
    units = times.unit_column(table)
    return times.read(column, f"length of the {kind}", times.row_units(units) if units else None)


def _by_length(
    kind: str,
    lengths: Lengths,
    firsts: Sequence[Any],
    lasts: Sequence[Any],
    start: datetime | None,
    scale: Scale,
) -> list[Any]:
    """Gives the `lasts` with an end for each row that has no To, but says how long it lasts."""
    column = lengths.column
    found = list(lasts)
    open_ended = {
        row: length
        for row, length in enumerate(lengths.values)
        if length and lasts[row] is None and firsts[row] is not None
    }
    if not start or not any(isinstance(x, date) for x in firsts):
        scaled = scale.of(lengths).cells
        for row in open_ended:
            found[row] = firsts[row] + scaled[row]
        return found
    if None in lengths.units:
        column.assume(f"{column.title!r} is read in {UNITS[scale.unit]}", "name it in the header")
    for row, (amount, unit) in open_ended.items():
        seconds = min(round(amount * (unit or scale.unit or 1)), _LONGEST)
        if not isinstance(firsts[row], datetime) and seconds % DAY:
            raise InputError(
                f"{column.where(row)}: by its {column.title!r}, the {kind} does not fill whole "
                f"days, so we do not know its hours; give it a From with a time of day, "
                f"as in {firsts[row]} 08:00, or for the whole day leave the length blank"
            )
        found[row] = _after(firsts[row], seconds, start)
    return found


def _after(first: date, seconds: int, start: datetime) -> datetime:
    """Hours after a moment are real time, and days after a date follow the wall clock."""
    moment = as_start(first)
    zone = getattr(first, "tzinfo", None) or start.tzinfo
    if not zone or not isinstance(first, datetime):
        return moment + timedelta(seconds=seconds)
    in_utc = moment.replace(tzinfo=zone).astimezone(UTC)
    return (in_utc + timedelta(seconds=seconds)).astimezone(zone)


def _last(
    kind: str, columns: list[Column], row: int, of_a_machine: bool, first: Any, last: Any
) -> Any:
    """Checks one row's From and To, and gives the moment or the day at which it ends."""
    if first is None or (last is None and type(first) is not date):
        raise InputError(
            f"{columns[0 if first is None else -1].where(row)}: the {kind} needs a From, and a "
            f"To or a Duration; only a date without a time may stand alone, for that whole day"
        )
    if last is None and of_a_machine and len(columns) > 1:
        columns[1].assume(f"with no To, the {kind} lasts one day", "fill it in", row)
    if isinstance(last, datetime) and first == last and last.time() == time():
        columns[0].assume("from 00:00 to 00:00 is that whole day", "give it no time", row)
        return last.date()
    timed = isinstance(first, datetime) and isinstance(last, datetime)
    if timed and columns[-1].heading.role == "day" and last < first:  # through the night
        return last + timedelta(1)
    return first if last is None else last


def _ends(table: Table) -> list[Column]:
    """The columns From and, if there is one, To. A column of days dates any times of day."""
    days = table.every("day")
    ends = []
    for role in "from", "to":
        found = sorted(table.every(role), key=dates.holds_dates, reverse=True)
        if not found:
            continue
        day, *clocks = found if dates.holds_dates(found[0]) else [*days, *found]
        if len(clocks) > 1 or any(map(dates.holds_dates, clocks)):
            raise InputError(
                f"{table.top}: {some([x.title for x in found])} could each say {role.title()}; "
                f"keep one, or a date and a time of day"
            )
        day.settle(role)
        ends.append(_joined(day, clocks[0].settle(role)) if clocks else day)
    if not table.every("from"):
        ends.insert(0, days[0].settle("from"))
    return ends


def _joined(day: Column, clock: Column) -> Column:
    """One column of moments, from a column of dates and one of times of day."""

    def checked(cell: Any) -> str:
        text = text_of(cell)
        if text and not _CLOCK.fullmatch(text):
            raise InputError(f"beside {day.title!r}, {text!r} must be a time of day, such as 14:30")
        return text

    cells = [
        f"{day_text.removesuffix(' 00:00:00')} {clock_text}".strip()
        for day_text, clock_text in zip(map(text_of, day.cells), clock.read(checked), strict=True)
    ]
    return replace(day, cells=cells, where=clock.where)
