"""Giving operations their earlier operators back, where that changes no time at all.

Two operators can swap any *run* of work between two moments at which both are idle. That is a Kempe
chain in the graph of overlapping turns.
"""

from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence

from tlbo_jax.shop.operations import Cell
from tlbo_jax.shop.timetable import Placed, Timetable

_Turn = tuple[int, int, Cell]  # an operation's start, and when its operator leaves
_VISITS = 100  # of each turn on average, after which we stop, so that the time stays linear


def with_operators_back(
    table: Timetable, placed: Placed, wanted: Mapping[Cell, int], locked: Container[Cell]
) -> Placed:
    """Swaps runs for as long as more operations then have their `wanted` operator."""
    swapper = _Swapper(table, placed, wanted, locked)
    visits = _VISITS * len(placed)
    has_swapped = True
    while has_swapped:
        has_swapped = False
        for one, other in swapper.pairs():
            visits -= len(swapper.queues[one]) + len(swapper.queues[other])
            if visits > 0:
                has_swapped |= swapper.swap(one, other)
    return swapper.placed


class _Swapper:
    def __init__(
        self, table: Timetable, placed: Placed, wanted: Mapping[Cell, int], locked: Container[Cell]
    ) -> None:
        self.placed = dict(placed)
        self.queues: dict[int, list[_Turn]] = defaultdict(list)
        self._table = table
        self._wanted = wanted
        self._locked = locked
        for cell, booking in placed.items():
            _, start, _, operator = booking
            if operator >= 0:
                self.queues[operator].append((start, table.leaves(cell, booking), cell))

    def pairs(self) -> list[tuple[int, int]]:
        """Lists the operators of whom one has work of the other, those with the most first."""
        pairs = ((self.placed[cell][3], wanted) for cell, wanted in self._wanted.items())
        counts = Counter((min(x), max(x)) for x in pairs if 0 <= min(x) < max(x))
        return [pair for pair, _ in counts.most_common()]

    def swap(self, one: int, other: int) -> bool:
        """Swaps each run of two operators that gains by it. Tells whether there was any."""
        partner = {one: other, other: one}
        turns = sorted(self.queues.pop(one) + self.queues.pop(other))
        has_swapped = False
        for run in _runs(turns):
            new = {cell: partner[self.placed[cell][3]] for cell in run}
            gain = sum(self._wanted.get(cell) == operator for cell, operator in new.items())
            loss = sum(self._wanted.get(cell) == self.placed[cell][3] for cell in run)
            if gain > loss and all(map(self._can_attend, new, new.values())):
                self.placed |= {cell: (*self.placed[cell][:3], new[cell]) for cell in run}
                has_swapped = True
        for turn in turns:
            self.queues[self.placed[turn[2]][3]].append(turn)
        return has_swapped

    def _can_attend(self, cell: Cell, operator: int) -> bool:
        """Whether another operator can do it at the very same times."""
        machine, start, _, own = self.placed[cell]
        if cell in self._locked or operator not in self._table.crew(cell, machine):
            return False
        attended = self._table.attended
        return attended(cell, machine, operator, start) == attended(cell, machine, own, start)


def _runs(turns: Sequence[_Turn]) -> Iterator[list[Cell]]:
    """Splits sorted turns at each moment at which none is going on."""
    run: list[Cell] = []
    busy_until = 0
    for start, leaves, cell in turns:
        if run and start >= busy_until:
            yield run
            run = []
        run.append(cell)
        busy_until = max(busy_until, leaves)
    yield run
