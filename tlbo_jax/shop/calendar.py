"""Working time and the dates that it falls on. Clocks are never put forward or back."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from decimal import Decimal
from functools import cached_property

from tlbo_jax.errors import InputError
from tlbo_jax.shop.ticks import Exact

_DAY, _WEEK = 86_400, 7 * 86_400
_DAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_RANGE = r"\s*(?:-|\u2013|to)\s*"
_CLOCK = r"([0-9]{1,2})(?::([0-5][0-9]))?"
_TOKEN = re.compile(rf"[\s,;]*(?:{_CLOCK}{_RANGE}{_CLOCK}|([a-z]+)(?:{_RANGE}([a-z]+))?)[\s,;]*")
Shifts = tuple[tuple[int, int], ...]  # from and to, in seconds after Monday 00:00


def shifts_of(text: str) -> Shifts:
    """Of "Mon-Fri 06:00-12:00, 12:30-15:00; Sat 22:00-06:00". Hours without days hold every day."""
    wrong = InputError(f'the shifts {text!r} cannot be read; write them as "Mon-Fri 08:00-16:00"')
    rest, days, timed = text.casefold().strip(), list(range(7)), True
    spans = []
    while rest:
        if not (token := _TOKEN.match(rest)):
            raise wrong
        rest = rest[token.end() :]
        if token[5]:
            named = [
                [i for i, day in enumerate(_DAYS) if day.startswith(x)]
                for x in (token[5], token[6] or token[5])
            ]
            if list(map(len, named)) != [1, 1]:
                raise wrong
            (first,), (last,) = named
            days = [] if timed else days
            days, timed = days + [(first + i) % 7 for i in range((last - first) % 7 + 1)], False
            continue
        begin, end = (3600 * int(token[i]) + 60 * int(token[i + 1] or 0) for i in (1, 3))
        if begin >= _DAY or end > _DAY:
            raise wrong
        end, timed = end + _DAY * (end <= begin), True
        spans += [(day * _DAY + begin, day * _DAY + end) for day in days]
    if not spans or not timed:
        raise wrong
    spans += [(0, end - _WEEK) for _, end in spans if end > _WEEK]
    merged: list[tuple[int, int]] = []
    for begin, end in sorted(spans):
        if merged and begin <= merged[-1][1]:
            begin, end = merged[-1][0], max(end, merged.pop()[1])
        merged.append((begin, min(end, _WEEK)))
    return tuple(merged)


@dataclass(frozen=True)
class Calendar:
    start: datetime  # of time 0
    shifts: Shifts = ()  # none means around the clock
    unit: int = 1  # of the shop's times, in seconds

    def time_at(self, moment: datetime) -> Exact:
        """The working time since the start, which is negative before it."""
        if moment.tzinfo and not self.start.tzinfo:
            raise InputError(f"{moment} has a time zone, so the start needs one too")
        moment = moment if moment.tzinfo else moment.replace(tzinfo=self.start.tzinfo)
        seconds = self._worked(moment) - self._before
        return seconds // self.unit if seconds % self.unit == 0 else Decimal(seconds) / self.unit

    def span(self, start: float, end: float) -> tuple[datetime, datetime]:
        """To the second. Work starts with a shift and ends with one, not in the pause between."""
        first, last = (self._before + round(x * self.unit) for x in (start, end))
        return self._moment(first, False), self._moment(last, last > first)

    def pieces(self, start: float, end: float) -> Iterator[tuple[datetime, datetime]]:
        """`span`, without the pauses."""
        now, last = (self._before + round(x * self.unit) for x in (start, end))
        while True:
            until = min(now + self._locate(now, False)[1], last) if self.shifts else last
            yield self._moment(now, False), self._moment(until, until > now)
            if (now := until) >= last:
                return

    @cached_property
    def _monday(self) -> datetime:
        return datetime.combine(self.start, time(), self.start.tzinfo) - timedelta(
            self.start.weekday()
        )

    @cached_property
    def _week(self) -> tuple[Shifts, int]:
        shifts = self.shifts or ((0, _WEEK),)
        return shifts, sum(end - begin for begin, end in shifts)

    @cached_property
    def _before(self) -> int:
        return self._worked(self.start)

    def _worked(self, moment: datetime) -> int:
        """Seconds, since the Monday before the start."""
        weeks, rest = divmod(round((moment - self._monday).total_seconds()), _WEEK)
        shifts, weekly = self._week
        return weeks * weekly + sum(max(min(rest, end) - begin, 0) for begin, end in shifts)

    def _locate(self, worked: int, ends: bool) -> tuple[int, int]:
        """The seconds since that Monday, and those that are left of the shift then."""
        shifts, weekly = self._week
        weeks, rest = divmod(worked - ends, weekly)
        for begin, end in shifts:
            if rest < end - begin:
                break
            rest -= end - begin
        return weeks * _WEEK + begin + rest + ends, end - begin - rest

    def _moment(self, worked: int, ends: bool) -> datetime:
        try:
            return self._monday + timedelta(seconds=self._locate(worked, ends)[0])
        except OverflowError:
            raise InputError("the schedule runs past the year 9999; check the unit") from None
