"""The screen, and what the mask spares an objective of the user's own."""

import warnings

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import KEY, evolve, sphere

import tlbo_jax as tj

FT06 = tj.load("ft06")


def on_a_sphere(screen, objective=sphere):
    return tj.TLBO(objective, 4, 12, verify="none", learner="rao", bounds=(-5, 5), screen=screen)


@pytest.mark.thorough
def test_a_screen_changes_no_student_and_spares_most_simulations():
    factors = tj.simulate.factors(KEY, FT06, 64, 0.1)
    mean = tj.simulate.objective(FT06, factors)
    expected, plain = evolve(tj.TLBO(mean, FT06.shape, 30), KEY)
    with warnings.catch_warnings(action="error"):
        found, info = evolve(
            tj.TLBO(mean, FT06.shape, 30, screen=tj.simulate.screen(FT06, factors)), KEY
        )
    chex.assert_trees_all_equal(found, expected)
    np.testing.assert_array_equal(info.screened, plain.evaluations - info.evaluations)
    np.testing.assert_array_equal(info.skipped, plain.skipped + info.screened)
    assert info.screened.sum() > info.evaluations.sum()
    assert len(plain) == 6 and not plain.screened.any()


def test_ask_and_tell_screen_as_step_does():
    def largest(x):
        return (x**2).max()

    stepped = on_a_sphere(largest)
    expected, info = stepped.step(KEY, stepped.init(KEY))
    asking = on_a_sphere(largest, objective=None)
    state = asking.init(KEY)
    screened = 0
    for _ in range(3):  # the first population, and then the two phases
        proposal = asking.ask(KEY, state)
        state, told = asking.tell(state, proposal, jax.vmap(sphere)(proposal.candidates))
        screened += told.screened
    np.testing.assert_array_equal(state.population, expected.population)
    assert screened == info.screened > 0


def test_a_screen_that_exceeds_the_objective_gets_a_warning():
    with pytest.warns(UserWarning, match="the screen exceeds the objective"):
        jax.block_until_ready(on_a_sphere(lambda x: sphere(x) + 1).init(KEY))


def test_a_screen_of_nan_rejects_nothing():
    _, info = evolve(on_a_sphere(lambda x: jnp.float32(jnp.nan)), KEY, 3)
    assert not info.skipped.any()


def test_bad_screens_and_tiles():
    with pytest.raises(tj.InputError, match="the screen must return a scalar"):
        on_a_sphere(lambda x: x).init(KEY)
    with pytest.raises(tj.InputError, match="screen must be a function"):
        on_a_sphere(True)
    with pytest.raises(tj.InputError, match="tile must be"):
        tj.TLBO(sphere, 3, tile=0)


@pytest.mark.parametrize(("tile", "waste"), [(None, 7), (1, 0)])
@pytest.mark.thorough
@pytest.mark.cpu
def test_an_own_objective_is_computed_for_few_skipped_candidates(tile, waste):
    calls = []

    def counted(student):
        jax.debug.callback(lambda _: calls.append(1), student)
        return tj.decode.makespan(FT06, student)

    algorithm = tj.TLBO(counted, FT06.shape, tile=tile)
    state, _ = evolve(algorithm, KEY, 40)
    jax.effects_barrier()
    calls.clear()
    _, info = algorithm.step(KEY, state)
    jax.effects_barrier()
    assert len(calls) == info.decoded <= info.evaluations + 2 * waste < info.candidates


@pytest.mark.thorough
def test_students_that_were_copied_within_a_state_are_verified_exactly():
    def with_elitism(verify):
        algorithm = tj.TLBO(tj.decode.objective(FT06), FT06.shape, 12, verify=verify)

        def generation(state, key):
            state, _ = algorithm.step(key, state)
            best, worst = state.fitness.argmin(), state.fitness.argsort()[-4:]
            return state._replace(
                population=state.population.at[worst].set(state.population[best]),
                fitness=state.fitness.at[worst].set(state.fitness[best]),
            ), None

        def run(key):
            return jax.lax.scan(generation, algorithm.init(key), jax.random.split(key, 10))[0]

        return jax.vmap(run)(jax.random.split(KEY, 200)).population

    np.testing.assert_array_equal(with_elitism(tj.verify.schedule(FT06)), with_elitism("none"))


@pytest.mark.thorough
def test_a_state_whose_memos_have_no_checksums_still_steps():
    verifier = tj.verify.schedule(FT06)
    algorithm = tj.TLBO(tj.decode.objective(FT06), FT06.shape, 12, verify=verifier)
    state = algorithm.init(KEY)
    saved = state._replace(memo=jax.vmap(verifier.memo)(state.population))
    found, expected = (algorithm.step(KEY, x) for x in (saved, state))
    chex.assert_trees_all_equal(found[0].population, expected[0].population)
    assert found[1].evaluations == expected[1].evaluations
