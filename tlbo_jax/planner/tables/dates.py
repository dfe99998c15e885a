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
from tlbo_jax.planner.tables.times import Spans
from tlbo_jax.shop.zones import in_zone, split_zone

_BETWEEN = r"\. ?| ?/ ?|-| "
_NUMERIC = re.compile(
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


def spans(column: Column, what: str, dated: bool) -> Spans:
    """Of a column that holds no dates. With a start, a time of day would not say which day."""
    try:
        found = times.read(column, what, signed=True)
    except InputError as error:
        raise InputError(f"{error}, or a date such as 2027-01-31") from None
    if column.account.declared and not any(":" in text for text in column.filled.values()):
        return found
    amounts = {int(x[0]) for x in set(found.values) if x}
    called_so = dated or re.search("dat", column.title, re.I)
    if called_so and found.units == {None} and all(x in SERIALS for x in amounts):
        raise Unusable(
            "its numbers look like a spreadsheet's days; format them as dates, or name a unit"
        )
    coded = [x for x in column.filled.values() if re.fullmatch("[0-9]{6,}", x)]
    if dated and coded and found.units == {None}:
        column.assume(f"{coded[0]!r} is a time after the start", f"if it is a date, {_ISO}")
    if dated and any(":" in text for text in column.filled.values()):
        raise Unusable("a time of day needs its date, as in 2027-01-31 14:00")
    return found


def day_first(texts: Iterable[str]) -> bool | None:
    """What these dates prove together, if anything."""
    pairs = [(int(x[1]), int(x[3])) for text in texts if (x := _NUMERIC.search(text))]
    orders = {first > 12 for first, second in pairs if max(first, second) > 12}
    return orders.pop() if len(orders) == 1 else None


def read(column: Column, start: datetime | None, days_lead: bool | None) -> Sequence[date | None]:
    """Datetimes, and dates where a cell has no time of day."""
    if start is None:
        raise Unusable(f"it holds dates, which need {a_start(column)}")
    texts = [text for cell, text in column.filled.items() if not isinstance(cell, date)]
    dotted = [
        x for x in texts if days_lead is None and _swappable(x) and "." in _NUMERIC.findall(x)[0][1]
    ]
    if dotted:
        column.assume(
            f"{dotted[0]!r} and the other dates have the day first", f"to be sure, {_ISO}"
        )
    due = column.heading.role in ("due", "deadline")
    days = due and _midnights_are_days(column)

    def value(cell: Any) -> date | None:
        if cell not in column.filled:
            return None
        if isinstance(cell, date):
            found = cell.date() if days and isinstance(cell, datetime) else cell
        else:
            found = moment(column.texts[cell], True if dotted else days_lead, start)
        if getattr(found, "tzinfo", None) and not start.tzinfo:
            raise InputError(f"{found} has a time zone, so the start needs one too")
        return None if found.year == _NEVER and due else found

    found = column.read(value)
    for row, day in enumerate(found if due else ()):
        if day and is_long_past(day, start):
            reading = f"the due date {day} is long past"
            column.account.assume(
                column.where(row), reading, "check its year, and the start", spare=True
            )
            break
    return found


def a_start(column: Column) -> str:
    """How the user of this table gives one."""
    way = "a Start in the sheet Settings" if column.account.declared else "a --start"
    return f'{way}, such as "2027-01-07 08:00"'


def is_long_past(day: date, start: date) -> bool:
    """So long that its year may be a slip."""
    return day.toordinal() < start.toordinal() - _LONG_AGO


def _midnights_are_days(column: Column) -> bool:
    """Programs write a bare date as its midnight, which as a due date is a day earlier."""
    account, typed = column.account, [x for x in column.filled if isinstance(x, datetime)]
    midnights = [x for x in typed if x.time() == time()]
    if typed and midnights == typed and not account.declared and not typed[0].tzinfo:
        reading = "a time of 00:00 on every date means the end of that day"
        column.assume(reading, "for its start, give the day before")
        return True
    written = not account.declared and all(map(_MIDNIGHT.search, column.filled.values()))
    for cell in midnights[:1] or list(column.filled)[:written]:
        reading = f"{column.texts[cell]!r} is the start of that day"
        way = "for its end, give the date without a time"
        account.assume(column.where(column.cells.index(cell)), reading, way, spare=True)
    return False


def _swappable(text: str) -> bool:
    found = _NUMERIC.search(text)
    return bool(
        found and int(found[1]) != int(found[3]) and max(int(found[1]), int(found[3])) <= 12
    )


def moment(text: str, days_lead: bool | None, near: datetime | None) -> date:
    """A year of two digits is the last number, unless as the first it would lie nearer."""
    text, zone = split_zone(text)
    if days_lead is None and _swappable(text):
        raise InputError(f"in {text!r} day and month could be swapped; {_ISO}")
    found, parts = _parsed(text, bool(days_lead)), _NUMERIC.search(text)
    if (
        parts
        and len(parts[4]) == len(parts[1]) == 2
        and int(parts[3]) <= 12
        and int(parts[4]) <= 31
    ):
        year = near.year if near else date.today().year
        if abs(2000 + int(parts[1]) - year) + 1 < abs(found.year - year):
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
        defaults = datetime(2000, 1, 1, 0), datetime(2004, 3, 2, 1)  # which show what is left out
        lead = days_lead and bool(_NUMERIC.search(text))
        a, b = (parser.parse(plain, default=x, dayfirst=lead, tzinfos=_zone) for x in defaults)
        if a.date() == b.date() and a.utcoffset() == b.utcoffset():
            return a if a.hour == b.hour else a.date()
    except InputError:
        raise
    except (ValueError, OverflowError, ArithmeticError):
        pass
    raise InputError(f"{text[:40]!r} is no date; write one such as 2027-01-31 or 2027-01-31 14:00")


def _zone(name: str | None, offset: int | None) -> int | None:
    """dateutil would drop a name that it does not know."""
    if name and offset is None:
        raise InputError(
            f"the time zone {name!r} is not known; write one such as Europe/Berlin, or an "
            f"offset such as +01:00"
        )
    return offset
