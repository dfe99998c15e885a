"""`tj.anneal`, and its kernels against the JAX that defines it."""

from functools import partial

import chex
import jax
import numpy as np
import oracle
import pytest
from helpers import KEY

import tlbo_jax as tj
from tlbo_jax.annealing import batches
from tlbo_jax.annealing.waves import FULL_HEAT, Cooling

FT06 = tj.load("ft06")
# Ragged, with revisits. Some have only zeros, and some add up to nearly 2^31.
SHOPS = oracle.same_shape(
    [
        oracle.random_shop(n, 0, [0, 1, 3, 30, 19_000_000][n % 5], 12, 1 + n % 6, 9)
        for n in range(60)
    ]
)
STACK = tj.Instance.stack(SHOPS)
STUDENTS = oracle.random_students(0, (3, *STACK.shape))


def of_all_shops(**options):
    anneal = partial(tj.anneal, students=STUDENTS, **options)
    return jax.device_get(jax.vmap(anneal)(jax.random.split(KEY, len(SHOPS)), STACK))


@pytest.mark.thorough
def test_students_decode_to_their_makespans_and_none_gets_worse():
    before = np.array([[oracle.makespan(shop, x) for x in STUDENTS] for shop in SHOPS])
    gains = []
    for sweeps in 0, 1, 2, 31:
        students, makespans = of_all_shops(sweeps=sweeps, backend="jax")
        decoded = [[oracle.makespan(SHOPS[i], x) for x in row] for i, row in enumerate(students)]
        assert makespans.tolist() == decoded and (makespans <= before).all()
        gains.append((makespans < before).sum())
    assert gains[-1] > gains[0] + 40


@pytest.mark.parametrize(
    "backend", [pytest.param("native", marks=[pytest.mark.native, pytest.mark.cpu]), "warp"]
)
@pytest.mark.thorough
def test_the_kernels_give_what_jax_does(backend):
    for options in (
        {"sweeps": 0},
        {"sweeps": 7, "heat": 4},
        {"sweeps": 30},
        {"heat": 0, "sweeps": 4},
    ):
        chex.assert_trees_all_equal(*(of_all_shops(**options, backend=x) for x in (backend, "jax")))


@pytest.mark.thorough
def test_the_waves_that_a_gpu_makes_in_excess_change_nothing():
    owners = np.arange(len(SHOPS), dtype=np.int32)
    cooling = Cooling(owners.astype(np.uint32), owners * (FULL_HEAT // 60), owners % 7)
    given = STACK, owners, (STUDENTS[owners % 3], cooling)
    strided = (jax.jit(partial(batches._in_jax, len(SHOPS), stride=x)) for x in (1, 11))
    chex.assert_trees_all_equal(*(x(*given) for x in strided))


def test_a_shop_in_a_stack_gets_what_it_does_alone():
    together = of_all_shops(sweeps=9)
    for i, key in list(enumerate(jax.random.split(KEY, len(SHOPS))))[::7]:
        alone = tj.anneal(key, SHOPS[i], STUDENTS, sweeps=9)
        chex.assert_trees_all_equal(alone, (together[0][i], together[1][i]))


@pytest.mark.slow
@pytest.mark.native
@pytest.mark.parametrize(("jobs", "machines"), [(4, 300), (70, 70)])
def test_more_machines_than_threads_and_too_much_for_shared_memory(jobs, machines):
    shop = tj.Instance.random(KEY, jobs, machines)
    block, students = batches._block(shop), oracle.random_students(0, (2, *shop.shape))
    assert block.threads < machines or not block.shared_words
    backends = "jax", "native", "warp"
    chex.assert_trees_all_equal(
        *(tj.anneal(KEY, shop, students, sweeps=5, backend=x) for x in backends)
    )


def test_more_sweeps_give_shorter_schedules():
    shop = tj.load("abz7")
    students = np.random.default_rng(0).random((2, 2, *shop.shape))
    few, many = (tj.anneal(KEY, shop, students, sweeps=x)[1] / shop.best_known for x in (30, 1000))
    assert many.shape == (2, 2) and many.mean() < 1.04 < few.mean() < 1.12


def test_the_key_decides_and_equal_students_part():
    students = np.zeros((2, 6, 6))
    first, again, other = (
        tj.anneal(jax.random.key(x), FT06, students, sweeps=3) for x in (1, 1, 2)
    )
    chex.assert_trees_all_equal(first, again)
    assert (first[0] != other[0]).any() and (first[0][0] != first[0][1]).any()


def test_one_student_and_none():
    for batch in (), (0,):
        students, makespans = tj.anneal(KEY, FT06, np.zeros((*batch, 6, 6)), sweeps=3)
        assert (students.shape, makespans.shape) == ((*batch, 6, 6), batch)


@pytest.mark.thorough
def test_a_gradient_passes_it_by(backend):
    def loss(x):
        return x.sum() * tj.anneal(KEY, FT06, x, sweeps=300, backend=backend)[1]

    student = np.random.default_rng(0).random((6, 6), np.float32)
    assert (jax.grad(loss)(student) == tj.anneal(KEY, FT06, student, sweeps=300)[1]).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sweeps": -1}, "sweeps must be"),
        ({"sweeps": 2.5}, "sweeps must be"),
        ({"heat": float("nan")}, "heat must be"),
        ({"students": np.zeros((6, 5))}, "shape"),
        ({"backend": "cuda"}, "backend"),
        ({"shop": "ft06"}, "must be a tj.Instance, not str"),
        ({"shop": tj.Instance.from_jobs([[{0: 1, 1: 2}]])}, "alternative machines.*improve does"),
    ],
)
def test_bad_arguments(change, cause):
    with pytest.raises(tj.InputError, match=cause):
        tj.anneal(KEY, **{"shop": FT06, "students": np.zeros((6, 6))} | change)
