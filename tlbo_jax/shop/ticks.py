"""Exact decimal times. Arrays count ticks: one tick is 10**-decimals of the user's unit."""

import warnings
from collections.abc import Callable, Collection, Sequence
from decimal import Context, Decimal, localcontext
from typing import Any

import numpy as np

from tlbo_jax.errors import MAX_TOTAL_DURATION, InputError

Exact = int | Decimal
MAX_DECIMALS = 9
CONTEXT = Context(prec=60)  # for all Decimal arithmetic, since the caller's context may round
TYPED_DECIMALS = 3  # a number with more is the result of a division, and may be rounded


def exact(value: float | Exact) -> Exact:
    """Converts a float to the decimal that was typed: 15 digits, as in a spreadsheet."""
    return Decimal(f"{value:.15g}") if isinstance(value, float) else value


def plain(value: Exact) -> int | float:
    """Gives a number as results and JSON have it, which is never a Decimal."""
    return value if isinstance(value, int) else float(value)


def decimals_of(value: Exact) -> int:
    """Counts the decimal places that a value needs."""
    if isinstance(value, int):
        return 0
    exponent = int(value.normalize(CONTEXT).as_tuple().exponent)
    return max(0, -exponent)


def tick_for(
    values: Collection[Exact], total: Exact, terms: int, what: str = "durations", room: Exact = 0
) -> int:
    """The decimals of the coarsest tick that holds all `values`, or else of the finest that fits.

    `total` is a sum of that many `terms` among them, and must fit int32. Values that are
    rounded also leave `room` beside it. Rounding warns, and `what` names the values.
    """
    places = set(map(decimals_of, values))
    wanted = max(places, default=0)
    least = max((x for x in places if x <= TYPED_DECIMALS), default=0)
    with localcontext(CONTEXT):
        for decimals in range(min(wanted, MAX_DECIMALS), least - 1, -1):
            scale = 10**decimals
            leaves_room = decimals == least or (total + room) * scale <= MAX_TOTAL_DURATION
            rounded_up = terms if decimals < wanted else 0  # by a tick each, at most
            if leaves_room and total * scale + rounded_up <= MAX_TOTAL_DURATION:
                break
        else:
            digits = f" at {least} decimal places" if least else ""
            raise InputError(
                f"the {what} add up to {round(total, least)}, which{digits} does not fit the limit "
                f"of {MAX_TOTAL_DURATION:,} (2^31 - 1) steps; round them or use a coarser unit"
            )
    if decimals < wanted:
        example = min(x for x in values if decimals_of(x) > decimals)
        warnings.warn(
            f"{what} such as {example:.12g} are rounded to {decimals} decimal places", stacklevel=1
        )
    return decimals


def tolerance(values: Collection[Exact], decimals: int, unit: int | None) -> Exact:
    """By how much a schedule's times may be off, where `tick_for` has warned of rounding `values`.

    It allows a tick for the rounding, and about a second for dates and for re-planning.
    """
    if all(decimals_of(x) <= decimals for x in values):
        return 0
    tick = Decimal(10) ** -decimals
    return tick + max(tick, negligible(unit))


def negligible(unit: int | None) -> Decimal:
    """Gives a second in a unit of so many seconds, or 0.001 if the unit is seconds or unknown."""
    return 1 / Decimal(unit) if unit and unit > 1 else Decimal(10) ** -TYPED_DECIMALS


def to_a_second(unit: int | None) -> int:
    """Counts the decimals that tell seconds apart in a unit of so many, or in hours if unknown."""
    return len(str(unit or 3600))


def rounding(values: Sequence[Exact], decimals: int) -> Exact:
    """Gives the lateness that may come from rounding these times to ticks, and nothing else.

    That is twice what their sum can grow, for a due date is rounded too. But it is never so much
    that a typed number would show it.
    """
    scale = 10**decimals
    with localcontext(CONTEXT):
        growth = {x: max(Decimal(round(x * scale)) / scale - x, 0) for x in set(values)}
        if not any(growth.values()):
            return 0
        return min(sum(map(growth.__getitem__, values)) * 2, Decimal(10) ** -TYPED_DECIMALS / 2)


def to_ticks(
    values: Sequence[Exact], decimals: int, whole: Callable[[Any], int] = round
) -> np.ndarray:
    """Converts times to int32 ticks. `whole` rounds each distinct value once."""
    with localcontext(CONTEXT):
        known = {value: whole(value * 10**decimals) for value in set(values)}
    return np.fromiter(map(known.__getitem__, values), np.int32, len(values))


def from_ticks(ticks: int, decimals: int) -> int | float:
    """Converts ticks to the user's unit. A float prints as the exact decimal."""
    return int(ticks) / 10**decimals if decimals else int(ticks)
