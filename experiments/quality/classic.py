"""The local searches' makespans at equal time, beside rivals that run here and published results.

Results are kept as they come, so an interrupted run resumes. Delete them to measure again.
A schedule of ours that beats the best published one is kept beside them, as a record.
"""

import argparse
import threading
import time
from functools import partial
from pathlib import Path

import numpy as np

import tlbo_jax as tj
from experiments import records, rivals
from experiments.measure import RESULTS, Log, hardware
from experiments.quality.published import PUBLISHED, best_known, compare, load
from tlbo_jax.search.interface import Effort
from tlbo_jax.search.searcher import NativeSearcher

SUITES = {
    "mixed": (10, ["ft10", "abz7", "swv05", "yn1", "ta11", "ta21", "ta31", "ta41", "ta61", "ta71"]),
    "taillard": (60, [f"ta{n:02}" for n in range(1, 51)]),
    "large": (60, [x for x in PUBLISHED if x.startswith(("tai", "dct"))]),
    "demirkol": (60, [x for x in PUBLISHED if x.startswith("dmu")]),
    "flowshop": (10, [f"ta{n:03}" for n in range(1, 120, 10)]),
}


def restarts(shop: tj.Instance, seconds: float, seed: int, patience: int) -> tj.Schedule:
    """Tabu search alone from random students, on all cores, with no class."""
    rows, rng, searcher = (1, 2048), np.random.default_rng(seed), NativeSearcher(shop)
    students = rng.random((*rows, *shop.shape), np.float32)
    given = students, np.ones(rows, bool), rng.integers(0, 2**32, rows, np.uint32), np.zeros(1)
    timer = threading.Timer(seconds, searcher.halt)
    timer.start()
    searcher.improve(*given, rows[1], Effort(patience), shop.lower_bound)
    timer.cancel()
    return tj.Schedule.from_starts(shop, searcher.better_than(None).starts)


def dispatch(shop: tj.Instance, seconds: float, seed: int) -> tj.Schedule:
    """The search's own first schedule: a dispatch rule, halted before any pass backwards."""
    return tj.solve(shop, local_search="tabu", time_limit=0).schedule


def tlbo(shop: tj.Instance, seconds: float, seed: int) -> tj.Schedule:
    flow = shop.name in SUITES["flowshop"][1]
    search = {"problem": "flowshop", "local_search": "greedy"} if flow else {"local_search": "tabu"}
    return tj.solve(shop, time_limit=seconds, seed=seed, **search).schedule


SOLVERS = {
    "tlbo": tlbo,
    "dispatch": dispatch,
    "restarts": partial(restarts, patience=400_000),
    "cpsat-2": lambda shop, seconds, _: rivals.cp_sat(shop, seconds, workers=2),
    "cpsat-8": lambda shop, seconds, _: rivals.cp_sat(shop, seconds, workers=8),
}


def makespan(
    log: Log, suite: str, name: str, shop: tj.Instance, solver: str, limit: float, seed: int
) -> float:
    key = {"instance": name, "solver": solver, "limit": f"{limit:g}", "seed": seed}
    if not log.find(**key):
        began = time.perf_counter()
        schedule = SOLVERS[solver](shop, limit, seed)
        seconds = time.perf_counter() - began
        assert schedule is None or not schedule.faults(shop)
        if solver == "tlbo":
            run = records.Run(f"classic {suite}", limit, seed)
            records.keep(log.path.parent, name, shop, schedule, best_known(name), run)
        log.add(**key, makespan=schedule.makespan if schedule else "inf", seconds=f"{seconds:.1f}")
    return float(log.find(**key)["makespan"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("suite", choices=SUITES)
    add("--only", nargs="+", metavar="INSTANCE", help="in place of the suite's")
    add("--seconds", type=float, help="in place of the suite's")
    add("--seeds", type=int, default=1, help="the table has their mean")
    add("--solvers", nargs="+", choices=SOLVERS, default=["tlbo"])
    add("--folder", type=Path, help="with the instances that are not bundled")
    add("--results", type=Path, default=RESULTS, help="the folder for tabu.csv and the records")
    options = parser.parse_args()
    print(hardware())
    log, (limit, names) = Log(options.results / "tabu.csv"), SUITES[options.suite]
    names, solvers = options.only or names, options.solvers
    columns = "optalcp", "cpsat", "tspr"
    cited = [x for x in columns if any(PUBLISHED.get(name, {}).get(x) for name in names)]
    rows = {}
    for name in names:
        shop, known = load(name, options.folder), PUBLISHED.get(name, {})
        measure = partial(makespan, log, options.suite, name, shop, limit=options.seconds or limit)
        by_seed = [[measure(x, seed=seed) for x in solvers] for seed in range(options.seeds)]
        others = (float(known.get(x) or "nan") for x in cited)
        rows[name] = [best_known(name).value, *np.mean(by_seed, axis=0), *others]
    compare([*solvers, *cited], rows)


if __name__ == "__main__":
    main()
