"""The machines that a row names: one, or a list of alternatives."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace

from tlbo_jax.errors import MAX_OPTIONS, InputError, check_size
from tlbo_jax.formats.values import name_of
from tlbo_jax.planner.tables import headers
from tlbo_jax.planner.tables.table import Column, Table
from tlbo_jax.shop.parts import Name

ROLES = "machine", "route", "alternative"
# What separates the machines of a choice: for certain, perhaps, and where all are needed at once.
_CHOICE = re.compile(r"\s*[|;]\s*|,?\s+(?:or|oder)\s+", re.I)
_PERHAPS = re.compile(r"\s*[,/\n]\s*")
_TOGETHER = re.compile(r"\s*(?:[+&>\u2192]|->)\s*|\s+(?:and|und)\s+", re.I)
_TIMES = re.compile(r"\s*[|;/]\s*|,\s+|\s+or\s+")
_BRACKETED = re.compile(r"[\[{](.*)[\]}]")


def alike(names: Iterable[Name]) -> bool:
    """Whether they differ only in their number or letter, as Mill 1 and Mill 2 do."""
    return len({re.sub(r"[0-9]+$|(?<=[ _-])[A-Za-z]$", "", str(name)) for name in names}) == 1


def mentioned(table: Table) -> set[Name]:
    """Every text in the table, and every part of one, that could be a machine's name."""
    texts = {text for column in table.every(*ROLES) for text in column.filled.values()}
    return {
        name_of(x) for text in texts for x in (text, *_split(text), *_split(text, eagerly=True))
    }


def read(table: Table, column: Column, listed: Collection[Name]) -> list[tuple[Name, ...]]:
    """Each row's machines. A name that is `listed` among the machines is never taken apart."""
    others = [x for x in table.every("alternative") if x.title != column.title and x.filled]
    column.check_filled("machine")
    known = {text for x in (column, *others) for text in x.filled.values()}
    found = _lists(column, known, listed)
    timed = any(x.heading.key.startswith("alt") for x in table.every("duration"))
    for other in others:
        # "Alternative" alone may number whole routings, or say yes or no.
        sure = other.chosen or re.search("mach|masch|work|wc|res|platz|station", other.heading.key)
        if sure and not timed:
            more = _lists(other.settle("alternative machine"), known, listed)
            found = [tuple(dict.fromkeys(a + b)) for a, b in zip(found, more, strict=True)]
    if () in found:
        raise InputError(f"{column.where(found.index(()))}: the row names no machine; give it one")
    return found


def one_a_row(table: Table, found: list[tuple[Name, ...]]) -> tuple[Table, list[int]]:
    """The table with a row for each of those machines, and the row that each came from."""
    check_size(sum(map(len, found)), MAX_OPTIONS, "options")
    rows = [row for row, names in enumerate(found) for _ in names]
    table = table.take(rows)
    for times in table.every(*headers.TIMES, "setup", "shortest", "longest"):
        if any(_TIMES.search(text) or text[:1] == "[" for text in times.texts.values()):
            table = table.swapped(times, _shared_out(times, found))
    return table, rows


def _lists(column: Column, known: set[str], listed: Collection[Name]) -> list[tuple[Name, ...]]:
    """Takes each cell of one column apart. The `known` texts are all cells that name machines."""
    of_alternatives = column.heading.role == "alternative"
    places = defaultdict(list)  # where in its cell's list each word stands; None if it is alone
    for text in known:
        parts = _split(text, eagerly=True)
        for place, part in enumerate(parts):
            places[part].append(place if len(parts) > 1 else None)
    bracketed_lists = any(
        _BRACKETED.fullmatch(text) and len(_split(text, eagerly=True)) > 1 for text in known
    )
    doubtful: list[str] = []

    def names(text: str) -> list[str]:
        sure_parts = _split(text)
        all_parts = _split(text, eagerly=True)
        may_be_several = len(all_parts) > 1
        # Beside "extern", "[extern]" is another name, unless brackets hold lists here.
        twin = all_parts != [text] and all_parts[0] in known and not bracketed_lists
        if name_of(text) in listed or (twin and not may_be_several):
            return [text]
        for reading in sure_parts, all_parts:
            if all(name_of(part) in listed for part in reading):
                return reading
        if of_alternatives:
            return all_parts
        if len(sure_parts) > 1:
            return all_parts if "," in text else sure_parts
        if _BRACKETED.fullmatch(text):
            return all_parts
        # "Hall 1/Saw" and "Hall 2/Saw" also share a word, but there each keeps its place.
        roams = any(len(set(places[part])) > 1 for part in all_parts)
        recur = all(len(places[part]) > 1 for part in all_parts)
        if may_be_several and (alike(all_parts) or (roams and recur)):
            return all_parts
        together = _TOGETHER.split(text)
        if len(together) > 1 and all(part in known for part in together):
            column.leave(f"{text!r} is read as one more machine, not as those together")
            return [text]
        numbered_alike = any(len(x) > 1 and alike(x) for x in (together, text.split()))
        if numbered_alike or (may_be_several and text.lstrip("#").upper() != "N/A"):
            doubtful.append(text)
        return [text]

    texts = column.filled if of_alternatives else column.texts
    found = column.read(
        lambda x: tuple(dict.fromkeys(map(name_of, names(texts[x])))) if x in texts else ()
    )
    if doubtful:
        _doubt_whole(column, doubtful)
    return found


def _doubt_whole(column: Column, doubtful: list[str]) -> None:
    """Lists as an assumption that these texts are one machine each, though they look like lists."""
    text = doubtful[0]
    splits = _split(text, eagerly=True), _TOGETHER.split(text), text.split()
    parts = next(parts for parts in splits if len(parts) > 1)
    verb = "and its like are each" if len(doubtful) > 1 else "is"
    column.assume(
        f"{text!r} {verb} one machine",
        f"confirm it in a list of --machines, or for a choice write {'|'.join(parts)}",
        next(row for row, cell in enumerate(column.cells) if column.texts[cell] == text),
    )


def _split(text: str, eagerly: bool = False) -> list[str]:
    """Splits a cell where it surely lists a choice, or `eagerly` also at commas and slashes."""
    bracketed = _BRACKETED.fullmatch(text)
    inner = bracketed[1] if bracketed else text
    parts = _CHOICE.split(inner)
    if eagerly:
        parts = [piece for part in parts for piece in _PERHAPS.split(part)]
    if bracketed and len(parts) == 1:  # as NumPy and MATLAB print a list
        quoted = "'" in inner or '"' in inner
        spaced = re.split(r"(?<=['\"])\s+(?=['\"])" if quoted else r"\s+", inner.strip())
        if inner.strip()[:1] in "'\"" or alike(spaced):
            parts = spaced
    stripped = [part.strip(" '\"" if bracketed else " ") for part in parts]
    return list(filter(None, stripped)) or [text]


def _shared_out(column: Column, found: list[tuple[Name, ...]]) -> Column:
    """Gives each machine its own time, where a cell lists as many times as its row has machines."""
    places = [(place, len(names)) for names in found for place in range(len(names))]
    lists = {x: _TIMES.split(x.strip("[] ")) for x in column.texts if isinstance(x, str)}
    cells = [
        lists[cell][place] if len(lists.get(cell, ())) == length else cell
        for cell, (place, length) in zip(column.cells, places, strict=True)
    ]
    return replace(column, cells=cells)
