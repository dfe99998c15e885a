"""A warm start in a shop with firm dates or fixed starts."""

import numpy as np
import pytest

import tlbo_jax as tj

from_jobs = tj.Instance.from_jobs
BRIEF = {"generations": 0, "population": 2}


@pytest.mark.thorough
def test_the_result_is_no_worse():
    lengths = [7, 6, 5, 4, 3, 2, 1]
    jobs = {"Fixed": [("Saw", 1)], "Firm": [("Saw", 9)]} | {x: [("Saw", x)] for x in lengths}
    shop = from_jobs(jobs, due_dates={"Firm": 9}, firm=["Firm"], fixed={("Fixed", 0): ("Saw", 12)})
    best = tj.Schedule.from_starts(shop, np.array([[12, 0, 31, 25, 20, 16, 13, 10, 9]]).T)
    cold = tj.solve(shop, objective="flowtime", **BRIEF)
    warm = tj.solve(shop, objective="flowtime", warm_start=best, **BRIEF)
    assert warm.schedule == best != cold.schedule and not warm.missed


def test_what_cannot_be_started_from_is_refused():
    jobs = {"A": [("Saw", 2)], "B": [("Saw", 1)]}
    shop = from_jobs(jobs, due_dates={"A": 2}, firm=["A"])
    late = tj.Schedule.from_starts(shop, [[1], [0]])
    with pytest.raises(tj.InputError, match=r"warm start is no schedule .* must end by 2"):
        tj.solve(shop, warm_start=late)
    with pytest.raises(tj.InputError, match="due ASAP takes no warm start"):
        tj.solve(from_jobs(jobs, due_dates={"A": "ASAP"}), warm_start=late)
    with pytest.raises(tj.InputError, match="a re-plan takes no warm start"):
        tj.solve(shop, warm_start=late, replan=late, now=1)


def test_fixed_work_with_an_operator_whom_the_search_leaves_out_is_refused():
    jobs = {"A": [{("Saw", "Ann"): 1, ("Saw", "Bob"): 2}]}
    shop = from_jobs(jobs, operators=["Ann", "Bob"], fixed={("A", 0): ("Saw", 3)})
    with_bob = tj.Schedule.from_starts(shop, [[3]], [[0]], [[1]])
    with pytest.raises(tj.InputError, match="another operator than the warm start"):
        tj.solve(shop, warm_start=with_bob)


def test_what_is_no_schedule_is_told_how_to_become_one():
    pyjobshop = pytest.importorskip("pyjobshop")
    shop = from_jobs({"A": [("Saw", 2)]})
    ways = {
        "from_solution": pyjobshop.solve(tj.interop.to_pyjobshop(shop), num_workers=1),
        "Schedule.load": tj.Schedule.from_starts(shop, [[0]]).to_frame(),
        "from_starts": np.zeros(shop.shape),
    }
    for way, given in ways.items():
        with pytest.raises(tj.InputError, match=way):
            tj.solve(shop, warm_start=given)
