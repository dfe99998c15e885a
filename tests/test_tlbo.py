from functools import partial

import chex
import jax
import jax.numpy as jnp
import numpy as np
import oracle
import pytest
from helpers import KEY, evolve, sphere

import tlbo_jax as tj
from tlbo_jax import tlbo
from tlbo_jax.arrays import randomness


@pytest.mark.parametrize(("step", "distinct"), [("scalar", 11), ("machine", 33), ("element", 132)])
def test_the_equations_against_numpy(step, distinct):
    rng = np.random.default_rng(0)
    students, fitness = rng.random((11, 3, 4), np.float32), rng.integers(0, 4, 11)
    draws = jax.jit(tj.TLBO(None, (3, 4), 11, step=step)._parts.draw)(KEY, 0)
    r, factor, partner = map(np.asarray, draws)
    assert (
        len(np.unique(r)) == distinct and set(factor) == {1, 2} and (partner != np.arange(11)).all()
    )

    difference = students[fitness.argmin()] - factor[:, None, None] * students.mean(axis=0)
    taught = jax.jit(tlbo.teacher_phase)(students, fitness, draws)
    np.testing.assert_allclose(taught, students + r * difference, atol=1e-6)

    candidates, targets = map(np.asarray, jax.jit(tlbo.learner_phase)(students, fitness, draws))
    for own, other in enumerate(partner):
        better, worse = sorted([own, other], key=fitness.__getitem__)
        if fitness[own] == fitness[other]:
            better = worse = own
        assert targets[own] == worse
        expected = students[worse] + r[own] * (students[better] - students[worse])
        np.testing.assert_array_equal(candidates[own], expected)


def test_random_bits_are_uniform_and_unrelated():
    """Neighbouring raw keys, as `solve` makes them, are the hardest case."""
    keys = np.indices((16, 16), np.uint32).reshape(2, -1).T
    draw = jax.vmap(
        jax.vmap(lambda key, stream: randomness.bits(key, stream, (1024,)), (0, None)), (None, 0)
    )
    bits = np.asarray(jax.jit(draw)(keys, np.arange(2))).reshape(512, 1024)
    assert (
        np.abs(np.unpackbits(bits.view(np.uint8)).reshape(-1, 32).mean(axis=0) - 0.5).max() < 0.003
    )
    assert np.abs(np.corrcoef(bits) - np.eye(512)).max() < 0.18
    assert np.abs(np.corrcoef(bits.T) - np.eye(1024)).max() < 0.26


def test_the_best_candidate_for_a_student_counts_if_strictly_better():
    algorithm = tj.TLBO(None, 1, 4)
    state = algorithm.init(KEY, np.arange(4.0)[:, None])
    state = state._replace(fitness=jnp.full(4, 5.0), phase=jnp.int32(tlbo.LEARNER))
    proposal = tlbo.Proposal(
        jnp.arange(10.0, 14)[:, None], jnp.array([1, 1, 1, 0], bool), jnp.array([2, 2, 1, 3])
    )
    state, info = jax.jit(algorithm.tell)(state, proposal, jnp.array([4, 3, 5, 0]))
    assert state.population.ravel().tolist() == [0, 1, 11, 3]
    assert state.fitness.tolist() == [5, 5, 3, 5]
    assert (info.evaluations, info.skipped, info.learner_evaluations) == (3, 1, 3)


@pytest.mark.thorough
def test_every_verifier_gives_the_same_populations():
    shop = oracle.random_shop(4, jobs=8, steps=7)
    verifiers = "none", "sequence", tj.verify.schedule(shop)
    algorithms = (tj.TLBO(tj.decode.objective(shop), shop.shape, 12, verify=x) for x in verifiers)
    states, infos = zip(*(jax.jit(partial(evolve, x))(KEY) for x in algorithms), strict=True)
    chex.assert_trees_all_equal(*(state[:2] for state in states))
    assert states[0].fitness.tolist() == [
        oracle.makespan(shop, x) for x in np.asarray(states[0].population)
    ]
    none, sequence, schedule = (int(info.evaluations.sum()) for info in infos)
    assert 2 * 12 * 30 == none > sequence > schedule


class Variants(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True)
    def test_step(self):
        algorithm = tj.TLBO(sphere, (2, 3), 6, verify="none")
        before = algorithm.init(KEY)
        after, info = self.variant(algorithm.step)(KEY, before)
        chex.assert_trees_all_equal_shapes_and_dtypes(before, after)
        chex.assert_shape([after.population, after.fitness, info.skipped], [(6, 2, 3), (6,), ()])
        assert (
            after.fitness <= before.fitness
        ).all() and after.fitness.sum() < before.fitness.sum()


