"""The simulation of shops with operators."""

import json

import jax
import numpy as np
import oracle
import pytest
from staffed_oracle import Rules, Span, Timetable
from staffed_shops import EVERYTHING, small_plan, staffed_plan

import tlbo_jax as tj
from tlbo_jax.simulation import batches
from tlbo_jax.simulation.means import queues_of
from tlbo_jax.simulation.running import Sizes
from tlbo_jax.simulation.tables import Queues, tables_of

MIXES = {"pauses": EVERYTHING, "no pauses": EVERYTHING - {"downtime"}}
# Ann sets up the mill, which then runs alone, and goes on to the saw.
TENDED = tj.Instance.from_jobs(
    {"Long": [{("Mill", "Ann"): 10}], "Short": [{("Saw", "Ann"): 3}]},
    operators={"Ann": []},
    attended={"Long": [2]},
)


class Stretched(Rules):
    """Whole factors keep all times whole. Where work can start follows from its given time."""

    def __init__(self, plan, factors):
        super().__init__(plan)
        self.factors = factors

    def span(self, cell, pair, ready):
        start = super().span(cell, pair, ready).start
        attended = self.attended(cell, pair)
        alone = self.pairs[cell][pair] - attended
        left = self.hours(*pair).after(start, attended * self.factors[cell])
        return Span(start, left, self.hours(pair[0]).after(left, alone * self.factors[cell]))


def oracle_ends(plan, shop, queues, factors):
    table = Timetable(Stretched(plan, factors))
    for number in queues.order[: shop.num_operations].tolist():
        cell = divmod(number, factors.shape[1])
        machine = shop.machine_names[shop.general.machines[*cell, queues.options[number]]]
        table = table.placing(
            cell, (machine, [*shop.operator_names, None][queues.operators[number]])
        )
    return [table.rows[cell].end for cell in table.rules.last_cells]


def stack_of(parts, count, **size):
    plans = [staffed_plan(seed, parts, **size) for seed in range(count)]
    shops = [tj.Instance.from_jobs(**plan) for plan in plans]
    return plans, shops, tj.Instance.stack(shops)


def ends_of(stack, students, factors, backend):
    return jax.vmap(lambda shop: tj.simulate.ends(shop, students, factors, backend))(stack)


def decoded(stack, students):
    everyone = np.ones(len(students), bool)
    return jax.vmap(lambda shop: queues_of(shop, "jax", students, everyone)[0])(stack)


@pytest.mark.thorough
@pytest.mark.parametrize("mix", MIXES)
def test_it_equals_the_oracle_and_with_exact_times_the_decoder(mix, backend):
    plans, shops, stack = stack_of(MIXES[mix], 20)
    students = oracle.random_students(0, (2, *stack.shape))
    factors = np.random.default_rng(0).integers(0, 4, (4, *stack.machines.shape[1:]))
    factors[0] = 1
    found = np.asarray(ends_of(stack, students, factors, backend))
    _, on_paper = jax.vmap(lambda shop: tj.decode.times(shop, students, "jax"))(stack)
    np.testing.assert_array_equal(found[:, :, 0], on_paper.max(axis=-1))
    queues = jax.device_get(decoded(stack, students))
    for (number, student, scenario), _ in np.ndenumerate(found[..., 0]):
        own = Queues(*(x[number, student] for x in queues))
        expected = oracle_ends(plans[number], shops[number], own, factors[scenario])
        assert found[number, student, scenario].tolist() == expected


@pytest.mark.thorough
def test_with_exact_times_it_equals_the_decoder_among_shifts(backend):
    shops = [tj.Instance.from_jobs(**small_plan(seed, dated=True)) for seed in range(6)]
    stack = tj.Instance.stack(shops)
    students = oracle.random_students(4, (5, *stack.shape))
    found = ends_of(stack, students, np.ones((1, *stack.machines.shape[1:])), backend)
    _, on_paper = jax.vmap(lambda shop: tj.decode.times(shop, students, backend))(stack)
    np.testing.assert_array_equal(found[:, :, 0], on_paper.max(axis=-1))


