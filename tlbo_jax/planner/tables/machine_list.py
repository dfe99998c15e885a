"""The list of machines, with their groups and counts, matched with those that the steps name."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from tlbo_jax.errors import MAX_MACHINES, InputError, check_size
from tlbo_jax.formats.account import Account, Weight, some
from tlbo_jax.formats.values import name_of, nearest, slip_for
from tlbo_jax.planner.cells.grids import Grid
from tlbo_jax.planner.declared import machines
from tlbo_jax.planner.declared.form import UNLIMITED, Sheet, Values, taken
from tlbo_jax.planner.tables import hours, rows, speeds, words
from tlbo_jax.planner.tables.draft import Draft
from tlbo_jax.planner.tables.table import Column, Table, optional
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.ticks import Exact

_Count = Exact | str  # the number of identical machines, or `UNLIMITED`
_COUNT_ROLES = "count", "quantity"
WANTED = ("machine",), _COUNT_ROLES
_GROUP = re.compile("group|gruppe|typ|pool|class|categor|famil")
_STATUS = re.compile("statu|state|condition|zustand")
_IN_USE = re.compile("(is)?(active|available|enabled|operational|inservice|inuse|aktiv)")
_OF_TIME = dict.fromkeys(("setup", "wait", "due", "deadline", "duration"), "unapplied")
_NO_NAMES = "unapplied", "predecessor", "successor", "shifts", "available", "speed"
_HOURS = re.compile("(shift|schicht|calendar|kalender|.*hour|working|arbeitszeit|availabilit).*")


class Entry(NamedTuple):
    """One machine in one group. A machine in several groups has an entry for each."""

    machine: Name
    group: Name | None
    copies: _Count | None
    where: str
    row: int | None = None  # in the list of machines
    down: str | None = None  # its status, if that says that it is out of order


class _Columns(NamedTuple):
    machine: Column
    group: Column | None
    counts: list[Column]


def table_of(grid: Grid, account: Account) -> Table:
    table = rows.below(grid, rows.header_row(grid, {}, WANTED).row, {}, account)
    for column in table.every("release"):
        if column.heading.stem == "arrival" and column.heading.odd:  # a figure of its queue
            table = table.with_role(column, None)
    table = hours.with_one_column(table.renamed(_OF_TIME | {"release": "available"}))
    for column in table.columns:
        if _holds_shifts(column, table, grid):
            table = table.with_role(column, "shifts")
        elif column.heading.key in ("freefrom", "verfugbarab"):
            table = table.with_role(column, "available")
    keys = [column.with_role(None) for column in table.columns[:1]]
    return speeds.with_role(rows.without_notes(table, keys, list(table.columns)))


def _holds_shifts(column: Column, table: Table, grid: Grid) -> bool:
    if not _HOURS.fullmatch(column.heading.key):
        return False
    texts = column.filled.values()
    if any(re.search("[0-9m] ?(-|\u2013|to) ?[0-9]", text) for text in texts):
        return True
    if column.heading.key != "shift" or table.every("shifts"):  # beside hours, it names them
        return False
    counted = all(text.isdigit() and int(text) for text in texts)  # as in 2 shifts
    return table.account.declared or (bool(grid.file) and not counted)


def listed_names(entries: list[Entry]) -> list[Name | None]:
    """The machine and the group of each entry."""
    return [name for entry in entries for name in (entry.machine, entry.group)]


def belongs(table: Table, mentioned: Collection[Name]) -> bool:
    """Whether a sheet beside the routings is their list of machines, and not one of downtime."""
    entries = read(table, mentioned)
    named = any(name in mentioned for name in listed_names(entries))
    return named and not _repeated(entries, table)


def _repeated(entries: list[Entry], table: Table) -> Entry | None:
    """The first entry that lists a machine again, and not for another group or shift."""
    first: dict[tuple, Entry] = {}
    for entry in entries:
        shifts = (x.cells[entry.row or 0] for x in table.every("shifts"))
        if first.setdefault((entry.machine, entry.group, *shifts), entry) is not entry:
            return entry
    return None


def overlap(column: Column, names: Collection[Name]) -> int:
    """How many of the column's distinct cells are among these names."""
    return sum(name_of(text) in names for text in column.texts.values())


def read(table: Table, mentioned: Collection[Name]) -> list[Entry]:
    """The entries of the list. The `mentioned` names are those that occur in the routings."""
    machine, group, counts = _columns(table, mentioned)
    blanks = [None] * len(table)
    by_row = zip(
        machine.names("machine"),
        group.optional_names() if group else blanks,
        _counts_among(counts) or blanks,
        _out_of_order(table) or blanks,
        strict=True,
    )
    lists_members = _is_plural(machine) and group is not None
    entries = []
    for row, (cell, groups, count, down) in enumerate(by_row):
        names = _apart(cell, "|;,") if lists_members else [cell]
        in_groups: Sequence[Name | None] = _apart(groups, "|;") or [None]
        for name in names:
            entries += [Entry(name, x, count, table.where(row), row, down) for x in in_groups]
    check_size(len(entries), MAX_MACHINES, "rows of machines", table.top)
    if entry := _repeated(entries, table):
        reading = f"{entry.machine!r} is listed twice, and counts once"
        table.account.assume(entry.where, reading, "give each machine its own name, or a Count")
    return entries


