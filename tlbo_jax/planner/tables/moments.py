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
from tlbo_jax.planner.tables.times import Scale


def read(columns: Sequence[Column], start: datetime | None, scale: Scale) -> list[Sequence[Any]]:
    """Of columns that all hold dates, or all times after the start."""
    if any(map(dates.holds_dates, columns)):
        days_lead = dates.day_first(text for x in columns for text in x.filled.values())
        return [dates.read(x, start, days_lead) for x in columns]
    return [scale.of(dates.spans(x, "time", dated=bool(start))).cells for x in columns]


class Moments:
    """Numbers are read at once, since a release has a say in the unit."""

    def __init__(self, draft: Draft, start: datetime | None) -> None:
        self._draft, self._start = draft, start
        found = {"release": draft.best("release"), "due": draft.best("due", "deadline")}
        self._columns = {role: [x for x in xs if x.filled] for role, xs in found.items()}
        self._spans = {
            role: optional(xs, role, partial(dates.spans, what=f"{role} date", dated=bool(start)))
            for role, xs in self._columns.items()
            if not any(map(dates.holds_dates, xs))
        }
        self.releases = [x for x in [self._spans.get("release")] if x]

    def fill(self, scale: Scale) -> None:
        draft = self._draft
        days_lead = dates.day_first(
            text for xs in self._columns.values() for x in xs for text in x.filled.values()
        )
        for role, found in self._columns.items():
            if role not in self._spans:
                cells = optional(
                    found, role, partial(dates.read, start=self._start, days_lead=days_lead)
                )
            else:
                cells = scale.of(spans).cells if (spans := self._spans[role]) else None
            if cells:
                draft.put(role, found[0], cells)
        for column in *draft.routings.every("deadline"), *draft.orders.every("deadline"):
            if column.filled and column.fate != "not applied":
                counts = "it counts as a due date" if column.fate else "none is kept"
                column.leave(f"there are no hard deadlines; {counts}")
        found = [x for x in draft.best("weight") if x.filled]
        if "due" not in draft.orders_read and not draft.routings.account.declared:
            for column in found:
                column.settle("ignored")
            with suppress(InputError):  # only the flow time needs them
                if len(found) == 1:
                    draft.put("weight", found[0], found[0].optional_numbers("weight"))
                    found[0].settle("weight")
        elif weights := optional(found, "weight", lambda x: x.optional_numbers("weight")):
            draft.put("weight", found[0], weights)
