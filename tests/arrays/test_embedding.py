"""The library inside other people's JAX programs."""

import decimal
import gc
import pickle
import weakref
from dataclasses import replace
from functools import partial

import chex
import jax
import jax.numpy as jnp
import numpy as np
import oracle
import pytest
from helpers import KEY, evolve, sphere

import tlbo_jax as tj

FT06 = tj.load("ft06")
HOURS = tj.Instance.from_arrays([[0, 1], [1, 0]], [[1.5, 2.25], [1, 0.5]])
STUDENTS = np.random.default_rng(0).random((4, 6, 6), np.float32)
STRICT = {
    "JAX_NUMPY_RANK_PROMOTION": "raise",
    "JAX_NUMPY_DTYPE_PROMOTION": "strict",
    "JAX_TRANSFER_GUARD": "disallow",
    "JAX_CHECK_TRACER_LEAKS": "1",
}


def run_guest(spawn, name, *arguments, **environment):
    """These try tracing and partitioning, so XLA need not optimise what they compile."""
    environment |= {"PYTHONPATH": ".", "JAX_DISABLE_MOST_OPTIMIZATIONS": "1"}
    process = spawn(f"tests/arrays/guests/{name}.py", *arguments, **environment)
    return process.communicate(timeout=1200)  # minutes of compiling, beside other tests


def test_the_public_api_under_all_strict_flags(spawn):
    out, err = run_guest(spawn, "strict", **STRICT)
    assert out == "done\n", err


def test_shard_map_and_meshes(backend, spawn):
    out, err = run_guest(spawn, "meshes", backend, JAX_NUM_CPU_DEVICES="2")
    assert out == "done\n", err


@pytest.mark.slow
def test_a_reinforce_loss(backend):
    verify = tj.verify.schedule(FT06, backend)
    algorithm = tj.TLBO(tj.decode.objective(FT06, backend), FT06.shape, 4, verify=verify)

    def loss(x):
        return x.sum() * algorithm.step(KEY, algorithm.init(KEY, x))[0].fitness.min()

    value, gradient = jax.jit(jax.value_and_grad(loss))(STUDENTS)
    np.testing.assert_allclose(gradient, value / STUDENTS.sum(), rtol=1e-5)


@pytest.mark.slow
def test_the_gates_gradient_is_that_of_the_selected_rows():
    rows, mask = jnp.array([4.0, -1, 9]), jnp.array([True, False, True])

    def loss(scale, rows):
        return tj.verify.gate(lambda x: scale * jnp.sqrt(x), rows, mask, tile=1)[0].sum()

    by_scale, by_rows = jax.grad(loss, (0, 1))(12.0, rows)
    assert by_scale == 5 and by_rows.tolist() == [3, 0, 2]
    assert jax.vmap(jax.grad(loss), (0, None))(jnp.ones(2), rows).tolist() == [5, 5]

    def best(centre):
        algorithm = tj.TLBO(lambda x: sphere(x - centre), 2, 4, verify="none")
        state = algorithm.step(KEY, algorithm.init(KEY))[0]
        return state.fitness.min(), state.population[state.fitness.argmin()]

    gradient, student = jax.grad(best, has_aux=True)(jnp.array([0.3, 0.4]))
    np.testing.assert_allclose(gradient, 2 * (np.array([0.3, 0.4]) - student), atol=1e-6)


@pytest.mark.slow
def test_eager_calls_compile_once(compilations):
    algorithm = tj.TLBO(tj.decode.objective(FT06), FT06.shape, 4)
    line = tj.Instance.from_arrays([[0, 1]] * 6, np.ones((6, 2)))

    in_jax = tj.decode.objective(FT06, "jax")

    def everything():
        state, _ = algorithm.step(KEY, algorithm.init(KEY, STUDENTS))
        proposal = algorithm.ask(KEY, state)
        mask = tj.verify.sequence(state.population, proposal.candidates, backend="jax")
        fitness, _ = tj.verify.gate(tj.decode.objective(FT06), proposal.candidates, mask)
        algorithm.tell(state, proposal, fitness)
        tj.verify.gate(in_jax, STUDENTS, mask)
        tj.verify.gate(sphere, STUDENTS, mask)
        tj.flowshop.times(line, STUDENTS)

    everything()
    compilations.clear()
    everything()
    assert not compilations


def test_an_algorithm_that_has_run_pickles_and_is_freed():
    algorithm = tj.TLBO(sphere, np.int64(3), np.int64(4))
    state, alive = algorithm.init(KEY), weakref.ref(algorithm)
    chex.assert_trees_all_equal(pickle.loads(pickle.dumps(algorithm)).init(KEY), state)
    del algorithm
    gc.collect()
    assert alive() is None


def test_the_unit_passes_through_jax():
    moved = jax.device_put(HOURS)
    assert moved.lower_bound == tj.solve(moved, generations=1).makespan == 3.75
    assert jax.jit(lambda shop: shop.time(shop.durations))(HOURS)[0].tolist() == [1.5, 2.25]
    assert HOURS.time(np.array([375, 10])).tolist() == [3.75, 0.1]
    assert FT06.time(jnp.arange(2)).tolist() == [0, 1]
    stack = tj.Instance.stack([HOURS, FT06])
    assert stack.lower_bound.tolist() == [3.75, FT06.lower_bound]
    assert stack.total_duration.tolist() == [5.25, 197] and stack.num_operations.tolist() == [4, 36]


