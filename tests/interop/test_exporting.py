"""PyJobShop finds our oracles' optima in converted shops, and what it cannot hold is refused."""

import itertools
import sys
from dataclasses import replace

import jax
import numpy as np
import pytest
from convertible_shops import FEATURES, convertible_plan
from oracle import line_makespan
from staffed_oracle import OBJECTIVES, Rules, Timetable, all_schedules, optimum, rows_of

import tlbo_jax as tj
from tlbo_jax import interop
from tlbo_jax.interop.exporting import Export
from tlbo_jax.problems.objectives import Tardiness

pyjobshop = pytest.importorskip("pyjobshop")
from_jobs = tj.Instance.from_jobs
TWO = {"A": [("Saw", 2), ("Mill", 3)], "B": [("Mill", 1), ("Saw", 4)]}


def solved(data):
    result = pyjobshop.solve(data, num_workers=1)
    assert result.status == pyjobshop.SolveStatus.OPTIMAL
    return result


def check_optimum(feature, seed, objective):
    plan = convertible_plan(feature, seed)
    rules = Rules(plan)
    (best, makespan), _ = optimum(rules, objective)
    shop = from_jobs(**plan)
    export = Export(shop, objective, "jobshop")
    # PyJobShop takes long over the breaks of a whole year.
    data = export.data(2 * makespan) if "start" in plan else interop.to_pyjobshop(shop, objective)
    result = solved(data)
    assert result.objective / export.value_scale == best

    schedule = interop.from_solution(shop, data, result)
    assert rules.score_of(objective, rows_of(schedule))[0] == best
    assert interop.to_solution(shop, data, schedule).objective == result.objective

    back = interop.from_pyjobshop(data)
    assert solved(interop.to_pyjobshop(back)).objective == result.objective
    assert interop.from_solution(back, data, result).makespan == result.best.makespan


@pytest.mark.parametrize("feature", FEATURES)
def test_the_optimum_is_the_oracles_with_every_objective(feature):
    for seed, objective in enumerate(OBJECTIVES):
        check_optimum(feature, seed, objective)


def test_no_work_starts_where_the_calendars_end():
    shifts = {"Saw": "Mon-Fri 10:00-16:00", None: "Mon-Fri 08:00-16:00"}
    shop = from_jobs(TWO | {"C": [("Saw", 0)]}, **WEEK | {"shifts": shifts})
    data = interop.to_pyjobshop(shop)
    assert data.tasks[-1].latest_end == shop.labels.known_until
    data.tasks[-1].earliest_start = shop.labels.known_until
    assert pyjobshop.solve(data, num_workers=1).status == pyjobshop.SolveStatus.INFEASIBLE


@pytest.mark.parametrize("seed", range(6))
def test_firm_dates_and_fixed_starts_rule_out_what_breaks_them(seed):
    rng = np.random.default_rng(seed)
    jobs = [[{int(x): int(rng.integers(1, 6))} for x in rng.permutation(2)] for _ in range(3)]
    jobs[0][0][2] = 9  # a slow alternative, on which it may be fixed
    machine = int(rng.choice(list(jobs[0][0])))
    due = sum(sum(step.values()) for step in jobs[1]) + 1
    plan = {"jobs": jobs, "due_dates": [None, due, None]}
    shop = from_jobs(**plan, firm=[1], fixed={(0, 0): (machine, 7)})

    released = Rules(plan | {"releases": [[7, 0], [0, 0], [0, 0]]})
    kept = [
        max(row.end for row in rows.values())
        for rows in all_schedules(Timetable(released))
        if (rows[0, 0].machine, rows[0, 0].start) == (machine, 7) and rows[1, 1].end <= due
    ]
    data = interop.to_pyjobshop(shop, "makespan")
    for either in data, interop.to_pyjobshop(interop.from_pyjobshop(data)):
        assert pyjobshop.solve(either, num_workers=1).objective == min(kept, default=np.inf)


def test_a_flow_shop_keeps_one_order_of_jobs():
    durations = [[1, 4, 4, 1], [4, 1, 1, 4]]
    for more in [], [[0, 0, 3, 0], [0, 2, 0, 0]]:
        rows = durations + more
        shop = tj.Instance.from_arrays([range(4)] * len(rows), rows)
        best = min(line_makespan(rows, x) for x in itertools.permutations(range(len(rows))))
        assert solved(interop.to_pyjobshop(shop, problem="flowshop")).objective == best
        assert solved(interop.to_pyjobshop(shop)).objective < best


def test_the_default_objective_is_that_of_best():
    assert interop.to_pyjobshop(from_jobs(TWO)).objective == pyjobshop.Objective(weight_makespan=1)
    due = from_jobs(TWO, due_dates={"A": 3})
    assert interop.to_pyjobshop(due).objective == pyjobshop.Objective(weight_total_tardiness=1)


def test_decimal_times_become_whole():
    shop = from_jobs({"A": [("Saw", 1.25)], "B": [("Saw", 0.5)]}, releases={"A": 0.75})
    data = interop.to_pyjobshop(shop)
    result = solved(data)
    assert (interop.time_scale(shop), result.objective) == (100, 200)
    assert interop.from_solution(shop, data, result).makespan == 2


def test_a_padded_member_of_a_stack_is_the_same_shop():
    small = tj.Instance.from_arrays([[0, 1], [1]], [[2, 3], [4]])
    member = tj.Instance.stack([small, tj.load("ft06"), from_jobs(TWO, operators=1)])[0]
    data = interop.to_pyjobshop(member)
    assert (data.num_jobs, data.num_tasks) == (2, 3)
    assert interop.from_solution(member, data, solved(data)).makespan == 7


