"""What a researcher does with a `TLBO` or an objective of their own."""

import pickle

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import KEY, ROOT

import tlbo_jax as tj

FT06 = tj.load("ft06")
LA16 = tj.load("la16")  # whose 50 students would fit one tile
FLEXIBLE = tj.Instance.from_jobs([[{"a": 1, "b": 2}, ("a", 3)], [("b", 2), {"a": 4, "b": 1}]])


def latest(ends):
    return ends.max()


@pytest.mark.parametrize("shop", [FT06, FLEXIBLE], ids=["classic", "flexible"])
@pytest.mark.thorough
def test_an_algorithm_with_the_schedule_verifier_pickles(shop):
    algorithm = tj.TLBO(tj.decode.objective(shop), shop.shape, 8, verify=tj.verify.schedule(shop))
    state = algorithm.init(KEY)
    copy, saved = pickle.loads(pickle.dumps((algorithm, state)))
    chex.assert_trees_all_equal(copy.step(KEY, saved), algorithm.step(KEY, state))


@pytest.mark.thorough
def test_an_algorithm_that_a_release_pickled_still_runs():
    def second_proposal(algorithm):
        state = algorithm.init(KEY)
        state, _ = algorithm.tell(state, algorithm.ask(KEY, state), jnp.arange(4.0))
        return algorithm.ask(KEY, state)

    saved = pickle.loads((ROOT / "tests/data/tlbo_v1.pickle").read_bytes())
    chex.assert_trees_all_equal(second_proposal(saved), second_proposal(tj.TLBO(None, 3, 4)))


@pytest.mark.parametrize("objective", ["flowtime", latest])
@pytest.mark.thorough
def test_a_simulated_objective_and_its_screen_pickle(objective):
    factors = tj.simulate.factors(KEY, FT06, 16, 0.2)
    students = jax.random.uniform(KEY, (2, *FT06.shape))
    mask = jnp.array([False, True])
    for make in tj.simulate.objective, tj.simulate.screen:
        function = make(FT06, factors, objective)
        values, _ = tj.verify.gate(pickle.loads(pickle.dumps(function)), students, mask)
        assert values.tolist() == [0, pytest.approx(function(students[1]))]


@pytest.mark.native
@pytest.mark.thorough
def test_a_solve_of_any_objective_hands_the_mask_to_the_decoder():
    options = {"objective": "flowtime", "generations": 300, "device": "cpu"}
    (masked,) = tj.solve(LA16, **options).runs
    (unmasked,) = tj.solve(LA16, **options, verify="none").runs
    np.testing.assert_array_equal(masked.history["mean"], unmasked.history["mean"])
    assert unmasked.decoded - masked.decoded > masked.skipped / 2 > 0


@pytest.mark.native
@pytest.mark.thorough
def test_a_solve_calls_the_users_function_on_few_skipped_candidates():
    calls = []

    def counted(ends):
        jax.debug.callback(lambda _: calls.append(1), ends)
        return ends.max()

    (run,) = tj.solve(LA16, objective=counted, generations=300, device="cpu").runs
    jax.effects_barrier()
    assert run.evaluations <= len(calls) < run.evaluations + run.skipped / 2
