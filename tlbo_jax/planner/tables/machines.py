"""The machines that a row names: one, or a list of alternatives."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace

from tlbo_jax.errors import MAX_OPTIONS, check_size
from tlbo_jax.formats.values import name_of
from tlbo_jax.planner.tables import headers
from tlbo_jax.planner.tables.table import Column, Table
from tlbo_jax.shop.parts import Name

ROLES = "machine", "route", "alternative"
_CHOICE = re.compile(r"\s*[|;]\s*|,?\s+(?:or|oder)\s+", re.I)
_PERHAPS = re.compile(r"\s*[,/\n]\s*")
_TOGETHER = re.compile(r"\s*(?:[+&>\u2192]|->)\s*|\s+(?:and|und)\s+", re.I)
_TIMES = re.compile(r"\s*[|;/]\s*|,\s+|\s+or\s+")
_BRACKETED = re.compile(r"[\[{](.*)[\]}]")


def alike(names: Iterable[Name]) -> bool:
    """Whether they differ only in their number or letter, as Mill 1 and Mill 2 do."""
    return len({re.sub(r"[0-9]+$|(?<=[ _-])[A-Za-z]$", "", str(name)) for name in names}) == 1


def mentioned(table: Table) -> set[Name]:
    """All that could be a machine's name there."""
    texts = {text for column in table.every(*ROLES) for text in column.filled.values()}
    return {name_of(x) for text in texts for x in (text, *_split(text, False), *_split(text, True))}


def lists(table: Table, column: Column, listed: Collection[Name]) -> list[tuple[Name, ...]]:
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
    return found


def one_a_row(table: Table, found: list[tuple[Name, ...]]) -> tuple[Table, list[int]]:
    """The table with a row for each of those machines, and the row that each came from."""
    check_size(sum(map(len, found)), MAX_OPTIONS, "options")
    rows = [row for row, names in enumerate(found) for _ in names]
    table = table.take(rows)
    for times in table.every(*headers.TIMES, "setup"):
        if any(_TIMES.search(text) or text[:1] == "[" for text in times.texts.values()):
            table = table.swapped(times, _shared_out(times, found))
    return table, rows


def _lists(column: Column, known: set[str], listed: Collection[Name]) -> list[tuple[Name, ...]]:
    sure = column.heading.role == "alternative"
    places = defaultdict(list)  # where in its cell's list each word stands; None if it is alone
    for text in known:
        for place, part in enumerate(parts := _split(text, True)):
            places[part].append(place if parts[1:] else None)
    bracketed_lists = any(_BRACKETED.fullmatch(x) and _split(x, True)[1:] for x in known)
    doubtful: list[str] = []

    def names(text: str) -> list[str]:
        parts, all_parts = _split(text, False), _split(text, True)
        # Beside "extern", "[extern]" is another name, unless brackets hold lists here.
        twin = all_parts != [text] and all_parts[0] in known and not bracketed_lists
        if name_of(text) in listed or (twin and not all_parts[1:]):
            return [text]
        for reading in parts, all_parts:
            if all(name_of(x) in listed for x in reading):
                return reading
        if len(parts) > 1 or sure or _BRACKETED.fullmatch(text):
            return all_parts if sure or not parts[1:] or "," in text else parts
        # "Hall 1/Saw" and "Hall 2/Saw" also share a word, but there each keeps its place.
        roams = any(len(set(places[part])) > 1 for part in all_parts)
        if all_parts[1:] and (
            alike(all_parts) or (roams and all(places[x][1:] for x in all_parts))
        ):
            return all_parts
        together, spaced = _TOGETHER.split(text), text.split()
        if together[1:] and all(part in known for part in together):
            column.leave(f"{text!r} is read as one more machine, not as those together")
        elif (all_parts[1:] and text.lstrip("#").upper() != "N/A") or any(
            x[1:] and alike(x) for x in (together, spaced)
        ):
            doubtful.append(text)
        return [text]

    texts = column.filled if sure else column.texts
    found = column.read(
        lambda x: tuple(dict.fromkeys(map(name_of, names(texts[x])))) if x in texts else ()
    )
    if doubtful:
        parts = next(
            x
            for x in (_split(doubtful[0], True), _TOGETHER.split(doubtful[0]), doubtful[0].split())
            if x[1:]
        )
        column.assume(
            f"{doubtful[0]!r}{' and its like are each' if doubtful[1:] else ' is'} one machine",
            f"confirm it in a list of --machines, or for a choice write {'|'.join(parts)}",
            next(row for row, cell in enumerate(column.cells) if column.texts[cell] == doubtful[0]),
        )
    return found


def _split(text: str, eagerly: bool) -> list[str]:
    inner = found[1] if (found := _BRACKETED.fullmatch(text)) else text
    parts = _CHOICE.split(inner)
    parts = [x for part in parts for x in _PERHAPS.split(part)] if eagerly else parts
    if found and not parts[1:]:  # as NumPy and MATLAB print a list
        spaced = re.split(
            r"(?<=['\"])\s+(?=['\"])" if "'" in inner or '"' in inner else r"\s+", inner.strip()
        )
        parts = spaced if inner.strip()[:1] in "'\"" or alike(spaced) else parts
    return [x for part in parts if (x := part.strip(" '\"" if found else " "))] or [text]


def _shared_out(column: Column, found: list[tuple[Name, ...]]) -> Column:
    """A list of times goes with a list of machines of the same length."""
    places = [(place, len(names)) for names in found for place in range(len(names))]
    lists = {x: _TIMES.split(x.strip("[] ")) for x in column.texts if isinstance(x, str)}
    cells = [
        lists[cell][place] if len(lists.get(cell, ())) == length else cell
        for cell, (place, length) in zip(column.cells, places, strict=True)
    ]
    return replace(column, cells=cells)
