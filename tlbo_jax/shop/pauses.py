"""Time with stretches taken out: a machine's working time, or the shop's clock in real time."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property

import numpy as np

from tlbo_jax.errors import MAX_PAUSES, check_size
from tlbo_jax.shop.parts import NEVER, Array
from tlbo_jax.shop.ticks import Exact

TickSpan = tuple[float, float]  # from and to
_FOREVER = 2**62


class Pauses:
    """Converts between time and working time, which is the time outside the pauses since time 0.

    All methods but `span` take an array or one number. NumPy is slow on one number, so that has
    its own path, through lists, where it is asked for often.
    """

    def __init__(self, spans: np.ndarray) -> None:
        """Takes [B, 2] times, from and to, in order and apart: whole numbers, or exact objects."""
        spans = np.asarray(spans).reshape(-1, 2)
        if spans.dtype != object:
            spans = spans.astype(np.int64, copy=False)
        self.spans = spans
        # A last pause that never begins gives every time a next pause.
        self._begins = np.append(spans[:, 0], _FOREVER)
        self._ends = spans[:, 1].copy()
        self._lost = np.append(0, np.cumsum(spans[:, 1] - spans[:, 0]))  # paused before each pause
        self._worked = self._begins - self._lost  # worked before each pause

    def worked(self, time: Array) -> Array:
        """Gives the working time that has passed by this time."""
        if isinstance(time, (int, Decimal)):
            begins, ends, lost, _ = self._lists
            number = bisect_right(ends, time)
            return min(time, begins[number]) - lost[number]
        passed = self._ends.searchsorted(time, "right")
        return np.minimum(time, self._begins[passed]) - self._lost[passed]

    def moment(self, worked: Array) -> Array:
        """Gives the time at which work goes on after so much of it: past a pause, not before."""
        if isinstance(worked, int):
            _, _, lost, worked_before = self._lists
            return worked + lost[bisect_right(worked_before, worked)]
        return worked + self._lost[self._worked.searchsorted(worked, "right")]

    def end(self, worked: Array, length: Array) -> Array:
        """Gives the end of work of this length that begins after so much working time.

        It ends with its last tick, and so before a pause. Work of no length ends at its start.
        """
        last_tick = length > 0  # counts as 1 or 0
        return self.moment(worked + length - last_tick) + last_tick

    def first_room(self, worked: int, length: int) -> int:
        """Gives the first working time from this one on, after which so much work has no pause."""
        _, _, _, worked_before = self._lists
        pause = bisect_right(worked_before, worked)
        while worked_before[pause] < worked + length:
            worked = worked_before[pause]
            pause += 1
        return worked

    def last_room(self, worked: int, length: int) -> int:
        """Gives the last working time up to this one, after which so much work has no pause."""
        _, _, _, worked_before = self._lists
        pause = bisect_left(worked_before, worked + length) - 1
        while pause >= 0 and worked_before[pause] > worked:
            worked = worked_before[pause] - length
            pause -= 1
        return worked

    def span(self, ready: int, free: int, length: int) -> tuple[int, int]:
        """Gives the start and end of work that waits for a time, `ready`, and a working time.

        This is `moment` and `end` at `max(worked(ready), free)`, written out for speed.
        """
        begins, ends, lost, worked_before = self._lists
        passed = bisect_right(ends, ready)
        worked = max(min(ready, begins[passed]) - lost[passed], free)
        start = worked + lost[bisect_right(worked_before, worked)]
        if not length:
            return start, start
        return start, worked + length + lost[bisect_left(worked_before, worked + length)]

    def stretch(self, time: int) -> tuple[int, int]:
        """Gives the first moment of work from this time on, and when the next pause begins."""
        begins, ends, _, _ = self._lists
        pause = bisect_right(ends, time)
        if time < begins[pause]:
            return time, begins[pause]
        return ends[pause], begins[pause + 1]

    def near(self, start: float, end: float) -> np.ndarray:
        """Gives the [B, 2] pauses that reach into the time from `start` to `end`."""
        return self.spans[self._ends.searchsorted(start) : self._begins.searchsorted(end)]

    def stands_still_from(self, time: Array) -> Array:
        """Whether a pause begins at this time, or is going on."""
        if isinstance(time, int):
            begins, ends, _, _ = self._lists
            return begins[bisect_right(ends, time)] <= time
        return self._begins[self._ends.searchsorted(time, "right")] <= time

    def stands_still_until(self, time: Array) -> Array:
        """Whether a pause ends at this time, or is going on."""
        return self._begins[self._ends.searchsorted(time, "left")] < time

    @cached_property
    def _lists(self) -> list[list]:
        return [x.tolist() for x in (self._begins, self._ends, self._lost, self._worked)]


def between(pauses: Pauses, start: float, end: float) -> list[TickSpan]:
    """Lists the pieces that the pauses leave of the time from `start` to `end`."""
    edges = [start, *pauses.near(start, end).ravel().tolist(), end]
    return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]


def merged(spans: Array, instants: bool = False) -> np.ndarray:
    """Joins spans that may overlap or be empty into [B, 2] spans that are in order and apart.

    With `instants`, an empty one after time 0 stays. As a pause, it only parts unbroken work.
    """
    spans = np.asarray(spans, np.int64).reshape(-1, 2)
    is_instant = (spans[:, 0] == spans[:, 1]) & (spans[:, 0] > 0)
    spans = spans[(spans[:, 0] < spans[:, 1]) | (is_instant & instants)]
    begins, ends = np.sort(spans, axis=0).T
    opens = begins > np.append(-_FOREVER, ends[:-1])[: len(begins)]
    return np.stack([begins[opens], ends[np.roll(opens, -1)]], axis=1)


def apart(spans: Iterable[tuple[Exact, Exact]]) -> list[tuple[Exact, Exact]]:
    """Does for exact times what `merged` does for whole numbers."""
    joined: list[tuple[Exact, Exact]] = []
    for begin, end in sorted(spans):
        if joined and begin <= joined[-1][1]:
            last_begin, last_end = joined[-1]
            joined[-1] = last_begin, max(last_end, end)
        else:
            joined.append((begin, end))
    return joined


def without(spans: Array, cuts: Array) -> np.ndarray:
    """Takes the `cuts` out of the spans. Like `merged`, it gives them in order and apart."""

    def gaps(spans: Array) -> np.ndarray:
        return np.concatenate([[1 - _FOREVER], merged(spans).ravel(), [_FOREVER]])

    return merged(gaps(np.append(gaps(spans), merged(cuts))))


def as_table(calendars: Iterable[np.ndarray], count: int, most: int) -> np.ndarray:
    """Pads `count` calendars, of `most` spans or fewer, into the `pauses` of a `General`."""
    check_size(count * most, MAX_PAUSES, "pauses (different calendars x the most in one)")
    table = np.full((count, most, 2), NEVER, np.int32)
    for row, spans in zip(table, calendars, strict=True):
        row[: len(spans)] = spans
    return table


def with_open_calendar(pauses: np.ndarray) -> np.ndarray:
    """Adds a last calendar without any pause to those of a `General`."""
    return np.pad(pauses, ((0, 1), (0, 0), (0, 0)), constant_values=NEVER)


def by_machine(pauses: np.ndarray, calendars: np.ndarray) -> list[Pauses]:
    """Gives each machine's pauses, from the arrays of a `General`. Equal calendars share one."""
    distinct = [Pauses(spans[spans[:, 0] < NEVER]) for spans in np.asarray(pauses)]
    return [distinct[number] for number in np.asarray(calendars)]
