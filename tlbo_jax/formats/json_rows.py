"""Columns written as JSON, with an object for each row."""

import json
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from tlbo_jax.shop.coded import Coded, joined


def parts(columns: Mapping[str, Coded], between: str) -> Iterator[str]:
    """Yield the text in parts. Each row is as `json.dumps` writes a dict, but none is made."""
    first, *others = (f"{json.dumps(key)}: " for key in columns)
    opening = "{" + first
    next_row = between + opening
    endings = [*(f", {key}" for key in others), "}" + next_row]
    for place, part in enumerate(joined([x.map(_value) for x in columns.values()], endings)):
        yield next_row if place else opening
        yield part.removesuffix(next_row)


def _value(value: Any) -> str:
    return str(value) if type(value) is int else json.dumps(value, default=datetime.isoformat)
