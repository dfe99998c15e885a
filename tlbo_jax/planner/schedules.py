"""Schedules as CSV, JSON and xlsx, written and read back, and from tables in memory."""

import json
import math
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from itertools import chain, repeat
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from tlbo_jax.errors import MAX_SCHEDULE_BYTES, InputError
from tlbo_jax.formats import json_rows, source, spreadsheets, texts
from tlbo_jax.formats.account import Account
from tlbo_jax.formats.benchmarks import documents
from tlbo_jax.formats.splitting import Irregular
from tlbo_jax.formats.values import name_of, number, text_of, time_of
from tlbo_jax.formats.writing import SCHEDULE_ENDINGS, PathLike, ending, replacing
from tlbo_jax.planner import saved
from tlbo_jax.planner.cells import frames, grids, sheets
from tlbo_jax.planner.floor import Floor
from tlbo_jax.planner.tables import dates, reports
from tlbo_jax.planner.tables.rows import below
from tlbo_jax.planner.tables.table import Column
from tlbo_jax.schedule import Schedule, held, written_columns
from tlbo_jax.shop.calendar import DAY
from tlbo_jax.shop.coded import Coded
from tlbo_jax.shop.dating import DATE_FIELDS, Written, WrittenDates
from tlbo_jax.shop.instance import Instance, Labels
from tlbo_jax.shop.operations import Columns, Operation, identity, last_end, shop_operations
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.reports import Report
from tlbo_jax.shop.ticks import plain
from tlbo_jax.shop.zones import as_start

FORMAT = "tlbo_jax.schedule"
VERSION = 1
_ISO = re.compile("[0-9]{4}-[0-9]{2}-[0-9]{2}")
_NAME_FIELDS = "job", "operation", "machine"
_SYNONYMS = {"step": "operation", "finish": "end"}
_WIDE = 26  # characters, for the columns of dates and operators
_SERIAL_ZERO = datetime(1899, 12, 30)  # from which a spreadsheet counts its days


class Contents(NamedTuple):
    """What a schedule's file holds."""

    operations: Columns
    dates: WrittenDates  # empty if the file has no dates
    progress: Sequence[Report] = ()


def write(plan: Schedule, path: PathLike) -> None:
    """Write a schedule. If it knows its shop, a workbook has the sheets for the shop floor too."""
    kind = ending(path, SCHEDULE_ENDINGS)
    schedule = held(plan)
    columns = written_columns(plan)
    with replacing(path) as file:
        if kind == "csv":
            spreadsheets.write_csv(file, columns)
        elif kind == "xlsx":
            floor = {}
            if plan.shop and _is_whole(plan.shop, schedule):
                floor = Floor(plan.shop, plan).sheets()
            rows = [tuple(columns), *zip(*columns.values(), strict=True)]
            widths = dict.fromkeys("FGH" if "operator" in columns else "FG", _WIDE)
            spreadsheets.write(file, {"Schedule": rows, **floor}, widths)
        else:
            head = json.dumps(
                {"format": FORMAT, "version": VERSION, "makespan": last_end(schedule)}
            )
            file.write(f'{head.removesuffix("}")}, "schedule": [\n'.encode())
            file.writelines(map(str.encode, json_rows.parts(columns, between=",\n")))
            file.write(b"\n]}\n")


def _is_whole(shop: Instance, schedule: Sequence[Operation]) -> bool:
    """Tell whether the schedule has all of the shop's operations, on machines of the shop.

    It may have been cut or changed since it was made.
    """
    machines = set(map(str, shop.machine_names))
    if not all(str(row.machine) in machines for row in schedule):
        return False
    listed = {identity(row.job, row.operation) for row in schedule}
    return all(identity(job, step) in listed for _, (job, step, _), _ in shop_operations(shop))


def read(path: PathLike, encoding: str | None) -> Contents:
    """Read a schedule from a workbook, from JSON or from delimited text."""
    with source.naming(path, f" of {path}"):
        data = source.read(path, MAX_SCHEDULE_BYTES)
        if source.is_workbook(data):
            found = sheets.read(data)
            contents = _from_grids(found)
            has_operators = contents.operations.operator is not None
            return contents._replace(progress=_progress(found, path, has_operators))
        if encoding is None:
            with suppress(ValueError, RecursionError):
                return _as_saved(data)
        text = texts.decode(data, encoding)
        if documents.is_json(text):
            return _from_json(documents.parse_json(text))
        delimiter, _ = grids.delimiter_of(text, lambda row: len(_columns(row)))
        return _from_grids([grids.from_text(text, delimiter)])


