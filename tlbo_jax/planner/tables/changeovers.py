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
from tlbo_jax.planner.tables.times import Scale, Spans
from tlbo_jax.shop.parts import Name

WANTED: headers.Wanted = ("from",), ("to",), (*headers.TIMES, "setup")
_FIRST = re.compile(r"\W*(start|initial|idle|empty|first)\W*", re.I)


class Changeovers(NamedTuple):
    table: Table
    names: Sheet  # "machine", "from" and "to", for each time
    spans: Spans


def table_of(grid: Grid, account: Account) -> Table:
    """The header of a matrix is the row with the most names that the rows below it repeat."""
    top = [list(map(text_of, cells)) for cells in grid.rows[:HEADER_WITHIN]]
    listing = [row for row, texts in enumerate(top) if _places(texts)]
    if listing:
        row = max(listing, key=lambda x: headers.score(top[x], {}, WANTED))
        table = rows.below(grid, row, {}, account)
        if sides := _sides(table):
            return rows.without_notes(table, sides, list(table.columns))
    names = [{folded(x) for x in texts if re.search(r"\D", x)} for texts in top]
    merits = [
        (len(x & set().union(*names[i + 1 :])), sum(map(bool, top[i])) > 1)
        for i, x in enumerate(names)
    ]
    return rows.below(grid, merits.index(max(merits)), {}, account)


def _places(titles: list[str]) -> list[int]:
    """Of the columns From and To, also where they are "From family" or "Family to"."""
    keys = [headers.heading(title).key for title in titles[:1000]]
    patterns = "^(from|prev|von)|(from|von)$", "^(to(?!tal|ol)|next|nach)|(yto|tto|nach)$"
    sides = [[i for i, key in enumerate(keys) if re.search(p, key)] for p in patterns]
    apart = list(map(len, sides)) == [1, 1] and sides[0] != sides[1]
    return sides[0] + sides[1] if apart else []


def _sides(table: Table) -> list[Column]:
    """None in a matrix, whose families may happen to begin so, as "tomato" does."""
    found = [table.columns[place] for place in _places([x.title for x in table.columns])]
    labels = table.columns[0].texts.values() if found else ()
    return [] if any(x.title in labels for x in found) else found


def is_one(table: Table) -> bool:
    return bool(_sides(table) or _matrix(table))


def read(table: Table) -> Changeovers:
    if not (sides := _sides(table)):
        return _matrix(table)
    rest = replace(table, columns=[x for x in table.columns if x not in sides])
    if len(found := rest.every(*WANTED[2])) != 1 or not len(table):
        raise Unusable(f"{table.top}: changeovers need one column of times, such as Time, and rows")
    units = [x.settle("unit") for x in rest.best("unit")[:1] if times.holds_units(x)]
    old, new, time = sides[0].settle("from"), sides[1].settle("to"), found[0].settle("changeover")
    names = {"from": old.holding(old.optional_names()), "to": new.holding(new.names("family"))}
    spans = times.read(time, "changeover", times.row_units(units[0]) if units else None)
    return Changeovers(table, _machines(rest) | names, spans)


def _machines(table: Table) -> Sheet:
    if not (found := table.best("machine")):
        return {}
    names = found[0].settle("machine").optional_names()
    return {"machine": found[0].holding([None if x == ANY else x for x in names])}


