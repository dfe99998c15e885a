"""Firm dates and fixed starts that a schedule misses, and the ends of orders that are due ASAP."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from tlbo_jax.shop.calendar import DATE
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.lateness import due_date, dues
from tlbo_jax.shop.operations import Operation, identity
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.reports import FIXED
from tlbo_jax.shop.roster import on_clock
from tlbo_jax.shop.ticks import plain


class Miss(NamedTuple):
    """A firm date, which has no `operation`, or a fixed start. Times are on the shop's clock."""

    job: Name
    operation: Name | None
    wanted: int | float
    planned: int | float
    text: str  # a sentence for the user


def has_promises(shop: Instance) -> bool:
    """Whether a shop has firm dates or fixed starts."""
    return bool(shop.labels.firm) or any(x.state == FIXED for x in shop.labels.reports.values())


def missed(shop: Instance, operations: Iterable[Operation]) -> list[Miss]:
    """Lists the fixed starts and then the firm dates that a schedule does not keep."""
    if not has_promises(shop):
        return []
    rows = list(operations)
    calendar = shop.labels.calendar
    found = []
    for row in rows:
        report = shop.labels.reports.get(identity(row.job, row.operation))
        if not report or report.state != FIXED or report.started is None:
            continue
        wanted = on_clock(calendar, report.started)
        is_there = report.machine is None or str(report.machine) == str(row.machine)
        is_theirs = report.operator is None or str(report.operator) == str(row.operator)
        if is_there and is_theirs and abs(row.start - float(wanted)) <= _close(shop):
            continue
        place = "" if is_there else f" on {report.machine}"
        instead = "" if is_there else f" on {row.machine}"
        if not is_theirs:
            place += f" with {report.operator}"
            instead += f" with {'nobody' if row.operator is None else row.operator}"
        text = (
            f"job {row.job} operation {row.operation} is fixed at {_start(shop, float(wanted))}"
            f"{place}, but starts at {_start(shop, row.start)}{instead}"
        )
        found.append(Miss(row.job, row.operation, plain(wanted), row.start, text))
    for due in dues(shop, rows):
        if due.late and str(due.job) in shop.labels.firm:
            when = f"{due_date(shop, due):{DATE}}" if calendar else due.due
            end = f"{calendar.ending(due.end):{DATE}}" if calendar else due.end
            text = f"job {due.job} must end by {when}, but ends at {end}"
            found.append(Miss(due.job, None, due.due, due.end, text))
    return found


def asap_ends(shop: Instance, operations: Iterable[Operation]) -> list[dict[str, Any]]:
    """Gives the `job` and the `end` of each order that is due ASAP, and with a start `end_at`."""
    ends: dict[Name, int | float] = {}
    for row in operations if shop.labels.asap else ():
        if str(row.job) in shop.labels.asap:
            ends[row.job] = max(ends.get(row.job, 0), row.end)
    found: list[dict[str, Any]] = [{"job": job, "end": end} for job, end in ends.items()]
    if calendar := shop.labels.calendar:
        found = [x | {"end_at": calendar.ending(x["end"]).isoformat()} for x in found]
    return found


def _close(shop: Instance) -> float:
    """By how much two times may differ through rounding alone."""
    return max(float(shop.labels.tolerance), 1 / max(shop.labels.unit or 0, 3600))


def _start(shop: Instance, time: float) -> str:
    calendar = shop.labels.calendar
    return f"{calendar.beginning(time):{DATE}}" if calendar else f"{time:.12g}"
