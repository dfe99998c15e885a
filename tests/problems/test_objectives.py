"""The objectives against their plain formulas, and an objective and a search from outside."""

import json
from pathlib import Path
from unittest import mock

import general_oracle as plain
import jax
import jax.numpy as jnp
import numpy as np
import openpyxl
import pytest
from helpers import search

import tlbo_jax as tj
from tlbo_jax import problems
from tlbo_jax.arrays import ranking, wide
from tlbo_jax.problems.objectives import JobCost, Makespan, Tardiness
from tlbo_jax.search.annealing import Annealing
from tlbo_jax.search.simple import SimpleSearch

NAMES = "flowtime", "late-jobs", "max-tardiness"
MIXES = [mix for mix in plain.MIXES if "dates" in mix]


def value_of(name, plan, placed):
    ends = [placed[job, len(route) - 1][2] for job, route in enumerate(plan["jobs"])]
    weights = plan.get("weights", [1] * len(ends))
    if name == "flowtime":
        releases = [x[0] for x in plan.get("releases", [[0]] * len(ends))]
        return sum(w * (end - x) for w, end, x in zip(weights, ends, releases, strict=True))
    jobs = zip(weights, ends, plan["due_dates"], strict=True)
    late = [(w, end - due) for w, end, due in jobs if due is not None and end > due]
    if name == "late-jobs":
        return sum(w for w, _ in late)
    return max((w * time for w, time in late), default=0)


def optima(plan):
    """By objective: its least value, and the least makespan that goes with that."""
    schedules = [plain.timetable(plan, order) for order in plain.all_orders(plan)]
    return {
        name: min((value_of(name, plan, x), max(y[2] for y in x.values())) for x in schedules)
        for name in NAMES
    }


