"""The operators in a schedule's files."""

import json
import pickle

import openpyxl
import pytest
import two_operators
from helpers import DATA, workbook

import tlbo_jax as tj
from tlbo_jax.planner import schedules

ENDINGS = ["csv", "json", "xlsx"]
WHO = ["Ann", None, "Ann", "Bob", "Bob"]


def operators(schedule):
    return [row.operator for row in schedule]


def edited(tmp_path, old, new):
    path = tmp_path / "plan.csv"
    two_operators.schedule().save(path)
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))
    return tj.Schedule.load(path)


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_released_file_opens(ending):
    loaded = tj.Schedule.load(DATA / f"schedule_v1_operators.{ending}")
    assert loaded == two_operators.schedule() and operators(loaded) == WHO
    assert loaded.faults(two_operators.shop()) == []


@pytest.mark.parametrize("ending", ENDINGS)
def test_any_name_comes_back(ending, tmp_path):
    names = ["=Ann", "007", 12, "None", "-", 'a,"b"', "Zoë"]
    shop = tj.Instance.from_jobs([[{("Saw", x): 1}] for x in names], operators=names)
    numbers = [[x] for x in range(len(names))]
    tj.Schedule.from_starts(shop, numbers, operators=numbers).save(tmp_path / f"s.{ending}")
    assert operators(tj.Schedule.load(tmp_path / f"s.{ending}")) == names


@pytest.mark.parametrize("ending", ["csv", "json"])
def test_a_saved_file_needs_no_parser(ending, tmp_path, monkeypatch):
    two_operators.schedule().save(tmp_path / f"s.{ending}")
    monkeypatch.delattr(schedules, "texts")
    assert operators(tj.Schedule.load(tmp_path / f"s.{ending}")) == WHO


def test_rows_and_pickles_have_the_operators():
    schedule = two_operators.schedule()
    assert [row["operator"] for row in schedule.rows()] == WHO
    assert operators(pickle.loads(pickle.dumps(schedule))) == WHO


def test_the_column_is_there_even_if_nobody_is_needed():
    shop = tj.Instance.from_jobs([[{("Saw", "Ann"): 1, "Mill": 2}]], operators=["Ann"])
    schedule = tj.Schedule((tj.Operation(0, 0, "Mill", 0, 2),), shop=shop)
    assert schedule.faults(shop) == [] and schedule.rows()[0]["operator"] is None


def test_an_edited_operator_is_judged(tmp_path):
    (fault,) = edited(tmp_path, "14:00:00,Bob", "14:00:00,Ann").faults(two_operators.shop())[:1]
    assert "job D" in fault and "has the operator Ann, but needs Bob" in fault


def test_an_edited_date_keeps_its_operator(tmp_path):
    later = edited(tmp_path, "13:00:00,2027-01-07T14:00", "15:00:00,2027-01-07T16:00")
    assert later.faults(two_operators.shop()) == []
    assert later.late(two_operators.shop())[-1].end == 8
    sooner = edited(tmp_path, "13:00:00,2027-01-07T14:00", "09:00:00,2027-01-07T10:00")
    (fault,) = sooner.faults(two_operators.shop())
    assert "starts while the operator Bob does not work" in fault


def test_a_schedule_without_operators_gets_one_sentence():
    bare = tj.Schedule(tuple(tj.Operation(*row) for row in two_operators.schedule()))
    (fault,) = bare.faults(two_operators.shop())
    assert fault.startswith("the schedule names no operators, but 4 operations need one")


def test_a_column_of_the_users_own_does_no_harm(tmp_path, cli):
    (tmp_path / "shop.csv").write_text("Job,Machine,Duration\nA,Saw,2\nB,Saw,3\n")
    header = ["job", "operation", "machine", "start", "end", "Operator", "Operator"]
    rows = [["A", 0, "Saw", 0, 2, "=B1", "Ann"], ["B", 0, "Saw", 2, 5, 1.5, "Ann"]]
    (tmp_path / "own.xlsx").write_bytes(workbook(Schedule=[header, *rows]))
    odd = [dict(zip(header[:5], row, strict=False), operator=["x", {}]) for row in rows]
    (tmp_path / "own.json").write_text(json.dumps(odd))
    assert cli("shop.csv", "--check", "own.json")[0] == 0
    assert cli("shop.csv", "--check", "own.xlsx", "--out", "copy.xlsx")[0] == 0
    book = openpyxl.load_workbook(tmp_path / "copy.xlsx")
    assert book.sheetnames == ["Schedule", "By machine", "Orders", "Load", "Progress"]
    assert "operator" not in {str(x.value).casefold() for sheet in book for x in sheet[1]}


@pytest.mark.thorough
def test_a_warm_start_keeps_its_operators(tmp_path):
    two_operators.schedule().save(tmp_path / "s.csv")
    arguments = {"generations": 0, "population": 2, "objective": "tardiness"}
    result = tj.solve(two_operators.shop(), warm_start=tmp_path / "s.csv", **arguments)
    assert result.objective["value"] <= 6
    assert [row["operator"] for row in result.to_dict()["schedule"]] == operators(result.schedule)
