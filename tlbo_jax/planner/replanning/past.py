"""What has happened by now, according to an earlier schedule and today's Status."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from tlbo_jax.errors import InputError
from tlbo_jax.shop import links
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.operations import Cell, Operation, identity, shop_operations
from tlbo_jax.shop.progress import CANCELLED, DONE, PARTLY, STARTED, UNKNOWN, without
from tlbo_jax.shop.timetable import Placed, Timetable


class Past:
    """Of a shop that still has its finished work. Times are in its ticks."""

    def __init__(self, shop: Instance, earlier: Sequence[Operation], now: int) -> None:
        self.table, self.now, self._shop = Timetable(shop), now, shop
        # So many ticks, which are less than a second, may be due to rounding.
        self.slack = 10 ** int(shop.decimals) // max(shop.labels.unit or 0, 3600)
        self.names = {cell: names for cell, names, _ in shop_operations(shop)}
        self.planned = self._matched(earlier)  # with the machine -1 where that cannot run it today
        self.kept: Placed = {}  # has started
        self.left: dict[Cell, None] = {}  # is to be planned
        self.last: dict[int, tuple[int, Cell]] = {}  # each machine's last end, and of what
        self.last_shown: dict[int, tuple[int, Cell]] = {}  # likewise, without the work that is Done
        self.notes: dict[str, str] = {}  # the first of each kind
        self._untimed: dict[int, list[Cell]] = defaultdict(list)  # done, by machine
        self._used: set[int] = set()  # the machines on which some of that surely ran
        self._passed: dict[object, int] = {}  # the end plus the wait; by job, the last such
        self._order = links.in_turn(self.names, self.table.awaited)
        self._awaited, self._awaited_or_done = (
            links.awaited_among(self.table.parts.links, without(shop, *states))
            for states in ([DONE, CANCELLED], [CANCELLED])
        )
        self._claims = self._claimed()
        done = self._sort_out()
        self._check_lengths()
        for cell, (_, _, end) in self.kept.items():
            self._pass(cell, end if end <= now else 0)
        self._lengthen()
        for cell, (machine, _, end) in sorted((done | self.kept).items(), key=lambda x: x[1][1:]):
            self.last[machine] = max(end, self.last.get(machine, (0,))[0]), cell
        for cell, (_, _, end) in self.kept.items():
            self._pass(cell, end)
        for cell in [x for x in self.left if self._state(x) in (STARTED, PARTLY)]:
            self._go_on(cell)
        for cell, (machine, _, end) in sorted(self.kept.items(), key=lambda x: x[1][1:]):
            self.last_shown[machine] = end, cell

    def _matched(self, earlier: Sequence[Operation]) -> Placed:
        listed = {identity(*x[:2]): x for x in earlier}
        if len(listed) < len(earlier):
            (job, step), _ = Counter(identity(*x[:2]) for x in earlier).most_common(1)[0]
            raise InputError(f"the earlier schedule lists job {job} operation {step} twice")
        planned, strangers = {}, []
        for cell, names in self.names.items():
            if found := listed.get(identity(*names[:2])):
                machine = self.table.numbers.get(str(found.machine), -1)
                if machine not in self.table.options(cell):
                    machine = -1
                    strangers.append((cell, found))
                times = map(self.table.ticks, found[3:])
                planned[cell] = (
                    machine,
                    *(self.now if abs(x - self.now) <= self.slack else x for x in times),
                )
        refusal = f"the earlier schedule does not belong to {self._shop.name}"
        if not planned:
            raise InputError(f"{refusal}: they have no operation in common")
        for cell, found in strangers:
            begun = planned[cell][1] < self.now and self._state(cell) == UNKNOWN
            if begun or 2 * len(strangers) > len(planned):
                raise InputError(
                    f"{refusal}: {found} is on machine {found.machine}, which cannot run it; if "
                    f"that machine is out of order, keep it in the shop and give it downtime"
                )
        return planned  # type: ignore[return-value]

    def _state(self, cell: Cell) -> str:
        progress = self._shop.labels.progress
        return progress[cell[0]][cell[1]] if progress else UNKNOWN

    def _note(self, cell: Cell, reading: str) -> None:
        job, step, _ = self.names[cell]
        self.notes.setdefault(reading, f"job {job} operation {step} {reading}")

    def _runs(self, cell: Cell) -> bool:
        """By the earlier schedule."""
        machine, start, end = self.planned.get(cell, (-1, 0, 0))
        return machine >= 0 and start < self.now < end

    def _claimed(self) -> dict[int, Cell]:
        """The work that today's table says is on each machine, unless it still has to wait."""
        claims, behind = dict[int, Cell](), set[Cell]()
        for cell in self._order:
            state, options = self._state(cell), list(self.table.options(cell))
            machine, _, end = self.planned.get(cell, (-1 if options[1:] else options[0], 0, 2**62))
            waits = not behind.isdisjoint(self._awaited(cell))
            if state in (STARTED, PARTLY) and machine >= 0 and not waits:
                rival = claims.setdefault(machine, cell)
                claims[machine] = max(rival, cell, key=self._runs)
            if waits or state != UNKNOWN or end > self.now:
                behind.add(cell)
        return claims

    def _sort_out(self) -> Placed:
        """Gives the work that is done, as far as it was planned."""
        done, needed = {}, defaultdict(list)
        for cell, (_, start, _) in self.planned.items():
            for before in self.table.awaited(cell):
                needed[before].append(start - self.table.wait(before))
        for cell in self._order:
            state = self._state(cell)
            machine, start, end = self.planned.get(cell, (-1, self.now, self.now))
            begun = start < self.now and machine >= 0
            ousted = self._runs(cell) and self._claims.get(machine, cell) != cell
            as_planned = state == UNKNOWN or (state == STARTED and self._runs(cell))
            if state == DONE and begun:
                done[cell] = machine, start, min(end, self.now)
                self._pass(cell, min(end, self.now))
            elif state == DONE:  # at some time, which all that waits for it allowed for
                self._pass(
                    cell, self.now if cell in self.planned else min([self.now, *needed[cell]])
                )
                options = list(self.table.options(cell)) if machine < 0 else [machine]
                for option in options:
                    self._untimed[option].append(cell)
                if len(options) == 1:
                    self._used.update(options)
            elif begun and as_planned and not self._is_held(cell) and not ousted:
                self.kept[cell] = machine, start, end
            elif state != CANCELLED:
                if begun and state == UNKNOWN:
                    cause = "other work is on its machine" if ousted else "it waits for open work"
                    self._note(cell, f"is planned again, since {cause}; if it is done, say so")
                self.left[cell] = None
        return done

    def _is_held(self, cell: Cell) -> bool:
        return any(x in self.left for x in self._awaited(cell))

    def _check_lengths(self) -> None:
        for cell, (machine, start, end) in self.planned.items():
            known = machine >= 0 and self._state(cell) == UNKNOWN
            if known and self.table.span(cell, machine, start)[1] < end - self.slack:
                way = "unless its work has shrunk, give the shifts, machines and downtime as before"
                self._note(cell, f"ends sooner today than it was planned to; {way}")

    def _lengthen(self) -> None:
        """Work ends as today's shop has it, unless that would undo what has started since."""
        limits = dict.fromkeys(self.kept, 2**62)
        in_order = sorted(self.kept, key=lambda cell: self.kept[cell])
        for b, (_, start, _) in self.kept.items():
            for a in self._awaited(b):
                limits[a] = min(limits[a], start - self.table.wait(a))
        for a, b in pairwise(in_order):
            if self.kept[a][0] == self.kept[b][0] and self.kept[a] < self.kept[b]:
                limits[a] = min(limits[a], self.kept[b][1])
        ends: dict[object, int] = {}  # by machine, and with its wait by cell
        for cell, (machine, start, end) in sorted(self.kept.items(), key=lambda x: x[1][1:]):
            free = [ends.get(x, 0) for x in (machine, *self._awaited(cell))]
            start = max([start, *(x for x in free if x <= start + self.slack)])
            begins, today = self.table.span(cell, machine, start)
            if end > self.now or (begins == start and today <= limits[cell] + self.slack):
                self.kept[cell] = machine, start, today
            ends[machine] = self.kept[cell][2]
            ends[cell] = ends[machine] + self.table.wait(cell)

    def finished_on(self, machine: int) -> list[Cell | None]:
        """What it may have run last, with None if it may not have worked at all.

        Work that was done before the earlier plan has no time, and may have run on any option.
        """
        if machine in self.last:
            return [self.last[machine][1]]
        if machine in self._used:
            return [*self._untimed[machine]]
        return [*self._untimed[machine], None]

    def ready(self, cell: Cell) -> int:
        """When the past of its job, and of all else that it waits for, lets it start."""
        holders = cell[0], *self._awaited(cell), *self._awaited_or_done(cell)
        return max(self._passed.get(x, 0) for x in holders)

    def _pass(self, cell: Cell, end: int) -> None:
        after = end + self.table.wait(cell)
        for key in cell, cell[0]:
            self._passed[key] = max(self._passed.get(key, 0), after)

    def _go_on(self, cell: Cell) -> None:
        """The rest of an operation stays on its machine."""
        machine, table = next((x for x, y in self._claims.items() if y == cell), -1), self.table
        end, before = self.last.get(machine, (0, None))
        ready = max(end, self.ready(cell), table.parts.releases.item(cell))
        if machine < 0 or ready > self.now or self._is_held(cell):
            way = "if all that it waits for and other work on its machine are done, say so"
            self._note(cell, f"has begun, but cannot go on now and is planned like new work; {way}")
            return
        free = table.hours[machine].worked(end) + table.changeover(machine, before, cell)
        self.kept[cell] = _, _, end = machine, *table.span(cell, machine, self.now, free)
        self.last[machine] = end, cell
        del self.left[cell]
        self._pass(cell, end)
