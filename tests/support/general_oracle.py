"""General shops as plain data, with a plain decoder and a search through all their schedules."""

import functools
import itertools
import random

import numpy as np
from oracle import rank_key

import tlbo_jax as tj
from tlbo_jax.shop.operations import Operation

PARTS = "alternatives", "releases", "waits", "changeovers", "dates"
MIXES = [set(x) for n in range(len(PARTS) + 1) for x in itertools.combinations(PARTS, n)]
MIXES += [mix | {"downtime"} for mix in MIXES[::3] + MIXES[-1:]]
MIXES += [mix | {"predecessors"} for mix in MIXES[::5] + MIXES[31:32] + MIXES[-1:]]
MIXES += [mix | {"twins"} for mix in [set(), {"changeovers", "dates"}, *MIXES[-2:]]]


def random_plan(seed, parts, jobs=4, steps=3, machines=3):
    """The arguments of `from_jobs`. Zeros are common, and changeovers follow no rule."""
    rng = random.Random(seed)

    def time():
        return rng.choice([0, 0, 1, 2, 3, 5, 9])

    def step():
        count = rng.randint(1, machines) if "alternatives" in parts else 1
        if "twins" in parts:  # all machines but the first are alike
            return dict.fromkeys(range(1, machines) if rng.random() < 0.7 else [0], time())
        return {machine: time() for machine in rng.sample(range(machines), count)}

    routes = [[step() for _ in range(rng.randint(1, steps))] for _ in range(jobs)]
    plan = {"jobs": routes}
    for name in "releases", "waits":
        if name in parts:
            plan[name] = [[time() for _ in route] for route in routes]
    if "changeovers" in parts:
        plan["families"] = [[rng.choice(["a", "b", "c", None]) for _ in route] for route in routes]
        plan["families"][0][0] = "a"
        pairs = list(itertools.product([None, *"abc"], "abc"))
        own = next(iter(routes[0][0]))
        plan["changeovers"] = {pair: 2 * time() for pair in pairs}
        plan["changeovers"] |= {(own, *pair): time() for pair in rng.sample(pairs, 5)}
    if "dates" in parts:
        plan["due_dates"] = [3, *(rng.choice([None, -2, 0, 4.5, 7, 12]) for _ in routes[1:])]
        plan["weights"] = [rng.choice([0, 1, 2, 0.5, 7]) for _ in routes]
    if "downtime" in parts:
        used = sorted({machine for route in routes for options in route for machine in options})
        firsts = [rng.randrange(10 * jobs) for _ in range(3 * jobs)]
        plan["downtime"] = [(rng.choice([None, *used * 3]), x, x + 1 + time()) for x in firsts]
    if "predecessors" in parts:  # between random steps, so that jobs may wait for each other
        owners = [job for job, route in enumerate(routes) for _ in route]
        rng.shuffle(owners)
        order = [(job, owners[:i].count(job)) for i, job in enumerate(owners)]
        plan["predecessors"] = {
            cell: rng.sample(order[:i], min(i, rng.choice([0, 0, 1, 1, 3])))
            for i, cell in enumerate(order)
        }
    return plan


def earlier(plan, job, step):
    """All that it waits for."""
    return [(job, step - 1)] * (step > 0) + plan.get("predecessors", {}).get((job, step), [])


def shop_of(plan):
    return tj.Instance.from_jobs(**plan)


def timetable(plan, order):
    """From (job, step, machine) in order to each (job, step)'s machine, start and end."""

    def part(name, job, step, blank=0):
        return plan[name][job][step] if name in plan else blank

    def worked(machine, time, ticks):
        down = [range(a, b) for x, a, b in plan.get("downtime", ()) if x in (machine, None)]
        while ticks and down:
            time, ticks = time + 1, ticks - (not any(time in x for x in down))
        return time + ticks

    placed, last, table = {}, {}, plan.get("changeovers", {})
    for job, step, machine in order:
        start, new = part("releases", job, step), part("families", job, step, None)
        for before in earlier(plan, job, step):
            start = max(start, placed[before][2] + part("waits", *before))
        free, old = last.get(machine, (0, None))
        changeover = table.get((machine, old, new), table.get((old, new), 0))
        start = worked(machine, max(start, worked(machine, free, changeover)), 1) - 1
        placed[job, step] = machine, start, worked(machine, start, plan["jobs"][job][step][machine])
        last[machine] = placed[job, step][2], new or "no family"
    return placed


def order_of(plan, student):
    priorities, turns = iter(np.ravel(student).tolist()), []
    for job, route in enumerate(plan["jobs"]):
        picks = []
        for options in route:
            ranked = [(rank_key(next(priorities)), x) for x in sorted(options, key=options.get)]
            picks.append(min(ranked, key=lambda x: x[0]))
        keys = sorted(key for key, _ in picks)
        turns += [(keys[step], job, step, machine) for step, (_, machine) in enumerate(picks)]
    places = {turn[1:3]: place for place, turn in enumerate(sorted(turns))}

    @functools.cache
    def place(cell):
        return max([places[cell], *(place(x) + (x[0] != cell[0]) for x in earlier(plan, *cell))])

    return sorted((turn[1:] for turn in turns), key=lambda x: (place(x[:2]), x))


def score(plan, placed):
    """Tardiness and makespan."""
    ends = [placed[job, len(route) - 1][2] for job, route in enumerate(plan["jobs"])]
    dated = zip(ends, plan.get("due_dates", ()), plan.get("weights", ()), strict=False)
    return sum(w * max(end - due, 0) for end, due, w in dated if due is not None), max(ends)


def all_orders(plan):
    cells = [(job, step) for job, route in enumerate(plan["jobs"]) for step in range(len(route))]
    for owners in set(itertools.permutations(job for job, _ in cells)):
        order = [(job, owners[:i].count(job)) for i, job in enumerate(owners)]
        if any(x in order[i:] for i, cell in enumerate(order) for x in earlier(plan, *cell)):
            continue
        for machines in itertools.product(*(plan["jobs"][j][s] for j, s in order)):
            yield [(*cell, machine) for cell, machine in zip(order, machines, strict=True)]


def all_scores(plan):
    return {score(plan, timetable(plan, order)) for order in all_orders(plan)}


def placed_of(schedule):
    return {tuple(x[:2]): tuple(x[2:]) for x in schedule}


def schedule_of(placed):
    return tj.Schedule(tuple(Operation(*k, *v) for k, v in placed.items()))


EVERYTHING = set(PARTS)
PLAN = random_plan(3, EVERYTHING, 5, 4)
SHOP = shop_of(PLAN)
FLEXIBLE = tj.Instance.from_jobs([[{0: 4, 1: 3}, {2: 2}], [{1: 5}]])
SIMULATED = "classic", "general", "long"


def simulation_case(name):
    """A shop, students and factors. The long shop has many pauses, and times that floats round."""
    shop = {"classic": tj.load("ft06"), "general": SHOP}.get(name) or tj.Instance.from_jobs(
        [[(step % 3, 999_983 * (1 + (job + step) % 4)) for step in range(6)] for job in range(5)],
        downtime=[(x % 3, 300_001 * x, 300_001 * x + 123_457) for x in range(500)],
    )
    rng = np.random.default_rng(0)
    factors = rng.lognormal(0, 0.6, (4011, *shop.machines.shape))  # no whole block, nor vector
    factors[::7] = rng.integers(0, 4, factors[::7].shape)  # which end right at some pauses
    return shop, rng.random((3, *shop.shape)), factors
