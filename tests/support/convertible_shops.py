"""Seeded small shops for each feature that PyJobShop holds, as the arguments of `from_jobs`."""

import itertools
import random

from general_oracle import earlier, random_plan
from staffed_shops import (
    is_workable,
    staffed_plan,
    with_calendar,
    with_identical_operators,
    with_machines,
)

_MOST = {"alternatives", "releases", "waits", "predecessors"}
# The parts of `random_plan` in each. All have due dates and weights.
FEATURES = {
    "classic": set(),
    "alternatives": {"alternatives"},
    "releases": {"releases"},
    "waits": {"waits"},
    "predecessors": {"predecessors", "waits"},
    "changeovers": {"changeovers"},
    "changeovers and more": {"changeovers", *_MOST},
    "downtime": {"downtime"},
    "unbroken": {"downtime", *_MOST},
    "operators": {"alternatives"},
    "operators and more": {"downtime", *_MOST},
    "identical operators": {"downtime"},
    "unlimited": {"downtime", *_MOST},
    "shifts": {"downtime", *_MOST},
}


def convertible_plan(feature, seed):
    for attempt in itertools.count():
        plan = _plan(feature, random.Random(f"{feature} {seed} {attempt}"))
        if sum(map(len, plan["jobs"])) < 6:
            continue
        if "changeovers" in plan and _has_successive_zeros(plan):
            continue
        if "start" not in plan or is_workable(plan):
            return plan


def _plan(feature, rng):
    parts = FEATURES[feature] | {"dates"}
    if "operators" not in feature and feature not in ("unlimited", "shifts"):
        plan = random_plan(rng.random(), parts)
        if feature == "unbroken":
            plan["unbroken"] = [[rng.random() < 0.5 for _ in route] for route in plan["jobs"]]
        return plan
    plan = staffed_plan(rng.random(), parts, jobs=3 if feature == "shifts" else 4)
    if feature == "shifts":
        plan = with_calendar(plan, rng)
        del plan["unbroken"]
    if feature == "unlimited":
        plan = with_machines(plan, rng)
    if feature == "identical operators":
        plan = with_identical_operators(plan, 2)
    del plan["attended"]
    return plan


def _has_successive_zeros(plan):
    cells = [(job, step) for job, route in enumerate(plan["jobs"]) for step in range(len(route))]
    zeros = {(job, step) for job, step in cells if 0 in plan["jobs"][job][step].values()}
    return any(zeros.intersection(earlier(plan, *cell)) for cell in zeros)
