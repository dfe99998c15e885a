"""What keeps some rows from being a schedule of a shop.

It shares no code with any decoder, nor with the rule in `timetable`, so that it can catch their
mistakes. It takes its times from `terms`, where they are not rounded. Each rule is checked on
arrays of all operations, and only a fault gets a sentence.
"""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from decimal import localcontext
from functools import cache, partial
from itertools import repeat
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.shop import links
from tlbo_jax.shop.calendar import DATE, UNITS
from tlbo_jax.shop.changeovers import UNUSED, Slot, in_order
from tlbo_jax.shop.coded import Coded, grouped, narrowed, ranked
from tlbo_jax.shop.crew_faults import CrewJudge, Row
from tlbo_jax.shop.instance import Instance, beyond_calendar
from tlbo_jax.shop.labels import of_step
from tlbo_jax.shop.operations import Cell, Columns, Operation, Work, identity, work_of
from tlbo_jax.shop.parts import EMPTY, PLAIN, General
from tlbo_jax.shop.terms import Hours, Terms, terms_of
from tlbo_jax.shop.ticks import CONTEXT, Exact, exact
from tlbo_jax.shop.unlimited import MachineNumbers

Span = tuple[Exact, Exact, Cell]  # an operation's start and end, and its place in the shop
Queues = Mapping[int, list[Span]]  # by the number of a machine
Fault = tuple[int, str]  # an operation's place in the arrays of `_Judge`, and what is wrong with it


def find_faults(shop: Instance, operations: Iterable[Operation]) -> list[str]:
    """Gives a sentence for each fault. A valid schedule has none."""
    with localcontext(CONTEXT):
        return list(_faults(shop, Columns.of(operations)))


def queues(shop: Instance, placed: dict[Cell, Operation]) -> dict[int, list[tuple[Cell, int]]]:
    """Lists each machine's cells in a valid schedule, with the ticks of changeover before each."""
    found = defaultdict(list)
    for cell, machine, changeover in sequence(shop, placed):
        found[machine].append((cell, changeover))
    return dict(found)


def sequence(shop: Instance, placed: dict[Cell, Operation]) -> list[tuple[Cell, int, int]]:
    """Lists a valid schedule in one order: each cell, its machine, and its ticks of changeover."""
    numbers = MachineNumbers(shop.machine_names, shop.labels)
    spans = defaultdict(list)
    for cell, row in placed.items():
        spans[numbers.of(row.job, row.machine)].append((exact(row.start), exact(row.end), cell))
    with localcontext(CONTEXT):
        terms = _terms(shop, np.array([row.end for row in placed.values()], object))
        general = terms.general or General.blank(np.asarray(shop.machines), shop.num_machines)
        pairs, _ = _with_slots_before(terms, general, spans)
    tables = general.tables.tolist()
    found = []
    for slot, before in pairs:
        changeover = general.changeovers.item(tables[slot.machine], before.family, slot.family)
        found.append(((slot.job, slot.step), slot.machine, changeover))
    return found


def _known_until(shop: Instance) -> float:
    known = shop.labels.known_until
    return math.inf if known is None else shop.time(known)


def _terms(shop: Instance, ends: np.ndarray) -> Terms:
    """Gives the shop's terms, with the machines' hours up to the last end that makes sense."""
    latest = ends[ends < math.inf].max(initial=0, keepdims=True).item()
    return terms_of(shop, exact(min(latest, _known_until(shop), 2**40)))


def _shown(time: Exact) -> str:
    return f"{float(time):.12g}"


def _named(shop: Instance, row: Operation) -> str:
    """Names a row in a message: by its dates if it has some, and else by its times."""
    if calendar := shop.labels.calendar:
        with suppress(InputError, ValueError, OverflowError):
            start, end = calendar.span(row.start, row.end)
            return f"job {row.job} operation {row.operation} ({start:{DATE}} to {end:{DATE}})"
    return str(row)


def _numbered(*columns: Coded) -> np.ndarray:
    """Numbers the names of these columns, end to end. As in `identity`, 7 is the same as "7"."""
    texts = Coded.of([str(name) for column in columns for name in column.values])
    by_column = np.split(texts.codes, np.cumsum([len(column.values) for column in columns]))
    return np.concatenate([x[column.codes] for x, column in zip(by_column, columns, strict=False)])


