"""A table of changeovers, as rows or as a square matrix, matched with the shop's families."""

import re
from dataclasses import replace
from typing import NamedTuple

from tlbo_jax.formats.account import Account, Unusable, some
from tlbo_jax.formats.values import folded, name_of, nearest, slip_for, text_of
from tlbo_jax.planner.cells.grids import HEADER_WITHIN, Grid
from tlbo_jax.planner.declared import machines as declared_machines
from tlbo_jax.planner.declared.form import ANY, Sheet, Values, cells, taken
from tlbo_jax.planner.tables import headers, machines, rows, times, words
from tlbo_jax.planner.tables.draft import Draft
from tlbo_jax.planner.tables.table import Column, Table
from tlbo_jax.planner.tables.times import Lengths, Scale
from tlbo_jax.shop.parts import Name

_TIME_ROLES = *headers.TIMES, "setup"
WANTED: headers.Wanted = ("from",), ("to",), _TIME_ROLES
_FROM = re.compile("^(from|prev|von)|(from|von)$")
_TO = re.compile("^(to(?!tal|ol)|next|nach)|(yto|tto|nach)$")
# In place of the family before, these words stand for a machine's first work.
_FIRST = re.compile(r"\W*(start|initial|idle|empty|first)\W*", re.I)


class Changeovers(NamedTuple):
    """The changeovers as listed, before they are matched with the shop."""

    table: Table
    names: Sheet  # "machine", "from" and "to", for each time
    lengths: Lengths


def table_of(grid: Grid, account: Account) -> Table:
    """Finds the header of a list of changeovers, or else of a matrix, and gives the table."""
    top = [list(map(text_of, cells)) for cells in grid.rows[:HEADER_WITHIN]]
    candidates = [row for row, texts in enumerate(top) if _side_places(texts)]
    if candidates:
        header = max(candidates, key=lambda row: headers.score(top[row], {}, WANTED))
        table = rows.below(grid, header, {}, account)
        if sides := _sides(table):
            return rows.without_notes(table, sides, list(table.columns))
    return rows.below(grid, _matrix_header(top), {}, account)


def _matrix_header(top: list[list[str]]) -> int:
    """The header of a matrix is the row with the most names that the rows below it repeat."""
    names = [{folded(text) for text in texts if re.search(r"\D", text)} for texts in top]

    def merit(row: int) -> tuple[int, bool]:
        repeated = names[row] & set().union(*names[row + 1 :])
        return len(repeated), sum(map(bool, top[row])) > 1

    return max(range(len(top)), key=merit)


def _side_places(titles: list[str]) -> list[int]:
    """The positions of From and To, also as "From family" or "Family to", if each occurs once."""
    keys = [headers.heading(title).key for title in titles[:1000]]
    froms = [place for place, key in enumerate(keys) if _FROM.search(key)]
    tos = [place for place, key in enumerate(keys) if _TO.search(key)]
    return froms + tos if len(froms) == len(tos) == 1 and froms != tos else []


def _sides(table: Table) -> list[Column]:
    """The columns From and To. A matrix has none, even if a family begins so, as "tomato" does."""
    places = _side_places([column.title for column in table.columns])
    sides = [table.columns[place] for place in places]
    if any(side.title in table.columns[0].texts.values() for side in sides):
        return []
    return sides


def is_one(table: Table) -> bool:
    """Whether the table holds changeovers. One that does not may also be refused."""
    return bool(_sides(table) or _matrix(table))


def read(table: Table) -> Changeovers:
    sides = _sides(table)
    if not sides:
        return _matrix(table)
    rest = replace(table, columns=[x for x in table.columns if x not in sides])
    timed = rest.every(*_TIME_ROLES)
    if len(timed) != 1 or not len(table):
        raise Unusable(f"{table.top}: changeovers need one column of times, such as Time, and rows")
    units = times.unit_column(rest)
    old = sides[0].settle("from")
    new = sides[1].settle("to")
    time = timed[0].settle("changeover")
    names = {"from": old.holding(old.optional_names()), "to": new.holding(new.names("family"))}
    lengths = times.read(time, "changeover", times.row_units(units) if units else None)
    return Changeovers(table, _machines(rest) | names, lengths)


