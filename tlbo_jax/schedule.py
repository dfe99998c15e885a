"""A schedule in the user's names and unit."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.shop.calendar import Calendar
from tlbo_jax.shop.dating import Dates, as_meant, as_table
from tlbo_jax.shop.instance import Array, Instance
from tlbo_jax.shop.lateness import Due, dues
from tlbo_jax.shop.operations import Operation, dated_start, hours_of, last_end, shop_operations
from tlbo_jax.shop.ticks import from_ticks
from tlbo_jax.shop.validator import find_faults


@dataclass(frozen=True)
class Schedule:
    """A sequence of operations, each with `job`, `operation`, `machine`, `start` and `end`."""

    operations: tuple[Operation, ...]
    calendar: Calendar | None = field(default=None, compare=False, repr=False)  # its shop's
    shop: Instance | None = field(default=None, compare=False, repr=False)  # if it is known
    now: int | float | None = field(default=None, compare=False, repr=False)  # if it was re-planned
    dates: Dates = field(default=(), compare=False, repr=False)  # as they stand in its file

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
    def from_starts(shop: Instance, starts: Array, machines: Array = None) -> Schedule:
        """From [J, S] start times in ticks, as `decode.times` gives them.

        A shop with alternatives also needs the `machines` of `decode.machines`.
        """
        if machines is None and shop.general and (shop.general.machines[..., 1:] >= 0).any():
            raise InputError(f"{shop.name} has alternatives, so give machines=decode.machines(...)")
        begins = np.asarray(starts).tolist()
        time = partial(from_ticks, decimals=int(np.max(shop.decimals)))
        operations, hours = [], hours_of(shop)
        for (job, step), names, duration in shop_operations(shop, machines):
            start, own = begins[job][step], hours and hours[str(names[2])]
            end = start + duration
            if own:
                end = own.end(own.worked(start), duration)
                start = dated_start(shop, own, start, end)
            operations.append(Operation(*names, time(start), time(end)))
        return Schedule(tuple(operations), shop.labels.calendar, shop)

    @staticmethod
    def load(path: str | os.PathLike[str], *, encoding: str | None = None) -> Schedule:
        """Read a CSV, JSON or xlsx schedule."""
        from tlbo_jax.planner import schedules

        operations, dates = schedules.read(path, encoding)
        return Schedule(operations, dates=dates)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write CSV, JSON or xlsx, by the file's ending, atomically."""
        from tlbo_jax.planner import schedules

        schedules.write(self.operations, self.calendar, path, self.shop)

    def rows(self) -> list[dict[str, Any]]:
        """The operations as dicts. If the shop has a start, with `start_at` and `end_at` too."""
        fields, *rows = as_table(self.operations, self.calendar)
        if self.calendar:
            rows = [(*row[:5], *map(datetime.isoformat, row[5:])) for row in rows]
        return [dict(zip(fields, row, strict=True)) for row in rows]

    def faults(self, shop: Instance) -> list[str]:
        """What keeps this from being a schedule of `shop`. Dates from a file are judged too."""
        meant = as_meant(shop, self.operations, self.dates)
        return meant.faults + find_faults(shop, meant.operations)

    def late(self, shop: Instance) -> list[Due]:
        """The jobs that end after their due date: `job`, `due`, `end`, `late` and `weight`."""
        return [
            job
            for job in dues(shop, as_meant(shop, self.operations, self.dates).operations)
            if job.late
        ]
