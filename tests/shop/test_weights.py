"""Weights in a shop that has no due dates."""

import jax
import pytest

import tlbo_jax as tj

JOBS = [[(0, 1), (1, 2)], [(1, 3), (0, 4)]]
PLAIN = tj.Instance.from_jobs(JOBS)
WEIGHTED = tj.Instance.from_jobs(JOBS, weights=[4, 5])


def test_weights_pass_through_jax():
    options = {"objective": "flowtime", "generations": 2, "population": 4}
    stack = tj.Instance.stack([WEIGHTED, PLAIN, jax.jit(lambda shop: shop)(WEIGHTED)])
    assert [x.objective["value"] for x in tj.solve_all(stack, **options)] == [55, 12, 55]


def test_weights_stay_in_a_stack_with_due_dates():
    stack = tj.Instance.stack([WEIGHTED, PLAIN.with_dates(due_dates=[3, 4])])
    assert stack.dates.weights.tolist() == [[4, 5], [1, 1]]


def test_weights_are_no_due_dates():
    for shop in WEIGHTED, PLAIN.with_dates(weights=[4, 5]), tj.Instance.stack([WEIGHTED])[0]:
        with pytest.raises(tj.InputError, match="needs due dates"):
            tj.dispatch(shop, "edd")
        with pytest.raises(tj.InputError, match="no due dates"):
            tj.solve(shop, objective="tardiness")
        assert "due" not in repr(shop)


def test_weights_of_1_add_no_arrays():
    assert tj.Instance.from_jobs(JOBS, weights=[1, None]).dates is None


def test_weights_that_do_not_fit_leave_the_shop_usable():
    with pytest.warns(UserWarning, match="every job counts as 1"):
        assert tj.Instance.from_jobs(JOBS, weights=[2**31, 1]).dates is None
