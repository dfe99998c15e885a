"""Lower bounds on the makespan and on the ends of the jobs, in ticks."""

import heapq
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence

import numpy as np

from tlbo_jax.shop.parts import EMPTY, General
from tlbo_jax.shop.pauses import Pauses, by_machine

_POOLS = 64  # sets of alternative machines that are tried, the busiest first
_DEPTH = 100  # links that are followed one after the other


def lower_bound(machines: np.ndarray, durations: np.ndarray, general: General | None) -> int:
    """The largest bound that a job, a machine or a pool of machines gives, from [J, S] arrays."""
    real = machines >= 0
    hours = _hours(general)
    heads, ends, tails = _heads_and_tails(durations, general, hours)
    operations = np.stack([heads, durations, tails], axis=-1)[real]
    if not general:
        return _by_machine(machines[real], operations, hours)
    options = general.machines[real]
    fixed = (options[:, 1:] < 0).all(axis=1)
    return max(
        int((ends + tails)[real].max()),
        _by_machine(options[fixed, 0], operations[fixed], hours),
        _by_pool(options, operations, hours),
        _with_changeovers(general, options, general.families[real], fixed, operations, hours),
    )


def earliest_ends(durations: np.ndarray, general: General | None) -> np.ndarray:
    """[J] when each job would end, if no machine were shared."""
    ends = _heads_and_tails(durations, general, _hours(general))[1]
    return ends.max(axis=1, initial=0, where=general.machines[..., 0] >= 0 if general else True)


def _hours(general: General | None) -> list[Pauses]:
    """By machine, or none if all work whenever the clock runs."""
    return by_machine(general.pauses, general.calendars) if general and general.has_pauses else []


def _heads_and_tails(
    durations: np.ndarray, general: General | None, hours: Sequence[Pauses]
) -> tuple[np.ndarray, ...]:
    """If no machine were shared: each operation's earliest start and end, and the time after it."""
    heads, ends, tails = _by_job(durations, general, hours)
    if not general or not general.has_links:
        return heads, ends, tails
    earlier, later = map(tuple, general.links[general.links[:, 0, 0] >= 0].transpose(1, 2, 0))
    waits, least = general.waits[earlier], tails.copy()
    for _ in range(_DEPTH):
        arrivals, rests = ends[earlier] + waits, waits + (durations + tails)[later]
        if (arrivals <= heads[later]).all() and (rests <= tails[earlier]).all():
            break
        np.maximum.at(heads, later, arrivals)
        np.maximum.at(tails, earlier, rests)
        heads, ends, _ = _by_job(durations, general._replace(releases=heads), hours)
        tails = least + np.maximum.accumulate((tails - least)[:, ::-1], axis=1)[:, ::-1]
    return heads, ends, tails


def _by_job(
    durations: np.ndarray, general: General | None, hours: Sequence[Pauses]
) -> tuple[np.ndarray, ...]:
    """The same without the links."""
    spans = durations + general.waits if general else durations
    heads = np.cumsum(spans, axis=1, dtype=np.int64) - spans
    tails = heads[:, -1:] + spans[:, -1:] - heads - durations
    if general:
        heads = heads + np.maximum.accumulate(general.releases - heads, axis=1)
    ends = heads + durations
    if not general or not hours:
        return heads, ends, tails
    for step in range(durations.shape[1]):
        if step:
            ready = ends[:, step - 1] + general.waits[:, step - 1]
            heads[:, step] = np.maximum(heads[:, step], ready)
        options, lengths = general.machines[:, step], general.extras[:, step]
        found, lengths = np.full(options.shape, 2**62), lengths + durations[:, step, None]
        for where in _by_calendar(options, general.calendars):
            own = hours[options[where][0]]
            found[where] = own.end(own.worked(heads[where[0], step]), lengths[where])
        ends[:, step] = np.where(options[:, 0] >= 0, found.min(axis=1), heads[:, step])
    return heads, ends, tails


def _by_calendar(options: np.ndarray, calendars: np.ndarray) -> list[tuple[np.ndarray, ...]]:
    """For each calendar, the places among these [J, A] machines of those that have it."""
    jobs, columns = np.nonzero(options >= 0)
    own = calendars[options[jobs, columns]]
    order = np.argsort(own)
    groups = np.split(order, np.flatnonzero(np.diff(own[order])) + 1)
    return [(jobs[group], columns[group]) for group in groups if len(group)]


def _by_machine(machines: np.ndarray, operations: np.ndarray, hours: Sequence[Pauses]) -> int:
    order = np.lexsort((operations[:, 0], machines))
    numbers, firsts = np.unique(machines[order], return_index=True)
    best = 0
    for machine, group in zip(numbers, np.split(operations[order], firsts[1:]), strict=False):
        if hours:
            group[:, 0] = hours[machine].worked(group[:, 0])
        ends, tails = np.transpose(_preemptive_ends(group.tolist()))
        best = max(best, int(((hours[machine].end(0, ends) if hours else ends) + tails).max()))
    return best


def _by_pool(options: np.ndarray, operations: np.ndarray, hours: Sequence[Pauses]) -> int:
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
        size = int((pool >= 0).sum())
        count = min(size, len(work))
        idle = sum(np.sort(np.partition(x, count - 1)[:count]).cumsum() for x in (heads, tails))
        best = max(best, int((-(-(work.sum() + idle) // np.arange(1, count + 1))).min()))
        standing = _idle(size, heads, work) + _idle(size, tails, work)
        best = max(best, -(-int(work.sum() + standing) // size))
        if hours and work.any():
            pauses = [hours[machine] for machine in pool[pool >= 0]]
            best = max(best, _shared_out(pauses, heads.min(), work.sum()) + int(tails.min()))
    return best


def _idle(machines: int, heads: np.ndarray, work: np.ndarray) -> int:
    """How long they must stand for want of work, before half of it can be done."""

    def since(moments: np.ndarray) -> np.ndarray:
        moments = np.sort(moments)
        count = moments.searchsorted(heads)
        return count * heads - np.append(0, moments.cumsum())[count]

    done = since(heads) - since(heads + work)  # by each head, if nothing had to queue
    return int((machines * heads - done).max(initial=0, where=2 * done < work.sum()))


def _shared_out(pool: list[Pauses], start: int, work: int) -> int:
    """When these machines have together had time for the work."""
    counts = Counter(pool)

    def worked(time: int) -> int:
        return sum(count * hours.worked(time) for hours, count in counts.items())

    return bisect_left(range(2**31), work + worked(int(start)), key=worked)


def _with_changeovers(
    general: General,
    options: np.ndarray,
    families: np.ndarray,
    fixed: np.ndarray,
    operations: np.ndarray,
    hours: Sequence[Pauses],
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
            busy = work.sum() + into.sum() - saved
            best = max(best, int((hours[machine].end(0, busy) if hours else busy) + tails.min()))
    return best


def _preemptive_ends(operations: list[list[int]]) -> list[tuple[int, int]]:
    """Jackson's rule, optimal for one machine with preemption: run the longest tail first.

    `operations` are (head, duration, tail), sorted by head. Gives each one's end and tail.
    """
    waiting: list[list[int]] = []  # a heap of [-tail, work left]
    now, ends = 0, []
    for head, duration, tail in [*operations, [2**62, 0, 0]]:
        while waiting and now + waiting[0][1] <= head:
            minus_tail, left = heapq.heappop(waiting)
            now += left
            ends.append((now, -minus_tail))
        if waiting:
            waiting[0][1] -= head - now
        now = head
        heapq.heappush(waiting, [-tail, duration])
    return ends
