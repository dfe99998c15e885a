"""Operations that wait for those of other jobs."""

import random
from itertools import product

import general_oracle as plain
import numpy as np
import pytest

import tlbo_jax as tj
from tlbo_jax.shop import links
from tlbo_jax.shop.operations import by_cell
from tlbo_jax.shop.progress import only
from tlbo_jax.shop.timetable import Timetable
from tlbo_jax.shop.validator import sequence

JOBS = {"A": [("Saw", 2), ("Mill", 2)], "B": [("Saw", 1)], "C": [("Glue", 1), ("Mill", 1)]}


def linked(predecessors, **more):
    return tj.Instance.from_jobs(JOBS, predecessors=predecessors, **more)


@pytest.mark.parametrize(
    ("predecessors", "expected"),
    [
        ({"C": "A"}, [((0, 1), (2, 0))]),
        ({"C": ["A", "B", "A"]}, [((0, 1), (2, 0)), ((1, 0), (2, 0))]),
        ({"C": {"B"}, "A": None}, [((1, 0), (2, 0))]),
        ({("C", 1): ("A", 0)}, [((0, 0), (2, 1))]),
        ({("C", 1): [("A", 0), "B", ("C", 0)]}, [((0, 0), (2, 1)), ((1, 0), (2, 1))]),
        ({("A", 1): ("C", 0), ("C", 1): ("A", 0)}, [((0, 0), (2, 1)), ((2, 0), (0, 1))]),
    ],
)
def test_predecessors_are_jobs_steps_or_lists(predecessors, expected):
    assert sorted(links.listed(linked(predecessors).general.links)) == expected


def test_numbered_jobs_take_a_list_and_no_link_leaves_a_classic_shop():
    shop = tj.Instance.from_jobs(list(JOBS.values()), predecessors={0: None, 1: [], 2: [0, 1]})
    assert links.listed(shop.general.links) == [((0, 1), (2, 0)), ((1, 0), (2, 0))]
    assert linked({"C": [], ("A", 1): ("A", 0)}).general is None


@pytest.mark.parametrize(
    ("predecessors", "cause"),
    [
        ({"C": "X"}, "there is no job 'X'"),
        ({"X": "C"}, "there is no job 'X'"),
        ({"C": ("A", 2)}, "job A has no step 2; it has 2"),
        ({("C", -1): "A"}, "job C has no step -1"),
        ({"B": "B"}, "job B operation 0 waits for job B operation 0;"),
        ({"A": "A"}, "circle.*job A operation 0.*job A operation 1"),
        ({"A": "B", "B": "C", "C": "A"}, "circle(?=.*job A op)(?=.*job B op)(?=.*job C op)"),
        ([("A", "C")], "must be a dict"),
    ],
)
def test_bad_predecessors_name_their_cause(predecessors, cause):
    with pytest.raises(tj.InputError, match=cause):
        linked(predecessors)


@pytest.mark.parametrize(
    ("start", "faults"),
    [
        (2, ["job C operation 0 (2 to 3) starts before job B operation 0 (2 to 3) ends"]),
        (5, ["job C operation 0 (5 to 6) must wait 3 after job B operation 0 (2 to 3)"]),
        (6, []),
    ],
)
def test_the_validator_sees_a_broken_link_and_a_broken_wait(start, faults):
    shop = linked({"C": "B"}, waits={"B": 3})
    assert tj.Schedule.from_starts(shop, [[0, 2], [2, 0], [start, 9]]).faults(shop) == faults


def closure(cells, before):
    pairs = {(a, b) for b in cells for a in before(b)}
    for middle, a, b in product(cells, repeat=3):
        if (a, middle) in pairs and (middle, b) in pairs:
            pairs.add((a, b))
    return pairs


@pytest.mark.parametrize("seed", range(3))
def test_removing_work_keeps_exactly_the_order_of_the_rest(seed):
    for number in range(20 * seed, 20 * seed + 20):
        plan = plain.random_plan(number, {"predecessors", "releases"}, 5, 4)
        shop = plain.shop_of(plan)
        keep = (shop.machines >= 0) & (np.random.default_rng(number).random((5, 1)) < 0.9)
        keep &= np.random.default_rng(number).random(keep.shape) < 0.6
        cells, kept = (
            list(map(tuple, np.argwhere(x).tolist())) for x in (shop.machines >= 0, keep)
        )
        whole = closure(cells, lambda cell, plan=plan: plain.earlier(plan, *cell))
        expected = {(a, b) for a, b in whole if keep[a] and keep[b]}
        assert closure(kept, links.awaited_among(shop.general.links, keep)) == expected
        rest = only(shop, keep)
        old = dict(zip(map(tuple, np.argwhere(rest.machines >= 0).tolist()), kept, strict=True))
        assert {
            (old[a], old[b]) for a, b in closure(old, links.awaited(rest.general.links))
        } == expected


def test_the_order_of_all_operations_follows_links_within_an_instant():
    for seed in range(60):
        plan = plain.random_plan(seed, {"predecessors", *["changeovers", "waits"][: seed % 3]}, 6)
        plan["jobs"] = [[{m: d // 5 for m, d in x.items()} for x in job] for job in plan["jobs"]]
        shop, rng = plain.shop_of(plan), random.Random(seed)
        placed = plain.timetable(plan, plain.order_of(plan, [rng.random() for _ in range(18)]))
        schedule = plain.schedule_of(placed)
        order = [(*cell, placed[cell][0]) for cell, _, _ in sequence(shop, by_cell(shop, schedule))]
        again = plain.timetable(plan, order)
        assert all(again[cell] <= x for cell, x in placed.items())
        assert Timetable(shop).is_tight(schedule) == (again == placed)


@pytest.mark.thorough
def test_a_stack_mixes_shops_with_and_without_links():
    shops = [linked({"C": ["A", "B"]}), linked({"B": "A"}, waits={"A": 4}), linked(None)]
    stack = tj.Instance.stack(shops)
    assert [len(links.listed(x.general.links)) for x in stack] == [2, 1, 0]
    results = tj.solve_all(stack, generations=5, population=10)
    assert [x.makespan for x in results] == [6, 13, 4]
    for shop, result in zip(shops, results, strict=True):
        starts = np.zeros((3, 2), int)
        for x in result.schedule:
            starts[x.job, x.operation] = x.start
        assert tj.Schedule.from_starts(shop, starts).faults(shop) == []


@pytest.mark.thorough
def test_a_flow_shop_says_that_it_leaves_links_out():
    line = tj.Instance.from_jobs([[(0, 1), (1, 1)]] * 2, predecessors={1: 0})
    with pytest.warns(UserWarning, match="does not apply 'predecessors'"):
        result = tj.solve(line, problem="flowshop", generations=0)
    assert (result.makespan, result.optimal) == (3, False)
    assert result.instance.not_applied == ["predecessors"]


def test_a_checkpoint_of_other_links_is_refused(tmp_path):
    options = {"generations": 5, "population": 10, "checkpoint": tmp_path / "c"}
    tj.solve(linked({"C": "A"}), **options)
    with pytest.raises(tj.InputError, match="another shop"):
        tj.solve(linked({"C": "B"}), **options)
