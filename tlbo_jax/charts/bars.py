"""What a Gantt chart shows, whichever library draws it."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.lateness import Due, dues, tardiness
from tlbo_jax.shop.operations import Cell, Operation, by_cell
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.validator import queues

LATE = "#d00000"


class Bar(NamedTuple):
    operation: Operation
    row: int
    job: int
    changeover: float  # which is drawn right before it
    due: Due | None  # its job's

    @property
    def late(self) -> bool:
        """Whether it ends after its job's due date."""
        return bool(self.due and self.operation.end > self.due.due)


class Chart(NamedTuple):
    title: str
    bars: list[Bar]
    critical: list[Bar]  # a chain without slack that ends at the makespan, in the order of time


def label(name: Name, longest: int = 40) -> str:
    text = "".join(x if x.isprintable() else " " for x in str(name))
    return text if len(text) <= longest else text[: longest - 1] + "\u2026"


def chart_of(shop: Instance, schedule: Schedule) -> Chart:
    placed, tick = by_cell(shop, schedule), shop.time(1)
    due = {str(x.job): x for x in dues(shop, schedule)}
    waits = np.asarray(shop.general.waits) if shop.general else np.zeros(shop.machines.shape)
    bars: dict[Cell, Bar] = {}
    waits_for: dict[Cell, Cell] = {}

    def link(earlier: Cell, later: Cell, gap: float) -> None:
        if abs(placed[later].start - placed[earlier].end - gap) < tick / 2:
            waits_for.setdefault(later, earlier)

    for row, queue in queues(shop, placed).items():
        for cell, ticks in queue:
            bars[cell] = Bar(
                placed[cell], row, cell[0], ticks * tick, due.get(str(placed[cell].job))
            )
        for (earlier, _), (later, ticks) in pairwise(queue):
            link(earlier, later, ticks * tick)
    for earlier, later in pairwise(placed):
        if earlier[0] == later[0]:
            link(earlier, later, waits[earlier] * tick)
    path: dict[Cell, Bar] = {}
    last: Cell | None = max(placed, key=lambda cell: placed[cell].end)
    while last and last not in path:
        path[last], last = bars[last], waits_for.get(last)

    title = f"{label(shop.name, 80)}: makespan {schedule.makespan:.10g}"
    if due:
        late = [x for x in due.values() if x.late]
        title += f", {len(late)} of {len(due)} jobs late, tardiness {tardiness(late):.10g}"
    return Chart(title, [bars[cell] for cell in placed], list(path.values())[::-1])
