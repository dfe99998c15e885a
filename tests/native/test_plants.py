"""The search for tardiness on shops with shifts, in which few orders are late."""

import sys
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest

import tlbo_jax as tj
from tlbo_jax import problems
from tlbo_jax.search.interface import Effort
from tlbo_jax.shop.lateness import tardiness

sys.path.append(str(Path(__file__).parents[2]))
from experiments import plant

pytestmark = pytest.mark.native
KIND = problems.named("general", "tardiness")


def searched(shop, sweeps):
    """Gives the tardiness of two searches from dispatch rules, as the validator counts it."""
    searcher = KIND.local_searches["tabu"].searcher(shop)
    students, rows = np.zeros((1, 2, *shop.shape), np.float32), np.arange(2)[None]
    never = np.full(KIND.objective.shape, -1)
    found = searcher.improve(
        students, rows >= 0, rows, np.zeros(1), 0, Effort(0, sweeps=sweeps), never
    )
    schedules = [KIND.schedule(shop, searcher.starts(x)) for x in found.students[0]]
    assert [x.faults(shop) for x in schedules] == [[], []]
    values = [tardiness(x.late(shop)) for x in schedules]
    assert values == KIND.objective.value(shop, found.fitness[0]).tolist()
    return values


def loaded(seed, folder):
    plant.write(plant.sheets(seed), folder / "plant.xlsx")
    return tj.load(folder / "plant.xlsx")


def test_a_few_thousand_sweeps_leave_little_tardiness(tmp_path):
    total = sum(sum(searched(loaded(seed, tmp_path), 6000)) for seed in (101, 105, 113))
    assert total < 35_000  # about 19,000; it is 53,000 with single moves and deadlines on the clock


def test_small_shops_with_few_late_jobs_get_their_optimum():
    """One machine works days only, and the last job is a part of the first."""
    rng = np.random.default_rng(0)
    for _ in range(10):
        times = rng.integers(1, 7, 7).tolist()
        weights = rng.choice([1, 2, 1000], 6).tolist()
        ends = np.cumsum([times[6], *times[:6]])[1:]
        due = [clock(end) for end in ends]
        due[5] = clock(times[5])
        shop = tj.Instance.from_jobs(
            [[(0, time)] for time in times],
            due_dates=dict(enumerate(due)),
            weights=dict(enumerate(weights)),
            predecessors={(0, 0): [(6, 0)]},
            downtime=[(0, 24 * day + 8, 24 * day + 24) for day in range(8)],
        )

        def cost(order, times=times, due=due, weights=weights):
            ends = dict(zip(order, np.cumsum([times[job] for job in order]), strict=True))
            return sum(weights[job] * max(clock(ends[job]) - due[job], 0) for job in range(6))

        best = min(cost(x) for x in permutations(range(7)) if x.index(6) < x.index(0))
        assert min(searched(shop, 3000)) == best


def clock(worked):
    """Gives the end of that much work, at eight hours a day."""
    return int(worked + 16 * ((worked - 1) // 8))
