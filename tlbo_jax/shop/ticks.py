"""Exact decimal times. Arrays count ticks: one tick is 10**-decimals of the user's unit."""

from collections.abc import Iterable
from decimal import Context, Decimal, localcontext

from tlbo_jax.errors import MAX_TOTAL_DURATION, InputError

Exact = int | Decimal
MAX_DECIMALS = 9
CONTEXT = Context(prec=60)  # the caller's may round


def exact(value: float | Exact) -> Exact:
    """A float as the decimal that was typed: 15 digits, as in a spreadsheet."""
    return Decimal(f"{value:.15g}") if isinstance(value, float) else value


def decimals_of(value: Exact) -> int:
    return (
        0 if isinstance(value, int) else max(0, -int(value.normalize(CONTEXT).as_tuple().exponent))
    )


def to_ticks(durations: Iterable[Exact]) -> tuple[list[int], int]:
    """Durations in the coarsest tick that holds them all, and that tick's decimals."""
    with localcontext(CONTEXT):
        return _to_ticks(list(durations))


def _to_ticks(values: list[Exact]) -> tuple[list[int], int]:
    decimals = max(map(decimals_of, set(values)), default=0)
    total = sum(values)
    if decimals > MAX_DECIMALS or total * 10**decimals > MAX_TOTAL_DURATION:
        digits = f" at {decimals} decimal places" if decimals else ""
        raise InputError(
            f"the durations add up to {total}, which{digits} does not fit the limit of "
            f"{MAX_TOTAL_DURATION:,} (2^31 - 1) time steps; round them or use a coarser unit"
        )
    scale = 10**decimals
    return [int(value * scale) for value in values], decimals


def from_ticks(ticks: int, decimals: int) -> int | float:
    """A time in the user's unit. A float prints as the exact decimal."""
    return int(ticks) / 10**decimals if decimals else int(ticks)
