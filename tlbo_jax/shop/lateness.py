"""Which jobs of a schedule are late."""

from collections.abc import Iterable
from datetime import datetime
from decimal import localcontext
from typing import NamedTuple

import jax

from tlbo_jax.errors import InputError
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.operations import Operation
from tlbo_jax.shop.parts import NEVER, Dates, Name
from tlbo_jax.shop.ticks import CONTEXT, exact, from_ticks, plain


class Due(NamedTuple):
    """How a job with a due date fares in a schedule. Times are in the shop's unit, on its clock.

    Attributes:
        job: The job's name.
        due: The time by which it should end.
        end: When its last operation ends.
        late: By how much it ends after it is due, or 0 if it is on time.
        weight: What each unit of that lateness counts in the weighted tardiness.
    """

    job: Name
    due: int | float
    end: int | float
    late: int | float
    weight: int | float


def dates_of(shop: Instance) -> Dates:
    """Gives a shop's due dates and weights, and refuses a shop that has none."""
    if not shop.dates:
        raise InputError(
            f"{shop.name} has no due dates, so it has no lateness to minimise; a table gives "
            f"them in a column named Due, and dates there need --start"
        )
    return shop.dates


def dues(shop: Instance, operations: Iterable[Operation]) -> list[Due]:
    """Lists the jobs of a schedule that have a due date, whether they are late or not."""
    dates = jax.device_get(shop.dates)
    if not dates:
        return []
    ends: dict[str, int | float] = {}
    for operation in operations:
        name = str(operation.job)
        ends[name] = max(ends.get(name, 0), operation.end)
    due_decimals = int(shop.decimals) + int(dates.finer)
    weight_decimals = int(dates.weight_decimals)
    found = []
    with localcontext(CONTEXT):
        for job, due_ticks, weight in zip(shop.job_names, dates.due, dates.weights, strict=True):
            if due_ticks == NEVER or str(job) not in ends:
                continue
            end = ends[str(job)]
            due = from_ticks(due_ticks, due_decimals)
            over = exact(end) - exact(due)
            late = plain(over) if over > shop.labels.rounding else 0
            found.append(Due(job, due, end, late, from_ticks(weight, weight_decimals)))
    return found


def due_date(shop: Instance, due: Due) -> datetime:
    """Gives the date on which a job is due, in a shop with a start.

    A date that the user gave is preferred: on the clock, a Sunday is the same as Friday evening.
    """
    calendar = shop.labels.calendar
    assert calendar
    if given := shop.labels.due_at.get(str(due.job)):
        return calendar.date(calendar.seconds(given))
    return calendar.ending(due.due)


def tardiness(jobs: Iterable[Due]) -> int | float:
    """Adds up each job's lateness times its weight, without rounding on the way."""
    with localcontext(CONTEXT):
        return plain(sum(exact(job.late) * exact(job.weight) for job in jobs))
