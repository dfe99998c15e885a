"""Small shops that are planned again, and their optimum by brute force, hour by hour.

It shares no code with the solver. Time 0 is a Monday at 08:00, and the clock runs through the
night. Every machine works from 08:00 to 16:00.
"""

import random
from collections import defaultdict
from functools import cache
from itertools import combinations, pairwise
from typing import NamedTuple

START = "2027-01-04 08:00"
SHIFTS = "Mon-Sun 08:00-16:00"
MACHINES = "Saw", "Mill", "Lathe"


class Case(NamedTuple):
    jobs: dict  # by name, the steps, each with its hours by machine
    due: dict  # an hour, or "ASAP"
    earlier: dict  # by job and step: machine, start and end. Nothing of it has begun
    down: tuple  # a machine, and the hours from and to which it stands still
    freeze: int
    move_cost: int
    objective: str = "tardiness"
    firm: tuple = ()
    fixed: dict = {}  # noqa: RUF012  # by job and step: machine and start
    running: dict = {}  # noqa: RUF012  # by job and step: machine and the hours that remain
    overtime: tuple = (None, 0, 0)  # a machine, and the hours from and to which it works too
    unbroken: tuple = ()  # of jobs and steps
    unlimited: str | None = None
    slow: str | None = None  # a machine at half speed, whose hours in `jobs` allow for that


def day(hour):
    return (hour + 8) // 24


def span(case, key, machine, ready, hours):
    """When an operation starts and ends, if it is ready then."""

    def is_in(period, hour):
        return machine == period[0] and period[1] <= hour < period[2]

    worked = []
    while len(worked) < hours:
        if (ready % 24 < 8 or is_in(case.overtime, ready)) and not is_in(case.down, ready):
            worked.append(ready)
        elif key in case.unbroken:
            worked = []
        ready += 1
    return worked[0], worked[-1] + 1


def draw(seed):
    rng = random.Random(seed)

    def step():
        return {x: rng.randint(2, 7) for x in rng.sample(MACHINES, rng.choice([1, 1, 2]))}

    jobs = {name: [step(), step()] for name in "ABC"}
    turns = rng.sample("AABBCC", 6)
    earlier = {}
    free = {}
    untroubled = Case(jobs, {}, {}, (None,), 0, 0)
    for turn, job in enumerate(turns):
        number = turns[:turn].count(job)
        machine, hours = rng.choice(list(jobs[job][number].items()))
        ready = max(free.get(job, 0), free.get(machine, 0))
        earlier[job, number] = machine, *span(untroubled, None, machine, ready, hours)
        free[job] = free[machine] = earlier[job, number][2]
    jobs["Rush"] = [step()]
    due = {name: rng.choice([6, 8, 28, 32, 54]) for name in jobs}
    begin = rng.randint(0, 6)
    down = rng.choice(MACHINES), begin, begin + rng.choice([2, 5, 26])
    return Case(jobs, due, earlier, down, rng.choice([0, 0, 3, 8]), rng.choice([0, 1, 5, 20]))


def with_machines(case, seed):
    """The case with overtime, unbroken work, a slow machine and an unlimited one."""
    rng = random.Random(-seed)
    evening = rng.choice([8, 32])
    return case._replace(
        overtime=(rng.choice(MACHINES), evening, evening + rng.randint(1, 6)),
        unbroken=tuple(rng.sample(sorted(case.earlier), rng.randint(0, 4))),
        unlimited=rng.choice([*MACHINES, None, None, None]),
        slow=rng.choice(MACHINES),
    )


def queue_of(case, key, machine):
    """On an unlimited machine, work waits only for its own job."""
    return (machine, key[0]) if machine == case.unlimited else machine


def moves(case, plan):
    """Counts the operations on another machine or day, and the fewest that are out of order."""
    count = len(case.earlier)
    for machine in MACHINES:
        stayed = [
            plan[key][1]
            for key, (was_on, start, _) in sorted(case.earlier.items(), key=lambda x: x[1][1])
            if was_on == plan[key][0] == machine and day(start) == day(plan[key][1])
        ]
        sizes = range(len(stayed) + 1)
        stayed = sorted(stayed) if machine == case.unlimited else stayed
        count -= max(n for n in sizes for x in combinations(stayed, n) if list(x) == sorted(x))
    return count


