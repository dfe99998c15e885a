"""The column Firm, and ASAP in place of a due date."""

from dataclasses import replace

from tlbo_jax.errors import InputError
from tlbo_jax.planner.declared.form import ASAP, cells
from tlbo_jax.planner.tables import answers
from tlbo_jax.planner.tables.draft import Draft


def take_out_asap(draft: Draft) -> None:
    """Notes which orders are due ASAP, and leaves blanks there for the reader of dates."""
    for column in draft.best("due", "deadline"):
        hurried = {cell for cell, text in column.filled.items() if _is_asap(text)}
        if not hurried:
            continue
        draft.put("asap", column, [cell in hurried or None for cell in column.cells])
        dates = replace(column, cells=[None if x in hurried else x for x in column.cells])
        draft.orders = draft.orders.swapped(column, dates.settle("due"))
        draft.routings = draft.routings.swapped(column, dates)


def _is_asap(text: str) -> bool:
    return text.replace(".", "").casefold() == ASAP.casefold()


def fill(draft: Draft) -> None:
    """Puts the firm orders into the draft, which must have its due dates."""
    column = answers.column(draft.orders, "Firm") or answers.column(draft.routings, "Firm")
    if column:
        draft.put("firm", column, answers.read(column.settle("firm")))
    orders = draft.orders_read
    rows = zip(*(cells(orders, role) for role in ("job", "firm", "asap", "due")), strict=True)
    for row, (job, is_firm, is_asap, due) in enumerate(rows):
        if is_firm and due is None:
            raise InputError(
                f"{orders['firm'].where(row)}: job {job} is firm, so give it a due date"
            )
        if is_asap and due is not None:
            raise InputError(f"{orders['asap'].where(row)}: job {job} has a due date too; keep one")
