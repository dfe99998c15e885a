"""Annealing by trials, and solving for a function or for the mean over scenarios."""

import itertools
import json
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import DATA, ROOT

import tlbo_jax as tj
from tlbo_jax import problems
from tlbo_jax.annealing import moves
from tlbo_jax.problems import simulated
from tlbo_jax.search import driver, first_plans
from tlbo_jax.search.interface import Effort
from tlbo_jax.shop import links
from tlbo_jax.shop.instance import as_general
from tlbo_jax.shop.spreads import with_spread
from tlbo_jax.simulation.batches import traced
from tlbo_jax.simulation.means import queues_of
from tlbo_jax.simulation.running import Sizes
from tlbo_jax.simulation.tables import Queues, tables_of

sys.path.append(str(ROOT))
from experiments.generated import PARTS, generated, singer_pinedo

FT06 = tj.load("ft06")
DUE = singer_pinedo(FT06, 1.6)
# On paper, only the order "Risky, Safe" is on time. But Risky's overruns then delay a costly job.
GAMBLE = tj.Instance.from_jobs(
    {"Risky": [("Saw", 10)], "Safe": [("Saw", 10)]},
    due_dates={"Risky": 19, "Safe": 20},
    weights={"Risky": 1, "Safe": 20},
    spread={"Risky": 0.5},
)


def assembled():
    steps = [
        [{0: 3, 1: 4}, {2: 2}],
        [{1: 2}, {0: 3, 2: 5}, {2: 0}],
        [{2: 4, 0: 1}],
        [{1: 2}, {0: 2}],
    ]
    return tj.Instance.from_jobs(
        steps,
        predecessors={3: [0, 2], (1, 1): (0, 0)},
        waits=[1, 0, 2, 0],
        downtime=[(0, 2, 5)],
        due_dates=[5, 9, 4, 12],
    )


def first_job(result):
    return min(result.schedule, key=lambda operation: operation.start).job


def test_moves_made_alone_or_together_keep_every_precedence():
    shop = assembled()
    sizes = Sizes(shop.num_jobs, shop.num_machines)
    factors = jnp.ones((shop.machines.size, 1))

    @jax.jit
    def step(plan, key):
        plans = jax.tree.map(lambda x: x[None], plan)
        _, trace = jax.tree.map(
            lambda x: x[0], traced(sizes, "jax", tables_of(shop), factors, plans)
        )
        plan = moves.in_order_of_time(shop, plan, trace)
        proposed = moves.proposed(jax.device_put(shop), plan, trace, jnp.array([1, 3]), key)
        alone = moves.one_by_one(plan, proposed)
        margins = jnp.where(proposed.valid, -moves.uniform(key, 9, proposed.valid.shape), jnp.inf)
        return moves.together(alone, proposed, margins), alone, proposed.valid

    start, _ = queues_of(shop, "jax", first_plans.dispatched(shop, 0)[None], np.ones(1, bool))
    real = np.flatnonzero(shop.machines >= 0)
    order = np.append(start.order[0, : len(real)], np.flatnonzero(shop.machines < 0))
    plan = Queues(order.astype(np.int32), start.options[0])
    awaited = links.awaited(shop.general.links)
    offered = (shop.general.machines >= 0).sum(axis=-1).ravel()
    seen = set()
    for number in range(200):
        plan, alone, valid = jax.device_get(step(plan, np.uint32([1, number])))
        tried = zip(alone.order[1:][valid], alone.options[1:][valid], strict=True)
        for order, options in [(plan.order, plan.options), *tried]:
            assert sorted(order[: len(real)]) == list(real)
            assert (options[real] < offered[real]).all()
            turns = {divmod(int(cell), 3): turn for turn, cell in enumerate(order[: len(real)])}
            assert all(turns[x] < turn for cell, turn in turns.items() for x in awaited(cell))
        seen.add((*plan.order, *plan.options))
    assert len(seen) > 50


def test_a_float_and_its_words_sort_alike():
    values = np.float32([-np.inf, -3e38, -2.5, -1e-9, 0, 1e-9, 0.1, 1, 1.0000001, 3e38, np.inf])
    words = [np.asarray(simulated.words(jnp.asarray(x), jnp.int32(7))) for x in values]
    assert all(a.tolist() < b.tolist() for a, b in itertools.pairwise(words))
    mean = simulated.Mean(problems.named("jobshop").objective, searched=False)
    np.testing.assert_array_equal(np.float32(mean.value(FT06, np.array(words))), values)
    assert mean.value(FT06, words[6]) == 0.1
    assert simulated.words(np.float32("nan"), 7, np).tolist() == words[-1].tolist()
    assert mean.value(FT06, mean.class_mean(jnp.array([words[2], words[7]]))) == -0.75


