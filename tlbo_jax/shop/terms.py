"""The times that a schedule must keep to, in the shop's own unit.

Arrays hold whole ticks, so making them may have rounded a time. The validator therefore asks for
the times as they were stated. Only a shop that has lost those is judged by its arrays.
"""

from bisect import bisect_right
from collections.abc import Sequence
from decimal import Decimal
from functools import cache, cached_property

import numpy as np

from tlbo_jax.shop.attending import attendants
from tlbo_jax.shop.coded import Coded
from tlbo_jax.shop.instance import Instance, on_host
from tlbo_jax.shop.layout import Stated
from tlbo_jax.shop.links import Cell
from tlbo_jax.shop.parts import EMPTY, NOBODY, General, Name
from tlbo_jax.shop.pauses import Pauses, apart
from tlbo_jax.shop.staffing import offer_for
from tlbo_jax.shop.ticks import Exact

Cells = tuple[np.ndarray, np.ndarray]  # the jobs and the steps of some operations


class Hours:
    """When a machine works. Rounded times may reach into each of its pauses by the `tolerance`."""

    def __init__(self, pauses: list[tuple[Exact, Exact]], tolerance: Exact) -> None:
        """The pauses may overlap. Each is rounded on its own, so two that meet may leave a gap."""
        self.pauses = pauses
        self.exact = Pauses(np.array(apart(pauses), object))
        shorter = [(begin + tolerance, end - tolerance) for begin, end in pauses]
        remaining = [(begin, end) for begin, end in shorter if begin < end]
        self.lenient = Pauses(np.array(apart(remaining), object))

    def pauses_between(self, start: Exact, end: Exact) -> bool:
        spans = self.lenient.spans
        following = bisect_right(spans[:, 1], start)
        return following < len(spans) and max(spans[following, 0], start) < end


class Terms:
    """The times that the arrays hold. Use it within `ticks.CONTEXT`.

    An array of times has int64 or exact Python numbers, so that nothing is rounded.
    """

    def __init__(self, shop: Instance, until: Exact) -> None:
        """The machines' hours are needed up to the time `until`."""
        self._scale = 10 ** int(np.max(shop.decimals))
        self._until = until
        self.tolerance = shop.labels.tolerance
        self._time = cache(self._from_ticks)
        self._shop = on_host(shop)
        self.general: General | None = self._shop.general
        self._hours: dict[object, Hours | None] = {}  # by machine, and by its `_calendar`

    def durations(self, cells: Cells, machines: np.ndarray, ticks: np.ndarray) -> np.ndarray:
        """The operations' times on those machines, which the arrays give as so many `ticks`."""
        return self._times(ticks)

    def releases(self, cells: Cells) -> np.ndarray:
        return self._times(self.general.releases[cells]) if self.general else _zeros(cells)

    def waits(self, cells: Cells) -> np.ndarray:
        return self._times(self.general.waits[cells]) if self.general else _zeros(cells)

    def changeover(self, machine: int, old: int, new: int) -> Exact:
        """The time between two families, which are given by their numbers."""
        if not self.general:
            return 0
        return self._time(self.general.changeovers.item(self.general.tables[machine], old, new))

    def attendant(self, cell: Cell, machine: int, operator: int) -> tuple[Exact, Exact] | None:
        """An operation's time with this pair, and for how much of it the operator is needed.

        It is None if they cannot do it.
        """
        ticks = attendants(self._shop, cell, machine).get(operator)
        return ticks and (self._time(ticks.duration), self._time(ticks.attended))

    def hours(self, machine: int) -> Hours | None:
        """Gives a machine's hours, or None if it works whenever the shop's clock runs.

        The operators are numbered after the machines here.
        """
        if machine not in self._hours:
            calendar = self._calendar(machine)
            if calendar not in self._hours:
                pauses = self._pauses(machine)
                self._hours[calendar] = Hours(pauses, self.tolerance) if pauses else None
            self._hours[machine] = self._hours[calendar]
        return self._hours[machine]

    def fall_short(self, times: np.ndarray, needed: np.ndarray) -> np.ndarray:
        """Tells which times are less than is needed, by more than rounding can explain."""
        short = times < needed
        short[short] = needed[short] - times[short] >= self.tolerance
        return short

    def _calendar(self, machine: int) -> tuple:
        """A key that is equal for machines with the same pauses."""
        return (self._calendars[machine],) if self.general else ()

    @cached_property
    def _calendars(self) -> np.ndarray:
        assert self.general
        staff = self.general.staff
        return (
            np.append(self.general.calendars, staff.calendars) if staff else self.general.calendars
        )

    def _pauses(self, machine: int) -> list[tuple[Exact, Exact]]:
        if not self.general:
            return []
        spans = self.general.pauses[self._calendars[machine]]
        needed = (spans[:, 0] < spans[:, 1]) & (spans[:, 0] <= float(self._until * self._scale))
        return [(self._time(begin), self._time(end)) for begin, end in spans[needed].tolist()]

    def _times(self, ticks: np.ndarray) -> np.ndarray:
        return ticks if self._scale == 1 else Coded.of_array(ticks).map(self._time).numbers()

    def _from_ticks(self, ticks: int) -> Exact:
        return Decimal(ticks) / self._scale if ticks % self._scale else ticks // self._scale


