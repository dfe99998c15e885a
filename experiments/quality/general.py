"""Tabu search on general shops, beside CP-SAT on PyJobShop's model at equal time.

Results are kept as they come, so an interrupted run resumes. Delete them to measure again.
A schedule of ours that beats the best published one is kept beside them, as a record.
"""

import argparse
import math
import time
from pathlib import Path

import tlbo_jax as tj
from experiments import generated, records
from experiments.measure import RESULTS, Log, hardware
from experiments.quality.published import PUBLISHED, best_known, compare, load
from tlbo_jax.shop.lateness import tardiness

SEED = 0
SUITES = {
    "brandimarte": [f"mk{number:02}" for number in range(1, 11)],
    "dauzere": [x for x in PUBLISHED if x.startswith("dpp")],
    "barnes": [x for x in PUBLISHED if x.startswith(("mt10", "set"))],
    "behnke": [x for x in PUBLISHED if x.startswith("behnke")],
    "assembly": [x for x in PUBLISHED if x.startswith(("DAFJS", "YFJS"))],
    "hybrid": [x for x in PUBLISHED if x.startswith("hybrid/")],
    "singer": generated.SINGER_PINEDO,
    "lawrence": [x for x in PUBLISHED if "@" in x],
}


def shop_of(suite: str, name: str, folder: Path | None) -> tj.Instance:
    """A name such as la21@1.5 has the factor of its due dates."""
    instance, _, factor = name.partition("@")
    shop = load(instance, folder)
    if factor or suite == "singer":
        return generated.singer_pinedo(shop, float(factor or 1.3))
    return shop


def objective_of(shop: tj.Instance) -> str:
    return "tardiness" if shop.dates else "makespan"


def value_of(shop: tj.Instance, schedule: tj.Schedule) -> int | float:
    assert not schedule.faults(shop)
    return tardiness(schedule.late(shop)) if shop.dates else schedule.makespan


def tlbo(shop: tj.Instance, seconds: float) -> tuple[tj.Schedule | None, bool]:
    """A schedule, and whether it is proven optimal."""
    objective = objective_of(shop)
    result = tj.solve(shop, local_search="tabu", objective=objective, time_limit=seconds, seed=SEED)
    return result.schedule, result.optimal


def cp_sat(shop: tj.Instance, seconds: float) -> tuple[tj.Schedule | None, bool]:
    """PyJobShop with its own settings."""
    import pyjobshop

    data = tj.interop.to_pyjobshop(shop, objective_of(shop))
    result = pyjobshop.solve(data, time_limit=seconds, num_workers=2)
    if not result.best.tasks:
        return None, False
    optimal = result.status == pyjobshop.SolveStatus.OPTIMAL
    return tj.interop.from_solution(shop, data, result), optimal


SOLVERS = {"tlbo": tlbo, "cpsat": cp_sat}


def measured(
    log: Log, suite: str, name: str, shop: tj.Instance, solver: str, limit: float
) -> float:
    key = {"instance": name, "solver": solver, "limit": f"{limit:g}"}
    if not log.find(**key):
        began = time.perf_counter()
        schedule, proven = SOLVERS[solver](shop, limit)
        seconds = time.perf_counter() - began
        value = value_of(shop, schedule) if schedule else math.inf
        if solver == "tlbo" and name in PUBLISHED:
            run = records.Run(f"general {suite}", limit, SEED)
            records.keep(log.path.parent, name, shop, schedule, best_known(name), run)
        log.add(**key, value=value, proven=int(proven), seconds=f"{seconds:.1f}")
    return float(log.find(**key)["value"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("suite", choices=SUITES)
    add("--only", nargs="+", metavar="INSTANCE", help="in place of the suite's")
    add("--seconds", type=float, default=10)
    add("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    add("--folder", type=Path, help="with the instances that are not bundled")
    add("--results", type=Path, default=RESULTS, help="the folder for general.csv and records")
    options = parser.parse_args()
    print(hardware())
    log, optima, rows = Log(options.results / "general.csv"), Log(RESULTS / "optima.csv"), {}
    for name in options.only or SUITES[options.suite]:
        shop = shop_of(options.suite, name, options.folder)
        found = [
            measured(log, options.suite, name, shop, x, options.seconds) for x in options.solvers
        ]
        proven = float((optima.find(instance=name) or {}).get("optimum", math.nan))
        rows[name] = [best_known(name).value if name in PUBLISHED else proven, *found]
    compare(options.solvers, rows, by_claim=options.suite == "assembly")


if __name__ == "__main__":
    main()
