"""What becomes of the columns that nothing was read from, and of the words in a header likewise."""

import re
from collections.abc import Collection, Hashable, Mapping, Sequence

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import Weight, some
from tlbo_jax.planner.declared.form import HEADERS
from tlbo_jax.planner.tables import headers, spreads, times, words
from tlbo_jax.planner.tables.table import Column, Table

UNUSED = "ignored", "not applied", "empty"
# For each role that a second column may just label, the values that were read for it, or None.
Labelled = Mapping[str, Sequence[Hashable] | None]
_PER = {"per", "por", "par", "pro", "je", "na"}
_CONSTRAINING = "unapplied", "from", "to", "alternative", "available", "done"
_LINKING = "predecessor", "successor"  # which only routings and orders can have
_NUMBERS = {  # the fates of columns of numbers, in words
    "duration": "the time on the machine",
    "unit_time": "the time for one piece",
    "batch_time": "the time for one batch",
    "batch_size": "the pieces in one batch",
    "quantity": "the number of pieces",
    "setup": "a time that is added once",
    "wait": "a wait after the step",
    "release": "the earliest start",
    "due": "the due date",
    "weight": "the weight of lateness",
    "available": "when the machine is first free",
    "count": "the number of identical machines",
    "changeover": "the time of the changeover",
}
_HARMLESS_WORDS = {  # in the header of a column with that fate
    "available": {"free", "available", "availability", "next", "first", "verfugbar", "ab"},
    "count": {
        "count",
        "available",
        "parallel",
        "identical",
        "machines",
        "units",
        "number",
        "no",
        "n",
    },
}
_HOURS = re.compile("shift|schicht|calendar|availablehour|availabletime|hoursper(day|week)")
_DOWNTIME = re.compile("downtime|maintenance|unavailable")
_OPERATORS = re.compile(
    "operator|worker|employee|staff|skill|mitarbeiter|personal|tool(ing)?|fixture|mou?ld|werkzeug"
)
_READ_FROM = {  # where we do read a column with that role
    "setup": "a setup is read from the routings, as one time for each row",
    "wait": "a wait is read from the routings, as one time for each row",
    "duration": "the times of the work are read from the routings",
    "due": "due dates are read from the orders or the routings",
    "done": "a quantity done is read from the orders or the routings",
    "available": "when a machine is first free is read from --machines or the routings",
    "alternative": "alternatives are read from the routings, with a row for each in the same step",
    "from": "From and To are read from --changeovers and --downtime",
    "to": "From and To are read from --changeovers and --downtime",
}


def check_headers(table: Table, kind: str) -> None:
    """In a template, a mistyped header is refused before it can cause other errors."""
    if not table.account.declared:
        return
    for column in table.columns:
        role = column.heading.role
        odd = column.heading.odd
        is_known = column.chosen or spreads.role_of(column)
        if column.filled and not is_known and (not role or (odd and role in _NUMBERS)):
            raise InputError(
                f"{column.place}: the header {column.title!r} is not known; "
                f"{_way(kind, True, [column])}"
            )


def close(table: Table, kind: str, labelled: Labelled, taken: Collection[str]) -> dict[str, str]:
    """Accounts for the columns that are still unread, and gives every column's fate by its title.

    A second column for a role in `labelled` is harmless if it is the same wherever those values
    are, as a machine's name is for its number. With None, it always is. The `taken` roles were
    read from other columns.
    """
    unknown = []
    ignored = []
    for column in table.columns:
        role = column.heading.role
        title = column.title
        if column.fate:
            _doubt_header(column, kind)
            continue
        column.settle("ignored" if column.filled else "empty")
        if not column.filled or role == "remark":
            if not role and not column.chosen:
                ignored.append(title)
        elif _is_harmless(column, labelled):
            ignored.append(title)
        elif role in _CONSTRAINING or (role == "machine" and column.heading.number is not None):
            column.leave(f"{_why_left(column)}; to do without, remove the column")
        elif role in _LINKING:
            column.leave("only routings and orders can link jobs; to do without, remove the column")
        elif role == "route":
            column.leave("a job cannot choose between whole routings; keep the rows of one")
        elif role == "priority":
            column.assume(
                f"{title!r} is not used, as 1 may be its highest or its lowest",
                f"for a weight give --columns {headers.choice('weight', title)}, for none weight=",
            )
        elif role in taken and role != "duration" and kind in ("Routings", "Orders"):
            reading = f"{title!r} is not used, since another column gives the {role}"
            column.assume(reading, "keep it in one column of one table")
        else:
            unknown.append(column)
    _doubt_unknown(unknown, kind)
    if ignored:
        table.account.ignore(f"the columns {some(ignored, 40)}")
    return {x.title: str(x.fate) for x in table.columns}


