"""A time for the whole job beside other times, which it may repeat, contain or add to."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from tlbo_jax.planner.declared.form import Sheet, Values
from tlbo_jax.planner.tables.table import Column, one_of
from tlbo_jax.planner.tables.times import summed

_INCLUDES = re.compile(r"(?<!not )in[ck]l\w*\W*($|.*(set|r.e?st|prep|change))", re.I)


class RunTime(NamedTuple):
    """A column of durations that stands beside a total, and its times."""

    column: Column
    times: Values


def settle(sheet: Sheet, column: Column, run: RunTime | None, quantities: Sequence[Any]) -> bool:
    """Leaves in the sheet only what adds up, and says whether the duration holds the setup.

    The duration is from `column`. If that is a total, there may be a `run` time beside it.
    """
    whole = sheet["duration"]
    setup = sheet.get("setup")
    total = column.heading.role == "total"
    parts = _parts(sheet, [run.times] if run else [], quantities)
    included = bool(setup and any(_agree(whole, summed([setup, x])) for x in parts))
    agreed = [_agree(whole, x) for x in parts]
    if False in agreed and True not in agreed and not included:
        other = parts[agreed.index(False)]
        if run:
            one_of([run.column, column], "duration")  # which refuses them
        elif not total and column.heading.odd and not column.chosen:  # such as "Inspection (min)"
            column.settle("setup")
            sheet["duration"] = _unless(whole, other.cells)
            once = _unless(whole, sheet["duration"].cells)
            sheet["setup"] = summed([setup, once]) if setup else once
            return False
        elif not total:
            column.assume(
                f"{column.title!r} is the whole time, though {other.title!r} differs",
                "keep one of the two in a row, or to add it, begin its header with 'Setup'",
            )
    included = included or bool(setup and total and _INCLUDES.search(column.title))
    if setup and total and not included:
        way = "to leave it out, give --columns setup="
        column.assume(f"{setup.title!r} is added to {column.title!r}", way)
    contained = {"unit_time", "batch_time"}
    if included:
        contained.add("setup")
    for role in sheet.keys() & contained:
        sheet[role] = _unless(sheet[role], whole.cells)
    return included


def apart(wholes: Values, setups: Values) -> Sheet:
    """Takes the setups out of the durations that hold them, for operators who attend only those."""
    own = []
    rests = []
    for whole, setup in zip(wholes.cells, setups.cells, strict=True):
        own.append(min(setup, whole) if whole and setup else setup)
        rests.append(whole - own[-1] if whole and setup else whole)
    return {"setup": setups.holding(own), "duration": wholes.holding(rests)}


def _parts(sheet: Sheet, runs: list[Values], quantities: Sequence[Any]) -> list[Values]:
    """What the other columns give for the whole job, without the setup."""
    counts = [1 if x is None else x for x in quantities]
    parts = []
    for_one_piece = [sheet["unit_time"]] if "unit_time" in sheet else runs
    for each in for_one_piece:
        pairs = zip(each.cells, counts, strict=True)
        parts.append(each.holding([time * count if time else time for time, count in pairs]))
    parts += runs
    if "batch_time" in sheet:
        parts.append(sheet["batch_time"])
    return parts


def _unless(values: Values, others: Sequence[Any]) -> Values:
    """The values, but blank in each row in which the `others` have one."""
    pairs = zip(values.cells, others, strict=True)
    return values.holding([x if other is None else None for x, other in pairs])


def _agree(a: Values, b: Values) -> bool | None:
    """Whether two columns are equal to within a spreadsheet's rounding. None if no row has both."""
    pairs = [pair for pair in set(zip(a.cells, b.cells, strict=True)) if None not in pair]
    return all(abs(x - y) * 200 <= x + 1 for x, y in pairs) if pairs else None
