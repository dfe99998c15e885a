"""`--best` on public shops with operators, beside CP-SAT at equal time.

Results are kept as they come, so an interrupted run resumes. Delete them to measure again.
A schedule of ours that beats the best known one is kept beside them, in the folder `operators`.
"""

import argparse
import math
import time
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

import tlbo_jax as tj
from experiments.measure import RESULTS, Log, hardware
from experiments.quality.published import compare
from tlbo_jax.shop.attending import attendants

CASES = Log(Path(__file__).with_name("operators.csv")).rows
SECONDS = {"workers": 30, "identical": 10}


def name_of(case: dict[str, str]) -> str:
    return f"{case['instance']}-{case['operators']}" if case["operators"] else case["instance"]


def shop_of(case: dict[str, str], folder: Path | None) -> tj.Instance:
    if case["operators"]:
        return tj.load(case["instance"], operators=int(case["operators"]))
    found = list(folder.rglob(f"{case['instance']}.fjsw*")) if folder else []
    if len(found) != 1:
        raise SystemExit(f"give a --folder with one {case['instance']}.fjsw or .fjsw.gz")
    return tj.load(found[0], format="workers")


def tlbo(shop: tj.Instance, seconds: float, identical: bool) -> tuple[tj.Schedule | None, bool]:
    """A schedule, and whether it is proven optimal."""
    result = tj.solve(shop, best=True, time_limit=seconds, seed=0)
    return result.schedule, result.optimal


def cp_sat(shop: tj.Instance, seconds: float, identical: bool) -> tuple[tj.Schedule | None, bool]:
    """Identical operators are one cumulative resource. Others have a choice for each pair.

    The time for building the model does not count.
    """
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    horizon = 2 * int(shop.durations.sum())
    makespan = model.new_int_var(0, horizon, "")
    cells = [(job, step) for job, step in np.argwhere(shop.machines >= 0).tolist()]
    intervals, choices, queues = {}, {}, defaultdict(list)
    for cell in cells:
        start = model.new_int_var(0, horizon, "")
        if identical:
            intervals[cell] = model.new_fixed_size_interval_var(
                start, shop.durations.item(cell), ""
            )
            queues[shop.machines.item(cell)].append(intervals[cell])
        else:
            intervals[cell], choices[cell] = _with_a_choice(model, shop, cell, start, queues)
        model.add(makespan >= intervals[cell].end_expr())
    for earlier, later in pairwise(cells):
        if earlier[0] == later[0]:
            model.add(intervals[later].start_expr() >= intervals[earlier].end_expr())
    for queue in queues.values():
        model.add_no_overlap(queue)
    capacity = min(len(shop.operator_names), shop.num_machines)
    model.add_cumulative(intervals.values(), [1] * len(cells), capacity)
    model.minimize(makespan)

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.num_workers = 2
    status = solver.solve(model)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None, False
    starts, machines, operators = np.zeros((3, *shop.machines.shape), int)
    free = np.zeros(len(shop.operator_names))
    for cell in sorted(cells, key=lambda cell: solver.value(intervals[cell].start_expr())):
        starts[cell] = solver.value(intervals[cell].start_expr())
        if identical:
            machines[cell], operators[cell] = shop.machines[cell], free.argmin()
            free[operators[cell]] = starts[cell] + shop.durations[cell]
        else:
            taken = (pair for pair, chosen in choices[cell].items() if solver.value(chosen))
            machines[cell], operators[cell] = next(taken)
    return tj.Schedule.from_starts(shop, starts, machines, operators), status == cp_model.OPTIMAL


def _with_a_choice(
    model: Any, shop: tj.Instance, cell: tuple[int, int], start: Any, queues: dict
) -> tuple:
    """Gives an operation's interval, and a literal for each pair of a machine and an operator."""
    times = {
        (machine, operator): work.duration
        for machine in shop.general.machines[cell].tolist()
        if machine >= 0
        for operator, work in attendants(shop, cell, machine).items()
    }
    chosen = {pair: model.new_bool_var("") for pair in times}
    model.add_exactly_one(chosen.values())
    length = model.new_int_var(min(times.values()), max(times.values()), "")
    model.add(length == sum(time * chosen[pair] for pair, time in times.items()))
    end = model.new_int_var(0, 2 * int(shop.durations.sum()), "")
    users = defaultdict(list)
    for (machine, operator), literal in chosen.items():
        users[machine].append(literal)
        users[shop.num_machines + operator].append(literal)
    for resource, literals in users.items():
        used = model.new_bool_var("")
        model.add_exactly_one([~used, *literals])
        queues[resource].append(model.new_optional_interval_var(start, length, end, used, ""))
    return model.new_interval_var(start, length, end, ""), chosen


SOLVERS = {"tlbo": tlbo, "cpsat": cp_sat}


def measured(log: Log, case: dict[str, str], solver: str, limit: float, folder: Path) -> float:
    key = {"instance": name_of(case), "solver": solver, "limit": f"{limit:g}"}
    if not log.find(**key):
        shop = shop_of(case, folder)
        began = time.perf_counter()
        schedule, proven = SOLVERS[solver](shop, limit, bool(case["operators"]))
        seconds = time.perf_counter() - began
        assert not schedule or not schedule.faults(shop)
        value = schedule.makespan if schedule else math.inf
        if solver == "tlbo" and value < int(case["best_known"]):
            _keep(schedule, log.path.with_name("operators") / f"{name_of(case)}.csv")
        log.add(**key, value=value, proven=int(proven), seconds=f"{seconds:.1f}")
    return float(log.find(**key)["value"])


def _keep(schedule: tj.Schedule, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if not path.exists() or schedule.makespan < tj.Schedule.load(path).makespan:
        schedule.save(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("suite", choices=SECONDS)
    add("--seconds", type=float, help="30 for workers, and 10 for identical")
    add("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    add("--folder", type=Path, help="with the files of the suite workers")
    add("--results", type=Path, default=RESULTS, help="the folder for operators.csv")
    options = parser.parse_args()
    print(hardware())
    log = Log(options.results / "operators.csv")
    limit = options.seconds or SECONDS[options.suite]
    rows = {}
    for case in CASES:
        if case["suite"] == options.suite:
            found = [measured(log, case, x, limit, options.folder) for x in options.solvers]
            rows[name_of(case)] = [int(case["best_known"]), *found]
    compare(options.solvers, rows)


if __name__ == "__main__":
    main()
