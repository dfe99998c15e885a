"""What keeps some rows from being a schedule of a shop.

It shares no code with any decoder, nor with the rule in `timetable`, so that it can catch their
mistakes. It takes its times from `terms`, where they are not rounded.
"""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import localcontext
from functools import cache
from itertools import chain, pairwise
from operator import itemgetter

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.shop import links
from tlbo_jax.shop.calendar import DATE, UNITS, Calendar
from tlbo_jax.shop.changeovers import UNUSED, Slot, in_order
from tlbo_jax.shop.instance import Instance, beyond_calendar
from tlbo_jax.shop.operations import Cell, Operation, identity, shop_operations
from tlbo_jax.shop.parts import EMPTY, PLAIN, General, Name
from tlbo_jax.shop.terms import Hours, Terms, terms_of
from tlbo_jax.shop.ticks import CONTEXT, Exact, exact

# The exact start and end, the row that they are from, and its place in the shop. It is a plain
# tuple, since a million of them are made.
Span = tuple[Exact, Exact, Operation, Cell]
Queues = Mapping[int, list[Span]]  # by the number of a machine, or of a job


def find_faults(shop: Instance, operations: Iterable[Operation]) -> list[str]:
    """Gives a sentence for each fault. A valid schedule has none."""
    with localcontext(CONTEXT):
        return list(_faults(shop, operations))


def queues(shop: Instance, placed: dict[Cell, Operation]) -> dict[int, list[tuple[Cell, int]]]:
    """Lists each machine's cells in a valid schedule, with the ticks of changeover before each."""
    found = defaultdict(list)
    for cell, machine, changeover in sequence(shop, placed):
        found[machine].append((cell, changeover))
    return dict(found)


def sequence(shop: Instance, placed: dict[Cell, Operation]) -> list[tuple[Cell, int, int]]:
    """Lists a valid schedule in one order: each cell, its machine, and its ticks of changeover."""
    numbers = _machine_numbers(shop)
    spans = defaultdict(list)
    for cell, row in placed.items():
        spans[numbers[str(row.machine)]].append((exact(row.start), exact(row.end), row, cell))
    with localcontext(CONTEXT):
        terms = _terms(shop, placed.values())
        general = terms.general or General.blank(np.asarray(shop.machines), len(numbers))
        pairs, _ = _with_slots_before(terms, general, spans)
    tables = general.tables.tolist()
    found = []
    for slot, before in pairs:
        changeover = general.changeovers.item(tables[slot.machine], before.family, slot.family)
        found.append(((slot.job, slot.step), slot.machine, changeover))
    return found


def _machine_numbers(shop: Instance) -> dict[str, int]:
    return {str(name): number for number, name in enumerate(shop.machine_names)}


def _known_until(shop: Instance) -> float:
    known = shop.labels.known_until
    return math.inf if known is None else shop.time(known)


def _terms(shop: Instance, operations: Iterable[Operation]) -> Terms:
    """Gives the shop's terms, with the machines' hours up to the last end that makes sense."""
    latest = max((x.end for x in operations if 0 < x.end < math.inf), default=0)
    return terms_of(shop, exact(min(latest, _known_until(shop), 2**40)))


def _with_dates(calendar: Calendar) -> Callable[[Operation], Operation]:
    """Makes the function that copies an operation, so that messages name it by its dates."""

    class Dated(Operation):
        def __str__(self) -> str:
            with suppress(InputError, ValueError, OverflowError):
                start, end = calendar.span(self.start, self.end)
                dates = f"{start:{DATE}} to {end:{DATE}}"
                return f"job {self.job} operation {self.operation} ({dates})"
            return super().__str__()

    return Dated._make


def _faults(shop: Instance, operations: Iterable[Operation]) -> Iterator[str]:
    if shop.labels.calendar:
        operations = map(_with_dates(shop.labels.calendar), operations)
    listed: dict[tuple[str, str], Operation] = {}
    for row in operations:
        count = len(listed)
        listed.setdefault(identity(row.job, row.operation), row)  # one look-up, for speed
        if len(listed) == count:
            yield f"{row} is listed more than once"

    terms = _terms(shop, listed.values())
    by_job, by_machine = yield from _single_faults(shop, terms, listed)
    for row in listed.values():
        yield f"{row} is not in the shop"
    yield from _out_of_turn(terms, list(by_job.values()))

    names = shop.machine_names
    without_overlaps = {}
    for machine, queue in sorted(by_machine.items()):
        overlaps = list(_overlaps(names[machine], queue))
        yield from overlaps
        if not overlaps:
            without_overlaps[machine] = queue
    if terms.general and terms.general.changeovers.shape[-1] > PLAIN + 1:
        yield from _short_changeovers(terms, terms.general, without_overlaps, names)


