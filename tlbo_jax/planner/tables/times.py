"""Lengths of time as planners write them, and the one unit that they all come out in."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cached_property
from typing import Any

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import Weight
from tlbo_jax.formats.values import number_reader, simplest
from tlbo_jax.planner.declared.form import Settings, Values
from tlbo_jax.planner.tables import words
from tlbo_jax.planner.tables.headers import SECONDS
from tlbo_jax.planner.tables.table import Column
from tlbo_jax.shop.calendar import DAY, UNITS
from tlbo_jax.shop.ticks import Exact

MINUTE = 60
_MOMENTS = "release", "due", "deadline", "available", "from", "to"
Span = tuple[Exact, int | None]  # so many of a unit, which is in seconds
_CLOCK = re.compile(
    r"(?:([0-9]{1,5}) days?,? )?([0-9]{1,6}):([0-5][0-9])"
    r"(?::([0-5][0-9](?:\.[0-9]{1,6})?))?(?: ?h)?"
)
_TERM = re.compile(r"([-+\u2212]?[0-9.,][0-9.,' ]*?) ?([a-z]+)\.? ?")
_PER_PIECE = re.compile(rf"( ?/ ?| ({words.PER}) )({words.PIECES})\.?$")
# A spreadsheet holds 25 hours as 01:00 on the day after its day zero. By the year of that day:
DAY_ZERO = {1899: datetime(1899, 12, 31), 1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}


@dataclass(frozen=True)
class Spans:
    """A column's times. A blank is None."""

    column: Column
    values: Sequence[Span | None]

    @cached_property
    def units(self) -> set[int | None]:
        """A zero needs none."""
        return {x[1] for x in set(self.values) if x and (x[0] or x[1])}


def read(
    column: Column, what: str, units: Sequence[int | None] | None = None, signed: bool = False
) -> Spans:
    """A unit in a cell goes before one in the header, and that before those of the rows."""
    per_piece = column.heading.role == "unit_time"
    terms = {x: _terms(x, per_piece) for x in column.filled if isinstance(x, str)}
    typed = (amount for cell in terms.values() for amount, _ in cell)
    number = number_reader(typed, column.decimal_mark, what, signed)

    def span(cell: Any) -> Span | None:
        if cell not in column.filled:
            return None
        if (seconds := _clock(cell, column)) is not None:
            return simplest(Decimal(seconds) / MINUTE), MINUTE
        spans = [(number(x), unit) for x, unit in terms.get(cell, [(cell, None)])]
        if spans[1:]:
            return simplest(Decimal(sum(x * (unit or 0) for x, unit in spans)) / MINUTE), MINUTE
        return spans[0][0], spans[0][1] or column.heading.unit

    values = column.read(span)
    if units:
        values = [x and (x[0], x[1] or unit) for x, unit in zip(values, units, strict=True)]
    found = Spans(column, values)
    if None in found.units and len(found.units) > 1 and not column.account.declared:
        row, bare = next((i, x[0]) for i, x in enumerate(values) if x and x[0] and not x[1])
        raise InputError(
            f"{column.where(row)}: the {what} {bare} has no unit, but others have one; add it"
        )
    return found


def row_units(column: Column) -> list[int | None]:
    def unit(cell: Any) -> int | None:
        if cell in column.filled and not _unit_of(column.filled[cell]):
            raise InputError(f"{column.filled[cell]!r} is no unit of time, such as h or min")
        return _unit_of(column.texts[cell])

    return column.read(unit)


def has_digits(column: Column) -> bool:
    """Or a formula that was saved without its value."""
    return any(re.search("[0-9\0]", text) for text in column.filled.values())


def holds_units(column: Column) -> bool:
    """A column "Unit" may also be that of the quantity, or of the firm."""
    return column.chosen or any(map(_unit_of, set(column.filled.values()) - {"m", "M"}))


def _unit_of(text: str) -> int | None:
    return SECONDS.get(text.casefold().rstrip("."))


def _terms(cell: str, per_piece: bool) -> list[tuple[str, int | None]]:
    """Of "90", "1.5 h", "1h 30m", "1h30" or "PT1H30M"."""
    if not re.search("[A-Za-z]", cell):
        return [(cell, None)]
    text = " ".join(cell.casefold().split())
    text = _PER_PIECE.sub("", text) if per_piece else text
    text = re.sub(r"(?<=h) ?([0-5][0-9])$", r"\1min", re.sub(r"^pt(?=[0-9])", "", text))
    found = _TERM.findall(text[:80])
    if found and not _TERM.sub("", text[:80]) and all(unit in SECONDS for _, unit in found):
        return [(amount, SECONDS[unit]) for amount, unit in found]
    return [(cell, None)]


