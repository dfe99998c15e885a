"""Numbers and names as people type them."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import date
from decimal import Context, Decimal
from difflib import get_close_matches
from typing import Any

from tlbo_jax.errors import InputError
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.ticks import Exact, exact

_PLAIN = re.compile(r"[+-]?([0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})([eE][+-]?[0-9]{1,2})?")
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")
_SPACED = re.compile(r"[+-]?[0-9]{1,3}([\s'\u2019][0-9]{3})+([.,][0-9]+)?")
_GROUPED = {  # by the mark between the thousands
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(\{mark}[0-9]{{3}})+([^0-9{mark}][0-9]+)?")
    for mark in ".,"
}
_LONG = 80  # characters, beyond which names are too slow to compare
_SPREADSHEET = Context(prec=15)
_FULL_WIDTH = re.compile("[0-9\uff10-\uff19][ -~\uff0c-\uff1a]*")  # as East Asian keyboards type
_INVISIBLE = re.compile("[\u200b\u2060\ufeff\u200e\u200f]")


class Midnight(date):
    """A date from a data frame, which may also mean the first moment of that day."""


def text_of(cell: Any) -> str:
    """Give a cell of any type as trimmed text, without invisible characters."""
    if not isinstance(cell, str):
        return "" if cell is None else str(exact(cell))
    if cell.isascii():
        return cell.strip()
    text = _INVISIBLE.sub("", cell).replace("\xa0", " ").strip()
    return unicodedata.normalize("NFKC" if _FULL_WIDTH.fullmatch(text) else "NFC", text)


def name_of(text: str) -> Name:
    """Make a name an int if it is a whole number, also as pandas writes one ("7.0").

    "007" stays text.
    """
    digits = text.removesuffix(".0")
    return int(digits) if _WHOLE.fullmatch(digits) else text


def folded(name: Name | None) -> str:
    """Give a key that is equal for names that a person would take for one."""
    return "".join(unicodedata.normalize("NFKC", str(name)).casefold().split()).rstrip(".")


def nearest(name: Name | None, names: Iterable[Any]) -> Any:
    """Find the one of the `names` that `name` could be a misspelling of, or None."""
    spelt = {folded(x)[:_LONG]: x for x in sorted(names, key=str) if x is not None}
    matches = get_close_matches(folded(name)[:_LONG], spelt, 1)
    return spelt[matches[0]] if matches else None


def slip_for(name: Name | None, names: Iterable[Any]) -> Any:
    """Find another of the `names` that differs by one letter, as "red" does from "rde".

    Names in a series, such as M1 and M2, do not count.
    """

    def shortened(text: str) -> set[str]:
        return {text, *(text[:i] + text[i + 1 :] for i in range(len(text)))}

    own = folded(name)
    for other in sorted(names, key=str):
        text = folded(other)
        serial = text[:-1] == own[:-1] or re.sub("[0-9]", "", text) == re.sub("[0-9]", "", own)
        comparable = 2 < len(own) < _LONG and len(text) < _LONG and not serial
        close = comparable and not shortened(own).isdisjoint(shortened(text))
        if other != name and (text == own or close):
            return other
    return None


def number(text: str) -> Exact | None:
    """Parse a number with a decimal point and no grouping. Give None for any other text."""
    if len(text) < 16 and text.isascii() and text.isdigit():
        return int(text)
    if not _PLAIN.fullmatch(text):
        return None
    value = Decimal(text)
    if len(value.as_tuple().digits) > 15:  # a float that was printed in full
        value = Decimal(f"{value:.15g}")
    return int(value) if value == value.to_integral_value() else value


def time_of(cell: Any, what: str = "duration", signed: bool = False) -> Exact:
    """Read a cell as a number, or raise an InputError that calls it `what`."""
    text = text_of(cell)
    value = number(text.replace("\u2212", "-"))
    if value is None:
        cause = f"{text[:40]!r} is not a number" if text else "is missing"
        raise InputError(f"the {what} {cause}; write a plain number, such as 90 or 1.5")
    if value < 0 and not signed:
        raise InputError(f"the {what} {text} is negative; it must be 0 or more")
    return value


def simplest(value: Exact) -> Exact:
    """Round to the 15 digits of a spreadsheet, and give an int where that is whole."""
    if isinstance(value, int):
        return value
    value = _SPREADSHEET.normalize(value)
    return int(value) if value == value.to_integral_value() else value


def number_reader(
    cells: Iterable[Any], usual_mark: str, what: str, signed: bool = False
) -> Callable[[Any], Exact]:
    """Make a reader for a column, whose cells together decide between decimal point and comma.

    Where they do not, as with "1,250" alone, only the file's `usual_mark` is taken as decimal.
    """
    typed = {cell: _unspaced(text_of(cell)) for cell in set(cells) if isinstance(cell, str)}
    proven = {_decimal_mark(text) for text in typed.values()} - {None}

    def read(cell: Any) -> Exact:
        plain = _with_point(typed[cell], proven, usual_mark) if isinstance(cell, str) else cell
        return time_of(plain, what, signed)

    return read


def _unspaced(text: str) -> str:
    return re.sub(r"[\s'\u2019]", "", text) if _SPACED.fullmatch(text) else text


def _decimal_mark(text: str) -> str | None:
    """Find the decimal mark that this text proves, if any."""
    marks = re.findall("[.,]", text)
    if len(set(marks)) == 2:
        return str(marks[-1])
    if len(marks) > 1:
        return "," if marks[0] == "." else "."
    return marks[0] if marks and not _GROUPED[marks[0]].fullmatch(text) else None


def _with_point(text: str, proven: set[str | None], usual_mark: str) -> str:
    """Rewrite a number with a decimal point and no grouping, given its column's `proven` marks."""
    if "," not in text and "." not in text:
        return text
    mark = _decimal_mark(text)
    if mark is None and len(proven) == 1:
        (mark,) = proven
    if mark is None:
        if proven or usual_mark not in text:
            whole = re.sub("[.,]", "", text)
            decimal = text.replace(",", ".") + "0"
            raise InputError(f"{text!r} has two readings; write {whole} or {decimal}")
        mark = usual_mark
    group = "," if mark == "." else "."
    plain = text.replace(group, "") if _GROUPED[group].fullmatch(text) else text
    plain = plain.replace(mark, ".")
    return plain if number(plain) is not None else text
