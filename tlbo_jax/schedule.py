"""A schedule in the user's names and unit."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from tlbo_jax.errors import InputError, extra
from tlbo_jax.formats import Source
from tlbo_jax.shop.attending import staff_of
from tlbo_jax.shop.calendar import Calendar
from tlbo_jax.shop.causes import Causes, job_named
from tlbo_jax.shop.coded import Coded
from tlbo_jax.shop.dating import DATE_FIELDS, Written, WrittenDates, as_judged
from tlbo_jax.shop.display import MOST_ROWS, html_table, label
from tlbo_jax.shop.instance import Array, Instance
from tlbo_jax.shop.lateness import Due, dues
from tlbo_jax.shop.operations import Columns, Operation, by_cell, last_end, started_at
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.promises import missed
from tlbo_jax.shop.reporting import with_reports
from tlbo_jax.shop.reports import FIXED, Report
from tlbo_jax.shop.validator import find_faults, queues
from tlbo_jax.simulation.risk import Risk

_LISTED = 3  # the most operations that a repr lists


class _OnDemand:
    """The field `operations`. It may be given `Columns`, and is a tuple to whoever reads it."""

    def __get__(self, schedule: Schedule | None, _: type) -> tuple[Operation, ...]:
        if schedule is None:
            raise AttributeError("operations")  # which tells `dataclass` that it has no default
        given = vars(schedule)["operations"]
        return given.rows if isinstance(given, Columns) else given

    def __set__(self, schedule: Schedule, operations: Sequence[Operation]) -> None:
        vars(schedule)["operations"] = operations


def held(schedule: Schedule) -> Sequence[Operation]:
    """Gives a schedule's operations as it holds them, without making an object for each."""
    return vars(schedule).get("operations") or schedule.operations


def written_columns(schedule: Schedule) -> dict[str, Coded]:
    """Gives the columns of a schedule's file by their headers. Any dates are datetimes.

    If it knows its shop, that decides whether it has a column of operators.
    """
    rows = Columns.of(held(schedule))
    columns = rows.by_field()
    if calendar := schedule.calendar:
        spans = list(map(calendar.span, rows.start, rows.end))
        for side, name in enumerate(DATE_FIELDS):
            columns[name] = Coded([span[side] for span in spans], np.arange(len(spans)))
    if staff_of(schedule.shop) if schedule.shop else rows.operator:
        columns["operator"] = rows.operator or Coded([None], np.zeros(len(rows), int))
    return columns


def _shown_columns(schedule: Schedule) -> dict[str, Coded]:
    """Gives the `written_columns`, with the dates as they were read if there is no calendar."""
    columns = written_columns(schedule)
    if schedule.calendar or not 0 < len(schedule.dates) == len(schedule):
        return columns
    for name, dates in zip(DATE_FIELDS, zip(*schedule.dates, strict=True), strict=True):
        columns[name] = Coded(dates, np.arange(len(dates))).map(_as_cell)
    if "operator" in columns:
        columns["operator"] = columns.pop("operator")  # which stays the last
    return columns


def _as_cell(date: Written) -> datetime | str | None:
    """Gives a date that was read. If day and month could be swapped, it does not choose."""
    return " or ".join(map(str, sorted(date))) if isinstance(date, tuple) else date


def _is_table(operations: Any) -> bool:
    """Tells a data frame, a dict of columns or a list of dicts from a sequence of operations."""
    if isinstance(operations, list | tuple):
        return bool(operations) and isinstance(operations[0], Mapping)
    return isinstance(operations, Mapping) or hasattr(type(operations), "columns")


def _checked(shop: Instance) -> Instance:
    if not isinstance(shop, Instance):
        raise InputError(
            f"a schedule is judged against a shop, such as result.instance, "
            f"not {type(shop).__name__}"
        )
    return shop


def as_planned(shop: Instance, schedule: Schedule) -> Instance:
    """Gives a shop the progress that a schedule of it was made with, and its fixed starts."""
    return with_reports(shop, [x for x in schedule.progress if x.is_old or x.state == FIXED])


