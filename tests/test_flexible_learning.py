"""The environment, the rules and the encoders on general shops, against plain Python."""

import math
import re
from fractions import Fraction
from functools import cache
from importlib import import_module

import chex
import general_oracle as plain
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import ROOT

import tlbo_jax as tj

NEVER = 2**31 - 1
FLEXIBLE = frozenset({"alternatives", "releases", "waits", "dates"})
EVERYTHING = FLEXIBLE | {"changeovers", "downtime"}
CLASSIC = frozenset({"dates"})
SHOP = tj.Instance.from_jobs(
    {"Door": [{"Saw": 2, "Mill": 3}, {"Pack": 1.5}], "Frame": [{"Saw": 2, "Mill": 2.5}]},
    releases={"Frame": 1},
)


@cache
def cases(parts):
    """Plans of many sizes, in which zeros are common, with their shops and a stack of those."""
    plans = [plain.random_plan(seed, parts, 2 + seed % 5, 4, 2 + seed % 3) for seed in range(40)]
    shops = [plain.shop_of(plan) for plan in plans]
    return plans, shops, tj.Instance.stack(shops)


def offers(plan, order):
    """By unfinished job, each (end, start, duration, machine) of its next step, quickest first."""
    found = {}
    for job, route in enumerate(plan["jobs"]):
        step = sum(x[0] == job for x in order)
        for machine in sorted(route[step], key=route[step].get) if step < len(route) else ():
            _, start, end = plain.timetable(plan, [*order, (job, step, machine)])[job, step]
            found.setdefault(job, []).append((end, start, route[step][machine], machine))
    return found


def ending_first(ways):
    return min(ways, key=lambda way: way[0])


def schedule_of(shop, starts, machines):
    jobs, steps = shop.machines.shape
    return tj.Schedule.from_starts(shop, starts[:jobs, :steps], machines[:jobs, :steps])


def check_state(plan, shop, order, state):
    number = {name: x for x, name in enumerate(shop.machine_names)}
    placed, waiting = plain.timetable(plan, order), offers(plan, order)
    starts, machines = np.zeros_like(state.starts), np.full_like(state.starts, -1)
    free, loads = np.zeros((2, len(state.machine_free)), int)
    for cell, (machine, start, end) in placed.items():
        starts[cell], machines[cell], free[number[machine]] = start, number[machine], end
    for job in range(len(state.mask)):
        step = sum(x[0] == job for x in order)
        left = plan["jobs"][job][step:] if job in waiting else []
        ready = placed[job, step - 1][2] if step else 0
        for options in left:
            loads[number[min(options, key=options.get)]] += min(options.values())
        ways = [(number[m], d, start, end) for end, start, d, m in waiting.get(job, ())]
        machine, duration, earliest, _ = min(ways, key=lambda x: x[3], default=(-1, 0, ready, 0))
        ways += [(-1, 0, NEVER, NEVER)] * (state.alternatives.ends.shape[1] - len(ways))
        assert list(zip(*(x[job] for x in state.alternatives), strict=True)) == ways
        expected = {
            "mask": bool(left),
            "step": step,
            "machine": machine,
            "duration": duration,
            "earliest": earliest,
            "ready": ready,
            "work_left": sum(min(x.values()) for x in left),
            "operations_left": len(left),
        }
        assert {name: getattr(state, name)[job] for name in expected} == expected
    assert (state.starts == starts).all() and (state.machines == machines).all()
    assert (state.machine_free == free).all() and (state.machine_work_left == loads).all()
    assert state.makespan == free.max() and state.done == (not waiting)


@jax.jit
@jax.vmap
def histories(shop, jobs, machines):
    """Steps with and without a machine take turns. Gives the state before each, and the last."""

    def two_steps(state, action):
        between = tj.env.step(shop, state, action[0][0], action[1][0])
        both = jax.tree.map(lambda *x: jnp.stack(x), state, between)
        return tj.env.step(shop, between, action[0][1]), both

    return jax.lax.scan(two_steps, tj.env.reset(shop), (jobs, machines))


@pytest.mark.thorough
@pytest.mark.parametrize("parts", [FLEXIBLE, EVERYTHING], ids=["flexible", "everything"])
def test_every_state_with_legal_and_idle_steps(parts):
    plans, shops, stack = cases(parts)
    jobs, machines = np.random.default_rng(0).integers(-1, [[[[7]]], [[[5]]]], (2, 40, 90, 2))
    lasts, states = jax.device_get(histories(stack, jobs, machines))
    assert lasts.done.all()
    for i, (plan, shop) in enumerate(zip(plans, shops, strict=True)):
        order, names = [], dict(enumerate(shop.machine_names))
        for t in np.ndindex(30, 2):
            check_state(plan, shop, order, jax.tree.map(lambda x, at=(i, *t): x[at], states))
            job = int(jobs[i][t])
            ways = offers(plan, order).get(job, [])
            if ways := [x for x in ways if t[1] or x[3] == names.get(machines[i][t])]:
                order.append((job, sum(x[0] == job for x in order), ending_first(ways)[3]))
        schedule = schedule_of(shop, lasts.starts[i], lasts.machines[i])
        assert schedule.faults(shop) == [] and schedule.makespan == lasts.makespan[i]


