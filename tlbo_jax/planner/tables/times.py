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
from tlbo_jax.planner.tables.table import Column, Table
from tlbo_jax.shop.calendar import DAY, UNITS
from tlbo_jax.shop.ticks import Exact

MINUTE = 60
HOUR = 3600
_MOMENTS = "release", "due", "deadline", "available", "from", "to"
# An amount, and the seconds in its unit if it has one. A plain tuple, as each row may need its own.
Length = tuple[Exact, int | None]
_CLOCK = re.compile(
    r"(?:([0-9]{1,5}) days?,? )?([0-9]{1,6}):([0-5][0-9])"
    r"(?::([0-5][0-9](?:\.[0-9]{1,6})?))?(?: ?h)?"
)
_TERM = re.compile(r"([-+\u2212]?[0-9.,][0-9.,' ]*?) ?([a-z]+)\.? ?")
_PER_PIECE = re.compile(rf"( ?/ ?| ({words.PER}) )({words.PIECES})\.?$")
# A spreadsheet holds 25 hours as 01:00 on the day after its day zero. By the year of that day:
DAY_ZERO = {1899: datetime(1899, 12, 31), 1900: datetime(1899, 12, 31), 1904: datetime(1904, 1, 1)}


@dataclass(frozen=True)
class Lengths:
    """A column's lengths of time, each in the unit that it was written in. A blank is None."""

    column: Column
    values: Sequence[Length | None]

    @cached_property
    def distinct(self) -> set[Length]:
        return set(filter(None, set(self.values)))

    @cached_property
    def units(self) -> set[int | None]:
        """The units that occur, with None for a bare number. A bare zero needs none."""
        return {unit for amount, unit in self.distinct if amount or unit}


def read(
    column: Column, what: str, units: Sequence[int | None] | None = None, signed: bool = False
) -> Lengths:
    """Reads a column of times. `units` has each row's, from a column of units.

    A unit in a cell goes before one in the header, and that before the row's.
    """
    per_piece = column.heading.role in ("unit_time", "shortest", "longest")
    terms = {x: terms_of(x, per_piece) for x in column.filled if isinstance(x, str)}
    typed = (amount for cell in terms.values() for amount, _ in cell)
    number = number_reader(typed, column.decimal_mark, what, signed)

    def length(cell: Any) -> Length | None:
        if cell not in column.filled:
            return None
        seconds = _clock(cell, column)
        if seconds is None:
            parts = [(number(text), unit) for text, unit in terms.get(cell, [(cell, None)])]
            if len(parts) == 1:
                amount, unit = parts[0]
                return amount, unit or column.heading.unit
            seconds = sum(amount * (unit or 0) for amount, unit in parts)
        return simplest(Decimal(seconds) / MINUTE), MINUTE

    values = column.read(length)
    if units:
        values = [
            (value[0], unit) if value and not value[1] else value
            for value, unit in zip(values, units, strict=True)
        ]
    found = Lengths(column, values)
    if None in found.units and len(found.units) > 1 and not column.account.declared:
        row, bare = next((i, x[0]) for i, x in enumerate(values) if x and x[0] and not x[1])
        raise InputError(
            f"{column.where(row)}: the {what} {bare} has no unit, but others have one; add it"
        )
    return found


def unit_column(table: Table) -> Column | None:
    """Settles on the table's column of units of time, if it has one."""
    found = table.best("unit")
    return found[0].settle("unit") if found and holds_units(found[0]) else None


def row_units(column: Column) -> list[int | None]:
    """The seconds in each row's unit, or None for a blank."""

    def unit(cell: Any) -> int | None:
        if cell in column.filled and not _unit_of(column.filled[cell]):
            raise InputError(f"{column.filled[cell]!r} is no unit of time, such as h or min")
        return _unit_of(column.texts[cell])

    return column.read(unit)


def has_digits(column: Column) -> bool:
    """Whether any cell has a digit, or is a formula that was saved without its value."""
    return any(re.search("[0-9\0]", text) for text in column.filled.values())


def holds_units(column: Column) -> bool:
    """Whether a column Unit has units of time, and not those of the quantity or of the firm."""
    return column.chosen or any(map(_unit_of, set(column.filled.values()) - {"m", "M"}))


def _unit_of(text: str) -> int | None:
    return SECONDS.get(text.casefold().rstrip("."))


