"""What keeps some rows from being a schedule of a shop.

It shares no code with any decoder, and takes its times from `terms`, where they are not rounded.
"""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import localcontext
from functools import cache
from itertools import chain, pairwise
from operator import itemgetter

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.shop import links
from tlbo_jax.shop.calendar import DATE, UNITS
from tlbo_jax.shop.changeovers import UNUSED, Slot, in_order
from tlbo_jax.shop.instance import Instance, beyond_calendar
from tlbo_jax.shop.operations import Cell, Operation, identity, shop_operations
from tlbo_jax.shop.parts import EMPTY, General, Name
from tlbo_jax.shop.terms import Hours, Terms, terms_of
from tlbo_jax.shop.ticks import CONTEXT, Exact, exact

# The exact start and end, the row that they are from, and its place in the shop. It is a plain
# tuple, since a million of them are made.
Span = tuple[Exact, Exact, Operation, Cell]
Queues = Mapping[int, list[Span]]  # by the machine's number


def find_faults(shop: Instance, operations: Iterable[Operation]) -> list[str]:
    with localcontext(CONTEXT):
        return list(_faults(shop, operations))


def queues(shop: Instance, placed: dict[Cell, Operation]) -> dict[int, list[tuple[Cell, int]]]:
    """Of a valid schedule: each machine's cells in order, with the ticks of changeover before."""
    found = defaultdict(list)
    for cell, machine, count in sequence(shop, placed):
        found[machine].append((cell, count))
    return dict(found)


def sequence(shop: Instance, placed: dict[Cell, Operation]) -> list[tuple[Cell, int, int]]:
    """Likewise all cells in one order, each with its machine and those ticks."""
    number, spans = _machine_numbers(shop), defaultdict(list)
    for cell, x in placed.items():
        spans[number[str(x.machine)]].append((exact(x.start), exact(x.end), x, cell))
    with localcontext(CONTEXT):
        terms = _terms(shop, placed.values())
        general = terms.general or General.blank(np.asarray(shop.machines), len(number))
        order, _ = _changed_over(terms, general, spans)
    tables, ticks = general.tables.tolist(), general.changeovers.item
    return [
        ((x.job, x.step), x.machine, ticks(tables[x.machine], before.family, x.family))
        for x, before in order
    ]


def _machine_numbers(shop: Instance) -> dict[str, int]:
    return {str(name): number for number, name in enumerate(shop.machine_names)}


def _known_until(shop: Instance) -> float:
    known = shop.labels.known_until
    return math.inf if known is None else shop.time(known)


def _terms(shop: Instance, operations: Iterable[Operation]) -> Terms:
    latest = max((x.end for x in operations if 0 < x.end < math.inf), default=0)
    return terms_of(shop, exact(min(latest, _known_until(shop), 2**40)))


def _with_dates(shop: Instance) -> Callable[[Operation], Operation]:
    class Dated(Operation):
        """It is named by its dates."""

        def __str__(self) -> str:
            with suppress(InputError, ValueError, OverflowError):
                dates = shop.labels.calendar.span(*self[3:]) if shop.labels.calendar else ()
                span = " to ".join(format(x, DATE) for x in dates)
                return f"job {self.job} operation {self.operation} ({span})"
            return super().__str__()

    return Dated._make


def _faults(shop: Instance, operations: Iterable[Operation]) -> Iterator[str]:
    listed: dict[tuple[str, str], Operation] = {}
    for given in map(_with_dates(shop), operations) if shop.labels.calendar else operations:
        count = len(listed)
        listed.setdefault(identity(given.job, given.operation), given)
        if len(listed) == count:
            yield f"{given} is listed more than once"
    by_job: dict[int, list[Span]] = defaultdict(list)
    by_machine: dict[int, list[Span]] = defaultdict(list)
    terms, known = _terms(shop, listed.values()), _known_until(shop)
    general, names, numbers = terms.general, shop.machine_names, _machine_numbers(shop)
    unit = f" {UNITS[shop.labels.unit]}" if shop.labels.unit else ""
    for cell, (job_name, step, quickest), ticks in shop_operations(shop):
        found = listed.pop(identity(job_name, step), None)
        if found is None:
            yield f"job {job_name} operation {step} is missing"
            continue
        start = exact(found.start)
        span = start, exact(found.end), found, cell
        machine = numbers[str(quickest)]
        if found.machine is not quickest and str(found.machine) != str(quickest):
            options = general.machines[cell].tolist() if general else [machine]
            if general and (chosen := numbers.get(str(found.machine), len(names))) in options:
                machine = chosen
                ticks += general.extras.item(*cell, options.index(chosen))
            else:
                allowed = " or ".join(str(names[x]) for x in options if x >= 0)
                yield f"{found} is on machine {found.machine}, not {allowed}"
        if not found.start >= 0:
            yield f"{found} starts before time 0"
        elif general and terms.falls_short(start, release := terms.release(cell)):
            yield f"{found} starts before its release at {_shown(release)}"
        duration = terms.duration(cell, machine, ticks)
        if found.end > known:
            yield f"{found} ends too late: {beyond_calendar(shop)}"
        else:
            if hours := terms.hours(machine):
                yield from _off_hours(hours, span)
            if not _lasts(terms, hours, span, duration):
                apart = ", pauses apart" if hours else ""
                yield f"{found} should take {_shown(duration)}{unit}{apart}"
        by_job[cell[0]].append(span)
        by_machine[machine].append(span)
    yield from (f"{stranger} is not in the shop" for stranger in listed.values())
    yield from _out_of_turn(terms, by_job.values())
    sound = {}
    for machine, queue in sorted(by_machine.items()):
        overlaps = list(_overlaps(names[machine], queue))
        yield from overlaps
        if not overlaps:
            sound[machine] = queue
    if general and general.changeovers.shape[-1] > 2:
        yield from _hurried(terms, general, sound, names)


