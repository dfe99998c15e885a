"""The risk in the summary, in `--check`, in the workbook and in the charts."""

import csv
import json
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

NAME = "=<b>$x$\x1b"
PLAN = f"""Job,Machine,Hours,Due,Shortest,Longest
Safe,Oven,2,2027-01-08 12:00,,
Unsure,Mill,4,2027-01-07 15:00,2,8
{NAME},Saw,4,2027-01-07 12:00,0,8
"""
SHOP = "plan.csv", "--start", "2027-01-07 08:00"


@pytest.fixture
def solved(cli):
    Path("plan.csv").write_text(PLAN)
    status, out, _ = cli(*SHOP, "--objective", "tardiness", "--generations", 2, "--out", "s.xlsx")
    assert status == 0
    return out


@pytest.mark.thorough
def test_the_summary_names_the_jobs_most_at_risk_first(solved):
    lines = solved.splitlines()
    assert lines[1].endswith("0 hours (on paper)") and "mean tardiness" in lines[2]
    assert lines[3].startswith("  at risk      =<b>$x$\\x1b: ") and "Unsure: 9" in lines[4]
    assert "% on time, 9 in 10 by Thu 2027-01-07 14:" in lines[3]
    assert "Safe" not in solved and "optimal" not in solved


@pytest.mark.thorough
def test_without_due_dates_there_is_the_last_end_and_no_gap(cli):
    _, out, _ = cli("ft06", "--spread", "20%", "--generations", 2, "--objective", "flowtime")
    assert "all done     9 times in 10 by" in out and "at risk" not in out
    _, out, _ = cli("ft06", "--spread", "20%", "--generations", 2, "--scenarios", 300)
    assert "mean makespan" in out and "(300 scenarios)" in out and "best known" not in out


@pytest.mark.thorough
def test_the_sheet_orders_has_the_chance_and_the_date(solved):
    header, *rows = openpyxl.load_workbook("s.xlsx")["Orders"].values
    assert header[-2:] == ("Chance on time (%)", "9 in 10 end by")
    assert rows[0][-2:] == (100, datetime(2027, 1, 7, 10))
    assert [row[-2] for row in rows[1:]] == pytest.approx([96, 50], abs=4)


@pytest.mark.thorough
def test_check_simulates_the_given_schedule(solved, cli):
    status, out, _ = cli(*SHOP, "--check", "s.xlsx", "--json")
    verdict = json.loads(out)
    assert status == 0 and verdict["objective"] == {"name": "tardiness", "value": 0}
    assert verdict["risk"]["mean"] == pytest.approx(2 / 3 + 1 / 72, abs=0.08)
    _, out, _ = cli(*SHOP, "--check", "s.xlsx", "--objective", "makespan", "--out", "copy.xlsx")
    assert "mean makespan" in out and "Unsure: 9" in out
    assert "9 in 10 end by" in next(openpyxl.load_workbook("copy.xlsx")["Orders"].values)
    Path("plan.csv").write_text(PLAN.replace("Oven,2", "Oven,3"))
    status, out, _ = cli(*SHOP, "--check", "s.xlsx", "--json")
    assert status == 1 and "risk" not in json.loads(out)


@pytest.mark.thorough
def test_the_charts_show_each_jobs_risk_as_text(solved, cli):
    for path in "chart.svg", "chart.html":
        assert cli(*SHOP, "--check", "s.xlsx", "--gantt", path)[0] == 0
        text = Path(path).read_text()
        assert "100% on time" in text and "9 in 10 by Thu 2027-01-07 10:00" in text
        assert "=&lt;b&gt;$x$" in text and "=<b>" not in text


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--scenarios", 5], "needs a spread"),
        (["--spread", 20], "write 20%"),
        (["--spread", "20%", "--scenarios", 10**10], "past the limit"),
        (["--spread", "20%", "--scenarios", 5, "--describe"], "does not go with"),
    ],
)
def test_bad_flags(cli, flags, cause):
    status, _, err = cli("ft06", *flags)
    assert status == 2 and cause in err


@pytest.mark.thorough
def test_a_compared_history_has_the_screened_in_every_mode(cli):
    cli("ft06", "--spread", "10%", "--generations", 3, "--compare", "--history", "h.csv")
    screened = {"none": 0, "sequence": 0, "schedule": 0, "screen": 0}
    for row in csv.DictReader(Path("h.csv").read_text().splitlines()):
        screened[row["verify"]] += int(row["screened"])
    assert [mode for mode, count in screened.items() if count] == ["screen"]