@pytest.mark.native
@pytest.mark.parametrize(
    "seeds", [range(2), pytest.param(range(2, 100), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_the_search_meets_the_optimum_of_small_shops(seeds):
    """Searchers are called directly, since a solve would compile for each shape."""
    missed = []
    for seed in seeds:
        plan = plain.random_plan(
            seed, MIXES[-1 - seed % len(MIXES)], jobs=3 + seed % 2, steps=2, machines=3 - seed % 2
        )
        for name, (least, _) in optima(plan).items():
            kind = problems.named("general", name)
            shop = kind.objective.posed(kind.as_solved(plain.shop_of(plan)))
            bound = kind.objective.bound(shop)
            assert kind.objective.value(shop, bound) <= least
            searcher = kind.local_searches["tabu"].searcher(shop)
            first = np.zeros((4, *shop.shape), np.float32)
            students, fitness = search(shop, first, 2000, bound, None, searcher, 0, sweeps=200)
            counted = np.flatnonzero(fitness[:, 2] >= 0)  # others are given up at the bound
            best = min(counted, key=lambda x: fitness[x].tolist())
            found = plain.placed_of(kind.schedule(shop, searcher.starts(students[best])))
            assert kind.objective.value(shop, fitness[best]) == value_of(name, plan, found)
            if value_of(name, plan, found) != least:
                missed.append((seed, name))
    assert missed == []


@pytest.mark.parametrize("name", NAMES)
def test_the_plain_algorithm_has_the_value_of_its_schedule(name):
    result = tj.solve(plain.SHOP, objective=name, generations=10, population=10)
    value = value_of(name, plain.PLAN, plain.placed_of(result.schedule))
    assert result.objective == {"name": name, "value": value}
    assert result.runs[0].history["best"][-1] == value < result.runs[0].history["mean"][0]


def test_the_worst_lateness_is_exact_past_32_bits():
    late, weights = jnp.array([2**30, 2**30 + 1, 5]), jnp.array([2**20, 2**20, 2**29])
    objective = problems.named("jobshop", "max-tardiness").objective
    assert wide.joined(objective.in_words(late, weights)) == 2**50 + 2**20


@pytest.mark.native
def test_flow_time_needs_no_due_dates_and_invents_none(cli):
    Path("r.csv").write_text(
        "Job,Machine,Hours,Release,Weight\nA,Saw,4,0,1\nB,Saw,3,1,5\nC,Saw,1,20,1\n"
    )
    flags = "r.csv", "--best", "--objective", "flowtime", "--generations", 1
    printed = json.loads(cli(*flags, "--json", "--out", "s.xlsx")[1])
    assert printed["objective"]["value"] == 8 + 5 * 3 + 1 and "late" not in printed
    assert "Due" not in [cell.value for cell in openpyxl.load_workbook("s.xlsx")["Orders"][1]]
    assert "flowtime     1 day, or 24 hours, weighted" in cli(*flags)[1]
    checked = "r.csv", "--objective", "flowtime", "--check", "s.xlsx"
    assert "flowtime: 1 day, or 24 hours, weighted" in cli(*checked)[1]
    assert json.loads(cli(*checked, "--json")[1])["objective"] == printed["objective"]
    again = json.loads(cli(*flags, "--json", "--replan", "s.xlsx", "--now", 2)[1])
    assert again["objective"] == printed["objective"] and again["replan"]["moved"] == 0
    assert again["optimal"] and again["replan"]["lower_bound"] == 24


@pytest.mark.native
@pytest.mark.parametrize(("name", "value"), [("late-jobs", 1), ("max-tardiness", 3)])
def test_replanning_minimises_the_objective_that_was_named(name, value):
    jobs = {"Old": [("Saw", 1)], "Long": [("Saw", 5)], "B": [("Saw", 1)], "C": [("Saw", 1)]}
    shop = tj.Instance.from_jobs(jobs, due_dates={"Long": 3, "B": 6, "C": 6})
    earlier = tj.Schedule.from_starts(shop, [[0], [2], [1], [7]])
    result = tj.solve(shop, objective=name, best=True, generations=1, replan=earlier, now=1)
    assert result.objective == {"name": name, "value": value}


class LastTwo(JobCost):
    """The sum of the two latest ends."""

    name = "last-two"

    def cost(self, shop, ends):
        return jnp.sort(ends)[-2:].sum()


class Quench(Annealing):
    """Annealing without any heat."""

    title = "quenching"

    def stage(self, *arguments):
        return super().stage(*arguments)._replace(heat=np.int32(0))


class Redraw(SimpleSearch):
    """The best of many random students."""

    title = "redrawing"

    def improved(self, key, student, fitness):
        drawn = jax.random.uniform(key, (200, *student.shape))
        return drawn[ranking.scalars(jax.vmap(fitness)(drawn)).argmin()]


class Scramble(SimpleSearch):
    """It does harm, which the class must not keep."""

    title = "scrambling"

    def improved(self, key, student, fitness):
        return -student


@pytest.fixture
def registered():
    searches = {x.__name__.lower(): f"{__name__}:{x.__name__}" for x in (Quench, Redraw, Scramble)}
    with (
        mock.patch.dict(problems.OBJECTIVES, {"last-two": f"{__name__}:LastTwo"}),
        mock.patch.dict(problems.LOCAL_SEARCHES, searches),
    ):
        yield


def test_an_objective_from_outside_is_never_solved_as_the_makespan(registered):
    del problems.LOCAL_SEARCHES["redraw"], problems.LOCAL_SEARCHES["scramble"]
    shop = tj.Instance.from_arrays([[0], [0], [0]], [[5], [1], [1]])
    result = tj.solve(shop, objective="last-two", best=True, generations=1)
    assert result.objective == {"name": "last-two", "value": 2 + 7}
    with pytest.raises(tj.InputError, match="'tabu' does not go with the objective 'last-two'"):
        tj.solve(shop, objective="last-two", local_search="tabu")
    with pytest.raises(tj.InputError, match="'flowtime' does not go with the permutation flow"):
        tj.solve(shop, objective="flowtime", problem="flowshop")
    earlier = tj.Schedule.from_starts(shop, [[1], [0], [6]])
    again = tj.solve(shop, objective="last-two", generations=20, replan=earlier, now=1)
    assert again.objective["value"] == 2 + 7


@pytest.mark.parametrize(
    ("cost", "cause"),
    [
        (lambda ends: ends.sum() - 100, "is negative or falls"),
        (lambda ends: jnp.maximum(6 - ends, 0).sum(), "is negative or falls"),
        (lambda ends: wide.dot(ends - 3, jnp.ones_like(ends)), "is negative or falls"),
        (lambda ends: wide.dot(ends, jnp.full(3, 0.5)), "takes whole numbers"),
        (lambda ends: ends.mean(), "must be one int32"),
        (lambda ends: ends, "must be one int32"),
    ],
)
def test_a_cost_that_breaks_the_rules_is_refused(cost, cause, registered):
    problems.OBJECTIVES["bad"] = type("Bad", (LastTwo,), {"cost": lambda _, shop, x: cost(x)})
    with pytest.raises(tj.InputError, match=cause):
        tj.solve(tj.Instance.from_arrays([[0], [0], [0]], [[5], [1], [1]]), objective="bad")


@pytest.mark.parametrize(("row", "cause"), [("json:Nope", "nowhere"), (LastTwo(), "hold a class")])
def test_a_bad_row_is_named(row, cause, registered):
    problems.OBJECTIVES["bad"] = row
    with pytest.raises(tj.InputError, match=f"'bad' .*{cause}"):
        tj.solve(plain.SHOP, objective="bad")


def test_a_changed_formula_does_not_inherit_its_parents_search(registered):
    class FirstJob(Makespan):
        name = "first-job"

        def fitness(self, shop, ends):
            return ends[0]

    class Doubled(Tardiness):
        name = "doubled"

        def in_words(self, late, weights):
            return 2 * late @ weights

    shop = tj.Instance.from_jobs([[(0, 2)], [(0, 3)]], due_dates=[0, 0])
    problems.OBJECTIVES.update({x.name: x for x in (FirstJob, Doubled)})
    student = np.array([[1, 0]], np.float32)
    assert problems.named("jobshop", "first-job").fitness(shop, "auto")(student) == 2
    assert "tabu" not in problems.named("general", "doubled").local_searches
    assert tj.simulate.objective(shop, np.full((1, 2, 1), 2), "doubled")(student) == 2 * (4 + 10)
    with pytest.raises(tj.InputError, match="in_words and in_numbers of 'doubled'"):
        tj.solve(shop, objective="doubled")


def test_a_name_that_gets_another_class_is_solved_anew(registered, tmp_path):
    class Doubled(LastTwo):
        def cost(self, shop, ends):
            return super().cost(shop, 2 * ends)

    shop = tj.Instance.from_arrays([[0], [0], [0]], [[5], [1], [1]])
    arguments = {"objective": "last-two", "generations": 20}
    assert tj.solve(shop, **arguments, checkpoint=tmp_path / "c").objective["value"] == 9
    problems.OBJECTIVES["last-two"] = Doubled
    assert tj.solve(shop, **arguments).objective["value"] == 18
    with pytest.raises(tj.InputError, match="with another cost"):
        tj.solve(shop, **arguments, checkpoint=tmp_path / "c")


def test_a_search_from_outside_runs_under_its_own_name(registered, cli):
    status, out, _ = cli("ft06", "--local-search", "quench", "--generations", 2)
    assert status == 0 and "with quenching" in out
    assert "quench" not in problems.named("jobshop", "late-jobs").local_searches


@pytest.mark.parametrize(
    ("problem", "objective"), [("jobshop", "last-two"), ("flowshop", "makespan")]
)
@pytest.mark.thorough
def test_a_simple_search_serves_any_problem_and_objective(problem, objective, registered):
    shop = tj.Instance.from_arrays([[0, 1, 2]] * 9, np.arange(27).reshape(9, 3) ** 2 % 23 + 1)
    arguments = {"problem": problem, "objective": objective, "population": 2, "generations": 0}
    poor = tj.solve(shop, **arguments)
    found = tj.solve(shop, **arguments, local_search="redraw")
    assert found.settings["local_search"] == "redraw"
    assert found.objective["value"] < poor.objective["value"]
    scrambled = tj.solve(shop, **arguments, local_search="scramble", warm_start=found.schedule)
    assert scrambled.objective["value"] <= found.objective["value"]
