"""`tj.compare`, for a shop and for algorithms of the user's own."""

import json
import pickle
import re
import warnings
from functools import cache
from xml.etree import ElementTree

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import sphere
from matplotlib.figure import Figure

import tlbo_jax as tj

FT06 = tj.load("ft06")
MARKUP = r"<b>&$\frac$"


def on_ft06(verify="sequence"):
    return tj.TLBO(tj.decode.objective(FT06), FT06.shape, 30, verify=verify)


def continuous(objective=sphere, kind=tj.TLBO, **options):
    return kind(objective, 3, 8, **{"verify": "none", "learner": "rao"} | options)


class Restarting(tj.TLBO):
    """Every generation ends with a new population, so the best student is lost again."""

    def step(self, key, state):
        _, info = super().step(key, state)
        more = len(state.fitness)
        info = info._replace(candidates=info.candidates + more, evaluations=info.evaluations + more)
        return self.init(jax.random.split(key)[0]), info


@cache
def of_own():
    algorithms = {
        MARKUP: continuous(),
        7: continuous(screen=lambda x: (x**2).max()),
        "restarting": continuous(kind=Restarting),
    }
    return tj.compare(algorithms, runs=3, seed=np.int64(5), max_evaluations=np.int64(5000))


def timeless(printed):
    """The text or the JSON, without the seconds."""
    if isinstance(printed, str):
        return re.sub(r" +\d+\.\d\d$", "", printed.rstrip(), flags=re.M)
    return json.loads(re.sub(r'"seconds": {.*?}', '"seconds": 0', json.dumps(printed)))


@pytest.mark.parametrize("spread", [None, pytest.param("10%", marks=pytest.mark.thorough)])
def test_a_shop_gives_what_the_command_prints(cli, spread):
    comparison = tj.compare(FT06, runs=4, generations=20, spread=spread)
    flags = "ft06", "--compare", "--runs", 4, "--generations", 20
    if spread:
        flags += "--spread", spread
    assert timeless(str(comparison)) == timeless(cli(*flags)[1])
    assert timeless(comparison.to_dict()) == timeless(json.loads(cli(*flags, "--json")[1]))
    assert list(comparison.results) == ["none", "sequence", "schedule", *["screen"] * bool(spread)]
    assert "ft06" in repr(comparison) and len(repr(comparison)) < 100


def test_a_callback_that_stops_one_mode_ends_the_comparison():
    comparison = tj.compare(FT06, runs=4, generations=10**8, callback=lambda _: True)
    assert list(comparison.runs) == ["none"] and "cut short" in str(comparison)


@pytest.mark.parametrize(
    "budget",
    [{"generations": 300}, {"max_evaluations": 900}, {"stall": 7, "target": 59}],
    ids=str,
)
@pytest.mark.thorough
def test_the_papers_algorithm_repeats_the_runs_of_solve(budget):
    expected = tj.compare(FT06, runs=4, seed=3, **budget)
    algorithms = {
        "none": on_ft06("none"),
        "sequence": on_ft06(),
        "schedule": on_ft06(tj.verify.schedule(FT06)),
    }
    found = tj.compare(algorithms, runs=4, seed=3, **budget)
    for ours, theirs in zip(found.rows, expected.rows, strict=True):
        shared = ours.keys() & theirs.keys() - {"seconds", "decoded"}
        assert len(shared) == 11 and {x: ours[x] for x in shared} == {x: theirs[x] for x in shared}
    for run, solved in zip(found.runs["schedule"], expected.runs["schedule"], strict=True):
        assert (run.seed, run.stop_reason) == (solved.seed, solved.stop_reason)
        assert tj.decode.makespan(FT06, run.student) == run.value
        for name in run.history.keys() - {"decoded", "screened"}:
            np.testing.assert_array_equal(run.history[name], solved.history[name])


@pytest.mark.thorough
def test_a_variants_own_evaluations_count_and_its_best_is_kept():
    for run in of_own().runs["restarting"]:
        assert (run.generations, run.evaluations) == (208, 8 + 208 * 24)
        assert (np.diff(run.history["best"]) <= 0).all() and run.value < run.history["best"][0]
        assert sphere(run.student) == pytest.approx(run.value)
    plain, screened, _ = of_own().rows
    assert screened["screened"] == screened["skipped"] > 0 == plain["skipped"]