def _out_of_order(table: Table) -> list[str | None]:
    """For each row, its status if that says so. A column such as Active says so by a No."""
    for column in table.columns:
        yes_or_no = _IN_USE.fullmatch(column.heading.key)
        if column.fate or not (yes_or_no or _STATUS.search(column.heading.key)):
            continue
        down = words.OUT_OF_ORDER.split()
        up = words.IN_ORDER.split()
        if yes_or_no:
            down += ["no", "n", "false", "0", "nein"]
            up += ["yes", "y", "true", "1", "ja"]
        said = {x: re.sub(r"[\W_]", "", text.casefold()) for x, text in column.filled.items()}
        if not set(said.values()) & {*down, *up}:
            continue
        if odd := [cell for cell, word in said.items() if word not in down + up]:
            reading = f"a machine whose {column.title!r} is {column.texts[odd[0]]!r} gets work"
            column.assume(reading, "write Running or Down", column.cells.index(odd[0]))
        statuses = {x: f"{column.title} {column.texts[x]!r}" for x in said if said[x] in down}
        return list(map(statuses.get, column.settle("status").cells))
    return []


def _columns(table: Table, mentioned: Collection[Name]) -> _Columns:
    """Tells the list's columns apart. Of an id and a name, we take what the routings use."""
    counts = [x for x in table.columns if _is_count(x, mentioned)]
    named = [
        x for x in table.columns if x.filled and x not in counts and x.heading.role not in _NO_NAMES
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
        groups = others[:1]
        others = members
    machine = next(iter(others or groups), None)
    if not machine:
        raise InputError(
            f"{table.top}: the machines need a column Machine, and rows; there is only "
            f"{some([x.title for x in table.columns])}"
        )
    group = next((x.settle("group") for x in groups if x is not machine), None)
    return _Columns(machine.settle("machine"), group, counts)


def _is_plural(column: Column) -> bool:
    return column.title.casefold() in ("machines", "resources", "stations", "maschinen")


def _is_count(column: Column, mentioned: Collection[Name]) -> bool:
    """Whether the column counts identical machines. A guess is listed as an assumption."""
    if column.heading.role in _COUNT_ROLES or column.heading.key == "count":
        return True
    numbers = bool(column.filled) and all(map(str.isdigit, column.filled.values()))
    if numbers and column.heading.key == "available":
        reading = f"{column.title!r} is the number of identical machines"
        column.assume(reading, "call it Count, or for a time, Available from")
    if numbers and (_is_plural(column) or column.heading.key in ("unit", "available", "parallel")):
        return True
    if numbers and column.title.casefold().rstrip(".") in ("number", "no", "n", "#"):
        in_order = list(column.texts.values()) == [str(x + 1) for x in range(len(column.cells))]
        if not overlap(column, mentioned) and not (in_order and len(column.cells) > 1):
            reading = f"{column.title!r} is the number of identical machines"
            column.assume(reading, "call it Count, or if it numbers them, Machine")
            return True
    return False


def _counts_among(columns: Sequence[Column]) -> list[_Count | None] | None:
    """Reads the counts, if there are any. A column that says unlimited needs no numbers."""

    def says_unlimited(column: Column) -> bool:
        return bool(_unlimited(column)) or any(
            slip_for(x, [UNLIMITED]) for x in column.filled.values()
        )

    columns = [replace(x, chosen=True) if says_unlimited(x) else x for x in columns]
    return optional(columns, "count", _counts)


def _counts(column: Column) -> list[_Count | None]:
    unlimited = _unlimited(column)
    for cell, text in column.filled.items():
        if cell not in unlimited and text.replace(" ", "").isalpha():
            raise InputError(
                f"{column.where(column.cells.index(cell))}: {text!r} is no number of machines; "
                f"write a whole number from 1, or {UNLIMITED}"
            )
    others = replace(column, cells=[None if x in unlimited else x for x in column.cells])
    numbers = others.optional_numbers("number of machines")
    return [UNLIMITED if x in unlimited else n for x, n in zip(column.cells, numbers, strict=True)]


def _unlimited(column: Column) -> set[object]:
    return {cell for cell, text in column.filled.items() if text.casefold() in words.UNLIMITED}


def _apart(names: Name | None, marks: str) -> list[Name]:
    """Splits a cell at any of these marks."""
    parts = re.split(rf"\s*[{marks}]\s*", "" if names is None else str(names))
    return [name_of(x) for x in parts if x]


def all_names(entries: list[Entry], draft: Draft) -> Collection[Name]:
    """The names of the listed machines and groups, and of identical ones such as Lathe 2."""
    column = next((x for x in draft.routings.best("count") if x.has_numbers), None)
    if column:
        counts = dict(zip(draft.routings_read["machine"].cells, _counts(column), strict=True))
        entries = entries + [Entry(name, None, n, draft.routings.top) for name, n in counts.items()]
    return machines.members(_sheet(entries)) if entries else ()


def matched(
    entries: list[Entry],
    draft: Draft,
    mentioned: Collection[Name],
    named_elsewhere: Collection[Name],
) -> Sheet:
    """The Machines of the declared form, each with its "row" in the list.

    The machines and groups that are `named_elsewhere` occur in another table.
    """
    routings = draft.routings
    on = draft.routings_read["machine"]
    account = routings.account
    used = dict.fromkeys(on.cells)
    members = machines.members(_sheet(entries)) if entries else {}
    strangers = [name for name in used if name not in members]
    if entries and strangers:
        near = nearest(strangers[0], members)
        way = "list it there"
        if near is not None:
            way += f", or spell it {near!r}"
        account.assume(
            on.where(on.cells.index(strangers[0])),
            f"{some(strangers)} cannot be found among the machines, and each is one more",
            way,
        )

    def serving(names: Collection[Name]) -> set[Name]:
        """The listed machines that could get work from steps with these names."""
        reached = {member for name in names for member in members.get(name, ())}
        return {x.machine for x in entries if x.machine in names or reached & {*members[x.machine]}}

    _account_for_idle(entries, serving(mentioned), {*mentioned, *named_elsewhere}, account)
    needed = {x.machine for x in entries} if account.declared else serving(used)
    entries = [
        x if x.group in used or x.group in named_elsewhere else x._replace(group=None)
        for x in entries
        if x.machine in needed
    ]
    without_groups = all(x.machine in used and x.group not in used for x in entries)
    entries += [Entry(name, None, None, routings.top) for name in strangers]
    if without_groups and (counts := _counts_among(routings.best("count"))):
        where = routings.best("count")[0].where
        given = {pair: row for row, pair in enumerate(zip(on.cells, counts, strict=True))}
        entries += [Entry(name, None, n, where(row)) for (name, n), row in given.items()]
    if without_groups and not account.declared:  # then the machines are numbered as they turn up
        place = {name: number for number, name in enumerate(used)}
        entries.sort(key=lambda x: place[x.machine])
    return _sheet(entries)


def in_working_order(entries: list[Entry], draft: Draft) -> list[Entry]:
    """The entries without those that are out of order, whose rows also leave the routings."""
    down = {entry.machine: entry for entry in entries if entry.down}
    if not down:
        return entries
    rest = [x for x in entries if x.machine not in down]
    read = draft.routings_read
    members = machines.members(_sheet(entries))
    gone = members.keys() - machines.members(_sheet(rest)).keys()
    steps = list(zip(draft.owners, read["place"].cells, strict=True))
    kept = [row for row, name in enumerate(read["machine"].cells) if name not in gone]
    served = {steps[row] for row in kept}
    for (owner, place), name in zip(steps, read["machine"].cells, strict=True):
        if (owner, place) not in served:
            entry = next(x for x in down.values() if {*members[name]} & {*members[x.machine]})
            raise InputError(
                f"{entry.where}: {entry.machine!r} has the {entry.down}, but a step of {owner} "
                f"has no other; clear that cell, and say with --downtime until when it is down"
            )
    draft.routings = draft.routings.take(kept)
    draft.routings_read = taken(read, kept)
    first = next(iter(down.values()))
    reading = f"with the {first.down}, {some(down)} will get no work at all"
    way = "to use a machine once it is repaired, clear that cell and give it --downtime"
    draft.routings.account.assume(first.where, reading, way, weight=Weight.HEAVY)
    return rest


def _sheet(entries: list[Entry]) -> Sheet:
    """The entries as the Machines of the declared form."""
    if not entries:
        return {}
    columns: dict[str, Sequence[object]] = {
        "machine": tuple(entry.machine for entry in entries),
        "group": tuple(entry.group for entry in entries),
        "count": tuple(entry.copies for entry in entries),
        "row": tuple(entry.row for entry in entries),
    }
    return {
        role: Values(role, cells, lambda row: entries[row].where) for role, cells in columns.items()
    }


def _account_for_idle(
    entries: list[Entry], busy: set[Name], named: set[Name], account: Account
) -> None:
    """Lists as assumptions the machines that are not `busy`, and the groups that are not `named`.

    If some groups are named, any other may be a slip. If none is, they are mere labels.
    """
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
