"""General shops: the decoder, the verifiers, the validator, solves and files."""

import json
import random
import sys
from dataclasses import replace
from functools import partial

import general_oracle as plain
import jax
import jax.numpy as jnp
import numpy as np
import oracle
import pytest

import tlbo_jax as tj
from tlbo_jax.arrays import changes, wide
from tlbo_jax.problems import named
from tlbo_jax.shop.instance import as_general

EVERYTHING = set(plain.PARTS)
PLAN = plain.random_plan(3, EVERYTHING, 5, 4)
SHOP = plain.shop_of(PLAN)
PLANS = [plain.random_plan(seed, mix) for seed, mix in enumerate(plain.MIXES)]


@pytest.mark.parametrize(
    "backend", ["jax", "warp", pytest.param("native", marks=pytest.mark.native)]
)
def test_the_decoder_equals_the_oracle_on_a_stack_of_every_mix(backend):
    shops = list(map(plain.shop_of, PLANS))
    stack = tj.Instance.stack(shops)
    students = oracle.random_students(0, (6, *stack.shape))

    def decode(shop):
        calls = tj.decode.times, tj.decode.machines, tj.decode.makespan, tj.decode.tardiness
        return [call(shop, students, backend) for call in calls]

    (starts, ends), machines, makespans, tardiness = jax.device_get(jax.vmap(decode)(stack))
    for i, (plan, shop) in enumerate(zip(PLANS, shops, strict=True)):
        for p, student in enumerate(students):
            placed = plain.timetable(plan, plain.order_of(plan, student))
            for (j, s), (machine, *span) in placed.items():
                assert shop.machine_names[machines[i, p, j, s]] == machine
                assert [starts[i, p, j, s], ends[i, p, j, s]] == span
            assert (tardiness[i, p], makespans[i, p]) == plain.score(plan, placed)


def test_every_order_has_a_student_a_valid_schedule_and_a_warm_start():
    for seed in range(60):
        plan = plain.random_plan(seed, EVERYTHING, 3, 2, 2)
        shop = as_general(plain.shop_of(plan))
        for order in random.Random(seed).choices(list(plain.all_orders(plan)), k=4):
            placed = plain.timetable(plan, order)
            student = named("general").student(shop, plain.schedule_of(placed))
            again = plain.timetable(plan, plain.order_of(plan, student))
            assert all(
                again[cell][0] == x[0] and again[cell][2] <= x[2] for cell, x in placed.items()
            )


def test_the_validator_sees_any_operation_that_starts_too_soon():
    kinds = set()
    for seed in range(40):
        plan = plain.random_plan(seed, EVERYTHING)
        plan["jobs"] = [[{m: d + 1 for m, d in x.items()} for x in route] for route in plan["jobs"]]
        shop = plain.shop_of(plan)
        student = np.random.default_rng(seed).random(shop.shape)
        placed = plain.timetable(plan, plain.order_of(plan, student))
        assert plain.schedule_of(placed).faults(shop) == []
        for cell, (machine, start, end) in placed.items():
            sooner = plain.schedule_of(placed | {cell: (machine, start - 1, end - 1)})
            faults = sooner.faults(shop)
            assert faults
            kinds |= {x for x in ("release", "must wait", "changeover") if x in faults[0]}
    assert len(kinds) == 3
    shop = tj.Instance.from_jobs([[{"a": 1, "b": 2}], [{"c": 1}]])
    for machine, fault in ("b", "should take 2"), ("c", "not a or b"):
        wrong = plain.schedule_of({(0, 0): (machine, 0, 1), (1, 0): ("c", 5, 6)})
        assert fault in wrong.faults(shop)[0]


def test_operations_of_one_instant_need_some_order_that_works():
    at_once = plain.schedule_of({(job, 0): (0, 0, 0) for job in range(3)})
    for free, valid in (("cb", "ba"), True), (("cb", "ca"), False):
        table = {(a, b): int(a + b not in free) for a in "abc" for b in "abc"}
        shop = tj.Instance.from_jobs([[(0, 0)]] * 3, families=list("abc"), changeovers=table)
        assert (at_once.faults(shop) == []) == valid


def test_the_schedule_verifier_skips_exactly_the_same_sequences():
    rng, verifier = np.random.default_rng(0), tj.verify.schedule(SHOP)
    parents = rng.integers(0, 12, (300, *SHOP.shape)).astype(np.float32)
    candidates = parents + (rng.random(parents.shape) < 0.05) * rng.integers(-3, 4, parents.shape)

    def sequences(student):
        return sorted(plain.order_of(PLAN, student), key=lambda x: x[2])

    expected = [sequences(a) != sequences(b) for a, b in zip(parents, candidates, strict=True)]
    mask = verifier.changed(
        parents, candidates.astype(np.float32), jax.vmap(verifier.memo)(parents)
    )
    assert mask.tolist() == expected and 50 < sum(expected) < 250


