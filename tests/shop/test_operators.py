"""Shops with operators: building them, their validator and their bounds."""

import random
from collections import Counter

import jax
import numpy as np
import pytest
import staffed_oracle as oracle
import staffed_students as plain
from staffed_oracle import OBJECTIVES, Row, Rules
from staffed_shops import in_larger_unit, small_plan

import tlbo_jax as tj
from tlbo_jax import problems

ROUNDED = pytest.mark.filterwarnings("ignore:.*are rounded")
MONDAY = {"start": "2027-01-04 08:00", "unit": "hours"}
MORNINGS = "Mon-Fri 06:00-14:00"
EVENINGS = "Mon-Fri 14:00-22:00"


def valid_schedules(plan, seed, count=2):
    layout = plain.layout_of(plan)
    decoded = (plain.decoded(layout, x) for x in plain.students_of(layout, seed, count))
    return layout.rules, list(filter(None, decoded))


def faults_of(shop, *rows):
    """Judges a row for each job of one step."""
    return plain.schedule_of({(job, 0): Row(*x) for job, x in enumerate(rows)}).faults(shop)


@pytest.mark.parametrize(
    "seeds", [range(6), pytest.param(range(6, 40), marks=pytest.mark.thorough)]
)
def test_the_oracles_optimum_is_the_best_of_all_schedules(seeds):
    for seed in seeds:
        rules = Rules(small_plan(seed, operations=[4]))
        schedules = list(oracle.all_schedules(oracle.Timetable(rules)))
        for objective in OBJECTIVES:
            score, rows = oracle.optimum(rules, objective)
            assert score == min(rules.score_of(objective, x) for x in schedules)
            assert score == rules.score_of(objective, rows)
            assert oracle.faults(rules, rows) == []


@pytest.mark.parametrize(
    "seeds", [range(15), pytest.param(range(15, 60), marks=pytest.mark.thorough)]
)
def test_the_validator_agrees_with_the_oracle(seeds):
    seen = Counter()
    for seed in seeds:
        plan = small_plan(seed)
        shop = tj.Instance.from_jobs(**plan)
        rules, schedules = valid_schedules(plan, seed)
        rng = random.Random(seed)
        for rows in schedules + [plain.mutated(rules, x, rng) for x in 12 * schedules]:
            expected = oracle.faults(rules, rows)
            found = plain.schedule_of(rows).faults(shop)
            assert bool(found) == bool(expected), (seed, expected, found)
            if expected not in (["pair"], ["hours"]):  # after which the oracle looks no further
                assert any("who attends" in x for x in found) == ("operator" in expected)
            seen[tuple(expected)] += 1
    assert min(seen[()], seen["pair",], seen["hours",], seen["operator",]) >= 3


@ROUNDED
@pytest.mark.parametrize(
    ("factor", "seeds"),
    [
        (4, range(4)),
        (3, range(4, 8)),
        (60, [1, 2, 64, 118]),
        pytest.param(7, range(40), marks=pytest.mark.thorough),
        pytest.param(60, range(3, 25), marks=pytest.mark.thorough),
    ],
)
def test_the_validator_agrees_in_decimal_and_rounded_times(factor, seeds):
    for seed in seeds:
        plan = small_plan(seed, dated=factor == 60)
        shop = tj.Instance.from_jobs(**in_larger_unit(plan, factor))
        rules, schedules = valid_schedules(plan, seed, 6)
        rng = random.Random(seed)
        for rows in schedules + [plain.mutated(rules, x, rng) for x in 3 * schedules]:
            expected = oracle.faults(rules, rows)
            # With rounded times, work may start in the last instant of a shift.
            if factor == 4 or expected != ["hours"]:
                found = plain.schedule_of(rows, factor).faults(shop)
                assert bool(found) == bool(expected), (seed, expected, found)


