"""What becomes of the columns that nothing was read from, and of the words in a header likewise."""

from collections.abc import Collection, Hashable, Mapping, Sequence

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import some
from tlbo_jax.formats.declared.form import HEADERS
from tlbo_jax.formats.tables import headers, times, words
from tlbo_jax.formats.tables.table import Column, Table

UNUSED = "ignored", "not applied"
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
}


def check_headers(table: Table, kind: str) -> None:
    """In a template, a mistyped header is refused before it can cause other errors."""
    for column in table.columns if table.account.declared else ():
        role, odd = column.heading.role, column.heading.odd
        if column.filled and not column.chosen and (not role or (odd and role in _NUMBERS)):
            raise InputError(
                f"{column.place}: the header {column.title!r} is not known; "
                f"{_way(kind, declared=True)}"
            )


def close(table: Table, kind: str, labelled: Labelled, taken: Collection[str]) -> dict[str, str]:
    """Accounts for them all, and gives the fate of every column by its title.

    A second column for a role in `labelled` is harmless if it is the same wherever those values
    are, as a machine's name is for its number. With None, it always is. The `taken` roles were
    read from other columns.
    """
    unknown, ignored = [], []
    for column in table.columns:
        role, title = column.heading.role, column.title
        if column.fate:
            _doubt_header(column)
            continue
        column.settle("ignored")
        if not column.filled or _is_harmless(column, labelled):
            ignored += [title] * bool(column.filled or not (role or column.chosen))
        elif role in _CONSTRAINING or (role == "machine" and column.heading.number is not None):
            column.leave("this solver has no such constraint; to do without, remove the column")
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
    if unknown:
        reading = f"nothing is read from {some([x.title for x in unknown], 40)}"
        unknown[0].assume(
            f"{reading}, which may bear on the work", _way(kind, table.account.declared)
        )
    if ignored:
        table.account.ignore(f"the columns {some(ignored, 40)}")
    return {x.title: str(x.fate) for x in table.columns}


def _way(kind: str, declared: bool) -> str:
    way = "give it a header that we know, or a role with --columns"
    if declared or kind not in ("Routings", "Orders"):
        way = f"call it one of {', '.join(x for x, _ in HEADERS[kind].values())}"
    return f"if it is a remark, begin its header with 'Note', and otherwise {way}"


def _doubt_header(column: Column) -> None:
    """Words such as "weeks", "actual" or "1000" may change what the numbers mean."""
    fate, odd = str(column.fate), column.heading.odd
    per_something = not _PER.isdisjoint(odd)  # which no role can settle
    if fate in _NUMBERS and odd and (per_something or not column.chosen):
        confirm = f"confirm it with --columns {headers.choice(fate, column.title)}, or else "
        column.assume(
            f"{column.title!r} is taken as {_NUMBERS[fate]}, without heed to {' '.join(odd)!r}",
            confirm * (not per_something) + "convert the column and rename it",
        )


def _is_harmless(column: Column, labelled: Labelled) -> bool:
    role, texts = column.heading.role or "", list(column.texts.values())
    if role in labelled and not column.heading.key.startswith("res"):  # which may be a person
        things = labelled[role]
        return not things or len(set(zip(things, column.cells, strict=True))) == len(set(things))
    if role == "unit":  # of the quantity
        return not times.holds_units(column) and not set(map(str.casefold, texts)) & words.PACKS
    counts_rows = not column.heading.key and texts == list(map(str, range(len(column.cells))))
    return role == "ignored" or counts_rows
