"""Files to Instances. The layout is told from the content, never from the file's name."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from decimal import localcontext
from difflib import get_close_matches
from pathlib import Path

from tlbo_jax.errors import InputError
from tlbo_jax.files import PathLike
from tlbo_jax.formats import documents, grids, headers, numeric, source, tables, workbook
from tlbo_jax.shop import catalog
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.ticks import CONTEXT

FORMATS = (*numeric.LAYOUTS, "json", "npy", "csv", "xlsx")


def load(
    path: PathLike,
    *,
    instance: str | int | None = None,
    format: str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> Instance:
    """One shop, from a bundled name, a path, or "-" for standard input.

    `instance` picks from a file with several, by name or by position from 1. The other
    arguments are those of `load_all`.
    """
    shops = load_all(path, format=format, columns=columns, encoding=encoding)
    names = [shop.name for shop in shops]
    wanted = str(instance)
    if instance is None and len(shops) == 1:
        return shops[0]
    if instance is not None and names.count(wanted) == 1:
        return shops[names.index(wanted)]
    if re.fullmatch("[0-9]{1,9}", wanted) and 1 <= int(wanted) <= len(shops):
        return shops[int(wanted) - 1]
    listing = ", ".join(get_close_matches(wanted, names) or names[:5] + ["..."] * (len(names) > 5))
    cause = "name one" if instance is None else f"{wanted!r} does not pick one"
    raise InputError(f"{path}: holds {len(shops)} instances ({listing}); {cause}")


def load_all(
    path: PathLike,
    *,
    format: str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> list[Instance]:
    """Every shop in a file.

    `format` overrides detection. `columns` maps "job", "step", "machine" and "duration" to a
    table's headers. `encoding` names the code page of a text that is not Unicode.
    """
    if format not in (None, *FORMATS):
        raise InputError(f"format must be one of {', '.join(FORMATS)}, not {format!r}")
    name = os.fspath(path)
    if name != "-" and (not os.path.exists(name) or os.path.isdir(name)):
        if entry := catalog.entries().get(name.lower()):
            shop = load(catalog.folder() / f"{entry.name}.txt", format="standard")
            return [replace(shop, labels=replace(shop.labels, best_known=entry.best_known))]
        if not os.path.isdir(name):
            raise InputError(f"{name}: no such file or bundled instance{_suggestions(name)}")
    stem = "stdin" if name == "-" else Path(re.sub(r"\.(gz|zip)$", "", name, flags=re.I)).stem
    with source.naming(name), localcontext(CONTEXT):
        return _parse(source.read(name), stem, format, headers.choices(columns), encoding)


def _suggestions(name: str) -> str:
    try:
        beside = [str(Path(name).with_name(x)) for x in os.listdir(Path(name).parent)]
    except (OSError, ValueError):
        beside = []
    near = get_close_matches(name.lower(), catalog.entries()) + get_close_matches(
        name, beside, 2, 0.8
    )
    return f". Did you mean {' or '.join(near)}?" if near else "; --list shows the bundled ones"


def _parse(
    data: bytes, name: str, format: str | None, columns: dict[str, str], encoding: str | None
) -> list[Instance]:
    if format == "npy" or (not format and data.startswith(b"\x93NUMPY")):
        return documents.read_npy(data, name)
    if format == "xlsx" or (not format and source.is_zip(data)):
        return workbook.read(grids.from_xlsx(data), name, columns)
    text = source.decode(data, encoding)
    if format == "json" or (not format and documents.is_json(text)):
        return documents.read_json(text, name)
    if format in numeric.LAYOUTS:
        return numeric.read(text, name, format)
    delimiter, recognised = grids.delimiter_of(text, lambda row: headers.score(row, columns))
    if format != "csv" and not columns and recognised < 3 and numeric.has_header(text):
        try:
            return numeric.read(text, name, None)
        except InputError:
            if recognised < 2:  # with two, as in "jobs, machines", it may be a banner or a header
                raise
    return [tables.read(grids.from_text(text, delimiter), name, columns)]
