"""A schedule holds columns, and to its user it is still a dataclass with a tuple."""

import copy
import dataclasses
import json
import pickle
import random
from collections import namedtuple
from itertools import combinations

import numpy as np
import pytest

import tlbo_jax as tj
from tlbo_jax.shop.coded import Coded
from tlbo_jax.shop.operations import Columns

SHOP = tj.Instance.from_jobs({"A": [("Saw", 1.5), ("Mill", 2)], 7: [("Mill", 1)]})
ROWS = (
    tj.Operation("A", 0, "Saw", 0.0, 1.5),
    tj.Operation("A", 1, "Mill", 1.5, 3.5),
    tj.Operation(7, 0, "Mill", 0.0, 1.0),
)


def from_starts():
    return tj.Schedule.from_starts(SHOP, [[0, 15], [0, 0]])


def test_the_operations_are_one_tuple():
    schedule = from_starts()
    assert type(schedule.operations) is tuple
    assert schedule.operations is schedule.operations
    assert repr(schedule) == f"Schedule(operations={ROWS})"
    assert from_starts() == tj.Schedule(operations=ROWS)
    assert hash(from_starts()) == hash(tj.Schedule(ROWS))
    assert from_starts()[1:] == ROWS[1:]
    assert json.dumps(from_starts().operations) == json.dumps(ROWS)


def test_it_is_a_frozen_dataclass():
    assert dataclasses.asdict(from_starts())["operations"] == ROWS
    assert dataclasses.replace(from_starts(), now=1).operations == ROWS
    assert dataclasses.replace(from_starts(), operations=ROWS[:1]).makespan == 1.5
    assert tj.Schedule(**vars(from_starts())).operations == ROWS
    with pytest.raises(dataclasses.FrozenInstanceError):
        from_starts().operations = ()
    with pytest.raises(TypeError, match="operations"):
        tj.Schedule()


def test_a_pickle_holds_the_tuple():
    pickled = pickle.dumps(from_starts())
    assert b"Columns" not in pickled
    assert pickle.loads(pickled) == copy.deepcopy(from_starts()) == tj.Schedule(ROWS)


def test_other_kinds_of_rows_will_do(tmp_path):
    indexed = namedtuple("FromPandas", ["Index", *tj.Operation._fields])
    assert tj.Schedule([indexed(0, *row) for row in ROWS]).faults(SHOP) == []
    tj.Schedule(tuple(map(tuple, ROWS))).save(tmp_path / "s.csv")
    assert tj.Schedule.load(tmp_path / "s.csv").operations == ROWS


def test_numpys_whole_numbers_are_times():
    rows = [("A", 0, "Saw", 0, 2), ("A", 1, "Mill", 2, 4), (7, 0, "Mill", 0, 1)]
    schedule = tj.Schedule([tj.Operation(*row[:3], *np.int32(row[3:])) for row in rows])
    assert schedule.faults(SHOP) == ["job A operation 0 (0 to 2) should take 1.5"]


@pytest.mark.parametrize("ending", ["csv", "json"])
def test_the_command_makes_no_object_for_each_operation(ending, cli, monkeypatch):
    monkeypatch.delattr(Columns, "rows")
    status, out, _ = cli("ft06", "--generations", 1, "--out", f"s.{ending}", "--json")
    assert status == 0
    assert cli("ft06", "--check", f"s.{ending}")[0] == 0
    printed = json.loads(out)
    assert out == json.dumps(printed) + "\n"
    assert printed["schedule"] == tj.Schedule.load(f"s.{ending}").rows()


def test_equal_values_of_different_kinds_stay_apart():
    cells = [1, 1.0, True, "1", 0.0, -0.0, [1], 1]
    assert repr(list(Coded.of(cells))) == repr(cells)
    assert Coded.of([2**63, -(2**63)]).numbers().tolist() == [2**63, -(2**63)]


@pytest.mark.parametrize("unit", [1, 0.25])
def test_overlaps_are_found_as_by_trying_each_pair(unit):
    rng = random.Random(0)
    steps = [(rng.choice("XYZ"), rng.randrange(4) * unit) for _ in range(7)]
    shop = tj.Instance.from_jobs([[step] for step in steps])
    for _ in range(100):
        rows = []
        for job, (machine, duration) in enumerate(steps):
            start = rng.randrange(8) * unit
            rows.append(tj.Operation(job, 0, machine, start, start + duration))
        pairs = combinations(sorted(rows, key=lambda row: (row.start, row.end)), 2)
        later = {str(b) for a, b in pairs if a.machine == b.machine and b.start < a.end}
        rng.shuffle(rows)
        faults = tj.Schedule(tuple(rows)).faults(shop)
        assert sorted(fault.partition(" overlaps ")[0] for fault in faults) == sorted(later)
