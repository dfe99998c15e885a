import warnings
from functools import partial

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import KEY, evolve

import tlbo_jax as tj

FT06, KEYS = tj.load("ft06"), jax.random.split(KEY, 3)
FREE = {"learner": "rao", "bounds": (-100, 100)}


def shifted(x):
    return jnp.sum((x - 10 * jnp.arange(6)) ** 2)


def runs(algorithm, generations=30):
    return jax.jit(jax.vmap(lambda key: evolve(algorithm, key, generations)))(KEYS)


@pytest.mark.parametrize(
    ("objective", "shape", "options"),
    [
        (shifted, 6, FREE),
        (lambda x: 1e7 * (1 + jnp.argmax(x)) + 30 * jnp.sum(x**2), 5, {}),  # a large term hides it
        (lambda x: jnp.argsort(x.ravel()) @ jnp.arange(12), (3, 4), {}),  # the order across rows
        (
            lambda x: tj.decode.makespan(FT06, x) + jnp.abs(x).mean(),
            FT06.shape,
            {"verify": tj.verify.schedule(FT06)},
        ),
    ],
)
@pytest.mark.thorough
@pytest.mark.cpu  # a GPU may round a sum differently in the two programs
def test_an_unfit_verifier_of_ours_changes_nothing(objective, shape, options):
    state, info = runs(tj.TLBO(objective, shape, 8, **options))
    plain, _ = runs(tj.TLBO(objective, shape, 8, **options | {"verify": "none"}))
    chex.assert_trees_all_equal(state[:2], plain[:2])
    assert not info.skipped.any() and state.unfit.all() and not plain.unfit.any()


def test_init_says_so():
    with pytest.warns(UserWarning, match="is not used"):
        tj.TLBO(shifted, 6, **FREE).init(KEY)


@pytest.mark.thorough
def test_what_shows_only_near_the_optimum_is_found_there():
    def objective(x):
        disorder = jnp.abs(jnp.argsort(x) - jnp.arange(6)).sum()
        return jnp.where(disorder > 0, 1e6 + disorder, shifted(x))

    state, info = runs(tj.TLBO(objective, 6, 20, **FREE), 300)
    assert info.skipped[:, :5].any() and not info.skipped[:, 50:].any()
    assert state.fitness.min(axis=1).max() < 1e-3


@pytest.mark.thorough
def test_a_users_verifier_is_obeyed_and_warns_once():
    algorithm = tj.TLBO(shifted, 6, 8, verify=lambda parents, _: jnp.zeros(len(parents), bool))
    with pytest.warns(UserWarning, match="verify='none'") as caught:
        _, info = jax.block_until_ready(runs(algorithm))
    assert len(caught) == 1 and not info.evaluations.any()
    with pytest.warns(UserWarning, match="verify='none'"):
        float(jax.jit(lambda key: evolve(algorithm, key)[0].fitness.min())(KEY))


def test_an_objective_outside_jax_warns():
    algorithm = tj.TLBO(None, 6, 10, **FREE)
    state = algorithm.init(KEY)
    with pytest.warns(UserWarning, match="verify='none'"):
        for key in jax.random.split(KEY, 60):
            proposal = algorithm.ask(key, state)
            fitness = ((np.asarray(proposal.candidates) - 10 * np.arange(6)) ** 2).sum(axis=1)
            state, _ = jax.block_until_ready(algorithm.tell(state, proposal, fitness))


@pytest.mark.thorough
def test_a_sound_verifier_goes_on_in_silence():
    cities = jax.random.uniform(KEY, (7, 2))

    def tour(x):
        path = cities[jnp.argsort(-x)]
        return jnp.where(
            path[0, 0] < 0.3, jnp.nan, jnp.linalg.norm(path[1:] - path[:-1], axis=1).sum()
        )

    ours = partial(tj.verify.sequence, backend="jax")
    with warnings.catch_warnings(action="error"):
        found = [runs(tj.TLBO(tour, 7, 8, verify=x)) for x in (ours, lambda *x: ours(*x))]
    chex.assert_trees_all_equal(*found)
    assert found[0][1].skipped[:, -1].all()
    algorithm = tj.TLBO(tour, 7, 8, verify=ours)
    assert "callback" not in jax.jit(partial(evolve, algorithm)).lower(KEY).as_text()
