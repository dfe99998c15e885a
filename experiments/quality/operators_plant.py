"""A plant with five operators on each shift for nine machines: `--best`, and three other ways.

Every schedule is judged as the operators would work it, and has passed the validator.
"""

import argparse
import heapq
import tempfile
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

import tlbo_jax as tj
from experiments import plant
from experiments.measure import hardware, table
from tlbo_jax.shop.lateness import tardiness
from tlbo_jax.shop.links import Cell
from tlbo_jax.shop.orders import orders_of
from tlbo_jax.shop.timetable import Placed, Timetable

ONE_SHIFT = "Lathe 3", "Lathe 4", "Mill 3", "Mill 4"  # without these, five machines are left


def loaded(tables: dict[str, list]) -> tj.Instance:
    with tempfile.TemporaryDirectory() as folder:
        plant.write(tables, Path(folder, "plant.xlsx"))
        return tj.load(Path(folder, "plant.xlsx"))


def fewer_machines(tables: dict[str, list]) -> dict[str, list]:
    return tables | {"Machines": [row for row in tables["Machines"] if row[0] not in ONE_SHIFT]}


def value_of(shop: tj.Instance, schedule: tj.Schedule) -> float:
    assert not schedule.faults(shop)
    return tardiness(schedule.late(shop))


def _schedule(shop: tj.Instance, timetable: Timetable, placed: Placed) -> tj.Schedule:
    machines, starts, _ = timetable.arrays(placed)
    return tj.Schedule.from_starts(shop, starts, machines, timetable.operators(placed))


def worked(shop: tj.Instance, plan: tj.Schedule) -> tj.Schedule:
    """A plan without operators, in which work then waits for one, in the order of its starts."""
    timetable = Timetable(shop)
    numbers = {name: number for number, name in enumerate(shop.machine_names)}
    names = plan.shop.machine_names
    order = ((cell, numbers[names[x[0]]]) for cell, x in Timetable(plan.shop).placed(plan).items())
    return _schedule(shop, timetable, timetable.earliest(order))


def rules(shop: tj.Instance) -> list[Callable[[Cell, int], float]]:
    """Each ranks an operation at a time, and the least goes first. A part counts as its order."""
    orders = orders_of(shop)
    due = shop.dates.due[orders] / 10 ** int(shop.dates.finer)
    weights = shop.dates.weights[orders].astype(float)
    work = (shop.durations + shop.general.waits)[:, ::-1].cumsum(axis=1)[:, ::-1]
    slack = due[:, None] - work
    mean = shop.durations[shop.machines >= 0].mean()

    def apparent_cost(reach: float) -> Callable[[Cell, int], float]:
        def rank(cell: Cell, now: int) -> float:
            ratio = weights[cell[0]] / shop.durations[cell]
            return max(slack[cell] - now, 0) / (reach * mean) - np.log(ratio)

        return rank

    return [
        lambda cell, now: due[cell[0]],
        lambda cell, now: slack[cell],
        lambda cell, now: slack[cell] - 10**6 * (weights[cell[0]] > 100),
        lambda cell, now: shop.durations[cell] / weights[cell[0]],
        apparent_cost(10),
        apparent_cost(40),
    ]


def dispatched(shop: tj.Instance, rule: Callable[[Cell, int], float]) -> tj.Schedule:
    """The rule picks among the operations that can start first, with an operator if need be."""
    timetable = Timetable(shop)
    cells = [(job, step) for job, step in np.argwhere(shop.machines >= 0).tolist()]
    followers = defaultdict(list)
    for cell in cells:
        for earlier in timetable.awaited(cell):
            followers[earlier].append(cell)
    placed, last = {}, {}
    waiting = [(0, 0.0, cell) for cell in cells if not timetable.awaited(cell)]
    while waiting:
        *noted, cell = heapq.heappop(waiting)
        placement = timetable.place(cell, None, placed, last)
        if noted != (key := [placement.start, rule(cell, placement.start)]):
            heapq.heappush(waiting, (*key, cell))
            continue
        timetable.put(cell, placement, placed, last)
        for follower in followers[cell]:
            if all(x in placed for x in timetable.awaited(follower)):
                heapq.heappush(waiting, (0, 0.0, follower))
    return _schedule(shop, timetable, placed)


def rows(seed: int, seconds: float) -> list[list[str]]:
    def best(shop: tj.Instance) -> tj.Schedule:
        return tj.solve(shop, best=True, time_limit=seconds).schedule

    tables = plant.sheets(seed)
    plans = [best(loaded(x)) for x in (fewer_machines(tables), tables)]
    found = []
    for hands_over in True, False:
        staffed = plant.with_operators(tables, hands_over)
        shop = loaded(staffed)
        both = shop, loaded(fewer_machines(staffed))  # a rule may do better without the four
        values = [
            value_of(shop, best(shop)),
            min(value_of(x, dispatched(x, rule)) for x in both for rule in rules(x)),
            *(value_of(shop, worked(shop, plan)) for plan in plans),
            *(value_of(plan.shop, plan) for plan in plans),
        ]
        found.append([str(seed), "yes" if hands_over else "no", *(f"{x:,.0f}" for x in values)])
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2, 3])
    parser.add_argument("--seconds", type=float, default=10)
    options = parser.parse_args()
    print(hardware())
    ways = "`--best`", "best rule", "four machines fewer", "waiting for one"
    promised = "four fewer, on paper", "no operators, on paper"
    found = (row for seed in options.seeds for row in rows(seed, options.seconds))
    table(["seed", "hands over", *ways, *promised], found)


if __name__ == "__main__":
    main()
