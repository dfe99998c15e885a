"""The shop's clock, and the dates that it falls on."""

from bisect import bisect_left
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal
from functools import cached_property
from itertools import groupby

import numpy as np

from tlbo_jax.errors import MAX_PAUSES, InputError, check_size
from tlbo_jax.shop.parts import Array
from tlbo_jax.shop.pauses import Pauses, merged, without
from tlbo_jax.shop.ticks import Exact

DAY = 86_400  # seconds
WEEK = 7 * DAY
DAYS = "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"
UNITS: dict[int | None, str] = {1: "seconds", 60: "minutes", 3600: "hours", DAY: "days"}
DATE = "%a %Y-%m-%d %H:%M"  # in messages
Spans = tuple[tuple[int, int], ...]  # from and to, in order and apart
Shifts = Spans  # in seconds after Monday 00:00; none means around the clock
_LAST_YEAR = "the schedule runs past the year 9999; check the unit"


def week_text(shifts: Shifts) -> str:
    """Words shifts, as in "Mon-Fri 06:00-12:00, 12:30-15:00; Sat 22:00-24:00"."""

    def hours(day: int) -> str:
        ranges = []
        for shift_begin, shift_end in shifts:
            begin = max(shift_begin - day * DAY, 0)
            end = min(shift_end - day * DAY, DAY)
            if begin < end:
                ranges.append(f"{_time_of_day(begin)}-{_time_of_day(end)}")
        return ", ".join(ranges)

    clauses = []
    for text, run in groupby(range(7), hours):
        if text:
            first, *others = [DAYS[day][:3] for day in run]
            days = f"{first}-{others[-1]}" if others else first
            clauses.append(f"{days} {text}")
    return "; ".join(clauses)


def _time_of_day(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}"


def as_spans(spans: Array) -> Spans:
    """Joins any spans into tuples that are in order and apart, and can be hashed."""
    return tuple((begin, end) for begin, end in merged(spans).tolist())


def weekly(shifts: Shifts) -> int:
    """The seconds of work in a week."""
    return sum(end - begin for begin, end in shifts) or WEEK


