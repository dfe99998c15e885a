"""Where a job's time goes."""

import json
from collections import Counter

import calendar_oracle as oracle
import numpy as np
import openpyxl
import pytest

import tlbo_jax as tj

WEEK = {"start": "2027-01-07 08:00", "unit": "hours", "shifts": "Mon-Fri 08:00-16:00"}  # a Thursday


def parts(why):
    return {(x["kind"], x["machine"]): x["time"] for x in why["parts"]}


def minute_by_minute(plan, minutes, placed, job):
    """For each minute on the clock: whose it is, its cause, the machine, and who is in the way."""
    jobs = plan["jobs"]

    def step(cell):
        return jobs[cell[0]]["steps"][cell[1]]

    def wait_end(cell):
        return minutes.after(None, placed[cell][2], step(cell)["wait"])

    def cause(cell, minute):
        machine, start, _ = placed[cell]
        if minute < start:
            shown = minutes.before[None]
            before = max(
                oracle.awaited(plan, *cell), key=lambda x: shown[wait_end(x)], default=None
            )
            if before and minute < placed[before][2]:
                return cause(before, minute)
            if before and minute < wait_end(before):
                return before[0], "wait", placed[before][0], None
            if minute < jobs[cell[0]]["release"] and ("links" not in plan or not cell[1]):
                return cell[0], "release", None, None
        stops = [(machine, 0, plan["free"][machine]), *plan["down"]]
        if any(x == machine and first <= minute < last for x, first, last in stops):
            return cell[0], "downtime", machine, None
        is_unlimited = machine in plan["unlimited"]
        queue = sorted((x for x in placed if placed[x][0] == machine), key=placed.get)
        queue = [cell] if is_unlimited else queue
        current = next(x for x in queue if placed[x][2] > minute)
        works = minutes.works[machine]
        if current != cell and placed[current][1] <= minute:
            return cell[0], "queue", machine, current[0]
        if not works[minute]:
            return cell[0], "closed", machine, None
        if start <= minute:
            return cell[0], "work", machine, None
        place = queue.index(current)
        last_family = step(queue[place - 1])["family"] if place else None
        changeover = plan["changeovers"][last_family, step(current)["family"]]
        changing = works[minute : placed[current][1]].sum() <= changeover
        if changing and not is_unlimited:
            return cell[0], "changeover", machine, None
        needed_room = step(cell)["unbroken"] and not works[start - 1]
        return cell[0], "unbroken" if needed_room else "idle", machine, None

    last = job, len(jobs[job]["steps"]) - 1
    life = range(jobs[job]["release"], placed[last][2])
    return Counter(cause(last, x) for x in life if minutes.works[None][x])


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.thorough
def test_the_parts_equal_a_count_of_minutes(seed):
    plan = oracle.random_plan(seed)
    minutes, shop = oracle.Minutes(plan), oracle.shop_of(plan)
    student = np.random.default_rng(seed).random(shop.shape, np.float32)
    starts, _ = tj.decode.times(shop, student)
    schedule = tj.Schedule.from_starts(shop, starts, tj.decode.machines(shop, student))
    placed = minutes.read(schedule)
    minutes.check(placed)
    for job in plan["jobs"]:
        why = schedule.why(shop, job)
        found = {
            (part["job"], part["kind"], part["machine"], share["job"]): share["time"]
            for part in why["parts"]
            for share in part.get("behind", [part | {"job": None}])
        }
        assert found == minute_by_minute(plan, minutes, placed, job)
        assert sum(found.values()) == why["end"] - why["release"]


@pytest.fixture
def week():
    """B waits for A, and through a repair. It then pauses over the weekend, and dries."""
    shop = tj.Instance.from_jobs(
        {"A": [("Saw", 10)], "B": [("Saw", 6.5), ("Pack", 1)]},
        waits={"B": [2, 0]},
        releases={"B": 1},
        due_dates={"A": 99, "B": 30},
        downtime=[("Saw", "2027-01-08 10:00", "2027-01-08 13:00")],
        clock_waits=True,
        **WEEK,
    )
    return shop, tj.Schedule.from_starts(shop, [[0, 0], [290, 1015]])


