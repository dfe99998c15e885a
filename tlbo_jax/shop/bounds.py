"""Lower bounds on the makespan and on the ends of the jobs, in ticks.

An operation's *head* is a time before which it cannot start, and its *tail* is the time that must
pass after its end. A *pool* is a set of alternative machines. `operations` are always [N, 3] rows
of head, duration and tail, and `hours` are the pauses by machine, or empty if there are none.
Operators bound the makespan as machines do, by the work that they must attend.
"""

import heapq
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tlbo_jax.shop.coded import grouped
from tlbo_jax.shop.parts import EMPTY, NEVER, NOBODY, Array, General
from tlbo_jax.shop.pauses import Pauses, by_machine

_POOLS = 64  # that are tried, the busiest first
_DEPTH = 100  # links that are followed one after the other
_FOREVER = 2**62


class _Unshared(NamedTuple):
    """The times of all operations, if no machine were shared."""

    heads: np.ndarray  # [J, S]
    ends: np.ndarray  # [J, S]
    tails: np.ndarray  # [J, S]


def lower_bound(machines: np.ndarray, durations: np.ndarray, general: General | None) -> int:
    """The largest bound that a job, a machine, an operator or a pool gives, from [J, S] arrays."""
    real = machines >= 0
    hours = _hours(general)
    heads, ends, tails = _along_links(durations, general, hours)
    operations = np.stack([heads[real], durations[real], tails[real]], axis=-1)
    if not general:
        return _machine_bound(machines[real], operations, hours)
    options = general.machines[real]
    fixed = (options[:, 1:] < 0).all(axis=1)  # whether it has only one machine
    return max(
        int((ends + tails)[real].max()),
        _machine_bound(options[fixed, 0], operations[fixed], hours),
        _pool_bound(options, operations, hours),
        _changeover_bound(general, options, general.families[real], fixed, operations, hours),
        _operator_bound(general, real, operations),
    )


def earliest_ends(durations: np.ndarray, general: General | None) -> np.ndarray:
    """Gives the [J] times at which the jobs would end, if no machine were shared."""
    ends = _along_links(durations, general, _hours(general)).ends
    real = general.machines[..., 0] >= 0 if general else True
    return ends.max(axis=1, initial=0, where=real)


def _hours(general: General | None) -> list[Pauses]:
    if not general or not general.has_pauses:
        return []
    return by_machine(general.pauses, general.calendars)


def _along_links(
    durations: np.ndarray, general: General | None, hours: Sequence[Pauses]
) -> _Unshared:
    """Passes heads forwards and tails backwards through jobs and links, until they settle."""
    heads, ends, tails = _along_jobs(durations, general, hours)
    if not general or not general.has_links:
        return _Unshared(heads, ends, tails)
    links = general.links[general.links[:, 0, 0] >= 0]
    earlier = tuple(links[:, 0].T)  # as indices into [J, S]
    later = tuple(links[:, 1].T)
    waits = general.waits[earlier]
    own_tails = tails.copy()
    for _ in range(_DEPTH):
        linked_heads = ends[earlier] + waits
        linked_tails = waits + (durations + tails)[later]
        if (linked_heads <= heads[later]).all() and (linked_tails <= tails[earlier]).all():
            break
        np.maximum.at(heads, later, linked_heads)
        np.maximum.at(tails, earlier, linked_tails)
        heads, ends, _ = _along_jobs(durations, general._replace(releases=heads), hours)
        # What a step's tail has gained, the steps before it gain too.
        gains = tails - own_tails
        tails = own_tails + np.maximum.accumulate(gains[:, ::-1], axis=1)[:, ::-1]
    return _Unshared(heads, ends, tails)


