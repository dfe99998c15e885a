"""A long column of values that repeat, so that work in Python is done once for each value."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

_PLAIN_TYPES = {int, str, type(None)}  # whose values are the same if they are equal
_ROWS_AT_ONCE = 1024  # whose text stays in the processor's cache
_LARGEST = 2**61  # of the numbers that may be added and subtracted as int64


@dataclass(frozen=True, eq=False)
class Coded:
    """A column whose row i holds `values[codes[i]]`. The values are any Python objects."""

    values: Sequence[Any]
    codes: np.ndarray

    @staticmethod
    def of(cells: Sequence[Any]) -> Coded:
        """Codes a list. The values come in its order, and 1, 1.0 and True stay apart."""
        is_plain = set(map(type, cells)) <= _PLAIN_TYPES
        code_of: dict[Any, int] = defaultdict(count().__next__)
        keys = cells if is_plain else map(repr, cells)
        codes = np.fromiter(map(code_of.__getitem__, keys), np.intp, len(cells))
        examples = np.empty(len(code_of), np.intp)
        examples[codes] = np.arange(len(codes))
        return Coded([cells[row] for row in examples.tolist()], codes)

    @staticmethod
    def of_array(numbers: np.ndarray) -> Coded:
        values, codes = ranked(numbers)
        return Coded(values.tolist(), codes)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int) -> Any:
        return self.values[self.codes.item(row)]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.objects().tolist())

    def map(self, function: Callable[[Any], Any]) -> Coded:
        return Coded(list(map(function, self.values)), self.codes)

    def take(self, rows: np.ndarray) -> Coded:
        return Coded(self.values, self.codes[rows])

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))

    def objects(self) -> np.ndarray:
        """Gives each row's value, in an array of Python objects."""
        return np.fromiter(self.values, object, len(self.values))[self.codes]

    def numbers(self) -> np.ndarray:
        """Gives each row's number without rounding: as int64 if all are whole, else as objects."""
        values = self.values
        is_whole = all(issubclass(kind, int | np.integer) for kind in set(map(type, values)))
        if is_whole and max(map(abs, values), default=0) < _LARGEST:
            return np.array(values, np.int64)[self.codes]
        return self.objects()


def joined(columns: Sequence[Coded], endings: Sequence[str]) -> Iterator[str]:
    """Yields columns of texts as one text in parts, row after row. Each cell gets its ending."""
    texts = [
        np.array([text + ending for text in column.values], object)
        for column, ending in zip(columns, endings, strict=True)
    ]
    for first in range(0, len(columns[0]), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        cells = [own[column.codes[rows]] for own, column in zip(texts, columns, strict=True)]
        yield "".join(np.stack(cells, axis=1).ravel().tolist())


def ranked(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gives the distinct numbers in order, and each number's place among them.

    Small whole numbers are marked in a table, which is several times as fast as sorting them.
    """
    is_whole = numbers.dtype.kind == "i" and len(numbers)
    if not is_whole or numbers.min() < 0 or numbers.max() > 4 * len(numbers):
        return np.unique(numbers, return_inverse=True)
    occurs = np.zeros(numbers.max() + 1, bool)
    occurs[numbers] = True
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[numbers]


def narrowed(keys: np.ndarray) -> np.ndarray:
    """Gives numbers from 0 in the fewest bits. NumPy sorts 16 bits several times as fast."""
    return keys.astype(np.min_scalar_type(keys.max(initial=0)))


def grouped(keys: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yields each of these numbers from 0 in order, with the places where it stands."""
    order = np.argsort(narrowed(keys), kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        if len(places):
            yield keys.item(places[0]), places
