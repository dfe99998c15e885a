"""The column Speed in the list of machines."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

from tlbo_jax.errors import InputError
from tlbo_jax.formats.values import number
from tlbo_jax.planner.declared.form import Sheet
from tlbo_jax.planner.tables.hours import by_entry
from tlbo_jax.planner.tables.table import Column, Table, optional
from tlbo_jax.shop.speeds import FASTEST, speed_of
from tlbo_jax.shop.ticks import Exact

_HEADER = re.compile(r"(speed( factor)?|(time )?efficiency)( ?[(\[]?(in )?%[)\]]?)?")


def with_role(table: Table) -> Table:
    """Gives the column its role. In a table of the user's own, it may hold revolutions instead."""
    for column in table.columns:
        if _HEADER.fullmatch(" ".join(column.title.casefold().replace("_", " ").split())):
            if table.account.declared or _holds_speeds(column):
                speeds = replace(column, heading=column.heading._replace(odd=()), chosen=True)
                table = table.swapped(column, speeds.with_role("speed"))
            else:
                odd = max(column.filled.values(), key=_bare)
                column.leave(f"{odd!r} is no speed such as 50% or 0.5; for percent, add the sign")
    return table


def with_speeds(fleet: Sheet, listed: Table | None) -> Sheet:
    """Adds the speeds of the `listed` machines to the sheet of machines."""
    found = [x for x in listed.every("speed") if x.filled] if listed else []
    speeds = optional(found, "speed", _read)
    return fleet | {"speed": by_entry(fleet, found[0], speeds)} if speeds else fleet


def _read(column: Column) -> list[Exact | None]:
    """Each row's speed. A spreadsheet holds a cell that shows 50% as 0.5."""
    percent = _in_percent(column)
    for cell, text in column.filled.items():
        if 2 <= _bare(text) <= FASTEST and not percent:
            reading = f"a speed of {text} is {text} times the usual one"
            where = column.where(column.cells.index(cell))
            column.account.assume(where, reading, "to confirm it, write a percentage", spare=True)
            break

    def speed(cell: Any) -> Exact | None:
        text = column.filled.get(cell)
        if text and percent and 0 < _bare(text) <= FASTEST:
            raise InputError(
                f"{text} could be a factor, but other speeds here are percentages; write it with a "
                f"% sign"
            )
        return speed_of(text, percent) if text else None

    return column.read(speed)


def _holds_speeds(column: Column) -> bool:
    """Whether any cell is a speed, and none suggests revolutions. Other cells are then refused."""
    texts = column.filled.values()
    percent = _in_percent(column)
    if _has_large_numbers(column) and not percent and not any("%" in text for text in texts):
        return False
    for text in texts:
        with suppress(InputError):
            return bool(speed_of(text, percent))
    return not texts


def _in_percent(column: Column) -> bool:
    """Whether the bare numbers are percentages."""
    says_so = "%" in column.title or "efficiency" in column.title.casefold()
    return says_so and _has_large_numbers(column)


def _has_large_numbers(column: Column) -> bool:
    return any(_bare(text) > FASTEST for text in column.filled.values())


def _bare(text: str) -> Exact:
    """The number in a cell that holds nothing else, or 0."""
    return number(text.replace(",", ".")) or 0
