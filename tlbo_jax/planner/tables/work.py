"""The times of an operation: those that count once, for each piece or for each batch."""

import re
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import some
from tlbo_jax.planner.declared.form import SETUP, Sheet, Values, cells
from tlbo_jax.planner.tables import quantities, times, totals
from tlbo_jax.planner.tables.draft import Draft
from tlbo_jax.planner.tables.table import Column, Table, one_of, optional
from tlbo_jax.planner.tables.times import Length, Lengths, Scale

_RUNS = "total", "duration", "unit_time", "batch_time"


class _TimeColumns(NamedTuple):
    runs: dict[str, list[Column]]  # by their role in `_RUNS`
    fixed: list[Column]  # which count as setups
    rests: list[Column]  # which count as waits


class Work:
    """Reads the times in two stages, so that all the columns have a say in the unit."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        table = draft.routings
        self._units = {
            column.settle("unit"): times.row_units(column)
            for column in table.every("unit")
            if column.filled and times.holds_units(column)
        }
        self._sizes = _batch_size_columns(draft)
        runs, fixed, rests = _sorted_out(table, bool(self._sizes))
        self.runs: dict[str, Lengths] = {}
        for role, columns in runs.items():
            if columns:
                column = one_of(columns, "duration" if role == "total" else role)
                self.runs[role] = self._read("duration", column)
        self._setups = self._each("setup", table.every("setup"))
        self._fixed = self._each("setup", fixed)
        self._waits = self._each("wait", table.every("wait") + rests)
        self.others = [*self._setups, *self._fixed, *self._waits]

    def fill(self, scale: Scale) -> None:
        """Puts the times and the quantities into the draft."""
        runs = {role: scale.of(lengths) for role, lengths in self.runs.items()}
        wholes = [role for role in ("total", "duration") if role in runs]
        terms: dict[str, list[Values]] = defaultdict(list)
        for lengths in *self._setups, *self._fixed:
            batched = self._sizes and not wholes and lengths.column.heading.per == "batch"
            terms["batch_time" if batched else "setup"].append(scale.of(lengths))
        if wholes:
            terms["duration"].append(runs[wholes[0]])
        if "unit_time" in runs:
            terms["unit_time"].append(_for_one(runs["unit_time"], self.runs["unit_time"].column))
        if "batch_time" in runs:
            terms["batch_time"].append(runs["batch_time"])
        terms["wait"] += map(scale.of, self._waits)
        sheet = {role: times.summed(columns) for role, columns in terms.items() if columns}

        timed = [x.column for x in (*self.runs.values(), *self.others)]
        quantities.fill(self._draft, sheet, timed, self._sizes)
        has_both = len(wholes) == 2
        if has_both or (wholes and len(sheet.keys() - {"wait"}) > 1):
            run = (
                totals.RunTime(self.runs["duration"].column, runs["duration"]) if has_both else None
            )
            setups = sheet.get("setup")
            if totals.settle(sheet, timed[0], run, self._draft.quantities()):
                if setups and SETUP in cells(self._draft.routings_read, "attended"):
                    sheet |= totals.apart(sheet["duration"], setups)
                for lengths in *self._setups, *self._fixed:
                    lengths.column.settle("setup, already in the duration")
        self._check_complete(sheet, runs, list(map(scale.of, self._fixed)))
        self._draft.routings_read |= sheet

    def like_run_times(self, scale: Scale, column: Column) -> Values:
        """Reads a column whose times are for as many pieces as each row's run time, once filled."""
        what = f"{column.heading.role} time"
        values = scale.of(times.read(column, what, self._units_for(column)))
        if "unit_time" not in self.runs:
            return values
        counting = column if column.heading.per == "piece" else self.runs["unit_time"].column
        for_one = _for_one(values, counting).cells
        by_piece = cells(self._draft.routings_read, "unit_time")
        rows = zip(by_piece, for_one, values.cells, strict=True)
        return values.holding([one if is_by_piece else whole for is_by_piece, one, whole in rows])

    def _check_complete(self, sheet: Sheet, runs: Sheet, fixed: list[Values]) -> None:
        """Refuses a row that has no time besides its setup. A `fixed` time will do."""
        given = [x.cells for role, x in runs.items() if role != "duration" or "total" not in runs]
        if any(None not in set(x) for x in given):
            return
        first = next(iter(runs.values()))
        bare = [row for row, x in enumerate(zip(*given, strict=True)) if set(x) == {None}]
        whole = list(cells(sheet, "duration"))
        for row in bare:
            if all(x.cells[row] is None for x in fixed):
                table = self._draft.routings
                several = [x.title for x in table.every(*_RUNS)]
                where = table.where(row) if len(several) > 1 else first.where(row)
                way = (
                    f"fill in one of {some(several)}"
                    if len(several) > 1
                    else "write one, such as 1.5"
                )
                raise InputError(f"{where}: the duration is missing; {way}")
            whole[row] = 0
        if bare:
            sheet["duration"] = sheet.get("duration", first).holding(whole)

    def _each(self, role: str, columns: list[Column]) -> list[Lengths]:
        """Reads columns that add up, as setup and teardown do, or waiting and moving."""
        found = (optional([column], role, partial(self._read, role)) for column in columns)
        usable = [lengths for lengths in found if lengths]
        stems = {x.column.heading.stem for x in usable}
        may_repeat = len(stems) < len(usable) or any("total" in x.heading.key for x in columns)
        if len(usable) > 1 and may_repeat:
            way = f"if one repeats another, keep one with --columns {role}=HEADER"
            usable[0].column.assume(f"{some([x.column.title for x in usable])} add up", way)
        return usable

    def _read(self, what: str, column: Column) -> Lengths:
        lengths = times.read(column, what, self._units_for(column))
        if not column.heading.pieces:  # a rate turns into the time of one piece
            inverse: dict[Length | None, Length] = {
                (rate, unit): (1 / Decimal(rate), unit) for rate, unit in lengths.distinct if rate
            }
            return Lengths(column, list(map(inverse.get, lengths.values)))
        return lengths

    def _units_for(self, column: Column) -> Sequence[int | None] | None:
        """Each row's unit, from the column of units that follows this one, or else the only one."""
        general = [x for x in self._units if not re.match("setup|run|wait", x.heading.key)]
        columns = self._draft.routings.columns
        following = columns[columns.index(column) + 1 :][:1]
        if following and following[0] in self._units:
            return self._units[following[0]]
        return self._units[general[0]] if len(general) == 1 else None


