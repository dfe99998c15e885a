"""The shop's clock, and the dates that it falls on."""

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
        moment = moment if moment.tzinfo else moment.replace(tzinfo=self.start.tzinfo)
        apart = moment.replace(tzinfo=None) - self.start.replace(tzinfo=None)
        if self.start.tzinfo:
            apart += (self.start.utcoffset() or timedelta()) - (moment.utcoffset() or timedelta())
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
        return self.in_units(int(self.shown(np.int64(self.seconds(moment)))))

    def in_units(self, seconds: int) -> Exact:
        return seconds // self.unit if seconds % self.unit == 0 else Decimal(seconds) / self.unit

    def span(self, start: float, end: float) -> tuple[datetime, datetime]:
        """To the second. Work starts with a shift and ends with one, not in the pause between."""
        first, last = (round(x * self.unit) for x in (start, end))
        lasts = last > first
        return self.date(self._real(first)), self.date(self._real(last - lasts) + lasts)

    def ending(self, time: float) -> datetime:
        """The date of an end or a due date."""
        return self.span(time - bool(time), time)[1]

    def shown(self, seconds: Array) -> Array:
        """The clock's own seconds, at real ones."""
        pauses, before = self._pauses(int(abs(seconds).max(initial=0)) // WEEK)
        return pauses.worked(seconds) - before

    def closed(self, weeks: int) -> np.ndarray:
        """[B, 2]: when the clock stands still, within at least so many weeks of the start."""
        return self._pauses(weeks)[0].spans

    @cached_property
    def _in_utc(self) -> datetime:
        return self.start.astimezone(UTC)

    @cached_property
    def _weekly(self) -> int:
        return weekly(self.shifts)

    def _real(self, shown: int) -> int:
        weeks = abs(shown) // self._weekly
        while weeks < 53 * 9999:
            pauses, before = self._pauses(weeks)
            if abs(seconds := int(pauses.moment(shown + before))) <= (weeks + 1) * WEEK:
                return seconds
            weeks = 2 * weeks + 1  # holidays put it further off
        raise InputError(_LAST_YEAR)

    def _pauses(self, weeks: int) -> tuple[Pauses, int]:
        if (size := weeks.bit_length()) not in self._written:
            self._written[size] = _written_out(self, size)
        return self._written[size]

    @cached_property
    def _written(self) -> dict[int, tuple[Pauses, int]]:
        return {}


def _written_out(calendar: Calendar, size: int) -> tuple[Pauses, int]:
    """For 2 ** `size` weeks on either side: the pauses, and their working time at the start."""
    start, spans = calendar.start, np.array(calendar.holidays, np.int64).reshape(-1, 2)
    if weekly(calendar.shifts) < WEEK:
        monday = datetime.combine(start, time(), start.tzinfo) - timedelta(start.weekday())
        back = min(2**size + 2, (monday.replace(tzinfo=None) - datetime.min).days // 7 - 1)
        on = min(2**size + 2, (datetime.max - monday.replace(tzinfo=None)).days // 7 - 1)
        check_size((back + on) * len(calendar.shifts), MAX_PAUSES, "shifts up to the last date")
        edges = _edges(calendar, monday, range(-back, on))
        spans = np.concatenate([spans, edges[1:-1].reshape(-1, 2)])
    pauses = Pauses(merged(spans))
    return pauses, int(pauses.worked(0))


def _edges(calendar: Calendar, monday: datetime, weeks: range) -> np.ndarray:
    """When the shifts of these weeks begin and end, in turn."""

    def real(seconds: int) -> int:
        return calendar.seconds(monday + timedelta(seconds=seconds))  # by the wall clock

    within, mondays = np.ravel(calendar.shifts), np.arange(weeks.start, weeks.stop + 1) * WEEK
    firsts = np.array([*map(real, mondays.tolist())]) if monday.tzinfo else mondays + real(0)
    edges = firsts[:-1, None] + within
    for week in np.flatnonzero(np.diff(firsts) != WEEK):  # the clocks change
        edges[week] = [real(x) for x in (mondays[week] + within).tolist()]
    return np.minimum.accumulate(edges.ravel()[::-1])[::-1]  # 02:30 may be a time that is skipped
