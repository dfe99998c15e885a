"""Job shops with a schedule in which no machine ever idles, like Da Col and Teppan's long ones."""

from bisect import bisect_left
from itertools import pairwise

import numpy as np

import tlbo_jax as tj
from experiments.measure import hardware, table

OPTIMUM, SECONDS = 600_000, 10


def perfect(machines: int, operations: int) -> tj.Instance:
    """Cuts each machine's time into operations, and joins each to the nearest free one."""
    rng, cut = np.random.default_rng(0), []
    for machine in range(machines):
        moments = rng.choice(np.arange(1, OPTIMUM), operations // machines - 1, replace=False)
        cut += [(*span, machine) for span in pairwise([0, *sorted(moments.tolist()), OPTIMUM])]
    free, following = sorted(cut), {}
    for operation in map(cut.__getitem__, rng.permutation(len(cut))):
        place = bisect_left(free, (operation[1],))
        while place < len(free) and free[place][2] == operation[2]:
            place += 1
        if place < len(free):
            following[operation] = free.pop(place)
    jobs = [[x] for x in free]
    for job in jobs:
        while job[-1] in following:
            job.append(following[job[-1]])
    return tj.Instance.from_jobs([[(m, end - start) for start, end, m in job] for job in jobs])


def row(machines: int, operations: int) -> list[str]:
    makespan = tj.solve(perfect(machines, operations), best=True, time_limit=SECONDS).makespan
    return [f"{machines:,}", f"{operations:,}", f"{makespan / OPTIMUM - 1:.1%}"]


if __name__ == "__main__":
    print(hardware())
    sizes = (100, 100_000), (1000, 100_000)
    table(["machines", "operations", "above the optimum"], (row(*x) for x in sizes))