def rank(plan, rule, job, step, way):
    """The least goes first."""
    _, start, duration, _ = way
    works = [[min(x.values()) for x in route] for route in plan["jobs"]]
    left, due, weight = sum(works[job][step:]), plan["due_dates"][job], plan["weights"][job]
    by_work = {
        "spt": duration,
        "mwkr": -left,
        "mor": step - len(works[job]),
        "fdd/mwkr": Fraction(sum(works[job][: step + 1]), left) if left else math.inf,
    }
    if rule in by_work:
        return by_work[rule], job
    if due is None:
        return 1, 0, job
    mean, slack = sum(map(sum, works)) / sum(map(len, works)), due - start - left
    urgency = math.exp(-max(slack, 0) / (2 * mean)) if mean else 0
    by_date = {
        "edd": due,
        "slack": slack,
        "mdd": max(due, start + left),
        "cr": Fraction(due - start) / left if left else math.inf,
        "atc": -weight / duration * urgency if duration else -math.inf,
    }
    return 0, by_date[rule], job


def dispatched(plan, rule, scheme):
    order = []
    while ways := {job: ending_first(x) for job, x in offers(plan, order).items()}:
        if scheme == "active":
            first = min(ways, key=lambda job: ways[job][0])
            horizon, *_, machine = ways[first]
            choice = [first, *(j for j, x in ways.items() if x[3] == machine and x[1] < horizon)]
        else:
            choice = [j for j, x in ways.items() if x[1] == min(y[1] for y in ways.values())]
            choice = [j for j in choice if not ways[j][2]] or choice
        steps = {job: sum(x[0] == job for x in order) for job in choice}
        job = min(rank(plan, rule, j, steps[j], ways[j]) for j in choice)[-1]
        order.append((job, steps[job], ways[job][3]))
    return plain.timetable(plan, order)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("rule", "scheme", "parts"),
    [(x, "non-delay", FLEXIBLE) for x in ("spt", "mwkr", "mor", "fdd/mwkr")]
    + [(x, "non-delay", FLEXIBLE) for x in ("edd", "slack", "mdd", "cr", "atc")]
    + [("mwkr", "active", FLEXIBLE), ("mdd", "active", EVERYTHING)]
    + [("cr", "active", CLASSIC), ("atc", "non-delay", CLASSIC)],
)
def test_the_student_decodes_to_the_rules_schedule(rule, scheme, parts):
    plans, shops, stack = cases(parts)
    students = jax.vmap(lambda shop: tj.dispatch(shop, rule, scheme=scheme))(stack)
    starts = np.asarray(jax.vmap(tj.decode.times)(stack, students)[0])
    machines = np.asarray(jax.vmap(tj.decode.machines)(stack, students))
    for plan, shop, *found in zip(plans, shops, starts, machines, strict=True):
        schedule = schedule_of(shop, *found)
        assert plain.placed_of(schedule) == dispatched(plan, rule, scheme)
        assert schedule.faults(shop) == []


@pytest.mark.thorough
def test_a_schedule_comes_back_through_a_student_and_through_actions():
    @jax.jit
    @jax.vmap
    def round_trips(shop, starts, machines):
        def place(state, action):
            return tj.env.step(shop, state, *action), None

        student = tj.encode.from_starts(shop, starts, machines)
        state, _ = jax.lax.scan(place, tj.env.reset(shop), tj.env.actions(shop, starts, machines))
        decoded = tj.decode.times(shop, student)[0], tj.decode.machines(shop, student)
        return decoded, (state.starts, state.machines)

    *_, stack = cases(FLEXIBLE)
    students = np.random.default_rng(0).random((len(stack), *stack.shape))
    starts, _ = jax.vmap(tj.decode.times)(stack, students)
    machines = jax.vmap(tj.decode.machines)(stack, students)
    for found, on in round_trips(stack, 3 * starts + 5, machines):
        assert (on == machines).all()
        assert (found <= starts).all()  # of two that take no time, either may come first
        assert (found == starts).mean() > 0.98