class StatedTerms(Terms):
    """The times that the user gave, and the machines' hours from their real dates."""

    def __init__(self, shop: Instance, until: Exact, stated: Stated) -> None:
        super().__init__(shop, until)
        self._stated = stated
        self._details = stated.details
        self._roster = stated.details.roster and stated.details.roster.everyone

    def durations(self, cells: Cells, machines: np.ndarray, ticks: np.ndarray) -> np.ndarray:
        numbers = self._stated.numbers[cells]
        times = Coded(self._stated.durations, numbers).objects()
        options = self._details.options
        for place in np.flatnonzero(np.isin(numbers, list(options))):
            times[place] = dict(options[numbers.item(place)])[machines.item(place)]
        return times

    def attendant(self, cell: Cell, machine: int, operator: int) -> tuple[Exact, Exact] | None:
        operation = self._stated.numbers.item(cell)
        if offers := self._details.offers.get(operation):
            offer = offer_for(offers, machine, operator)
            return offer and (offer.time, offer.attended if offer.operators else 0)
        if not super().attendant(cell, machine, operator):
            return None
        options = dict(self._details.options.get(operation, ()))
        time = options.get(machine, self._stated.durations[operation])
        return time, 0 if operator == NOBODY else time

    def releases(self, cells: Cells) -> np.ndarray:
        return self._by_cell(self._details.releases, cells)

    def waits(self, cells: Cells) -> np.ndarray:
        return self._by_cell(self._details.waits, cells)

    def changeover(self, machine: int, old: int, new: int) -> Exact:
        listed = self._details.changeovers
        if not listed or machine in self._details.unlimited:
            return 0
        before = self._families.get(old)
        after = self._families[new]
        if after is None or (before is None and old != EMPTY):  # work without a family
            return 0
        return listed.get((machine, before, after), listed.get((None, before, after), 0))

    def _by_cell(self, times: Sequence[Exact], cells: Cells) -> np.ndarray:
        return Coded(times, self._stated.numbers[cells]).numbers() if times else _zeros(cells)

    @cached_property
    def _families(self) -> dict[int, Name | None]:
        """The name of each family, by its number in the arrays."""
        assert self.general
        real = self.general.families != EMPTY
        operations = self._stated.numbers[real].tolist()
        pairs = zip(self.general.families[real].tolist(), operations, strict=True)
        return {family: self._details.families[operation] for family, operation in pairs}

    def _calendar(self, machine: int) -> tuple:
        roster = self._roster
        if not roster or machine >= len(roster.weeks):  # identical operators have no hours
            return ()
        return roster.hours[machine], roster.downtime[machine]

    def _pauses(self, machine: int) -> list[tuple[Exact, Exact]]:
        if not self._roster or not self._calendar(machine):
            return []
        return self._roster.exact_pauses(machine, self._until)


def _zeros(cells: Cells) -> np.ndarray:
    return np.zeros(len(cells[0]), np.int64)


def terms_of(shop: Instance, until: Exact) -> Terms:
    """The stated times, unless the shop has since been given other durations."""
    stated = shop.labels.stated
    if stated and np.array_equal(stated.ticks, shop.durations):
        return StatedTerms(shop, until, stated)
    return Terms(shop, until)
