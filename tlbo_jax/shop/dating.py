"""A schedule file says each time twice, as a number and as a date. Either may have been edited."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal, localcontext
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
Dates = Sequence[tuple[Written, Written]]  # for each operation
DATE_FIELDS = "start_at", "end_at"


def as_table(operations: Sequence[Operation], calendar: Calendar | None) -> list[tuple]:
    """A header, then a row for each operation. With a calendar, two more fields hold datetimes."""
    if not calendar:
        return [Operation._fields, *operations]
    rows = [(*x, *calendar.span(x.start, x.end)) for x in operations]
    return [(*Operation._fields, *DATE_FIELDS), *rows]


class Meant(NamedTuple):
    operations: tuple[Operation, ...]
    faults: list[str]  # of dates that cannot be read, or on which the shop does not work
    note: str = ""  # if numbers and dates disagree: which of them count


def as_meant(
    shop: Instance, operations: tuple[Operation, ...], dates: Dates, same_shop: bool = True
) -> Meant:
    """The dates count, unless they are as the solver made them and the numbers are not.

    That can be told only for the `same_shop`: another may have another clock or unit.
    """
    if not (calendar := shop.labels.calendar) or len(dates) != len(operations):
        return Meant(operations, [])
    with localcontext(CONTEXT):
        rows = [_dated(shop, calendar, *row) for row in zip(operations, dates, strict=True)]
    dated, faults = tuple(x for x, _ in rows), [fault for _, found in rows for fault in found]
    if not (differing := [x for x, y in zip(operations, dated, strict=True) if x != y]):
        return Meant(operations, faults)

    def untouched(schedule: Sequence[Operation]) -> bool:
        return not find_faults(shop, schedule) and Timetable(shop).is_tight(schedule)

    first = differing[0]
    cause = "if they were not edited, the start, shifts, waits, holidays or unit differ from before"
    note = (
        f"start and end disagree with the dates in {len(differing):,} of {len(dated):,} rows, "
        f"first for job {first.job} operation {first.operation}; "
    )
    if same_shop and not faults and untouched(dated) and not untouched(operations):
        return Meant(operations, [], f"{note}the numbers count, and {cause}")
    return Meant(dated, faults, f"{note}the dates count, and {cause}")


def _dated(
    shop: Instance, calendar: Calendar, operation: Operation, dates: tuple[Written, Written]
) -> tuple[Operation, list[str]]:
    try:
        expected: Sequence[datetime | None] = calendar.span(operation.start, operation.end)
    except InputError:
        expected = None, None
    if tuple(dates) == expected and not any(x and x.fold for x in expected):
        return operation, []  # as nearly all are
    times, faults = [exact(operation.start), exact(operation.end)], []
    name, length = f"job {operation.job} operation {operation.operation}", times[1] - times[0]
    for side, (date, verb) in enumerate(zip(dates, ("starts", "ends"), strict=True)):
        if isinstance(date, tuple):
            now = calendar.seconds(expected[side] or calendar.start)
            date = min((abs(calendar.seconds(x) - now), x) for x in date)[1]
        if isinstance(date, str):
            faults.append(f"{name}: {date}")
        elif date and not _agree(calendar, date, expected[side]):
            time = calendar.time_at(date)
            near = [times[0] + length] * side + [round(Decimal(time), int(shop.decimals))]
            times[side] = next((x for x in near if abs(float(x - time)) * calendar.unit < 1), time)
            works = calendar.span(*[float(time) - side / calendar.unit, float(time)])[side]
            if not _agree(calendar, date, works) and not (side and times[0] == times[1]):
                faults.append(f"{name} {verb} on {date:{DATE}}, outside working time")
    start, end = (int(x) if x % 1 == 0 else float(x) for x in times)
    return operation._replace(start=start, end=end), faults


def _agree(calendar: Calendar, written: datetime, expected: datetime | None) -> bool:
    """A spreadsheet may have dropped the seconds."""
    if expected is None:
        return False
    return (
        -1 <= calendar.seconds(expected) - calendar.seconds(written) < (2 if written.second else 60)
    )


def first_starts(operations: Sequence[Operation], dates: Dates) -> list[tuple[float, datetime]]:
    """Of a few, in case one was edited."""
    rows = zip(operations, dates, strict=False)
    starts = [(x.start, date) for x, (date, _) in rows if isinstance(date, datetime)]
    return sorted(starts, key=lambda x: x[0])[:5]


def start_of(
    calendar: Calendar, starts: Sequence[tuple[float, datetime]], stated: datetime | None
) -> datetime:
    """Of the schedule with these `first_starts`, if its clock ran as this one does."""
    found: list[Exact] = [calendar.time_at(date) - exact(time) for time, date in starts]
    if stated and any(abs(float(calendar.time_at(stated) - x)) * calendar.unit < 60 for x in found):
        return stated
    time, date = starts[0]
    return (
        calendar.span(*[float(found[0])] * 2)[0] if time else calendar.date(calendar.seconds(date))
    )
