"""What a Gantt chart draws."""

import warnings
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from oracle import EXAMPLE, EXAMPLE_SCHEDULE

import tlbo_jax as tj
from tlbo_jax.charts import figures
from tlbo_jax.charts.chart import chart_of
from tlbo_jax.charts.colours import PALETTE
from tlbo_jax.charts.words import tooltip


def test_a_chart_draws_names_as_typed(tmp_path):
    (tmp_path / "shop").write_text("job,machine,time\n$a^$,<b>&,5\n_c,$\\x$,5\n")
    shop = tj.load(tmp_path / "shop")
    tj.plots.gantt(shop, tj.Schedule.from_starts(shop, [[0], [0]]), tmp_path / "g.svg")
    assert {"$a^$", "<b>&", "_c", "$\\x$"} <= set(
        ElementTree.parse(tmp_path / "g.svg").getroot().itertext()
    )


WEEK = {"start": "2027-01-07 08:00", "unit": "hours", "shifts": "Mon-Fri 08:00-16:00"}  # a Thursday


def drawn(jobs, starts, **details):
    shop = tj.Instance.from_jobs(jobs, **details)
    schedule = tj.Schedule.from_starts(shop, starts)
    assert schedule.faults(shop) == []
    return chart_of(shop, schedule)


def boxes(chart, name):
    return [box[:3] for layer in chart.layers if layer.name == name for box in layer.boxes]


def marks(ruler):
    return list(zip(ruler.places, ruler.texts, strict=True))


def test_the_critical_path_spans_the_makespan():
    path = [x[1:] for x in boxes(chart_of(EXAMPLE, EXAMPLE_SCHEDULE), "critical path")]
    assert path == [(0, 2), (2, 7), (7, 11), (11, 16), (16, 20), (20, 25)]


def test_the_critical_path_waits_through_pauses():
    jobs = [[("A", 2), ("B", 1)], [("B", 2)]]
    chart = drawn(jobs, [[0, 5], [8, 0]], downtime=[("B", 1, 5), ("B", 6, 8)])
    assert boxes(chart, "critical path") == [(0, 0, 2), (1, 5, 6), (1, 8, 10)]


def test_the_critical_path_follows_the_part_that_is_ready_last():
    jobs = [[("A", 1), ("A", 2)], [("B", 2)], [("C", 4)]]
    chart = drawn(jobs, [[0, 5], [0, 0], [0, 0]], predecessors={(0, 1): [1, 2]}, waits=[0, 3, 0])
    assert boxes(chart, "critical path") == [(1, 0, 2), (0, 5, 7)]


@pytest.mark.parametrize("always", [False, True])
def test_nights_and_weekends_take_no_room(always):
    chart = drawn([[("A", 20)]], [[0]], **WEEK, clock_waits=always)
    assert boxes(chart, "work") == [(0, 0, 20)] and not boxes(chart, "off shift")
    days, hours, _ = list(chart.axis.scales(50))[-1]
    assert marks(days) == [(0, "Thu 07 Jan"), (8, "Fri 08 Jan"), (16, "Mon 11 Jan")]
    assert marks(hours)[7:9] == [(7, "15:00"), (8, "08:00")]


def test_a_machine_without_shifts_keeps_only_its_busy_nights():
    hours = WEEK | {"shifts": {"A": WEEK["shifts"]}}
    chart = drawn([[("A", 7), ("Oven", 3), ("A", 1)]], [[0, 7, 24]], **hours)
    assert boxes(chart, "work") == [(0, 0, 7), (0, 10, 11), (1, 7, 10)]
    assert boxes(chart, "off shift") == [(0, 8, 10)]


