"""What really happened: the table Progress, the Status columns, and the sheet of a plan."""

import json
from datetime import date, datetime, time

import openpyxl
import pytest
from helpers import DATA, in_old_order

import tlbo_jax as tj
from tlbo_jax.planner.replanning.plan import Replanning
from tlbo_jax.shop.operations import Operation

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
START = "2027-01-11 00:00"
ROUTINGS = {
    "Product": ["Wheel", "Wheel", "Cart"],
    "Step": [10, 20, 10],
    "Machine": ["Saw|Laser", "Paint", "Bench"],
    "Setup (h)": [2, 0, 0],
    "Hours per unit": [0.5, 0.25, 1],
    "Wait (h)": [0, 5, 0],
}
OLD = (
    ("C", 10, "Bench", 13, 17),
    ("C/Wheel", 10, "Saw", 0, 6),
    ("C/Wheel", 20, "Paint", 6, 8),
    ("W", 10, "Saw", 6, 10),
    ("W", 20, "Paint", 10, 11),
)


def table(*rows):
    headers = dict.fromkeys(header for row in rows for header in row)
    return {header: [row.get(header) for row in rows] for header in headers}


def load(*progress, **orders):
    return tj.load(
        ROUTINGS,
        orders={"Order": ["C", "W"], "Product": ["Cart", "Wheel"], "Quantity": [4, 4]} | orders,
        components={"Parent": ["Cart"], "Component": ["Wheel"], "Quantity": [2]},
        progress=table(*progress) if progress else None,
        start=START,
    )


def row(job, step=None, status=None, **cells):
    named = {name.replace("_", " ").capitalize(): value for name, value in cells.items()}
    return {"Job": job, "Step": step, "Status": status, **named}


def replanned(shop, now, earlier=OLD):
    """The plan in the old order, its times by job and step, and what was assumed."""
    if not isinstance(earlier, tj.Schedule):
        earlier = tj.Schedule(tuple(Operation(*x) for x in earlier))
    replanning = Replanning(shop, earlier, now)
    told, plan = replanning.whole(in_old_order(replanning))
    assert bool(plan.faults(shop)) == ("does not fit" in str(told.assumed))
    assumed = [note for note in told.assumed if "counts from the start" not in note]
    return plan, {x[:2]: x[2:] for x in plan}, " ".join(assumed)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({"status": "In progress"}, ("Saw", 0, 6)),
        ({"started": 1}, ("Saw", 1, 7)),
        ({"started": "2027-01-11 01:30", "machine": "Laser"}, ("Laser", 1.5, 7.5)),
        ({"quantity_done": 3}, ("Saw", 4, 6.5)),
        ({"quantity_done": 0, "status": "In progress"}, ("Saw", 4, 8)),
        ({"remaining": "45 min", "started": 0, "quantity_done": 1}, ("Saw", 0, 4.75)),
        ({"remaining": 9, "machine": "Bench"}, ("Bench", 4, 13)),
    ],
)
def test_work_in_progress_goes_on_for_what_is_left(cells, expected):
    _, times, assumed = replanned(load(row("C/Wheel", 10, **cells)), 4)
    assert times["C/Wheel", 10] == expected and not assumed
    assert times["C/Wheel", 20][1] >= expected[2]


def test_overdue_work_without_a_remaining_time_is_a_named_guess():
    _, times, assumed = replanned(load(row("C/Wheel", 10, started=0)), 7)
    assert times["C/Wheel", 10] == ("Saw", 0, 13) and "taken to need its whole time" in assumed
    assert times["W", 10][1] == 13 and "other work is on its machine" in assumed


@pytest.mark.parametrize(("ended", "assembled"), [(9.5, 14.5), (date(2027, 1, 11), 17), (None, 13)])
def test_a_wait_counts_from_the_real_end_and_earlier_steps_are_done(ended, assembled):
    _, times, _ = replanned(load(row("C/Wheel", 20, "Done", ended=ended)), 12)
    assert times["C", 10][1] == assembled and not any(job == "C/Wheel" for job, _ in times)


def test_work_cannot_have_begun_before_a_late_end_allowed_it():
    _, times, assumed = replanned(load(row("C/Wheel", 20, ended=9.5)), 14)
    assert times["C", 10][1] == 14.5 and "ended later than planned" in assumed


