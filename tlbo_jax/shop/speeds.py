"""A machine's speed, as a share of the one at which the given times hold."""

from decimal import Decimal
from typing import Any

from tlbo_jax.errors import InputError
from tlbo_jax.shop.ticks import CONTEXT, Exact, decimals_of, to_a_second

FASTEST = 5  # a bare number above this is no factor
_SLOWEST = Decimal("0.01")


def speed_of(value: Any, percent: bool = False) -> Decimal:
    """Reads a speed such as 0.5, "0,5" or "50 %". A bare number may be known to be a `percent`."""
    text = str(value).strip()
    try:
        number = Decimal(text.removesuffix("%").replace(",", "."))
        speed = CONTEXT.divide(number, 100 if percent or text.endswith("%") else 1)
        if _SLOWEST <= speed <= FASTEST:
            return speed
    except ArithmeticError:
        pass
    raise InputError(
        f"{text[:40]!r} is no speed from {_SLOWEST:.0%} to {FASTEST:.0%}; write a factor such as "
        f"0.5, or a percentage with its sign, such as 50%"
    )


def at_speed(time: Exact, speed: Exact, unit: int | None) -> Exact:
    """Gives a run time at that speed, to within a second in a unit of so many seconds.

    Endless decimals would make the ticks of the whole shop as fine as they can be.
    """
    decimals = max(to_a_second(unit), decimals_of(time))
    slowed = CONTEXT.divide(time, speed).quantize(Decimal(10) ** -decimals, context=CONTEXT)
    return int(slowed) if slowed == int(slowed) else slowed.normalize(CONTEXT)
