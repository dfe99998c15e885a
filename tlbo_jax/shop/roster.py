"""When each machine works. docs/calendars.md has the model."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from itertools import chain, starmap

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.shop.calendar import WEEK, Calendar, Shifts, as_spans, weekly
from tlbo_jax.shop.parts import NEVER
from tlbo_jax.shop.pauses import as_table, merged
from tlbo_jax.shop.ticks import Exact

YEARS = 20  # that calendars are written out for, at most
_WEEKS = YEARS * 52 + 4
Moment = Exact | date  # a time on the shop's clock, a datetime, or a whole day
Stop = tuple[int | None, Moment, Moment]  # the machine or None for all, from, and to
Downtime = tuple[tuple[Exact, Exact], ...]


@dataclass(frozen=True)
class Roster:
    clock: Calendar | None  # the shop's
    weeks: tuple[Shifts, ...]  # by machine, as is the next
    downtime: tuple[Downtime, ...]  # on the clock
    holidays: tuple[tuple[int, int], ...] = ()  # in seconds since the start

    @property
    def has_pauses(self) -> bool:
        """Whether any machine stands still while the clock runs."""
        return any(self.downtime) or any(map(self._differs, set(self.weeks)))

    def reach(self, work: Exact, operations: int) -> Exact:
        """A time by which every decoded schedule ends, or else that after `YEARS`.

        Each operation on its critical path waits a week at most for its machine's shift.
        """
        last = max((end for spans in self.downtime for _, end in spans), default=0)
        if not self.clock:
            return last
        weeks = _WEEKS
        if (length := (work + last) * self.clock.unit) < _WEEKS * WEEK:
            lost = sum((end - begin) // WEEK + 2 for begin, end in self.holidays)
            slowest = min(map(weekly, self.weeks))
            weeks = min(math.ceil(length / slowest) + operations + lost + 1, _WEEKS)
        return self.clock.in_units(self.clock.shown(weeks * WEEK))

    def last_known(self) -> Exact | None:
        """When the clock itself ends, if a holiday lasts longer than calendars are written out."""
        if self.clock and any(end > _WEEKS * WEEK for _, end in self.clock.holidays):
            return self.clock.in_units(self.clock.shown(_WEEKS * WEEK))
        return None

    def times(self, reach: Exact) -> set[Exact]:
        """Enough of the pauses' edges to choose a tick that holds them all."""
        found = {x for spans in set(self.downtime) for x in chain(*spans) if x <= reach}
        if clock := self.clock:
            seen = np.zeros(clock.unit, bool)
            for week in set(self.weeks):
                seen[self._off(week, reach) % clock.unit] = True
            found.update(map(clock.in_units, np.flatnonzero(seen).tolist()))
        return found

    def exact_pauses(self, machine: int, until: Exact) -> list[tuple[Exact, Exact]]:
        """Those of one machine, on the clock and not rounded, up to that time and a little on."""
        spans = list(self.downtime[machine])
        if clock := self.clock:
            off = self._off(self.weeks[machine], until + 1).tolist()
            spans += [(clock.in_units(begin), clock.in_units(end)) for begin, end in off]
        apart: list[tuple[Exact, Exact]] = []
        for begin, end in sorted(spans):
            if apart and begin <= apart[-1][1]:
                apart[-1] = apart[-1][0], max(apart[-1][1], end)
            else:
                apart.append((begin, end))
        return apart

    def arrays(self, until: int, decimals: int) -> tuple[np.ndarray, np.ndarray]:
        """The pauses of a `General` before that tick, and whose they are.

        A pause that begins or ends between two ticks is rounded to be shorter.
        """
        scale, unit = 10**decimals, self.clock.unit if self.clock else 1
        off = {
            week: (scale * self._off(week, -(-until // scale)) + [unit - 1, 0]) // unit
            for week in set(self.weeks)
        }

        def spans(week: Shifts, down: Downtime) -> np.ndarray:
            ticks = [min(x, until) for a, b in down for x in (math.ceil(a * scale), int(b * scale))]
            return merged(np.clip(np.append(off[week], ticks), 0, until))

        pairs = list(zip(self.weeks, self.downtime, strict=True))
        number = {pair: place for place, pair in enumerate(dict.fromkeys(pairs))}
        most = max(len(off[week]) + len(down) for week, down in number)
        pauses = as_table(starmap(spans, number), len(number), most)
        used = (pauses < NEVER).any(axis=(0, 2)).sum()
        return pauses[:, :used], np.array([number[pair] for pair in pairs], np.int32)

    def _differs(self, week: Shifts) -> bool:
        """Whether machines with these shifts may stand still while the clock runs."""
        clock = self.clock
        return clock is not None and (week, self.holidays) != (clock.shifts, clock.holidays)

    def _off(self, week: Shifts, reach: Exact) -> np.ndarray:
        """The [B, 2] seconds on the clock that are holidays, or outside the shifts of this week."""
        if not self.clock or not self._differs(week):
            return merged([])
        last = self.clock.seconds(self.clock.span(0, float(reach))[1])
        closed = self.clock.closed(week, range(-2, last // WEEK + 3))
        return merged(
            self.clock.shown(np.clip(np.append(closed, np.array(self.holidays, np.int64)), 0, last))
        )


def roster_of(
    start: Calendar | None, weeks: Sequence[Shifts], stops: Iterable[Stop], always: bool
) -> Roster:
    """`start` has the date and the unit. If the clock runs `always`, so do waits."""
    weeks, stops = [x if weekly(x) < WEEK else () for x in weeks], list(stops)
    clock, holidays = start, as_spans([])
    if start:
        dated = filter(_is_holiday, stops)
        holidays = as_spans([(_seconds(start, a), _seconds(start, b, 1)) for _, a, b in dated])
        stops = [x for x in stops if not _is_holiday(x)]
        shared = as_spans([*chain(*set(weeks))]) if all(weeks) else ()
        if not always:
            clock = replace(start, shifts=shared * (weekly(shared) < WEEK), holidays=holidays)
    downtime: dict[int | None, list[tuple[Exact, Exact]]] = defaultdict(list)
    for machine, first, last in stops:
        begin, end = max(on_clock(clock, first), 0), on_clock(clock, last, 1)
        downtime[machine] += [(begin, end)] * (begin < end)
    by_machine = (tuple(sorted(downtime[x] + downtime[None])) for x in range(len(weeks)))
    return Roster(clock, tuple(weeks), tuple(by_machine), holidays)


def _is_holiday(stop: Stop) -> bool:
    machine, first, last = stop
    return machine is None and isinstance(first, date) and isinstance(last, date)


def check_stop(start: Calendar | None, first: Moment, last: Moment, where: str) -> None:
    if isinstance(first, date) != isinstance(last, date):
        raise InputError(f"{where}: the downtime needs two dates or two numbers")
    if not start and isinstance(first, date):
        raise InputError(f"{where}: dates need a start")
    begin, end = (on_clock(start, x, days) for x, days in ((first, 0), (last, 1)))
    if end < begin or (type(first) is type(last) is date and last < first):
        raise InputError(
            f"{where}: the downtime ends at {last}, before it starts at {first}; correct one"
        )


def on_clock(clock: Calendar | None, moment: Moment, days: int = 0) -> Exact:
    """A date without a time of day stands for midnight so many `days` on, 0 or 1."""
    if not isinstance(moment, date):
        return moment
    assert clock
    return clock.in_units(clock.shown(_seconds(clock, moment, days)))


def _seconds(clock: Calendar, moment: Moment, days: int = 0) -> int:
    """Moments that are further off than any calendar reaches count as one."""
    assert isinstance(moment, date)
    if not isinstance(moment, datetime):
        last = date.max - timedelta(days)
        moment = datetime.combine(min(moment, last) + timedelta(days), time())
    return min(clock.seconds(moment), 2 * _WEEKS * WEEK)
