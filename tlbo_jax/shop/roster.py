"""When each machine works. docs/calendars.md has the model."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time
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
        return any(self.downtime) or any(map(self._own, set(self.weeks)))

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
        return self.clock.in_units(int(self.clock.shown(np.int64(weeks * WEEK))))

    def times(self, reach: Exact) -> set[Exact]:
        """Enough of the pauses' edges to choose a tick that holds them all."""
        found = {x for spans in set(self.downtime) for x in chain(*spans) if x < reach}
        if clock := self.clock:
            for spans in self._off(reach).values():
                found.update(map(clock.in_units, np.unique(spans % clock.unit).tolist()))
        return found

    def arrays(self, until: int, decimals: int) -> tuple[np.ndarray, np.ndarray]:
        """The pauses of a `General` before that tick, and whose they are.

        A pause that begins or ends between two ticks is rounded to be shorter.
        """
        scale, unit = 10**decimals, self.clock.unit if self.clock else 1
        off = {
            week: (scale * spans + [unit - 1, 0]) // unit
            for week, spans in self._off(-(-until // scale)).items()
        }

        def spans(week: Shifts, down: Downtime) -> np.ndarray:
            ticks = [min(x, until) for a, b in down for x in (math.ceil(a * scale), int(b * scale))]
            return merged(np.clip(np.append(off.get(week, []), ticks), 0, until))

        pairs = list(zip(self.weeks, self.downtime, strict=True))
        number = {pair: place for place, pair in enumerate(dict.fromkeys(pairs))}
        most = max(len(off.get(week, ())) + len(down) for week, down in number)
        pauses = as_table(starmap(spans, number), len(number), most)
        used = (pauses < NEVER).any(axis=(0, 2)).sum()
        return pauses[:, :used], np.array([number[pair] for pair in pairs], np.int32)

    def _own(self, week: Shifts) -> Calendar | None:
        """The calendar of the machines with these shifts, unless that is the clock."""
        if not self.clock:
            return None
        own = replace(self.clock, shifts=week, holidays=self.holidays)
        return None if own == self.clock else own

    def _off(self, reach: Exact) -> dict[Shifts, np.ndarray]:
        """For each working week, the [B, 2] seconds on the clock in which it has no shift."""
        off = {}
        for week in set(self.weeks):
            if self.clock and (own := self._own(week)):
                last = self.clock.seconds(self.clock.span(0, float(reach))[1])
                off[week] = merged(self.clock.shown(np.clip(own.closed(last // WEEK), 0, last)))
        return off


def roster_of(
    start: Calendar | None, weeks: Sequence[Shifts], stops: Iterable[Stop], always: bool
) -> Roster:
    """`start` has the date and the unit. If the clock runs `always`, so do waits."""
    weeks, stops = [x if weekly(x) < WEEK else () for x in weeks], list(stops)
    clock, holidays = start, as_spans([])
    if start:
        dated = [x for x in stops if x[0] is None and all(isinstance(y, date) for y in x[1:])]
        holidays = as_spans([(_seconds(start, a), _seconds(start, b, 1)) for _, a, b in dated])
        stops = [x for x in stops if x[0] is not None or x not in dated]
        shared = as_spans([*chain(*set(weeks))]) if all(weeks) else ()
        if not always:
            clock = replace(start, shifts=shared * (weekly(shared) < WEEK), holidays=holidays)
    downtime: dict[int | None, list[tuple[Exact, Exact]]] = defaultdict(list)
    for machine, first, last in stops:
        begin, end = max(on_clock(clock, first), 0), on_clock(clock, last, 1)
        downtime[machine] += [(begin, end)] * (begin < end)
    by_machine = (tuple(sorted(downtime[x] + downtime[None])) for x in range(len(weeks)))
    return Roster(clock, tuple(weeks), tuple(by_machine), holidays)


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
    return clock.in_units(int(clock.shown(np.int64(_seconds(clock, moment, days)))))


def _seconds(clock: Calendar, moment: Moment, days: int = 0) -> int:
    """Moments that are further off than any calendar reaches count as one."""
    assert isinstance(moment, date)
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time.max if days else time())
    return min(clock.seconds(moment), 2 * _WEEKS * WEEK)
