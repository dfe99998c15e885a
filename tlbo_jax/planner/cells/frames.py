"""Tables in memory as grids: pandas and polars data frames, and dicts of columns.

Neither library is imported. A frame is known by its methods.
"""

from collections.abc import Collection, Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from tlbo_jax.errors import MAX_OPERATIONS, MAX_PADDED_CELLS, InputError, check_size
from tlbo_jax.formats.values import Midnight, text_of
from tlbo_jax.planner.cells.grids import Grid, is_filled

_PLAIN = {str, int, type(None)}


def read(table: Any) -> Grid:
    """Turn a table into a grid. Its rows count from 0, as their positions do."""
    columns = _columns(table)
    if not columns:
        raise InputError("has no columns")
    first_title, first_column = columns[0]
    length = len(first_column)
    for title, column in columns:
        if len(column) != length:
            raise InputError(
                f"the column {title!r} has {len(column):,} values, but {first_title!r} has "
                f"{length:,}; give each row a value, or None"
            )
    check_size(length, MAX_OPERATIONS, "rows")
    check_size(length * len(columns), MAX_PADDED_CELLS, "cells")
    rows = list(zip(*(_cells(column) for _, column in columns), strict=True))
    numbers = [number for number, row in enumerate(rows) if is_filled(row)]
    header = tuple(_title(title) for title, _ in columns)
    return Grid([header, *(rows[x] for x in numbers)], [-1, *numbers], in_memory=True)


def _columns(table: Any) -> list[tuple[Any, Any]]:
    """List the title and the values of each column."""
    if hasattr(table, "get_columns"):  # polars
        return [(column.name, column) for column in table.get_columns()]
    if hasattr(table, "iloc") and table.ndim == 2:  # pandas, whose index may hold names
        columns = []
        if any(table.index.names) or table.index.dtype.kind not in "iu":
            levels = map(table.index.get_level_values, range(table.index.nlevels))
            columns = [(level.name, level) for level in levels if level.name not in table.columns]
        return columns + list(table.items())
    if hasattr(table, "collect"):
        raise InputError(f"a {type(table).__name__} has no rows yet; give it as frame.collect()")
    if not isinstance(table, Mapping):
        raise InputError(
            f"a {type(table).__name__} is not a table; give a path, a pandas or polars DataFrame, "
            f"or a dict from each header to a list of values"
        )
    for title, column in table.items():
        listed = isinstance(column, Collection) and getattr(column, "ndim", None) != 0
        if not listed or isinstance(column, str | bytes | Mapping | set | frozenset):
            raise InputError(f"the column {title!r} must be a list with a value for each row")
    return list(table.items())


def _title(title: Any) -> str:
    """Give a header as text. The levels of a pandas header follow each other."""
    levels = title if isinstance(title, tuple) else [title]
    return " ".join(text_of(_cell(level)) for level in levels).strip()


def _cells(column: Any) -> list[Any]:
    values = getattr(getattr(column, "dtype", None), "categories", column)  # as pandas has them
    if str(getattr(values, "dtype", "")).lower().startswith(("float16", "float32")):
        narrow = np.float16 if "16" in str(values.dtype) else np.float32
        column = [_narrowed(x, narrow) for x in column]
    elif hasattr(column, "to_list"):
        column = column.to_list()
    cells = [x if type(x) in _PLAIN else _cell(x) for x in column]
    # Neither pandas nor NumPy tells a date from its midnight.
    moments = {x for x in set(cells) if isinstance(x, datetime)}
    if moments and all(x.time() == time() and not x.tzinfo for x in moments):
        return [Midnight(x.year, x.month, x.day) if x in moments else x for x in cells]
    return cells


def _narrowed(value: Any, narrow: type[np.floating]) -> Any:
    """Give a number in its column's own type, in which 0.1 prints as 0.1."""
    return narrow(value) if isinstance(value, float) else value


def _cell(value: Any) -> Any:
    """Convert a value to what a spreadsheet would hold."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{value.dtype.kind}8[us]").item()
    elif isinstance(value, np.floating):
        value = float(str(value))
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if type(value).__name__ in ("NAType", "NaTType") or value is None:
        return None
    if isinstance(value, float | Decimal):
        return None if value != value else value  # only NaN differs from itself
    if hasattr(value, "to_pydatetime"):
        return value.to_pydatetime(warn=False)
    plain = isinstance(value, int | date | time | timedelta) and not isinstance(value, bool)
    return value if plain else str(value)
