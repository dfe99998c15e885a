"""The problem interface, with a problem that `solve` has never heard of."""

import itertools
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import oracle
import pytest

import tlbo_jax as tj
from tlbo_jax.arrays import ranking
from tlbo_jax.problems.flowshop import FlowShop
from tlbo_jax.problems.interface import Problem
from tlbo_jax.problems.jobshop import JobShop
from tlbo_jax.problems.objectives import Objective

LINE = tj.Instance.from_arrays([[0, 1, 2]] * 5, 10**6 * (np.arange(15).reshape(5, 3) ** 2 % 11 + 1))
DUE, WEIGHT = 10**6 * np.array([40, 30, 12, 14, 33]), np.array([900, 700, 1000, 400, 800])


class Tardiness(Objective):
    """Its high and low 16 bits' worth, then the makespan."""

    name, shape = "tardiness", (3,)

    def value(self, shop, fitness):
        return fitness[..., 0] * np.int64(2**16) + fitness[..., 1]

    def makespan(self, shop, fitness):
        return shop.time(fitness[2])

    def bound(self, shop):
        return np.array([0, 0, shop.bound_ticks], np.int32)

    def worst_within(self, shop, target):
        return np.array([*divmod(int(target), 2**16), ranking.INT32_MAX], np.int32)


class LateFlowShop(FlowShop):
    objective = Tardiness()

    def fitness(self, shop, backend):
        def words(student):
            ends = tj.flowshop.times(shop, student)[1][:, -1]
            high, low = (x @ WEIGHT for x in jnp.divmod(jnp.maximum(ends - DUE, 0), 2**16))
            return jnp.stack([high + low // 2**16, low % 2**16, ends.max()])

        return words


def tardiness(last_ends):
    return int(np.maximum(np.asarray(last_ends, np.int64) - DUE, 0) @ WEIGHT)


@pytest.mark.thorough
def test_a_new_problem_with_a_wide_fitness_is_one_table_row(own_problems, tmp_path):
    own_problems["late"] = f"{__name__}:LateFlowShop"
    orders = np.array(list(itertools.permutations(range(5))), np.float32)
    every_end = np.asarray(tj.flowshop.times(LINE, orders)[1][..., -1])
    least, makespan = min((tardiness(ends), ends.max()) for ends in every_end)
    assert least > 2**32 and makespan > every_end.max(axis=1).min()

    arguments = {"problem": "late", "runs": 2, "population": 12, "step": "element"}
    result = tj.solve(LINE, **arguments, generations=60)
    assert result.to_dict()["objective"] == {"name": "tardiness", "value": least}
    assert (result.makespan, result.optimal) == (makespan, False)
    assert tardiness([x.end for x in result.schedule if x.operation == 2]) == least
    history = result.runs[0].history
    assert (np.diff(history["best"]) <= 0).all() and history["mean"][0] > history["best"][0]

    tj.solve(LINE, **arguments, generations=2, checkpoint=tmp_path / "c")
    resumed = tj.solve(LINE, **arguments, generations=60, checkpoint=tmp_path / "c")
    assert list(map(oracle.outcome, resumed.runs)) == list(map(oracle.outcome, result.runs))
    reasons = [
        tj.solve(LINE, **arguments, generations=60, target=x).stop_reason
        for x in (least, least - 1)
    ]
    assert reasons == ["target", "generations"]


def test_wide_fitnesses_compare_as_tuples():
    rng = np.random.default_rng(0)
    held, offered = rng.choice([0, 1, ranking.INT32_MAX - 1], (2, 40, 3)).astype(np.int32)
    targets = rng.integers(0, 40, 40)
    pairs = zip(held.tolist(), offered.tolist(), strict=True)
    assert jax.vmap(ranking.less)(held, offered).tolist() == [a < b for a, b in pairs]
    assert ranking.best(held).tolist() == min(held.tolist())
    winners, better = jax.jit(ranking.challenge)(held, offered, targets)
    for place, own in enumerate(held.tolist()):
        offers = [(offered[i].tolist(), i) for i in np.flatnonzero(targets == place)]
        assert better[place] == bool(offers and min(offers)[0] < own)
        assert not offers or winners[place] == min(offers)[1]


def test_the_objective_is_in_the_shops_unit():
    result = tj.solve(tj.Instance.from_arrays([[0, 1]], [[0.1, 0.2]]), generations=1)
    assert result.objective == {"name": "makespan", "value": 0.3}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"verify": "schedule"}, "verify 'schedule' does not go with the permutation flow shop"),
        ({"local_search": "tabu"}, "'tabu' does not go with"),
        ({"backend": "native"}, "JAX alone"),
    ],
)
def test_what_a_problem_lacks_is_refused(arguments, cause):
    with pytest.raises(tj.InputError, match=cause):
        tj.solve(LINE, problem="flowshop", **arguments)


def test_a_problem_need_not_have_a_warm_start():
    with pytest.raises(tj.InputError, match="a warm start does not go with"):
        Problem.student(FlowShop(), LINE, tj.Schedule(()))


def test_a_subclass_may_use_the_released_names_of_the_hooks(own_problems):
    called = []

    class Watched(JobShop):
        def stand_in(self, shop, local_search):
            called.append("stand_in")
            return super().stand_in(shop, local_search)

        def fitted(self, shop):
            called.append("fitted")
            return super().fitted(shop)

        def settle(self, shop, verify, backend):
            called.append("settle")
            return super().settle(shop, verify, backend)

    own_problems["watched"] = f"{__name__}:Watched"
    with mock.patch.dict(globals(), Watched=Watched):
        result = tj.solve(tj.load("ft06"), problem="watched", generations=2, population=4)
    assert result.makespan >= 55 and set(called) == {"stand_in", "fitted", "settle"}
    assert JobShop.settle is JobShop.phase_kernel is not Problem.settle