def _machines(table: Table) -> Sheet:
    """The sheet's column "machine", if there is one, with None for all machines."""
    found = table.best("machine")
    if not found:
        return {}
    names = found[0].settle("machine").optional_names()
    return {"machine": found[0].holding([None if x == ANY else x for x in names])}


def _matrix(table: Table) -> Changeovers:
    """Reads a square matrix, in which a row is "from" and a column "to".

    The corner is the column that repeats the headers. Its own header may name the unit.
    """
    titles = {folded(x.title) for x in table.columns}
    corner = max(table.columns, key=lambda x: len(titles & set(map(folded, x.filled.values()))))
    table = rows.without_notes(table, [corner], list(table.columns))
    corner = next(x for x in table.columns if x.place == corner.place).settle("from")
    olds = corner.optional_names()
    spelling = {folded(old): old for old in olds if old is not None}
    columns = []  # one for each family after
    others = []
    news = []
    for column in table.columns:
        if column is corner:
            continue
        timeless = not column.has_numbers or column.heading.role in ("ignored", "total")
        if timeless and folded(column.title) not in spelling:
            others.append(column)
            continue
        columns.append(column.settle("to"))
        new = name_of(column.title)
        news.append(new if new in olds else spelling.get(folded(new), new))
    if not len(table) or len(set(olds) & set(news)) * 2 < max(len(news), 1):
        raise Unusable(
            f"{table.top}: changeovers need the columns From, To and Time, or a square matrix with "
            f"the same families along both sides; there is {some([x.title for x in table.columns])}"
        )
    if corner.title.casefold() in ("to", "nach", "next"):
        reading = "a row is the family before, and a column the one after"
        corner.assume(reading, "confirm it by calling this corner From, or else turn the matrix")
    if re.match(r"(to|nach|next)\W+(from|von|prev)", corner.title, re.I):
        raise Unusable(f"{table.top}: a row must be the family before, and a column the one after")
    # From here on the matrix is a list, with its columns one below the other.
    joined = replace(
        corner,
        title="the changeovers",
        heading=corner.heading._replace(role="setup"),
        cells=[cell for column in columns for cell in column.cells],
        where=lambda i: columns[i // len(olds)].where(i % len(olds)),
    )
    names = _machines(replace(table, columns=others)) | {"from": corner.holding(olds)}
    names = taken(names, list(range(len(olds))) * len(news))
    names["to"] = Values(
        "To", [x for x in news for _ in olds], lambda i: columns[i // len(olds)].place
    )
    return Changeovers(table, names, times.read(joined, "changeover"))


def _named(names: Sheet) -> set[Name]:
    """The families that some changeover names."""
    return {*names["from"].cells, *names["to"].cells} - {None, ANY}


def names_in(column: Column, catalogue: Table) -> set[Name]:
    """The names in the column, with those in the routings that nobody ordered."""
    same = [column, *(x for x in catalogue.columns if x.place == column.place)]
    return {name_of(text) for x in same for text in x.filled.values()}


def families(draft: Draft, listed: Changeovers, catalogue: Table) -> Column:
    """Finds the column that the changeovers name: of families, or else of products or jobs."""
    wanted = _named(listed.names)
    top = listed.table.top
    for_any = ANY in (*listed.names["from"].cells, *listed.names["to"].cells)
    for role in "family", "product", "job":
        ordered = draft.orders.every(role)
        routed = sorted(draft.routings.every(role), key=lambda x: x.heading.rank)
        candidates = ordered + routed if role == "family" else routed + ordered
        for column in candidates:
            given = names_in(column, catalogue)
            if not given:
                continue
            if wanted & given or not wanted:
                return column
            if role == "family" and not column.heading.rank:
                if listed.table.account.declared or for_any:
                    return column
                raise Unusable(
                    f"{top}: the changeovers are between {some(sorted(wanted, key=str))}, "
                    f"but the families are {some(sorted(given, key=str))}; spell them alike, "
                    f"or if none of those needs a changeover, add a row from * to * with the time 0"
                )
    if for_any and (found := [x for x in draft.best("family") if x.filled]):
        return found[0]
    raise Unusable(
        f"{top}: no operation has a family such as {some(sorted(wanted, key=str), 3)}; "
        f"the changeovers need a column Family, or --columns family=HEADER"
    )


def matched(
    listed: Changeovers, scale: Scale, family: Column, catalogue: Table, fleet: Sheet
) -> tuple[Sheet, list[Name | None]]:
    """Gives the changeovers that can take effect, and the family of each row of `family`.

    A family that none of those changeovers bears on becomes None.
    """
    account = listed.table.account
    given = family.optional_names()
    used = set(given) - {None}
    known = names_in(family, catalogue)
    sheet = listed.names | {"time": scale.of(listed.lengths)}
    first = {name for name in _named(sheet) - used if _FIRST.fullmatch(str(name))}
    sheet["from"] = _blanked(sheet["from"], first)
    useless = _strangers(sheet["from"], used, known, "family", account)
    useless |= _strangers(sheet["to"], used, known, "family", account)
    present = set(declared_machines.members(fleet))
    for column in listed.table.columns:
        if column.fate == "from" and column.title in present:  # the corner of a matrix
            reading = f"the changeovers hold on all machines, and not just on {column.title!r}"
            column.assume(reading, "for one machine, add a column Machine")
    if "machine" in sheet:
        whole_shop = {x for x in sheet["machine"].cells if str(x).casefold() in words.WHOLE_SHOP}
        sheet["machine"] = _blanked(sheet["machine"], whole_shop - present)
        mentioned = machines.mentioned(catalogue)
        useless |= _strangers(sheet["machine"], present, mentioned, "machine", account)
    useless |= _timeless(sheet, listed.lengths.column, useless)
    _doubt_unnamed(sheet, family, given, used)
    sheet = taken(sheet, [row for row in range(len(listed.lengths.values)) if row not in useless])
    reached = _reached(sheet, used)
    return sheet, [name if name in reached else None for name in given]


def _blanked(values: Values, names: set[Name]) -> Values:
    return values.holding([None if name in names else name for name in values.cells])


def _doubt_unnamed(sheet: Sheet, family: Column, given: list[Name | None], used: set) -> None:
    """Lists the `used` families that no changeover names, since they may be misspelt."""
    lacking = used - _reached(sheet, used)
    if lacking:
        family.assume(
            f"no changeover names {some(sorted(lacking, key=str))}, so that needs none",
            "correct the name, or give it a row there, if only with the time 0",
            next(row for row, name in enumerate(given) if name in lacking),
        )
    for name in sorted(used - lacking - _named(sheet), key=str)[:100]:  # which only a * fits
        near = slip_for(name, used | _named(sheet))
        if near is not None:
            reading = f"{name!r} is another family than {near!r}"
            where = family.where(given.index(name))
            family.account.assume(where, reading, "if not, spell them alike", spare=True)
            break


def _strangers(values: Values, used: set, known: set, what: str, account: Account) -> set[int]:
    """The rows whose name is not in use. That is worth a word unless it is at least `known`."""
    found = {row: x for row, x in enumerate(values.cells) if x not in used and x not in (None, ANY)}
    if unknown := {name: row for row, name in found.items() if name not in known}:
        name, row = next(iter(unknown.items()))
        near = nearest(name, used)
        account.assume(
            values.where(row),
            f"the shop has no {what} {some(unknown)}, so those changeovers are left out",
            "remove them, " + ("or write * for any" if near is None else f"or spell it {near!r}"),
            spare=what == "family" and all(slip_for(x, used) is None for x in list(unknown)[:100]),
        )
    return set(found)


def _timeless(sheet: Sheet, column: Column, useless: set[int]) -> set[int]:
    """The rows without a time. A blank or "n/a" may also mean that the change is forbidden."""
    found = [row for row, time in enumerate(sheet["time"].cells) if time is None]
    for row in found:
        old = sheet["from"].cells[row]
        new = sheet["to"].cells[row]
        if row not in useless and (old != new or old == ANY):
            text = column.texts[column.cells[row]]
            reading = f"a changeover whose time is {repr(text) if text else 'blank'} is left out"
            column.assume(reading, "write 0 for none, or a long time for one to avoid", row)
            break
    return set(found)


def _reached(sheet: Sheet, families: set) -> set[Name]:
    """The families that the changeovers bear on, which with a * is all of these."""
    return families if ANY in (*cells(sheet, "from"), *cells(sheet, "to")) else _named(sheet)
