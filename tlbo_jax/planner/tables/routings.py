"""The main table, with one row for each option and the columns that a shop needs."""

import re
from collections.abc import Mapping
from dataclasses import replace

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import Account, some
from tlbo_jax.formats.values import text_of
from tlbo_jax.planner.cells.grids import Grid
from tlbo_jax.planner.tables import headers, layouts, rows, spreads
from tlbo_jax.planner.tables.table import Column, Table

TEMPLATE = "tlbo-jax --template shop.xlsx writes a workbook to fill in"
NEEDED = tuple(group for group in headers.ROUTING if group != ("step",))


def table_of(grid: Grid, chosen: Mapping[str, str], account: Account) -> Table:
    """The main table of a grid. It may lack a header if the `chosen` columns are numbers."""
    row, recognised = rows.header_row(grid, chosen)
    wide = (len(cells) > 2 for cells in grid.rows)
    if not recognised and not grid.in_memory and sum(wide) * 2 <= len(grid.rows):
        raise InputError(
            "is in no known layout: it has no line of 'jobs machines' numbers, and no header with "
            f"job, machine and duration; {TEMPLATE}"
        )
    found = headers.chosen_in(grid.rows[row], chosen)
    first = [text_of(grid.rows[row][x]) for role in headers.TIMES for x in found.get(role, ())]
    time_by_number = any(chosen.get(x, "").isdigit() for x in headers.TIMES)
    headless = time_by_number and any(re.fullmatch("[0-9.,:]+", x) for x in first)
    return rows.below(grid, row, chosen, account, headless and not grid.in_memory)


def checked(
    table: Table, chosen: Mapping[str, str], orders: Table | None, alternatives: bool
) -> Table:
    """Gives the table without notes and in the long layout, or refuses it if it lacks a column.

    `chosen` may also name columns of the `orders`. `alternatives` is the flag of that name.
    """
    listing = some([x.title for x in table.columns], 20)
    given = [*table.columns, *(orders.columns if orders is not None else ())]
    for role, wanted in chosen.items():
        if wanted and not any(x.chosen and x.heading.role == role for x in given):
            raise InputError(
                f"{table.top}: no {role} column {wanted!r} among {listing}; give --columns one of "
                f"those, or a column's number"
            )
    plain = [x for x in table.best("machine") if x.heading.number is None]
    core = table.every(*(role for group in headers.ROUTING for role in group))
    keys = plain[:1] or table.best("job", "product")[:1]
    table = rows.without_notes(table, keys, core if plain else list(table.columns))
    if alternatives and not any(x.filled and x.heading.number is None for x in table.every("step")):
        table = _in_one_step(table)
    if len(table) and not table.account.declared:
        table = layouts.long(table)
    table = spreads.with_roles(table, chosen)
    if lacking := [next(iter(group)) for group in NEEDED if not table.every(*group)]:
        lacking = ["product" if x == "job" and orders is not None else x for x in lacking]
        raise InputError(
            f"{table.top}: there is no {' column and no '.join(lacking)} column among {listing}. "
            f"If each row is one operation, name the columns, as in --columns "
            f"{','.join(f'{role}=HEADER' for role in lacking)}. If each machine has a column, "
            f"begin the headers of other figures with 'Note'. Otherwise this is no layout that we "
            f"know; {TEMPLATE}"
        )
    if not len(table):
        raise InputError(f"{table.top}: there are no operations below the header")
    return table


def _in_one_step(table: Table) -> Table:
    """Adds a column that puts all rows of a job into one step, as alternatives."""
    heading = headers.heading("Step")
    cells = [0] * len(table)
    step = Column("--alternatives", cells, table.where, heading, table.top, table.account)
    return replace(table, columns=[*table.columns, step])
