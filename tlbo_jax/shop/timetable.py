"""When operations start and end, if the machines follow an order: on the host, and in ticks.

`Timetable.place` is the rule. The validator checks schedules without it, on purpose.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from tlbo_jax.shop import links
from tlbo_jax.shop.changeovers import Slot, in_order
from tlbo_jax.shop.instance import Instance, as_general
from tlbo_jax.shop.operations import Cell, Operation, by_cell, dated_start, pauses_of
from tlbo_jax.shop.parts import EMPTY, NEVER
from tlbo_jax.shop.ticks import Exact, exact
from tlbo_jax.shop.unlimited import MachineNumbers

# Each operation's machine, start and end, in the order of placing. They are plain tuples, since a
# million of them may be kept.
Placed = dict[Cell, tuple[int, int, int]]
LastWork = dict[int, tuple[int, Cell]]  # by machine: when its last operation ends, and which it is


class Placement(NamedTuple):
    """Where and when `Timetable.place` puts an operation."""

    machine: int
    start: int
    end: int
    ready: int  # when it could have started, if it had not had to wait for the machine


class Timetable:
    """Times the operations of one shop. It holds no schedule: that is passed in as `Placed`."""

    def __init__(self, shop: Instance) -> None:
        parts = as_general(shop).general
        assert parts
        self.parts = parts
        self.hours = pauses_of(shop)  # by machine
        self.unbroken = {(job, step) for job, step, _ in np.argwhere(parts.unbroken).tolist()}
        self.awaited = links.awaited(parts.links)
        self.numbers = MachineNumbers(shop.machine_names, shop.labels)
        self._shop = shop
        self._scale = 10 ** int(shop.decimals)
        self._is_rounded = bool(shop.labels.tolerance)
        # Single values are read much faster from lists and caches than from arrays.
        self._families = parts.families.tolist()
        self._waits = parts.waits.tolist()
        self._releases = parts.releases.tolist()
        self._between_families = cache(self._look_up_changeover)
        self._has_changeovers = bool(parts.changeovers.any())

    def place(
        self, cell: Cell, machine: int | None, placed: Placed, last: LastWork, not_before: int = 0
    ) -> Placement:
        """Finds when an operation can start, and so when it ends, behind the work that is placed.

        1. It is *ready* at its release, and once all that it waits for has ended and the wait
           after that is over. It waits for its job's previous step and for its predecessors.
        2. The machine is *free* once it has ended its last operation and has changed over. A
           changeover takes working time, and may be done before the operation is ready.
        3. It starts at the first moment at which it is ready and the machine is free and works.
           It ends once the machine has worked for its duration, so a pause interrupts it.
           Unbroken work starts only where no pause would.

        Args:
            cell: The operation.
            machine: Where it runs. With None, it takes the option on which it ends first.
            placed: The operations so far. `not_before` must allow for any that it waits for and
                that is not among them.
            last: The last operation of each machine that has run any.
            not_before: A further time before which it is not ready.

        Returns:
            Its machine and times. Neither `placed` nor `last` is changed.
        """
        # This runs for up to a million operations, so it reads the lists without a call.
        job, step = cell
        ready = max(self._releases[job][step], not_before)
        for earlier in self.awaited(cell):
            if earlier in placed:
                _, _, earlier_end = placed[earlier]
                ready = max(ready, earlier_end + self._waits[earlier[0]][earlier[1]])

        family = self._families[job][step]
        best = None
        for option in self._options[job][step] if machine is None else (machine,):
            if option in last:
                last_end, (last_job, last_step) = last[option]
                last_family = self._families[last_job][last_step]
                free = self.hours[option].worked(last_end)
            else:
                last_family = EMPTY
                free = 0
            if self._has_changeovers:
                free += self._between_families(option, last_family, family)
            start, end = self.span(cell, option, ready, free)
            if best is None or end < best.end:
                best = Placement(option, start, end, ready)
        assert best
        return best

    def span(
        self, cell: Cell, machine: int, ready: int, free: int = 0, has_begun: bool = False
    ) -> tuple[int, int]:
        """Gives an operation's start and end among its machine's pauses: step 3 of `place`.

        `ready` is a time, and `free` is a working time of the machine. Work whose start is already
        decided needs only this step. Work that `has_begun` can wait for no longer shift.
        """
        job, step = cell
        hours = self.hours[machine]
        length = self._options[job][step][machine]
        if cell in self.unbroken and not has_begun:
            free = hours.first_room(max(hours.worked(int(ready)), free), length)
        start, end = hours.span(ready, free, length)
        if self._is_rounded:
            start = dated_start(self._shop, hours, start, end)
        return start, end

    def can_start(self, cell: Cell, machine: int, time: int) -> bool:
        """Whether the machine's pauses let an operation start at that time."""
        hours = self.hours[machine]
        if hours.stands_still_from(time):
            return False
        return not self.is_broken(cell, machine, time, self.options(cell)[machine])

    def is_broken(self, cell: Cell, machine: int, start: int, length: int) -> bool:
        """Whether an operation cannot pause, but so much work from that start would."""
        if cell not in self.unbroken:
            return False
        hours = self.hours[machine]
        worked = hours.worked(int(start))
        return hours.first_room(worked, length) > worked

    def ticks(self, time: float | Exact) -> int:
        """Converts a time in the shop's unit to the nearest tick."""
        return round(exact(time) * self._scale)

    def options(self, cell: Cell) -> dict[int, int]:
        """Gives each machine that can run an operation, with the duration there."""
        job, step = cell
        return self._options[job][step]

    def wait(self, cell: Cell) -> int:
        """Gives the time that must pass after an operation, before what waits for it can start."""
        job, step = cell
        return self._waits[job][step]

    def changeover(self, machine: int, before: Cell | None, cell: Cell) -> int:
        """Gives a machine's changeover to an operation. `before` is None if that is its first."""
        old = self._families[before[0]][before[1]] if before else EMPTY
        new = self._families[cell[0]][cell[1]]
        return self._between_families(machine, old, new)

    def placed(self, operations: Iterable[Operation]) -> Placed:
        """Converts a valid schedule to numbers and ticks, in the order of time."""
        placed = {
            cell: (
                self.numbers.of(row.job, row.machine),
                self.ticks(row.start),
                self.ticks(row.end),
            )
            for cell, row in by_cell(self._shop, operations).items()
        }
        return self.in_order(placed)

    def from_starts(self, starts: np.ndarray, machines: np.ndarray) -> Placed:
        """Converts a decoded schedule's two [J, S] arrays, in the order of time."""
        real = self._shop.machines >= 0
        columns = np.argwhere(real).tolist(), machines[real].tolist(), starts[real].tolist()
        placed = {}
        for (job, step), machine, decoded_start in zip(*columns, strict=True):
            start, end = self.span((job, step), machine, decoded_start)
            placed[job, step] = machine, start, end
        return self.in_order(placed)

    def in_order(self, placed: Placed) -> Placed:
        """Sorts by time. Operations of length zero at one instant come in an order that works."""
        instant = [cell for cell, (_, start, end) in placed.items() if start == end]
        one_per_machine = len({placed[cell][0] for cell in instant}) == len(instant)
        if one_per_machine and not any(map(self.awaited, instant)):  # as usual, and much quicker
            return dict(sorted(placed.items(), key=_by_time_and_cell))
        slots = []
        for (job, step), (machine, start, end) in placed.items():
            worked = self.hours[machine].worked
            family = self._families[job][step]
            slots.append(Slot(start, end, job, step, machine, family, worked(start), worked(end)))
        order, _ = in_order(slots, self._between_families, self.awaited)
        return {(slot.job, slot.step): placed[slot.job, slot.step] for slot in order}

    def earliest(
        self, order: Iterable[tuple[Cell, int | None]], held: Mapping[Cell, int] | None = None
    ) -> Placed:
        """Places operations in turn, each with its machine or None, and after all it waits for.

        Those that are `held` do not start before the time that is given there.
        """
        placed: Placed = {}
        last: LastWork = {}
        for cell, given in order:
            not_before = held.get(cell, 0) if held else 0
            machine, start, end, _ = self.place(cell, given, placed, last, not_before)
            placed[cell] = machine, start, end
            last[machine] = end, cell
        return placed

    def holding(
        self,
        placed: Placed,
        wanted: Placed,
        deadlines: Sequence[int],
        windows: Mapping[Cell, range],
    ) -> Placed:
        """Lets operations wait for their `wanted` start, where no job then ends past its deadline.

        Those that start within their `windows` still do. A pass backwards, which mirrors `place`,
        finds how late each may start.
        """
        latest_start: dict[Cell, int] = {}
        latest_end: dict[Cell, int] = {}  # for the sake of what waits for it
        next_on: dict[int, Cell] = {}  # by machine
        held = {}
        for cell, (machine, start, _) in reversed(placed.items()):
            hours = self.hours[machine]
            length = self.options(cell)[machine]
            end = min(deadlines[cell[0]], latest_end.get(cell, NEVER))
            # Work of no length must lie at a tick in which the machine works.
            worked = hours.worked(end) if length else hours.worked(end + 1) - 1
            if following := next_on.get(machine):
                changeover = self.changeover(machine, cell, following)
                worked = min(worked, hours.worked(latest_start[following]) - changeover)
            if start in (window := windows.get(cell, range(0))):
                held[cell] = window.start
                worked = min(worked, hours.worked(window.stop) - 1 + length)
            worked -= length
            latest = hours.moment(
                hours.last_room(worked, length) if cell in self.unbroken else worked
            )

            wanted_machine, wanted_start, _ = wanted.get(cell, (None, 0, 0))
            in_reach = wanted_machine == machine and start <= wanted_start <= latest
            if in_reach and self.can_start(cell, machine, wanted_start):
                latest = held[cell] = wanted_start

            latest_start[cell] = latest
            next_on[machine] = cell
            for earlier in self.awaited(cell):
                needed_by = latest - self.wait(earlier)
                latest_end[earlier] = min(latest_end.get(earlier, NEVER), needed_by)
        return self.earliest(_with_machines(placed), held)

    def is_tight(self, operations: Iterable[Operation]) -> bool:
        """Whether no operation of a valid schedule could start sooner in the same order."""
        placed = self.placed(operations)
        return placed == self.earliest(_with_machines(placed))

    def arrays(self, placed: Placed) -> np.ndarray:
        """Gives [3, J, S] machines, starts and ends, with -1 where nothing is placed."""
        found = np.full((*self._shop.machines.shape, 3), -1, np.int32)
        if placed:
            jobs, steps = np.transpose(list(placed))
            found[jobs, steps] = list(placed.values())
        return np.moveaxis(found, -1, 0)

    @cached_property
    def _options(self) -> list[list[dict[int, int]]]:
        """The `options` of all operations, by job and step."""
        lengths = self._shop.durations[..., None] + self.parts.extras
        offered = self.parts.machines >= 0
        jobs, steps, _ = np.nonzero(offered)
        options: list[list[dict[int, int]]] = [[{} for _ in job] for job in offered.any(axis=-1)]
        columns = jobs, steps, self.parts.machines[offered], lengths[offered]
        for job, step, machine, length in zip(*(x.tolist() for x in columns), strict=True):
            options[job][step][machine] = length
        return options

    def _look_up_changeover(self, machine: int, old: int, new: int) -> int:
        return self.parts.changeovers.item(self.parts.tables[machine], old, new)


def _by_time_and_cell(item: tuple[Cell, tuple[int, int, int]]) -> tuple[int, int, Cell]:
    cell, (_, start, end) = item
    return start, end, cell


def _with_machines(placed: Placed) -> Iterable[tuple[Cell, int]]:
    return ((cell, machine) for cell, (machine, _, _) in placed.items())
