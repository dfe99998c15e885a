"""Each operation's bars, for its machine and its operator, and a critical path through them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tlbo_jax.schedule import Schedule
from tlbo_jax.shop import links
from tlbo_jax.shop.instance import Instance, listed_machines
from tlbo_jax.shop.operations import Cell, Operation, by_cell
from tlbo_jax.shop.parts import General
from tlbo_jax.shop.pauses import Pauses, TickSpan, between
from tlbo_jax.shop.turns import Turn, Turns, after
from tlbo_jax.shop.unlimited import MachineNumbers
from tlbo_jax.shop.validator import queues


class Bar(NamedTuple):
    """An operation in the row of its machine or its operator. It pauses between its spans."""

    operation: Operation
    row: int
    job: int
    step: int
    work: list[TickSpan]
    changeover: list[TickSpan]
    turn: Turn | None = None  # of its operator
    lane: int = 0  # on an unlimited machine, the row is split among work that overlaps
    lanes: int = 1


class Bars(NamedTuple):
    all: list[Bar]  # machine after machine, and then operator after operator
    critical: list[Bar]  # a chain to the makespan that wastes no working time


def bars_of(shop: Instance, schedule: Schedule, hours: list[Pauses]) -> Bars:
    """Make each operation's bars, and find a critical path. `hours` has each machine's pauses."""
    placed = by_cell(shop, schedule)
    turns = Turns(shop, placed)
    ticks = 10 ** int(shop.decimals)
    parts = shop.general or General.blank(np.asarray(shop.machines), shop.num_machines)
    waits = np.asarray(parts.waits)
    awaited = links.awaited(np.asarray(parts.links))
    starts = {cell: round(operation.start * ticks, 4) for cell, operation in placed.items()}
    ends = {cell: round(operation.end * ticks, 4) for cell, operation in placed.items()}
    turn_before = {later.cell: x for queue in turns.queues for x, later in pairwise(queue)}

    def is_held(cell: Cell, machine: Pauses, until: float) -> bool:
        """Tell whether an operation starts as soon after that time as the hours allow."""
        if turn := turns.by_cell.get(cell):
            until = after(machine, turns.hours[turn.operator], until, 0)
        return machine.worked(starts[cell]) - machine.worked(until) < 0.5

    bars: dict[Cell, Bar] = {}
    waits_for: dict[Cell, Cell] = {}  # what keeps each operation from starting earlier
    handed_over = set()  # the operations for which that is their operator's turn before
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
            turn = turns.by_cell.get(cell)
            work = _work(pauses, turn, start, end) or [(start, end)]  # past work may lie in a pause
            changing = between(pauses, changing_from, start)
            bars[cell] = Bar(placed[cell], row, job, step, work, changing, turn)
            earlier = max(awaited(cell), key=lambda x: ends[x] + waits[x], default=None)
            if before and is_held(cell, pauses, pauses.moment(pauses.worked(free) + changeover)):
                waits_for[cell] = before
            elif earlier and is_held(cell, pauses, ends[earlier] + waits[earlier]):
                waits_for[cell] = earlier
            elif cell in turn_before and is_held(cell, pauses, turn_before[cell].leaves):
                waits_for[cell] = turn_before[cell].cell
                handed_over.add(cell)
            before = cell
    for row in {rows[name] for _, name in shop.labels.copies}:
        bars |= _in_lanes({cell: bar for cell, bar in bars.items() if bar.row == row})
    attending = {}
    for row, own in enumerate(turns.queues, len(listed_machines(shop))):
        for turn in own:
            work = turn.work or [(turn.start, turn.leaves)]
            attending[turn.cell] = Bar(placed[turn.cell], row, *turn.cell, work, [], turn)

    path: dict[Cell, Bar] = {}
    of_operators: dict[Cell, Bar] = {}  # where the path passes through their rows
    last: Cell | None = max(placed, key=lambda cell: placed[cell].end)
    while last and last not in path:
        path[last] = bars[last]
        if last in of_operators:  # what its machine then does alone holds nothing up
            path[last] = bars[last]._replace(work=attending[last].work)
        if last in handed_over:
            of_operators |= {cell: attending[cell] for cell in (last, waits_for[last])}
        last = waits_for.get(last)
    critical = [*reversed(path.values()), *reversed(of_operators.values())]
    return Bars([*bars.values(), *attending.values()], critical)


def _work(pauses: Pauses, turn: Turn | None, start: float, end: float) -> list[TickSpan]:
    """List the pieces in which a machine with these pauses works on an operation."""
    if not turn:
        return between(pauses, start, end)
    return turn.work + between(pauses, turn.leaves, end)


def _in_lanes(bars: dict[Cell, Bar]) -> dict[Cell, Bar]:
    """Give each bar of one row the first lane that is free at its start."""
    ends: list[float] = []  # by lane
    lanes = {}
    for cell in sorted(bars, key=lambda cell: bars[cell].operation.start):
        _, _, _, start, end = bars[cell].operation
        lanes[cell] = next((lane for lane, free in enumerate(ends) if free <= start), len(ends))
        ends[lanes[cell] : lanes[cell] + 1] = [end]
    return {cell: bar._replace(lane=lanes[cell], lanes=len(ends)) for cell, bar in bars.items()}
