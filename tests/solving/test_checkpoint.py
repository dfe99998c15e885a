import json
import os
import shutil
import signal

import numpy as np
import oracle
import pytest
from helpers import DATA, wait_for

import tlbo_jax as tj
from tlbo_jax.solving import checkpoint

FT06 = tj.load("ft06")
STORED = DATA / "checkpoint_v1.npz"  # ft06, 3 runs, 20 generations


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_a_killed_run_resumes_to_the_unbroken_result(number, tmp_path, spawn):
    path = tmp_path / "run.npz"
    quick = (
        "from tlbo_jax import run; from tlbo_jax.solving import checkpoint; "
        "checkpoint.EVERY_SECONDS = 0; exit(run.main())"
    )
    process = spawn("-c", quick, "ft06", "--generations", 10**9, "--checkpoint", path, "--json")
    wait_for(path, process)
    process.send_signal(number)
    out, _ = process.communicate(timeout=60)
    with np.load(path) as saved:
        reached = int(saved["generation"][0])
    if number != signal.SIGKILL:
        printed = json.loads(out)
        assert (process.returncode, printed["stop_reason"]) == (128 + number, "interrupted")
        assert (printed["runs"][0]["generations"], len(printed["schedule"])) == (reached, 36)
    resumed = tj.solve(FT06, generations=reached + 50, checkpoint=path)
    unbroken = tj.solve(FT06, generations=reached + 50)
    assert (resumed.runs, resumed.schedule) == (unbroken.runs, unbroken.schedule)


def test_version_1_resumes(tmp_path):
    path, seen = shutil.copy(STORED, tmp_path), []
    resumed = tj.solve(FT06, runs=3, generations=60, checkpoint=path, callback=seen.append)
    assert seen[0].generation == 20
    unbroken = tj.solve(FT06, runs=3, generations=60)
    for ours, whole in zip(resumed.runs, unbroken.runs, strict=True):
        assert oracle.outcome(ours, "unmoved") == oracle.outcome(whole, "unmoved")
        assert (
            ours.history["unmoved"].tolist() == [-1] * 21 + whole.history["unmoved"][21:].tolist()
        )


def test_runs_that_stopped_at_different_times_go_on_under_a_larger_budget(tmp_path):
    first = tj.solve(FT06, runs=3, max_evaluations=4000, checkpoint=tmp_path / "c")
    assert len({run.generations for run in first.runs}) > 1
    resumed = tj.solve(FT06, runs=3, max_evaluations=6000, checkpoint=tmp_path / "c")
    unbroken = tj.solve(FT06, runs=3, max_evaluations=6000)
    assert list(map(oracle.outcome, resumed.runs)) == list(map(oracle.outcome, unbroken.runs))


