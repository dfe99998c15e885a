"""The operators in a Gantt chart."""

from xml.etree import ElementTree

import pytest
import two_operators

import tlbo_jax as tj
from tlbo_jax.charts.chart import chart_of, row_names
from tlbo_jax.charts.words import tooltip


@pytest.fixture(scope="module")
def chart():
    return chart_of(two_operators.shop(), two_operators.schedule())


def boxes(chart, name, shop=None):
    rows = row_names(shop or two_operators.shop(), chart, 50)
    (layer,) = (layer for layer in chart.layers if layer.name == name)
    return [(rows[box.row], box.left, box.right) for box in layer.boxes]


def test_an_operator_has_bars_for_the_time_that_they_attend(chart):
    work = boxes(chart, "work")
    of_ann = [("Ann", 0, 3), ("Ann", 3, 8), ("Ann", 10, 11)]
    assert work[-5:] == [*of_ann, ("Bob", 4, 5), ("Bob", 5, 6)]
    assert {("Mill", 3, 8), ("Mill", 10, 11), ("Drill", 4, 8)} < set(work)


def test_off_hours_and_absences_are_shown(chart):
    assert boxes(chart, "off shift") == [("Bob", 0, 4), ("Bob", 8, 11)]
    assert boxes(chart, "absent") == [("Ann", 8, 10)]


def test_the_critical_path_passes_through_an_operator(chart):
    assert boxes(chart, "critical path") == [
        *[("Lathe", 0, 3), ("Mill", 3, 8), ("Mill", 10, 11)],
        *[("Ann", 0, 3), ("Ann", 3, 8), ("Ann", 10, 11)],
    ]


def test_only_a_setup_is_critical_if_the_next_operation_waits_for_that():
    jobs = [[{("Saw", "Ann"): 4}], [{("Mill", "Ann"): 5}]]
    shop = tj.Instance.from_jobs(jobs, operators=["Ann"], attended=[1, None])
    chart = chart_of(shop, tj.Schedule.from_starts(shop, [[0], [1]], operators=[[0], [0]]))
    assert boxes(chart, "critical path", shop)[:2] == [("Saw", 0, 1), ("Mill", 1, 6)]


def test_tooltips_name_the_operator(chart):
    bars = [box.bar for box in chart.work.boxes if box.bar.operation.job == "C"]
    on_machine, of_operator = (tooltip(two_operators.shop(), bar, None) for bar in bars)
    assert on_machine[1] == "on Drill for 4 hours, set up by Bob"
    assert of_operator[1:3] == [
        "Bob sets it up on Drill for 1 hour",
        "Thu 2027-01-07 12:00 to Thu 2027-01-07 13:00",
    ]


def test_names_are_drawn_as_typed(tmp_path):
    names = ["$a^$", "<b>&"]
    shop = tj.Instance.from_jobs([[{("Saw", names[1]): 1}]], operators=names)
    schedule = tj.Schedule.from_starts(shop, [[0]], operators=[[1]])
    tj.plots.gantt(shop, schedule, tmp_path / "g.svg")
    assert set(names) <= set(ElementTree.parse(tmp_path / "g.svg").getroot().itertext())
    tj.plots.gantt(shop, schedule, tmp_path / "g.html")
    assert "\\u003cb\\u003e&" not in (tmp_path / "g.html").read_text()
    assert "with &lt;b&gt;&amp;" in (tmp_path / "g.html").read_text()
