"""What a new plan keeps of an earlier one."""

import csv
import json
import random
from pathlib import Path

import general_oracle as plain
import openpyxl
import pytest
from helpers import first_schedule, in_old_order

import tlbo_jax as tj
from tlbo_jax.planner.replanning.plan import Replanning
from tlbo_jax.shop.operations import Operation

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
JOBS = {"A": [("Saw", 4), ("Mill", 4)], "B": [("Saw", 2), ("Mill", 2)]}
OLD = ("A", 0, "Saw", 0, 4), ("A", 1, "Mill", 4, 8), ("B", 0, "Saw", 4, 6), ("B", 1, "Mill", 8, 10)


def schedule(rows):
    return tj.Schedule(tuple(Operation(*x) for x in rows))


def unsearched(shop, earlier, now):
    """The old order with the new work behind it: its shop, its rows and its changes."""
    replanning = Replanning(shop, schedule(earlier), now)
    assert first_schedule(replanning).faults(replanning.rest) == []
    shop, plan = replanning.whole(in_old_order(replanning))
    return shop, [tuple(x) for x in plan], replanning.changes(plan)


def test_running_work_pauses_and_new_work_goes_behind():
    shop = tj.Instance.from_jobs(JOBS | {"C": [("Saw", 1)]}, downtime=[("Mill", 6, 9)])
    _, rows, changes = unsearched(shop, (*OLD, ("Gone", 0, "Saw", 6, 9)), 5.5)
    assert rows[1:] == [
        ("A", 1, "Mill", 4, 11),
        OLD[2],
        ("B", 1, "Mill", 11, 13),
        ("C", 0, "Saw", 6, 7),
    ]
    assert [changes[x] for x in ("started", "moved", "added", "dropped")] == [3, 1, ["C"], ["Gone"]]
    assert unsearched(shop, OLD, 6.25)[1][-1] == ("C", 0, "Saw", 6.25, 7.25)


def test_nothing_moves_without_need():
    shop = tj.Instance.from_jobs(JOBS)
    slack = (*OLD[:2], ("B", 0, "Saw", 5, 7), OLD[3])
    for now in 0, 1, 5, 9, 99:
        assert unsearched(shop, slack, now)[1] == list(slack)


@pytest.mark.parametrize(("family", "start"), [("white", 7), ("blue", 9)])
def test_only_the_planned_changeover_can_have_begun(family, start):
    jobs = {"A": [("Paint", 2)], "B" if family == "white" else "C": [("Paint", 1)]}
    changeovers = {("red", "white"): 5, ("red", "blue"): 5}
    families = dict(zip(jobs, ["red", family], strict=True))
    shop = tj.Instance.from_jobs(jobs, families=families, changeovers=changeovers)
    earlier = ("A", 0, "Paint", 0, 2), ("B", 0, "Paint", 7, 8)
    assert unsearched(shop, earlier, 4)[1][1][3] == start


@pytest.mark.parametrize(
    ("states", "done", "expected"),
    [
        (["Done", "", "", ""], [0, 0, 0, 0], [OLD[1], OLD[2], OLD[3]]),
        (["", "", "Cancelled", "Cancelled"], [0, 0, 0, 0], [*OLD[:2]]),
        (
            ["", "In progress", "", ""],
            [4, 3, 0, 0],
            [("A", 1, "Mill", 5, 6), OLD[2], ("B", 1, "Mill", 6, 8)],
        ),
        (
            ["", "Not started", "", ""],
            [0, 0, 0, 0],
            [OLD[0], ("A", 1, "Mill", 5, 9), OLD[2], ("B", 1, "Mill", 9, 11)],
        ),
        (
            ["In progress", "", "Ready", ""],
            [0, 0, 0, 0],
            [
                ("A", 0, "Saw", 5, 9),
                ("A", 1, "Mill", 9, 13),
                ("B", 0, "Saw", 9, 11),
                ("B", 1, "Mill", 13, 15),
            ],
        ),
    ],
)
def test_status_overrules_the_earlier_schedule(states, done, expected):
    table = {"Job": [*"AABB"], "Machine": ["Saw", "Mill"] * 2, "Minutes per unit": [1] * 4}
    shop = tj.load(table | {"Quantity": [4, 4, 2, 2], "Status": states, "Quantity done": done})
    assert unsearched(shop, OLD, 5)[1] == expected and not shop.not_applied


@pytest.mark.parametrize(("states", "first"), [(["In progress", ""], 0), (["", "In progress"], 1)])
def test_work_that_is_reported_in_progress_has_its_machine(states, first):
    shop = tj.load({"Job": [*"AB"], "Machine": ["Saw"] * 2, "Minutes": [4, 4], "Status": states})
    now, earlier = 1 if first else 5, [("A", 0, "Saw", 0, 4), ("B", 0, "Saw", 4, 8)]
    shop, rows, _ = unsearched(shop, earlier, now)
    assert (rows[first][3], rows[not first][3]) == (now, now + 4)
    assert "other work is on its machine" in shop.assumed[0]


