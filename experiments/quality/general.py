"""Tabu search on general shops, beside CP-SAT on PyJobShop's model at equal time.

Results are kept as they come, so an interrupted run resumes. Delete them to measure again.
A schedule of ours that beats the best published one is kept beside them, as a record.
"""

import argparse
import math
import time
from pathlib import Path

import numpy as np

import tlbo_jax as tj
from experiments import generated, records
from experiments.measure import RESULTS, Log, hardware
from experiments.quality.published import PUBLISHED, best_known, compare, load
from tlbo_jax.shop import links
from tlbo_jax.shop.instance import as_general
from tlbo_jax.shop.lateness import tardiness
from tlbo_jax.shop.timetable import Timetable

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


def value_of(shop: tj.Instance, schedule: tj.Schedule) -> int | float:
    assert not schedule.faults(shop)
    return tardiness(schedule.late(shop)) if shop.dates else schedule.makespan


def tlbo(shop: tj.Instance, seconds: float) -> tuple[tj.Schedule | None, bool]:
    """A schedule, and whether it is proven optimal."""
    objective = "tardiness" if shop.dates else "makespan"
    result = tj.solve(shop, local_search="tabu", objective=objective, time_limit=seconds, seed=SEED)
    return result.schedule, result.optimal


def cp_sat(
    shop: tj.Instance, seconds: float, horizon: int = 0, hint: tj.Schedule | None = None
) -> tuple[tj.Schedule | None, bool]:
    """For whole-number times, and machines that start without a changeover.

    With a `horizon`, all work ends by then, and the pauses until then are breaks. A `hint` is
    a schedule to start from.
    """
    import pyjobshop

    model, parts = pyjobshop.Model(), as_general(shop).general
    pauses = (spans[spans[:, 0] < horizon].tolist() for spans in parts.pauses[parts.calendars])
    machines = [model.add_machine(list(map(tuple, spans))) for spans in pauses]
    paused = {"allow_breaks": True, "latest_end": horizon} if horizon else {}
    tasks, queues, modes, numbers = {}, [[] for _ in machines], [], {}
    for j, route in enumerate(shop.machines):
        dates = (
            {"due_date": shop.dates.due[j], "weight": shop.dates.weights[j]} if shop.dates else {}
        )
        job = model.add_job(**{name: int(value) for name, value in dates.items()})
        for s in range((route >= 0).sum()):
            task = tasks[j, s] = model.add_task(
                job, earliest_start=int(parts.releases[j, s]), **paused
            )
            if s:
                model.add_end_before_start(tasks[j, s - 1], task, int(parts.waits[j, s - 1]))
            for machine, extra in zip(parts.machines[j, s], parts.extras[j, s], strict=True):
                if machine >= 0:
                    model.add_mode(task, machines[machine], int(shop.durations[j, s] + extra))
                    queues[machine].append((task, parts.families[j, s]))
                    numbers[(j, s), machine] = len(modes)
                    modes.append(machine)
    for earlier, later in links.listed(parts.links):
        model.add_end_before_start(tasks[earlier], tasks[later], int(parts.waits[earlier]))
    for machine, queue, number in zip(machines, queues, parts.tables, strict=True):
        for task, old in queue if parts.changeovers.any() else ():
            for following, new in queue:
                if changeover := int(parts.changeovers[number, old, new]):
                    model.add_setup_time(machine, task, following, changeover)
    model.set_objective(**{"weight_total_tardiness" if shop.dates else "weight_makespan": 1})
    first = None
    if hint:
        table, placed = Timetable(shop), []
        for cell, (machine, start, end, _) in sorted(table.placed(hint).items()):
            idle = end - start - table.options(cell)[machine]
            placed.append(
                pyjobshop.ScheduledTask(numbers[cell, machine], [machine], start, end, 0, idle)
            )
        first = pyjobshop.Solution(model.data(), placed)
    result = model.solve(time_limit=seconds, display=False, num_workers=2, initial_solution=first)
    if not result.best.tasks:
        return None, False
    starts, chosen = np.zeros((2, *shop.machines.shape), int)
    for cell, placed in zip(tasks, result.best.tasks, strict=True):
        starts[cell], chosen[cell] = placed.start, modes[placed.mode]
    optimal = result.status == pyjobshop.SolveStatus.OPTIMAL
    return tj.Schedule.from_starts(shop, starts, chosen), optimal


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
