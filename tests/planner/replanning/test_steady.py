"""A freeze, a cost of moving, and the marks on what has changed."""

import json
from datetime import datetime, timedelta

import openpyxl
import pytest
import steady_oracle as oracle

import tlbo_jax as tj
from tlbo_jax.planner.replanning.plan import Replanning
from tlbo_jax.shop.operations import Operation

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"generations": 2, "population": 8, "local_search": "tabu", "objective": "tardiness"}
OLD = ("A", 0, "Saw", 0, 4), ("B", 0, "Saw", 4, 8), ("C", 0, "Saw", 24, 28)


def schedule(rows):
    return tj.Schedule(tuple(Operation(*x) for x in rows))


def table(header, rows):
    return dict(zip(header.split(","), zip(*rows, strict=True), strict=True)) if rows else None


def load(jobs, due, firm=(), unbroken=(), unlimited=None, slow=None, **tables):
    speeds = dict.fromkeys(oracle.MACHINES, 1) | {slow: 0.5}
    work = [
        (job, number, machine, hours * speeds[machine], (job, number) in unbroken)
        for job, steps in jobs.items()
        for number, step in enumerate(steps)
        for machine, hours in step.items()
    ]
    machines = [(x, speeds[x], "unlimited" if x == unlimited else 1) for x in oracle.MACHINES]
    return tj.load(
        table("Job,Step,Machine,Hours,Unbroken", work),
        orders=table("Order,Due,Firm", [(job, due.get(job), job in firm) for job in jobs]),
        machines=table("Machine,Speed,Count", machines),
        **{"start": oracle.START, "shifts": oracle.SHIFTS, "waits": "clock"},
        **tables,
    )


def with_rush_order():
    jobs = {name: [{"Saw": 4}] for name in ("A", "B", "C", "Rush")}
    return load(jobs, {"Rush": 4})


def periods(machine, *hours):
    dates = (datetime.fromisoformat(oracle.START) + timedelta(hours=x) for x in hours)
    return table("Machine,From,To", [(machine, *dates)] if machine else [])


def is_optimal(case):
    progress = [(*key, "Fixed", *slot, None) for key, slot in case.fixed.items()]
    progress += [(*key, None, on, None, left) for key, (on, left) in case.running.items()]
    shop = load(
        case.jobs,
        case.due,
        case.firm,
        case.unbroken,
        case.unlimited,
        case.slow,
        downtime=periods(*case.down),
        overtime=periods(*case.overtime),
        progress=table("Job,Step,Status,Machine,Started,Remaining", progress),
    )
    earlier = schedule((*key, *times) for key, times in case.earlier.items())
    options = {"freeze": case.freeze, "move_cost": case.move_cost, "objective": case.objective}
    result = tj.solve(shop, replan=earlier, now=0, **QUICK | options)
    plan = {(x.job, x.operation): x[2:] for x in result.schedule}
    oracle.check(case, plan)
    cost = oracle.cost(case, plan)
    best = oracle.optimum(case)
    assert result.replan["moves"] == oracle.moves(case, plan)
    assert bool(result.missed) == cost[0] == bool(result.schedule.faults(shop))
    assert result.replan["lower_bound"] <= result.objective["value"] and cost >= best
    return cost == best or best[0]  # where no plan keeps all promises, there is no one optimum


@pytest.mark.native
@pytest.mark.parametrize("count", [2, pytest.param(50, marks=pytest.mark.thorough)])
def test_small_shops_meet_their_optimum(count):
    cases = [oracle.draw(seed) for seed in range(count)]
    cases = [oracle.with_machines(x, seed) if seed % 3 else x for seed, x in enumerate(cases)]
    cases = [oracle.with_promises(x, seed) if seed % 4 else x for seed, x in enumerate(cases)]
    missed = [seed for seed, case in enumerate(cases) if not is_optimal(case)]
    assert len(missed) <= 0.02 * count, missed


@pytest.mark.native
def test_a_move_is_made_only_where_it_pays():
    def starts(move_cost):
        options = {"replan": schedule(OLD), "now": 0, "move_cost": move_cost}
        return [x.start for x in tj.solve(with_rush_order(), **options, **QUICK).schedule]

    assert starts(23)[-1] == 0  # one of A and B goes to Tuesday, which saves 24 hours
    assert starts(25) == [0, 4, 28, 24]  # C slips within its day, which is free


@pytest.mark.parametrize(
    ("freeze", "frozen"),
    [
        (0, 0),
        (4, 1),
        ("4.5", 2),
        ("1 day", 2),
        ("1 day 30 min", 3),
        (timedelta(hours=4), 1),
        ("2027-01-05", 2),
        (datetime(2027, 1, 5, 9), 3),
    ],
)
def test_a_freeze_is_a_moment_or_a_length(freeze, frozen):
    options = {"generations": 0, "objective": "tardiness", "local_search": "none"}
    result = tj.solve(with_rush_order(), replan=schedule(OLD), now=0, freeze=freeze, **options)
    assert result.replan["frozen"] == frozen
    assert [tuple(x) for x in result.schedule][:frozen] == list(OLD[:frozen])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"freeze": 1}, "Freeze: 1 lies before --now"),
        ({"freeze": "soon"}, "--freeze: 'soon' is neither a length nor a date"),
        ({"freeze": "-1 day"}, "--freeze: the length must lie between"),
        ({"move_cost": -1}, "--move-cost: the cost of a move -1 is negative"),
        ({"move_cost": float("inf")}, "--move-cost: .* is not a number"),
        ({"move_cost": 1, "replan": None, "now": None}, "need --replan and --now"),
    ],
)
def test_what_cannot_steady_a_plan_names_its_cause(options, cause):
    with pytest.raises(tj.InputError, match=cause):
        tj.solve(with_rush_order(), **{"replan": schedule(OLD), "now": 2} | options)


