"""What the operators do in a finished schedule, for the reports and the charts.

Times are in ticks. They need not be whole, since an edited or re-planned time may lie between two.
"""

from collections.abc import Iterable
from typing import NamedTuple

from tlbo_jax.shop.attending import Attendant, attendants, attended_span, operator_pauses, staff_of
from tlbo_jax.shop.instance import Instance, on_host
from tlbo_jax.shop.operations import Cell, Operation, last_end, pauses_of
from tlbo_jax.shop.parts import NOBODY, Array
from tlbo_jax.shop.pauses import Pauses, TickSpan, between
from tlbo_jax.shop.unlimited import MachineNumbers


class Turn(NamedTuple):
    """The time for which an operation keeps its operator."""

    cell: Cell
    operator: int
    crew: tuple[int, ...]  # of whom it needs one; just its operator if it could run without any
    start: float
    leaves: float
    is_setup: bool  # whether the machine goes on alone
    work: list[TickSpan]  # in which both the machine and the operator work


class Load(NamedTuple):
    """An operator's time from now to the schedule's end."""

    operations: int
    work: float
    available: float

    @property
    def percent(self) -> float:
        return round(100 * self.work / self.available, 1) if self.available else 0


class Turns:
    """The turns of a valid schedule. In a shop without operators, it has none."""

    def __init__(self, shop: Instance, placed: dict[Cell, Operation]) -> None:
        """Takes the schedule as `by_cell` gives it."""
        self._shop = on_host(shop)
        self._scale = 10 ** int(shop.decimals)
        self._placed = placed
        self.hours = operator_pauses(self._shop)  # by operator
        self.by_cell = {turn.cell: turn for turn in self._turns()} if staff_of(shop) else {}
        self.queues: list[list[Turn]] = [[] for _ in self.hours]  # by operator
        for turn in sorted(self.by_cell.values(), key=lambda turn: (turn.start, turn.leaves)):
            self.queues[turn.operator].append(turn)

    def loads(self, now: float | None) -> list[Load]:
        """Gives each operator's load. `now` is that of a re-plan, in the shop's unit."""
        since = self._ticks(now or 0)
        until = max(self._ticks(last_end(self._placed.values())), since)
        loads = []
        for hours, queue in zip(self.hours, self.queues, strict=True):
            coming = [turn for turn in queue if turn.leaves > since or turn.start >= since]
            work = sum(length(turn.work, since) for turn in coming)
            loads.append(Load(len(coming), work, float(hours.worked(until) - hours.worked(since))))
        return loads

    def _turns(self) -> Iterable[Turn]:
        shop = self._shop
        assert shop.general
        machines = MachineNumbers(shop.machine_names, shop.labels)
        machine_hours = pauses_of(shop)
        numbers = {str(name): number for number, name in enumerate(shop.operator_names)}
        for cell, row in self._placed.items():
            if row.operator is None or str(row.operator) not in numbers:
                continue
            operator = numbers[str(row.operator)]
            machine = machines.of(row.job, row.machine)
            # Work that is reported to have begun may have any machine and any operator.
            is_option = machine in shop.general.machines[cell].tolist()
            offered = attendants(shop, cell, machine) if is_option else {}
            own = offered.get(operator)
            crew = tuple(sorted(offered)) if own and NOBODY not in offered else (operator,)
            hours = machine_hours[machine], self.hours[operator]
            start = self._ticks(row.start)
            leaves = end = self._ticks(row.end)
            if own and own.attended < own.duration:
                leaves = min(self._end_of_setup(*hours, start, own.attended), end)
            running = between(hours[0], start, leaves)
            work = [piece for span in running for piece in between(hours[1], *span)]
            yield Turn(cell, operator, crew, start, leaves, leaves < end, work)

    def _end_of_setup(self, machine: Pauses, operator: Pauses, start: float, ticks: int) -> float:
        """What rounding has left of a setup does not keep its operator until the next shift."""
        slack = min(float(self._shop.labels.tolerance) * self._scale, ticks)
        return min(after(machine, operator, start, ticks - x) + x for x in (0, slack))

    def _ticks(self, time: float) -> float:
        return round(float(time) * self._scale, 4)


def after(machine: Pauses, operator: Pauses, start: Array, work: Array) -> float:
    """Gives the time by which both have worked so much. With no work, it is when both first do."""
    return attended_span(machine, operator, start, Attendant(work, work)).leaves


def length(spans: Iterable[TickSpan], since: float = 0) -> float:
    """Adds up the parts of these spans that lie after a time."""
    return sum(end - max(begin, since) for begin, end in spans if end > since)