def from_table(table: Any) -> Contents:
    """Read a data frame, a dict of columns or a list of dicts.

    Unlike a file, these have no titles or comments, and they tell a number from a text.
    """
    grid = frames.read(_by_column(table) if isinstance(table, list | tuple) else table)
    header, *rows = grid.rows
    places = _columns(header)
    if missing := [field for field in Operation._fields if field not in places]:
        raise InputError(f"a schedule's table needs exactly one column for {', '.join(missing)}")

    def column(place: int | None) -> Coded:
        return Coded.of([None if place is None else row[place] for row in rows])

    def required(field: str) -> Coded:
        cells = column(places[field])
        values: list[Any] = []
        try:
            for cell in cells.values:
                values.append(_table_field(field, cell))
        except InputError as error:
            where = grid.where(cells.first_row(len(values)) + 1, places[field])
            raise InputError(f"{where}: {error}") from None
        return Coded(values, cells.codes)

    def optional(field: str) -> Coded:
        titles = [title.casefold().replace(" ", "_") for title in header]
        return column(titles.index(field) if field in titles else None)

    operations = Columns(*map(required, Operation._fields))
    operators = optional("operator").map(_table_name)
    if any(name is not None for name in operators.values):
        operations.operator = operators
    return Contents(operations, _dates([optional(field) for field in DATE_FIELDS]))


def _by_column(rows: Sequence[Any]) -> dict[Any, list[Any]]:
    for place, row in enumerate(rows):
        if not isinstance(row, Mapping):
            raise InputError(
                f"row {place} must be a dict with {', '.join(Operation._fields)}, "
                f"not {type(row).__name__}"
            )
    titles = dict.fromkeys(chain.from_iterable(rows)) or Operation._fields
    return {title: [row.get(title) for row in rows] for title in titles}


def _table_name(cell: Any) -> Name | None:
    """Keep a text as it is. A whole number is a float if its column has a blank."""
    text = text_of(cell)
    if not text:
        return None
    return cell if isinstance(cell, str | int) else name_of(text)


def _table_field(field: str, cell: Any) -> Name | float:
    if field in _NAME_FIELDS:
        name = _table_name(cell)
        if name is None:
            raise InputError(f"the {field} is missing")
        return name
    if isinstance(cell, int) or (isinstance(cell, float) and math.isfinite(cell)):
        return cell
    return plain(time_of(cell, field, signed=True))


def _progress(found: list[grids.Grid], path: PathLike, has_operators: bool) -> list[Report]:
    """Read the sheet Progress of a workbook, if it has one."""
    grid = next((x for x in found if str(x.sheet).strip().casefold() == "progress"), None)
    if grid is None:
        return []
    account = Account()
    rows = reports.read(grid._replace(file=os.fsdecode(path)), account, has_operators)
    account.close(Labels())
    return rows


def _as_saved(data: bytes) -> Contents:
    """Read a file that is laid out as we saved it, and has no error. Else raise a ValueError."""
    if data.startswith(b"{"):
        cells = saved.json_members(data)
        parse = _json_field
    else:
        cells = saved.csv_cells(data)
        parse = _saved_csv_field
    operations = Columns(*(cells[key].map(partial(parse, key)) for key in Operation._fields))
    if "operator" in cells:
        operations.operator = _operators(cells["operator"], is_csv=parse is _saved_csv_field)
    return Contents(operations, _dates([cells[key] for key in DATE_FIELDS if key in cells]))


def _saved_csv_field(key: str, value: Any) -> Name | float:
    text = text_of(value)
    if key in _NAME_FIELDS and text:
        return _unescaped(name_of(text))
    time = number(text)
    if time is None:
        raise Irregular
    return plain(time)


def _operators(cells: Coded, is_csv: bool) -> Coded | None:
    """Read the column of operators, or give None if it is blank throughout.

    No cell is refused, since in a shop without operators this may be a column of the user's own.
    """

    def name(cell: Any) -> Name | None:
        if cell == grids.UNSAVED:
            return "(a formula without a saved value)"
        text = text_of(cell).encode(errors="replace").decode()
        if not text:
            return None
        return _unescaped(name_of(text)) if is_csv else name_of(text)

    names = cells.map(name)
    return names if any(x is not None for x in names.values) else None


def _unescaped(name: Name) -> Name:
    """Drop the apostrophe that keeps a name in a CSV file from running as a formula."""
    if isinstance(name, str) and name[0] == "'" and spreadsheets.FORMULA.match(name):
        return name_of(name[1:])
    return name