def test_a_machine_is_chosen_or_left_to_the_step():
    first = tj.env.step(SHOP, tj.env.reset(SHOP), 0)
    assert first.alternatives.machines.tolist() == [[2, -1], [0, 1]]
    assert first.alternatives.starts.tolist() == [[20, NEVER], [20, 10]]
    assert first.alternatives.ends.tolist() == [[35, NEVER], [40, 35]]
    for machine, row in (None, ("Mill", 1, 3.5)), (np.uint8(0), ("Saw", 2, 4)):
        state = tj.env.step(SHOP, tj.env.step(SHOP, first, 1, machine), 0)
        schedule = tj.Schedule.from_starts(SHOP, state.starts, state.machines)
        assert state.done and tuple(schedule[2])[2:] == row and not schedule.faults(SHOP)
    for unable in -1, 2, 3, 2**32:
        chex.assert_trees_all_equal(tj.env.step(SHOP, first, 1, unable), first)


def test_a_classic_state_keeps_its_fields_and_serves_a_flexible_policy():
    shop = tj.Instance.from_arrays([[1], [1, 0]], [[4], [2, 3]])
    state = tj.env.step(shop, tj.env.reset(shop), 0, 1)
    assert len(state) == 13 and tj.env.GeneralState._fields[:13] == state._fields
    assert np.array(state.alternatives)[..., 0].T.tolist() == [[-1, 0, NEVER, NEVER], [1, 2, 4, 6]]
    assert state.machines is None
    chex.assert_trees_all_equal(tj.env.step(shop, state, 1, 0), state)
    scores = np.array([[1, 0], [2, 3]])
    for same in scores, scores[..., None]:
        assert tj.encode.from_scores(shop, same).tolist() == [[3, 0], [1, 2]]


def test_scores_by_alternative_and_their_gradients():
    scores = jnp.array([[[1, 5], [2, np.nan]], [[4, 3], [np.inf, np.nan]]])
    student = tj.encode.from_scores(SHOP, scores[None])
    assert student.tolist() == [[[1, 5, 2, 4, 3]]]
    assert tj.decode.machines(SHOP, student).tolist() == [[[1, 2], [0, -1]]]
    gradient = jax.grad(lambda x: (tj.encode.from_scores(SHOP, x) ** 2).sum())(scores)
    assert gradient.tolist() == [[[2, 10], [4, 0]], [[8, 6], [0, 0]]]


def test_bad_arguments():
    state, zeros = tj.env.reset(SHOP), np.zeros((2, 2), int)
    classic = tj.Instance.from_arrays([[0, 1], [2]], [[1, 1], [1]])
    fixed = tj.Instance.from_jobs([[{0: 1, 1: 2}]], fixed={(0, 0): (1, 5)})
    for function, arguments, message in (
        (tj.env.reset, [fixed], "fixed starts"),
        (tj.env.step, [SHOP, state, 0, "Saw"], "shop.machine_names"),
        (tj.env.step, [SHOP, state, 0, 1.0], "machine must be one integer"),
        (tj.env.step, [classic, state, 0], "another kind"),
        (tj.env.step, [SHOP, tj.env.reset(classic), 0], "another kind"),
        (tj.env.actions, [SHOP, zeros], "give the machines"),
        (tj.encode.from_starts, [SHOP, zeros], "give the machines"),
        (tj.encode.from_starts, [SHOP, zeros, zeros], "machine 0 cannot do step 1 of job 0"),
        (tj.encode.from_starts, [SHOP, zeros, state.machines], "must be placed"),
        (tj.encode.from_starts, [SHOP, zeros, zeros[None]], "shape of the starts"),
        (tj.encode.from_scores, [SHOP, zeros], r"alternatives.*\(2, 2, 2\)"),
    ):
        with pytest.raises(tj.InputError, match=message):
            function(*arguments)


@pytest.mark.native
@pytest.mark.slow
def test_the_example_learns_to_beat_the_rules_on_flexible_shops(monkeypatch, capsys, tmp_path):
    pytest.importorskip("optax")
    monkeypatch.syspath_prepend(ROOT / "examples")
    policy = import_module("policy")
    tiny = {"SHOPS": 300, "STEPS": 300, "FLEXIBLE_SIZE": (8, 4, 3), "FLEXIBLE_UNSEEN": [(8, 4, 3)]}
    for name, value in (tiny | {"RULES": [("fdd/mwkr", "non-delay")]}).items():
        monkeypatch.setattr(policy, name, value)
    (path := tmp_path / "one.fjs").write_text("1 2 1.5\n2 2 1 3 2 5 1 2 4\n")
    policy.main(flexible=True, files=[path])
    random, given = (x for x in capsys.readouterr().out.splitlines() if x.startswith("| all"))
    learned, rule = map(float, re.findall(r"([\d.]+)%", random))
    assert learned < rule - 2 and given == "| all | 7 | 7 |"
