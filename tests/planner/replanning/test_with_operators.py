"""Re-planning a shop with operators."""

import random

import pytest
from replanned_shops import check, drawn_case, drawn_plan, random_arrays, without_search

import tlbo_jax as tj
from tlbo_jax.planner.replanning.plan import Replanning
from tlbo_jax.planner.replanning.searched import Searched
from tlbo_jax.planner.replanning.steadying import Steadying
from tlbo_jax.problems.objectives import Makespan
from tlbo_jax.shop.operations import Operation, attended_by
from tlbo_jax.shop.promises import missed
from tlbo_jax.shop.reporting import with_reports
from tlbo_jax.shop.reports import DONE, FIXED, STARTED, Report

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STAFF = {"Ann": ["any"], "Bob": ["any"]}
JOBS = {
    "A": [{("Saw", "any"): 10}],
    "B": [{("Mill", "any"): 4}],
    "C": [{("Drill", "any"): 3}],
}
OLD = ("A", "Saw", 0, 10, "Ann"), ("B", "Mill", 0, 4, "Bob"), ("C", "Drill", 10, 13, "Ann")


def load(*reports, jobs=JOBS, operators=STAFF, **arguments):
    return with_reports(tj.Instance.from_jobs(jobs, operators=operators, **arguments), reports)


def schedule(rows):
    return tj.Schedule(tuple(attended_by(Operation(job, 0, *x), who) for job, *x, who in rows))


def by_job(plan):
    return {row.job: (row.start, row.end, row.operator) for row in plan}


def replanned(shop, now, earlier=OLD, **steadiness):
    """The plan in the old order, each job's times and operator, and what was assumed."""
    if not isinstance(earlier, tj.Schedule):
        earlier = schedule(earlier)
    told, plan = without_search(shop, earlier, now, **steadiness)
    notes = " ".join(told.assumed)
    assert (len(plan.faults(shop)) > len(missed(told, plan))) == ("does not fit" in notes)
    return plan, by_job(plan), notes


def test_running_work_keeps_its_operator_busy():
    shop = load(jobs=JOBS | {"D": [{("Lathe", "Bob"): 1}]})
    _, jobs, notes = replanned(shop, 2.5)
    assert jobs == by_job(schedule(OLD)) | {"D": (4, 5, "Bob")}
    assert not notes


def test_an_operator_is_free_after_the_setup_in_finer_ticks_too():
    jobs = {"A": [{("Saw", "Ann"): 10, ("Saw", "Bob"): 12}], "D": [{("Lathe", "Bob"): 1}]}
    shop = load(jobs=jobs, attended={"A": 3})
    _, jobs, _ = replanned(shop, 0.25, [("A", "Saw", 0, 12, "Bob")])
    assert jobs == {"A": (0, 12, "Bob"), "D": (3, 4, "Bob")}


def test_running_work_waits_for_its_absent_operator_and_says_so():
    _, jobs, notes = replanned(load(downtime=[("Ann", 6, 20)]), 6)
    assert jobs["A"] == (0, 24, "Ann")
    assert "job A operation 0 waits while Ann is absent; if someone takes over" in notes


@pytest.mark.parametrize(("started", "shown"), [(None, 6), (0, 4)])
def test_another_operator_takes_over_the_rest_at_their_own_pace(started, shown):
    jobs = JOBS | {"A": [{("Saw", "Ann"): 10, ("Saw", "Bob"): 15}]}
    arguments = {"jobs": jobs, "downtime": [("Ann", 6, 20)]}
    shop = load(Report("A", 0, STARTED, started=started, operator="Bob"), **arguments)
    plan, jobs, _ = replanned(shop, 6)
    assert jobs["A"] == (shown, 12, "Bob")
    assert jobs["B"] == (0, 4, "Bob")
    assert plan.changes["A", 0] == "was with Ann"

    arguments["downtime"].append(("Bob", 9, 11))
    assert replanned(load(**arguments), 8, plan)[1]["A"] == (shown, 14, "Bob")


def test_overdue_work_waits_for_its_operators_next_shift_and_says_so():
    hours = {"start": "2027-01-11 00:00", "unit": "hours", "shifts": {"Ann": "Mon-Fri 00:00-13:00"}}
    _, jobs, notes = replanned(load(Report("C", 0, STARTED, remaining=1), **hours), 15)
    assert jobs["C"] == (24, 25, "Ann")
    assert "job C operation 0 waits while Ann is off shift; if someone takes over" in notes