def test_a_factor_stretches_the_setup_and_the_operator_keeps_their_queue(backend):
    student = np.float32([[0.9, 0.5, 0.1, 0.5]])
    factors = np.float32([[[1], [1]], [[2.5], [1]], [[0], [2]]])
    assert tj.simulate.ends(TENDED, student, factors, backend).tolist() == [
        [10, 5],
        [25, 8],
        [0, 6],
    ]


def test_a_trace_names_what_held_the_operator(backend):
    queues = Queues(*np.int32([[[0, 1]], [[0, 0]], [[0, 0]]]))
    factors = jax.numpy.ones((2, 1))
    tables = jax.device_put(tables_of(TENDED))
    _, trace = batches.traced(Sizes(2, 2), backend, tables, factors, queues)
    assert trace.times.tolist() == [[0, 2]]
    assert trace.blockers.tolist() == [[-1, 0]]


@pytest.mark.native
@pytest.mark.parametrize("operator", [-2, -1, 1])
def test_an_operator_outside_the_crew_is_refused(operator):
    queues = Queues(*np.int32([[[0, 1]], [[0, 0]], [[0, operator]]]))
    arrays = tables_of(TENDED), np.ones((2, 8), np.float32), queues, np.ones(1, bool)
    with pytest.raises(Exception, match="out of range"):
        batches.simulated(Sizes(2, 2), "native", False, *arrays).block_until_ready()


@pytest.mark.thorough
def test_no_end_falls_when_a_factor_grows_by_the_least_amount(backend):
    _, _, stack = stack_of(EVERYTHING, 40)
    students = oracle.random_students(2, (4, *stack.shape))
    thirds = np.random.default_rng(0).integers(0, 7, (200, *stack.machines.shape[1:])) / 3
    factors = np.float32(thirds)  # so that much work ends within a rounding of a pause
    more = np.where(factors > 0, np.nextafter(factors, np.inf), 1e-7)
    lower, higher = (ends_of(stack, students, x, backend) for x in (factors, more))
    assert (lower <= higher).all() and (higher - lower).max() >= 1


@pytest.mark.thorough
@pytest.mark.parametrize("mix", MIXES)
def test_the_screen_is_a_lower_bound(mix):
    shop = tj.Instance.from_jobs(**staffed_plan(3, MIXES[mix], jobs=6))
    students = oracle.random_students(3, (100, *shop.shape))
    factors = tj.simulate.factors(jax.random.key(0), shop, 32, spread=0.1)
    bounds, means = (
        jax.vmap(function(shop, factors, "flowtime"))(students)
        for function in (tj.simulate.screen, tj.simulate.objective)
    )
    assert (bounds <= means).all() and (bounds > 0.7 * means).all()


def test_the_screen_allows_for_an_operators_pause():
    """At the mean of the first group, the work runs into Ann's absence. It mostly does not."""
    shop = tj.Instance.from_jobs(
        [[{("Saw", "Ann"): 10}]], operators={"Ann": []}, downtime=[("Ann", 10, 1000)]
    )
    groups = np.tile(np.arange(8.0) * 3 + 1, (8, 1))
    groups[0, 0] = 1.5
    factors = groups.reshape(-1, 1, 1)
    student = np.zeros(shop.shape, np.float32)
    mean = tj.simulate.objective(shop, factors)(student)
    assert mean == pytest.approx(10 * factors.mean() + 990 * 57 / 64)
    assert tj.simulate.screen(shop, factors)(student) <= mean


@pytest.mark.thorough
def test_the_risk_of_a_solve_and_of_a_check_has_the_wait_for_an_operator(cli, tmp_path):
    (tmp_path / "shop.txt").write_text("3 3\n0 10\n1 10\n2 10\n")
    flags = tmp_path / "shop.txt", "--operators", 1, "--spread", "10%", "--json"
    solved = json.loads(cli(*flags, "--generations", 1, "--out", tmp_path / "plan.csv")[1])
    checked = json.loads(cli(*flags, "--check", tmp_path / "plan.csv")[1])
    assert solved["risk"]["mean"] == pytest.approx(30, rel=0.01)
    assert checked["risk"] == solved["risk"]