def _from_json(document: Any) -> Contents:
    """Read a schedule file, or what `--json` printed."""
    if isinstance(document, dict) and text_of(document.get("version", VERSION)) != str(VERSION):
        raise InputError(f"has format version {document['version']}, which needs a newer tlbo_jax")
    rows = document.get("schedule") if isinstance(document, dict) else document
    if not isinstance(rows, list):
        raise InputError("is JSON, but has no 'schedule' list")
    objects = [row if isinstance(row, dict) else {} for row in rows]

    def member(key: str) -> Coded:
        return Coded.of(list(map(dict.get, objects, repeat(key))))

    columns = []
    errors = []  # the first in each column, with its row
    for key in Operation._fields:
        column = member(key)
        values = []
        try:
            for value in column.values:
                values.append(_json_field(key, value))
        except InputError as error:
            errors.append((column.first_row(len(values)), error))
        columns.append(Coded(values, column.codes))
    if errors:
        place, cause = min(errors, key=itemgetter(0))
        raise InputError(f"schedule[{place}]: {cause}")
    operations = Columns(*columns)
    operations.operator = _operators(member("operator"), is_csv=False)
    return Contents(operations, _dates([member(key) for key in DATE_FIELDS]))


def _json_field(key: str, value: Any) -> Name | float:
    if key in _NAME_FIELDS:
        return documents.field_name({key: value}, key)
    return value if type(value) is int else plain(time_of(value, key, signed=True))


def _columns(row: grids.Cells) -> dict[str, int]:
    """Find the column of each field that the row names exactly once."""
    titles = [text_of(cell).casefold() for cell in row]
    titles = [_SYNONYMS.get(title, title) for title in titles]
    return {field: titles.index(field) for field in Operation._fields if titles.count(field) == 1}


def _header_row(grid: grids.Grid) -> int | None:
    for row, cells in enumerate(grid.rows[: grids.HEADER_WITHIN]):
        if len(_columns(cells)) == len(Operation._fields):
            return row
    return None


def _from_grids(given: list[grids.Grid]) -> Contents:
    found = []
    for grid in given:
        row = _header_row(grid)
        if row is not None:
            found.append((grid, row))
    if len(found) != 1:
        raise InputError(
            f"needs one table with the columns {', '.join(Operation._fields)}, each once"
        )
    grid, row = found[0]
    chosen = {field: text_of(grid.rows[row][x]) for field, x in _columns(grid.rows[row]).items()}
    table = below(grid, row, chosen, Account())
    columns = {column.heading.role: column for column in table.columns if column.chosen}
    by_title = {column.title.casefold().replace(" ", "_"): column.cells for column in table.columns}

    def parsed(field: str) -> Coded:
        distinct, codes = _distinct(columns[field])
        if field in _NAME_FIELDS:
            names = Coded(distinct.names(field), codes)
            return names.map(_unescaped) if grid.sheet is None else names
        return Coded(distinct.numbers(field, signed=True), codes).map(plain)

    operations = Columns(*map(parsed, Operation._fields))
    # Of several such columns the first counts, since users add theirs to the right of ours.
    if operators := [x.cells for x in table.columns if x.title.casefold() == "operator"]:
        operations.operator = _operators(Coded.of(operators[0]), is_csv=grid.sheet is None)
    blank = Coded([None], np.zeros(len(table), int))
    written = [Coded.of(by_title[key]) if key in by_title else blank for key in DATE_FIELDS]
    return Contents(operations, _dates(written))


def _distinct(column: Column) -> tuple[Column, np.ndarray]:
    """Give the column with each cell once, and each row's place in that."""
    coded = Coded.of(column.cells)

    def where(code: int) -> str:
        return column.where(coded.first_row(code))

    return replace(column, cells=coded.values, where=where), coded.codes


def _dates(columns: Sequence[Coded]) -> WrittenDates:
    """Parse the start and end date of each operation.

    A date that cannot be read becomes its error's message. That is a fault of the schedule, and
    does not keep the file from being read.
    """
    texts = [column.map(text_of) for column in columns]
    day_first = dates.day_first(x for column in texts for x in column.values if not _ISO.match(x))

    def parsed(text: str) -> Written:
        try:
            if _ISO.match(text):
                with suppress(ValueError):
                    return datetime.fromisoformat(text)
            days = number(text)
            if days and int(days) in dates.SERIALS:
                return _SERIAL_ZERO + timedelta(seconds=round(days * DAY))
            if not text:
                return None
            orders = [True, False] if day_first is None else [day_first]
            readings = tuple({as_start(dates.moment(text, order, None)) for order in orders})
            return readings if len(readings) > 1 else readings[0]
        except InputError as error:
            return str(error)

    def written(cell: Any) -> Written:
        has_zone = isinstance(cell, datetime) and cell.tzinfo  # whose name a text would lose
        return as_start(cell) if has_zone else parsed(text_of(cell))

    if not any(any(column.values) for column in texts):
        return ()
    return list(zip(*(column.map(written) for column in columns), strict=True))
