import csv
import json

import numpy as np
import oracle
import pytest
from helpers import ROOT

import tlbo_jax as tj
from tlbo_jax.problems import warmstart
from tlbo_jax.problems.jobshop import JobShop
from tlbo_jax.shop import catalog
from tlbo_jax.solving import loop, stopping

FT06 = tj.load("ft06")


def test_counts_equal_table_3():
    with (ROOT / "experiments/paper_tables.csv").open() as file:
        paper = {row["instance"]: int(row["basic_calls"]) for row in csv.DictReader(file)}
    (basic,) = tj.solve(FT06, generations=300, verify="none").runs
    (verified,) = tj.solve(FT06, generations=300).runs
    assert basic.evaluations == basic.candidates == verified.candidates == paper["ft06"]
    assert verified.decoded >= verified.evaluations == verified.candidates - verified.skipped
    assert (
        verified.skipped
        == (verified.history["teacher_skipped"] + verified.history["learner_skipped"]).sum()
        > 0
    )
    np.testing.assert_array_equal(basic.history["mean"], verified.history["mean"])
    assert all(601 * JobShop().population(tj.load(x)) == calls for x, calls in paper.items())


def test_one_seed_gives_one_result(monkeypatch, spawn):
    process = spawn("-m", "tlbo_jax.run", "ft06", "--seed", 6, "--stall", 20, "--json")
    batch = tj.solve(FT06, seed=5, runs=3, stall=20)
    monkeypatch.setattr(loop, "CHUNK_SECONDS", 0)
    alone = [tj.solve(FT06, seed=run.seed, stall=20) for run in batch.runs]
    assert [oracle.outcome(x.runs[0]) for x in alone] == [oracle.outcome(x) for x in batch.runs]
    assert len({run.generations for run in batch.runs}) > 1
    printed, expected = json.loads(process.communicate(timeout=200)[0]), alone[1].to_dict()
    assert (printed["runs"], printed["schedule"]) == (expected["runs"], expected["schedule"])


def test_stop_rules():
    def run(**rules):
        return tj.solve(FT06, **rules).runs[0]

    assert (run().generations, run().stop_reason) == (400, "generations")
    assert run(generations=0).evaluations == 30
    for limit in 30, 89, 90, 1000:
        spent = run(max_evaluations=limit)
        assert spent.stop_reason == "max_evaluations" and limit - 60 < spent.evaluations <= limit
    stalled = run(stall=450)
    assert stalled.stop_reason == "stall"
    assert stalled.history["best"][-452] > stalled.history["best"][-451] == stalled.makespan
    reached = run(target=59.5, generations=400)
    assert reached.stop_reason == "target" and reached.history["best"][-2] > 59 >= reached.makespan
    assert run(time_limit=0.05).stop_reason == "time_limit"


def test_the_plain_algorithm_goes_on_at_the_bound_and_an_idle_one_ends():
    shop = tj.Instance.from_arrays([[0, 1]], [[0.1, 0.2]])
    result = tj.solve(shop, generations=5)
    assert (result.makespan, result.optimal, result.runs[0].generations) == (0.3, True, 5)
    assert tj.solve(shop, max_evaluations=100).stop_reason == "stall"
    assert not tj.solve(FT06).optimal


def test_nothing_compiles_for_another_seed_budget_or_shop_of_one_shape(compilations):
    tj.solve(FT06, generations=1)
    other = tj.Instance.from_arrays(FT06.machines[::-1], 1000 * FT06.durations)
    compilations.clear()
    tj.solve(other, seed=9, generations=300, stall=50)
    assert not compilations
    tj.solve(FT06, generations=1, population=17)
    assert compilations


