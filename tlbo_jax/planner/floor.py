"""The sheets that go with a schedule to the shop floor: lists of work, loads and progress."""

import math
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cached_property
from typing import Any

from tlbo_jax.formats.spreadsheets import Blank, Printed
from tlbo_jax.planner.declared.form import ASAP, HEADERS, PLANNED
from tlbo_jax.planner.tables import reports
from tlbo_jax.schedule import Schedule, held
from tlbo_jax.shop.calendar import UNITS
from tlbo_jax.shop.causes import Causes
from tlbo_jax.shop.instance import Instance, listed_machines
from tlbo_jax.shop.labels import of_step
from tlbo_jax.shop.lateness import Due, due_date, dues
from tlbo_jax.shop.operations import Cell, by_cell, hours_of, identity, last_end
from tlbo_jax.shop.orders import orders_of
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.reports import Report
from tlbo_jax.shop.turns import Load, Turn, Turns, length
from tlbo_jax.shop.validator import queues
from tlbo_jax.simulation.risk import percent

_PrintedRow = dict[str, Any]  # by header
_TO_FILL_IN = {  # the blank columns of Progress
    "Status": Blank(12, ("Not started", "In progress", "Done", "Cancelled", "Fixed")),
    **dict.fromkeys(["Started", "Ended"], Blank(17)),
    **dict.fromkeys(["Machine", "Operator", "Quantity done", "Remaining", "Comment"], Blank(11)),
}


