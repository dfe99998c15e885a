"""The rows of a schedule, in the user's names and unit, and their validator."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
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
    faults: list[str] = []
    listed: dict[tuple[str, str], Operation] = {}
    for given in operations:
        if identity(*given[:2]) in listed:
            faults.append(f"{given} is listed more than once")
        listed.setdefault(identity(*given[:2]), given)
    by_job, by_machine, decimals = defaultdict(list), defaultdict(list), int(shop.decimals)
    for (job, _), (job_name, step, machine), count in shop_operations(shop):
        found = listed.pop(identity(job_name, step), None)
        if found is None:
            faults.append(f"job {job_name} operation {step} is missing")
            continue
        if str(found.machine) != str(machine):
            faults.append(f"{found} is on machine {found.machine}, not {machine}")
        if not found.start >= 0:
            faults.append(f"{found} starts before time 0")
        length = from_ticks(count, decimals)
        if CONTEXT.subtract(exact(found.end), exact(found.start)) != exact(length):
            faults.append(f"{found} should take {length}")
        by_job[job].append(found)
        by_machine[machine].append(found)
    faults += [f"{stranger} is not in the shop" for stranger in listed.values()]
    for route in by_job.values():
        faults += [
            f"{later} starts before {earlier} ends"
            for earlier, later in pairwise(route)
            if exact(later.start) < exact(earlier.end)
        ]
    for machine, queue in by_machine.items():
        busy, *rest = sorted(queue, key=lambda x: (exact(x.start), exact(x.end)))
        for later in rest:
            if exact(later.start) < exact(busy.end):
                faults.append(f"{later} overlaps {busy} on machine {machine}")
            busy = later if later.end >= busy.end else busy
    return faults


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
    jobs, machines = shop.job_names, shop.machine_names
    for job, (route, durations) in enumerate(rows):
        for step, machine in enumerate(route):
            if machine < 0:
                break
            names = jobs[job], shop.step_name(job, step), machines[machine]
            yield (job, step), names, durations[step]
