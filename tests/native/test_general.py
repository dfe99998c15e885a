"""The kernels of general shops."""

from dataclasses import replace

import general_oracle as plain
import jax
import numpy as np
import oracle
import pytest
from general_oracle import EVERYTHING

import tlbo_jax as tj
from tlbo_jax import problems
from tlbo_jax.search.interface import Effort
from tlbo_jax.shop.instance import as_general

pytestmark = pytest.mark.native

# Where the oracle's score has each objective. What comes after that breaks its ties.
SLOTS = {"tardiness": 0, "makespan": 1}


def search(shop, objective, students, effort, by_rule_from):
    """Searches in one run. Gives the searcher, the students and their fitness."""
    kind = problems.named("general", objective)
    searcher = kind.local_searches["tabu"].searcher(shop)
    rows = np.arange(len(students))[None]
    never = np.full(kind.objective.shape, -1)
    improved, fitness, _ = searcher.improve(
        students[None], rows >= 0, rows, np.zeros(1), by_rule_from, effort, never
    )
    return searcher, improved[0], fitness[0]


@pytest.mark.parametrize("baseline", ["0", "1"])
@pytest.mark.thorough
def test_both_back_ends_agree(baseline, monkeypatch):
    monkeypatch.setenv("TLBO_JAX_NO_AVX2", baseline)
    plans = [plain.random_plan(n, mix, 1 + n, 9, 5) for n, mix in enumerate(plain.MIXES)]
    for seed, shop in enumerate(oracle.same_shape(list(map(plain.shop_of, plans)))):
        students = oracle.random_students(seed, (21, *shop.shape))
        students[0, 0, ::7] *= 1e30  # so that most share a bucket
        for decode in tj.decode.times, tj.decode.machines, tj.decode.makespan:
            np.testing.assert_array_equal(*(decode(shop, students, x) for x in ("jax", "native")))


@pytest.mark.parametrize("mix", plain.MIXES, ids=lambda mix: "+".join(sorted(mix)))
def test_the_search_finds_what_brute_force_does(mix):
    for seed in range(6):
        plan = plain.random_plan(f"{seed}{sorted(mix)}", mix, 3, 2, 2 + seed % 2)
        shop = as_general(plain.shop_of(plan))
        scores = plain.all_scores(plan)
        for objective in ["makespan", "tardiness"] if "dates" in mix else ["makespan"]:
            kind = problems.named("general", objective)
            slot = SLOTS[objective]
            students = oracle.random_students(seed, (4, *shop.shape))
            _, improved, fitness = search(shop, objective, students, Effort(2000, sweeps=200), 2)
            found = [
                plain.score(plan, plain.timetable(plan, plain.order_of(plan, x))) for x in improved
            ]
            assert [x[slot] for x in found] == kind.objective.value(shop, fitness).tolist()
            assert min(x[slot:] for x in found) == min(x[slot:] for x in scores)
            assert kind.objective.bound(shop).tolist() <= min(fitness.tolist())


@pytest.mark.parametrize("objective", ["makespan", "tardiness"])
@pytest.mark.parametrize("effort", [Effort(0), Effort(300), Effort(0, sweeps=150)], ids=repr)
@pytest.mark.thorough
def test_every_stage_keeps_a_valid_schedule_and_never_worsens_it(objective, effort):
    kind = problems.named("general", objective)
    gained = 0
    for seed, mix in enumerate(plain.MIXES):
        plan = plain.random_plan(seed, mix | {"dates"}, 12, 8, 4)
        shop = as_general(plain.shop_of(plan))

        def value(student, plan=plan):
            placed = plain.timetable(plan, plain.order_of(plan, student))
            return plain.score(plan, placed)[SLOTS[objective]]

        students = oracle.random_students(seed, (5, *shop.shape))
        searcher, improved, fitness = search(shop, objective, students, effort, 3)
        assert list(map(value, improved)) == kind.objective.value(shop, fitness).tolist()
        gains = [value(a) - value(b) for a, b in zip(students[:3], improved, strict=False)]
        assert min(gains) >= 0
        gained += sum(gains)
        best = searcher.better_than(None)
        assert best.fitness.tolist() == min(fitness.tolist()) and searcher.better_than(best) is best
        for starts in best.starts, searcher.starts(improved[0]):
            assert kind.schedule(shop, starts).faults(shop) == []
    assert bool(gained) == (effort != Effort(0))


@pytest.mark.parametrize(
    ("part", "value", "cause"),
    [
        ("machines", 99, "machine number"),
        ("families", 99, "family"),
        ("tables", 99, "table"),
        ("calendars", 99, "calendar"),
        ("pauses", -1, "out of order"),
        ("extras", -1, "negative"),
        ("waits", -1, "negative"),
        ("links", 99, "link is out of range"),
        ("links", 0, "circle"),
    ],
)
def test_arrays_that_are_no_shop_are_refused(part, value, cause):
    shop = plain.shop_of(plain.random_plan(0, {*EVERYTHING, "downtime", "predecessors"}))
    wrong = np.full_like(getattr(shop.general, part), value)
    shop = replace(shop, general=shop.general._replace(**{part: wrong}))
    with pytest.raises(jax.errors.JaxRuntimeError, match=cause):
        tj.decode.makespan(shop, np.zeros((2, *shop.shape)), "native").block_until_ready()
    with pytest.raises(tj.InputError, match=cause):
        problems.named("general").local_searches["tabu"].searcher(shop)


@pytest.mark.parametrize("objective", ["makespan", "tardiness"])
@pytest.mark.thorough
def test_times_and_weights_at_their_limits(objective):
    third = (2**31 - 1) // 3
    jobs = [[{0: third - 9, 1: third}], [{0: third - 9}], [{0: 5}, {1: third - 9}]]
    shop = tj.Instance.from_jobs(jobs, due_dates=[0, 1, 2], weights=[third] * 3)
    students = oracle.random_students(0, (3, *shop.shape))
    _, improved, fitness = search(shop, objective, students, Effort(200, sweeps=50), 1)
    exact = problems.named("general", objective).fitness(shop, "jax")
    np.testing.assert_array_equal(exact(improved), fitness)


def test_lines_of_identical_machines_gain_from_being_known_as_twins():
    """A few ticks' difference makes them no twins, and costs next to nothing in itself."""
    totals = np.zeros(2)
    for times in np.random.default_rng(0).integers(1, 100, (6, 40, 8)).tolist():
        for apart in 0, 1:
            jobs = [
                [{5 * s + m: 100 * x + m * apart for m in range(5)} for s, x in enumerate(job)]
                for job in times
            ]
            shop = tj.Instance.from_jobs(jobs)
            students = np.zeros((1, *shop.shape), np.float32)
            _, _, fitness = search(shop, "makespan", students, Effort(0, sweeps=1500), 0)
            totals[apart] += fitness[0]
    assert totals[0] < 0.995 * totals[1]
