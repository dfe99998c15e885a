"""The list of operators, with their skills, counts and hours. Its headers are fixed."""

import re
from dataclasses import replace
from datetime import datetime

from tlbo_jax.errors import MAX_OPERATORS, InputError, check_size
from tlbo_jax.formats.account import Account, Unusable, some
from tlbo_jax.formats.values import folded, name_of, text_of
from tlbo_jax.planner.cells.grids import HEADER_WITHIN, Grid
from tlbo_jax.planner.declared.form import HEADERS, Sheet, Values, taken
from tlbo_jax.planner.tables import headers, hours, moments, rows
from tlbo_jax.planner.tables.table import Column, Table, one_of, optional
from tlbo_jax.planner.tables.times import Scale
from tlbo_jax.shop.parts import Name

# To the reader of routings, operators, skills and shifts are all constraints that it leaves.
WANTED: headers.Wanted = ("unapplied",), ("release",)
_ROLES = {headers.heading(title).key: role for role, (title, _) in HEADERS["Operators"].items()}
_BETWEEN_SKILLS = re.compile(r"\s*[|;,\n]\s*")


def table_of(grid: Grid, account: Account) -> Table:
    """The table below the header, with its roles given out."""
    table = hours.with_one_column(rows.below(grid, _header_row(grid), {}, account))
    for column in table.columns:
        role = _ROLES.get(column.heading.key)
        if role == "count":
            table = table.swapped(column, replace(column, chosen=True).with_role(role))
        elif role and column.heading.role != "shifts":
            table = table.with_role(column, role)
    return rows.without_notes(table, table.every("operator")[:1], table.every(*_ROLES.values()))


def _header_row(grid: Grid) -> int:
    """Finds the row with Operator and the most other headers. A title may say Operators too."""
    merits = {}
    for row, cells in enumerate(grid.rows[: 1 if grid.in_memory else HEADER_WITHIN]):
        titles = list(map(text_of, cells[:1000]))
        found = map(headers.heading, titles)
        roles = {_ROLES.get(x.key) for x in found if x.number is None} - {None}
        if "operator" in roles:
            merits[row] = len(roles), "operator" in map(str.casefold, titles)
    if not merits:
        raise Unusable(
            f"{grid.where(0)}: the operators need a column Operator, but there is only "
            f"{some(list(map(text_of, grid.rows[0])))}"
        )
    return max(merits, key=merits.__getitem__)


def read(table: Table, start: datetime | None) -> Sheet:
    """The Operators of the declared form, with a row for each operator and skill.

    Each has its "row" in the list.
    """
    if not table:
        raise InputError(f"{table.top}: there are no operators below the header")
    check_size(len(table), 10 * MAX_OPERATORS, "rows of operators", table.top)
    column = one_of(table.every("operator"), "operator")
    names = column.names("operator")
    skills = _skills(table)
    _doubt_twins(column, names, skills, table.every("shifts"))
    sheet: Sheet = {
        "operator": column.holding(names),
        "row": column.holding(range(len(table))),
    }
    if counts := optional(table.every("count"), "count", _counts):
        sheet["count"] = counts
    entries = [(row, skill) for row, own in enumerate(skills) for skill in own or [None]]
    sheet = taken(sheet, [row for row, _ in entries])
    sheet["skill"] = sheet["operator"].holding([skill for _, skill in entries])
    return hours.with_shifts(sheet, table, start)


def with_first_moments(sheet: Sheet, table: Table, start: datetime | None, scale: Scale) -> Sheet:
    """Adds when each operator is first free."""
    found = [x for x in table.every("available") if x.filled]
    times = optional(found, "available", lambda x: moments.read([x], start, scale)[0])
    return sheet | {"available": hours.by_entry(sheet, found[0], times)} if times else sheet


def _skills(table: Table) -> list[tuple[Name, ...]]:
    """Each row's skills. They may be spread over columns such as Skill 1 and Skill 2."""
    found: list[tuple[Name, ...]] = [()] * len(table)
    for column in table.every("skill"):
        texts = column.settle("skills").optional_names()
        for row, text in enumerate(texts):
            parts = [] if text is None else _BETWEEN_SKILLS.split(str(text))
            found[row] += tuple(name_of(part) for part in parts if part)
    return found


def _counts(column: Column) -> Values:
    return column.holding(column.optional_numbers("number of operators"))


def _doubt_twins(
    column: Column, names: list[Name], skills: list[tuple[Name, ...]], shifts: list[Column]
) -> None:
    """Doubts a name that is there again, and not for another skill or shift, or spelt otherwise."""
    first_rows: dict[tuple, int] = {}
    spellings: dict[str, Name] = {}
    for row, name in enumerate(names):
        entry = name, skills[row], *(x.cells[row] for x in shifts)
        if first_rows.setdefault(entry, row) != row:
            reading = f"{name!r} is listed twice, and counts once"
            column.assume(reading, "give each operator their own name, or a Count", row)
            return
        if (other := spellings.setdefault(folded(name), name)) != name:
            reading = f"{other!r} and {name!r} are different operators"
            column.assume(reading, "if they are one, give them the same case, spaces and dots", row)
            return
