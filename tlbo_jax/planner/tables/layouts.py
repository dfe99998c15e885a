"""Tables with several machines on a row, rewritten to one row for each."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from tlbo_jax.errors import MAX_OPTIONS, InputError, check_size
from tlbo_jax.formats.account import Weight, some
from tlbo_jax.planner.cells.grids import UNSAVED
from tlbo_jax.planner.tables import headers, words
from tlbo_jax.planner.tables.table import Column, Table

_OF_A_STEP = "machine", *headers.TIMES, "setup", "wait", "unit"
_TIME = re.compile(rf"[-+]?[0-9][0-9.,:' ]*({'|'.join(headers.SECONDS)})?\.?|{UNSAVED}|#.*", re.I)
_SKIPPED = re.compile(r"x|inf|\u221e|[0:.,]+", re.I)
_BETWEEN = (  # what may separate the items of a list in a cell, the likeliest first
    r"\s*(?:-+>|[>\u2192;,|\n])\s*",
    r"\s*(?:-+>|[>\u2192;|\n])\s*|,\s+",
    r"\s*[-/]\s*",
    r"\s+",
)


def long(table: Table) -> Table:
    """Rewrites the table to one row an operation. One that is so already is returned itself."""
    return _from_pairs(table) or _from_machine_columns(table) or _from_lists(table) or table


def _stacked(columns: Sequence[Column | None], picks: Sequence[tuple[int, int]]) -> Column:
    """Makes one column from cells of several. Each pick is a row and a position in `columns`."""
    real = [column for column in columns if column]
    cells = [column.cells[row] if (column := columns[place]) else "" for row, place in picks]
    units = {column.heading.unit for column in real} - {None}
    if len(units) > 1:  # each cell takes its header's unit along
        word_for = {seconds: word for word, seconds in headers.SECONDS.items()}
        unit_words = [word_for.get(x.heading.unit or 0, "") if x else "" for x in columns]
        bare = re.compile("[0-9.,]+")
        cells = [
            f"{cell} {unit_words[place]}" if bare.fullmatch(str(cell).strip()) else cell
            for cell, (_, place) in zip(cells, picks, strict=True)
        ]

    def where(index: int) -> str:
        row, place = picks[index]
        return (columns[place] or real[0]).where(row)

    unit = next(iter(units)) if len(units) == 1 else None
    return replace(
        real[0],
        title=f"{real[0].title} to {real[-1].title}" if len(real) > 1 else real[0].title,
        cells=cells,
        where=where,
        heading=real[0].heading._replace(unit=unit, rank=0, number=None, odd=()),
    )


def _rewritten(
    table: Table, gone: Sequence[Column], rows: list[int], new: list[Column], layout: str
) -> Table:
    """The table with these `rows`, and with the `new` columns in place of the `gone`."""
    check_size(len(rows), MAX_OPTIONS, "options")
    if idle := sorted(set(range(len(table))) - set(rows)):
        raise InputError(f"{table.where(idle[0])}: the row has no machine with a time")
    remaining = replace(table, columns=[x for x in table.columns if x not in gone]).take(rows)
    return replace(remaining, columns=[*remaining.columns, *new], layout=f"table, {layout}")


def _one_row_a_job(table: Table) -> bool:
    ids = [map(x.texts.get, x.cells) for x in table.every("job", "product")]
    return not _steps(table) and len(set(zip(*ids, strict=True))) == len(table)


def _steps(table: Table) -> list[Column]:
    """The columns that name a row's step, unlike Step 1 and Step 2."""
    return [x for x in table.every("step") if x.heading.number is None]


def _as_options(table: Table, columns: Sequence[Column]) -> bool:
    """Whether the machines in these columns are a step's alternatives, and not a job's route."""
    if not _steps(table) and not _one_row_a_job(table):
        raise InputError(
            f"{table.top}: {columns[0].title!r} to {columns[-1].title!r} may be a route or "
            f"alternatives; give each job one row, or add a column Step"
        )
    return bool(_steps(table))


def _series(table: Table, role: str) -> list[Column]:
    """The columns with this role that are numbered, or that repeat one header, in their order."""
    found = table.every(role)
    keys = Counter(column.heading.key for column in found)
    numbered = [column for column in found if column.heading.number is not None]
    repeated = [column for column in found if keys[column.heading.key] > 1]
    distinct = len({column.heading.number for column in numbered}) == len(numbered)
    series = numbered if distinct and len(numbered) > max(len(repeated), 1) else repeated
    return sorted(series, key=lambda column: column.heading.number or 0)


