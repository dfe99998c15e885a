"""Our schedules that beat the best published value. This prints their table."""

import argparse
import json
import lzma
import re
from graphlib import TopologicalSorter
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import tlbo_jax as tj
from experiments.measure import RESULTS, table
from experiments.quality.published import Best, best_known
from tlbo_jax.shop import links
from tlbo_jax.shop.instance import as_general
from tlbo_jax.shop.lateness import tardiness
from tlbo_jax.shop.links import Cell
from tlbo_jax.shop.operations import by_cell

FILE = "records.jsonl.xz"
COMMAND = "python -m experiments.quality.{} --only {} --seconds {} --folder FOLDER"
Record = dict[str, Any]


class Run(NamedTuple):
    suite: str  # with its script, as in "classic large"
    limit: float
    seed: int


def stored(folder: Path) -> dict[str, Record]:
    """By name, as published.csv has it."""
    path = folder / FILE
    found = map(
        json.loads, lzma.decompress(path.read_bytes()).splitlines() if path.exists() else ()
    )
    return {x["instance"] + (f"@{x['factor']}" if "factor" in x else ""): x for x in found}


def value_of(record: Record) -> int:
    return record.get("tardiness", record["makespan"])


def keep(
    folder: Path, name: str, shop: tj.Instance, schedule: tj.Schedule, best: Best, run: Run
) -> None:
    """Stores the schedule if it is a record against the `best`, and beats the stored one."""
    queues, schedule = _earliest(shop, schedule)
    instance, _, factor = name.partition("@")
    layout = (shop.labels.layout or "standard").split()[0].lower()
    record: Record = {"instance": instance, "layout": layout, "makespan": schedule.makespan}
    if factor:
        record |= {"factor": float(factor), "tardiness": tardiness(schedule.late(shop))}
    if not best.is_record(value_of(record)):
        return
    records = stored(folder)
    if name in records and value_of(records[name]) <= value_of(record):
        return
    numbers = shop.labels.steps if layout == "assembly" else _job_by_job(shop)
    seeds = f" --seeds {run.seed + 1}" if run.seed else ""
    records[name] = record | {
        **_previous(best),
        "command": COMMAND.format(run.suite, name, f"{run.limit:g}") + seeds,
        "limit": run.limit,
        "seed": run.seed,
        "solution": [[numbers[job][step] for job, step in queue] for queue in queues],
    }
    _write(folder, records)
    print(f"{name}: a record of {value_of(record)}, against {best.value}", flush=True)


def refresh(folder: Path) -> None:
    """Compares each record with published.csv anew, and drops those that are records no more."""
    records = {}
    for name, record in stored(folder).items():
        best = best_known(name)
        if best.is_record(value_of(record)):
            records[name] = record | _previous(best)
        else:
            print(f"{name}: {value_of(record)} is no record against {best.value} ({best.source})")
    _write(folder, records)


def _previous(best: Best) -> Record:
    return {"previous": best.value, "source": best.source, "date": best.date}


def _write(folder: Path, records: dict[str, Record]) -> None:
    lines = (json.dumps(records[x], separators=(",", ":")) for x in sorted(records, key=_natural))
    folder.mkdir(parents=True, exist_ok=True)
    draft = folder / "records.tmp"
    draft.write_bytes(lzma.compress("".join(f"{line}\n" for line in lines).encode()))
    draft.replace(folder / FILE)


def _earliest(shop: tj.Instance, schedule: tj.Schedule) -> tuple[list[list[Cell]], tj.Schedule]:
    """The machines' orders, and the schedule that they stand for: one with no needless waiting."""
    placed, names = by_cell(shop, schedule), list(shop.machine_names)
    queues: list[list[Cell]] = [[] for _ in names]
    starts, machines = np.zeros((2, *shop.machines.shape), int)
    arcs = [((job, step - 1), (job, step)) for job, step in placed if step]
    arcs += links.listed(as_general(shop).general.links)

    def in_order() -> dict[Cell, list[Cell]]:
        before = links.earlier_of(arcs)
        graph = {cell: before.get(cell, []) for cell in placed}
        return {cell: graph[cell] for cell in TopologicalSorter(graph).static_order()}

    # Operations of no length at one instant stay in the order of their arcs.
    for cell in sorted(in_order(), key=lambda x: (placed[x].start, placed[x].end)):
        machines[cell] = names.index(placed[cell].machine)
        queues[machines[cell]].append(cell)
    arcs += [pair for queue in queues for pair in pairwise(queue)]
    ends: dict[Cell, int] = {}
    for cell, before in in_order().items():
        starts[cell] = start = max((ends[x] for x in before), default=0)
        ends[cell] = start + placed[cell].end - placed[cell].start
    return queues, tj.Schedule.from_starts(shop, starts, machines)


def _job_by_job(shop: tj.Instance) -> list[list[int]]:
    return (np.cumsum(shop.machines >= 0) - 1).reshape(shop.machines.shape).tolist()


def _natural(name: str) -> list[str]:
    return [x.zfill(9) if x.isdigit() else x for x in re.split("([0-9]+)", name)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, default=RESULTS, help=f"the folder with {FILE}")
    parser.add_argument("--refresh", action="store_true", help="after a change to published.csv")
    options = parser.parse_args()
    if options.refresh:
        refresh(options.results)
    rows = []
    for name, x in stored(options.results).items():
        suite = " ".join(x["command"].split()[2:4]).removeprefix("experiments.quality.")
        previous = f"{x['previous']:,}", f"{x['source']}, {x['date']}"
        seconds = f"{x['limit']:g}" + (f" (seed {x['seed']})" if x["seed"] else "")
        rows.append([name, *previous, f"{value_of(x):,}", suite, seconds])
    print(f"Each is from `{COMMAND.format('SUITE', 'INSTANCE', 'SECONDS')}`.")
    rows.sort(key=lambda row: row[4])
    table(["instance", "previous best", "its source", "ours", "suite", "seconds"], rows)


if __name__ == "__main__":
    main()
