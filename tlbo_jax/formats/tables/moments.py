"""A table's release and due dates, and its weights."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from tlbo_jax.errors import InputError
from tlbo_jax.formats.tables import dates
from tlbo_jax.formats.tables.table import Column, Table
from tlbo_jax.formats.tables.times import Scale, Spans
from tlbo_jax.formats.tables.usage import ColumnUsage, Refusal
from tlbo_jax.formats.tables.work import spread
from tlbo_jax.shop.calendar import Calendar
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.ticks import Exact


class Moments:
    """Numbers are read at once, since a release has a say in the unit. Dates wait for that."""

    def __init__(
        self, table: Table, names: Sequence[Name], usage: ColumnUsage, calendar: Calendar | None
    ) -> None:
        self._table, self._names, self._usage = table, names, usage
        self._columns = {"release": table.best("release"), "due": table.best("due", "deadline")}
        self._spans: dict[str, Spans | None] = {
            role: usage.optional(
                table, role, found, partial(dates.spans, what=f"{role} date", dated=bool(calendar))
            )
            for role, found in self._columns.items()
            if not any(dates.holds_dates(x) for x in found if x.filled)
        }
        self.release_spans = [x for x in [self._spans.get("release")] if x]

    def read(self, scale: Scale, calendar: Calendar | None) -> tuple[Any, dict, dict]:
        """The releases by row, and the due dates and weights by job."""
        table, usage = self._table, self._usage
        days_lead = dates.day_first(x for found in self._columns.values() for x in found)

        def times(role: str) -> Sequence[Exact | None]:
            if role in self._spans:
                return scale.of(spans) if (spans := self._spans[role]) else ()
            read = partial(
                dates.working_times, calendar=calendar, days_lead=days_lead, due=role == "due"
            )
            return usage.optional(table, role, self._columns[role], read) or ()

        releases, due = times("release"), times("due")
        due_dates = self._by_job(self._columns["due"][0], due, "due dates", Refusal) if due else {}
        for column in table.every("deadline"):
            if column.filled and column.title not in usage.left:
                counts = "it counts as a due date" if column.title in usage.used else "none is kept"
                usage.left[column.title] = f"there are no hard deadlines; {counts}"
        weights = due_dates and usage.optional(table, "weight", table.best("weight"), self._weights)
        releases = releases and [max(x or 0, 0) for x in spread(self._names, releases)]
        return releases, due_dates, weights or {}

    def _weights(self, column: Column) -> dict[Name, Exact]:
        return self._by_job(column, column.optional_numbers("weight"), "weights", InputError)

    def _by_job(
        self, column: Column, values: Sequence[Exact | None], what: str, error: type[InputError]
    ) -> dict[Name, Exact]:
        found: dict[Name, Exact] = {}
        for row, (job, value) in enumerate(zip(self._names, values, strict=True)):
            if value is not None and found.setdefault(job, value) != value:
                raise error(
                    f"{column.where(row)}: job {job} has two {what}; give it one, or leave the "
                    f"column out with --columns {what.split()[0].removesuffix('s')}="
                )
        return found
