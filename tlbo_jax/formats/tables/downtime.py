"""The table of downtime and holidays."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date, datetime, time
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
_CLOCK = re.compile("[0-9]{1,2}:[0-9]{2}(:[0-9]{2})?")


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
    """The machine or group of each row, which is None for the whole shop."""
    others = [x for x in table.columns if x.heading.role in (None, "ignored")]
    others = [x for x in others if machine_list.overlap(x, known) and not x.has_numbers]
    if not (found := table.best("machine") or others[:1]):
        return Values("Machine", [None] * len(table), table.where)
    column = one_of(found, "machine")

    def machine(cell: Any) -> Name | None:
        name = name_of(text := column.texts[cell])
        if name in known:
            return name
        if not text or text.casefold() in _ALL:
            return None
        near = nearest(name, known)
        way = "leave it blank for the whole shop" if near is None else f"is it {near!r}?"
        raise InputError(f"there is no machine or group {name!r} to be down; {way}")

    return column.holding(column.read(machine))


def read(table: Table, on: Values, fleet: Sheet, start: datetime | None, scale: Scale) -> Sheet:
    """Without the rows of machines that have no work."""
    if not len(table):
        return {}
    columns = _ends(table)
    firsts, *rest = moments.read(columns, start, scale)
    lasts = list(rest[0]) if rest else [None] * len(firsts)
    for row, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
        if first is None or (last is None and type(first) is not date):
            where = columns[0 if first is None else -1].where(row)
            raise InputError(
                f"{where}: the downtime needs a From and a To; only a date without a time may "
                f"stand alone, for that whole day"
            )
        if last is None:
            lasts[row] = first
        elif isinstance(last, datetime) and first == last and last.time() == time():
            lasts[row] = last.date()
            columns[0].assume("from 00:00 to 00:00 is that whole day", "give it no time", row)
    if None in (rest[0] if rest else ()) and not table.account.declared and any(rest[0]):
        row = list(rest[0]).index(None)
        columns[-1].assume("with no To, the downtime lasts one day", "if not, fill it in", row)
    members = machines.members(fleet)
    sheet = {"machine": on, "from": columns[0].holding(firsts), "to": columns[-1].holding(lasts)}
    return taken(sheet, [row for row, x in enumerate(on.cells) if x is None or x in members])


def _ends(table: Table) -> list[Column]:
    """From, and To if there is one. Times of day get their date from a column of days."""
    found = {x: one_of(xs, x) for x in ("from", "to", "day") if (xs := table.every(x))}
    day, ends = found.get("day"), [found[x] for x in ("from", "to") if x in found]
    if day is None:
        return ends
    if "from" not in found:
        return [day, *ends]

    def dated(column: Column, days: Sequence[Any]) -> Column:
        def joined(day: Any, cell: Any) -> Any:
            text = text_of(cell)
            return f"{text_of(day)} {text}".strip() if not text or _CLOCK.fullmatch(text) else cell

        return replace(column, cells=list(map(joined, days, column.cells)))

    return [dated(column, day.cells) for column in ends]
