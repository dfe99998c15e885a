"""`prove` and `--prove`."""

import json
import subprocess
import sys
from dataclasses import replace

import pytest
from convertible_shops import convertible_plan
from staffed_oracle import Rules, faults, optimum, rows_of

import tlbo_jax as tj
from tlbo_jax.interop.exporting import Export
from tlbo_jax.solving import loop, proving

pytest.importorskip("pyjobshop")
from_jobs = tj.Instance.from_jobs
FT06 = tj.load("ft06")
BRIEF = {"generations": 0, "population": 2}  # a search that leaves CP-SAT something to find
slow = pytest.mark.slow  # every proof starts a process


@pytest.fixture
def processes(monkeypatch):
    """The processes that proofs start."""
    started = []
    start = subprocess.Popen

    def noting(command, **options):
        process = start(command, **options)
        if "cp_sat" in command[-1]:
            started.append(process)
        return process

    monkeypatch.setattr(subprocess, "Popen", noting)
    return started


@slow
def test_a_poor_schedule_is_replaced_and_the_best_is_proven(processes):
    searched = tj.solve(FT06, runs=2, **BRIEF)
    result = tj.solve(FT06, runs=2, prove=60, why=0, **BRIEF)
    assert "proof" not in searched.to_dict() and result.to_dict()["proof"] == result.proof
    assert result.optimal and result.makespan == result.objective["value"] == 55
    assert result.proof["status"] == "optimal" and result.proof["lower_bound"] == 55
    assert result.proof["improved_from"] == searched.makespan and result.runs == searched.runs
    assert not result.schedule.faults(FT06) and result.why == result.schedule.why(FT06, 0)
    assert "optimal, after" in result._repr_html_()

    again = tj.solve(FT06, warm_start=result.schedule, prove=60, **BRIEF)
    assert again.optimal and again.proof["improved_from"] is None
    assert [process.poll() is None for process in processes] == [False, False]


@slow
@pytest.mark.parametrize(
    ("feature", "objective"),
    [
        ("changeovers and more", "tardiness"),
        ("operators and more", "flowtime"),
        ("unbroken", "max-tardiness"),
        ("unlimited", "late-jobs"),
        ("shifts", "makespan"),
    ],
)
def test_the_proven_value_is_the_oracles(feature, objective):
    plan = convertible_plan(feature, 7)
    rules = Rules(plan)
    (best, _), _ = optimum(rules, objective)
    result = tj.solve(from_jobs(**plan), objective=objective, prove=60, **BRIEF)
    assert result.optimal and result.objective["value"] == result.proof["lower_bound"] == best
    assert not faults(rules, rows_of(result.schedule))
    assert rules.score_of(objective, rows_of(result.schedule)) == (best, result.makespan)


@slow
def test_a_flow_shop_is_proven_among_its_own_schedules():
    shop = tj.Instance.from_arrays([range(4)] * 2, [[1, 4, 4, 1], [4, 1, 1, 4]])
    result = tj.solve(shop, problem="flowshop", prove=60, **BRIEF)
    assert result.optimal and result.makespan == 14  # a job shop takes 12


@slow
def test_firm_dates_count_and_may_be_proven_impossible():
    jobs = {"A": [("Saw", 3), ("Mill", 1)], "B": [("Saw", 1), ("Mill", 5)]}
    shop = from_jobs(jobs, due_dates={"A": 4}, firm=["A"], fixed={("B", 1): ("Mill", 6)})
    result = tj.solve(shop, prove=60, **BRIEF)
    assert (result.optimal, result.makespan, result.missed) == (True, 11, [])
    shop = from_jobs(jobs, due_dates={"A": 4}, firm=["A"])
    result = tj.solve(shop, prove=60, **BRIEF)
    assert result.objective["lower_bound"] == result.proof["lower_bound"] == 9

    shop = from_jobs(jobs, due_dates={"A": 4, "B": 7}, firm=["A", "B"])
    result = tj.solve(shop, prove=60, **BRIEF)
    assert result.missed and not result.optimal and result.proof["status"] == "infeasible"


@pytest.mark.thorough
@pytest.mark.parametrize(
    "promise", [{"due_dates": {"A": 3}, "firm": ["A"]}, {"fixed": {("A", 0): ("Saw", 3)}}]
)
def test_a_promise_before_the_release_is_infeasible_like_any_other(promise):
    shop = from_jobs({"A": [("Saw", 1)]}, releases={"A": 4}, **promise)
    result = tj.solve(shop, prove=60, **BRIEF)
    assert result.missed and not result.optimal and result.proof["status"] == "infeasible"


@slow
def test_the_limit_also_ends_the_building_of_the_model(monkeypatch, processes):
    def endless(self, until, check):
        while True:
            check()

    monkeypatch.setattr(Export, "data", endless)
    result = tj.solve(FT06, prove=0.2, **BRIEF)
    assert not result.optimal and result.proof["status"] == "time_limit"
    assert result.proof["lower_bound"] == FT06.lower_bound and processes[0].poll() is not None


