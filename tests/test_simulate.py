"""The simulation against the oracle, its back ends against each other, and its screen."""

from functools import partial

import general_oracle as plain
import jax
import jax.numpy as jnp
import numpy as np
import oracle
import pytest
from general_oracle import PLAN, SHOP
from helpers import KEY

import tlbo_jax as tj
from tlbo_jax.simulation import batches
from tlbo_jax.simulation.running import Sizes
from tlbo_jax.simulation.tables import Queues, tables_of

FT06 = tj.load("ft06")
NAMES = "makespan", "tardiness", "flowtime", "max-tardiness", "late-jobs"


def oracle_ends(plan, student, factors):
    """Whole factors keep all times whole, so the oracle can count them tick by tick."""
    jobs = [
        [{x: time * int(factors[j, s]) for x, time in step.items()} for s, step in enumerate(route)]
        for j, route in enumerate(plan["jobs"])
    ]
    placed = plain.timetable(plan | {"jobs": jobs}, plain.order_of(plan, student))
    return [placed[job, len(route) - 1][2] for job, route in enumerate(jobs)]


def whole_factors(count, shop):
    return np.random.default_rng(0).integers(0, 4, (count, *shop.machines.shape[-2:]))


@pytest.mark.thorough
def test_it_equals_the_oracle_on_a_stack_of_every_mix(backend):
    plans = [plain.random_plan(seed, mix) for seed, mix in enumerate(plain.MIXES)]
    stack = tj.Instance.stack(list(map(plain.shop_of, plans)))
    students = oracle.random_students(0, (2, *stack.shape))
    factors = whole_factors(5, stack)
    found = jax.vmap(lambda shop: tj.simulate.ends(shop, students, factors, backend))(stack)
    expected = [[[oracle_ends(x, y, z) for z in factors] for y in students] for x in plans]
    assert found.tolist() == expected


def test_a_classic_shop_keeps_the_queues_of_its_schedule(backend):
    routes = [[0, 1, 0, 2], [2, 2], [1, 0, 3], [3], [0, 3, 1, 2, 1]]
    shop = tj.Instance.from_arrays(routes, [np.arange(len(x)) * 3 % 5 + 1 for x in routes])
    plan = {"jobs": [[{machine: time} for machine, time in job] for job in oracle.jobs_of(shop)]}
    students = oracle.random_students(1, (3, *shop.shape))
    factors = whole_factors(4, shop)
    found = tj.simulate.ends(shop, students, factors, backend)
    for student, by_scenario in zip(students, found.tolist(), strict=True):
        starts = oracle.giffler_thompson(shop, student)
        cells = [(j, s, x) for j, route in enumerate(routes) for s, x in enumerate(route)]
        order = sorted(cells, key=lambda cell: starts[cell[:2]])
        for own, ends in zip(factors, by_scenario, strict=True):
            jobs = [
                [{x: t * own[j, s] for x, t in step.items()} for s, step in enumerate(route)]
                for j, route in enumerate(plan["jobs"])
            ]
            placed = plain.timetable({"jobs": jobs}, order)
            assert ends == [placed[j, len(route) - 1][2] for j, route in enumerate(routes)]


def test_a_trace_names_what_each_operation_queued_behind(backend):
    shop = tj.Instance.from_arrays([[0, 1], [0, 1], [1]], [[3, 1], [2, 4], [1]])
    order = np.array([[4, 0, 2, 1, 3, 5]], np.int32)
    factors = np.tile(np.float32([1, 7]), (6, 1))
    queues = Queues(order, np.zeros_like(order))
    _, trace = batches.traced(Sizes(3, 2), backend, tables_of(shop), factors, queues)
    assert trace.times.tolist() == [[3, 4, 5, 9, 1, 0]]
    assert trace.blockers.tolist() == [[-1, -1, 0, -1, -1, -1]]


@pytest.mark.parametrize("name", plain.SIMULATED)
@pytest.mark.thorough
def test_the_gpu_kernel_gives_the_bits_that_jax_does(name):
    case = plain.simulation_case(name)
    np.testing.assert_array_equal(tj.simulate.ends(*case, "warp"), tj.simulate.ends(*case, "jax"))


@pytest.mark.parametrize("general", [False, True])
@pytest.mark.thorough
def test_the_gpu_kernels_self_test_can_pass_and_fail(general, monkeypatch):
    def run(name, own, reference, example):
        arguments = example(np.random.default_rng(0))
        return all(map(np.array_equal, jax.jit(own)(*arguments), jax.jit(reference)(*arguments)))

    monkeypatch.setattr(batches.selftest, "passes", run)
    assert batches._trusts_warp(general)
    sound = batches._in_warp
    monkeypatch.setattr(batches, "_in_warp", lambda *x: jax.tree.map(jnp.negative, sound(*x)))
    assert not batches._trusts_warp(general)


def test_factors_have_the_mean_one_and_their_spread():
    spread = np.tile([0, 0.1, 0.3, 0.3, 0.3, 1], (6, 1))
    factors = np.asarray(tj.simulate.factors(KEY, FT06, 20_000, spread))
    assert (factors[..., 0] == 1).all() and factors.min() > 0
    np.testing.assert_allclose(factors.mean(axis=(0, 1)), 1, atol=0.01)
    np.testing.assert_allclose(factors.std(axis=(0, 1)), spread[0], rtol=0.03)


