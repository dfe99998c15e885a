"""Firm dates, fixed starts and ASAP. test_steady.py compares them with the optimum."""

import json
from dataclasses import replace

import pytest

import tlbo_jax as tj
from experiments import plant

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
JOBS = {"A": [("Saw", 4), ("Mill", 2)], "B": [("Saw", 3), ("Mill", 3)]}
PLAN = "Job,Step,Machine,Hours,Due,Firm\nA,1,Saw,4,{},yes\nA,2,Mill,2,,\nB,1,Saw,3,3,\n"


def starts(result):
    return [x.start for x in result.schedule]


@pytest.mark.parametrize("objective", ["makespan", "tardiness"])
def test_a_firm_date_goes_before_the_objective_in_the_plain_algorithm_too(objective):
    shop = tj.Instance.from_jobs(JOBS, due_dates={"A": 6, "B": 6}, weights={"B": 5000}, firm=["A"])
    result = tj.solve(shop, objective=objective, generations=5)
    assert starts(result) == [0, 4, 4, 7] and not result.missed and not result.optimal
    assert result.objective["name"] == result.settings["objective"] == objective
    assert result.objective["value"] == {"makespan": 10, "tardiness": 20000}[objective]


def test_a_missed_date_is_said_first_and_the_schedule_is_written(cli, tmp_path):
    (tmp_path / "shop.csv").write_text(PLAN.format(5))
    status, said, _ = cli("shop.csv", "--generations", 5, "--out", "plan.csv")
    assert status == 1 and "job A must end by 5, but ends at 6" in said.splitlines()[1]
    status, said, _ = cli("shop.csv", "--check", "plan.csv", "--why", "A", "--json")
    verdict = json.loads(said)
    assert status == 1 and not verdict["valid"] and verdict["why"]["end"] == 6
    assert [verdict["missed"][0][x] for x in ("job", "wanted", "planned")] == ["A", 5, 6]

    (tmp_path / "shop.csv").write_text(PLAN.format(6))
    status, said, _ = cli("shop.csv", "--generations", 5, "--json")
    assert status == 0 and json.loads(said)["missed"] == []


def test_fixed_work_keeps_its_start_until_it_has_begun():
    shop = tj.Instance.from_jobs(JOBS, fixed={("B", 0): ("Saw", 2)})
    first = tj.solve(shop, generations=5)
    assert starts(first) == [5, 9, 2, 5] and not first.missed
    for now in 1, 3:
        again = tj.solve(shop, replan=first.schedule, now=now, freeze=9, generations=5)
        assert starts(again) == starts(first) and not again.instance.assumed
    early = tj.solve(tj.Instance.from_jobs(JOBS), generations=5).schedule
    assert "job B operation 0 is fixed at 2, but starts at 0" in early.faults(shop)


def test_the_calendars_reach_a_fixed_start_that_is_far_ahead():
    week = {"start": "2027-01-04 08:00", "unit": "hours", "shifts": "8-16", "clock_waits": True}
    shop = tj.Instance.from_jobs(JOBS, fixed={("B", 1): ("Mill", "2028-03-15 09:00")}, **week)
    plan = tj.solve(shop, generations=1).schedule
    assert plan.rows()[-1]["start_at"] == "2028-03-15T09:00:00"
    with pytest.raises(tj.InputError, match="is fixed too far ahead"):
        tj.solve(tj.Instance.from_jobs(JOBS, **week), replan=plan, now=0, generations=1)


def test_two_tables_that_fix_a_step_differently_are_named():
    shops = [tj.Instance.from_jobs(JOBS, fixed={("B", 0): ("Saw", x)}) for x in (2, 5)]
    earlier = replace(
        tj.solve(shops[0], generations=1).schedule, progress=[*shops[0].labels.reports.values()]
    )
    result = tj.solve(shops[1], replan=earlier, now=0, generations=1)
    assert starts(result)[2] == 5 and "is overruled by" in result.instance.assumed[0]


@pytest.mark.native
def test_asap_does_not_lengthen_the_makespan():
    jobs = {"A": [("Saw", 6)], "B": [("Mill", 2)], "Q": [("Saw", 1), ("Mill", 6)]}
    result = tj.solve(tj.Instance.from_jobs(jobs, due_dates={"Q": "ASAP"}), generations=2)
    assert result.makespan == 8 and result.to_dict()["asap"][0]["end"] == 8