def _batch_size_columns(draft: Draft) -> list[Column]:
    """The batch sizes of the routings, or else the orders. Only a batch time keeps blank ones."""
    for table in draft.routings, draft.orders:
        if filled := [column for column in table.best("batch_size") if column.filled]:
            return filled
    in_batches = any(column.filled for column in draft.routings.every("batch_time"))
    return draft.routings.best("batch_size") if in_batches else []


def _sorted_out(table: Table, has_batch_size: bool) -> _TimeColumns:
    """Decides which kind of time each column is, which depends on the others."""
    runs = {role: [x for x in table.best(role) if _is_timed(x)] for role in _RUNS}
    fixed = table.every("fixed")
    rests = table.every("rest")
    if not has_batch_size:  # then a job is one batch, whose time counts once
        once = runs.pop("batch_time")
        if not runs["duration"]:
            if runs["unit_time"]:
                fixed += once
            else:
                runs["duration"] = once
    if not any(runs.values()):  # "Drying time" alone is the duration; beside one, a wait
        runs["duration"] = table.best(*_RUNS, "fixed", "rest")
        fixed = [column for column in fixed if column not in runs["duration"]]
        rests = [column for column in rests if column not in runs["duration"]]
    if runs["unit_time"] and runs["duration"] and runs["duration"][0].heading.rank > 1:
        runs["duration"] = []  # such as "Labor hours"
    return _TimeColumns(runs, fixed, rests)


def _is_timed(column: Column) -> bool:
    """Whether the column holds times. One called "Processing" may say how, and not how long."""
    return bool(column.filled) and (column.chosen or times.has_digits(column))


def _for_one(values: Values, column: Column) -> Values:
    """The time of one piece, where that of 100 is given."""
    base = column.heading.pieces or 1
    known = {time: Decimal(time) / base if time else time for time in set(values.cells)}
    title = values.title if column.heading.pieces == 1 else f"{values.title}, for one piece"
    return Values(title, list(map(known.__getitem__, values.cells)), values.where)
