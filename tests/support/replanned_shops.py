"""Seeded re-plans of shops with operators, and what must hold for each new plan."""

import random
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from staffed_shops import EVERYTHING, OPERATORS, staffed_plan

import tlbo_jax as tj
from tlbo_jax.planner.replanning.plan import Replanning
from tlbo_jax.planner.replanning.searched import Searched
from tlbo_jax.planner.replanning.steadying import Steadying
from tlbo_jax.problems.objectives import Makespan
from tlbo_jax.shop import links
from tlbo_jax.shop.reporting import with_reports
from tlbo_jax.shop.reports import DONE, FIXED, STARTED, WAITING, Report
from tlbo_jax.shop.timetable import Timetable

SHIFTS = {"Ann": "Mon-Sun 00:00-14:00", "Bob": "Mon-Sun 08:00-22:00", None: "Mon-Sun 02:00-23:00"}


class Case(NamedTuple):
    plan: dict  # today's arguments of `from_jobs`
    shop: tj.Instance
    earlier: tj.Schedule
    now: float
    steadiness: dict  # the arguments `freeze` and `move_cost`


def random_arrays(shop, rng):
    """The starts, machines and operators of a schedule in a random order."""
    table = Timetable(shop)
    cells = [tuple(cell) for cell in np.argwhere(shop.machines >= 0).tolist()]
    rng.shuffle(cells)
    order = [(cell, None) for cell in links.in_turn(cells, table.awaited)]
    placed = table.earliest(order, operators={cell: rng.randrange(6) for cell in cells})
    machines, starts, _ = table.arrays(placed)
    return starts, machines, table.operators(placed)


def drawn_plan(seed):
    """Every third shop has shifts, and every second has no work of length zero."""
    plan = staffed_plan(seed, EVERYTHING if seed % 3 else EVERYTHING - {"downtime"}, jobs=5)
    if not seed % 2:
        steps = [step for route in plan["jobs"] for step in route]
        for step in steps:
            step |= {pair: time + 1 for pair, time in step.items()}
    if not seed % 3:
        plan |= {"start": "2027-01-11 02:00", "unit": "hours", "shifts": SHIFTS}
    return plan


def drawn_case(seed):
    rng = random.Random(seed)
    plan = drawn_plan(seed)
    before = tj.Instance.from_jobs(**plan)
    earlier = tj.Schedule.from_starts(before, *random_arrays(before, rng))
    now = rng.randrange(int(earlier.makespan) // 2 + 1) + rng.choice([0, 0, 0.5])
    begins = [now + rng.choice([0, 0, 1, 4]) for _ in range(rng.randrange(3))]
    absences = [(rng.choice([*OPERATORS, None]), x, x + rng.randint(1, 9)) for x in begins]
    plan |= {"downtime": plan.get("downtime", []) + absences}
    due = plan["due_dates"]
    due[-1] = rng.choice([due[-1], "ASAP"])
    plan["firm"] = [job for job in range(2) if due[job] is not None and rng.random() < 0.3]
    shop = with_reports(tj.Instance.from_jobs(**plan), drawn_reports(earlier, now, rng))
    steadiness = {"freeze": rng.choice([0, now + 9]), "move_cost": rng.choice([0, 0, 2])}
    return Case(plan, shop, earlier, now, steadiness)


def drawn_reports(earlier, now, rng):
    reports = []
    for row in rng.sample(earlier.operations, rng.randrange(4)):
        operator = rng.choice([None, None, *OPERATORS])
        then = rng.choice([None, rng.randint(0, int(now))])
        fixed = Report(
            *row[:2], FIXED, row.machine, max(row.start, int(now) + 1) + rng.randrange(3)
        )
        choices = [
            Report(*row[:2], WAITING),
            Report(*row[:2], DONE, ended=then, operator=operator),
            Report(*row[:2], STARTED, started=then, operator=operator),
            Report(*row[:2], STARTED, started=then, remaining=rng.randint(1, 5), operator=operator),
        ]
        if row.start > now:
            choices[:2] = fixed, fixed._replace(operator=row.operator)
        reports.append(rng.choice(choices))
    return reports


def without_search(shop, earlier, now, rng=None, freeze=0, move_cost=0):
    """The shop with its notes, and the new plan. A random schedule may stand in for a search's."""
    shop = replace(shop, labels=replace(shop.labels, freeze=freeze, move_cost=move_cost))
    replanning = Replanning(shop, earlier, now)
    searched = Searched(replanning, Makespan(), False)
    found = [searched.decoded(random_arrays(searched.shop, rng)) for _ in range(3 if rng else 0)]
    return replanning.whole(Steadying(replanning, searched, Makespan()).chosen(*found))


def check(case, told, schedule):
    """The validator excuses work that is reported in progress, so this judges its operators."""
    notes = " ".join(told.assumed)
    faults = [
        x
        for x in schedule.faults(case.shop)
        if " is fixed at " not in x and " must end by " not in x
    ]
    assert bool(faults) == ("does not fit" in notes), (faults, notes)
    before = {row[:2]: row for row in case.earlier}
    for row in schedule:
        if row.start < case.now and (str(row.job), str(row.operation)) not in told.labels.reports:
            old = before[row[:2]]
            assert (row[:4], row.operator) == (old[:4], old.operator)
    throughout = [x for x in schedule if case.plan["attended"][x.job][x.operation] is None]
    for one, other in combinations(throughout, 2):
        if one.operator and one.operator == other.operator:
            assert min(one.end, other.end) <= max(one.start, other.start, case.now), (one, other)
