"""What a fitness means. `arrays.ranking` has how two of them compare."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from tlbo_jax.arrays import wide
from tlbo_jax.arrays.ranking import INT32_MAX
from tlbo_jax.shop import bounds
from tlbo_jax.shop.instance import Array, Instance
from tlbo_jax.shop.lateness import dates_of, dues, tardiness
from tlbo_jax.shop.operations import Operation, last_end


class Objective(ABC):
    """Reads and makes fitnesses on the host. Their words are int32, and never negative."""

    name: str
    shape: tuple[int, ...]  # of one fitness: () or (W,)

    @abstractmethod
    def value(self, shop: Instance, fitness: Array) -> Array:
        """[..., *shape] -> [...] in the user's unit. Linear, so it also reads a class's mean."""

    @abstractmethod
    def makespan(self, shop: Instance, fitness: Array) -> int | float:
        """Of one fitness, in the user's unit."""

    @abstractmethod
    def bound(self, shop: Instance) -> Array:
        """A fitness that no schedule beats."""

    @abstractmethod
    def worst_within(self, shop: Instance, target: float) -> Array:
        """The worst fitness whose value is at most `target`."""

    def of_schedule(self, shop: Instance, schedule: Iterable[Operation]) -> int | float:
        return last_end(schedule)

    def reported(self, shop: Instance, fitness: Array, schedule: Iterable[Operation]) -> Any:
        """The value of a result, whose schedule has this fitness."""
        return self.value(shop, fitness).item()


class Makespan(Objective):
    """The last end, in ticks."""

    name, shape = "makespan", ()

    def value(self, shop: Instance, fitness: Array) -> Array:
        return fitness / 10 ** int(shop.decimals) if shop.decimals else fitness

    def makespan(self, shop: Instance, fitness: Array) -> int | float:
        return shop.time(fitness)

    def bound(self, shop: Instance) -> Array:
        return np.int32(shop.bound_ticks)

    def worst_within(self, shop: Instance, target: float) -> Array:
        count = Fraction(f"{target:.15g}") * 10 ** int(shop.decimals)
        return np.int32(min(int(count), INT32_MAX))


class Tardiness(Objective):
    """Weighted tardiness in two words, then the makespan, which breaks ties."""

    name, shape = "tardiness", (3,)

    def value(self, shop: Instance, fitness: Array) -> Array:
        decimals = self._decimals(shop)
        return wide.joined(fitness) / 10.0**decimals if decimals else wide.joined(fitness)

    def makespan(self, shop: Instance, fitness: Array) -> int | float:
        return shop.time(fitness[2])

    def bound(self, shop: Instance) -> Array:
        least = bounds.least_tardiness(shop.durations, shop.general, dates_of(shop))
        return wide.split(least, shop.bound_ticks)

    def worst_within(self, shop: Instance, target: float) -> Array:
        count = Fraction(f"{target:.15g}") * 10 ** self._decimals(shop)
        return wide.split(min(int(count), 2**62 - 1), INT32_MAX)

    def of_schedule(self, shop: Instance, schedule: Iterable[Operation]) -> int | float:
        return tardiness(dues(shop, schedule))

    def reported(self, shop: Instance, fitness: Array, schedule: Iterable[Operation]) -> Any:
        """Without the lateness that rounded times alone may cause."""
        if shop.labels.rounding:
            return self.of_schedule(shop, schedule)
        return super().reported(shop, fitness, schedule)

    def _decimals(self, shop: Instance) -> int:
        dates = dates_of(shop)
        return int(shop.decimals) + int(dates.finer) + int(dates.weight_decimals)
