"""Rows of cells, from delimited text or from a workbook's sheets."""

import csv
import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from tlbo_jax.errors import MAX_OPERATIONS, MAX_PADDED_CELLS, InputError, check_size, extra
from tlbo_jax.formats.source import parsing
from tlbo_jax.formats.values import text_of

HEADER_WITHIN = 100  # rows of titles and notes that may stand above a header
Cells = Sequence[Any]


class Grid(NamedTuple):
    """The rows that are not empty, and each one's line or row number."""

    rows: list[Cells]
    numbers: list[int]
    sheet: str | None = None
    decimal_mark: str = "."

    def where(self, row: int, column: int | None = None) -> str:
        if self.sheet is None:
            return f"line {self.numbers[row]}" + (
                f", column {column + 1}" if column is not None else ""
            )
        if column is None:
            return f"sheet {self.sheet!r}, row {self.numbers[row]}"
        letter = extra("openpyxl.utils", "xlsx").get_column_letter(column + 1)
        return f"sheet {self.sheet!r}, cell {letter}{self.numbers[row]}"

    def cell(self, row: int, column: int) -> Any:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else None


def delimiter_of(text: str, score: Callable[[Cells], int]) -> tuple[str, int]:
    """The delimiter under which some early row scores best as a header, and that score."""
    lines = [line[:100_000] for line in text.lstrip().split("\n", HEADER_WITHIN)[:HEADER_WITHIN]]

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [
            next(csv.reader([x], delimiter=delimiter, skipinitialspace=True), []) for x in lines
        ]
        best = max((score(row) for row in rows if len(row) > 2), default=0)
        # Prose in a comment can look like a header once it is split at spaces.
        spaced = delimiter == " " and not any(score(row) == len(row) > 2 for row in rows)
        return (0, 0) if spaced else (best, sum(len(row) > 2 for row in rows))

    merits = {delimiter: merit(delimiter) for delimiter in "\t;,| "}
    best = max(merits, key=merits.__getitem__)
    return best, merits[best][0]


def from_text(text: str, delimiter: str) -> Grid:
    check_size(text.count("\n") // 2, MAX_OPERATIONS + HEADER_WITHIN, "or more rows")
    grid = Grid([], [], None, "," if delimiter == ";" else ".")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    first_line = 1
    try:
        for row in reader:
            if any(map(text_of, row)):
                grid.rows.append(row)
                grid.numbers.append(first_line)
            first_line = reader.line_num + 1
        # An open quote swallows every later row, and the reader does not object.
        if grid.rows and "\n" in grid.rows[-1][-1] and not text.rstrip().endswith('"'):
            first_line = grid.numbers[-1]
            raise csv.Error("a quote is never closed")
    except csv.Error as error:
        raise InputError(f"line {first_line}: {error}; check the quotes there") from None
    return grid


def from_xlsx(data: bytes) -> list[Grid]:
    """The sheets that are not empty. A formula gives the value that was saved with it."""
    openpyxl = extra("openpyxl", "xlsx")
    grids, cells = [], 0
    with parsing("workbook"), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs write wrong ones
            grid = Grid([], [], sheet.title)
            for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                check_size(cells := cells + len(row) + 8, MAX_PADDED_CELLS, "cells")
                if any(map(text_of, row)):
                    grid.rows.append(row)
                    grid.numbers.append(number)
            grids.append(grid)
    return [grid for grid in grids if grid.rows]