def test_an_operator_is_free_after_the_setup_even_if_it_paused():
    shop = tj.Instance.from_jobs(
        [[{("Mill", "Ann"): 9}], [{("Saw", "Ann"): 2}]],
        operators=["Ann"],
        attended=[3, None],
        downtime=[("Mill", 1, 3)],
    )
    milling = "Mill", "Ann", 0, 11
    assert faults_of(shop, milling, ("Saw", "Ann", 5, 7)) == []
    for start in 1, 4:
        (fault,) = faults_of(shop, milling, ("Saw", "Ann", start, start + 2))
        assert "needs Ann, who attends job 0" in fault


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        (("Saw", None, 0, 2), "has no operator, but needs Ann or Bob"),
        (("Saw", "Cem", 0, 2), "has the operator Cem, but needs Ann or Bob"),
        (("Saw", "Zed", 0, 2), "has the operator Zed, but needs Ann or Bob"),
        (("Saw", "Bob", 0, 2), "should take 3 with Bob"),
        (("Saw", "Ann", 5, 9), "starts while the operator Ann does not work"),
        (("Saw", "Ann", 3, 6), "ends while the operator Ann does not work"),
        (("Saw", "Ann", 4, 8), "is unbroken, but the operator Ann pauses in it"),
    ],
)
def test_a_fault_names_the_operator(row, fault):
    shop = tj.Instance.from_jobs(
        [[{("Saw", "Ann"): 2, ("Saw", "Bob"): 3}]],
        operators=["Ann", "Bob", "Cem"],
        downtime=[("Ann", 5, 7)],
        unbroken=[True],
    )
    assert fault in faults_of(shop, row)[0]


@pytest.mark.parametrize("operator", ["Ann", None])
def test_a_pause_does_not_hide_an_end_before_the_start(operator):
    jobs = [[{("Saw", operator): 0}]]
    shop = tj.Instance.from_jobs(jobs, operators=operator and [operator], downtime=[("Saw", 5, 9)])
    assert faults_of(shop, ("Saw", operator, 9, 9)) == []
    assert "should take 0" in faults_of(shop, ("Saw", operator, 9, 5))[0]


@ROUNDED
def test_shifts_may_meet_between_two_ticks():
    """Rounding leaves a tick at 14:20 in which both work."""
    shop = tj.Instance.from_jobs(
        [[{("Saw", "Ann"): 2}]],
        operators=["Ann"],
        releases=[5],
        shifts={"Saw": "Mon-Fri 08:00-11:00, 14:20-20:00", "Ann": "Mon-Fri 08:00-14:20"},
        clock_waits=True,
        **MONDAY,
    )
    (row,) = tj.solve(shop, generations=0, population=2).schedule.rows()
    assert row["end_at"] == "2027-01-05T10:00:00"


@pytest.mark.parametrize(
    "seeds", [range(10), pytest.param(range(10, 70), marks=pytest.mark.thorough)]
)
def test_no_bound_exceeds_the_optimum_and_every_objective_has_its_value(seeds):
    for seed in seeds:
        plan = small_plan(seed)
        shop = tj.Instance.from_jobs(**plan)
        rules = Rules(plan)
        for name in "makespan", OBJECTIVES[1 + seed % 4]:
            objective = problems.named("general", name).objective
            (value, makespan), rows = oracle.optimum(rules, name)
            posed = objective.posed(shop)
            assert objective.value(posed, objective.bound(posed)) <= value, (seed, name)
            assert shop.lower_bound <= makespan, seed
            assert objective.of_schedule(posed, plain.schedule_of(rows)) == value


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"operators": None}, "'Ann' is no operator"),
        ({"operators": ["Bob"]}, "job Door, step 0: 'Ann' is no operator, nor a skill"),
        ({"operators": {"Bob": ["Sawing"]}}, "'Ann' is no operator, nor a skill"),
        ({"operators": 2}, "'Ann' is no operator"),
        ({"operators": "Ann"}, "operators must be a number, a list of names, or a dict"),
        ({"operators": 0}, "no whole number from 1"),
        ({"operators": 1.5}, "no whole number from 1"),
        ({"operators": True}, "no whole number from 1"),
        ({"operators": 10**9}, "no whole number from 1"),
        ({"operators": ["Ann", "Ann"]}, "listed twice"),
        ({"operators": ["Ann", None]}, "operators"),
        ({"operators": {"Ann": [["Sawing"]]}}, "operators: Ann"),
        ({"operators": {"Ann": [], "Bob": ["Ann"]}}, "both an operator and a skill"),
        ({"operators": ["Ann", "Saw"], "downtime": [("Saw", 1, 2)]}, "a machine and an operator"),
        ({"attended": {"Door": 7}}, "attended: job Door, step 0 takes 6, less than 7"),
        ({"attended": {"Door": -1}}, "attended"),
        ({"attended": {"Door": "setup"}}, "attended"),
        ({"attended": {"Door": [1, 1]}}, "attended"),
        ({"attended": {"Frame": 1}}, "Frame"),
        ({"jobs": [[("Saw", 1)]], "operators": None, "attended": [1]}, "attended needs operators"),
        ({"jobs": [[{("Saw", "Ann", "Bob"): 1}]]}, "job 0, step 0"),
        ({"jobs": [[{("Saw", "Ann"): -1}]]}, "job 0, step 0"),
        ({"downtime": [("Bob", 1, 2)]}, "'Bob'"),
        ({"speeds": {"Ann": 2}}, "'Ann'"),
        ({"unlimited": ["Ann"]}, "'Ann'"),
        (
            {
                "shifts": {"Saw": MORNINGS, "Ann": "Mon-Fri 06:00-11:00"},
                "unbroken": {"Door": True},
                **MONDAY,
            },
            "Door.* is unbroken, but 'Ann' and the machine 'Saw' never work for long enough",
        ),
        (
            {
                "jobs": [[{("Saw", "Sawing"): 1}]],
                "operators": {"Ann": "Sawing", "Bob": "Sawing"},
                "shifts": {None: MORNINGS, "Bob": EVENINGS},
                **MONDAY,
            },
            "the operator 'Bob' never works when the machine 'Saw' does",
        ),
    ],
)
def test_what_cannot_be_staffed_is_refused(arguments, cause):
    shop = {"jobs": {"Door": [{("Saw", "Ann"): 6}]}, "operators": ["Ann"]}
    with pytest.raises(tj.InputError, match=cause):
        tj.Instance.from_jobs(**shop | arguments)


