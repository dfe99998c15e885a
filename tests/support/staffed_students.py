"""Students of shops with operators: drawing them, a plain decoder, and the package's schedules."""

from typing import NamedTuple

import numpy as np
from general_oracle import order_of
from oracle import random_students
from staffed_oracle import NEVER, Row, Rules, Timetable

import tlbo_jax as tj
from tlbo_jax.shop.operations import Operation, attended_by

WISH = 1 / 65_536


class Layout(NamedTuple):
    """What the numbers of a student stand for, in a shop with operators or a stack with one."""

    rules: Rules
    pairs: dict  # by cell, those that ever work together for long enough
    options: list  # by job and step, each machine's quickest time
    is_wish: np.ndarray  # [K]


def layout_of(plan):
    rules = Rules(plan)
    untroubled = Rules(plan | {"downtime": []})
    pairs = {}
    options = [[] for _ in plan["jobs"]]
    is_wish = []
    for cell in rules.cells:
        pairs[cell] = [x for x in rules.pairs[cell] if untroubled.span(cell, x, 0).start < NEVER]
        quickest = {}
        for pair in pairs[cell]:
            quickest.setdefault(pair[0], rules.pairs[cell][pair])
        options[cell[0]].append(quickest)
        is_wish += [False] * len(quickest) + [True]
    return Layout(rules, pairs, options, np.array(is_wish))


def students_of(layout, seed, count, width=None):
    """Every other student has wishes, some for nobody and some for one who is not in the crew."""
    students = random_students(seed, (count, 1, width or len(layout.is_wish)))
    (columns,) = layout.is_wish.nonzero()
    named = np.random.default_rng(seed).integers(0, 6, (count // 2, len(columns)))
    students[1::2, 0, columns] = named * WISH
    return students


def decoded(layout, student):
    """The rows of its schedule, or None if some work misses the only hours that it fits."""
    rules = layout.rules
    numbers = np.ravel(student)[: len(layout.is_wish)]
    wishes = dict(zip(rules.cells, numbers[layout.is_wish].tolist(), strict=False))
    names = {(x + 1) * WISH: name for x, name in enumerate([None, *rules.skills])}
    order = order_of(rules.plan | {"jobs": layout.options}, numbers[~layout.is_wish])
    table = Timetable(rules)
    for job, step, machine in order:
        cell = job, step
        crew = [pair for pair in layout.pairs[cell] if pair[0] == machine]
        wished = [pair for pair in crew if pair[1] == names.get(wishes.get(cell), "no wish")]
        table = table.placing(cell, first_done(table, cell, wished or crew))
        if table.ends[cell] >= NEVER:
            return None
    return table.rows


def first_done(table, cell, crew):
    """Ties go to whoever has been idle for the shortest time, and then to the first."""
    time = table.rules.time
    return min(crew, key=lambda x: (time(table.span(cell, x).end), -time(table.free.get(x[1], 0))))


def schedule_of(rows, factor=1):
    """Their times are divided by the factor."""

    def operation(cell, row):
        times = (x if factor == 1 else x / factor for x in (row.start, row.end))
        return attended_by(Operation(*cell, row.machine, *times), row.operator)

    return tj.Schedule(tuple(operation(*x) for x in rows.items()))


def mutated(rules, rows, rng):
    """One row is moved, stretched, given to another operator, or timed anew near another row."""
    cell = rng.choice(rules.cells)
    row = rows[cell]
    shift = rng.choice([-1, 1]) * rng.choice([1, 1, 2, 5, 10, 30, 60, 600])
    other = rows[rng.choice(rules.cells)]
    pair = rng.choice(list(rules.pairs[cell]))
    near = max(rng.choice([row.start + shift, other.start + abs(shift), other.end]), 0)
    span = rules.span(cell, pair, rules.clock.each[near])
    changes = [
        row._replace(start=row.start + shift),
        row._replace(end=row.end + shift),
        row._replace(start=row.start + shift, end=row.end + shift),
        row._replace(operator=rng.choice([None, "Stranger", *rules.skills])),
    ]
    if span.end < NEVER:
        changes += 4 * [Row(*pair, rules.time(span.start), rules.time(span.end))]
    return rows | {cell: rng.choice(changes)}