def _lined_up(table: Table, series: list[Column], machines: list[Column]) -> list[Column | None]:
    """For each column of machines, the one of the series that goes with it."""
    numbers = [column.heading.number for column in machines]
    by_number = {column.heading.number: column for column in series}
    distinct = len(set(numbers)) == len(numbers) and len(by_number) == len(series)
    if distinct and set(by_number) <= set(numbers):
        return [by_number.get(number) for number in numbers]
    if len(series) == len(machines):
        return list(series)
    raise InputError(
        f"{table.top}: {series[0].title!r} and its like do not pair up with the machines"
    )


def _from_pairs(table: Table) -> Table | None:
    """Rewrites Machine 1, Time 1, Machine 2, Time 2, and likewise any setups and waits."""
    if not table.every("machine") and _series(table, "duration"):
        for column in _series(table, "step"):  # Step 1, Time 1, Step 2, Time 2
            table = table.with_role(column, "machine")
    by_role = {role: series for role in _OF_A_STEP if (series := _series(table, role))}
    machines = by_role.get("machine", [])
    timed = any(role in by_role for role in headers.TIMES)
    if not machines or not table.every("job", "product") or not table.every(*headers.TIMES):
        return None
    if not timed and (not _steps(table) or machines[-1].heading.number is None):
        return None
    if _as_options(table, machines):
        layout = "a pair of columns for each alternative"
    else:
        layout = "one row a job, in pairs of columns"
    if not timed:
        machines[0].assume(
            f"{some([x.title for x in machines])} are alternatives, of which a step takes one",
            "if it needs them all, choose the scarcest with --columns machine=HEADER",
        )
    lined_up = {role: _lined_up(table, series, machines) for role, series in by_role.items()}
    needed = [series for role, series in lined_up.items() if role in ("machine", *headers.TIMES)]
    picks = [
        (row, place)
        for row in range(len(table))
        for place in range(len(machines))
        if any((x := series[place]) and x.cells[row] in x.filled for series in needed)
    ]
    gone = [column for series in by_role.values() for column in series]
    gone += [x for x in table.every("step") if x.heading.number is not None]  # which name the steps
    new = [_stacked(series, picks) for series in lined_up.values()]
    return _rewritten(table, gone, [row for row, _ in picks], new, layout)


def _from_machine_columns(table: Table) -> Table | None:
    """Rewrites Job, Saw, Mill, Paint, with times below. A blank or a zero skips the machine."""
    timed = _machine_columns(table)
    steps = _steps(table)
    if not timed or not (steps or _one_row_a_job(table)):
        return None
    names = [headers.without_unit(column.title) for column in timed]
    visits = [
        {cell for cell, text in column.filled.items() if not _SKIPPED.fullmatch(text)}
        for column in timed
    ]
    picks = [
        (row, place)
        for row in range(len(table))
        for place, column in enumerate(timed)
        if column.cells[row] in visits[place]
    ]
    per_piece = all(column.heading.role == "unit_time" for column in timed)
    times = _stacked(timed, picks).with_role("unit_time" if per_piece else "duration")
    machines = replace(times, title="the headers", cells=[names[place] for _, place in picks])
    if steps:
        how = f"is one step, named in {steps[0].title!r}, on any of them"
        layout = "one row an operation and a column a machine"
    else:
        how = "goes through them in that order"
        layout = "one row a job and a column a machine"
    times.assume(
        f"the columns {some(names)} are machines with their times, and a row {how}, but for blanks",
        "if one is no machine, begin its header with 'Note'; if none is, give --columns "
        "machine=HEADER,duration=HEADER",
        weight=Weight.HEAVY,
    )
    # Which of the machines a setup or a wait is for is not known.
    table = table.renamed({"total": "ignored", "setup": "unapplied", "wait": "unapplied"})
    new = [machines.with_role("machine"), times]
    return _rewritten(table, timed, [row for row, _ in picks], new, layout)


