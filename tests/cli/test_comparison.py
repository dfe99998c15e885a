"""`--compare`, and several results in one picture."""

import csv
import json
import signal
from dataclasses import replace
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import tlbo_jax as tj
from tlbo_jax.cli import solves
from tlbo_jax.comparing.comparison import of_modes
from tlbo_jax.solving.result import Run

SHOP = {
    "duration_matrix": [[((7 * j + 3 * m * m) % 11 + 1) / 10 for m in range(4)] for j in range(7)],
    "machines_matrix": [[0, 1, 2, 3]] * 7,
    "due_dates_matrix": [[None, None, None, 2.5]] * 7,
}


@cache
def solved():
    return tj.solve(tj.load("ft06"), generations=2)


def run_of(evaluations, best):
    """Of 10 students."""
    zeros, last, made = np.zeros(len(best), int), len(best) - 1, int(np.sum(evaluations))
    history = dict.fromkeys(("teacher_skipped", "learner_skipped", "unmoved"), zeros)
    history |= {"evaluations": np.asarray(evaluations), "best": np.asarray(best)}
    counts = 10 + 20 * last, made, 10 + 20 * last - made, made
    return Run(0, best[-1], last, "stall", *counts, history, best[-1])


def result_of(verify, *runs):
    settings = solved().settings | {"verify": verify, "population": 10}
    return replace(solved(), settings=settings, runs=tuple(run_of(*run) for run in runs))


def student(values):
    margin = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return pytest.approx([np.mean(values) - margin, np.mean(values) + margin], abs=1e-9)


def texts(path):
    return [x.text for x in ElementTree.parse(path).iterfind(".//{*}text")]