def _along_jobs(
    durations: np.ndarray, general: General | None, hours: Sequence[Pauses]
) -> _Unshared:
    """Times each job on its own, with its releases, waits and pauses, but without links."""
    spans = durations + general.waits if general else durations
    heads = np.cumsum(spans, axis=1, dtype=np.int64) - spans
    tails = heads[:, -1:] + spans[:, -1:] - heads - durations
    if general:
        heads = heads + np.maximum.accumulate(general.releases - heads, axis=1)
    ends = heads + durations
    if not general or not hours:
        return _Unshared(heads, ends, tails)
    for step in range(durations.shape[1]):
        if step:
            ready = ends[:, step - 1] + general.waits[:, step - 1]
            heads[:, step] = np.maximum(heads[:, step], ready)
        options = general.machines[:, step]  # [J, A], as are the next two
        lengths = general.extras[:, step] + durations[:, step, None]
        option_ends = np.full(options.shape, _FOREVER)
        for jobs, columns in _by_calendar(options, general.calendars):
            pauses = hours[options[jobs[0], columns[0]]]
            worked = pauses.worked(heads[jobs, step])
            own_lengths = lengths[jobs, columns]
            for place in np.flatnonzero(general.unbroken[jobs, step]):
                worked[place] = pauses.first_room(worked.item(place), own_lengths.item(place))
            option_ends[jobs, columns] = pauses.end(worked, own_lengths)
        ends[:, step] = np.where(options[:, 0] >= 0, option_ends.min(axis=1), heads[:, step])
    return _Unshared(heads, ends, tails)