def test_a_function_gets_the_ends_in_the_shops_unit_and_may_change_between_solves():
    shop = tj.Instance.from_jobs({"A": [("Saw", 1.5)], "B": [("Saw", 2.25)]})
    prices = [jnp.array([1.0, 10.0])]

    def cost(ends):
        return prices[0] @ ends - 100

    result = tj.solve(shop, objective=cost, generations=5)
    assert result.objective == {"name": "function", "value": 26.25 - 100, "lower_bound": 24 - 100}
    assert result.runs[0].value == result.objective["value"] and first_job(result) == "B"
    assert json.loads(json.dumps(result.to_dict()))["settings"]["objective"] == "function"
    prices[0] = jnp.array([10.0, 1.0])
    assert tj.solve(shop, objective=cost, generations=5).objective["value"] == 18.75 - 100


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda ends: ends, "must return a scalar"),
        (lambda ends: -ends.max(), "falls when a job ends later"),
        (lambda ends: 10 * ends.max() + jnp.abs(ends[0] - 40), "falls when a job ends later"),
        (lambda ends: jnp.log(60 - ends.max()), "gives NaN"),
        (lambda ends: jnp.where(ends[0] > 40, jnp.inf, ends.max()), "NaN or infinity"),
        (lambda ends: float(np.max(np.asarray(ends))), "must be a JAX function of the 6 jobs"),
        (lambda ends: ends @ jnp.ones(5), "must be a JAX function of the 6 jobs"),
    ],
)
def test_a_function_that_cannot_be_minimised_is_refused(function, cause):
    with pytest.raises(tj.InputError, match=cause):
        tj.solve(FT06, objective=function)


def test_with_a_spread_the_mean_is_minimised():
    result = tj.solve(GAMBLE, objective="tardiness", generations=5)
    assert first_job(result) == "Safe" and result.objective["value"] == 1
    assert result.runs[0].value == pytest.approx(result.risk["mean"], rel=0.2)
    assert result.instance.sample is None and result.schedule.shop.sample is None


@pytest.mark.thorough
@pytest.mark.parametrize("search", ["anneal", pytest.param("tabu", marks=pytest.mark.native)])
def test_a_search_minimises_the_mean_also_when_replanning(search):
    earlier = tj.Schedule.from_starts(GAMBLE, [[0], [10]])
    options = {"objective": "tardiness", "local_search": search, "generations": 1}
    assert first_job(tj.solve(GAMBLE, **options)) == "Safe"
    again = tj.solve(GAMBLE, replan=earlier, now=0, **options)
    assert first_job(again) == "Safe" and again.replan["moved"] == 2


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("shop", "objective"),
    [(FT06, "makespan"), (DUE, "tardiness"), (DUE, "late-jobs"), (assembled(), jnp.sum)],
)
def test_the_screen_changes_nothing_but_the_counts(shop, objective):
    options = {"objective": objective, "spread": 0.1, "generations": 30, "runs": 2}
    plain, screened = (tj.solve(shop, verify=x, **options) for x in ("sequence", "screen"))
    assert list(plain.schedule) == list(screened.schedule)
    for ours, theirs in zip(screened.runs, plain.runs, strict=True):
        np.testing.assert_array_equal(ours.history["mean"], theirs.history["mean"])
        assert ours.screened == ours.history["screened"].sum() == ours.skipped - theirs.skipped > 0
        assert not theirs.screened and "screened" not in theirs.history


def test_the_screen_says_what_it_needs():
    with pytest.raises(tj.InputError, match="needs durations that vary"):
        tj.solve(FT06, verify="screen")
    with pytest.raises(tj.InputError, match="does not go with a local search"):
        tj.solve(FT06, verify="screen", spread=0.1, local_search="anneal")


@pytest.mark.thorough
def test_compare_gains_the_screen_with_a_spread(cli):
    flags = "ft06", "--compare", "--generations", 20, "--spread", "10%"
    rows = json.loads(cli(*flags, "--json")[1])["compare"]
    assert [row["verify"] for row in rows] == ["none", "sequence", "schedule", "screen"]
    assert len({row["value"] for row in rows}) == 1
    assert [row["screened"] > 0 for row in rows] == [False, False, False, True]
    assert "screened" in cli(*flags)[1] and "screened" not in cli(*flags[:4])[1]


@pytest.mark.thorough
def test_a_checkpoint_keeps_the_screens_counts_and_knows_its_spread(tmp_path):
    options = {"verify": "screen", "checkpoint": tmp_path / "run.npz"}
    tj.solve(FT06, spread=0.1, generations=10, **options)
    resumed = tj.solve(FT06, spread=0.1, generations=20, **options)
    assert resumed.runs == tj.solve(FT06, spread=0.1, generations=20, verify="screen").runs
    with pytest.raises(tj.InputError, match="checkpoint of another spread"):
        tj.solve(FT06, spread=0.2, generations=20, **options)


