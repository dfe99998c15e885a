"""What the screen skips and saves on the paper's 20 instances, with a simulated mean makespan.

As in the paper, a run has five students for each job and 300 generations.
"""

from functools import partial
from statistics import fmean
from typing import Any

import jax
import numpy as np

import tlbo_jax as tj
from experiments.measure import RESULTS, Log, hardware, in_turns, table

NAMES = [row["instance"] for row in Log(RESULTS.parent / "paper_tables.csv").rows]
SPREADS = 0.1, 0.3
MODES = "none", "sequence", "screen"
SCENARIOS = 256
GENERATIONS = 300
KEY = jax.random.key(0)


def algorithm_for(shop: tj.Instance, mode: str, factors: jax.Array) -> tj.TLBO:
    return tj.TLBO(
        tj.simulate.objective(shop, factors),
        shop.shape,
        5 * shop.num_jobs,
        verify="none" if mode == "none" else "sequence",
        screen=tj.simulate.screen(shop, factors) if mode == "screen" else None,
    )


def run(
    shop: tj.Instance, mode: str, factors: jax.Array, first: Any
) -> tuple[jax.Array, jax.Array]:
    """From the `first` state to the last population, and the share of candidates skipped."""
    algorithm = algorithm_for(shop, mode, factors)
    keys = jax.random.split(KEY, GENERATIONS)
    state, info = jax.lax.scan(lambda x, key: algorithm.step(key, x), first, keys)
    return state.population, info.skipped.sum() / info.candidates.sum()


def figures(name: str) -> list[float]:
    """For each spread, the shares skipped by `sequence` and the screen, and of the time saved."""
    shop = tj.load(name)
    programs = {mode: jax.jit(partial(run, shop, mode)) for mode in MODES}
    start = jax.jit(lambda factors: algorithm_for(shop, "none", factors).init(KEY))
    found = []
    for spread in SPREADS:
        factors = tj.simulate.factors(KEY, shop, SCENARIOS, spread)
        first = start(factors)
        calls = {mode: partial(programs[mode], factors, first) for mode in MODES}
        results = {mode: jax.block_until_ready(call()) for mode, call in calls.items()}
        seconds = in_turns(calls, rounds=2, warm_up=False)
        for mode in MODES[1:]:
            population, skipped = results[mode]
            np.testing.assert_array_equal(population, results["none"][0])
            found += [float(skipped), 1 - seconds[mode] / seconds["none"]]
    return found


def main() -> None:
    print(hardware())
    header = [
        f"{spread:.0%}: {mode} {what}"
        for spread in SPREADS
        for mode in MODES[1:]
        for what in ("skips", "saves")
    ]
    by_name: dict[str, list[float]] = {}
    rows = ([x, *(f"{y:.0%}" for y in by_name.setdefault(x, figures(x)))] for x in NAMES)
    table(["instance", *header], rows)
    table(
        ["", *header], [["mean", *(f"{fmean(x):.1%}" for x in zip(*by_name.values(), strict=True))]]
    )


if __name__ == "__main__":
    main()
