"""The stored schedules with operators, each of which must beat its best known value."""

import sys

import pytest
from helpers import ROOT

import tlbo_jax as tj

sys.path.append(str(ROOT))
from experiments.measure import RESULTS
from experiments.quality import operators

CASES = {operators.name_of(case): case for case in operators.CASES}
STORED = sorted((RESULTS / "operators").glob("*.csv"))


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_a_stored_schedule_beats_the_best_known(path):
    case = CASES[path.stem]
    schedule = tj.Schedule.load(path)
    assert schedule.makespan < int(case["best_known"])
    if case["suite"] == "identical":  # the other shops are not bundled
        assert schedule.faults(operators.shop_of(case, None)) == []


def test_the_manual_counts_them():
    manual = (ROOT / "docs" / "quality.md").read_text()
    assert f"The {len(STORED)} schedules that beat" in manual
