"""What has happened by now, according to an earlier schedule and today's Status."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from tlbo_jax.errors import InputError
from tlbo_jax.shop import links
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.operations import Cell, Operation, identity, shop_operations
from tlbo_jax.shop.progress import CANCELLED, DONE, PARTLY, STARTED, UNKNOWN, without
from tlbo_jax.shop.timetable import LastWork, Placed, Timetable

_NO_MACHINE = -1
_FOREVER = 2**62


class Past:
    """Sorts a shop's operations into those that are done, have started, or are left to plan.

    The shop must still have its finished work. Times are in its ticks.

    Attributes:
        table: The timetable of that shop.
        now: The time from which work is planned again.
        slack: By how much two times may differ through rounding alone. It is at most a second.
        names: The names of each operation's job, step and quickest machine.
        planned: The earlier schedule, with the machine -1 where that cannot run the work today.
        kept: The work that has started, and stays in the new schedule.
        left: The work that is to be planned, as an ordered set.
        last: Each machine's last work, whether that is done or kept.
        last_shown: Each machine's last kept work, since a schedule shows none that is Done.
        notes: What was assumed, with a sentence on the first operation of each kind.
    """

    def __init__(self, shop: Instance, earlier: Sequence[Operation], now: int) -> None:
        self._shop = shop
        self.table = Timetable(shop)
        self.now = now
        self.slack = 10 ** int(shop.decimals) // max(shop.labels.unit or 0, 3600)
        self.names = {cell: names for cell, names, _ in shop_operations(shop)}
        self.planned = self._matched(earlier)
        self.kept: Placed = {}
        self.left: dict[Cell, None] = {}
        self.last: LastWork = {}
        self.last_shown: LastWork = {}
        self.notes: dict[str, str] = {}

        self._untimed: dict[int, list[Cell]] = defaultdict(list)  # done at no known time
        self._surely_used: set[int] = set()  # the machines that must have run some of that
        # When the wait after an operation is over, by its cell. By a job, the last such time.
        self._wait_ends: dict[Cell | int, int] = {}
        self._order = links.in_turn(self.names, self.table.awaited)
        # What each operation waits for: among the open work, and among that and the work done.
        shop_links = self.table.parts.links
        self._awaited = links.awaited_among(shop_links, without(shop, DONE, CANCELLED))
        self._awaited_or_done = links.awaited_among(shop_links, without(shop, CANCELLED))
        self._claims = self._claimed()

        done = self._sort_out()
        self._note_shorter_work()
        self._time_kept_work(done)
        for cell in [x for x in self.left if self._state(x) in (STARTED, PARTLY)]:
            self._go_on(cell)
        for cell, (machine, _, end) in _by_time(self.kept):
            self.last_shown[machine] = end, cell

    def finished_on(self, machine: int) -> list[Cell | None]:
        """Lists what a machine may have run last, with None if it may not have worked at all.

        Work that was done before the earlier plan has no time, and may have run on any option.
        """
        if machine in self.last:
            _, cell = self.last[machine]
            return [cell]
        if machine in self._surely_used:
            return [*self._untimed[machine]]
        return [*self._untimed[machine], None]

    def ready(self, cell: Cell) -> int:
        """When the past of an operation's job, and of all else that it waits for, lets it start."""
        job, _ = cell
        holders: tuple[Cell | int, ...] = job, *self._awaited(cell), *self._awaited_or_done(cell)
        return max(self._wait_ends.get(holder, 0) for holder in holders)

    def _matched(self, earlier: Sequence[Operation]) -> Placed:
        """Finds today's operations in the earlier schedule, and refuses that of another shop."""
        listed = {identity(row.job, row.operation): row for row in earlier}
        if len(listed) < len(earlier):
            counts = Counter(identity(row.job, row.operation) for row in earlier)
            (job, step), _ = counts.most_common(1)[0]
            raise InputError(f"the earlier schedule lists job {job} operation {step} twice")
        planned: Placed = {}
        misplaced = []  # on a machine that cannot run them today
        for cell, (job_name, step_name, _) in self.names.items():
            row = listed.get(identity(job_name, step_name))
            if row is None:
                continue
            machine = self.table.numbers.get(str(row.machine), _NO_MACHINE)
            if machine not in self.table.options(cell):
                machine = _NO_MACHINE
                misplaced.append((cell, row))
            planned[cell] = machine, self._ticks(row.start), self._ticks(row.end)

        refusal = f"the earlier schedule does not belong to {self._shop.name}"
        if not planned:
            raise InputError(f"{refusal}: they have no operation in common")
        for cell, row in misplaced:
            _, start, _ = planned[cell]
            begun = start < self.now and self._state(cell) == UNKNOWN
            if begun or 2 * len(misplaced) > len(planned):
                raise InputError(
                    f"{refusal}: {row} is on machine {row.machine}, which cannot run it; if "
                    f"that machine is out of order, keep it in the shop and give it downtime"
                )
        return planned

    def _ticks(self, time: float) -> int:
        """Converts a time of the earlier schedule. One within the slack of now is now."""
        ticks = self.table.ticks(time)
        return self.now if abs(ticks - self.now) <= self.slack else ticks

    def _state(self, cell: Cell) -> str:
        progress = self._shop.labels.progress
        return progress[cell[0]][cell[1]] if progress else UNKNOWN

    def _note(self, cell: Cell, reading: str) -> None:
        job, step, _ = self.names[cell]
        self.notes.setdefault(reading, f"job {job} operation {step} {reading}")

    def _runs(self, cell: Cell) -> bool:
        """Whether the earlier schedule has an operation running now."""
        machine, start, end = self.planned.get(cell, (_NO_MACHINE, 0, 0))
        return machine != _NO_MACHINE and start < self.now < end

    def _waits_for_open_work(self, cell: Cell) -> bool:
        return any(earlier in self.left for earlier in self._awaited(cell))

    def _claimed(self) -> dict[int, Cell]:
        """Finds the work that today's table says is on each machine, unless it still has to wait.

        Of several on one machine, that which the earlier schedule has running now wins.
        """
        claims: dict[int, Cell] = {}
        not_over: set[Cell] = set()  # work that cannot be taken to have ended as planned
        for cell in self._order:
            state = self._state(cell)
            if cell in self.planned:
                machine, _, end = self.planned[cell]
            else:
                options = list(self.table.options(cell))
                machine = options[0] if len(options) == 1 else _NO_MACHINE
                end = _FOREVER
            waits = not not_over.isdisjoint(self._awaited(cell))
            if state in (STARTED, PARTLY) and machine != _NO_MACHINE and not waits:
                rival = claims.setdefault(machine, cell)
                claims[machine] = max(rival, cell, key=self._runs)
            if waits or state != UNKNOWN or end > self.now:
                not_over.add(cell)
        return claims

    def _sort_out(self) -> Placed:
        """Fills `kept` and `left`. Gives the work that is done and was planned to have begun."""
        needed_by = defaultdict(list)  # the ends that the earlier schedule relied on
        for cell, (_, start, _) in self.planned.items():
            for earlier in self.table.awaited(cell):
                needed_by[earlier].append(start - self.table.wait(earlier))
        done = {}
        for cell in self._order:
            state = self._state(cell)
            machine, start, end = self.planned.get(cell, (_NO_MACHINE, self.now, self.now))
            begun = start < self.now and machine != _NO_MACHINE
            ousted = self._runs(cell) and self._claims.get(machine, cell) != cell
            as_planned = state == UNKNOWN or (state == STARTED and self._runs(cell))
            if state == DONE and begun:
                done[cell] = machine, start, min(end, self.now)
                self._record_end(cell, min(end, self.now))
            elif state == DONE:  # at some time, which all that waits for it allowed for
                ended_by = self.now if cell in self.planned else min([self.now, *needed_by[cell]])
                self._record_end(cell, ended_by)
                self._record_untimed(cell, machine)
            elif begun and as_planned and not self._waits_for_open_work(cell) and not ousted:
                self.kept[cell] = machine, start, end
            elif state != CANCELLED:
                if begun and state == UNKNOWN:
                    cause = "other work is on its machine" if ousted else "it waits for open work"
                    self._note(cell, f"is planned again, since {cause}; if it is done, say so")
                self.left[cell] = None
        return done

    def _record_end(self, cell: Cell, end: int) -> None:
        """Records for `ready` that an operation ends no sooner than this."""
        job, _ = cell
        wait_end = end + self.table.wait(cell)
        self._wait_ends[cell] = max(self._wait_ends.get(cell, 0), wait_end)
        self._wait_ends[job] = max(self._wait_ends.get(job, 0), wait_end)

    def _record_untimed(self, cell: Cell, machine: int) -> None:
        """Records for `finished_on` where work that was done at no known time may have run."""
        options = list(self.table.options(cell)) if machine == _NO_MACHINE else [machine]
        for option in options:
            self._untimed[option].append(cell)
        if len(options) == 1:
            self._surely_used.update(options)

    def _note_shorter_work(self) -> None:
        """Work that ends sooner than planned suggests that shifts or downtime were forgotten."""
        roster = self._shop.labels.roster
        for cell, (machine, start, end) in self.planned.items():
            if machine == _NO_MACHINE or self._state(cell) != UNKNOWN:
                continue
            if roster and roster.hours[machine].overtime:  # which may be new
                continue
            _, end_today = self.table.span(cell, machine, start)
            if end_today < end - self.slack:
                way = "unless its work has shrunk, give the shifts, machines and downtime as before"
                self._note(cell, f"ends sooner today than it was planned to; {way}")

    def _time_kept_work(self, done: Placed) -> None:
        """Gives the kept work today's ends, and records when jobs and machines are free of it."""
        for cell, (_, _, end) in self.kept.items():
            self._record_end(cell, end if end <= self.now else 0)  # a planned end that has passed
        self._update_ends()
        for cell, (_, _, end) in self.kept.items():
            self._record_end(cell, end)
        for cell, (machine, _, end) in _by_time(done | self.kept):
            last_end, _ = self.last.get(machine, (0, None))
            self.last[machine] = max(end, last_end), cell

    def _update_ends(self) -> None:
        """Kept work ends as today's shop has it, unless that would undo what has started since."""
        latest_ends = self._latest_ends()
        ends: dict[Cell | int, int] = {}  # by machine, and with its wait by cell
        for cell, (machine, planned_start, planned_end) in _by_time(self.kept):
            # A start gives way to an end before it only as far as rounding explains.
            start = planned_start
            holders: tuple[Cell | int, ...] = machine, *self._awaited(cell)
            for holder in holders:
                if start < ends.get(holder, 0) <= planned_start + self.slack:
                    start = ends.get(holder, 0)
            start_today, end_today = self.table.span(cell, machine, start)
            fits = start_today == start and end_today <= latest_ends[cell] + self.slack
            end = planned_end
            if planned_end > self.now or fits:
                end = end_today
                self.kept[cell] = machine, start, end
            ends[machine] = end
            ends[cell] = end + self.table.wait(cell)

    def _latest_ends(self) -> dict[Cell, int]:
        """Finds by when each kept operation must have ended, for the kept work that follows it."""
        latest = dict.fromkeys(self.kept, _FOREVER)
        for cell, (_, start, _) in self.kept.items():
            for earlier in self._awaited(cell):
                latest[earlier] = min(latest[earlier], start - self.table.wait(earlier))
        for cell, following in pairwise(sorted(self.kept, key=self.kept.__getitem__)):
            machine, _, _ = self.kept[cell]
            next_machine, next_start, _ = self.kept[following]
            if machine == next_machine and self.kept[cell] != self.kept[following]:
                latest[cell] = min(latest[cell], next_start)
        return latest

    def _go_on(self, cell: Cell) -> None:
        """Keeps the rest of an operation that has begun on its machine, if it can go on now."""
        machine = next((x for x, claim in self._claims.items() if claim == cell), None)
        if machine is not None and not self._waits_for_open_work(cell):
            busy_until, _ = self.last.get(machine, (0, None))
            # `ready` stands for all that it waits for, some of which has no known time.
            not_before = max(self.now, busy_until, self.ready(cell))
            rest = self.table.place(cell, machine, {}, self.last, not_before)
            if rest.ready == self.now:
                del self.left[cell]
                self.kept[cell] = machine, rest.start, rest.end
                self.last[machine] = rest.end, cell
                self._record_end(cell, rest.end)
                return
        way = "if all that it waits for and other work on its machine are done, say so"
        self._note(cell, f"has begun, but cannot go on now and is planned like new work; {way}")


def _by_time(placed: Placed) -> list[tuple[Cell, tuple[int, int, int]]]:
    """Sorts operations by their start, and then by their end."""

    def times(item: tuple[Cell, tuple[int, int, int]]) -> tuple[int, int]:
        _, (_, start, end) = item
        return start, end

    return sorted(placed.items(), key=times)
