"""CP-SAT's settings for a proof, on shops for which other settings give a wrong optimum."""

import json

import pytest
from staffed_oracle import Rules, optimum

import tlbo_jax as tj

cp_sat = pytest.importorskip("tlbo_jax.interop.cp_sat")

FLEXIBLE = [
    [{1: 3}, {1: 2}, {2: 1, 1: 8}],
    [{1: 1}, {2: 8}, {1: 3, 2: 1}],
    [{0: 5, 1: 1}, {2: 1, 1: 8}, {2: 1}],
    [{2: 1, 1: 8}, {2: 1, 0: 1}, {2: 1}],
]


def searched(capsys, data, below):
    """The last news of each kind."""
    cp_sat.search(data, below, workers=2)
    return dict(map(json.loads, capsys.readouterr().out.splitlines()))


def test_a_flexible_shop_keeps_its_optimum(capsys):
    (best, _), _ = optimum(Rules({"jobs": FLEXIBLE}), "makespan")
    data = tj.interop.to_pyjobshop(tj.Instance.from_jobs(FLEXIBLE))
    assert searched(capsys, data, None)["bound"] == best
    assert searched(capsys, data, best)["status"] == "INFEASIBLE"


@pytest.mark.parametrize(
    ("durations", "best"),
    [
        ([[0, 0, 5, 1], [0, 0, 0, 1], [5, 1, 0, 1], [0, 1, 0, 0]], 7),
        ([[0, 1, 1, 0], [0, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 5]], 5),
    ],
)
def test_so_does_a_shop_with_work_of_length_zero(capsys, durations, best):
    shop = tj.Instance.from_arrays([range(4)] * 4, durations)
    data = tj.interop.to_pyjobshop(shop, problem="flowshop")
    assert searched(capsys, data, best + 3)["bound"] == best
