"""Rows too long to compare in pairs, and sums too large for one word."""

import jax.numpy as jnp
import numpy as np

import tlbo_jax as tj
from tlbo_jax.arrays import changes, wide


def test_long_rows_are_verified_by_sorting_on_an_accelerator():
    parents = np.random.default_rng(0).integers(0, 900, (40, 1, 1100)).astype(np.float32)
    candidates = parents.copy()
    candidates[range(40), 0, range(1060, 1100)] += 0.5 * (np.arange(40) % 2)
    rest = np.array([1090]), parents, candidates, np.zeros((40, 0, 1, 1100), np.int32)
    expected = tj.verify.sequence(parents, candidates, row_lengths=rest[0])
    assert changes._dense(*rest).tolist() == expected.tolist() and 0 < expected.sum() < 20


def test_wide_sums_are_exact():
    rng = np.random.default_rng(0)
    a, b = rng.integers(0, 2**31, (9, 50), np.int32), rng.integers(0, 2**25, (9, 50), np.int32)
    assert (
        wide.joined(wide.dot(jnp.array(a), jnp.array(b))).tolist()
        == (a * b.astype(object)).sum(1).tolist()
    )
