"""A Gantt chart as one HTML file that needs no network. Needs plotly, the `html` extra."""

from html import escape
from importlib.resources import files
from typing import Any

from tlbo_jax.charts import words
from tlbo_jax.charts.chart import Chart, Layer, row_names
from tlbo_jax.charts.colours import LATE, NOW
from tlbo_jax.errors import extra
from tlbo_jax.formats.writing import PathLike, replacing
from tlbo_jax.shop.display import label
from tlbo_jax.shop.instance import Instance

_PAGE = """<!doctype html>
<html lang="en">
<head><meta charset="utf-8"><title>{title}</title><link rel="icon" href="data:,"><style>
body {{ margin: 0; height: 100vh; display: grid;
  grid-template: auto minmax(0, 1fr) / minmax(0, 1fr) auto }}
body, nav button {{ font: 12px Arial, sans-serif }}
h1 {{ grid-column: 1 / 3; margin: 10px 12px 0; font-size: 16px }}
main {{ grid-area: 2 / 1; max-height: {height}px }}
nav {{ grid-area: 2 / 2; overflow-y: auto; max-width: 190px; margin: 8px 6px 8px 0 }}
nav button {{ display: block; width: 100%; margin-bottom: 2px; padding: 3px 6px; cursor: pointer;
  text-align: left; overflow-wrap: anywhere; background: none; border: 0; border-left: 18px solid }}
nav button:hover, nav button[aria-pressed=true] {{ background: #dde6f5 }}
small {{ display: block; color: #444 }}
em {{ color: {late} }}
</style></head>
<body><h1>{title}</h1><nav>{jobs}</nav><main>{chart}</main></body>
</html>
"""
_SHAPES = {"^": "triangle-up", "<": "triangle-left", ">": "triangle-right"}
_BUTTONS = ["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]  # none uploads
_CONFIG = {
    "scrollZoom": True,
    "displaylogo": False,
    "showTips": False,
    "doubleClick": "reset",
    "modeBarButtons": [_BUTTONS],
}


def _text(*lines: str) -> str:
    """Join lines for Plotly, which would read tags, entities and templates in them."""
    text = "<br>".join(escape(line, quote=False) for line in lines)
    return text.replace("%", "&#37;").replace("$", "&#36;")


def _layer_trace(shop: Instance, chart: Chart, layer: Layer) -> dict[str, Any]:
    name, boxes, top, bottom, colour, hatch, outline = layer
    bars = [box.bar for box in boxes if box.bar]
    trace: dict[str, Any] = {
        "type": "bar",
        "orientation": "h",
        "name": name,
        "showlegend": bool(colour),
        "base": [box.left for box in boxes],
        "x": [box.right - box.left for box in boxes],
        "y": [round(box.y(top), 4) for box in boxes],
        "offset": 0,
        "width": [round(box.y(bottom) - box.y(top), 4) for box in boxes],
        "customdata": [bar.job for bar in bars],
        "hoverinfo": "skip",
        "marker": {
            "color": colour or [chart.colours[bar.job] for bar in bars],
            "line": {"color": "#555", "width": 0.6 if outline else 0.0},
        },
    }
    if hatch:
        pattern = {"shape": hatch, "size": 6, "solidity": 0.2, "fgcolor": "#555", "bgcolor": colour}
        trace["marker"]["pattern"] = pattern
    if layer is not chart.work:
        return trace
    tips = [
        _text(*words.tooltip(shop, bar, chart.dues.get(bar.job), chart.risks.get(bar.job)))
        for bar in bars
    ]
    return trace | {"hoverinfo": "text", "hovertext": tips}


def _flags_trace(shop: Instance, chart: Chart) -> dict[str, Any]:
    flags = chart.flags
    dues = [chart.dues[flag.job] for flag in chart.flags]
    inks = [LATE if flag.late else "#333" for flag in flags]
    return {
        "name": "due",
        "mode": "markers+text",
        "showlegend": False,
        "x": [flag.x for flag in flags],
        "y": [flag.y for flag in flags],
        "customdata": [flag.job for flag in flags],
        "text": [_text(flag.text) for flag in flags],
        "textposition": ["middle left" if flag.leftward else "middle right" for flag in flags],
        "textfont": {"color": inks, "size": 11},
        "hoverinfo": "text",
        "hovertext": [_text(f"job {label(due.job)}", words.deadline(shop, due)) for due in dues],
        "marker": {
            "size": 14,
            "symbol": [_SHAPES[flag.shape] for flag in flags],
            "color": [chart.colours[flag.job] for flag in flags],
            "line": {"color": inks, "width": [2.2 if flag.late else 0.6 for flag in flags]},
        },
    }


def _legend(shop: Instance, chart: Chart) -> str:
    """Write a button for each job, which page.js brings to life."""
    late = {job for job, due in chart.dues.items() if due.late}
    buttons = []
    for job, (name, colour) in enumerate(zip(shop.job_names, chart.colours, strict=True)):
        mark = " <em>late</em>" if job in late else ""
        notes = [words.product(shop, job)]
        if job in chart.risks:
            notes += words.outlook(shop, chart.risks[job])
        smalls = "".join(f"<small>{escape(note)}</small>" for note in notes)
        buttons.append(
            f'<button style="border-color: {colour}"><b>{escape(label(name))}</b>{mark}'
            f"{smalls}</button>"
        )
    return "".join(buttons)


def _layout(shop: Instance, chart: Chart) -> dict[str, Any]:
    rows = row_names(shop, chart, 50)
    dated = bool(chart.axis.calendar)
    names = [label(name) for name in shop.job_names]
    span = [-0.007 * chart.axis.width, 1.007 * chart.axis.width]  # with room for flags
    now_line = {
        "x0": chart.now,
        "x1": chart.now,
        "y0": 0,
        "y1": 1,
        "yref": "paper",
        "name": "now",
        "type": "line",
        "line": {"color": NOW, "width": 2},
        "showlegend": True,
    }
    shapes: list[dict[str, Any]] = [] if chart.now is None else [now_line]
    if chart.divider is not None:
        across = {"xref": "paper", "x0": 0, "x1": 1, "y0": chart.divider, "y1": chart.divider}
        shapes.append({"type": "line", "line": {"color": "black", "width": 1}, **across})
    return {
        "meta": {  # for page.js
            "scales": list(chart.axis.scales()),
            "width": chart.axis.width,
            "operations": chart.operations,
            "names": names,
            "texts": list(map(_text, names)),
        },
        "font": {"family": "Arial, sans-serif", "color": "black"},
        "barmode": "overlay",
        "hovermode": "closest",
        "hoverlabel": {"align": "left", "bgcolor": "white"},
        "margin": {
            "t": 66 if dated else 30,
            "b": 40 if dated else 80,
            "l": 40,
            "r": 80 if dated else 20,
        },
        "showlegend": True,
        "legend": {"orientation": "h", "y": 0, "yref": "container", "yanchor": "bottom"},
        "plot_bgcolor": "white",
        "shapes": shapes,
        "xaxis": {
            "range": span,
            "gridcolor": "#e2e2e2",
            "zeroline": False,
            "title": {"text": chart.caption},
            "showgrid": True,
            "showticklabels": not dated,
        },
        "yaxis": {
            "tickvals": list(rows),
            "ticktext": list(map(_text, rows.values())),
            "ticklabelstandoff": 6,
            "range": [chart.rows - 0.5, -0.5],
            "fixedrange": chart.rows < 16,
            "automargin": True,
            "showgrid": False,
            "zeroline": False,
        },
    }


def write(shop: Instance, chart: Chart, path: PathLike) -> None:
    traces = [
        *(_layer_trace(shop, chart, layer) for layer in chart.layers),
        _flags_trace(shop, chart),
    ]
    body = extra("plotly.io", "html").to_html(
        {"data": traces, "layout": _layout(shop, chart)},
        _CONFIG,
        post_script=files(__package__).joinpath("page.js").read_text("utf-8"),
        full_html=False,
        validate=False,
        div_id="gantt",
    )
    page = _PAGE.format(
        title=escape(chart.title),
        chart=body,
        jobs=_legend(shop, chart),
        late=LATE,
        height=round(140 + 100 * chart.rows),
    )
    with replacing(path) as file:
        file.write(page.encode())