def test_the_own_work_of_one_who_takes_over_waits():
    _, jobs, notes = replanned(load(Report("A", 0, STARTED, operator="Bob")), 3)
    assert (jobs["A"], jobs["B"]) == ((3, 10, "Bob"), (10, 11, "Bob"))
    assert "job B operation 0 goes on once its operator has left other work" in notes


def test_a_handover_gives_the_row_that_a_plan_without_progress_needs():
    handover = Report("A", 0, STARTED, operator="Bob")
    plan, jobs, notes = replanned(load(handover), 3)
    assert "job B operation 0 is interrupted" in notes
    assert "as In progress with Operator Bob and Remaining 1, for --check" in notes
    assert "job A operation 0 is interrupted" not in notes

    rows = tj.Schedule(tuple(plan))  # all that a CSV or JSON file holds
    shop = load(handover, Report("B", 0, STARTED, remaining=1, operator="Bob"))
    assert not rows.faults(shop)
    for today, earlier in (shop, rows), (load(handover), plan):
        _, later, notes = replanned(today, 4, earlier)
        assert (later["A"], later["B"]) == (jobs["A"], jobs["B"])
        assert "is interrupted" not in notes
        assert "whole time" not in notes


@pytest.mark.parametrize("downtime", [[], [("Mill", 10.5, 12)]])
@pytest.mark.parametrize("now", [4, 10.25])
def test_a_rest_that_progress_does_not_explain_gets_its_whole_time_and_a_note(now, downtime):
    plan, _, _ = replanned(load(Report("A", 0, STARTED, operator="Bob")), 3)
    shop = load(Report("A", 0, STARTED, remaining=1), downtime=downtime)
    shop = shop if now < 10 else load(Report("A", 0, DONE), downtime=downtime)
    _, jobs, notes = replanned(shop, now, tj.Schedule(tuple(plan)))
    assert jobs["B"][1] - jobs["B"][0] >= 4
    assert "job B operation 0 takes its whole time, which is more than the earlier" in notes


@pytest.mark.parametrize("state", [STARTED, DONE])
def test_a_reported_operator_who_cannot_do_the_step_is_named(state):
    operators = STAFF | {"Jig": []}
    _, _, notes = replanned(load(Report("A", 0, state, operator="Jig"), operators=operators), 5)
    assert "job A operation 0 is taken to be attended by Jig, who cannot do it" in notes
    _, _, notes = replanned(load(Report("A", 0, state, operator="Bob"), operators=operators), 5)
    assert "cannot do it" not in notes


def test_a_reported_operator_is_judged_on_the_machine_that_runs_the_step():
    arguments = {"jobs": JOBS | {"A": [{("Saw", "Ann"): 10, ("Lathe", "Bob"): 10}]}}
    plan, _, notes = replanned(load(Report("A", 0, STARTED, operator="Bob"), **arguments), 5)
    assert "attended by Bob, who cannot do it" in notes
    assert "attended by Bob, who cannot do it" in replanned(load(**arguments), 6, plan)[2]
    moved = Report("A", 0, STARTED, "Lathe", operator="Bob")
    assert "cannot do it" not in replanned(load(moved, **arguments), 5)[2]


def test_an_operator_of_a_step_that_needs_none_is_not_applied():
    shop = load(Report("D", 0, STARTED, operator="Bob"), jobs=JOBS | {"D": [{"Oven": 2}]})
    _, jobs, notes = replanned(shop, 5)
    assert jobs["D"] == (5, 7, None)
    assert "job D operation 0 needs no operator, so Bob in Progress is not applied" in notes


def test_work_that_was_just_handed_over_gets_no_advice_to_hand_it_over():
    shop = load(Report("A", 0, STARTED, operator="Bob"), downtime=[("Bob", 5, 8)])
    _, _, notes = replanned(shop, 6)
    assert "job A operation 0 waits while Bob is absent" in notes
    assert "takes over" not in notes


