"""Several results in one picture: the best value so far, against evaluations."""

import textwrap
from collections.abc import Iterable, Mapping
from statistics import fmean
from typing import Any, NamedTuple

import jax
import numpy as np

from tlbo_jax.charts.figures import chart_axes, figure_of
from tlbo_jax.comparing.comparison import Comparison
from tlbo_jax.comparing.estimates import Runs, best_within, first_count
from tlbo_jax.errors import InputError
from tlbo_jax.formats.writing import PathLike
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.display import label
from tlbo_jax.shop.instance import Instance
from tlbo_jax.solving.result import Result, yardstick

Results = Comparison | Iterable[Result] | Mapping[Any, Result]
_POINTS = 1000  # of a curve, about one a pixel
_MARKERS = "osD^v<>"
_WANTED = "pass what tj.solve or tj.compare returns, or several results in a list or a dict"
_KEY = "Means over the runs, and a band for their middle 80%. A marker is their mean end."


class _Picture(NamedTuple):
    """What is drawn. There is a curve for each of the `names`."""

    title: str
    objective: str
    names: list[str]
    runs: list[Runs]
    mark: tuple[str, int | float] | None = None  # the name and the value of a yardstick


def draw(given: Results, path: PathLike | None, ax: Any) -> Any:
    """Draw a curve for each result, with a legend that tells them apart, and give the figure."""
    title, objective, names, runs, mark = _picture_of(given)
    letters = 100 if ax is None else 50
    texts = [textwrap.fill(_legend_text(*x), letters) for x in zip(names, runs, strict=True)]
    # Each line is thinner than those below it, and has other gaps, so that none hides another.
    widths = np.linspace(1.5, min(1.5 * len(runs), 4.5), len(runs))[::-1]
    height = 4.4 + 0.2 * sum(text.count("\n") + 1 for text in texts)
    with chart_axes(path, ax, 8, height, [title, *texts]) as axes:
        handles = [_draw(axes, x, number, widths[number]) for number, x in enumerate(runs)]
        if mark:
            name, value = mark
            handles.append(axes.axhline(value, color="black", linestyle="--", linewidth=1))
            texts.append(f"{name}, {value}")
        axes.set(xlabel="evaluations of a run", ylabel=objective)
        if axes.get_xscale() == "linear":  # the user's own axes may have another scale
            axes.set_xlim(0, None)
            axes.locator_params("x", integer=True, nbins=7 if ax is None else "auto")
            axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.set_title(title, loc="left", size=11)
        key = textwrap.fill(_KEY, letters) if any(len(x) > 1 for x in runs) else ""
        # A figure of the user's keeps its layout, so there the legend stays within the axes.
        holder, place = (axes.figure, "outside lower left") if ax is None else (ax, "upper right")
        legend = holder.legend(
            handles,
            [""] * len(handles),  # matplotlib would drop a label that starts with "_"
            title=key,
            loc=place,
            alignment="left",
            frameon=ax is not None,  # which hides the lines behind it
            edgecolor="none",
            handlelength=3,
            labelspacing=0.9,
        )
        for entry, text in zip(legend.get_texts(), texts, strict=True):
            entry.set_text(text)
    return figure_of(axes)


def _picture_of(given: Results) -> _Picture:
    if isinstance(given, Comparison):
        if not given.results:
            names = [label(name, 80) for name in given.runs]
            return _Picture("best fitness so far", "fitness", names, list(given.runs.values()))
        given = {f"verify={mode}": result for mode, result in given.results.items()}
    results = _checked(given)
    first = results[0]
    objective = first.objective["name"]
    one_shop = all(_same_shop(first.instance, result.instance) for result in results[1:])
    names = [label(key, 80) for key in given] if isinstance(given, Mapping) else _settings(results)
    shop = f"{label(first.instance.name, 60)}: " if one_shop else ""
    marks = set(map(yardstick, results)) if one_shop else set()
    return _Picture(
        title=f"{shop}best {objective} so far",
        objective=objective,
        names=_distinct(names, results, one_shop),
        runs=[result.runs for result in results],
        mark=marks.pop() if len(marks) == 1 else None,
    )


