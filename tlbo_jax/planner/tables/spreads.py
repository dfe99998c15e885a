"""The columns Spread, Shortest and Longest, which say how a step's time varies."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

from tlbo_jax.errors import InputError
from tlbo_jax.formats.values import number
from tlbo_jax.planner.declared.form import Sheet, Values, cells
from tlbo_jax.planner.tables import headers
from tlbo_jax.planner.tables.draft import Draft
from tlbo_jax.planner.tables.table import Column, Table, optional
from tlbo_jax.planner.tables.times import Scale
from tlbo_jax.planner.tables.work import Work
from tlbo_jax.shop.ticks import Exact
from tlbo_jax.shop.variation import StepSpread, Variation, share_of

_SPREAD = re.compile(r"spread( ?[(\[]?(in )?%[)\]]?)?")
_LIMIT = re.compile(r"(shortest|longest)(?: time| duration)?( ?[(\[].*[)\]])?")
_RUN_TIMES = "duration", "unit_time", "batch_time"  # a row's first is its run time


def role_of(column: Column) -> str | None:
    """Gives the role of a column that has one of the three headers, with at most a unit."""
    title = " ".join(column.title.casefold().split())
    if _SPREAD.fullmatch(title):
        return "spread"
    found = _LIMIT.fullmatch(title)
    if found and (not found[2] or column.heading.unit or ":" in title):
        return found[1]
    return None


def with_roles(table: Table, chosen: Mapping[str, str]) -> Table:
    """Gives those columns their roles, unless the user has `chosen` others.

    This is left until the layout is known, since a machine or the only time may be called so.
    """
    found = {column: role for column in table.columns if (role := role_of(column))}
    if set(table.every(*headers.TIMES)) <= found.keys():
        return table
    for column, role in found.items():
        if not (column.chosen and column.heading.role in chosen):
            table = table.with_role(column, "ignored" if role in chosen else role)
    return table


def fill(draft: Draft, work: Work, scale: Scale) -> None:
    """Puts the columns into the draft, and what each row says of its run time as "variation"."""
    table = draft.routings
    sheet = draft.routings_read
    try:
        for role in Variation._fields:
            read = _shares if role == "spread" else partial(work.like_run_times, scale)
            if values := optional(table.every(role), role, read):
                sheet[role] = values
        if given := [sheet[role] for role in Variation._fields if role in sheet]:
            sheet["variation"] = given[0].holding(_variations(sheet))
    except InputError as error:
        if table.account.declared:
            raise
        flag = ",".join(f"{role}=" for role in Variation._fields if table.every(role))
        raise InputError(
            f"{error}. If that column is about something else, leave it out with --columns {flag}"
        ) from None


def _shares(column: Column) -> Values:
    """Reads spreads. Under a header with %, a bare 20 is a percentage.

    A spreadsheet holds a cell that shows 20% as 0.2, so there a number below 1 is still a share.
    """
    in_percent = "%" in column.title
    fractions = {cell: text for cell, text in column.filled.items() if _is_fraction(text)}
    if in_percent and fractions:
        first, text = next(iter(fractions.items()))
        reading = f"{text} under {column.title!r} is read as {share_of(text):%}"
        where = column.where(column.cells.index(first))
        column.account.assume(where, reading, f"if not, write {text}%", spare=True)

    def share(cell: Any) -> Exact | None:
        if cell not in column.filled:
            return None
        return share_of(column.filled[cell], percent=in_percent and cell not in fractions)

    return column.holding(column.read(share))


def _is_fraction(text: str) -> bool:
    return 0 < (number(text.replace(",", ".")) or 0) < 1


def _variations(sheet: Sheet) -> list[StepSpread | None]:
    """Checks each row against its run time. Rows repeat, so each distinct one is checked once."""
    all_runs = zip(*(cells(sheet, role) for role in _RUN_TIMES), strict=True)
    times = (next(filter(None, runs), 0) for runs in all_runs)
    given = map(Variation, *(cells(sheet, role) for role in Variation._fields))
    rows = list(zip(given, times, strict=True))
    known = {}
    for row, (variation, time) in enumerate(rows):
        if (variation, time) not in known:
            places = {x: sheet.get(x, sheet["machine"]).where(row) for x in Variation._fields}
            known[variation, time] = variation.checked(time, places)
    return list(map(known.__getitem__, rows))
