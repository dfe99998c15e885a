"""`local_search="anneal"`: the class, its mask and the annealing as one program."""

from functools import partial

import numpy as np
import oracle
import pytest

import tlbo_jax as tj
from tlbo_jax.search.annealing import Annealing
from tlbo_jax.search.interface import Allowance, Timing

FT10 = tj.load("ft10")
solve = partial(tj.solve, FT10, local_search="anneal", population=4)


@pytest.mark.slow
@pytest.mark.native
@pytest.mark.parametrize("verify", ["sequence", "schedule"])
def test_one_seed_gives_one_result_on_every_back_end_and_in_a_batch(verify):
    options = {"generations": 3, "verify": verify}
    batches = [solve(**options, runs=2, backend=x) for x in ("jax", "native", "warp")]
    runs = [*(x.runs[1] for x in batches), *solve(**options, seed=1).runs]
    assert [x.backend for x in batches] == ["jax", "native", "warp"]
    assert all(oracle.outcome(x) == oracle.outcome(runs[0]) for x in runs)
    assert all(x.schedule == batches[0].schedule for x in batches)


def test_the_class_improves_and_the_mask_skips():
    result = solve(generations=20)
    (run,) = result.runs
    assert result.schedule.faults(FT10) == [] and run.makespan < 1.03 * FT10.best_known
    assert run.history["mean"][-1] < run.history["mean"][0]
    assert run.skipped > 0 and run.evaluations + run.skipped == 4 + 20 * 8


@pytest.mark.parametrize(
    "rule", [{"time_limit": 0.2}, {"max_evaluations": 30}, {"stall": 2}, {"target": 1000}], ids=str
)
def test_every_stop_rule(rule):
    result = solve(**rule)
    assert [result.stop_reason] == list(rule) and result.makespan <= 1000
    assert result.runs[0].evaluations <= rule.get("max_evaluations", np.inf)


def test_odd_shops_get_valid_schedules_and_stop_at_the_bound():
    shops = oracle.same_shape([oracle.random_shop(seed, longest=seed % 9) for seed in range(18)])
    results = [tj.solve(x, local_search="anneal", generations=2) for x in shops]
    assert all(x.schedule.faults(x.instance) == [] for x in results)
    assert all(x.optimal == (x.stop_reason == "optimal") for x in results)
    assert sum(x.optimal for x in results) > 9


def test_an_interrupted_run_resumes_to_the_same_result(tmp_path):
    arguments = {"generations": 6, "checkpoint": tmp_path / "c.npz"}
    assert solve(**arguments, callback=lambda x: x.generation == 2).stop_reason == "interrupted"
    assert solve(**arguments).runs == solve(generations=6).runs


def test_a_warm_start_never_ends_worse():
    earlier = solve(generations=40, population=10)
    assert solve(generations=0).makespan > earlier.makespan
    assert solve(generations=0, warm_start=earlier.schedule).makespan <= earlier.makespan


def test_a_generation_stays_short_however_long_the_run():
    search = Annealing()
    plan = search.plan(FT10, Allowance(None, None, 36_000, 2), None)
    for seconds in 0.01, 0.5, 30:
        stage = search.stage(FT10, plan, 5, 100, Timing(1000, seconds))
        assert 0.07 < stage.sweeps * seconds / 1000 <= 1
