"""Schedules as CSV, JSON and xlsx, written and read back."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache
from typing import Any, NamedTuple

from tlbo_jax.errors import MAX_SCHEDULE_BYTES, InputError
from tlbo_jax.formats import source, spreadsheets, texts
from tlbo_jax.formats.account import Account
from tlbo_jax.formats.benchmarks import documents
from tlbo_jax.formats.values import name_of, number, text_of, time_of
from tlbo_jax.formats.writing import SCHEDULE_ENDINGS, PathLike, ending, replacing
from tlbo_jax.planner.cells import grids, sheets
from tlbo_jax.planner.floor import Floor
from tlbo_jax.planner.tables import dates
from tlbo_jax.planner.tables.rows import below
from tlbo_jax.shop.calendar import DAY, Calendar
from tlbo_jax.shop.dating import DATE_FIELDS, Written, WrittenDates, header_and_rows
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.operations import Operation, identity, last_end, shop_operations
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.ticks import Exact
from tlbo_jax.shop.zones import as_start
from tlbo_jax.simulation.risk import Risk

FORMAT = "tlbo_jax.schedule"
VERSION = 1
_ISO = re.compile("[0-9]{4}-[0-9]{2}-[0-9]{2}")
_NAME_FIELDS = "job", "operation", "machine"
_SYNONYMS = {"step": "operation", "finish": "end"}
_DATE_WIDTHS = dict.fromkeys("FG", 26)  # of the two columns of dates, in characters
_SERIAL_ZERO = datetime(1899, 12, 30)  # from which a spreadsheet counts its days
Operations = tuple[Operation, ...]


class Contents(NamedTuple):
    """What a schedule's file holds."""

    operations: Operations
    dates: WrittenDates  # empty if the file has no dates


def write(
    schedule: Operations,
    calendar: Calendar | None,
    path: PathLike,
    shop: Instance | None,
    risk: Risk | None,
) -> None:
    """Write a schedule. With its `shop`, a workbook has the sheets for the shop floor too."""
    kind = ending(path, SCHEDULE_ENDINGS)
    fields, *rows = header_and_rows(schedule, calendar)
    with replacing(path) as file:
        if kind == "csv":
            spreadsheets.write_csv(file, [fields, *rows])
        elif kind == "xlsx":
            floor = {}
            if shop and _is_whole(shop, schedule):
                floor = Floor(shop, schedule, risk).sheets()
            spreadsheets.write(file, {"Schedule": [fields, *rows], **floor}, _DATE_WIDTHS)
        else:
            file.write(_as_json(fields, rows, last_end(schedule)).encode())


def _as_json(fields: Sequence[str], rows: Sequence[Sequence[Any]], makespan: float) -> str:
    """Lay out the JSON with a line for each operation, which `json.dumps` cannot do."""
    head = json.dumps({"format": FORMAT, "version": VERSION, "makespan": makespan})
    pattern = "{" + ", ".join(f'"{field}": %s' for field in fields) + "}"
    lines = ",\n".join(pattern % tuple(map(_json_value, row)) for row in rows)
    return f'{head.removesuffix("}")}, "schedule": [\n{lines}\n]}}\n'


def _is_whole(shop: Instance, schedule: Operations) -> bool:
    """Tell whether the schedule has all of the shop's operations, on machines of the shop.

    It may have been cut or changed since it was made.
    """
    machines = set(map(str, shop.machine_names))
    if not all(str(row.machine) in machines for row in schedule):
        return False
    listed = {identity(row.job, row.operation) for row in schedule}
    return all(identity(job, step) in listed for _, (job, step, _), _ in shop_operations(shop))


def _json_value(value: Any) -> Any:
    return value if type(value) is int else json.dumps(value, default=datetime.isoformat)


def read(path: PathLike, encoding: str | None) -> Contents:
    """Read a schedule from a workbook, from JSON or from delimited text."""
    with source.naming(path):
        data = source.read(path, MAX_SCHEDULE_BYTES)
        if source.is_workbook(data):
            return _from_grids(sheets.read(data))
        text = texts.decode(data, encoding)
        if documents.is_json(text):
            return _from_json(documents.parse_json(text))
        delimiter, _ = grids.delimiter_of(text, lambda row: len(_columns(row)))
        return _from_grids([grids.from_text(text, delimiter)])


def _plain(time: Exact) -> int | float:
    return time if isinstance(time, int) else float(time)


def _from_json(document: Any) -> Contents:
    """Read a schedule file, or what `--json` printed."""
    if isinstance(document, dict) and text_of(document.get("version", VERSION)) != str(VERSION):
        raise InputError(f"has format version {document['version']}, which needs a newer tlbo_jax")
    rows = document.get("schedule") if isinstance(document, dict) else document
    if not isinstance(rows, list):
        raise InputError("is JSON, but has no 'schedule' list")
    operations = []
    for place, row in enumerate(rows):
        try:
            job, step, machine = (documents.field_name(row, key) for key in _NAME_FIELDS)
            start = _json_time(row, "start")
            end = _json_time(row, "end")
            operations.append(Operation(job, step, machine, start, end))
        except InputError as error:
            raise InputError(f"schedule[{place}]: {error}") from None
    written = [[row.get(key) for row in rows] for key in DATE_FIELDS]
    return Contents(tuple(operations), _dates(written))


def _json_time(row: dict[str, Any], key: str) -> int | float:
    value = row.get(key)
    return value if type(value) is int else _plain(time_of(value, key, signed=True))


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

    def unescaped(name: Name) -> Name:
        """Drop the apostrophe that keeps a name in a CSV file from running as a formula."""
        if isinstance(name, int) or grid.sheet is not None:
            return name
        return name_of(name[1:]) if name[0] == "'" and spreadsheets.FORMULA.match(name) else name

    jobs, steps, machines = (map(unescaped, columns[field].names(field)) for field in _NAME_FIELDS)
    starts, ends = (
        map(_plain, columns[field].numbers(field, signed=True)) for field in ("start", "end")
    )
    written = [by_title.get(key, [None] * len(table)) for key in DATE_FIELDS]
    return Contents(tuple(map(Operation, jobs, steps, machines, starts, ends)), _dates(written))


def _dates(columns: Sequence[Sequence[Any]]) -> WrittenDates:
    """Parse the start and end date of each operation.

    A date that cannot be read becomes its error's message. That is a fault of the schedule, and
    does not keep the file from being read.
    """
    texts = [[text_of(cell) for cell in column] for column in columns]
    day_first = dates.day_first(x for column in texts for x in column if not _ISO.match(x))

    @cache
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

    if not any(map(any, texts)):
        return ()
    return list(zip(*(map(parsed, column) for column in texts), strict=True))
