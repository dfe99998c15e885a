"""The units of quantities. Nothing converts them, so grams may meet a time for each kilogram."""

import re
from collections.abc import Sequence

from tlbo_jax.formats.account import Weight, some
from tlbo_jax.planner.tables import times, words
from tlbo_jax.planner.tables.draft import Draft
from tlbo_jax.planner.tables.table import Table

_PER_MEASURE = re.compile(rf"(?i)(?:/|\b(?:{words.PER})[ _])\s*({words.MEASURES})\b")


def doubt(draft: Draft, bill: Table | None) -> None:
    """Lists as an assumption each column of units that differ from the one that times are for."""
    timed = [x.title for x in draft.routings.columns if x.fate in ("unit_time", "batch_time")]
    if not timed:
        return
    named = _PER_MEASURE.search(timed[0])
    # A time per unit is for one of whatever an order counts, but a bill may count otherwise.
    if named:
        for table in draft.routings, draft.orders:
            _doubt_rows(table, range(len(table)), timed[0], named[1])
    if bill is not None:
        made = set(draft.owners)
        parts = bill.best("component")[0].optional_names()
        rows = [row for row, part in enumerate(parts) if part in made]
        _doubt_rows(bill, rows, timed[0], named[1] if named else "pieces")


def _doubt_rows(table: Table, rows: Sequence[int], timed: str, unit: str) -> None:
    """Lists an assumption if one of these rows has another unit than the `timed` column's."""
    for column in table.every("unit"):
        if column.fate or times.holds_units(column):
            continue
        others = {x for x, text in column.filled.items() if _measure(text) != _measure(unit)}
        if found := [row for row in rows if column.cells[row] in others]:
            shown = some(dict.fromkeys(column.text_at(row) for row in found), 3)
            column.settle("ignored").account.assume(
                column.where(found[0]),
                f"quantities in {shown} are multiplied by {timed!r} without any conversion",
                "give them in the unit that the time is for, and begin this header with 'Note'",
                spare=True,
                weight=Weight.HEAVY,
            )


def _measure(unit: str) -> str:
    """One spelling for each unit of quantity."""
    unit = unit.casefold().rstrip(".")
    if re.fullmatch(f"{words.COUNTED}|stück|nos?|1", unit):
        return "pieces"
    return unit[0] if re.fullmatch("(lit|met)(re|er)s?", unit) else unit.removesuffix("s")
