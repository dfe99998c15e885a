"""The searches of job shops and flow shops, called directly."""

from itertools import permutations

import chex
import numpy as np
import oracle
import pytest
from helpers import KEY, search

import tlbo_jax as tj
from tlbo_jax.problems.jobshop import JobShop
from tlbo_jax.search import greedy, tabu

pytestmark = pytest.mark.native
FT06 = tj.load("ft06")


def test_the_search_refuses_students_of_another_shape():
    with pytest.raises(tj.InputError, match="shape"):
        search(FT06, np.zeros((3, 6, 5)))


def test_searched_students_decode_to_the_makespan_found(cpu):
    """A cycle, a stale head or a wrong write-back would each break this."""
    sizes = {"jobs": 8, "steps": 7}
    shops = [
        oracle.random_shop(n, longest=[1, 3, 30, 30_000_000][n % 4], machines=1 + n % 5, **sizes)
        for n in range(150)
    ]
    gained = 0
    for seed, shop in enumerate(oracle.same_shape(shops)):
        students = oracle.random_students(seed, (3, *shop.shape))
        _, unsearched = search(shop, students, patience=0)
        improved, found = search(shop, students)
        assert found.tolist() == [oracle.makespan(shop, x) for x in improved]
        assert (found <= unsearched).all()
        gained += (found < unsearched).sum()
    assert gained > 100


@pytest.mark.parametrize("sweeps", [0, 1, 2, 40])
def test_first_schedules_and_sweeps_are_valid_at_every_step(sweeps):
    """The incumbent is whichever pass or sweep was best, in either direction."""
    gained = 0
    for seed in range(120):
        sizes = {"jobs": 12, "steps": 9, "machines": 1 + seed % 6}
        shop = oracle.random_shop(seed, longest=[0, 1, 3, 30, 19_000_000][seed % 5], **sizes)
        students, searcher = (
            oracle.random_students(seed, (5, *shop.shape)),
            tabu.Tabu().searcher(shop),
        )
        _, unswept = search(shop, students, 0, by_rule_from=2)
        improved, found = search(
            shop, students, 0, searcher=searcher, by_rule_from=2, sweeps=sweeps
        )
        assert found.tolist() == [oracle.makespan(shop, x) for x in improved]
        best = searcher.better_than(None)
        for starts, makespan in (
            (best.starts, best.fitness),
            (searcher.starts(improved[0]), found[0]),
        ):
            schedule = tj.Schedule.from_starts(shop, starts)
            assert schedule.faults(shop) == [] and schedule.makespan == makespan
        assert found.min() <= best.fitness
        gained += unswept.sum(dtype=int) > found.sum(dtype=int)
    assert gained > 20 if sweeps else not gained


@pytest.mark.thorough
def test_the_annealing_with_every_kind_of_vector(cpu):
    """Long queues, and more machines than a word has bits."""
    for jobs, machines in (30, 5), (6, 70):
        shop = tj.Instance.random(KEY, jobs, machines)
        students = oracle.random_students(0, (5, *shop.shape))
        both = (tj.anneal(KEY, shop, students, sweeps=20, backend=x) for x in ("native", "jax"))
        chex.assert_trees_all_equal(*both)


def test_the_left_shift_is_pythons(monkeypatch):
    for seed in range(60):
        shop = oracle.random_shop(seed, longest=1 + seed % 9, jobs=40, steps=8, machines=3)
        durations = np.asarray(shop.durations)
        in_job_order = (durations.cumsum() - durations.ravel()).reshape(durations.shape)
        schedule = tj.Schedule.from_starts(shop, in_job_order)
        in_kernel = JobShop().student(shop, schedule)
        with monkeypatch.context() as patch:
            patch.setattr("tlbo_jax.native.missing", lambda: "it is hidden")
            np.testing.assert_array_equal(in_kernel, JobShop().student(shop, schedule))


def test_iterated_greedy_against_every_order(cpu):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        jobs, machines = rng.integers(1, 7), rng.integers(1, 6)
        durations = rng.integers(0, [2, 20, 60_000_000][seed % 3], (jobs, machines))
        shop = tj.Instance.from_arrays([rng.permutation(machines)] * jobs, durations)
        spans = {x: oracle.line_makespan(durations, x) for x in permutations(range(jobs))}
        students, searcher = oracle.random_students(seed, (2, jobs)), greedy.Greedy().searcher(shop)
        improved, found = search(shop, students, 0, searcher=searcher, by_rule_from=1, sweeps=200)
        assert [spans[tuple(np.argsort(-x))] for x in improved] == [min(spans.values())] * 2
        for starts in searcher.better_than(None).starts, searcher.starts(improved[0]):
            schedule = tj.Schedule.from_starts(shop, starts)
            assert schedule.faults(shop) == [] and schedule.makespan == found[0] == found[1]


def test_meeting_the_goal_gives_up_later_students_at_any_thread_count(cpu):
    students = oracle.random_students(0, (6, 6, 6))
    _, found = search(FT06, students, 10**9, goal=55, mask=np.arange(6) > 0)
    assert found.tolist() == [-1, 55, -1, -1, -1, -1]


def test_a_searcher_has_the_best_schedule_and_halts():
    students, searcher = oracle.random_students(0, (3, 6, 6)), tabu.Tabu().searcher(FT06)
    assert searcher.better_than(None) is None
    search(FT06, students, 500, searcher=searcher)
    best = searcher.better_than(None)
    schedule = tj.Schedule.from_starts(FT06, best.starts)
    assert (best.run, best.fitness, schedule.makespan, schedule.faults(FT06)) == (7, 55, 55, [])
    assert searcher.better_than(best) is best
    searcher.halt()
    first, *others = search(FT06, students, 2**31 - 1, searcher=searcher, sweeps=2**60)[1]
    assert first > 55 and others == [-1, -1]
