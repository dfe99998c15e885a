from functools import partial

import jax
import numpy as np
import oracle
import pytest

import tlbo_jax as tj
from tlbo_jax.search import planning
from tlbo_jax.search.interface import Allowance
from tlbo_jax.solving import stopping

pytestmark = pytest.mark.native
FT06 = tj.load("ft06")


def solve(shop, **arguments):
    return tj.solve(shop, local_search="tabu", population=4, **arguments)


def plan(operations, seconds, cores=2):
    return planning.plan(
        planning.of_job_shop(operations), Allowance(None, None, seconds, cores), None
    )


def test_one_seed_gives_one_result_at_any_thread_count_and_in_a_batch(monkeypatch):
    shop, runs = tj.load("ft10"), []
    for threads in "1", "3":
        monkeypatch.setenv("TLBO_JAX_THREADS", threads)
        runs.append(solve(shop, seed=1, generations=4).runs[0])
    runs.append(solve(shop, runs=2, generations=4).runs[1])
    assert oracle.outcome(runs[0]) == oracle.outcome(runs[1]) == oracle.outcome(runs[2])
    assert runs[0].makespan < 1.02 * shop.best_known
    assert runs[0].history["mean"][-1] < runs[0].history["mean"][0]


def test_it_stops_at_the_lower_bound():
    shop = tj.load("la16")
    easy = tj.Instance.from_arrays(
        shop.machines, np.where(shop.machines == 4, 9, 1) * shop.durations
    )
    result = solve(easy, time_limit=600)
    assert (result.stop_reason, result.optimal, result.makespan) == (
        "optimal",
        True,
        easy.lower_bound,
    )


def test_a_warm_start_never_ends_worse():
    shop = tj.load("ft10")
    earlier = solve(shop, generations=4)
    assert solve(shop, time_limit=0).makespan > earlier.makespan
    assert solve(shop, time_limit=0, warm_start=earlier.schedule).makespan <= earlier.makespan


def test_an_interrupted_run_resumes_to_the_same_result(tmp_path):
    shop, arguments = tj.load("ft10"), {"generations": 6, "checkpoint": tmp_path / "c.npz"}
    assert (
        solve(shop, **arguments, callback=lambda x: x.generation == 2).stop_reason == "interrupted"
    )
    assert solve(shop, **arguments).runs == solve(shop, generations=6).runs


def test_the_plan_follows_the_budget():
    assert stopping.Budget().or_default(searches=True).time_limit == 10
    short, long = (plan(400, x) for x in (1, 600))
    assert short.population < long.population and short.later.patience < long.later.patience
    assert plan(10_000, 60).population == 2 and plan(10_000, 60, cores=16).population == 16
    assert plan(10_000, 60).effort(0, 0).seconds > 45 and plan(10_000, 60).effort(0, 58).seconds < 2


def test_the_plan_has_no_cliff_between_sizes():
    plans = [plan(round(x), 60) for x in np.geomspace(500, 10**6, 300)]
    shares = np.array([x.first.seconds * x.turns / 60 for x in plans])
    assert np.abs(np.diff(shares)).max() < 0.03 and shares[0] < 0.25 and shares[-1] > 0.9


@pytest.mark.thorough
def test_annealing_is_far_ahead_of_dispatching_on_a_larger_shop():
    shop = tj.Instance.random(jax.random.key(0), 40, 40)
    dispatched, searched = solve(shop, time_limit=0), solve(shop, generations=0)
    assert searched.makespan < 0.93 * dispatched.makespan


@pytest.mark.thorough
def test_a_huge_shop_needs_no_decode(monkeypatch):
    rng = np.random.default_rng(0)
    routes = rng.permuted(np.indices((10_000, 3))[1], axis=1)
    shop = tj.Instance.from_arrays(routes, rng.integers(1, 100, routes.shape))
    monkeypatch.setattr("tlbo_jax.decoders.batches.decode", None)
    first = solve(shop, generations=1)
    assert first.optimal and solve(shop, generations=1, warm_start=first.schedule).optimal


