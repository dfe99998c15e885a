"""A Gantt chart drawn with matplotlib."""

import math
from itertools import pairwise
from textwrap import fill
from typing import Any

from tlbo_jax.charts.axis import Axis
from tlbo_jax.charts.chart import Box, Chart, Layer, row_names
from tlbo_jax.charts.colours import LATE, NOW
from tlbo_jax.charts.figures import chart_axes, figure_of, keep_as_typed
from tlbo_jax.charts.words import outlook, product
from tlbo_jax.errors import extra
from tlbo_jax.formats.writing import PathLike
from tlbo_jax.shop.display import label
from tlbo_jax.shop.instance import Instance

_LEGEND_JOBS = 60
_TALLEST_STAFF = 100  # operators, for each of whom a picture may grow by a line of text
_FITS = (8, 0), (7, 0), (8, 90), (7, 90), (6, 0), (6, 90)  # font sizes and angles
_PIXELS = 100  # in an inch, for text to be as large as on the page
_LAST_DATE = 0.75  # inches right of the chart, since the last day may be too short for its date
_ROWS_PER_INCH = 6  # that can have their names
_ENTRY_WIDTH = 1.3  # inches, in the legend of the layers
_LEGEND = {"frameon": False, "fontsize": 8}


def _width(boxes: int) -> int:
    """Choose the picture's width in inches."""
    if boxes <= 40:
        return 11
    return 14 if boxes <= 150 else 18


def draw(shop: Instance, chart: Chart, path: PathLike | None, ax: Any) -> Any:
    """Draw the chart, and return its figure. The user's `ax` has no room for a legend of jobs."""
    width: float = _width(len(chart.work.boxes))
    jobs = _listed_jobs(shop, chart) if ax is None else []
    names = [_legend_text(shop, chart, job) for job in jobs]
    longest = max(map(len, names), default=0)
    columns = max(1, min(len(names), int(width * 14 / (longest + 10))))  # of the legend
    operators = min(len(shop.operator_names), _TALLEST_STAFF)
    tallest = 11 + 0.16 * operators
    height = 1.4 + min(0.68 * chart.rows, tallest) + 0.2 * math.ceil(len(names) / columns)
    texts = shop.name, *shop.job_names, *shop.machine_names, *shop.operator_names, *names
    with chart_axes(path, ax, width, height, texts) as axes:
        figure = figure_of(axes)
        most_rows = 70 + operators
        if ax is not None:
            width, height = ax.bbox.size / figure.dpi
            most_rows = math.ceil(height * _ROWS_PER_INCH)
        entries = []  # of the legend
        for layer in chart.layers:
            entries += _draw_layer(axes, chart, layer)
        entries += _draw_marks(axes, chart)
        _draw_frame(axes, chart, row_names(shop, chart, most_rows))
        draw_heading = _draw_heading if ax is None else _draw_subplot_heading
        draw_heading(axes, chart, entries, width)
        if names:
            patch = extra("matplotlib.patches", "plot").Patch
            fills = [
                patch(facecolor=chart.colours[job], edgecolor="0.3", linewidth=0.4) for job in jobs
            ]
            figure.legend(fills, names, loc="outside lower center", ncols=columns, **_LEGEND)
        if layout := figure.get_layout_engine():
            if chart.axis.calendar and ax is None:
                layout.set(rect=(0, 0, 1 - _LAST_DATE / width, 1))
            layout.execute(figure)  # since what fits depends on the size of the axes
        _draw_dates(axes, chart.axis)
        _draw_names(axes, chart)
    return figure


def _draw_frame(axes: Any, chart: Chart, rows: dict[float, str]) -> None:
    """Set the limits, name the rows, and draw the grid."""
    if chart.divider is not None:
        axes.axhline(chart.divider, color="black", lw=1)
    axes.set_yticks(list(rows), rows.values())
    for sharing in axes.get_shared_y_axes().get_siblings(axes):
        keep_as_typed(sharing.get_yticklabels())
    # A shorter schedule must not cut off a longer one with which it shares the time axis.
    others = [x for x in axes.get_shared_x_axes().get_siblings(axes) if x is not axes]
    right = max([chart.axis.width, *(other.dataLim.x1 for other in others)])
    axes.set(xlim=(0, right * 1.005), ylim=(chart.rows - 0.5, -0.5))
    axes.set_xlabel(chart.caption)
    axes.tick_params(length=0, pad=7)
    axes.set_axisbelow(True)
    axes.grid(axis="x", color="0.9")
    if chart.axis.calendar:
        axes.set_xticks([])


def _draw_heading(axes: Any, chart: Chart, entries: list[Any], width: float) -> None:
    """Write the title within a `width` in inches, and under it the legend of the layers."""
    above = 4 if chart.axis.calendar else 0.5  # lines of text, for the dates
    axes.set_title(fill(chart.title, int(11 * width)), loc="left", size=11, pad=8 * above + 22)
    place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": above}
    axes.legend(handles=entries, ncols=len(entries), **place, **_LEGEND)


def _draw_subplot_heading(axes: Any, chart: Chart, entries: list[Any], width: float) -> None:
    """Write the title, and put the legend below the chart, out of the way of the user's title."""
    dated = chart.axis.calendar is not None
    title = fill(chart.title, math.ceil(11 * width))
    axes.set_title(title, loc="left", size=11, pad=34 if dated else None)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 2 if dated else 4}
    columns = max(1, min(len(entries), int(width / _ENTRY_WIDTH)))
    axes.legend(handles=entries, ncols=columns, **place, **_LEGEND)


