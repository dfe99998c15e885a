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
    """Each table has the rows of its sheet. Without orders, that table has no columns."""

    routings: Table
    orders: Table
    routings_read: Sheet
    orders_read: Sheet
    parts: Collection[Name] = ()  # the products that are made as components

    @property
    def key(self) -> str:
        return key_of(self.routings_read)

    @property
    def owners(self) -> Sequence[Name]:
        """The job or the product of each row of the routings."""
        return self.routings_read[self.key].cells

    def places(self) -> dict[Point, Any]:
        """By job or product, and the step's name."""
        steps, places = (cells(self.routings_read, x) for x in ("step", "place"))
        rows = zip(self.owners, steps, places, strict=True)
        return {(owner, name_of(str(step))): x for owner, step, x in rows if step is not None}

    def best(self, *roles: str) -> list[Column]:
        """Of what either table may say of a job. The orders go first."""
        first = [x for x in self.orders.best(*roles) if x.filled]
        return first or self.routings.best(*roles)

    def keep(self, role: str, column: Column, given: Sequence[Any]) -> None:
        """In the sheet of the table that the column is from."""
        sheet = self.orders_read if column in self.orders.columns else self.routings_read
        sheet[role] = column.holding(given)

    def put(self, role: str, column: Column, given: Sequence[Any]) -> None:
        """A job's only value holds for all its rows, and goes to the orders."""
        if column in self.orders.columns:
            self.keep(role, column, given)
            return
        rows: dict[Name, int] = {}
        several: dict[Name, int] = {}
        pairs = dict(zip(zip(self.owners, given, strict=True), count(), strict=False))
        for (owner, value), row in pairs.items():
            if value is not None and given[rows.setdefault(owner, row)] != value:
                several.setdefault(owner, row)
        if several and role in ("due", "weight"):
            owner, row = next(iter(several.items()))
            raise InputError(
                f"{column.where(row)}: {self.key} {owner} has two "
                f"{'due dates' if role == 'due' else 'weights'}; give it one, or leave the column "
                f"out with --columns {role}="
            )
        values = column.holding(given)
        of_parts = [row for owner, row in rows.items() if owner in self.parts]
        if of_parts and role != "release" and not several:
            reading = f"{column.title!r} counts for what is ordered, and not for a component"
            column.assume(reading, "to confirm it, put the column in the orders", of_parts[0])
        if several or (of_parts and role == "release"):
            only = (row if x in several else rows.get(x, row) for row, x in enumerate(self.owners))
            self.routings_read[role] = values.take(list(only))
        else:
            rows = {owner: row for (owner, _), row in pairs.items()} | rows
            self.orders_read[role] = values.take(
                [rows[x] for x in self.orders_read[self.key].cells]
            )

    def quantities(self) -> Sequence[Any]:
        """For each row of the routings. A product that is ordered in several has `SEVERAL`."""
        if "quantity" not in self.orders_read:
            return cells(self.routings_read, "quantity")
        found: dict[Name, Any] = {}
        for owner, value in zip(
            *(self.orders_read[x].cells for x in (self.key, "quantity")), strict=True
        ):
            found[owner] = value if found.get(owner, value) == value else SEVERAL
        return [SEVERAL if owner in self.parts else found[owner] for owner in self.owners]