def test_a_fixed_start_that_cannot_be_reached_is_missed():
    result = tj.solve(tj.Instance.from_jobs(JOBS, fixed={("A", 1): ("Mill", 3)}), generations=5)
    assert [(x["operation"], x["wanted"], x["planned"]) for x in result.missed] == [(1, 3, 4)]


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"fixed": {("A", 0): ("Saw", 0), ("B", 0): ("Saw", 3)}}, "overlaps job A operation 0"),
        ({"fixed": {("A", 0): ("Mill", 0)}}, "cannot run on Mill"),
        ({"fixed": {("A", 0): ("Saw", 2)}, "downtime": [("Saw", 1, 3)]}, "cannot start at 2"),
        ({"fixed": {("A", 2): ("Saw", 0)}}, "no such job and step"),
        ({"fixed": {("A", 0): ("Saw", "2027-01-04")}}, "dates need a start"),
        ({"fixed": {"A": 3}}, "must have a"),
        ({"firm": ["A"]}, "no job 'A' with a due date"),
        ({"firm": ["A"], "due_dates": {"A": "ASAP"}}, "no job 'A' with a due date"),
        ({"firm": "A"}, "must be a list"),
    ],
)
def test_a_promise_that_makes_no_sense_names_its_cause(terms, cause):
    with pytest.raises(tj.InputError, match=cause):
        tj.solve(tj.Instance.from_jobs(JOBS, **terms), generations=0)


@pytest.mark.parametrize(
    ("due", "firm", "cause"),
    [
        ([9, None], ["yes", "yes"], "job B is firm, so give it a due date"),
        ([9, "ASAP"], ["no", "x"], "job B is firm, so give it a due date"),
        ([9, 9], ["yes", "maybe"], "'maybe' is no answer to 'Firm'"),
    ],
)
def test_a_column_firm_is_checked(due, firm, cause):
    with pytest.raises(tj.InputError, match=cause):
        tj.load({"Job": [*"AB"], "Machine": ["Saw"] * 2, "Hours": [1, 1], "Due": due, "Firm": firm})


def test_a_column_of_companies_is_no_promise():
    work = {"Job": [*"AB"], "Machine": ["Saw"] * 2, "Hours": [1, 1], "Due": [1, 1]}
    assert not tj.load(work | {"Firm": ["Acme", "Apex"]}).labels.firm


def test_a_template_keeps_firm_and_asap_for_orders_and_not_their_parts(cli, tmp_path):
    cli("--template", "shop.xlsx")
    rows = "Order,Product,Quantity,Due,Firm\nX,Gearbox,2,2027-01-20,Yes\nY,Gearbox,1,asap,no\n"
    (tmp_path / "orders.csv").write_text(rows)
    assert cli("shop.xlsx", "--orders", "orders.csv", "--template", "new.xlsx")[0] == 0
    labels = tj.load("new.xlsx").labels
    assert (labels.firm, labels.asap) == ({"X"}, {"Y"})


@pytest.mark.native
@pytest.mark.parametrize(("due", "end"), [(9, 6), (8, 10)])
def test_asap_goes_first_only_where_that_harms_nobody(due, end):
    shop = tj.Instance.from_jobs(JOBS, due_dates={"A": due, "B": "ASAP"})
    result = tj.solve(shop, best=True, generations=1)
    assert result.objective["value"] == 0 and result.to_dict()["asap"] == [{"job": "B", "end": end}]


@pytest.mark.native
@pytest.mark.thorough
def test_asap_overtakes_in_a_plant_that_has_room(tmp_path):
    sheets = plant.sheets(8)
    sheets["Orders"][50:] = [("NEW", "Pump", 15, None, "ASAP", 1)]
    plant.write(sheets, tmp_path / "plant.xlsx")
    result = tj.solve(tj.load(tmp_path / "plant.xlsx"), generations=1, population=2)
    assert result.objective["value"] == 0 and result.to_dict()["asap"][0]["end_at"] < "2027-01-14"


def test_firm_dates_hold_with_a_spread_and_solve_all_refuses_them():
    shop = tj.Instance.from_jobs(JOBS, due_dates={"A": 7, "B": 6}, weights={"B": 9}, firm=["A"])
    result = tj.solve(shop, spread=0.1, objective="tardiness", generations=3)
    assert starts(result)[0] == 0 and [x["job"] for x in result.risk["jobs"]] == ["A", "B"]
    with pytest.raises(tj.InputError, match="go with solve, not solve_all"):
        tj.solve_all([shop])
