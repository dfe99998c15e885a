"""The risk that a solve reports, against a simulation in plain Python with draws of its own."""

import math
import random

import general_oracle as plain
import numpy as np
import pytest

import tlbo_jax as tj
from tlbo_jax import problems
from tlbo_jax.simulation import risk
from tlbo_jax.solving import loop
from tlbo_jax.solving.assessing import assessed

FT06 = tj.load("ft06")
EVERY_PART = {*plain.PARTS, "downtime", "predecessors"}


def lognormal(rng, spread):
    sigma = math.sqrt(math.log(1 + spread**2))
    return rng.lognormvariate(-(sigma**2) / 2, sigma)


def finish(plan, machine, time, work):
    """When a machine that begins then has worked for so long."""
    for _, begin, end in sorted(
        (x for x in plan["downtime"] if x[0] in (machine, None)), key=lambda x: x[1]
    ):
        if time + work <= begin:
            break
        if time < end:
            work -= max(begin - time, 0)
            time = end
    return time + work


def one_scenario(plan, order, draw):
    """The end of each job. All durations must be positive."""
    ends = {}
    last = {}
    for job, step, machine in order:
        family = plan["families"][job][step]
        free, old = last.get(machine, (0, None))
        table = plan["changeovers"]
        changeover = table.get((machine, old, family), table.get((old, family), 0))
        ready = [ends[j, s] + plan["waits"][j][s] for j, s in plain.earlier(plan, job, step)]
        start = max(plan["releases"][job][step], finish(plan, machine, free, changeover), *ready)
        ends[job, step] = finish(plan, machine, start, plan["jobs"][job][step][machine] * draw())
        last[machine] = ends[job, step], family or "no family"
    return [ends[job, len(route) - 1] for job, route in enumerate(plan["jobs"])]


def times(plan, factor):
    return [[factor * next(iter(step.values())) for step in route] for route in plan["jobs"]]


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("triangular", [False, True])
def test_the_chances_are_those_of_an_independent_simulation(seed, triangular):
    plan = plain.random_plan(seed, EVERY_PART, jobs=6, steps=4)
    plan["jobs"] = [[{x: t + 2 for x, t in step.items()} for step in job] for job in plan["jobs"]]
    rng = random.Random(seed)
    order = plain.order_of(plan, [rng.random() for _ in range(100)])
    placed = plain.timetable(plan, order)
    on_paper = [placed[job, len(route) - 1][2] for job, route in enumerate(plan["jobs"])]
    plan["due_dates"] = [None, *(end + rng.randint(0, 6) for end in on_paper[1:])]
    if triangular:
        shop = tj.Instance.from_jobs(**plan, shortest=times(plan, 0.5), longest=times(plan, 1.75))
    else:
        shop = tj.Instance.from_jobs(**plan, spread="30%")

    def draw():
        return rng.triangular(0.5, 1.75, 1) if triangular else lognormal(rng, 0.3)

    ends = np.array([one_scenario(plan, order, draw) for _ in range(3000)])
    schedule = tj.Schedule(plain.schedule_of(placed).operations, shop=shop)
    found = assessed(schedule, problems.named("general", "tardiness").objective, None).risk
    due = np.array(plan["due_dates"][1:])
    chances = (ends[:, 1:] <= due).mean(axis=0)
    assert ((chances > 0.1) & (chances < 0.9)).any() and found.jobs[0].on_time is None
    np.testing.assert_allclose([x.on_time for x in found.jobs[1:]], chances, atol=0.05)
    for job, own in zip(found.jobs, ends.T, strict=True):
        for share, end in (0.5, job.p50), (0.9, job.p90):
            assert (own < end - 1e-3).mean() - 0.05 < share < (own < end + 1e-3).mean() + 0.05
    values = np.maximum(ends[:, 1:] - due, 0) @ plan["weights"][1:]
    assert found.mean == pytest.approx(values.mean(), abs=0.12 * values.std())
    assert (values <= found.p90).mean() == pytest.approx(0.9, abs=0.05)


