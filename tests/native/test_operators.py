"""The native decoder of shops with operators."""

from dataclasses import replace

import jax
import numpy as np
import pytest
import staffed_students as plain
from staffed_shops import EVERYTHING, staffed_plan, with_identical_operators

import tlbo_jax as tj
from tlbo_jax import problems

pytestmark = pytest.mark.native


@pytest.mark.thorough
@pytest.mark.parametrize("parts", [EVERYTHING, EVERYTHING - {"downtime"}], ids=["pauses", "none"])
def test_both_back_ends_agree_on_larger_shops(parts):
    plans = [staffed_plan(seed, parts, jobs=3 + seed, steps=6, machines=5) for seed in range(12)]
    plans += [with_identical_operators(plan, 4) for plan in plans[-3:]]
    stack = tj.Instance.stack([tj.Instance.from_jobs(**plan) for plan in plans])
    layouts = map(plain.layout_of, plans)
    students = np.array([plain.students_of(x, 0, 12, stack.shape[1]) for x in layouts])

    def decoded(backend):
        kind = problems.named("general", "tardiness")

        def decode(shop, students):
            return kind.starts(shop, students, backend), kind.fitness(shop, backend)(students)

        return jax.jit(jax.vmap(decode))(stack, students)

    jax.tree.map(np.testing.assert_array_equal, decoded("jax"), decoded("native"))


@pytest.mark.parametrize(
    ("part", "place", "value", "cause"),
    [
        ("crews", np.s_[..., 0], 3, "no such operator"),
        ("crews", np.s_[..., 0], -2, "no such operator"),
        ("crews", np.s_[..., 1], -1, "crew is out of range"),
        ("crews", np.s_[..., 2], -1, "no such operator"),
        ("needs", ..., 99, "crew is out of range"),
        ("needs", ..., -1, "crew is out of range"),
        ("setups", ..., -1, "setup is negative"),
        ("calendars", ..., 99, "calendar is out of range"),
        ("calendars", ..., -1, "calendar is out of range"),
    ],
)
def test_arrays_that_are_no_staff_are_refused(part, place, value, cause):
    shop = tj.Instance.from_jobs(**staffed_plan(0))
    wrong = np.array(getattr(shop.general.staff, part))
    wrong[place] = value
    staff = shop.general.staff._replace(**{part: wrong})
    shop = replace(shop, general=shop.general._replace(staff=staff))
    with pytest.raises(jax.errors.JaxRuntimeError, match=cause):
        tj.decode.makespan(shop, np.zeros((2, *shop.shape)), "native").block_until_ready()
    with pytest.raises(tj.InputError, match=cause):
        problems.named("general").local_searches["tabu"].searcher(shop)


@pytest.mark.parametrize(
    ("part", "kept", "cause"),
    [
        ("crews", np.s_[..., :2], "shape"),
        ("crews", np.s_[:1], "crew is out of range"),
        ("needs", np.s_[:1], "shape"),
        ("setups", np.s_[:1], "shape"),
        ("calendars", np.s_[:1], "no such operator"),
    ],
)
def test_arrays_that_are_too_short_are_refused(part, kept, cause):
    shop = tj.Instance.from_jobs(**staffed_plan(0))
    staff = shop.general.staff._replace(**{part: getattr(shop.general.staff, part)[kept]})
    shop = replace(shop, general=shop.general._replace(staff=staff))
    with pytest.raises(jax.errors.JaxRuntimeError, match=cause):
        tj.decode.makespan(shop, np.zeros((2, *shop.shape)), "native").block_until_ready()
    with pytest.raises(tj.InputError, match=cause):
        problems.named("general").local_searches["tabu"].searcher(shop)