def test_a_second_plan_still_knows_the_family_of_finished_work():
    table = {"Job": [*"AB"], "Machine": ["Saw"] * 2, "Minutes": [2, 2], "Family": [*"xy"]}
    shop = tj.load(
        table | {"Status": ["", "Done"]}, changeovers={"From": ["y"], "To": ["x"], "Minutes": [5]}
    )
    assert Replanning(shop, schedule([("A", 0, "Saw", 7, 9)]), 4).first[0, 0][1] == 7


def test_rounded_work_that_ends_at_a_breakdown_is_done():
    jobs, week = (
        {"A": [("Saw", 2 / 3), ("Saw", 2 / 3), ("Mill", 1)]},
        {"start": "2027-01-07 08:00", "unit": "hours"},
    )
    shop = tj.Instance.from_jobs(jobs, **week)
    earlier = tj.Schedule.from_starts(shop, shop.durations.cumsum(axis=1) - shop.durations)
    shop = tj.Instance.from_jobs(
        jobs, **week, downtime=[("Saw", "2027-01-07 09:20", "2027-01-07 18:00")]
    )
    shop, rows, changes = unsearched(shop, earlier, "2027-01-07 09:20")
    assert rows[-1][-1] == pytest.approx(7 / 3, 1e-5) and not shop.assumed
    assert (changes["started"], changes["moved"]) == (2, 0)


def test_ticks_that_fill_their_range_leave_room_for_now():
    shop = tj.Instance.from_jobs({"A": [("Saw", 2 / 3)], "B": [("Saw", 4 / 3)]}, due_dates={"A": 1})
    rows = unsearched(shop, [("A", 0, "Saw", 0, 2 / 3)], 1.5)[1]
    assert rows[1][3:] == pytest.approx((1.5, 1.5 + 4 / 3))


def test_dates_stay_when_overtime_changes_the_clock():
    jobs, week = {"A": [("Saw", 8), ("Mill", 2)]}, {"start": "2027-01-07 08:00", "unit": "hours"}
    earlier = tj.Schedule.from_starts(tj.Instance.from_jobs(jobs, **week, shifts="8-16"), [[0, 8]])
    shop = tj.Instance.from_jobs(jobs, **week, shifts={None: "8-16", "Saw": "8-18"})
    replanning = Replanning(shop, earlier, "2027-01-08 09:00")
    assert replanning.whole(replanning.first)[1].rows() == [
        earlier.rows()[0],
        earlier.rows()[1] | {"start": 10, "end": 12},
    ]


def test_finished_work_that_no_longer_fits_is_named_whatever_pauses_come_later():
    jobs = {"A": [("Saw", 1), ("Mill", 1), ("Saw", 9)]}
    shop = tj.Instance.from_jobs(jobs, downtime=[("Saw", 8, 9)]).with_durations([[3, 1, 9]])
    earlier = ("A", 0, "Saw", 0, 1), ("A", 1, "Mill", 1, 2), ("A", 2, "Saw", 5, 15)
    told = unsearched(shop, earlier, 4)[0]
    assert "does not fit today's shop (job A operation 0" in " ".join(told.assumed)


def test_a_forgotten_pause_is_named():
    shop = unsearched(tj.Instance.from_jobs(JOBS), [*OLD[:3], ("B", 1, "Mill", 8, 30)], 1)[0]
    assert "job B operation 1 ends sooner today" in shop.assumed[0]


def test_a_finished_step_leaves_its_family_and_its_wait():
    table = {"Job": [*"AAB"], "Machine": ["Paint", "Pack", "Paint"], "Minutes": [2, 1, 1]}
    table |= {"Wait": [6, 0, 0], "Family": ["red", "red", "white"], "Status": ["Done", "", ""]}
    shop = tj.load(table, changeovers={"From": ["red"], "To": ["white"], "Minutes": [4]})
    rows = unsearched(shop, [("A", 0, "Paint", 0, 2), ("A", 1, "Pack", 8, 9)], 3)[1]
    assert rows == [("A", 1, "Pack", 8, 9), ("B", 0, "Paint", 7, 8)]


def test_a_past_that_no_longer_fits_is_kept_and_named():
    shop, rows, _ = unsearched(
        tj.Instance.from_jobs(JOBS | {"A": [("Saw", 5), ("Mill", 5)]}), OLD, 5
    )
    assert rows[:2] == [OLD[0], ("A", 1, "Mill", 4, 9)] and "should take 5" in shop.assumed[1]
    assert "job A operation 0 has ended, and is not made longer" in shop.assumed[0]


