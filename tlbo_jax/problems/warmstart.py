"""From an earlier schedule to a student that is at least as good."""

from bisect import bisect_right

import numpy as np

from tlbo_jax.errors import InputError
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.operations import identity, shop_operations
from tlbo_jax.shop.ticks import exact


def student_from(shop: Instance, schedule: Schedule) -> np.ndarray:
    """[M, K] priorities that decode to `schedule`, left-shifted.

    The decoder builds active schedules only, so each operation first moves into the earliest gap
    that holds it. The priorities then fall along that schedule.
    """
    if faults := schedule.faults(shop):
        raise InputError(f"the warm start is no schedule of {shop.name}: {faults[0]}")
    given = {identity(*x[:2]): (exact(x.start), exact(x.end)) for x in schedule}
    operations = sorted(shop_operations(shop), key=lambda x: given[identity(*x[1][:2])])
    machines, columns = np.asarray(shop.machines), np.asarray(shop.columns)
    job_ready = [0] * shop.num_jobs
    busy: list[list[tuple[int, int]]] = [[] for _ in range(shop.num_machines)]
    shifted = {}
    for cell, _, duration in operations:
        start, taken = job_ready[cell[0]], busy[machines[cell]]
        gap = bisect_right(taken, start, key=lambda interval: interval[1])
        while gap < len(taken) and start + duration > taken[gap][0]:
            start, gap = taken[gap][1], gap + 1
        job_ready[cell[0]] = start + duration
        shifted[cell] = start, start + duration
        taken.insert(gap, shifted[cell])
    student = np.zeros(shop.shape, np.float32)
    for place, cell in enumerate(sorted(shifted, key=shifted.__getitem__)):
        student[machines[cell], columns[cell]] = 1 - place / len(shifted)
    return student
