"""The layout of shops with workers, and a number of identical operators for any shop."""

import gzip
import json

import pytest
from telling import told_operators

import tlbo_jax as tj

SHOP = """2 2 3
2  1 1 2 1 4 3 5   2 1 1 2 6 2 2 1 2 3 2
1  1 2 3 3 7 1 7 2 8
"""
TOLD = "0: 1 1 4|1 3 5, 2 1 2|2 3 2|1 2 6; 1: 2 1 7|2 3 7|2 2 8"


@pytest.fixture
def saved(tmp_path):
    def call(text, name="shop.fjsw.gz"):
        (tmp_path / name).write_bytes(gzip.compress(text.encode()))
        return tmp_path / name

    return call


@pytest.mark.parametrize("layout", ["workers", None])
def test_machines_and_workers_keep_their_numbers(saved, layout):
    shop = tj.load(saved(SHOP), format=layout)
    assert told_operators(shop) == TOLD
    assert (shop.name, list(shop.operator_names)) == ("shop", [1, 2, 3])


def test_a_file_that_another_layout_takes_too_names_the_flag(saved):
    path = saved("1 2 2\n1 1 1 1 2 2\n")
    with pytest.warns(UserWarning, match="--format workers"):
        assert not tj.load(path).operator_names
    assert told_operators(tj.load(path, format="workers")) == "0: 1 2 2"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (" 2 8\n", " 2\n", "line 3, operation 1: the row ends too soon"),
        (" 2 8\n", " 2 8 1\n", "line 3: the row goes on after the 1 operations"),
        (" 2 8\n", " 4 8\n", "line 3, operation 1: there is no worker 4"),
        (" 2 8\n", " 2 -8\n", "line 3, operation 1: the duration -8 is negative"),
        ("1  1 2 3", "1  1 0 3", "line 3, operation 1: there is no machine 0"),
        ("1  1 2 3", "1  1 2 0", "line 3, operation 1: 0 is no number of workers"),
        ("1  1 2 3", "1  1 2 1e30", "line 3, operation 1: the row ends too soon"),
        ("2 2 3\n", "3 2 3\n", "the data ends after 2 of 3 jobs"),
        ("2 2 3\n", "2 2\n", "line 1: 2 numbers, not 3"),
        ("2 2 3\n", "2 2 99999999\n", "workers"),
    ],
)
def test_a_damaged_file_is_refused_with_the_place(saved, old, new, cause):
    with pytest.raises(tj.InputError, match=cause):
        tj.load(saved(SHOP.replace(old, new)), format="workers")


def test_a_damaged_file_is_still_recognised_by_its_first_job(saved):
    with pytest.raises(tj.InputError, match="line 3, operation 1: the row ends too soon"):
        tj.load(saved(SHOP[:-3]))


def test_other_tables_join_it_and_a_template_holds_it(saved, cli):
    path = saved(SHOP)
    due = tj.load(path, orders={"Job": [0, 1], "Due": [5, 6]})
    assert told_operators(due) == TOLD and due.dates.due.tolist() == [5, 6]
    late = tj.load(path, operators={"Operator": [1, 2, 3], "Available from": [None, 4, None]})
    assert late.labels.roster.staff.downtime == ((), ((0, 4),), ())
    assert cli(path, "--template", "shop.xlsx")[0] == 0
    assert told_operators(tj.load("shop.xlsx", strict=True)) == TOLD
    for options in {}, {"orders": {"Job": [0, 1], "Due": [5, 6]}}:
        with pytest.raises(tj.InputError, match="has its own operators"):
            tj.load(path, operators=2, **options)


def test_a_bundled_shop_takes_a_number_of_operators_and_loses_its_best_known(cli):
    shop = tj.load("ft06", operators=2)
    assert shop.best_known is None and list(shop.operator_names) == ["Operator 1", "Operator 2"]
    assert told_operators(shop).startswith("0: 2 Operator 1 1|2 Operator 2 1, 0 Operator 1 3|")
    assert json.loads(cli("ft06", "--operators", 2, "--describe", "--json")[1])["instance"]
    assert cli("ft06", "--operators", 2, "--template", "shop.xlsx")[0] == 0
    again = tj.load("shop.xlsx", strict=True)
    assert told_operators(again) == told_operators(shop)
    assert len(tj.load("shop.xlsx", operators=4).operator_names) == 4


@pytest.mark.parametrize("count", [0, -1, 2.5, True, 10**9])
def test_a_number_of_operators_is_whole_and_positive(count):
    with pytest.raises(tj.InputError, match="is no whole number from 1"):
        tj.load("ft06", operators=count)