def _machine_columns(table: Table) -> list[Column]:
    """The columns of times whose headers are machines. None are, in any other layout."""
    named = [x for x in table.every("machine", "route", "alternative") if x.heading.number is None]
    if not table.every("job", "product") or any(x.heading.rank < 2 or x.chosen for x in named):
        return []
    numeric = [column for column in table.columns if _is_mostly_times(column)]
    figures = [x for x in numeric if x.heading.role == "other" or _is_a_figure(x)]
    timed = [x for x in numeric if _may_be_a_machine(x) and x not in [*_steps(table), *figures]]
    # Beside stocks or sizes, bare numbers are likelier to be more of those.
    if figures and not all(x.heading.role or x.heading.number is not None for x in timed):
        return []
    names = [headers.without_unit(column.title) for column in timed]
    stripped = [name for name, column in zip(names, timed, strict=True) if name != column.title]
    general = any(headers.heading(x).key in ("", "run", "cycle", "op", "total") for x in stripped)
    elsewhere = any("mach" in x.heading.key and x.filled for x in table.columns if x not in timed)
    if len(timed) < 2 or general or elsewhere or len(set(names)) < len(names):
        return []
    return timed


def _is_mostly_times(column: Column) -> bool:
    times = sum(bool(_TIME.fullmatch(text)) for text in column.filled.values())
    return bool(column.filled) and 2 * times >= len(column.filled)


def _is_a_figure(column: Column) -> bool:
    """Whether the header says something of the row's job, as max_lot_size does."""
    said = re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", re.split(r"[(\[]", column.title)[0])
    if not said or column.heading.role not in (None, "duration"):
        return False
    first = said[0].casefold()
    last = said[-1].casefold()
    return first in words.STATISTICS or last in words.FIGURES


def _may_be_a_machine(column: Column) -> bool:
    roles = None, "duration", "unit_time", "fixed", "rest", "machine", "step"
    return column.heading.role in roles or column.heading.key == "drawing"


def _from_lists(table: Table) -> Table | None:
    """Rewrites rows that have a job's machines in one cell, and as many times in another."""
    routes = table.best("machine", "route")
    times = table.best(*headers.TIMES)
    if not routes or not times or not any(isinstance(cell, str) for cell in times[0].texts):
        return None
    route = routes[0]
    time = times[0]
    has_separators = any(re.search(r"[-\s>\u2192;,|/]", text) for text in route.texts.values())
    if not has_separators or not _one_row_a_job(table):
        return None
    called_a_route = bool(re.search("rout|sequence|order|folge", route.heading.key))
    lists = _matching_lists(route, time)
    if not lists:
        if called_a_route:
            _refuse_unequal_lists(route, time)
        return None
    if not called_a_route:
        if any("|" in text for text in route.texts.values()):
            return None  # alternatives, each with its time
        route.assume(
            f"the lists in {route.title!r} are read as routes", "for alternatives, write A|B"
        )
    rows = [row for row, stops in enumerate(lists[route]) for _ in stops]
    gone = []
    new = []
    for column in table.every("route", *_OF_A_STEP, "family"):
        by_row = lists.get(column) or _lists_like(column, lists[route])
        if by_row:
            gone.append(column)
            new.append(replace(column.take(rows), cells=[x for items in by_row for x in items]))
    return _rewritten(table, gone, rows, new, "one row a job, with lists in its cells")


def _matching_lists(route: Column, time: Column) -> dict[Column, list[list[str]]]:
    """Both columns as lists, under the first separator that gives each machine one time."""
    for pattern in _BETWEEN:
        stops = [_items(route.texts[cell], pattern) for cell in route.cells]
        if any(len(items) > 1 for items in stops) and (times := _lists_like(time, stops)):
            return {route: stops, time: times}
    return {}


def _refuse_unequal_lists(route: Column, time: Column) -> None:
    """If any route is a list, refuses the first row that has another number of times."""

    def count(text: str) -> int:
        return len(_items(text, _BETWEEN[0]))

    if any(count(text) > 1 for text in route.texts.values()):
        rows = range(len(route.cells))
        row = next(x for x in rows if count(route.text_at(x)) != count(time.text_at(x)))
        raise InputError(f"{time.where(row)}: the route needs one time for each of its machines")


def _items(text: str, pattern: str) -> list[str]:
    inner = text[1:-1] if text[:1] + text[-1:] in ("[]", "()", "{}") else text
    return [x.strip(" '\"") for x in re.split(pattern, inner.strip())]


def _lists_like(column: Column, stops: list[list[str]]) -> list[list[str]] | None:
    """The column's cells as lists of the same lengths, if some separator makes them so."""
    for pattern in _BETWEEN:
        lists = [_items(column.texts[cell], pattern) for cell in column.cells]
        units = any(item in headers.SECONDS for listed in lists for item in listed)
        if list(map(len, lists)) == list(map(len, stops)) and not units:
            return lists
    return None
