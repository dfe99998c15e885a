"""The rows of a schedule, in the user's names and unit, and their validator."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import localcontext
from functools import cache, partial
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.shop.instance import Instance, Name
from tlbo_jax.shop.ticks import CONTEXT, exact, from_ticks


class Operation(NamedTuple):
    job: Name
    operation: Name
    machine: Name
    start: int | float
    end: int | float

    def __str__(self) -> str:
        return f"job {self.job} operation {self.operation} ({self.start} to {self.end})"


def last_end(operations: Iterable[Operation]) -> int | float:
    return max((operation.end for operation in operations), default=0)


def find_faults(shop: Instance, operations: Iterable[Operation]) -> list[str]:
    """What keeps these from being a schedule of `shop`. Shares no code with any decoder."""
    with localcontext(CONTEXT):
        return list(_faults(shop, operations))


def _faults(shop: Instance, operations: Iterable[Operation]) -> Iterator[str]:
    listed: dict[tuple[str, str], Operation] = {}
    for given in operations:
        count = len(listed)
        listed.setdefault(identity(given.job, given.operation), given)
        if len(listed) == count:
            yield f"{given} is listed more than once"
    by_job, by_machine = defaultdict(list), defaultdict(list)
    time = cache(partial(from_ticks, decimals=int(np.max(shop.decimals))))
    for (job, _), (job_name, step, machine), count in shop_operations(shop):
        found = listed.pop(identity(job_name, step), None)
        if found is None:
            yield f"job {job_name} operation {step} is missing"
            continue
        span = start, end, _ = exact(found.start), exact(found.end), found
        if found.machine is not machine and str(found.machine) != str(machine):
            yield f"{found} is on machine {found.machine}, not {machine}"
        if not found.start >= 0:
            yield f"{found} starts before time 0"
        if end - start != exact(time(count)):
            yield f"{found} should take {time(count)}"
        by_job[job].append(span)
        by_machine[machine].append(span)
    yield from (f"{stranger} is not in the shop" for stranger in listed.values())
    for route in by_job.values():
        for (_, end, earlier), (start, _, later) in pairwise(route):
            if start < end:
                yield f"{later} starts before {earlier} ends"
    for machine, queue in by_machine.items():
        (_, until, busy), *rest = sorted(queue, key=itemgetter(0, 1))
        for start, end, later in rest:
            if start < until:
                yield f"{later} overlaps {busy} on machine {machine}"
            if end >= until:
                until, busy = end, later


def identity(job: Name, operation: Name) -> tuple[str, str]:
    """Names compare as text: a spreadsheet does not keep 7 and "7" apart."""
    return str(job), str(operation)


def shop_operations(
    shop: Instance,
) -> Iterator[tuple[tuple[int, int], tuple[Name, Name, Name], int]]:
    """(job, step), the names of job, step and machine, and the duration in ticks, of each."""
    if shop.machines.ndim != 2:
        raise InputError("this is a stack of shops, and a schedule belongs to one")
    rows = zip(np.asarray(shop.machines).tolist(), np.asarray(shop.durations).tolist(), strict=True)
    jobs, machines, named_steps = shop.job_names, list(shop.machine_names), shop.labels.steps
    for job, (route, durations) in enumerate(rows):
        name, steps = jobs[job], named_steps[job] if named_steps else range(len(route))
        for step, machine in enumerate(route):
            if machine < 0:
                break
            yield (job, step), (name, steps[step], machines[machine]), durations[step]