class Floor:
    """The printed sheets of a schedule that has all of its shop's operations."""

    def __init__(self, shop: Instance, schedule: Schedule) -> None:
        operations = held(schedule)
        risk = schedule.risk
        self._shop = shop
        self._now = schedule.now
        self._changes = schedule.changes or {}
        self._reports = schedule.progress
        self._placed = by_cell(shop, operations)
        self._queues = queues(shop, self._placed)
        self._turns = Turns(shop, self._placed)
        self._unlimited = {machine for _, machine in shop.labels.copies}
        self._lists = self._by_listed_machine()
        self._pauses = hours_of(shop)
        self._due = {str(x.job): x for x in dues(shop, operations)}
        self._order_names = [shop.job_names[order] for order in orders_of(shop)]
        self._risks = risk.by_job() if risk else {}
        self._scale = 10 ** int(shop.decimals)
        self._unit = f" ({UNITS[shop.labels.unit]})" if shop.labels.unit else ""

    def sheets(self) -> dict[str, Printed]:
        pages = []
        for queue in self._lists.values():
            pages.append([self._work(cell, changeover) for cell, changeover in queue])
        machines = listed_machines(self._shop)
        turns = [list(map(self._turn, queue)) for queue in self._turns.queues if queue]
        operators = self._shop.operator_names
        loads = list(map(self._operator_load, operators, self._turns.loads(self._now)))
        tables = {
            "By machine": pages,
            "By operator": turns,
            "Orders": [self._orders()],
            "Load": [list(map(self._load, machines))],
            "Operator load": [loads],
        }
        printed = {name: _printed(pages) for name, pages in tables.items() if any(pages)}
        return printed | {"Progress": self._progress()}

    def _by_listed_machine(self) -> dict[Name, list[tuple[Cell, int]]]:
        """The queues by name. The copies of an unlimited machine have one, in the order of time."""
        lists: dict[Name, list[tuple[Cell, int]]] = {x: [] for x in listed_machines(self._shop)}
        for machine, queue in self._queues.items():
            lists[self._shop.machine_names[machine]] += queue
        for queue in lists.values():
            queue.sort(key=lambda work: self._placed[work[0]].start)
        return {name: queue for name, queue in lists.items() if queue}

    def _progress(self) -> Printed:
        """A row to fill in for each operation that has not ended, and then the earlier reports."""
        reported = {identity(x.job, str(x.step)): x for x in self._reports}
        rows = []
        for queue in self._lists.values():
            for cell, _ in queue:
                job, step, name, start, end = self._placed[cell]
                if self._now is not None and end <= self._now and start < self._now:
                    continue
                planned_start, planned_end = self._span(start, end)
                planned = {
                    "planned machine": name,
                    "planned start": planned_start,
                    "planned end": planned_end,
                    "quantity": _at(self._shop.labels.quantities, cell),
                }
                report = reported.pop(identity(job, step), Report(job, step))
                rows.append(_reported(report) | planned)
        coming = len(rows)
        rows += map(_reported, reported.values())
        titles = {field: title for field, (title, _) in HEADERS["Progress"].items()} | PLANNED
        if not self._shop.operator_names:
            titles.pop("operator", None)
        page = [[row.get(field) for field in titles] for row in rows]
        return Printed(list(titles.values()), [page], _TO_FILL_IN, area=(coming, len(titles) - 1))

    def _work(self, cell: Cell, changeover: int) -> _PrintedRow:
        job, _ = cell
        operation = self._placed[cell]
        labels = self._shop.labels
        general = self._shop.general
        start, end = self._span(operation.start, operation.end)
        due = self._due.get(str(self._order_names[job]))
        turn = self._turns.by_cell.get(cell)
        return {
            "Machine": operation.machine,
            "Start": start,
            "End": end,
            "Order": operation.job,
            "Step": operation.operation,
            "Operator": operation.operator if turn else None,
            "Attended": "setup" if turn and turn.is_setup else None,
            "Changed": self._changes.get((operation.job, operation.operation)),
            "Product": labels.products[job] if labels.products else None,
            "Quantity": _at(labels.quantities, cell),
            f"Work{self._unit}": self._length(self._duration(cell)),
            "Unbroken": "yes" if general and general.unbroken[cell].any() else None,
            "Family": _at(labels.families, cell),
            f"Changeover before{self._unit}": self._length(changeover) or None,
            "Due": self._due_date(due) if due else None,
        }

    def _turn(self, turn: Turn) -> _PrintedRow:
        """A row of an operator's list. It is that of the machine, but ends when they leave."""
        work = self._work(turn.cell, changeover=0)
        _, leaves = self._span(self._placed[turn.cell].start, turn.leaves / self._scale)
        row = {title: work[title] for title in ("Operator", "Start", "End", "Order", "Step")} | work
        return row | {"End": leaves, f"Work{self._unit}": self._length(length(turn.work))}

    def _orders(self) -> list[_PrintedRow]:
        last_cells = {job: (job, step) for job, step in self._placed}
        rows = []
        labels = self._shop.labels
        calendar = self._shop.labels.calendar
        unit = self._unit.replace("(", "(working " if calendar and calendar.stops else "(")
        for job, last in last_cells.items():
            first = self._placed[job, 0]
            due = self._due.get(str(self._placed[last].job))
            start, end = self._span(first.start, self._placed[last].end)
            asap = ASAP if str(first.job) in labels.asap else None
            rows.append(
                {
                    "Order": first.job,
                    "Product": labels.products[job] if labels.products else None,
                    "Quantity": _at(labels.quantities, last),
                    "Start": start,
                    "End": end,
                    "Due": self._due_date(due) if due else asap,
                    "Firm": "yes" if str(first.job) in labels.firm else None,
                    f"Late by{unit}": round(due.late, 6) if due else None,
                    "Main cause": self._main_cause(job) if due and due.late else None,
                    "Weight": due.weight if due else None,
                    **self._risk(first.job),
                }
            )
        return rows

    def _main_cause(self, job: int) -> str | None:
        cause = self._causes.main(job)
        return cause.text(self._shop.job_names[job]) if cause else None

    @cached_property
    def _causes(self) -> Causes:
        return Causes(self._shop, self._placed, self._queues, self._now)

    def _risk(self, job: Name) -> _PrintedRow:
        risk = self._risks.get(str(job))
        if not risk:
            return {}
        calendar = self._shop.labels.calendar
        end = calendar.ending(risk.p90).replace(tzinfo=None) if calendar else risk.p90
        return {
            "Chance on time (%)": None if risk.on_time is None else percent(risk.on_time),
            "9 in 10 end by": end,
        }

    def _load(self, name: Name) -> _PrintedRow:
        queue = self._lists.get(name, [])
        now = self._now or 0
        if now:
            queue = [(cell, time) for cell, time in queue if self._placed[cell].end > now]
        work = changeovers = 0
        for cell, changeover in queue:
            start = self._placed[cell].start
            work += self._duration(cell, since=now)
            changeovers += min(changeover, self._worked(name, now, max(start, now)))
        available = self._worked(name, now, max(self._end, now))
        load = round(100 * (work + changeovers) / available, 1) if available else 0
        return {
            "Machine": name,
            "Operations": len(queue),
            f"Work{self._unit}": self._length(work),
            f"Changeovers{self._unit}": self._length(changeovers),
            f"Available{self._unit}": self._length(available),
            "Load (%)": None if str(name) in self._unlimited else load,
        }

    def _operator_load(self, name: Name, load: Load) -> _PrintedRow:
        return {
            "Operator": name,
            "Operations": load.operations,
            f"Work{self._unit}": self._length(load.work),
            f"Available{self._unit}": self._length(load.available),
            "Load (%)": load.percent,
        }

    @cached_property
    def _end(self) -> float:
        return last_end(self._placed.values())

    def _duration(self, cell: Cell, since: float = -math.inf) -> int:
        """Count the ticks of an operation's work after a time, without any that it pauses."""
        _, _, machine, start, end = self._placed[cell]
        attended = 0
        if turn := self._turns.by_cell.get(cell):
            attended = round(length(turn.work, since * self._scale))
            start = turn.leaves / self._scale
        return attended + self._worked(machine, max(start, since), end)

    def _worked(self, machine: Name, start: float, end: float) -> int:
        """Count the ticks between two times in which the machine does not pause."""
        ticks = [round(start * self._scale), round(end * self._scale)]
        pauses = self._pauses.get(str(machine))
        first, last = pauses.worked(ticks).tolist() if pauses else ticks
        return last - first

    def _length(self, ticks: float) -> float:
        return round(ticks / self._scale, 6)

    def _span(self, start: float, end: float) -> Sequence[float | datetime]:
        calendar = self._shop.labels.calendar
        if not calendar:
            return [start, end]
        return [moment.replace(tzinfo=None) for moment in calendar.span(start, end)]

    def _due_date(self, due: Due) -> float | date:
        """Give a due date as a table of orders has it, where midnight is the day that it ends."""
        if not self._shop.labels.calendar:
            return due.due
        end = due_date(self._shop, due).replace(tzinfo=None)
        return end if end.hour or end.minute else end.date() - timedelta(1)


def _at(values: Sequence[Sequence[Any]] | None, cell: Cell) -> Any:
    value = of_step(values, cell)
    return float(value) if isinstance(value, Decimal) else value


def _reported(report: Report) -> dict[str, Any]:
    """Give a report's cells in the sheet Progress, by field."""
    cells = reports.cells_of(report) | {"remembered": reports.mark_of(report)}
    return {field: float(x) if isinstance(x, Decimal) else x for field, x in cells.items()}


def _printed(pages: list[list[_PrintedRow]]) -> Printed:
    """Lay out pages of rows, without the columns that are blank throughout."""
    rows = [row for page in pages for row in page]
    header = [title for title in pages[0][0] if any(row[title] is not None for row in rows)]
    return Printed(header, [[[row[x] for x in header] for row in page] for page in pages])