@pytest.mark.parametrize("day, hours", [("03-28", [0, 1, 3, 4, 5]), ("10-31", [0, 1, 2, 2, 3])])
def test_the_clocks_change(day, hours):
    chart = drawn([[("A", 5)]], [[0]], start=f"2027-{day} 00:00 Europe/Berlin", unit="hours")
    fine = list(chart.axis.scales(50))[-1].fine
    assert marks(fine) == [(x, f"{hour:02}:00") for x, hour in enumerate(hours)]


@pytest.mark.parametrize("hours", [1, 3, 40, 200, 1500, 20_000])
def test_plans_of_any_length_have_dates(hours):
    axis = drawn([[("A", hours)]], [[0]], **WEEK).axis
    assert 5 <= len(list(axis.scales(1000 / axis.width))[-1].fine.places) <= 50


def test_work_and_changeovers_pause():
    chart = drawn(
        [[("A", 3)], [("A", 4)], [("B", 1)]],
        [[0], [9], [0]],
        families=["red", "white", "red"],
        changeovers={("red", "white"): 2},
        downtime=[("A", "2027-01-08 10:00", "2027-01-08 11:00")],
        **WEEK | {"shifts": {None: WEEK["shifts"], "A": "Mon-Fri 08:00-12:00"}},
    )
    assert boxes(chart, "changeover") == [(0, 3, 4), (0, 8, 9)]
    assert boxes(chart, "work")[1:4] == [(0, 9, 10), (0, 11, 12), (0, 16, 18)]
    assert boxes(chart, "paused") == [(0, 4, 8), (0, 10, 11), (0, 12, 16)]
    assert boxes(chart, "downtime") == [(0, 10, 11)]
    assert boxes(chart, "off shift") == [(0, 4, 8), (0, 12, 16)]
    assert boxes(chart, "critical path")[0] == (0, 0, 3)


def test_due_dates_are_marked_apart():
    chart = drawn([[("A", 5)]] * 3, [[0], [5], [10]], due_dates=[7, 7, 900], unit="minutes")
    found = [(x.job, x.x, x.shape, x.late) for x in chart.flags]
    assert found == [(1, 7, "^", True), (0, 7, "^", False), (2, 15, ">", False)]
    assert chart.flags[0].y != chart.flags[1].y
    assert boxes(chart, "after the due date") == [(0, 7, 10)]
    assert chart.title.endswith("makespan 15 minutes, 1 of 3 jobs late, tardiness 3 minutes")
    assert chart.caption == "time in minutes"


def test_a_due_date_off_the_axis_names_the_day_that_it_ends():
    chart = drawn([[("A", 2)]], [[0]], due_dates=[40], **WEEK, clock_waits=True)
    assert chart.flags[0].text == "0, Fri 2027-01-08 24:00"


@pytest.mark.parametrize("ending", ["svg", "html"])
def test_past_work_may_disagree_with_the_shop(ending, tmp_path):
    shop = tj.Instance.from_jobs([[("A", 2)]] * 3, **WEEK, clock_waits=True)
    planned = tj.Schedule.from_starts(shop, [[0], [2], [25]])
    past = planned[0]._replace(start=1, end=9.5), planned[1]._replace(start=10, end=12)
    schedule = replace(planned, operations=(*past, planned[2]), now=25)
    chart = chart_of(shop, schedule)
    assert boxes(chart, "work") == [(0, 1, 8), (0, 8, 10), (0, 11, 13)] and chart.now == 11
    tj.plots.gantt(shop, schedule, tmp_path / f"g.{ending}")


@pytest.mark.parametrize("details", [{}, WEEK])
def test_a_plan_of_no_length_draws(details, tmp_path):
    shop = tj.Instance.from_jobs([[("A", 0)]], due_dates=[0], **details)
    for name in "g.png", "g.html":
        tj.plots.gantt(shop, tj.Schedule.from_starts(shop, [[0]]), tmp_path / name)


