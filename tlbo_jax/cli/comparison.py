"""What `--compare` prints: the verify modes side by side. The first of them is `none`."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from statistics import fmean, stdev
from typing import Any

import numpy as np

from tlbo_jax.charts.curves import best_within, first_count
from tlbo_jax.cli.report import block, total
from tlbo_jax.shop.spreads import varies
from tlbo_jax.solving.result import Result, best_run

JsonObject = dict[str, Any]
Interval = list[float] | None
_HEADERS = (
    "verify best mean evaluations skipped unmoved moved screened teacher learner decoded seconds"
)
_WIDTH = 100


def _exact(value: float) -> Fraction:
    """Take a float as the decimal that it stands for, so that equal differences are equal."""
    return Fraction(str(value))


def _interval(centre: float, samples: Sequence[Fraction]) -> Interval:
    """Compute Student's 95% interval of a mean. One sample has none."""
    if len(samples) < 2:
        return None
    from scipy.special import stdtrit

    margin = float(stdtrit(len(samples) - 1, 0.975) * stdev(samples)) / math.sqrt(len(samples))
    return [centre - margin, centre + margin]


def _mean_value(values: Sequence[float]) -> JsonObject:
    mean = fmean(values)
    return {"mean_value": mean, "mean_value_interval": _interval(mean, [*map(_exact, values)])}


def _skipped_interval(result: Result) -> Interval:
    """Compute the interval of the skipped share.

    The share is a ratio of totals, in which a long run weighs more than a short one.
    """
    candidates = total(result, "candidates")
    share = Fraction(total(result, "skipped"), candidates)
    residuals = [run.skipped - share * run.candidates for run in result.runs]
    return _interval(float(share), [x * len(residuals) / candidates for x in residuals])


def _at_equal_evaluations(results: list[Result]) -> Sequence[JsonObject | None]:
    """Compare the modes, seed by seed, at the fewest evaluations that any of them spent.

    Each gets None if a mode has stopped within the count of another's first population.
    """
    counts = []
    by_seed = []
    for runs in zip(*(result.runs for result in results), strict=True):
        counts.append(min(run.evaluations for run in runs))
        if counts[-1] < first_count(runs):
            return [None] * len(results)
        by_seed.append([best_within(run, counts[-1]).item() for run in runs])
    by_mode = list(zip(*by_seed, strict=True))
    found = []
    for values in by_mode:
        differences = [_exact(x) - _exact(base) for x, base in zip(values, by_mode[0], strict=True)]
        mean = float(sum(differences) / len(differences))
        paired = {"mean_difference": mean, "mean_difference_interval": _interval(mean, differences)}
        found.append({"evaluations": sum(counts), **_mean_value(values), **paired})
    return found


def rows(results: list[Result]) -> list[JsonObject]:
    """Make the JSON's list, with an object for each mode. Counts are totals over the runs."""
    return list(map(_row, results, _at_equal_evaluations(results)))


def _history_total(result: Result, column: str) -> int:
    return sum(int(run.history[column].sum()) for run in result.runs)


def _row(result: Result, at_equal_evaluations: JsonObject | None) -> JsonObject:
    per_phase = total(result, "generations") * result.settings["population"]
    shares = {
        f"{phase}_skipped_share": _history_total(result, f"{phase}_skipped") / max(per_phase, 1)
        for phase in ("teacher", "learner")
    }
    return {
        "verify": result.settings["verify"],
        "makespan": result.makespan,
        "mean_makespan": fmean(run.makespan for run in result.runs),
        "value": best_run(result).value if varies(result.instance) else result.objective["value"],
        **_mean_value([run.value for run in result.runs]),
        **{
            count: total(result, count)
            for count in ("candidates", "evaluations", "skipped", "screened", "decoded")
        },
        "unmoved": _history_total(result, "unmoved"),
        "skipped_share_interval": _skipped_interval(result),
        **shares,
        "seconds": result.seconds,
        "at_equal_evaluations": at_equal_evaluations,
    }