def test_a_started_assembly_means_that_its_parts_are_done():
    progress = row("C", 10, started=3), row("C/Wheel", 20, "Not started")
    _, times, assumed = replanned(load(*progress), 4)
    assert {job for job, _ in times} == {"C", "W"} and "job C/Wheel operation 20 is done" in assumed


def test_a_row_without_a_step_is_for_the_order_and_its_parts():
    assert load(row("C", status="Cancelled")).job_names == ["W"]
    progress = row("C", status="Not started"), row("C/Wheel", 10, "Done")
    _, times, assumed = replanned(load(*progress), 9)
    assert times["C/Wheel", 20][1] == 9 and "job W operation 10 ran as planned" in assumed


def test_progress_needs_no_earlier_schedule():
    progress = row("C/Wheel", 10, machine="Laser", remaining=1), row("W", 20, "Done")
    result = tj.solve(load(*progress), generations=1)
    assert [tuple(x[2:]) for x in result.schedule] == [
        ("Bench", 8, 12),
        ("Laser", 0, 1),
        ("Paint", 1, 3),
    ]
    assert result.replan is None and result.optimal
    assert tj.solve(load(*progress), now=2, generations=1).makespan == 14


@pytest.mark.parametrize(
    ("progress", "cause"),
    [
        ([row("c/wheel", 10, "Done")], "row 0 of the progress: .* no job .* is it 'C/Wheel'"),
        ([row("W", 15, "Done")], "has no step 15; its steps are 10, 20"),
        ([row("W", 10, "Dne")], "the status 'Dne' is not known"),
        ([row("W", 10, started=1, machine="Sow")], "no machine 'Sow'; is it 'Saw'"),
        ([row("W", 10, started=3, ended=2)], "ends at 2, before it starts at 3"),
        ([row("W", 10, started="2027-01-11 03:00", ended=2)], "ends before it starts"),
        ([row("W", 10, ended="2027-01-11 04:01")], "ends at 2027-01-11 04:01:00, .* after now"),
        ([row("W", 10, started=5)], "after now; .* has the Status Fixed"),
        ([row("W", 10, ended=time(3))], "a time of day needs its date"),
        ([row("W", 10, "Not started", quantity_done=2)], "Not started has no Ended, Quantity"),
        ([row("W", 10, "Done", remaining=2)], "has ended has no Remaining"),
        ([row("W", 10, machine="Laser")], "a Machine alone does not say"),
        ([row("W", 10, remaining=-2)], "negative"),
        ([row("W", remaining=2)], "give the Step"),
        ([row(None, 10, "Done")], "the job is missing"),
        ([row("W", 10, "Done"), row("W", 10, "Not started")], "is for the same work"),
        ([row("W", 10, "Done", remainig=2)], "call it Remaining"),
        ([{"Job": "W", "Colour": "red"}], "Progress needs a column Job, and others"),
        ([row("W", status="Done"), row("C", status="Done")], "nothing to plan"),
    ],
)
def test_progress_that_cannot_be_true_names_its_cause(progress, cause):
    with pytest.raises(tj.InputError, match=cause):
        replanned(load(*progress), 4)


@pytest.mark.parametrize(
    ("cells", "doubt"),
    [
        ({"ended": "11.00"}, "11 counts from the start, so it is Mon 2027-01-11 11:00"),
        ({"ended": "2027-01-11"}, "is the end of that day"),
        ({"ended": "2026-01-11 09:00"}, "check its year"),
        ({"status": "Done", "quantity_done": 3}, "is done, with 3 of 4 pieces"),
    ],
)
def test_a_report_that_may_mean_something_else_is_named(cells, doubt):
    assert doubt in load(row("W", 10, **cells)).assumed[0]


def test_no_pieces_done_means_not_started():
    assert replanned(load(row("C/Wheel", 10, quantity_done=0)), 6)[1]["C/Wheel", 10][1] >= 6


def test_a_second_plan_at_the_same_moment_still_knows_what_is_left(tmp_path):
    plan, times, _ = replanned(load(row("C/Wheel", 10, machine="Laser", remaining=1)), 4)
    assert replanned(load(), 4, plan)[1] == times
    tj.plots.gantt(load(), replanned(load(row("W", 10, "Done")), 8)[0], tmp_path / "plan.html")
    assert "C/Wheel" in (tmp_path / "plan.html").read_text().replace("\\u002f", "/")


