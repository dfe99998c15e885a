import jax
import jax.numpy as jnp
import numpy as np
import oracle
import pytest

import tlbo_jax as tj

RAGGED = tj.Instance.from_arrays([[1, 0, 1], [0], [3, 1]], [[2, 0, 1.5], [4], [1, 1]])
TAKE_ARRAYS = tj.encode.from_starts, tj.encode.from_scores, tj.env.actions


def idle_schedule(shop, rng):
    """A valid one, in a random order and with random waits."""
    jobs, starts = oracle.jobs_of(shop), np.zeros(shop.machines.shape, np.int32)
    step, ready, free = [0] * len(jobs), [0] * len(jobs), [0] * shop.num_machines
    for j in rng.permutation([j for j, job in enumerate(jobs) for _ in job]):
        machine, duration = jobs[j][step[j]]
        starts[j, step[j]] = max(ready[j], free[machine]) + rng.choice([0, 0, 0, 0, 1, 7])
        ready[j] = free[machine] = starts[j, step[j]] + duration
        step[j] += 1
    return starts


@jax.jit
@jax.vmap
def round_trips(shop, starts):
    """Through a student, and through the environment."""

    def replay(jobs):
        state = tj.env.reset(shop)
        return jax.lax.scan(lambda x, job: (tj.env.step(shop, x, job), None), state, jobs)[0].starts

    decoded = tj.decode.times(shop, tj.encode.from_starts(shop, starts))[0]
    return decoded, jax.vmap(replay)(tj.env.actions(shop, starts))


@pytest.fixture(scope="module")
def shops():
    """In the first third, half of the durations are zero."""
    ranges = (0, 1), (0, 4), (1, 30)
    return oracle.same_shape([oracle.random_shop(i, *ranges[i // 100]) for i in range(300)])


@pytest.mark.thorough
def test_no_operation_is_later_and_decoded_schedules_come_back(shops):
    rng, stack = np.random.default_rng(0), tj.Instance.stack(shops)
    given = np.array([[idle_schedule(shop, rng) for _ in range(10)] for shop in shops])
    for starts in round_trips(stack, given):
        assert (starts <= given).all() and (starts < given).any()
    students = oracle.random_students(0, (len(shops), 10, *stack.shape))
    given = np.asarray(jax.vmap(tj.decode.times)(stack, students)[0])
    decoded, replayed = round_trips(stack, given)
    np.testing.assert_array_equal(replayed, given)
    np.testing.assert_array_equal(decoded[200:], given[200:])
    assert (decoded <= given).all()  # a decode can leave a zero later than it has to be


@pytest.mark.slow
def test_starts_as_priorities_would_not_do():
    shop, rng = tj.load("ft06"), np.random.default_rng(0)
    given = np.array([idle_schedule(shop, rng) for _ in range(200)]).reshape(2, 100, 6, 6)
    assert (tj.decode.times(shop, tj.encode.from_scores(shop, -given))[0] > given).any()
    assert (tj.decode.times(shop, tj.encode.from_starts(shop, given))[0] <= given).all()


def test_starts_of_any_type_keep_their_order():
    starts = idle_schedule(RAGGED, np.random.default_rng(1))
    expected = tj.encode.from_starts(RAGGED, starts)
    wide, junk = starts.astype(np.int64), np.where(RAGGED.machines < 0, np.nan, starts)
    for same in starts.tolist(), wide + 2**32 - 20, wide + 1e12, junk + 0.5:
        np.testing.assert_array_equal(tj.encode.from_starts(RAGGED, same), expected)


def test_scores_go_to_their_machines_rows_and_gradients_come_back():
    scores = jnp.array([[1, 2, 3], [4, np.nan, np.inf], [5, 6, np.nan]])
    expected = [[2, 4, 0], [1, 3, 6], [0, 0, 0], [5, 0, 0]]
    assert tj.encode.from_scores(RAGGED, scores).tolist() == expected
    gradient = jax.grad(lambda x: (tj.encode.from_scores(RAGGED, x) ** 2).sum())(scores)
    assert gradient.tolist() == [[2, 4, 6], [8, 0, 0], [10, 12, 0]]
    halves = tj.encode.from_scores(RAGGED, scores[None].astype(jnp.bfloat16))
    assert halves.dtype == jnp.bfloat16 and halves.tolist() == [expected]


@pytest.mark.parametrize("function", TAKE_ARRAYS)
def test_bad_arguments(function):
    general = tj.Instance.from_jobs([[(0, 1)], [(0, 1)]], predecessors={0: 1})
    for shop, values, message in (
        (general, [[0], [0]], "predecessors.*tj.solve"),
        (tj.Instance.stack([RAGGED] * 2), np.zeros((2, 3, 3)), "jax.vmap"),
        ("ft06", np.zeros((6, 6)), "tj.Instance"),
        (RAGGED, np.zeros(RAGGED.shape), r"\(3, 3\), not float64 of \(4, 3\)"),
        (RAGGED, [[0, 1, 2], [0], [0, 1]], "pad the shorter"),
        (RAGGED, np.full((3, 3), "1"), "must be numbers"),
    ):
        with pytest.raises(tj.InputError, match=message):
            function(shop, values)


def test_starts_and_ends_are_not_taken_for_a_batch():
    shop = tj.load("ft06")
    with pytest.raises(tj.InputError, match="pass the first"):
        tj.encode.from_starts(shop, tj.decode.times(shop, np.zeros(shop.shape)))
