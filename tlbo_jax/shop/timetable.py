"""When operations start, if the machines follow an order. One schedule, on the host, in ticks."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from tlbo_jax.shop import links
from tlbo_jax.shop.instance import Instance, as_general
from tlbo_jax.shop.operations import Cell, Operation, by_cell, pauses_of
from tlbo_jax.shop.parts import EMPTY
from tlbo_jax.shop.ticks import Exact, exact
from tlbo_jax.shop.validator import sequence

Placed = dict[Cell, tuple[int, int, int]]  # machine, start and end, in the order of placing


class Timetable:
    def __init__(self, shop: Instance) -> None:
        self._shop, parts = shop, as_general(shop).general
        assert parts
        self.parts, self.hours = parts, pauses_of(shop)
        self.awaited = links.awaited(parts.links)
        self.numbers = {str(name): number for number, name in enumerate(shop.machine_names)}

    def ticks(self, time: float | Exact) -> int:
        return round(exact(time) * 10 ** int(self._shop.decimals))

    def options(self, cell: Cell) -> dict[int, int]:
        """Each machine that can run it, with the duration there."""
        return self._options[cell[0]][cell[1]]

    @cached_property
    def _options(self) -> list[list[dict[int, int]]]:
        lengths = self._shop.durations[..., None] + self.parts.extras
        pairs = np.stack([self.parts.machines, lengths], axis=-1).tolist()
        return [[{x: length for x, length in step if x >= 0} for step in job] for job in pairs]

    def changeover(self, machine: int, before: Cell | None, cell: Cell) -> int:
        old = self.parts.families[before] if before else EMPTY
        return int(
            self.parts.changeovers[self.parts.tables[machine], old, self.parts.families[cell]]
        )

    def span(self, cell: Cell, machine: int, ready: int, free: int = 0) -> tuple[int, int]:
        """From when it is `ready`, and the machine has worked until it is `free`."""
        hours = self.hours[machine]
        worked = max(hours.worked(ready), free)
        return int(hours.moment(worked)), int(hours.end(worked, self.options(cell)[machine]))

    def placed(self, operations: Iterable[Operation]) -> Placed:
        """Of a valid schedule."""
        rows = by_cell(self._shop, operations)
        return {
            cell: (machine, self.ticks(rows[cell].start), self.ticks(rows[cell].end))
            for cell, machine, _ in sequence(self._shop, rows)
        }

    def earliest(
        self, order: Iterable[tuple[Cell, int | None]], held: Mapping[Cell, int] | None = None
    ) -> Placed:
        """Of cells with their machines. One without takes that on which it ends first."""
        placed: Placed = {}
        last: dict[int, Cell] = {}
        for cell, given in order:
            ready = max(int(self.parts.releases[cell]), (held or {}).get(cell, 0))
            for before in self.awaited(cell):
                ready = max(ready, placed[before][2] + int(self.parts.waits[before]))
            found = []
            for machine in self.options(cell) if given is None else [given]:
                free = (
                    self.hours[machine].worked(placed[last[machine]][2]) if machine in last else 0
                )
                free += self.changeover(machine, last.get(machine), cell)
                found.append((machine, *self.span(cell, machine, ready, free)))
            placed[cell] = min(found, key=lambda x: x[2])
            last[placed[cell][0]] = cell
        return placed

    def holding(self, placed: Placed, wanted: Placed, deadlines: Sequence[int]) -> Placed:
        """Operations wait for their `wanted` start, where no job then ends past its deadline."""
        latest: dict[Cell, int] = {}
        following: dict[int, Cell] = {}
        needed: dict[Cell, list[int]] = defaultdict(list)  # the latest starts of what waits for it
        held = {}
        for cell, (machine, start, _) in reversed(placed.items()):
            hours, length = self.hours[machine], self.options(cell)[machine]
            end = min([deadlines[cell[0]], *(x - self.parts.waits[cell] for x in needed[cell])])
            worked = hours.worked(end + (not length)) - (not length)
            if behind := following.get(machine):
                room = hours.worked(latest[behind]) - self.changeover(machine, cell, behind)
                worked = min(worked, room)
            latest[cell], following[machine] = int(hours.moment(worked - length)), cell
            there, then, _ = wanted.get(cell, (None, 0, 0))
            if there == machine and start <= then <= latest[cell] and hours.works(then):
                latest[cell] = held[cell] = then
            for before in self.awaited(cell):
                needed[before].append(latest[cell])
        return self.earliest(((cell, x[0]) for cell, x in placed.items()), held)

    def is_tight(self, operations: Iterable[Operation]) -> bool:
        """Whether no operation of this valid schedule could start sooner, as none of ours can."""
        placed = self.placed(operations)
        return placed == self.earliest((cell, x[0]) for cell, x in placed.items())

    def arrays(self, placed: Placed) -> np.ndarray:
        """[3, J, S]: the machines, starts and ends, or -1."""
        found = np.full((*self._shop.machines.shape, 3), -1, np.int32)
        for cell, values in placed.items():
            found[cell] = values
        return np.moveaxis(found, -1, 0)
