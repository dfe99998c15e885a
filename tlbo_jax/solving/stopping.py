"""Stop rules, and the population that a shop gets by default."""

import math
from dataclasses import dataclass, replace
from numbers import Integral, Real

from tlbo_jax.errors import InputError
from tlbo_jax.shop.instance import Instance

DEFAULT_GENERATIONS = 400
DEFAULT_TABU_SECONDS = 10.0
INT32_MAX = 2**31 - 1
_DECODE_WORK = 110_000_000  # students x operations x jobs: 400 generations in about a minute


def check_whole(name: str, value: object, least: int, most: int = 2**62) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        limits = f"from {least} to {most:,}" if most < 2**62 else f"of at least {least}"
        raise InputError(f"{name} must be a whole number {limits}, not {value!r}")


@dataclass(frozen=True)
class Budget:
    """A run ends at the first of these that it meets."""

    generations: int | None = None
    time_limit: float | None = None
    max_evaluations: int | None = None
    stall: int | None = None
    target: float | None = None

    def __post_init__(self) -> None:
        for name, least in ("generations", 0), ("max_evaluations", 1), ("stall", 1):
            if getattr(self, name) is not None:
                check_whole(name, getattr(self, name), least)
        for name in "time_limit", "target":
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise InputError(f"{name} must be a finite number of at least 0, not {value!r}")

    def or_default(self, tabu: bool) -> "Budget":
        if self != Budget():
            return self
        return Budget(time_limit=DEFAULT_TABU_SECONDS) if tabu else Budget(DEFAULT_GENERATIONS)

    def check_fits(self, shop: Instance, population: int) -> None:
        if self.max_evaluations is not None and self.max_evaluations < population:
            raise InputError(
                f"{self.max_evaluations} evaluations do not cover the first population of "
                f"{population}; raise max_evaluations or lower the population"
            )
        target_alone = self.target is not None and replace(self, target=None) == Budget()
        if target_alone and (self.target or 0) < shop.lower_bound:
            raise InputError(
                f"the target {self.target:g} is below {shop.name}'s lower bound of "
                f"{shop.lower_bound}, so the run would never end; raise it or add another stop rule"
            )


def default_population(shop: Instance) -> int:
    """The paper's 5 x jobs, capped on large shops. The cap depends on the shop alone."""
    cap = _DECODE_WORK // (shop.num_operations * shop.num_jobs)
    return min(5 * shop.num_jobs, max(cap // 16 * 16, 16))
