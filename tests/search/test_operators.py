"""Whole solves of shops with operators, against the oracle."""

import pytest
from oracle import outcome
from staffed_oracle import OBJECTIVES, Rules, optimum
from staffed_shops import small_plan
from staffed_students import schedule_of
from staffed_trials import judged, trial

import tlbo_jax as tj

PLAN = small_plan(1)
SHOP = tj.Instance.from_jobs(**PLAN)


@pytest.mark.native
@pytest.mark.parametrize(
    "seed", [2, *(pytest.param(x, marks=pytest.mark.thorough) for x in range(3, 12))]
)
def test_the_best_search_meets_the_exact_optimum(seed):
    _, found, best = trial(seed, best=True, generations=2)
    assert found == best


@pytest.mark.thorough
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_solve_keeps_its_optimal_warm_start(objective):
    rules = Rules(PLAN)
    best, rows = optimum(rules, objective)
    options = {"objective": objective, "generations": 1, "population": 2}
    assert judged(rules, objective, tj.solve(SHOP, **options)) > best
    warm = tj.solve(SHOP, warm_start=schedule_of(rows), **options)
    assert judged(rules, objective, warm) == best


def test_a_warm_start_without_its_operators_is_refused():
    _, rows = optimum(Rules(PLAN), "makespan")
    alone = schedule_of({cell: row._replace(operator=None) for cell, row in rows.items()})
    with pytest.raises(tj.InputError, match="names no operators"):
        tj.solve(SHOP, warm_start=alone, generations=1)


@pytest.mark.thorough
def test_a_checkpoint_resumes_only_with_the_same_operators(tmp_path):
    options = {"population": 6, "checkpoint": tmp_path / "c"}
    tj.solve(SHOP, generations=3, **options)
    resumed = tj.solve(SHOP, generations=8, **options)
    whole = tj.solve(SHOP, generations=8, population=6)
    assert outcome(resumed.runs[0]) == outcome(whole.runs[0])
    assert resumed.schedule.rows() == whole.schedule.rows()
    skills = PLAN["operators"] | {"Cem": ["turn", "all"]}
    with pytest.raises(tj.InputError, match="checkpoint of another shop"):
        tj.solve(tj.Instance.from_jobs(**PLAN | {"operators": skills}), **options)