def test_a_week_that_was_worked_out_by_hand(week):
    shop, schedule = week
    why = schedule.why(shop, "B")
    assert (why["job"], why["release"], why["end"]) == ("B", 1, 102.5)
    assert list(parts(why).items()) == [
        (("closed", "Saw"), 64),
        (("queue", "Saw"), 25),
        (("work", "Saw"), 6.5),
        (("downtime", "Saw"), 3),
        (("wait", "Saw"), 2),
        (("work", "Pack"), 1),
    ]
    assert why["parts"][1]["behind"] == [{"job": "A", "time": 25}]


def test_the_workbook_names_the_main_cause_of_late_orders_only(week, tmp_path):
    week[1].save(tmp_path / "plan.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "plan.xlsx")["Orders"].values
    assert [row[header.index("Main cause")] for row in rows] == [None, "closed hours of Saw"]


def test_a_part_has_the_due_date_of_its_order_in_the_list_of_its_machine(tmp_path):
    jobs = {"Wheel": [("Lathe", 2)], "Bike": [("Bench", 1)], "Stock": [("Saw", 1)]}
    shop = tj.Instance.from_jobs(jobs, predecessors={"Bike": "Wheel"}, due_dates={"Bike": 7})
    tj.Schedule.from_starts(shop, [[0], [2], [0]]).save(tmp_path / "plan.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "plan.xlsx")["By machine"].values
    assert [row[header.index("Due")] for row in rows] == [7, 7, None]


def test_the_main_cause_names_the_part(tmp_path):
    jobs = {"Wheel": [("Lathe", 5)], "Bike": [("Bench", 1)]}
    shop = tj.Instance.from_jobs(jobs, predecessors={"Bike": "Wheel"}, due_dates={"Bike": 2})
    tj.Schedule.from_starts(shop, [[0], [5]]).save(tmp_path / "plan.xlsx")
    header, _, bike = openpyxl.load_workbook(tmp_path / "plan.xlsx")["Orders"].values
    assert bike[header.index("Main cause")] == "work on Lathe, for Wheel"


@pytest.mark.parametrize("name, hint", [("rush", "'RUSH'"), ("W1", "'W1/Hub' or 'W1/Rim'")])
def test_a_slip_gets_the_names_that_may_be_meant(name, hint):
    shop = tj.Instance.from_jobs({x: [("Saw", 1)] for x in ("W1/Hub", "W1/Rim", "RUSH")})
    with pytest.raises(tj.InputError, match=f"is it {hint}"):
        tj.solve(shop, why=name)


def test_a_re_plan_counts_from_now(week):
    shop, schedule = week
    result = tj.solve(shop, replan=schedule, now=27, generations=2, why="B")
    assert parts(result.why)["past", None] == 26 and ("queue", "Saw") not in parts(result.why)
    assert sum(parts(result.why).values()) == 101.5
    assert parts(result.schedule.why(shop, "A")) == {("past", None): 26}


def test_an_invalid_schedule_is_not_explained(week):
    shop, schedule = week
    with pytest.raises(tj.InputError, match="only a valid schedule"):
        tj.Schedule(schedule.operations[1:]).why(shop, "B")


def test_a_solve_and_a_check_give_the_same_reasons(cli):
    solved = json.loads(cli("ft06", "--generations", 2, "--why", 3, "--json", "--out", "s.csv")[1])
    checked = json.loads(cli("ft06", "--check", "s.csv", "--why", 3, "--json")[1])
    assert solved["why"] == checked["why"]
    assert sum(x["time"] for x in solved["why"]["parts"] if x["kind"] == "work") == 35
    assert "9: work on 5" in cli("ft06", "--check", "s.csv", "--why", 3)[1]


@pytest.mark.parametrize(
    "flags, message",
    [
        (["--why", 66], "has no job '66'"),
        (["ft10", "--why", 1], "one instance"),
        (["--describe", "--why", 1], "does not go with"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(cli, flags, message):
    status, _, err = cli("ft06", *flags)
    assert status == 2 and message in err
