"""The operators in a workbook's sheets for the shop floor."""

from dataclasses import replace
from datetime import datetime

import openpyxl
import pytest
import two_operators

import tlbo_jax as tj


def sheets(schedule, tmp_path):
    schedule.save(tmp_path / "plan.xlsx")
    return openpyxl.load_workbook(tmp_path / "plan.xlsx")


def columns(sheet, *titles):
    header, *rows = sheet.values
    return [tuple(row[header.index(title)] for title in titles) for row in rows]


def test_each_operator_has_a_list_that_ends_when_they_leave(tmp_path):
    schedule = replace(two_operators.schedule(), changes={("D", 0): "new"})
    sheet = sheets(schedule, tmp_path)["By operator"]
    titles = "Operator", "Order", "Machine", "End", "Work (hours)", "Attended", "Changed"
    assert columns(sheet, *titles) == [
        ("Ann", "A", "Lathe", datetime(2027, 1, 7, 11), 3, None, None),
        ("Ann", "B", "Mill", datetime(2027, 1, 8, 11), 6, None, None),
        ("Bob", "C", "Drill", datetime(2027, 1, 7, 13), 1, "setup", None),
        ("Bob", "D", "Saw", datetime(2027, 1, 7, 14), 1, None, "new"),
    ]
    assert [x.id for x in sheet.row_breaks.brk] == [3]  # a new page for Bob


def test_a_machine_does_no_work_while_its_operator_is_off(tmp_path):
    book = sheets(two_operators.schedule(), tmp_path)
    assert ("Mill", "Ann", 6) in columns(book["By machine"], "Machine", "Operator", "Work (hours)")
    assert ("Mill", 6, 11) in columns(book["Load"], "Machine", "Work (hours)", "Available (hours)")


def test_the_load_of_an_operator_counts_their_own_hours_from_now(tmp_path):
    _, *rows = sheets(two_operators.schedule(), tmp_path)["Operator load"].values
    assert rows == [("Ann", 2, 9, 9, 100), ("Bob", 2, 2, 4, 50)]
    _, *rows = sheets(replace(two_operators.schedule(), now=5), tmp_path)["Operator load"].values
    assert rows == [("Ann", 1, 4, 4, 100), ("Bob", 1, 1, 3, 33.3)]


def test_the_main_cause_may_be_an_operator(tmp_path):
    orders = columns(sheets(two_operators.schedule(), tmp_path)["Orders"], "Order", "Main cause")
    assert ("D", "off hours of the operator Bob at Saw") in orders


def test_operators_without_work_have_a_load_and_no_list(tmp_path):
    shop = tj.Instance.from_jobs([[{("Saw", "Ann"): 1, "Mill": 2}]], operators=["Ann"])
    book = sheets(tj.Schedule((tj.Operation(0, 0, "Mill", 0, 2),), shop=shop), tmp_path)
    assert "By operator" not in book
    assert columns(book["Operator load"], "Operator", "Load (%)") == [("Ann", 0)]


def test_an_operator_that_is_filled_in_is_read_and_written_again(tmp_path):
    schedule = two_operators.schedule()
    book = sheets(schedule, tmp_path)
    cells = {title.value: cell for title, cell in book["Progress"].iter_cols(max_row=2)}
    cells["Status"].value = "In progress"
    cells["Operator"].value = "Bob"
    book.save(tmp_path / "filled.xlsx")
    progress = tj.Schedule.load(tmp_path / "filled.xlsx").progress
    again = sheets(replace(schedule, progress=progress), tmp_path)["Progress"]
    assert columns(again, "Job", "Status", "Operator")[0] == ("A", "In progress", "Bob")


def test_progress_ignores_a_column_of_the_users_own_in_a_plan_without_operators(tmp_path):
    shop = tj.Instance.from_jobs([[("Saw", 1)]])
    book = sheets(tj.Schedule.from_starts(shop, [[0]]), tmp_path)
    book["Progress"]["P1"] = "Operator"
    book["Progress"]["P2"] = "Ann"
    book.save(tmp_path / "filled.xlsx")
    with pytest.warns(UserWarning, match="ignored the column 'Operator'"):
        assert not tj.Schedule.load(tmp_path / "filled.xlsx").progress
