"""What keeps some rows from being a schedule of a shop. It shares no code with any decoder."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal, localcontext
from functools import cache, partial
from itertools import chain, pairwise
from operator import itemgetter

import jax
import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.shop import links
from tlbo_jax.shop.calendar import DATE, UNITS
from tlbo_jax.shop.changeovers import UNUSED, Slot, in_order
from tlbo_jax.shop.instance import Instance, beyond_calendar
from tlbo_jax.shop.operations import Cell, Operation, hours_of, identity, shop_operations
from tlbo_jax.shop.parts import General, Name
from tlbo_jax.shop.pauses import Pauses
from tlbo_jax.shop.ticks import CONTEXT, Exact, exact, from_ticks

# The start and the end come first. On a machine, they are in its working time.
Span = tuple[Exact, Exact, Operation, Cell]
Time = Callable[[int], int | float]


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
    number, spans = {str(x): i for i, x in enumerate(shop.machine_names)}, defaultdict(list)
    hours, scale = hours_of(shop), 10 ** int(np.max(shop.decimals))
    for cell, x in placed.items():
        start, end = (_worked(hours.get(str(x.machine)), scale, exact(time)) for time in x[3:])
        spans[number[str(x.machine)]].append((start, end, x, cell))
    general = jax.device_get(shop.general) or General.blank(np.asarray(shop.machines), len(number))
    with localcontext(CONTEXT):
        order, _ = _changed_over(general, spans, _time(shop))
    return [((x.job, x.step), x.machine, count) for x, _, count in order]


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


def _time(shop: Instance) -> Time:
    return cache(partial(from_ticks, decimals=int(np.max(shop.decimals))))


def _worked(pauses: Pauses | None, scale: int, time: Exact) -> Exact:
    """An edited time may lie between two ticks."""
    if not pauses:
        return time
    with localcontext(CONTEXT):
        tick = math.floor(min(max(time * scale, -(2**40)), 2**40))
        before, after = pauses.worked([tick, tick + 1]).tolist()
        worked = before + (after - before) * (time * scale - tick)
        return worked if scale == 1 else worked / Decimal(scale)


def _off_hours(operation: Operation, pauses: Pauses, scale: int) -> Iterator[str]:
    start, end = (exact(time) * scale for time in operation[3:])
    last = math.ceil(end) - 1 if end > start else math.floor(start)
    for verb, tick in ("starts", math.floor(start)), ("ends", last):
        if _worked(pauses, 1, tick) == _worked(pauses, 1, tick + 1):
            yield f"{operation} {verb} while machine {operation.machine} does not work"
            return


def _faults(shop: Instance, operations: Iterable[Operation]) -> Iterator[str]:
    listed: dict[tuple[str, str], Operation] = {}
    for given in map(_with_dates(shop), operations) if shop.labels.calendar else operations:
        count = len(listed)
        listed.setdefault(identity(given.job, given.operation), given)
        if len(listed) == count:
            yield f"{given} is listed more than once"
    by_job: dict[int, list[Span]] = defaultdict(list)
    by_machine: dict[Name, list[Span]] = defaultdict(list)
    time, general, names = _time(shop), jax.device_get(shop.general), shop.machine_names
    hours, scale = hours_of(shop), 10 ** int(np.max(shop.decimals))
    unit = f" {UNITS[shop.labels.unit]}" if shop.labels.unit else ""
    known = math.inf if shop.labels.known_until is None else time(shop.labels.known_until)
    for cell, (job_name, step, machine), count in shop_operations(shop):
        found = listed.pop(identity(job_name, step), None)
        if found is None:
            yield f"job {job_name} operation {step} is missing"
            continue
        span = start, end, _, _ = exact(found.start), exact(found.end), found, cell
        if found.machine is not machine and str(found.machine) != str(machine):
            options = [names[x] for x in general.machines[cell] if x >= 0] if general else [machine]
            texts = list(map(str, options))
            if general and str(found.machine) in texts:
                option = texts.index(str(found.machine))
                machine, count = options[option], count + int(general.extras[cell][option])
            else:
                yield f"{found} is on machine {found.machine}, not {' or '.join(texts)}"
        if not found.start >= 0:
            yield f"{found} starts before time 0"
        elif general and start < exact(release := time(general.releases[cell])):
            yield f"{found} starts before its release at {release}"
        by_job[cell[0]].append(span)
        if hours and (pauses := hours[str(machine)]):
            yield from _off_hours(found, pauses, scale)
            span = _worked(pauses, scale, start), _worked(pauses, scale, end), found, cell
        if span[1] - span[0] != exact(time(count)):
            yield f"{found} should take {time(count)}{unit}" + ", pauses apart" * bool(hours)
        if found.end > known:
            yield f"{found} ends too late: {beyond_calendar(shop)}"
        by_machine[machine].append(span)
    yield from (f"{stranger} is not in the shop" for stranger in listed.values())
    linked = links.listed(general.links) if general else []
    spans = {span[3]: span for route in by_job.values() for span in route} if linked else {}
    pairs = (pair for route in by_job.values() for pair in pairwise(route))
    across = ((spans[a], spans[b]) for a, b in linked if a in spans and b in spans)
    for (_, end, earlier, cell), (start, _, later, _) in chain(pairs, across):
        if start < end:
            yield f"{later} starts before {earlier} ends"
        elif general and start - end < exact(wait := time(general.waits[cell])):
            yield f"{later} must wait {wait} after {earlier}"
    sound = {}
    for number, machine in enumerate(names):
        queue = by_machine.get(machine)
        overlaps = list(_overlaps(machine, queue)) if queue else []
        yield from overlaps
        if queue and not overlaps:
            sound[number] = queue
    if general and general.changeovers.shape[-1] > 2:
        yield from _hurried(general, sound, names, time)


def _overlaps(machine: Name, queue: list[Span]) -> Iterator[str]:
    (_, until, busy, _), *rest = sorted(queue, key=itemgetter(0, 1))
    for start, end, later, _ in rest:
        if start < until:
            yield f"{later} overlaps {busy} on machine {machine}"
        if end >= until:
            until, busy = end, later


def _changed_over(
    general: General, spans: dict[int, list[Span]], time: Time
) -> tuple[list[tuple[Slot, Slot, int]], set[Slot]]:
    """As `in_order`, each with the one before it on its machine and the ticks of changeover."""
    families = general.families.tolist()
    slots = [
        Slot(exact(x.start), exact(x.end), job, step, machine, families[job][step], start, end)
        for machine, queue in spans.items()
        for start, end, x, (job, step) in queue
    ]
    ticks = cache(lambda machine, *pair: int(general.changeovers[general.tables[machine], *pair]))
    changeover = cache(lambda *change: exact(time(ticks(*change))))
    order, unsure = in_order(slots, changeover, links.awaited(general.links))
    last, found = dict.fromkeys(spans, UNUSED), []
    for slot in order:
        before, last[slot.machine] = last[slot.machine], slot
        found.append((slot, before, ticks(slot.machine, before.family, slot.family)))
    return found, unsure


def _hurried(
    general: General, spans: dict[int, list[Span]], names: Sequence[Name], time: Time
) -> Iterator[str]:
    order, unsure = _changed_over(general, spans, time)
    if unsure:
        cause = "too many operations of length zero share an instant"
        warnings.warn(f"{len(unsure):,} changeovers could not be checked: {cause}", stacklevel=1)
    short = [
        (slot, before, count)
        for slot, before, count in order
        if count and slot.begun - before.done < exact(time(count)) and slot not in unsure
    ]
    rows = {cell: x for queue in spans.values() for _, _, x, cell in queue} if short else {}
    for slot, before, count in sorted(short, key=lambda x: x[0].machine):
        needs = f"needs a changeover of {time(count)} on machine {names[slot.machine]}"
        since = rows.get((before.job, before.step), "time 0")
        yield f"{rows[slot.job, slot.step]} {needs} after {since}"
