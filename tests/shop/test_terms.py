"""The validator judges by the times that were stated, whatever the arrays have made of them."""

from dataclasses import replace

import numpy as np
import pytest

import tlbo_jax as tj
from tlbo_jax.shop import ticks
from tlbo_jax.shop.operations import Operation

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TWO_STEPS = {"A": [("Saw", 4), ("Saw", 1)]}


def schedule(*times):
    return tj.Schedule(tuple(Operation("A", i, "Saw", *x) for i, x in enumerate(times)))


@pytest.mark.parametrize(
    ("jobs", "options", "cause"),
    [
        ({"A": [("Saw", 4.4), ("Saw", 1)]}, {}, "should take 4.4"),
        (TWO_STEPS, {"releases": {"A": 0.4}}, "before its release at 0.4"),
        (TWO_STEPS, {"waits": {"A": 0.4}}, "must wait 0.4"),
        (TWO_STEPS, {"downtime": [("Saw", 1, 1.4)]}, "should take 4, pauses apart"),
        (
            TWO_STEPS,
            {"families": {"A": ["red", "white"]}, "changeovers": {("red", "white"): 0.4}},
            "needs a changeover of 0.4",
        ),
        (
            TWO_STEPS,
            {"start": "2027-01-04 08:00", "unit": "hours", "clock_waits": True}
            | {"shifts": "08:00-09:00, 09:24-16:00"},
            "should take 4 hours, pauses apart",
        ),
    ],
)
def test_a_time_that_was_rounded_away_in_silence_is_noticed(monkeypatch, jobs, options, cause):
    monkeypatch.setattr(ticks, "tick_for", lambda *_, **__: 0)
    monkeypatch.setattr(ticks, "tolerance", lambda *_: 0)
    shop = tj.Instance.from_jobs(jobs, **options)
    (fault,) = schedule((0, 4), (4, 5)).faults(shop)
    assert cause in fault


def test_thirds_may_be_exact_or_rounded_but_no_more():
    shop = tj.Instance.from_jobs({"A": [("Saw", 1 / 3), ("Saw", 100)]}, unit="hours")
    rounded = shop.time(shop.durations[0, 0])
    assert rounded != 1 / 3
    for third in 1 / 3, rounded:
        assert schedule((0, third), (1, 101)).faults(shop) == []
    assert schedule((0, 0.333), (1, 101)).faults(shop)


def test_other_durations_take_the_place_of_the_stated_ones():
    shop = tj.Instance.from_jobs({"A": [("Saw", 0.5), ("Saw", 1)]})
    durations = np.array([[20, 10]], np.int32)
    for changed in shop.with_durations(durations), replace(shop, durations=durations):
        assert schedule((0, 2), (2, 3)).faults(changed) == []
        assert schedule((0, 0.5), (2, 3)).faults(changed)


def test_ticks_that_far_downtime_makes_coarse_are_an_assumption():
    shop = tj.Instance.from_jobs({"A": [("Saw", 1 / 3)]}, downtime=[("Saw", 100, 10**8)])
    assert "rounded to steps of 0.1" in shop.assumed[0]
