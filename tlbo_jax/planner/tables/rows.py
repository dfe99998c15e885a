"""Which rows of a grid are its header and its data, and which are titles, notes or totals."""

import re
from collections.abc import Mapping, Sequence
from itertools import chain, cycle, tee
from operator import itemgetter
from typing import Any

from tlbo_jax.errors import MAX_OPERATIONS, MAX_PADDED_CELLS, InputError, check_size
from tlbo_jax.formats.account import Account, some
from tlbo_jax.formats.values import text_of
from tlbo_jax.planner.cells.grids import HEADER_WITHIN, Cells, Grid
from tlbo_jax.planner.declared.form import HEADERS
from tlbo_jax.planner.tables import headers
from tlbo_jax.planner.tables.table import Column, Table

_SUM = r"(grand |sub)?totals?|sum|summe|gesamt(summe)?"
TOTAL = re.compile(r"(grand |sub)?totals?\b.*|sum:?|summe\b.*|gesamt.*", re.I)
_FIXED = {header.casefold() for sheet in HEADERS.values() for header, _ in sheet.values()}


def header_row(
    grid: Grid, chosen: Mapping[str, str], wanted: headers.Wanted = headers.ROUTING
) -> tuple[int, int]:
    """The first of the rows that name the most roles, and how many that is."""
    merits = [
        (headers.score(row, chosen, wanted), min(sum(map(bool, map(text_of, row))), 3))
        for row in grid.rows[: 1 if grid.in_memory else HEADER_WITHIN]
    ] or [(0, 0)]
    best = merits.index(max(merits))
    score = merits[best][0]
    # Names such as "Job 1" and "M 12" can earn a row of data more than an unknown header has.
    texts = [list(filter(None, map(text_of, row))) for row in grid.rows[: best + 1]]
    for row, cells in enumerate(texts[:-1] if score < 3 else ()):
        wordy = len(cells) >= max(
            len(texts[best]) - (not text_of(grid.rows[row][0])), 2
        ) and not any(x[0].isdigit() for x in cells)
        if wordy and merits[row][0] >= score - 1 and re.search("[0-9]", texts[best][0]):
            return row, merits[row][0]
    return best, score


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
    first, width = row + (not headless) + bool(units), len(titles)
    odd = {
        cell
        for cell in set(map(itemgetter(0), grid.rows[first:]))
        if _may_start_no_data(cell, titles)
    }
    rows: Sequence[int] = range(first, len(grid.rows))
    if odd or max(map(len, grid.rows[first:]), default=0) > width:
        rows = [
            place
            for place, cells in enumerate(grid.rows[first:], first)
            if (len(cells) <= width and cells[0] not in odd)
            or _is_data(grid, place, titles, account)
        ]
    by_column = _transposed(list(map(grid.rows.__getitem__, rows)), width)
    found = headers.chosen_in(grid.rows[row], chosen)
    places = [place for role, places in found.items() if role != "family" for place in places]
    if len(set(places)) < len(places):  # but the job or the product may also be the family
        raise InputError("--columns gives one column two roles; give each role its own")
    columns = []
    for place, (title, cells) in enumerate(zip(titles, by_column, strict=False)):
        own = [role for role, places in found.items() if place in places]
        column = Column(
            title or f"column {place + 1}",
            cells,
            lambda index, place=place: grid.where(rows[index], place),  # type: ignore[misc]
            headers.heading(f"{title} ({units[place]})" if place in units else title),
            grid.where(row, place),
            account,
            grid.decimal_mark,
            bool(own) or (account.declared and title.casefold() in _FIXED),
        )
        if not own and headers.given_elsewhere(column.heading.role, chosen, found):
            column = column.named("ignored")
        if own or title or column.filled:
            columns += [column.named(role) for role in own] or [column]
    return Table(columns, lambda index: grid.where(rows[index]), grid.where(row), account)


def _transposed(rows: list[Cells], width: int) -> list[list[Any]]:
    """Equal cells become one object, which keeps every later pass in the processor's cache."""
    if set(map(len, rows)) - {width}:
        rows = [[*row, *[""] * width][:width] for row in rows]
    pools: list[dict[Any, Any]] = [{} for _ in range(width)]  # apart, since True equals 1
    cells = list(map(dict.setdefault, cycle(pools), *tee(chain.from_iterable(rows))))
    return [cells[place::width] for place in range(width)]


