"""Which reader an input goes to. That is told from its content, never from a file's name."""

import gc
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from decimal import localcontext
from difflib import get_close_matches
from numbers import Number
from pathlib import Path
from typing import TypeGuard, cast

from tlbo_jax.errors import InputError
from tlbo_jax.formats import Source, bundled, source, texts
from tlbo_jax.formats.account import Account
from tlbo_jax.formats.benchmarks import documents, networks, numeric, unknown
from tlbo_jax.formats.writing import PathLike
from tlbo_jax.planner.cells import frames, grids, sheets
from tlbo_jax.planner.cells.grids import Grid
from tlbo_jax.planner.declared.form import Earlier
from tlbo_jax.planner.tables import (
    changeovers,
    components,
    headers,
    machine_list,
    operator_list,
    orders,
    periods,
    reading,
    reports,
    routings,
    rows,
    workbook,
)
from tlbo_jax.planner.tables.reading import Given, Loaded
from tlbo_jax.planner.tables.shops import operators_of, table_of
from tlbo_jax.shop import catalog
from tlbo_jax.shop.attending import with_operators
from tlbo_jax.shop.instance import Instance, Labels
from tlbo_jax.shop.staffing import identical_names
from tlbo_jax.shop.ticks import CONTEXT

FORMATS = (*numeric.LAYOUTS, *networks.LAYOUTS, "json", "npy", "csv", "xlsx")
_HEADERS = {
    "orders": orders.WANTED,
    "changeovers": changeovers.WANTED,
    "machines": machine_list.WANTED,
    "operators": operator_list.WANTED,
    "downtime": periods.WANTED,
    "overtime": periods.WANTED,
    "components": components.WANTED,
    "progress": reports.WANTED,
}


def shops(
    path: Source,
    format: str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    start: str | date | None = None,
    shifts: str | None = None,
    strict: bool = False,
    waits: str | None = None,
    earlier: Earlier | None = None,
    alternatives: bool = False,
    operators: Source | int | None = None,
    **tables: Source | None,
) -> list[Loaded]:
    """Read all shops of an input. Call it within `exactly`.

    The arguments are those of `load_all`, and the first operations of an `earlier` schedule.
    """
    if format not in (None, *FORMATS):
        raise InputError(f"format must be one of {', '.join(FORMATS)}, not {format!r}")
    chosen = headers.choices(columns)
    count = len(identical_names(operators)) if isinstance(operators, Number) else None
    if count is None:
        tables["operators"] = cast(Source | None, operators)
    sides = {
        kind: _side_table(table, kind, encoding, chosen if kind == "orders" else {})
        for kind, table in tables.items()
        if table is not None
    }
    given = Given(
        columns=chosen,
        strict=bool(strict),
        start=start,
        shifts=shifts,
        waits=waits,
        earlier=earlier,
        alternatives=bool(alternatives),
        operator_count=count,
        **sides,
    )
    # An error about a flag or a side table must not get the main file's name before it.
    others = ["--start", "--shifts", "--waits", *(f" of {grid.file}" for grid in sides.values())]
    if not _is_path(path):
        with source.naming("the table", *others):
            table = routings.table_of(frames.read(path), chosen, Account(given.strict))
            return [reading.read(table, Labels(), given)]
    name = os.fsdecode(path)
    shop = bundled.named(name)
    if not shop and name != "-" and not os.path.exists(name):
        raise InputError(f"{name}: no such file or bundled instance{_suggestions(name)}")
    with source.naming(name, *others):
        if shop:
            return _joined([shop], given)
        stem = "stdin" if name == "-" else Path(re.sub(r"(?i)\.(gz|zip)$", "", name)).stem
        return parse(source.read(name), stem, format, encoding, given)


def picked(found: list[Loaded], instance: str | int | None, path: Source) -> Loaded:
    """Pick the shop that `instance` means, by name or by position from 1."""
    names = [shop.instance.name for shop in found]
    wanted = str(instance)
    if instance is None and len(found) == 1:
        return found[0]
    if instance is not None and names.count(wanted) == 1:
        return found[names.index(wanted)]
    if re.fullmatch("[0-9]{1,9}", wanted) and 1 <= int(wanted) <= len(found):
        return found[int(wanted) - 1]
    shown = get_close_matches(wanted, names)
    if not shown:
        shown = [*names[:5], "..."] if len(names) > 5 else names
    listing = ", ".join(shown)
    cause = "name one" if instance is None else f"{wanted!r} does not pick one"
    where = path if _is_path(path) else "the table"
    raise InputError(f"{where}: holds {len(found)} instances ({listing}); {cause}")


@contextmanager
def exactly() -> Iterator[None]:
    """Compute decimals with our own precision, and pause the garbage collector.

    Cells make no cycles, and the collector would walk through a large table again and again.
    """
    collects = gc.isenabled()
    gc.disable()
    try:
        with localcontext(CONTEXT):
            yield
    finally:
        if collects:
            gc.enable()


def _is_path(table: Source) -> TypeGuard[PathLike]:
    return isinstance(table, str | bytes | os.PathLike)


def _suggestions(name: str) -> str:
    try:
        beside = [str(Path(name).with_name(x)) for x in os.listdir(Path(name).parent)]
    except (OSError, ValueError):
        beside = []
    near = get_close_matches(name.lower(), catalog.entries())
    near += get_close_matches(name, beside, 2, 0.8)
    return f". Did you mean {' or '.join(near)}?" if near else "; --list shows the bundled ones"