def _shown(time: Exact) -> str:
    return f"{float(time):.12g}"


def _off_hours(hours: Hours, span: Span) -> Iterator[str]:
    start, end, operation, _ = span
    if hours.lenient.stands_still_from(start):
        yield f"{operation} starts while machine {operation.machine} does not work"
    elif end > start and hours.lenient.stands_still_until(end):
        yield f"{operation} ends while machine {operation.machine} does not work"


def _lasts(terms: Terms, hours: Hours | None, span: Span, duration: Exact) -> bool:
    """Whether the machine works for that long between the start and the end."""
    start, end, _, _ = span
    least = hours.exact.worked(end) - hours.exact.worked(start) if hours else end - start
    if least == duration:
        return True
    most = hours.lenient.worked(end) - hours.lenient.worked(start) if hours else least
    return not terms.falls_short(most, duration) and not terms.falls_short(duration, least)


def _out_of_turn(terms: Terms, routes: Iterable[list[Span]]) -> Iterator[str]:
    """Each operation must follow its job's step before and its predecessors, with their waits."""
    routes = list(routes)
    linked = links.listed(terms.general.links) if terms.general else []
    spans = {span[3]: span for route in routes for span in route} if linked else {}
    pairs = (pair for route in routes for pair in pairwise(route))
    across = ((spans[a], spans[b]) for a, b in linked if a in spans and b in spans)
    for (_, end, earlier, cell), (start, _, later, _) in chain(pairs, across):
        if start < end:
            yield f"{later} starts before {earlier} ends"
        elif terms.general and terms.falls_short(start - end, wait := terms.wait(cell)):
            yield f"{later} must wait {_shown(wait)} after {earlier}"


def _overlaps(machine: Name, queue: list[Span]) -> Iterator[str]:
    (_, until, busy, _), *rest = sorted(queue, key=itemgetter(0, 1))
    for start, end, later, _ in rest:
        if start < until:
            yield f"{later} overlaps {busy} on machine {machine}"
        if end >= until:
            until, busy = end, later


def _changed_over(
    terms: Terms, general: General, spans: Queues
) -> tuple[list[tuple[Slot, Slot]], set[Slot]]:
    """As `in_order`, each with the one before it on its machine."""
    families, slots = general.families.tolist(), []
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
    last, found = dict.fromkeys(spans, UNUSED), []
    for slot in order:
        found.append((slot, last[slot.machine]))
        last[slot.machine] = slot
    return found, unsure


def _hurried(terms: Terms, general: General, spans: Queues, names: Sequence[Name]) -> Iterator[str]:
    order, unsure = _changed_over(terms, general, spans)
    if unsure:
        cause = "too many operations of length zero share an instant"
        warnings.warn(f"{len(unsure):,} changeovers could not be checked: {cause}", stacklevel=1)
    rows = {cell: x for queue in spans.values() for _, _, x, cell in queue}
    changeover = cache(terms.changeover)
    for slot, before in sorted(order, key=lambda pair: pair[0].machine):
        time = changeover(slot.machine, before.family, slot.family)
        if time and terms.falls_short(slot.begun - before.done, time) and slot not in unsure:
            needs = f"needs a changeover of {_shown(time)} on machine {names[slot.machine]}"
            since = "time 0" if before.family == EMPTY else rows[before.job, before.step]
            yield f"{rows[slot.job, slot.step]} {needs} after {since}"