def _single_faults(
    shop: Instance, terms: Terms, listed: dict[tuple[str, str], Operation]
) -> Generator[str, None, tuple[Queues, Queues]]:
    """Judges each operation of the shop on its own, and takes its row out of `listed`.

    It returns their spans by job and by machine. The loop is long, since calls would slow it.
    """
    by_job: dict[int, list[Span]] = defaultdict(list)
    by_machine: dict[int, list[Span]] = defaultdict(list)
    general = terms.general
    known_until = _known_until(shop)
    names = shop.machine_names
    numbers = _machine_numbers(shop)
    unit = f" {UNITS[shop.labels.unit]}" if shop.labels.unit else ""
    for cell, (job_name, step_name, quickest), ticks in shop_operations(shop):
        row = listed.pop(identity(job_name, step_name), None)
        if row is None:
            yield f"job {job_name} operation {step_name} is missing"
            continue
        start = exact(row.start)
        span = start, exact(row.end), row, cell

        # A row on a wrong machine is judged further as if it were on its quickest.
        machine = numbers[str(quickest)]
        if row.machine is not quickest and str(row.machine) != str(quickest):
            options = general.machines[cell].tolist() if general else [machine]
            chosen = numbers.get(str(row.machine), len(names))
            if general and chosen in options:
                machine = chosen
                ticks += general.extras.item(*cell, options.index(chosen))
            else:
                allowed = " or ".join(str(names[option]) for option in options if option >= 0)
                yield f"{row} is on machine {row.machine}, not {allowed}"

        if not row.start >= 0:  # a NaN is caught too
            yield f"{row} starts before time 0"
        elif general and terms.falls_short(start, terms.release(cell)):
            yield f"{row} starts before its release at {_shown(terms.release(cell))}"

        duration = terms.duration(cell, machine, ticks)
        if row.end > known_until:
            yield f"{row} ends too late: {beyond_calendar(shop)}"
        else:
            hours = terms.hours(machine)
            if hours:
                yield from _off_hours(hours, span)
            if not _lasts(terms, hours, span, duration):
                apart = ", pauses apart" if _worked(hours, span) != span[1] - start else ""
                yield f"{row} should take {_shown(duration)}{unit}{apart}"

        by_job[cell[0]].append(span)
        by_machine[machine].append(span)
    return by_job, by_machine


def _shown(time: Exact) -> str:
    return f"{float(time):.12g}"


def _off_hours(hours: Hours, span: Span) -> Iterator[str]:
    start, end, operation, _ = span
    if hours.lenient.stands_still_from(start):
        yield f"{operation} starts while machine {operation.machine} does not work"
    elif end > start and hours.lenient.stands_still_until(end):
        yield f"{operation} ends while machine {operation.machine} does not work"


def _worked(hours: Hours | None, span: Span) -> Exact:
    """How long the machine works between the start and the end."""
    start, end, _, _ = span
    return hours.exact.worked(end) - hours.exact.worked(start) if hours else end - start


def _lasts(terms: Terms, hours: Hours | None, span: Span, duration: Exact) -> bool:
    """Whether the machine works for that long between the start and the end."""
    start, end, _, _ = span
    least = _worked(hours, span)
    if least == duration:
        return True
    most = hours.lenient.worked(end) - hours.lenient.worked(start) if hours else least
    return not terms.falls_short(most, duration) and not terms.falls_short(duration, least)


def _out_of_turn(terms: Terms, routes: list[list[Span]]) -> Iterator[str]:
    """Each operation must follow its job's step before and its predecessors, with their waits."""
    pairs: Iterable[tuple[Span, Span]] = chain.from_iterable(map(pairwise, routes))
    linked = links.listed(terms.general.links) if terms.general else []
    if linked:
        cell_of = itemgetter(3)
        spans = {cell_of(span): span for route in routes for span in route}
        across_jobs = ((spans[a], spans[b]) for a, b in linked if a in spans and b in spans)
        pairs = chain(pairs, across_jobs)
    for (_, end, earlier, cell), (start, _, later, _) in pairs:
        if start < end:
            yield f"{later} starts before {earlier} ends"
        elif terms.general and terms.falls_short(start - end, terms.wait(cell)):
            yield f"{later} must wait {_shown(terms.wait(cell))} after {earlier}"


def _overlaps(machine: Name, queue: list[Span]) -> Iterator[str]:
    first, *rest = sorted(queue, key=itemgetter(0, 1))  # by start and end
    _, busy_until, busy_with, _ = first
    for start, end, row, _ in rest:
        if start < busy_until:
            yield f"{row} overlaps {busy_with} on machine {machine}"
        if end >= busy_until:
            busy_until = end
            busy_with = row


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
        for start, end, _, (job, step) in queue:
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


def _short_changeovers(
    terms: Terms, general: General, spans: Queues, names: Sequence[Name]
) -> Iterator[str]:
    pairs, unsure = _with_slots_before(terms, general, spans)
    if unsure:
        cause = "too many operations of length zero share an instant"
        warnings.warn(f"{len(unsure):,} changeovers could not be checked: {cause}", stacklevel=1)
    rows = {cell: row for queue in spans.values() for _, _, row, cell in queue}
    changeover = cache(terms.changeover)
    for slot, before in sorted(pairs, key=lambda pair: pair[0].machine):
        time = changeover(slot.machine, before.family, slot.family)
        if time and terms.falls_short(slot.begun - before.done, time) and slot not in unsure:
            needs = f"needs a changeover of {_shown(time)} on machine {names[slot.machine]}"
            since = "time 0" if before.family == EMPTY else rows[before.job, before.step]
            yield f"{rows[slot.job, slot.step]} {needs} after {since}"
