"""The native decoder of shops with operators."""

from dataclasses import replace

import jax
import numpy as np
import pytest
import staffed_students as plain
from staffed_shops import EVERYTHING, staffed_plan, with_identical_operators

import tlbo_jax as tj
from tlbo_jax import problems
from tlbo_jax.search.interface import Effort, Goal
from tlbo_jax.search.searcher import NativeSearcher

pytestmark = pytest.mark.native


def assert_refused(shop, staff, cause):
    """Both the decoder and the search must refuse the shop with this staff."""
    shop = replace(shop, general=shop.general._replace(staff=staff))
    with pytest.raises(jax.errors.JaxRuntimeError, match=cause):
        tj.decode.makespan(shop, np.zeros((2, *shop.shape)), "native").block_until_ready()
    with pytest.raises(tj.InputError, match=cause):
        problems.named("general").local_searches["tabu"].searcher(shop)


@pytest.mark.thorough
@pytest.mark.parametrize("parts", [EVERYTHING, EVERYTHING - {"downtime"}], ids=["pauses", "none"])
def test_both_back_ends_agree_on_larger_shops(parts):
    plans = [staffed_plan(seed, parts, jobs=3 + seed, steps=6, machines=5) for seed in range(12)]
    plans += [with_identical_operators(plan, 4) for plan in plans[-3:]]
    stack = tj.Instance.stack([tj.Instance.from_jobs(**plan) for plan in plans])
    layouts = map(plain.layout_of, plans)
    students = np.array([plain.students_of(x, 0, 12, stack.shape[1]) for x in layouts])

    def decoded(backend):
        kind = problems.named("general", "tardiness")

        def decode(shop, students):
            return kind.starts(shop, students, backend), kind.fitness(shop, backend)(students)

        return jax.jit(jax.vmap(decode))(stack, students)

    jax.tree.map(np.testing.assert_array_equal, decoded("jax"), decoded("native"))


@pytest.mark.parametrize(
    ("part", "place", "value", "cause"),
    [
        ("crews", np.s_[..., 0], 3, "no such operator"),
        ("crews", np.s_[..., 0], -2, "no such operator"),
        ("crews", np.s_[..., 1], -1, "crew is out of range"),
        ("crews", np.s_[..., 2], -1, "no such operator"),
        ("needs", ..., 99, "crew is out of range"),
        ("needs", ..., -1, "crew is out of range"),
        ("setups", ..., -1, "setup is negative"),
        ("calendars", ..., 99, "calendar is out of range"),
        ("calendars", ..., -1, "calendar is out of range"),
    ],
)
def test_arrays_that_are_no_staff_are_refused(part, place, value, cause):
    shop = tj.Instance.from_jobs(**staffed_plan(0))
    wrong = np.array(getattr(shop.general.staff, part))
    wrong[place] = value
    staff = shop.general.staff._replace(**{part: wrong})
    assert_refused(shop, staff, cause)


@pytest.mark.parametrize(
    ("part", "kept", "cause"),
    [
        ("crews", np.s_[..., :2], "shape"),
        ("crews", np.s_[:1], "crew is out of range"),
        ("needs", np.s_[:1], "shape"),
        ("setups", np.s_[:1], "shape"),
        ("calendars", np.s_[:1], "no such operator"),
    ],
)
def test_arrays_that_are_too_short_are_refused(part, kept, cause):
    shop = tj.Instance.from_jobs(**staffed_plan(0))
    staff = shop.general.staff._replace(**{part: getattr(shop.general.staff, part)[kept]})
    assert_refused(shop, staff, cause)


@pytest.mark.parametrize(
    ("seed", "parts", "size"),
    [
        (
            386,
            {"waits", "changeovers", "twins", "downtime"},
            {"jobs": 10, "steps": 4, "machines": 6},
        ),
        (734, {"twins", "downtime"}, {"jobs": 10, "steps": 4, "machines": 6}),
        *((seed, EVERYTHING, {"jobs": 40, "steps": 4, "machines": 4}) for seed in range(6)),
    ],
)
def test_a_searched_student_decodes_to_its_score(seed, parts, size):
    """In the first two, a crew mixes people with nobody, which a backward sweep only estimates."""
    shop = tj.Instance.from_jobs(**staffed_plan(seed, parts, **size))
    goal = Goal.TOTAL_LATENESS if shop.dates else Goal.MAKESPAN
    searcher = NativeSearcher(shop, goal=goal)
    students = np.random.default_rng(seed).random((1, 4, *shop.shape), np.float32)
    enough = np.zeros(3 if shop.dates else (), np.int32)
    arguments = np.ones((1, 4), bool), np.arange(4)[None] + seed, np.zeros(1), 2
    found = searcher.improve(students, *arguments, Effort(0, sweeps=300), enough)
    for student, fitness in zip(found.students[0], found.fitness[0], strict=True):
        schedule = tj.Schedule.from_starts(shop, *searcher.starts(student))
        assert schedule.faults(shop) == []
        assert schedule.makespan == shop.time(fitness.ravel()[-1])


def machines_of_first_schedules(operators):
    """Two machines always run, and two stop now and then. Any of them can do any job."""
    jobs = [
        [dict.fromkeys(["Day 1", "Day 2", "Long 1", "Long 2"], 3 + job % 4)] for job in range(24)
    ]
    stops = [
        (name, 20 * day + 10, 20 * day + 20) for name in ("Day 1", "Day 2") for day in range(9)
    ]
    shop = tj.Instance.from_jobs(jobs, downtime=stops, operators=operators)
    searcher = NativeSearcher(shop)
    students = np.zeros((1, 32, *shop.shape), np.float32)
    arguments = np.ones((1, 32), bool), np.arange(32)[None], np.zeros(1), 0
    found = searcher.improve(students, *arguments, Effort(0, sweeps=0), np.zeros((), np.int32))
    schedules = (tj.Schedule.from_starts(shop, *searcher.starts(x)) for x in found.students[0])
    return [{row["machine"] for row in schedule.rows()} for schedule in schedules]


def test_some_searches_keep_to_as_many_machines_as_there_are_people():
    used = machines_of_first_schedules(operators=2)
    assert {"Long 1", "Long 2"} in used
    assert any("Day 1" in machines for machines in used)


def test_no_machine_is_spare_where_there_are_people_for_all():
    assert all(len(machines) == 4 for machines in machines_of_first_schedules(operators=5))