def _clock(cell: Any, column: Column) -> Exact | None:
    """The seconds in h:mm, or in a spreadsheet's time cell."""
    if isinstance(cell, date) and cell.year in DAY_ZERO:
        moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        cell = moment.replace(tzinfo=None) - DAY_ZERO[cell.year]
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell, None) - datetime.min
    if isinstance(cell, timedelta):
        if cell < timedelta():
            raise InputError("the time is negative; it must be 0 or more")
        return Decimal(round(cell.total_seconds() * 10)) / 10
    if (
        not isinstance(cell, str)
        or ":" not in cell
        or not (found := _CLOCK.fullmatch(column.texts[cell]))
    ):
        return None
    days, hours, minutes, seconds = (Decimal(x or 0) for x in found.groups())
    if found[4] is None and re.search(r"(?<!:m)(?<!:)m:ss?\b|min:se", column.title, re.I):
        return hours * MINUTE + minutes
    if found[4] is None and (column.heading.unit or 3600) < 3600:
        raise InputError(f"{cell!r} may be h:mm or mm:ss; put one of those in the header")
    return days * DAY + hours * 3600 + minutes * MINUTE + seconds


class Scale:
    """Times come out in the unit of the settings, or in the one that they share, or in minutes."""

    def __init__(
        self, durations: Iterable[Spans], others: Iterable[Spans], given: Settings
    ) -> None:
        durations, others = list(durations), list(others)
        self._own = set().union(*(x.units for x in durations))
        self._brackets = {x.column.heading.bracketed for x in (*durations, *others)}
        self._named = self._own.union(*(x.units for x in others)) - {None}
        self._given = given
        self.unit = given.unit or (
            MINUTE if len(self._named) > 1 else next(iter(self._named), None)
        )

    def of(self, spans: Spans) -> Values:
        """A column without a unit has that of the settings, or else that of the durations."""
        column, units = spans.column, spans.units
        own = next(iter(self._own)) if len(self._own) == 1 and None not in self._own else None
        bare, title = self._given.unit or own or self.unit, column.title
        way = (
            "name it in the sheet Settings" if column.account.declared else "name it in the header"
        )
        # A setup of 30 beside hours, or beside seconds, is likely in minutes.
        large = column.heading.role not in _MOMENTS and any(
            x and (x[0] >= 10 or bare == 1) for x in set(spans.values) if None in units
        )
        doubtful = len(self._named) > 1 or None in self._own or (large and bare != MINUTE)
        if bare and None in units and doubtful and not self._given.unit:
            column.assume(
                f"{title!r} has no unit, and is read in {UNITS[bare]}", way, weight=Weight.HEAVY
            )
        elif None in units and column.heading.bracketed and len(self._brackets) > 1:
            reading = f"the unit of {title!r} is not known, and is taken to be that of the others"
            column.assume(reading, "write s, min, h or d in the brackets of each header")
        if not self.unit and (named := [x for x in units if x]):
            column.assume(
                f"the durations have no unit, so that of {title!r} holds: {UNITS[min(named)]}", way
            )
        real = self._given.waits == "clock" and column.heading.role in ("wait", "rest", *_MOMENTS)
        in_shifts = bool(self._given.shifts) and not real
        mixed = self.unit not in (DAY, None) and not column.account.declared and not real
        if DAY in units and (in_shifts or mixed):
            reading = f"a day in {title!r} is 24 hours" + " of working time" * in_shifts
            column.assume(reading, "for any other length, write hours")

        def converted(amount: Exact, unit: int | None) -> Exact:
            unit = unit or bare
            if not self.unit or not unit or unit == self.unit:
                return amount
            return simplest(Decimal(amount * unit) / self.unit)

        known = {x: x and converted(*x) for x in set(spans.values)}
        return column.holding(list(map(known.__getitem__, spans.values)))


def summed(columns: list[Values]) -> Values:
    """Blank where all are."""
    if len(columns) == 1:
        return columns[0]
    rows = list(zip(*(x.cells for x in columns), strict=True))
    known = {x: None if set(x) == {None} else simplest(sum(filter(None, x))) for x in set(rows)}
    title = " + ".join(x.title for x in columns)
    return Values(title, list(map(known.__getitem__, rows)), columns[0].where)
