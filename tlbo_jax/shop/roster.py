"""When each machine and operator works. docs/calendars.md has the model."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property
from itertools import chain, starmap
from typing import NamedTuple

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.shop.calendar import WEEK, Calendar, Shifts, Spans, as_spans, weekly
from tlbo_jax.shop.parts import NEVER
from tlbo_jax.shop.pauses import as_table, merged, without
from tlbo_jax.shop.reports import FIXED, Report
from tlbo_jax.shop.ticks import Exact

YEARS = 20  # that calendars are written out for, at most
_WEEKS = YEARS * 52 + 4  # in those years
Moment = Exact | date  # a time on the shop's clock, a datetime, or a whole day
Period = tuple[int | None, Moment, Moment]  # the machine or None for all, from, and to
Downtime = tuple[tuple[Exact, Exact], ...]


class Hours(NamedTuple):
    """When a machine or an operator works."""

    week: Shifts
    overtime: Spans


@dataclass(frozen=True)
class Roster:
    """The working hours of all machines, in exact times. `arrays` rounds them to ticks."""

    clock: Calendar | None  # the shop's; None if it has no start date
    weeks: tuple[Shifts, ...]  # by machine
    downtime: tuple[Downtime, ...]  # by machine, in times on the clock
    holidays: tuple[tuple[int, int], ...] = ()  # in real seconds since the start
    overtime: tuple[Spans, ...] = ()  # by machine, in real seconds; empty if no machine has any
    marks_stops: bool = False  # whether each stop of the clock is a pause too, of no length
    spare_weeks: int = 0  # by which calendars reach further than the work needs
    staff: "Roster | None" = None  # that of the operators, in place of machines, on the same clock
    least_week: int = WEEK  # the seconds of a week in which a machine and its operator both work

    @cached_property
    def hours(self) -> list[Hours]:
        """Each machine's week and overtime."""
        return list(map(Hours, self.weeks, self.overtime or [()] * len(self.weeks)))

    @property
    def has_pauses(self) -> bool:
        """Whether a machine or operator stops while the clock runs, or its stops are marked."""
        if self.staff and self.staff.has_pauses:
            return True
        return any(self.downtime) or any(map(self._differs, set(self.hours))) or self._has_marks

    @property
    def everyone(self) -> "Roster":
        """Gives a roster in which the operators follow the machines, as if they were machines."""
        if not self.staff:
            return self
        return replace(
            self,
            weeks=self.weeks + self.staff.weeks,
            downtime=self.downtime + self.staff.downtime,
            overtime=self.overtime + self.staff.overtime,
            staff=None,
        )

    def of_machines(self, numbers: Sequence[int]) -> "Roster":
        """Gives the roster of machines that work as these do."""
        return replace(
            self,
            weeks=tuple(self.weeks[x] for x in numbers),
            downtime=tuple(self.downtime[x] for x in numbers),
            overtime=self.overtime and tuple(self.overtime[x] for x in numbers),
        )

    def longest_stretch(self, hours: Hours) -> Exact | float:
        """How long a machine with these hours ever works without a pause, apart from downtime."""
        assert self.clock
        if not hours.week:
            return math.inf
        last = max([0, *(end for _, end in hours.overtime)])
        closed = np.maximum(self.closed(hours, last // WEEK + 4, bool(hours.overtime)), 0)
        return self.clock.in_units(int((closed[1:, 0] - closed[:-1, 1]).max(initial=0)))

    def closed(self, hours: Hours, weeks: int, in_zone: bool) -> np.ndarray:
        """The [B, 2] real seconds outside these hours in so many weeks, as if without holidays.

        Overtime needs the zone. Without it, no change of the clocks lengthens a stretch just once.
        """
        assert self.clock
        clock = self.clock if in_zone else Calendar(self.clock.start.replace(tzinfo=None))
        return clock.closed(hours.week, (), hours.overtime, range(-1, weeks))

    def reach(self, work: Exact, operations: int) -> Exact:
        """A time by which every decoded schedule ends, or else that after `YEARS`.

        Each operation on its critical path waits a week at most for its machine's shift.
        """
        last = max((end for spans in self.downtime for _, end in spans), default=0)
        if not self.clock:
            return last
        weeks = _WEEKS
        seconds = (work + last) * self.clock.unit
        if seconds < _WEEKS * WEEK:
            holiday_weeks = sum((end - begin) // WEEK + 2 for begin, end in self.holidays)
            shortest_week = min(self.least_week, *map(weekly, self.weeks))
            needed = math.ceil(seconds / shortest_week) + operations + holiday_weeks + 1
            weeks = min(needed + self.spare_weeks, _WEEKS)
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
            seen = np.zeros(clock.unit, bool)  # for an edge, only its part of a unit matters
            for hours in set(self.hours):
                seen[self._off(hours, reach) % clock.unit] = True
            seen[self._marks(reach) % clock.unit] = True
            found.update(map(clock.in_units, np.flatnonzero(seen).tolist()))
        return found

    def exceptions(self, machine: int) -> list[tuple[Exact, Exact]]:
        """Gives a machine's downtime and overtime, as times on the clock."""
        spans = list(self.downtime[machine])
        if clock := self.clock:
            for begin, end in self.hours[machine].overtime:
                spans.append((clock.in_units(clock.shown(begin)), clock.in_units(clock.shown(end))))
        return spans

    def exact_pauses(self, machine: int, until: Exact) -> list[tuple[Exact, Exact]]:
        """Gives a machine's pauses as exact times on the clock, up to a little after `until`.

        They are in no order, and may overlap.
        """
        spans = list(self.downtime[machine])
        if clock := self.clock:
            off = self._off(self.hours[machine], until + 1).tolist()
            spans += [(clock.in_units(begin), clock.in_units(end)) for begin, end in off]
        return spans

    def arrays(self, until: int, decimals: int) -> tuple[np.ndarray, np.ndarray]:
        """Gives the `pauses` and `calendars` of a `General`, up to the tick `until`.

        A pause that begins or ends between two ticks is rounded to be shorter.
        """
        scale = 10**decimals
        unit = self.clock.unit if self.clock else 1
        reach = -(-until // scale)  # in whole units, rounded up
        # Adding `unit - 1` makes the division round a beginning up.
        off = {
            hours: (scale * self._off(hours, reach) + [unit - 1, 0]) // unit
            for hours in set(self.hours)
        }

        marks = (2 * scale * self._marks(reach) + unit) // (2 * unit)  # to the nearest tick
        marks = marks[marks < until].repeat(2)

        def spans(hours: Hours, downtime: Downtime) -> np.ndarray:
            edges = []
            for begin, end in downtime:
                edges += [min(math.ceil(begin * scale), until), min(int(end * scale), until)]
            pauses = merged(np.clip(np.append(off[hours], edges), 0, until))
            return merged(np.append(pauses, marks), instants=True)

        # Machines with the same hours and the same downtime share a calendar.
        by_machine = list(zip(self.hours, self.downtime, strict=True))
        numbers = {kind: number for number, kind in enumerate(dict.fromkeys(by_machine))}
        most = max(len(off[hours]) + len(downtime) for hours, downtime in numbers) + len(marks)
        pauses = as_table(starmap(spans, numbers), len(numbers), most)
        used = (pauses < NEVER).any(axis=(0, 2)).sum()
        return pauses[:, :used], np.array([numbers[kind] for kind in by_machine], np.int32)

    @property
    def _has_marks(self) -> bool:
        return self.marks_stops and self.clock is not None and self.clock.stops

    def _marks(self, reach: Exact) -> np.ndarray:
        """The seconds on the clock at which it stops, if those are marked."""
        clock = self.clock
        if not clock or not self._has_marks:
            return np.zeros(0, np.int64)
        return self._closed(Hours(clock.shifts, clock.overtime), reach)[:, 0]

    def _differs(self, hours: Hours) -> bool:
        """Whether machines with these hours may stand still while the clock runs."""
        if not (clock := self.clock):
            return False
        return (*hours, self.holidays) != (clock.shifts, clock.overtime, clock.holidays)

    def _off(self, hours: Hours, reach: Exact) -> np.ndarray:
        """The [B, 2] seconds on the clock that are holidays or off shift, and no overtime."""
        if not self.clock or not self._differs(hours):
            return merged([])
        return merged(self._closed(hours, reach))

    def _closed(self, hours: Hours, reach: Exact) -> np.ndarray:
        """The same before they are joined. They are empty where the clock stands still too."""
        assert self.clock
        _, last_date = self.clock.span(0, float(reach))
        last = self.clock.seconds(last_date)
        weeks = range(-2, last // WEEK + 3)
        real_seconds = self.clock.closed(hours.week, self.holidays, hours.overtime, weeks)
        return self.clock.shown(np.clip(real_seconds, 0, last))


def roster_of(
    start: Calendar | None,
    weeks: Sequence[Shifts],
    stops: Iterable[Period],
    overtime: Sequence[Period],
    always: bool,
    operators: int = 0,
) -> Roster:
    """Makes a roster from the weeks, the stops and the overtime. `start` has the date and the unit.

    The shop's clock runs in any machine's shifts, but not on holidays, and in any machine's
    overtime. If it runs `always` instead, so do waits. The last of the `weeks` are those of so many
    `operators`, and the periods number them likewise. Their hours do not change the clock.
    """
    weeks = [_unless_always(week) for week in weeks]
    machines = len(weeks) - operators
    stops = list(stops)
    clock = start
    holidays = as_spans([])
    extra: tuple[Spans, ...] = ()
    if start:
        closures = list(filter(_is_holiday, stops))
        holidays = _real_spans(start, closures)
        extra = _overtime(start, overtime, closures, len(weeks)) if overtime else ()
        stops = [stop for stop in stops if not _is_holiday(stop)]
        if not always:
            any_works = as_spans([*chain(*set(weeks[:machines]))]) if all(weeks[:machines]) else ()
            clock = replace(
                start,
                shifts=_unless_always(any_works),
                holidays=holidays,
                overtime=as_spans([*chain(*set(extra[:machines]))]),
            )
    downtime: dict[int | None, list[tuple[Exact, Exact]]] = defaultdict(list)
    for machine, first, last in stops:
        begin = max(on_clock(clock, first), 0)
        end = on_clock(clock, last, days=1)
        if begin < end:
            downtime[machine].append((begin, end))
    by_machine = (tuple(sorted(downtime[x] + downtime[None])) for x in range(len(weeks)))
    everyone = Roster(clock, tuple(weeks), tuple(by_machine), holidays, extra)
    if not operators:
        return everyone
    staff = everyone.of_machines(range(machines, len(weeks)))
    return replace(everyone.of_machines(range(machines)), staff=staff)


def _overtime(
    start: Calendar, rows: Sequence[Period], closures: Sequence[Period], machines: int
) -> tuple[Spans, ...]:
    """Gives each machine's overtime. It is worked on a holiday, but in no other closure."""
    timed = [row for row in closures if any(isinstance(x, datetime) for x in row)]
    closed = _real_spans(start, timed)
    rows_of = defaultdict(list)
    for row in rows:
        rows_of[row[0]].append(row)
    spans = {
        machine: as_spans(without(_real_spans(start, own + rows_of.get(None, [])), closed))
        for machine, own in rows_of.items()
    }
    return tuple(spans.get(machine, spans.get(None, ())) for machine in range(machines))


def _real_spans(start: Calendar, rows: Iterable[Period]) -> Spans:
    return as_spans([(_seconds(start, a), _seconds(start, b, days=1)) for _, a, b in rows])


def _unless_always(week: Shifts) -> Shifts:
    """Shifts that fill the whole week are written as none."""
    return week if weekly(week) < WEEK else ()


def _is_holiday(stop: Period) -> bool:
    machine, first, last = stop
    return machine is None and isinstance(first, date) and isinstance(last, date)


def check_period(
    start: Calendar | None, first: Moment, last: Moment, where: str, what: str
) -> None:
    """Refuses a period that goes backwards, mixes a date with a number, or lacks a start date.

    `what` is "downtime" or "overtime". Numbers count on the clock, which overtime itself changes.
    """
    if what == "overtime" and not (isinstance(first, date) and isinstance(last, date)):
        raise InputError(f"{where}: the overtime needs two dates, such as 2027-01-09 08:00")
    if isinstance(first, date) != isinstance(last, date):
        raise InputError(f"{where}: the {what} needs two dates or two numbers")
    if not start and isinstance(first, date):
        raise InputError(f"{where}: dates need a start")
    begin = on_clock(start, first)
    end = on_clock(start, last, days=1)
    if end < begin or (type(first) is type(last) is date and last < first):
        raise InputError(
            f"{where}: the {what} ends at {last}, before it starts at {first}; correct one"
        )


def on_clock(clock: Calendar | None, moment: Moment, days: int = 0) -> Exact:
    """Converts a moment to a time. A whole day stands for its beginning, or so many `days` on."""
    if not isinstance(moment, date):
        return moment
    assert clock
    return clock.in_units(clock.shown(_seconds(clock, moment, days)))


def last_fixed(roster: Roster | None, reports: Iterable[Report]) -> Exact:
    """Gives the latest fixed start, as far as there is a calendar that must reach it."""
    if not roster or not roster.clock:
        return 0
    starts = (x.started for x in reports if x.state == FIXED and x.started is not None)
    return max((math.ceil(on_clock(roster.clock, start)) for start in starts), default=0)


def _seconds(clock: Calendar, moment: Moment, days: int = 0) -> int:
    """Converts a date to real seconds. All that lie far beyond any calendar count as one."""
    assert isinstance(moment, date)
    if not isinstance(moment, datetime):
        last = date.max - timedelta(days)
        moment = datetime.combine(min(moment, last) + timedelta(days), time())
    return min(clock.seconds(moment), 2 * _WEEKS * WEEK)
