"""A week in a plant that is planned again each morning, freely or steadily.

Real durations vary by 20%. On Tuesday a mill breaks, and on Thursday a rush order comes. The
floor works down each machine's list, and reports in Progress alone.
"""

import argparse
import tempfile
import warnings
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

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
BREAKS_AT = datetime(2027, 1, 12, 10)
RUSH = "RUSH", "Pump", 15, MORNINGS[2], datetime(2027, 1, 21, 14), 10
HEADER = "Job", "Step", "Status", "Machine", "Started", "Ended", "Remaining"
WAYS = {
    "free": {},
    "cost of moving": {"move_cost": EXAMPLE_MOVE_COST},
    "cost and freeze": {"move_cost": EXAMPLE_MOVE_COST, "freeze": "1 day"},
}


class Week(NamedTuple):
    seed: int  # of the plant, and of its real durations
    hours_down: float


def known_at(week: Week, now: datetime, progress: list[tuple]) -> tj.Instance:
    """The shop as its planner knows it."""
    sheets = plant.sheets(week.seed) | {"Progress": [HEADER, *progress]}
    if now >= BREAKS_AT:
        repaired = BREAKS_AT + timedelta(hours=week.hours_down)
        sheets["Downtime"].append(("Mill 1", BREAKS_AT, repaired))
    if now >= RUSH[3]:
        sheets["Orders"].append(RUSH)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "plant.xlsx")
        plant.write(sheets, path)
        return tj.load(path)


class Floor:
    """What really happens. Times are minutes since the start, and so are the shop's ticks."""

    def __init__(self, week: Week) -> None:
        self._shop = known_at(week, MORNINGS[-1], [])
        sigma = np.sqrt(np.log1p(SPREAD**2))
        rng = np.random.default_rng(week.seed)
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
                number = self._table.numbers.of(row.job, row.machine)
                placement = self._table.place(cell, number, placed, last, plan.now or 0)
                self._table.put(cell, placement, placed, last)
                if placement.start < until:
                    self._table.put(cell, placement, self._begun, self._last)
            machine, start, end, _ = placed[cell]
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
            if job not in planned and cell in self._begun
        ]
        return tardiness(dues(self._shop, [*ended, *plan]))


def mornings(week: Week, floor: Floor, plan: tj.Schedule, options: dict) -> Iterator[tj.Result]:
    """Yields each morning's re-plan."""
    for now in MORNINGS:
        progress = floor.work(plan, (now - plant.START) // timedelta(minutes=1))
        result = tj.solve(known_at(week, now, progress), replan=plan, now=now, **options)
        plan = result.schedule
        yield result


def share_moved(result: tj.Result) -> float:
    return result.replan["moves"] / result.replan["coming"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4])
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--down", type=float, default=12, help="the breakdown's hours")
    flags = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| Plant | Way | Moved each morning | Tardiness | Moved with nothing changed |")
    print("|---|---|---|---|---|")
    for seed in flags.seeds:
        week = Week(seed, flags.down)
        shop = known_at(week, plant.START, [])
        monday = tj.solve(shop, time_limit=flags.seconds).schedule
        for way, steadiness in WAYS.items():
            options = {"time_limit": flags.seconds, **steadiness}
            floor = Floor(week)
            results = list(mornings(week, floor, monday, options))
            moved = fmean(map(share_moved, results))
            late = floor.tardiness(results[-1].schedule)
            unchanged = share_moved(tj.solve(shop, replan=monday, now=MORNINGS[0], **options))
            print(f"| {seed} | {way} | {moved:.0%} | {late:,.0f} | {unchanged:.0%} |", flush=True)


if __name__ == "__main__":
    main()
