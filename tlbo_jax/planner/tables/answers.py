"""Columns that hold yes or no."""

from typing import Any

from tlbo_jax.errors import InputError
from tlbo_jax.planner.tables import words
from tlbo_jax.planner.tables.table import Column, Table

_TICKS = [tick + style for tick in "\u2713\u2714\u2611\u2705" for style in ("", "\ufe0f")]
_ANSWERS = dict.fromkeys([*words.YES, *_TICKS], True) | dict.fromkeys(words.NO, False)


def column(table: Table, header: str, is_clear: bool = False) -> Column | None:
    """Finds the filled column with this header.

    Outside a template it must hold some answer, unless the header `is_clear` by itself.
    """
    for found in table.columns:
        if found.title.strip(" ?").casefold() == header.casefold():
            has_answers = any(text.casefold() in _ANSWERS for text in found.filled.values())
            if has_answers or (found.filled and (is_clear or table.account.declared)):
                return found
    return None


def read(column: Column) -> list[bool | None]:
    """Gives True for each row that says yes, and None for no or a blank."""

    def answer(cell: Any) -> bool | None:
        text = column.filled.get(cell, "no")
        if text.casefold() not in _ANSWERS:
            raise InputError(f"{text!r} is no answer to {column.title!r}; write yes, or no")
        return _ANSWERS[text.casefold()] or None

    return column.read(answer)
