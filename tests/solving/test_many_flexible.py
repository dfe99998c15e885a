"""`solve_all` on flexible shops that differ in their steps and alternatives."""

import jax
import numpy as np
import pytest

import tlbo_jax as tj
from tlbo_jax.solving import compiling

KEYS = jax.random.split(jax.random.key(0), 3)


def listed(seed, steps=(2, 3), **parts):
    """Makes 4 jobs on 4 machines, with decimal times. The seed also sets the most alternatives."""
    rng = np.random.default_rng(seed)

    def step():
        machines = rng.permutation(4)[: rng.integers(1, 3 + seed % 3)]
        return {int(machine): int(rng.integers(0, 90)) / 2 for machine in machines}

    jobs = [[step() for _ in range(rng.choice(steps))] for _ in range(3)]
    last = [{0: 9, 1: 12}, *[{2: 4, 3: 4}] * (max(steps) - 1)]
    return tj.Instance.from_jobs([*jobs, last], **parts)


def mixed():
    shops = [listed(seed) for seed in range(6)]
    drawn = tj.Instance.random(KEYS[0], 4, 4, 3)
    return [*shops, listed(6, steps=(2, 5)), drawn, tj.Instance.from_arrays(*drawn.alternatives)]


def outcome(result):
    histories = [{k: v.tolist() for k, v in run.history.items()} for run in result.runs]
    return {**result.to_dict(), "seconds": None}, histories, result.student.tolist()


@pytest.fixture
def programs(monkeypatch):
    """The distinct programs that were asked for, whether or not an earlier test compiled them."""
    asked = set()
    cached = compiling._programs
    monkeypatch.setattr(compiling, "_programs", lambda *key: asked.add(key) or cached(*key))
    monkeypatch.setenv("TLBO_JAX_THREADS", "2")
    return asked


@pytest.mark.thorough
@pytest.mark.parametrize("best", [False, pytest.param(True, marks=pytest.mark.native)])
def test_one_program_serves_all_under_a_time_limit(programs, best):
    shops = mixed()
    assert len({x.shape for x in shops}) > 5
    found = tj.solve_all(shops, best=best, time_limit=0.2)
    assert len(programs) == 1
    assert not any(x.schedule.faults(shop) for x, shop in zip(found, shops, strict=True))


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("shops", "options"),
    [
        (mixed, {"generations": 20}),
        pytest.param(mixed, {"best": True, "generations": 3}, marks=pytest.mark.native),
        pytest.param(
            lambda: [listed(x, operators=2, due_dates=[40] * 4, spread=0.2) for x in (0, 2)],
            {"local_search": "anneal", "objective": "tardiness", "generations": 1},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_padding_leaves_each_shop_the_result_of_solve(programs, shops, options):
    shops = shops()
    found = tj.solve_all(shops, **options)
    assert len(programs) == 1
    for place in 0, -2:
        assert outcome(found[place]) == outcome(tj.solve(shops[place], **options))


@pytest.mark.thorough
def test_a_stack_of_random_shops_gets_what_solve_gives_each():
    stack = jax.vmap(lambda key: tj.Instance.random(key, 4, 4, 3))(KEYS)
    found = tj.solve_all(stack, generations=20)
    assert list(map(outcome, found)) == [outcome(tj.solve(x, generations=20)) for x in stack]
