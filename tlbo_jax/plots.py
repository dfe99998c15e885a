"""Gantt charts and convergence plots. Pictures need matplotlib, the `plot` extra."""

from tlbo_jax.charts import curves, page, picture
from tlbo_jax.charts.chart import chart_of
from tlbo_jax.charts.figures import ENDINGS, chart_axes
from tlbo_jax.charts.figures import import_matplotlib as import_matplotlib
from tlbo_jax.charts.words import label
from tlbo_jax.formats.writing import PathLike, ending
from tlbo_jax.schedule import Schedule, as_planned
from tlbo_jax.shop.instance import Instance
from tlbo_jax.solving.result import Result, best_run, yardstick

__all__ = ["convergence", "gantt"]

GANTT_ENDINGS = (*ENDINGS, "html")


def gantt(shop: Instance, schedule: Schedule, path: PathLike) -> None:
    """Draw a schedule as a Gantt chart, with a row for each machine and a colour for each job.

    The chart also shows changeovers, pauses, due dates, late work and a critical path. A schedule
    that was solved with a spread also shows each job's risk. Operators have rows of their own.

    Args:
        shop: The shop that the schedule belongs to.
        schedule: A valid schedule of that shop, such as a result's `schedule`.
        path: The file to write. Its ending picks the format: .png, .svg or .pdf with the `plot`
            extra, or .html, which has zoom and tooltips, with the `html` extra.

    Raises:
        InputError: The ending is unknown, the extra is missing, or the file cannot be written.
    """
    write = page.write if ending(path, GANTT_ENDINGS) == "html" else picture.write
    shop = as_planned(shop, schedule)
    write(shop, chart_of(shop, schedule), path)


def convergence(result: Result | curves.Results, path: PathLike) -> None:
    """Draw how the objective fell during a solve. This needs the `plot` extra.

    Args:
        result: What `solve` returned, which is drawn as its best and its mean by generation. Or
            several results, in a list or in a dict by label, which are drawn against evaluations.
            Each then has a line for the mean over its runs of the best value so far, and a band
            for the middle 80% of the runs.
        path: The file to write. Its ending picks the format: .png, .svg or .pdf.

    Raises:
        InputError: There is no result, the results differ in their objective, the ending is
            unknown, the extra is missing, or the file cannot be written.
    """
    if isinstance(result, Result):
        _by_generation(result, path)
    else:
        curves.write(result, path)


def _by_generation(result: Result, path: PathLike) -> None:
    shop = result.instance
    best = best_run(result)
    with chart_axes(path, None, 8, 4.2, [shop.name]) as axes:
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
