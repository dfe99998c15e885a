"""A week in a plant that is planned again each morning, freely or with a steady plan.

Real durations vary by 20%. On Tuesday a mill breaks until Wednesday, and on Thursday a rush order
comes. The floor works down each machine's list, and reports in Progress alone.
"""

import argparse
import tempfile
import warnings
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from statistics import fmean

import numpy as np

import tlbo_jax as tj
from experiments import plant
from tlbo_jax.planner.template import EXAMPLE_MOVE_COST
from tlbo_jax.shop.instance import on_host
from tlbo_jax.shop.lateness import dues, tardiness
from tlbo_jax.shop.operations import shop_operations
from tlbo_jax.shop.timetable import LastWork, Placed, Timetable

SPREAD = 0.2
MORNINGS = [plant.START + timedelta(days) for days in (1, 2, 3, 4, 7)]
BREAKDOWN = "Mill 1", datetime(2027, 1, 12, 10), datetime(2027, 1, 13, 14)
RUSH = "RUSH", "Pump", 15, MORNINGS[2], datetime(2027, 1, 21, 14), 10
HEADER = "Job", "Step", "Status", "Machine", "Started", "Ended", "Remaining"
WAYS = {"free": {}, "steady": {"freeze": "1 day", "move_cost": EXAMPLE_MOVE_COST}}


def known_at(seed: int, now: datetime, progress: list[tuple]) -> tj.Instance:
    """The shop as its planner knows it."""
    sheets = plant.sheets(seed) | {"Progress": [HEADER, *progress]}
    if now >= BREAKDOWN[1]:
        sheets["Downtime"].append(BREAKDOWN)
    if now >= RUSH[3]:
        sheets["Orders"].append(RUSH)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "plant.xlsx")
        plant.write(sheets, path)
        return tj.load(path)


class Floor:
    """What really happens. Times are minutes since the start, and so are the shop's ticks."""

    def __init__(self, seed: int) -> None:
        self._shop = known_at(seed, MORNINGS[-1], [])
        sigma = np.sqrt(np.log1p(SPREAD**2))
        rng = np.random.default_rng(seed)
        factors = rng.lognormal(-(sigma**2) / 2, sigma, self._shop.durations.shape)
        self._table = Timetable(on_host(self._shop.with_durations(self._shop.durations * factors)))
        self._cells = {names[:2]: cell for cell, names, _ in shop_operations(self._shop)}
        self._begun: Placed = {}
        self._last: LastWork = {}

    def work(self, plan: tj.Schedule, until: int) -> list[tuple]:
        """Starts each operation of the plan as soon as it can. Gives the rows of Progress."""
        placed = dict(self._begun)
        last = dict(self._last)
        rows = []
        for row in sorted(plan, key=lambda row: row.start):
            cell = self._cells[row.job, row.operation]
            if cell not in placed:
                number = self._table.numbers[row.machine]
                machine, start, end, _ = self._table.place(
                    cell, number, placed, last, plan.now or 0
                )
                placed[cell] = machine, start, end
                last[machine] = end, cell
                if start < until:
                    self._begun[cell] = placed[cell]
                    self._last[machine] = last[machine]
            machine, start, end = placed[cell]
            worked = self._table.hours[machine].worked
            if end <= until:
                report = "Done", row.machine, start, end, None
            elif start < until:
                report = "In progress", row.machine, start, None, worked(end) - worked(until)
            else:
                report = "Not started", None, None, None, None
            rows.append((row.job, row.operation, *report))
        return rows

    def tardiness(self, plan: tj.Schedule) -> float:
        """That of the orders which have ended, and of the others by this plan."""
        planned = {row.job for row in plan}
        ended = [
            tj.Operation(job, step, 0, 0, self._begun[cell][2])
            for (job, step), cell in self._cells.items()
            if job not in planned
        ]
        return tardiness(dues(self._shop, [*ended, *plan]))


def mornings(seed: int, floor: Floor, plan: tj.Schedule, options: dict) -> Iterator[tj.Result]:
    """Yields each morning's re-plan."""
    for now in MORNINGS:
        progress = floor.work(plan, (now - plant.START) // timedelta(minutes=1))
        result = tj.solve(known_at(seed, now, progress), replan=plan, now=now, **options)
        plan = result.schedule
        yield result


def share_moved(result: tj.Result) -> float:
    return result.replan["moves"] / result.replan["coming"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4])
    parser.add_argument("--seconds", type=float, default=10)
    flags = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| Plant | Way | Moved each morning | Tardiness | Moved with nothing changed |")
    print("|---|---|---|---|---|")
    for seed in flags.seeds:
        shop = known_at(seed, plant.START, [])
        monday = tj.solve(shop, time_limit=flags.seconds).schedule
        for way, steadiness in WAYS.items():
            options = {"time_limit": flags.seconds, **steadiness}
            floor = Floor(seed)
            results = list(mornings(seed, floor, monday, options))
            moved = fmean(map(share_moved, results))
            late = floor.tardiness(results[-1].schedule)
            unchanged = share_moved(tj.solve(shop, replan=monday, now=MORNINGS[0], **options))
            print(f"| {seed} | {way} | {moved:.0%} | {late:,.0f} | {unchanged:.0%} |", flush=True)


if __name__ == "__main__":
    main()
