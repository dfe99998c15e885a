"""The Routings and Orders of the declared form, while their columns are being read."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

from tlbo_jax.errors import InputError
from tlbo_jax.formats.values import name_of
from tlbo_jax.planner.declared.form import Point, Sheet, cells, key_of
from tlbo_jax.planner.tables.table import Column, Table
from tlbo_jax.shop.parts import Name

SEVERAL = -(10**12)  # a quantity with which no time agrees


@dataclass
class Draft:
    """The user's routings and orders, each beside the sheet of what has been read from it.

    A table and its sheet have the same rows. Without orders, that table has no columns.
    """

    routings: Table
    orders: Table
    routings_read: Sheet
    orders_read: Sheet
    parts: Collection[Name] = ()  # the products that are made as components

    @property
    def key(self) -> str:
        """The role that joins the routings with the orders: "job" or "product"."""
        return key_of(self.routings_read)

    @property
    def owners(self) -> Sequence[Name]:
        """The job or the product of each row of the routings."""
        return self.routings_read[self.key].cells

    def places(self) -> dict[Point, Any]:
        """The place of each step in its routing, by its owner and the step's name."""
        steps = cells(self.routings_read, "step")
        places = cells(self.routings_read, "place")
        return {
            (owner, name_of(str(step))): place
            for owner, step, place in zip(self.owners, steps, places, strict=True)
            if step is not None
        }

    def best(self, *roles: str) -> list[Column]:
        """The best filled columns of the orders for these roles, or else those of the routings."""
        first = [x for x in self.orders.best(*roles) if x.filled]
        return first or self.routings.best(*roles)

    def keep(self, role: str, column: Column, given: Sequence[Any]) -> None:
        """Stores the values in the sheet of the table that the column is from."""
        sheet = self.orders_read if column in self.orders.columns else self.routings_read
        sheet[role] = column.holding(given)

    def put(self, role: str, column: Column, given: Sequence[Any]) -> None:
        """Stores values that say something of whole jobs, wherever the column is from.

        If each job has only one, that holds for all its rows, and goes to the orders.
        """
        if column in self.orders.columns:
            self.keep(role, column, given)
            return
        # Of each distinct owner and value, the last row. There are far fewer of those than rows.
        distinct = dict(zip(zip(self.owners, given, strict=True), count(), strict=False))
        row_of: dict[Name, int] = {}  # a row with the owner's first value
        conflicts: dict[Name, int] = {}  # a row with another value
        for (owner, value), row in distinct.items():
            if value is not None and given[row_of.setdefault(owner, row)] != value:
                conflicts.setdefault(owner, row)
        if conflicts and role in ("due", "weight"):
            owner, row = next(iter(conflicts.items()))
            raise InputError(
                f"{column.where(row)}: {self.key} {owner} has two "
                f"{'due dates' if role == 'due' else 'weights'}; give it one, or leave the column "
                f"out with --columns {role}="
            )
        values = column.holding(given)
        of_parts = [row for owner, row in row_of.items() if owner in self.parts]
        if of_parts and role != "release" and not conflicts:
            reading = f"{column.title!r} counts for what is ordered, and not for a component"
            column.assume(reading, "to confirm it, put the column in the orders", of_parts[0])
        if conflicts or (of_parts and role == "release"):
            sources = [
                row if owner in conflicts else row_of.get(owner, row)
                for row, owner in enumerate(self.owners)
            ]
            self.routings_read[role] = values.take(sources)
        else:
            # An owner without a value takes one of its blanks.
            row_of = {owner: row for (owner, _), row in distinct.items()} | row_of
            sources = [row_of[owner] for owner in self.orders_read[self.key].cells]
            self.orders_read[role] = values.take(sources)

    def quantities(self) -> Sequence[Any]:
        """The quantity for each row of the routings, or `SEVERAL` where it differs by order."""
        if "quantity" not in self.orders_read:
            return cells(self.routings_read, "quantity")
        found: dict[Name, Any] = {}
        ordered = self.orders_read[self.key].cells
        for owner, value in zip(ordered, self.orders_read["quantity"].cells, strict=True):
            found[owner] = value if found.get(owner, value) == value else SEVERAL
        return [SEVERAL if owner in self.parts else found[owner] for owner in self.owners]
