"""A shop's spreads: how they are given, that they stay with it, and what is drawn from them."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from helpers import KEY

import tlbo_jax as tj
from tlbo_jax.shop.instance import as_general
from tlbo_jax.shop.padding import unpadded
from tlbo_jax.shop.progress import only
from tlbo_jax.shop.spreads import Spreads, varies, with_spread

EXACT = tj.Instance.from_arrays([[0, 1, 2], [1, 0]], [[4, 2, 8], [5, 0]])
OWN = Spreads(
    shares=np.float32([[0, 0.5, 0], [0, 0, 0]]),
    shortest=np.float32([[1, 1, 0.75], [1, 1, 1]]),
    longest=np.float32([[1, 1, 2], [1, 1, 1]]),
    own=np.array([[True, True, True], [False, False, False]]),
)
SHOP = with_spread(replace(EXACT, spreads=OWN), 0.25)


def listed(shop):
    return [(x.dtype, x.tolist()) for x in shop.spreads]


@pytest.mark.parametrize("spread", [0.25, np.float32(0.25), "25%", " 25 %", "0,25"])
def test_a_shops_spread_spares_the_steps_that_have_their_own(spread):
    shares = with_spread(with_spread(SHOP, 0.1), spread).spreads.shares
    assert shares.tolist() == [[0, 0.5, 0], [0.25, 0.25, 0]]


@pytest.mark.parametrize(
    ("spread", "cause"),
    [
        (20, "write 20%"),
        (-0.1, "negative"),
        ("much", "no spread"),
        (float("nan"), "no spread"),
        (True, "no spread"),
        ("1e9%", "limit of 1000%"),
    ],
)
def test_a_bad_spread_is_refused(spread, cause):
    with pytest.raises(tj.InputError, match=cause):
        with_spread(EXACT, spread)


def test_only_work_with_a_spread_varies():
    assert with_spread(EXACT, None) is EXACT
    assert varies(SHOP) and not varies(EXACT) and not varies(with_spread(EXACT, 0))
    assert not varies(only(SHOP, np.array([[True, False, False], [False, True, False]])))
    assert varies(only(SHOP, np.array([[False, False, True], [False, False, False]])))


def test_the_spreads_stay_with_the_shop():
    stack = tj.Instance.stack([SHOP, tj.load("ft06")])
    for shop in unpadded(stack[0]), as_general(SHOP), SHOP.with_durations(2 * SHOP.durations):
        assert listed(shop) == listed(SHOP)
    assert unpadded(stack[1]).spreads is None
    rest = only(SHOP, np.array([[False, True, True], [True, False, False]]))
    assert rest.spreads.shares.tolist() == [[0.5, 0], [0.25, 0]]
    assert rest.spreads.longest.tolist() == [[1, 2], [1, 1]]


@pytest.mark.thorough
def test_factors_follow_each_shops_own_spreads():
    stack = tj.Instance.stack([SHOP, EXACT])
    draw = jax.jit(jax.vmap(lambda shop: tj.simulate.factors(KEY, shop, 40_000)))
    factors, exact = np.asarray(draw(stack))
    assert (exact == 1).all() and (factors[:, 0, 0] == 1).all()
    np.testing.assert_allclose(factors[:, 0, 1].mean(), 1, atol=0.01)
    np.testing.assert_allclose(factors[:, 0, 1].std(), 0.5, atol=0.02)
    shares = np.linspace(0.01, 0.99, 20)
    expected = np.quantile(np.random.default_rng(0).triangular(0.75, 1, 2, 40_000), shares)
    np.testing.assert_allclose(np.quantile(factors[:, 0, 2], shares), expected, atol=0.02)


def test_from_jobs_takes_them_by_job_and_by_step():
    jobs = {
        "A": [("Saw", 2), {"Old": 4, "New": 2}],
        "B": [("Saw", 1), ("Old", 1)],
        "C": [("Saw", 1)],
    }
    shop = tj.Instance.from_jobs(
        jobs, spread={"A": [0, None], "B": "50%"}, longest={"A": [None, 6]}
    )
    assert shop.spreads.shares.tolist() == [[0, 0], [0.5, 0.5], [0, 0]]
    assert shop.spreads.longest[0].tolist() == [1, 1.5]
    assert shop.spreads.own.tolist() == [[True, True], [True, True], [False, False]]
    shop = tj.Instance.from_jobs(jobs, spread=0.25, shortest={"B": 0.5})
    assert shop.spreads.shares.tolist() == [[0.25, 0.25], [0, 0], [0.25, 0]]
    with pytest.raises(tj.InputError, match="job B, step 0: the shortest time, 3, is above"):
        tj.Instance.from_jobs(jobs, shortest={"B": 3})
