"""The rows of a schedule, in the user's names and unit."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.shop.attending import attendants, attended_span, operator_pauses, staff_of
from tlbo_jax.shop.coded import Coded, grouped
from tlbo_jax.shop.instance import Instance, on_host
from tlbo_jax.shop.links import Cell
from tlbo_jax.shop.parts import NOBODY, Array, Name, no_pauses
from tlbo_jax.shop.pauses import Pauses, by_machine
from tlbo_jax.shop.ticks import from_ticks


class Operation(NamedTuple):
    """One row of a schedule. Times are in the shop's unit, on its clock.

    Attributes:
        job: The name of its job.
        operation: The name of its step in that job, or else the step's number from 0.
        machine: The name of the machine that runs it.
        start: When the work starts. A changeover comes before that.
        end: When the work ends. Pauses of the machine may lie between start and end.
        operator: Who attends it, or None. It is an attribute, and no sixth field of the tuple.
    """

    job: Name
    operation: Name
    machine: Name
    start: int | float
    end: int | float

    def __str__(self) -> str:
        return f"job {self.job} operation {self.operation} ({self.start} to {self.end})"

    @property
    def operator(self) -> Name | None:
        return None


class _Attended(Operation):
    """An operation that has an operator. Unlike a named tuple, a subclass can have attributes."""

    @property
    def operator(self) -> Name | None:
        return vars(self).get("operator")

    def _replace(self, **fields: Any) -> Any:
        operator = fields.pop("operator", self.operator)
        return attended_by(super()._replace(**fields), operator)

    def __repr__(self) -> str:
        return f"{Operation(*self)!r}".removesuffix(")") + f", operator={self.operator!r})"


def attended_by(operation: Operation, operator: Name | None) -> Operation:
    """Gives the same row with this operator, or with none."""
    if operator is None:
        return Operation(*operation)
    attended = _Attended(*operation)
    vars(attended)["operator"] = operator
    return attended


class Columns(Sequence[Operation]):
    """Operations as a column for each field. An `Operation` is made only when one is asked for."""

    def __init__(
        self,
        job: Coded,
        operation: Coded,
        machine: Coded,
        start: Coded,
        end: Coded,
        operator: Coded | None = None,
    ) -> None:
        self.job = job
        self.operation = operation
        self.machine = machine
        self.start = start
        self.end = end  # each of whose values stands in some row
        self.operator = operator  # with None for nobody; it is None itself without operators

    @staticmethod
    def of(operations: Iterable[Operation]) -> "Columns":
        """Takes any rows that have the fields of an `Operation`, by name or else in its order."""
        if isinstance(operations, Columns):
            return operations
        rows = list(operations)
        columns = []
        for place, field in enumerate(Operation._fields):
            getter = attrgetter(field) if rows and hasattr(rows[0], field) else itemgetter(place)
            columns.append(Coded.of(list(map(getter, rows))))
        if any(getattr(row, "operator", None) is not None for row in rows):
            columns.append(Coded.of([getattr(row, "operator", None) for row in rows]))
        return Columns(*columns)

    def by_field(self) -> dict[str, Coded]:
        return {field: getattr(self, field) for field in Operation._fields}

    @cached_property
    def rows(self) -> tuple[Operation, ...]:
        rows = map(Operation, *self.by_field().values())
        return tuple(rows if self.operator is None else map(attended_by, rows, self.operator))

    def __len__(self) -> int:
        return len(self.job)

    def __iter__(self) -> Iterator[Operation]:
        return iter(self.rows)

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return self.rows[row]
        operation = Operation(
            self.job[row], self.operation[row], self.machine[row], self.start[row], self.end[row]
        )
        return operation if self.operator is None else attended_by(operation, self.operator[row])


def last_end(operations: Iterable[Operation]) -> int | float:
    if isinstance(operations, Columns):
        return max(operations.end.values, default=0)
    return max((operation.end for operation in operations), default=0)


def identity(job: Name, operation: Name) -> tuple[str, str]:
    """Gives the key of an operation. It is text, as a spreadsheet does not tell 7 from "7"."""
    return str(job), str(operation)


class Work(NamedTuple):
    """The N operations of a shop, job after job."""

    jobs: np.ndarray  # [N]
    steps: np.ndarray  # [N]
    machines: np.ndarray  # [N]
    ticks: np.ndarray  # [N] of work on that machine

    def names(self, shop: Instance) -> tuple[Coded, Coded, Coded]:
        """Gives the names of each operation's job, step and machine."""
        steps = Coded(range(shop.machines.shape[1]), self.steps)
        if by_job := shop.labels.steps:
            firsts = np.cumsum([0, *map(len, by_job)])
            steps = Coded.of(list(chain.from_iterable(by_job))).take(firsts[self.jobs] + self.steps)
        return Coded(shop.job_names, self.jobs), steps, Coded(shop.machine_names, self.machines)


def work_of(shop: Instance, machines: Array = None) -> Work:
    """Each operation is on the machine that [J, S] `machines` gives it, or else on its quickest."""
    if shop.machines.ndim != 2:
        raise InputError("this is a stack of shops, and a schedule belongs to one")
    if machines is None:
        routes = np.asarray(shop.machines)
        times = np.asarray(shop.durations)
    else:
        routes, times = _on_machines(shop, machines)
    real = routes >= 0
    jobs, steps = np.nonzero(real)
    return Work(jobs, steps, routes[real], _widened(times[real]))