@pytest.mark.parametrize(
    ("earlier", "now", "cause"),
    [
        ([("X", 0, "Saw", 0, 1)], 1, "does not belong to shop: they have no operation in common"),
        ([("A", 0, "Mill", 0, 4), *OLD[1:]], 1, "on machine Mill, which cannot run it"),
        ([*OLD, OLD[0]], 1, "job A operation 0 twice"),
        (OLD, -1, "no time from 0"),
        (OLD, "2027-01-07", "needs a --start"),
        (OLD, "soon", "is no date"),
        (OLD, 2**31, "too far"),
        (OLD, None, "go together"),
    ],
)
def test_what_cannot_be_replanned_names_its_cause(earlier, now, cause):
    with pytest.raises(tj.InputError, match=cause):
        tj.solve(tj.Instance.from_jobs(JOBS), replan=schedule(earlier), now=now)


@pytest.mark.parametrize("mix", plain.MIXES[::2], ids=lambda mix: "+".join(sorted(mix)))
def test_an_unchanged_shop_keeps_its_schedule_at_any_moment(mix):
    plan, rng = plain.random_plan(1, mix, 6), random.Random(0)
    shop = plain.shop_of(plan)
    student = [rng.random() for _ in range(sum(map(len, sum(plan["jobs"], []))))]  # noqa: RUF017
    earlier = plain.schedule_of(plain.timetable(plan, plain.order_of(plan, student)))
    for now in range(0, earlier.makespan + 2, 3):
        assert unsearched(shop, earlier, now)[1] == sorted(map(tuple, earlier))


