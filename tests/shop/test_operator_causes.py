"""Where a job's time goes in a shop with operators."""

import random
from collections import Counter
from itertools import count, islice
from typing import NamedTuple

import pytest
import two_operators

import tlbo_jax as tj

MACHINES = ["Saw", "Mill", "Drill", "Lathe"]
CREWS = {None: (), "Ann": ("Ann",), "Turning": ("Ann", "Bob"), "All": ("Ann", "Bob", "Cem")}
SKILLS = {"Ann": ["Turning", "All"], "Bob": ["Turning", "All"], "Cem": ["All"]}


class Step(NamedTuple):
    job: int
    machine: str
    crew: tuple[str, ...]
    operator: str | None
    ready: int
    start: int
    leaves: int
    end: int


def drawn(seed):
    """A shop, a schedule with needless waits, its steps, and who stands still in which minute."""
    rng = random.Random(seed)
    stops = [(x, t, t + rng.randint(1, 6)) for x in [*MACHINES, *SKILLS] for t in (5, 20, 35)]
    stops = [(who, first + (shift := rng.randrange(9)), last + shift) for who, first, last in stops]
    still = {(who, minute) for who, first, last in stops for minute in range(first, last)}

    def minutes(since, *who):
        return (x for x in count(since) if not any((name, x) in still for name in who))

    def done(since, work, *who):
        return max(islice(minutes(since, *who), work), default=since - 1) + 1

    jobs = [[] for _ in range(6)]
    attended = [[] for _ in jobs]
    free = Counter()
    steps = []
    for job, machine in zip(rng.sample(2 * list(range(6)), 12), 3 * MACHINES, strict=True):
        need = rng.choice(list(CREWS))
        operator = rng.choice(CREWS[need] or [None])
        time = rng.randint(1, 6)
        setup = rng.choice([time, rng.randint(1, time)])
        earliest = max(free[job], free[machine], free[operator] if operator else 0)
        start = next(minutes(earliest + rng.choice([0, 0, 2]), machine, operator))
        leaves = done(start, setup, machine, operator)
        end = done(leaves, time - setup, machine)
        steps.append(Step(job, machine, CREWS[need], operator, free[job], start, leaves, end))
        free[job] = free[machine] = end
        free[operator] = leaves
        jobs[job].append({(machine, need): time})
        attended[job].append(setup)
    shop = tj.Instance.from_jobs(jobs, operators=SKILLS, attended=attended, downtime=stops)
    by_job = [[step for step in steps if step.job == job] for job in range(6)]
    numbers = {None: -1, "Ann": 0, "Bob": 1, "Cem": 2}
    starts = [[step.start for step in own] for own in by_job]
    operators = [[numbers[step.operator] for step in own] for own in by_job]
    return shop, tj.Schedule.from_starts(shop, starts, operators=operators), steps, still


def cause_at(minute, step, steps, still):
    """The kind, the operators, and the jobs that keep those."""
    if (step.machine, minute) in still:
        return "downtime", (), []
    if minute >= step.start:
        is_off = minute < step.leaves and (step.operator, minute) in still
        return ("off", (step.operator,), []) if is_off else ("work", (), [])
    if any(x.machine == step.machine and x.start <= minute < x.end for x in steps):
        return "queue", (), []
    kept = {x.operator: x.job for x in steps if x.start <= minute < x.leaves}
    for who in (step.crew, (step.operator,)) if step.operator else ():
        if all((name, minute) in still for name in who):
            return "off", who, []
        if all((name, minute) in still or name in kept for name in who):
            return "operator", who, [kept[name] for name in who if name in kept]
    return "idle", (), []


@pytest.mark.parametrize("seed", range(12))
def test_the_parts_equal_a_count_of_minutes(seed):
    shop, schedule, steps, still = drawn(seed)
    for job in range(6):
        times = Counter()
        behind = Counter()
        for step in (step for step in steps if step.job == job):
            for minute in range(step.ready, step.end):
                kind, who, others = cause_at(minute, step, steps, still)
                times[kind, step.machine, who] += 1
                behind.update((step.machine, who, other) for other in others)
        parts = schedule.why(shop, job)["parts"]
        found = {(x["kind"], x["machine"], tuple(x.get("operators", ()))): x for x in parts}
        assert {cause: part["time"] for cause, part in found.items()} == times
        assert behind == {
            (machine, who, other["job"]): other["time"]
            for (kind, machine, who), part in found.items()
            if kind == "operator"
            for other in part["behind"]
        }


def test_a_wait_for_a_crew_names_it_and_the_order_ahead():
    wait, work = two_operators.schedule().why(two_operators.shop(), "C")["parts"][::-1]
    assert (work["kind"], work["time"]) == ("work", 4) and "operators" not in work
    assert wait == {
        "kind": "operator",
        "machine": "Drill",
        "job": "C",
        "time": 4,
        "operators": ["Ann", "Bob"],
        "behind": [{"job": "A", "time": 3}, {"job": "B", "time": 1}],
    }


def test_unbroken_work_waits_for_a_long_enough_shift_of_its_operator():
    shop = tj.Instance.from_jobs(
        [[{("Saw", "Ann"): 4}]], operators=["Ann"], downtime=[("Ann", 3, 5)], unbroken=[True]
    )
    parts = tj.Schedule.from_starts(shop, [[5]], operators=[[0]]).why(shop, 0)["parts"]
    found = [(x["kind"], x["time"], x.get("operators")) for x in parts]
    assert found == [("work", 4, None), ("unbroken", 3, ["Ann"]), ("off", 2, ["Ann"])]
