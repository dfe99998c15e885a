"""When operations start and end, if they follow an order: on the host, and in ticks.

`Timetable.place` is the rule. The validator checks schedules without it, on purpose.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from tlbo_jax.shop import links
from tlbo_jax.shop.attending import Attendant, Attended, attendants, attended_span, operator_pauses
from tlbo_jax.shop.changeovers import Slot, in_order
from tlbo_jax.shop.instance import Instance, as_general, on_host
from tlbo_jax.shop.operations import Cell, Operation, by_cell, dated_start, pauses_of
from tlbo_jax.shop.parts import EMPTY, NOBODY, Name
from tlbo_jax.shop.ticks import Exact, exact
from tlbo_jax.shop.unlimited import MachineNumbers

ANYONE = -2  # an operator who is not yet chosen, or not known
# An operation's machine, start, end and operator. It is a plain tuple, since a million may be kept.
Booking = tuple[int, int, int, int]
Placed = dict[Cell, Booking]  # in the order of placing
# By machine: when its last operation ends, and which it is. The operators are numbered after the
# machines, and have the time at which they leave theirs.
LastWork = dict[int, tuple[int, Cell]]


class Placement(NamedTuple):
    """Where and when `Timetable.place` puts an operation."""

    machine: int
    start: int
    end: int
    operator: int
    leaves: int  # when the operator is free again
    ready: int  # when it could have started, if it had not had to wait for a machine or an operator


class Timetable:
    """Times the operations of one shop. It holds no schedule: that is passed in as `Placed`."""

    def __init__(self, shop: Instance) -> None:
        parts = as_general(shop).general
        assert parts
        self.parts = parts
        self.hours = pauses_of(shop)  # by machine
        self.operator_hours = operator_pauses(shop)
        self.unbroken = {(job, step) for job, step, _ in np.argwhere(parts.unbroken).tolist()}
        self.awaited = links.awaited(parts.links)
        self.numbers = MachineNumbers(shop.machine_names, shop.labels)
        self._shop = on_host(shop) if parts.staff else shop
        self._operator_numbers = {str(name): x for x, name in enumerate(shop.operator_names)}
        self._scale = 10 ** int(shop.decimals)
        self._is_rounded = bool(shop.labels.tolerance)
        # Single values are read much faster from lists and caches than from arrays.
        self._families = parts.families.tolist()
        self._waits = parts.waits.tolist()
        self._releases = parts.releases.tolist()
        self._between_families = cache(self._look_up_changeover)
        self._has_changeovers = bool(parts.changeovers.any())

    def place(
        self,
        cell: Cell,
        machine: int | None,
        placed: Placed,
        last: LastWork,
        not_before: int = 0,
        operator: int = ANYONE,
    ) -> Placement:
        """Finds when an operation can start, and so when it ends, behind the work that is placed.

        1. It is *ready* at its release, and once all that it waits for has ended and the wait
           after that is over. It waits for its job's previous step and for its predecessors.
        2. The machine is *free* once it has ended its last operation and has changed over. A
           changeover takes working time, and may be done before the operation is ready.
        3. It starts at the first moment at which it is ready and the machine is free and works.
           It ends once the machine has worked for its duration, so a pause interrupts it.
           Unbroken work starts only where no pause would.
        4. If it needs an operator, they must have left their last operation too, and it starts
           and goes on only while they work. `attended_span` has that rule.

        Args:
            cell: The operation.
            machine: Where it runs. With None, it takes the option on which it ends first.
            placed: The operations so far. `not_before` must allow for any that it waits for and
                that is not among them.
            last: The last operation of each machine and operator that has had any.
            not_before: A further time before which it is not ready.
            operator: Who attends it. If that one cannot, it is whom the decoder would choose.

        Returns:
            Its machine, times and operator. Only `put` changes `placed` and `last`.
        """
        # This runs for up to a million operations, so it reads the lists without a call.
        job, step = cell
        ready = max(self._releases[job][step], not_before)
        for earlier in self.awaited(cell):
            if earlier in placed:
                _, _, earlier_end, _ = placed[earlier]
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
            who, leaves = NOBODY, start
            if self.parts.staff:
                who, (start, leaves, end) = self._chosen(cell, option, operator, start, last)
            if best is None or end < best.end:
                best = Placement(option, start, end, who, leaves, ready)
        assert best
        return best

    def put(self, cell: Cell, placement: Placement, placed: Placed, last: LastWork) -> None:
        """Adds an operation to a schedule, as the last of its machine and of its operator."""
        machine, start, end, operator, leaves, _ = placement
        placed[cell] = machine, start, end, operator
        last[machine] = end, cell
        if operator != NOBODY:
            last[len(self.hours) + operator] = leaves, cell

    def _chosen(
        self, cell: Cell, machine: int, wish: int, ready: int, last: LastWork
    ) -> tuple[int, Attended]:
        """Picks who ends the work first, and of those who has been idle for the shortest time."""
        crew = self.crew(cell, machine)
        best = None
        for operator in (wish,) if wish in crew else crew:
            free = 0 if operator == NOBODY else last.get(len(self.hours) + operator, (0,))[0]
            begin = max(ready, free)
            times = self.timed(machine, operator, begin, crew[operator], cell in self.unbroken)
            if best is None or (times.end, -free) < best[0]:
                best = (times.end, -free), operator, times
        assert best
        return best[1:]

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

    def attended(
        self, cell: Cell, machine: int, operator: int, ready: int, has_begun: bool = False
    ) -> Attended:
        """Gives an operation's times with an operator, if both they and the machine are free."""
        work = self.work(cell, machine, operator)
        return self.timed(machine, operator, ready, work, cell in self.unbroken and not has_begun)

    def timed(
        self, machine: int, operator: int, ready: int, work: Attendant, unbroken: bool = False
    ) -> Attended:
        """Gives the times of any `work` of a machine and an operator, such as a rest."""
        hours = self.hours[machine]
        own = hours if operator < 0 else self.operator_hours[operator]
        times = attended_span(hours, own, int(ready), work, unbroken)
        for pauses in (hours, own) if self._is_rounded else ():
            times = times._replace(start=dated_start(self._shop, pauses, times.start, times.end))
        return times

    def leaves(self, cell: Cell, booking: Booking) -> int:
        """When the operator of a placed operation is free again."""
        machine, start, end, operator = booking
        work = self.work(cell, machine, operator)
        if work.attended == work.duration:
            return end
        return min(self.timed(machine, operator, start, work).leaves, end)

    def crew(self, cell: Cell, machine: int) -> dict[int, Attendant]:
        """Gives those who can attend an operation, the quickest first, or else `NOBODY`.

        On a machine that its routing lacks, all is as on the quickest.
        """
        options = self.options(cell)
        if machine not in options:
            machine = min(options, key=options.__getitem__)
        if self.parts.staff:
            return attendants(self._shop, cell, machine)
        return {NOBODY: Attendant(options[machine], 0)}

    def work(self, cell: Cell, machine: int, operator: int) -> Attendant:
        """Gives an operation's ticks with any operator. One outside its crew takes the quickest."""
        crew = self.crew(cell, machine)
        work = crew.get(operator) or next(iter(crew.values()))
        return work._replace(attended=0) if operator < 0 else work

    def operator_number(self, name: Name | None) -> int:
        """Gives `NOBODY` for no name, and `ANYONE` for a name that the shop does not have."""
        if name is None or not self.parts.staff:
            return NOBODY
        return self._operator_numbers.get(str(name), ANYONE)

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
                self.operator_number(row.operator),
            )
            for cell, row in by_cell(self._shop, operations).items()
        }
        return self.in_order(placed)

    def from_starts(
        self, starts: np.ndarray, machines: np.ndarray, operators: np.ndarray | None = None
    ) -> Placed:
        """Converts a decoded schedule's [J, S] arrays, in the order of time."""
        real = self._shop.machines >= 0
        columns = np.argwhere(real).tolist(), machines[real].tolist(), starts[real].tolist()
        placed = {}
        for (job, step), machine, decoded_start in zip(*columns, strict=True):
            operator = NOBODY if operators is None else operators.item(job, step)
            if operators is None:
                start, end = self.span((job, step), machine, decoded_start)
            else:
                start, _, end = self.attended((job, step), machine, operator, decoded_start)
            placed[job, step] = machine, start, end, operator
        return self.in_order(placed)

    def in_order(self, placed: Placed) -> Placed:
        """Sorts by time. Operations of length zero at one instant come in an order that works."""
        instant = [cell for cell, (_, start, end, _) in placed.items() if start == end]
        one_per_machine = len({placed[cell][0] for cell in instant}) == len(instant)
        if one_per_machine and not any(map(self.awaited, instant)):  # as usual, and much quicker
            return dict(sorted(placed.items(), key=_by_time_and_cell))
        slots = []
        for (job, step), (machine, start, end, _) in placed.items():
            worked = self.hours[machine].worked
            family = self._families[job][step]
            slots.append(Slot(start, end, job, step, machine, family, worked(start), worked(end)))
        order, _ = in_order(slots, self._between_families, self.awaited)
        return {(slot.job, slot.step): placed[slot.job, slot.step] for slot in order}

    def earliest(
        self,
        order: Iterable[tuple[Cell, int | None]],
        held: Mapping[Cell, int] | None = None,
        operators: Mapping[Cell, int] | None = None,
    ) -> Placed:
        """Places operations in turn, each with its machine or None, and after all it waits for.

        Those that are `held` do not start before the time that is given there. Those in
        `operators` get that operator, if they can.
        """
        placed: Placed = {}
        last: LastWork = {}
        for cell, given in order:
            not_before = held.get(cell, 0) if held else 0
            wish = operators.get(cell, ANYONE) if operators else ANYONE
            self.put(cell, self.place(cell, given, placed, last, not_before, wish), placed, last)
        return placed

    def again(self, placed: Placed, held: Mapping[Cell, int] | None = None) -> Placed:
        """Gives the `earliest` schedule with the same order, machines and operators."""
        operators = {cell: x[3] for cell, x in placed.items()} if self.parts.staff else None
        return self.earliest(with_machines(placed), held, operators)

    def is_tight(self, operations: Iterable[Operation]) -> bool:
        """Whether no operation of a valid schedule could start sooner in the same order."""
        placed = self.placed(operations)
        return placed == self.again(placed)

    def arrays(self, placed: Placed) -> np.ndarray:
        """Gives [3, J, S] machines, starts and ends, with -1 where nothing is placed."""
        return self._by_cell(placed)[:3]

    def operators(self, placed: Placed) -> np.ndarray:
        """Gives the [J, S] operators, with `NOBODY` where nothing is placed."""
        return self._by_cell(placed)[3]

    def _by_cell(self, placed: Placed) -> np.ndarray:
        found = np.full((*self._shop.machines.shape, 4), -1, np.int32)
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


def _by_time_and_cell(item: tuple[Cell, Booking]) -> tuple[int, int, Cell]:
    cell, (_, start, end, _) = item
    return start, end, cell


def with_machines(placed: Placed) -> Iterator[tuple[Cell, int]]:
    return ((cell, machine) for cell, (machine, _, _, _) in placed.items())
