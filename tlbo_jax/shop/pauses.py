"""Time with stretches taken out: a machine's working time, or the shop's clock in real time."""

from collections.abc import Iterable

import numpy as np

from tlbo_jax.errors import MAX_PAUSES, check_size
from tlbo_jax.shop.parts import NEVER, Array

_FOREVER = 2**62


class Pauses:
    """Of [B, 2] whole numbers, from and to, in order and apart. Times may be arrays."""

    def __init__(self, spans: np.ndarray) -> None:
        self.spans = spans = np.asarray(spans, np.int64).reshape(-1, 2)
        self._begins, self._ends = np.append(spans[:, 0], _FOREVER), spans[:, 1].copy()
        self._lost = np.append(0, np.cumsum(spans[:, 1] - spans[:, 0]))  # before each
        self._worked = self._begins - self._lost

    def worked(self, time: Array) -> Array:
        """The working time before it."""
        passed = self._ends.searchsorted(time, "right")
        return np.minimum(time, self._begins[passed]) - self._lost[passed]

    def works(self, time: Array) -> Array:
        """In the tick that begins then."""
        return self.worked(time + 1) > self.worked(time)

    def moment(self, worked: Array) -> Array:
        """When work goes on after that much of it: at the end of a pause, not at its beginning."""
        return worked + self._lost[self._worked.searchsorted(worked, "right")]

    def end(self, worked: Array, length: Array) -> Array:
        """Of work that begins after so much working time. With no length, that is its start."""
        lasts = length > 0
        return self.moment(worked + length - lasts) + lasts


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
