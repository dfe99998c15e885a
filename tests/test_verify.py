import itertools
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import oracle
import pytest

import tlbo_jax as tj


def nearby(seed, shape):
    """Parents, and candidates that differ from them in an entry or two."""
    rng = np.random.default_rng(seed)
    parents = oracle.random_students(seed, shape)
    others = oracle.random_students(seed + 1, shape)
    return parents, np.where(rng.random(shape) < 2 / parents[0].size, others, parents)


def test_the_papers_vectors_sort_alike(backend):
    parents = np.array([[0.98, 0.23, 0.51, 0.48]] * 2)
    candidates = np.array([[0.67, 0.02, 0.54, 0.17], [0.67, 0.02, 0.54, 0.55]])
    assert tj.verify.sequence(parents, candidates, backend=backend).tolist() == [False, True]


def test_sequence_against_sorting(backend):
    lengths = np.array([7, 0, 3, 1])
    parents, candidates = nearby(0, (600, 4, 7))

    def orders(student):
        return [
            sorted(range(n), key=lambda k: oracle.rank_key(row[k]))
            for row, n in zip(student.tolist(), lengths, strict=True)
        ]

    expected = [orders(a) != orders(b) for a, b in zip(parents, candidates, strict=True)]
    sequence = jax.jit(partial(tj.verify.sequence, backend=backend))
    assert sequence(parents, candidates, row_lengths=lengths).tolist() == expected
    assert 100 < sum(expected) < 500


@pytest.mark.thorough
def test_schedule_skips_exactly_the_unchanged(backend):
    @jax.jit
    def masks(shop, parents, candidates):
        verifier = tj.verify.schedule(shop, backend)
        by_rows = tj.verify.sequence(
            parents, candidates, row_lengths=shop.row_lengths, backend=backend
        )
        return verifier.changed(parents, candidates, jax.vmap(verifier.memo)(parents)), by_rows

    shops = [
        oracle.random_shop(seed, shortest=seed % 2, longest=3, machines=3) for seed in range(120)
    ]
    beyond_sequence = changed_count = 0
    for seed, shop in enumerate(oracle.same_shape(shops)):
        parents, candidates = nearby(seed, (30, *shop.shape))
        mask, by_rows = map(np.asarray, masks(shop, parents, candidates))
        decoded = [[oracle.giffler_thompson(shop, x) for x in xs] for xs in (parents, candidates)]
        changed = np.not_equal(*decoded).any(axis=(1, 2))
        assert (changed <= mask).all() and (mask <= by_rows).all()
        if seed % 2:  # no zero durations
            np.testing.assert_array_equal(mask, changed)
        beyond_sequence += (by_rows & ~mask).sum()
        changed_count += changed.sum()
    assert min(beyond_sequence, changed_count) > 100


@pytest.mark.parametrize("share", [0.0, 0.3, 1.0])
def test_the_gate_calls_only_selected_rows_across_runs(share):
    seen = []

    def function(row):
        jax.debug.callback(lambda x: seen.append(int(x)), row)
        return {"twice": 2 * row}

    rows = np.arange(60).reshape(3, 20)
    mask = np.random.default_rng(0).random(rows.shape) < share
    values, computed = jax.jit(jax.vmap(partial(tj.verify.gate, function, tile=8)))(rows, mask)
    np.testing.assert_array_equal(values["twice"], 2 * rows * mask)
    jax.effects_barrier()
    assert set(seen) == set(rows[mask])
    assert len(seen) == computed.sum() == -(-mask.sum() // 8) * 8


def test_the_gate_with_a_mapped_closure():
    rows, mask = jnp.arange(5.0), jnp.array([1, 0, 1, 1, 0], bool)
    values, _ = jax.vmap(lambda scale: tj.verify.gate(lambda x: scale * x, rows, mask))(
        jnp.arange(2.0)
    )
    assert values.tolist() == [[0] * 5, [0, 0, 2, 3, 0]]


@pytest.mark.cpu
def test_our_decoder_takes_a_few_students_one_by_one():
    shop = oracle.random_shop(0)
    students = oracle.random_students(0, (30, *shop.shape))
    makespans = np.array([oracle.makespan(shop, x) for x in students])
    gate = jax.jit(partial(tj.verify.gate, tj.decode.objective(shop, "jax")))
    for count, decoded in (0, 0), (1, 1), (4, 4), (5, 30), (30, 30):
        mask = np.random.default_rng(count).permutation(30) < count
        values, computed = gate(students, mask)
        np.testing.assert_array_equal(values, makespans * mask)
        assert computed == decoded


@pytest.mark.parametrize("width", [2, 3])
def test_sequence_on_every_short_row_of_awkward_values(width):
    values = np.array([np.nan, -np.inf, -1e-40, 0, 1e-40, 1.2e-38, 3e38], np.float32)
    rows = np.array(list(itertools.product(values, repeat=width)))
    orders = np.array([sorted(range(width), key=lambda k: oracle.rank_key(x[k])) for x in rows])
    old, new = np.indices((len(rows),) * 2).reshape(2, -1)
    mask = tj.verify.sequence(rows[old], rows[new], backend="jax")
    np.testing.assert_array_equal(mask, (orders[old] != orders[new]).any(axis=1))


def test_the_jax_decoder_takes_the_tile_that_is_given():
    shop = tj.load("ft06")
    students, objective = np.ones((20, *shop.shape)), tj.decode.objective(shop, "jax")
    assert tj.verify.gate(objective, students, np.arange(20) < 7, tile=4)[1] == 8
