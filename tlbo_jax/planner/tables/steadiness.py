"""The two settings that keep a re-plan steady: what is frozen, and what a move costs."""

import re
from datetime import date, time, timedelta
from typing import Any, NamedTuple

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.formats.source import naming
from tlbo_jax.formats.values import number, text_of, time_of
from tlbo_jax.planner.tables import dates, times
from tlbo_jax.shop.labels import Freeze
from tlbo_jax.shop.ticks import Exact

_LONGEST = timedelta(days=36_500)
_WAY = 'write a length such as "1 day" or "8 h", or a date such as "2027-01-13 06:00"'


class Steadiness(NamedTuple):
    freeze: Freeze | None
    move_cost: Exact | None


def read(
    freeze: Any, move_cost: Any, own_freeze: Freeze | None, own_cost: Exact | None
) -> Steadiness:
    """Reads the two flags. Where one is None, the shop's own setting counts."""
    with naming("--freeze"):
        until = own_freeze if freeze is None else freeze_of(freeze)
    with naming("--move-cost"):
        cost = own_cost if move_cost is None else move_cost_of(move_cost)
    return Steadiness(until, cost)


def freeze_of(value: Any) -> Freeze:
    """Reads a length of time, a date, or a time on the shop's clock."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{value.dtype.kind}8[s]").item()
    if isinstance(value, time) or (isinstance(value, date) and value.year in times.DAY_ZERO):
        raise InputError(f"{text_of(value)!r} could be a length or a time of day; {_WAY}")
    if isinstance(value, date):
        return value
    seconds = value.total_seconds() if isinstance(value, timedelta) else _seconds(text_of(value))
    if seconds is None:
        return _moment(text_of(value))
    if not 0 <= seconds <= _LONGEST.total_seconds():
        raise InputError(f"the length must lie between 0 and 100 years; {_WAY}")
    return timedelta(seconds=round(seconds))


def _seconds(text: str) -> float | None:
    """The seconds in a text such as "1 day 4 h", or None if it is no length."""
    seconds = 0.0
    for digits, unit in times.terms_of(text):
        amount = number(re.sub(",(?=[0-9][0-9]?$)", ".", digits.strip()))
        if amount is None or unit is None:
            return None
        seconds += float(amount) * unit
    return seconds


def _moment(text: str) -> Exact | date:
    if number(text) is not None:
        return time_of(text, "time")
    if len(re.findall("[0-9]", text)) < 5:  # too few for a date
        raise InputError(f"{text!r} is neither a length nor a date; {_WAY}")
    return dates.moment(text, None, None)


def freeze_text(length: timedelta) -> str:
    """Words a length in the largest unit that gives a whole number."""
    seconds = round(length.total_seconds())
    units = (86400, "day"), (3600, "hour"), (60, "minute"), (1, "second")
    unit, name = next((unit, name) for unit, name in units if seconds % unit == 0)
    return f"{seconds // unit} {name}{'' if seconds == unit else 's'}"


def move_cost_of(value: Any) -> Exact:
    """Reads the cost of one move."""
    cost = time_of(value, "cost of a move")
    if cost > 10**12:
        raise InputError(f"the cost of a move is at most 10^12, and not {text_of(value)}")
    return cost
