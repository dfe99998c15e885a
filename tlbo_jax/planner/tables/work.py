"""The times of an operation: those that count once, for each piece or for each batch."""

import re
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from functools import partial

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import some
from tlbo_jax.planner.declared.form import Sheet, Values, cells
from tlbo_jax.planner.tables import quantities, times, totals
from tlbo_jax.planner.tables.draft import Draft
from tlbo_jax.planner.tables.table import Column, Table, one_of, optional
from tlbo_jax.planner.tables.times import Scale, Spans

_RUNS = "total", "duration", "unit_time", "batch_time"


class Work:
    """The columns are read first, so that all of them can decide on the unit."""

    def __init__(self, draft: Draft) -> None:
        self._draft, table = draft, draft.routings
        self._units = {
            column.settle("unit"): times.row_units(column)
            for column in table.every("unit")
            if column.filled and times.holds_units(column)
        }
        sizes = ([x for x in y.best("batch_size") if x.filled] for y in (table, draft.orders))
        in_batches = any(x.filled for x in table.every("batch_time"))
        self._sizes = next(filter(None, sizes), table.best("batch_size") if in_batches else [])
        found, fixed, rests = _sorted_out(table, bool(self._sizes))
        self.runs = {
            role: self._read("duration", one_of(x, role.replace("total", "duration")))
            for role, x in found.items()
            if x
        }
        self._setups = self._each("setup", table.every("setup"))
        self._fixed = self._each("setup", fixed)
        self._waits = self._each("wait", table.every("wait") + rests)
        self.others = [*self._setups, *self._fixed, *self._waits]

    def fill(self, scale: Scale) -> None:
        """Puts the times and the quantities into the draft."""
        runs = {role: scale.of(spans) for role, spans in self.runs.items()}
        wholes = [role for role in ("total", "duration") if role in runs]
        terms: dict[str, list[Values]] = defaultdict(list)
        for spans in *self._setups, *self._fixed:
            batched = self._sizes and not wholes and spans.column.heading.per == "batch"
            terms["batch_time" if batched else "setup"].append(scale.of(spans))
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
        if wholes[1:] or (wholes and len(sheet.keys() - {"wait"}) > 1):
            run = (self.runs["duration"].column, runs["duration"]) if wholes[1:] else None
            if totals.settle(sheet, timed[0], run, self._draft.quantities()):
                for spans in *self._setups, *self._fixed:
                    spans.column.settle("setup, already in the duration")
        self._check_complete(sheet, runs, list(map(scale.of, self._fixed)))
        self._draft.routings_read |= sheet

    def _check_complete(self, sheet: Sheet, runs: Sheet, fixed: list[Values]) -> None:
        """A row needs some time besides its setup. A fixed one will do."""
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
                where = table.where(row) if several[1:] else first.where(row)
                way = f"fill in one of {some(several)}" if several[1:] else "write one, such as 1.5"
                raise InputError(f"{where}: the duration is missing; {way}")
            whole[row] = 0
        if bare:
            sheet["duration"] = sheet.get("duration", first).holding(whole)

    def _each(self, role: str, columns: list[Column]) -> list[Spans]:
        """Setup and teardown add up, as do waiting and moving."""
        found = (optional([column], role, partial(self._read, role)) for column in columns)
        usable = [spans for spans in found if spans]
        stems = {x.column.heading.stem for x in usable}
        if usable[1:] and (
            len(stems) < len(usable) or any("total" in x.heading.key for x in columns)
        ):
            way = f"if one repeats another, keep one with --columns {role}=HEADER"
            usable[0].column.assume(f"{some([x.column.title for x in usable])} add up", way)
        return usable

    def _read(self, what: str, column: Column) -> Spans:
        spans = times.read(column, what, self._units_for(column))
        if not column.heading.pieces:  # a rate turns into the time of one piece
            one = {x: (1 / Decimal(x[0]), x[1]) if x and x[0] else None for x in set(spans.values)}
            return Spans(column, list(map(one.__getitem__, spans.values)))
        return spans

    def _units_for(self, column: Column) -> Sequence[int | None] | None:
        """The one column of units; or of several, that which follows this column."""
        general = [x for x in self._units if not re.match("setup|run|wait", x.heading.key)]
        columns = self._draft.routings.columns
        following = columns[columns.index(column) + 1 :][:1]
        if following and following[0] in self._units:
            return self._units[following[0]]
        return self._units[general[0]] if len(general) == 1 else None


def _sorted_out(
    table: Table, sized: bool
) -> tuple[dict[str, list[Column]], list[Column], list[Column]]:
    """The columns for each kind of run time; the fixed times; and those in which work rests."""
    found = {role: [x for x in table.best(role) if _is_timed(x)] for role in _RUNS}
    fixed, rests = table.every("fixed"), table.every("rest")
    if not sized:  # then a job is one batch
        once = found.pop("batch_time") * (not found["duration"])
        (fixed if found["unit_time"] else found["duration"]).extend(once)
    if not any(found.values()):  # "Drying time" alone is the duration; beside one, a wait
        found["duration"] = table.best(*_RUNS, "fixed", "rest")
        fixed, rests = ([x for x in xs if x not in found["duration"]] for xs in (fixed, rests))
    if found["unit_time"] and found["duration"] and found["duration"][0].heading.rank > 1:
        found["duration"] = []  # such as "Labor hours"
    return found, fixed, rests


def _is_timed(column: Column) -> bool:
    """With a digit anywhere: "Processing" may also say how."""
    return bool(column.filled) and (column.chosen or times.has_digits(column))


def _for_one(values: Values, column: Column) -> Values:
    """The time of one piece, where that of 100 is given."""
    base = column.heading.pieces or 1
    known = {x: x and Decimal(x) / base for x in set(values.cells)}
    title = values.title + ", for one piece" * (column.heading.pieces != 1)
    return Values(title, list(map(known.__getitem__, values.cells)), values.where)
