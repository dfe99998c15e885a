"""Which rows of a grid are its header and its data, and which are titles, notes or totals."""

import re
from collections.abc import Mapping, Sequence
from itertools import chain, cycle, tee
from operator import itemgetter
from typing import Any, NamedTuple

from tlbo_jax.errors import MAX_OPERATIONS, MAX_PADDED_CELLS, InputError, check_size
from tlbo_jax.formats.account import Account, some
from tlbo_jax.formats.values import text_of
from tlbo_jax.planner.cells.grids import HEADER_WITHIN, Cells, Grid
from tlbo_jax.planner.declared.form import HEADERS, Where
from tlbo_jax.planner.tables import headers
from tlbo_jax.planner.tables.table import Column, Table

_SUM = r"(grand |sub)?totals?|sum|summe|gesamt(summe)?"
TOTAL = re.compile(r"(grand |sub)?totals?\b.*|sum:?|summe\b.*|gesamt.*", re.I)
_TEMPLATE_HEADERS = {
    header.casefold() for sheet in HEADERS.values() for header, _ in sheet.values()
}


class HeaderRow(NamedTuple):
    row: int
    score: int  # how many of the wanted roles it names


def header_row(
    grid: Grid, chosen: Mapping[str, str], wanted: headers.Wanted = headers.ROUTING
) -> HeaderRow:
    """Finds the header, which is the first of the rows that name the most `wanted` roles."""
    candidates = grid.rows[: 1 if grid.in_memory else HEADER_WITHIN]
    if not candidates:
        return HeaderRow(0, 0)
    scores = [headers.score(cells, chosen, wanted) for cells in candidates]
    texts = [list(filter(None, map(text_of, cells))) for cells in candidates]
    best = max(range(len(candidates)), key=lambda row: (scores[row], min(len(texts[row]), 3)))
    if scores[best] < 3:
        # Names such as "Job 1" and "M 12" can earn a row of data more than an unknown header has.
        for row in range(best):
            blank_corner = not text_of(grid.rows[row][0])
            wide = len(texts[row]) >= max(len(texts[best]) - blank_corner, 2)
            wordy = wide and not any(text[0].isdigit() for text in texts[row])
            if wordy and scores[row] >= scores[best] - 1 and re.search("[0-9]", texts[best][0]):
                return HeaderRow(row, scores[row])
    return HeaderRow(best, scores[best])


def below(
    grid: Grid, row: int, chosen: Mapping[str, str], account: Account, headless: bool = False
) -> Table:
    """The table whose header is that row; or if it is `headless`, that starts there."""
    titles = ["" if headless else text_of(cell) for cell in grid.rows[row]]
    where = grid.where(row) if grid.file else ""
    check_size(len(grid.rows) - row, MAX_OPERATIONS + 1, "rows", where)
    check_size((len(grid.rows) - row) * len(titles), MAX_PADDED_CELLS, "cells", where)
    account_for_hidden(grid, account)
    _check_above(grid, row, account)
    units = _units_below(grid, row, titles)
    first = row if headless else row + 1
    if units:
        first += 1
    rows = _data_rows(grid, first, titles, account)
    by_column = _transposed(list(map(grid.rows.__getitem__, rows)), len(titles))
    found = headers.chosen_in(grid.rows[row], chosen)
    places = [place for role, places in found.items() if role != "family" for place in places]
    if len(set(places)) < len(places):  # but the job or the product may also be the family
        raise InputError("--columns gives one column two roles; give each role its own")
    columns = []
    for place, (title, cells) in enumerate(zip(titles, by_column, strict=False)):
        roles = [role for role, places in found.items() if place in places]
        column = Column(
            title=title or f"column {place + 1}",
            cells=cells,
            where=_where_in(grid, rows, place),
            heading=headers.heading(f"{title} ({units[place]})" if place in units else title),
            place=grid.where(row, place),
            account=account,
            decimal_mark=grid.decimal_mark,
            chosen=bool(roles) or (account.declared and title.casefold() in _TEMPLATE_HEADERS),
        )
        if roles:
            columns += [column.with_role(role) for role in roles]
            continue
        if headers.given_elsewhere(column.heading.role, chosen, found):
            column = column.with_role("ignored")
        if title or column.filled:
            columns.append(column)
    return Table(columns, _where_in(grid, rows, None), grid.where(row), account)


def _where_in(grid: Grid, rows: Sequence[int], column: int | None) -> Where:
    """Gives places in the file for a table that has these `rows` of the grid."""
    return lambda index: grid.where(rows[index], column)


def _data_rows(grid: Grid, first: int, titles: list[str], account: Account) -> Sequence[int]:
    """The rows from the `first` on, without comments and repeated headers.

    Only a row that is too long, or that has a suspect first cell, gets a closer look.
    """
    width = len(titles)
    first_cells = set(map(itemgetter(0), grid.rows[first:]))
    suspect = {cell for cell in first_cells if _may_start_no_data(cell, titles)}
    if not suspect and max(map(len, grid.rows[first:]), default=0) <= width:
        return range(first, len(grid.rows))
    return [
        row
        for row, cells in enumerate(grid.rows[first:], first)
        if (len(cells) <= width and cells[0] not in suspect) or _is_data(grid, row, titles, account)
    ]


def _transposed(rows: list[Cells], width: int) -> list[list[Any]]:
    """Turns rows into columns, with short rows padded.

    Equal cells become one object, which keeps every later pass in the processor's cache.
    """
    if set(map(len, rows)) - {width}:
        rows = [[*row, *[""] * width][:width] for row in rows]
    pools: list[dict[Any, Any]] = [{} for _ in range(width)]  # apart, since True equals 1
    # This is pool.setdefault(cell, cell) for each cell, without a loop in Python.
    cells = list(map(dict.setdefault, cycle(pools), *tee(chain.from_iterable(rows))))
    return [cells[place::width] for place in range(width)]


