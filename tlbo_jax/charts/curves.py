"""Several results in one picture: the best value so far, against evaluations."""

import textwrap
from collections.abc import Iterable, Mapping
from statistics import fmean
from typing import Any

import jax
import numpy as np

from tlbo_jax.charts.figures import chart_axes
from tlbo_jax.charts.words import label
from tlbo_jax.errors import InputError
from tlbo_jax.formats.writing import PathLike
from tlbo_jax.shop.instance import Instance
from tlbo_jax.solving.result import Result, Run, yardstick

Results = Iterable[Result] | Mapping[Any, Result]
_POINTS = 1000  # of a curve, about one a pixel
_MARKERS = "osD^v<>"
_WANTED = "pass what tj.solve returns, or several of those in a list or in a dict by label"


def best_within(run: Run, evaluations: int | np.ndarray) -> np.ndarray:
    """Give the best value of the generations that had ended within so many evaluations.

    The first generation must have ended by then.
    """
    spent = run.history["evaluations"].cumsum(dtype=np.int64)
    ended = np.searchsorted(spent, evaluations, side="right")
    return np.minimum.accumulate(run.history["best"])[ended - 1]


def first_count(runs: Iterable[Run]) -> int:
    """Count the evaluations from which on all these runs have a value."""
    return max(int(run.history["evaluations"][0]) for run in runs)


def write(given: Results, path: PathLike) -> None:
    """Draw a curve for each result, with a legend that tells them apart."""
    results = _checked(given)
    first = results[0]
    objective = results[0].objective["name"]
    one_shop = all(_same_shop(first.instance, result.instance) for result in results[1:])
    names = [label(key, 80) for key in given] if isinstance(given, Mapping) else _settings(results)
    texts = list(map(_legend_text, _distinct(names, results, one_shop), results))
    # Each line is thinner than those below it, and has other gaps, so that none hides another.
    widths = np.linspace(1.5, min(1.5 * len(results), 4.5), len(results))[::-1]
    height = 4.4 + 0.2 * sum(text.count("\n") + 1 for text in texts)
    with chart_axes(path, None, 8, height, [first.instance.name, *texts]) as axes:
        handles = [_draw(axes, x, number, widths[number]) for number, x in enumerate(results)]
        marks = set(map(yardstick, results)) if one_shop else set()
        if len(marks) == 1:
            name, mark = marks.pop()
            handles.append(axes.axhline(mark, color="black", linestyle="--", linewidth=1))
            texts.append(f"{name}, {mark}")
        axes.set(xlabel="evaluations of a run", ylabel=objective, xlim=(0, None))
        axes.xaxis.get_major_locator().set_params(integer=True, nbins=7)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        shop = f"{label(first.instance.name, 60)}: " if one_shop else ""
        axes.set_title(f"{shop}best {objective} so far", loc="left", size=11)
        key = "Means over the runs, and a band for their middle 80%. A marker is their mean end."
        legend = axes.figure.legend(
            handles,
            [""] * len(handles),  # matplotlib would drop a label that starts with "_"
            title=key if any(len(result.runs) > 1 for result in results) else "",
            loc="outside lower left",
            alignment="left",
            frameon=False,
            handlelength=3,
            labelspacing=0.9,
        )
        for entry, text in zip(legend.get_texts(), texts, strict=True):
            entry.set_text(text)


def _checked(given: Results) -> list[Result]:
    if isinstance(given, str) or not isinstance(given, Iterable):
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


def _mean_end(result: Result) -> int:
    return round(fmean(run.evaluations for run in result.runs))


def _legend_text(name: str, result: Result) -> str:
    value = fmean(run.value for run in result.runs)
    return textwrap.fill(f"{name}: {value:.6g} after {_mean_end(result):,} evaluations", 100)


def _draw(axes: Any, result: Result, number: int, width: float) -> Any:
    """Draw one result, and return its line and its marker for the legend.

    A run that has ended keeps its value, or the mean would jump as runs drop out.
    """
    end = _mean_end(result)
    last = max(run.evaluations for run in result.runs)
    counts = np.union1d(np.linspace(first_count(result.runs), last, _POINTS).astype(np.int64), end)
    values = np.array([best_within(run, counts) for run in result.runs], float)
    mean = values.mean(axis=0)
    at = int(np.searchsorted(counts, end))
    colour = f"C{number}"
    if len(result.runs) > 1:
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
