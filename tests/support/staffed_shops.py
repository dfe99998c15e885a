"""Seeded shops with operators, as the arguments of `from_jobs`."""

import random
from datetime import timedelta

from calendar_oracle import STARTS, WEEKS, wall_clock
from general_oracle import PARTS, random_plan
from staffed_oracle import Rules

EVERYTHING = {*PARTS, "downtime", "predecessors"}
OPERATORS = {"Ann": ["turn", "all"], "Bob": ["turn", "all"], "Cem": ["all"]}


def staffed_plan(seed, parts=EVERYTHING, **size):
    """Steps need nobody, a skill, a name, or pairs that have their own times."""
    plan = random_plan(seed, parts, **size)
    rng = random.Random(seed)

    def staffed(step):
        pairs = {}
        for machine, time in step.items():
            who = rng.choice([[None], ["turn"], ["all"], ["all"], ["Cem"], ["Ann", "Cem", None]])
            pairs |= {(machine, x): time + rng.choice([0, 1, 3]) * (len(who) > 1) for x in who}
        return pairs

    def setup(step):
        return rng.choice([None, None, rng.randint(0, min(step.values()))])

    plan["jobs"] = [list(map(staffed, route)) for route in plan["jobs"]]
    plan["operators"] = OPERATORS
    plan["attended"] = [list(map(setup, route)) for route in plan["jobs"]]
    if "downtime" in parts:
        firsts = [rng.randrange(10 * len(plan["jobs"])) for _ in range(len(plan["jobs"]))]
        plan["downtime"] += [(rng.choice(["Ann", "Cem"]), x, x + rng.randint(1, 6)) for x in firsts]
        plan["unbroken"] = [[rng.random() < 0.2 for _ in route] for route in plan["jobs"]]
    return plan


def machines_of(plan):
    return sorted({machine for route in plan["jobs"] for step in route for machine, _ in step})


def with_times(plan, changed):
    """The plan with every length of time changed by that function. Downtime stays as it is."""

    def walk(value):
        if isinstance(value, dict):
            return {key: walk(x) for key, x in value.items()}
        if isinstance(value, list):
            return list(map(walk, value))
        return None if value is None else changed(value)

    names = "jobs", "releases", "waits", "changeovers", "due_dates", "attended"
    return plan | {name: walk(plan[name]) for name in names if name in plan}


def in_larger_unit(plan, factor):
    """The same shop with all its times divided. With a start date, the factor must be 60."""
    plan = with_times(plan, lambda time: time / factor)
    if "start" in plan:
        return plan | {"unit": "hours"}
    downtime = [(x, first / factor, last / factor) for x, first, last in plan.get("downtime", ())]
    return plan | {"downtime": downtime}


def with_calendar(plan, rng):
    """Times are whole tens of minutes, so that work often ends just as a shift does."""
    plan = with_times(plan, lambda x: int(30 * x) + rng.choice([0, 10, 40, 60]))
    for route, setups in zip(plan["jobs"], plan["attended"], strict=True):
        setups[:] = [x and min(x, *step.values()) for x, step in zip(setups, route, strict=True)]
    start = rng.choice(STARTS)
    dates = wall_clock(start)[0]
    names = [*machines_of(plan), *OPERATORS]

    def period(whose):
        first = 10 * rng.randrange(300)
        last = first + 10 * rng.randint(1, 60)
        return rng.choice(whose), dates[first].isoformat(), dates[last].isoformat()

    def day(whose):
        return rng.choice(whose), *[start.date() + timedelta(rng.randint(0, 5))] * 2

    weeks = list(WEEKS)
    return plan | {
        "start": start,
        "unit": "minutes",
        "shifts": {x: rng.choice(weeks) for x in [None, *names] if x is None or rng.random() < 0.4},
        "downtime": [*(period(names) for _ in range(4)), day([None]), day(list(OPERATORS))],
        "overtime": [period([None, *names]) for _ in range(rng.choice([0, 1, 4]))],
        "clock_waits": rng.random() < 0.5,
    }


def with_machines(plan, rng):
    """One machine is at half speed, and perhaps one is unlimited."""
    machines = machines_of(plan)
    named = {key[0] for key in plan.get("changeovers", ()) if len(key) == 3}
    unlimited = [x for x in rng.sample(machines, rng.random() < 0.4) if x not in named]
    return plan | {"speeds": {rng.choice(machines): 0.5}, "unlimited": unlimited}


def with_repeated_pairs(plan, rng):
    """Some steps list Bob with a time of his own, besides a skill that he may have."""

    def repeated(step):
        (machine, _), time = list(step.items())[-1]
        return step | {(machine, "Bob"): time + 1} if rng.random() < 0.15 else step

    def slower(step):
        return {pair: time + 2 * (pair[1] == "all") for pair, time in step.items()}

    return plan | {"jobs": [[slower(repeated(x)) for x in route] for route in plan["jobs"]]}


def with_identical_operators(plan, count):
    jobs = [[{m: time for (m, _), time in step.items()} for step in job] for job in plan["jobs"]]
    plan = plan | {"jobs": jobs, "operators": count}
    for name in {"downtime", "overtime"} & plan.keys():
        plan[name] = [row for row in plan[name] if row[0] not in OPERATORS]
    if "shifts" in plan:
        plan["shifts"] = {x: week for x, week in plan["shifts"].items() if x not in OPERATORS}
    return plan


def is_workable(plan):
    """Whether each step and each operator fit the weeks that follow all downtime and overtime."""
    rules = Rules(plan)
    later = rules.length // 10
    offered = [(cell, pair) for cell in rules.cells for pair in rules.pairs[cell]]
    possible = [x for x in offered if rules.span(*x, later).end < 2 * later]

    def steps_and_operators(choices):
        return {name for cell, (_, operator) in choices for name in (cell, operator)}

    return steps_and_operators(possible) == steps_and_operators(offered)


def small_plan(seed, operations=range(6, 10), dated=None):
    """A shop with due dates and most other features. Two seeds in three give it a start date."""
    rng = random.Random(seed)
    dated = seed % 3 > 0 if dated is None else dated
    while True:
        parts = {x for x in sorted(EVERYTHING) if x == "dates" or rng.random() < 0.8}
        plan = staffed_plan(rng.random(), parts, jobs=min(rng.choice([3, 4]), max(operations) - 1))
        if sum(map(len, plan["jobs"])) not in operations:
            continue
        plan = with_repeated_pairs(plan, rng)
        plan = with_machines(with_calendar(plan, rng) if dated else plan, rng)
        if rng.random() < 0.2:
            plan = with_identical_operators(plan, rng.choice([1, 2, 2]))
        if is_workable(plan):
            return plan
