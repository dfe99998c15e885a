import math
from fractions import Fraction

import jax
import numpy as np
import oracle
import pytest

import tlbo_jax as tj

# Of a job's durations before an operation, and from it on. The least goes first.
RULES = {
    "spt": lambda done, left: left[0],
    "mwkr": lambda done, left: -sum(left),
    "mor": lambda done, left: -len(left),
    "fdd/mwkr": lambda done, left: (
        Fraction(sum(done) + left[0], sum(left)) if sum(left) else math.inf
    ),
}


def dispatched(shop, rule, scheme):
    jobs, starts = oracle.jobs_of(shop), np.zeros(shop.machines.shape, int)
    step, ready, free = [0] * len(jobs), [0] * len(jobs), [0] * shop.num_machines

    def rank(j):
        durations = [d for _, d in jobs[j]]
        return RULES[rule](durations[: step[j]], durations[step[j] :]), j

    while waiting := {j: job[step[j]] for j, job in enumerate(jobs) if step[j] < len(job)}:
        start = {j: max(ready[j], free[m]) for j, (m, _) in waiting.items()}
        if scheme == "active":
            horizon, first = min((start[j] + d, j) for j, (_, d) in waiting.items())
            rivals = [j for j in waiting if waiting[j][0] == waiting[first][0]]
            choice = [j for j in rivals if start[j] < horizon or j == first]
        else:
            choice = [j for j in waiting if start[j] == min(start.values())]
            choice = [j for j in choice if not waiting[j][1]] or choice
        j = min(choice, key=rank)
        starts[j, step[j]] = start[j]
        ready[j] = free[waiting[j][0]] = start[j] + waiting[j][1]
        step[j] += 1
    return starts


@pytest.fixture(scope="module")
def shops():
    """With zeros and ties; and with ratios that float32 cannot tell apart."""
    ranges = (0, 1), (0, 5), (1, 99), (7 * 10**7, 7 * 10**7 + 3)
    return oracle.same_shape([oracle.random_shop(i, *ranges[i % 4]) for i in range(200)])


@pytest.mark.parametrize("scheme", ["non-delay", pytest.param("active", marks=pytest.mark.slow)])
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.thorough
def test_the_student_decodes_to_the_rules_schedule(shops, rule, scheme):
    def starts(shop):
        return tj.decode.times(shop, tj.dispatch(shop, rule, scheme=scheme))[0]

    found = jax.jit(jax.vmap(starts))(tj.Instance.stack(shops))
    np.testing.assert_array_equal(found, [dispatched(shop, rule, scheme) for shop in shops])


def test_ratios_that_float64_cannot_tell_apart():
    n = 5 * 10**8
    assert (n + 1) / (2 * n + 1) == (n + 2) / (2 * n + 3)
    shop = tj.Instance.from_arrays([[0, 1]] * 2, [[n + 1, n], [n + 2, n + 1]])
    student = tj.dispatch(shop, "fdd/mwkr", scheme="active")
    assert tj.decode.times(shop, student)[0][1, 0] == 0


def test_bad_arguments():
    for shop, rule, scheme, message in (
        (oracle.EXAMPLE, "SPT", "active", "spt, mwkr, mor, fdd/mwkr"),
        (oracle.EXAMPLE, "spt", "nondelay", "non-delay, active"),
        (tj.Instance.from_jobs([[(0, 1)]], operators=1), "spt", "active", "operators.*tj.solve"),
        (oracle.EXAMPLE, "edd", "active", "needs due dates"),
        (tj.Instance.stack([oracle.EXAMPLE]), "spt", "active", "jax.vmap"),
    ):
        with pytest.raises(tj.InputError, match=message):
            tj.dispatch(shop, rule, scheme=scheme)
