"""The rows of a schedule, in the user's names and unit."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.links import Cell
from tlbo_jax.shop.parts import Array, Name, no_pauses
from tlbo_jax.shop.pauses import Pauses, by_machine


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


def identity(job: Name, operation: Name) -> tuple[str, str]:
    """Names compare as text: a spreadsheet does not keep 7 and "7" apart."""
    return str(job), str(operation)


def shop_operations(
    shop: Instance, machines: Array = None
) -> Iterator[tuple[Cell, tuple[Name, Name, Name], int]]:
    """(job, step), the names of job, step and machine, and the duration in ticks, of each.

    Each is on the machine that [J, S] `machines` gives it, or else on its quickest.
    """
    if shop.machines.ndim != 2:
        raise InputError("this is a stack of shops, and a schedule belongs to one")
    routes, times = np.asarray(shop.machines), np.asarray(shop.durations)
    if machines is not None:
        options = np.asarray(shop.general.machines) if shop.general else routes[..., None]
        if np.shape(machines) != routes.shape:
            raise InputError(f"machines have shape {np.shape(machines)}, not {routes.shape}")
        routes = np.where(routes < 0, -1, np.asarray(machines))
        chosen = (options == routes[..., None]) & (options >= 0)
        if (chosen.any(axis=-1) != (options[..., 0] >= 0)).any():
            raise InputError("an operation is given a machine that cannot run it")
        times = times + (chosen * np.asarray(shop.general.extras if shop.general else 0)).sum(-1)
    jobs, names, named_steps = shop.job_names, list(shop.machine_names), shop.labels.steps
    for job, (route, durations) in enumerate(zip(routes.tolist(), times.tolist(), strict=True)):
        name, steps = jobs[job], named_steps[job] if named_steps else range(len(route))
        for step, machine in enumerate(route):
            if machine < 0:
                break
            yield (job, step), (name, steps[step], names[machine]), durations[step]


def pauses_of(shop: Instance) -> list[Pauses]:
    """By the machine's number."""
    parts = shop.general
    return by_machine(*((parts.pauses, parts.calendars) if parts else no_pauses(shop.num_machines)))


def hours_of(shop: Instance) -> dict[str, Pauses]:
    """By the machine's name as text. It is empty if all work whenever the shop's clock runs."""
    if not shop.general or not shop.general.has_pauses:
        return {}
    return dict(zip(map(str, shop.machine_names), pauses_of(shop), strict=True))


def dated_start(shop: Instance, hours: Pauses, start: int, end: int) -> int:
    """The tick at which to show the start of an operation, whose machine has these hours.

    Rounding may leave it the last instant of a shift. If the shop's clock stops there too, that
    instant would get the date at which the clock goes on, when the machine may not work yet.
    """
    calendar = shop.labels.calendar
    if not calendar or not shop.labels.tolerance:
        return start
    scale = 10 ** int(shop.decimals)
    second = round(start / scale * calendar.unit)
    tick = -(-second * scale // calendar.unit)
    if start < tick < end and hours.stands_still_from(tick) and calendar.stops_at(second):
        return hours.moment(hours.worked(tick))
    return start


def by_cell(shop: Instance, operations: Iterable[Operation]) -> dict[Cell, Operation]:
    """Of a valid schedule, job after job."""
    listed = {identity(*operation[:2]): operation for operation in operations}
    return {cell: listed[identity(*names[:2])] for cell, names, _ in shop_operations(shop)}