def _widened(ticks: np.ndarray) -> np.ndarray:
    """Gives ticks in 64 bits, in which their sums cannot overflow."""
    return ticks.astype(np.result_type(ticks, np.int64))


def shop_operations(shop: Instance) -> Iterator[tuple[Cell, tuple[Name, Name, Name], int]]:
    """Yields each operation's cell, the names of its job, step and quickest machine, and its ticks.

    These are plain tuples, since a million of them may be made.
    """
    work = work_of(shop)
    cells = zip(work.jobs.tolist(), work.steps.tolist(), strict=True)
    return zip(cells, zip(*work.names(shop), strict=True), work.ticks.tolist(), strict=True)


def started_at(
    shop: Instance, starts: Array, machines: Array = None, operators: Array = None
) -> Columns:
    """Gives the shop's operations with these [J, S] starts in ticks, job after job."""
    work = work_of(shop, machines)
    starts = _whole_starts(shop, work, starts)
    ends = starts + work.ticks
    names = None
    if staff_of(shop):
        numbers = np.asarray(operators)[work.jobs, work.steps]
        starts, ends = _attended_spans(shop, work, starts, numbers)
        names = Coded([None, *shop.operator_names], numbers.astype(int) - NOBODY)
    elif shop.general and shop.general.has_pauses:
        pauses = pauses_of(shop)
        for machine, own in grouped(work.machines):
            hours = pauses[machine]
            ends[own] = hours.end(hours.worked(starts[own]), work.ticks[own])
            spans = zip(starts[own].tolist(), ends[own].tolist(), strict=True)
            starts[own] = [dated_start(shop, hours, start, end) for start, end in spans]
    decimals = int(np.max(shop.decimals))

    def in_unit(ticks: np.ndarray) -> Coded:
        return Coded.of_array(ticks).map(lambda count: from_ticks(count, decimals))

    return Columns(*work.names(shop), in_unit(starts), in_unit(ends), names)


def _whole_starts(shop: Instance, work: Work, starts: Array) -> np.ndarray:
    """Picks the work's starts from a [J, S] array, whose padding may hold anything."""
    try:
        ticks = _widened(np.asarray(starts)[work.jobs, work.steps])
        is_whole = np.isfinite(ticks) & (ticks == ticks.round())
    except (IndexError, TypeError, ValueError):
        is_whole = None
    if is_whole is None or is_whole.ndim != 1:
        raise InputError(f"starts must be numbers by job and step, {shop.machines.shape}")
    if not is_whole.all():
        first = is_whole.argmin()
        raise InputError(
            f"step {work.steps[first]} of job {work.jobs[first]} starts at {ticks[first]}, which "
            f"is no whole number of ticks"
        )
    return ticks


def _attended_spans(
    shop: Instance, work: Work, starts: np.ndarray, operators: np.ndarray
) -> np.ndarray:
    """Gives the [2, N] starts and ends of work that pauses with its machine and its operator."""
    shop = on_host(shop)
    machine_hours = pauses_of(shop)
    operator_hours = operator_pauses(shop)
    columns = work.jobs, work.steps, work.machines, operators, starts
    spans = []
    for job, step, machine, operator, start in zip(*(x.tolist() for x in columns), strict=True):
        attendant = attendants(shop, (job, step), machine).get(operator)
        if not attendant:
            raise InputError("an operation is given an operator who cannot attend it")
        hours = machine_hours[machine]
        own = hours if operator == NOBODY else operator_hours[operator]
        end = attended_span(hours, own, start, attendant).end
        for pauses in hours, own:
            start = dated_start(shop, pauses, start, end)
        spans.append((start, end))
    return np.array(spans, np.int64).T


def check_able(shop: Instance, machines: Array) -> None:
    """Refuses [..., J, S] machines if one cannot do its operation. Under a trace, none is seen."""
    arrays = (shop.general.machines if shop.general else shop.machines), machines
    if any(isinstance(x, jax.core.Tracer) for x in arrays):
        return
    able, given = jax.device_get(arrays)
    able = able.reshape(*shop.machines.shape, -1)
    fits = ((able == given[..., None]) & (able >= 0)).any(axis=-1) | (able[..., 0] < 0)
    if not fits.all():
        *_, job, step = place = tuple(np.argwhere(~fits)[0])
        raise InputError(
            f"machine {given[place]} cannot do step {step} of job {job}; all count from 0, and "
            "every operation must be placed"
        )


def _on_machines(shop: Instance, machines: Array) -> tuple[np.ndarray, np.ndarray]:
    """Checks a [J, S] choice of machines. Gives it padded with -1, and the durations there."""
    quickest = np.asarray(shop.machines)
    if np.shape(machines) != quickest.shape:
        raise InputError(f"machines have shape {np.shape(machines)}, not {quickest.shape}")
    check_able(shop, np.asarray(machines))
    routes = np.where(quickest < 0, -1, np.asarray(machines)).astype(quickest.dtype)
    options = np.asarray(shop.general.machines) if shop.general else quickest[..., None]
    chosen = (options == routes[..., None]) & (options >= 0)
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
