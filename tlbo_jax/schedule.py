"""A schedule in the user's names and unit."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from tlbo_jax.formats import schedules
from tlbo_jax.shop.instance import Array, Instance
from tlbo_jax.shop.operations import Operation, find_faults, last_end, shop_operations
from tlbo_jax.shop.ticks import from_ticks


@dataclass(frozen=True)
class Schedule:
    """A sequence of operations, each with `job`, `operation`, `machine`, `start` and `end`."""

    operations: tuple[Operation, ...]

    def __iter__(self) -> Iterator[Operation]:
        return iter(self.operations)

    def __len__(self) -> int:
        return len(self.operations)

    def __getitem__(self, index: int) -> Operation:
        return self.operations[index]

    @property
    def makespan(self) -> int | float:
        return last_end(self)

    @staticmethod
    def from_starts(shop: Instance, starts: Array) -> Schedule:
        """From [J, S] start times in ticks, as `decode.times` gives them."""
        begins = np.asarray(starts).tolist()
        time = partial(from_ticks, decimals=int(np.max(shop.decimals)))
        return Schedule(
            tuple(
                Operation(*names, time(begins[j][s]), time(begins[j][s] + duration))
                for (j, s), names, duration in shop_operations(shop)
            )
        )

    @staticmethod
    def load(path: str | os.PathLike[str], *, encoding: str | None = None) -> Schedule:
        """Read a CSV, JSON or xlsx schedule."""
        return Schedule(schedules.read(path, encoding))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write CSV, JSON or xlsx, by the file's ending, atomically."""
        schedules.write(self.operations, path)

    def faults(self, shop: Instance) -> list[str]:
        """What keeps this from being a schedule of `shop`."""
        return find_faults(shop, self)