def _by_calendar(options: np.ndarray, calendars: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Groups [J, A] machines by their calendar. A group is its rows and its columns."""
    jobs, columns = np.nonzero(options >= 0)
    own = calendars[options[jobs, columns]]
    order = np.argsort(own)
    groups = np.split(order, np.flatnonzero(np.diff(own[order])) + 1)
    return [(jobs[group], columns[group]) for group in groups if len(group)]


def _machine_bound(machines: np.ndarray, operations: np.ndarray, hours: Sequence[Pauses]) -> int:
    """Schedules each machine alone, in its working time, as if work could be interrupted.

    That is slow, and gives no more than working in the order of the heads, which is quick. So the
    quick figure tells which machines cannot raise the bound.
    """

    def last(machine: int, ends: np.ndarray, tails: np.ndarray) -> int:
        return int(((hours[machine].end(0, ends) if hours else ends) + tails).max())

    queues = {}
    at_most = {}
    for machine, places in grouped(machines):
        queue = operations.take(places, axis=0)
        queue = queue.take(np.argsort(queue[:, 0]), axis=0)
        if hours:
            queue[:, 0] = hours[machine].worked(queue[:, 0])
        heads, durations, tails = queue.T
        work = np.cumsum(durations)
        idle = np.maximum.accumulate(heads - (work - durations))
        queues[machine] = queue
        at_most[machine] = last(machine, idle + work, tails)
    best = 0
    for machine in sorted(queues, key=at_most.__getitem__, reverse=True):
        if at_most[machine] <= best:
            break
        ends, tails = np.transpose(_preemptive_ends(queues[machine].tolist()))
        best = max(best, last(machine, ends, tails))
    return best


def _pool_bound(options: np.ndarray, operations: np.ndarray, hours: Sequence[Pauses]) -> int:
    """Tries the pool of all machines, and the busiest of those that operations choose from."""
    if options.shape[1] == 1:
        return 0
    return _best_pool_bound(*_distinct_sets(options), operations, hours)


def _distinct_sets(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gives the rows that differ in more than their order, and each row's number among them."""
    # Rows are told apart as bytes, which is much quicker than `np.unique` along an axis.
    rows = np.ascontiguousarray(np.sort(rows, axis=1))
    as_bytes = rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel()
    _, firsts, numbers = np.unique(as_bytes, return_index=True, return_inverse=True)
    return rows[firsts], numbers


def _operator_bound(general: General, real: np.ndarray, operations: np.ndarray) -> int:
    """Bounds the work that cannot do without an operator, each at its least attended time."""
    staff = general.staff
    if not staff:
        return 0
    operators, extras, _ = np.moveaxis(staff.crews, -1, 0)
    offered = general.machines[real] >= 0
    needs = np.where(offered, staff.needs[real], staff.needs[real][:, :1])
    can_run_alone = ((operators == NOBODY) & (extras >= 0)).any(axis=1)
    attended = ~can_run_alone[needs].any(axis=1)
    if not attended.any():
        return 0

    heads, durations, tails = operations[attended].T
    setups = np.where(offered, staff.setups[real], NEVER).min(axis=1)[attended]
    # A slower operator may take longer over the setup, so the rest of the work is no tail.
    operations = np.stack([heads, np.minimum(setups, durations), tails], axis=-1)
    choices, pool_of = _distinct_sets(needs[attended])
    members = [np.setdiff1d(operators[crews], [NOBODY]) for crews in choices]
    pools = np.full((len(members), max(map(len, members))), -1)
    for pool, own in zip(pools, members, strict=True):
        pool[: len(own)] = own

    hours = by_machine(general.pauses, staff.calendars) if general.has_pauses else []
    fixed = (pools >= 0).sum(axis=1)[pool_of] == 1
    return max(
        _machine_bound(pools[pool_of[fixed], 0], operations[fixed], hours),
        _best_pool_bound(pools, pool_of, operations, hours),
    )


def _best_pool_bound(
    pools: np.ndarray, pool_of: np.ndarray, operations: np.ndarray, hours: Sequence[Pauses]
) -> int:
    """`pools` is padded with -1, and `pool_of` has each operation's row in it."""
    sizes = (pools >= 0).sum(axis=1)
    loads = np.where(sizes > 1, np.bincount(pool_of, operations[:, 1]) / sizes, 0)
    best = 0
    for pool in [np.unique(pools), *pools[np.argsort(-loads)[:_POOLS]]]:
        inside = np.isin(pools, [*pool, -1]).sum(axis=1) == pools.shape[1]
        best = max(best, _one_pool_bound(pool[pool >= 0], operations[inside[pool_of]], hours))
    return best


def _one_pool_bound(machines: np.ndarray, operations: np.ndarray, hours: Sequence[Pauses]) -> int:
    """Bounds the operations that cannot leave a pool of these machines, in three ways."""
    heads, work, tails = operations.T
    size = len(machines)

    # Some number of the machines share the work. Each has a first operation with a head, and a
    # last one with a tail.
    most = min(size, len(work))
    idle = _sums_of_least(heads, most) + _sums_of_least(tails, most)
    best = int(_divided_up(work.sum() + idle, np.arange(1, most + 1)).min())

    # All of them share it, but stand idle while there is too little to do.
    standing = _idle(size, heads, work) + _idle(size, tails, work)
    best = max(best, _divided_up(int(work.sum() + standing), size))

    # Their calendars must leave time for it.
    if hours and work.any():
        pauses = [hours[machine] for machine in machines]
        best = max(best, _shared_out(pauses, heads.min(), work.sum()) + int(tails.min()))
    return best


def _sums_of_least(values: np.ndarray, count: int) -> np.ndarray:
    """Gives the sum of the least value, of the two least, and so on up to `count`."""
    return np.sort(np.partition(values, count - 1)[:count]).cumsum()


def _divided_up(total: Array, parts: Array) -> Array:
    return -(-total // parts)


def _idle(machines: int, heads: np.ndarray, work: np.ndarray) -> int:
    """How long so many machines must stand for want of work, before half of it can be done."""

    def since(moments: np.ndarray) -> np.ndarray:
        """For each head, adds up the time since each of these moments that lies before it."""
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


def _changeover_bound(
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
    for machine, possible in zip(machines, np.split(rows[order], firsts[1:]), strict=True):
        certain = possible[fixed[possible]]  # the operations that it must run, of those it may
        if not len(certain):
            continue
        table = general.changeovers[general.tables[machine]]
        old = np.unique(families[possible])[:, None]
        new = np.unique(families[certain])
        times = table[old, new].astype(np.int64)
        least_into = np.where(old == new, 2**31, times).min(axis=0)
        saved_by_first = max((least_into - table[EMPTY, new]).max(), 0)
        _, work, tails = operations[certain].T
        busy = work.sum() + least_into.sum() - saved_by_first
        end = hours[machine].end(0, busy) if hours else busy
        best = max(best, int(end + tails.min()))
    return best


def _preemptive_ends(operations: list[list[int]]) -> list[tuple[int, int]]:
    """Jackson's rule, optimal for one machine with preemption: run the longest tail first.

    `operations` are (head, duration, tail), sorted by head. Gives each one's end and tail.
    """
    waiting: list[list[int]] = []  # a heap of [-tail, work left]
    now = 0
    ends = []
    for head, duration, tail in [*operations, [_FOREVER, 0, 0]]:  # the last empties the heap
        while waiting and now + waiting[0][1] <= head:
            minus_tail, left = heapq.heappop(waiting)
            now += left
            ends.append((now, -minus_tail))
        if waiting:
            waiting[0][1] -= head - now
        now = head
        heapq.heappush(waiting, [-tail, duration])
    return ends
