"""Releases, due dates and weights, from the orders or from the routings."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Any

from tlbo_jax.errors import InputError
from tlbo_jax.planner.tables import dates
from tlbo_jax.planner.tables.draft import Draft
from tlbo_jax.planner.tables.table import Column, optional
from tlbo_jax.planner.tables.times import Lengths, Scale


def read(columns: Sequence[Column], start: datetime | None, scale: Scale) -> list[Sequence[Any]]:
    """Reads columns that go together, as dates if any holds dates, and else as times."""
    if any(map(dates.holds_dates, columns)):
        days_lead = dates.day_first(text for x in columns for text in x.filled.values())
        return [dates.read(x, start, days_lead) for x in columns]
    return [scale.of(dates.lengths(x, "time", dated=bool(start))).cells for x in columns]


class Moments:
    """Reads in two stages, since releases that are numbers have a say in the unit."""

    def __init__(self, draft: Draft, start: datetime | None) -> None:
        self._draft = draft
        self._start = start
        self._columns = {
            "release": [column for column in draft.best("release") if column.filled],
            "due": [column for column in draft.best("due", "deadline") if column.filled],
        }
        self._lengths: dict[str, Lengths | None] = {}  # for the roles that are not given as dates
        for role, columns in self._columns.items():
            if not any(map(dates.holds_dates, columns)):
                reader = partial(dates.lengths, what=f"{role} date", dated=bool(start))
                self._lengths[role] = optional(columns, role, reader)
        releases = self._lengths.get("release")
        self.releases = [releases] if releases else []

    def fill(self, scale: Scale) -> None:
        """Puts the releases, due dates and weights into the draft."""
        every = [*self._columns["release"], *self._columns["due"]]
        days_lead = dates.day_first(text for column in every for text in column.filled.values())
        read_dates = partial(dates.read, start=self._start, days_lead=days_lead)
        for role, columns in self._columns.items():
            if role in self._lengths:
                lengths = self._lengths[role]
                cells = scale.of(lengths).cells if lengths else None
            else:
                cells = optional(columns, role, read_dates)
            if cells:
                self._draft.put(role, columns[0], cells)
        _leave_deadlines(self._draft)
        _fill_weights(self._draft)


def _leave_deadlines(draft: Draft) -> None:
    for column in *draft.routings.every("deadline"), *draft.orders.every("deadline"):
        if column.filled and column.fate != "not applied":
            counts = "it counts as a due date" if column.fate else "none is kept"
            column.leave(f"{counts}; for a hard deadline, call it Due and add a column Firm")


def _fill_weights(draft: Draft) -> None:
    found = [column for column in draft.best("weight") if column.filled]
    if "due" in draft.orders_read or draft.routings.account.declared:
        if weights := optional(found, "weight", lambda column: column.optional_numbers("weight")):
            draft.put("weight", found[0], weights)
        return
    # Without due dates only the flow time needs them, so a fault in them is no error.
    for column in found:
        column.settle("ignored")
    if len(found) == 1:
        with suppress(InputError):
            draft.put("weight", found[0], found[0].optional_numbers("weight"))
            found[0].settle("weight")