def test_new_downtime_delays_only_what_was_left(tmp_path):
    work = {"Job": ["A"], "Machine": ["Saw"], "Hours": [9]}
    shop = tj.load(work, progress={"Job": ["A"], "Remaining": [2.5]})
    replanned(shop, 4, [("A", 0, "Saw", 0, 9)])[0].save(tmp_path / "plan.xlsx")
    shop = tj.load(work, downtime={"Machine": ["Saw"], "From": [5], "To": [6]})
    assert replanned(shop, 5, tj.Schedule.load(tmp_path / "plan.xlsx"))[1]["A", 0] == (
        "Saw",
        4,
        7.5,
    )


def test_overdue_work_has_held_up_its_queue():
    _, times, assumed = replanned(load(row("C/Wheel", 10, quantity_done=4)), 12)
    assert times["W", 10][1] >= 12 and "other work is on its machine" in assumed


def test_a_row_that_was_left_in_progress_does_not_undo_a_done():
    plan, _, _ = replanned(load(row("C/Wheel", 10, "Done")), 4)
    assert ("C/Wheel", 10) not in replanned(load(row("C/Wheel", 10, remaining=1)), 5, plan)[1]
    assert ("C/Wheel", 10) in replanned(load(row("C/Wheel", 10, "Not started")), 5, plan)[1]


def test_check_simulates_only_what_is_left(cli, tmp_path):
    (tmp_path / "shop.csv").write_text("Job,Step,Machine,Hours\nA,1,Saw,4\nA,2,Mill,5\n")
    (tmp_path / "p.csv").write_text("Job,Step,Ended\nA,1,40\n")
    cli("shop.csv", "--progress", "p.csv", "--now", 50, "--generations", 0, "--out", "plan.xlsx")
    for flags, end in ([], 45), (["--now", 50], 55):
        said = cli("shop.csv", "--check", "plan.xlsx", "--spread", "1%", "--json", *flags)[1]
        assert json.loads(said)["risk"]["mean"] == pytest.approx(end, abs=0.1)
        assert ("or give --now" in said) == (not flags)


def fill_in(path, job, step, **cells):
    book = openpyxl.load_workbook(path)
    sheet = book["Progress"]
    header = [cell.value for cell in sheet[1]]
    (found,) = [x for x in sheet if (x[0].value, x[1].value) == (job, step)]
    for title, value in cells.items():
        found[header.index(title)].value = value
    assert not sheet.protection.sheet
    book.save(path)


def test_each_workbook_remembers_what_the_floor_filled_in(tmp_path):
    shop = load()
    paths = [tmp_path / f"{day}.xlsx" for day in range(3)]
    replanned(shop, 0)[0].save(paths[0])
    fill_in(paths[0], "C/Wheel", 10, Ended=datetime(2027, 1, 11, 3))
    fill_in(paths[0], "W", 10, Machine="Laser", Started=2, Remaining=7)
    assert tj.Schedule.load(paths[0]).faults(shop) == []

    plan, times, _ = replanned(shop, 4, tj.Schedule.load(paths[0]))
    assert times["W", 10] == ("Laser", 2, 11) and ("C/Wheel", 10) not in times
    plan.save(paths[1])
    for now in 5, 12, 30:
        again, same, assumed = replanned(shop, now, tj.Schedule.load(paths[1]))
        assert same == times and not assumed
        again.save(paths[2])
        assert tj.Schedule.load(paths[2]).faults(shop) == []
    assert tj.Schedule(plan.operations).faults(shop)
    parts = tj.Schedule.load(paths[1]).why(shop, "C/Wheel")["parts"]
    assert [x["time"] for x in parts if x["kind"] == "past"] == [3]

    fill_in(paths[1], "W", 10, Status="Done")
    assert ("W", 10) not in replanned(shop, 5, tj.Schedule.load(paths[1]))[1]
    without_cart = tj.load(
        ROUTINGS, orders={"Order": ["W"], "Product": ["Wheel"], "Quantity": [4]}, start=START
    )
    assert list(replanned(without_cart, 5, tj.Schedule.load(paths[1]))[1]) == [("W", 20)]


