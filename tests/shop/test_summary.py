"""The repr of a shop, and its table in a notebook."""

import re

import jax
import numpy as np
import pytest

import tlbo_jax as tj

LA01 = tj.load("la01")
NAMED = tj.Instance.from_jobs(
    {"<b>Door</b>": [{"Saw & Co": 2.5, "Mill": 3}, ("Mill", 0)], "Frame": [("Mill", 1)]},
    releases={"Frame": 4},
    due_dates={"Frame": 7.25},
    name="<script>",
)


def rows_of(shop):
    rows = re.findall("<tr>(.*?)</tr>", shop._repr_html_())
    return [re.findall("<t[dh][^>]*>(.*?)</t[dh]>", row) for row in rows]


@pytest.mark.parametrize(
    ("shop", "text"),
    [
        (LA01, "'la01': 10 jobs on 5 machines"),
        (tj.Instance.from_arrays([[0]], [[1]]), "'shop': 1 job on 1 machine"),
        (NAMED, "'<script>': 2 jobs on 2 machines, with alternatives, releases, due dates"),
        (
            tj.Instance.stack([LA01, tj.load("ft06")]),
            "stack of 2 shops: up to 10 jobs on 6 machines",
        ),
    ],
)
def test_a_repr_has_the_sizes_and_the_parts(shop, text):
    assert repr(shop) == f"<Instance {text}>"


def test_a_shop_without_numbers_has_a_repr_but_no_table():
    seen = []
    jax.eval_shape(lambda shop: seen.extend([repr(shop), shop._repr_html_()]), NAMED)
    assert "2 jobs on 2 machines" in seen[0] and seen[1] is None
    for shop in jax.tree.map(np.shape, NAMED), jax.eval_shape(lambda shop: shop, NAMED):
        assert "Instance" in repr(shop) and shop._repr_html_() is None


def test_a_table_has_the_users_names_as_text():
    assert rows_of(NAMED) == [
        ["job", "release", "due", "step 0", "step 1"],
        ["&lt;b&gt;Door&lt;/b&gt;", "0", "", "Saw &amp; Co: 2.5 or Mill: 3.0", "Mill: 0.0"],
        ["Frame", "4", "7.25", "Mill: 1.0", ""],
    ]
    assert "<script>" not in NAMED._repr_html_()


def test_a_large_table_is_cut_short():
    header, first, *_, last = rows = rows_of(tj.load("ta71"))
    assert (len(rows), header[-1], first[-1]) == (22, "further steps", "10")
    assert "80 more" in last[0]


def test_a_stack_has_a_row_for_each_shop():
    assert rows_of(tj.Instance.stack([LA01, NAMED]))[1:] == [["0", "10", "50"], ["1", "2", "3"]]
