"""Re-planning where operations wait for those of other jobs."""

import random
from dataclasses import replace

import general_oracle as plain
import pytest
from helpers import first_schedule, in_old_order

import tlbo_jax as tj
from tlbo_jax.planner.replanning.plan import Replanning
from tlbo_jax.shop.operations import Operation
from tlbo_jax.shop.progress import unfinished
from tlbo_jax.shop.reports import CANCELLED, DONE, FIXED, STARTED, STATES, WAITING

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
JOBS = {"Box": [("Glue", 2), ("Pack", 1)], "Lid": [("Saw", 4)]}
OLD = ("Box", 0, "Glue", 7, 9), ("Box", 1, "Pack", 9, 10), ("Lid", 0, "Saw", 0, 4)


def with_status(shop, progress):
    return unfinished(replace(shop, labels=replace(shop.labels, progress=progress)))


def box(progress=None, jobs=JOBS, **more):
    details = {"predecessors": {"Box": "Lid"}, "waits": {"Lid": 3}} | more
    return with_status(tj.Instance.from_jobs(jobs, **details), progress)


def replanned(shop, earlier, now):
    """The starts in the old order, and what was assumed."""
    replanning = Replanning(shop, tj.Schedule(tuple(Operation(*x) for x in earlier)), now)
    assert first_schedule(replanning).faults(replanning.rest) == []
    told, plan = replanning.whole(in_old_order(replanning))
    assert bool(plan.faults(shop)) == ("does not fit" in str(told.assumed))
    return [x.start for x in plan], " ".join(told.assumed)


@pytest.mark.parametrize("now", [2, 5])
def test_a_running_or_finished_part_holds_its_assembly(now):
    assert replanned(box(waits={"Lid": 5}), OLD, now) == ([9, 11, 0], "")


def test_new_downtime_delays_a_running_part_and_its_assembly():
    assert replanned(box(downtime=[("Saw", 3, 8)]), OLD, 3) == ([12, 14, 0], "")


@pytest.mark.parametrize(
    ("progress", "earlier", "now", "starts"),
    [
        ([["", ""], [DONE]], OLD, 5, [7, 9]),
        ([["", ""], [DONE]], OLD, 2, [5, 7]),
        ([["", ""], [DONE]], OLD[:2], 6, [7, 9]),
        ([["", ""], [CANCELLED]], OLD, 2, [2, 4]),
        ([[CANCELLED, ""], [DONE]], OLD, 5, [7]),
        ([[CANCELLED, ""], [""]], OLD, 2, [7, 0]),
        ([[DONE, ""], [DONE]], OLD[1:2], 8, [8]),
        ([[DONE, ""], [WAITING]], OLD, 9, [16, 9]),
    ],
)
def test_done_and_cancelled_work_leaves_its_waits_and_links(progress, earlier, now, starts):
    assert replanned(box(progress), earlier, now) == (starts, "")


@pytest.mark.parametrize("state", ["", STARTED])
@pytest.mark.parametrize("part", [WAITING, STARTED])
def test_an_assembly_whose_part_is_not_done_is_planned_again(state, part):
    starts, assumed = replanned(box([[state, ""], [part]]), OLD, 8)
    assert starts == [15, 17, 8] and "job Box operation 0" in assumed and "waits for" in assumed


def test_a_new_link_into_started_work_is_never_broken_in_silence():
    starts, assumed = replanned(box(), [*OLD[:2], ("Lid", 0, "Saw", 8, 12)], 8)
    assert starts == [15, 17, 8] and "Box operation 0 is planned again" in assumed
    starts, assumed = replanned(box(), [*OLD[:2], ("Lid", 0, "Saw", 6, 10)], 8)
    assert starts == [7, 9, 6] and "(7 to 9) starts before job Lid operation 0" in assumed


def test_a_part_grows_no_further_than_to_its_started_assembly():
    starts, assumed = replanned(box(jobs=JOBS | {"Lid": [("Saw", 6)]}), OLD, 8)
    assert starts == [7, 9, 0] and "(0 to 4) should take 6" in assumed


def test_new_work_goes_before_the_old_work_that_waits_for_it():
    jobs = JOBS | {"Other": [("Glue", 1)], "Hinge": [("Saw", 1), ("Glue", 5)]}
    shop = box(jobs=jobs, predecessors={"Box": ["Lid", "Hinge"]})
    assert replanned(shop, OLD, 1) == ([10, 12, 0, 12, 4, 5], "")


def test_a_link_between_finished_jobs_does_not_move_their_ends():
    earlier = tj.Schedule(tuple(Operation(*x) for x in OLD))
    assert first_schedule(Replanning(box(waits={"Lid": 50}), earlier, 10)).makespan == 10


def test_any_status_and_any_new_links_give_a_valid_plan_or_say_why_not():
    states = [x for x in STATES if x != FIXED]
    for seed in range(80):
        plan, rng = plain.random_plan(seed, {"predecessors", "waits"}, 5), random.Random(seed)
        before = plan | {"predecessors": {}} if seed % 2 else plan
        placed = plain.timetable(before, plain.order_of(before, [rng.random() for _ in range(15)]))
        progress = [rng.choices([*states, *[""] * 8], k=len(job)) for job in plan["jobs"]]
        earlier = plain.schedule_of(placed)
        shop = with_status(plain.shop_of(plan), progress)
        _, assumed = replanned(shop, earlier, rng.randrange(earlier.makespan + 1))
        assert seed % 2 or "does not fit" not in assumed
