"""Shifts, downtime and machines as planners write them give the right dates, or are refused."""

import datetime as dt

import pandas as pd
import polars as pl
import pytest

import tlbo_jax as tj
from tlbo_jax.shop.calendar import week_text

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MONDAY = {"start": "2027-01-04 06:00"}


def job(hours):
    return f"Job,Step,Machine,Hours // A,10,Saw,{hours}"


def last_row(shop):
    """The end of a shop whose operations need no choosing."""
    student = [[0.5] * shop.shape[1]] * shop.shape[0]
    schedule = tj.Schedule.from_starts(shop, tj.decode.times(shop, student)[0])
    assert schedule.faults(shop) == []
    return schedule.rows()[-1]


@pytest.mark.parametrize(
    ("given", "end"),
    [
        ({"downtime": "Machine,From,To // Saw,1,1.4"}, 4.4),
        ({"machines": "Machine,Available from // Saw,1.3"}, 5.3),
        ({"downtime": "machine_id,start_time,duration // Saw,2,3"}, 7),
        ({"downtime": "Machine,From,Downtime (min) // Saw,2,30"}, 4.5),
        ({"downtime": "Machine,From,To,Total hours // Saw,1,2, // Saw,3,,2"}, 7),
    ],
)
def test_downtime_in_numbers(load, given, end):
    assert last_row(load(job(4), **given, strict=True)[0])["end"] == end


@pytest.mark.parametrize(
    ("hours", "given", "end"),
    [
        (6, {"downtime": "Machine,From,Hours // Saw,2027-01-04 08:00,2"}, "01-04T14:00"),
        (6, {"downtime": "Machine,Date,Start,Minutes // Saw,2027-01-04,08:00,90"}, "01-04T13:30"),
        (6, {"downtime": "Machine,Date,Days // Saw,2027-01-04,2"}, "01-06T06:00"),
        (
            12,
            {"machines": "Machine,Shifts // Saw,Mon-Fri 06:00-14:00 // Saw,Mon-Fri 14:00-22:00"},
            "01-04T18:00",
        ),
        (12, {"machines": "Machine,Shift start,Shift end // Saw,06:00,14:00"}, "01-05T10:00"),
        (
            12,
            {"machines": "Machine,Shift,Days,Shift start,Shift end // Saw,A,Mon Wed,6:00,14:00"},
            "01-06T10:00",
        ),
        (
            6,
            {"downtime": "Machine,From,Duration,Unit // Saw,2027-01-04 08:00,90,min"},
            "01-04T13:30",
        ),
        (37.5, {"shifts": "Mon-Fri 22:00-02:00, 02:30-06:00"}, "01-09T06:00"),
    ],
)
def test_dated_hours(load, hours, given, end):
    shop, _ = load(job(hours), **MONDAY, **given)
    assert last_row(shop)["end_at"] == f"2027-{end}:00"


def test_a_day_without_times_adds_no_hours_and_says_so(load):
    listed = "Machine,Day,Shift start,Shift end // Saw,Mon,06:00,14:00 // Saw,Tue,,"
    shop, _ = load(job(12), **MONDAY, machines=listed)
    assert last_row(shop)["end_at"] == "2027-01-11T10:00:00"
    assert any("takes none away" in sentence for sentence in shop.assumed)


def test_a_length_of_downtime_is_real_time_when_the_clocks_change(load):
    down = "Machine,From,Hours // Saw,2027-03-28 01:00,3"
    shop, _ = load(job(2), start="2027-03-28 00:00 Europe/Berlin", downtime=down)
    assert last_row(shop)["end_at"] == "2027-03-28T06:00:00+02:00"


