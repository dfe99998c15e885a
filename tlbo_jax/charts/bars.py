"""Each operation in its machine's working time, and a critical path through them."""

from typing import NamedTuple

import numpy as np

from tlbo_jax.schedule import Schedule
from tlbo_jax.shop import links
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.operations import Cell, Operation, by_cell
from tlbo_jax.shop.parts import General
from tlbo_jax.shop.pauses import Pauses
from tlbo_jax.shop.validator import queues

Span = tuple[float, float]


class Bar(NamedTuple):
    """Its spans are in ticks, and the machine's pauses lie between them."""

    operation: Operation
    row: int
    job: int
    step: int
    work: list[Span]
    changeover: list[Span]


def between(pauses: Pauses, start: float, end: float) -> list[Span]:
    """What the pauses leave of a span."""
    first, last = pauses.spans[:, 1].searchsorted(start), pauses.spans[:, 0].searchsorted(end)
    edges = [start, *pauses.spans[first:last].ravel().tolist(), end]
    return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]


def bars_of(shop: Instance, schedule: Schedule, hours: list[Pauses]) -> tuple[list[Bar], list[Bar]]:
    """All, machine after machine, and a chain to the makespan that wastes no working time."""
    placed, ticks = by_cell(shop, schedule), 10 ** int(shop.decimals)
    parts = shop.general or General.blank(np.asarray(shop.machines), shop.num_machines)
    waits, awaited = np.asarray(parts.waits), links.awaited(np.asarray(parts.links))
    times = {cell: [round(x * ticks, 4) for x in placed[cell][3:]] for cell in placed}
    bars: dict[Cell, Bar] = {}
    waits_for: dict[Cell, Cell] = {}
    for row, queue in sorted(queues(shop, placed).items()):
        own, before = hours[row], None
        for cell, changeover in queue:
            (job, step), (start, end) = cell, times[cell]
            worked, free = own.worked(start), times[before][1] if before else 0
            changes = max(own.moment(worked - changeover), free) if changeover else start
            work = between(own, start, end) or [(start, end)]  # past work may lie in a pause
            bars[cell] = Bar(placed[cell], row, job, step, work, between(own, changes, start))
            if before and worked - own.worked(free) - changeover < 0.5:
                waits_for[cell] = before
            elif awaited(cell):
                earlier = max(awaited(cell), key=lambda x: times[x][1] + waits[x])
                if worked - own.worked(times[earlier][1] + waits[earlier]) < 0.5:
                    waits_for[cell] = earlier
            before = cell
    path: dict[Cell, Bar] = {}
    last: Cell | None = max(placed, key=lambda cell: placed[cell].end)
    while last and last not in path:
        path[last], last = bars[last], waits_for.get(last)
    return list(bars.values()), list(path.values())[::-1]