@dataclass(frozen=True)
class Calendar:
    """A clock that runs in the shifts, but not on holidays, and that always runs in overtime.

    Shifts follow the wall clock of the start's zone. There are three measures of time: *real*
    seconds since the start, the seconds that the clock has *shown*, and *times*, which are shown
    seconds in the shop's unit.
    """

    start: datetime  # of time 0
    shifts: Shifts = ()
    unit: int = 1  # of the shop's times, in seconds
    holidays: Spans = ()  # in real seconds
    overtime: Spans = ()  # in real seconds

    @property
    def stops(self) -> bool:
        """Whether the clock ever stands still."""
        return weekly(self.shifts) < WEEK or bool(self.holidays)

    def seconds(self, moment: datetime) -> int:
        """Converts a date to real seconds. A date without a zone has that of the start."""
        if not self.start.tzinfo:
            apart = (moment.replace(tzinfo=None) if moment.tzinfo else moment) - self.start
        elif moment.tzinfo:
            apart = moment - self._in_utc
        else:
            apart = moment.replace(tzinfo=self.start.tzinfo) - self._in_utc
        return round(apart.total_seconds())

    def date(self, seconds: int) -> datetime:
        """Converts real seconds to a date in the zone of the start."""
        try:
            if not self.start.tzinfo:
                return self.start + timedelta(seconds=seconds)
            return (self._in_utc + timedelta(seconds=seconds)).astimezone(self.start.tzinfo)
        except OverflowError:
            raise InputError(_LAST_YEAR) from None

    def time_at(self, moment: datetime) -> Exact:
        """Converts a date to a time, which is negative before the start."""
        return self.in_units(self.shown(self.seconds(moment)))

    def in_units(self, seconds: int) -> Exact:
        """Converts seconds to the shop's unit."""
        return seconds // self.unit if seconds % self.unit == 0 else Decimal(seconds) / self.unit

    def span(self, start: float, end: float) -> tuple[datetime, datetime]:
        """Gives the dates, to the second, of work between two times.

        Where the clock stands still, work starts after the pause and ends before it.
        """
        first = round(start * self.unit)
        last = round(end * self.unit)
        start_date = self.date(self._real(first))
        if last > first:
            return start_date, self.date(self._real(last - 1) + 1)
        return start_date, self.date(self._real(last))

    def beginning(self, time: float | Exact) -> datetime:
        """Gives the date of a start, which lies after a pause and not before it."""
        date, _ = self.span(float(time), float(time))
        return date

    def ending(self, time: float) -> datetime:
        """Gives the date of an end or a due date, which lies before a pause and not after it."""
        _, date = self.span(time - 1 if time else time, time)
        return date

    def stops_at(self, shown: int) -> bool:
        """Whether the clock stands still once it shows so many seconds."""
        return self._real(shown) > self._real(shown - 1) + 1

    def stops_between(self, start: Exact, end: Exact) -> bool:
        """Whether the clock stands still after the first of these times, and before the second."""
        first = round(start * self.unit)
        last = round(end * self.unit) - 1
        return last > first and self._real(last) - self._real(first) > last - first

    def shown(self, seconds: Array) -> Array:
        """Converts real seconds, one number or an array, to those that the clock shows."""
        furthest = abs(seconds) if isinstance(seconds, int) else int(abs(seconds).max(initial=0))
        pauses, before = self._pauses(furthest // WEEK)
        return pauses.worked(seconds) - before

    def closed(self, shifts: Shifts, holidays: Spans, overtime: Spans, weeks: range) -> np.ndarray:
        """Gives the [B, 2] real seconds that are off shift or holidays, and no overtime."""
        off = np.append(self._off_shift(shifts, weeks), np.array(holidays, np.int64))
        return without(off, overtime)

    def _off_shift(self, shifts: Shifts, weeks: range) -> np.ndarray:
        """Gives the [B, 2] real seconds between such shifts, in weeks counted from the start's."""
        if weekly(shifts) == WEEK:
            return np.zeros((0, 2), np.int64)
        monday = self._monday.replace(tzinfo=None)
        # Only weeks that a datetime can hold.
        first = max(weeks.start, 1 - (monday - datetime.min).days // 7)
        stop = min(weeks.stop, (datetime.max - monday).days // 7 - 1)
        check_size((stop - first) * len(shifts), MAX_PAUSES, "shifts up to the last date")
        by_wall_clock = (np.arange(first, stop)[:, None] * WEEK + np.ravel(shifts)).ravel()
        changes, leads = self._clock_changes(first, stop)
        edges = by_wall_clock + leads[changes.searchsorted(by_wall_clock, "right")]
        edges = np.minimum.accumulate(edges[::-1])[::-1]  # 02:30 may be a time that is skipped
        return edges[1:-1].reshape(-1, 2)

    @cached_property
    def _monday(self) -> datetime:
        """The midnight with which the start's week begins."""
        midnight = datetime.combine(self.start, time(), self.start.tzinfo)
        return midnight - timedelta(self.start.weekday())

    def _clock_changes(self, first: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """When the clocks change in these weeks, in seconds by the wall clock since `_monday`.

        Also what must be added to such seconds to make real ones, before and after each change.
        """

        def lead(seconds: int) -> int:
            return self.seconds(self._monday + timedelta(seconds=seconds)) - seconds

        if (first, stop) not in self._changes:
            changes = []
            leads = [lead(first * WEEK)]
            if self.start.tzinfo:
                for monday in range(first * WEEK, stop * WEEK, WEEK):
                    after = lead(monday + WEEK)
                    if after != leads[-1]:
                        week = range(monday, monday + WEEK)
                        second = bisect_left(week, True, key=lambda x: lead(x) == after)
                        changes.append(monday + second)
                        leads.append(after)
            self._changes[first, stop] = np.array(changes, np.int64), np.array(leads, np.int64)
        return self._changes[first, stop]

    @cached_property
    def _changes(self) -> dict[tuple[int, int], tuple[np.ndarray, np.ndarray]]:
        """The results of `_clock_changes` so far."""
        return {}

    @cached_property
    def _in_utc(self) -> datetime:
        return self.start.astimezone(UTC)

    @cached_property
    def _weekly(self) -> int:
        return weekly(self.shifts)

    def _real(self, shown: int) -> int:
        """Converts shown seconds to the real ones at which the clock goes on from there."""
        if not self.shifts and not self.holidays:
            return shown
        weeks = abs(shown) // self._weekly
        while weeks < 53 * 9999:
            pauses, before = self._pauses(weeks)
            seconds = pauses.moment(shown + before)
            if abs(seconds) <= (weeks + 1) * WEEK:
                return seconds
            weeks = 2 * weeks + 1  # holidays put it further off
        raise InputError(_LAST_YEAR)

    def _pauses(self, weeks: int) -> tuple[Pauses, int]:
        """Gives the clock's pauses for at least so many weeks on either side of the start.

        Also their working time at the start, from which shown seconds count.
        """
        size = weeks.bit_length()
        if size not in self._written:
            around = range(-(2**size) - 2, 2**size + 2)
            pauses = Pauses(self.closed(self.shifts, self.holidays, self.overtime, around))
            self._written[size] = pauses, pauses.worked(0)
        return self._written[size]

    @cached_property
    def _written(self) -> dict[int, tuple[Pauses, int]]:
        """The results of `_pauses` so far, by the power of two of their weeks."""
        return {}
