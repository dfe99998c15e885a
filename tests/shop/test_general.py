"""General shops as arguments, and the validator on their schedules."""

import random
from itertools import product

import general_oracle as plain
import numpy as np
import pytest
from general_oracle import EVERYTHING, FLEXIBLE

import tlbo_jax as tj
from tlbo_jax.problems import named
from tlbo_jax.shop.instance import as_general


def test_the_validator_sees_any_operation_that_starts_too_soon():
    kinds = set()
    for seed in range(40):
        plan = plain.random_plan(seed, EVERYTHING)
        plan["jobs"] = [[{m: d + 1 for m, d in x.items()} for x in route] for route in plan["jobs"]]
        shop = plain.shop_of(plan)
        student = np.random.default_rng(seed).random(shop.shape)
        placed = plain.timetable(plan, plain.order_of(plan, student))
        assert plain.schedule_of(placed).faults(shop) == []
        for cell, (machine, start, end) in placed.items():
            sooner = plain.schedule_of(placed | {cell: (machine, start - 1, end - 1)})
            faults = sooner.faults(shop)
            assert faults
            kinds |= {x for x in ("release", "must wait", "changeover") if x in faults[0]}
    assert len(kinds) == 3
    shop = tj.Instance.from_jobs([[{"a": 1, "b": 2}], [{"c": 1}]])
    for machine, fault in ("b", "should take 2"), ("c", "not a or b"):
        wrong = plain.schedule_of({(0, 0): (machine, 0, 1), (1, 0): ("c", 5, 6)})
        assert fault in wrong.faults(shop)[0]


def test_operations_of_one_instant_need_some_order_that_works():
    at_once = plain.schedule_of({(job, 0): (0, 0, 0) for job in range(3)})
    for free, valid in (("cb", "ba"), True), (("cb", "ca"), False):
        table = {(a, b): int(a + b not in free) for a in "abc" for b in "abc"}
        shop = tj.Instance.from_jobs([[(0, 0)]] * 3, families=list("abc"), changeovers=table)
        assert (at_once.faults(shop) == []) == valid


def test_one_instant_keeps_the_order_of_a_job():
    jobs, families = [[(0, 0), (0, 0), (1, 1)]], [["x", "y", None]]
    shop = tj.Instance.from_jobs(jobs, families=families, changeovers={("x", "y"): 5})
    at_once = plain.schedule_of({(0, 0): (0, 0, 0), (0, 1): (0, 0, 0), (0, 2): (1, 0, 1)})
    assert "needs a changeover of 5" in at_once.faults(shop)[0]


def crowded_plan(seed, *size):
    """Nearly all at one instant. Odd seeds have links."""
    parts = {"changeovers", "predecessors"} if seed % 2 else {"changeovers"}
    plan, rng = plain.random_plan(seed, parts, *size), random.Random(seed)
    plan["jobs"] = [[{m: int(d > 5) for m, d in x.items()} for x in job] for job in plan["jobs"]]
    plan["changeovers"] = {pair: rng.choice([0, 0, 1]) for pair in plan["changeovers"]}
    return plan


def test_a_schedule_is_valid_exactly_if_some_order_gives_it():
    verdicts = set()
    for seed in range(300):
        plan = crowded_plan(seed, 3, 2, 2)
        shop, orders = plain.shop_of(plan), sorted(plain.all_orders(plan))
        hasty = plain.timetable(plan | {"changeovers": {}}, orders[seed % len(orders)])
        starts = [[hasty[j, s][1] for s in range(len(x))] for j, x in enumerate(plan["jobs"])]
        valid = any(plain.timetable(plan | {"releases": starts}, x) == hasty for x in orders)
        assert (plain.schedule_of(hasty).faults(shop) == []) == valid
        verdicts.add(valid)
    assert verdicts == {True, False}


@pytest.mark.parametrize("trials", [0, 10**6])
@pytest.mark.filterwarnings("ignore:.*changeovers could not be checked")
def test_a_decoded_schedule_is_valid_even_if_the_search_gives_up(trials, monkeypatch):
    monkeypatch.setattr("tlbo_jax.shop.changeovers._TRIALS", trials)
    monkeypatch.setattr("tlbo_jax.shop.changeovers._TRIALS_EACH", 0)
    for seed in range(80):
        shop = plain.shop_of(plan := crowded_plan(seed, 8, 3, 3))
        student = np.random.default_rng(seed).random(shop.shape)
        placed = plain.timetable(plan, plain.order_of(plan, student))
        assert plain.schedule_of(placed).faults(shop) == []
        if trials:
            warm = named("general").student(as_general(shop), plain.schedule_of(placed))
            again = plain.timetable(plan, plain.order_of(plan, warm))
            assert all(again[cell] <= x for cell, x in placed.items())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"jobs": [[{}]]}, "job 0, step 0: the operation has no machine"),
        ({"jobs": [["Saw"]]}, "give {machine: duration"),
        ({"waits": {"A": -1}}, "waits: job A: -1 is negative"),
        ({"waits": {"A": [1]}}, "2 steps, not 1"),
        ({"due_dates": {"B": 1}}, "no job 'B'"),
        ({"due_dates": {"A": [1, 2]}}, "not a finite number"),
        ({"changeovers": {("x", "y"): 1}}, "need families"),
        ({"releases": {"A": 2**31}}, r"2\^31"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    with pytest.raises(tj.InputError, match=cause):
        tj.Instance.from_jobs(**{"jobs": {"A": [("Saw", 1), ("Mill", 1)]}} | arguments)


def test_a_schedule_from_starts_needs_the_machines():
    student = np.zeros(FLEXIBLE.shape)
    starts = tj.decode.times(FLEXIBLE, student)[0]
    with pytest.raises(tj.InputError, match="alternatives"):
        tj.Schedule.from_starts(FLEXIBLE, starts)
    schedule = tj.Schedule.from_starts(FLEXIBLE, starts, tj.decode.machines(FLEXIBLE, student))
    assert schedule.faults(FLEXIBLE) == [] and schedule.makespan == 8


def test_the_bound_counts_how_long_a_pool_stands_for_want_of_work():
    jobs = [[{"a": time, "b": time}] for time in (1, 1, 5, 5, 5, 5)]
    assert tj.Instance.from_jobs(jobs, releases=[0, 0, 10, 10, 10, 10]).lower_bound == 20


def test_the_bound_is_that_of_the_worst_set_of_operations_on_one_machine():
    rng = np.random.default_rng(0)
    for _ in range(50):
        machines = rng.integers(0, 4, (5, 4))
        durations = rng.integers(0, 9, (5, 4))
        heads = durations.cumsum(axis=1) - durations
        tails = durations.sum(axis=1, keepdims=True) - heads - durations
        bounds = []
        for machine, head, tail in product(range(4), np.unique(heads), np.unique(tails)):
            chosen = (machines == machine) & (heads >= head) & (tails >= tail)
            if chosen.any():
                bounds.append(head + durations[chosen].sum() + tail)
        assert tj.Instance.from_arrays(machines, durations).lower_bound == max(bounds)