@slow
@pytest.mark.parametrize("by_key", [False, True])
def test_an_interrupt_keeps_the_schedule_and_the_raised_bound(by_key, processes):
    shop = tj.load("orb01")

    def callback(progress):
        is_raised = (progress.lower_bound or 0) > shop.lower_bound
        if is_raised and by_key:
            raise KeyboardInterrupt
        return is_raised

    result = tj.solve(shop, prove=30, callback=callback, **BRIEF)
    assert result.proof["status"] == "interrupted" and not result.optimal
    assert shop.lower_bound < result.proof["lower_bound"] <= shop.best_known
    assert not result.schedule.faults(shop) and processes[0].poll() is not None


@slow
def test_a_crash_keeps_the_schedule(processes):
    def callback(progress):
        if progress.lower_bound is not None:
            processes[0].kill()

    with pytest.warns(UserWarning, match="CP-SAT failed"):
        result = tj.solve(FT06, prove=60, callback=callback, **BRIEF)
    assert result.proof["status"] == "failed" and not result.optimal


@slow
def test_a_wrong_schedule_is_not_taken_nor_its_bound(monkeypatch):
    def all_at_once(self, table, schedule):
        return {cell: (x[0], 0, 0, x[3]) for cell, x in table.placed(schedule).items()}

    monkeypatch.setattr(proving.Proof, "_without_waiting", all_at_once)
    with pytest.warns(UserWarning, match="CP-SAT failed .in its schedule"):
        result = tj.solve(FT06, prove=60, **BRIEF)
    assert result.schedule == tj.solve(FT06, **BRIEF).schedule
    assert result.proof["lower_bound"] == FT06.lower_bound and not result.optimal


@pytest.mark.thorough
def test_no_process_starts_at_the_bound_or_after_an_interrupt(processes):
    result = tj.solve(from_jobs([[(0, 2)], [(0, 3)]]), prove=60, **BRIEF)
    assert result.proof == {
        "status": "optimal",
        "lower_bound": 5,
        "seconds": 0,
        "improved_from": None,
    }
    stopped = tj.solve(FT06, prove=60, population=2, generations=10**8, callback=lambda _: True)
    assert stopped.proof["status"] == "interrupted" and not processes


@slow
def test_solve_all_proves_each_shop():
    results = tj.solve_all([FT06, from_jobs([[(0, 2)], [(0, 3)]])], prove=60, **BRIEF)
    assert [(x.optimal, x.proof["lower_bound"]) for x in results] == [(True, 55), (True, 5)]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"prove": -1}, "finite number"),
        ({"prove": True}, "finite number"),
        ({"prove": float("nan")}, "finite number"),
        ({"spread": 0.1}, "spread"),
        ({"objective": lambda ends: ends.sum()}, "a function"),
        ({"replan": "plan.csv", "now": 3}, "re-plan"),
        ({"shop": replace(FT06, labels=replace(FT06.labels, not_applied=("Lag",)))}, "'Lag'"),
        ({"shop": from_jobs([[(0, 1)]], releases=[1]), "problem": "flowshop"}, "releases"),
    ],
)
def test_what_cannot_be_proven_is_refused_before_the_search(options, named, monkeypatch):
    monkeypatch.delattr(loop, "search")
    with pytest.raises(tj.InputError, match=named):
        tj.solve(**{"shop": FT06, "prove": 1} | options)


def test_so_is_a_missing_extra_and_any_shop_of_several(monkeypatch):
    monkeypatch.delattr(loop, "search")
    with pytest.raises(tj.InputError, match=r"shops\[1\]: no proof .* spread"):
        tj.solve_all([FT06, from_jobs([[(0, 1)]], spread=0.1)], prove=1)
    monkeypatch.setitem(sys.modules, "pyjobshop", None)
    with pytest.raises(tj.InputError, match="'pyjobshop' extra"):
        tj.solve(FT06, prove=1)


@pytest.mark.parametrize("mode", [["--compare"], ["--describe"], ["--check", "plan.csv"]])
def test_the_flag_is_refused_where_it_would_do_nothing(cli, mode):
    status, _, err = cli("ft06", "--prove", 1, *mode)
    assert status == 2 and f"--prove does not go with {mode[0]}" in err


@slow
def test_the_command_says_what_happened_also_after_a_checkpoint(cli):
    command = "ft06", "--generations", 0, "--population", 2, "--checkpoint", "run.npz"
    _, out, _ = cli(*command, "--prove", 0, "--json")
    searched = json.loads(out)
    assert not searched["optimal"] and searched["proof"]["status"] == "time_limit"
    status, out, _ = cli(*command, "--prove", 60, "--out", "plan.csv")
    assert status == 0 and "55 (optimal: proven by CP-SAT)" in out and "tip" not in out
    assert f"the search's had {searched['makespan']}" in out
    assert tj.Schedule.load("plan.csv").makespan == 55