def terms_of(cell: str, per_piece: bool = False) -> list[tuple[str, int | None]]:
    """Splits "90", "1.5 h", "1h 30m", "1h30" or "PT1H30M" into amounts and their units."""
    if not re.search("[A-Za-z]", cell):
        return [(cell, None)]
    text = " ".join(cell.casefold().split())
    if per_piece:
        text = _PER_PIECE.sub("", text)
    text = re.sub(r"^pt(?=[0-9])", "", text)
    text = re.sub(r"(?<=h) ?([0-5][0-9])$", r"\1min", text)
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
    if not isinstance(cell, str) or ":" not in cell:
        return None
    found = _CLOCK.fullmatch(column.texts[cell])
    if not found:
        return None
    two_parts = found[4] is None
    days, hours, minutes, seconds = (Decimal(x or 0) for x in found.groups())
    if two_parts and re.search(r"(?<!:m)(?<!:)m:ss?\b|min:se", column.title, re.I):
        return hours * MINUTE + minutes  # which are really minutes and seconds
    if two_parts and (column.heading.unit or HOUR) < HOUR:
        raise InputError(f"{cell!r} may be h:mm or mm:ss; put one of those in the header")
    return days * DAY + hours * HOUR + minutes * MINUTE + seconds


class Scale:
    """Converts times to one unit: that of the settings, or the one that they share, or minutes."""

    def __init__(
        self, durations: Iterable[Lengths], others: Iterable[Lengths], given: Settings
    ) -> None:
        durations = list(durations)
        every = [*durations, *others]
        self._given = given
        self._duration_units = {unit for lengths in durations for unit in lengths.units}
        self._named_units = {unit for lengths in every for unit in lengths.units} - {None}
        self._brackets = {lengths.column.heading.bracketed for lengths in every}
        shared = MINUTE if len(self._named_units) > 1 else next(iter(self._named_units), None)
        self.unit = given.unit or shared
        # A bare number has the unit of the settings, or else that of the durations.
        of_durations = next(iter(self._duration_units)) if len(self._duration_units) == 1 else None
        self._bare_unit = given.unit or of_durations or self.unit

    def of(self, lengths: Lengths) -> Values:
        """The column's times in the common unit. Any guess at a unit is listed as an assumption."""
        self._doubt_unit(lengths)
        self._doubt_days(lengths)
        known: dict[Length | None, Exact | None] = {None: None}
        known |= {length: self._converted(*length) for length in lengths.distinct}
        return lengths.column.holding(list(map(known.__getitem__, lengths.values)))

    def _converted(self, amount: Exact, unit: int | None) -> Exact:
        unit = unit or self._bare_unit
        if not self.unit or not unit or unit == self.unit:
            return amount
        return simplest(Decimal(amount * unit) / self.unit)

    def _doubt_unit(self, lengths: Lengths) -> None:
        column = lengths.column
        title = column.title
        bare = self._bare_unit
        way = (
            "name it in the sheet Settings" if column.account.declared else "name it in the header"
        )
        if None in lengths.units:
            # A setup of 30 beside hours, or beside seconds, is likely in minutes.
            likely_minutes = column.heading.role not in _MOMENTS and (
                bare == 1 or any(amount >= 10 for amount, _ in lengths.distinct)
            )
            unclear = len(self._named_units) > 1 or None in self._duration_units
            doubtful = unclear or (likely_minutes and bare != MINUTE)
            if bare and doubtful and not self._given.unit:
                reading = f"{title!r} has no unit, and is read in {UNITS[bare]}"
                column.assume(reading, way, weight=Weight.HEAVY)
            elif column.heading.bracketed and len(self._brackets) > 1:
                column.assume(
                    f"the unit of {title!r} is not known, and is taken to be that of the others",
                    "write s, min, h or d in the brackets of each header",
                )
        named = [unit for unit in lengths.units if unit]
        if named and not self.unit:
            reading = f"the durations have no unit, so that of {title!r} holds: {UNITS[min(named)]}"
            column.assume(reading, way)

    def _doubt_days(self, lengths: Lengths) -> None:
        """A day is 24 hours, where the user may mean a working day."""
        column = lengths.column
        may_pause = column.heading.role in ("wait", "rest", *_MOMENTS)
        if DAY not in lengths.units or (may_pause and self._given.waits == "clock"):
            return
        reading = f"a day in {column.title!r} is 24 hours"
        way = "for any other length, write hours"
        if self._given.shifts:
            column.assume(f"{reading} of working time", way)
        elif self.unit not in (DAY, None) and not column.account.declared:
            column.assume(reading, way)


def summed(columns: list[Values]) -> Values:
    """Adds the columns up row by row. The sum is blank where all of them are."""
    if len(columns) == 1:
        return columns[0]
    rows = list(zip(*(x.cells for x in columns), strict=True))
    known = {x: None if set(x) == {None} else simplest(sum(filter(None, x))) for x in set(rows)}
    title = " + ".join(x.title for x in columns)
    return Values(title, list(map(known.__getitem__, rows)), columns[0].where)
