"""Which arrays `Schedule.from_starts` takes."""

import numpy as np
import pytest

import tlbo_jax as tj

SHOP = tj.Instance.from_arrays([[[0, 1], [1]], [[0]]], [[[2, 3], [4]], [[1]]])
STARTS = [[0, 3], [0, 0]]
MACHINES = [[1, 1], [0, -1]]


def test_whole_floats_count_as_integers():
    schedule = tj.Schedule.from_starts(SHOP, [[0, 3], [0, np.nan]], np.float32(MACHINES))
    assert schedule == tj.Schedule.from_starts(SHOP, STARTS, MACHINES)
    assert schedule.faults(SHOP) == []


@pytest.mark.parametrize(
    ("starts", "machines", "message"),
    [
        ([[0, 3.5], [0, 0]], MACHINES, "step 1 of job 0 starts at 3.5"),
        ([[0, 3], [np.nan, 0]], MACHINES, "step 0 of job 1 starts at nan"),
        ([[0, 3], [np.inf, 0]], MACHINES, "starts at inf"),
        ([0, 3], MACHINES, "by job and step"),
        (STARTS, [[1, -1], [0, -1]], "machine -1 cannot do step 1 of job 0"),
        (STARTS, [[0.5, 1], [0, -1]], "machine 0.5 cannot do step 0 of job 0"),
    ],
)
def test_the_error_names_the_operation(starts, machines, message):
    with pytest.raises(tj.InputError, match=message):
        tj.Schedule.from_starts(SHOP, starts, machines)


def test_a_student_as_a_warm_start_is_pointed_here():
    with pytest.raises(tj.InputError, match=r"Schedule\.from_starts"):
        tj.solve(SHOP, warm_start=np.zeros(SHOP.shape, np.float32))
