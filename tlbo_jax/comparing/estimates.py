"""The statistics of a comparison: totals, means, and their intervals over the runs."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from statistics import fmean, stdev
from typing import Any

import numpy as np

from tlbo_jax.comparing.algorithms import AlgorithmRun
from tlbo_jax.solving.result import Run

JsonObject = dict[str, Any]
Interval = list[float] | None
AnyRun = Run | AlgorithmRun
Runs = Sequence[AnyRun]


def best_within(run: AnyRun, evaluations: int | np.ndarray) -> np.ndarray:
    """Give the best value of the generations that had ended within so many evaluations.

    The first generation must have ended by then.
    """
    spent = run.history["evaluations"].cumsum(dtype=np.int64)
    ended = np.searchsorted(spent, evaluations, side="right")
    return np.minimum.accumulate(run.history["best"])[ended - 1]


def first_count(runs: Iterable[AnyRun]) -> int:
    """Count the evaluations from which on all these runs have a value."""
    return max(int(run.history["evaluations"][0]) for run in runs)


def history_total(runs: Runs, column: str) -> int:
    return sum(int(run.history[column].sum()) for run in runs)


def totals(runs: Runs) -> dict[str, int]:
    counts = "candidates", "evaluations", "skipped", "screened", "decoded"
    return {count: sum(getattr(run, count) for run in runs) for count in counts}


def shares(runs: Runs, population: int) -> JsonObject:
    """Give the interval of the skipped share, and the share that each phase skipped.

    The share is a ratio of totals, in which a long run weighs more than a short one.
    """
    counts = totals(runs)
    share = Fraction(counts["skipped"], counts["candidates"])
    residuals = [run.skipped - share * run.candidates for run in runs]
    samples = [x * len(residuals) / counts["candidates"] for x in residuals]
    per_phase = max(sum(run.generations for run in runs) * population, 1)
    return {
        "skipped_share_interval": _interval(float(share), samples),
        "teacher_skipped_share": history_total(runs, "teacher_skipped") / per_phase,
        "learner_skipped_share": history_total(runs, "learner_skipped") / per_phase,
    }


def mean_value(values: Sequence[float]) -> JsonObject:
    """Give the mean and its interval. A run that found no finite value leaves no interval."""
    if not np.isfinite(values).all():
        return {"mean_value": sum(values) / len(values), "mean_value_interval": None}
    mean = fmean(values)
    return {"mean_value": mean, "mean_value_interval": _interval(mean, [*map(_exact, values)])}


def at_equal_evaluations(contenders: Sequence[Runs]) -> Sequence[JsonObject | None]:
    """Compare all with the first, seed by seed, at the fewest evaluations that any of them spent.

    Each gets None if one has stopped within the count of another's first population.
    """
    counts = []
    by_seed = []
    for runs in zip(*contenders, strict=True):
        counts.append(min(run.evaluations for run in runs))
        if counts[-1] < first_count(runs):
            return [None] * len(contenders)
        by_seed.append([best_within(run, counts[-1]).item() for run in runs])
    reached = list(zip(*by_seed, strict=True))
    return [
        {"evaluations": sum(counts), **mean_value(values), **_mean_difference(values, reached[0])}
        for values in reached
    ]


def _mean_difference(values: Sequence[float], bases: Sequence[float]) -> JsonObject:
    pairs = list(zip(values, bases, strict=True))
    if not np.isfinite(pairs).all():
        mean = sum(0 if x == base else x - base for x, base in pairs) / len(pairs)
        return {"mean_difference": mean, "mean_difference_interval": None}
    differences = [_exact(x) - _exact(base) for x, base in pairs]
    mean = float(sum(differences) / len(differences))
    return {"mean_difference": mean, "mean_difference_interval": _interval(mean, differences)}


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
