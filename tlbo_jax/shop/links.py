"""Links: an operation waits for one of another job, as an assembly waits for its parts.

In the arrays they are [L, 2, 2]: the earlier (job, step), then the later. -1 pads. They are *in
order*: those into one operation stand together, before any out of an operation that waits for it.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from graphlib import CycleError, TopologicalSorter
from itertools import groupby, pairwise
from typing import TypeVar

import numpy as np

from tlbo_jax.errors import MAX_LINKS, InputError, check_size

Cell = tuple[int, int]  # (job, step)
Link = tuple[Cell, Cell]  # the earlier, and the later
Awaited = Callable[[Cell], list[Cell]]
_Item = TypeVar("_Item")

_NAMED = 12  # members of a circle


def ordered(links: Iterable[Link], name: Callable[[Cell], str] = str) -> np.ndarray:
    """As an array, without those that a job's own steps imply. A circle is refused."""
    before = earlier_of((a, b) for a, b in sorted(set(links)) if a[0] != b[0] or a >= b)
    check_size(sum(map(len, before.values())), MAX_LINKS, "predecessors")
    try:
        order = list(TopologicalSorter(_with_steps(before)).static_order())
    except CycleError as error:
        members = [name(cell) for cell in reversed(error.args[1])]
        if len(members) > _NAMED + 1:
            members[_NAMED:-1] = [f"{len(members) - _NAMED - 1:,} more in turn"]
        raise InputError(
            f"the predecessors go in a circle, so none of these can start: {members[0]} waits for "
            f"{', which waits for '.join(members[1:])}; take one of those predecessors out"
        ) from None
    rows = [(earlier, later) for later in order for earlier in before.get(later, ())]
    return np.array(rows, np.int32).reshape(-1, 2, 2)


def listed(links: np.ndarray) -> list[Link]:
    """Without the padding."""
    return [((a, b), (c, d)) for a, b, c, d in np.reshape(links, (-1, 4)).tolist() if a >= 0]


def earlier_of(links: Iterable[Link]) -> dict[Cell, list[Cell]]:
    """By each operation that waits for some of other jobs."""
    before = defaultdict(list)
    for earlier, later in links:
        before[later].append(earlier)
    return dict(before)


def awaited(links: np.ndarray) -> Awaited:
    """Gives all that an operation waits for: its job's step before, then those of other jobs."""
    before = earlier_of(listed(links))
    return lambda cell: [(cell[0], cell[1] - 1)] * (cell[1] > 0) + before.get(cell, [])


def awaited_among(links: np.ndarray, keep: np.ndarray) -> Awaited:
    """Likewise, if there were only the [J, S] operations to keep."""
    cells = [(job, step) for job, step in np.argwhere(keep).tolist()]
    before = earlier_of([(a, b) for a, b in pairwise(cells) if a[0] == b[0]] + among(links, keep))
    return lambda cell: before.get(cell, [])


def in_turn(items: Iterable[_Item], before: Callable[[_Item], Iterable[_Item]]) -> list[_Item]:
    """As listed, but what an item waits for moves up to stand before it."""
    order, stack = dict[_Item, None](), list(items)[::-1]
    while stack:
        if stack[-1] not in order and (missing := [x for x in before(stack[-1]) if x not in order]):
            stack += reversed(missing)
        else:
            order[stack.pop()] = None
    return list(order)


def among(links: np.ndarray, keep: np.ndarray) -> list[Link]:
    """Between the [J, S] operations to keep. What waited for another waits for what that did."""
    before = earlier_of(listed(links))
    graph = _with_steps(before)
    behind: dict[Cell, set[Cell]] = {}  # the kept operations that stand in for each
    found: list[Link] = []
    for cell in TopologicalSorter(graph).static_order():
        job, step = cell
        kept = np.flatnonzero(keep[job])
        place = kept.searchsorted(step)
        sources = set[Cell]().union(*(behind[x] for x in graph[cell]))
        if place < len(kept):  # the job's next kept step takes over the waiting
            own = set[Cell]().union(*(behind[x] for x in before.get(cell, ())))
            found += [(x, (job, int(kept[place]))) for x in own]
            check_size(len(found), MAX_LINKS, "predecessors")
        last = {(job, int(kept[place - 1]))} if place else set()
        behind[cell] = {cell} if keep[cell] else sources | last
    return found


def _with_steps(before: dict[Cell, list[Cell]]) -> dict[Cell, list[Cell]]:
    """All linked operations, each also after the nearest such step of its own job."""
    cells = sorted({*before, *(x for own in before.values() for x in own)})
    graph = {cell: list(before.get(cell, ())) for cell in cells}
    for _, steps in groupby(cells, lambda cell: cell[0]):
        for earlier, later in pairwise(steps):
            graph[later].append(earlier)
    return graph
