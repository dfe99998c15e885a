"""Who can attend each operation: from the offers that the user lists, to the arrays of a `Staff`.

docs/operators.md has the model.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from tlbo_jax.errors import MAX_OPERATORS, MAX_PADDED_CELLS, InputError, check_size
from tlbo_jax.shop.parts import NEVER, NOBODY, Staff
from tlbo_jax.shop.ticks import Exact


class Offer(NamedTuple):
    """One way to do an operation: on this machine, with any one of these operators."""

    machine: int
    operators: tuple[int, ...]  # empty if it needs nobody
    time: Exact
    setup: Exact | None = None  # if the operator is needed only for so long, from the start

    @property
    def attended(self) -> Exact:
        """For how long the operator is needed."""
        return self.time if self.setup is None else min(self.setup, self.time)


Offers = Mapping[int, Sequence[Offer]]  # by operation, for those that may need an operator
# Offers of one machine, in ticks: the operators, their extra time, and their extra setup.
_Crew = tuple[tuple[tuple[int, ...], int, int], ...]
_NOBODY: _Crew = (((), 0, 0),)


def identical_names(count: Any) -> list[str]:
    """Names so many identical operators."""
    is_whole = isinstance(count, Integral) and not isinstance(count, bool)
    if not is_whole or not 1 <= count <= MAX_OPERATORS:
        raise InputError(f"operators: {count!r} is no whole number from 1 to {MAX_OPERATORS:,}")
    return [f"Operator {number + 1}" for number in range(count)]


def options_of(offers: Sequence[Offer]) -> list[tuple[int, Exact]]:
    """Gives each machine with its quickest time."""
    quickest: dict[int, Exact] = {}
    for machine, _, time, _ in offers:
        quickest[machine] = min(time, quickest.get(machine, time))
    return list(quickest.items())


def offer_for(offers: Sequence[Offer], machine: int, operator: int) -> Offer | None:
    """Finds the offer that counts for a pair. If several have it, that is the quickest."""
    own = (x for x in offers if x.machine == machine and operator in (x.operators or (NOBODY,)))
    return min(own, key=lambda offer: (offer.time, offer.attended), default=None)


def arrays(
    offers: Offers,
    cells: np.ndarray,
    options: np.ndarray,
    calendars: np.ndarray,
    to_ticks: Callable[[Sequence[Exact]], np.ndarray],
) -> Staff:
    """Lays out the offers, for [J, S, A] `options`. `cells` is [N, 2], by operation.

    Options with the same operators and the same differences in time share a crew, so a skill that
    many people have takes its room once.
    """
    ticks = cache(lambda time: NEVER if time is None else to_ticks([time]).item())
    needs = np.zeros(options.shape, np.int32)
    setups = np.full(options.shape, NEVER, np.int32)
    numbers = {_NOBODY: 0}
    for operation, offered in offers.items():
        cell = tuple(cells[operation])
        by_machine = defaultdict(list)
        for offer in sorted(offered, key=lambda offer: (offer.time, offer.attended)):
            by_machine[offer.machine].append(offer)
        for rank, machine in enumerate(options[cell].tolist()):
            if not (own := by_machine.get(machine)):
                continue
            time = ticks(own[0].time)
            setups[*cell, rank] = setup = min(ticks(offer.setup) for offer in own)
            crew = tuple((x.operators, ticks(x.time) - time, ticks(x.setup) - setup) for x in own)
            needs[*cell, rank] = numbers.setdefault(crew, len(numbers))
    return Staff(_table(list(numbers)), needs, setups, calendars)


def _table(crews: Sequence[_Crew]) -> np.ndarray:
    """Gives each operator one row of a crew, with the first offer that they are in."""
    rows: list[dict[int, tuple[int, int, int]]] = [{} for _ in crews]
    for own, crew in zip(rows, crews, strict=True):
        for operators, extra, extra_setup in crew:
            for operator in operators or (NOBODY,):
                own.setdefault(operator, (operator, extra, extra_setup))
    width = max(map(len, rows))
    check_size(len(rows) * width, MAX_PADDED_CELLS, "pairs (different crews x the largest)")
    table = np.full((len(rows), width, 3), -1, np.int32)
    for padded, own in zip(table, rows, strict=True):
        padded[: len(own)] = list(own.values())
    return table
