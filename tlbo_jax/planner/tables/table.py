"""The cells below a header, column by column. Each knows where in the file it came from."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from tlbo_jax.errors import MAX_PADDED_CELLS, InputError, check_size
from tlbo_jax.formats.account import Account, Unusable, Weight
from tlbo_jax.formats.values import name_of, number_reader, text_of
from tlbo_jax.planner.cells.grids import UNSAVED
from tlbo_jax.planner.declared.form import Values, Where
from tlbo_jax.planner.tables import words
from tlbo_jax.planner.tables.headers import Heading
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.ticks import Exact

T = TypeVar("T")
LONG = "table, one row an operation"
_NUMBER = re.compile(rf"(?i)(PT|({words.MONTHS})[a-z]*)?\W{{0,2}}[0-9]|[#\0]")
_NOTHING = re.compile(r"|[-\u2013\u2014]+|n/?a|none|null|nan|nat", re.I)


@dataclass(frozen=True, eq=False)
class Column(Values):
    """As it stands in the file."""

    heading: Heading
    place: str  # of its header
    account: Account
    decimal_mark: str = "."  # the file's usual one
    chosen: bool = False  # its role is no guess: the user gave it, or the template

    @cached_property
    def texts(self) -> dict[Any, str]:
        """Of each distinct cell, in the order of the rows."""
        return {cell: text_of(cell) for cell in dict.fromkeys(self.cells)}

    @cached_property
    def filled(self) -> dict[Any, str]:
        """Those that say something."""
        return {cell: text for cell, text in self.texts.items() if not _NOTHING.fullmatch(text)}

    @property
    def has_numbers(self) -> bool:
        """Or dates; or errors and unsaved formulas, which stand in their place."""
        return any(_NUMBER.match(text) for text in self.filled.values())

    def read(self, parse: Callable[[Any], T]) -> list[T]:
        """Each distinct cell is parsed once. An error gets the place of the first at fault."""
        known = {}
        for cell in self.texts:
            try:
                if cell == UNSAVED:
                    raise InputError(
                        "the formula has no saved value; open the workbook in a spreadsheet "
                        "program, recalculate it, and save it again"
                    )
                known[cell] = parse(cell)
            except InputError as error:
                raise type(error)(f"{self.where(self.cells.index(cell))}: {error}") from None
        return list(map(known.__getitem__, self.cells))

    def check_filled(self, what: str) -> None:
        for cell in (cell for cell, text in self.texts.items() if not text):
            raise InputError(
                f"{self.where(self.cells.index(cell))}: the {what} is missing; fill it in on every "
                f"row, or remove the row if it is a note or the file is truncated"
            )

    def names(self, what: str) -> list[Name]:
        self.check_filled(what)
        return self.read(lambda cell: name_of(self.texts[cell]))

    def optional_names(self) -> list[Name | None]:
        return self.read(lambda x: name_of(self.texts[x]) if x in self.filled else None)

    def numbers(self, what: str, signed: bool = False) -> list[Exact]:
        return self.read(number_reader(self.texts, self.decimal_mark, what, signed))

    def optional_numbers(self, what: str, ending: str = "") -> list[Exact | None]:
        """None for a blank. `ending` is a pattern that may follow a number."""
        bare = {
            cell: re.sub(f"(?i)(?<=[0-9]) *({ending})$", "", text)
            for cell, text in self.filled.items()
            if isinstance(cell, str)
        }
        number = number_reader(bare.values(), self.decimal_mark, what)
        return self.read(lambda x: number(bare.get(x, x)) if x in self.filled else None)

    def grouping(self) -> list[int]:
        """Equal for two columns that sort the rows into the same groups."""
        seen: dict[str, int] = {}
        return [seen.setdefault(self.texts[cell], len(seen)) for cell in self.cells]

    def named(self, role: str | None) -> "Column":
        return replace(self, heading=self.heading._replace(role=role, rank=0))

    @property
    def fate(self) -> str | None:
        """What it was used as, or what else became of it."""
        return self.account.fates.get((self.place, self.title))

    def settle(self, fate: str) -> "Column":
        self.account.fates[self.place, self.title] = fate
        return self

    def assume(
        self, reading: str, way: str, row: int | None = None, weight: Weight = Weight.USUAL
    ) -> None:
        where = self.place if row is None else self.where(row)
        self.account.assume(where, reading, way, weight=weight)

    def leave(self, cause: str) -> None:
        self.settle("not applied").account.leave(self.place, self.title, cause)


@dataclass(frozen=True)
class Table:
    columns: Sequence[Column]
    where: Where  # of a row
    top: str  # where the header is
    account: Account
    layout: str = LONG

    def __len__(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0

    def take(self, rows: Sequence[int]) -> "Table":
        check_size(len(rows) * len(self.columns), MAX_PADDED_CELLS, "cells", self.top)
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, where=lambda row: self.where(rows[row]))

    def every(self, *roles: str | None) -> list[Column]:
        return [column for column in self.columns if column.heading.role in roles]

    def best(self, *roles: str) -> list[Column]:
        """For the first of these roles that any column has, those of the lowest rank."""
        found = next(filter(None, map(self.every, roles)), [])
        return [x for x in found if x.heading.rank == min(y.heading.rank for y in found)]

    def swapped(self, old: Column, new: Column) -> "Table":
        return replace(self, columns=[new if x is old else x for x in self.columns])

    def renamed(self, roles: dict[str, str]) -> "Table":
        """For a kind of table in which these headers mean something else."""
        columns = [
            x.named(roles[x.heading.role]) if x.heading.role in roles else x for x in self.columns
        ]
        return replace(self, columns=columns)


def one_of(
    found: Sequence[Column],
    role: str,
    same: Callable[[Column], Sequence[Hashable]] = lambda column: column.cells,
) -> Column:
    """The first of the columns that could have the role, if they all say the same."""
    if found[1:] and len({tuple(same(column)) for column in found}) > 1:
        raise Unusable(
            f"{found[0].place}: the columns {' and '.join(repr(x.title) for x in found)} could "
            f"each be the {role}; choose one with --columns {role}=HEADER, or make them one"
        )
    for column in found[1:]:
        column.settle(f"the same as {found[0].title!r}")
    return found[0].settle(role)


def optional(found: Sequence[Column], role: str, read: Callable[[Column], T]) -> T | None:
    """What one of these columns of numbers or dates says.

    A bad cell is refused. A column that cannot be used at all is not applied.
    """
    if not (found := [column for column in found if column.filled]):
        return None
    try:
        column = one_of(found, role)
        if not column.chosen and not re.search("[0-9#\0]", "".join(column.filled.values())):
            raise Unusable("it holds no numbers")
        return read(column)
    except InputError as error:
        if found[0].chosen or (not isinstance(error, Unusable) and found[0].has_numbers):
            raise
        for column in found:
            column.leave(str(error))
        return None
