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
from tlbo_jax.shop.ticks import CONTEXT, Exact, exact, from_ticks


class Due(NamedTuple):
    """A job that has a due date, in the user's unit."""

    job: Name
    due: int | float
    end: int | float
    late: int | float  # by how much; 0 if it is on time
    weight: int | float


def dates_of(shop: Instance) -> Dates:
    """For those who cannot do without."""
    if not shop.dates:
        raise InputError(
            f"{shop.name} has no due dates, so it has no lateness to minimise; a table gives "
            f"them in a column named Due, and dates there need --start"
        )
    return shop.dates


def dues(shop: Instance, operations: Iterable[Operation]) -> list[Due]:
    if not (dates := jax.device_get(shop.dates)):
        return []
    ends: dict[str, int | float] = {}
    for operation in operations:
        ends[str(operation.job)] = max(ends.get(str(operation.job), 0), operation.end)
    found, decimals = [], int(shop.decimals) + int(dates.finer)
    with localcontext(CONTEXT):
        for job, count, weight in zip(shop.job_names, dates.due, dates.weights, strict=True):
            if count != NEVER and (end := ends.get(str(job))) is not None:
                due = from_ticks(count, decimals)
                over = exact(end) - exact(due)
                late = _plain(over if over > shop.labels.rounding else 0)
                found.append(
                    Due(job, due, end, late, from_ticks(weight, int(dates.weight_decimals)))
                )
    return found


def due_date(shop: Instance, due: Due) -> datetime:
    """In a shop with a start. On its clock, a Sunday cannot be told from the Friday evening."""
    calendar = shop.labels.calendar
    assert calendar
    if given := shop.labels.due_at.get(str(due.job)):
        return calendar.date(calendar.seconds(given))
    return calendar.ending(due.due)


def tardiness(jobs: Iterable[Due]) -> int | float:
    with localcontext(CONTEXT):
        return _plain(sum(exact(x.late) * exact(x.weight) for x in jobs))


def _plain(value: Exact) -> int | float:
    return value if isinstance(value, int) else float(value)