def with_promises(case, seed):
    """The case with another objective, a firm date, ASAP, a fixed start and work in progress."""
    rng = random.Random(seed)
    firm, hurried, slotted, begun = rng.sample(sorted(case.jobs), 4)
    due = case.due | {firm: rng.choice([30, 54, 78])}
    if rng.random() < 0.6:
        due[hurried] = "ASAP"
    fixed = {}
    running = {}
    if rng.random() < 0.5:
        step = len(case.jobs[slotted]) - 1
        machine = rng.choice(list(case.jobs[slotted][step]))
        hours = case.jobs[slotted][step][machine]
        start, _ = span(case, (slotted, step), machine, rng.choice([26, 48, 51, 72]), hours)
        fixed[slotted, step] = machine, start
    if rng.random() < 0.5:
        running[begun, 0] = rng.choice(list(case.jobs[begun][0])), rng.randint(1, 9)
    return case._replace(
        due=due,
        earlier={key: x for key, x in case.earlier.items() if key not in running},
        freeze=0 if fixed else case.freeze,
        objective=rng.choice(["tardiness", "makespan", "flowtime", "late-jobs"]),
        firm=(firm,) * (rng.random() < 0.7),
        fixed=fixed,
        running=running,
        unbroken=tuple(key for key in case.unbroken if key not in running),
    )


def cost(case, plan):
    """Whether a promise is broken, the objective with its moves, and the ends that are hurried."""
    ends = {job: plan[job, len(steps) - 1][2] for job, steps in case.jobs.items()}
    makespan = max(ends.values())
    hurried = [ends.pop(job) for job in case.jobs if case.due[job] == "ASAP"]
    late = [max(end - case.due[job], 0) for job, end in ends.items()]
    values = {
        "tardiness": sum(late),
        "makespan": makespan,
        "flowtime": sum(ends.values()),
        "late-jobs": sum(x > 0 for x in late),
    }
    is_broken = any(ends[job] > case.due[job] for job in case.firm)
    is_broken |= any(plan[key][:2] != slot for key, slot in case.fixed.items())
    return is_broken, values[case.objective] + case.move_cost * moves(case, plan), sum(hurried)


def options(case, key):
    job, number = key
    if key in case.running:
        return dict([case.running[key]])
    offered = case.jobs[job][number]
    return {x: offered[x] for x in offered if x == case.fixed.get(key, [x])[0]}


def frozen_queues(case):
    by_start = sorted(case.earlier.items(), key=lambda x: x[1][1])
    frozen = [(key, machine) for key, (machine, start, _) in by_start if start < case.freeze]
    frozen = [*((key, machine) for key, (machine, _) in case.running.items()), *frozen]
    queues = defaultdict(list)
    for key, machine in frozen:
        queues[queue_of(case, key, machine)].append(key)
    return queues


def check(case, plan):
    """Asserts that the plan can be worked, and that running and frozen work lead each queue."""
    assert set(plan) == {(job, n) for job, steps in case.jobs.items() for n in range(len(steps))}
    for (job, number), (machine, start, end) in plan.items():
        hours = options(case, (job, number))[machine]
        assert span(case, (job, number), machine, start, hours) == (start, end)
        assert number == 0 or plan[job, number - 1][2] <= start
    frozen = frozen_queues(case)
    queues = {key: queue_of(case, key, machine) for key, (machine, _, _) in plan.items()}
    for own in {*queues.values(), *frozen}:
        queue = sorted((key for key in plan if queues[key] == own), key=lambda x: plan[x][1])
        assert queue[: len(frozen[own])] == frozen[own]
        assert all(plan[a][2] <= plan[b][1] for a, b in pairwise(queue))


def optimum(case):
    """Tries every order and machine, each with and without a wait for the old day."""
    frozen = frozen_queues(case)
    is_frozen = {key for queue in frozen.values() for key in queue}
    timed = cache(lambda *arguments: span(case, *arguments))

    def best(plan, free, latest_start):
        costs = [(2,)]
        for job, steps in case.jobs.items():
            key = job, sum(name == job for name, _ in plan)
            for machine, hours in options(case, key).items() if key[1] < len(steps) else ():
                queue = queue_of(case, key, machine)
                waiting = [x for x in frozen[queue] if x not in plan]
                if waiting[:1] != [key] * (key in is_frozen):
                    continue
                ready = max(free.get(job, 0), free.get(queue, 0))
                ready = max(ready, case.fixed.get(key, (machine, 0))[1])
                dawn = 24 * day(case.earlier[key][1]) if key in case.earlier else 0
                for moment in {ready, max(ready, dawn)}:
                    start, end = timed(key, machine, moment, hours)
                    if start >= latest_start:
                        placed = plan | {key: (machine, start, end)}
                        costs.append(best(placed, free | {job: end, queue: end}, start))
        is_whole = len(plan) == sum(map(len, case.jobs.values()))
        return cost(case, plan) if is_whole else min(costs)

    return best({}, {}, 0)
