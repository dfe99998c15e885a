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
LONG = "table, one row an operation"  # the layout that all others are rewritten to
_NUMBER = re.compile(rf"(?i)(PT|({words.MONTHS})[a-z]*)?\W{{0,2}}[0-9]|[#\0]")
_NOTHING = re.compile(r"|[-\u2013\u2014]+|n/?a|none|null|nan|nat", re.I)


@dataclass(frozen=True, eq=False)
class Column(Values):
    """A column with its cells as they stand in the file, and what its header says."""

    heading: Heading
    place: str  # of its header
    account: Account
    decimal_mark: str = "."  # the file's usual one
    chosen: bool = False  # its role is no guess: the user gave it, or the template

    @cached_property
    def texts(self) -> dict[Any, str]:
        """The text of each distinct cell, in the order of the rows."""
        return {cell: text_of(cell) for cell in dict.fromkeys(self.cells)}

    @cached_property
    def filled(self) -> dict[Any, str]:
        """The `texts` without blanks and their stand-ins, such as "n/a" or a dash."""
        return {cell: text for cell, text in self.texts.items() if not _NOTHING.fullmatch(text)}

    @property
    def has_numbers(self) -> bool:
        """Whether any cell is a number or a date, or an error or formula in place of one."""
        return any(_NUMBER.match(text) for text in self.filled.values())

    def text_at(self, row: int) -> str:
        return self.texts[self.cells[row]]

    def read(self, parse: Callable[[Any], T]) -> list[T]:
        """Parses each distinct cell once, and gives each row's value.

        An error gets the place of the first cell at fault.
        """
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
        """Refuses the first empty cell. `what` names the column's content in the message."""
        for cell, text in self.texts.items():
            if not text:
                raise InputError(
                    f"{self.where(self.cells.index(cell))}: the {what} is missing; fill it in on "
                    f"every row, or remove the row if it is a note or the file is truncated"
                )

    def names(self, what: str) -> list[Name]:
        """Each row's name. An empty cell is refused."""
        self.check_filled(what)
        return self.read(lambda cell: name_of(self.texts[cell]))

    def optional_names(self) -> list[Name | None]:
        """Each row's name, or None for a blank."""
        return self.read(lambda x: name_of(self.texts[x]) if x in self.filled else None)

    def numbers(self, what: str, signed: bool = False) -> list[Exact]:
        """Each row's number. A blank is refused."""
        return self.read(number_reader(self.texts, self.decimal_mark, what, signed))

    def optional_numbers(self, what: str, ending: str = "") -> list[Exact | None]:
        """Each row's number, or None for a blank. The pattern `ending` may follow a number."""
        bare = {
            cell: re.sub(f"(?i)(?<=[0-9]) *({ending})$", "", text)
            for cell, text in self.filled.items()
            if isinstance(cell, str)
        }
        number = number_reader(bare.values(), self.decimal_mark, what)
        return self.read(lambda x: number(bare.get(x, x)) if x in self.filled else None)

    def grouping(self) -> list[int]:
        """Numbers the rows by their text, so that two columns that group them alike are equal."""
        seen: dict[str, int] = {}
        return [seen.setdefault(self.texts[cell], len(seen)) for cell in self.cells]

    def with_role(self, role: str | None) -> "Column":
        """A copy that has this role, whatever its header says."""
        return replace(self, heading=self.heading._replace(role=role, rank=0))

    @property
    def fate(self) -> str | None:
        """What the column was used as, or what else became of it. None until it is settled."""
        return self.account.fates.get((self.place, self.title))

    def settle(self, fate: str) -> "Column":
        """Records what became of the column, and returns the column."""
        self.account.fates[self.place, self.title] = fate
        return self

    def assume(
        self, reading: str, way: str, row: int | None = None, weight: Weight = Weight.USUAL
    ) -> None:
        """Lists an assumption about the cell in that row, or without a row, about the header."""
        where = self.place if row is None else self.where(row)
        self.account.assume(where, reading, way, weight=weight)

    def leave(self, cause: str) -> None:
        """Lists the column as not applied."""
        self.settle("not applied").account.leave(self.place, self.title, cause)


@dataclass(frozen=True)
class Table:
    """The columns below one header. A table without rows is false."""

    columns: Sequence[Column]
    where: Where  # of a row
    top: str  # where the header is
    account: Account
    layout: str = LONG

    def __len__(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0

    def take(self, rows: Sequence[int]) -> "Table":
        """The table with just these rows, in this order. A row may be taken several times."""
        check_size(len(rows) * len(self.columns), MAX_PADDED_CELLS, "cells", self.top)
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, where=lambda row: self.where(rows[row]))

    def every(self, *roles: str | None) -> list[Column]:
        """All the columns with one of these roles, from left to right."""
        return [column for column in self.columns if column.heading.role in roles]

    def best(self, *roles: str) -> list[Column]:
        """The columns of the lowest rank, for the first of these roles that any column has."""
        for role in roles:
            if found := self.every(role):
                lowest = min(column.heading.rank for column in found)
                return [column for column in found if column.heading.rank == lowest]
        return []

    def swapped(self, old: Column, new: Column) -> "Table":
        """The table with the `new` column in place of the `old`."""
        return replace(self, columns=[new if x is old else x for x in self.columns])

    def with_role(self, column: Column, role: str | None) -> "Table":
        """The table in which that column has this role."""
        return self.swapped(column, column.with_role(role))

    def renamed(self, roles: dict[str, str]) -> "Table":
        """The table with each of these roles changed, for headers that mean something else here."""
        columns = [
            x.with_role(roles[x.heading.role]) if x.heading.role in roles else x
            for x in self.columns
        ]
        return replace(self, columns=columns)


def one_of(
    found: Sequence[Column],
    role: str,
    same: Callable[[Column], Sequence[Hashable]] = lambda column: column.cells,
) -> Column:
    """Settles on the first of the columns that could have the role.

    They are refused unless `same` gives the same for all of them.
    """
    if len(found) > 1 and len({tuple(same(column)) for column in found}) > 1:
        raise Unusable(
            f"{found[0].place}: the columns {' and '.join(repr(x.title) for x in found)} could "
            f"each be the {role}; choose one with --columns {role}=HEADER, or make them one"
        )
    for column in found[1:]:
        column.settle(f"the same as {found[0].title!r}")
    return found[0].settle(role)


def optional(found: Sequence[Column], role: str, read: Callable[[Column], T]) -> T | None:
    """Reads the one of these columns of numbers or dates, or gives None if none can be used.

    A bad cell is refused. A column that cannot be used at all is not applied.
    """
    found = [column for column in found if column.filled]
    if not found:
        return None
    try:
        column = one_of(found, role)
        if not column.chosen and not re.search("[0-9#\0]", "".join(column.filled.values())):
            raise Unusable("it holds no numbers")
        return read(column)
    except InputError as error:
        bad_cell = not isinstance(error, Unusable) and found[0].has_numbers
        if found[0].chosen or bad_cell:
            raise
        for column in found:
            column.leave(str(error))
        return None
