"""The sheets that go with a schedule to the shop floor: by machine, by order, and the load."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cached_property
from typing import Any

from tlbo_jax.formats.spreadsheets import Printed
from tlbo_jax.shop.calendar import UNITS
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.lateness import Due, due_date, dues
from tlbo_jax.shop.operations import Cell, Operation, by_cell, hours_of, last_end
from tlbo_jax.shop.validator import queues

Row = dict[str, Any]  # by header


class Floor:
    def __init__(self, shop: Instance, operations: Sequence[Operation]) -> None:
        self._shop, self._placed = shop, by_cell(shop, operations)
        self._queues, self._hours = queues(shop, self._placed), hours_of(shop)
        self._due = {str(x.job): x for x in dues(shop, operations)}
        self._scale = 10 ** int(shop.decimals)
        self._unit = f" ({UNITS[shop.labels.unit]})" if shop.labels.unit else ""

    def sheets(self) -> dict[str, Printed]:
        pages = [[self._work(*x) for x in self._queues[m]] for m in sorted(self._queues)]
        machines = range(self._shop.num_machines)
        return {
            "By machine": _printed(pages),
            "Orders": _printed([self._orders()]),
            "Load": _printed([list(map(self._load, machines))]),
        }

    def _work(self, cell: Cell, changeover: int) -> Row:
        operation, labels = self._placed[cell], self._shop.labels
        (start, end), due = self._span(*operation[3:]), self._due.get(str(operation.job))
        return {
            "Machine": operation.machine,
            "Start": start,
            "End": end,
            "Order": operation.job,
            "Step": operation.operation,
            "Product": labels.products and labels.products[cell[0]],
            "Quantity": _of(labels.quantities, cell),
            f"Work{self._unit}": self._length(self._worked(*operation[2:])),
            "Family": _of(labels.families, cell),
            f"Changeover before{self._unit}": self._length(changeover) or None,
            "Due": due and self._due_date(due),
        }

    def _orders(self) -> list[Row]:
        lasts = {job: (job, step) for job, step in self._placed}
        rows, labels, calendar = [], self._shop.labels, self._shop.labels.calendar
        unit = self._unit.replace("(", "(working " if calendar and calendar.stops else "(")
        for job, last in lasts.items():
            first, due = self._placed[job, 0], self._due.get(str(self._placed[last].job))
            start, end = self._span(first.start, self._placed[last].end)
            rows.append(
                {
                    "Order": first.job,
                    "Product": labels.products and labels.products[job],
                    "Quantity": _of(labels.quantities, last),
                    "Start": start,
                    "End": end,
                    "Due": due and self._due_date(due),
                    f"Late by{unit}": due and round(due.late, 6),
                    "Weight": due and due.weight,
                }
            )
        return rows

    def _load(self, machine: int) -> Row:
        name, queue = self._shop.machine_names[machine], self._queues.get(machine, [])
        work = sum(self._worked(*self._placed[cell][2:]) for cell, _ in queue)
        changing, room = sum(x for _, x in queue), self._worked(name, 0, self._end)
        return {
            "Machine": name,
            "Operations": len(queue),
            f"Work{self._unit}": self._length(work),
            f"Changeovers{self._unit}": self._length(changing),
            f"Available{self._unit}": self._length(room),
            "Load (%)": round(100 * (work + changing) / room, 1) if room else 0,
        }

    @cached_property
    def _end(self) -> float:
        return last_end(self._placed.values())

    def _worked(self, machine: object, start: float, end: float) -> int:
        """In ticks."""
        ticks, own = [round(x * self._scale) for x in (start, end)], self._hours.get(str(machine))
        first, last = own.worked(ticks).tolist() if own else ticks
        return last - first

    def _length(self, ticks: int) -> float:
        return round(ticks / self._scale, 6)

    def _span(self, start: float, end: float) -> Sequence[float | datetime]:
        calendar = self._shop.labels.calendar
        return (
            [x.replace(tzinfo=None) for x in calendar.span(start, end)]
            if calendar
            else [start, end]
        )

    def _due_date(self, due: Due) -> float | date:
        """Midnight is the day that it ends, as in a table of orders."""
        if not self._shop.labels.calendar:
            return due.due
        end = due_date(self._shop, due).replace(tzinfo=None)
        return end if end.hour or end.minute else end.date() - timedelta(1)


def _of(values: Sequence[Sequence[Any]] | None, cell: Cell) -> Any:
    value = values and values[cell[0]][cell[1]]
    return float(value) if isinstance(value, Decimal) else value


def _printed(pages: list[list[Row]]) -> Printed:
    """Without the columns that are blank throughout."""
    header = [x for x in pages[0][0] if any(row[x] is not None for page in pages for row in page)]
    return Printed(header, [[[row[x] for x in header] for row in page] for page in pages])