def test_a_constraint_can_be_added_and_the_schedule_is_a_hint():
    shop = from_jobs(TWO)
    model = pyjobshop.Model.from_data(interop.to_pyjobshop(shop))
    assert [task.name for task in model.tasks] == ["A/0", "A/1", "B/0", "B/1"]
    first = interop.from_solution(shop, model, solved(model.data()))
    cleaning = model.add_task()
    model.add_mode(cleaning, model.resources, 5)
    model.add_end_before_start(model.tasks[0], cleaning)
    model.add_end_before_start(cleaning, model.tasks[1])
    hint = interop.to_solution(shop, model, first)
    result = model.solve(display=False, num_workers=1, initial_solution=hint)
    assert (first.makespan, interop.from_solution(shop, model, result).makespan) == (6, 11)


def test_a_schedule_or_a_solution_of_something_else_is_refused():
    shop = from_jobs(TWO)
    data = interop.to_pyjobshop(shop)
    result = solved(data)
    schedule = interop.from_solution(shop, data, result)
    with pytest.raises(tj.InputError, match=r"no schedule of shop: .* missing"):
        interop.to_solution(shop, data, tj.Schedule(schedule.operations[1:]))
    with pytest.raises(tj.InputError, match="not the data of ft06"):
        interop.from_solution(tj.load("ft06"), data, result)
    at_once = pyjobshop.Solution(data, [replace(task, start=0) for task in result.best.tasks])
    with pytest.raises(tj.InputError, match="starts before"):
        interop.from_solution(shop, data, at_once)
    data.jobs[0].deadline = 1
    with pytest.raises(tj.InputError, match="no solution; its status is Infeasible"):
        interop.from_solution(shop, data, pyjobshop.solve(data))


PAINT = {"families": {"A": "red", "B": "blue"}, "changeovers": {("red", "blue"): 2}}
WEEK = {"start": "2027-01-04 08:00", "unit": "hours", "shifts": "Mon-Fri 08:00-16:00"}
DUE = {"due_dates": {"A": 3}}


@pytest.mark.filterwarnings("ignore:.*rounded")
@pytest.mark.parametrize(
    ("arguments", "objective", "named"),
    [
        ({"spread": 0.1}, None, "a spread"),
        ({"waits": {"A": 1 / 3}}, None, "rounded"),
        ({"due_dates": {"A": 1 / 3}}, "tardiness", "due dates that had to be rounded"),
        ({"due_dates": {"A": 20 / 3}, "firm": ["A"]}, "makespan", "due dates that had to be"),
        ({"due_dates": {"A": "ASAP"}}, None, "ASAP"),
        ({"operators": 1, "attended": {"A": 1}}, None, "only the setup"),
        (PAINT | {"downtime": [("Saw", 3, 4)]}, None, "changeovers on machine Saw, which pauses"),
        (PAINT | {"jobs": TWO | {"C": [("Saw", 0), ("Saw", 0)]}}, None, "length zero"),
        (WEEK | {"unbroken": {"A": True}}, None, "unbroken work"),
        ({"spread": 0.1, "due_dates": {"A": "ASAP"}}, None, "spread.*ASAP"),
        ({"fixed": {("A", 0): ("Saw", 0.5)}}, None, "more decimals"),
        ({"fixed": {("A", 0): ("Mill", 1)}}, None, "cannot do it"),
        ({"fixed": {("A", 0): ("Saw", 1)}, "releases": {"A": 2}}, None, "before its release"),
        (DUE | {"firm": ["A"], "releases": {"A": 4}}, None, "before its release"),
        (DUE | {"weights": {"A": 10**7}}, "tardiness", "weights"),
        (DUE | {"weights": {"A": 1 / 30000, "B": 1 / 70000}}, "tardiness", "weights"),
        ({}, "tardiness", "no due dates"),
        ({}, sum, "a function"),
    ],
)
def test_what_pyjobshop_cannot_hold_is_refused_by_name(arguments, objective, named):
    shop = from_jobs(**{"jobs": TWO} | arguments)
    with pytest.raises(tj.InputError, match=named):
        interop.to_pyjobshop(shop, objective)


def test_a_users_class_is_refused_under_any_name(own_problems):
    class Squared(Tardiness):
        def in_numbers(self, late, weights):
            return sum(x * x for x in late)

    shop = from_jobs(TWO, **DUE)
    tj.problems.OBJECTIVES["tardiness"] = Squared
    own_problems["mine"] = type("Mine", (type(tj.problems.named("jobshop")),), {"__module__": "a"})
    with pytest.raises(tj.InputError, match="your own objective 'tardiness'"):
        interop.to_pyjobshop(shop, "tardiness")
    with pytest.raises(tj.InputError, match="your own problem 'mine'"):
        interop.to_pyjobshop(shop, problem="mine")


def test_only_one_concrete_shop_is_converted():
    shop = tj.load("ft06")
    with pytest.raises(tj.InputError, match="a stack"):
        interop.to_pyjobshop(tj.Instance.stack([shop]))
    with pytest.raises(tj.InputError, match="outside jit"):
        jax.eval_shape(interop.to_pyjobshop, shop)
    with pytest.raises(tj.InputError, match="not str"):
        interop.to_pyjobshop("ft06")


def test_what_the_shop_does_not_apply_is_said():
    shop = from_jobs(TWO)
    shop = replace(shop, labels=replace(shop.labels, not_applied=("Max wait",)))
    with pytest.warns(UserWarning, match="does not apply 'Max wait'"):
        interop.to_pyjobshop(shop)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyjobshop", None)
    with pytest.raises(tj.InputError, match="'pyjobshop' extra"):
        interop.to_pyjobshop(from_jobs(TWO))