@pytest.mark.parametrize("name", NAMES)
def test_an_objective_is_the_mean_of_its_formula(name):
    student = oracle.random_students(3, (1, *SHOP.shape))[0]
    factors = whole_factors(7, SHOP)
    ends = np.array([oracle_ends(PLAN, student, x) for x in factors])
    weights = np.array(PLAN["weights"])
    late = np.maximum(ends - [np.inf if x is None else x for x in PLAN["due_dates"]], 0)
    expected = {
        "makespan": ends.max(axis=1),
        "tardiness": late @ weights,
        "flowtime": (ends - [x[0] for x in PLAN["releases"]]) @ weights,
        "max-tardiness": (late * weights).max(axis=1),
        "late-jobs": (late > 0) @ weights,
    }[name]
    traced = jax.jit(lambda shop: tj.simulate.objective(shop, factors, name)(student))
    assert traced(SHOP) == pytest.approx(expected.mean())


def test_a_function_gets_the_ends_in_the_shops_unit():
    shop = tj.Instance.from_arrays([[0], [0]], [[1.25], [0.5]])
    mean = tj.simulate.objective(shop, [[[1], [1]], [[2], [1]]], lambda ends: (ends**2).sum())
    assert mean([[1, 0]]) == pytest.approx((1.25**2 + 1.75**2 + 2.5**2 + 3**2) / 2)
    assert shop.time(np.float32(112.5)) == 1.125 and FT06.time(jnp.float32(2.5)) == 2.5


@pytest.mark.parametrize("objective", [*NAMES, lambda ends: jnp.sqrt(ends).sum() - 50])
@pytest.mark.parametrize("pauses", [False, True])
@pytest.mark.thorough
def test_a_screen_never_exceeds_its_objective(objective, pauses):
    shop = SHOP if pauses else plain.shop_of(PLAN | {"downtime": []})
    students = oracle.random_students(0, (40, *shop.shape))
    for spread in 0, 1e-4, 0.3:  # with little spread, only the margin keeps it below
        factors = tj.simulate.factors(KEY, shop, 37, spread)
        means = jax.vmap(tj.simulate.objective(shop, factors, objective))(students)
        bounds = jax.vmap(tj.simulate.screen(shop, factors, objective))(students)
        assert (bounds <= means).all()
        assert spread > 0 or np.allclose(bounds, means, rtol=1e-3, atol=0.1)


@pytest.mark.thorough
@pytest.mark.cpu
def test_the_gate_simulates_what_the_mask_selects(backend):
    students = oracle.random_students(0, (50, *FT06.shape))
    mean = tj.simulate.objective(FT06, tj.simulate.factors(KEY, FT06, 256, 0.2), backend=backend)
    mask = np.arange(50) % 7 == 0
    values, computed = tj.verify.gate(mean, students, mask)
    np.testing.assert_array_equal(values, np.where(mask, jax.vmap(mean)(students), 0))
    assert computed == 8


def test_no_students_and_any_batch():
    factors = whole_factors(3, FT06)
    assert tj.simulate.ends(FT06, np.zeros((0, 6, 6)), factors).shape == (0, 3, 6)
    students = oracle.random_students(0, (4, 6, 6)).reshape(2, 2, 6, 6)
    mapped = jax.vmap(jax.vmap(partial(tj.simulate.ends, FT06, factors=factors)))(students)
    np.testing.assert_array_equal(mapped, tj.simulate.ends(FT06, students, factors))


ONES = np.ones((2, 6, 6))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tj.simulate.factors(KEY, FT06, 9), "give a spread"),
        (lambda: tj.simulate.factors(KEY, FT06, 9, "20%"), "such as 0.2"),
        (lambda: tj.simulate.factors(KEY, FT06, 9, -0.1), "at least 0, not -0.1"),
        (lambda: tj.simulate.factors(KEY, FT06, 9, [0.1] * 5), r"shape \(5,\)"),
        (lambda: tj.simulate.factors(KEY, FT06, 0, 0.1), "count must be"),
        (lambda: tj.simulate.factors(KEY, FT06, 10**9, 0.1), "past the limit"),
        (lambda: tj.simulate.ends(FT06, ONES, ONES[0]), r"needs \(N, 6, 6\)"),
        (lambda: tj.simulate.ends(FT06, ONES[:, 1:], ONES), "priorities have shape"),
        (lambda: tj.simulate.ends(FT06, ONES, ONES * [[[1]], [[np.nan]]]), r"nan at \[1, 0, 0\]"),
        (lambda: tj.simulate.ends(FT06, np.ones((10**4, 6, 6)), np.ones((10**4, 6, 6))), "limit"),
        (lambda: tj.simulate.objective(FT06, ONES, "tardiness"), "due dates"),
        (lambda: tj.simulate.objective(FT06, ONES, "speed"), "must be one of"),
        (lambda: tj.simulate.objective(FT06, ONES)(ONES), "takes one student"),
        (lambda: tj.simulate.screen(FT06, ONES, lambda ends: ends), "must return a scalar"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(tj.InputError, match=cause):
        call()
