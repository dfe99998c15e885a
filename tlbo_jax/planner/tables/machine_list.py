"""The list of machines, with their groups and counts, matched with those that the steps name."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

from tlbo_jax.errors import MAX_MACHINES, InputError, check_size
from tlbo_jax.formats.account import Account, Weight, some
from tlbo_jax.formats.values import name_of, nearest, slip_for
from tlbo_jax.planner.cells.grids import Grid
from tlbo_jax.planner.declared import machines
from tlbo_jax.planner.declared.form import Sheet, Values, taken
from tlbo_jax.planner.tables import hours, rows, words
from tlbo_jax.planner.tables.draft import Draft
from tlbo_jax.planner.tables.table import Column, Table, optional
from tlbo_jax.shop.parts import Name

WANTED = ("machine",), ("count", "quantity")
_GROUP = re.compile("group|gruppe|typ|pool|class|categor|famil")
_STATUS = re.compile("statu|state|condition|zustand")
_IN_USE = re.compile("(is)?(active|available|enabled|operational|inservice|inuse|aktiv)")
_OF_TIME = dict.fromkeys(("setup", "wait", "due", "deadline", "duration"), "unapplied")
_HOURS = re.compile("(shift|schicht|calendar|kalender|.*hour|working|arbeitszeit|availabilit).*")


class Entry(NamedTuple):
    machine: Name
    group: Name | None
    pool: object  # how many of it there are
    where: str
    row: int | None = None  # in the list of machines
    down: str | None = None  # what its status says, if that it is out of order


def table_of(grid: Grid, account: Account) -> Table:
    table = rows.below(grid, rows.header_row(grid, {}, WANTED)[0], {}, account)
    for column in table.every("release"):
        if column.heading.stem == "arrival" and column.heading.odd:  # a figure of its queue
            table = table.swapped(column, column.named(None))
    table = hours.with_one_column(table.renamed(_OF_TIME | {"release": "available"}))
    for column in table.columns:
        ranges = (re.search("[0-9m] ?(-|\u2013|to) ?[0-9]", x) for x in column.filled.values())
        counted = all(x.isdigit() and int(x) for x in column.filled.values())  # as in 2 shifts
        own = column.heading.key == "shift" and (account.declared or (grid.file and not counted))
        own = own and not table.every("shifts")  # beside hours, it names them
        if _HOURS.fullmatch(column.heading.key) and (own or any(ranges)):
            table = table.swapped(column, column.named("shifts"))
        elif column.heading.key in ("freefrom", "verfugbarab"):
            table = table.swapped(column, column.named("available"))
    return rows.without_notes(
        table, [x.named(None) for x in table.columns[:1]], list(table.columns)
    )


def belongs(table: Table, mentioned: Collection[Name]) -> bool:
    """Whether a sheet beside the routings is their list of machines, and not one of downtime."""
    entries = read(table, mentioned)
    named = any(name in mentioned for entry in entries for name in entry[:2])
    return named and not _repeated(entries, table)


def _repeated(entries: list[Entry], table: Table) -> Entry | None:
    """The first that is listed again, unless for another group or another shift."""
    first: dict[tuple, Entry] = {}
    for entry in entries:
        shifts = (x.cells[entry.row or 0] for x in table.every("shifts"))
        if first.setdefault((*entry[:2], *shifts), entry) is not entry:
            return entry
    return None


def overlap(column: Column, names: Collection[Name]) -> int:
    return sum(name_of(text) in names for text in column.texts.values())


def read(table: Table, mentioned: Collection[Name]) -> list[Entry]:
    machine, group, counts = _columns(table, mentioned)
    blanks = [None] * len(table)
    by_row = zip(
        machine.names("machine"),
        group.optional_names() if group else blanks,
        optional(counts, "count", _counts) or blanks,
        _out_of_order(table) or blanks,
        strict=True,
    )
    entries = [
        Entry(name, of, count, table.where(row), row, down)
        for row, (names, groups, count, down) in enumerate(by_row)
        for name in (_apart(names, "|;,") if _is_plural(machine) and group else [names])
        for of in _apart(groups, "|;") or [None]
    ]
    check_size(len(entries), MAX_MACHINES, "rows of machines", table.top)
    if entry := _repeated(entries, table):
        reading = f"{entry.machine!r} is listed twice, and counts once"
        table.account.assume(entry.where, reading, "give each machine its own name, or a Count")
    return entries


def _out_of_order(table: Table) -> list[str | None]:
    """For each row, its status if that says so. A column such as Active says so by a No."""
    for column in table.columns:
        down, up = words.OUT_OF_ORDER.split(), words.IN_ORDER.split()
        if _IN_USE.fullmatch(column.heading.key) and not column.fate:
            down, up = (
                [*down, "no", "n", "false", "0", "nein"],
                [*up, "yes", "y", "true", "1", "ja"],
            )
        elif column.fate or not _STATUS.search(column.heading.key):
            continue
        said = {x: re.sub(r"[\W_]", "", text.casefold()) for x, text in column.filled.items()}
        if not set(said.values()) & {*down, *up}:
            continue
        if odd := [cell for cell, word in said.items() if word not in down + up]:
            reading = f"a machine whose {column.title!r} is {column.texts[odd[0]]!r} gets work"
            column.assume(reading, "write Running or Down", column.cells.index(odd[0]))
        told = {x: f"{column.title} {column.texts[x]!r}" for x in said if said[x] in down}
        return list(map(told.get, column.settle("status").cells))
    return []


def _columns(
    table: Table, mentioned: Collection[Name]
) -> tuple[Column, Column | None, list[Column]]:
    """The machine, the group and the count. Of an id and a name, we take what the routings use."""
    counts = [x for x in table.columns if _is_count(x, mentioned)]
    named = [
        x
        for x in table.columns
        if x.filled
        and x not in counts
        and x.heading.role not in ("unapplied", "predecessor", "successor", "shifts", "available")
    ]
    named.sort(key=lambda x: (-overlap(x, mentioned), x.heading.role != "machine", x.heading.rank))
    groups = [x for x in named if _GROUP.search(x.heading.key)]
    named = [x for x in named if x not in groups]
    others = [x for x in named if x.heading.role == "machine" or overlap(x, mentioned)]
    others = others or [x for x in named if not x.heading.key]  # such as "Name"
    # Work centres, each with its machines on several rows or in one cell.
    members = [
        x for x in others[1:] if _is_plural(x) or len(x.texts) == len(table) > len(others[0].texts)
    ]
    if members and not any(overlap(x, mentioned) for x in groups):
        groups, others = others[:1], members
    if not (machine := next(iter(others or groups), None)):
        raise InputError(
            f"{table.top}: the machines need a column Machine, and rows; there is only "
            f"{some([x.title for x in table.columns])}"
        )
    group = next((x.settle("group") for x in groups if x is not machine), None)
    return machine.settle("machine"), group, counts


def _is_plural(column: Column) -> bool:
    return column.title.casefold() in ("machines", "resources", "stations", "maschinen")


def _is_count(column: Column, mentioned: Collection[Name]) -> bool:
    if column.heading.role in WANTED[1] or column.heading.key == "count":
        return True
    numbers = bool(column.filled) and all(map(str.isdigit, column.filled.values()))
    if numbers and column.heading.key == "available":
        reading = f"{column.title!r} is the number of identical machines"
        column.assume(reading, "call it Count, or for a time, Available from")
    if numbers and (_is_plural(column) or column.heading.key in ("unit", "available", "parallel")):
        return True
    if numbers and column.title.casefold().rstrip(".") in ("number", "no", "n", "#"):
        in_order = list(column.texts.values()) == [str(x + 1) for x in range(len(column.cells))]
        if not overlap(column, mentioned) and not (in_order and column.cells[1:]):
            reading = f"{column.title!r} is the number of identical machines"
            column.assume(reading, "call it Count, or if it numbers them, Machine")
            return True
    return False


def _counts(column: Column) -> list:
    return column.optional_numbers("number of machines")


def _apart(names: Name | None, marks: str) -> list[Any]:
    parts = re.split(rf"\s*[{marks}]\s*", "" if names is None else str(names))
    return [name_of(x) for x in parts if x]


def names(entries: list[Entry], draft: Draft) -> Collection[Name]:
    """Of the listed machines and groups, and of identical ones such as Lathe 2."""
    counts = next((x for x in draft.routings.best("count") if x.has_numbers), None)
    pairs = (
        zip(draft.routings_read["machine"].cells, _counts(counts), strict=True) if counts else ()
    )
    more = [Entry(name, None, count, draft.routings.top) for name, count in dict(pairs).items()]
    return machines.members(_sheet(entries + more)) if entries or more else ()


def matched(
    entries: list[Entry], draft: Draft, mentioned: Collection[Name], changing: Collection[Name]
) -> Sheet:
    """The Machines of the declared form, each with its "row" in the list.

    The changeovers or the downtime name those that are `changing`.
    """
    routings, on = draft.routings, draft.routings_read["machine"]
    account, used = routings.account, dict.fromkeys(on.cells)
    members = machines.members(_sheet(entries)) if entries else {}
    strangers = [name for name in used if name not in members]
    if entries and strangers:
        near = nearest(strangers[0], members)
        account.assume(
            on.where(on.cells.index(strangers[0])),
            f"{some(strangers)} cannot be found among the machines, and each is one more",
            "list it there" + f", or spell it {near!r}" * (near is not None),
        )

    def serving(names: Collection[Name]) -> set[Name]:
        reached = {member for name in names for member in members.get(name, ())}
        return {x.machine for x in entries if x.machine in names or reached & {*members[x.machine]}}

    _account_for_idle(entries, serving(mentioned), {*mentioned, *changing}, account)
    needed = {x.machine for x in entries} if account.declared else serving(used)
    entries = [
        x if x.group in used or x.group in changing else x._replace(group=None)
        for x in entries
        if x.machine in needed
    ]
    one_by_one = all(x.machine in used and x.group not in used for x in entries)
    entries += [Entry(name, None, None, routings.top) for name in strangers]
    if one_by_one and (counts := optional(routings.best("count"), "count", _counts)):
        where = routings.best("count")[0].where
        given = {pair: row for row, pair in enumerate(zip(on.cells, counts, strict=True))}
        entries += [Entry(name, None, n, where(row)) for (name, n), row in given.items()]
    if one_by_one and not account.declared:  # then the machines are numbered as they turn up
        place = {name: number for number, name in enumerate(used)}
        entries.sort(key=lambda x: place[x.machine])
    return _sheet(entries)


def in_working_order(entries: list[Entry], draft: Draft) -> list[Entry]:
    """The entries without those that are out of order, whose rows also leave the routings."""
    if not (down := {x.machine: x for x in entries if x.down}):
        return entries
    rest, read = [x for x in entries if x.machine not in down], draft.routings_read
    members = machines.members(_sheet(entries))
    gone = members.keys() - machines.members(_sheet(rest)).keys()
    steps = list(zip(draft.owners, read["place"].cells, strict=True))
    kept = [row for row, name in enumerate(read["machine"].cells) if name not in gone]
    served = {steps[row] for row in kept}
    for step, name in zip(steps, read["machine"].cells, strict=True):
        if step not in served:
            entry = next(x for x in down.values() if {*members[name]} & {*members[x.machine]})
            raise InputError(
                f"{entry.where}: {entry.machine!r} has the {entry.down}, but a step of {step[0]} "
                f"has no other; clear that cell, and say with --downtime until when it is down"
            )
    draft.routings, draft.routings_read = draft.routings.take(kept), taken(read, kept)
    first = next(iter(down.values()))
    reading = f"with the {first.down}, {some(down)} will get no work at all"
    way = "to use a machine once it is repaired, clear that cell and give it --downtime"
    draft.routings.account.assume(first.where, reading, way, weight=Weight.HEAVY)
    return rest


def _sheet(entries: list[Entry]) -> Sheet:
    columns = zip(
        ("machine", "group", "count", "", "row"), zip(*entries, strict=True), strict=False
    )
    return {x: Values(x, cells, lambda row: entries[row].where) for x, cells in columns if x}


def _account_for_idle(
    entries: list[Entry], busy: set[Name], named: set[Name], account: Account
) -> None:
    """If some groups are named, any other may be a slip. If none is, they are mere labels."""
    groups = {x.group for x in entries if x.group in named} - {None}
    unnamed = {
        x.group: x for x in entries if groups and x.group is not None and x.group not in named
    }
    for group, entry in list(unnamed.items())[:100]:
        if (near := slip_for(group, groups)) is not None:
            reading = f"nothing names the group {group!r}, so {entry.machine!r} is not in {near!r}"
            account.assume(entry.where, reading, "spell it so, or else clear it")
            del unnamed[group]
    if unnamed:
        reading = f"nothing names the groups {some(unnamed)}"
        where = next(iter(unnamed.values())).where
        account.assume(where, reading, "if that is a slip, correct it", spare=True)
    if idle := {x.machine: x for x in entries if x.machine not in busy and not account.declared}:
        account.assume(
            next(iter(idle.values())).where,
            f"{some(idle)} cannot be found among the steps, and will get no work",
            "to use a machine, name it or its group in a step",
        )
