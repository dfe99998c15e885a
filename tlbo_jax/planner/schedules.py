"""Schedules as CSV, JSON and xlsx, written and read back."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache
from typing import Any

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
from tlbo_jax.shop.dating import DATE_FIELDS, Dates, Written, as_table
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.operations import Operation, identity, last_end, shop_operations
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.ticks import Exact
from tlbo_jax.shop.zones import as_start

FORMAT, VERSION = "tlbo_jax.schedule", 1
_ISO = re.compile("[0-9]{4}-[0-9]{2}-[0-9]{2}")
Operations = tuple[Operation, ...]


def write(
    schedule: Operations, calendar: Calendar | None, path: PathLike, shop: Instance | None
) -> None:
    """With its `shop`, a workbook has the sheets for the shop floor too."""
    kind = ending(path, SCHEDULE_ENDINGS)
    fields, *rows = as_table(schedule, calendar)
    with replacing(path) as file:
        if kind == "csv":
            spreadsheets.write_csv(file, [fields, *rows])
        elif kind == "xlsx":
            further = Floor(shop, schedule).sheets() if shop and _is_whole(shop, schedule) else {}
            spreadsheets.write(
                file, {"Schedule": [fields, *rows], **further}, dict.fromkeys("FG", 26)
            )
        else:
            head = json.dumps(
                {"format": FORMAT, "version": VERSION, "makespan": last_end(schedule)}
            )
            form = "{" + ", ".join(f'"{field}": %s' for field in fields) + "}"
            lines = ",\n".join(form % tuple(map(_json_value, row)) for row in rows)
            file.write(f'{head[:-1]}, "schedule": [\n{lines}\n]}}\n'.encode())


def _is_whole(shop: Instance, schedule: Operations) -> bool:
    """It may have been cut or changed since it was made."""
    listed, machines = {identity(*x[:2]) for x in schedule}, set(map(str, shop.machine_names))
    known = all(str(x.machine) in machines for x in schedule)
    return known and all(identity(*names[:2]) in listed for _, names, _ in shop_operations(shop))


def _json_value(value: Any) -> Any:
    return value if type(value) is int else json.dumps(value, default=datetime.isoformat)


def read(path: PathLike, encoding: str | None) -> tuple[Operations, Dates]:
    """The dates are none if the file has no such columns."""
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


def _from_json(document: Any) -> tuple[Operations, Dates]:
    """A schedule file, or what `--json` printed."""
    if isinstance(document, dict) and text_of(document.get("version", VERSION)) != str(VERSION):
        raise InputError(f"has format version {document['version']}, which needs a newer tlbo_jax")
    rows = document.get("schedule") if isinstance(document, dict) else document
    if not isinstance(rows, list):
        raise InputError("is JSON, but has no 'schedule' list")
    operations = []
    for place, row in enumerate(rows):
        try:
            job, step, machine = (documents.field_name(row, key) for key in Operation._fields[:3])
            start, end = _json_time(row, "start"), _json_time(row, "end")
            operations.append(Operation(job, step, machine, start, end))
        except InputError as error:
            raise InputError(f"schedule[{place}]: {error}") from None
    return tuple(operations), _dates([[row.get(key) for row in rows] for key in DATE_FIELDS])


def _json_time(row: dict[str, Any], key: str) -> int | float:
    value = row.get(key)
    return value if type(value) is int else _plain(time_of(value, key, signed=True))


def _columns(row: grids.Cells) -> dict[str, int]:
    titles = [text_of(cell).casefold() for cell in row]
    titles = [{"step": "operation", "finish": "end"}.get(title, title) for title in titles]
    return {field: titles.index(field) for field in Operation._fields if titles.count(field) == 1}


def _from_grids(given: list[grids.Grid]) -> tuple[Operations, Dates]:
    headers = [
        next(
            (
                (grid, row)
                for row, cells in enumerate(grid.rows[: grids.HEADER_WITHIN])
                if len(_columns(cells)) == 5
            ),
            None,
        )
        for grid in given
    ]
    found = [header for header in headers if header]
    if len(found) != 1:
        raise InputError(
            f"needs one table with the columns {', '.join(Operation._fields)}, each once"
        )
    grid, row = found[0]
    chosen = {field: text_of(grid.rows[row][x]) for field, x in _columns(grid.rows[row]).items()}
    table = below(grid, row, chosen, Account())
    columns = {x.heading.role: x for x in table.columns if x.chosen}
    by_title = {x.title.casefold().replace(" ", "_"): x.cells for x in table.columns}

    def unescaped(name: Name) -> Name:
        if isinstance(name, int) or grid.sheet is not None:
            return name
        return name_of(name[1:]) if name[0] == "'" and spreadsheets.FORMULA.match(name) else name

    jobs, steps, machines = (map(unescaped, columns[x].names(x)) for x in Operation._fields[:3])
    starts, ends = (map(_plain, columns[x].numbers(x, signed=True)) for x in ("start", "end"))
    written = [by_title.get(key, [None] * len(table)) for key in DATE_FIELDS]
    return tuple(map(Operation, jobs, steps, machines, starts, ends)), _dates(written)


def _dates(columns: Sequence[Sequence[Any]]) -> Dates:
    """A date that cannot be read is a fault of the schedule. It does not keep the file shut."""
    texts = [[text_of(cell) for cell in column] for column in columns]
    days_lead = dates.day_first(x for column in texts for x in column if not _ISO.match(x))

    @cache
    def parsed(text: str) -> Written:
        try:
            if _ISO.match(text):
                with suppress(ValueError):
                    return datetime.fromisoformat(text)
            if (days := number(text)) and int(days) in dates.SERIALS:
                return datetime(1899, 12, 30) + timedelta(seconds=round(days * DAY))
            orders = [days_lead] if days_lead is not None else [True, False]
            found = tuple({as_start(dates.moment(text, x, None)) for x in orders if text})
            return found if found[1:] else next(iter(found), None)
        except InputError as error:
            return str(error)

    return list(zip(*(map(parsed, x) for x in texts), strict=True)) if any(map(any, texts)) else ()