@pytest.mark.parametrize(
    ("damage", "arguments", "cause"),
    [
        (lambda x: x[: len(x) // 2], {}, "damaged"),
        (lambda x: x[:5000] + bytes([x[5000] ^ 1]) + x[5001:], {}, "damaged"),
        (lambda _: b"", {}, "damaged"),
        (bytes, {"seed": 1}, "seed 0, not 1"),
        (bytes, {"generations": 5}, "past this budget"),
        (
            bytes,
            {"shop": tj.Instance.from_arrays(FT06.machines, FT06.durations + 1)},
            "another shop",
        ),
    ],
)
def test_a_wrong_checkpoint_is_refused_and_kept(damage, arguments, cause, tmp_path):
    path = tmp_path / "kept.npz"
    path.write_bytes(content := damage(STORED.read_bytes()))
    with pytest.raises(tj.InputError, match=f"kept.npz.*{cause}"):
        tj.solve(**{"shop": FT06, "runs": 3, "checkpoint": path, **arguments})
    assert path.read_bytes() == content


def test_a_failed_save_is_one_warning_and_the_solve_goes_on(tmp_path, monkeypatch):
    failures, fsync = iter(range(3)), os.fsync

    def full_for_a_while(descriptor):
        if next(failures, None) is not None:
            raise OSError(28, "No space left on device")
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", full_for_a_while)
    monkeypatch.setattr(checkpoint, "EVERY_SECONDS", 0)
    with pytest.warns(UserWarning, match="No space left.*goes on") as caught:
        result = tj.solve(FT06, checkpoint=tmp_path / "c")
    assert (len(caught), result.runs) == (1, tj.solve(FT06).runs)
    with np.load(tmp_path / "c") as saved:
        assert saved["generation"].tolist() == [400]


@pytest.mark.native
def test_a_long_search_is_saved_and_shown_within_its_first_generation(tmp_path, monkeypatch):
    shop, path, shown = tj.load("ta21"), tmp_path / "c", []
    arguments = {"local_search": "tabu", "time_limit": 10**6, "runs": 2}

    def until_saved(progress):
        if progress.makespan and progress.makespan < 1700:
            shown.append(progress)
        if len(shown) == 3:
            shutil.copy(path, tmp_path / "as after kill -9")
        return len(shown) >= 3

    monkeypatch.setattr(checkpoint, "EVERY_SECONDS", 0)
    stopped = tj.solve(shop, **arguments, checkpoint=path, callback=until_saved)
    assert shown[2].generation == 0 and stopped.makespan <= shown[-1].makespan
    with np.load(path) as saved:
        assert saved["fitness"].min() == stopped.makespan

    arguments["checkpoint"] = tmp_path / "as after kill -9"
    for _ in range(2):
        resumed = tj.solve(shop, **arguments, callback=lambda _: True)
        assert resumed.makespan <= shown[1].makespan and resumed.schedule.faults(shop) == []
        assert resumed.seconds["solve"] > shown[1].seconds


@pytest.mark.native
@pytest.mark.parametrize(
    ("problem", "search"), [("jobshop", "tabu"), ("general", "tabu"), ("flowshop", "greedy")]
)
@pytest.mark.thorough
def test_a_timed_search_goes_on_from_its_incumbent(problem, search, tmp_path, monkeypatch):
    shop, path, saves = tj.load("ta21"), tmp_path / "c", []
    if problem == "flowshop":
        shop = tj.Instance.from_arrays(np.sort(shop.machines), shop.durations)
    arguments = {"problem": problem, "local_search": search, "population": 2, "checkpoint": path}
    good = tj.solve(shop, **arguments | {"checkpoint": None}, generations=1)
    monkeypatch.setattr(checkpoint, "EVERY_SECONDS", 0)
    save = checkpoint.Checkpoint.save

    def as_if_killed(self, snapshot):
        """With no time left, so that a search from scratch gets nowhere."""
        if snapshot.incumbent and not saves:
            saves.append(snapshot)
            rows = np.array([x[2:4] for x in good.schedule]).T.reshape(2, *shop.machines.shape)
            starts = rows[::-1] if problem == "general" else rows[1]
            best = snapshot.incumbent._replace(fitness=np.int32(good.makespan), starts=starts)
            save(self, snapshot._replace(seconds=10**6, incumbent=best))

    monkeypatch.setattr(checkpoint.Checkpoint, "save", as_if_killed)
    tj.solve(shop, **arguments, time_limit=10**6, callback=lambda _: bool(saves))
    monkeypatch.undo()
    tj.solve(shop, **arguments, time_limit=10**6)
    with np.load(path) as saved:
        assert saved["fitness"].min() <= good.makespan


@pytest.mark.native
def test_a_halted_first_cooling_is_saved_as_unfinished(tmp_path):
    arguments = {"local_search": "tabu", "time_limit": 10**6, "checkpoint": tmp_path / "c"}
    stopped = tj.solve(tj.load("ta21"), **arguments, callback=lambda x: bool(x.makespan))
    with np.load(tmp_path / "c") as saved:
        assert (saved["generation"], saved["incumbent_fitness"]) == (-1, stopped.makespan)


@pytest.mark.native
@pytest.mark.thorough
def test_a_timed_search_resumes_with_other_threads(tmp_path, monkeypatch):
    def population(threads, **arguments):
        monkeypatch.setattr("tlbo_jax.native.threads", lambda: threads)
        arguments |= {"local_search": "tabu", "time_limit": 60, "callback": lambda _: True}
        return tj.solve(FT06, **arguments).settings["population"]

    path = tmp_path / "c"
    assert population(1, checkpoint=path) == population(2, checkpoint=path) != population(2)
    with pytest.raises(tj.InputError, match="with population"):
        population(2, checkpoint=path, population=4)
    with pytest.raises(tj.InputError, match="with time_limit 60, not 600"):
        tj.solve(FT06, local_search="tabu", time_limit=600, checkpoint=path)