def test_no_retrace_for_a_new_seed_or_shop():
    chex.clear_trace_counter()

    @jax.jit
    @chex.assert_max_traces(n=1)
    def first_fitness(shop, key):
        return tj.TLBO(tj.decode.objective(shop), shop.shape, 4, verify="none").init(key).fitness

    cases = ("la01", 0), ("la01", 1), ("la02", 1)
    assert (
        len({tuple(first_fitness(tj.load(x), jax.random.key(n)).tolist()) for x, n in cases}) == 3
    )


@pytest.mark.thorough
def test_keys_batching_and_x64_change_nothing():
    shop = tj.load("ft06")
    algorithm = tj.TLBO(lambda x: tj.decode.makespan(shop, x), shop.shape, 10)

    def one_step(key):
        return algorithm.step(key, algorithm.init(key))[0]

    batch = jax.jit(jax.vmap(one_step))(jnp.stack([jax.random.PRNGKey(1), jax.random.PRNGKey(0)]))
    with jax.enable_x64():
        alone = jax.jit(one_step)(KEY)
    chex.assert_trees_all_equal(jax.tree.map(lambda x: x[1], batch), alone, strict=True)


def test_vmap_over_shops():
    shops = [oracle.random_shop(seed) for seed in (2, 3, 4)]

    def final(shop):
        return evolve(tj.TLBO(tj.decode.objective(shop), shop.shape, 6), KEY, 3)[0]

    states = jax.device_get(jax.jit(jax.vmap(final))(tj.Instance.stack(shops)))
    for shop, students, fitness in zip(shops, states.population, states.fitness, strict=True):
        assert fitness.tolist() == [oracle.makespan(shop, x) for x in students]


def test_nan_never_wins():
    algorithm = tj.TLBO(lambda x: jnp.where(x[0] < 0.5, jnp.nan, sphere(x)), 3, 12, verify="none")
    state, _ = jax.jit(partial(evolve, algorithm))(KEY)
    assert 0.25 <= state.fitness.min() < 0.3
    assert state.population[state.fitness.argmin(), 0] >= 0.5


def test_ask_and_tell_equal_step():
    def outside(student):
        return np.abs(np.argsort(-student, kind="stable") - np.arange(5)).sum()

    inside = tj.TLBO(lambda x: jnp.abs(jnp.argsort(-x) - jnp.arange(5)).sum(), 5, 8)
    algorithm, given = tj.TLBO(None, 5, 8), np.ones((2, 5)).cumsum(axis=1)
    ask, tell, step = jax.jit(algorithm.ask), jax.jit(algorithm.tell), jax.jit(inside.step)

    def one_round(key, state):
        proposal = ask(key, state)
        pairs = zip(np.asarray(proposal.candidates), proposal.mask.tolist(), strict=True)
        return tell(
            state, proposal, np.array([outside(x) if wanted else -1 for x, wanted in pairs])
        )[0]

    state, expected = one_round(KEY, algorithm.init(KEY, given)), inside.init(KEY, given)
    np.testing.assert_array_equal(state.population[:2], given)
    for key in jax.random.split(KEY, 5):
        state, expected = one_round(key, one_round(key, state)), step(key, expected)[0]
    np.testing.assert_array_equal(state.population, expected.population)
    np.testing.assert_array_equal(state.fitness, expected.fitness)


@pytest.mark.parametrize("verify", ["sequence", "schedule"])
@pytest.mark.cpu
def test_the_step_lowers_for_cuda_without_cpu_calls(verify):
    shop = tj.load("ft06")
    verifier = tj.verify.schedule(shop) if verify == "schedule" else verify
    algorithm = tj.TLBO(tj.decode.objective(shop), shop.shape, 30, verify=verifier)
    state = jax.eval_shape(algorithm.init, KEY)
    module = jax.export.export(jax.jit(algorithm.step), platforms=["cuda"])(
        KEY, state
    ).mlir_module()
    assert module.count("stablehlo.while") <= 4 and "custom_call" not in module  # the decodes


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"population": 1}, "of at least 2"),
        ({"step": "row"}, "step must"),
        ({"verify": "schedule"}, r"schedule\(shop\)"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(tj.InputError, match=cause):
        tj.TLBO(sphere, 3, **arguments)