@pytest.mark.thorough
def test_a_machines_own_shifts_count_and_the_ends_are_dates():
    shop = tj.Instance.from_jobs(
        {"A": [("Saw", 7)]},
        due_dates={"A": 12},
        shortest={"A": 6},
        longest={"A": 10},
        start="2027-01-07 08:00",
        unit="hours",
        shifts={"Saw": "Mon-Fri 08:00-16:00"},
        clock_waits=True,
    )
    (job,) = tj.solve(shop, generations=2).risk["jobs"]
    assert job["on_time"] == pytest.approx(2 / 3, abs=0.04)  # the work takes at most 8 hours
    assert job["p50_at"].startswith("2027-01-07T15:") and job["p90_at"].startswith("2027-01-08T0")


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:.*rounded")
@pytest.mark.parametrize("time", [2 / 3, 0.1, 16_777_219])
def test_an_exact_job_that_is_just_on_time_counts_so(time):
    jobs = {"just": [("Oven", time)] * 3, "late": [("Kiln", time)], "loose": [("Saw", time)]}
    due_dates = {"just": 3 * time, "late": 0.99 * time}
    shop = tj.Instance.from_jobs(jobs, due_dates=due_dates, spread={"loose": 0.2})
    found = tj.solve(shop, objective="late-jobs", generations=2).risk
    assert [x.get("on_time") for x in found["jobs"]] == [1, 0, None]
    assert found["mean"] == found["p90"] == 1


@pytest.mark.thorough
def test_a_result_has_a_risk_only_with_a_spread():
    shop = tj.Instance.from_arrays([[0, 1], [0, 1]], [[3, 3], [0, 3]])
    exact = tj.solve(shop, generations=2)
    assert exact.optimal and exact.risk is None and "risk" not in exact.to_dict()
    for problem in "jobshop", "flowshop":
        result = tj.solve(shop, generations=2, spread=0.2, scenarios=500, problem=problem)
        assert not result.optimal and result.objective["value"] == 6 and result.instance.spreads
        assert list(result.to_dict()["risk"]) == ["scenarios", "mean", "p90", "jobs"]
        assert result.risk["scenarios"] == 500 and 6 < result.risk["mean"] < result.risk["p90"] < 8
    alone = tj.solve(shop, generations=2, spread=0.2)
    assert [x.risk for x in tj.solve_all([shop] * 2, generations=2, spread="20%")] == [
        alone.risk
    ] * 2
    steady = tj.solve(shop, generations=2, spread=0)
    assert steady.optimal and steady.risk["p90"] == 6


@pytest.mark.thorough
def test_each_batch_has_scenarios_of_its_own(monkeypatch):
    monkeypatch.setattr(risk, "_BATCH_FACTORS", 7)
    shop = tj.Instance.from_jobs([[("Saw", 10)]], due_dates=[10], longest=[20], shortest=[0])
    found = tj.solve(shop, generations=2, scenarios=1999).risk
    assert found["jobs"][0]["on_time"] == pytest.approx(0.5, abs=0.04)
    assert found["p90"] == pytest.approx(20 - math.sqrt(20), abs=0.4)


@pytest.mark.thorough
@pytest.mark.parametrize("objective", ["tardiness", "flowtime"])
def test_in_a_replan_only_the_rest_varies(objective):
    jobs = {"over": [("Saw", 4)], "open": [("Mill", 5), ("Saw", 10)]}
    shop = tj.Instance.from_jobs(jobs, due_dates={"over": 4, "open": 15})
    earlier = tj.solve(shop, generations=2).schedule
    result = tj.solve(shop, replan=earlier, now=4.5, objective=objective, spread=0.3, generations=2)
    over, still_open = result.risk["jobs"]
    assert over == {"job": "over", "p50": 4, "p90": 4, "on_time": 1}
    rng = random.Random(0)
    ends = np.array([5 + 10 * lognormal(rng, 0.3) for _ in range(4000)])
    assert still_open["on_time"] == pytest.approx((ends <= 15).mean(), abs=0.05)
    assert still_open["p90"] == pytest.approx(np.quantile(ends, 0.9), abs=0.5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scenarios": 100}, "needs a spread"),
        ({"scenarios": 10**9, "spread": 0.2}, "past the limit"),
        ({"scenarios": 0, "spread": 0.2}, "scenarios must be"),
        ({"spread": 20}, "write 20%"),
    ],
)
def test_bad_options_are_refused_before_the_search(options, cause, monkeypatch):
    monkeypatch.delattr(loop, "search")
    with pytest.raises(tj.InputError, match=cause):
        tj.solve(FT06, **options)
    with pytest.raises(tj.InputError, match=cause):
        tj.solve_all([FT06], **options)
