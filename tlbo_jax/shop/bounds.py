"""A lower bound on the makespan."""

import heapq

import numpy as np


def lower_bound(machines: np.ndarray, durations: np.ndarray) -> int:
    """The largest one-machine bound with heads and tails, from [J, S] arrays."""
    ends = np.cumsum(durations, axis=1, dtype=np.int64)
    real = machines >= 0
    operations = np.stack([ends - durations, durations, ends[:, -1:] - ends], axis=-1)[real]
    order = np.lexsort((operations[:, 0], machines[real]))
    groups = np.split(operations[order], np.flatnonzero(np.diff(machines[real][order])) + 1)
    return max(_preemptive_makespan(group.tolist()) for group in groups)


def _preemptive_makespan(operations: list[list[int]]) -> int:
    """Jackson's rule, optimal for one machine with preemption: run the longest tail first.

    `operations` are (head, duration, tail), sorted by head.
    """
    waiting: list[list[int]] = []  # a heap of [-tail, work left]
    now = makespan = 0
    for head, duration, tail in [*operations, [2**62, 0, 0]]:
        while waiting and now + waiting[0][1] <= head:
            minus_tail, left = heapq.heappop(waiting)
            now += left
            makespan = max(makespan, now - minus_tail)
        if waiting:
            waiting[0][1] -= head - now
        now = head
        heapq.heappush(waiting, [-tail, duration])
    return makespan
