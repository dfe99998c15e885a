"""Calendars by machine, from the tables to the validator."""

import datetime as dt

import calendar_oracle as oracle
import jax
import numpy as np
import pytest

import tlbo_jax as tj
from tlbo_jax.shop import links
from tlbo_jax.shop.timetable import Timetable

WEEK = {"start": "2027-01-07 08:00", "shifts": "Mon-Fri 08:00-16:00"}
TANK = {"Job": ["A", "A"], "Machine": ["Roll", "Test"], "Hours": [20, 4]}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def in_turn(shop):
    """The schedule that takes the jobs as they are listed, without compiling anything."""
    table, cells = Timetable(shop), map(tuple, np.argwhere(shop.machines >= 0).tolist())
    machines, starts, _ = table.arrays(
        table.earliest((cell, None) for cell in links.in_turn(cells, table.awaited))
    )
    return tj.Schedule.from_starts(shop, starts, machines)


def columns(text):
    return {
        title: cells
        for title, *cells in zip(*(x.split(",") for x in text.split(" // ")), strict=True)
    }


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.thorough
def test_decoded_students_hold_minute_by_minute(seed):
    plan = oracle.random_plan(seed, 6)
    shop, minutes = oracle.shop_of(plan), oracle.Minutes(plan)
    students = np.random.default_rng(seed).random((8, *shop.shape))
    (starts, ends), machines = tj.decode.times(shop, students), tj.decode.machines(shop, students)
    np.testing.assert_array_equal((starts, ends), tj.decode.times(shop, students, "jax"))
    for one in zip(starts, machines, ends, strict=True):
        schedule = tj.Schedule.from_starts(shop, *one[:2])
        minutes.check(minutes.read(schedule))
        assert schedule.faults(shop) == [] and schedule.makespan == one[2].max() >= shop.lower_bound


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.thorough
def test_the_validator_sees_an_operation_that_is_a_minute_early_or_short(seed):
    plan = oracle.random_plan(seed)
    shop, minutes = oracle.shop_of(plan), oracle.Minutes(plan)
    schedule = in_turn(shop)
    minutes.check(minutes.read(schedule))
    assert shop.lower_bound <= minutes.optimum()[1]
    for place, x in enumerate(rows := list(schedule)):
        for wrong in x._replace(start=x.start - 1, end=x.end - 1), x._replace(end=x.end - 1):
            assert tj.Schedule((*rows[:place], wrong, *rows[place + 1 :])).faults(shop)


@pytest.mark.native
@pytest.mark.parametrize("seed", [0, *(pytest.param(x, marks=pytest.mark.slow) for x in (1, 2, 3))])
@pytest.mark.thorough
def test_the_search_meets_the_optimum_and_again_when_it_replans(seed):
    assert oracle.trial(seed, 3, best=True, generations=2) == [True, True]


@pytest.mark.parametrize(
    ("options", "end", "ends_at"),
    [
        ({}, 24, "2027-01-11T16:00"),
        ({"waits": "clock"}, 104, "2027-01-11T16:00"),
        ({"downtime": "Date,Name // 2027-01-08,Founders' day"}, 24, "2027-01-12T16:00"),
        ({"downtime": "Machine,From,To // Roll,2027-01-08,2027-01-11"}, 40, "2027-01-13T16:00"),
        (
            {"downtime": "Asset,Date,Start,End // Roll,2027-01-08,08:00,09:30"},
            25.5,
            "2027-01-12T09:30",
        ),
        ({"downtime": "Machine,From,To // Roll|Test,2027-01-08,2027-01-08"}, 32, "2027-01-12T16"),
        ({"downtime": "Machine,Date,From,To // Roll,2027-01-07,22:00,09:00"}, 25, "2027-01-12T09"),
        (
            {
                "downtime": "Machine,Start date,Start time,End date,End time // "
                "Roll,2027-01-07,15:00,2027-01-08,09:00"
            },
            26,
            "2027-01-12T10",
        ),
        ({"downtime": "Machine,From,To // ,1,3 // Test,2,4"}, 26, "2027-01-12T10:00"),
        ({"machines": "Machine,Shifts // Roll,00:00-24:00 // Test,"}, 28, "2027-01-08T12:00"),
        (
            {"machines": "Machine,Available from // Roll, // Test,2027-01-12"},
            28,
            "2027-01-12T12:00",
        ),
        (
            {"start": "2027-03-27 22:00 Europe/Berlin", "shifts": "22:00-06:00"},
            24,
            "2027-03-30T23:00:00+02:00",
        ),
        (
            {"start": "2027-10-30 22:00 europe/berlin", "shifts": "22:00-06:00"},
            24,
            "2027-11-02T05:00:00+01:00",
        ),
    ],
)
def test_when_a_job_ends(options, end, ends_at, tmp_path, cli):
    tables = {x: columns(options[x]) for x in ("downtime", "machines") if x in options}
    shop = tj.load(TANK, **WEEK | options | tables)
    schedule = in_turn(shop)
    assert schedule.makespan == end == shop.lower_bound and not shop.not_applied
    assert schedule.rows()[-1]["end_at"].startswith(ends_at)

    flags = WEEK | options
    for name, text in {"shop": "Job,Machine,Hours // A,Roll,20 // A,Test,4", **options}.items():
        if name in ("shop", *tables):
            (tmp_path / name).write_text(text.replace(" // ", "\n"))
            flags[name] = name
    given = [f"--{flag}={value}" for flag, value in flags.items() if flag != "shop"]
    assert cli("shop", *given, "--template", "t.xlsx")[0] == 0
    assert in_turn(tj.load(tmp_path / "t.xlsx")).rows() == schedule.rows()


