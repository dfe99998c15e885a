"""What the releases gave and stored. These are promises: never regenerate them."""

import hashlib
import json
import shlex
import shutil
from pathlib import Path

import jax
import numpy as np
import pytest
from helpers import DATA

import tlbo_jax as tj

FT06 = tj.load("ft06")
RAGGED = tj.Instance.from_arrays(
    [[0, 1, 0, 2], [2, 2], [1, 0, 3], [3], [0, 3, 1, 2, 1], [2, 1, 0], [1, 3, 3, 0]],
    [[3, 0, 2.5, 4], [1, 6], [2, 2, 0], [7], [1.5, 3, 4, 0, 2], [5, 1, 3], [2, 4, 1, 6]],
)
LINE = tj.Instance.from_arrays([[0, 1, 2, 3]] * 9, np.arange(36).reshape(9, 4) ** 2 % 23 + 1)
IN_JOB_ORDER = tj.Schedule.from_starts(FT06, np.arange(0, 360, 10).reshape(6, 6))
PLAIN = {
    "defaults": (FT06, {}),
    "batch": (FT06, {"seed": 7, "runs": 3, "stall": 25}),
    "warm": (FT06, {"warm_start": IN_JOB_ORDER, "max_evaluations": 2000}),
    "target": (FT06, {"seed": 2, "target": 58}),
    "schedule": (tj.load("la16"), {"seed": 1, "generations": 150, "verify": "schedule"}),
    "scalar": (tj.load("orb07"), {"generations": 60, "step": "scalar", "population": 21}),
    "element": (tj.load("la31"), {"generations": 8, "step": "element", "verify": "none"}),
    "ragged": (RAGGED, {"seed": 3, "runs": 2, "generations": 50, "verify": "schedule"}),
    "flowshop": (LINE, {"seed": 4, "generations": 40, "problem": "flowshop"}),
}
HISTORY = "best", "mean", "evaluations", "teacher_skipped", "learner_skipped"


def digest(*values):
    text = json.dumps(values, default=lambda x: np.asarray(x).tolist())
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def summary(result):
    histories = [[run.history[name] for name in HISTORY] for run in result.runs]
    return {
        "runs": [[x.makespan, x.generations, x.evaluations, x.stop_reason] for x in result.runs],
        "histories and schedule": digest(histories, list(result.schedule)),
    }


def own_loop(verify):
    verifier = tj.verify.schedule(FT06) if verify == "schedule" else verify
    algorithm = tj.TLBO(tj.decode.objective(FT06), FT06.shape, 14, verify=verifier)
    keys = np.arange(62, dtype=np.uint32).reshape(31, 2)
    state, info = jax.lax.scan(lambda x, key: algorithm.step(key, x), algorithm.init(keys[0]), keys)
    return digest(state.population, state.fitness, info.evaluations)


def released(name):
    return json.loads((DATA / "results_v1.json").read_text())[name]


@pytest.mark.parametrize("name", PLAIN)
def test_a_seed_keeps_its_result(name):
    shop, arguments = PLAIN[name]
    assert summary(tj.solve(shop, **arguments)) == released(name)


@pytest.mark.parametrize("verify", ["sequence", "schedule"])
@pytest.mark.thorough
def test_a_key_keeps_its_populations(verify):
    assert own_loop(verify) == released(f"own loop, {verify}")


def test_the_json_keeps_its_members(cli):
    printed = json.loads(cli("ft06", "--generations", 5, "--json")[1])
    printed["runs"], printed["schedule"] = printed["runs"][0], printed["schedule"][0]
    for name, members in released("members").items():
        assert name in printed and all(member in printed[name] for member in members)


def test_a_checkpoint_with_conflict_sets_resumes(tmp_path):
    shop, arguments = PLAIN["ragged"]
    path, seen = shutil.copy(DATA / "checkpoint_v1_schedule.npz", tmp_path), []
    resumed = tj.solve(shop, **arguments, checkpoint=path, callback=seen.append)
    assert (seen[0].generation, summary(resumed)) == (10, released("ragged"))


@pytest.mark.native
def test_a_tabu_checkpoint_resumes(tmp_path):
    arguments = {"local_search": "tabu", "population": 4, "generations": 6}
    path, seen = shutil.copy(DATA / "checkpoint_v1_tabu.npz", tmp_path), []
    resumed = tj.solve(tj.load("ft10"), **arguments, checkpoint=path, callback=seen.append)
    history = resumed.runs[0].history
    assert (seen[0].generation, resumed.runs[0].generations) == (2, 6)
    with np.load(DATA / "checkpoint_v1_tabu.npz") as stored:
        assert history["best"][:3].tolist() == stored["best"][0].tolist()
    assert resumed.makespan <= history["best"][2]  # the search itself may change


@pytest.mark.native
def test_a_finished_tabu_checkpoint_gives_its_result(tmp_path):
    path = shutil.copy(DATA / "checkpoint_v1_tabu_timed.npz", tmp_path)
    resumed = tj.solve(tj.load("ft10"), local_search="tabu", time_limit=0.3, checkpoint=path)
    assert summary(resumed) == released("tabu, timed")


