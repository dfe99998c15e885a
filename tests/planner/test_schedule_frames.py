"""Schedules to and from tables in memory, and as a notebook shows them."""

import sys
from datetime import datetime, timedelta
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import polars as pl
import pytest

import tlbo_jax as tj
from tlbo_jax.shop.display import MOST_ROWS, html_table
from tlbo_jax.shop.operations import attended_by

ROW = {"job": "A", "operation": 0, "machine": "Saw", "start": 0, "end": 2}


def dated(start="2027-01-04 08:00", operator="Ann"):
    """One job in hours, whose second step needs nobody."""
    jobs = {"Door": [{("Saw", operator): 1.5}, {"Oven": 1}, {("Saw", operator): 1}]}
    shop = tj.Instance.from_jobs(jobs, operators=[operator], start=start, unit="hours")
    machines = np.asarray(shop.machines)
    return shop, tj.Schedule.from_starts(shop, [[0, 15, 25]], machines, [[0, -1, 0]])


def cells(page):
    rows = ElementTree.fromstring(page).iter("tr")
    return [["".join(cell.itertext()) for cell in row] for row in rows]


WAYS = {
    "pandas": lambda x: x.to_frame(),
    "indexed": lambda x: x.to_frame().set_index(["job", "operation"]),
    "pandas of rows": lambda x: pd.DataFrame(x.rows()),
    "polars of rows": lambda x: pl.DataFrame(x.rows()),
    "polars with dates": lambda x: pl.DataFrame(x.to_frame().to_dict("list")),
    "columns": lambda x: x.to_frame().to_dict("list"),
    "rows": lambda x: x.rows(),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("read", [tj.Schedule.load, tj.Schedule])
@pytest.mark.parametrize("operator", ["Ann", 7])
def test_operators_and_dates_come_back(way, read, operator):
    shop, schedule = dated(operator=operator)
    back = read(WAYS[way](schedule))
    assert back == schedule and back.faults(shop) == []
    assert [repr(row.operator) for row in back] == [repr(operator), "None", repr(operator)]
    assert back.dates[0] == (datetime(2027, 1, 4, 8), datetime(2027, 1, 4, 9, 30))
    pd.testing.assert_frame_equal(back.to_frame(), schedule.to_frame())


def test_the_hour_that_comes_twice_keeps_its_zone():
    shop, schedule = dated("2027-10-31 01:00 Europe/Berlin")
    frame = schedule.to_frame()
    assert list(frame.end_at - frame.start_at) == [timedelta(hours=x) for x in (1.5, 1, 1)]
    back = tj.Schedule.load(frame)
    assert back.faults(shop) == []
    pd.testing.assert_frame_equal(back.to_frame(), frame)


def test_names_come_back_as_they_were():
    names = [7, "7", "007", "7.0", " a ", "'=1+1", "#1", "NA", "job", 2**62, "\u9f8d"]
    schedule = tj.Schedule([attended_by(tj.Operation(x, x, x, 0.1, 0.1 + 0.2), x) for x in names])
    for table in schedule.to_frame(), schedule.rows():
        assert repr(tj.Schedule.load(table).operations) == repr(tuple(schedule))


def test_an_empty_schedule_comes_back():
    assert tj.Schedule.load(tj.Schedule(()).to_frame()) == tj.Schedule.load([]) == tj.Schedule(())


def test_an_edited_date_is_judged():
    shop, schedule = dated()
    frame = schedule.to_frame()
    frame.loc[1, ["start_at", "end_at"]] -= timedelta(hours=1)
    (fault,) = tj.Schedule.load(frame).faults(shop)
    assert "operation 1 (Mon 2027-01-04 08:30 to" in fault and "starts before" in fault


def test_a_date_with_two_readings_is_not_guessed():
    frame = tj.Schedule([ROW | {"start_at": "01/02/2027 08:00"}]).to_frame()
    assert frame.start_at[0] == "2027-01-02 08:00:00 or 2027-02-01 08:00:00"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.DataFrame([ROW]).drop(columns="end"), "exactly one column for end$"),
        ([ROW | {"Finish": 2}], "exactly one column for end$"),
        (pd.DataFrame([ROW, ROW | {"start": None}]), "row 1, column 'start': the start is missing"),
        ([ROW, ROW, ROW | {"job": " "}], "row 2, column 'job': the job is missing"),
        ([ROW | {"end": np.inf}], "is not a number"),
        ([ROW | {"end": True}], "is not a number"),
        ([ROW, 3], "row 1 must be a dict"),
        (pl.LazyFrame([ROW]), "collect"),
        (ROW, "must be a list"),
    ],
)
def test_a_bad_table_is_refused(table, message):
    for read in tj.Schedule.load, tj.Schedule:
        with pytest.raises(tj.InputError, match=message):
            read(table)


def test_other_mistakes_are_named(monkeypatch):
    with pytest.raises(tj.InputError, match=r"with Schedule\.load"):
        tj.Schedule("plan.csv")
    with pytest.raises(tj.InputError, match="not a table"):
        tj.Schedule.load(None)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(tj.InputError, match="pip install pandas"):
        tj.Schedule([ROW]).to_frame()


def test_a_long_schedule_is_shown_in_short():
    shop = tj.load("ta71")
    schedule = tj.Schedule.from_starts(shop, np.zeros(shop.machines.shape, int))
    assert repr(schedule) == "<Schedule of ta71: 2,000 operations, makespan 99>"
    header, *rows, rest = cells(schedule._repr_html_())
    assert "rows" not in vars(vars(schedule)["operations"])  # no object for each operation
    assert header == list(tj.Operation._fields)
    assert rows == [list(map(str, row)) for row in schedule[:MOST_ROWS]]
    assert rest == ["\u2026 and 1,980 more"]


def test_the_table_has_dates_and_operators():
    _, schedule = dated()
    for shown in schedule, tj.Schedule(schedule.rows()):
        header, first, second, _ = cells(shown._repr_html_())
        assert header[5:] == ["start_at", "end_at", "operator"]
        assert first[3:] == ["0", "1.5", "2027-01-04 08:00:00", "2027-01-04 09:30:00", "Ann"]
        assert second[-1] == ""


def test_a_users_text_stays_text_in_a_table():
    name = r"<b>$5 & \(x\) $$"
    page = html_table(name, [name], [[name], ["x" * 999]])
    assert cells(page) == [[name], [name], ["x" * 79 + "\u2026"]]
    assert "<b>" not in page
    pieces = ElementTree.fromstring(page).itertext()
    assert {text for text in pieces if "$" in text or "\\" in text} == {"$", "\\"}
