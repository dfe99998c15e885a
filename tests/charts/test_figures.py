"""Plots on the user's axes, in pyplot and in a notebook."""

import io
from dataclasses import replace

import matplotlib
import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest
from matplotlib.figure import Figure
from notebooks import run_notebook

import tlbo_jax as tj

NAME = r"$\nosuch$"  # which cannot be drawn as a formula
SHOP = tj.Instance.from_jobs({NAME: [("Saw", 2), (NAME, 3)], "B": [(NAME, 1)]}, name=NAME)


@pytest.fixture(scope="module")
def result():
    return tj.solve(SHOP, generations=2, population=4)


@pytest.fixture(params=["gantt", "convergence", "curves"])
def plot(request, result):
    yield {
        "gantt": lambda *path, **ax: tj.plots.gantt(SHOP, result, *path, **ax),
        "convergence": lambda *path, **ax: tj.plots.convergence(result, *path, **ax),
        "curves": lambda *path, **ax: tj.plots.convergence({NAME: result}, *path, **ax),
    }[request.param]
    plt.close("all")


def settings():
    return dict(dict.items(matplotlib.rcParams))  # without starting the back end


def test_with_a_path_pyplot_is_left_alone(plot, tmp_path):
    before = settings()
    figure = plot(tmp_path / "p.svg")
    assert isinstance(figure, Figure) and NAME in (tmp_path / "p.svg").read_text()
    assert plt.get_fignums() == [] and settings() == before


def test_without_a_path_the_figure_is_pyplots(plot):
    figure = plot()
    assert plt.get_fignums() == [figure.number]
    figure.savefig(io.BytesIO())


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
def test_only_the_given_axes_are_drawn_on(plot, layout):
    figure = Figure((12, 4), layout=layout)
    other, ours = figure.subplots(1, 2, sharey=True)
    other.set_title("$x^2$")
    engine = figure.get_layout_engine()
    before = settings()
    assert plot(ax=ours) is figure
    assert ours.has_data() and not other.has_data() and other.title.get_parse_math()
    assert figure.axes == [other, ours] and figure.legends == []
    assert figure.get_layout_engine() is engine and settings() == before
    figure.savefig(io.BytesIO())


def test_axes_in_a_subfigure_are_saved_with_the_whole(plot, tmp_path):
    figure = Figure((12, 4))
    left, right = figure.subfigures(1, 2)
    left.suptitle("mine")
    assert plot(tmp_path / "p.svg", ax=right.subplots()) is figure
    assert "mine" in (tmp_path / "p.svg").read_text()


def test_the_users_title_takes_the_place_of_ours(plot):
    before, after = Figure((12, 4)).subplots(1, 2)
    before.set_title("mine")
    plot(ax=before)
    plot(ax=after)
    assert before.get_title() == "mine" and "nosuch" in after.get_title()
    assert before.get_title("left") == after.get_title("left") == ""
    assert after.set_title("$x^2$").get_parse_math()


def test_several_axes_are_refused(plot):
    with pytest.raises(tj.InputError, match="one matplotlib Axes, not ndarray"):
        plot(ax=Figure().subplots(2))


def test_a_shared_time_axis_holds_the_longer_schedule():
    axes = Figure().subplots(3, sharex=True)
    for ax, start in zip(axes, (50, 5), strict=False):
        tj.plots.gantt(SHOP, tj.Schedule.from_starts(SHOP, [[0, 2], [start, 0]]), ax=ax)
    assert axes[0].get_xlim() == pytest.approx((0, 51), abs=1)


def test_mistakes_in_a_gantt_chart_are_named(result, tmp_path):
    with pytest.raises(tj.InputError, match="a shop and then a Schedule or a Result"):
        tj.plots.gantt(result, "g.png")
    with pytest.raises(tj.InputError, match=r"no schedule of .* is missing"):
        tj.plots.gantt(SHOP, tj.Schedule(result.schedule[1:]))
    with pytest.raises(tj.InputError, match="leave out ax"):
        tj.plots.gantt(SHOP, result, tmp_path / "g.html", ax=Figure().subplots())
    assert plt.get_fignums() == [] and not (tmp_path / "g.html").exists()


SETUP = """
import tlbo_jax as tj
shop = tj.Instance.from_jobs([[("Saw", 2)]])
schedule = tj.Schedule.from_starts(shop, [[0]])
def gantt(*path, **ax):
    return tj.plots.gantt(shop, schedule, *path, **ax)
"""
PICTURES = [  # each cell, and how many it shows
    (SETUP, 0),
    ("gantt('g.png')", 1),  # before pyplot has started
    ("gantt()", 1),
    ("figure = gantt()", 1),
    ("figure", 1),
    ("for _ in range(2):\n    gantt()", 2),
    ("gantt('g.png')", 1),
    ("gantt('g.png');", 0),
    ("import matplotlib.pyplot as plt\nplt.plot([1, 2]);", 1),
    ("_, axes = plt.subplots(2)\ngantt(ax=axes[0])\ngantt(ax=axes[1])", 1),
    ("gantt()\nplt.show()", 1),
    ("plt.ioff()\ngantt()", 1),
]


@pytest.mark.slow
def test_a_notebook_shows_each_figure_once(tmp_path):
    cells = [nbformat.v4.new_code_cell(code) for code, _ in PICTURES]
    notebook = run_notebook(nbformat.v4.new_notebook(cells=cells), tmp_path)
    shown = [
        (cell.source, sum("image/png" in output.get("data", {}) for output in cell.outputs))
        for cell in notebook.cells
    ]
    assert shown == PICTURES


def test_axes_in_the_place_of_a_path_are_refused(plot):
    with pytest.raises(tj.InputError, match="ax=axes"):
        plot(Figure().subplots())


def test_a_schedule_has_no_convergence(result):
    with pytest.raises(tj.InputError, match="not Schedule; pass what"):
        tj.plots.convergence(result.schedule)


def test_a_gantt_chart_shows_edited_dates():
    shop = tj.Instance.from_jobs(
        {"A": [("Saw", 2)]}, start="2027-01-04 08:00", unit="hours", due_dates={"A": 3}
    )
    frame = tj.Schedule.from_starts(shop, [[0]]).to_frame()
    frame[["start_at", "end_at"]] += pd.Timedelta("5h")

    def title(schedule):
        axes = Figure().subplots()
        tj.plots.gantt(shop, schedule, ax=axes)
        return axes.get_title()

    with pytest.warns(UserWarning, match="the dates count"):
        edited = title(tj.Schedule.load(frame))
    assert edited == title(tj.Schedule.from_starts(shop, [[5]])) and "makespan 7" in edited


def test_a_schedule_of_cp_sats_is_told_from_the_search(result):
    proof = {"status": "optimal", "lower_bound": 5, "seconds": 1.0, "improved_from": 9}
    for searched in 9, None:
        proven = replace(result, proof=proof | {"improved_from": searched})
        axes = Figure().subplots()
        tj.plots.convergence(proven, ax=axes)
        said = [
            "5 by CP-SAT, 9 by the search" in axes.get_title(),
            "CP-SAT" in axes.get_legend_handles_labels()[1],
            "found by CP-SAT; the search below ended at 9" in proven._repr_html_(),
        ]
        assert said == [searched is not None] * 3
