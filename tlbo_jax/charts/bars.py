"""Each operation in its machine's working time, and a critical path through them."""

from typing import NamedTuple

import numpy as np

from tlbo_jax.schedule import Schedule
from tlbo_jax.shop import links
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.operations import Cell, Operation, by_cell
from tlbo_jax.shop.parts import General
from tlbo_jax.shop.pauses import Pauses
from tlbo_jax.shop.unlimited import MachineNumbers
from tlbo_jax.shop.validator import queues

TickSpan = tuple[float, float]  # from and to


class Bar(NamedTuple):
    """An operation on the chart. Its spans are in ticks, and its machine pauses between them."""

    operation: Operation
    row: int
    job: int
    step: int
    work: list[TickSpan]
    changeover: list[TickSpan]
    lane: int = 0  # on an unlimited machine, the row is split among work that overlaps
    lanes: int = 1


def between(pauses: Pauses, start: float, end: float) -> list[TickSpan]:
    """List the pieces that the pauses leave of the time from `start` to `end`."""
    first = pauses.spans[:, 1].searchsorted(start)
    last = pauses.spans[:, 0].searchsorted(end)
    edges = [start, *pauses.spans[first:last].ravel().tolist(), end]
    return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]


class Bars(NamedTuple):
    all: list[Bar]  # machine after machine
    critical: list[Bar]  # a chain to the makespan that wastes no working time


def bars_of(shop: Instance, schedule: Schedule, hours: list[Pauses]) -> Bars:
    """Make each operation's bar, and find a critical path. `hours` has each machine's pauses."""
    placed = by_cell(shop, schedule)
    ticks = 10 ** int(shop.decimals)
    parts = shop.general or General.blank(np.asarray(shop.machines), shop.num_machines)
    waits = np.asarray(parts.waits)
    awaited = links.awaited(np.asarray(parts.links))
    starts = {cell: round(operation.start * ticks, 4) for cell, operation in placed.items()}
    ends = {cell: round(operation.end * ticks, 4) for cell, operation in placed.items()}
    bars: dict[Cell, Bar] = {}
    waits_for: dict[Cell, Cell] = {}  # what keeps each operation from starting earlier
    rows = MachineNumbers(shop.machine_names, shop.labels).listed
    for machine, queue in sorted(queues(shop, placed).items()):
        row = rows[str(shop.machine_names[machine])]
        pauses = hours[machine]
        before = None
        for cell, changeover in queue:
            job, step = cell
            start = starts[cell]
            end = ends[cell]
            worked = pauses.worked(start)
            free = ends[before] if before else 0
            changing_from = max(pauses.moment(worked - changeover), free) if changeover else start
            work = between(pauses, start, end) or [(start, end)]  # past work may lie in a pause
            changing = between(pauses, changing_from, start)
            bars[cell] = Bar(placed[cell], row, job, step, work, changing)
            if before and worked - pauses.worked(free) - changeover < 0.5:
                waits_for[cell] = before
            elif awaited(cell):
                earlier = max(awaited(cell), key=lambda other: ends[other] + waits[other])
                if worked - pauses.worked(ends[earlier] + waits[earlier]) < 0.5:
                    waits_for[cell] = earlier
            before = cell
    for row in {rows[name] for _, name in shop.labels.copies}:
        bars |= _in_lanes({cell: bar for cell, bar in bars.items() if bar.row == row})
    path: dict[Cell, Bar] = {}
    last: Cell | None = max(placed, key=lambda cell: placed[cell].end)
    while last and last not in path:
        path[last] = bars[last]
        last = waits_for.get(last)
    return Bars(list(bars.values()), list(path.values())[::-1])


def _in_lanes(bars: dict[Cell, Bar]) -> dict[Cell, Bar]:
    """Give each bar of one row the first lane that is free at its start."""
    ends: list[float] = []  # by lane
    lanes = {}
    for cell in sorted(bars, key=lambda cell: bars[cell].operation.start):
        _, _, _, start, end = bars[cell].operation
        lanes[cell] = next((lane for lane, free in enumerate(ends) if free <= start), len(ends))
        ends[lanes[cell] : lanes[cell] + 1] = [end]
    return {cell: bar._replace(lane=lanes[cell], lanes=len(ends)) for cell, bar in bars.items()}
