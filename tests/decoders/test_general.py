"""The decoder and the verifier of general shops, against the oracle."""

from functools import partial

import general_oracle as plain
import jax
import numpy as np
import oracle
import pytest
from general_oracle import PLAN, SHOP

import tlbo_jax as tj

PLANS = [plain.random_plan(seed, mix) for seed, mix in enumerate(plain.MIXES)]


@pytest.mark.thorough
def test_the_decoder_equals_the_oracle_on_a_stack_of_every_mix(backend):
    shops = list(map(plain.shop_of, PLANS))
    stack = tj.Instance.stack(shops)
    students = oracle.random_students(0, (6, *stack.shape))

    def decode(shop):
        calls = tj.decode.times, tj.decode.machines, tj.decode.makespan, tj.decode.tardiness
        return [call(shop, students, backend) for call in calls]

    (starts, ends), machines, makespans, tardiness = jax.device_get(jax.vmap(decode)(stack))
    for i, (plan, shop) in enumerate(zip(PLANS, shops, strict=True)):
        for p, student in enumerate(students):
            placed = plain.timetable(plan, plain.order_of(plan, student))
            for (j, s), (machine, *span) in placed.items():
                assert shop.machine_names[machines[i, p, j, s]] == machine
                assert [starts[i, p, j, s], ends[i, p, j, s]] == span
            assert (tardiness[i, p], makespans[i, p]) == plain.score(plan, placed)


def test_the_schedule_verifier_skips_exactly_the_same_sequences():
    rng, verifier = np.random.default_rng(0), tj.verify.schedule(SHOP)
    parents = rng.integers(0, 12, (300, *SHOP.shape)).astype(np.float32)
    candidates = parents + (rng.random(parents.shape) < 0.05) * rng.integers(-3, 4, parents.shape)

    def sequences(student):
        return sorted(plain.order_of(PLAN, student), key=lambda x: x[2])

    expected = [sequences(a) != sequences(b) for a, b in zip(parents, candidates, strict=True)]
    mask = verifier.changed(
        parents, candidates.astype(np.float32), jax.vmap(verifier.memo)(parents)
    )
    assert mask.tolist() == expected and 50 < sum(expected) < 250


@pytest.mark.thorough
def test_an_own_loop_is_exact_by_default_and_lowers_for_cuda():
    def evolved(verify):
        algorithm = tj.TLBO(partial(tj.decode.tardiness, SHOP), SHOP.shape, 8, verify=verify)
        keys = jax.random.split(jax.random.key(0), 20)
        state = jax.lax.scan(lambda x, key: algorithm.step(key, x), algorithm.init(keys[0]), keys)[
            0
        ]
        return algorithm, keys[0], state

    (algorithm, key, state), everyone = evolved("sequence"), evolved("none")[2]
    np.testing.assert_array_equal(state.population, everyone.population)
    traced = jax.jit(algorithm.step).trace(key, state)
    assert "custom_call" not in traced.lower(lowering_platforms=("cuda",)).as_text()
