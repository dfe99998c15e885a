"""Which work is done, which goes on, and which is left to plan, by the facts."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, pairwise

from tlbo_jax.planner.replanning.attendance import Attendance
from tlbo_jax.planner.replanning.facts import NO_MACHINE, Facts
from tlbo_jax.planner.replanning.resuming import Resuming
from tlbo_jax.shop import links
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.operations import Cell, Operation
from tlbo_jax.shop.parts import NOBODY
from tlbo_jax.shop.progress import without
from tlbo_jax.shop.reports import CANCELLED, DONE, OVER, PARTLY, STARTED, UNKNOWN
from tlbo_jax.shop.timetable import ANYONE, Booking, LastWork, Placed, Timetable

_FOREVER = 2**62
_BEGUN = STARTED, PARTLY


class Past:
    """Sorts a shop's operations into those that are done, have started, or are left to plan.

    The shop must still have its finished work. Times are in its ticks.

    Attributes:
        table: The timetable of that shop.
        now: The time from which work is planned again.
        facts: What the user has said of each operation.
        attendance: Who attends the work that has started, and until when.
        kept: The work that has started, and stays in the new schedule. Its operator is `ANYONE`
            where none of today's can have attended it.
        overruns: The part of that which runs longer than its routing says.
        left: The work that is to be planned, as an ordered set.
        last: Each machine's last work, whether that is done or kept.
        last_shown: Each machine's last kept work, since a schedule shows none that is Done.
    """

    def __init__(self, shop: Instance, earlier: Sequence[Operation], now: int) -> None:
        self._shop = shop
        self.table = Timetable(shop)
        self.now = now
        self.facts = Facts(shop, self.table, earlier, now)
        self.attendance = Attendance(shop, self.table, self.facts, self._note, now)
        self.kept: Placed = {}
        self.overruns: set[Cell] = set()
        self.left: dict[Cell, None] = {}
        self.last: LastWork = {}

        self._noted: dict[str, list[Cell]] = defaultdict(list)  # by what is assumed of them
        self._resuming = Resuming(self.table, self.facts, self.attendance, self._note, now)
        self._planned = self.facts.planned
        self._slack = self.facts.slack
        self._untimed: dict[int, list[Cell]] = defaultdict(list)  # done at no known time
        self._surely_used: set[int] = set()  # the machines that must have run some of that
        # When the wait after an operation is over, by its cell. By a job, the last such time.
        self._wait_ends: dict[Cell | int, int] = {}
        self._order = links.in_turn(self.facts.names, self.table.awaited)
        # What each operation waits for: among the open work, and among that and the work done.
        shop_links = self.table.parts.links
        self._awaited = links.awaited_among(shop_links, without(shop, *OVER))
        self._awaited_or_done = links.awaited_among(shop_links, without(shop, CANCELLED))
        self._claims = self._claimed()
        self._taken = self._times_taken()
        for start, end, cell in chain.from_iterable(self._taken.values()):
            self.attendance.claim(cell, start, end)

        done = self._sort_out()
        if self.table.parts.staff:
            self._staff_kept_work()
        self._note_other_lengths()
        self._time_kept_work(done)
        begun = [cell for cell in self.left if self.facts[cell].state in _BEGUN]
        claimants = set(self._claims.values())
        begun.sort(key=lambda cell: (cell not in claimants, self.facts[cell].operator == ANYONE))
        for cell in dict.fromkeys([*begun, *self.attendance.interrupted]):
            self._go_on(cell)
        if self.table.parts.staff:
            self.attendance.note_unskilled(self.kept)
        self.last_shown = {
            machine: (end, cell) for cell, (machine, _, end, _) in _by_time(self.kept)
        }

    def notes(self) -> list[str]:
        """Says what was assumed, in a sentence for each kind."""
        return [f"{self.facts.named(cells)} {reading}" for reading, cells in self._noted.items()]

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

    def _note(self, cell: Cell, reading: str) -> None:
        self._noted[reading].append(cell)

    def _runs(self, cell: Cell) -> bool:
        """Whether the earlier schedule has an operation running now, on the machine that it has."""
        machine, start, end, _ = self._planned.get(cell, (NO_MACHINE, 0, 0, NOBODY))
        return NO_MACHINE != machine == self.facts[cell].machine and start < self.now < end

    def _waits_for_open_work(self, cell: Cell) -> bool:
        return any(earlier in self.left for earlier in self._awaited(cell))

    def _claimed(self) -> dict[int, Cell]:
        """Finds the work that is said to be on each machine, unless it still has to wait.

        Of several on one machine, that which the earlier schedule has running now wins.
        """
        claims: dict[int, Cell] = {}
        not_over: set[Cell] = set()  # work that cannot be taken to have ended as planned
        for cell in self._order:
            fact = self.facts[cell]
            _, _, end, _ = self._planned.get(cell, (NO_MACHINE, 0, _FOREVER, NOBODY))
            waits = not not_over.isdisjoint(self._awaited(cell))
            if fact.state in _BEGUN and fact.machine != NO_MACHINE and not waits:
                rival = claims.setdefault(fact.machine, cell)
                claims[fact.machine] = max(rival, cell, key=self._runs)
            if waits or fact.state != UNKNOWN or end > self.now:
                not_over.add(cell)
        return claims

    def _times_taken(self) -> dict[int, list[tuple[int, int, Cell]]]:
        """Lists, by machine, from when to when an operation is known to have been on it."""
        taken = defaultdict(list)
        for machine, cell in self._claims.items():
            planned_on, start, _, _ = self._planned.get(cell, (NO_MACHINE, 0, 0, NOBODY))
            started = self.facts[cell].started
            if started is None:
                started = min(start, self.now) if planned_on == machine else self.now
            taken[machine].append((started, _FOREVER, cell))
        for cell in self._order:
            _, machine, _, started, ended, _, _ = self.facts[cell]
            if ended is not None:
                taken[machine].append((ended - 1 if started is None else started, ended, cell))
        return taken

    def _sort_out(self) -> Placed:
        """Fills `kept` and `left`. Gives the work that is done, where its machine and time show."""
        needed_by = defaultdict(list)  # the ends that the earlier schedule relied on
        for cell, (_, start, _, _) in self._planned.items():
            for earlier in self.table.awaited(cell):
                needed_by[earlier].append(start - self.table.wait(earlier))
        done = {}
        for cell in self._order:
            fact = self.facts[cell]
            _, start, end, _ = self._planned.get(cell, (NO_MACHINE, self.now, self.now, NOBODY))
            if fact.state == DONE and (ended := self._end_of_done(cell)) is not None:
                self._record_end(cell, ended)
                done[cell] = fact.machine, min(start, ended), ended, NOBODY
            elif fact.state == DONE:  # at some time, which all that waits for it allowed for
                ended = self.now if cell in self._planned else min([self.now, *needed_by[cell]])
                self._record_end(cell, ended if fact.ended is None else fact.ended)
                self._record_untimed(cell, fact.machine)
            elif self._is_as_planned(cell):
                self.kept[cell] = fact.machine, start, end, fact.operator
            elif fact.state != CANCELLED:
                self.left[cell] = None
        return done

    def _end_of_done(self, cell: Cell) -> int | None:
        """When finished work left its machine: as reported, or as it should have, but by now."""
        _, machine, operator, started, ended, _, _ = self.facts[cell]
        _, start, end, _ = self._planned.get(cell, (NO_MACHINE, self.now, self.now, NOBODY))
        if machine == NO_MACHINE:
            return None
        if ended is not None:
            return ended
        if started is not None:
            _, end = self._span(cell, machine, operator, max(started, 0))
        return min(end, self.now) if started is not None or start < self.now else None

    def _is_as_planned(self, cell: Cell) -> bool:
        """Whether an operation has begun as the earlier schedule says. Notes why it cannot have."""
        fact = self.facts[cell]
        _, start, end, _ = self._planned.get(cell, (NO_MACHINE, self.now, self.now, NOBODY))
        only_confirmed = fact.state == STARTED and fact.started is None and fact.remaining is None
        is_remembered = fact.is_reported and fact.state == UNKNOWN and cell in self._planned
        if (start >= self.now and not is_remembered) or fact.machine == NO_MACHINE:
            return False
        if fact.state != UNKNOWN and not (only_confirmed and self._runs(cell)):
            return False
        if self.facts.is_taken_over(cell):
            return False

        rivals = self.attendance.rivals(cell, (fact.machine, start, end, fact.operator))
        has_begun = fact.is_reported or all(start < begin and to > self.now for begin, to in rivals)
        others = (x for x in self._taken.get(fact.machine, ()) if x[-1] != cell)
        ends = [(self.facts[x].ended, self.table.wait(x)) for x in self._awaited_or_done(cell)]
        if self._waits_for_open_work(cell):
            cause = "it waits for open work"
        elif any(begin + self._slack < end and start + self._slack < to for begin, to, _ in others):
            cause = "other work is on its machine"
        elif not fact.is_reported and self.facts.is_broken(cell, fact.machine, start):
            cause = "it is unbroken, and its machine stops before it ends"
        elif any(ended is not None and ended + wait > start + self._slack for ended, wait in ends):
            cause = "what it waits for ended later than planned"
        elif not fact.is_reported and self.attendance.is_off(fact.operator, start):
            cause = "its operator did not work when it was to start"
        elif fact.is_reported and only_confirmed:  # so any rivals wait for its operator
            return True
        elif rivals and has_begun and end > self.now:
            self.attendance.interrupted[cell] = None
            return False
        elif rivals and not fact.is_reported:
            cause = "its operator was at other work"
        else:
            return True
        if fact.state == UNKNOWN:
            self._note(cell, f"is planned again, since {cause}; if it is done, say so")
        return False

    def _staff_kept_work(self) -> None:
        """Running work that nobody can have attended since its start must wait for an operator."""
        for cell, booking in self.attendance.staffed(dict(_by_time(self.kept))).items():
            _, _, end, operator = self.kept[cell] = booking
            if (operator == ANYONE and end > self.now) or self._waits_for_open_work(cell):
                del self.kept[cell]
                self.left[cell] = self.attendance.interrupted[cell] = None

    def _record_end(self, cell: Cell, end: int) -> None:
        """Records for `ready` that an operation ends no sooner than this."""
        job, _ = cell
        wait_end = end + self.table.wait(cell)
        self._wait_ends[cell] = max(self._wait_ends.get(cell, 0), wait_end)
        self._wait_ends[job] = max(self._wait_ends.get(job, 0), wait_end)

    def _record_untimed(self, cell: Cell, machine: int) -> None:
        """Records for `finished_on` where work that was done at no known time may have run."""
        options = list(self.table.options(cell)) if machine == NO_MACHINE else [machine]
        for option in options:
            self._untimed[option].append(cell)
        if len(options) == 1:
            self._surely_used.update(options)

    def _span(self, cell: Cell, machine: int, operator: int, start: int) -> tuple[int, int]:
        """When an operation starts and ends in today's shop, with any machine and operator."""
        if self.table.parts.staff:
            start, _, end = self.table.attended(cell, machine, operator, start, has_begun=True)
            return start, end
        if machine in self.table.options(cell):
            return self.table.span(cell, machine, start, has_begun=True)
        return self.table.hours[machine].span(start, 0, self.facts.length(cell, machine))

    def _hours_may_differ(self, booking: Booking) -> bool:
        """Whether its machine or its operator has downtime or overtime then, which may be new."""
        machine, start, end, operator = booking
        roster = self._shop.labels.roster
        scale = 10 ** int(self._shop.decimals)
        spans = roster.exceptions(machine) if roster else []
        if roster and roster.staff and operator >= 0:
            spans += roster.staff.exceptions(operator)
        return any(begin * scale <= end and start < until * scale for begin, until in spans)

    def _has_own_length(self, cell: Cell) -> bool:
        """Whether the earlier schedule had reason to give it another time than today's routing."""
        return self.facts[cell].is_reported or self.facts.has_pieces_done(cell)

    def _note_other_lengths(self) -> None:
        """Coming work that ends sooner than planned suggests that a pause was forgotten.

        Work that ends later may be the rest of what lost its operator, in a file without Progress.
        """
        for cell, booking in self._planned.items():
            machine, start, end, operator = booking
            if machine == NO_MACHINE or self.facts[cell].state or self._has_own_length(cell):
                continue
            if not self.table.parts.staff:
                _, end_today = self.table.span(cell, machine, start)
            elif operator in self.table.crew(cell, machine):
                _, _, end_today = self.table.attended(cell, machine, operator, start)
                self._note_possible_rest(cell, end_today)
            else:
                continue
            is_running = cell in self.kept and end > self.now
            if end_today >= end - self._slack or self._hours_may_differ(booking):
                continue
            way = "give the shifts, machines and downtime as before"
            if is_running:
                self.overruns.add(cell)
                reading = "ends as the earlier schedule says, which is later than its time needs"
                self._note(cell, f"{reading}; if not, give its Remaining in Progress, or {way}")
            else:
                reading = "ends sooner today than it was planned to"
                self._note(cell, f"{reading}; unless its work has shrunk, {way}")

    def _note_possible_rest(self, cell: Cell, end_today: int) -> None:
        machine, start, end, operator = booking = self._planned[cell]
        if self._hours_may_differ(booking):  # new downtime explains all but too short a span
            end_today = start + self.facts.length(cell, machine, operator)
        if self.now < end < end_today - 2 * self._slack:
            reading = "takes its whole time, which is more than the earlier schedule gave it"
            way = "if that showed only its rest, report it In progress with its Remaining"
            self._note(cell, f"{reading}; {way}")

    def _time_kept_work(self, done: Placed) -> None:
        """Gives the kept work today's ends, and records when jobs and machines are free of it."""
        for cell, (_, _, end, _) in self.kept.items():
            self._record_end(cell, end if end <= self.now else 0)  # a planned end that has passed
        latest_ends = self._latest_ends()
        ends: dict[Cell | int, int] = {}  # by machine, and with its wait by cell
        for cell, (machine, planned_start, planned_end, operator) in _by_time(self.kept):
            # A start gives way to an end before it only as far as rounding explains.
            start = planned_start
            holders: tuple[Cell | int, ...] = machine, *self._awaited(cell)
            for holder in holders:
                if start < ends.get(holder, 0) <= planned_start + self._slack:
                    start = ends.get(holder, 0)
            free = self.attendance.diaries.busy_until(operator)
            if free <= planned_start + self._slack or planned_start >= self.now:
                start = max(start, free)
            if (end_today := self._end_today(cell, start, latest_ends[cell])) is not None:
                self.kept[cell] = machine, start, end_today, operator
            if operator >= 0:
                _, _, end, _ = booking = self.kept[cell]
                is_delayed = end > planned_end + self._slack
                self.attendance.book(cell, booking, self.table.leaves(cell, booking), is_delayed)
            _, _, ends[machine], _ = self.kept[cell]
            ends[cell] = ends[machine] + self.table.wait(cell)
            self._record_end(cell, ends[machine])
        for cell, (machine, _, end, _) in sorted((done | self.kept).items(), key=_by_end):
            self.last[machine] = end, cell

    def _end_today(self, cell: Cell, start: int, latest: int) -> int | None:
        """The end of kept work in today's shop, or None if it stays as it was planned.

        Finished work is made longer only by downtime, and never runs into what has started since.
        """
        machine, _, planned_end, operator = self.kept[cell]
        booking = machine, start, planned_end, operator
        is_running = planned_end > self.now
        report = self.facts.report(cell)
        if report and report.length is not None and is_running:
            length = self.table.ticks(report.length)
            work = self.attendance.first_part(cell, machine, operator, length)
            return self.table.timed(machine, operator, start, work).end
        start_today, end = self._span(cell, machine, operator, start)
        if self._has_own_length(cell):
            is_delayed = is_running and self._hours_may_differ(booking)
            return max(end, planned_end) if is_delayed else None
        if is_running:
            return None if cell in self.overruns else end
        is_longer = end > planned_end + 2 * self._slack
        if is_longer and not self._hours_may_differ(booking):
            way = "plan any further pieces as an order of their own"
            self._note(cell, f"has ended, and is not made longer though it takes more today; {way}")
            return None
        return end if start_today == start and end <= latest + self._slack else None

    def _latest_ends(self) -> dict[Cell, int]:
        """Finds by when each kept operation must have ended, for the work that follows it."""
        latest = dict.fromkeys(self.kept, _FOREVER)
        for cell, (machine, start, _, _) in self.kept.items():
            for earlier in self._awaited(cell):
                latest[earlier] = min(latest[earlier], start - self.table.wait(earlier))
            later = [begin for begin, _, x in self._taken.get(machine, ()) if begin > start]
            latest[cell] = min([latest[cell], *later])
        for cell, following in pairwise(sorted(self.kept, key=self.kept.__getitem__)):
            machine, _, _, _ = self.kept[cell]
            next_machine, next_start, _, _ = self.kept[following]
            if machine == next_machine and self.kept[cell] != self.kept[following]:
                latest[cell] = min(latest[cell], next_start)
        needed_at: dict[int, int] = {}  # by operator, the start of their next work
        for cell, booking in reversed(_by_time(self.kept)):
            _, start, end, operator = booking
            if operator >= 0:
                if start < end == self.table.leaves(cell, booking):
                    latest[cell] = min(latest[cell], needed_at.get(operator, _FOREVER))
                needed_at[operator] = start
        return latest

    def _go_on(self, cell: Cell) -> None:
        """Keeps the rest of an operation that has begun on its machine, if it can go on."""
        fact = self.facts[cell]
        machine = fact.machine
        if machine == NO_MACHINE and fact.is_reported:
            machine = min(self.table.options(cell), key=self._busy_until)
            self._note(cell, "is taken to run on the first free machine; give its Machine")
        start = self._restart(cell, machine)
        if start is None:
            way = "if all that it waits for and other work on its machine are done, say so"
            self._note(cell, f"has begun, but cannot go on now and is planned like new work; {way}")
            return
        booking = self._resuming.booking(cell, machine, start, self._busy_until(machine))
        _, _, end, _ = self.kept[cell] = booking
        del self.left[cell]
        self.last[machine] = end, cell
        self._record_end(cell, end)

    def _busy_until(self, machine: int) -> int:
        end, _ = self.last.get(machine, (0, None))
        return end

    def _restart(self, cell: Cell, machine: int) -> int | None:
        """When begun work goes on. Progress is believed, and a mere Status must fit the plan."""
        if self._waits_for_open_work(cell) or machine == NO_MACHINE:
            return None
        free = max(self.now, self._busy_until(machine))
        if self.attendance.is_believed(cell):
            shown = (x for x in self._awaited(cell) if x in self.kept)
            return max([free, *(self.kept[x][2] for x in shown)])
        # `ready` stands for all that it waits for, some of which has no known time.
        ready = max(free, self.ready(cell))
        rest = self.table.place(cell, machine, {}, self.last, ready, self.facts[cell].operator)
        return rest.start if self._claims.get(machine) == cell and rest.ready == self.now else None


def _by_end(item: tuple[Cell, Booking]) -> tuple[int, int]:
    _, (_, start, end, _) = item
    return end, start


def _by_time(placed: Placed) -> list[tuple[Cell, Booking]]:
    """Sorts operations by their start, and then by their end."""
    return sorted(placed.items(), key=lambda item: item[1][1:3])
