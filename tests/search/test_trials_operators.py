"""Annealing by trials in shops with operators."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from staffed_oracle import Rules, faults, optimum, rows_of
from staffed_shops import staffed_plan

import tlbo_jax as tj
from tlbo_jax.annealing import moves, operators
from tlbo_jax.annealing.students import plan_of, student_of
from tlbo_jax.search import first_plans
from tlbo_jax.shop.attending import attendants
from tlbo_jax.simulation.batches import traced
from tlbo_jax.simulation.running import Sizes
from tlbo_jax.simulation.tables import tables_of


@pytest.mark.thorough
def test_every_plan_on_the_way_has_able_operators_and_a_student_that_decodes_to_it():
    given = tj.Instance.from_jobs(**staffed_plan(1, jobs=5))
    shop = jax.device_put(given)
    sizes = Sizes(shop.num_jobs, shop.num_machines)
    factors = jnp.ones((shop.machines.size, 1))
    one = jnp.ones(1, bool)

    def alone(plan):
        return jax.tree.map(lambda x: x[None], plan)

    def first(rows):
        return jax.tree.map(lambda x: x[0], rows)

    @jax.jit
    def step(plan, key):
        tables = tables_of(shop)
        ends, trace = first(traced(sizes, "jax", tables, factors, alone(plan)))
        plan = moves.in_order_of_time(shop, plan, trace)
        ends_in_order, _ = first(traced(sizes, "jax", tables, factors, alone(plan)))
        proposed = moves.proposed(shop, plan, trace, jnp.array([1, 3]), key)
        proposed = operators.with_wishes(tables.staff, plan, proposed, key)
        margins = jnp.where(proposed.valid, -moves.uniform(key, 9, proposed.valid.shape), jnp.inf)
        wished = moves.together(moves.one_by_one(plan, proposed), proposed, margins)
        plan = first(operators.granted(shop, "jax", alone(wished), one, key))
        return plan, plan_of(shop, "jax", student_of(shop, plan, key)), ends_in_order == ends

    plan = plan_of(shop, "jax", first_plans.dispatched(given, 0))
    cells = [tuple(x) for x in np.argwhere(given.machines >= 0).tolist()]
    seen = set()
    for number in range(1000):
        plan, decoded, same_ends = jax.device_get(step(plan, np.uint32([1, number])))
        assert same_ends.all() and np.array_equal(plan, decoded)
        _, options, attending = np.reshape(plan, (3, *given.machines.shape))
        seen |= {(x, given.general.machines[x][options[x]], attending[x]) for x in cells}
    offered = [(x, machine) for x in cells for machine in given.general.machines[x] if machine >= 0]
    assert seen == {(*pair, who) for pair in offered for who in attendants(given, *pair)}


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [0, 1])
def test_a_function_reaches_the_optimum_of_a_small_shop(seed):
    plan = staffed_plan(seed)
    rules = Rules(plan)
    shop = tj.Instance.from_jobs(**plan)
    result = tj.solve(shop, objective=jnp.max, local_search="anneal", generations=1)
    (least, _), _ = optimum(rules, "makespan")
    assert result.makespan == least and not faults(rules, rows_of(result.schedule))


@pytest.mark.thorough
@pytest.mark.parametrize("search", ["anneal", pytest.param("tabu", marks=pytest.mark.native)])
def test_with_a_spread_the_operator_does_the_safe_job_first(search):
    """On paper, only the other order is on time. But Risky's overruns would delay a costly job."""
    shop = tj.Instance.from_jobs(
        {"Risky": [{("Saw", "Ann"): 10}], "Safe": [{("Mill", "Ann"): 10}]},
        operators={"Ann": []},
        due_dates={"Risky": 19, "Safe": 20},
        weights={"Risky": 1, "Safe": 20},
        spread={"Risky": 0.5},
    )
    result = tj.solve(shop, objective="tardiness", local_search=search, generations=1)
    assert {row.job: row.start for row in result.schedule} == {"Safe": 0, "Risky": 10}
    assert result.runs[0].value == pytest.approx(result.risk["mean"], rel=0.2)


@pytest.mark.thorough
@pytest.mark.native
def test_a_seed_repeats_on_any_back_end():
    shop = tj.Instance.from_jobs(**staffed_plan(2, {"alternatives"}))
    options = {"objective": "flowtime", "local_search": "anneal", "generations": 0, "population": 2}
    found = [tj.solve(shop, backend=x, **options) for x in ("native", "jax")]
    assert found[0].schedule.rows() == found[1].schedule.rows()