def test_a_template_keeps_its_progress(cli, tmp_path):
    cli("--template", "shop.xlsx")
    (tmp_path / "p.csv").write_text("Job;Step;Remaining (h)\nSO-102;20;1,5\n")
    assert cli("shop.xlsx", "--progress", "p.csv", "--template", "again.xlsx")[0] == 0
    status, said, _ = cli("again.xlsx", "--generations", 1, "--json", "--out", "plan.csv")
    rows = [x for x in json.loads(said)["schedule"] if x["job"] == "SO-102"]
    assert status == 0 and [rows[0][x] for x in ("operation", "start", "end")] == [20, 0, 90]
    assert cli("again.xlsx", "--check", "plan.csv")[0] == 0
    assert cli("shop.xlsx", "--check", "plan.csv")[0] == 1
    assert "is an input" in cli("shop.xlsx", "--progress", "p.csv", "--out", "p.csv")[2]


def test_stored_workbooks_with_progress_and_promises_open():
    shop = tj.load(DATA / "template_v1_progress.xlsx")
    labels = shop.labels
    assert (labels.firm, labels.asap, labels.move_cost) == ({"X"}, {"Y"}, 60)
    assert labels.reports["X", "20"].remaining == 30 and labels.reports["Y", "20"].state == "fixed"
    plan = tj.Schedule.load(DATA / "schedule_v1_progress.xlsx")
    assert plan.faults(shop) == []
    assert {(x.job, x.step): x.state for x in plan.progress if x.is_old} == {
        ("X", 10): "done",
        ("X", 20): "",
    }


def test_an_order_that_has_not_started_is_planned_again():
    _, times, assumed = replanned(load(Status=["Not started", ""]), 7)
    assert times["C/Wheel", 10][1] >= 7 and times["W", 10][1] == 6 and not assumed


def test_an_orders_finished_pieces_do_not_rewrite_the_past():
    _, times, assumed = replanned(load(**{"Quantity done": [2, 0]}), 7)
    assert [times["C/Wheel", x] for x in (10, 20)] == [OLD[1][2:], OLD[2][2:]] and not assumed


def test_finished_work_is_not_made_longer():
    _, times, assumed = replanned(load(Quantity=[4, 8]), 12)
    assert times["W", 20] == OLD[4][2:] and "has ended, and is not made longer" in assumed


def test_an_overrun_in_the_earlier_schedule_holds_unless_downtime_explains_it():
    earlier = ("A", 0, "Saw", 0, 9), ("A", 1, "Mill", 9, 10)
    jobs = {"A": [("Saw", 4), ("Mill", 1)]}
    _, times, assumed = replanned(tj.Instance.from_jobs(jobs), 5, earlier)
    assert times["A", 1][1] == 9 and "ends as the earlier schedule says" in assumed
    _, times, assumed = replanned(tj.Instance.from_jobs(jobs, downtime=[("Saw", 3, 6)]), 5, earlier)
    assert times["A", 1][1] == 7 and not assumed


def test_a_step_with_pieces_done_goes_on_where_it_is_without_its_setup():
    work = {"Job": ["A"], "Machine": ["Mill 2"], "Setup (min)": [120], "Minutes per unit": [10]}
    shop = tj.load(work | {"Quantity": [46], "Quantity done": [36]})
    assert replanned(shop, 480, [("A", 0, "Mill 1", 0, 580)])[1] == {("A", 0): ("Mill 2", 480, 580)}


def test_a_status_means_that_earlier_steps_without_one_are_done():
    work = {"Job": ["A"] * 4, "Machine": [*"WXYZ"], "Hours": [4, 5, 3, 2]}
    assert tj.load(work | {"Status": ["", "", "Completed", ""]}).lower_bound == 2


def test_the_load_counts_from_now_and_done_work_is_finished(tmp_path):
    work = {"Job": [*"AB"], "Machine": ["Mill"] * 2, "Hours": [32, 8], "Status": ["Done", ""]}
    earlier = tj.Schedule((Operation("A", 0, "Mill", 0, 32), Operation("B", 0, "Mill", 32, 40)))
    result = tj.solve(tj.load(work), replan=earlier, now=32, generations=0)
    assert [result.replan[x] for x in ("started", "finished", "dropped")] == [1, ["A"], []]
    result.schedule.save(tmp_path / "plan.xlsx")
    assert list(openpyxl.load_workbook(tmp_path / "plan.xlsx")["Load"].values)[1][-1] == 100
