"""From the operators that a table's rows need to the offers for each operation."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import NamedTuple

from tlbo_jax.formats.account import Account, Weight
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.staffing import Offer, Offers, options_of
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
    one person with a skill, so the first row that never counts is noted. So is a row that needs
    nobody on a machine where another needs someone, since its cell may have been forgotten.
    """
    idle_among = cache(_first_idle)  # since orders repeat their routings
    blank_among = cache(_blanks)
    found = {}
    idle = []
    blanks: dict[bool, int] = {}  # the first entry, by whether it is slower than the attended ones
    for operation, entries in enumerate(operations):
        own = tuple(offers[entry] for entry in entries)
        if any(offer.operators for offer in own):
            found[operation] = own
            if len(own) > 1 and (place := idle_among(own)) is not None:
                idle.append(entries[place])
            for blank, is_slower in blank_among(own):
                blanks.setdefault(is_slower, entries[blank])
    if idle:
        reading = "this row does not count, since its operators have a quicker one on that machine"
        way = "to give someone a longer time, leave them out of the other row"
        account.assume(where(idle[0]), reading, way, spare=True, weight=Weight.USUAL)
    for is_slower, entry in blanks.items():
        reading = "this row needs nobody, though another of its step needs someone on that machine"
        reading += "" if is_slower else " and is no quicker"
        way = "if it does need someone, fill in its Operator"
        weight = Weight.USUAL if is_slower else Weight.HEAVY
        account.assume(where(entry), reading, way, spare=True, weight=weight)
    return found


def _blanks(offers: tuple[Offer, ...]) -> list[tuple[int, bool]]:
    """Find the offers that need nobody on a machine where others do, and whether each is slower."""
    attended = dict(options_of([offer for offer in offers if offer.operators]))
    return [
        (place, offer.time > attended[offer.machine])
        for place, offer in enumerate(offers)
        if not offer.operators and offer.machine in attended
    ]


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