def test_frozen_work_keeps_its_changeovers_and_new_work_follows_its_family():
    jobs = {name: [("Paint", 2)] for name in "ABC"}
    families = {"A": "red", "B": "white", "C": "red"}
    changeovers = {("red", "white"): 3, ("white", "red"): 5}
    shop = tj.Instance.from_jobs(jobs, families=families, changeovers=changeovers)
    earlier = schedule([("A", 0, "Paint", 0, 2), ("B", 0, "Paint", 5, 7)])
    result = tj.solve(shop, replan=earlier, now=0, freeze=6, generations=1)
    assert [x.start for x in result.schedule] == [0, 5, 12]
    assert result.replan["lower_bound"] <= 14


def test_work_that_waits_for_a_new_step_is_not_frozen_and_that_is_said():
    shop = tj.Instance.from_jobs({"A": [("Mill", 1), ("Saw", 2)], "B": [("Saw", 2)]})
    earlier = schedule([("A", 1, "Saw", 0, 2), ("B", 0, "Saw", 2, 4)])
    result = tj.solve(shop, replan=earlier, now=0, freeze=9, generations=1)
    assert result.replan["frozen"] == 1
    assert "job A operation 1 is not frozen" in result.instance.assumed[0]


def test_a_cost_of_moving_that_no_search_weighs_is_named():
    options = {"replan": schedule(OLD), "now": 0, "move_cost": 5, "generations": 0}
    result = tj.solve(with_rush_order(), objective=lambda ends: ends.sum(), **options)
    assert "no search weighs the cost of moving" in result.instance.assumed[0]


def test_the_list_of_each_machine_marks_what_has_changed(tmp_path):
    jobs = {name: [{"Saw": 2, "Mill": 2}] for name in "ABCDEF"}
    earlier = [
        (name, 0, "Saw", start, start + 2)
        for name, start in zip("ABCDE", (0, 2, 4, 6, 24), strict=True)
    ]
    replanning = Replanning(load(jobs, {}), schedule(earlier), 0)
    new = [(0, 4), (0, 0), (0, 2), (1, 0), (0, 6), (1, 2)]
    placed = {(job, 0): (machine, start, start + 2, -1) for job, (machine, start) in enumerate(new)}
    _, plan = replanning.whole(placed)
    plan.save(tmp_path / "plan.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "plan.xlsx")["By machine"].values
    marks = {x[header.index("Order")]: x[header.index("Changed")] for x in rows}
    assert {job: marks[job] for job in jobs} == {
        "A": "out of turn",
        "B": None,
        "C": None,
        "D": "was on Saw",
        "E": "was Tue 2027-01-05",
        "F": "new",
    }
    assert replanning.changes(plan)["moves"] == 3


@pytest.mark.native
def test_the_example_template_is_steady_and_flags_win(cli):
    cli("--template", "shop.xlsx")
    cli("shop.xlsx", "--generations", "1", "--out", "plan.csv")
    again = "--replan", "plan.csv", "--now", "2027-01-07 09:00", "--generations", "1", "--json"
    steady = json.loads(cli("shop.xlsx", *again)[1])["replan"]
    assert steady["frozen"] > 0 and steady["move_cost"] == 60 and steady["moved"] == 0
    free = json.loads(cli("shop.xlsx", *again, "--freeze", "0", "--move-cost", "0")[1])["replan"]
    assert free["frozen"] == free["move_cost"] == 0

    cli("shop.xlsx", "--template", "other.xlsx", "--freeze", "8 h", "--move-cost", "2.5")
    labels = tj.load("other.xlsx").labels
    assert (labels.freeze, labels.move_cost) == (timedelta(hours=8), 2.5)
    cli("shop.xlsx", "--template", "bare.xlsx", "--freeze", "90")
    assert tj.load("bare.xlsx").labels.freeze == timedelta(minutes=90)
    assert "--move-cost" in cli("shop.xlsx", *again, "--objective", "late-jobs")[2]


@pytest.mark.native
def test_a_callback_ends_the_search_that_weighs_moves():
    rows = [(job, 0, "Saw", 24 * job, 24 * job + 4) for job in range(300)]
    shop = load({job: [{"Saw": 5}] for job in range(300)}, dict.fromkeys(range(300), 1))
    options = {"replan": schedule(rows), "now": 0, "move_cost": 3, "time_limit": 600}
    reports = []

    def stop_in_the_second_search(progress):
        reports.append(progress)
        return progress.generation == 1 and [x.generation for x in reports].count(1) > 5

    result = tj.solve(
        shop, callback=stop_in_the_second_search, **options | QUICK | {"generations": 1}
    )
    assert result.stop_reason == "interrupted" and not result.schedule.faults(shop)
