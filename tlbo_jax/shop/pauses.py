"""Time with stretches taken out: a machine's working time, or the shop's clock in real time."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property

import numpy as np

from tlbo_jax.errors import MAX_PAUSES, check_size
from tlbo_jax.shop.parts import NEVER, Array
from tlbo_jax.shop.ticks import Exact

_FOREVER = 2**62


class Pauses:
    """Of [B, 2] times, from and to, in order and apart. They are whole, unless they are objects.

    Its methods take an array or one number. NumPy is slow on one number, so that has its own path.
    """

    def __init__(self, spans: np.ndarray) -> None:
        spans = np.asarray(spans).reshape(-1, 2)
        self.spans = spans = spans if spans.dtype == object else spans.astype(np.int64, copy=False)
        self._begins, self._ends = np.append(spans[:, 0], _FOREVER), spans[:, 1].copy()
        self._lost = np.append(0, np.cumsum(spans[:, 1] - spans[:, 0]))  # before each
        self._worked = self._begins - self._lost

    def worked(self, time: Array) -> Array:
        """The working time before it."""
        if isinstance(time, (int, Decimal)):
            begins, ends, lost, _ = self._lists
            number = bisect_right(ends, time)
            return min(time, begins[number]) - lost[number]
        passed = self._ends.searchsorted(time, "right")
        return np.minimum(time, self._begins[passed]) - self._lost[passed]

    def moment(self, worked: Array) -> Array:
        """When work goes on after that much of it: at the end of a pause, not at its beginning."""
        if isinstance(worked, int):
            _, _, lost, before = self._lists
            return worked + lost[bisect_right(before, worked)]
        return worked + self._lost[self._worked.searchsorted(worked, "right")]

    def span(self, ready: int, free: int, length: int) -> tuple[int, int]:
        """The start and end of work that is `ready` then, and follows so much working time."""
        begins, ends, lost, before = self._lists
        passed = bisect_right(ends, ready)
        worked = max(min(ready, begins[passed]) - lost[passed], free)
        start = worked + lost[bisect_right(before, worked)]
        if not length:
            return start, start
        return start, worked + length + lost[bisect_left(before, worked + length)]

    def stands_still_from(self, time: Exact) -> bool:
        """Whether a pause begins then, or is going on."""
        begins, ends, _, _ = self._lists
        return begins[bisect_right(ends, time)] <= time

    def stands_still_until(self, time: Exact) -> bool:
        """Whether a pause ends then, or is going on."""
        begins, ends, _, _ = self._lists
        return begins[bisect_left(ends, time)] < time

    def end(self, worked: Array, length: Array) -> Array:
        """Of work that begins after so much working time. With no length, that is its start."""
        lasts = length > 0
        return self.moment(worked + length - lasts) + lasts

    @cached_property
    def _lists(self) -> list[list]:
        return [x.tolist() for x in (self._begins, self._ends, self._lost, self._worked)]


def merged(spans: Array) -> np.ndarray:
    """[B, 2] in order and apart, from any that may overlap or be empty."""
    spans = np.asarray(spans, np.int64).reshape(-1, 2)
    spans = spans[spans[:, 0] < spans[:, 1]]
    begins, ends = np.sort(spans, axis=0).T
    opens = begins > np.append(-_FOREVER, ends[:-1])[: len(begins)]
    return np.stack([begins[opens], ends[np.roll(opens, -1)]], axis=1)


def as_table(calendars: Iterable[np.ndarray], count: int, most: int) -> np.ndarray:
    """The `pauses` of a `General`, from that many calendars of `most` spans or fewer."""
    check_size(count * most, MAX_PAUSES, "pauses (different calendars x the most in one)")
    table = np.full((count, most, 2), NEVER, np.int32)
    for row, spans in zip(table, calendars, strict=True):
        row[: len(spans)] = spans
    return table


def by_machine(pauses: np.ndarray, calendars: np.ndarray) -> list[Pauses]:
    """From the two arrays of a `General`."""
    distinct = [Pauses(spans[spans[:, 0] < spans[:, 1]]) for spans in np.asarray(pauses)]
    return [distinct[number] for number in np.asarray(calendars)]