def _why_left(column: Column) -> str:
    """Why a column is not applied: the solver lacks it, or it must be given in another way."""
    own = headers.heading(column.title)  # as it was before its table gave it another role
    if _DOWNTIME.search(own.key):
        return "downtime is read from --downtime, with a From and a To"
    if _HOURS.search(own.key):
        return 'working hours are read from --shifts or a column Shifts, as "Mon-Fri 08:00-16:00"'
    if _OPERATORS.fullmatch(own.key) and own.stem not in ("operators", "workers"):  # a crew's size
        return "a person or a tool is read from the routings' column Operator, with --operators"
    role = "setup" if "setup" in own.key else own.role or ""
    return _READ_FROM.get(role, "this solver has no such constraint")


def _doubt_unknown(columns: list[Column], kind: str) -> None:
    """Lists the unknown columns in one assumption. Numbers and dates weigh more than words."""
    if not columns:
        return
    numeric = [x for x in columns if x.has_numbers]
    titles = some([x.title for x in numeric + [x for x in columns if x not in numeric]], 40)
    way = _way(kind, columns[0].account.declared, columns)
    if numeric:
        doubt = "whose numbers may change the work"
        if len(numeric) < len(columns):
            doubt = f"and the numbers in {some([x.title for x in numeric], 3)} may change the work"
        numeric[0].assume(f"nothing is read from {titles}, {doubt}", way)
    else:
        reading = f"nothing is read from {titles}, which may bear on the work"
        columns[0].assume(reading, way, weight=Weight.SLIGHT)


def _way(kind: str, declared: bool, columns: Sequence[Column]) -> str:
    """The advice on what to do with these unknown columns of that kind of table."""
    way = "give it a header that we know, or a role with --columns"
    if declared or kind not in ("Routings", "Orders"):
        tried = {x.title.casefold() for x in columns}
        known = (header for header, _ in HEADERS[kind].values() if header.casefold() not in tried)
        way = f"call it one of {', '.join(known)}"
    return f"if it is a remark, begin its header with 'Note', and otherwise {way}"


def _doubt_header(column: Column, kind: str) -> None:
    """Lists an assumption if a word such as "weeks" or "1000" may change what numbers mean."""
    fate = str(column.fate)
    odd = [x for x in column.heading.odd if x not in _HARMLESS_WORDS.get(fate, ())]
    per_something = not _PER.isdisjoint(odd)  # which no role can settle
    if fate in _NUMBERS and odd and (per_something or not column.chosen):
        way = "convert the column and rename it"
        if kind not in ("Routings", "Orders"):
            way = "rename the column to confirm it, or begin its header with 'Note'"
        elif not per_something:
            way = f"confirm it with --columns {headers.choice(fate, column.title)}, or else {way}"
        reading = f"{column.title!r} is taken as {_NUMBERS[fate]}"
        reading += f", without heed to {' '.join(odd)!r}"
        spare = fate in ("available", "count", "changeover")
        column.account.assume(column.place, reading, way, spare, Weight.HEAVY)


def _is_harmless(column: Column, labelled: Labelled) -> bool:
    """Whether an unread column is sure to say nothing more about the work."""
    role = column.heading.role or ""
    texts = list(column.texts.values())
    if role in labelled and not column.heading.key.startswith("res"):  # which may be a person
        things = labelled[role]
        return not things or len(set(zip(things, column.cells, strict=True))) == len(set(things))
    if role == "unit":  # of the quantity
        return not times.holds_units(column) and not set(map(str.casefold, texts)) & words.PACKS
    counts_rows = not column.heading.key and texts == list(map(str, range(len(column.cells))))
    return role == "ignored" or counts_rows
