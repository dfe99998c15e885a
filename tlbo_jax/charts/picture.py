"""A Gantt chart as PNG, SVG or PDF."""

from itertools import pairwise
from textwrap import fill
from typing import Any

from tlbo_jax.charts.axis import Axis
from tlbo_jax.charts.chart import Box, Chart, Layer, row_names
from tlbo_jax.charts.colours import LATE, NOW
from tlbo_jax.charts.figures import saved_axes
from tlbo_jax.charts.words import label, product
from tlbo_jax.errors import extra
from tlbo_jax.formats.writing import PathLike
from tlbo_jax.shop.instance import Instance

_LEGEND_JOBS = 60
_FITS = (8, 0), (7, 0), (8, 90), (7, 90), (6, 0), (6, 90)  # font sizes and angles
_PIXELS = 100  # in an inch, for text to be as large as on the page


def write(shop: Instance, chart: Chart, path: PathLike) -> None:
    width = 11 if len(chart.work.boxes) <= 40 else 14 if len(chart.work.boxes) <= 150 else 18
    jobs = range(shop.num_jobs) if shop.num_jobs <= _LEGEND_JOBS else ()
    names = [f"{label(shop.job_names[job])}  {product(shop, job)}".strip() for job in jobs]
    columns = max(1, min(len(names), width * 14 // (max(map(len, names), default=0) + 10)))
    height = 1.4 + min(0.68 * chart.rows, 11) + 0.2 * -(-len(names) // columns)
    said = shop.name, *shop.job_names, *shop.machine_names, *names
    with saved_axes(path, width, height, said) as axes:
        keys = [x for layer in chart.layers for x in _draw_layer(axes, chart, layer)]
        keys += _draw_marks(axes, chart)
        rows = row_names(shop, chart, 70)
        axes.set_yticks(list(rows), rows.values())
        axes.set(xlim=(0, chart.axis.width * 1.005), ylim=(chart.rows - 0.5, -0.5))
        axes.set_xlabel(chart.caption)
        axes.tick_params(length=0, pad=7)
        axes.set_axisbelow(True)
        axes.grid(axis="x", color="0.9")
        if chart.axis.calendar:
            axes.set_xticks([])
        above = 4 if chart.axis.calendar else 0.5  # lines of text, for the dates
        axes.set_title(fill(chart.title, 11 * width), loc="left", size=11, pad=8 * above + 22)
        style = {"frameon": False, "fontsize": 8}
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": above}
        axes.legend(handles=keys, ncols=len(keys), **place, **style)
        patch = extra("matplotlib.patches", "plot").Patch
        if names:
            fills = [patch(facecolor=x, edgecolor="0.3", linewidth=0.4) for x in chart.colours]
            axes.figure.legend(fills, names, loc="outside lower center", ncols=columns, **style)
        axes.figure.get_layout_engine().execute(axes.figure)
        _draw_dates(axes, chart.axis)
        _draw_names(axes, chart)


def _draw_layer(axes: Any, chart: Chart, layer: Layer) -> list[Any]:
    """Gives its entry in the legend, if it has one."""
    name, boxes, top, bottom, colour, hatch, outline = layer
    corners = [
        [(a, y + top), (b, y + top), (b, y + bottom), (a, y + bottom)] for y, a, b, _ in boxes
    ]
    fills = colour or [chart.colours[x.bar.job] for x in boxes if x.bar]
    edges = "0.35" if outline or hatch else fills  # the thinnest stay visible
    style: dict[str, Any] = {"facecolor": fills, "edgecolor": edges, "hatch": 4 * hatch}
    style["linewidth"] = 0.4 if outline or not colour else 0
    axes.add_collection(extra("matplotlib.collections", "plot").PolyCollection(corners, **style))
    return [extra("matplotlib.patches", "plot").Patch(label=name, **style)] if colour else []


def _draw_marks(axes: Any, chart: Chart) -> list[Any]:
    """Due dates and now. Gives their entries in the legend."""
    for shape in sorted({x.shape for x in chart.flags}):
        flags = [x for x in chart.flags if x.shape == shape]
        axes.scatter(
            [x.x for x in flags],
            [x.y for x in flags],
            s=85,
            c=[chart.colours[x.job] for x in flags],
            marker=shape,
            edgecolors=[LATE if x.late else "0.3" for x in flags],
            linewidths=[1.6 if x.late else 0.5 for x in flags],
            clip_on=False,
            zorder=3,
        )
    for flag in (x for x in chart.flags if x.text):
        shift, side = (-7, "right") if flag.leftward else (7, "left")
        colour = LATE if flag.late else "black"
        _write(axes, flag.text, (flag.x, flag.y), (shift, 0), ha=side, color=colour)
    return [] if chart.now is None else [axes.axvline(chart.now, color=NOW, lw=1.8, label="now")]


def _write(axes: Any, text: str, place: tuple, shift: tuple = (0, 0), **style: Any) -> Any:
    style = {"size": 8, "va": "center", "in_layout": False, "annotation_clip": False} | style
    return axes.annotate(text, place, shift, textcoords="offset points", **style)


def _draw_dates(axes: Any, axis: Axis) -> None:
    zoom = axes.bbox.width / axes.figure.dpi * _PIXELS / axis.width
    for coarse, fine, _ in list(axis.scales(zoom))[-1:]:
        for ruler, rise, weight, line in (
            (fine, 7, "normal", {"color": "0.87", "zorder": 0.5}),
            (coarse, 20, "bold", {"color": "0.35", "zorder": 1.5}),
        ):
            top = 1 + (rise + 5) / 72 * axes.figure.dpi / axes.bbox.height
            spans = pairwise([*ruler.places, axis.width])
            for (x, after), text in zip(spans, ruler.texts, strict=True):
                axes.axvline(x, 0, top, lw=0.7, clip_on=False, in_layout=False, **line)
                if (after - x) * zoom >= ruler.room:
                    _write(axes, text, (x, -0.5), (3, rise), weight=weight, bbox=_behind("white"))


def _behind(colour: str) -> dict[str, Any]:
    return {"facecolor": colour, "linewidth": 0, "pad": 0.5}


def _draw_names(axes: Any, chart: Chart) -> None:
    """On each box in which that fits, or else across the operation's pauses."""
    work, points = chart.work, 72 / axes.figure.dpi
    zoom = axes.bbox.width * points / chart.axis.width
    height = axes.bbox.height * points / chart.rows * (work.bottom - work.top)
    measure = extra("matplotlib.textpath", "plot").text_to_path.get_text_width_height_descent
    font = extra("matplotlib.font_manager", "plot").FontProperties(size=100)

    def name(box: Box) -> bool:
        if not box.bar or min(width := (box.right - box.left) * zoom, height) < 5:
            return False
        text = label(box.bar.operation.job)
        length = measure(text, font, False)[0] / 100
        for size, angle in _FITS:
            along, across = (height, width) if angle else (width, height)
            if length * size + 2 <= along and size + 1 <= across:
                place = (box.left + box.right) / 2, box.row + (work.top + work.bottom) / 2
                behind = _behind(chart.colours[box.bar.job]) | {"pad": 0}
                _write(axes, text, place, ha="center", size=size, rotation=angle, bbox=behind)
                return True
        return False

    for places in chart.operations:
        boxes = [work.boxes[x] for x in places]
        if not sum(map(name, boxes)):
            name(boxes[0]._replace(right=boxes[-1].right))