@pytest.mark.thorough
def test_a_comparison_is_data_and_its_labels_stay_text():
    comparison = pickle.loads(pickle.dumps(of_own()))
    data = json.loads(json.dumps(comparison.to_dict()))
    assert [row["label"] for row in data["compare"]] == [MARKUP, "7", "restarting"]
    assert data["settings"]["max_evaluations"] == 5000 and data["settings"]["seed"] == 5
    page = ElementTree.fromstring(f"<div>{comparison._repr_html_()}</div>")
    cells = ["".join(cell.itertext()) for cell in page.iter("td")]
    assert cells.count(MARKUP) == 2 and page.find(".//b") is None
    assert f"{data['compare'][2]['evaluations']:,}" in cells
    assert f"against {MARKUP}" in str(comparison) and "0" * 8 not in str(comparison)


@pytest.mark.thorough
def test_it_is_drawn_to_a_file_or_on_the_users_axes(tmp_path):
    figure = tj.plots.convergence(of_own(), tmp_path / "c.svg")
    texts = [x.get_text() for x in figure.legends[0].get_texts()]
    assert [x.partition(":")[0] for x in texts] == [MARKUP, "7", "restarting"]
    assert texts[2].endswith(f"{of_own().rows[2]['mean_value']:.6g} after 5,000 evaluations")
    own = Figure()
    left, right = own.subplots(1, 2)
    right.set_xscale("log")
    modes = tj.compare(FT06, runs=4, generations=20)
    assert tj.plots.convergence(modes, ax=right) is own
    assert not own.legends and not left.lines
    names = [x.get_text().partition(":")[0] for x in right.get_legend().get_texts()]
    assert names == ["verify=none", "verify=sequence", "verify=schedule", "best known, 55"]


@pytest.mark.thorough
def test_runs_that_find_no_finite_value(tmp_path):
    algorithms = {"never": continuous(lambda x: jnp.nan * x[0]), "plain": continuous()}
    with warnings.catch_warnings(action="error"):
        comparison = tj.compare(algorithms, runs=2, generations=3)
        tj.plots.convergence(comparison, tmp_path / "c.png")
    never, plain = comparison.rows
    assert (never["mean_value"], never["mean_value_interval"]) == (np.inf, None)
    assert never["at_equal_evaluations"]["mean_difference"] == 0
    assert plain["at_equal_evaluations"]["mean_difference"] == -np.inf
    assert "-inf" in str(comparison)


@pytest.mark.thorough
def test_a_target_below_zero_and_a_time_limit():
    algorithms = {"lowered": continuous(lambda x: sphere(x) - 5)}
    for run in tj.compare(algorithms, runs=2, target=-4.999).runs["lowered"]:
        assert run.stop_reason == "target" and run.history["best"][-2] > -4.999 >= run.value
    (run,) = tj.compare(algorithms, time_limit=0.05).runs["lowered"]
    assert run.stop_reason == "time_limit" and run.evaluations == 8 + 16 * run.generations


@pytest.mark.thorough
def test_a_verifier_that_does_not_fit_is_named():
    with pytest.warns(UserWarning, match="'sorted': the verifier skips"):
        comparison = tj.compare({"sorted": continuous(verify="sequence")}, runs=2, generations=3)
    assert "did not fit its objective in 2 run(s)" in str(comparison)


@pytest.mark.parametrize(
    ("given", "options", "cause"),
    [
        ("ft06", {}, "one shop, .* not str"),
        ([continuous()], {}, "dict of TLBOs by label, not list"),
        (tj.Instance.stack([FT06, FT06]), {}, "not a stack"),
        (FT06, {"verify": "none"}, "verify does not go with compare"),
        (FT06, {"checkpoint": "c.npz"}, "checkpoint does not go with compare"),
        ({}, {}, "the dict is empty"),
        ({"a": FT06}, {}, "'a' must be a TLBO"),
        ({"a": tj.TLBO}, {}, "'a' must be a TLBO"),
        ({1: continuous(), "1": continuous()}, {}, "two labels both read '1'"),
        ({"a": continuous()}, {"population": 5}, "population goes with a shop"),
        ({"a": continuous()}, {"runs": 0}, "runs must be"),
        ({"a": continuous()}, {"seed": -1}, "seed must be"),
        ({"a": continuous()}, {"target": np.nan}, "target must be"),
        ({"a": continuous()}, {"max_evaluations": 7}, "'a': 7 evaluations do not cover"),
        ({"a": continuous(None)}, {}, "'a': step needs an objective"),
    ],
)
def test_bad_arguments(given, options, cause):
    with pytest.raises(tj.InputError, match=cause):
        tj.compare(given, **options)


def test_an_unknown_keyword():
    with pytest.raises(TypeError, match="'generation'"):
        tj.compare(FT06, generation=3)
