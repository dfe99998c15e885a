"""Checks our records with Python alone: check_records.py [FOLDER with instances [RECORDS]]"""

import gzip
import json
import lzma
import sys
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path

HERE = Path(__file__).resolve().parent


def read(path: Path, layout: str) -> tuple[list[dict], list, list[range]]:
    """Each operation's durations by machine from 0, the arcs, and each job's operations."""
    text = (gzip.decompress if path.suffix == ".gz" else bytes)(path.read_bytes())
    lines = (line.split("#")[0].split() for line in text.decode("utf-8-sig").splitlines())
    head, *rows = ([float(x) if "." in x else int(x) for x in row] for row in lines if row)
    if layout == "assembly":
        arcs, rows = rows[: head[1]], rows[head[1] :]
        return [dict(zip(x[1::2], x[2::2], strict=True)) for x in rows], arcs, []
    options, jobs = [], []
    for row in rows[2:] if layout == "hybrid" else rows:
        first, rest = len(options), iter(row)
        if layout == "hybrid":
            for stage, time in enumerate(row):
                options += [{sum(rows[1][:stage]) + x: time for x in range(rows[1][stage])}]
        elif layout == "fjsplib":
            for _ in range(next(rest)):
                options += [{next(rest): next(rest) for _ in range(next(rest))}]
        else:
            options += [{x: time} for x, time in zip(rest, rest, strict=True) if x >= 0]
        jobs.append(range(first, len(options)))
    base = all(0 not in x for x in options)
    options = [{machine - base: time for machine, time in x.items()} for x in options]
    return options, [arc for job in jobs for arc in pairwise(job)], jobs


def fault(record: dict, options: list[dict], arcs: list, jobs: list[range]) -> str | None:
    queues, end = record["solution"], {}
    if sorted(x for queue in queues for x in queue) != list(range(len(options))):
        return "an operation is missing, duplicated or unknown"
    time = {x: options[x].get(machine) for machine, queue in enumerate(queues) for x in queue}
    if wrong := [x for x in time if time[x] is None]:
        return f"operation {wrong[0]} is on an ineligible machine"
    before = {x: [] for x in time}
    for earlier, later in arcs + [arc for queue in queues for arc in pairwise(queue)]:
        before[later].append(earlier)
    try:
        for x in TopologicalSorter(before).static_order():
            end[x] = max((end[y] for y in before[x]), default=0) + time[x]
    except CycleError:
        return "the orders deadlock"
    found = {"makespan": (value := max(end.values()))}
    if "factor" in record or "tardiness" in record:
        dues = [round(100 * record["factor"]) * sum(time[x] for x in job) // 100 for job in jobs]
        late = [max(0, end[job[-1]] - due) for job, due in zip(jobs, dues, strict=True)]
        weights = [(4, 2, 2, 2, 1)[5 * job // len(jobs)] for job in range(len(jobs))]
        found["tardiness"] = value = sum(a * b for a, b in zip(weights, late, strict=True))
    if any(record[key] != found[key] for key in found):
        return f"wrong value: the orders give {found}"
    return None if value < record["previous"] else f"{value} does not beat {record['previous']}"


def main(folder: str = "", records: str = str(HERE / "results/records.jsonl.xz")) -> int:
    folders = [HERE.parent / "instances", *([Path(folder).resolve()] if folder else [])]
    files, verdicts = [x for each in folders for x in sorted(each.rglob("*.txt*"))], []
    for record in map(json.loads, lzma.decompress(Path(records).read_bytes()).splitlines()):
        name, verdict = record["instance"], "NOT CHECKED: its instance's file is absent"
        if found := [x for x in files if x.match(f"{name}.txt") or x.match(f"{name}.txt.gz")]:
            cause = fault(record, *read(found[0], record["layout"]))
            verdict = f"FAILED: {cause}" if cause else "passed"
        print(name + (f"@{record['factor']}" if "factor" in record else ""), verdict)
        verdicts.append(verdict.split()[0])
    return 1 if "FAILED:" in verdicts else 0 if set(verdicts) == {"passed"} else 2


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
