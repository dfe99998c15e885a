"""General shops in FJSPLIB's and JobShopLib's files."""

import json

import jax
import numpy as np
import pytest
from general_oracle import FLEXIBLE

import tlbo_jax as tj

LIBRARY = {"duration_matrix": [[3, 2], [5]], "machines_matrix": [[[0, 1], [2]], [[1]]]}


@pytest.mark.parametrize(
    "text", ["2 3 1.33\n2 2 1 4 2 3 1 3 2\n1 1 2 5\n", "2 3\n2 2 0 4 1 3 1 2 2\n1 1 1 5\n"]
)
def test_fjsplib_from_0_or_1(text, tmp_path):
    (tmp_path / "s").write_text(text)
    jax.tree.map(np.testing.assert_array_equal, tj.load(tmp_path / "s"), FLEXIBLE)


def test_flexible_rows_that_could_pass_for_pairs(tmp_path):
    for header in "1 3 2", "1 3":
        (tmp_path / "s").write_text(f"{header}\n1 2 1 3 2 4\n")
        with pytest.warns(UserWarning, match="FJSPLIB") if header == "1 3" else np.errstate():
            assert tj.load(tmp_path / "s").total_duration == 3


@pytest.mark.thorough
def test_job_shop_libs_dates_and_the_summary(cli, tmp_path):
    dates = {"release_dates_matrix": [[0, 9], [1]], "due_dates_matrix": [[None, 7], [None]]}
    (tmp_path / "s").write_text(json.dumps(LIBRARY | dates | {"deadlines_matrix": [[1, 1], [1]]}))
    status, out, err = cli(
        "s", "--generations", 2, "--objective", "tardiness", "--compare", "--json"
    )
    printed = json.loads(out)
    assert (status, printed["makespan"], printed["optimal"]) == (0, 11, False) and "deadline" in err
    assert [x["value"] for x in printed["compare"]] == [4] * 3
    out = cli("s", "--generations", 2, "--objective", "tardiness", "--gantt", "g.svg")[1]
    assert "0 by 4" in out and "'deadlines_matrix': the schedule may break" in out
    assert "after the due date" in (tmp_path / "g.svg").read_text()
    status, _, err = cli("ft06", "--objective", "tardiness")
    assert status == 2 and "no due dates" in err