def _side_table(table: Source, kind: str, encoding: str | None, chosen: Mapping[str, str]) -> Grid:
    """Read a table that goes with the main one, such as the orders.

    From a workbook we take the sheet that is called so, or else that with the best header.
    """
    name = os.fsdecode(table) if _is_path(table) else f"the {kind}"
    wanted = _HEADERS[kind]

    def score(row: grids.Cells) -> int:
        return headers.score(row, chosen, wanted)

    with source.naming(name):
        if _is_path(table):
            found = _grids_of(source.read(name), encoding, score)
        else:
            found = [frames.read(table)]
        if not any(grid.rows for grid in found):
            raise InputError("is empty")

    def merit(grid: Grid) -> tuple[bool, bool, int]:
        called_so = kind.removesuffix("s") in str(grid.sheet).lower()
        _, header_score = rows.header_row(grid, chosen, wanted)
        return not grid.hidden, called_so, header_score

    best = max(found, key=merit)
    return best._replace(
        file=name, beside=[grid.sheet for grid in found if grid is not best and not grid.hidden]
    )


def _grids_of(data: bytes, encoding: str | None, score: Callable[[grids.Cells], int]) -> list[Grid]:
    if source.is_workbook(data):
        return sheets.read(data)
    text = texts.decode(data, encoding)
    return [grids.from_text(text, grids.delimiter_of(text, score, least=2).character)]


def _joined(found: list[Instance], given: Given) -> list[Loaded]:
    """Join shops that came from no table with the side tables and the flags, if there are any."""
    count = given.operator_count
    if given == Given(given.columns, given.strict, operator_count=count):
        return [Loaded(with_operators(shop, count) if count else shop) for shop in found]
    given = given._replace(columns=given.columns if given.orders else {})
    joined = []
    for shop in found:
        labels = Labels(shop.name, assumed=shop.labels.assumed, not_applied=shop.labels.not_applied)
        if shop.operator_names and count:
            raise InputError(f"{shop.name} has its own operators, so it takes no number of them")
        own = given._replace(operators=given.operators or operators_of(shop))
        joined.append(reading.read(table_of(shop, Account(given.strict)), labels, own))
    return joined


def parse(
    data: bytes, name: str, format: str | None, encoding: str | None, given: Given
) -> list[Loaded]:
    """Read the shops in a file's bytes. Without a `format`, their content decides."""
    if format == "npy" or (not format and data.startswith(b"\x93NUMPY")):
        return _joined(documents.read_npy(data, name), given)
    if format == "xlsx" or (not format and source.is_workbook(data)):
        return workbook.read(sheets.read(data), name, given)
    text = texts.decode(data, encoding)
    if format in networks.LAYOUTS:
        return _joined(networks.read(text, name, format), given)
    may_be_network = not format and (given.orders or not given.columns)
    try:
        found = _parse_text(text, name, format, given)
    except InputError:
        if may_be_network and (layout := networks.layout_of(text)):
            return _joined(networks.read(text, name, layout), given)
        if not format and not documents.has_object(text):
            unknown.check(text)
        raise
    if may_be_network:
        networks.warn_if_it_fits(text)
    return found


def _is_rectangle(text: str, delimiter: str) -> bool:
    """Tell whether the first lines are equally wide, as those of a table with a header are.

    A line of "jobs machines" is not as wide as its rows.
    """
    lines = [line.split(delimiter) for line in text.strip().split("\n", 3)[:3]]
    return delimiter in ",;" and len(set(map(len, lines))) == 1 and all(map(all, lines[:2]))


def _parse_text(text: str, name: str, format: str | None, given: Given) -> list[Loaded]:
    """Read a text as JSON, as a layout of numbers or as a table.

    A text may look like both of the last two. The number of headers that we recognise decides which
    is tried first, and whose error the user gets.
    """
    if format == "json" or (not format and documents.is_json(text)):
        return _joined(documents.read_json(text, name, given.strict), given)
    if format in numeric.LAYOUTS:
        return _joined(numeric.read(text, name, format, given.strict), given)
    columns = given.columns

    def score(row: grids.Cells) -> int:
        return headers.score(row, columns)

    delimiter, recognised = grids.delimiter_of(text, score)
    numeric_error = None
    surely_table = format == "csv" or recognised >= 3 or (columns and recognised)
    if (
        not surely_table
        and numeric.has_header(text)
        and not (recognised and _is_rectangle(text, delimiter))
    ):
        try:
            found = numeric.read(text, name, None, given.strict)
        except InputError as error:  # words such as "jobs, machines" may be a banner or a header
            numeric_error = error if recognised < 2 else None
        else:
            return _joined(found, given)
    try:
        if recognised < 3 and not columns:
            unknown.check(text)
        if numeric_error and not recognised:
            raise numeric_error
        if not recognised:  # a table of two columns is none that we read, but its header tells why
            narrow = grids.delimiter_of(text, score, least=2)
            if narrow.score:
                delimiter = narrow.character
        table = routings.table_of(grids.from_text(text, delimiter), columns, Account(given.strict))
        if numeric_error and table.every("job", "product"):
            numeric_error = None
        return [reading.read(table, Labels(name), given)]
    except InputError as error:
        raise numeric_error or error from None
