"""How many pieces each job has, and how many go into one batch."""

import re
from contextlib import suppress
from dataclasses import replace

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import Weight
from tlbo_jax.planner.declared.form import Sheet, Values
from tlbo_jax.planner.tables import times, words
from tlbo_jax.planner.tables.draft import Draft
from tlbo_jax.planner.tables.headers import choice
from tlbo_jax.planner.tables.table import LONG, Column, Table, one_of
from tlbo_jax.shop.ticks import Exact

NONE = "no quantity"  # the title of the column that stands in for a missing one
_VAGUE = 2  # the rank of a header that only holds the word, such as "Open qty"


def fill(draft: Draft, sheet: Sheet, timed: list[Column], sizes: list[Column]) -> None:
    """Puts into the draft the quantities and batch sizes that the times in the `sheet` need.

    Those times come from the `timed` columns, the main one first. `sizes` are the batch sizes.
    """
    counted = [sheet[x] for x in ("unit_time", "batch_time") if x in sheet]
    if "batch_time" in sheet:
        column = one_of(sizes, "batch_size")
        draft.keep("batch_size", column, _batch_sizes(column))
    elif sizes and draft.routings.account.declared:
        sizes[0].settle("batch_size, which changes no time")
    by_table = [
        _candidates(draft.orders, in_batches=False),
        _candidates(draft.routings, in_batches="batch_time" in sheet),
    ]
    filled = [[x for x in found if x.filled] for found in by_table]
    found = next(filter(None, filled + by_table), [])
    if found and (counted or draft.routings.account.declared):
        _read(draft, found, needed=bool(counted))
    elif any(filled):
        with suppress(InputError):  # nothing depends on it
            _read(draft, found, needed=False)
    elif counted:
        jobs = draft.orders_read["job"]
        draft.orders_read["quantity"] = Values(NONE, [1] * len(jobs.cells), jobs.where)
        if "duration" not in sheet or None in sheet["duration"].cells:
            reading = f"no quantity is given, so {counted[0].title!r} counts once"
            timed[0].assume(reading, "add a column Quantity, or give --orders", weight=Weight.HEAVY)
    several = [x for x in found if set(x.filled.values()) - {"1"}]
    for column in timed:
        alone = column is timed[0] and not counted
        _doubt(column, several, sizes, alone, wide=draft.routings.layout != LONG)
    measures = {x.heading.bracketed for x in (*found[:1], *sizes[:1])} - {""}
    if "batch_time" in sheet and len(measures) > 1:
        reading = f"{sizes[0].title!r} and {found[0].title!r} are in the same unit"
        sizes[0].assume(reading, "if not, convert one")


def _doubt(
    column: Column, quantities: list[Column], sizes: list[Column], alone: bool, wide: bool
) -> None:
    """Lists an assumption where a time may be for another number of pieces than it is taken for.

    The column is `alone` if it is the main time and no other counts for each piece or batch.
    A `wide` table had several machines on a row.
    """
    title = column.title
    role = column.heading.role
    per = column.heading.per
    if quantities and not sizes and (per == "batch" or role == "batch_time"):
        way = f"add a column Batch size, or give --columns {choice('unit_time', title)}"
        column.assume(f"there is no batch size, so {title!r} counts once for each job", way)
    elif per or column.chosen:
        return
    elif quantities and alone and role != "total":
        reading = f"{title!r} is the time for the whole job, whatever its {quantities[0].title!r}"
        rename = "for times per unit, write headers such as 'Saw (min/pc)'"
        way = rename if wide else _either("duration", "unit_time", title)
        column.assume(reading, way, weight=Weight.HEAVY)
    elif sizes and sizes[0].filled and role == "unit_time":
        reading = f"{title!r} is the time for each piece, and not for a {sizes[0].title!r}"
        column.assume(reading, _either("unit_time", "batch_time", title), weight=Weight.HEAVY)


def _either(taken: str, other: str, title: str) -> str:
    """The advice on how to confirm the role that was `taken`, or to choose the `other`."""
    return f"confirm it with --columns {choice(taken, title)}, or give {choice(other, title)}"


def _candidates(table: Table, in_batches: bool) -> list[Column]:
    """The columns that could be the quantity. A lot size is, if there is no plainer one."""
    named = table.best("quantity")
    plain = [x for x in named if x.heading.rank < _VAGUE or in_batches]
    units = [x for x in table.every("unit") if x.title.casefold() == "units" and x.has_numbers]
    lots = [x for x in table.best("batch_size") if x.filled and not x.chosen]
    lots = [x for x in lots if not in_batches or len(x.filled) == len(x.texts)]
    return plain or [x for x in units if not times.holds_units(x)] or lots or named


def _read(draft: Draft, found: list[Column], needed: bool) -> None:
    if found[0].fate == "batch_size":
        found[0].assume("no quantity is given, so each job is one batch", "add a column Quantity")
    column = one_of(found, "quantity")
    if not needed:
        column.settle("quantity, which changes no time")
    draft.put("quantity", column, pieces(column, "quantity"))


def _batch_sizes(column: Column) -> list[Exact | None]:
    sizes = pieces(column, "batch size")
    if 0 in sizes:
        raise InputError(f"{column.where(sizes.index(0))}: the batch size is 0; it must be more")
    return sizes


def pieces(column: Column, what: str, fractions: bool = False) -> list[Exact | None]:
    """Reads numbers of pieces, in which a mark before three digits may be for thousands.

    Beside 20, 1.200 is 1200, unless `fractions` are usual. Beside 20.000 it is a fraction, since
    some programs print three decimals.
    """
    texts = {x: text for x, text in column.filled.items() if isinstance(x, str)}
    marked = [text for text in texts.values() if re.search("[0-9][.,][0-9]", text)]
    if marked and all(re.match(r"[1-9][0-9]{0,2}[.,][0-9]{3}(?![0-9.,])", x) for x in marked):
        mark = "." if "." in marked[0] else ","
        said = f"{marked[0]!r} in {column.title!r} is read"
        if (len(marked) < len(column.filled) and not fractions) or mark != column.decimal_mark:
            column.assume(f"{said} as thousands", "give a fraction another number of digits")
            cells = [texts[x].replace(mark, "") if x in texts else x for x in column.cells]
            column = replace(column, cells=cells)
        else:
            column.assume(f"{said} as a fraction", "write thousands without a mark")
    return column.optional_numbers(what, rf"({words.PIECES})\.?")
