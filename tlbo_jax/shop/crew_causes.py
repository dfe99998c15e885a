"""The part of a job's time that operators cause, while its machine could have worked.

Times are whole numbers here, in the finer ticks of causes.py.
"""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from tlbo_jax.shop.operations import Cell
from tlbo_jax.shop.pauses import Pauses, merged, without
from tlbo_jax.shop.turns import Turns


class Share(NamedTuple):
    """Time in which none of these operators is to be had."""

    kind: str  # "off" if none of them works, and else "operator"
    operators: tuple[int, ...]
    before: np.ndarray  # [B, 2] the spans that other causes explain
    after: np.ndarray  # [B, 2] those, and its own

    @property
    def time(self) -> int:
        return int(np.diff(self.after).sum() - np.diff(self.before).sum())


class CrewCauses:
    """Explains the time of a valid schedule that its machines do not."""

    def __init__(self, turns: Turns, finer: int, end: int) -> None:
        """Looks at the time up to the `end`. A tick of the `turns` is `finer` of those here."""
        self._turns = turns
        self._finer = finer
        self._all = [0, end]
        self._off = [hours.near(0, end / finer) * finer for hours in turns.hours]
        self._kept = []  # by operator, the [N, 2] spans of their turns
        for queue in turns.queues:
            ticks = np.reshape([(turn.start, turn.leaves) for turn in queue], (-1, 2))
            self._kept.append((ticks * finer).round().astype(np.int64))
        self._lacking = cache(self._none_to_be_had)

    def shares(
        self, cell: Cell, is_work: bool, machine: Pauses, begin: int, end: int
    ) -> Iterator[Share]:
        """Explains an operation's wait or its work, as far as the `machine`'s pauses do not.

        A wait is put down to the whole crew while nobody of it is free, and else to the one
        operator that the schedule has chosen.
        """
        turn = self._turns.by_cell.get(cell)
        if not turn:
            return
        own = (turn.operator,)
        causes = [("off", turn.crew), ("operator", turn.crew), ("off", own), ("operator", own)]
        if is_work:
            causes = [("off", own)]
            end = min(end, round(turn.leaves * self._finer))
        if end <= begin:
            return
        before = machine.near(begin, end).clip(begin, end)
        for kind, operators in causes:
            lacking = self._lacking(kind, operators).near(begin, end).clip(begin, end)
            if len(lacking):
                after = merged(np.concatenate([before, lacking]))
                yield Share(kind, operators, before, after)
                before = after

    def behind(self, share: Share) -> Counter[int]:
        """For how long in this share each job, by its number, keeps one of the operators."""
        times: Counter[int] = Counter()
        outside = Pauses(without(share.after, share.before))
        for operator in share.operators:
            kept = self._kept[operator]
            inside = np.diff(kept - outside.worked(kept)).ravel()
            for place in np.flatnonzero(inside).tolist():
                job, _ = self._turns.queues[operator][place].cell
                times[job] += inside.item(place)
        return times

    def needed_room(self, cell: Cell) -> tuple[int, ...]:
        """Gives the operator of unbroken work, if they would have paused had it begun sooner."""
        turn = self._turns.by_cell.get(cell)
        if not turn:
            return ()
        hours = self._turns.hours[turn.operator]
        sooner = hours.worked(round(turn.start)) - 1
        is_needed = hours.first_room(sooner, round(turn.leaves - turn.start)) > sooner
        return (turn.operator,) if is_needed else ()

    def _none_to_be_had(self, kind: str, operators: tuple[int, ...]) -> Pauses:
        """When all of these are off, or for the kind "operator" either off or busy."""
        free = []
        for operator in operators:
            taken = self._off[operator]
            if kind == "operator":
                taken = np.concatenate([taken, self._kept[operator]])
            free.append(without(self._all, taken))
        return Pauses(without(self._all, np.concatenate(free)))