def _matrix(table: Table) -> Changeovers:
    """A row is "from" and a column "to". The corner may name the unit."""
    titles = {folded(x.title) for x in table.columns}
    corner = max(table.columns, key=lambda x: len(titles & set(map(folded, x.filled.values()))))
    table = rows.without_notes(table, [corner], list(table.columns))
    corner = next(x for x in table.columns if x.place == corner.place).settle("from")
    olds = corner.optional_names()
    spelt = {folded(x): x for x in olds if x is not None}
    others = [x for x in table.columns if x is not corner and folded(x.title) not in spelt]
    others = [x for x in others if not x.has_numbers or x.heading.role in ("ignored", "total")]
    columns = [x.settle("to") for x in table.columns if x is not corner and x not in others]
    news = [name_of(x.title) for x in columns]
    news = [x if x in olds else spelt.get(folded(x), x) for x in news]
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
    every = [cell for column in columns for cell in column.cells]
    joined = replace(
        corner,
        title="the changeovers",
        heading=corner.heading._replace(role="setup"),
        cells=every,
        where=lambda i: columns[i // len(olds)].where(i % len(olds)),
    )
    names = _machines(replace(table, columns=others)) | {"from": corner.holding(olds)}
    names = taken(names, list(range(len(olds))) * len(news))
    names["to"] = Values(
        "To", [x for x in news for _ in olds], lambda i: columns[i // len(olds)].place
    )
    return Changeovers(table, names, times.read(joined, "changeover"))


def _named(names: Sheet) -> set[Name]:
    return {*names["from"].cells, *names["to"].cells} - {None, ANY}


def names_in(column: Column, catalogue: Table) -> set[Name]:
    """With those in the routings that nobody ordered."""
    same = [column, *(x for x in catalogue.columns if x.place == column.place)]
    return {name_of(text) for x in same for text in x.filled.values()}


def families(draft: Draft, listed: Changeovers, catalogue: Table) -> Column:
    """Without a column of families, the changeovers may be between products or jobs."""
    wanted, top = _named(listed.names), listed.table.top
    for_any = ANY in (*listed.names["from"].cells, *listed.names["to"].cells)
    for role in "family", "product", "job":
        ordered = draft.orders.every(role)
        routed = sorted(draft.routings.every(role), key=lambda x: x.heading.rank)
        for column in ordered + routed if role == "family" else routed + ordered:
            if not (given := names_in(column, catalogue)):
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
    """The rows that can take effect, and each row's family if they bear on that."""
    account, given = listed.table.account, family.optional_names()
    used, known = set(given) - {None}, names_in(family, catalogue)
    sheet = listed.names | {"time": scale.of(listed.spans)}
    first = {x for x in _named(sheet) - used if _FIRST.fullmatch(str(x))}
    sheet["from"] = sheet["from"].holding([None if x in first else x for x in sheet["from"].cells])
    useless = _strangers(sheet["from"], used, known, "family", account)
    useless |= _strangers(sheet["to"], used, known, "family", account)
    present = set(declared_machines.members(fleet))
    for corner in (x for x in listed.table.columns if x.fate == "from" and x.title in present):
        reading = f"the changeovers hold on all machines, and not just on {corner.title!r}"
        corner.assume(reading, "for one machine, add a column Machine")
    if "machine" in sheet:
        spare, on = machines.mentioned(catalogue), sheet["machine"]
        every = {x for x in on.cells if str(x).casefold() in words.WHOLE_SHOP} - present
        sheet["machine"] = on.holding([None if x in every else x for x in on.cells])
        useless |= _strangers(sheet["machine"], present, spare, "machine", account)
    useless |= _timeless(sheet, listed.spans.column, useless)
    if lacking := used - _reached(sheet, used):
        family.assume(
            f"no changeover names {some(sorted(lacking, key=str))}, so that needs none",
            "correct the name, or give it a row there, if only with the time 0",
            next(row for row, x in enumerate(given) if x in lacking),
        )
    for name in sorted(used - lacking - _named(sheet), key=str)[:100]:  # which only a * fits
        if (near := slip_for(name, used | _named(sheet))) is not None:
            reading, way = f"{name!r} is another family than {near!r}", "if not, spell them alike"
            account.assume(family.where(given.index(name)), reading, way, spare=True)
            break
    sheet = taken(sheet, [row for row in range(len(listed.spans.values)) if row not in useless])
    reached = _reached(sheet, used)
    return sheet, [x if x in reached else None for x in given]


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
    """Those rows. Between two families, a blank or "n/a" may also mean that it is forbidden."""
    found = [row for row, time in enumerate(sheet["time"].cells) if time is None]
    for row in found:
        old, new = sheet["from"].cells[row], sheet["to"].cells[row]
        if row not in useless and (old != new or old == ANY):
            text = column.texts[column.cells[row]]
            reading = f"a changeover whose time is {repr(text) if text else 'blank'} is left out"
            column.assume(reading, "write 0 for none, or a long time for one to avoid", row)
            break
    return set(found)


def _reached(sheet: Sheet, families: set) -> set[Name]:
    return families if ANY in (*cells(sheet, "from"), *cells(sheet, "to")) else _named(sheet)
