"""TLBO with tabu search beside CP-SAT and beside restarts, at equal time.

Results are kept as they come, so an interrupted run resumes. Delete them to measure again.
"""

import argparse
import threading
import time
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
import rivals
from measure import RESULTS, Log, hardware, table

import tlbo_jax as tj
from tlbo_jax.search import tabu

SUITES = {
    "mixed": (10, ["ft10", "abz7", "swv05", "yn1", "ta11", "ta21", "ta31", "ta41", "ta61", "ta71"]),
    "taillard": (60, [f"ta{n:02}" for n in range(1, 51)]),
}


def restarts(shop: tj.Instance, seconds: float, patience: int) -> tj.Schedule:
    """The same search from random students, on all cores, with no class."""
    rows, rng, searcher = (1, 2048), np.random.default_rng(0), tabu.Tabu().searcher(shop)
    students = rng.random((*rows, *shop.shape), np.float32)
    seeds = rng.integers(0, 2**32, rows, np.uint32)
    timer = threading.Timer(seconds, searcher.halt)
    timer.start()
    improved, makespans, _ = searcher.improve(
        students, np.ones(rows, bool), seeds, np.zeros(1), patience, shop.lower_bound
    )
    timer.cancel()
    best = improved[0, makespans.astype(np.uint32).argmin()]
    return tj.Schedule.from_starts(shop, tj.decode.times(shop, best)[0])


def tlbo(shop: tj.Instance, seconds: float) -> tj.Schedule:
    return tj.solve(shop, local_search="tabu", time_limit=seconds).schedule


SOLVERS = {
    "tlbo": tlbo,
    "restarts-short": partial(restarts, patience=20_000),
    "restarts-long": partial(restarts, patience=400_000),
    "cpsat-2": partial(rivals.cp_sat, workers=2),
    "cpsat-8": partial(rivals.cp_sat, workers=8),
}


def measure(log: Log, name: str, solver: str, limit: float) -> dict[str, str]:
    key = {"instance": name, "solver": solver, "limit": f"{limit:g}"}
    if not log.find(**key):
        shop = tj.load(name)
        if solver == "tlbo":
            tj.solve(
                shop, local_search="tabu", time_limit=limit, callback=lambda _: True
            )  # compiles
        began = time.perf_counter()
        schedule = SOLVERS[solver](shop, limit)
        seconds = time.perf_counter() - began
        assert schedule is None or not schedule.faults(shop)
        makespan = schedule.makespan if schedule else float("inf")
        log.add(
            **key,
            makespan=makespan,
            best_known=shop.best_known or shop.lower_bound,
            seconds=f"{seconds:.2f}",
        )
    return log.find(**key)


def gap(row: dict[str, str]) -> float:
    return float(row["makespan"]) / float(row["best_known"]) - 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--only", nargs="+", metavar="INSTANCE", help="in place of the suite's")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--results", type=Path, default=RESULTS, help="the folder for tabu.csv")
    options = parser.parse_args()
    print(hardware())
    log, (limit, names) = Log(options.results / "tabu.csv"), SUITES[options.suite]
    results = [
        [measure(log, name, solver, limit) for solver in options.solvers]
        for name in options.only or names
    ]
    rows = [
        [x[0]["instance"], x[0]["best_known"], *(row["makespan"] for row in x)] for x in results
    ]
    means = [f"{fmean(map(gap, column)):.2%}" for column in zip(*results, strict=True)]
    table(["instance", "best known", *options.solvers], [*rows, ["mean gap", "", *means]])


if __name__ == "__main__":
    main()
