"""Results and runs in a terminal and in a notebook."""

from dataclasses import replace

import pytest

import tlbo_jax as tj

pytestmark = pytest.mark.thorough


@pytest.fixture(scope="module")
def result():
    shop = tj.Instance.from_jobs([[(0, 2)], [(0, 3)]], due_dates=[1, 9], name="<b>\n" + "x" * 500)
    return tj.solve(shop, objective="tardiness", generations=1, runs=2)


def test_a_repr_is_one_short_line(result):
    assert ", tardiness=1, makespan=5, optimal=True, stop_reason='generations')" in repr(result)
    assert repr(result.runs[1]).startswith("Run(seed=1, value=1, makespan=5, generations=")
    assert len(repr(result)) < 120 and "\\n" not in repr(result)


def test_the_table_has_the_figures_and_the_caveats_as_text(result):
    labels = replace(result.instance.labels, not_applied=("<i>Lag",))
    table = replace(result, instance=replace(result.instance, labels=labels))._repr_html_()
    assert "<td>tardiness</td><td>1</td>" in table and "<td>lower bound</td><td>1</td>" in table
    assert "&lt;i&gt;Lag" in table and "<b>" not in table
