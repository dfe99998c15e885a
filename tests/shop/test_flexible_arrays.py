"""Flexible shops as arrays: `alternatives`, `from_arrays`, `random` and `with_dates`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import tlbo_jax as tj
from tlbo_jax.shop.parts import NEVER

KEYS = jax.random.split(jax.random.key(0), 40)
MACHINES = [[[2, -1, 0], [1, 2, 0]], [[-1, 1, -1], [-1, -1, -1]]]
DURATIONS = [[[5, np.nan, 3], [4, 4, 0]], [[0, 2.5, 0], [0, 0, 0]]]
with pytest.warns(tj.AssumptionWarning):
    SHOP = tj.Instance.from_arrays(MACHINES, DURATIONS)
RAGGED = tj.Instance.from_arrays([[0, 1], [1]], [[3, 4], [5]])


def draw(key):
    return tj.Instance.random(key, 4, 5, alternatives=3)


def assert_same(a, b):
    jax.tree.map(np.testing.assert_array_equal, a, b)


def test_alternatives_are_sorted_by_duration_and_then_as_given():
    machines, durations = SHOP.alternatives
    assert machines.tolist() == [[[0, 2, -1], [0, 1, 2]], [[1, -1, -1], [-1, -1, -1]]]
    assert durations.tolist() == [[[30, 50, 0], [0, 40, 40]], [[25, 0, 0], [0, 0, 0]]]
    assert_same(jax.jit(lambda shop: shop.alternatives)(SHOP), SHOP.alternatives)
    assert_same(tj.Instance.stack([SHOP, RAGGED])[0].alternatives, SHOP.alternatives)


def test_nothing_goes_to_the_device_unasked():
    key = KEYS[0]
    with jax.transfer_guard("disallow"):
        machines, _ = draw(key).with_dates(releases=[1, 2, 3, 4]).alternatives
    assert machines.shape == (4, 5, 3)


@pytest.mark.filterwarnings("ignore:.*the duration 0")
def test_lists_need_no_padding():
    machines = [[[2, 0], [1, 2, 0]], [[1]]]
    assert_same(tj.Instance.from_arrays(machines, [[[5, 3], [4, 4, 0]], [[2.5]]]), SHOP)


def test_a_classic_shop_has_one_alternative():
    assert RAGGED.alternatives[0].shape == (2, 2, 1)
    assert_same(tj.Instance.from_arrays(*RAGGED.alternatives), RAGGED)


@pytest.mark.parametrize(
    ("machines", "durations", "message"),
    [
        ([[[0, 1]]], [[[1]]], "differ in shape"),
        ([[[0, 1]]], [[1]], "differ in shape"),
        ([[[-1], [0]]], [[[1], [1]]], "step 0: the operation has no machine"),
        ([[[1, 0, 0]]], [[[5, 4, 0]]], "step 0: machine 0 is listed twice; pad with .* -1"),
        ([[[0, -2]]], [[[1, 1]]], "-2 is not a machine"),
        ([[[0, 1]]], [[[1, -1]]], "negative"),
        ([[[[0]]]], [[[[1]]]], "one row of numbers"),
    ],
)
def test_bad_arrays_are_refused(machines, durations, message):
    with pytest.raises(tj.InputError, match=message):
        tj.Instance.from_arrays(machines, durations)


def test_an_alternative_without_time_is_doubted():
    (note,) = SHOP.assumed
    assert note.startswith("job 0, step 1: the duration 0 on machine 0")
    assert not tj.Instance.from_arrays([[[0, 1]]], [[[0, 0]]]).assumed


def test_floats_may_be_meant_in_the_unit():
    with pytest.warns(tj.AssumptionWarning, match="releases are .* the shop's unit has 10 ticks"):
        SHOP.with_dates(releases=[1.0, 2.0])


@pytest.mark.filterwarnings("error")
def test_whole_ticks_are_not_doubted():
    assert SHOP.with_dates(due_dates=[5, np.inf]).dates.due.tolist() == [5, NEVER]
    assert RAGGED.with_dates(due_dates=[1.0, 2.0]).dates.due.tolist() == [1, 2]


def test_a_traced_nan_is_no_due_date():
    dates = jax.jit(lambda due: RAGGED.with_dates(due_dates=due).dates)(jnp.array([jnp.nan, 2]))
    assert dates.due.tolist() == [NEVER, 2]


@pytest.mark.parametrize("key", [0, np.uint32(0), KEYS], ids=["seed", "array", "several"])
def test_a_random_shop_needs_one_key(key):
    with pytest.raises(tj.InputError, match="one JAX random key"):
        draw(key)


def test_random_shops_have_distinct_machines_and_one_shape():
    shops = jax.device_get(jax.jit(jax.vmap(draw))(KEYS))
    assert_same(shops[3], draw(KEYS[3]))
    machines, durations = shops.alternatives
    assert machines.shape == (40, 4, 5, 3)
    assert set((machines >= 0).sum(axis=-1).ravel()) == {1, 2, 3}
    assert set(durations[machines >= 0]) == set(range(1, 100))
    for shop in shops:
        again = tj.Instance.from_arrays(*shop.alternatives)
        assert_same((again.general, again.columns), (shop.general, shop.columns))
        assert again.lower_bound == shop.lower_bound


@pytest.mark.parametrize("alternatives", [0, 6, 1.5])
def test_an_impossible_number_of_alternatives_is_refused(alternatives):
    with pytest.raises(tj.InputError, match="alternatives"):
        tj.Instance.random(KEYS[0], 4, 5, alternatives)


def test_a_students_priorities_follow_the_alternatives():
    shop = jax.device_get(draw(KEYS[0]))
    machines, _ = shop.alternatives
    last = (machines >= 0).sum(axis=-1) - 1
    student = np.zeros(shop.shape, np.float32)
    student[0, shop.columns + last] = 1
    wanted = np.take_along_axis(machines, last[..., None], -1)[..., 0]
    np.testing.assert_array_equal(tj.decode.machines(shop, student), wanted)


def test_dates_equal_those_of_from_jobs():
    dates = {"releases": [2, 0], "due_dates": [9, -1], "weights": [1, 3]}
    wanted = tj.Instance.from_jobs([[(0, 3), (1, 4)], [(1, 5)]], **dates)
    traced = jax.jit(lambda shop, dates: shop.with_dates(**dates))(RAGGED, dates)
    stacked = tj.Instance.stack([RAGGED] * 2).with_dates(**{x: [dates[x]] * 2 for x in dates})
    for shop in RAGGED.with_dates(**dates), traced, stacked[1]:
        assert_same((shop.general, shop.dates), (wanted.general, wanted.dates))
        assert_same(shop.columns, wanted.columns)
        assert shop.shape == (1, 4)


def test_what_is_left_out_of_the_dates_stays():
    shop = tj.Instance.from_jobs({"a": [(0, 3)], "b": [(0, 5)]}, weights={"b": 2.5})
    for due in [3.6, np.inf], jnp.array([3.6, jnp.inf]):
        with pytest.warns(tj.AssumptionWarning, match="taken as ticks, and rounded"):
            dated = shop.with_dates(due_dates=due)
        assert dated.general is None and dated.job_names == ["a", "b"]
        assert dated.dates.due.tolist() == [4, NEVER]
        assert dated.dates.weights.tolist() == [10, 25]


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        ({"releases": [1]}, "shape"),
        ({"releases": [1, -1]}, "at least 0"),
        ({"releases": [1, 2**40]}, "past 2\\^31"),
        ({"due_dates": [1, np.nan]}, "not nan"),
        ({"due_dates": {0: 1}}, "array of numbers"),
        ({"weights": [1, 0.5]}, "integers"),
    ],
)
def test_bad_dates_are_refused(dates, message):
    with pytest.raises(tj.InputError, match=message):
        RAGGED.with_dates(**dates)


@pytest.mark.thorough
@pytest.mark.parametrize("best", [False, True])
def test_a_random_shop_with_dates_is_solved(best):
    releases = [0, 300, 20, 0]
    shop = draw(KEYS[0]).with_dates(releases=releases, due_dates=[100, 400, 100, 200])
    result = tj.solve(shop, best=best, objective="tardiness", generations=1, population=4)
    assert result.schedule.faults(shop) == []
    assert result.makespan >= shop.lower_bound >= 300 + shop.durations[1].sum()