def _listed_jobs(shop: Instance, chart: Chart) -> list[int]:
    """Choose the jobs of the legend. Of too many, those are listed that are most at risk."""
    if shop.num_jobs <= _LEGEND_JOBS:
        return list(range(shop.num_jobs))
    chances = {job: x.on_time for job, x in chart.risks.items() if x.on_time not in (None, 1)}
    return sorted(chances, key=lambda job: chances[job] or 0)[:_LEGEND_JOBS]


def _legend_text(shop: Instance, chart: Chart, job: int) -> str:
    text = f"{label(shop.job_names[job])}  {product(shop, job)}".strip()
    return f"{text}: {', '.join(outlook(shop, chart.risks[job]))}" if chart.risks else text


def _draw_layer(axes: Any, chart: Chart, layer: Layer) -> list[Any]:
    """Draw a layer's boxes, and return its entry in the legend if it has one."""
    name, boxes, top, bottom, colour, hatch, outline = layer
    corners = [
        [(x.left, x.y(top)), (x.right, x.y(top)), (x.right, x.y(bottom)), (x.left, x.y(bottom))]
        for x in boxes
    ]
    fills = colour or [chart.colours[box.bar.job] for box in boxes if box.bar]
    edges = "0.35" if outline or hatch else fills  # the thinnest stay visible
    style: dict[str, Any] = {"facecolor": fills, "edgecolor": edges, "hatch": 4 * hatch}
    style["linewidth"] = 0.4 if outline or not colour else 0
    axes.add_collection(extra("matplotlib.collections", "plot").PolyCollection(corners, **style))
    return [extra("matplotlib.patches", "plot").Patch(label=name, **style)] if colour else []


def _draw_marks(axes: Any, chart: Chart) -> list[Any]:
    """Draw the due dates and the line for now, and return their entries in the legend."""
    for shape in sorted({flag.shape for flag in chart.flags}):
        flags = [flag for flag in chart.flags if flag.shape == shape]
        axes.scatter(
            [flag.x for flag in flags],
            [flag.y for flag in flags],
            s=85,
            c=[chart.colours[flag.job] for flag in flags],
            marker=shape,
            edgecolors=[LATE if flag.late else "0.3" for flag in flags],
            linewidths=[1.6 if flag.late else 0.5 for flag in flags],
            clip_on=False,
            zorder=3,
        )
    for flag in chart.flags:
        if not flag.text:
            continue
        shift, side = (-7, "right") if flag.leftward else (7, "left")
        colour = LATE if flag.late else "black"
        _draw_text(axes, flag.text, (flag.x, flag.y), (shift, 0), ha=side, color=colour)
    return [] if chart.now is None else [axes.axvline(chart.now, color=NOW, lw=1.8, label="now")]


def _draw_text(axes: Any, text: str, place: tuple, shift: tuple = (0, 0), **style: Any) -> Any:
    style = {"size": 8, "va": "center", "in_layout": False, "annotation_clip": False} | style
    return axes.annotate(text, place, shift, textcoords="offset points", **style)


def _draw_dates(axes: Any, axis: Axis) -> None:
    """Draw the finest scale of dates that fits above the chart, if the shop has dates."""
    zoom = axes.bbox.width / axes.figure.dpi * _PIXELS / axis.width
    scales = list(axis.scales(zoom))
    if not scales:
        return
    scale = scales[-1]
    for ruler, rise, weight, line in (
        (scale.fine, 7, "normal", {"color": "0.87", "zorder": 0.5}),
        (scale.coarse, 20, "bold", {"color": "0.35", "zorder": 1.5}),
    ):
        top = 1 + (rise + 5) / 72 * axes.figure.dpi / axes.bbox.height
        spans = pairwise([*ruler.places, math.inf])
        for (x, after), text in zip(spans, ruler.texts, strict=True):
            axes.axvline(x, 0, top, lw=0.7, clip_on=False, in_layout=False, **line)
            if (after - x) * zoom >= ruler.room:
                behind = _background("white")
                _draw_text(axes, text, (x, -0.5), (3, rise), weight=weight, bbox=behind)


def _background(colour: str) -> dict[str, Any]:
    return {"facecolor": colour, "linewidth": 0, "pad": 0.5}


def _draw_names(axes: Any, chart: Chart) -> None:
    """Write the job's name on each box in which it fits, or else across the operation's pauses."""
    work = chart.work
    points = 72 / axes.figure.dpi
    zoom = axes.bbox.width * points / chart.axis.width
    row_height = axes.bbox.height * points / chart.rows
    measure = extra("matplotlib.textpath", "plot").text_to_path.get_text_width_height_descent
    font = extra("matplotlib.font_manager", "plot").FontProperties(size=100)

    def draw_name(box: Box) -> bool:
        """Write the name if it fits in the box, and tell whether it did."""
        width = (box.right - box.left) * zoom
        height = (box.y(work.bottom) - box.y(work.top)) * row_height
        if not box.bar or min(width, height) < 5:
            return False
        text = label(box.bar.operation.job)
        length = measure(text, font, False)[0] / 100
        for size, angle in _FITS:
            along, across = (height, width) if angle else (width, height)
            if length * size + 2 <= along and size + 1 <= across:
                place = (box.left + box.right) / 2, box.y((work.top + work.bottom) / 2)
                behind = _background(chart.colours[box.bar.job]) | {"pad": 0}
                _draw_text(axes, text, place, ha="center", size=size, rotation=angle, bbox=behind)
                return True
        return False

    for places in chart.operations:
        boxes = [work.boxes[index] for index in places]
        drawn = [draw_name(box) for box in boxes]
        if not any(drawn):
            draw_name(boxes[0]._replace(right=boxes[-1].right))