@pytest.mark.thorough
@pytest.mark.native
@pytest.mark.parametrize("objective", problems.OBJECTIVES)
def test_annealing_meets_tabu_search_on_a_small_shop_with_every_part(objective):
    shop = generated(3, 5, 3, PARTS)
    found = [
        tj.solve(shop, objective=objective, local_search=search, generations=2).objective["value"]
        for search in ("anneal", "tabu")
    ]
    assert found[0] == found[1]


@pytest.mark.thorough
@pytest.mark.parametrize("spread", [None, 0.2])
def test_annealing_finds_what_chance_finds_in_tiny_shops(spread):
    """There a better plan often lies beyond moves that each cost a whole operation's delay."""
    rng = np.random.default_rng(0)
    for _ in range(12):
        jobs = [[(int(x), int(rng.integers(1, 10))) for x in rng.permutation(2)] for _ in range(3)]
        due_dates = rng.integers(8, 20, 3).tolist()
        shop = tj.Instance.from_jobs(jobs, due_dates=due_dates, weights=[4, 2, 1], spread=spread)
        plain, annealed = (
            tj.solve(shop, objective="tardiness", local_search=name, generations=count)
            for name, count in (("none", 50), ("anneal", 1))
        )
        values = [x.risk["mean"] if spread else x.objective["value"] for x in (annealed, plain)]
        assert values[0] <= 1.05 * values[1] + 0.01


@pytest.mark.thorough
@pytest.mark.native
@pytest.mark.parametrize("spread", [None, 0.2])
def test_a_seed_repeats_on_any_back_end_and_number_of_threads(spread, monkeypatch):
    options = {"objective": "tardiness", "local_search": "anneal", "generations": 1}
    shop = singer_pinedo(FT06)
    first = tj.solve(shop, spread=spread, backend="native", population=2, **options)
    monkeypatch.setenv("TLBO_JAX_THREADS", "1")
    second = tj.solve(shop, spread=spread, backend="jax", population=2, **options)
    assert list(first.schedule) == list(second.schedule)


@pytest.mark.thorough
def test_annealing_stops_at_once_when_asked_and_never_loses_a_warm_start():
    shop = singer_pinedo(tj.load("ft10"))
    options = {"objective": "tardiness", "local_search": "anneal"}
    first = tj.solve(shop, time_limit=1000, callback=lambda x: x.value is not None, **options)
    assert first.stop_reason == "interrupted" and first.runs[0].generations == 0
    good = tj.solve(shop, generations=0, **options)
    warm = tj.solve(shop, time_limit=0, warm_start=good.schedule, **options)
    assert warm.objective["value"] <= good.objective["value"] < first.objective["value"]


@pytest.mark.thorough
def test_like_shops_with_a_spread_get_the_results_that_they_have_alone():
    shops = [tj.Instance.random(jax.random.key(seed), 4, 3) for seed in range(8)]
    options = {"spread": 0.2, "best": True, "generations": 1}
    for shop, result in zip(shops, tj.solve_all(shops, **options), strict=True):
        assert list(result.schedule) == list(tj.solve(shop, **options).schedule)


@pytest.mark.thorough
def test_a_flow_shop_says_that_it_is_planned_on_paper():
    line = tj.Instance.from_arrays([[0, 1], [0, 1]], [[3, 2], [1, 4]])
    with pytest.warns(UserWarning, match="is planned on paper"):
        assert tj.solve(line, problem="flowshop", spread=0.2, generations=2).risk


def test_padding_adds_deviations_to_the_mean_even_below_a_tick():
    shop = with_spread(as_general(tj.Instance.from_arrays([[0, 1]] * 2000, [[1, 1]] * 2000)), 0.2)
    padded = first_plans.padded(shop, slower=0.5, buffer=2, seed=0)
    assert padded.durations.mean() == pytest.approx(1.1, abs=0.02)
    assert padded.general.waits.mean(axis=0) == pytest.approx([0.4, 0], abs=0.04)


@pytest.mark.thorough
def test_a_planners_table_is_annealed_with_a_spread(cli):
    week = DATA / "week.csv", "--start", "2027-01-07 08:00", "--generations", 1, "--spread", "20%"
    status, text, _ = cli(*week, "--best", "--local-search", "anneal")
    assert status == 0 and "mean tardiness" in text and "with annealing" in text


def test_a_class_that_is_offered_the_same_plans_judges_each_once():
    shop = as_general(FT06)
    stretches = []

    def stretch(stretch, students, seeds):
        stretches.append(stretch)
        return driver.Found(students, students, np.full(len(students), 60), students)

    size = 20
    searcher = driver.Driver(
        shop, stretch, size, first_plans.Dispatched(shop), driver.Heats(1, 1, 1)
    )
    students = np.zeros((1, size, *shop.shape), np.float32)
    everyone = np.ones((1, size), np.uint32)
    searcher.improve(students, everyone, everyone, np.zeros(1, int), 0, Effort(0), np.array(0))
    assert 2 <= len(stretches) <= 4  # up to three rules, and the class as it comes