def test_callback_and_keyboard_interrupt():
    result = tj.solve(FT06, generations=10**9, callback=lambda progress: progress.generation > 3)
    assert result.stop_reason == "interrupted" and result.schedule.faults(FT06) == []

    def press_ctrl_c(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tj.solve(FT06, generations=10**9, callback=press_ctrl_c)


def test_a_warm_start_decodes_no_later_than_its_schedule():
    for seed in range(300):
        shop, rng = oracle.random_shop(seed, longest=3), np.random.default_rng(seed)
        jobs, starts = oracle.jobs_of(shop), np.zeros(shop.machines.shape, int)
        ready, free, step = [0] * len(jobs), [0] * shop.num_machines, [0] * len(jobs)
        for job in rng.permutation([j for j, route in enumerate(jobs) for _ in route]):
            machine, duration = jobs[job][step[job]]
            starts[job, step[job]] = start = max(ready[job], free[machine]) + (rng.random() < 0.1)
            ready[job] = free[machine] = start + duration
            step[job] += 1
        student = warmstart.student_from(shop, tj.Schedule.from_starts(shop, starts))
        assert (oracle.giffler_thompson(shop, student) <= starts).all()


def test_flow_shop_keeps_one_order():
    shop = tj.Instance.from_arrays(
        [[0, 1, 2]] * 6, np.random.default_rng(0).integers(1, 30, (6, 3))
    )
    schedule = tj.solve(shop, problem="flowshop", generations=20).schedule
    by_start = sorted(schedule, key=lambda x: x.start)
    assert len({tuple(x.job for x in by_start if x.machine == m) for m in range(3)}) == 1


def test_the_default_population_is_capped_only_on_large_shops():
    assert JobShop().population(tj.load("ta80")) == 500
    assert JobShop().population(tj.Instance.from_arrays([range(7)] * 620, [[1] * 7] * 620)) == 32


def test_bundled_instances_and_their_bounds():
    assert len(catalog.entries()) == 162
    for entry in catalog.entries().values():
        shop = tj.load(entry.name)
        assert shop.shape == (entry.machines, entry.jobs)
        assert max(shop.lower_bound, entry.lower_bound) <= shop.best_known


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"runs": 0}, "runs must"),
        ({"seed": -1}, "seed must"),
        ({"population": 1}, "population must"),
        ({"population": 10**9}, "GiB"),
        ({"generations": 1.5}, "generations must"),
        ({"time_limit": float("nan")}, "time_limit must"),
        ({"max_evaluations": 29}, "first population"),
        ({"target": 10}, "never end"),
        ({"verify": "all"}, "verify must"),
        ({"backend": "gpu"}, "backend must"),
        ({"device": "tpu"}, "device must"),
        ({"device": "gpu", "backend": "native"}, "runs on the CPU"),
        ({"local_search": "tabu", "backend": "jax"}, "native code"),
        ({"problem": "flowshop"}, "no flow shop"),
        ({"warm_start": tj.Schedule(())}, "is missing"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(tj.InputError, match=cause):
        tj.solve(FT06, **arguments)


@pytest.mark.parametrize(
    ("local_search", "target"), [("none", 55), pytest.param("tabu", 54, marks=pytest.mark.native)]
)
def test_a_target_alone_says_when_it_is_stuck_and_ends(local_search, target, monkeypatch):
    monkeypatch.setattr(stopping, "STUCK_GENERATIONS", 2000)
    monkeypatch.setattr(stopping, "STUCK_SEARCH_GENERATIONS", 20)
    with pytest.warns(UserWarning, match=f"stuck short of the target {target}") as caught:
        result = tj.solve(FT06, target=target, local_search=local_search)
    assert (len(caught), result.stop_reason) == (1, "stall") and result.makespan > target
    assert tj.solve(FT06, target=55, generations=3000).stop_reason == "generations"


def test_unmoved_learners_are_counted_apart():
    def counts(**arguments):
        history = tj.solve(FT06, **arguments).runs[0].history
        return history["unmoved"], history["learner_skipped"]

    unmoved, skipped = counts()
    assert (unmoved <= skipped).all() and 0.9 * skipped.sum() < unmoved.sum()
    still, skipped = counts(step="scalar")
    assert 0 < still.sum() < skipped.sum()
    np.testing.assert_array_equal(counts(verify="schedule")[0], unmoved)
    assert not counts(verify="none")[0].any()
    alike = tj.Instance.from_arrays([[0]] * 6, [[1]] * 6)  # every order has one makespan
    assert tj.solve(alike, generations=3).runs[0].history["unmoved"].tolist() == [0, 30, 30, 30]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"problem": "flowshop"},
        pytest.param({"best": True}, marks=pytest.mark.native),  # searched as a general shop
    ],
)
@pytest.mark.thorough
def test_the_best_student_decodes_to_the_schedule(options):
    routes = [list(enumerate(times)) for times in FT06.durations.tolist()]
    shop = tj.Instance.from_jobs(routes, due_dates=[30, 50, 40, 35, 45, 30])
    result = tj.solve(shop, generations=2, **options)
    starts, _ = (tj.flowshop if "problem" in options else tj.decode).times(shop, result.student)
    assert tj.Schedule.from_starts(shop, starts) == result.schedule
