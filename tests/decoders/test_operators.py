"""The decoders and the verifiers of shops with operators, against the oracle."""

import general_oracle
import jax
import numpy as np
import pytest
import staffed_students as plain
from staffed_oracle import Row, faults, optimum
from staffed_shops import in_larger_unit, small_plan, staffed_plan

import tlbo_jax as tj
from tlbo_jax import problems

NATIVE = pytest.param("native", marks=[pytest.mark.native, pytest.mark.cpu])
BACKENDS = [NATIVE, pytest.param("jax", marks=pytest.mark.thorough)]


def decoded_together(shops, layouts, backend, count=6):
    """Draws students for each shop, and decodes all in one stack.

    Yields each shop and layout, a student, and its starts, ends, machines and operators.
    """
    stack = tj.Instance.stack(shops)
    drawn = [plain.students_of(x, seed, count, stack.shape[1]) for seed, x in enumerate(layouts)]

    def decode(shop, students):
        chosen = (
            call(shop, students, backend) for call in (tj.decode.machines, tj.decode.operators)
        )
        return *tj.decode.times(shop, students, backend), *chosen

    arrays = np.stack(jax.device_get(jax.jit(jax.vmap(decode))(stack, np.array(drawn))), axis=2)
    for shop, layout, students, own in zip(shops, layouts, drawn, arrays, strict=True):
        jobs, steps = shop.machines.shape
        for student, found in zip(students, own[..., :jobs, :steps], strict=True):
            yield shop, layout, student, found


def rows_in(shop, cells, arrays):
    starts, ends, machines, operators = arrays
    names = [*shop.operator_names, None]
    return {
        x: Row(shop.machine_names[machines[x]], names[operators[x]], starts[x], ends[x])
        for x in cells
    }


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_decoder_equals_the_plain_one_in_a_stack_with_and_without_operators(backend):
    plans = [small_plan(seed) for seed in range(30)]
    plans += [general_oracle.random_plan(0, mix) for mix in general_oracle.MIXES[-3:]]
    shops = [tj.Instance.from_jobs(**plan) for plan in plans]
    compared = 0
    for shop, layout, student, arrays in decoded_together(
        shops, list(map(plain.layout_of, plans)), backend
    ):
        if expected := plain.decoded(layout, student):
            assert rows_in(shop, expected, arrays) == expected
            assert faults(layout.rules, expected) == []
            compared += 1
    assert compared > 180


@pytest.mark.native
@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:.*are rounded")
def test_decoded_schedules_are_valid_where_times_are_rounded():
    plans = [small_plan(seed) for seed in range(70)]
    rounded = [in_larger_unit(plan, 60 if "start" in plan else 7) for plan in plans]
    shops = [tj.Instance.from_jobs(**plan) for plan in rounded]
    layouts = list(map(plain.layout_of, plans))
    for shop, layout, student, arrays in decoded_together(shops, layouts, "native"):
        starts, _, machines, operators = arrays
        if plain.decoded(layout, student):
            assert tj.Schedule.from_starts(shop, starts, machines, operators).faults(shop) == []


@pytest.mark.native
@pytest.mark.thorough
def test_a_student_can_express_an_optimal_schedule():
    """That is the student of a warm start."""
    kind = problems.named("general")
    for seed in range(24):
        plan = small_plan(seed)
        layout = plain.layout_of(plan)
        score, rows = optimum(layout.rules, "flowtime")
        student = kind.student(tj.Instance.from_jobs(**plan), plain.schedule_of(rows))
        assert layout.rules.score_of("flowtime", plain.decoded(layout, student)) == score


def neighbours(layout, seed, count=300):
    """Parents with many ties, and candidates that differ in a few priorities or wishes."""
    rng = np.random.default_rng(seed)
    shape = count, 1, len(layout.is_wish)
    steps = np.where(layout.is_wish, plain.WISH, 1)
    parents = rng.integers(0, np.where(layout.is_wish, 6, 12), shape)
    moves = (rng.random(shape) < 0.04) * rng.choice([-2, -1, -0.5, 0.5, 1, 2], shape)
    return (parents * steps).astype(np.float32), ((parents + moves) * steps).astype(np.float32)


@pytest.mark.parametrize("name", ["sequence", "schedule"])
def test_a_verifier_never_skips_another_schedule(name):
    plan = staffed_plan(4)
    layout = plain.layout_of(plan)
    parents, candidates = neighbours(layout, 0)
    verifier = problems.named("general").verifier(tj.Instance.from_jobs(**plan), name, "jax")
    is_changed = np.asarray(verifier.changed(parents, candidates, jax.vmap(verifier.memo)(parents)))
    assert 50 < is_changed.sum() < 250
    for parent, candidate in zip(parents[~is_changed], candidates[~is_changed], strict=True):
        assert plain.decoded(layout, parent) == plain.decoded(layout, candidate)
