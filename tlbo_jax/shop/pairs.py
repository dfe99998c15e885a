"""Which pairs of a machine and an operator ever work at the same time, and for long enough."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.shop.calendar import WEEK, Shifts, weekly
from tlbo_jax.shop.labels import Labels
from tlbo_jax.shop.layout import Details
from tlbo_jax.shop.links import Cell
from tlbo_jax.shop.pauses import without
from tlbo_jax.shop.roster import Hours, Roster
from tlbo_jax.shop.staffing import Offer, options_of
from tlbo_jax.shop.ticks import Exact
from tlbo_jax.shop.unbroken import with_spare_weeks

_Stretches = set[tuple[float, float]]


def that_can_work(
    lengths: Sequence[int], details: Details, labels: Labels, name: Callable[[Cell], str]
) -> tuple[Details, list[str]]:
    """Drops the pairs that can never do their operation, and gives it the options that are left.

    It refuses an operation that has no pair left, and an operator who meets none of their machines.
    `lengths` has the number of steps of each job.

    Also names the work that has a machine on which its pairs can do it only in overtime.
    """
    if not details.offers:
        return details, []
    offers = {  # where an operator is needed for the setup alone, no setup needs nobody
        operation: [x._replace(operators=()) if x.setup == 0 else x for x in offered]
        for operation, offered in details.offers.items()
    }
    roster = details.roster
    in_overtime = []
    if roster and roster.staff and roster.clock:
        meetings = _Meetings(roster, labels)
        cells = [(job, step) for job, length in enumerate(lengths) for step in range(length)]
        for operation, offered in offers.items():
            unbroken = bool(details.unbroken and details.unbroken[operation])
            offers[operation] = meetings.possible(offered, unbroken)
            if not offers[operation]:
                raise InputError(f"{name(cells[operation])} {meetings.lack(offered, unbroken)}")
            if meetings.needs_overtime(offers[operation], unbroken):
                in_overtime.append(name(cells[operation]))
        meetings.check_operators()
        roster = replace(roster, least_week=meetings.least_week)
        if meetings.some_need_overtime:
            roster = with_spare_weeks(roster)
    options = details.options | {x: options_of(offered) for x, offered in offers.items()}
    return replace(details, offers=offers, options=options, roster=roster), in_overtime


class _Meetings:
    """Compares shifts and overtime. Downtime, absences and holidays pass, so they do not count."""

    def __init__(self, roster: Roster, labels: Labels) -> None:
        assert roster.staff and labels.operators
        self.least_week = WEEK  # the seconds that any possible pair shares in a week
        self.some_need_overtime = False  # whether the shifts alone are too short for some pair
        self._roster = roster
        self._staff = roster.staff
        self._machine_names = labels.machines or range(len(roster.weeks))
        self._operator_names = labels.operators
        self._offered: dict[int, int] = {}  # by operator, a machine that they are listed for
        self._met: set[int] = set()  # the operators who meet one of those
        self._able = cache(self._able_of)
        self._in_shifts = cache(self._in_shifts_of)
        self._shared = cache(self._shared_stretches)

    def possible(self, offered: Sequence[Offer], unbroken: bool) -> list[Offer]:
        """Leaves each offer the operators who can do it."""
        kept = []
        for offer in offered:
            able = self._able(offer.machine, offer.operators, *_at_once(offer, unbroken))
            if able == offer.operators:
                kept.append(offer)
            elif able:
                kept.append(offer._replace(operators=able))
        return kept

    def needs_overtime(self, possible: Sequence[Offer], unbroken: bool) -> bool:
        """Whether on one of the machines, none of these offers can be done within the shifts."""
        in_shifts = {
            offer.machine
            for offer in possible
            if not offer.operators
            or self._in_shifts(offer.machine, offer.operators, *_at_once(offer, unbroken))
        }
        return any(offer.machine not in in_shifts for offer in possible)

    def lack(self, offered: Sequence[Offer], unbroken: bool) -> str:
        """Words why none of the offers is possible."""
        operators = {operator: None for offer in offered for operator in offer.operators}
        machines = {offer.machine: None for offer in offered}
        who = " or ".join(repr(self._operator_names[x]) for x in list(operators)[:3])
        where = " or ".join(repr(self._machine_names[x]) for x in list(machines)[:3])
        if unbroken and self.possible(offered, unbroken=False):
            return (
                f"is unbroken, but {who} and the machine {where} never work for long enough "
                f"without a pause; give them longer shifts or overtime, or let the work pause"
            )
        return (
            f"needs {who}, who never works when the machine {where} does; change their shifts, or "
            f"let someone else do it"
        )

    def check_operators(self) -> None:
        for operator, machine in self._offered.items():
            if operator not in self._met:
                raise InputError(
                    f"the operator {self._operator_names[operator]!r} never works when the machine "
                    f"{self._machine_names[machine]!r} does, or any other that they can run; "
                    f"change their shifts or their skills"
                )

    def _able_of(
        self, machine: int, operators: tuple[int, ...], attended: Exact, time: Exact
    ) -> tuple[int, ...]:
        """Those who can attend for so long without a pause, and the machine then run to `time`."""
        machine_hours = self._roster.hours[machine]
        able = []
        for operator in operators:
            hours = self._staff.hours[operator]
            stretches, week = self._shared(machine_hours, hours)
            self._offered.setdefault(operator, machine)
            if stretches:
                self._met.add(operator)
            if self._holds(stretches, attended, time):
                able.append(operator)
                self.least_week = min(self.least_week, week or WEEK)
        return tuple(able)

    def _in_shifts_of(
        self, machine: int, operators: tuple[int, ...], attended: Exact, time: Exact
    ) -> bool:
        """Whether any of these operators is able without overtime."""
        shifts = Hours(self._roster.weeks[machine], ())
        shared = (self._shared(shifts, Hours(self._staff.weeks[x], ())) for x in operators)
        able = [self._holds(stretches, attended, time) for stretches, _ in shared]
        self.some_need_overtime |= not all(able)
        return any(able)

    def _holds(self, stretches: _Stretches, attended: Exact, time: Exact) -> bool:
        assert self._roster.clock
        unit = self._roster.clock.unit
        return any(both >= attended * unit and alone >= time * unit for both, alone in stretches)

    def _shared_stretches(self, machine: Hours, operator: Hours) -> tuple[_Stretches, int]:
        """From each moment at which both begin to work: for how long both do, and the machine.

        Also the seconds that their shifts share in a week.
        """
        last = max([0, *(end for _, end in (*machine.overtime, *operator.overtime))])
        weeks = last // WEEK + 3
        has_overtime = bool(machine.overtime or operator.overtime)
        # Those weeks count from a Monday, and lack the pause after their last shift.
        closed = [self._roster.closed(x, weeks + 2, has_overtime) for x in (machine, operator)]
        begins, _ = without([(0, weeks * WEEK)], np.concatenate(closed)).T

        def until_closed(spans: np.ndarray) -> np.ndarray:
            return np.append(spans[:, 0], np.inf)[spans[:, 0].searchsorted(begins)] - begins

        machine_open, operator_open = map(until_closed, closed)
        both_open = np.minimum(machine_open, operator_open)
        stretches = set(zip(both_open.tolist(), machine_open.tolist(), strict=True))
        return stretches, _shared_week(machine.week, operator.week)


def _at_once(offer: Offer, unbroken: bool) -> tuple[Exact, Exact]:
    """For how long the operator, and the machine, must work without a pause."""
    return (offer.attended, offer.time) if unbroken else (0, 0)


def _shared_week(one: Shifts, other: Shifts) -> int:
    if not one or not other:
        return weekly(one or other)
    return weekly(one) - int(np.diff(without(one, other)).sum())
