"""What the command line says of operators."""

import json
from pathlib import Path

import pytest
import two_operators

import tlbo_jax as tj
from tlbo_jax.cli import report
from tlbo_jax.problems.objectives import Makespan


def words(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_the_description_has_their_number_hours_and_work():
    lines = words(report.description(two_operators.shop()))
    assert lines[0] == "shop: 4 jobs, 5 machines, 2 operators, 5 operations"
    assert {
        "has jobs with a due date: 2, operations that need an operator: 4, "
        "operations that need one only for the setup: 1",
        "operators Ann, Bob",
        "staff shifts Mon-Fri 08:00-16:00 for Ann",
        "Mon-Fri 12:00-16:00 for Bob",
        "absences Ann: Fri 2027-01-08 08:00 to Fri 2027-01-08 10:00",
    } < set(lines)


def test_a_check_gives_their_load_and_the_wait_for_them():
    shop = two_operators.shop()
    schedule = two_operators.schedule()
    text = report.verdict("plan.csv", shop, schedule, [], Makespan(), schedule.why(shop, "C"))
    assert {
        "staff load: Ann 100%, Bob 50%",
        "4 working hours: wait for the operators Ann, Bob at Drill, behind A, B",
    } < set(words(text))


@pytest.mark.thorough
def test_a_solved_schedule_is_checked_and_started_from(cli):
    shop = "ft06", "--operators", 2
    printed = cli(*shop, "--generations", 2, "--json", "--out", "s.xlsx")[1]
    solved = json.loads(printed)
    assert {row["operator"] for row in solved["schedule"]} == {"Operator 1", "Operator 2"}
    Path("printed.json").write_text(printed)
    assert cli(*shop, "--check", "s.xlsx")[0] == cli(*shop, "--check", "printed.json")[0] == 0
    status, out, _ = cli(*shop, "--warm-start", "s.xlsx", "--generations", 0, "--seed", 5)
    assert status == 0 and "staff load   Operator" in out
    assert int(words(out)[1].split()[1]) <= solved["makespan"]


def test_a_schedule_from_before_there_were_operators_gets_one_sentence(cli):
    cli("ft06", "--generations", 0, "--out", "s.csv")
    status, out, _ = cli("ft06", "--operators", 2, "--check", "s.csv")
    _, fault = words(out)
    assert status == 1 and "names no operators, but 36 operations need one" in fault


def test_the_file_of_operators_is_never_overwritten(cli):
    Path("shop.csv").write_text("Job,Machine,Duration,Operator\nA,Saw,2,Ann\n")
    Path("staff.csv").write_text("Operator\nAnn\n")
    status, _, err = cli("shop.csv", "--operators", "staff.csv", "--out", "staff.csv")
    assert status == 2 and "never overwritten" in err


@pytest.mark.thorough
def test_a_re_plan_counts_the_work_that_has_another_operator():
    jobs = [[{("Saw", "Sawing"): 2}]]
    operators = {"Ann": ["Sawing"], "Bob": ["Sawing"]}
    shop = tj.Instance.from_jobs(jobs, operators=operators, downtime=[("Ann", 1, 50)])
    earlier = tj.Schedule.from_starts(
        tj.Instance.from_jobs(jobs, operators=operators), [[3]], operators=[[0]]
    )
    result = tj.solve(shop, replan=earlier, now=1, generations=2)
    lines = words(report.summary(result, chose_population=True, chose_search=True))
    assert "reassigned 1 operation to another operator" in lines
