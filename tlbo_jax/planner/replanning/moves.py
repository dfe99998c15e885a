"""Which operations a new plan has moved: to another machine or day, or out of their order."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from functools import cache

import numpy as np

from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.operations import Cell
from tlbo_jax.shop.parts import NEVER
from tlbo_jax.shop.timetable import Placed

MACHINE = "machine"
DAY = "day"
ORDER = "order"


class Moves:
    """Compares schedules with an earlier one. native/search/general/steady.h counts alike.

    Attributes:
        planned: The earlier schedule's coming work, in the order of time.
        days: For each of those operations, the ticks of the day on which it was to start. A shop
            without dates has one endless day.
    """

    def __init__(self, shop: Instance, planned: Placed) -> None:
        self.planned = planned
        self.days = dict.fromkeys(planned, range(NEVER))
        self._shape = shop.machines.shape
        calendar = shop.labels.calendar
        if not calendar:
            return
        scale = 10 ** int(shop.decimals)

        @cache
        def first_tick(day: date) -> int:
            ticks = math.ceil(calendar.time_at(datetime.combine(day, time())) * scale)
            return min(max(ticks, 0), NEVER)

        for cell, (_, start, _, _) in planned.items():
            moment = calendar.beginning(start / scale)
            dawn = min(first_tick(moment.date()), start)  # dates are rounded to a second
            self.days[cell] = range(dawn, first_tick(moment.date() + timedelta(days=1)))

    def of(self, placed: Placed) -> dict[Cell, str]:
        """Gives the operations that have moved, each with the first way in which it has."""
        moves = {}
        queues = defaultdict(list)  # by machine, the others in their old order
        for cell, (old_machine, _, _, _) in self.planned.items():
            machine, start, _, _ = placed[cell]
            if machine != old_machine:
                moves[cell] = MACHINE
            elif start not in self.days[cell]:
                moves[cell] = DAY
            else:
                queues[machine].append(cell)
        for queue in queues.values():
            in_order = _longest_chain([placed[cell][1:3] for cell in queue])
            moves |= {cell: ORDER for place, cell in enumerate(queue) if place not in in_order}
        return moves

    def arrays(self) -> np.ndarray:
        """Gives the [5, J, S] earlier plan that steady.h takes."""
        found = np.full((*self._shape, 5), -1, np.int32)
        for place, (cell, (machine, _, end, _)) in enumerate(self.planned.items()):
            found[cell] = machine, end, place, self.days[cell].start, self.days[cell].stop
        return np.moveaxis(found, -1, 0)


def _longest_chain(times: Sequence[tuple[int, ...]]) -> set[int]:
    """Finds the places of as many times as possible that do not fall."""
    lasts: list[int] = []  # for each length, the place of the earliest last time of such a chain
    before: dict[int, int | None] = {}
    for place, own in enumerate(times):
        length = bisect_right(lasts, own, key=times.__getitem__)
        before[place] = lasts[length - 1] if length else None
        lasts[length : length + 1] = [place]
    chain = set()
    last = lasts[-1] if lasts else None
    while last is not None:
        chain.add(last)
        last = before[last]
    return chain
