"""Where the shop's clock falls on the x axis, and the dates and times along that."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cache
from typing import NamedTuple

import numpy as np

from tlbo_jax.shop.calendar import Calendar
from tlbo_jax.shop.parts import Array
from tlbo_jax.shop.pauses import Pauses

_MOST_TICKS = 30_000
_ORIGIN = "2001-01-01"  # a Monday
_Step = tuple[int, str, str]  # so many of a NumPy unit, and the format
_DAY, _MONTH, _YEAR = (1, "D", "%a %d %b"), (1, "M", "%b %Y"), (1, "Y", "%Y")
_SCALES: list[tuple[_Step, _Step]] = [
    *(((10 * x, "Y", "%Y"), (x, "Y", "%Y")) for x in (100, 10, 1)),
    *((_YEAR, (x, "M", "%b")) for x in (3, 1)),
    *((_MONTH, (x, "D", text)) for x in (7, 1) for text in ("%d", "%a %d")),
    *((_DAY, (x, "m", "%H:%M")) for x in (720, 360, 240, 120, 60, 30, 15, 5, 1)),
]
_LETTER = 7.4  # pixels, about


class Ruler(NamedTuple):
    """Each text stands right of its place, if there is `room` before the next."""

    places: list[float]
    texts: list[str]
    room: int  # in pixels


class Scale(NamedTuple):
    coarse: Ruler
    fine: Ruler
    zoom: float  # the pixels that it needs for 1 of x


class Axis(NamedTuple):
    """x is the shop's clock less the `folds`."""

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
        """Ever finer, up to so many pixels for 1 of x. There are none without a start."""
        if not (calendar := self.calendar):
            return

        @cache
        def date(x: float) -> datetime:
            """At a fold, that is when work goes on. Pauses are rounded to ticks, hence the 30 s."""
            time = float(self.folds.moment(round(x * self.ticks, 4))) / self.ticks
            return calendar.date(calendar.seconds(calendar.span(time, time)[0]) + 30)

        @cache
        def ruler(step: _Step) -> Ruler | None:
            if not (seconds := _round_dates(calendar, self.end, *step[:2])):
                return None
            places = self.x(calendar.shown(np.maximum(seconds, 0)) / calendar.unit)
            places = np.unique(places[places < self.width]).tolist()
            texts = [format(date(x), step[2]) for x in places]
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
    """By the wall clock, in seconds since the start; the first is that. Empty if too many."""
    origin = np.datetime64(_ORIGIN).astype(f"M8[{unit}]")
    first, last = (
        int((np.datetime64(x.replace(tzinfo=None)).astype(origin.dtype) - origin).astype(int))
        for x in (calendar.start, calendar.span(0, end)[1] + timedelta(hours=1))
    )
    if (last - first) // count > _MOST_TICKS:
        return []
    dates = (origin + count * np.arange(first // count + 1, last // count + 1)).astype("M8[s]")
    folds = (0, 1) if unit == "m" and count <= 60 else (0,)  # an hour may come twice
    return [0, *(calendar.seconds(x.replace(fold=y)) for x in dates.tolist() for y in folds)]