@pytest.mark.parametrize(
    ("shifts", "week", "doubted"),
    [
        ("Sun 22:00-02:00, 02:30-06:00", "Mon 00:00-02:00, 02:30-06:00; Sun 22:00-24:00", False),
        ("Fri 18:00-23:45, 00:15-04:00", "Fri 18:00-23:45; Sat 00:15-04:00", False),
        (
            "Fri 22:00-24:00, 00:00-03:00, 03:15-06:00",
            "Fri 22:00-24:00; Sat 00:00-03:00, 03",
            False,
        ),
        ("Fri 00:00-06:00, 22:00-24:00", "Fri 00:00-06:00, 22:00-24:00", False),
        ("Fri 14:00-22:00, 06:00-14:00", "Fri 06:00-22:00", False),
        ("Sat 00:00-00:00", "Sat 00:00-24:00", True),
        ("Mon-Tue 22:00-02:00; Mon-Tue 02:30-06:00", "Mon 02:30-06:00, 22:00-24:00", True),
        ("Fri 22:00-06:00, 06:00-14:00", "Fri 06:00-14:00, 22:00-24:00; Sat 00:00-06:00", True),
    ],
)
def test_the_day_of_the_hours_that_follow_a_night(load, shifts, week, doubted):
    shop, _ = load(job(1), **MONDAY, shifts=shifts)
    assert week_text(shop.labels.roster.weeks[0]).startswith(week)
    assert bool(shop.assumed) == doubted


@pytest.mark.parametrize(("unused", "holiday"), [("", ""), ("All", "All"), ("Paint/Shop", "Shop")])
def test_a_routing_that_nobody_ordered_leaves_the_holidays(load, unused, holiday):
    shop, _ = load(
        f"Product,Step,Machine,Hours // Shaft,10,Saw,20 // Prototype,10,{unused},1",
        orders="Order,Product // W1,Shaft",
        downtime=f"Machine,From,To // {holiday},2027-01-05,2027-01-05",
        **MONDAY,
    )
    assert last_row(shop)["end_at"] == "2027-01-06T02:00:00"


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"downtime": "Machine,Date,Hours // Saw,2027-01-04,2"}, "does not fill whole days"),
        ({"downtime": "Machine,From,To // ,2027-01-04,2207-01-08"}, "the shop never works"),
        (
            {"machines": "Machine,Shifts // Saw,Mon 06:00-14:00 // Saw,Mon 08:00-16:00"},
            "Saw has two working weeks",
        ),
        ({"machines": "Machine,Status // Saw,Broken"}, "'Saw' has the Status 'Broken', but a step"),
    ],
)
def test_hours_that_would_be_a_guess_are_refused(load, given, cause):
    with pytest.raises(tj.InputError, match=cause):
        load(job(6), **MONDAY, **given)


def test_work_does_not_go_on_in_a_holiday_that_outlasts_the_calendar(load):
    shop, _ = load(job(20), **MONDAY, downtime="Machine,From,To // ,2027-01-05,2207-01-08")
    (fault,) = tj.Schedule.from_starts(shop, [[0]]).faults(shop)
    assert "ends too late: the shop's calendar ends at 2027-01-05" in fault


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, dict])
@pytest.mark.parametrize(
    ("first", "last", "end", "doubted"),
    [
        ((5, 14), (6, 0), 40, False),
        ((5, 0), (5, 10), 40, False),
        ((6, 0), (6, 0), 54, False),
        ((5, 0), (6, 0), 78, True),
    ],
)
def test_a_midnight_in_a_data_frame(frame, first, last, end, doubted):
    first, last = (dt.datetime(2027, 7, *x) for x in (first, last))
    down = frame({"Machine": ["Saw"], "From": [first], "To": [last]})
    work = {"Job": ["A"], "Machine": ["Saw"], "Hours": [30]}
    shop = tj.load(work, start="2027-07-05 00:00", downtime=down)
    assert (last_row(shop)["end"], bool(shop.assumed)) == (end, doubted)


def test_too_much_downtime_is_refused_under_its_own_name(load, monkeypatch):
    monkeypatch.setattr("tlbo_jax.planner.tables.rows.MAX_OPERATIONS", 2)
    with pytest.raises(tj.InputError, match=r"^line 1 of \S+downtime: 4 rows exceed"):
        load(job(1), downtime="Machine,From,To" + " // Saw,1,2" * 3)
