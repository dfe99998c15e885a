"""Proves the optima of Singer and Pinedo's shops, on one core.

CP-SAT proves the easier ones. prove.cc, a branch and bound for just such shops, is quick enough for
all, and --check compares the two on small random shops. Delete a result to prove it again.
"""

import argparse
import subprocess
import tempfile
import time
from contextlib import suppress
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
from ortools.sat.python import cp_model

import tlbo_jax as tj
from experiments import generated
from experiments.measure import RESULTS, Log, table
from tlbo_jax.shop.lateness import tardiness

_BUILT = tempfile.TemporaryDirectory()


def value_of(shop: tj.Instance, starts: np.ndarray) -> int:
    schedule = tj.Schedule.from_starts(shop, starts)
    assert not schedule.faults(shop)
    return int(tardiness(schedule.late(shop)))


def at_most(shop: tj.Instance, most: int) -> tuple[cp_model.CpModel, list[list[cp_model.IntVar]]]:
    """A classic shop whose weighted tardiness is at most that, and its starts.

    A Boolean for each pair on a machine is redundant, and is what the solver learns best from.
    """
    model, queues, starts, cost = cp_model.CpModel(), [[] for _ in range(shop.num_machines)], [], 0
    arrays = shop.machines, shop.durations, shop.dates.due, shop.dates.weights
    for machines, durations, due, weight in zip(*(x.tolist() for x in arrays), strict=True):
        late, end = model.new_int_var(0, most // weight, ""), 0
        starts.append([model.new_int_var(0, due + most // weight, "") for _ in machines])
        for machine, start, duration in zip(machines, starts[-1], durations, strict=True):
            model.add(start >= end)
            queues[machine].append(model.new_fixed_size_interval_var(start, duration, ""))
            end = start + duration
        model.add(end <= due + late)
        cost += weight * late
    for queue in queues:
        model.add_no_overlap(queue)
        for a, b in combinations(queue, 2):
            first = model.new_bool_var("")
            model.add(a.end_expr() <= b.start_expr()).only_enforce_if(first)
            model.add(b.end_expr() <= a.start_expr()).only_enforce_if(~first)
    model.add(cost <= most)
    return model, starts


def cp_sat(shop: tj.Instance, value: int, seconds: float) -> int | None:
    """The optimum, from the `value` of some schedule; or None if the time runs out."""
    solver, until = cp_model.CpSolver(), time.monotonic() + seconds
    solver.parameters.num_workers = 1
    solver.parameters.linearization_level = 0
    solver.parameters.new_linear_propagation = False
    while value:
        model, starts = at_most(shop, value - 1)
        solver.parameters.max_time_in_seconds = max(until - time.monotonic(), 0)
        status = solver.solve(model)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return value if status == cp_model.INFEASIBLE else None
        value = value_of(shop, np.array([[solver.value(x) for x in row] for row in starts]))
    return 0


@cache
def program(jobs: int, machines: int) -> Path:
    built, source = Path(_BUILT.name, f"{jobs}x{machines}"), Path(__file__).with_suffix(".cc")
    flags = "-O3", "-march=native", "-std=c++17", f"-DJOBS={jobs}", f"-DMACHINES={machines}"
    subprocess.run(["c++", *flags, source, "-o", built], check=True)
    return built


def branch_and_bound(shop: tj.Instance, value: int, seconds: float) -> int | None:
    """The same. It has to find a schedule that good by itself, which checks its pruning."""
    (jobs, steps), dates = shop.machines.shape, shop.dates
    assert dates.due.max() + value < 8000, "the times must fit 16 bits, with room for sums"
    routes = np.stack([shop.machines, shop.durations], axis=-1).reshape(jobs, -1)
    text = " ".join(map(str, [value, *np.c_[dates.due, dates.weights, routes].ravel()]))
    with suppress(subprocess.TimeoutExpired):
        printed = subprocess.check_output(
            program(jobs, steps), input=text, text=True, timeout=seconds
        )
        by_job = np.array(printed.splitlines()[-1].split(), int).reshape(steps, jobs).T
        return value_of(shop, np.take_along_axis(by_job, shop.machines, axis=1))
    return None


PROVERS = {"own": branch_and_bound, "cpsat": cp_sat}


def check(count: int) -> None:
    """From a loose ceiling, so that each has to find the optimum too."""
    for seed in range(count):
        shop = generated.singer_pinedo(generated.generated(seed, 7, 5, ()), 1.1 + seed % 5 / 10)
        optima = {prover(shop, 6000, 600) for prover in PROVERS.values()}
        assert len(optima) == 1 and max(optima) < 6000, (seed, optima)
    print(f"the same optimum on all {count} shops")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("instances", nargs="*", default=generated.SINGER_PINEDO)
    add("--prover", choices=PROVERS, default="own")
    add("--seconds", type=float, default=3600, help="for each")
    add("--check", type=int, metavar="SHOPS")
    add("--results", type=Path, default=RESULTS, help="the folder for general.csv and optima.csv")
    options = parser.parse_args()
    if options.check:
        return check(options.check)
    known, log = Log(options.results / "general.csv"), Log(options.results / "optima.csv")
    for name in options.instances:
        values = [float(x["value"]) for x in known.rows if x["instance"] == name]
        if not values:
            parser.error(f"{name} has no value to start from; run quality.general singer")
        if log.find(instance=name, prover=options.prover):
            continue
        shop, began = generated.singer_pinedo(tj.load(name)), time.perf_counter()
        optimum = PROVERS[options.prover](shop, int(min(values)), options.seconds)
        print(f"{name}: {optimum} after {time.perf_counter() - began:.0f} s", flush=True)
        if optimum is not None:
            log.add(instance=name, prover=options.prover, optimum=optimum)
    table(["instance", "prover", "optimum"], [list(x.values()) for x in log.rows])


if __name__ == "__main__":
    main()
