"""The table of downtime and holidays."""

import re
from collections.abc import Collection
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import Any

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import Account, Unusable, some
from tlbo_jax.formats.cells.grids import Grid
from tlbo_jax.formats.cells.values import name_of, nearest, text_of
from tlbo_jax.formats.declared import machines
from tlbo_jax.formats.declared.form import Sheet, Values, taken
from tlbo_jax.formats.tables import dates, machine_list, moments, rows
from tlbo_jax.formats.tables.headers import Wanted
from tlbo_jax.formats.tables.table import Column, Table, one_of
from tlbo_jax.formats.tables.times import Scale
from tlbo_jax.shop.parts import Name

WANTED: Wanted = ("machine",), ("from", "unapplied", "ignored"), ("to", "unapplied")
_KEYS = {  # the first that a header matches
    "ignored": "reason|cause|type|kind|name|holiday|event|grund|feiertag",
    "from": "(down(time)?|maintenance|unavailable)?(from|start|begin|von|ab|first).*",
    "to": "(down(time)?|maintenance|unavailable)?(to|until|till|end|finish|bis|bi|last).*",
    "day": "date|day|datum|tag",
}
_ALL = "all", "*", "all machines", "shop", "alle"
_CLOCK = re.compile("[0-9]{1,2}:[0-9]{2}(:[0-9]{2})?( ?[AaPp][Mm])?")


def table_of(grid: Grid, account: Account) -> Table:
    table = rows.below(grid, rows.header_row(grid, {}, WANTED)[0], {}, account)
    for column in table.columns:
        role = next((x for x, y in _KEYS.items() if re.fullmatch(y, column.heading.key)), None)
        if role == "ignored" and column.heading.key == "holiday" and dates.holds_dates(column):
            role = "day"
        if role and column.heading.role != "machine":
            table = table.swapped(column, column.named(role))
    if not table.every("from", "day"):
        raise Unusable(
            f"{table.top}: the downtime needs the columns Machine, From and To, but has "
            f"{some([x.title for x in table.columns])}"
        )
    return table


def fits(grid: Grid, dated: bool) -> bool:
    """Whether a workbook's own sheet can be applied. Dates need a start."""
    ends = _ends(table_of(grid, Account()))
    return dated or not any(map(dates.holds_dates, ends))


def named(table: Table, known: Collection[Name]) -> Values:
    """The machines and groups of each row, which are (None,) for the whole shop."""
    others = [x for x in table.columns if x.heading.role in (None, "ignored")]
    others = [x for x in others if machine_list.overlap(x, known) and not x.has_numbers]
    if not (found := table.best("machine") or others[:1]):
        if table.every("from") and len(table):
            reading = "there is no column Machine, so the whole shop is down"
            table.account.assume(table.top, reading, "add one, and leave it blank to confirm that")
        return Values("Machine", [(None,)] * len(table), table.where)
    column = one_of(found, "machine")

    def names(cell: Any) -> tuple[Name | None, ...]:
        name = name_of(text := column.texts[cell])
        parts = tuple(map(name_of, re.split(r"\s*[|;,/]\s*| or | and ", text)))
        if parts[1:] and all(x in known for x in parts):
            return parts
        if name in known:
            return (name,)
        if not text or text.casefold() in _ALL:
            return (None,)
        near = nearest(name, known)
        way = "leave it blank for the whole shop" if near is None else f"is it {near!r}?"
        raise InputError(f"there is no machine or group {name!r} to be down; {way}")

    return column.holding(column.read(names))


def read(table: Table, on: Values, fleet: Sheet, start: datetime | None, scale: Scale) -> Sheet:
    """A row for each machine or group that has work."""
    columns = _ends(table)
    try:
        firsts, *rest = moments.read(columns, start, scale)
    except Unusable as error:
        raise InputError(f"{columns[0].place}: {error}") from None
    ends = zip(firsts, rest[0] if rest else [None] * len(firsts), strict=True)
    lasts = [_last(columns, row, on.cells[row] != (None,), *x) for row, x in enumerate(ends)]
    for row, last in enumerate(lasts):
        if start and isinstance(last, date) and dates.is_long_past(last, start):
            reading, way = f"the downtime until {last} is long past", "check its year"
            table.account.assume(columns[-1].where(row), reading, way, spare=True)
            break
    members = {None, *machines.members(fleet)}
    picks = [(row, x) for row, names in enumerate(on.cells) for x in names if x in members]
    if idle := {x for names in on.cells for x in names} - members:
        table.account.ignore(f"the downtime of {some(sorted(idle, key=str))}, which has no work")
    sheet = {"machine": on, "from": columns[0].holding(firsts), "to": columns[-1].holding(lasts)}
    sheet = taken(sheet, [row for row, _ in picks])
    return sheet | {"machine": sheet["machine"].holding([name for _, name in picks])}


def _last(columns: list[Column], row: int, of_a_machine: bool, first: Any, last: Any) -> Any:
    if first is None or (last is None and type(first) is not date):
        raise InputError(
            f"{columns[0 if first is None else -1].where(row)}: the downtime needs a From and a "
            f"To; only a date without a time may stand alone, for that whole day"
        )
    if last is None and of_a_machine and columns[1:]:
        columns[1].assume("with no To, the downtime lasts one day", "fill it in", row)
    if isinstance(last, datetime) and first == last and last.time() == time():
        columns[0].assume("from 00:00 to 00:00 is that whole day", "give it no time", row)
        return last.date()
    by_clock = isinstance(first, datetime) and isinstance(last, datetime) and last < first
    if by_clock and columns[-1].heading.role == "day":  # through the night
        return last + timedelta(1)
    return first if last is None else last


def _ends(table: Table) -> list[Column]:
    """From, and To if there is one. Times of day get their date from a column of days."""
    shared, ends = table.every("day"), []
    for role in "from", "to":
        found = sorted(table.every(role), key=dates.holds_dates, reverse=True)
        if not found:
            continue
        day, *clocks = found if dates.holds_dates(found[0]) or not shared else [*shared, *found]
        if clocks[1:] or any(map(dates.holds_dates, clocks)):
            raise InputError(
                f"{table.top}: {some([x.title for x in found])} could each say {role.title()}; "
                f"keep one, or a date and a time of day"
            )
        ends.append(_joined(day.settle(role), *(x.settle(role) for x in clocks)))
    return ends if table.every("from") else [shared[0].settle("from"), *ends]


def _joined(day: Column, clock: Column | None = None) -> Column:
    def checked(cell: Any) -> str:
        if (text := text_of(cell)) and not _CLOCK.fullmatch(text):
            raise InputError(f"beside {day.title!r}, {text!r} must be a time of day, such as 14:30")
        return text

    if clock is None:
        return day
    pairs = zip(map(text_of, day.cells), clock.read(checked), strict=True)
    cells = [f"{x.removesuffix(' 00:00:00')} {y}".strip() for x, y in pairs]
    return replace(day, cells=cells, where=clock.where)
