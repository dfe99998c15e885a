"""Gantt charts and convergence plots. Pictures need matplotlib, the `plot` extra."""

from dataclasses import replace
from typing import Any

from tlbo_jax.charts import curves, page, picture
from tlbo_jax.charts.chart import Chart, chart_of
from tlbo_jax.charts.figures import ENDINGS, chart_axes, figure_of
from tlbo_jax.charts.figures import import_matplotlib as import_matplotlib
from tlbo_jax.errors import InputError
from tlbo_jax.formats.writing import PathLike, ending
from tlbo_jax.schedule import Schedule, as_planned, held
from tlbo_jax.shop.dating import as_judged
from tlbo_jax.shop.display import label
from tlbo_jax.shop.instance import Instance
from tlbo_jax.solving.result import Result, best_run, improved_from, yardstick

__all__ = ["convergence", "gantt"]

GANTT_ENDINGS = (*ENDINGS, "html")


def gantt(
    shop: Instance, schedule: Schedule | Result, path: PathLike | None = None, *, ax: Any = None
) -> Any:
    """Draw a schedule as a Gantt chart, with a row for each machine and a colour for each job.

    The chart also shows changeovers, pauses, due dates, late work and a critical path. A schedule
    that was solved with a spread also shows each job's risk. Operators have rows of their own.

    Args:
        shop: The shop that the schedule belongs to.
        schedule: A valid schedule of that shop, or what `solve` returned. If its dates were
            edited, the chart shows the plan that `faults` judges.
        path: A file to write. Its ending picks the format: .png, .svg or .pdf with the `plot`
            extra, or .html, which has zoom and tooltips, with the `html` extra.
        ax: Matplotlib axes to draw on, where the chart has no legend of the jobs. Without these
            or a path, it gets a new figure of pyplot, which a notebook or `plt.show()` shows.

    Returns:
        The matplotlib figure, or None for .html.

    Raises:
        InputError: The schedule is not one of this shop, the ending is unknown, the extra is
            missing, or the file cannot be written.
    """
    if isinstance(schedule, Result):
        schedule = schedule.schedule
    if not isinstance(shop, Instance) or not isinstance(schedule, Schedule):
        raise InputError(
            f"gantt takes a shop and then a Schedule or a Result, "
            f"not {type(shop).__name__} and {type(schedule).__name__}"
        )
    _check_path(path)
    shop = as_planned(shop, schedule)
    meant = as_judged(shop, held(schedule), schedule.dates)
    schedule = replace(schedule, operations=meant.operations)
    if path is None or ending(path, GANTT_ENDINGS) != "html":
        return picture.draw(shop, _chart(shop, schedule), path, ax)
    if ax is not None:
        raise InputError(f"{path}: a page cannot be drawn on axes; leave out ax, or write a .png")
    page.write(shop, _chart(shop, schedule), path)
    return None


def _check_path(path: object) -> None:
    if hasattr(path, "get_figure"):
        raise InputError("axes go by keyword, as in ax=axes; in their place comes a file's path")


def _chart(shop: Instance, schedule: Schedule) -> Chart:
    """Lay out the chart. Some faults can be drawn, but not an unknown name or a missing row."""
    try:
        return chart_of(shop, schedule)
    except KeyError:
        if faults := schedule.faults(shop):
            raise InputError(f"this is no schedule of {shop.name}: {faults[0]}") from None
        raise


def convergence(
    result: Result | curves.Results, path: PathLike | None = None, *, ax: Any = None
) -> Any:
    """Draw how the objective fell during a solve. This needs the `plot` extra.

    Args:
        result: What `solve` returned, which is drawn as its best and its mean by generation. Or
            what `compare` returned, or several results in a list or in a dict by label, which are
            drawn against evaluations. Each then has a line for the mean over its runs of the best
            value so far, and a band for the middle 80% of the runs.
        path: A file to write. Its ending picks the format: .png, .svg or .pdf.
        ax: Matplotlib axes to draw on. Without these or a path, the plot gets a new figure of
            pyplot, which a notebook or `plt.show()` shows.

    Returns:
        The matplotlib figure.

    Raises:
        InputError: There is no result, the results differ in their objective, the ending is
            unknown, the extra is missing, or the file cannot be written.
    """
    _check_path(path)
    if isinstance(result, Result):
        return _by_generation(result, path, ax)
    return curves.draw(result, path, ax)


def _by_generation(result: Result, path: PathLike | None, ax: Any) -> Any:
    shop = result.instance
    best = best_run(result)
    with chart_axes(path, ax, 8, 4.2, [shop.name]) as axes:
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
        value = result.objective["value"]
        title = f"{label(shop.name, 80)}: {result.objective['name']} {value}"
        if (searched := improved_from(result)) is not None:
            title += f" by CP-SAT, {searched} by the search"
            axes.plot(
                best.generations, value, "*", color="tab:green", markersize=10, label="CP-SAT"
            )
        name, mark = yardstick(result)
        axes.axhline(mark, color="black", linestyle="--", linewidth=1, label=f"{name}, {mark}")
        axes.xaxis.get_major_locator().set_params(integer=True)
        axes.set(xlabel="generation", ylabel=result.objective["name"])
        axes.set_title(title, loc="left", size=11)
        axes.legend(frameon=False)
    return figure_of(axes)
