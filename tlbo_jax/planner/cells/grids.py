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
_MOST_HEADERS = 100  # more than any table has roles for
UNSAVED = "\0formula"  # a cell whose formula has no saved value; no file's text has a NUL
Cells = Sequence[Any]


class Grid(NamedTuple):
    """A table's rows that are not empty, with each one's line or row number."""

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
        """Name the place of a cell or of a row, or with neither that of the whole grid."""
        if row is None:
            place = "" if self.sheet is None else f"sheet {self.sheet!r}"
        elif self.in_memory:
            place = f"row {self.numbers[row]}" if row else "the header"
            if column is not None:
                place += f", column {self.rows[0][column]!r}"
        elif self.sheet is None:
            place = f"line {self.numbers[row]}"
            if column is not None:
                place += f", column {column + 1}"
        else:
            spot = "row " if column is None else f"cell {_letters(column)}"
            place = f"sheet {self.sheet!r}, {spot}{self.numbers[row]}"
        return " of ".join(filter(None, [place, self.file]))

    def cell(self, row: int, column: int) -> Any:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else None


def _letters(column: int) -> str:
    """Name a column as a spreadsheet does: 0 is A, and 26 is AA."""
    return _letters(column // 26 - 1) + chr(ord("A") + column % 26) if column >= 0 else ""


class Delimiter(NamedTuple):
    character: str
    score: int  # of the best header that it gives


def delimiter_of(text: str, score: Callable[[Cells], int], least: int = 3) -> Delimiter:
    """Find the delimiter under which an early row of `least` cells or more is the best header."""
    lines = [line[:100_000] for line in text.lstrip().split("\n", HEADER_WITHIN)[:HEADER_WITHIN]]

    def is_all_headers(row: Cells) -> bool:
        is_short = len(row) <= _MOST_HEADERS  # or scoring would be slow, and in vain
        return is_short and score(row) == len(row) and not re.search("[,;]", "".join(row))

    def merit(delimiter: str) -> tuple[int, int]:
        """Give the best header's score and, to break ties, the number of rows that are wide."""
        rows = [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            for line in lines
        ]
        wide = [row for row in rows if len(row) >= least]
        # Prose in a comment can look like a header once it is split at spaces.
        if delimiter == " " and not any(map(is_all_headers, wide)):
            return 0, 0
        return max(map(score, wide), default=0), len(wide)

    merits = {delimiter: merit(delimiter) for delimiter in "\t;,| "}
    best = max(merits, key=merits.__getitem__)
    best_score, _ = merits[best]
    return Delimiter(best, best_score)


def is_filled(row: Cells) -> bool:
    first = row[0] if row else None
    if type(first) is float or (type(first) is str and first.isalnum()):
        return True  # the usual case, and much quicker
    return any(map(text_of, row))


def from_text(text: str, delimiter: str) -> Grid:
    check_size(text.count("\n") // 2, MAX_OPERATIONS + HEADER_WITHIN, "or more rows")
    grid = Grid([], [], decimal_mark="," if delimiter == ";" else ".")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    first_line = 1
    try:
        if '"' not in text:  # then each row is a line, and we need not go one by one
            rows = list(reader)
            filled = list(map(is_filled, rows))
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
        line = first_line if grid.rows else reader.line_num
        raise InputError(f"line {line}: {error}; check the quotes there") from None
    return grid
