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
from tlbo_jax.shop.pauses import Pauses, merged
from tlbo_jax.shop.ticks import Exact

DAY, WEEK = 86_400, 7 * 86_400
DAYS = "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"
UNITS: dict[int | None, str] = {1: "seconds", 60: "minutes", 3600: "hours", DAY: "days"}
DATE = "%a %Y-%m-%d %H:%M"  # in messages
Spans = tuple[tuple[int, int], ...]  # from and to, in order and apart
Shifts = Spans  # in seconds after Monday 00:00; none means around the clock
_LAST_YEAR = "the schedule runs past the year 9999; check the unit"


def week_text(shifts: Shifts) -> str:
    """As in "Mon-Fri 06:00-12:00, 12:30-15:00; Sat 22:00-24:00; Sun 00:00-06:00"."""

    def hours(day: int) -> str:
        clipped = [(max(a - day * DAY, 0), min(b - day * DAY, DAY)) for a, b in shifts]
        clocks = (
            [f"{x // 3600:02}:{x // 60 % 60:02}" for x in pair]
            for pair in clipped
            if pair[0] < pair[1]
        )
        return ", ".join(map("-".join, clocks))

    clauses = []
    for text, run in groupby(range(7), hours):
        days = [DAYS[day][:3] for day in run]
        clauses += ["-".join(dict.fromkeys([days[0], days[-1]])) + f" {text}"] * bool(text)
    return "; ".join(clauses)


def as_spans(spans: Array) -> Spans:
    return tuple((begin, end) for begin, end in merged(spans).tolist())


def weekly(shifts: Shifts) -> int:
    """The seconds of work in a week."""
    return sum(end - begin for begin, end in shifts) or WEEK


@dataclass(frozen=True)
class Calendar:
    """A clock that runs in the shifts, but not on holidays.

    Shifts follow the wall clock of the start's zone. All else is real time, in seconds since
    the start.
    """

    start: datetime  # of time 0
    shifts: Shifts = ()
    unit: int = 1  # of the shop's times, in seconds
    holidays: Spans = ()

    @property
    def stops(self) -> bool:
        return weekly(self.shifts) < WEEK or bool(self.holidays)

    def seconds(self, moment: datetime) -> int:
        """A moment without a zone has that of the start."""
        if not self.start.tzinfo:
            apart = (moment.replace(tzinfo=None) if moment.tzinfo else moment) - self.start
        elif moment.tzinfo:
            apart = moment - self._in_utc
        else:
            apart = moment.replace(tzinfo=self.start.tzinfo) - self._in_utc
        return round(apart.total_seconds())

    def date(self, seconds: int) -> datetime:
        try:
            if not self.start.tzinfo:
                return self.start + timedelta(seconds=seconds)
            return (self._in_utc + timedelta(seconds=seconds)).astimezone(self.start.tzinfo)
        except OverflowError:
            raise InputError(_LAST_YEAR) from None

    def time_at(self, moment: datetime) -> Exact:
        """What the clock shows then, which is negative before the start."""
        return self.in_units(self.shown(self.seconds(moment)))

    def in_units(self, seconds: int) -> Exact:
        return seconds // self.unit if seconds % self.unit == 0 else Decimal(seconds) / self.unit

    def span(self, start: float, end: float) -> tuple[datetime, datetime]:
        """To the second. Work starts with a shift and ends with one, not in the pause between."""
        first, last = round(start * self.unit), round(end * self.unit)
        lasts = last > first
        return self.date(self._real(first)), self.date(self._real(last - lasts) + lasts)

    def ending(self, time: float) -> datetime:
        """The date of an end or a due date."""
        return self.span(time - bool(time), time)[1]

    def stops_at(self, shown: int) -> bool:
        """Whether the clock stands still once it shows so many seconds."""
        return self._real(shown) > self._real(shown - 1) + 1

    def shown(self, seconds: Array) -> Array:
        """The clock's own seconds, at real ones."""
        furthest = abs(seconds) if isinstance(seconds, int) else int(abs(seconds).max(initial=0))
        pauses, before = self._pauses(furthest // WEEK)
        return pauses.worked(seconds) - before

    def closed(self, shifts: Shifts, weeks: range) -> np.ndarray:
        """[B, 2] real seconds: the gaps between such shifts, in these weeks from the start's."""
        if weekly(shifts) == WEEK:
            return np.zeros((0, 2), np.int64)
        monday = self._monday.replace(tzinfo=None)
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
            changes, leads = [], [lead(first * WEEK)]
            for monday in range(first * WEEK, stop * WEEK, WEEK) if self.start.tzinfo else ():
                if (after := lead(monday + WEEK)) != leads[-1]:
                    week = range(monday, monday + WEEK)
                    changes.append(monday + bisect_left(week, True, key=lambda x: lead(x) == after))
                    leads.append(after)
            self._changes[first, stop] = np.array(changes, np.int64), np.array(leads, np.int64)
        return self._changes[first, stop]

    @cached_property
    def _changes(self) -> dict[tuple[int, int], tuple[np.ndarray, np.ndarray]]:
        return {}

    @cached_property
    def _in_utc(self) -> datetime:
        return self.start.astimezone(UTC)

    @cached_property
    def _weekly(self) -> int:
        return weekly(self.shifts)

    def _real(self, shown: int) -> int:
        if not self.shifts and not self.holidays:
            return shown
        weeks = abs(shown) // self._weekly
        while weeks < 53 * 9999:
            pauses, before = self._pauses(weeks)
            if abs(seconds := pauses.moment(shown + before)) <= (weeks + 1) * WEEK:
                return seconds
            weeks = 2 * weeks + 1  # holidays put it further off
        raise InputError(_LAST_YEAR)

    def _pauses(self, weeks: int) -> tuple[Pauses, int]:
        """For at least so many weeks on either side, with their working time at the start."""
        if (size := weeks.bit_length()) not in self._written:
            closed = self.closed(self.shifts, range(-(2**size) - 2, 2**size + 2))
            pauses = Pauses(merged(np.append(closed, np.array(self.holidays, np.int64))))
            self._written[size] = pauses, pauses.worked(0)
        return self._written[size]

    @cached_property
    def _written(self) -> dict[int, tuple[Pauses, int]]:
        return {}
