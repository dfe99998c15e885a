"""The kernels that decode and verify, against JAX and the oracle."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import oracle
import pytest

import tlbo_jax as tj
from tlbo_jax import tlbo
from tlbo_jax.arrays import phases
from tlbo_jax.problems.jobshop import JobShop
from tlbo_jax.search import tabu

pytestmark = pytest.mark.native
FT06 = tj.load("ft06")


@pytest.mark.thorough
def test_both_back_ends_agree_on_both_sides_of_16_bits(cpu):
    longest = [3, 4_000, 7_000, 9_000, 12_000, 33_000, 70_000, 50_000_000]
    shops = [
        oracle.random_shop(n, longest=longest[n % 8], jobs=7, steps=6, machines=9)
        for n in range(96)
    ]
    makespans = []
    for seed, shop in enumerate(oracle.same_shape(shops)):
        students = oracle.random_students(seed, (37, *shop.shape))
        expected = tj.decode.times(shop, students, "jax")
        np.testing.assert_array_equal(tj.decode.times(shop, students, "native"), expected)
        makespans.append(tj.decode.makespan(shop, students, "native"))
        np.testing.assert_array_equal(makespans[-1], np.max(expected[1], axis=(1, 2)))
    assert np.histogram(makespans, [0, 2**15, 2**16, 2**17, 2**31])[0].min() > 50


@pytest.mark.parametrize("total", range(65532, 65538))
def test_times_that_outgrow_16_bits_only_while_decoding(total):
    shop = tj.Instance.from_arrays([range(8)], [[8000] * 7 + [total - 56000]])
    assert tj.decode.makespan(shop, np.zeros((8, 1)), "native") == total


def test_a_row_long_enough_to_be_sorted(cpu):
    rng = np.random.default_rng(0)
    shop = tj.Instance.from_arrays(rng.integers(0, 2, (3, 720)), rng.integers(0, 9, (3, 720)))
    students = oracle.random_students(0, (3, *shop.shape))
    assert shop.shape[1] > 1024
    assert tj.decode.makespan(shop, students, "native").tolist() == [
        oracle.makespan(shop, x) for x in students
    ]


def test_only_selected_students_are_decoded(cpu):
    students, mask = oracle.random_students(0, (100, 6, 6)), np.arange(100) % 7 == 0
    makespans, decoded = tj.verify.gate(tj.decode.objective(FT06, "native"), students, mask)
    assert makespans.tolist() == [
        oracle.makespan(FT06, x) * m for x, m in zip(students, mask, strict=True)
    ]
    assert decoded == 16


@pytest.mark.thorough
def test_whole_runs_are_identical(cpu):
    shop = oracle.random_shop(4, jobs=8, steps=7)
    ours, theirs = (
        tj.solve(shop, runs=2, generations=30, verify="schedule", backend=x)
        for x in ("native", "jax")
    )
    assert list(map(oracle.outcome, ours.runs)) == list(map(oracle.outcome, theirs.runs))
    assert (ours.schedule, ours.backend) == (theirs.schedule, "native")


def altered(array, value):
    array = array.copy()
    array[2, 3] = value
    return array


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"machines": altered(FT06.machines, 6)}, "machine number"),
        ({"machines": altered(FT06.machines, -(2**31))}, "machine number"),
        ({"machines": altered(FT06.machines, -1)}, "follows padding"),
        ({"columns": altered(FT06.columns, 6)}, "column"),
        ({"columns": altered(FT06.columns, 0)}, "share a priority"),
        ({"durations": altered(FT06.durations, -1)}, "negative"),
        ({"durations": altered(FT06.durations, 2**31 - 1)}, "add up"),
        ({"durations": FT06.durations[:5]}, "wrong shape"),
        ({"shape": (6, 5)}, "column"),
        ({"shape": (5, 6)}, "machine number"),
    ],
)
def test_the_kernel_refuses_a_broken_shop(change, cause):
    shop = replace(FT06, **change)
    with pytest.raises((jax.errors.JaxRuntimeError, ValueError), match=cause):
        tj.decode.makespan(shop, np.zeros((2, *shop.shape)), "native").block_until_ready()
    with pytest.raises(tj.InputError, match=cause.replace("wrong ", "")):
        tabu.Tabu().searcher(shop)


def test_long_rows_are_verified_by_sorting(cpu):
    parents = np.random.default_rng(0).integers(0, 900, (1, 3000)).astype(np.float32).repeat(4, 0)
    candidates = 2 * parents
    candidates[1:, -1] += [-0.5, 0.5, 3]  # the last of its ties, so only the first keeps the order
    changed = tj.verify.sequence(parents, candidates, backend="native").tolist()
    orders = np.argsort(-np.stack([parents, candidates]), kind="stable")
    assert changed == (orders[0] != orders[1]).any(axis=1).tolist() == [False, False, True, True]


@pytest.mark.parametrize("verify", ["none", "sequence", "schedule"])
@pytest.mark.thorough
def test_the_fused_phase_gives_what_jax_gives(verify, monkeypatch):
    """State and counts, on tied priorities, in 16 and 32 bits, with and without zero durations."""

    @jax.jit
    def both(shop, students):
        verifier = None if verify == "none" else JobShop().verifier(shop, verify, "jax")
        parts = tlbo.papers_parts(students.shape[1:], "scalar", verifier)
        objective, fitness = tj.decode.objective(shop, "jax"), jax.ShapeDtypeStruct((), "int32")

        def one_run(parts, key, students, active):
            def generation(state, number):
                first = jnp.where(number, phases.TEACHER, phases.INITIAL)
                last, on = jnp.maximum(first, phases.LEARNER), active | (number < 3)
                state, counts = phases.run_phases(
                    tlbo.move, parts, objective, key + number, state, first, last, on
                )
                return state, phases.Counts(*counts)._replace(decoded=0)

            state = phases.first_class(parts, key, students.shape, fitness, students)
            return jax.lax.scan(generation, state, np.arange(12, dtype=np.uint32))

        fused = parts._replace(kernel=JobShop().phase_kernel(shop, verify, "native"))
        runs = np.arange(6, dtype=np.uint32).reshape(3, 2), students, np.array([True, False, True])
        return [jax.vmap(partial(one_run, x))(*runs) for x in (parts, fused)]

    sizes = {"jobs": 9, "steps": 8, "machines": 3}
    shops = [oracle.random_shop(n, n % 2, [3, 9, 20_000][n % 3], **sizes) for n in range(24)]
    for seed, shop in enumerate(oracle.same_shape(shops)):
        monkeypatch.setenv("TLBO_JAX_THREADS", str(1 + seed % 5))
        monkeypatch.setenv("TLBO_JAX_NO_AVX2", str(seed // 12))
        students = np.nan_to_num(oracle.random_students(seed, (3 * 70, *shop.shape))).clip(-9, 9)
        plain, fused = both(shop, students.reshape(3, 70, *shop.shape))
        jax.tree.map(np.testing.assert_array_equal, plain, fused)
        assert (plain[1].unmoved.sum() > 0) == (verify != "none")


@pytest.mark.parametrize("width", [2, 9, 17, 25, 33, 41, 256, 257, 65_537])
@pytest.mark.parametrize("baseline", ["0", "1"])
@pytest.mark.thorough
def test_rows_of_any_length(width, baseline, monkeypatch):
    """Each width has its blocks of vectors, and the last three tags that just fit or do not."""
    monkeypatch.setenv("TLBO_JAX_NO_AVX2", baseline)
    lengths = [width // 2, width - width // 2]
    shop = tj.Instance.from_arrays(
        [[0] * n + [1] for n in lengths], [[1] * (n + 1) for n in lengths]
    )
    students = oracle.random_students(width, (3, *shop.shape))
    starts = np.asarray(tj.decode.times(shop, students, "native")[0])
    np.testing.assert_array_equal(
        starts[width % 3], oracle.giffler_thompson(shop, students[width % 3])
    )
