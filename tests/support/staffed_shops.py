"""Seeded shops with operators, as the arguments of `from_jobs`."""

import random

from general_oracle import PARTS, random_plan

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
