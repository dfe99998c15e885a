"""The column Unbroken, and unlimited in Count. The calendars' oracle draws both too."""

import json

import openpyxl
import pytest
from helpers import DATA

import tlbo_jax as tj
from tlbo_jax.charts.chart import chart_of, row_names

WORK = (
    "Job,Step,Machine,Hours,Unbroken // A,1,Saw,1, // A,2,Plater,6,yes // B,1,Saw,1,no // "
    "B,2,Plater,6,Yes // C,1,Plater,5, // C,1,Saw,7,"
)
WEEK = {"start": "2027-01-08 08:00", "shifts": "Mon-Fri 08:00-16:00"}
MACHINES = "Machine,Count // Saw, // Plater,unlimited"


@pytest.mark.parametrize("count", ["unlimited", " Unlimited", "\u221e"])
def test_an_unlimited_machine_runs_all_at_once_and_has_one_name(load, count):
    shop, warned = load(
        WORK, machines=f"Machine,Count // Saw, // Plater,{count}", alternatives=True, **WEEK
    )
    result = tj.solve(shop, generations=20)
    assert (result.makespan, warned, result.schedule.faults(shop)) == (8, "", [])
    assert {x.machine for x in result.schedule} == {"Saw", "Plater"}
    assert result.to_dict()["instance"]["machines"] == 2
    one, _ = load(WORK, **WEEK)
    assert any("overlaps" in x for x in result.schedule.faults(one))


def test_it_has_no_changeovers_but_keeps_its_downtime(load):
    work = "Job,Machine,Hours,Family // A,Plater,2,red // B,Plater,2,blue // C,Saw,1,red"
    shop, _ = load(
        work,
        machines=MACHINES,
        changeovers="From,To,Hours // ,red,1 // ,blue,5 // red,blue,9",
        downtime="Machine,From,To // Plater,0,3",
    )
    schedule = tj.solve(shop, generations=1).schedule
    assert {x.job: x.start for x in schedule} == {"A": 3, "B": 3, "C": 1}


@pytest.mark.parametrize("name", ["Plater", "Outside"])
def test_a_changeover_that_names_it_is_refused(load, name):
    machines = "Machine,Count,Group // Saw,, // Plater,unlimited,Outside"
    work = "Job,Machine,Hours,Family // A,Plater,2,red // B,Plater,2,blue // C,Saw,1,red"
    with pytest.raises(tj.InputError, match=f"{name} is unlimited, so it has no changeovers"):
        load(work, machines=machines, changeovers=f"Machine,From,To,Hours // {name},red,blue,9")


def test_it_has_one_row_in_the_chart_with_a_lane_for_each_overlap(load):
    shop, _ = load(WORK, machines=MACHINES, **WEEK)
    chart = chart_of(shop, tj.solve(shop, generations=20).schedule)
    assert row_names(shop, chart, 9) == {0: "Saw", 1: "Plater"}
    edges = sorted((x.y(-0.5), x.y(0.5)) for x in chart.work.boxes if x.row == 1)
    assert sum(edges, ()) == pytest.approx([0.5, 5 / 6, 5 / 6, 7 / 6, 7 / 6, 1.5])


@pytest.mark.parametrize(
    ("work", "machines", "cause"),
    [
        (WORK.replace("Yes", "maybe"), MACHINES, "'maybe' is no answer to 'Unbroken'"),
        (WORK.replace("6,yes", "9,yes"), MACHINES, "job A operation 2 is unbroken and takes 9"),
        (WORK, "Machine,Count // Saw,many // Plater,unlimited", "many"),
        ("Job,Machine,Hours,Unbroken // A,Saw,1,must", MACHINES, "'must' is no answer"),
        (WORK, MACHINES.replace("unlimited", "unlimted"), "whole number from 1, or unlimited"),
        (WORK, MACHINES + " // Plater,2", "Plater has 2 machines, but also unlimited"),
    ],
)
def test_bad_input_is_refused(load, work, machines, cause):
    with pytest.raises(tj.InputError, match=cause):
        load(work, machines=machines, **WEEK)


def test_both_pass_through_a_template_the_floors_sheets_and_a_re_plan(cli, tmp_path):
    for name, text in ("work.csv", WORK), ("machines.csv", MACHINES):
        (tmp_path / name).write_text(text.replace(" // ", "\n"))
    week = "--start", WEEK["start"], "--shifts", WEEK["shifts"]
    assert cli("work.csv", "--machines", "machines.csv", *week, "--template", "shop.xlsx")[0] == 0
    for path in "shop.xlsx", DATA / "template_v1_machines.xlsx":
        assert "unbroken operations: 2, unlimited machines: 1" in cli(path, "--describe")[1]
    quick = "--generations", 20, "--local-search", "none"
    assert cli("shop.xlsx", *quick, "--out", "plan.xlsx")[0] == 0
    load = list(openpyxl.load_workbook("plan.xlsx")["Load"].values)
    assert [(x[0], x[1], x[-1]) for x in load[1:]] == [("Saw", 2, 25), ("Plater", 3, None)]
    _, out, _ = cli("shop.xlsx", *quick, "--replan", "plan.xlsx", "--now", 3, "--json")
    assert (json.loads(out)["makespan"], json.loads(out)["replan"]["moves"]) == (8, 0)