def account_for_hidden(grid: Grid, account: Account) -> None:
    """Tells the user of hidden rows, a hidden sheet, and the unread sheets of a further file."""
    if grid.hidden_rows:
        reading = f"the hidden rows ({some(grid.hidden_rows, 5)}) count like the others"
        account.assume(grid.where(None), reading, "show them, or delete them to leave them out")
    if grid.hidden and not account.declared:
        account.assume(grid.where(None), "this hidden sheet is read", "show it, or delete it")
    if grid.beside:
        account.ignore(f"the sheets {some(grid.beside)} beside {grid.where(None)}")


def _check_above(grid: Grid, header: int, account: Account) -> None:
    """Lists an assumption if a row above the header looks like data, and not like a title."""
    least = max(min(sum(map(bool, map(text_of, grid.rows[header]))), 3), 2)
    for row, cells in enumerate(grid.rows[:header]):
        texts = list(filter(None, map(text_of, cells)))
        if len(texts) >= least and any(x[0].isdigit() for x in texts) and texts[0][0] != "#":
            reading = f"the rows above the header in {grid.where(header)} are not used"
            account.assume(grid.where(row), reading, "give each table a file or sheet of its own")
            return


def _units_below(grid: Grid, header: int, titles: list[str]) -> dict[int, str]:
    """The texts of the row below the header, by column, if that is a row of units."""
    if header + 1 >= len(grid.rows):
        return {}
    stripped = [text_of(cell).strip("()[] -") for cell in grid.rows[header + 1]]
    texts = {place: text for place, text in enumerate(stripped) if text}
    if any(re.search(r"(?<![/ 0-9])[0-9]|^[0-9]", text) for text in texts.values()):
        return {}
    roles = {  # of the columns that have a unit of time there
        headers.heading(titles[place]).role
        for place, text in texts.items()
        if place < len(titles) and len(text) < 20 and headers.heading(f"x ({text})").unit
    }
    of_names = {"ignored", "job", "product", "step", "machine", "unit", "family", "from", "to"}
    below_a_number = bool(roles - of_names - {None})
    below_unknown_only = roles == {None} and 0 not in texts
    return texts if below_a_number or below_unknown_only else {}


def _may_start_no_data(cell: Any, titles: list[str]) -> bool:
    return text_of(cell).startswith("#") or text_of(cell) == titles[0]


def _is_data(grid: Grid, row: int, titles: list[str], account: Account) -> bool:
    """Whether the row is neither a comment nor the header again. One too long is refused."""
    texts = list(map(text_of, grid.rows[row]))
    width = len(titles)
    # "#12,Pin" is an order, where "# Old, keep" is a comment with a comma.
    rest = texts[2:] if re.match("#+ ", texts[0]) else texts[1:]
    if texts[0].startswith("#") and not any(rest) and width > 1 and not account.declared:
        if re.match("#([0-9]|[A-Z/0]+[!?]$|N/A$)", texts[0]):
            account.assume(grid.where(row), f"{texts[0]!r} is a comment", "or fill in its row")
        return False
    if any(texts[width:]):
        raise InputError(
            f"{grid.where(row)}: {len(texts)} cells under {width} headers; put quotes "
            f"around a value that holds the separator, such as a decimal comma"
        )
    return texts != titles


def without_notes(table: Table, keys: list[Column], needed: list[Column]) -> Table:
    """The table without the rows that are totals, or that fill none of the `needed` columns.

    Such a row has a blank, or a word like "Total", in one of the `keys`. A template has no
    notes, and a total there is refused.
    """
    suspects = [
        {cell for cell, text in key.texts.items() if not text.strip("-") or TOTAL.fullmatch(text)}
        for key in keys
    ]
    if not any(suspects):
        return table
    dropped = set()
    for row in range(len(table)):
        if not any(key.cells[row] in cells for key, cells in zip(keys, suspects, strict=True)):
            continue
        texts = {x: text for x in table.columns if (text := x.texts[x.cells[row]]).strip("-")}
        on_a_machine = any(key in texts for key in keys if key.heading.role == "machine")
        totals = [] if on_a_machine else list(filter(TOTAL.fullmatch, texts.values()))
        if table.account.declared:
            summed = any(map(_is_plainly_a_total, totals))
            if summed and not all(key.cells[row] in key.filled for key in keys):
                raise InputError(f"{table.where(row)}: a template has no totals; remove the row")
        elif totals or not any(column in texts for column in needed):
            dropped.add(row)
            if texts:  # and not just a rule of dashes
                _account_for_dropped(table, row, list(texts), totals)
    if not dropped:
        return table
    return table.take([row for row in range(len(table)) if row not in dropped])


def _is_plainly_a_total(text: str) -> bool:
    return bool(re.fullmatch(rf"({_SUM})\W*", text, re.I))


def _account_for_dropped(table: Table, row: int, filled: list[Column], totals: list[str]) -> None:
    """A plain total or note is ignored. Leaving out any other row is an assumption."""
    if totals and _is_plainly_a_total(totals[0]):
        table.account.ignore(f"the total in {table.where(row)}")
    elif not totals and all(column.heading.role in (None, "ignored") for column in filled):
        table.account.ignore(f"the note in {table.where(row)}")
    else:
        kind = f"total ({totals[0]!r})" if totals else "note"
        reading = f"the row is left out as a {kind}"
        table.account.assume(table.where(row), reading, "if it is work, complete or rename it")
