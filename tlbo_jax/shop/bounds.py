"""Lower bounds on the makespan and on tardiness, in ticks."""

import heapq

import numpy as np

from tlbo_jax.shop.parts import EMPTY, Dates, General

_POOLS = 64  # sets of alternative machines that are tried, the busiest first


def lower_bound(machines: np.ndarray, durations: np.ndarray, general: General | None) -> int:
    """The largest bound that a job, a machine or a pool of machines gives, from [J, S] arrays."""
    real = machines >= 0
    heads, tails = _heads_and_tails(durations, general)
    operations = np.stack([heads, durations, tails], axis=-1)[real]
    if not general:
        return _by_machine(machines[real], operations)
    options = general.machines[real]
    fixed = (options[:, 1:] < 0).all(axis=1)
    return max(
        int(operations.sum(axis=1).max()),
        _by_machine(options[fixed, 0], operations[fixed]),
        _by_pool(options, operations),
        _with_changeovers(general, options, general.families[real], fixed, operations),
    )


def least_tardiness(durations: np.ndarray, general: General | None, dates: Dates) -> int:
    """If each job had the shop to itself."""
    ends = (_heads_and_tails(durations, general)[0] + durations).max(axis=1)
    return int(np.maximum(ends * 10 ** int(dates.finer) - dates.due, 0) @ dates.weights)


def _heads_and_tails(durations: np.ndarray, general: General | None) -> tuple[np.ndarray, ...]:
    """What must pass before and after each operation, by its job alone."""
    spans = durations + general.waits if general else durations
    heads = np.cumsum(spans, axis=1, dtype=np.int64) - spans
    tails = heads[:, -1:] + spans[:, -1:] - heads - durations
    if general:
        heads = heads + np.maximum.accumulate(general.releases - heads, axis=1)
    return heads, tails


def _by_machine(machines: np.ndarray, operations: np.ndarray) -> int:
    order = np.lexsort((operations[:, 0], machines))
    groups = np.split(operations[order], np.flatnonzero(np.diff(machines[order])) + 1)
    return max(_preemptive_makespan(group.tolist()) for group in groups)


def _by_pool(options: np.ndarray, operations: np.ndarray) -> int:
    """The work that cannot leave a pool is shared by some of its machines.

    Each of those has a first operation with a head, and a last one with a tail.
    """
    if options.shape[1] == 1:
        return 0
    rows = np.ascontiguousarray(np.sort(options, axis=1))
    as_bytes = rows.view(f"V{rows.strides[0]}").ravel()
    _, firsts, which = np.unique(as_bytes, return_index=True, return_inverse=True)
    sets, sizes = rows[firsts], (rows[firsts] >= 0).sum(axis=1)
    load = np.bincount(which, operations[:, 1]) / sizes * (sizes > 1)
    best = 0
    for pool in [np.unique(sets), *sets[np.argsort(-load)[:_POOLS]]]:
        inside = np.isin(sets, [*pool, -1]).sum(axis=1) == sets.shape[1]
        heads, work, tails = operations[inside[which]].T
        count = min(int((pool >= 0).sum()), len(work))
        idle = sum(np.sort(np.partition(x, count - 1)[:count]).cumsum() for x in (heads, tails))
        best = max(best, int((-(-(work.sum() + idle) // np.arange(1, count + 1))).min()))
    return best


def _with_changeovers(
    general: General,
    options: np.ndarray,
    families: np.ndarray,
    fixed: np.ndarray,
    operations: np.ndarray,
) -> int:
    """A machine changes over to each family that it must run, but for the one it starts with."""
    if not general.changeovers.any():
        return 0
    rows, places = np.nonzero(options >= 0)
    order = np.argsort(options[rows, places], kind="stable")
    machines, firsts = np.unique(options[rows, places][order], return_index=True)
    best = 0
    for machine, own in zip(machines, np.split(rows[order], firsts[1:]), strict=True):
        sure, table = own[fixed[own]], general.changeovers[general.tables[machine]]
        if len(sure):
            old, new = np.unique(families[own])[:, None], np.unique(families[sure])
            times = table[old, new].astype(np.int64)
            into = np.where(old == new, 2**31, times).min(axis=0)
            saved = max((into - table[EMPTY, new]).max(), 0)
            _, work, tails = operations[sure].T
            best = max(best, int(work.sum() + into.sum() - saved + tails.min()))
    return best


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