@pytest.mark.parametrize("day", range(4, 11))
def test_shifts_that_never_meet_are_refused_on_whichever_day_the_shop_starts(day):
    with pytest.raises(tj.InputError, match="needs 'Ann', who never works when the machine 'Saw'"):
        tj.Instance.from_jobs(
            [[{("Saw", "Ann"): 1}]],
            operators=["Ann"],
            shifts={"Saw": MORNINGS, "Ann": EVENINGS},
            start=f"2027-01-{day:02} 15:00",
            unit="hours",
        )


@pytest.mark.native
def test_other_durations_keep_each_operators_extra_time_and_the_setup():
    def shop_of(milling, setup):
        jobs = [[{("Mill", "Ann"): milling + 2, ("Mill", "Bob"): milling}], [{("Saw", "Ann"): 4}]]
        return tj.Instance.from_jobs(jobs, operators=["Ann", "Bob"], attended=[setup, None])

    shop = shop_of(5, setup=3)
    student = np.array([[2, 2 * plain.WISH, 1, 0]], np.float32)  # Ann mills first

    @jax.jit
    def ends(durations):
        return tj.decode.times(shop.with_durations(durations), student, "native")[1]

    for milling, leaves in (9, 3), (1, 3), (0, 2):
        durations = np.array([[milling], [4]])
        assert ends(durations).tolist() == [[milling + 2], [leaves + 4]]
        other = shop.with_durations(durations)
        first = "Mill", "Ann", 0, milling + 2
        assert faults_of(other, first, ("Saw", "Ann", leaves, leaves + 4)) == []
        assert faults_of(other, first, ("Saw", "Ann", leaves - 1, leaves + 3))
        assert faults_of(other, ("Mill", "Ann", 0, 7), ("Saw", "Ann", 20, 24))


@pytest.mark.parametrize(
    ("arguments", "bound"),
    [
        ({"operators": 2}, 6),  # four times 3, shared by two
        ({"operators": 1, "attended": [1] * 4}, 4),
        ({"operators": 1, "attended": [0] * 4}, 3),
    ],
)
def test_the_bound_counts_the_work_of_identical_operators(arguments, bound):
    shop = tj.Instance.from_jobs([[(machine, 3)] for machine in range(4)], **arguments)
    assert shop.lower_bound == bound


def test_the_bound_counts_one_operator_and_their_absence():
    jobs = [[{("Saw", "Ann"): 3}], [{("Mill", "Ann"): 4}], [{("Drill", "Bob"): 1}]]
    shop = tj.Instance.from_jobs(jobs, operators=["Ann", "Bob"], downtime=[("Ann", 2, 12)])
    assert shop.lower_bound == 17
