"""From the operators that a table's rows need to the offers for each operation."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import NamedTuple

from tlbo_jax.formats.account import Account, Weight
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.staffing import Offer, Offers
from tlbo_jax.shop.ticks import Exact


class Need(NamedTuple):
    """Who can attend the work of one row."""

    named: tuple[Name, ...]  # the operators and skills, as the row has them
    operators: tuple[int, ...]
    is_for_setup: bool


def offer_of(machine: int, time: Exact, setup: Exact, need: Need | None) -> Offer:
    if not need:
        return Offer(machine, (), time)
    return Offer(machine, need.operators, time, setup if need.is_for_setup else None)


def by_operation(
    offers: Sequence[Offer],
    operations: Iterable[Sequence[int]],
    where: Callable[[int], str],
    account: Account,
) -> Offers:
    """Group the offers of the operations that may need someone. Each comes with its entries.

    Of the rows with one pair, the quickest counts. That surprises someone who adds a slower row for
    one person with a skill, so the first row that never counts is noted.
    """
    idle_among = cache(_first_idle)  # since orders repeat their routings
    found = {}
    idle = []
    for operation, entries in enumerate(operations):
        own = tuple(offers[entry] for entry in entries)
        if any(offer.operators for offer in own):
            found[operation] = own
            if len(own) > 1 and (place := idle_among(own)) is not None:
                idle.append(entries[place])
    if idle:
        reading = "this row does not count, since its operators have a quicker one on that machine"
        way = "to give someone a longer time, leave them out of the other row"
        account.assume(where(idle[0]), reading, way, spare=True, weight=Weight.USUAL)
    return found


def _first_idle(offers: tuple[Offer, ...]) -> int | None:
    """Find an offer each of whose pairs has a quicker one."""
    if len({offer.machine for offer in offers}) == len(offers):
        return None
    quickest: dict[tuple[int, int], tuple[Exact, Exact]] = {}
    for place, offer in sorted(enumerate(offers), key=lambda x: (x[1].time, x[1].attended)):
        times = offer.time, offer.attended
        counting = [quickest.setdefault((offer.machine, x), times) for x in offer.operators]
        if counting and times not in counting:
            return place
    return None