def account_for_hidden(grid: Grid, account: Account) -> None:
    """And for the other sheets of a further file."""
    if grid.hidden_rows:
        reading = f"the hidden rows ({some(grid.hidden_rows, 5)}) count like the others"
        account.assume(grid.where(None), reading, "show them, or delete them to leave them out")
    if grid.hidden and not account.declared:
        account.assume(grid.where(None), "this hidden sheet is read", "show it, or delete it")
    if grid.beside:
        account.ignore(f"the sheets {some(grid.beside)} beside {grid.where(None)}")


def _check_above(grid: Grid, header: int, account: Account) -> None:
    """Titles are passed over in silence, but not rows that look like data."""
    least = max(min(sum(map(bool, map(text_of, grid.rows[header]))), 3), 2)
    for row, cells in enumerate(grid.rows[:header]):
        texts = list(filter(None, map(text_of, cells)))
        if len(texts) >= least and any(x[0].isdigit() for x in texts) and texts[0][0] != "#":
            reading = f"the rows above the header in {grid.where(header)} are not used"
            account.assume(grid.where(row), reading, "give each table a file or sheet of its own")
            return


def _units_below(grid: Grid, header: int, titles: list[str]) -> dict[int, str]:
    """The cells of a row of units, by column."""
    cells = grid.rows[header + 1] if grid.rows[header + 1 :] else ()
    texts = {place: x for place, cell in enumerate(cells) if (x := text_of(cell).strip("()[] -"))}
    timed = [
        place
        for place, text in texts.items()
        if place < len(titles) and len(text) < 20 and headers.heading(f"x ({text})").unit
    ]
    roles = {headers.heading(titles[place]).role for place in timed}
    sure = roles - {None, "ignored", "job", "product", "step", "machine", "unit", "family"}
    sure -= {"from", "to"}
    wordy = not any(re.search(r"(?<![/ 0-9])[0-9]|^[0-9]", text) for text in texts.values())
    return texts if wordy and (sure or (timed and 0 not in texts and roles == {None})) else {}


def _may_start_no_data(cell: Any, titles: list[str]) -> bool:
    return text_of(cell).startswith("#") or text_of(cell) == titles[0]


def _is_data(grid: Grid, row: int, titles: list[str], account: Account) -> bool:
    """And neither a comment nor the header again."""
    texts, width = list(map(text_of, grid.rows[row])), len(titles)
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
    """Without the rows that are totals, or that fill none of the `needed` columns.

    Such a row has a blank, or a word like "Total", in one of the `keys`. A template has no
    notes, and a total there is refused.
    """
    odd = [
        {x for x, text in key.texts.items() if not text.strip("-") or TOTAL.fullmatch(text)}
        for key in keys
    ]
    dropped = set()
    for row in range(len(table)) if any(odd) else ():
        if not any(key.cells[row] in cells for key, cells in zip(keys, odd, strict=True)):
            continue
        texts = {x: text for x in table.columns if (text := x.texts[x.cells[row]]).strip("-")}
        on_a_machine = any(key in texts for key in keys if key.heading.role == "machine")
        totals = [] if on_a_machine else list(filter(TOTAL.fullmatch, texts.values()))
        if table.account.declared:
            summed = any(re.fullmatch(rf"({_SUM})\W*", x, re.I) for x in totals)
            if summed and not all(key.cells[row] in key.filled for key in keys):
                raise InputError(f"{table.where(row)}: a template has no totals; remove the row")
            continue
        if not totals and any(column in texts for column in needed):
            continue
        dropped.add(row)
        if not texts:  # a rule of dashes
            continue
        if totals and re.fullmatch(rf"({_SUM})\W*", totals[0], re.I):
            table.account.ignore(f"the total in {table.where(row)}")
        elif not totals and all(x.heading.role in (None, "ignored") for x in texts):
            table.account.ignore(f"the note in {table.where(row)}")
        else:
            reading = f"the row is left out as a {f'total ({totals[0]!r})' if totals else 'note'}"
            table.account.assume(table.where(row), reading, "if it is work, complete or rename it")
    return table.take([x for x in range(len(table)) if x not in dropped]) if dropped else table
