"""A schedule file says each time twice, as a number and as a date. Either may have been edited."""

import warnings
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal, localcontext
from operator import itemgetter
from typing import NamedTuple

from tlbo_jax.errors import InputError
from tlbo_jax.shop.calendar import DATE, Calendar
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.operations import Operation
from tlbo_jax.shop.ticks import CONTEXT, Exact, exact
from tlbo_jax.shop.timetable import Timetable
from tlbo_jax.shop.validator import find_faults

# A date; both, if day and month could be swapped; why it cannot be read; or a blank.
Written = datetime | tuple[datetime, ...] | str | None
WrittenDates = Sequence[tuple[Written, Written]]  # for each operation
DATE_FIELDS = "start_at", "end_at"


class Meant(NamedTuple):
    """A schedule as its author most likely meant it."""

    operations: Sequence[Operation]
    faults: list[str]  # of dates that cannot be read, or on which the shop does not work
    note: str = ""  # if numbers and dates disagree: which of them count


def as_meant(
    shop: Instance, operations: Sequence[Operation], dates: WrittenDates, same_shop: bool = True
) -> Meant:
    """Settles numbers and dates that disagree. The dates count, unless only numbers look edited.

    That can be told only for the `same_shop`: another may have another clock or unit.
    """
    calendar = shop.labels.calendar
    if not calendar or len(dates) != len(operations):
        return Meant(operations, [])
    dated = []
    faults = []
    with localcontext(CONTEXT):
        for operation, written in zip(operations, dates, strict=True):
            by_dates, own_faults = _dated(shop, calendar, operation, written)
            dated.append(by_dates)
            faults += own_faults
    differing = [row for row, by_dates in zip(operations, dated, strict=True) if row != by_dates]
    if not differing:
        return Meant(operations, faults)

    def looks_unedited(schedule: Sequence[Operation]) -> bool:
        return not find_faults(shop, schedule) and Timetable(shop).is_tight(schedule)

    first = differing[0]
    cause = (
        "if they were not edited, the start, shifts, waits, holidays, overtime or unit differ from "
        "before"
    )
    note = (
        f"start and end disagree with the dates in {len(differing):,} of {len(dated):,} rows, "
        f"first for job {first.job} operation {first.operation}; "
    )
    if same_shop and not faults and looks_unedited(dated) and not looks_unedited(operations):
        return Meant(operations, [], f"{note}the numbers count, and {cause}")
    return Meant(tuple(dated), faults, f"{note}the dates count, and {cause}")


def as_judged(shop: Instance, operations: Sequence[Operation], dates: WrittenDates) -> Meant:
    """Like `as_meant`, for a caller that has no report to put the note in, so it warns."""
    meant = as_meant(shop, operations, dates)
    if meant.note:
        warnings.warn(meant.note, stacklevel=1)  # from one line, so that Python shows it once
    return meant


def _dated(
    shop: Instance, calendar: Calendar, operation: Operation, dates: tuple[Written, Written]
) -> tuple[Operation, list[str]]:
    """Gives an operation with the times that its dates say, and the faults of those dates."""
    try:
        expected: Sequence[datetime | None] = calendar.span(operation.start, operation.end)
    except InputError:
        expected = None, None
    # Equality does not tell apart the hour that comes twice when the clocks go back.
    if tuple(dates) == expected and not any(date and date.fold for date in expected):
        return operation, []  # as nearly all are

    name = f"job {operation.job} operation {operation.operation}"
    start = exact(operation.start)
    end = exact(operation.end)
    length = end - start
    decimals = int(shop.decimals)
    written_start, written_end = dates
    expected_start, expected_end = expected
    faults = []

    date = _likeliest(calendar, written_start, expected_start)
    if isinstance(date, str):
        faults.append(f"{name}: {date}")
    elif date and not _agree(calendar, date, expected_start):
        time = calendar.time_at(date)
        start = _snapped(calendar, time, [round(Decimal(time), decimals)])
        working = calendar.beginning(time)
        if not _agree(calendar, date, working):
            faults.append(f"{name} starts on {date:{DATE}}, outside working time")

    date = _likeliest(calendar, written_end, expected_end)
    if isinstance(date, str):
        faults.append(f"{name}: {date}")
    elif date and not _agree(calendar, date, expected_end):
        time = calendar.time_at(date)
        end = _snapped(calendar, time, [start + length, round(Decimal(time), decimals)])
        _, working = calendar.span(float(time) - 1 / calendar.unit, float(time))
        if not _agree(calendar, date, working) and start != end:
            faults.append(f"{name} ends on {date:{DATE}}, outside working time")

    return operation._replace(start=_plain(start), end=_plain(end)), faults


def _likeliest(
    calendar: Calendar, written: Written, expected: datetime | None
) -> datetime | str | None:
    """Where day and month could be swapped, takes the date that is nearer to the expected one."""
    if not isinstance(written, tuple):
        return written
    target = calendar.seconds(expected or calendar.start)
    return min(written, key=lambda date: (abs(calendar.seconds(date) - target), date))


def _snapped(calendar: Calendar, time: Exact, likely: list[Exact]) -> Exact:
    """A date has only whole seconds, so the first likely time within a second is taken for it."""
    for candidate in likely:
        if abs(float(candidate - time)) * calendar.unit < 1:
            return candidate
    return time


def _plain(time: Exact) -> int | float:
    return int(time) if time % 1 == 0 else float(time)


def _agree(calendar: Calendar, written: datetime, expected: datetime | None) -> bool:
    """Whether two dates are within a second, or a spreadsheet has only dropped the seconds."""
    if expected is None:
        return False
    lost = calendar.seconds(expected) - calendar.seconds(written)
    most = 1 if written.second else 59
    return -1 <= lost <= most


def first_starts(
    operations: Sequence[Operation], dates: WrittenDates
) -> list[tuple[float, datetime]]:
    """Gives the earliest starts, each as a time and a date: a few, in case one was edited."""
    rows = zip(operations, dates, strict=False)
    starts = [(row.start, date) for row, (date, _) in rows if isinstance(date, datetime)]
    return sorted(starts, key=itemgetter(0))[:5]


def start_of(
    calendar: Calendar, starts: Sequence[tuple[float, datetime]], stated: datetime | None
) -> datetime:
    """Finds the date of time 0 of a schedule with these `first_starts`, if it had such a clock.

    The `stated` date is taken if any of the starts bears it out to within a minute.
    """
    zeros = [calendar.time_at(date) - exact(time) for time, date in starts]  # on this clock
    if stated:
        stated_zero = calendar.time_at(stated)
        if any(abs(float(stated_zero - zero)) * calendar.unit < 60 for zero in zeros):
            return stated
    first_time, first_date = starts[0]
    if not first_time:
        return calendar.date(calendar.seconds(first_date))
    date, _ = calendar.span(float(zeros[0]), float(zeros[0]))
    return date