@pytest.mark.parametrize(
    ("report", "start"),
    [(Report("A", 0, STARTED, remaining=2), 13), (Report("A", 0, DONE, ended=11), 11)],
)
def test_work_cannot_have_begun_while_its_operator_was_at_other_work(report, start):
    _, jobs, notes = replanned(load(report), 11)
    assert jobs["C"] == (start, start + 3, "Ann")
    assert "job C operation 0 is planned again, since its operator was at other work" in notes


def test_work_cannot_have_begun_while_its_operator_was_absent():
    _, jobs, notes = replanned(load(downtime=[("Bob", 0, 6)]), 5)
    assert jobs["B"] == (6, 10, "Bob")
    assert "since its operator did not work when it was to start" in notes


def test_a_rest_without_a_setup_needs_nobody():
    arguments = {"attended": {"A": 3}, "downtime": [("Ann", 5, 9)]}
    plan, jobs, _ = replanned(load(Report("A", 0, STARTED, remaining=2), **arguments), 5)
    assert jobs["A"] == (5, 7, None)
    assert replanned(load(**arguments), 6, plan)[1] == jobs


def test_an_unknown_operator_in_progress_is_refused_by_name():
    with pytest.raises(tj.InputError, match="the shop has no operator 'Anne'; is it 'Ann'"):
        load(Report("A", 0, STARTED, operator="Anne"))


def test_a_schedule_without_operators_gets_them():
    rows = ("A", "Saw", 0, 10, None), ("B", "Mill", 0, 4, None), ("C", "Drill", 1, 4, None)
    plan, jobs, notes = replanned(load(), 2, rows)
    assert jobs == {"A": (0, 10, "Bob"), "B": (0, 4, "Ann"), "C": (4, 6, "Ann")}
    assert "has begun without one of today's operators" in notes
    assert "does not fit" not in notes
    assert plan.changes == {}


def test_one_who_has_left_keeps_only_the_work_that_has_ended():
    _, jobs, notes = replanned(load(operators={"Ann": ["any"]}), 5)
    assert jobs["B"] == (0, 4, "Bob")
    assert "has the operator Bob, but needs Ann" in notes
    _, jobs, notes = replanned(load(operators={"Ann": ["any"]}), 3)
    assert jobs["B"] == (10, 11, "Ann")
    assert "does not fit" not in notes


def test_frozen_work_keeps_its_operator_unless_they_are_absent():
    slipped = load(downtime=[("Saw", 6, 8)])
    assert replanned(slipped, 5, freeze=11)[1]["C"] == (12, 15, "Ann")
    plan, jobs, _ = replanned(load(downtime=[("Ann", 10, 30)]), 5, freeze=11)
    assert jobs["C"] == (5, 8, "Bob")
    assert plan.changes == {("C", 0): "was with Ann"}


def test_a_change_of_operator_is_listed_and_is_no_move():
    replanning = Replanning(load(downtime=[("Ann", 10, 30)]), schedule(OLD), 5)
    changes = replanning.changes(replanning.whole(replanning.first)[1])
    assert changes["moves"] == 0
    assert changes["changed_operator"] == [{"job": "C", "operation": 0, "from": "Ann", "to": "Bob"}]


def test_a_better_schedule_does_not_shuffle_identical_operators():
    """It is shorter since D has left Ann's queue, so only the others can have theirs again."""
    jobs = JOBS | {"D": [{("Lathe", "any"): 9}]}
    replanning = Replanning(load(jobs=jobs), schedule([*OLD, ("D", "Lathe", 13, 22, "Ann")]), 0)
    shuffled = {(0, 0): 1, (1, 0): 0, (2, 0): 1, (3, 0): 0}
    found = replanning.table.earliest(dict.fromkeys(shuffled).items(), operators=shuffled)
    steadying = Steadying(replanning, Searched(replanning, Makespan(), False), Makespan())
    _, plan = replanning.whole(steadying.chosen(found))
    assert by_job(plan) == by_job(schedule(OLD)) | {"D": (4, 13, "Bob")}


@pytest.mark.parametrize(("operator", "start", "who"), [(None, 5, "Bob"), ("Ann", 10, "Ann")])
def test_a_fixed_start_needs_its_operator(operator, start, who):
    shop = load(Report("C", 0, FIXED, "Drill", 5, operator=operator))
    plan, jobs, _ = replanned(shop, 2)
    assert jobs["C"] == (start, start + 3, who)
    assert [miss.planned for miss in missed(shop, plan)] == [10] * (start == 10)