def test_long_rows_are_verified_by_sorting_on_an_accelerator():
    parents = np.random.default_rng(0).integers(0, 900, (40, 1, 1100)).astype(np.float32)
    candidates = parents.copy()
    candidates[range(40), 0, range(1060, 1100)] += 0.5 * (np.arange(40) % 2)
    rest = np.array([1090]), parents, candidates, np.zeros((40, 0, 1, 1100), np.int32)
    expected = tj.verify.sequence(parents, candidates, row_lengths=rest[0])
    assert changes._dense(*rest).tolist() == expected.tolist() and 0 < expected.sum() < 20


@pytest.mark.parametrize("objective", ["makespan", "tardiness"])
def test_verifying_and_back_ends_change_no_result(objective):
    solve = partial(tj.solve, SHOP, objective=objective, generations=30, population=10)
    everyone, few, fewest = solve(verify="none", backend="jax"), solve(), solve(verify="schedule")
    assert everyone.schedule == few.schedule == fewest.schedule
    assert everyone.runs[0].skipped == 0 < few.runs[0].skipped < fewest.runs[0].skipped
    tardiness, makespan = plain.score(PLAN, plain.placed_of(few.schedule))
    printed = few.to_dict()
    assert (printed["tardiness"], printed["makespan"]) == (tardiness, makespan)
    assert few.objective == {"name": objective, "value": printed[objective]}
    assert sum(x["late"] * x["weight"] for x in printed["late"]) == tardiness > 0


def test_an_own_loop_is_exact_by_default_and_lowers_for_cuda():
    def evolved(verify):
        algorithm = tj.TLBO(partial(tj.decode.tardiness, SHOP), SHOP.shape, 8, verify=verify)
        keys = jax.random.split(jax.random.key(0), 20)
        state = jax.lax.scan(lambda x, key: algorithm.step(key, x), algorithm.init(keys[0]), keys)[
            0
        ]
        return algorithm, keys[0], state

    (algorithm, key, state), everyone = evolved("sequence"), evolved("none")[2]
    np.testing.assert_array_equal(state.population, everyone.population)
    traced = jax.jit(algorithm.step).trace(key, state)
    assert "custom_call" not in traced.lower(lowering_platforms=("cuda",)).as_text()


def test_due_dates_alone_change_no_makespan_run_and_allow_tardiness():
    ft06 = tj.load("ft06")
    plan = {"jobs": [[dict([x]) for x in job] for job in oracle.jobs_of(ft06)]}
    plan |= {"due_dates": [30.5] * 6, "weights": [9, 1, 1, 1, 1, 1]}
    dated = plain.shop_of(plan)
    before, after = (tj.solve(x, generations=20) for x in (ft06, dated))
    assert dated.shape == ft06.shape and before.schedule == after.schedule
    tardy = tj.solve(dated, generations=20, objective="tardiness")
    assert tardy.objective["value"] == plain.score(plan, plain.placed_of(tardy.schedule))[0]
    assert tardy.objective["value"] < after.to_dict()["tardiness"]


def test_progress_follows_the_objective(cli, tmp_path, monkeypatch):
    seen = []
    arguments = {"objective": "tardiness", "generations": 10**9, "population": 10}
    result = tj.solve(SHOP, **arguments, callback=lambda x: seen.append(x) or x.generation > 30)
    values = [x.value for x in seen if x.makespan]
    assert values == sorted(values, reverse=True) and len(seen[-1]) == 4
    assert set(values) <= set(result.runs[0].history["best"])
    (tmp_path / "s").write_text("Job,Machine,Duration,Due\nA,Saw,3,1.5\nB,Saw,4,5\n")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    err = cli("s", "--objective", "tardiness", "--generations", 300)[2]
    assert ", tardiness 3.5, " in err and "makespan" not in err


def test_wide_sums_are_exact():
    rng = np.random.default_rng(0)
    a, b = rng.integers(0, 2**31, (9, 50), np.int32), rng.integers(0, 2**25, (9, 50), np.int32)
    assert (
        wide.joined(wide.dot(jnp.array(a), jnp.array(b))).tolist()
        == (a * b.astype(object)).sum(1).tolist()
    )