def test_a_tooltip_has_the_product_and_dates(tmp_path):
    (tmp_path / "r.csv").write_text("Product,Machine,Hours per unit\nDoor,Saw,0.5\n")
    (tmp_path / "o.csv").write_text("Order,Product,Quantity,Due\nSO-1,Door,20,2027-01-07\n")
    shop = tj.load(
        tmp_path / "r.csv", orders=tmp_path / "o.csv", start=WEEK["start"], shifts=WEEK["shifts"]
    )
    chart = chart_of(shop, tj.Schedule.from_starts(shop, [[0]]))
    lines = tooltip(shop, chart.work.boxes[0].bar, chart.dues[0])
    assert {"20 \u00d7 Door", "on Saw for 10 hours"} <= set(lines)
    assert lines[-1] == "the job is due Thu 2027-01-07 24:00, late by 10 hours"


def colours(names, **details):
    starts = [[x] for x in range(len(names))]
    chart = drawn({name: [("Saw", 1)] for name in names}, starts, **details)
    return dict(zip(names, chart.colours, strict=True))


@pytest.mark.parametrize(
    "names", [range(12), range(1000, 1200, 10), "ABCDEFGHIJKLMNOPQRSTUVW", range(200)]
)
def test_orders_differ_in_colour_as_far_as_there_are_enough(names):
    assert len(set(colours(list(names)).values())) == min(len(names), len(PALETTE))


@pytest.mark.parametrize("count", [8, 80])
def test_an_order_keeps_its_colour_in_the_next_plan(count):
    monday = colours([f"SO-{x}" for x in range(count)])
    tuesday = colours([f"SO-{x}" for x in range(count + 2, 3, -1)] + [*"ABCDEFG"])
    assert all(tuesday[f"SO-{x}"] == monday[f"SO-{x}"] for x in range(4, count))


def test_only_a_part_has_the_colour_of_what_waits_for_it():
    needs = {"Wheel": "Spoke", "Bike": ["Wheel", "Sample", "Glue"], "Kit": "Glue"}
    names = ["Spoke", "Wheel", "Sample", "Glue", "Bike", "Kit"]
    found = colours(names, predecessors=needs, due_dates={"Sample": 9, "Bike": 9})
    assert found["Spoke"] == found["Wheel"] == found["Bike"]
    assert len(set(found.values())) == 4


def test_the_products_of_one_order_share_a_colour():
    routings = {"Product": ["Hub", "Rim"], "Machine": ["Saw", "Saw"], "Hours": [1, 1]}
    shop = tj.load(routings, orders={"Order": ["W1", "W1", "W2"], "Product": ["Hub", "Rim", "Hub"]})
    hub, rim, other = chart_of(shop, tj.Schedule.from_starts(shop, [[0], [1], [2]])).colours
    assert hub == rim != other


def test_a_short_last_day_has_its_date(tmp_path):
    shop = tj.Instance.from_jobs({"A": [("Saw", 24.1)]}, **WEEK)
    tj.plots.gantt(shop, tj.Schedule.from_starts(shop, [[0]]), tmp_path / "g.svg")
    assert "Tue 12 Jan" in set(ElementTree.parse(tmp_path / "g.svg").getroot().itertext())


def test_black_reads_on_every_colour():
    rgb = np.array([list(bytes.fromhex(x[1:])) for x in PALETTE]) / 255
    luminance = ((rgb + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722]
    assert (luminance + 0.05).min() / 0.05 >= 4.5


def test_letters_that_the_usual_font_lacks_come_from_another_or_cause_one_warning(tmp_path):
    """Matplotlib's own STIX fonts have the first. The others are too rare for any font."""
    for name, warned in ("\u2312", []), ("\U0003134a\U00031349", ["no installed font"]):
        shop = tj.Instance.from_jobs({name: [(name, 1)]})
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            tj.plots.gantt(shop, tj.Schedule.from_starts(shop, [[0]]), tmp_path / "chart.png")
        assert [str(x.message)[:17] for x in caught] == warned
    assert len(figures._fonts_for({"\u2312"})[0]) == 2
