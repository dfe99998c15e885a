"""The columns Operator and Attended of the routings: who is needed for a step, and for how long."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import Weight, some
from tlbo_jax.formats.values import name_of, nearest, slip_for
from tlbo_jax.planner.declared import machines
from tlbo_jax.planner.declared.form import ALL, SETUP, Sheet, cells
from tlbo_jax.planner.tables.draft import Draft
from tlbo_jax.planner.tables.table import Column, Table, one_of
from tlbo_jax.shop.parts import Name

NEEDS_A_LIST = "list the operators with --operators FILE, or in the sheet Operators"
_CHOICE = re.compile(r"\s*\|\s*|,?\s+(?:or|oder)\s+", re.I)
# These make a choice too, unless all of them are needed. A name may hold one of the second kind.
_PERHAPS = re.compile(r"\s*[;\n]\s*"), re.compile(r"\s*[,/]\s*")
_TOGETHER = re.compile(r"[+&]|\s(and|und)\s", re.I)
_FIRST_NAMES = "Nat", "Nan", "Na"  # which elsewhere pass for NaT, NaN and N/A
_PARTS = {"all": ALL, "setup": SETUP, "setuponly": SETUP}


def with_roles(table: Table, chosen: Mapping[str, str], has_list: bool) -> Table:
    """Gives the two columns their roles, unless the user has `chosen` others.

    Without a list of operators, only their very headers count.
    """
    for column in table.columns:
        role = column.heading.key
        if role not in ("operator", "attended") or (
            column.chosen and column.heading.role in chosen
        ):
            continue
        counts_them = column.title.casefold() == "operators" and column.has_numbers
        is_like = has_list and column.heading.number is None and not counts_them
        if is_like or column.title.casefold() == role:
            table = table.with_role(column, "ignored" if role in chosen else role)
    return table


def filled(column: Column) -> dict[Any, str]:
    """The text of each distinct cell that names someone."""
    return {
        x: text for x, text in column.texts.items() if x in column.filled or text in _FIRST_NAMES
    }


def columns_in(table: Table) -> list[Column]:
    """The columns of operators that name anyone."""
    return list(filter(filled, table.every("operator")))


def operators_in(table: Table, listed: Sheet) -> Sheet:
    """Reads the column Operator, if there is a list to look its names up in.

    Each cell becomes a tuple of operators and skills, or None if it needs nobody.
    """
    found = columns_in(table)
    if not listed or not found:
        return {}
    column = one_of(found, "operator")
    return {"operator": column.holding(named(column, machines.members(listed)))}


def named(column: Column, known: Collection[Name]) -> list[tuple[Name, ...] | None]:
    """Takes each cell apart into the `known` operators and skills, or refuses it."""
    texts = filled(column)

    def names(cell: Any) -> tuple[Name, ...] | None:
        if cell not in texts:
            return None
        found = _split(texts[cell], known)
        for name in found:
            if name not in known:
                raise InputError(_unknown(name, known))
        return tuple(dict.fromkeys(found))

    return column.read(names)


def _split(text: str, known: Collection[Name]) -> list[Name]:
    """Splits a choice. A known name, such as "Smith, Ann", is never taken apart."""
    parts = [text]
    for separator in _CHOICE, *_PERHAPS:
        pieces = ([x] if name_of(x) in known else separator.split(x) for x in parts)
        parts = [piece for own in pieces for piece in own if piece]
    return list(map(name_of, parts or [text]))


def _unknown(name: Name, known: Collection[Name]) -> str:
    if _TOGETHER.search(str(name)):
        way = "a step takes only one, so name the scarcest, or write a choice as Ann|Bob"
    elif (near := nearest(name, known)) is not None:
        way = f"is it {near!r}?"
    else:
        way = "add it to the list of operators, or leave the cell blank"
    return f"{name!r} is no operator, nor a skill that one has; {way}"


def fill(draft: Draft, listed: Sheet, count: int | None) -> None:
    """Puts the column Attended into the draft, and accounts for what cannot be applied.

    The shop may have a `count` of identical operators in place of the `listed` ones.
    """
    table = draft.routings
    naming = columns_in(table)
    attended = [x for x in table.every("attended") if x.filled]
    if attended and (listed or count):
        column = one_of(attended, "attended")
        draft.keep("attended", column, _parts(column))
    if naming and listed:
        _doubt_lists(naming[0], machines.members(listed))
    elif naming:
        _refuse_pairs(draft, naming[0])
    cause = f"with {count} identical operators, any of them takes any step; " if count else ""
    for column in naming + attended:
        if not column.fate:
            column.leave(f"{cause}to apply it, {NEEDS_A_LIST}; to do without, remove the column")


def _parts(column: Column) -> list[str | None]:
    def part(cell: Any) -> str | None:
        if cell not in column.filled:
            return None
        text = column.texts[cell]
        found = _PARTS.get(re.sub(r"[\W_]", "", text.casefold()))
        if not found:
            raise InputError(
                f"{text!r} does not say for how long the operator is needed; write {ALL} or "
                f"{SETUP}, or for nobody leave Operator blank"
            )
        return found

    return column.read(part)


def _doubt_lists(column: Column, known: Collection[Name]) -> None:
    """A list of names, with no | or "or" between them, may also be a crew."""
    for cell, text in column.filled.items():
        parts = _split(text, known)
        if len(parts) > len(_CHOICE.split(text)):
            reading = f"{text!r} is a choice, and the step takes one of them"
            way = f"to confirm the choice, write {'|'.join(map(str, parts))}"
            where = column.where(column.cells.index(cell))
            column.account.assume(where, reading, way, spare=True)
            return


def _refuse_pairs(draft: Draft, column: Column) -> None:
    """Rows that differ only in their operator would be refused as repeats, which is no help."""
    read = draft.routings_read
    options = zip(draft.owners, read["place"].cells, read["machine"].cells, strict=True)
    first: dict[tuple, Any] = {}
    for row, (option, cell) in enumerate(zip(options, column.cells, strict=True)):
        if first.setdefault(option, cell) != cell:
            raise InputError(
                f"{column.where(row)}: a step of {draft.owners[row]} has a row for each of several "
                f"operators on the same machine; {NEEDS_A_LIST}"
            )


def account_for_idle(listed: Sheet, draft: Draft, others: Collection[Name]) -> None:
    """Lists the operators and skills that no step names. Another table names the `others`."""
    account = draft.routings.account
    where = listed["operator"].where
    used = {name for names in set(cells(draft.routings_read, "operator")) for name in names or ()}
    if not used:
        reading = "no step names an operator or a skill, so nobody is needed"
        way = "name them in a column Operator of the routings"
        account.assume(where(0), reading, way, spare=True, weight=Weight.HEAVY)
        return
    entries = list(zip(listed["operator"].cells, listed["skill"].cells, strict=True))
    mentioned = {None, *used, *others}
    unnamed = {skill: row for row, (_, skill) in enumerate(entries) if skill not in mentioned}
    for skill, row in list(unnamed.items())[:100]:
        if (near := slip_for(skill, used)) is not None:
            operator, _ = entries[row]
            reading = f"nothing names the skill {skill!r}, and {operator!r} does not have {near!r}"
            account.assume(where(row), reading, "if it is that, spell it so", True, Weight.USUAL)
            del unnamed[skill]
    if unnamed:
        reading = f"nothing names the skills {some(unnamed)}"
        way = "if that is a slip, correct it"
        account.assume(where(min(unnamed.values())), reading, way, spare=True)
    members = machines.members(listed)
    busy = {member for name in used for member in members[name]}
    idle = {name: row for row, (name, _) in enumerate(entries) if busy.isdisjoint(members[name])}
    if idle:
        reading = f"no step needs {some(idle)}, who will get no work"
        way = "to use an operator, name them or one of their skills in a step"
        account.assume(where(min(idle.values())), reading, way, spare=True)
