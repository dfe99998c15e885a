"""Shops whose machines have calendars of their own: our search beside three other ways.

Results are kept as they come, so an interrupted run resumes. Delete them to measure again.
"""

import argparse
import math
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

import tlbo_jax as tj
from experiments import generated
from experiments.measure import RESULTS, Log, hardware, table
from experiments.quality.general import objective_of
from tlbo_jax.shop.instance import as_general
from tlbo_jax.shop.lateness import tardiness
from tlbo_jax.shop.parts import NOBODY
from tlbo_jax.shop.timetable import Booking, Timetable

KINDS = {"plain": [], "flexible": ["alternatives", "waits"], "everything": generated.PARTS}
SIZES = "20x10", "50x10", "100x20"


def value_of(shop: tj.Instance, schedule: tj.Schedule) -> float:
    assert not schedule.faults(shop)
    return tardiness(schedule.late(shop)) if shop.dates else schedule.makespan


def _schedule(shop: tj.Instance, placed: dict) -> tj.Schedule:
    machines, starts, _ = Timetable(shop).arrays(placed)
    return tj.Schedule.from_starts(shop, starts, machines)


def dispatched(shop: tj.Instance) -> tj.Schedule:
    """The best of five rules, each of which picks among the operations that can start first.

    An operation takes the machine on which it ends first, allowing for the calendars.
    """
    table, work = Timetable(shop), shop.durations[:, ::-1].cumsum(axis=1)[:, ::-1]
    due, weights = (shop.dates.due, shop.dates.weights) if shop.dates else np.ones((2, len(work)))
    rules = (
        lambda cell: shop.durations[cell] / weights[cell[0]],
        lambda cell: -work[cell],
        lambda cell: (work[cell[0], 0] - work[cell] + shop.durations[cell]) / work[cell],
        lambda cell: due[cell[0]],
        lambda cell: due[cell[0]] - work[cell],
    )

    def run(rule: Callable) -> tj.Schedule:
        placed, last = {}, {}

        def offer(cell: tuple[int, int]) -> Booking:
            ready, before = table.parts.releases[cell], (cell[0], cell[1] - 1)
            ready = max(ready, placed[before][2] + table.parts.waits[before]) if cell[1] else ready
            found = []
            for machine in table.options(cell):
                free = table.hours[machine].worked(
                    placed[last[machine]][2] if machine in last else 0
                )
                free += table.changeover(machine, last.get(machine), cell)
                found.append((machine, *table.span(cell, machine, ready, free), NOBODY))
            return min(found, key=lambda x: x[2])

        offers = {(job, 0): offer((job, 0)) for job in range(shop.num_jobs)}
        while offers:
            job, step = cell = min(offers, key=lambda x: (offers[x][1], rule(x)))
            machine, *_ = placed[cell] = offers.pop(cell)
            last[machine] = cell
            stale = [x for x in offers if machine in table.parts.machines[x]]
            offers |= {x: offer(x) for x in stale + [(job, step + 1)] * (step + 1 < work.shape[1])}
        return _schedule(shop, placed)

    return min(map(run, rules), key=lambda schedule: value_of(shop, schedule))


def shifted(shop: tj.Instance, bare: tj.Instance, seconds: float) -> tj.Schedule:
    """The order that the same search finds without the calendars, as early as they allow."""
    return _retimed(shop, bare, tj.solve(bare, best=True, time_limit=seconds).schedule)


def with_breaks(shop: tj.Instance, seconds: float, hinted: bool) -> tj.Schedule | None:
    """PyJobShop lets a changeover run through a break, so its order is timed again.

    For the same reason `to_pyjobshop` would refuse the calendars, so they are added here.
    """
    import pyjobshop

    rough = dispatched(shop)
    horizon = 2 * rough.makespan
    parts = as_general(shop).general
    labels = replace(shop.labels, stated=None, known_until=None)
    always = replace(shop, general=parts._replace(pauses=parts.pauses[:, :0]), labels=labels)
    data = tj.interop.to_pyjobshop(always, objective_of(shop))
    for machine, spans in zip(data.resources, parts.pauses[parts.calendars], strict=True):
        machine.breaks = list(map(tuple, spans[spans[:, 0] < horizon].tolist()))
    for task in data.tasks:
        task.allow_breaks = True
        task.latest_end = horizon
    hint = tj.interop.to_solution(shop, data, rough) if hinted else None
    result = pyjobshop.solve(data, time_limit=seconds, num_workers=2, initial_solution=hint)
    if not result.best.tasks:
        return None
    return _retimed(shop, always, tj.interop.from_solution(always, data, result))


def _retimed(shop: tj.Instance, solved: tj.Instance, schedule: tj.Schedule) -> tj.Schedule:
    order = Timetable(solved).placed(schedule)
    return _schedule(shop, Timetable(shop).earliest((cell, x[0]) for cell, x in order.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", metavar="KIND-SIZE", help="such as plain-20x10")
    add("--seed", type=int, default=0, help="of the shops")
    add("--seconds", type=float, default=10)
    add("--solvers", nargs="+", default=["tlbo", "dispatch", "shift", "cpsat", "hinted"])
    add("--results", type=Path, default=RESULTS, help="the folder for calendars.csv")
    options = parser.parse_args()
    print(hardware())
    log, limit, rows = Log(options.results / "calendars.csv"), options.seconds, []
    for name in options.only or [f"{kind}-{size}" for kind in KINDS for size in SIZES]:
        kind, size = name.split("-")
        arguments = options.seed, *map(int, size.split("x")), KINDS[kind]
        shop, bare = (generated.generated(*arguments, x) for x in ("minutes", None))
        solvers = {
            "tlbo": lambda shop=shop: tj.solve(shop, best=True, time_limit=limit).schedule,
            "dispatch": lambda shop=shop: dispatched(shop),
            "shift": lambda shop=shop, bare=bare: shifted(shop, bare, limit),
            "cpsat": lambda shop=shop: with_breaks(shop, limit, False),
            "hinted": lambda shop=shop: with_breaks(shop, limit, True),
        }
        rows.append([name, "" if shop.dates else shop.lower_bound])
        for solver in options.solvers:
            key = {"instance": f"{name}-{options.seed}", "solver": solver, "limit": f"{limit:g}"}
            if not log.find(**key):
                began, schedule = time.perf_counter(), solvers[solver]()
                value = value_of(shop, schedule) if schedule else math.inf
                log.add(**key, value=value, seconds=f"{time.perf_counter() - began:.1f}")
            rows[-1].append(log.find(**key)["value"].replace("inf", "none"))
    table(["instance", "lower bound", *options.solvers], rows)


if __name__ == "__main__":
    main()
