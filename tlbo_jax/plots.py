"""Gantt charts and convergence plots. Needs matplotlib, the `plot` extra."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from types import ModuleType
from typing import Any

from tlbo_jax.errors import extra
from tlbo_jax.files import PathLike, ending, replacing
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.instance import Instance, Name
from tlbo_jax.shop.operations import Operation, identity, shop_operations
from tlbo_jax.solving.result import Result, best_run, yardstick

__all__ = ["convergence", "gantt"]

ENDINGS = ("png", "svg", "pdf")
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


def _label(name: Name, longest: int = 40) -> str:
    text = "".join(x if x.isprintable() else " " for x in str(name))
    return text if len(text) <= longest else text[: longest - 1] + "\u2026"


def _critical_path(shop: Instance, schedule: Schedule) -> set[Operation]:
    """A chain of operations without slack that ends at the makespan."""
    listed = {identity(*operation[:2]): operation for operation in schedule}
    in_jobs = [listed[identity(*names[:2])] for _, names, _ in shop_operations(shop)]
    on_machines = sorted(in_jobs, key=lambda x: (str(x.machine), x.start, x.end))
    waits_for = {
        b: a for a, b in pairwise(on_machines) if a.machine == b.machine and a.end == b.start
    }
    for a, b in pairwise(in_jobs):
        if a.job == b.job and a.end == b.start:
            waits_for.setdefault(b, a)
    path, operation = set(), max(schedule, key=lambda x: x.end, default=None)
    while operation and operation not in path:
        path.add(operation)
        operation = waits_for.get(operation)
    return path


def gantt(shop: Instance, schedule: Schedule, path: PathLike) -> None:
    """One row a machine and one colour a job, with a critical path marked. PNG, SVG or PDF."""
    rows = {str(name): row for row, name in enumerate(shop.machine_names)}
    pairs = import_matplotlib().colormaps["tab20"].colors
    palette = pairs[1::2] + tuple(tuple(0.3 + 0.7 * x for x in colour) for colour in pairs[::2])
    colours = {str(name): palette[job % len(palette)] for job, name in enumerate(shop.job_names)}
    fills = [colours[str(x.job)] for x in schedule]
    critical, span = _critical_path(shop, schedule), schedule.makespan or 1
    width = 10 if len(schedule) <= 150 else 16
    row_height = min(0.42, 13 / len(rows))
    patch, polygons = (
        extra("matplotlib.patches", "plot").Patch,
        extra("matplotlib.collections", "plot").PolyCollection,
    )

    def bar(operation: Operation, top: float, bottom: float) -> list[tuple[float, float]]:
        row, start, end = rows[str(operation.machine)], operation.start, operation.end
        return [(start, row + top), (end, row + top), (end, row + bottom), (start, row + bottom)]

    with _figure(path, width, 1.3 + row_height * len(rows)) as axes:
        axes.add_collection(
            polygons(
                [bar(x, -0.38, 0.28) for x in schedule],
                facecolors=fills,
                edgecolors="0.3" if len(schedule) <= 1000 else fills,  # the thinnest stay visible
                linewidths=0.4,
            )
        )
        axes.add_collection(
            polygons(
                [bar(x, 0.28, 0.42) for x in sorted(critical, key=lambda x: x.start)],
                facecolors="black",
                linewidths=0,
            )
        )
        unlabelled = False
        for operation in schedule:
            label = _label(operation.job)
            points = (operation.end - operation.start) / span * (width - 1.5) * 72
            if points >= 5 * len(label) + 1 and row_height > 0.15:
                middle = (operation.start + operation.end) / 2
                row = rows[str(operation.machine)] - 0.04
                axes.text(middle, row, label, ha="center", va="center", size=8, in_layout=False)
            else:
                unlabelled = True
        every = -(-len(rows) // _LABELLED_MACHINES)
        axes.set_yticks(range(0, len(rows), every), [_label(x) for x in list(rows)[::every]])
        axes.set(
            xlim=(0, span * 1.005), ylim=(len(rows) - 0.4, -0.6), xlabel="time", ylabel="machine"
        )
        axes.set_title(
            f"{_label(shop.name, 80)}: makespan {schedule.makespan}", loc="left", size=11
        )
        keys = {"critical path": "black"}
        if unlabelled and len(colours) <= _LEGEND_JOBS:
            keys |= {f"job {_label(name)}": colour for name, colour in colours.items()}
        handles = [patch(facecolor=colour) for colour in keys.values()]
        longest = max(map(len, keys))
        axes.figure.legend(
            handles,
            keys,
            loc="outside lower right",
            ncols=max(1, width * 13 // (longest + 6)),
            frameon=False,
        )


def convergence(result: Result, path: PathLike) -> None:
    """Best and mean makespan by generation. PNG, SVG or PDF."""
    shop, best = result.instance, best_run(result)
    with _figure(path, 8, 4.2) as axes:
        others = [run for run in result.runs if run is not best][:50]
        for run in others:
            label = "best of other runs" if run is others[0] else None
            axes.plot(
                run.history["best"], color="0.8", linewidth=0.8, drawstyle="steps-post", label=label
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
        name, mark = yardstick(shop)
        axes.axhline(mark, color="black", linestyle="--", linewidth=1, label=f"{name}, {mark}")
        axes.xaxis.get_major_locator().set_params(integer=True)
        axes.set(xlabel="generation", ylabel="makespan")
        axes.set_title(f"{_label(shop.name, 80)}: makespan {result.makespan}", loc="left", size=11)
        axes.legend(frameon=False)
