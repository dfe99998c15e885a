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
Awaited = Callable[[Cell], list[Cell]]  # gives the operations that one waits for
_Item = TypeVar("_Item")

_NAMED = 12  # the most members of a circle that a message names


def ordered(links: Iterable[Link], name: Callable[[Cell], str] = str) -> np.ndarray:
    """Puts links in order as an array, without those that a job's own steps imply.

    A circle is refused, and `name` words its members.
    """
    before = earlier_of(link for link in sorted(set(links)) if not _is_implied(link))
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


def _is_implied(link: Link) -> bool:
    (earlier_job, earlier_step), (later_job, later_step) = link
    return earlier_job == later_job and earlier_step < later_step


def listed(links: np.ndarray) -> list[Link]:
    """Converts an array of links to a list, without the padding."""
    rows = np.reshape(links, (-1, 4)).tolist()
    return [((job, step), (to_job, to_step)) for job, step, to_job, to_step in rows if job >= 0]


def earlier_of(links: Iterable[Link]) -> dict[Cell, list[Cell]]:
    """Groups the earlier operations of links by the later one."""
    before = defaultdict(list)
    for earlier, later in links:
        before[later].append(earlier)
    return dict(before)


def awaited(links: np.ndarray) -> Awaited:
    """Makes the function that lists an operation's previous step, and then its predecessors."""
    before = earlier_of(listed(links))

    def awaited_by(cell: Cell) -> list[Cell]:
        job, step = cell
        previous = [(job, step - 1)] if step > 0 else []
        return previous + before[cell] if cell in before else previous

    return awaited_by


def awaited_among(links: np.ndarray, keep: np.ndarray) -> Awaited:
    """Makes the function of `awaited`, as if there were only the [J, S] operations to keep."""
    cells = [(job, step) for job, step in np.argwhere(keep).tolist()]
    within_jobs = [(earlier, later) for earlier, later in pairwise(cells) if earlier[0] == later[0]]
    before = earlier_of(within_jobs + among(links, keep))
    return lambda cell: before.get(cell, [])


def in_turn(items: Iterable[_Item], before: Callable[[_Item], Iterable[_Item]]) -> list[_Item]:
    """Keeps items as listed, but moves what an item waits for up to stand before it."""
    order: dict[_Item, None] = {}  # an ordered set
    stack = list(items)[::-1]
    while stack:
        item = stack[-1]
        missing = [] if item in order else [x for x in before(item) if x not in order]
        if missing:
            stack += reversed(missing)
        else:
            order[stack.pop()] = None
    return list(order)


def among(links: np.ndarray, keep: np.ndarray) -> list[Link]:
    """Gives the links between the [J, S] operations to keep.

    What waited for an operation that is dropped now waits for all that this one did.
    """
    before = earlier_of(listed(links))
    graph = _with_steps(before)
    stand_ins: dict[Cell, set[Cell]] = {}  # the kept operations that stand in for each
    found: list[Link] = []
    for cell in TopologicalSorter(graph).static_order():
        job, step = cell
        kept_steps = np.flatnonzero(keep[job])
        place = kept_steps.searchsorted(step)
        if place < len(kept_steps):  # the job's next kept step takes over the waiting
            predecessors = set[Cell]().union(*(stand_ins[x] for x in before.get(cell, ())))
            found += [(earlier, (job, int(kept_steps[place]))) for earlier in predecessors]
            check_size(len(found), MAX_LINKS, "predecessors")
        if keep[cell]:
            stand_ins[cell] = {cell}
        else:
            inherited = set[Cell]().union(*(stand_ins[x] for x in graph[cell]))
            previous = {(job, int(kept_steps[place - 1]))} if place else set()
            stand_ins[cell] = inherited | previous
    return found


def _with_steps(before: dict[Cell, list[Cell]]) -> dict[Cell, list[Cell]]:
    """Makes the graph of all linked operations. Each also follows its job's last linked step."""
    cells = sorted({*before, *(x for own in before.values() for x in own)})
    graph = {cell: list(before.get(cell, ())) for cell in cells}
    for _, steps in groupby(cells, lambda cell: cell[0]):
        for earlier, later in pairwise(steps):
            graph[later].append(earlier)
    return graph
