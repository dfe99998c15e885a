"""Whether a machine's operations leave time for its changeovers."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

from tlbo_jax.shop.parts import EMPTY
from tlbo_jax.shop.ticks import Exact

_MOST_TRIALS = 200_000  # for the operations of one instant


class Slot(NamedTuple):
    start: Exact
    end: Exact
    family: int


Changeover = Callable[[int, int], Exact]  # from, to
_Orders = dict[int, tuple[int, list[int]]]  # by last family: the family before, and all in order


def in_order(slots: Sequence[Slot], changeover: Changeover) -> list[int]:
    """The places of these slots in the order that they run.

    Times leave that open among operations of length zero at one instant. There it is an order
    that has time for every changeover, if one exists.
    """
    by_time = sorted(range(len(slots)), key=lambda place: slots[place][:2])
    groups = [list(x) for _, x in groupby(by_time, lambda place: slots[place][:2])]
    if len(groups) == len(slots):
        return by_time
    found: list[_Orders] = [{EMPTY: (EMPTY, [])}]
    free: Exact = 0
    for group in groups:
        start, end, _ = slots[group[0]]
        families, before = [slots[place].family for place in group], found[-1]
        entries = {y: x for y in families for x in before if changeover(x, y) <= start - free}
        as_listed = {families[-1]: (next(iter(before)), families)}
        found.append(_orders(Counter(families), entries, changeover) or as_listed)
        free = end
    order, last = [], next(iter(found[-1]))
    for group, orders in zip(groups[::-1], found[:0:-1], strict=True):
        last, families = orders[last]
        waiting: dict[int, list[int]] = {family: [] for family in families}
        for place in group:
            waiting[slots[place].family].append(place)
        order += [waiting[family].pop() for family in families[::-1]]
    return order[::-1]


def _orders(left: Counter[int], entries: dict[int, int], changeover: Changeover) -> _Orders:
    """For each family that can come last, an order without a changeover that begins at an entry.

    It is a search for a Hamiltonian path, backwards and depth first.
    """
    orders: _Orders = {}
    dead: set[tuple[int, ...]] = set()
    size = left.total()
    for last in left:
        path: list[int] = []
        trials, choices = 0, [iter([last])]
        while (
            choices
            and len(path) < size
            and (trials := trials + 1) < _MOST_TRIALS // len(left) + size
        ):
            if (family := next(choices[-1], None)) is None:
                choices.pop()
                if path:
                    dead.add((path[-1], *left.values()))
                    left[path.pop()] += 1
                continue
            left[family] -= 1
            if (family, *left.values()) in dead or (
                len(path) + 1 == size and family not in entries
            ):
                left[family] += 1
                continue
            path.append(family)
            earlier = [x for x in left if left[x] and not changeover(x, family)]
            choices.append(iter(sorted(earlier, key=entries.__contains__)))
        if len(path) == size:
            orders[last] = entries[path[-1]], path[::-1]
        left.update(path)
    return orders