def test_a_fixed_start_with_another_operator_is_missed():
    shop = load(Report("C", 0, FIXED, "Drill", 10, operator="Bob"))
    assert schedule(OLD).faults(shop) == [
        "job C operation 0 is fixed at 10 with Bob, but starts at 10 with Ann"
    ]


def test_fixed_work_is_refused_an_operator_who_cannot_do_it():
    shop = load(Report("C", 0, FIXED, "Drill", 5, operator="Cem"), operators=STAFF | {"Cem": []})
    with pytest.raises(tj.InputError, match="cannot be attended by Cem on that machine"):
        replanned(shop, 2)


def test_a_newly_fixed_start_thaws_the_later_work_of_its_operator():
    jobs = JOBS | {"D": [{("Lathe", "Ann"): 2}]}
    shop = load(Report("D", 0, FIXED, "Lathe", 10), jobs=jobs)
    _, jobs, notes = replanned(shop, 2, freeze=20)
    assert jobs["D"] == (10, 12, "Ann")
    assert "job C operation 0 is not frozen" in notes


@pytest.mark.thorough
def test_two_fixed_starts_share_a_quick_and_a_slow_operator():
    jobs = {
        "A": [{("Saw", "Ann"): 2, ("Saw", "Bob"): 5}],
        "B": [{("Mill", "Ann"): 3}],
        "C": [{("Drill", "any"): 4}],
    }
    shop = load(jobs=jobs, fixed={("A", 0): ("Saw", 3), ("B", 0): ("Mill", 4)})
    result = tj.solve(shop, generations=10)
    assert by_job(result.schedule) == {"A": (3, 8, "Bob"), "B": (4, 7, "Ann"), "C": (0, 4, "Ann")}
    assert not result.missed
    assert not result.optimal  # A was not tried with Ann


def test_a_replan_with_nothing_changed_changes_nothing():
    for seed in range(0, 40, 2):
        rng = random.Random(seed)
        shop = tj.Instance.from_jobs(**drawn_plan(seed))
        earlier = tj.Schedule.from_starts(shop, *random_arrays(shop, rng))
        now = rng.randrange(int(earlier.makespan)) + 0.5
        _, plan = without_search(shop, earlier, now, freeze=rng.choice([0, now + 9]))
        assert plan.rows() == earlier.rows()


@pytest.mark.parametrize(
    "seeds", [range(30), pytest.param(range(30, 400), marks=pytest.mark.thorough)]
)
def test_seeded_replans_are_valid(seeds):
    refused = 0
    for seed in seeds:
        case = drawn_case(seed)
        try:
            found = without_search(*case[1:4], random.Random(seed), **case.steadiness)
        except tj.InputError as error:
            assert "is off shift or down" in str(error) or "fixed work overlaps" in str(error)
            refused += 1
        else:
            check(case, *found)
    assert refused < len(seeds) / 5


@pytest.mark.native
@pytest.mark.thorough
@pytest.mark.parametrize("steadiness", [{}, {"move_cost": 1}, {"freeze": 20}])
def test_the_searches_leave_a_best_plan_and_its_operators_alone(steadiness):
    rng = random.Random(0)
    jobs = [[(x, rng.randint(1, 9)) for x in rng.sample(range(4), 3)] for _ in range(5)]
    shop = tj.Instance.from_jobs(jobs, operators=3)
    earlier = tj.solve(shop, best=True, generations=2).schedule
    result = tj.solve(shop, best=True, generations=1, replan=earlier, now=4, **steadiness)
    assert result.schedule.rows() == earlier.rows()
    assert result.replan["changed_operator"] == []


@pytest.mark.thorough
@pytest.mark.parametrize(("seed", "spread"), [(1, None), (3, None), (4, None), (3, 0.2)])
def test_seeded_solves_are_valid(seed, spread):
    case = drawn_case(seed)
    options = case.steadiness | {"spread": spread, "best": True, "generations": 1}
    result = tj.solve(case.shop, replan=case.earlier, now=case.now, **options)
    check(case, result.instance, result.schedule)
