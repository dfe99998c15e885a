"""`best`, and what is said when a search cannot run."""

import json

import pytest
from helpers import DATA

import tlbo_jax as tj

FT06 = tj.load("ft06")
JOBS = [[(0, 3), (1, 2)], [(0, 1), (1, 4)], [(0, 2), (1, 2)]]
DATED = tj.Instance.from_jobs(JOBS, due_dates=[5, 9, 9])
FLEXIBLE = tj.Instance.from_jobs([[{0: 2, 1: 3}, {1: 1}], [{0: 4}]])


def chosen(shop, **arguments):
    result = tj.solve(shop, best=True, generations=1, **arguments)
    return result.settings["local_search"], result.objective["name"]


@pytest.fixture
def no_library(monkeypatch):
    monkeypatch.setattr("tlbo_jax.native._library", lambda: "it is hidden")


@pytest.mark.native
@pytest.mark.parametrize(
    ("shop", "arguments", "expected"),
    [
        (FT06, {}, ("tabu", "makespan")),
        (FT06, {"backend": "jax"}, ("anneal", "makespan")),
        (FT06, {"local_search": "none"}, ("none", "makespan")),
        (DATED, {}, ("tabu", "tardiness")),
        (DATED, {"objective": "makespan"}, ("tabu", "makespan")),
        (DATED, {"local_search": "anneal"}, ("anneal", "makespan")),
        (DATED, {"problem": "flowshop"}, ("greedy", "makespan")),
        (FLEXIBLE, {}, ("tabu", "makespan")),
    ],
)
@pytest.mark.thorough
def test_best_chooses_what_the_user_has_not(shop, arguments, expected):
    assert chosen(shop, **arguments) == expected


@pytest.mark.thorough
def test_without_the_library_best_anneals_or_says_why_not(no_library):
    assert chosen(FT06) == ("anneal", "makespan")
    assert chosen(FLEXIBLE) == ("anneal", "makespan")
    assert chosen(DATED) == ("anneal", "tardiness")
    with pytest.warns(UserWarning, match=r"may be poor.*it is hidden"):
        assert chosen(DATED, problem="flowshop") == ("none", "makespan")
    with pytest.raises(tj.InputError, match=r"it is hidden.*--local-search anneal can run here"):
        tj.solve(FT06, local_search="tabu")
    with pytest.raises(tj.InputError, match=r"flow.*it is hidden.*--local-search none can run"):
        tj.solve(FT06, problem="flowshop", local_search="anneal")


@pytest.mark.native
@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ({"local_search": "greedy"}, "tabu"),
        ({"local_search": "tabu", "backend": "jax"}, "anneal"),
        ({"local_search": "tabu", "objective": lambda ends: ends.sum()}, "anneal"),
        ({"local_search": "anneal", "problem": "flowshop"}, "greedy"),
    ],
)
def test_a_search_that_cannot_run_names_the_flag_that_can(arguments, remedy):
    with pytest.raises(tj.InputError, match=f"--local-search {remedy} can run here"):
        tj.solve(DATED, **arguments)


@pytest.mark.native
def test_the_flag_and_the_tip(cli):
    week = DATA / "week.csv", "--start", "2027-01-07 08:00", "--generations", 1
    assert json.loads(cli(*week, "--best", "--json")[1])["objective"]["name"] == "tardiness"
    assert "--best" not in cli("abz7", "--best", "--time-limit", 0)[1]


@pytest.mark.native
@pytest.mark.parametrize(
    ("flags", "tip"),
    [
        (["--local-search", "tabu"], "add --objective tardiness"),
        (["--local-search", "anneal"], "add --objective tardiness"),
        (["--problem", "flowshop"], "solve it as a job shop, with --objective tardiness"),
    ],
)
@pytest.mark.thorough
def test_the_tip_on_due_dates_fits_the_flags(flags, tip, cli, tmp_path):
    path = tmp_path / "late.csv"
    path.write_text("Job,Machine,Duration,Due\nA,Saw,2,1\nA,Mill,2,1\nB,Saw,1,9\nB,Mill,3,9\n")
    output = cli(path, "--best", "--objective", "makespan", "--generations", 1, *flags)[1]
    assert f"to meet more due dates, {tip}" in output
