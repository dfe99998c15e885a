"""Status and Quantity done, of steps in the routings and of whole orders."""

import re
from typing import Any

from tlbo_jax.errors import InputError
from tlbo_jax.formats.account import some
from tlbo_jax.planner.tables import quantities, words
from tlbo_jax.planner.tables.draft import Draft
from tlbo_jax.planner.tables.table import Column, optional
from tlbo_jax.shop.reports import STATES

_STATES = {word: state for state, names in words.STATES.items() for word in names.split()}


def fill(draft: Draft) -> None:
    """Puts the statuses and the quantities done into the draft, which must have its quantities."""
    sheets = draft.routings_read, draft.orders_read
    counted = any("quantity" in x and x["quantity"].title != quantities.NONE for x in sheets)
    for table in draft.routings, draft.orders:
        statuses = [column for column in table.every("status") if column.filled]
        done = [column for column in table.every("done") if column.filled]
        if table is draft.routings and draft.key == "product":
            _leave_out_of_routings(statuses, done)
            continue
        if statuses:  # of several columns, the one that has got furthest counts
            by_row = zip(*map(_states, statuses), strict=True)
            draft.keep("status", statuses[0], [max(x, key=STATES.index) or None for x in by_row])
        if not counted:
            for column in done:
                column.leave("there is no Quantity to take it from; add one")
        elif pieces := optional(done, "done", lambda x: quantities.pieces(x, "quantity done")):
            draft.keep("done", done[0], pieces)


def _leave_out_of_routings(statuses: list[Column], done: list[Column]) -> None:
    """A product's routing serves all its orders, so it cannot say how far any has got."""
    for column in done:
        column.leave("a product's routing serves all its orders; put it among those")
    for column in statuses:
        column.settle("ignored").assume(
            f"{column.title!r} is not used, as a product's routing serves all its orders",
            "give each order a Status in the orders, or report its steps in Progress",
        )


def state_of(text: str) -> str | None:
    """The state that a word stands for, or None if we do not know it."""
    return _STATES.get(re.sub(r"[\W_]", "", text.casefold()))


def _states(column: Column) -> list[str]:
    """Each row's state, which is "" for open work and for a word that we do not know."""
    known = {cell: state_of(text) for cell, text in column.filled.items()}
    way = "write Open, Not started, In progress, Done or Cancelled"

    def state(cell: Any) -> str:
        if known.get(cell, "") is None and column.account.declared:
            raise InputError(f"the status {column.texts[cell]!r} is not known; {way}")
        return known.get(cell) or ""

    found = column.settle("status").read(state)
    if odd := [cell for cell, state in known.items() if state is None]:
        reading = (
            f"work whose {column.title!r} is {some([column.texts[x] for x in odd])} is planned"
        )
        column.assume(reading, way, column.cells.index(odd[0]))
    return found
