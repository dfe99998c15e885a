"""Dates as people write them."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

from dateutil import parser

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import Unusable
from tlbo_jax.planner.tables import times, words
from tlbo_jax.planner.tables.table import Column
from tlbo_jax.planner.tables.times import Lengths
from tlbo_jax.shop.zones import in_zone, split_zone

_BETWEEN = r"\. ?| ?/ ?|-| "
_NUMERIC = re.compile(  # as 3.4.27; the groups are a number, its separator, a number and the year
    rf"(?<![0-9:./-])([0-9][0-9]?)({_BETWEEN})([0-9][0-9]?)(?:{_BETWEEN})"
    r"([0-9]{4}|[0-9]{2})(?![0-9:])"
)
_DATE = re.compile(rf"[0-9]+([./-]) ?[0-9]+\1 ?[0-9]+|(?i:{words.MONTHS})")
_PACKED = re.compile(r"20[0-9]{2}(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])")
SERIALS = range(40_000, 55_000)  # how a spreadsheet counts the days of 2009 to 2050
_NEVER = 9999  # the year that ERP systems give for none
_LONG_AGO = 180  # days
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)$", re.I)
_ISO = "write dates as 2027-01-31"


def holds_dates(column: Column) -> bool:
    texts = column.filled
    real = any(isinstance(cell, date) and cell.year not in times.DAY_ZERO for cell in texts)
    packed = all(map(_PACKED.fullmatch, texts.values()))
    return real or packed or any(_DATE.search(x) or _NUMERIC.search(x) for x in texts.values())


def lengths(column: Column, what: str, dated: bool) -> Lengths:
    """Reads moments that are given as times after the start, and not as dates.

    If the shop is `dated`, a time of day is refused, since it does not say which day.
    """
    try:
        found = times.read(column, what, signed=True)
    except InputError as error:
        raise InputError(f"{error}, or a date such as 2027-01-31") from None
    has_clock_times = any(":" in text for text in column.filled.values())
    if column.account.declared and not has_clock_times:
        return found
    amounts = {int(amount) for amount, _ in found.distinct}
    dates_expected = dated or re.search("dat", column.title, re.I)
    if dates_expected and found.units == {None} and all(x in SERIALS for x in amounts):
        raise Unusable(
            "its numbers look like a spreadsheet's days; format them as dates, or name a unit"
        )
    coded = [text for text in column.filled.values() if re.fullmatch("[0-9]{6,}", text)]
    if dated and coded and found.units == {None}:
        column.assume(f"{coded[0]!r} is a time after the start", f"if it is a date, {_ISO}")
    if dated and has_clock_times:
        raise Unusable("a time of day needs its date, as in 2027-01-31 14:00")
    return found


def day_first(texts: Iterable[str]) -> bool | None:
    """Whether these dates have the day before the month. None if they do not settle it."""
    matches = filter(None, map(_NUMERIC.search, texts))
    pairs = [(int(match[1]), int(match[3])) for match in matches]
    orders = {first > 12 for first, second in pairs if max(first, second) > 12}
    return orders.pop() if len(orders) == 1 else None


def read(column: Column, start: datetime | None, days_lead: bool | None) -> Sequence[date | None]:
    """Each row's datetime, or its date where the cell has no time of day.

    `days_lead` is what `day_first` found for the table.
    """
    if start is None:
        raise Unusable(f"it holds dates, which need {a_start(column)}")
    texts = [text for cell, text in column.filled.items() if not isinstance(cell, date)]
    if days_lead is None:
        dotted = [text for text in texts if _swappable(text) and _has_dots(text)]
        if dotted:
            reading = f"{dotted[0]!r} and the other dates have the day first"
            column.assume(reading, f"to be sure, {_ISO}")
            days_lead = True
    due = column.heading.role in ("due", "deadline")
    days = due and _midnights_are_days(column)

    def value(cell: Any) -> date | None:
        if cell not in column.filled:
            return None
        if isinstance(cell, date):
            found = cell.date() if days and isinstance(cell, datetime) else cell
        else:
            found = moment(column.texts[cell], days_lead, start)
        if getattr(found, "tzinfo", None) and not start.tzinfo:
            raise InputError(f"{found} has a time zone, so the start needs one too")
        return None if found.year == _NEVER and due else found

    found = column.read(value)
    if due:
        _doubt_long_past(column, found, start)
    return found


def _doubt_long_past(column: Column, due_dates: Sequence[date | None], start: datetime) -> None:
    for row, day in enumerate(due_dates):
        if day and is_long_past(day, start):
            reading = f"the due date {day} is long past"
            way = "check its year, and the start"
            column.account.assume(column.where(row), reading, way, spare=True)
            return


def a_start(column: Column) -> str:
    """Words for a message, on how the user of this table gives a start."""
    way = "a Start in the sheet Settings" if column.account.declared else "a --start"
    return f'{way}, such as "2027-01-07 08:00"'


def is_long_past(day: date, start: date) -> bool:
    """Whether the day is so long before the start that its year may be a slip."""
    return day.toordinal() < start.toordinal() - _LONG_AGO


def _midnights_are_days(column: Column) -> bool:
    """Whether due dates at 00:00 stand for whole days. Either reading is listed as an assumption.

    Programs write a bare date as its midnight, which as a due date is a day earlier.
    """
    account = column.account
    typed = [x for x in column.filled if isinstance(x, datetime)]
    midnights = [x for x in typed if x.time() == time()]
    if typed and midnights == typed and not account.declared and not typed[0].tzinfo:
        reading = "a time of 00:00 on every date means the end of that day"
        column.assume(reading, "for its start, give the day before")
        return True
    if (
        not midnights
        and not account.declared
        and all(map(_MIDNIGHT.search, column.filled.values()))
    ):
        midnights = list(column.filled)
    if midnights:
        cell = midnights[0]
        reading = f"{column.texts[cell]!r} is the start of that day"
        way = "for its end, give the date without a time"
        account.assume(column.where(column.cells.index(cell)), reading, way, spare=True)
    return False


def _swappable(text: str) -> bool:
    """Whether the date would be another valid one with its day and month swapped."""
    found = _NUMERIC.search(text)
    if not found:
        return False
    first = int(found[1])
    second = int(found[3])
    return first != second and max(first, second) <= 12


def _has_dots(text: str) -> bool:
    found = _NUMERIC.search(text)
    return found is not None and "." in found[2]


def moment(text: str, days_lead: bool | None, near: datetime | None) -> date:
    """Parses a date, with or without a time and a zone.

    A year of two digits is the last number. If as the first it would lie much nearer to `near`,
    or to today without that, the date is refused.
    """
    text, zone = split_zone(text)
    if days_lead is None and _swappable(text):
        raise InputError(f"in {text!r} day and month could be swapped; {_ISO}")
    found = _parsed(text, bool(days_lead))
    if numeric := _NUMERIC.search(text):
        first, _, middle, last = numeric.groups()
        year_may_lead = len(first) == len(last) == 2 and int(middle) <= 12 and int(last) <= 31
        year = near.year if near else date.today().year
        if year_may_lead and abs(2000 + int(first) - year) + 1 < abs(found.year - year):
            raise InputError(f"in {text!r} the year could be first or last; {_ISO}")
    return in_zone(found, zone)


def _parsed(text: str, days_lead: bool) -> date:
    try:
        if text.endswith((" 24:00", " 24:00:00")):
            day = _parsed(text.rpartition(" ")[0], days_lead)
            return datetime.combine(day, time()) + timedelta(days=1)
        if len(text) in (8, 10) and re.fullmatch("[0-9]{4}-?[0-9]{2}-?[0-9]{2}", text):
            return date.fromisoformat(text)
        if re.match("[0-9]{4}-[0-9]{2}-[0-9]{2}[ T][0-9]{2}:[0-9]{2}(:[0-9]{2})?$", text):
            return datetime.fromisoformat(text)
        # dateutil takes "UTC+1" as POSIX does, for one hour behind.
        plain = re.sub(r"(?i)\(?\b(?:UTC|GMT) ?([-+]) ?([0-9:]+)\)?", r"\1\2", text[:80])
        plain = _NUMERIC.sub(r"\1/\3/\4", plain)
        lead = days_lead and bool(_NUMERIC.search(text))
        # What the text leaves out comes from the default, so two defaults show what that is.
        a = parser.parse(plain, default=datetime(2000, 1, 1, 0), dayfirst=lead, tzinfos=_zone)
        b = parser.parse(plain, default=datetime(2004, 3, 2, 1), dayfirst=lead, tzinfos=_zone)
        if a.date() == b.date() and a.utcoffset() == b.utcoffset():
            return a if a.hour == b.hour else a.date()
    except InputError:
        raise
    except (ValueError, OverflowError, ArithmeticError):
        pass
    raise InputError(f"{text[:40]!r} is no date; write one such as 2027-01-31 or 2027-01-31 14:00")


def _zone(name: str | None, offset: int | None) -> int | None:
    """Refuses the name of a zone that dateutil does not know, and would drop."""
    if name and offset is None:
        raise InputError(
            f"the time zone {name!r} is not known; write one such as Europe/Berlin, or an "
            f"offset such as +01:00"
        )
    return offset
