"""A workbook's sheets as grids: xlsx, xls and ods, by python-calamine."""

import io
from bisect import bisect_left
from collections.abc import Sequence
from datetime import date, datetime, time
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from tlbo_jax.errors import MAX_PADDED_CELLS, check_size
from tlbo_jax.formats.source import parsing
from tlbo_jax.planner.cells import markup
from tlbo_jax.planner.cells.grids import Grid, is_filled
from tlbo_jax.planner.cells.markup import Markup


def read(data: bytes) -> list[Grid]:
    """Read the sheets that are not empty. A formula gives the value that was saved with it."""
    grids = []
    cells = 0
    with parsing("workbook"):
        markups = markup.by_sheet(data)
        knows_merged = not markup.is_ods(data)  # for ods, the markup has the merged cells
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for entry in book.sheets_metadata:
            if entry.typ != SheetTypeEnum.WorkSheet:
                continue
            marks = markups.get(entry.name, Markup())
            cells += marks.extent
            check_size(cells, MAX_PADDED_CELLS, "cells")
            sheet = book.get_sheet_by_name(entry.name, load_merged_cells=knows_merged)
            rows = sheet.to_python(skip_empty_area=False) if sheet.end else []
            if knows_merged:
                marks = marks._replace(merged=sheet.merged_cell_ranges)
            _correct(rows, marks)
            numbers = [number for number, row in enumerate(rows, 1) if is_filled(row)]
            grids.append(
                Grid(
                    [rows[number - 1] for number in numbers],
                    numbers,
                    entry.name,
                    hidden=entry.visible != SheetVisibleEnum.Visible,
                    hidden_rows=_within(numbers, marks.hidden_rows),
                )
            )
    return [grid for grid in grids if grid.rows]


def _within(numbers: list[int], ranges: Sequence[range]) -> list[int]:
    """Pick those of the sorted numbers that lie in the ranges."""
    found = []
    for span in ranges:
        found += numbers[bisect_left(numbers, span.start) : bisect_left(numbers, span.stop)]
    return found


def _correct(rows: list[list[Any]], marks: Markup) -> None:
    """Change the rows in place, so that each cell holds what a spreadsheet shows there."""
    for (row, column), text in marks.faults:
        check_size((row + 1) * (column + 1), MAX_PADDED_CELLS, "cells")
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text
    for row, column in marks.timed:
        if row < len(rows) and column < len(rows[row]) and type(rows[row][column]) is date:
            rows[row][column] = datetime.combine(rows[row][column], time())
    for (top, left), (bottom, _) in marks.merged:
        for cells in rows[top + 1 : bottom + 1]:
            if left < min(len(cells), len(rows[top])):
                cells[left] = rows[top][left]