@pytest.mark.native
def test_tabu_resumes_warm_starts_and_refuses_another_shop(tmp_path):
    arguments = {"local_search": "tabu", "objective": "tardiness", "generations": 1}
    solve = partial(tj.solve, **arguments, checkpoint=tmp_path / "c")
    best = solve(SHOP)
    assert solve(SHOP).schedule == best.schedule
    for part, values in (SHOP.general._asdict() | SHOP.dates._asdict()).items():
        holder = "general" if part in SHOP.general._fields else "dates"
        changed = getattr(SHOP, holder)._replace(**{part: np.flip(values) + (not np.ndim(values))})
        if part in ("releases", "waits", "families", "tables", "due", "weights", "weight_decimals"):
            with pytest.raises(tj.InputError, match="another shop"):
                solve(replace(SHOP, **{holder: changed}))
    warm = tj.solve(
        SHOP, objective="tardiness", generations=0, population=10, warm_start=best.schedule
    )
    assert warm.objective == best.objective
    students = np.random.default_rng(0).random((3, *SHOP.shape))
    improved, makespans = tj.improve(jax.random.key(0), SHOP, students, moves=200)
    assert (tj.decode.makespan(SHOP, improved) == makespans).all()
    assert makespans.max() < tj.decode.makespan(SHOP, students).min()


def test_a_flow_shop_says_what_it_leaves_out():
    line = tj.Instance.from_jobs([[(0, 1), (1, 1)]], waits=[5])
    with pytest.warns(UserWarning, match="does not apply 'waits'"):
        result = tj.solve(line, problem="flowshop", generations=0)
    assert (result.makespan, result.optimal, result.instance.not_applied) == (2, False, ["waits"])


FLEXIBLE = tj.Instance.from_jobs([[{0: 4, 1: 3}, {2: 2}], [{1: 5}]])
LIBRARY = {"duration_matrix": [[3, 2], [5]], "machines_matrix": [[[0, 1], [2]], [[1]]]}


@pytest.mark.parametrize(
    "text", ["2 3 1.33\n2 2 1 4 2 3 1 3 2\n1 1 2 5\n", "2 3\n2 2 0 4 1 3 1 2 2\n1 1 1 5\n"]
)
def test_fjsplib_from_0_or_1(text, tmp_path):
    (tmp_path / "s").write_text(text)
    jax.tree.map(np.testing.assert_array_equal, tj.load(tmp_path / "s"), FLEXIBLE)


def test_flexible_rows_that_could_pass_for_pairs(tmp_path):
    for header in "1 3 2", "1 3":
        (tmp_path / "s").write_text(f"{header}\n1 2 1 3 2 4\n")
        with pytest.warns(UserWarning, match="FJSPLIB") if header == "1 3" else np.errstate():
            assert tj.load(tmp_path / "s").total_duration == 3


def test_job_shop_libs_dates_and_the_summary(cli, tmp_path):
    dates = {"release_dates_matrix": [[0, 9], [1]], "due_dates_matrix": [[None, 7], [None]]}
    (tmp_path / "s").write_text(json.dumps(LIBRARY | dates | {"deadlines_matrix": [[1, 1], [1]]}))
    status, out, err = cli(
        "s", "--generations", 2, "--objective", "tardiness", "--compare", "--json"
    )
    printed = json.loads(out)
    assert (status, printed["makespan"], printed["optimal"]) == (0, 11, False) and "deadline" in err
    assert [x["value"] for x in printed["compare"]] == [4] * 3
    out = cli("s", "--generations", 2, "--objective", "tardiness", "--gantt", "g.svg")[1]
    assert "0 by 4" in out and "'deadlines_matrix': the schedule may break" in out
    assert "after the due date" in (tmp_path / "g.svg").read_text()
    status, _, err = cli("ft06", "--objective", "tardiness")
    assert status == 2 and "no due dates" in err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"jobs": [[{}]]}, "job 0, step 0: the operation has no machine"),
        ({"jobs": [["Saw"]]}, "give {machine: duration"),
        ({"waits": {"A": -1}}, "waits: job A: -1 is negative"),
        ({"waits": {"A": [1]}}, "2 steps, not 1"),
        ({"due_dates": {"B": 1}}, "no job 'B'"),
        ({"due_dates": {"A": [1, 2]}}, "not a finite number"),
        ({"changeovers": {("x", "y"): 1}}, "need families"),
        ({"releases": {"A": 2**31}}, r"2\^31"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    with pytest.raises(tj.InputError, match=cause):
        tj.Instance.from_jobs(**{"jobs": {"A": [("Saw", 1), ("Mill", 1)]}} | arguments)


def test_a_schedule_from_starts_needs_the_machines():
    student = np.zeros(FLEXIBLE.shape)
    starts = tj.decode.times(FLEXIBLE, student)[0]
    with pytest.raises(tj.InputError, match="alternatives"):
        tj.Schedule.from_starts(FLEXIBLE, starts)
    schedule = tj.Schedule.from_starts(FLEXIBLE, starts, tj.decode.machines(FLEXIBLE, student))
    assert schedule.faults(FLEXIBLE) == [] and schedule.makespan == 8