def _checked(given: Any) -> list[Result]:
    if isinstance(given, str | Schedule) or not isinstance(given, Iterable):
        given = [given]
    results = list(given.values() if isinstance(given, Mapping) else given)
    if not results:
        raise InputError(f"there is no result to draw; {_WANTED}")
    for result in results:
        if not isinstance(result, Result):
            raise InputError(f"convergence draws a Result, not {type(result).__name__}; {_WANTED}")
    objectives = sorted({result.objective["name"] for result in results})
    if len(objectives) > 1:
        raise InputError(
            f"results for {' and '.join(objectives)} cannot share an axis; "
            f"draw a picture for each objective"
        )
    return results


def _same_shop(one: Instance, other: Instance) -> bool:
    ours, structure = jax.tree.flatten(one)
    theirs, other_structure = jax.tree.flatten(other)
    if (one.name, structure) != (other.name, other_structure):
        return False
    return all(map(np.array_equal, ours, theirs))


def _settings(results: list[Result]) -> list[str]:
    """Name each result by the settings in which the results are not all alike."""
    first = results[0].settings
    differing = [
        name for name in first if any(result.settings[name] != first[name] for result in results)
    ]
    return [
        ", ".join(f"{name}={result.settings[name]}" for name in differing) for result in results
    ]


def _distinct(names: list[str], results: list[Result], one_shop: bool) -> list[str]:
    """Make the names differ: by the shop if there are several, and if need be by a number."""
    if not one_shop:
        shops = [label(result.instance.name) for result in results]
        names = [_joined(shop, name) for shop, name in zip(shops, names, strict=True)]
    if all(names) and len(set(names)) == len(names):
        return names
    return [_joined(f"result {number}", name) for number, name in enumerate(names, 1)]


def _joined(*parts: str) -> str:
    return ", ".join(part for part in parts if part)


def _mean_end(runs: Runs) -> int:
    return round(fmean(run.evaluations for run in runs))


def _legend_text(name: str, runs: Runs) -> str:
    value = sum(run.value for run in runs) / len(runs)
    return f"{name}: {value:.6g} after {_mean_end(runs):,} evaluations"


def _draw(axes: Any, runs: Runs, number: int, width: float) -> Any:
    """Draw one curve, and return its line and its marker for the legend.

    A run that has ended keeps its value, or the mean would jump as runs drop out. The curve begins
    once every run has a finite value.
    """
    end = _mean_end(runs)
    last = max(run.evaluations for run in runs)
    counts = np.union1d(np.linspace(first_count(runs), last, _POINTS).astype(np.int64), end)
    values = np.array([best_within(run, counts) for run in runs], float)
    values[np.isinf(values)] = np.nan
    mean = values.mean(axis=0)
    at = int(np.searchsorted(counts, end))
    colour = f"C{number}"
    if len(runs) > 1:
        band = np.quantile(values, (0.1, 0.9), axis=0)
        axes.fill_between(counts, *band, step="post", color=colour, alpha=0.13, linewidth=0)
    line = {"color": colour, "linewidth": width, "drawstyle": "steps-post"}
    if number:
        line["dashes"] = (13 - 3 * (number % 4)) / width, 4 / width
    axes.plot(counts[at:], mean[at:], alpha=0.35, **line)
    (curve,) = axes.plot(counts[: at + 1], mean[: at + 1], **line)
    axes.axvline(end, color=colour, linestyle=":", linewidth=1, zorder=1)
    (marker,) = axes.plot(
        end,
        mean[at],
        _MARKERS[number % len(_MARKERS)],
        color=colour,
        markersize=4 + 2.4 * width,
        markerfacecolor="none",
        markeredgewidth=1.5,
        clip_on=False,
        zorder=3,
    )
    return curve, marker
