"""When operations start, if the machines follow an order. One schedule, on the host, in ticks."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, cached_property

import numpy as np

from tlbo_jax.shop import links
from tlbo_jax.shop.changeovers import Slot, in_order
from tlbo_jax.shop.instance import Instance, as_general
from tlbo_jax.shop.operations import Cell, Operation, by_cell, dated_start, pauses_of
from tlbo_jax.shop.parts import EMPTY, NEVER
from tlbo_jax.shop.ticks import Exact, exact

Placed = dict[Cell, tuple[int, int, int]]  # machine, start and end, in the order of placing


class Timetable:
    def __init__(self, shop: Instance) -> None:
        self._shop, parts = shop, as_general(shop).general
        assert parts
        self.parts, self.hours = parts, pauses_of(shop)
        self.awaited = links.awaited(parts.links)
        self._families, self._waits = parts.families.tolist(), parts.waits.tolist()
        self._releases, self._between = parts.releases.tolist(), cache(self._changeover)
        self._scale = 10 ** int(shop.decimals)
        self.numbers = {str(name): number for number, name in enumerate(shop.machine_names)}

    def ticks(self, time: float | Exact) -> int:
        return round(exact(time) * self._scale)

    def options(self, cell: Cell) -> dict[int, int]:
        """Each machine that can run it, with the duration there."""
        return self._options[cell[0]][cell[1]]

    @cached_property
    def _options(self) -> list[list[dict[int, int]]]:
        lengths = self._shop.durations[..., None] + self.parts.extras
        offered = self.parts.machines >= 0
        jobs, steps, _ = np.nonzero(offered)
        options: list[list[dict[int, int]]] = [[{} for _ in job] for job in offered.any(axis=-1)]
        columns = jobs, steps, self.parts.machines[offered], lengths[offered]
        for job, step, machine, length in zip(*(x.tolist() for x in columns), strict=True):
            options[job][step][machine] = length
        return options

    def changeover(self, machine: int, before: Cell | None, cell: Cell) -> int:
        old = self._families[before[0]][before[1]] if before else EMPTY
        return self._between(machine, old, self._families[cell[0]][cell[1]])

    def _changeover(self, machine: int, old: int, new: int) -> int:
        return self.parts.changeovers.item(self.parts.tables[machine], old, new)

    def wait(self, cell: Cell) -> int:
        return self._waits[cell[0]][cell[1]]

    def span(self, cell: Cell, machine: int, ready: int, free: int = 0) -> tuple[int, int]:
        """From when it is `ready`, and the machine has worked until it is `free`."""
        hours = self.hours[machine]
        start, end = hours.span(ready, free, self._options[cell[0]][cell[1]][machine])
        return dated_start(self._shop, hours, start, end), end

    def placed(self, operations: Iterable[Operation]) -> Placed:
        """Of a valid schedule."""
        rows = by_cell(self._shop, operations).items()
        return self.in_order(
            {
                cell: (self.numbers[str(x.machine)], self.ticks(x.start), self.ticks(x.end))
                for cell, x in rows
            }
        )

    def from_starts(self, starts: np.ndarray, machines: np.ndarray) -> Placed:
        """Of a decoded schedule's two [J, S] arrays."""
        real, placed = self._shop.machines >= 0, {}
        rows = np.argwhere(real).tolist(), machines[real].tolist(), starts[real].tolist()
        for (job, step), machine, start in zip(*rows, strict=True):
            placed[job, step] = machine, *self.span((job, step), machine, start)
        return self.in_order(placed)

    def in_order(self, placed: Placed) -> Placed:
        """By time. Operations of length zero at one instant come in an order that works."""
        instant = [cell for cell, (_, start, end) in placed.items() if start == end]
        alone = len({placed[cell][0] for cell in instant}) == len(instant)
        if alone and not any(map(self.awaited, instant)):  # as usual, and much quicker
            return dict(sorted(placed.items(), key=lambda x: (x[1][1], x[1][2], x[0])))
        slots = []
        for (job, step), (machine, start, end) in placed.items():
            worked, family = self.hours[machine].worked, self._families[job][step]
            slots.append(Slot(start, end, job, step, machine, family, worked(start), worked(end)))
        order, _ = in_order(slots, self._between, self.awaited)
        return {(x.job, x.step): placed[x.job, x.step] for x in order}

    def earliest(
        self, order: Iterable[tuple[Cell, int | None]], held: Mapping[Cell, int] | None = None
    ) -> Placed:
        """Of cells with their machines. One without takes that on which it ends first."""
        placed: Placed = {}
        last: dict[int, Cell] = {}
        worked = [0] * len(self.hours)  # by machine, until its last end
        for cell, given in order:
            ready = max(self._releases[cell[0]][cell[1]], held.get(cell, 0) if held else 0)
            for before in self.awaited(cell):
                ready = max(ready, placed[before][2] + self.wait(before))
            for machine in self.options(cell) if given is None else [given]:
                free = worked[machine] + self.changeover(machine, last.get(machine), cell)
                start, end = self.span(cell, machine, ready, free)
                if cell not in placed or end < placed[cell][2]:
                    placed[cell] = machine, start, end
            machine, _, end = placed[cell]
            last[machine], worked[machine] = cell, self.hours[machine].worked(end)
        return placed

    def holding(self, placed: Placed, wanted: Placed, deadlines: Sequence[int]) -> Placed:
        """Operations wait for their `wanted` start, where no job then ends past its deadline."""
        latest: dict[Cell, int] = {}
        following: dict[int, Cell] = {}
        needed: dict[Cell, int] = {}  # its latest end, for the sake of what waits for it
        held = {}
        for cell, (machine, start, _) in reversed(placed.items()):
            hours, length = self.hours[machine], self.options(cell)[machine]
            end = min(deadlines[cell[0]], needed.get(cell, NEVER))
            worked = hours.worked(end + (not length)) - (not length)
            if behind := following.get(machine):
                room = hours.worked(latest[behind]) - self.changeover(machine, cell, behind)
                worked = min(worked, room)
            latest[cell], following[machine] = hours.moment(worked - length), cell
            there, then, _ = wanted.get(cell, (None, 0, 0))
            in_reach = there == machine and start <= then <= latest[cell]
            if in_reach and not hours.stands_still_from(then):
                latest[cell] = held[cell] = then
            for before in self.awaited(cell):
                needed[before] = min(needed.get(before, NEVER), latest[cell] - self.wait(before))
        return self.earliest(((cell, x[0]) for cell, x in placed.items()), held)

    def is_tight(self, operations: Iterable[Operation]) -> bool:
        """Whether no operation of this valid schedule could start sooner, as none of ours can."""
        placed = self.placed(operations)
        return placed == self.earliest((cell, x[0]) for cell, x in placed.items())

    def arrays(self, placed: Placed) -> np.ndarray:
        """[3, J, S]: the machines, starts and ends, or -1."""
        found = np.full((*self._shop.machines.shape, 3), -1, np.int32)
        if placed:
            found[tuple(np.transpose(list(placed)))] = list(placed.values())
        return np.moveaxis(found, -1, 0)
