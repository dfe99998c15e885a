"""Whole solves of general shops."""

import random
import sys
from dataclasses import replace
from functools import partial

import general_oracle as plain
import jax
import numpy as np
import oracle
import pytest
from general_oracle import EVERYTHING, PLAN, SHOP

import tlbo_jax as tj
from tlbo_jax.problems import named
from tlbo_jax.shop.instance import as_general


@pytest.mark.parametrize("parts", [EVERYTHING, EVERYTHING | {"predecessors"}, {"predecessors"}])
def test_every_order_has_a_student_a_valid_schedule_and_a_warm_start(parts):
    for seed in range(60):
        plan = plain.random_plan(seed, parts, 3, 2, 2)
        shop = as_general(plain.shop_of(plan))
        for order in random.Random(seed).choices(list(plain.all_orders(plan)), k=4):
            placed = plain.timetable(plan, order)
            student = named("general").student(shop, plain.schedule_of(placed))
            again = plain.timetable(plan, plain.order_of(plan, student))
            assert all(
                again[cell][0] == x[0] and again[cell][2] <= x[2] for cell, x in placed.items()
            )


@pytest.mark.parametrize("objective", ["makespan", "tardiness"])
@pytest.mark.thorough
def test_verifying_and_back_ends_change_no_result(objective):
    solve = partial(tj.solve, SHOP, objective=objective, generations=30, population=10)
    everyone, few, fewest = solve(verify="none", backend="jax"), solve(), solve(verify="schedule")
    assert everyone.schedule == few.schedule == fewest.schedule
    assert everyone.runs[0].skipped == 0 < few.runs[0].skipped < fewest.runs[0].skipped
    tardiness, makespan = plain.score(PLAN, plain.placed_of(few.schedule))
    printed = few.to_dict()
    assert (printed["tardiness"], printed["makespan"]) == (tardiness, makespan)
    assert few.objective == {"name": objective, "value": printed[objective]}
    assert sum(x["late"] * x["weight"] for x in printed["late"]) == tardiness > 0


@pytest.mark.thorough
def test_due_dates_alone_change_no_makespan_run_and_allow_tardiness():
    ft06 = tj.load("ft06")
    plan = {"jobs": [[dict([x]) for x in job] for job in oracle.jobs_of(ft06)]}
    plan |= {"due_dates": [30.5] * 6, "weights": [9, 1, 1, 1, 1, 1]}
    dated = plain.shop_of(plan)
    before, after = (tj.solve(x, generations=20) for x in (ft06, dated))
    assert dated.shape == ft06.shape and before.schedule == after.schedule
    tardy = tj.solve(dated, generations=20, objective="tardiness")
    assert tardy.objective["value"] == plain.score(plan, plain.placed_of(tardy.schedule))[0]
    assert tardy.objective["value"] < after.to_dict()["tardiness"]


def test_progress_follows_the_objective(cli, tmp_path, monkeypatch):
    seen = []
    arguments = {"objective": "tardiness", "generations": 10**9, "population": 10}
    result = tj.solve(SHOP, **arguments, callback=lambda x: seen.append(x) or x.generation > 30)
    values = [x.value for x in seen if x.makespan]
    assert values == sorted(values, reverse=True) and len(seen[-1]) == 4
    assert set(values) <= set(result.runs[0].history["best"])
    (tmp_path / "s").write_text("Job,Machine,Duration,Due\nA,Saw,3,1.5\nB,Saw,4,5\n")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    err = cli("s", "--objective", "tardiness", "--generations", 300)[2]
    assert ", tardiness 3.5, " in err and "makespan" not in err


@pytest.mark.native
@pytest.mark.thorough
def test_tabu_resumes_warm_starts_and_refuses_another_shop(tmp_path):
    arguments = {"local_search": "tabu", "objective": "tardiness", "generations": 1}
    solve = partial(tj.solve, **arguments, checkpoint=tmp_path / "c")
    best = solve(SHOP)
    assert solve(SHOP).schedule == best.schedule
    for part in "releases", "waits", "families", "tables", "due", "weights", "weight_decimals":
        holder = "general" if part in SHOP.general._fields else "dates"
        values = getattr(getattr(SHOP, holder), part)
        changed = getattr(SHOP, holder)._replace(**{part: np.flip(values) + (not np.ndim(values))})
        with pytest.raises(tj.InputError, match="another shop"):
            solve(replace(SHOP, **{holder: changed}))
    warm = tj.solve(
        SHOP, objective="tardiness", generations=0, population=10, warm_start=best.schedule
    )
    assert warm.objective == best.objective
    students = np.random.default_rng(0).random((3, *SHOP.shape))
    improved, makespans = tj.improve(jax.random.key(0), SHOP, students, moves=200)
    assert (tj.decode.makespan(SHOP, improved) == makespans).all()
    assert makespans.max() < tj.decode.makespan(SHOP, students).min()


def test_a_flow_shop_says_what_it_leaves_out():
    line = tj.Instance.from_jobs([[(0, 1), (1, 1)]], waits=[5])
    with pytest.warns(UserWarning, match="does not apply 'waits'"):
        result = tj.solve(line, problem="flowshop", generations=0)
    assert (result.makespan, result.optimal, result.instance.not_applied) == (2, False, ["waits"])
