"""Where the shop's clock falls on the x axis, and the dates and times along that."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cache
from typing import NamedTuple

import numpy as np

from tlbo_jax.shop.calendar import Calendar
from tlbo_jax.shop.parts import Array
from tlbo_jax.shop.pauses import Pauses

_MOST_MARKS = 30_000
_ORIGIN = "2001-01-01"  # a Monday
_LETTER = 7.4  # pixels, about


class _Step(NamedTuple):
    """The distance between a ruler's marks, and how their dates are written."""

    units: int
    unit: str  # of NumPy's datetime64
    format: str


_DAY = _Step(1, "D", "%a %d %b")
_MONTH = _Step(1, "M", "%b %Y")
_YEAR = _Step(1, "Y", "%Y")
_SCALES = [  # a coarse step and a fine one, from the widest view to the closest
    *((_Step(10 * years, "Y", "%Y"), _Step(years, "Y", "%Y")) for years in (100, 10, 1)),
    *((_YEAR, _Step(months, "M", "%b")) for months in (3, 1)),
    *((_MONTH, _Step(days, "D", text)) for days in (7, 1) for text in ("%d", "%a %d")),
    *((_DAY, _Step(minutes, "m", "%H:%M")) for minutes in (720, 360, 240, 120, 60, 30, 15, 5, 1)),
]


class Ruler(NamedTuple):
    """A line of dates. Each stands right of its place, if there is `room` before the next."""

    places: list[float]
    texts: list[str]
    room: int  # in pixels


class Scale(NamedTuple):
    """Two rulers that go together, such as days and hours. page.js reads the fields in order."""

    coarse: Ruler
    fine: Ruler
    zoom: float  # the pixels that it needs for 1 of x


class Axis(NamedTuple):
    """The x axis: the shop's clock less the `folds`, which are cut out since nobody works then."""

    folds: Pauses  # in ticks
    ticks: int  # in one of the shop's unit
    end: float  # on the clock
    calendar: Calendar | None

    def x(self, time: Array) -> Array:
        return self.folds.worked(np.round(np.multiply(time, float(self.ticks)), 4)) / self.ticks

    @property
    def width(self) -> float:
        return float(self.x(self.end)) or 1

    def scales(self, zoom: float = np.inf) -> Iterator[Scale]:
        """Yield ever finer scales, up to `zoom` pixels for 1 of x. Without a start, none."""
        calendar = self.calendar
        if not calendar:
            return

        @cache
        def date(x: float) -> datetime:
            """Give the date at x. At a fold, that is when work goes on."""
            time = float(self.folds.moment(round(x * self.ticks, 4))) / self.ticks
            # Pauses are rounded to ticks, so the time may fall just short of its minute.
            return calendar.date(calendar.seconds(calendar.beginning(time)) + 30)

        @cache
        def ruler(step: _Step) -> Ruler | None:
            seconds = _round_dates(calendar, self.end, step.units, step.unit)
            if not seconds:
                return None
            places = self.x(calendar.shown(np.maximum(seconds, 0)) / calendar.unit)
            places = np.unique(places[places < self.width]).tolist()
            texts = [format(date(index), step.format) for index in places]
            return Ruler(places, texts, round(_LETTER * len(texts[0])) + 4)

        for steps in _SCALES:
            coarse, fine = map(ruler, steps)
            if coarse and fine:
                needs = max(x.room / _usual_gap(x.places, self.width) for x in (coarse, fine))
                if needs <= zoom or steps is _SCALES[0]:
                    yield Scale(coarse, fine, needs)


def _usual_gap(places: list[float], width: float) -> float:
    return float(np.quantile(np.diff([*places, width]), 0.6, method="higher"))


def _round_dates(calendar: Calendar, end: float, count: int, unit: str) -> list[int]:
    """List the start and the round dates after it, in seconds since the start.

    Dates are round by the wall clock. The list is empty if there would be too many.
    """
    origin = np.datetime64(_ORIGIN).astype(f"M8[{unit}]")

    def units_until(date: datetime) -> int:
        wall_clock = np.datetime64(date.replace(tzinfo=None)).astype(origin.dtype)
        return int((wall_clock - origin).astype(int))

    _, last_date = calendar.span(0, end)
    first = units_until(calendar.start)
    last = units_until(last_date + timedelta(hours=1))
    if (last - first) // count > _MOST_MARKS:
        return []
    dates = (origin + count * np.arange(first // count + 1, last // count + 1)).astype("M8[s]")
    passes = (0, 1) if unit == "m" and count <= 60 else (0,)  # an hour may come twice
    seconds = [0]
    for date in dates.tolist():
        seconds += [calendar.seconds(date.replace(fold=which)) for which in passes]
    return seconds