@pytest.mark.thorough
def test_greedy_solves_a_flow_shop_and_resumes(tmp_path):
    shop = tj.Instance.from_arrays(
        [range(8)] * 14, np.random.default_rng(0).integers(1, 99, (14, 8))
    )
    greedy = partial(tj.solve, shop, problem="flowshop", local_search="greedy", generations=4)
    result = greedy()
    assert result.makespan < tj.solve(shop, problem="flowshop").makespan
    queues = [sorted((x.start, x.job) for x in result.schedule if x.machine == m) for m in (0, 7)]
    assert [job for _, job in queues[0]] == [job for _, job in queues[1]]
    greedy(checkpoint=tmp_path / "c", callback=lambda x: x.generation == 2)
    assert greedy(checkpoint=tmp_path / "c").runs == result.runs
    with pytest.raises(tj.InputError, match="'greedy' does not go with the job shop"):
        greedy(problem="jobshop")


@pytest.mark.thorough
def test_without_a_budget_it_ends_once_it_has_converged():
    result = tj.solve(tj.load("ft06"), local_search="tabu")
    assert (result.makespan, result.stop_reason) == (55, "stall")
    assert tj.solve(tj.load("ft06"), local_search="tabu", time_limit=1).stop_reason == "time_limit"
    assert plan(225, 10).converged > 200


def test_improve_never_makes_a_student_worse():
    shops = oracle.same_shape([oracle.random_shop(seed, jobs=8) for seed in range(20)])
    for seed, shop in enumerate(shops):
        students = oracle.random_students(seed, (6, *shop.shape))
        before = [oracle.makespan(shop, x) for x in students]
        for moves in 0, 2:
            improved, makespans = tj.improve(jax.random.key(seed), shop, students, moves=moves)
            assert makespans.tolist() == [oracle.makespan(shop, x) for x in np.asarray(improved)]
            assert (makespans <= np.array(before)).all()


@pytest.mark.thorough
def test_improve_under_jit_vmap_and_grad():
    shops, keys = [tj.load("la01"), tj.load("la02")], jax.random.split(jax.random.key(0), 2)
    students = np.random.default_rng(0).random((3, 5, 10), np.float32)
    few, many = (partial(tj.improve, students=students, moves=x) for x in (5, 20_000))
    assert jax.jit(jax.vmap(many))(keys, tj.Instance.stack(shops))[1].min(1).tolist() == [666, 655]
    by_key = jax.jit(jax.vmap(few, (0, None)))(keys, shops[1])[1]
    assert (
        by_key.tolist() == [few(key, shops[1])[1].tolist() for key in keys] and by_key.min() > 655
    )
    gradient = jax.grad(lambda x: x.sum() * tj.improve(keys[0], shops[0], x)[1])(students[0])
    assert (gradient == 666).all()
    assert many(keys[0], shops[0], students=students[:0])[1].shape == (0,)


@pytest.mark.thorough
def test_verifying_schedules_needs_no_quadratic_decode(tmp_path, monkeypatch):
    shop, path = tj.Instance.random(jax.random.key(5), 11, 7), tmp_path / "c.npz"
    monkeypatch.delattr("tlbo_jax.decode.decisions")
    resume = partial(solve, shop, generations=2, verify="schedule", checkpoint=path)
    assert resume().runs == solve(shop, generations=2).runs
    with np.load(path) as saved:
        with_conflict_sets = {**saved, "memo": np.zeros((1, 4, 2, *shop.shape), np.int32)}
    np.savez(path, **with_conflict_sets)
    assert resume().runs == solve(shop, generations=2).runs


@pytest.mark.parametrize("waits", [None, [1, 0, 2, 0, 0, 1]])
def test_improve_lowers_tardiness(waits):
    routes = [list(zip(*x, strict=True)) for x in zip(FT06.machines, FT06.durations, strict=True)]
    shop = tj.Instance.from_jobs(routes, due_dates=[30, 50, 40, 35, 45, 30], waits=waits)
    key, students = jax.random.key(0), oracle.random_students(0, (8, *shop.shape))
    improve = partial(tj.improve, key, shop, students, moves=2000)
    improved, values = jax.jit(partial(improve, objective="tardiness"))()
    assert values.tolist() == tj.decode.tardiness(shop, improved).tolist()
    assert (values <= tj.decode.tardiness(shop, students)).all()
    assert values.mean() < tj.decode.tardiness(shop, improve()[0]).mean()
    with pytest.raises(tj.InputError, match="no due dates"):
        tj.improve(key, FT06, np.zeros(FT06.shape), objective="tardiness")
