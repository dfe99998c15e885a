"""Work that cannot pause. The oracles of calendars and of steady plans draw it too."""

import calendar_oracle as oracle
import chex
import numpy as np
import pytest

import tlbo_jax as tj
from tlbo_jax.shop.pauses import Pauses

FRIDAY = {"start": "2027-01-08 08:00", "unit": "hours", "shifts": "Mon-Fri 08:00-16:00"}
CLOCKS = pytest.mark.parametrize("clock_waits", [False, True])


def furnace(hours=6, unbroken=(False, True), **options):
    jobs = {"A": [("Saw", 4), ("Furnace", hours)]}
    return tj.Instance.from_jobs(jobs, unbroken={"A": list(unbroken)}, **FRIDAY | options)


def last_span(schedule):
    return [schedule.rows()[-1][x][8:16] for x in ("start_at", "end_at")]


@CLOCKS
@pytest.mark.parametrize(
    ("hours", "expected"), [(4, ["08T12:00", "08T16:00"]), (4.5, ["11T08:00", "11T12:30"])]
)
def test_it_waits_for_a_shift_that_holds_it(hours, expected, clock_waits):
    result = tj.solve(furnace(hours, clock_waits=clock_waits), generations=1)
    assert last_span(result.schedule) == expected and result.optimal


@CLOCKS
def test_the_validator_sees_a_pause_in_it(clock_waits):
    paused = tj.solve(furnace(unbroken=(False, False), clock_waits=clock_waits), generations=1)
    (fault,) = paused.schedule.faults(furnace(clock_waits=clock_waits))
    assert fault.endswith("is unbroken, but machine Furnace pauses in it")


@CLOCKS
def test_why_names_the_wait(clock_waits):
    shop = furnace(clock_waits=clock_waits)
    parts = tj.solve(shop, generations=1).schedule.why(shop, "A")["parts"]
    assert [x["time"] for x in parts if x["kind"] == "unbroken"] == [4]


def test_work_that_fits_no_shift_is_refused_unless_overtime_or_another_machine_has_room():
    with pytest.raises(tj.InputError, match=r"job A operation 1 .* 9 hours, .* 8 at most"):
        furnace(9)
    late = furnace(9, overtime=[("Furnace", "2027-01-12 16:00", "2027-01-12 17:00")])
    assert last_span(tj.solve(late, generations=1).schedule) == ["12T08:00", "12T17:00"]
    shifts = {None: FRIDAY["shifts"], "Kiln": "Mon-Fri 06:00-22:00"}
    jobs = {"A": [{"Furnace": 9, "Kiln": 12}]}
    shop = tj.Instance.from_jobs(jobs, unbroken={"A": True}, **FRIDAY | {"shifts": shifts})
    assert not shop.general.has_alternatives and shop.machine_names[shop.machines[0, 0]] == "Kiln"


def test_overtime_may_lie_far_ahead_and_work_that_misses_it_is_named():
    saturday = [("Furnace", "2027-06-12 08:00", "2027-06-12 18:00")]
    plan = tj.solve(furnace(9, overtime=saturday), generations=1).schedule
    assert plan.rows()[-1]["end_at"] == "2027-06-12T17:00:00"
    with pytest.raises(tj.InputError, match="only overtime is long enough for job A operation 1"):
        tj.solve(furnace(9, overtime=saturday, releases={"A": 2000}), generations=1)


@pytest.mark.filterwarnings("ignore:times such as")
def test_shifts_in_thirds_of_an_hour_are_just_filled():
    shifts = "Mon-Fri 08:20-15:40"
    jobs = {name: [("Furnace", 22 / 3)] for name in "ABC"}
    options = FRIDAY | {"shifts": shifts, "unbroken": dict.fromkeys(jobs, True)}
    shop = tj.Instance.from_jobs(jobs, **options)
    schedule = tj.solve(shop, generations=1).schedule
    assert sorted(x["end_at"][8:16] for x in schedule.rows()) == [
        "08T15:40",
        "11T15:40",
        "12T15:40",
    ]


def test_the_rooms_are_the_nearest_without_a_pause():
    pauses = Pauses(np.array([[3, 5], [7, 7], [12, 20], [21, 22]]))
    breaks = 3, 5, 10, 11
    for length in range(7):
        free = [x for x in range(-9, 30) if not any(x < y < x + length for y in breaks)]
        for worked in range(15):
            assert pauses.first_room(worked, length) == min(x for x in free if x >= worked)
            assert pauses.last_room(worked, length) == max(x for x in free if x <= worked)


@pytest.mark.thorough
def test_all_back_ends_simulate_it_alike_and_as_it_is_decoded(backend):
    shop = oracle.shop_of(oracle.random_plan(7, 12))
    assert shop.general.unbroken.sum() > 3
    rng = np.random.default_rng(0)
    students = rng.random((6, *shop.shape))
    factors = rng.lognormal(0, 0.4, (75, *shop.machines.shape))
    factors[0] = 1
    ends, expected = (tj.simulate.ends(shop, students, factors, x) for x in (backend, "jax"))
    chex.assert_trees_all_equal(ends, expected)
    np.testing.assert_array_equal(ends[:, 0], tj.decode.times(shop, students)[1].max(axis=-1))


def test_a_stack_may_mix_it_with_other_shops():
    shops = [furnace(), tj.Instance.from_jobs([[(0, 1)] * 3] * 2), furnace(unbroken=(False, False))]
    assert tj.Instance.stack(shops).lower_bound.tolist() == [14, 6, 10]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_breakdown_spoils_it_and_it_is_planned_again():
    plan = tj.solve(furnace(), generations=1).schedule
    broken = furnace(downtime=[("Furnace", "2027-01-11 10:00", "2027-01-11 11:00")])
    result = tj.solve(broken, replan=plan, now="2027-01-11 10:00", generations=1)
    assert last_span(result.schedule) == ["12T08:00", "12T14:00"]
    assert "is planned again, since it is unbroken" in " ".join(result.instance.assumed)


def test_a_fixed_start_must_leave_it_room():
    shop = furnace(fixed={("A", 1): ("Furnace", "2027-01-11 12:00")})
    with pytest.raises(tj.InputError, match="is unbroken, but from"):
        tj.solve(shop, generations=1)


def test_a_fixed_start_is_not_given_up_for_a_breakdown():
    fixed = {("A", 1): ("Furnace", "2027-01-11 09:00")}
    plan = tj.solve(furnace(fixed=fixed), generations=1).schedule
    broken = furnace(fixed=fixed, downtime=[("Furnace", "2027-01-11 10:00", "2027-01-11 11:00")])
    with pytest.raises(tj.InputError, match="is unbroken, but from"):
        tj.solve(broken, replan=plan, now="2027-01-11 10:00", generations=1)
