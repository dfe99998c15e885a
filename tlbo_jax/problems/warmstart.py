"""From an earlier schedule to a student that is at least as good."""

from bisect import bisect_right

import numpy as np

from tlbo_jax import native
from tlbo_jax.errors import InputError
from tlbo_jax.schedule import Schedule
from tlbo_jax.search.searcher import NativeSearcher
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.operations import Cell, by_cell
from tlbo_jax.shop.priorities import student_of
from tlbo_jax.shop.ticks import exact


def check_schedule(shop: Instance, schedule: Schedule) -> None:
    if faults := schedule.faults(shop):
        raise InputError(f"the warm start is no schedule of {shop.name}: {faults[0]}")


def student_from(shop: Instance, schedule: Schedule) -> np.ndarray:
    """[M, K] priorities that decode to `schedule`, left-shifted.

    The decoder builds active schedules only, so each operation first moves into the earliest gap
    that holds it. The priorities then fall along that schedule.
    """
    check_schedule(shop, schedule)
    placed = by_cell(shop, schedule)
    cells = sorted(placed, key=lambda cell: (exact(placed[cell].start), exact(placed[cell].end)))
    if native.missing():
        return _along(shop, _left_shifted(shop, cells))
    return student_of(shop, NativeSearcher(shop).left_shifted(_along(shop, cells)))


def _along(shop: Instance, cells: list[Cell]) -> np.ndarray:
    """The student whose priorities fall along these cells."""
    places = np.zeros(shop.machines.shape, np.int32)
    places[tuple(np.transpose(cells))] = range(len(cells))
    return student_of(shop, places)


def _left_shifted(shop: Instance, cells: list[Cell]) -> list[Cell]:
    """The cells' order once each has moved into the earliest gap. The native one is faster."""
    job_ready = [0] * shop.num_jobs
    busy: list[list[tuple[int, int]]] = [[] for _ in range(shop.num_machines)]
    shifted = {}
    for cell in cells:
        job, _ = cell
        start = job_ready[job]
        taken = busy[shop.machines[cell]]
        duration = int(shop.durations[cell])
        gap = bisect_right(taken, start, key=lambda interval: interval[1])
        while gap < len(taken) and start + duration > taken[gap][0]:
            start = taken[gap][1]
            gap += 1
        job_ready[job] = start + duration
        shifted[cell] = start, start + duration
        taken.insert(gap, shifted[cell])
    return sorted(shifted, key=shifted.__getitem__)
