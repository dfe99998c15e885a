"""Checks what a user says of how a duration varies: a spread, or a shortest and longest time."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from tlbo_jax.errors import MAX_FACTOR, MAX_SPREAD, InputError
from tlbo_jax.shop.ticks import CONTEXT, Exact

_LIKELY_PERCENT = 2  # from this on, a bare number is likelier to lack its % than to be a share
_NOISE = 1e-9  # of the ratio between two equal times that were converted from other units


class StepSpread(NamedTuple):
    """One operation's entries in `Spreads`."""

    share: float = 0
    shortest: float = 1
    longest: float = 1

    @property
    def variance(self) -> float:
        """The variance of its factor, which is either lognormal or triangular."""
        below = 1 - self.shortest
        above = self.longest - 1
        return self.share**2 + (below**2 + below * above + above**2) / 18

    def is_like(self, other: "StepSpread") -> bool:
        """Whether the two differ by no more than rounding."""
        return all(abs(ours - theirs) <= _NOISE for ours, theirs in zip(self, other, strict=True))


class Variation(NamedTuple):
    """What is given for one step. A missing shortest or longest is the step's own time."""

    spread: Exact | None
    shortest: Exact | None
    longest: Exact | None

    def checked(self, time: Exact, places: Mapping[str, str]) -> StepSpread | None:
        """Converts it to factors on the step's `time`. `places` says where each field stands."""
        if self.shortest is None and self.longest is None:
            return None if self.spread is None else StepSpread(share=float(self.spread))
        if self.spread is not None:
            raise InputError(
                f"{places['spread']}: the step has a spread, and also a shortest or longest time; "
                f"keep one of the two"
            )
        shortest = _ratio(self.shortest, time)
        longest = _ratio(self.longest, time)
        given = f"the step's time of {float(time):g}"
        if shortest > 1 + _NOISE:
            raise InputError(
                f"{places['shortest']}: the shortest time, {float(self.shortest or 0):g}, is above "
                f"{given}; it must be that or less"
            )
        said = f"{places['longest']}: the longest time, {float(self.longest or 0):g},"
        if longest < 1 - _NOISE:
            raise InputError(f"{said} is below {given}; it must be that or more")
        if longest > MAX_FACTOR:
            raise InputError(f"{said} is over {MAX_FACTOR:,} times {given}; correct one of them")
        return StepSpread(shortest=min(shortest, 1), longest=max(longest, 1))


def _ratio(other: Exact | None, time: Exact) -> float:
    if other is None or other == time:
        return 1
    return float(other) / float(time) if time else float("inf")


def share_of(value: Any, where: str = "", percent: bool = False) -> Decimal:
    """Reads a spread such as 0.2, "0,2" or "20 %". A bare number may be known to be a `percent`."""
    place = f"{where}: " if where else ""
    text = str(value).strip()
    try:
        number = Decimal(text.removesuffix("%").replace(",", "."))
    except ArithmeticError:
        number = Decimal("NaN")
    if not number.is_finite():
        raise InputError(f"{place}{text[:40]!r} is no spread; write one such as 20% or 0.2")
    if number < 0:
        raise InputError(f"{place}{text} is negative; a spread must be 0 or more")
    whole = 100 if percent or text.endswith("%") else 1
    if whole == 1 and number >= _LIKELY_PERCENT:
        raise InputError(
            f"{place}a spread of {text} would be {text} times the duration; if you mean percent, "
            f"write {text}%"
        )
    if number > MAX_SPREAD * whole:
        raise InputError(f"{place}a spread of {text} exceeds the limit of {MAX_SPREAD:.0%}")
    return CONTEXT.divide(number, whole)


def as_percent(share: float | Exact) -> str:
    """Writes a spread so that `share_of` reads it back."""
    return f"{100 * float(share):.6g}%"
