"""What a schedule and its shop say about edited dates, and about slips in a call."""

import warnings
from datetime import datetime

import pytest

import tlbo_jax as tj

JOBS = {"A": [("Saw", 2)]}
CLOCK = {"start": "2027-01-04 08:00", "unit": "hours"}
SHOP = tj.Instance.from_jobs(JOBS, **CLOCK, due_dates={"A": 3})
PLAN = tj.Schedule.from_starts(SHOP, [[0]])


def test_one_warning_says_that_edited_dates_count():
    (row,) = PLAN.rows()
    edited = tj.Schedule([row | {"start_at": "2027-01-04T13:00", "end_at": "2027-01-04T15:00"}])
    with warnings.catch_warnings(record=True, action="default") as caught:
        assert not tj.Schedule([row]).faults(SHOP) and not caught
        assert not edited.faults(SHOP)
        assert edited.late(SHOP)[0].late == 4
    assert ["the dates count" in str(x.message) for x in caught] == [True]


def test_a_schedule_is_judged_only_against_a_shop():
    for judge in PLAN.faults, PLAN.late, lambda shop: PLAN.why(shop, "A"):
        with pytest.raises(tj.InputError, match=r"against a shop, .* not Schedule"):
            judge(PLAN)


@pytest.mark.parametrize("due", ["2027-01-05", datetime(2027, 1, 5)])
def test_a_date_as_a_due_date_is_told_where_it_can_go(due):
    with pytest.raises(tj.InputError, match="a table with a column Due"):
        tj.Instance.from_jobs(JOBS, **CLOCK, due_dates={"A": due})
