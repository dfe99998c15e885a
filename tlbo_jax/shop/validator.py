"""What keeps some rows from being a schedule of a shop. It shares no code with any decoder."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from decimal import localcontext
from functools import cache, partial
from itertools import pairwise
from operator import itemgetter

import jax
import numpy as np

from tlbo_jax.shop.changeovers import Slot, in_order
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.operations import Cell, Operation, identity, shop_operations
from tlbo_jax.shop.parts import EMPTY, General, Name
from tlbo_jax.shop.ticks import CONTEXT, Exact, exact, from_ticks

Span = tuple[Exact, Exact, Operation, Cell]  # start and end first
Time = Callable[[int], int | float]


def find_faults(shop: Instance, operations: Iterable[Operation]) -> list[str]:
    with localcontext(CONTEXT):
        return list(_faults(shop, operations))


def queues(shop: Instance, placed: dict[Cell, Operation]) -> dict[int, list[tuple[Cell, int]]]:
    """Of a valid schedule: each machine's cells in order, with the ticks of changeover before."""
    number, spans = {str(x): i for i, x in enumerate(shop.machine_names)}, defaultdict(list)
    for cell, x in placed.items():
        spans[number[str(x.machine)]].append((exact(x.start), exact(x.end), x, cell))
    general = jax.device_get(shop.general) or General.blank(np.asarray(shop.machines), len(number))
    with localcontext(CONTEXT):
        return {
            machine: [(x[3], y) for x, y in _changed_over(general, machine, queue, _time(shop))]
            for machine, queue in spans.items()
        }


def _time(shop: Instance) -> Time:
    return cache(partial(from_ticks, decimals=int(np.max(shop.decimals))))


def _faults(shop: Instance, operations: Iterable[Operation]) -> Iterator[str]:
    listed: dict[tuple[str, str], Operation] = {}
    for given in operations:
        count = len(listed)
        listed.setdefault(identity(given.job, given.operation), given)
        if len(listed) == count:
            yield f"{given} is listed more than once"
    by_job: dict[int, list[Span]] = defaultdict(list)
    by_machine: dict[Name, list[Span]] = defaultdict(list)
    time, general, names = _time(shop), jax.device_get(shop.general), shop.machine_names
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
        if end - start != exact(time(count)):
            yield f"{found} should take {time(count)}"
        by_job[cell[0]].append(span)
        by_machine[machine].append(span)
    yield from (f"{stranger} is not in the shop" for stranger in listed.values())
    for route in by_job.values():
        for (_, end, earlier, cell), (start, _, later, _) in pairwise(route):
            if start < end:
                yield f"{later} starts before {earlier} ends"
            elif general and start - end < exact(wait := time(general.waits[cell])):
                yield f"{later} must wait {wait} after {earlier}"
    for number, machine in enumerate(names):
        queue = by_machine.get(machine)
        overlaps = list(_overlaps(machine, queue)) if queue else []
        yield from overlaps
        if queue and not overlaps and general and general.changeovers.shape[-1] > 2:
            yield from _hurried(machine, _changed_over(general, number, queue, time), time)


def _overlaps(machine: Name, queue: list[Span]) -> Iterator[str]:
    (_, until, busy, _), *rest = sorted(queue, key=itemgetter(0, 1))
    for start, end, later, _ in rest:
        if start < until:
            yield f"{later} overlaps {busy} on machine {machine}"
        if end >= until:
            until, busy = end, later


def _changed_over(
    general: General, machine: int, queue: list[Span], time: Time
) -> list[tuple[Span, int]]:
    table = general.changeovers[general.tables[machine]]
    slots = [Slot(start, end, int(general.families[cell])) for start, end, _, cell in queue]
    order = in_order(slots, cache(lambda old, new: exact(time(table[old, new]))))
    families = [EMPTY, *(slots[place].family for place in order)]
    needed = table[families[:-1], families[1:]].tolist()
    return list(zip((queue[place] for place in order), needed, strict=True))


def _hurried(machine: Name, queue: list[tuple[Span, int]], time: Time) -> Iterator[str]:
    free: Exact = 0
    since = "time 0"
    for (start, end, operation, _), count in queue:
        if count and start - free < exact(time(count)):
            needs = f"needs a changeover of {time(count)} on machine {machine}"
            yield f"{operation} {needs} after {since}"
        free, since = end, str(operation)