def test_other_durations(backend):
    @jax.jit
    def noisy(noise):
        shop = FT06.with_durations(FT06.durations + noise)
        return shop, tj.decode.makespan(shop, STUDENTS, backend)

    noise = 4 * np.random.default_rng(0).normal(size=(6, 6))
    shop, makespans = noisy(noise)
    np.testing.assert_array_equal(shop.durations, np.maximum(np.round(FT06.durations + noise), 0))
    assert makespans.tolist() == [oracle.makespan(shop, x) for x in STUDENTS]
    doubled = FT06.with_durations(2 * FT06.durations)
    assert (doubled.lower_bound, doubled.best_known) == (2 * FT06.lower_bound, None)


def test_replaced_durations_give_no_garbage():
    def decode(durations):
        return tj.decode.makespan(replace(FT06, durations=durations), STUDENTS, "jax")

    for bad in FT06.durations + 0.4, -FT06.durations, FT06.durations * 2e8:
        with pytest.raises(tj.InputError, match="with_durations"):
            decode(bad)
    with pytest.warns(UserWarning, match="rounded"):
        assert (jax.jit(decode)(FT06.durations + 0.4) == decode(FT06.durations * 1.0)).all()
    assert (jax.jit(decode)(-FT06.durations) == 2**31 - 1).all()


@pytest.mark.cpu
def test_a_traced_job_shop_is_no_flow_shop():
    lines = [tj.Instance.from_arrays([list(range(n))] * n, np.ones((n, n))) for n in (2, 6)]
    makespans = jax.jit(jax.vmap(tj.flowshop.makespan))
    assert makespans(tj.Instance.stack(lines), STUDENTS[:2, 0]).tolist() == [3, 11]
    with pytest.raises(Exception, match="no flow shop"):
        jax.jit(tj.flowshop.makespan)(FT06, STUDENTS[0, 0]).block_until_ready()
    with pytest.raises(Exception, match="no flow shop"):
        makespans(tj.Instance.stack([lines[0], FT06]), STUDENTS[:2, 0]).block_until_ready()


def test_a_short_decimal_context_changes_nothing(tmp_path):
    (tmp_path / "shop.txt").write_text("1 2\n0 123.45 1 1000.01\n")
    with decimal.localcontext(prec=3):
        for shop in (
            tj.Instance.from_arrays([[0, 1]], [[123.45, 1000.01]]),
            tj.load(tmp_path / "shop.txt"),
        ):
            schedule = tj.Schedule.from_starts(shop, [[0, 12345]])
            schedule.save(tmp_path / "s.csv")
            assert tj.Schedule.load(tmp_path / "s.csv").faults(shop) == []
            assert schedule.makespan == 1123.46
        assert tj.solve(shop, target=1123.46, warm_start=tmp_path / "s.csv").stop_reason == "target"


@pytest.mark.slow
def test_raos_learner_leaves_the_first_classs_hull():
    def final(**options):
        algorithm = tj.TLBO(lambda x: sphere(x - 5), 5, verify="none", **options)
        return jax.jit(partial(evolve, algorithm, generations=200))(KEY)[0]

    assert final().fitness.min() > 1 and final(learner="rao").fitness.min() < 1e-6
    low, high = np.array([-9, -9, 6, 0, 0]), np.array([9, 2, 9, 0, 9])
    boxed = final(learner="rao", bounds=(low, high))
    assert ((low <= boxed.population) & (boxed.population <= high)).all()
    np.testing.assert_allclose(boxed.fitness.min(), 9 + 1 + 25, rtol=1e-5)


def test_bounds_hold_the_first_class():
    students = tj.TLBO(None, 2, 500, bounds=(-8, [2, 4])).init(KEY, [[9, -9]]).population
    assert students[0].tolist() == [2, -8]
    np.testing.assert_allclose(students[1:].min(axis=0), -8, atol=0.2)
    np.testing.assert_allclose(students[1:].max(axis=0), [2, 4], atol=0.2)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tj.TLBO(sphere, {"w": (2, 3)}), "ravel_pytree"),
        (lambda: tj.TLBO(sphere, 2.5), "whole numbers"),
        (lambda: tj.TLBO(sphere, 3, 4.5), "population must"),
        (lambda: tj.TLBO(sphere, 3, learner="other"), "learner must"),
        (lambda: tj.TLBO(sphere, 3, bounds=(1, 0)), "low <= high"),
        (lambda: tj.TLBO(sphere, 3, bounds=(0, np.inf)), "finite"),
        (lambda: tj.TLBO(sphere, 3, bounds=(0, [1, 2])), r"shape \(3,\)"),
        (lambda: tj.TLBO(sphere, 3, bounds=5), r"\(low, high\)"),
        (lambda: tj.solve(FT06, warm_start="missing.csv"), "missing.csv"),
        (lambda: tj.solve(FT06, warm_start=STUDENTS), "Schedule or a path"),
        (lambda: FT06.with_durations(np.ones(6)), "shape"),
        (lambda: FT06.with_durations(np.full((6, 6), np.nan)), "add up to nan"),
    ],
)
def test_bad_arguments(call, cause):
    with pytest.raises(tj.InputError, match=cause):
        call()


def test_a_stack_has_a_length_and_members():
    stack = tj.Instance.stack([HOURS, FT06, HOURS])
    assert (len(stack), len(stack[1:]), len(stack[[0, 2]])) == (3, 2, 2)
    assert [shop.total_duration for shop in stack] == [5.25, 197, 5.25]
    assert stack[-2].shape == stack.shape and (stack[-2].durations == FT06.durations).all()
    assert jax.jit(lambda index: stack[index].durations.sum())(1) == 197
    with pytest.raises(IndexError, match="no shop 3"):
        jax.device_put(stack)[3]
    with pytest.raises(TypeError, match="one shop"):
        len(FT06)
    assert FT06 and not np.iterable(FT06) and np.array([FT06, HOURS]).shape == (2,)
