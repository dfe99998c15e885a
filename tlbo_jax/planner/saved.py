"""The cells of a schedule's CSV or JSON file that is still laid out as we saved it.

Such a file is split on arrays, several times as fast as a parser reads it. Whatever is unusual
raises a ValueError here and is left to the parsers, so this has no messages of its own.
"""

import codecs
import json
import re
from typing import Any

from tlbo_jax.errors import MAX_OPERATIONS
from tlbo_jax.formats import splitting
from tlbo_jax.formats.splitting import Irregular
from tlbo_jax.shop.coded import Coded
from tlbo_jax.shop.dating import DATE_FIELDS
from tlbo_jax.shop.operations import Operation

_JSON_HEAD = re.compile(
    rb'\{"format": "tlbo_jax\.schedule", "version": 1, '
    rb'"makespan": (0|[1-9][0-9]{0,15})(\.[0-9]+)?, "schedule": \[(?=(\n.*))'
)
_JSON_TAIL = b"\n]}\n"
_CSV_HEAD = re.compile(
    b"(%s)?job,operation,machine,start,end(,start_at,end_at)?(,operator)?(\r?)\n" % codecs.BOM_UTF8
)


def json_members(data: bytes) -> dict[str, Coded]:
    """Give the values of each member of the rows."""
    head = _JSON_HEAD.match(data)
    if not head or not data.endswith(_JSON_TAIL):
        raise Irregular
    fields = _fields(has_dates=b'"start_at"' in head[3], has_operators=b'"operator": ' in head[3])
    rows = memoryview(data)[head.end() : -len(_JSON_TAIL)]
    members = {}
    for field, cells in zip(fields, _split(rows, b"," * len(fields)), strict=True):
        before = f'\n{{"{field}": ' if field == fields[0] else f' "{field}": '
        after = "}" if field == fields[-1] else ""
        members[field] = Coded(_json_values(_within(cells, before, after)), cells.codes)
    return members


def csv_cells(data: bytes) -> dict[str, Coded]:
    """Give the texts in each column."""
    head = _CSV_HEAD.match(data)
    if not head or b'"' in data or not data.endswith(b"\n"):
        raise Irregular
    fields = _fields(has_dates=bool(head[2]), has_operators=bool(head[3]))
    *columns, last = _split(memoryview(data)[head.end() : -1], b"," * (len(fields) - 1) + b"\n")
    columns.append(Coded(_within(last, "", head[4].decode()), last.codes))
    if any("\r" in "".join(column.values) for column in columns):
        raise Irregular
    return dict(zip(fields, columns, strict=True))


def _fields(has_dates: bool, has_operators: bool) -> list[str]:
    fields = list(Operation._fields)
    if has_dates:
        fields += DATE_FIELDS
    if has_operators:
        fields.append("operator")
    return fields


def _split(rows: memoryview, endings: bytes) -> list[Coded]:
    columns = splitting.columns(rows, endings)
    if len(columns[0]) > MAX_OPERATIONS:
        raise Irregular
    return columns


def _within(cells: Coded, before: str, after: str) -> list[str]:
    """Give the distinct cells without these two texts, which each must have around it."""
    if not all(text.startswith(before) and text.endswith(after) for text in cells.values):
        raise Irregular
    inside = slice(len(before), -len(after) or None)
    return [text[inside] for text in cells.values]


def _json_values(texts: list[str]) -> list[Any]:
    """Parse texts without a comma. If there are as many values, each text is one of them."""
    values = json.loads(f"[{','.join(texts)}]")
    if len(values) != len(texts):
        raise Irregular
    return values
