"""Telling the user how a new plan differs from the earlier schedule."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tlbo_jax.planner.replanning.moves import DAY, MACHINE
from tlbo_jax.planner.replanning.past import Past
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.lateness import dues
from tlbo_jax.shop.operations import Cell, Operation, identity
from tlbo_jax.shop.parts import Name
from tlbo_jax.shop.reports import DONE

_NEW = "new"
_WAS_WITH = "was with"


class Changes:
    """Compares with one earlier schedule. Starts that are no more than `slack` apart are equal."""

    def __init__(
        self, shop: Instance, earlier: Sequence[Operation], past: Past, slack: float
    ) -> None:
        self._shop = shop
        self._earlier = earlier
        self._past = past
        self._slack = slack
        self._before = {identity(x.job, x.operation): x for x in earlier}
        self._started = {identity(*past.facts.names[cell][:2]) for cell in past.kept}

    def marks(self, plan: Schedule, moves: Mapping[Cell, str]) -> dict[tuple[Name, Name], str]:
        """A few words on each operation that is new, has moved or has another operator."""
        calendar = self._shop.labels.calendar
        marks = {}
        for cell in self._past.left:
            job, step, _ = self._past.facts.names[cell]
            old = self._before.get(identity(job, step))
            if old is None:
                marks[job, step] = _NEW
            elif moves.get(cell) == MACHINE:
                marks[job, step] = f"was on {old.machine}"
            elif moves.get(cell) == DAY and calendar:
                start, _ = calendar.span(old.start, old.end)
                marks[job, step] = f"was {start:%a %Y-%m-%d}"
            elif cell in moves:
                marks[job, step] = "out of turn"
        for row, old in self._with_other_operators(plan):
            own = f"{_WAS_WITH} {'nobody' if old.operator is None else old.operator}"
            move = marks.get(row[:2])
            marks[row[:2]] = f"{move}; {own}" if move else own
        return marks

    def _with_other_operators(self, plan: Schedule) -> Iterator[tuple[Operation, Operation]]:
        """Yields the open work that has another operator than before, with its earlier row."""
        if not self._shop.operator_names or all(x.operator is None for x in self._earlier):
            return
        for row in plan:
            old = self._before.get(identity(row.job, row.operation))
            has_begun = identity(row.job, row.operation) in self._started
            if not old or (has_begun and (row.operator is None or row.end <= (plan.now or 0))):
                continue
            if str(old.operator) != str(row.operator):
                yield row, old

    def summary(self, plan: Schedule) -> dict[str, Any]:
        """Members for the JSON's `replan`."""
        facts = self._past.facts
        keys = {cell: identity(job, step) for cell, (job, step, _) in facts.names.items()}
        started = self._started
        done = {key for cell, key in keys.items() if facts[cell].state == DONE}
        pairs = []  # each operation that was planned again, now and before
        for operation in plan:
            key = identity(operation.job, operation.operation)
            if key in self._before and key not in started:
                pairs.append((operation, self._before[key]))
        elsewhere = [(x, y) for x, y in pairs if str(x.machine) != str(y.machine)]
        moved = [x for x, y in pairs if abs(x.start - y.start) > self._slack]

        old, new = ({str(x.job): x.job for x in rows} for rows in (self._earlier, plan))
        on_time = {str(x.job) for x in dues(self._shop, self._earlier) if not x.late}
        gone = {name: job for name, job in old.items() if name not in new}
        finished = {job for job, _ in done}
        marks = (plan.changes or {}).values()
        found: dict[str, Any] = {
            "now": plan.now,
            "started": len(started) + len(done & self._before.keys()),
            "coming": len(pairs),
            "moves": sum(not mark.startswith((_NEW, _WAS_WITH)) for mark in marks),
            "moved": len({*moved, *(x for x, _ in elsewhere)}),
            "changed_machine": [
                {"job": x.job, "operation": x.operation, "from": y.machine, "to": x.machine}
                for x, y in elsewhere
            ],
            "became_late": [x.job for x in plan.late(self._shop) if str(x.job) in on_time],
            "added": [job for name, job in new.items() if name not in old],
            "finished": [job for name, job in gone.items() if name in finished],
            "dropped": [job for name, job in gone.items() if name not in finished],
        }
        if self._shop.operator_names:
            found["changed_operator"] = [
                {"job": x.job, "operation": x.operation, "from": y.operator, "to": x.operator}
                for x, y in self._with_other_operators(plan)
            ]
        return found