@pytest.mark.native
def test_a_rush_order_moves_only_what_is_in_its_way():
    jobs = {f"{x}{n}": [(x, 1 + n)] for x in "AB" for n in range(6)}
    earlier = [
        (f"{x}{n}", 0, x, n * (n + 1) // 2, (n + 1) * (n + 2) // 2) for x in "AB" for n in range(6)
    ]
    shop = tj.Instance.from_jobs(jobs | {"Rush": [("A", 2)]}, due_dates={"Rush": 14, "A4": 15})
    result = tj.solve(shop, replan=schedule(earlier), now=2, best=True, generations=2)
    assert result.objective["value"] == 0 and result.schedule.faults(shop) == []
    assert result.replan["moved"] == 3 and list(map(tuple, result.schedule[6:12])) == earlier[6:]


@pytest.fixture
def week(tmp_path):
    """The flags of a shop, whose schedule is in old.csv, old.json and old.xlsx."""
    (tmp_path / "shop.csv").write_text(
        "Job,Product,Machine,Hours,Due\nA,Pin,Saw,6,2027-01-07\nA,Pin,Mill,4,\n"
    )
    shop = tj.load(tmp_path / "shop.csv", start="2027-01-07 08:00", shifts="Mon-Fri 08:00-16:00")
    for ending in "csv", "json", "xlsx":
        tj.Schedule.from_starts(shop, [[0, 6]]).save(tmp_path / f"old.{ending}")
    return "shop.csv", "--shifts", "Mon-Fri 08:00-16:00"


@pytest.mark.parametrize("start", [[], ["--start", "2027-01-08 08:00"]])
def test_the_start_stays_and_a_new_holiday_moves_the_dates(start, week, cli, tmp_path):
    (tmp_path / "down.csv").write_text("Machine,From,To\n,2027-01-08,2027-01-08\n")
    for ending in "csv", "json", "xlsx":
        flags = "--replan", f"old.{ending}", "--now", "2027-01-07 15:00", "--downtime", "down.csv"
        result = json.loads(cli(*week, *start, *flags, "--generations", 0, "--json")[1])
        dates = [x[key][5:16] for x in result["schedule"] for key in ("start_at", "end_at")]
        assert dates == ["01-07T08:00", "01-07T14:00", "01-07T14:00", "01-11T10:00"]
        assert ("the start stays 2027-01-07 08:00" in str(result["instance"]["assumed"])) == bool(
            start
        )
    with pytest.raises(tj.InputError, match='start="2027-01-07 08:00"'):
        tj.solve(
            tj.load(tmp_path / "shop.csv", start="2027-01-08"), replan=tmp_path / "old.csv", now=1
        )


@pytest.mark.parametrize(
    ("edit", "verdict"),
    [
        ({"start_at": "2027-01-10 09:00"}, "starts on Sun 2027-01-10 09:00, outside working time"),
        ({"start_at": "2027-01-07 13:00", "end_at": "2027-01-08 09:00"}, "starts before"),
        ({"start_at": "Friday"}, "'Friday' is no date"),
        ({"start": 5, "end": 9}, "starts before"),
        ({"start_at": "13/01/2027 08:20", "end_at": "13/01/2027 12:20"}, "makespan 36.3333"),
        ({"start_at": "07/01/2027 14:00", "end_at": "46395.4166667"}, "makespan 10 working"),
        ({"start": 7, "end": 11}, "makespan 11 working hours"),
    ],
)
def test_check_judges_what_was_edited(edit, verdict, week, cli, tmp_path):
    rows = list(csv.DictReader((tmp_path / "old.csv").read_text().splitlines()))
    lines = [rows[0], rows[0].values(), (rows[1] | edit).values()]
    (tmp_path / "new.csv").write_text("\n".join(",".join(map(str, x)) for x in lines))
    flags = *week, "--start", "2027-01-07 08:00", "--check"
    status, said, _ = cli(*flags, "new.csv", "--out", "copy.xlsx")
    assert verdict in said and status == ("makespan" not in verdict)
    assert status or verdict in cli(*flags, "copy.xlsx")[1].partition("assumed")[0]
    assert "disagree" not in cli(*flags, "copy.xlsx")[2]


def test_the_workbook_has_lists_for_the_shop_floor(week, tmp_path):
    book = openpyxl.load_workbook(tmp_path / "old.xlsx")
    assert book.sheetnames == ["Schedule", "By machine", "Orders", "Load", "Progress"]
    work, orders, load = (
        [dict(zip(next(x.values), row, strict=True)) for row in list(x.values)[1:]]
        for x in book.worksheets[1:4]
    )
    assert [(x["Machine"], x["Product"], f"{x['End']:%a %H}") for x in work] == [
        ("Saw", "Pin", "Thu 14"),
        ("Mill", "Pin", "Fri 10"),
    ]
    assert [x.id for x in book["By machine"].row_breaks.brk] == [2]
    assert orders[0]["Late by (working hours)"] == 2 and [x["Load (%)"] for x in load] == [60, 40]


@pytest.mark.parametrize("machine", ["Mill|Saw", "Saw"])
def test_a_second_plan_keeps_a_first_changeover(machine):
    """Work that is Done may have run elsewhere. If not, the new plan still cannot show it."""
    work = {
        "Job": [*"AB"],
        "Machine": [machine, "Saw"],
        "Minutes": [30, 60],
        "Status": ["Done", ""],
    }
    shop = tj.load(
        work | {"Family": ["red", "red"]},
        changeovers={"Machine": ["Saw"], "From": [None], "To": ["red"], "Minutes": [90]},
        downtime={"Machine": ["Saw"], "From": [0], "To": [100]},
    )
    _, rows, _ = unsearched(shop, [("B", 0, "Saw", 190, 250)], 50)
    assert rows[0][3] == 190 and schedule(rows).faults(shop) == []
    assert Replanning(shop, schedule([("B", 0, "Saw", 190, 250)]), 50).first[0, 0][1] == 190


def test_new_work_that_breaks_a_constraint_is_never_given_as_a_plan():
    replanning = Replanning(tj.Instance.from_jobs(JOBS), schedule(OLD), 1)
    overlapping = {cell: (x[0], 4, 4 + x[2] - x[1], x[3]) for cell, x in replanning.first.items()}
    with pytest.raises(RuntimeError, match="the new plan is invalid"):
        replanning.whole(overlapping)


def test_a_change_of_the_clocks_needs_the_zone(cli):
    Path("r.csv").write_text("Job,Step,Machine,Hours\nA,10,Press,8\nA,20,Saw,4\n")
    shop = "r.csv", "--shifts", "Mon-Fri 06:00-14:00", "--generations", 0
    zoned = "--start", "2027-10-29 06:00 Europe/Berlin"
    again = "--replan", "old.csv", "--now", "2027-10-29 10:00", "--json"
    assert cli(*shop, *zoned, "--out", "old.csv")[0] == 0
    for start in (), ("--start", "2027-10-29 06:00"):
        status, _, err = cli(*shop, *start, *again)
        assert status == 2 and "give --start with the zone" in err
    last = json.loads(cli(*shop, *zoned, *again)[1])["schedule"][-1]
    assert last["start_at"] == "2027-11-01T06:00:00+01:00"


def test_the_checkpoint_of_another_moment_gets_no_advice_on_components(cli):
    Path("r.csv").write_text("Product,Step,Machine,Minutes\nCart,1,Bench,20\nWheel,1,Lathe,20\n")
    Path("c.csv").write_text("Parent,Component,Quantity\nCart,Wheel,1\n")
    shop = "r.csv", "--components", "c.csv", "--generations", 0
    assert cli(*shop, "--out", "old.csv")[0] == 0
    again = *shop, "--replan", "old.csv", "--checkpoint", "c.npz", "--now"
    assert cli(*again, 10)[0] == 0
    status, _, err = cli(*again, 25)
    assert status == 2 and err.endswith("name another file, or delete it\n")