class _Match(NamedTuple):
    """Which row of a schedule is which operation of the shop. Of several rows, the first counts."""

    row_of: np.ndarray  # for each operation, or -1 if it has none
    is_first: np.ndarray  # for each row, whether no row above it is for the same operation
    is_in_shop: np.ndarray  # for each row


def _match(job_names: Coded, step_names: Coded, rows: Columns) -> _Match:
    steps = _numbered(step_names, rows.operation)
    jobs = _numbered(job_names, rows.job)
    distinct, keys = ranked(jobs * (steps.max(initial=0) + 1) + steps)
    wanted, listed = np.split(keys, [len(job_names)])
    numbers = np.arange(len(rows))
    first_rows = np.full(len(distinct), len(rows))
    np.minimum.at(first_rows, listed, numbers)
    first_rows[first_rows == len(rows)] = -1
    return _Match(first_rows[wanted], first_rows[listed] == numbers, np.isin(listed, wanted))


def _faults(shop: Instance, rows: Columns) -> Iterator[str]:
    work = work_of(shop)
    job_names, step_names, _ = work.names(shop)
    match = _match(job_names, step_names, rows)
    for row in np.flatnonzero(~match.is_first):
        yield f"{_named(shop, rows[row])} is listed more than once"

    terms = _terms(shop, rows.end.numbers()[match.is_first])
    found = np.flatnonzero(match.row_of >= 0)
    judge = _Judge(shop, terms, Work(*(array[found] for array in work)), rows, match.row_of[found])
    if (unattended := judge.count_unattended()) > 1:
        yield (
            f"the schedule names no operators, but {unattended:,} operations need one; "
            "add a column operator, or solve the shop again"
        )
        return
    by_operation = [
        (number, f"job {job_names[number]} operation {step_names[number]} is missing")
        for number in np.flatnonzero(match.row_of < 0).tolist()
    ]
    for place, fault in judge.single_faults():
        if not judge.is_fact(place):
            by_operation.append((found.item(place), f"{judge.name(place)} {fault}"))
    yield from (fault for _, fault in sorted(by_operation, key=itemgetter(0)))

    for row in np.flatnonzero(match.is_first & ~match.is_in_shop):
        yield f"{_named(shop, rows[row])} is not in the shop"
    yield from judge.out_of_turn()
    overlaps = list(judge.overlaps())
    yield from (fault for _, fault in overlaps)
    yield from judge.busy_operators()
    yield from judge.short_changeovers(apart_from={machine for machine, _ in overlaps})


def _ranks(starts: Coded, ends: Coded) -> tuple[np.ndarray, np.ndarray, int]:
    """Gives whole numbers that are in the order of these times, and how many there can be."""
    times = [*starts.values, *ends.values]
    _, ranks = ranked(Coded(times, np.arange(len(times))).numbers())
    return ranks[starts.codes], ranks[len(starts.values) + ends.codes], len(times)


