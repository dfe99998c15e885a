"""Extra hours, from a table, a sheet and `from_jobs`. The calendars' oracle draws them too."""

import warnings

import openpyxl
import pytest
from helpers import DATA

import tlbo_jax as tj

WORK = "Job,Machine,Hours // A,Saw,12 // B,Mill,12"
WEEK = {"start": "2027-01-08 08:00", "shifts": "Mon-Fri 08:00-16:00"}  # a Friday
SATURDAY = "2027-01-09 08:00,2027-01-09 14:00"


def ends(shop):
    schedule = tj.Schedule.from_starts(shop, [[0], [0]])
    assert schedule.faults(shop) == []
    return [row["end_at"][8:16] for row in schedule.rows()]


@pytest.mark.parametrize("waits", ["working", "clock"])
@pytest.mark.parametrize(
    "overtime, downtime, expected",
    [
        (f"Saw,{SATURDAY}", "", ["09T12:00", "11T12:00"]),
        (f",{SATURDAY}", "", ["09T12:00", "09T12:00"]),
        ("Saw,2027-01-08 15:00,2027-01-08 19:00", "", ["11T09:00", "11T12:00"]),
        (f"Saw,{SATURDAY}", ",2027-01-09,2027-01-11", ["09T12:00", "12T12:00"]),
        (f",{SATURDAY}", "Saw,2027-01-09,2027-01-09", ["11T12:00", "09T12:00"]),
        (f",{SATURDAY}", ",2027-01-09 09:00,2027-01-09 10:00", ["09T13:00", "09T13:00"]),
    ],
)
def test_overtime_is_worked_on_a_holiday_but_in_no_other_downtime(
    load, waits, overtime, downtime, expected
):
    tables = {"overtime": f"Machine,From,To // {overtime}"}
    if downtime:
        tables["downtime"] = f"Machine,From,To // {downtime}"
    shop, _ = load(WORK, **tables, **WEEK, waits=waits)
    assert ends(shop) == expected


def test_a_day_without_hours_is_an_assumption(load):
    shop, _ = load(WORK, overtime="Machine,From,To // Saw,2027-01-09,2027-01-09", **WEEK)
    assert ends(shop)[0] == "09T04:00" and "around the clock" in shop.assumed[0]


@pytest.mark.parametrize(
    "row, message",
    [
        (f"Sae,{SATURDAY}", "no machine or group 'Sae' to work overtime; is it 'Saw'"),
        ("Saw,2027-01-09 14:00,2027-01-09 08:00", "the overtime ends at"),
        ("Saw,8,12", "the overtime needs two dates"),
        ("Saw,2027-01-09 14:00,", "the overtime needs a From, and a To"),
    ],
)
def test_bad_overtime_is_refused_with_its_place(load, row, message):
    with pytest.raises(tj.InputError, match=f"line 2.*{message}"):
        load(WORK, overtime=f"Machine,From,To // {row}", **WEEK)


def test_overtime_needs_a_start():
    with pytest.raises(tj.InputError, match="overtime needs a start"):
        tj.Instance.from_jobs([[("Saw", 1)]], overtime=[("Saw", "2027-01-09", "2027-01-09")])


def test_a_template_keeps_the_overtime_and_the_summary_shows_it(cli, load):
    load(WORK, overtime=f"Machine,From,To // Saw,{SATURDAY}", **WEEK)
    flags = "--overtime", "overtime", "--start", WEEK["start"], "--shifts", WEEK["shifts"]
    assert cli("plan", *flags, "--template", "shop.xlsx")[0] == 0
    assert ends(tj.load("shop.xlsx")) == ["09T12:00", "11T12:00"]
    described = cli("shop.xlsx", "--describe")[1]
    assert "Sat 2027-01-09 08:00 to Sat 2027-01-09 14:00 for Saw" in described


@pytest.mark.parametrize(
    "rows, applied",
    [
        ([["Machine", "From", "To"], ["Saw", *SATURDAY.split(",")]], True),
        ([["Employee", "Date", "Hours"], ["Ann", "2027-01-09", 6]], False),
    ],
)
def test_a_workbook_s_own_sheet_counts_if_it_is_about_machines(tmp_path, rows, applied):
    book = openpyxl.Workbook()
    for line in WORK.split(" // "):
        book.active.append(line.split(","))
    sheet = book.create_sheet("Overtime")
    for row in rows:
        sheet.append(row)
    book.save(tmp_path / "shop.xlsx")
    with warnings.catch_warnings(action="ignore"):
        shop = tj.load(tmp_path / "shop.xlsx", **WEEK)
    assert (ends(shop)[0] == "09T12:00") == applied and bool(shop.assumed) != applied


def test_a_stored_template_with_overtime_and_a_speed_opens():
    shop = tj.load(DATA / "template_v1_overtime.xlsx", strict=True)  # the mill runs at 80%
    assert ends(shop) == ["09T12:00", "11T15:00"]


def test_a_re_plan_uses_new_overtime_for_running_work(load):
    earlier = tj.Schedule.from_starts(load(WORK, **WEEK)[0], [[0], [0]])
    shop, _ = load(WORK, overtime=f"Machine,From,To // Saw,{SATURDAY}", **WEEK)
    with warnings.catch_warnings(action="ignore"):
        result = tj.solve(shop, replan=earlier, now="2027-01-08 12:00", generations=1)
    assert [row["end_at"][8:16] for row in result.schedule.rows()] == ["09T12:00", "11T12:00"]
    assert not any("ends sooner" in note for note in result.instance.assumed)
