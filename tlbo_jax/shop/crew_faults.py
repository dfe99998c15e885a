"""The validator's rules for operators. Like the others, they share no code with any decoder."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from tlbo_jax.shop.attending import attendants
from tlbo_jax.shop.calendar import UNITS
from tlbo_jax.shop.instance import Instance, on_host
from tlbo_jax.shop.links import Cell
from tlbo_jax.shop.parts import NOBODY, Name
from tlbo_jax.shop.pauses import Pauses
from tlbo_jax.shop.terms import Hours, Terms
from tlbo_jax.shop.ticks import Exact

_LISTED = 4  # operators that a message names


class Row(NamedTuple):
    """An operation as a schedule has it. If it is on a wrong machine, this has its quickest."""

    cell: Cell
    machine: int
    operator: Name | None
    start: Exact
    end: Exact


class _Turn(NamedTuple):
    """The time for which an operation keeps its operator."""

    operator: int
    start: Exact
    leaves: Exact
    place: int


class CrewJudge:
    """Judges the rows of a schedule of a shop with operators. They are known by their places."""

    def __init__(self, shop: Instance, terms: Terms, rows: Sequence[Row]) -> None:
        self._shop = on_host(shop)
        self._terms = terms
        self._rows = rows
        self._numbers = {str(name): number for number, name in enumerate(shop.operator_names)}
        self._together = cache(self._hours_together)

    def is_attended(self, place: int) -> bool:
        """Whether this judges its length. That of work without an operator is the machine's."""
        return self._operator(place) != NOBODY

    def duration(self, place: int) -> Exact | None:
        """Its time with the operator that it has, or None if that one cannot do it."""
        work = self._work(place)
        return work[0] if work else None

    def faults(self, place: int, is_excused: Callable[[Exact], bool]) -> Iterator[str]:
        """Judges one row. `is_excused` tells whether it may be longer by so much."""
        row = self._rows[place]
        work = self._work(place)
        if not work:
            yield self._wrong_operator(row)
            return
        if not self.is_attended(place):
            return
        duration, attended = work
        tolerance = self._terms.tolerance
        machine, both = self._hours(place)
        if both.lenient.stands_still_from(row.start):
            if not machine.lenient.stands_still_from(row.start):
                yield f"starts while the operator {row.operator} does not work"
            return

        def done(alone: Pauses, together: Pauses, attended: Exact) -> Exact:
            leaves = row.end if attended >= duration else _after(together, row.start, attended)
            leaves = min(leaves, row.end)
            with_operator = together.worked(leaves) - together.worked(row.start)
            return with_operator + alone.worked(row.end) - alone.worked(leaves)

        least = done(machine.exact, both.exact, attended)
        most = done(machine.lenient, both.lenient, attended)
        is_short = duration - most > 0 and duration - most >= tolerance
        is_long = least - duration > 0 and least - duration >= tolerance
        if (is_short or is_long or row.end < row.start) and not is_excused(most - duration):
            unit = f" {UNITS[self._shop.labels.unit]}" if self._shop.labels.unit else ""
            paused = ", pauses apart" if least != row.end - row.start else ""
            yield f"should take {float(duration):.12g}{unit} with {row.operator}{paused}"
        elif attended >= duration and row.end > row.start:
            stops = both.lenient.stands_still_until(row.end)
            if stops and not machine.lenient.stands_still_until(row.end):
                yield f"ends while the operator {row.operator} does not work"
        general = self._terms.general
        assert general
        if general.has_unbroken and general.unbroken[*row.cell, 0]:
            needed = row.start + tolerance, min(row.start + attended, row.end) - tolerance
            if both.pauses_between(*needed) and not machine.pauses_between(*needed):
                yield f"is unbroken, but the operator {row.operator} pauses in it"

    def overlaps(self) -> Iterator[tuple[int, int]]:
        """Yields each row that takes an operator who is busy, and the row that they attend."""
        turns = sorted(filter(None, map(self._turn, range(len(self._rows)))))
        busy = None
        for turn in turns:
            if busy and busy.operator == turn.operator and turn.start < busy.leaves:
                yield turn.place, busy.place
            if not busy or (turn.operator, turn.leaves) > (busy.operator, busy.leaves):
                busy = turn

    def _turn(self, place: int) -> _Turn | None:
        operator = self._operator(place)
        if operator is None or operator == NOBODY:
            return None
        row = self._rows[place]
        leaves = row.end
        if (work := self._work(place)) and work[1] < work[0]:
            _, both = self._hours(place)
            setup = max(work[1] - self._terms.tolerance, 0)
            leaves = min(_after(both.lenient, row.start, setup), row.end)
        return _Turn(operator, row.start, leaves, place)

    def _operator(self, place: int) -> int | None:
        """The number of its operator, or None if the shop has none of that name."""
        name = self._rows[place].operator
        return NOBODY if name is None else self._numbers.get(str(name))

    def _work(self, place: int) -> tuple[Exact, Exact] | None:
        row = self._rows[place]
        operator = self._operator(place)
        return None if operator is None else self._terms.attendant(row.cell, row.machine, operator)

    def _wrong_operator(self, row: Row) -> str:
        crew = [x for x in attendants(self._shop, row.cell, row.machine) if x != NOBODY]
        names = " or ".join(str(self._shop.operator_names[x]) for x in crew[:_LISTED])
        if len(crew) > _LISTED:
            names += f" or one of {len(crew) - _LISTED} others"
        has = "no operator" if row.operator is None else f"the operator {row.operator}"
        return f"has {has}, but needs {names or 'none'} on that machine"

    def _hours(self, place: int) -> tuple[Hours, Hours]:
        """When its machine works, and when its operator does too."""
        operator = self._operator(place)
        assert operator is not None
        machine = self._terms.hours(self._rows[place].machine)
        own = self._terms.hours(self._shop.num_machines + operator)
        return self._together(machine, None), self._together(machine, own)

    def _hours_together(self, *hours: Hours | None) -> Hours:
        return Hours([pause for own in hours if own for pause in own.pauses], self._terms.tolerance)


def _after(pauses: Pauses, start: Exact, work: Exact) -> Exact:
    """When so much work is done. If that is just as a pause begins, it is not put off."""
    spans = pauses.spans
    end = start + work
    for begin, resumes in spans[bisect_right(spans[:, 1], start) :]:
        if begin >= end:
            break
        end += resumes - max(begin, start)
    return end
