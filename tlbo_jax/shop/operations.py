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
    """One row of a schedule. Times are in the shop's unit, on its clock.

    Attributes:
        job: The name of its job.
        operation: The name of its step in that job, or else the step's number from 0.
        machine: The name of the machine that runs it.
        start: When the work starts. A changeover comes before that.
        end: When the work ends. Pauses of the machine may lie between start and end.
    """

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
    """Gives the key of an operation. It is text, as a spreadsheet does not tell 7 from "7"."""
    return str(job), str(operation)


def shop_operations(
    shop: Instance, machines: Array = None
) -> Iterator[tuple[Cell, tuple[Name, Name, Name], int]]:
    """Yields each operation's cell, the names of its job, step and machine, and its ticks of work.

    It is on the machine that [J, S] `machines` gives it, or else on its quickest. These are plain
    tuples, since a million of them may be made.
    """
    if shop.machines.ndim != 2:
        raise InputError("this is a stack of shops, and a schedule belongs to one")
    if machines is None:
        routes = np.asarray(shop.machines)
        times = np.asarray(shop.durations)
    else:
        routes, times = _on_machines(shop, machines)
    job_names = shop.job_names
    machine_names = list(shop.machine_names)
    for job, (route, durations) in enumerate(zip(routes.tolist(), times.tolist(), strict=True)):
        job_name = job_names[job]
        step_names = shop.labels.steps[job] if shop.labels.steps else range(len(route))
        for step, machine in enumerate(route):
            if machine < 0:
                break
            yield (job, step), (job_name, step_names[step], machine_names[machine]), durations[step]


def _on_machines(shop: Instance, machines: Array) -> tuple[np.ndarray, np.ndarray]:
    """Checks a [J, S] choice of machines. Gives it padded with -1, and the durations there."""
    quickest = np.asarray(shop.machines)
    if np.shape(machines) != quickest.shape:
        raise InputError(f"machines have shape {np.shape(machines)}, not {quickest.shape}")
    routes = np.where(quickest < 0, -1, np.asarray(machines))
    options = np.asarray(shop.general.machines) if shop.general else quickest[..., None]
    chosen = (options == routes[..., None]) & (options >= 0)
    if (chosen.any(axis=-1) != (options[..., 0] >= 0)).any():
        raise InputError("an operation is given a machine that cannot run it")
    extras = np.asarray(shop.general.extras if shop.general else 0)
    return routes, np.asarray(shop.durations) + (chosen * extras).sum(axis=-1)


def pauses_of(shop: Instance) -> list[Pauses]:
    """Gives the pauses of each machine, by its number."""
    if shop.general:
        return by_machine(shop.general.pauses, shop.general.calendars)
    return by_machine(*no_pauses(shop.num_machines))


def hours_of(shop: Instance) -> dict[str, Pauses]:
    """Gives the pauses of each machine by its name as text, or nothing if no machine pauses."""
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
    tick = -(-second * scale // calendar.unit)  # the first at or after that second
    if start < tick < end and hours.stands_still_from(tick) and calendar.stops_at(second):
        return hours.moment(hours.worked(tick))
    return start


def by_cell(shop: Instance, operations: Iterable[Operation]) -> dict[Cell, Operation]:
    """Finds each operation of the shop in a valid schedule. They come job after job."""
    listed = {identity(row.job, row.operation): row for row in operations}
    return {cell: listed[identity(job, step)] for cell, (job, step, _), _ in shop_operations(shop)}