@pytest.fixture
def drawn(monkeypatch, tmp_path):
    """The axes and the legend's texts of a picture."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))

    def draw(results):
        tj.plots.convergence(results, tmp_path / "c.png")
        return figures[-1].axes[0], [x.get_text() for x in figures[-1].legends[0].get_texts()]

    return draw


@pytest.mark.parametrize(
    "flags",
    [
        "ft06 --generations 60",
        "ft06 --generations 0",
        "ft06 --max-evaluations 900",
        "ft06 --time-limit 0.02",
        "ft06 --stall 15",
        "ft06 --target 59 --generations 200",
        pytest.param("ft06 --local-search tabu --generations 3", marks=pytest.mark.native),
        pytest.param("s --objective tardiness --stall 9", marks=pytest.mark.slow),
        pytest.param("s --problem flowshop --stall 9", marks=pytest.mark.slow),
    ],
)
@pytest.mark.thorough
def test_the_estimates_follow_from_the_history(cli, flags):
    Path("s").write_text(json.dumps(SHOP))
    out = cli(*flags.split(), "--runs", 4, "--compare", "--json", "--history", "h.csv")[1]
    rows, steps = json.loads(out)["compare"], {}
    for x in csv.DictReader(Path("h.csv").read_text().splitlines()):
        run = steps.setdefault(x["verify"], {}).setdefault(x["seed"], [(0, np.inf)])
        run.append((run[-1][0] + int(x["evaluations"]), float(x["best"])))
    counts = {seed: min(mode[seed][-1][0] for mode in steps.values()) for seed in "0123"}
    reached = {
        mode: np.array([min(v for n, v in runs[seed] if n <= counts[seed]) for seed in counts])
        for mode, runs in steps.items()
    }
    assert len(rows) == (2 if "flowshop" in flags else 3)
    for row in rows:
        values = reached[row["verify"]]
        assert row["mean_value_interval"] == student(
            [run[-1][1] for run in steps[row["verify"]].values()]
        )
        assert row["at_equal_evaluations"] == {
            "evaluations": sum(counts.values()),
            "mean_value": pytest.approx(values.mean()),
            "mean_value_interval": student(values),
            "mean_difference": pytest.approx((values - reached["none"]).mean()),
            "mean_difference_interval": student(values - reached["none"]),
        }


def test_a_generation_counts_only_once_it_has_ended():
    none = result_of("none", ([10, 20, 20], [9, 8, 5]), ([10, 20], [9, 7]))
    masked = result_of("sequence", ([10, 20, 19], [9, 8, 5]), ([10, 20, 0, 1], [9, 7, 6, 1]))
    equal = [row["at_equal_evaluations"] for row in of_modes([none, masked]).rows]
    assert [(x["evaluations"], x["mean_value"]) for x in equal] == [(79, 7.5), (79, 5.5)]
    assert equal[1]["mean_difference_interval"] == student([-3, -1])
    assert "-2 +/- 12.7" in str(of_modes([none, masked]))


def test_no_value_before_the_first_population():
    results = [result_of("none", ([4], [9])), result_of("sequence", ([10], [8]))]
    assert [row["at_equal_evaluations"] for row in of_modes(results).rows] == [None, None]
    assert "equal count" not in str(of_modes(results))


def test_the_interval_of_the_share_skipped():
    alike = result_of("sequence", *(([10, x], [9, 9]) for x in (20, 14, 5)))
    assert of_modes([alike]).rows[0]["skipped_share_interval"] == student([0, 0.2, 0.5])
    # 20 of 80 in all. The runs lie 7.5 from that share of their own, and have 40 on average.
    uneven = result_of("sequence", ([10, 20], [9, 9]), ([10, 20, 0], [9, 9, 9]))
    interval = of_modes([uneven]).rows[0]["skipped_share_interval"]
    assert interval == student([0.25 - 7.5 / 40, 0.25 + 7.5 / 40])


def test_one_run_has_no_interval():
    results = [result_of("none", ([10, 20], [9, 8])), result_of("sequence", ([10, 5], [9, 8]))]
    row = of_modes(results).rows[1]
    members = [*row.items(), *row["at_equal_evaluations"].items()]
    assert [value for name, value in members if name.endswith("_interval")] == [None] * 4
    assert row["at_equal_evaluations"]["mean_difference"] == -1
    assert "+/-" not in str(of_modes(results))


def test_equal_decimals_have_no_width():
    pairs = [0.3, 0.1], [0.9, 0.7], [10.3, 10.1]
    results = [
        result_of(mode, *(([10, spent], best) for best in pairs))
        for mode, spent in (("none", 20), ("sequence", 13))
    ]
    row = of_modes(results).rows[1]
    assert row["at_equal_evaluations"]["mean_difference_interval"] == [-0.2, -0.2]
    assert row["skipped_share_interval"] == [7 / 30, 7 / 30]


def test_large_counts_fit_the_width():
    runs = [([10, *[20] * 2000], [123_456 + 997 * x] * 2001) for x in range(300)]
    text = str(of_modes([result_of(mode, *runs) for mode in ("none", "sequence")]))
    assert "12,003,000" in text and max(map(len, text.splitlines())) <= 100


@pytest.mark.parametrize("last", ["none", "sequence"])
def test_ctrl_c_leaves_some_modes(cli, monkeypatch, last):
    def solve(shop, **settings):
        if settings["verify"] == last:
            settings["generations"] = 10**8
            signal.raise_signal(signal.SIGTERM)
        return tj.solve(shop, **settings)

    monkeypatch.setattr(solves, "solve", solve)
    status, out, _ = cli("ft06", "--runs", 4, "--compare", "--convergence", "c.svg")
    assert status == 143 and f"the runs of {last} were cut short" in out and "+/-" in out
    assert "schedule" not in out and ("against none" in out) == (last == "sequence")
    assert ("generation" if last == "none" else "evaluations of a run") in texts("c.svg")


def test_compare_draws_every_mode(cli):
    out = cli("ft06", "--runs", 4, "--compare", "--json", "--convergence", "c.svg")[1]
    assert [x for x in texts("c.svg") if x.startswith("verify=")] == [
        f"verify={x['verify']}: {x['mean_value']:g} after {x['evaluations'] / 4:,.0f} evaluations"
        for x in json.loads(out)["compare"]
    ]


def test_a_curve_is_the_mean_and_keeps_the_runs_that_ended(drawn):
    result = result_of("none", ([10, 10], [80, 60]), ([10, 20, 10], [90, 70, 66]))
    axes, legend = drawn([result, result])
    tail, curve, _, marker, _, twin, _, twin_marker, _ = axes.lines
    means = dict(np.vstack([curve.get_xydata(), tail.get_xydata()]))
    assert [means[x] for x in (10, 19, 20, 29, 30, 39, 40)] == [85, 85, 75, 75, 65, 65, 63]
    assert marker.get_xydata().tolist() == [[30, 65]] and len(axes.collections) == 2
    assert twin.get_linewidth() < curve.get_linewidth()
    assert twin_marker.get_markersize() < marker.get_markersize()
    assert legend == [*(f"result {x}: 63 after 30 evaluations" for x in "12"), "best known, 55"]


def test_different_shops_are_named_and_share_no_yardstick(drawn):
    def of(shop, verify="sequence"):
        return replace(result_of(verify, ([10], [9])), instance=shop)

    def names(results):
        return [text.partition(":")[0] for text in drawn(results)[1]]

    ft06, la01 = tj.load("ft06"), tj.load("la01")
    assert names((of(ft06), of(la01, "none"))) == ["ft06, verify=sequence", "la01, verify=none"]
    assert names({"a": of(ft06), 7: of(la01)}) == ["ft06, a", "la01, 7"]
    namesake = replace(ft06, durations=ft06.durations + 1)
    assert names([of(ft06), of(namesake)]) == ["result 1, ft06", "result 2, ft06"]


def test_labels_stay_as_typed(tmp_path):
    names = "_mine", r"$\frac$ <b>&"
    tj.plots.convergence(dict.fromkeys(names, solved()), tmp_path / "c.svg")
    assert set(names) <= {x.partition(":")[0] for x in texts(tmp_path / "c.svg")}


def test_long_runs_make_a_small_file(tmp_path):
    runs = [(np.full(100_001, 10 + x), np.arange(100_001)[::-1]) for x in range(10)]
    tj.plots.convergence([result_of("none", *runs)], tmp_path / "c.svg")
    assert (tmp_path / "c.svg").stat().st_size < 300_000


def test_what_cannot_be_drawn(tmp_path):
    late = replace(solved(), objective={"name": "tardiness", "value": 0})
    for given, cause in (
        ([], "no result"),
        ({}, "no result"),
        (None, "not NoneType"),
        ("", "not str"),
        (solved().runs, "not Run"),
        ({"a": [solved()]}, "not list"),
        ([solved(), late], "makespan and tardiness"),
    ):
        with pytest.raises(tj.InputError, match=cause):
            tj.plots.convergence(result=given, path=tmp_path / "c.png")
    assert not list(tmp_path.iterdir())
