"""What a Gantt chart draws."""

from xml.etree import ElementTree

from oracle import EXAMPLE, EXAMPLE_SCHEDULE

import tlbo_jax as tj
from tlbo_jax.charts.bars import chart_of


def test_a_chart_draws_names_as_typed(tmp_path):
    (tmp_path / "shop").write_text("job,machine,time\n$a^$,<b>&,5\n_c,$\\x$,5\n")
    shop = tj.load(tmp_path / "shop")
    tj.plots.gantt(shop, tj.Schedule.from_starts(shop, [[0], [0]]), tmp_path / "g.svg")
    assert {"$a^$", "<b>&", "_c", "$\\x$"} <= set(
        ElementTree.parse(tmp_path / "g.svg").getroot().itertext()
    )


def test_the_critical_path_spans_the_makespan():
    path = [bar.operation for bar in chart_of(EXAMPLE, EXAMPLE_SCHEDULE).critical]
    assert sorted(x[3:] for x in path) == [(0, 2), (2, 7), (7, 11), (11, 16), (16, 20), (20, 25)]
