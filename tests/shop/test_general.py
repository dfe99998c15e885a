"""General shops as arguments, and the validator on their schedules."""

import general_oracle as plain
import numpy as np
import pytest
from general_oracle import EVERYTHING, FLEXIBLE

import tlbo_jax as tj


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