def text(results: list[Result]) -> str:
    first = results[0]
    modes = rows(results)
    headers = _HEADERS.split()
    parts = "unmoved (learners tied with their partner) + moved (but found unchanged)"
    if modes[-1]["verify"] == "screen":
        parts += " + screened"
    else:
        headers.remove("screened")
    averaged = "'s mean over the scenarios" if varies(first.instance) else ""
    lines = [
        *_table([headers, *([totals[x] for x in headers] for totals in map(_totals, modes))]),
        f"totals over {len(first.runs)} run(s) on {first.device} ({first.backend}), "
        f"compiling apart",
        f"best and mean are values of the {first.objective['name']}{averaged}",
        f"skipped = {parts}",
        "teacher and learner are the shares skipped in each phase",
        "",
        *_estimates(modes, len(first.runs)),
    ]
    if varies(first.instance) and first.settings["local_search"] != "none":
        lines.append("the screen does not go with a local search; --local-search none adds it")
    if any(run.stop_reason == "interrupted" for run in results[-1].runs):
        lines.append(f"interrupted: the runs of {modes[-1]['verify']} were cut short")
    return "\n".join([block(first.instance, {}), *(f"  {line}".rstrip() for line in lines)])


def _totals(row: JsonObject) -> dict[str, str]:
    shares = (
        row["skipped"] / row["candidates"],
        row["unmoved"] / row["candidates"],
        (row["skipped"] - row["unmoved"] - row["screened"]) / row["candidates"],
        row["screened"] / row["candidates"],
        row["teacher_skipped_share"],
        row["learner_skipped_share"],
    )
    cells = [
        row["verify"],
        str(row["value"]),
        f"{row['mean_value']:.6g}",
        f"{row['evaluations']:,}",
        *(f"{share:.1%}" for share in shares),
        f"{row['decoded']:,}",
        f"{row['seconds']['solve']:.2f}",
    ]
    return dict(zip(_HEADERS.split(), cells, strict=True))


def _estimates(modes: list[JsonObject], runs: int) -> list[str]:
    """Lay out the table of means with their intervals, and the notes on it."""

    def means(of: list[JsonObject], name: str) -> list[str]:
        return _column([(x[name], x[f"{name}_interval"]) for x in of], _figure)

    shares = [
        (mode["skipped"] / mode["candidates"], mode["skipped_share_interval"]) for mode in modes
    ]
    columns = [
        ["verify", *(row["verify"] for row in modes)],
        ["mean", *means(modes, "mean_value")],
        ["skipped", *_column(shares, lambda share, _: f"{share:.1%}")],
    ]
    notes = ["+/- gives the 95% interval over the runs" if runs > 1 else "one run has no interval"]
    equal = [row["at_equal_evaluations"] for row in modes]
    if len(equal) > 1 and equal[0]:
        columns.append(["at equal count", *means(equal, "mean_value")])
        columns.append(["against none", "", *means(equal[1:], "mean_difference")])
        notes += [
            f"equal count = the fewest evaluations that any mode spent on a seed, "
            f"on average {equal[0]['evaluations'] / runs:,.0f}",
            "against none = the difference at that count, seed by seed; below 0 is a gain",
        ]
    return [*_table(list(zip(*columns, strict=True))), *notes]


def _figure(value: float, digits: int) -> str:
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def _column(
    estimates: list[tuple[float, Interval]], form: Callable[[float, int], str]
) -> list[str]:
    """Write each estimate with its margin. `form` takes a number and its significant digits."""
    values = []
    margins = []
    for value, interval in estimates:
        values.append(form(value, 6))
        if interval:
            low, high = interval
            margins.append(f" +/- {form((high - low) / 2, 3)}")
        else:
            margins.append("")
    width = max(map(len, margins))
    return [value + margin.ljust(width) for value, margin in zip(values, margins, strict=True)]


def _table(cells: Sequence[Sequence[str]]) -> list[str]:
    """Align the first column to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    gap = "  " if sum(widths) + 2 * len(widths) <= _WIDTH else " "
    label_width, *figure_widths = widths
    return [
        gap.join([label.ljust(label_width), *map(str.rjust, figures, figure_widths)])
        for label, *figures in cells
    ]