@pytest.fixture(scope="module")
def week():
    """A general shop with every part, and dates."""
    calendar = {"start": "2027-01-07 08:00", "shifts": "Mon-Fri 08:00-16:00"}
    return tj.load(DATA / "week.csv", changeovers=DATA / "week_changeovers.csv", **calendar)


@pytest.mark.parametrize("objective", ["makespan", "tardiness"])
@pytest.mark.thorough
def test_a_general_shop_keeps_its_result_and_its_checkpoint_resumes(objective, week, tmp_path):
    arguments = {"objective": objective, "runs": 2, "population": 4, "generations": 12}
    path, seen = shutil.copy(DATA / f"checkpoint_v1_week_{objective}.npz", tmp_path), []
    resumed = tj.solve(week, **arguments, checkpoint=path, callback=seen.append)
    assert seen[0].generation == 2
    assert (
        summary(resumed) == summary(tj.solve(week, **arguments)) == released(f"week, {objective}")
    )


@pytest.mark.native
def test_a_finished_search_of_a_general_shop_gives_its_result(week, tmp_path):
    path = shutil.copy(DATA / "checkpoint_v1_week_tabu.npz", tmp_path)
    arguments = {"objective": "tardiness", "local_search": "tabu", "time_limit": 0.3}
    assert summary(tj.solve(week, **arguments, checkpoint=path)) == released("week, tabu")


@pytest.mark.parametrize("ending", ["csv", "json", "xlsx"])
def test_a_schedule_with_dates_opens(ending, week):
    schedule = tj.Schedule.load(DATA / f"schedule_v1_week.{ending}")
    assert [list(x) for x in schedule] == released("week, schedule") and schedule.faults(week) == []


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("Duration,Release,Setup,Due", "2,1,9"),
        ("Duration,Cooling,Cleaning,Machines available", "2,1,2"),
        ("Time per unit (min),Quantity", "5"),
        ("Duration,Alternative machine,Backup machine", "Drill,Lathe"),
        ("Duration,Machine 2", "Drill"),
        ("Duration,Machine available from", "2"),
    ],
)
@pytest.mark.thorough
def test_a_checkpoint_that_ignored_columns_names_the_flag_that_resumes_it(headers, cells, cli):
    rows = "A,2,Saw,3 A,1,Mill,4 B,1,Mill,5 B,2,Saw,2 C,1,Saw,6 C,2,Mill,1"
    lines = [f"Job,Step,Machine,{headers}", *(f"{row},{cells}" for row in rows.split())]
    Path("plan.csv").write_text("\n".join(lines))
    shutil.copy(DATA / "checkpoint_v1_columns.npz", "c.npz")
    command = "plan.csv", "--generations", 6, "--checkpoint", "c.npz"
    status, _, err = cli(*command)
    flag = shlex.split(err.partition("resume it with")[2])
    assert (status, cli(*command, *flag)[0]) == (2, 0)


def test_a_checkpoint_that_did_not_apply_predecessors_names_the_flag_that_resumes_it(cli):
    shutil.copy(DATA / "checkpoint_v1_predecessors.npz", "c.npz")
    command = DATA / "predecessors.csv", "--generations", 6, "--checkpoint", "c.npz"
    status, _, err = cli(*command)
    flag = shlex.split(err.partition("resume it with")[2])
    assert (status, cli(*command, *flag)[0]) == (2, 0)


@pytest.fixture(scope="module")
def workshop():
    """The example template of commit 8988803, with calendars and components."""
    return tj.load(DATA / "template_v1_components.xlsx")


PLAIN_TARDINESS = {"best": False, "objective": "tardiness", "population": 6, "generations": 12}
REPLANNED = {"replan": DATA / "schedule_v1_components.xlsx", "now": "2027-01-08 10:00"}


@pytest.mark.parametrize(("name", "arguments"), [("calendars", {}), ("replanned", REPLANNED)])
@pytest.mark.thorough
def test_a_shop_with_calendars_keeps_its_result_and_its_checkpoint_resumes(
    name, arguments, workshop, tmp_path
):
    path, seen = shutil.copy(DATA / f"checkpoint_v1_{name}.npz", tmp_path), []
    arguments = PLAIN_TARDINESS | arguments
    resumed = tj.solve(workshop, **arguments, checkpoint=path, callback=seen.append)
    assert seen[0].generation == 2
    assert summary(resumed) == summary(tj.solve(workshop, **arguments)) == released(name)


@pytest.mark.parametrize("ending", ["csv", "json", "xlsx"])
def test_a_replanned_schedule_opens(ending, workshop):
    schedule = tj.Schedule.load(DATA / f"schedule_v1_replanned.{ending}")
    assert [list(x) for x in schedule] == released("replanned, schedule")
    assert schedule.faults(workshop) == []


def test_an_annealing_checkpoint_resumes(tmp_path):
    path, seen = shutil.copy(DATA / "checkpoint_v1_anneal.npz", tmp_path), []
    arguments = {"local_search": "anneal", "population": 4, "generations": 40}
    resumed = tj.solve(tj.load("ft10"), **arguments, checkpoint=path, callback=seen.append)
    with np.load(DATA / "checkpoint_v1_anneal.npz") as stored:
        before = stored["best"][0].tolist()
    assert (seen[0].generation, resumed.runs[0].generations) == (len(before) - 1, 40)
    assert resumed.runs[0].history["best"][: len(before)].tolist() == before