@dataclass(frozen=True)
class Schedule:
    """A sequence of operations, each with `job`, `operation`, `machine`, `start` and `end`.

    `solve` gives one as `result.schedule`. Names are your own, and times are in the shop's unit.
    In a shop with operators, each operation also has an `operator`. Two schedules are equal if
    those five fields are. In place of operations, it can be made from any table in memory that
    `load` takes, such as its own `rows()`.

    Attributes:
        operations: A tuple of the operations, which `len`, indexing and iteration also give.
        calendar: The clock that turns times into dates, if the shop has a start date.
        shop: The shop that it was made for, or None if it was read from a file.
        now: The time from which it was re-planned, or None if it was not.
        dates: Each operation's start and end date as they stand in the file that it was read
            from. It is empty if there was no file, or the file has no dates.
        risk: What becomes of it if durations vary, or None if it was not made with a spread.
        changes: After a re-plan, a few words on each operation that is new or has moved, by its
            job and step. Otherwise None.
        progress: The rows of its sheet Progress: those that it was made with, and in a workbook
            any that have been filled in since.
    """

    operations: _OnDemand = _OnDemand()
    calendar: Calendar | None = field(default=None, compare=False, repr=False)
    shop: Instance | None = field(default=None, compare=False, repr=False)
    now: int | float | None = field(default=None, compare=False, repr=False)
    dates: WrittenDates = field(default=(), compare=False, repr=False)
    risk: Risk | None = field(default=None, compare=False, repr=False)
    changes: Mapping[tuple[Name, Name], str] | None = field(default=None, compare=False, repr=False)
    progress: Sequence[Report] = field(default=(), compare=False, repr=False)

    def __post_init__(self) -> None:
        given = vars(self)["operations"]
        if isinstance(given, str | os.PathLike):
            raise InputError(f"a Schedule is made of operations; read {given} with Schedule.load")
        if _is_table(given):
            loaded = Schedule.load(given)
            vars(self).update(operations=held(loaded), dates=self.dates or loaded.dates)

    def __repr__(self) -> str:
        if len(self) <= _LISTED:
            return f"Schedule(operations={self.operations})"
        return f"<{self._summary()}>"

    def _repr_html_(self) -> str:
        first = replace(self, operations=self._first(MOST_ROWS), dates=self.dates[:MOST_ROWS])
        columns = _shown_columns(first)
        rows = zip(*columns.values(), strict=True)
        return html_table(self._summary(), list(columns), rows, len(self))

    def _first(self, count: int) -> list[Operation]:
        return [held(self)[row] for row in range(min(count, len(self)))]

    def _summary(self) -> str:
        whose = f" of {label(self.shop.name)}" if self.shop else ""
        count = "1 operation" if len(self) == 1 else f"{len(self):,} operations"
        return f"Schedule{whose}: {count}, makespan {last_end(Columns.of(held(self)))}"

    def __iter__(self) -> Iterator[Operation]:
        return iter(self.operations)

    def __len__(self) -> int:
        return len(held(self))

    def __getitem__(self, index: int) -> Operation:
        return self.operations[index]

    def __getstate__(self) -> dict[str, Any]:
        """A pickle has the tuple, so that it does not depend on how we hold the operations."""
        return vars(self) | {"operations": self.operations}

    @property
    def makespan(self) -> int | float:
        """The last end of any operation, or 0 if there is none."""
        return last_end(held(self))

    @staticmethod
    def from_starts(
        shop: Instance, starts: Array, machines: Array = None, operators: Array = None
    ) -> Schedule:
        """Make a schedule from start times. They are taken as given, and `faults` checks them.

        Args:
            shop: One shop, and not a stack.
            starts: [J, S] start times in ticks, as `decode.times` gives them.
            machines: [J, S] the machine of each operation, as `decode.machines` gives them. Only
                a shop with alternatives needs it.
            operators: [J, S] likewise, as `decode.operators` gives them.

        Returns:
            The schedule, job after job. An operation ends once its machine has worked for its
            duration, with its operator where it needs one.

        Raises:
            InputError: A start is no whole number. Or `machines` or `operators` is needed and
                missing, or has one that cannot do the work.
        """
        if machines is None and shop.general and shop.general.has_alternatives:
            raise InputError(f"{shop.name} has alternatives, so give machines=decode.machines(...)")
        if staff_of(shop) and np.shape(operators) != shop.machines.shape:
            raise InputError(f"{shop.name} has operators, so give operators=decode.operators(...)")
        return Schedule(started_at(shop, starts, machines, operators), shop.labels.calendar, shop)

    @staticmethod
    def load(
        path: Source | Sequence[Mapping[str, Any]], *, encoding: str | None = None
    ) -> Schedule:
        """Read a schedule, such as one that `save`, `to_frame` or `rows` gave.

        Args:
            path: A CSV, JSON or xlsx file. Its format is told from its content. Or a table in
                memory: a pandas or polars data frame, a dict of columns, or a list of dicts.
            encoding: The code page of a text that is not Unicode, such as "cp1252".

        Returns:
            The schedule as it stands there. `faults` checks it against a shop.

        Raises:
            InputError: The file or the table cannot be read as a schedule.
        """
        from tlbo_jax.planner import schedules

        if isinstance(path, str | bytes | os.PathLike):
            operations, dates, progress = schedules.read(path, encoding)
        else:
            operations, dates, progress = schedules.from_table(path)
        return Schedule(operations, dates=dates, progress=progress)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the schedule. An existing file is replaced only once the new one is complete.

        Args:
            path: A file that ends in .csv, .json or .xlsx, which chooses the format. A workbook
                also gets sheets for the shop floor, if the schedule knows its `shop`. A schedule
                that `load` gave has no calendar, and is saved without dates.

        Raises:
            InputError: The ending is not known, or the file cannot be written.
        """
        from tlbo_jax.planner import schedules

        if self.dates and not self.calendar:
            warnings.warn(
                "the dates of a loaded schedule are not saved, nor any edit to them; "
                "--check with --out writes a copy that has them",
                stacklevel=2,
            )
        schedules.write(self, path)

    def rows(self) -> list[dict[str, Any]]:
        """List the operations as dicts, as JSON has them.

        Returns:
            A dict for each operation, with `job`, `operation`, `machine`, `start` and `end`. With
            a `calendar`, it also has `start_at` and `end_at`, which are dates as ISO text. In a
            shop with operators it has an `operator`, which is None for work that needs nobody.
        """
        columns = written_columns(self)
        if self.calendar:
            columns |= {name: columns[name].map(datetime.isoformat) for name in DATE_FIELDS}
        rows = zip(*columns.values(), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def to_frame(self) -> Any:
        """Make a pandas data frame, which `load` reads back. This needs the `notebook` extra.

        Returns:
            A row for each operation, with the columns of `rows`, but with dates as datetimes. A
            schedule that `load` gave has the dates that it read.

        Raises:
            InputError: pandas is not installed.
        """
        pandas = extra("pandas", "notebook")
        columns: dict[str, Any] = {name: list(x) for name, x in _shown_columns(self).items()}
        if "operator" in columns:  # or a blank would turn operators' numbers into floats
            columns["operator"] = pandas.Series(columns["operator"], dtype=object)
        return pandas.DataFrame(columns)

    def faults(self, shop: Instance) -> list[str]:
        """Check the schedule against a shop. Dates that were edited in its file are judged too.

        Args:
            shop: The shop whose work it should hold, and whose rules it should keep.

        Returns:
            A sentence for each fault. The list is empty if the schedule is valid.
        """
        shop = as_planned(_checked(shop), self)
        meant = as_judged(shop, held(self), self.dates)
        broken = [miss.text for miss in missed(shop, meant.operations)]
        return meant.faults + find_faults(shop, meant.operations) + broken

    def late(self, shop: Instance) -> list[Due]:
        """List the jobs that end after their due date.

        Args:
            shop: The shop that has the due dates. If it has none, no job is late.

        Returns:
            A named tuple for each late job, with `job`, `due`, `end`, `late` and `weight`.
        """
        meant = as_judged(_checked(shop), held(self), self.dates)
        return [job for job in dues(shop, meant.operations) if job.late]

    def why(self, shop: Instance, job: Name) -> dict[str, Any]:
        """Say where a job's time goes, from its release to its end.

        Args:
            shop: The shop that this is a valid schedule of.
            job: The job's name.

        Returns:
            The `job`, its `release` and `end`, and the `parts` of the time between those, the
            largest first. Each has a `kind`, a `time`, a `machine` and the `job` that spends it,
            which may be one that this job waits for. A "queue" also lists who it is `behind`.
            A part that operators cause lists those `operators`, and a wait for them has `behind`.

        Raises:
            InputError: The shop has no such job, or the schedule is not valid.
        """
        shop = as_planned(_checked(shop), self)
        number = job_named(shop, job)
        meant = as_judged(shop, held(self), self.dates)
        # A re-plan's past may have faults.
        if self.now is None and (faults := meant.faults + find_faults(shop, meant.operations)):
            raise InputError(f"only a valid schedule can be explained, but {faults[0]}")
        placed = by_cell(shop, meant.operations)
        return Causes(shop, placed, queues(shop, placed), self.now).why(number)
