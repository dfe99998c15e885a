"""A table in memory reads as the same table in a file."""

import datetime as dt
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from telling import told

import tlbo_jax as tj
from tlbo_jax.errors import MAX_OPERATIONS

ROUTINGS = {
    "Product": ["Pin", "Pin", "Cap"],
    "Step": [20, 10, 10],
    "Machine": ["Mills", "Saw", "Saw"],
    "Setup": [dt.timedelta(minutes=30), None, dt.timedelta(hours=25)],
    "Minutes per unit": [0.1, 2.0, 1.0],
    "Family": [None, "red", "tan"],
}
OTHERS = {
    "orders": {
        "Order": [7, 8],
        "Product": ["Pin", "Cap"],
        "Quantity": [3, 1],
        "Release": [dt.datetime(2027, 1, 7, 9), None],
        "Due": [dt.date(2027, 1, 7), None],
    },
    "changeovers": {"From": ["red"], "To": ["tan"], "Minutes": [4]},
    "machines": {"Machine": ["Saw", "M1", "M2"], "Group": [None, "Mills", "Mills"]},
}
KINDS = {
    "dict": dict,
    "pandas": pd.DataFrame,
    "pandas with NA": lambda x: pd.DataFrame(x).convert_dtypes(),
    "pandas with an index": lambda x: pd.DataFrame(x).set_index(next(iter(x))),
    "polars": pl.DataFrame,
    "polars with float32": lambda x: pl.DataFrame(x).cast({pl.Float64: pl.Float32}),
    "arrays": lambda x: {
        name: column.to_numpy() for name, column in pl.DataFrame(x).to_dict().items()
    },
}


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_every_kind_reads_alike(kind):
    others = {name: kind(table) for name, table in OTHERS.items()}
    shop = tj.load(kind(ROUTINGS), **others, start="2027-01-07 08:00", strict=True)
    assert told(shop) == "7: @60 Saw 6, M1 30.3|M2 30.3 due 960; 8: Saw 1501"
    assert shop.decimals == 1 and shop.general.changeovers.max() == 40


def test_midnights_alone_are_days_and_a_matrix_may_have_an_index():
    plan = {"Job": ["A", "B"], "Machine": ["Saw"] * 2, "Hours": [1, 1]}
    plan = pd.DataFrame(plan | {"Due": pd.to_datetime(["2027-01-07", "2027-01-08"])})
    matrix = pd.DataFrame([[0, 3], [2, 0]], index=["A", "B"], columns=["A", "B"])
    shop = tj.load(plan, changeovers=matrix, start="2027-01-07", strict=True)
    assert (told(shop), shop.lower_bound) == ("A: Saw 1 due 24; B: Saw 1 due 48", 4)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"Job": ["A", "B"], "Machine": ["Saw"], "Time": [1, 2]}, "'Machine' has 1 values"),
        ({"Job": "A", "Machine": ["Saw"], "Time": [1]}, "'Job' must be a list"),
        ({"Job": ["A"], "Machine": ["Saw"], "Time": [np.nan]}, "row 0, column 'Time'.*missing"),
        ({"Job": ["A"], "Machine": ["Saw"], "Time": [True]}, "'True' is not a number"),
        ({"Job": ["A"], "Machine": ["Saw"], "Time": [np.inf]}, "is not a number"),
        ({"Job": [], "Machine": [], "Time": []}, "no operations"),
        ({"a": [1]}, "no job column.*among 'a'"),
        ({}, "no columns"),
        ([("A", "Saw", 1)], "a list is not a table"),
        (pl.LazyFrame({"Job": ["A"]}), "a LazyFrame has no rows yet; give it as frame.collect"),
        ({"Job": range(MAX_OPERATIONS + 1)}, "rows exceed the limit"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_refusals(table, cause):
    with pytest.raises(tj.InputError, match=f"^the table: .*{cause}"):
        tj.load(table)


@pytest.mark.parametrize(
    ("orders", "count", "cause"),
    [(2000, 1, "2,000,000 operations"), (100, 90, "9,000,000 options")],
)
def test_orders_and_counts_cannot_outgrow_the_limits(orders, count, cause):
    steps = {
        "Product": ["P"] * 1000,
        "Step": range(1000),
        "Machine": ["M"] * 1000,
        "Time": [1] * 1000,
    }
    others = {"orders": {"Order": range(orders), "Product": ["P"] * orders}}
    with pytest.raises(tj.InputError, match=f"{cause} exceed the limit"):
        tj.load(steps, **others, machines={"Machine": ["M"], "Count": [count]})


def test_a_fault_in_a_further_table_names_it():
    orders = OTHERS["orders"] | {"Quantity": [3, "x"]}
    with pytest.raises(tj.InputError, match=r"^row 1, column 'Quantity' of the orders"):
        tj.load(ROUTINGS, orders=orders)


@pytest.mark.slow
def test_neither_library_is_needed():
    code = "import sys, tlbo_jax; tlbo_jax.load({'Job': [1], 'Machine': [1], 'Time': [1]}); "
    code += "assert not {'pandas', 'polars'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