def test_one_week_for_all_leaves_a_classic_shop():
    same = columns("Machine,Shifts // Roll,Mon-Fri 08:00-16:00 // Test,")
    holiday = columns("Machine,From,To // ,2027-01-08,2027-01-08")
    assert tj.load(TANK, **WEEK, machines=same, downtime=holiday).general is None


@pytest.mark.parametrize(
    ("table", "text", "cause"),
    [
        ("downtime", "Machine,From,To // Rol,1,2", "no machine or group 'Rol'.*is it 'Roll'"),
        ("downtime", "Machine,From,To // Roll,2,1", "ends at 1, before it starts at 2"),
        ("downtime", "Machine,From,To // Roll,2027-01-10,2027-01-09", "before it starts"),
        (
            "downtime",
            "Machine,From,To // Roll,2027-01-09 12:00,2027-01-09 11:00",
            "before it starts",
        ),
        (
            "downtime",
            "Machine,From,To // Roll,2027-01-08 10:00,",
            "needs a From, and a To or a Duration",
        ),
        ("downtime", "Machine,From,To // Roll,2027-01-01,9999-12-31", "'Roll' never works"),
        ("downtime", "Machine,Hours // Roll,3", "needs the columns Machine, From and To"),
        ("downtime", "Machine,Date,From,To // Roll,2027-01-08,10,12", "'10' must be a time of day"),
        ("downtime", "Machine,From,To // Roll,10:00,12:00", "the downtime.*needs its date"),
        ("machines", "Machine,Shifts // Roll,off // Test,", "never works"),
        ("machines", "Machine,Shifts // Roll,closed // Test,8-16", "never works"),
        ("machines", "Machine,Group,Shifts // Roll,a,8-12 // Roll,b,8-16", "two working weeks"),
        ("start", "2027-01-07 08:00 Europe/Berlim", "is it Europe/Berlin"),
        ("waits", "real", "working or clock"),
    ],
)
def test_bad_calendars_name_their_cause(table, text, cause):
    with pytest.raises(tj.InputError, match=cause):
        tj.load(TANK, **WEEK | {table: columns(text) if " // " in text else text})


@pytest.mark.parametrize(
    ("text", "reading"),
    [
        ("Machine,From,To // Roll,2027-01-08,", "lasts one day"),
        ("Machine,From,To // Roll,2026-01-08,2026-01-09", "long past"),
        ("Note,From,To // Service,2027-01-08,2027-01-08", "the whole shop is down"),
    ],
)
def test_doubtful_downtime_is_an_assumption(text, reading):
    assert reading in tj.load(TANK, **WEEK, downtime=columns(text)).assumed[0]


def test_dates_and_shifts_need_a_start():
    with pytest.raises(tj.InputError, match="need a --start"):
        tj.load(TANK, downtime=columns("Machine,From,To // Roll,2027-01-08,2027-01-09"))
    shifts = columns("Machine,Shifts // Roll,8-12 // Test,")
    assert tj.load(TANK, machines=shifts).not_applied == ["Shifts"]


def test_a_schedule_past_the_calendars_is_a_fault():
    down = [("Saw", dt.date(2027, 1, 8), dt.date(2099, 1, 1))]
    shop = tj.Instance.from_jobs([[("Saw", 9)]], **WEEK, unit="hours", downtime=down)
    assert "calendars end at 2047" in in_turn(shop).faults(shop)[0]


def test_a_stack_keeps_each_shops_pauses():
    shops = [
        tj.Instance.from_jobs([[(0, 3)]], downtime=[(0, 1, 3), (0, 4, 9)][:x]) for x in range(3)
    ]
    stack = tj.Instance.stack(shops)
    assert jax.vmap(tj.decode.makespan)(stack, np.zeros((3, 1, 1))).tolist() == [3, 5, 10]
    assert stack.lower_bound.tolist() == [3, 5, 10]
