"""Tables with several machines on a row, rewritten to one row for each."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from tlbo_jax.errors import MAX_OPTIONS, InputError, check_size
from tlbo_jax.formats.account import Weight, some
from tlbo_jax.planner.cells.grids import UNSAVED
from tlbo_jax.planner.tables import headers, words
from tlbo_jax.planner.tables.table import Column, Table

_OF_A_STEP = "machine", *headers.TIMES, "setup", "wait", "unit"
_TIME = re.compile(rf"[-+]?[0-9][0-9.,:' ]*({'|'.join(headers.SECONDS)})?\.?|{UNSAVED}|#.*", re.I)
_SKIPPED = re.compile(r"x|inf|\u221e|[0:.,]+", re.I)
_BETWEEN = (
    r"\s*(?:-+>|[>\u2192;,|\n])\s*",
    r"\s*(?:-+>|[>\u2192;|\n])\s*|,\s+",
    r"\s*[-/]\s*",
    r"\s+",
)


def long(table: Table) -> Table:
    """The table itself if it has one row an operation already."""
    return _from_pairs(table) or _from_machine_columns(table) or _from_lists(table) or table


def stacked(columns: Sequence[Column | None], picks: Sequence[tuple[int, int]]) -> Column:
    """One column from cells of several: each pick is a row, and the column to take."""
    real = [column for column in columns if column]
    cells = [x.cells[row] if (x := columns[place]) else "" for row, place in picks]
    units = {column.heading.unit for column in real}
    if len(units - {None}) > 1:  # each cell takes its header's unit along
        names = {seconds: word for word, seconds in headers.SECONDS.items()}
        own = [names.get(x.heading.unit or 0, "") if x else "" for x in columns]
        bare = re.compile("[0-9.,]+")
        cells = [
            f"{x} {own[i]}" if bare.fullmatch(str(x).strip()) else x
            for x, (_, i) in zip(cells, picks, strict=True)
        ]
    unit = next(iter(units - {None})) if len(units - {None}) == 1 else None
    return replace(
        real[0],
        title=real[0].title + f" to {real[-1].title}" * (len(real) > 1),
        cells=cells,
        where=lambda i: (columns[picks[i][1]] or real[0]).where(picks[i][0]),
        heading=real[0].heading._replace(unit=unit, rank=0, number=None, odd=()),
    )


def _rewritten(
    table: Table, gone: Sequence[Column], rows: list[int], new: list[Column], layout: str
) -> Table:
    check_size(len(rows), MAX_OPTIONS, "options")
    if idle := sorted(set(range(len(table))) - set(rows)):
        raise InputError(f"{table.where(idle[0])}: the row has no machine with a time")
    remaining = replace(table, columns=[x for x in table.columns if x not in gone]).take(rows)
    return replace(remaining, columns=[*remaining.columns, *new], layout=f"table, {layout}")


def _one_row_a_job(table: Table) -> bool:
    ids = [map(x.texts.get, x.cells) for x in table.every("job", "product")]
    return not _steps(table) and len(set(zip(*ids, strict=True))) == len(table)


def _steps(table: Table) -> list[Column]:
    return [x for x in table.every("step") if x.heading.number is None]


def _as_options(table: Table, columns: Sequence[Column]) -> bool:
    """Several machines are a step's alternatives; or where there is no step, a job's route."""
    if not _steps(table) and not _one_row_a_job(table):
        raise InputError(
            f"{table.top}: {columns[0].title!r} to {columns[-1].title!r} may be a route or "
            f"alternatives; give each job one row, or add a column Step"
        )
    return bool(_steps(table))


def _from_pairs(table: Table) -> Table | None:
    """Machine 1, Time 1, Machine 2, Time 2, and likewise any setups and waits."""

    def family(role: str) -> list[Column]:
        found = table.every(role)
        keys = Counter(x.heading.key for x in found)
        numbered = [x for x in found if x.heading.number is not None]
        alike = [x for x in found if keys[x.heading.key] > 1]
        apart = len({x.heading.number for x in numbered}) == len(numbered) > max(len(alike), 1)
        return sorted(numbered if apart else alike, key=lambda x: x.heading.number or 0)

    for column in family("step") if not table.every("machine") and family("duration") else ():
        table = table.swapped(column, column.named("machine"))  # Step 1, Time 1, Step 2, Time 2
    groups = {role: found for role in _OF_A_STEP if (found := family(role))}
    machines, timed = groups.get("machine", []), not groups.keys().isdisjoint(headers.TIMES)
    if not machines or not table.every("job", "product") or not table.every(*headers.TIMES):
        return None
    if not timed and (not _steps(table) or machines[-1].heading.number is None):
        return None
    options = _as_options(table, machines)
    if not timed:
        machines[0].assume(
            f"{some([x.title for x in machines])} are alternatives, of which a step takes one",
            "if it needs them all, choose the scarcest with --columns machine=HEADER",
        )
    numbers = [x.heading.number for x in machines]
    by_step: dict[str, list[Column | None]] = {}
    for role, found in groups.items():
        by_number = {x.heading.number: x for x in found}
        if (
            len(set(numbers)) == len(numbers)
            and len(by_number) == len(found)
            and set(by_number) <= set(numbers)
        ):
            by_step[role] = [by_number.get(number) for number in numbers]
        elif len(found) == len(machines):
            by_step[role] = list(found)
        else:
            raise InputError(
                f"{table.top}: {found[0].title!r} and its like do not pair up with the machines"
            )
    needed = [x for role, x in by_step.items() if role in ("machine", *headers.TIMES)]
    picks = [
        (row, place)
        for row in range(len(table))
        for place in range(len(machines))
        if any((x := found[place]) and x.cells[row] in x.filled for found in needed)
    ]
    gone = [x for found in groups.values() for x in found]
    gone += [x for x in table.every("step") if x.heading.number is not None]  # which name the steps
    new = [stacked(found, picks) for found in by_step.values()]
    layout = (
        "a pair of columns for each alternative"
        if options
        else "one row a job, in pairs of columns"
    )
    return _rewritten(table, gone, [row for row, _ in picks], new, layout)


def _from_machine_columns(table: Table) -> Table | None:
    """Job, Saw, Mill, Paint, with times below. A blank or a zero passes the machine by."""
    named = [x for x in table.every("machine", "route", "alternative") if x.heading.number is None]
    if not table.every("job", "product") or any(x.heading.rank < 2 or x.chosen for x in named):
        return None
    numeric = [
        x
        for x in table.columns
        if 2 * sum(bool(_TIME.fullmatch(text)) for text in x.filled.values()) >= len(x.filled) > 0
    ]
    figures = [x for x in numeric if x.heading.role == "other" or _is_a_figure(x)]
    timed = [x for x in numeric if _may_be_a_machine(x) and x not in [*_steps(table), *figures]]
    # Beside stocks or sizes, bare numbers are likelier to be more of those.
    if figures and not (all(x.heading.role or x.heading.number is not None for x in timed)):
        return None
    names = [headers.without_unit(x.title) for x in timed]
    stripped = [name for name, x in zip(names, timed, strict=True) if name != x.title]
    general = any(headers.heading(x).key in ("", "run", "cycle", "op", "total") for x in stripped)
    elsewhere = any("mach" in x.heading.key and x.filled for x in table.columns if x not in timed)
    if len(timed) < 2 or general or elsewhere or len(set(names)) < len(names):
        return None
    if not (options := bool(_steps(table))) and not _one_row_a_job(table):
        return None
    real = [
        {cell for cell, x in column.filled.items() if not _SKIPPED.fullmatch(x)} for column in timed
    ]
    picks = [
        (i, k) for i in range(len(table)) for k, x in enumerate(timed) if x.cells[i] in real[k]
    ]
    per_piece = all(x.heading.role == "unit_time" for x in timed)
    times = stacked(timed, picks)
    role = "unit_time" if per_piece else "duration"
    times = replace(times, heading=times.heading._replace(role=role))
    machines = replace(times, title="the headers", cells=[names[k] for _, k in picks]).named(
        "machine"
    )
    how = "goes through them in that order"
    if options:
        how = f"is one step, named in {_steps(table)[0].title!r}, on any of them"
    for column in table.every("total"):
        table = table.swapped(column, column.named("ignored"))
    times.assume(
        f"the columns {some(names)} are machines with their times, and a row {how}, but for blanks",
        "if one is no machine, begin its header with 'Note'; if none is, give --columns "
        "machine=HEADER,duration=HEADER",
        weight=Weight.HEAVY,
    )
    for column in table.every("setup", "wait"):  # which of the machines they are for is not known
        table = table.swapped(column, column.named("unapplied"))
    layout = f"one row {'an operation' if options else 'a job'} and a column a machine"
    return _rewritten(table, timed, [row for row, _ in picks], [machines, times], layout)


def _is_a_figure(column: Column) -> bool:
    """Such as max_lot_size, which says something of the row's job and is no machine's name."""
    said = re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", re.split(r"[(\[]", column.title)[0])
    if not said or column.heading.role not in (None, "duration"):
        return False
    first, last = said[0].casefold(), said[-1].casefold()
    return first in words.STATISTICS or last in words.FIGURES


def _may_be_a_machine(column: Column) -> bool:
    roles = None, "duration", "unit_time", "fixed", "rest", "machine", "step"
    return column.heading.role in roles or column.heading.key == "drawing"


def _from_lists(table: Table) -> Table | None:
    """A job's machines in one cell, and as many times in another."""
    routes, times = table.best("machine", "route"), table.best(*headers.TIMES)
    if not routes or not times or not any(isinstance(x, str) for x in times[0].texts):
        return None
    route, time = routes[0], times[0]
    called_so = bool(re.search("rout|sequence|order|folge", route.heading.key))
    if not any(
        re.search(r"[-\s>\u2192;,|/]", x) for x in route.texts.values()
    ) or not _one_row_a_job(table):
        return None
    for pattern in _BETWEEN:
        stops = [_items(route.texts[cell], pattern) for cell in route.cells]
        if lists := any(len(x) > 1 for x in stops) and _lists_like(time, stops):
            break
    else:
        if called_so and any(len(_items(x, _BETWEEN[0])) > 1 for x in route.texts.values()):
            row = next(
                i
                for i, (a, b) in enumerate(zip(route.cells, time.cells, strict=True))
                if len(_items(route.texts[a], _BETWEEN[0]))
                != len(_items(time.texts[b], _BETWEEN[0]))
            )
            raise InputError(
                f"{time.where(row)}: the route needs one time for each of its machines"
            )
        return None
    if not called_so and any("|" in x for x in route.texts.values()):
        return None  # alternatives, each with its time
    if not called_so:
        route.assume(
            f"the lists in {route.title!r} are read as routes", "for alternatives, write A|B"
        )
    rows = [row for row, listed in enumerate(stops) for _ in listed]
    gone, new = [], []
    for column in table.every("route", *_OF_A_STEP, "family"):
        if (
            items := stops
            if column is route
            else lists
            if column is time
            else _lists_like(column, stops)
        ):
            gone.append(column)
            new.append(replace(column.take(rows), cells=[x for listed in items for x in listed]))
    return _rewritten(table, gone, rows, new, "one row a job, with lists in its cells")


def _items(text: str, pattern: str) -> list[str]:
    inner = text[1:-1] if text[:1] + text[-1:] in ("[]", "()", "{}") else text
    return [x.strip(" '\"") for x in re.split(pattern, inner.strip())]


def _lists_like(column: Column, stops: list[list[str]]) -> list[list[Any]] | None:
    """The column's cells as lists of the same lengths, if some separator makes them so."""
    for pattern in _BETWEEN:
        lists = [_items(column.texts[cell], pattern) for cell in column.cells]
        units = any(item in headers.SECONDS for listed in lists for item in listed)
        if list(map(len, lists)) == list(map(len, stops)) and not units:
            return lists
    return None