class _Judge:
    """The rules for the operations that have a row. Every array has a place for each of those."""

    def __init__(
        self, shop: Instance, terms: Terms, work: Work, rows: Columns, found_rows: np.ndarray
    ) -> None:
        """Takes that part of the shop's `work`, and the number of each operation's row."""
        self._shop = shop
        self._terms = terms
        self._rows = rows
        self._found_rows = found_rows
        self._jobs = work.jobs
        self._steps = work.steps
        self._cells = work.jobs, work.steps
        self._start_column = rows.start.map(exact).take(found_rows)
        self._end_column = rows.end.map(exact).take(found_rows)
        self._starts = self._start_column.numbers()
        self._ends = self._end_column.numbers()

        # A row on a wrong machine is judged further as if it were on its quickest.
        self._numbers = numbers = MachineNumbers(shop.machine_names, shop.labels)
        self._listed_machines = rows.machine.take(found_rows)
        unknown = shop.num_machines
        listed = self._listed_machines.map(lambda x: numbers.listed.get(str(x), unknown)).numbers()
        if shop.labels.copies:
            names = zip(rows.job.take(found_rows), self._listed_machines, strict=True)
            listed[:] = [numbers.of(job, machine, unknown) for job, machine in names]
        general = terms.general
        self._options = general.machines[self._cells] if general else work.machines[:, None]
        is_listed = self._options == listed[:, None]
        self._is_misplaced = ~is_listed.any(axis=1)
        self._machines = np.where(self._is_misplaced, work.machines, listed)
        extras = general.extras[*self._cells, is_listed.argmax(axis=1)] if general else 0
        self._durations = terms.durations(self._cells, self._machines, work.ticks + extras)
        self._crews = self._crew_judge() if general and general.staff else None
        if shop.labels.reports:  # what has begun is where it is said to be
            facts = [x for x in np.flatnonzero(self._is_misplaced).tolist() if self.is_fact(x)]
            self._machines[facts] = listed[facts]

    def _crew_judge(self) -> CrewJudge:
        rows = self._rows
        operators = rows.operator.take(self._found_rows) if rows.operator else repeat(None)
        cells = zip(self._jobs.tolist(), self._steps.tolist(), strict=True)
        columns = self._machines.tolist(), operators, self._starts.tolist(), self._ends.tolist()
        return CrewJudge(self._shop, self._terms, list(map(Row, cells, *columns)))

    def count_unattended(self) -> int:
        """Counts the operations that need an operator, if the schedule names none at all."""
        if not self._crews or self._rows.operator:
            return 0
        places = range(len(self._jobs))
        return sum(self._crews.duration(x) is None and not self.is_fact(x) for x in places)

    def name(self, place: int | np.integer) -> str:
        return _named(self._shop, self._rows[self._found_rows[place]])

    def is_fact(self, place: int) -> bool:
        """Whether it is reported to have begun. Then it must only keep clear of other work."""
        reports = self._shop.labels.reports
        if not reports:
            return False
        row = self._rows[self._found_rows[place]]
        report = reports.get(identity(row.job, row.operation))
        is_possible = str(row.machine) in self._numbers.listed and row.start <= row.end
        return bool(report and report.is_fact and is_possible)

    def single_faults(self) -> Iterator[Fault]:
        """Judges each operation on its own. A fault lacks the operation's name at its start."""
        yield from self._on_wrong_machines()
        yield from self._too_early()
        too_late = (self._rows.end.numbers() > _known_until(self._shop))[self._found_rows]
        for place in np.flatnonzero(too_late).tolist():
            yield place, f"ends too late: {beyond_calendar(self._shop)}"
        by_machine_alone = np.ones(len(too_late), bool)  # whether its length depends on no one
        if crews := self._crews:
            self._durations = self._durations.astype(object)
            for place in np.flatnonzero(~too_late).tolist():
                is_excused = partial(self._has_pieces_done, place)
                yield from ((place, fault) for fault in crews.faults(place, is_excused))
                self._durations[place] = duration = crews.duration(place)
                by_machine_alone[place] = duration is not None and not crews.is_attended(place)
        for hours, places in self._by_hours(np.flatnonzero(~too_late)):
            if hours:
                yield from self._off_hours(hours, places)
            yield from self._of_wrong_length(hours, places[by_machine_alone[places]])
            yield from self._broken(hours, places)

    def _on_wrong_machines(self) -> Iterator[Fault]:
        names = self._shop.machine_names
        for place in np.flatnonzero(self._is_misplaced).tolist():
            allowed = " or ".join(str(names[x]) for x in self._options[place].tolist() if x >= 0)
            yield place, f"is on machine {self._listed_machines[place]}, not {allowed}"

    def _too_early(self) -> Iterator[Fault]:
        negative = self._starts < 0
        for place in np.flatnonzero(negative).tolist():
            yield place, "starts before time 0"
        if self._terms.general:
            releases = self._terms.releases(self._cells)
            early = self._terms.fall_short(self._starts, releases) & ~negative
            for place in np.flatnonzero(early).tolist():
                yield place, f"starts before its release at {_shown(releases[place])}"

    def _by_hours(self, places: np.ndarray) -> Iterator[tuple[Hours | None, np.ndarray]]:
        """Sorts places into those whose machines never pause, and those of each other machine."""
        machines = self._machines[places]
        used = np.flatnonzero(np.bincount(machines)).tolist()
        pauses = np.isin(machines, [machine for machine in used if self._terms.hours(machine)])
        yield None, places[~pauses]
        pausing = places[pauses]
        for machine, own in grouped(machines[pauses]):
            yield self._terms.hours(machine), pausing[own]

    def _off_hours(self, hours: Hours, places: np.ndarray) -> Iterator[Fault]:
        starts = self._starts[places]
        ends = self._ends[places]
        starts_off = hours.lenient.stands_still_from(starts)
        ends_off = hours.lenient.stands_still_until(ends) & (ends > starts) & ~starts_off
        for verb, is_off in ("starts", starts_off), ("ends", ends_off):
            for place in places[is_off].tolist():
                yield place, f"{verb} while machine {self._listed_machines[place]} does not work"

    def _of_wrong_length(self, hours: Hours | None, places: np.ndarray) -> Iterator[Fault]:
        """The machine must work for the operation's duration between its start and its end."""
        starts = self._starts[places]
        ends = self._ends[places]
        durations = self._durations[places]
        least = most = spans = ends - starts
        if hours:
            least = hours.exact.worked(ends) - hours.exact.worked(starts)
            most = hours.lenient.worked(ends) - hours.lenient.worked(starts)
        wrong = least != durations
        too_short = self._terms.fall_short(most[wrong], durations[wrong])
        wrong[wrong] = too_short | self._terms.fall_short(durations[wrong], least[wrong])
        wrong |= spans < 0  # which a pause between them would hide
        unit = f" {UNITS[self._shop.labels.unit]}" if self._shop.labels.unit else ""
        is_paused = least != spans
        for index in np.flatnonzero(wrong):
            if self._has_pieces_done(places.item(index), most[index] - durations[index]):
                continue
            apart = ", pauses apart" if is_paused[index] else ""
            yield places.item(index), f"should take {_shown(durations[index])}{unit}{apart}"

    def _broken(self, hours: Hours | None, places: np.ndarray) -> Iterator[Fault]:
        """Within unbroken work, neither its machine nor the shop's clock may stand still."""
        general = self._terms.general
        if not general or not general.has_unbroken:
            return
        calendar = self._shop.labels.calendar
        is_unbroken = general.unbroken[self._jobs[places], self._steps[places], 0] > 0
        for place in places[is_unbroken].tolist():
            start = self._starts.item(place) + self._terms.tolerance
            end = self._ends.item(place) - self._terms.tolerance
            if not 0 <= start < end:
                continue
            paused = hours and hours.pauses_between(start, end)
            if paused or (calendar and calendar.stops_between(start, end)):
                yield place, f"is unbroken, but machine {self._listed_machines[place]} pauses in it"

    def _has_pieces_done(self, place: int, excess: Exact) -> bool:
        """Whether a Quantity done explains a length: it began with more pieces, or is set up."""
        labels = self._shop.labels
        cell = self._jobs.item(place), self._steps.item(place)
        if not of_step(labels.done, cell):
            return False
        return -excess <= labels.setup(cell, self._machines.item(place)) + self._terms.tolerance

    def out_of_turn(self) -> Iterator[str]:
        """Each operation must follow its job's step before and its predecessors, and their wait."""
        earlier = np.flatnonzero(self._jobs[:-1] == self._jobs[1:])
        later = earlier + 1
        general = self._terms.general
        if general and general.has_links:
            place_of = np.full(self._shop.machines.shape, -1)
            place_of[self._cells] = np.arange(len(self._jobs))
            cells = np.array(links.listed(general.links), int).reshape(-1, 2, 2)
            linked = place_of[cells[..., 0], cells[..., 1]]
            linked = linked[(linked >= 0).all(axis=1)]
            earlier = np.append(earlier, linked[:, 0])
            later = np.append(later, linked[:, 1])
        gaps = self._starts[later] - self._ends[earlier]
        waits = self._terms.waits(self._cells)[earlier]
        for pair in np.flatnonzero((gaps < 0) | self._terms.fall_short(gaps, waits)):
            first = self.name(earlier[pair])
            second = self.name(later[pair])
            if self.is_fact(later[pair]):
                continue
            if gaps[pair] < 0:
                yield f"{second} starts before {first} ends"
            else:
                yield f"{second} must wait {_shown(waits[pair])} after {first}"

    def overlaps(self) -> Iterator[tuple[int, str]]:
        """Yields the machine and the sentence for each operation that starts on a busy machine."""
        start_ranks, end_ranks, count = _ranks(self._start_column, self._end_column)
        order = np.lexsort((start_ranks * count + end_ranks, narrowed(self._machines)))
        # The machines lie end to end on one axis, so that one running maximum serves them all.
        starts = (self._machines * count + start_ranks)[order]
        ends = (self._machines * count + end_ranks)[order]
        busy_until = np.maximum.accumulate(ends)
        busy_with = np.maximum.accumulate(np.where(ends == busy_until, np.arange(len(ends)), 0))
        for before in np.flatnonzero(starts[1:] < busy_until[:-1]):
            place = order[before + 1]
            machine = self._machines.item(place)
            other = self.name(order[busy_with[before]])
            where = f"on machine {self._shop.machine_names[machine]}"
            yield machine, f"{self.name(place)} overlaps {other} {where}"

    def busy_operators(self) -> Iterator[str]:
        """An operator attends one operation at a time. What has really happened is no fault."""
        for place, other in self._crews.overlaps() if self._crews else ():
            if not self.is_fact(place):
                operator = self._rows[self._found_rows[place]].operator
                yield f"{self.name(place)} needs {operator}, who attends {self.name(other)}"

    def short_changeovers(self, apart_from: set[int]) -> Iterator[str]:
        """Judges the changeovers on all machines but these."""
        terms = self._terms
        if not terms.general or terms.general.changeovers.shape[-1] <= PLAIN + 1:
            return
        cells = list(zip(self._jobs.tolist(), self._steps.tolist(), strict=True))
        spans = list(zip(self._starts.tolist(), self._ends.tolist(), cells, strict=True))
        by_machine = {
            machine: [spans[place] for place in places.tolist()]
            for machine, places in grouped(self._machines)
            if machine not in apart_from
        }
        pairs, unsure = _with_slots_before(terms, terms.general, by_machine)
        if unsure:
            cause = "too many operations of length zero share an instant"
            message = f"{len(unsure):,} changeovers could not be checked: {cause}"
            warnings.warn(message, stacklevel=1)

        pairs.sort(key=lambda pair: pair[0].machine)
        changeover = cache(terms.changeover)
        needed = np.array([changeover(x.machine, old.family, x.family) for x, old in pairs], object)
        gaps = np.array([slot.begun - before.done for slot, before in pairs], object)
        places = dict(zip(cells, range(len(cells)), strict=True))
        for index in np.flatnonzero((needed != 0) & terms.fall_short(gaps, needed)):
            slot, before = pairs[index]
            if slot in unsure or self.is_fact(places[slot.job, slot.step]):
                continue
            machine = self._shop.machine_names[slot.machine]
            needs = f"needs a changeover of {_shown(needed[index])} on machine {machine}"
            since = "time 0"
            if before.family != EMPTY:
                since = self.name(places[before.job, before.step])
            yield f"{self.name(places[slot.job, slot.step])} {needs} after {since}"


def _with_slots_before(
    terms: Terms, general: General, spans: Queues
) -> tuple[list[tuple[Slot, Slot]], set[Slot]]:
    """Orders all operations, and pairs each with the one before it on its machine.

    Also gives those whose changeover must not be judged, as `in_order` does.
    """
    families = general.families.tolist()
    slots = []
    for machine, queue in spans.items():
        hours = terms.hours(machine)
        for start, end, (job, step) in queue:
            begun = hours.lenient.worked(start) if hours else start
            done = hours.lenient.worked(end) if hours else end
            slots.append(Slot(start, end, job, step, machine, families[job][step], begun, done))

    @cache
    def least_changeover(machine: int, old: int, new: int) -> Exact:
        return max(terms.changeover(machine, old, new) - terms.tolerance, 0)

    order, unsure = in_order(slots, least_changeover, links.awaited(general.links))
    last = dict.fromkeys(spans, UNUSED)
    pairs = []
    for slot in order:
        pairs.append((slot, last[slot.machine]))
        last[slot.machine] = slot
    return pairs, unsure
