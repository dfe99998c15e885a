import itertools

import chex
import jax
import numpy as np
import oracle
import pytest

import tlbo_jax as tj

SHOPS = oracle.same_shape([oracle.random_shop(seed, longest=2 + seed % 8) for seed in range(60)])


def test_the_papers_example(backend):
    shop = tj.Instance.from_arrays(*oracle.PAPER_SHOP)
    starts, ends = tj.decode.times(shop, oracle.PAPER_STUDENT, backend)
    assert starts.tolist() == [[0, 3, 10], [0, 2, 7], [11, 16, 20]]
    assert ends.max() == tj.decode.makespan(shop, oracle.PAPER_STUDENT, backend) == 25


def test_random_shops_decode_as_in_plain_python(backend):
    for seed, shop in enumerate(SHOPS):
        students = oracle.random_students(seed, (9, *shop.shape))
        all_starts = np.asarray(tj.decode.times(shop, students, backend)[0])
        makespans = tj.decode.makespan(shop, students, backend).tolist()
        for student, starts, makespan in zip(students, all_starts, makespans, strict=True):
            np.testing.assert_array_equal(starts, oracle.giffler_thompson(shop, student))
            schedule = tj.Schedule.from_starts(shop, starts)
            assert schedule.faults(shop) == []
            assert schedule.makespan == makespan >= shop.lower_bound
            assert oracle.is_active(shop, starts)


def test_the_oracle_sees_an_inactive_schedule():
    shop = tj.Instance.from_arrays([[0, 1], [1]], [[3, 2], [3]])
    assert not oracle.is_active(shop, np.array([[0, 3], [5, 0]]))


@pytest.mark.thorough
def test_the_largest_total(backend):
    shop = tj.Instance.from_arrays([[0, 1], [1, 0]], [[2**31 - 4, 1], [1, 1]])
    students = np.array([[[1, 0], [1, 0]], [[0, 1], [0, 1]]], np.float32)
    expected = [oracle.makespan(shop, student) for student in students]
    assert tj.decode.makespan(shop, students, backend).tolist() == expected
    chain = tj.Instance.from_arrays([[0, -1], [0, 0]], [[2**30, 0], [2**30 - 1, 0]])
    assert tj.decode.makespan(chain, np.zeros(chain.shape), backend) == 2**31 - 1


@pytest.mark.parametrize("batch", [(0,), (3, 47)])
def test_batch_shapes_and_tiles(batch, backend):
    shop = SHOPS[0]
    students = np.random.default_rng(0).random((*batch, *shop.shape))
    makespans = tj.decode.makespan(shop, students, backend)
    chex.assert_shape(makespans, batch)
    flat = students.reshape(-1, *shop.shape)
    assert makespans.ravel().tolist() == [oracle.makespan(shop, x) for x in flat]


@pytest.mark.thorough
def test_vmap_over_shops_of_different_sizes(backend):
    shops = [oracle.random_shop(seed) for seed in range(4)]
    stack = tj.Instance.stack(shops)
    students = np.random.default_rng(0).random((4, 3, *stack.shape))
    over_students = jax.vmap(lambda shop, x: tj.decode.makespan(shop, x, backend), (None, 0))
    expected = [
        [oracle.makespan(shop, x) for x in xs] for shop, xs in zip(shops, students, strict=True)
    ]
    assert jax.jit(jax.vmap(over_students))(stack, students).tolist() == expected


def test_random_instances_under_jit():
    keys = jax.random.split(jax.random.key(0), 50)
    shops = jax.jit(jax.vmap(lambda key: tj.Instance.random(key, 4, 3)))(keys)
    assert (np.sort(shops.machines) == np.arange(3)).all()
    assert (shops.durations.min(), shops.durations.max()) == (1, 99)
    one = jax.tree.map(lambda x: np.asarray(x)[7], shops)
    chex.assert_trees_all_equal(one, tj.Instance.from_arrays(one.machines, one.durations))


@pytest.mark.parametrize(
    ("machines", "durations", "cause"),
    [
        ([[0, 1]], [[2**31 - 1, 1]], "2\\^31"),
        ([[0]], [[-1]], "negative"),
        ([[0]], [[np.nan]], "not finite"),
        ([[0, -1, 1]], [[1, 1, 1]], "machine number"),
        ([[0.5]], [[1]], "machine number"),
        ([[0, 1]], [[1]], "differ in shape"),
        ([], [], "no operations"),
        ([0, 1], [1, 1], "one row"),
    ],
)
def test_bad_arrays(machines, durations, cause):
    with pytest.raises(tj.InputError, match=cause):
        tj.Instance.from_arrays(machines, durations)


def test_wrong_priority_shape():
    with pytest.raises(tj.InputError, match=r"needs \(6, 6\)"):
        tj.decode.makespan(tj.load("ft06"), np.zeros((6, 5)))


def test_lower_bound_uses_heads_and_tails():
    shop = tj.Instance.from_arrays([[1, 0, 2], [3, 0, 4]], [[2, 5, 3], [2, 5, 3]])
    assert shop.lower_bound == 15


def test_flow_shop_against_the_plain_recurrence():
    durations = np.random.default_rng(0).integers(0, 20, (5, 4))
    shop = tj.Instance.from_arrays([[2, 0, 1, 3]] * 5, durations)
    students = np.array([*itertools.permutations(range(5)), [1, 1, 0, 0, 1]], np.float32)
    _, all_ends = jax.jit(tj.flowshop.times)(shop, students)
    makespans = jax.jit(tj.flowshop.makespan)(shop, students).tolist()
    for student, ends, makespan in zip(students, all_ends.tolist(), makespans, strict=True):
        free = [0] * 4
        for job in sorted(range(5), key=lambda job: -student[job]):
            for machine in range(4):
                arrival = free[machine - 1] if machine else 0
                free[machine] = max(free[machine], arrival) + durations[job, machine]
            assert ends[job] == free
        assert makespan == free[-1]
