"""Gantt charts and convergence plots. Pictures need matplotlib, the `plot` extra."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from types import ModuleType
from typing import Any

from tlbo_jax.charts import page
from tlbo_jax.charts.bars import LATE, Bar, Chart, chart_of, label
from tlbo_jax.errors import extra
from tlbo_jax.formats.writing import PathLike, ending, replacing
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.calendar import Calendar
from tlbo_jax.shop.instance import Instance
from tlbo_jax.solving.result import Result, best_run, yardstick

__all__ = ["convergence", "gantt"]

ENDINGS = ("png", "svg", "pdf")
GANTT_ENDINGS = (*ENDINGS, "html")
_LABELLED_MACHINES = 100
_LEGEND_JOBS = 20
# Users' names are drawn as typed, never as TeX, and stay text in an SVG.
_STYLE = {"text.parse_math": False, "text.usetex": False, "svg.fonttype": "none", "font.size": 9}


def import_matplotlib() -> ModuleType:
    """A notebook passes on its MPLBACKEND, and matplotlib will not import if that is not here."""
    if "matplotlib" in sys.modules or "MPLBACKEND" not in os.environ:
        return extra("matplotlib", "plot")
    chosen = os.environ.pop("MPLBACKEND")
    try:
        matplotlib = extra("matplotlib", "plot")
    finally:
        os.environ["MPLBACKEND"] = chosen
    with suppress(ValueError):  # for the user's own plots; ours need no back end
        matplotlib.rcParams["backend"] = chosen
    return matplotlib


@contextmanager
def _figure(path: PathLike, width: float, height: float) -> Iterator[Any]:
    """Axes that are saved to `path`. Leaves pyplot and the user's back end alone."""
    kind = ending(path, ENDINGS)
    with import_matplotlib().rc_context(_STYLE):
        figure = extra("matplotlib.figure", "plot").Figure((width, height), layout="constrained")
        axes = figure.subplots()
        axes.spines[["top", "right"]].set_visible(False)
        yield axes
        with replacing(path) as file:
            figure.savefig(file, format=kind, dpi=130)


def gantt(shop: Instance, schedule: Schedule, path: PathLike) -> None:
    """One row a machine and one colour a job, with changeovers, late work and a critical path.

    PNG, SVG or PDF; or HTML, with zoom and tooltips.
    """
    chart = chart_of(shop, schedule)
    if ending(path, GANTT_ENDINGS) == "html":
        return page.write(shop, chart, path)
    pairs = import_matplotlib().colormaps["tab20"].colors
    palette = pairs[1::2] + tuple(tuple(0.3 + 0.7 * x for x in colour) for colour in pairs[::2])
    machines, span = shop.machine_names, schedule.makespan or 1
    width = 10 if len(schedule) <= 150 else 16
    row_height = min(0.42, 13 / len(machines))
    with _figure(path, width, 1.3 + row_height * len(machines)) as axes:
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


def convergence(result: Result, path: PathLike) -> None:
    """The objective's best and mean by generation. PNG, SVG or PDF."""
    shop, best = result.instance, best_run(result)
    with _figure(path, 8, 4.2) as axes:
        others = [run for run in result.runs if run is not best][:50]
        for run in others:
            name = "best of other runs" if run is others[0] else None
            axes.plot(
                run.history["best"], color="0.8", linewidth=0.8, drawstyle="steps-post", label=name
            )
        marker = "." if best.generations < 30 else None
        axes.plot(best.history["mean"], color="tab:orange", marker=marker, label="class mean")
        axes.plot(
            best.history["best"],
            color="tab:blue",
            marker=marker,
            drawstyle="steps-post",
            label="best student",
        )
        name, mark = yardstick(result)
        axes.axhline(mark, color="black", linestyle="--", linewidth=1, label=f"{name}, {mark}")
        axes.xaxis.get_major_locator().set_params(integer=True)
        axes.set(xlabel="generation", ylabel=result.objective["name"])
        axes.set_title(
            f"{label(shop.name, 80)}: {result.objective['name']} {result.objective['value']}",
            loc="left",
            size=11,
        )
        axes.legend(frameon=False)
