"""A planner's table: one row an operation, under a header."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

from tlbo_jax.errors import MAX_OPERATIONS, InputError, check_size
from tlbo_jax.formats import headers
from tlbo_jax.formats.assemble import FLEXIBLE, Records, from_records
from tlbo_jax.formats.grids import HEADER_WITHIN, Grid
from tlbo_jax.formats.source import warn
from tlbo_jax.formats.values import name_of, number, text_of, times_of
from tlbo_jax.shop.instance import Instance, Name
from tlbo_jax.shop.ticks import Exact

_TOTAL = re.compile(r"(grand |sub)?totals?\b.*|sum:?|summe\b.*|gesamt.*", re.I)


class Table:
    """The rows of a grid below its header."""

    def __init__(self, grid: Grid, header_row: int | None) -> None:
        self.grid = grid
        first = grid.rows[header_row or 0]
        self.header = [text_of(x) if header_row is not None else "" for x in first]
        self.rows = list(range(0 if header_row is None else header_row + 1, len(grid.rows)))
        check_size(len(self.rows), MAX_OPERATIONS, "rows")
        self.rows = [row for row in self.rows if self._is_data(row, header_row is not None)]

    def _is_data(self, row: int, has_header: bool) -> bool:
        cells, width = self.grid.rows[row], len(self.header)
        first = text_of(cells[0])
        if first.startswith("#") and not any(map(text_of, cells[2:])):
            return False
        if len(cells) > width and self.grid.sheet is None and any(map(text_of, cells[width:])):
            raise InputError(
                f"{self.grid.where(row)}: {len(cells)} cells under {width} headers; put quotes "
                f"around a value that holds the separator, such as a decimal comma"
            )
        repeated = (
            has_header and first == self.header[0] and list(map(text_of, cells)) == self.header
        )
        return not repeated

    def title(self, column: int) -> str:
        return repr(self.header[column]) if self.header[column] else f"column {column + 1}"

    def cells(self, column: int) -> list[Any]:
        rows = map(self.grid.rows.__getitem__, self.rows)
        return [cells[column] if column < len(cells) else None for cells in rows]

    def where(self, column: int | None = None) -> Callable[[int], str]:
        return lambda index: self.grid.where(self.rows[index], column)

    def names(self, column: int, what: str) -> list[Name]:
        cells = self.cells(column)
        names = {cell: name_of(text_of(cell)) for cell in set(cells)}
        if "" in names.values():
            index = next(i for i, cell in enumerate(cells) if names[cell] == "")
            raise InputError(
                f"{self.where(column)(index)}: the {what} is missing; fill it in on every row, "
                f"or remove the row if it is a note or the file is truncated"
            )
        return [names[cell] for cell in cells]

    def times(self, column: int, what: str, signed: bool = False) -> list[Exact]:
        return times_of(
            self.cells(column), self.where(column), self.grid.decimal_mark, what, signed
        )


def header_row(grid: Grid, columns: Mapping[str, str]) -> tuple[int, int]:
    """The first of the rows that name the most roles, and how many that is."""
    scores = [headers.score(row, columns) for row in grid.rows[:HEADER_WITHIN]] or [0]
    return scores.index(max(scores)), max(scores)


def read(grid: Grid, name: str, columns: Mapping[str, str]) -> Instance:
    row, recognised = header_row(grid, columns)
    if not recognised:
        raise InputError(
            f"is in no known layout: it has no line of 'jobs machines' numbers, and no header "
            f"with job, machine and duration; if it is a table, {headers.REMEDY}"
        )
    found = headers.candidates(grid.rows[row], columns)
    for role in headers.ROLES:
        if not found[role] and (role != "step" or columns.get(role)):
            listing = ", ".join(repr(text_of(x)[:40]) for x in grid.rows[row][:20] if text_of(x))
            wanted = f" {columns[role]!r}" if role in columns else ""
            raise InputError(
                f"{grid.where(row)}: no {role} column{wanted} among {listing}; {headers.REMEDY}"
            )
    headless = re.fullmatch("[0-9.,]+", text_of(grid.rows[row][found["duration"][0]]))
    table = Table(grid, None if headless else row)
    _drop_notes(table, found)
    if not table.rows:
        raise InputError(f"{grid.where(row)}: there are no operations below the header")

    def agreed(role: str, choice: list[int], reading: Callable[[int], Sequence[Hashable]]) -> int:
        """One of the columns that could have a role, if they all say the same."""
        if choice[1:] and len({tuple(reading(column)) for column in choice}) > 1:
            raise InputError(
                f"{grid.where(row)}: the columns {' and '.join(map(table.title, choice))} could "
                f"each be the {role}; choose one with --columns {role}=HEADER"
            )
        return choice[0]

    used = {"duration": agreed("duration", found["duration"], table.cells)}
    for role in "job", "machine":
        used[role] = agreed(role, found[role], lambda c: _grouping(table.cells(c)))
    jobs, machines = table.names(used["job"], "job"), table.names(used["machine"], "machine")
    _refuse_alternatives(table, machines)
    records = Records(jobs, machines, table.times(used["duration"], "duration"))

    orders = {c: order for c in found["step"] if (order := _step_order(table, c))}
    if orders:
        used["step"] = agreed("step", list(orders), lambda c: _routing(jobs, orders[c]))
        order, names = orders[used["step"]], table.names(used["step"], "step")
        if (
            number(str(names[0]).replace(",", ".")) is not None
        ):  # as numbers, however they are spelt
            spelt = {value: name_of(str(value)) for value in set(order)}
            names = [spelt[value] for value in order]
        records = records._replace(steps=names, step_order=order)
    else:
        for column, cell in enumerate(table.header):
            if (
                headers.could_be_step(cell)
                and column not in used.values()
                and "step" not in columns
            ):
                raise InputError(
                    f"{grid.where(row, column)}: the column {cell!r} may or may not order the "
                    f"steps; give --columns step={cell}, or --columns step= to follow the rows"
                )
        for column in found["step"]:  # words name the steps, and the rows order them
            steps = [text_of(cell) for cell in table.cells(column)]
            if all(steps) and len(set(zip(jobs, steps, strict=True))) == len(jobs):
                records, used["step name"] = records._replace(steps=steps), column
                break
    if len(set(used.values())) < len(used):
        raise InputError(f"one column has two roles; {headers.REMEDY}")
    ignored = [
        table.title(column)
        for column, cell in enumerate(table.header)
        if column not in used.values() and (cell or any(map(text_of, table.cells(column))))
    ]
    if ignored:
        warn(f"ignored the columns {', '.join(ignored)}")
    roles = ", ".join(
        f"{role} = {table.title(used[role])}" for role in sorted(used, key=used.__getitem__)
    )
    layout = f"table, one row an operation: {roles}" + "; steps follow the rows" * (not orders)
    return from_records(records, table.where(), name, layout)


def _drop_notes(table: Table, found: Mapping[str, list[int]]) -> None:
    """Rows without a machine that are totals, or that fill only columns without a role."""
    grid, kept = table.grid, []
    for row in table.rows:
        if text_of(grid.cell(row, found["machine"][0])):
            kept.append(row)
        elif any(_TOTAL.fullmatch(text_of(cell)) for cell in grid.rows[row]):
            warn(f"ignored the total in {grid.where(row)}")
        elif not any(text_of(grid.cell(row, c)) for columns in found.values() for c in columns):
            warn(f"ignored the note in {grid.where(row)}")
        else:
            kept.append(row)
    table.rows = kept


def _refuse_alternatives(table: Table, machines: list[Name]) -> None:
    """A cell such as "M1/M2" or "M1, M2", whose parts are machines elsewhere."""
    known = {str(machine) for machine in machines}
    for machine in dict.fromkeys(machines):
        parts = re.split(r"\s*[,;|/]\s*|\s+or\s+", str(machine))
        if len(parts) > 1 and known.issuperset(parts):
            where = table.where()(machines.index(machine))
            raise InputError(f"{where}: {machine!r} lists several machines, so this is {FLEXIBLE}")


def _grouping(cells: list[Any]) -> list[int]:
    """Equal for two columns that sort the rows into the same groups."""
    seen: dict[str, int] = {}
    return [seen.setdefault(text_of(cell), len(seen)) for cell in cells]


def _routing(jobs: list[Name], order: list[Exact]) -> list[int]:
    """Equal for two columns that order each job's steps alike."""
    return sorted(range(len(jobs)), key=lambda i: (str(jobs[i]), order[i]))


def _step_order(table: Table, column: int) -> list[Exact] | None:
    """The numbers in a step column (10, 20 or Op10, Op20), or None if it holds words."""
    cells = table.cells(column)
    texts = {cell: text_of(cell) for cell in set(cells)}
    if any(number(text.replace(",", ".")) is not None for text in texts.values()):
        return table.times(column, "step number", signed=True)
    parts = {cell: re.fullmatch(r"(.{1,40}?)([0-9]{1,9})", text) for cell, text in texts.items()}
    numbers = {cell: int(found[2]) for cell, found in parts.items() if found}
    prefixes = {re.sub("[0-9]", "", found[1]).casefold() for found in parts.values() if found}
    if len(numbers) == len(parts) and len(prefixes) == 1:
        return [numbers[cell] for cell in cells]
    return None
