"""Rows of cells, from delimited text or from a workbook's sheets."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from itertools import compress, count
from typing import Any, NamedTuple

from tlbo_jax.errors import MAX_OPERATIONS, InputError, check_size
from tlbo_jax.formats.values import text_of

HEADER_WITHIN = 100  # rows of titles and notes that may stand above a header
UNSAVED = "\0formula"  # a cell whose formula has no saved value; no file's text has a NUL
Cells = Sequence[Any]


class Grid(NamedTuple):
    """The rows that are not empty, and each one's line or row number."""

    rows: list[Cells]
    numbers: list[int]
    sheet: str | None = None
    decimal_mark: str = "."
    hidden: bool = False
    hidden_rows: Sequence[int] = ()  # their numbers
    file: str | None = None  # if that is not the shop's
    beside: Sequence[str | None] = ()  # the other sheets of that file
    in_memory: bool = False  # then the first row is the header

    def where(self, row: int | None, column: int | None = None) -> str:
        """Of a cell, a row, or with neither the whole."""
        if row is None:
            place = "" if self.sheet is None else f"sheet {self.sheet!r}"
        elif self.in_memory:
            place = f"row {self.numbers[row]}" if row else "the header"
            place += f", column {self.rows[0][column]!r}" if column is not None else ""
        elif self.sheet is None:
            place = f"line {self.numbers[row]}"
            place += f", column {column + 1}" if column is not None else ""
        else:
            spot = "row " if column is None else f"cell {_letters(column)}"
            place = f"sheet {self.sheet!r}, {spot}{self.numbers[row]}"
        return " of ".join(filter(None, [place, self.file]))

    def cell(self, row: int, column: int) -> Any:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else None


def _letters(column: int) -> str:
    return _letters(column // 26 - 1) + chr(ord("A") + column % 26) if column >= 0 else ""


def delimiter_of(text: str, score: Callable[[Cells], int], least: int = 3) -> tuple[str, int]:
    """The delimiter under which some early row of at `least` so many cells scores best as a header,
    and that score.
    """
    lines = [line[:100_000] for line in text.lstrip().split("\n", HEADER_WITHIN)[:HEADER_WITHIN]]

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [
            next(csv.reader([x], delimiter=delimiter, skipinitialspace=True), []) for x in lines
        ]
        best = max((score(row) for row in rows if len(row) >= least), default=0)
        # Prose in a comment can look like a header once it is split at spaces.
        spaced = delimiter == " " and not any(
            score(row) == len(row) >= least and not re.search("[,;]", "".join(row)) for row in rows
        )
        return (0, 0) if spaced else (best, sum(len(row) >= least for row in rows))

    merits = {delimiter: merit(delimiter) for delimiter in "\t;,| "}
    best = max(merits, key=merits.__getitem__)
    return best, merits[best][0]


def is_filled(row: Cells) -> bool:
    if row and (type(first := row[0]) is float or (type(first) is str and first.isalnum())):
        return True  # the usual case, and much quicker
    return any(map(text_of, row))


def from_text(text: str, delimiter: str) -> Grid:
    check_size(text.count("\n") // 2, MAX_OPERATIONS + HEADER_WITHIN, "or more rows")
    grid = Grid([], [], None, "," if delimiter == ";" else ".")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    first_line = 1
    try:
        if '"' not in text:  # then each row is a line, and we need not go one by one
            filled = list(map(is_filled, rows := list(reader)))
            numbers = list(compress(count(1), filled))
            return grid._replace(rows=list(compress(rows, filled)), numbers=numbers)
        for row in reader:
            if is_filled(row):
                grid.rows.append(row)
                grid.numbers.append(first_line)
            first_line = reader.line_num + 1
        # An open quote swallows every later row, and the reader does not object.
        if grid.rows and "\n" in grid.rows[-1][-1] and not text.rstrip().endswith('"'):
            first_line = grid.numbers[-1]
            raise csv.Error("a quote is never closed")
    except csv.Error as error:
        raise InputError(
            f"line {first_line if grid.rows else reader.line_num}: {error}; check the quotes there"
        ) from None
    return grid
