"""A comparison's rows as two tables with notes, for a terminal or a notebook."""

import html
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tlbo_jax.comparing.estimates import Interval, JsonObject
from tlbo_jax.shop.display import html_table, label
from tlbo_jax.shop.spreads import varies
from tlbo_jax.shop.title import title_of
from tlbo_jax.solving.result import Result

Figure = Callable[[float, int], str]  # writes a number with so many significant digits
_WIDTH = 100
_PHASES = "teacher and learner are the shares skipped in each phase"


class Table(NamedTuple):
    """Lines of cells, of which the first has the headers, and the notes below them."""

    cells: list[Sequence[str]]
    notes: list[str]


class Page(NamedTuple):
    """All that is shown of a comparison."""

    title: str
    totals: Table
    estimates: Table

    def text(self) -> str:
        lines = [*_laid_out(self.totals), "", *_laid_out(self.estimates)]
        return "\n".join([self.title, *(f"  {line}".rstrip() for line in lines)])

    def html(self) -> str:
        tables = []
        for caption, (cells, notes) in (self.title, self.totals), ("", self.estimates):
            tables.append(html_table(caption, cells[0], cells[1:]))
            text = html.escape("\n".join(notes))
            tables.append(f"<pre>{text}</pre>")  # in which a notebook looks for no formula
        return "".join(tables)


def of_modes(rows: list[JsonObject], results: list[Result]) -> Page:
    """Make what `--compare` prints."""
    first = results[0]
    names = [row["verify"] for row in rows]
    has_screen = names[-1] == "screen"
    cells = []
    for row in rows:
        moved = row["skipped"] - row["unmoved"] - row["screened"]
        kinds = {"unmoved": row["unmoved"], "moved": moved}
        if has_screen:
            kinds["screened"] = row["screened"]
        cells.append({"verify": row["verify"], "best": str(row["value"]), **_totals(row, kinds)})
    parts = "unmoved (learners tied with their partner) + moved (but found unchanged)"
    averaged = "'s mean over the scenarios" if varies(first.instance) else ""
    notes = [
        f"totals over {len(first.runs)} run(s) on {first.device} ({first.backend}), "
        f"compiling apart",
        f"best and mean are values of the {first.objective['name']}{averaged}",
        f"skipped = {parts}{' + screened' if has_screen else ''}",
        _PHASES,
    ]
    estimates = _estimates(rows, "verify", names, "mode", len(first.runs), _positional)
    if varies(first.instance) and first.settings["local_search"] != "none":
        estimates.notes.append(
            "the screen does not go with a local search; --local-search none adds it"
        )
    if any(run.stop_reason == "interrupted" for run in results[-1].runs):
        estimates.notes.append(f"interrupted: the runs of {names[-1]} were cut short")
    return Page(title_of(first.instance), _table(cells, notes), estimates)


def of_algorithms(rows: list[JsonObject], runs: int) -> Page:
    """Make the same for the user's own algorithms, whose counts do not say who was unmoved."""
    names = [label(row["label"]) for row in rows]
    has_screen = any(row["screened"] for row in rows)
    cells = []
    for name, row in zip(names, rows, strict=True):
        kinds = {"screened": row["screened"]} if has_screen else {}
        best = row["value"] if isinstance(row["value"], int) else _general(row["value"], 6)
        cells.append({"label": name, "best": str(best), **_totals(row, kinds)})
    notes = [f"totals over {runs} run(s), compiling apart", _PHASES]
    notes += [
        f"the verifier of {name} did not fit its objective in {row['unfit_runs']} run(s)"
        for name, row in zip(names, rows, strict=True)
        if row["unfit_runs"]
    ]
    estimates = _estimates(rows, "label", names, "algorithm", runs, _general)
    return Page(f"{len(rows)} algorithm(s) on the same seeds", _table(cells, notes), estimates)


def _totals(row: JsonObject, kinds: dict[str, int]) -> dict[str, str]:
    """Give the cells that follow the best value. `kinds` are counts among the skipped."""
    counts = {"skipped": row["skipped"], **kinds}
    return {
        "mean": f"{row['mean_value']:.6g}",
        "evaluations": f"{row['evaluations']:,}",
        **{name: f"{count / row['candidates']:.1%}" for name, count in counts.items()},
        "teacher": f"{row['teacher_skipped_share']:.1%}",
        "learner": f"{row['learner_skipped_share']:.1%}",
        "decoded": f"{row['decoded']:,}",
        "seconds": f"{row['seconds']['solve']:.2f}",
    }


def _table(lines: list[dict[str, str]], notes: list[str]) -> Table:
    return Table([list(lines[0]), *(list(line.values()) for line in lines)], notes)


def _estimates(
    rows: list[JsonObject], header: str, names: list[str], thing: str, runs: int, figure: Figure
) -> Table:
    """Make the table of means with their intervals. Each row has a name, and is such a `thing`."""

    def means(of: list[JsonObject], name: str) -> list[str]:
        return _column([(x[name], x[f"{name}_interval"]) for x in of], figure)

    shares = [(row["skipped"] / row["candidates"], row["skipped_share_interval"]) for row in rows]
    columns = [
        [header, *names],
        ["mean", *means(rows, "mean_value")],
        ["skipped", *_column(shares, lambda share, _: f"{share:.1%}")],
    ]
    notes = ["+/- gives the 95% interval over the runs" if runs > 1 else "one run has no interval"]
    equal = [row["at_equal_evaluations"] for row in rows]
    if len(equal) > 1 and equal[0]:
        against = f"against {names[0]}"
        columns.append(["at equal count", *means(equal, "mean_value")])
        columns.append([against, "", *means(equal[1:], "mean_difference")])
        notes += [
            f"equal count = the fewest evaluations that any {thing} spent on a seed, "
            f"on average {equal[0]['evaluations'] / runs:,.0f}",
            f"{against} = the difference at that count, seed by seed; below 0 is a gain",
        ]
    return Table(list(zip(*columns, strict=True)), notes)


def _positional(value: float, digits: int) -> str:
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def _general(value: float, digits: int) -> str:
    """Allow an exponent, since a continuous objective may come as close to 0 as 1e-30."""
    return _positional(value, digits) if 1e-4 <= abs(value) < 1e9 else f"{value:.{digits}g}"


def _column(estimates: list[tuple[float, Interval]], figure: Figure) -> list[str]:
    """Write each estimate with its margin."""
    values = []
    margins = []
    for value, interval in estimates:
        values.append(figure(value, 6))
        if interval:
            low, high = interval
            margins.append(f" +/- {figure((high - low) / 2, 3)}")
        else:
            margins.append("")
    width = max(map(len, margins))
    return [value + margin.ljust(width) for value, margin in zip(values, margins, strict=True)]


def _laid_out(table: Table) -> list[str]:
    """Align the first column to the left, and the others to the right. The notes follow."""
    widths = [max(map(len, column)) for column in zip(*table.cells, strict=True)]
    gap = "  " if sum(widths) + 2 * len(widths) <= _WIDTH else " "
    name_width, *figure_widths = widths
    lines = [
        gap.join([name.ljust(name_width), *map(str.rjust, figures, figure_widths)])
        for name, *figures in table.cells
    ]
    return [*lines, *table.notes]
