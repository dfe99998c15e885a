"""What `compare` returns, and `--compare` prints."""

from copy import deepcopy
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from tlbo_jax.comparing import estimates, tables
from tlbo_jax.comparing.algorithms import Batch
from tlbo_jax.comparing.estimates import JsonObject, Runs
from tlbo_jax.shop.display import label
from tlbo_jax.shop.spreads import varies
from tlbo_jax.solving.result import Result, best_run

_LABELS_SHOWN = 6


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """Verify modes or algorithms that ran on the same seeds. `print` shows its two tables.

    Attributes:
        rows: A dict for each mode or algorithm, with its totals over the runs, its means and their
            95% intervals, and what it had reached `at_equal_evaluations`.
        runs: The runs of each, by the mode's name or the algorithm's label. A run has its `value`,
            its counts and its `history`. That of an algorithm also has its best `student`.
        results: For a shop, what `solve` returned in each mode. For algorithms, it is empty.
        settings: The arguments that all of them had, with the defaults filled in.
    """

    rows: list[JsonObject]
    runs: dict[str, Runs]
    results: dict[str, Result]
    settings: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """The object that `--compare --json` prints: the first mode's, with the rows as "compare".

        For algorithms, it has only "settings" and "compare".
        """
        first = next(iter(self.results.values()), None)
        common = first.to_dict() if first else {"settings": dict(self.settings)}
        return common | {"compare": deepcopy(self.rows)}

    def __repr__(self) -> str:
        names = [repr(label(name, 20)) for name in self.runs]
        if len(names) > _LABELS_SHOWN:
            names[_LABELS_SHOWN:] = [f"and {len(names) - _LABELS_SHOWN:,} more"]
        first = next(iter(self.results.values()), None)
        shop = f" on {label(first.instance.name)}" if first else ""
        return f"<Comparison of {', '.join(names)}{shop}: {self._run_count():,} run(s) each>"

    def __str__(self) -> str:
        return self._page().text()

    def _repr_html_(self) -> str:
        return self._page().html()

    def _run_count(self) -> int:
        return len(next(iter(self.runs.values())))

    def _page(self) -> tables.Page:
        if self.results:
            return tables.of_modes(self.rows, list(self.results.values()))
        return tables.of_algorithms(self.rows, self._run_count())


def of_modes(results: list[Result]) -> Comparison:
    """Compare solves of one shop that differ only in `verify`."""
    by_mode = {result.settings["verify"]: result for result in results}
    equal = estimates.at_equal_evaluations([result.runs for result in results])
    return Comparison(
        rows=list(map(_mode_row, results, equal)),
        runs={mode: result.runs for mode, result in by_mode.items()},
        results=by_mode,
        settings={name: x for name, x in results[0].settings.items() if name != "verify"},
    )


def of_algorithms(batches: dict[str, Batch], settings: dict[str, Any]) -> Comparison:
    equal = estimates.at_equal_evaluations([batch.runs for batch in batches.values()])
    return Comparison(
        rows=list(map(_algorithm_row, batches, batches.values(), equal)),
        runs={name: batch.runs for name, batch in batches.items()},
        results={},
        settings=settings,
    )


def _mode_row(result: Result, at_equal_evaluations: JsonObject | None) -> JsonObject:
    return {
        "verify": result.settings["verify"],
        "makespan": result.makespan,
        "mean_makespan": fmean(run.makespan for run in result.runs),
        "value": best_run(result).value if varies(result.instance) else result.objective["value"],
        **estimates.mean_value([run.value for run in result.runs]),
        **estimates.totals(result.runs),
        "unmoved": estimates.history_total(result.runs, "unmoved"),
        **estimates.shares(result.runs, result.settings["population"]),
        "seconds": result.seconds,
        "at_equal_evaluations": at_equal_evaluations,
    }


def _algorithm_row(name: str, batch: Batch, at_equal_evaluations: JsonObject | None) -> JsonObject:
    values = [run.value for run in batch.runs]
    return {
        "label": name,
        "population": batch.population,
        "value": min(values),
        **estimates.mean_value(values),
        **estimates.totals(batch.runs),
        **estimates.shares(batch.runs, batch.population),
        "unfit_runs": sum(run.unfit for run in batch.runs),
        "seconds": batch.seconds,
        "at_equal_evaluations": at_equal_evaluations,
    }
