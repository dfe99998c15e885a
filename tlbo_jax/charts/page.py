"""A Gantt chart as one HTML file that needs no network. Needs plotly, the `html` extra."""

from collections.abc import Sequence
from html import escape
from typing import Any

from tlbo_jax.charts.bars import LATE, Bar, Chart, label
from tlbo_jax.errors import extra
from tlbo_jax.formats.writing import PathLike, replacing
from tlbo_jax.shop.calendar import Calendar
from tlbo_jax.shop.instance import Instance

_LABELLED = 2000  # bars; laying out more names would make every zoom slow
_MOST_PIECES = 30  # of one operation; a longer one is drawn across its pauses
_PAGE = """<!doctype html>
<html lang="en">
<head><meta charset="utf-8"><title>{title}</title><link rel="icon" href="data:,"></head>
<body style="margin: 0">{chart}</body>
</html>
"""


def _text(name: object, longest: int = 200) -> str:
    """Plotly reads tags, entities and templates in what it shows."""
    return (
        escape(label(str(name), longest), quote=False).replace("%", "&#37;").replace("$", "&#36;")
    )


def _tooltip(bar: Bar, calendar: Calendar | None) -> str:
    job, step, machine, start, end = bar.operation
    lines = [f"job {_text(job)}, operation {_text(step)}", f"on {_text(machine)}"]
    lines.append(f"{start:.10g} to {end:.10g}")
    if calendar:
        lines.append(" to ".join(f"{x:%a %Y-%m-%d %H:%M}" for x in calendar.span(start, end)))
    if bar.changeover:
        lines.append(f"after a changeover of {bar.changeover:.10g}")
    if bar.due:
        state = f"late by {bar.due.late:.10g}" if bar.due.late else "on time"
        lines.append(f"the job is due at {bar.due.due:.10g}, and {state}")
    return "<br>".join(lines)


def _spans(
    bars: Sequence[Bar], calendar: Calendar | None, changeovers: bool = False
) -> tuple[list[Bar], dict[str, Any]]:
    """A bar for each piece that the shifts cut an operation into, and where those lie."""
    owners, bases, lengths = [], [], []
    for bar in bars:
        start, end = bar.operation[3:]
        start, end = (start - bar.changeover, start) if changeovers else (start, end)
        pieces: list[tuple[Any, float]] = [(start, end - start)]
        if calendar:
            dated = [calendar.span(start, end)]
            pieces = [(f"{a:%Y-%m-%d %H:%M:%S}", 1000 * (b - a).total_seconds()) for a, b in dated]
        for base, length in pieces:
            owners.append(bar)
            bases.append(base)
            lengths.append(length)
    rows = [bar.row for bar in owners]
    return owners, {"type": "bar", "orientation": "h", "base": bases, "x": lengths, "y": rows}


def _traces(chart: Chart, calendar: Calendar | None) -> list[dict[str, Any]]:
    palette = extra("plotly.colors", "html").qualitative.Set3
    palette = [x for x in palette if x not in (palette[3], palette[8])]  # red and grey say more
    owners, where = _spans(chart.bars, calendar)
    thick, few = {"offset": -0.38, "width": 0.66}, len(owners) <= _LABELLED
    fills = [palette[bar.job % len(palette)] for bar in owners]
    work = (
        where
        | thick
        | {
            "showlegend": False,
            "marker": {"color": fills, "line": {"color": "#555", "width": 0.5 * few}},
            "hoverinfo": "text",
            "hovertext": [_tooltip(bar, calendar) for bar in owners],
        }
    )
    if few:
        work["text"] = [_text(bar.operation.job, 40) for bar in owners]
        work |= {"textposition": "inside", "insidetextanchor": "middle", "textangle": 0}

    def marks(name: str, bars: list[Bar], place: dict, **marker: Any) -> dict[str, Any]:
        found = _spans(bars, calendar, name == "changeover")[1]
        return found | place | {"name": name, "marker": marker, "hoverinfo": "skip"}

    hatched = {"color": "#777", "pattern": {"shape": "/", "size": 5}}
    return [
        work,
        marks("changeover", [x for x in chart.bars if x.changeover], thick, **hatched),
        marks(
            "after the due date",
            [x for x in chart.bars if x.late],
            {"offset": -0.47, "width": 0.09},
            color=LATE,
        ),
        marks("critical path", chart.critical, {"offset": 0.28, "width": 0.1}, color="black"),
    ]


def write(shop: Instance, chart: Chart, path: PathLike) -> None:
    calendar, names = shop.labels.calendar, shop.machine_names
    ticks = range(0, len(names), -(-len(names) // 60))
    layout = {
        "title": {"text": _text(chart.title), "x": 0.01},
        "barmode": "overlay",
        "hovermode": "closest",
        "hoverlabel": {"align": "left"},
        "uniformtext": {"minsize": 9, "mode": "hide"},
        "margin": {"t": 60, "b": 40, "r": 20},
        "legend": {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom"},
        "showlegend": True,
        "plot_bgcolor": "white",
        "xaxis": {
            "type": "date" if calendar else "linear",
            "gridcolor": "#e8e8e8",
            "showgrid": True,
        },
        "yaxis": {
            "tickvals": list(ticks),
            "ticktext": [_text(names[row], 40) for row in ticks],
            "range": [len(names) - 0.4, -0.6],
            "automargin": True,
            "zeroline": False,
        },
    }
    figure = {"data": [x for x in _traces(chart, calendar) if x["x"]], "layout": layout}
    buttons = [
        "zoom2d",
        "pan2d",
        "zoomIn2d",
        "zoomOut2d",
        "resetScale2d",
        "toImage",
    ]  # none uploads
    config = {"scrollZoom": True, "displaylogo": False, "modeBarButtons": [buttons]}
    body = extra("plotly.io", "html").to_html(
        figure, config, full_html=False, validate=False, default_height="98vh", div_id="gantt"
    )
    with replacing(path) as file:
        file.write(_PAGE.format(title=escape(chart.title), chart=body).encode())
