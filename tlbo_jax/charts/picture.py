"""A Gantt chart as PNG, SVG or PDF."""

from collections.abc import Iterable
from datetime import timedelta
from typing import Any

from tlbo_jax.charts.bars import LATE, Bar, Chart, label
from tlbo_jax.charts.figures import import_matplotlib, saved_axes
from tlbo_jax.errors import extra
from tlbo_jax.formats.writing import PathLike
from tlbo_jax.shop.calendar import Calendar
from tlbo_jax.shop.instance import Instance

_LABELLED_MACHINES = 100
_LEGEND_JOBS = 20


def write(shop: Instance, chart: Chart, path: PathLike) -> None:
    pairs = import_matplotlib().colormaps["tab20"].colors
    palette = pairs[1::2] + tuple(tuple(0.3 + 0.7 * x for x in colour) for colour in pairs[::2])
    machines, span = shop.machine_names, chart.critical[-1].operation.end or 1
    width = 10 if len(chart.bars) <= 150 else 16
    row_height = min(0.42, 13 / len(machines))
    with saved_axes(path, width, 1.3 + row_height * len(machines)) as axes:
        keys = _draw_bars(axes, chart, [palette[x.job % len(palette)] for x in chart.bars])
        unlabelled = False
        for (job, _, _, start, end), row, *_ in chart.bars:
            points, text = (end - start) / span * (width - 1.5) * 72, label(job)
            if points >= 5 * len(text) + 1 and row_height > 0.15:
                place = (start + end) / 2, row - 0.04
                axes.text(*place, text, ha="center", va="center", size=8, in_layout=False)
            else:
                unlabelled = True
        every = -(-len(machines) // _LABELLED_MACHINES)
        axes.set_yticks(range(0, len(machines), every), map(label, machines[::every]))
        axes.set(
            xlim=(0, span * 1.005),
            ylim=(len(machines) - 0.4, -0.6),
            xlabel="time",
            ylabel="machine",
        )
        if shop.labels.calendar:
            _date_axis(axes, shop.labels.calendar, span, width)
        axes.set_title(chart.title, loc="left", size=11)
        if unlabelled and shop.num_jobs <= _LEGEND_JOBS:
            for job, name in enumerate(shop.job_names):
                keys[f"job {label(name)}"] = {"facecolor": palette[job % len(palette)]}
        patch = extra("matplotlib.patches", "plot").Patch
        axes.figure.legend(
            [patch(**style) for style in keys.values()],
            keys,
            loc="outside lower right",
            ncols=max(1, width * 13 // (max(map(len, keys)) + 6)),
            frameon=False,
        )


def _draw_bars(axes: Any, chart: Chart, fills: list[Any]) -> dict[str, dict[str, Any]]:
    """Gives the style of each kind of mark that is there."""
    polygons = extra("matplotlib.collections", "plot").PolyCollection

    def draw(
        spans: list[tuple[int, float, float]], top: float, bottom: float, **style: Any
    ) -> None:
        corners = [
            [(a, y + top), (b, y + top), (b, y + bottom), (a, y + bottom)] for y, a, b in spans
        ]
        axes.add_collection(polygons(corners, **style))

    def spans(bars: Iterable[Bar]) -> list[tuple[int, float, float]]:
        return [(x.row, x.operation.start, x.operation.end) for x in bars]

    edges = "0.3" if len(fills) <= 1000 else fills  # the thinnest stay visible
    draw(spans(chart.bars), -0.38, 0.28, facecolors=fills, edgecolors=edges, linewidths=0.4)
    before = [
        (x.row, x.operation.start - x.changeover, x.operation.start)
        for x in chart.bars
        if x.changeover
    ]
    marks: dict[str, Any] = {
        "critical path": (spans(chart.critical), 0.28, 0.42, {"facecolor": "black"}),
        "changeover": (
            before,
            -0.38,
            0.28,
            {"facecolor": "0.9", "edgecolor": "0.45", "hatch": "/////"},
        ),
        "after the due date": (
            spans(x for x in chart.bars if x.late),
            -0.5,
            -0.38,
            {"facecolor": LATE},
        ),
    }
    for found, top, bottom, style in marks.values():
        draw(found, top, bottom, linewidths=0, **style)
    return {name: style for name, (found, _, _, style) in marks.items() if found}


def _date_axis(axes: Any, calendar: Calendar, span: float, width: int) -> None:
    """The axis stays in working time, and its ticks fall on round dates. Pauses take no room."""
    dates = extra("matplotlib.dates", "plot")
    first, last = (x.replace(tzinfo=None) for x in calendar.span(0, span))
    rounds = dates.AutoDateLocator(maxticks=3 * width).tick_values(
        first, last + timedelta(minutes=1)
    )
    times = [float(calendar.time_at(x.replace(tzinfo=None))) for x in dates.num2date(rounds)]
    ticks = [0.0]
    for time in times:
        if ticks[-1] + span / (1.2 * width) <= time <= span:
            ticks.append(time)
    axes.set_xticks(ticks, [f"{calendar.span(x, x)[0]:%a %H:%M\n%Y-%m-%d}" for x in ticks], size=8)
    axes.set_xlabel("working time" if calendar.shifts else "")
