"""The wall time and peak memory of the command line on generated shops, from reading to writing."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from experiments.measure import hardware, table

SIZES = [(4000, 5), (40_000, 5), (200_000, 5), (100, 100), (316, 316), (1000, 200), (1000, 1000)]


def command(*arguments: object) -> tuple[dict, float, float]:
    """What it printed, its seconds and its MiB."""
    began = time.perf_counter()
    line = [sys.executable, "-m", "tlbo_jax.run", *map(str, arguments), "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    assert status == 0
    # Without the schedule: a child's peak memory starts at its parent's.
    head = re.sub(rb', "runs": \[.*', b"}", printed)
    return json.loads(head), seconds, usage.ru_maxrss / 2**10


def row(folder: Path, jobs: int, machines: int) -> list[str]:
    rng, shop, out = np.random.default_rng(0), folder / "shop.txt", folder / "schedule.json"
    routes = rng.permuted(np.indices((jobs, machines))[1], axis=1)
    pairs = np.stack([routes, rng.integers(1, 100, routes.shape)], axis=-1).reshape(jobs, -1)
    np.savetxt(shop, pairs, "%d", header=f"{jobs} {machines}", comments="")
    result, seconds, memory = command(shop, "--local-search=tabu", "--time-limit=1", "--out", out)
    gap = result["makespan"] / result["instance"]["lower_bound"] - 1
    figures = f"{result['seconds']['solve']:.1f}", f"{seconds:.1f}", f"{memory:,.0f}", f"{gap:.1%}"
    checked = f"{command(shop, '--check', out)[1]:.1f}"
    return [f"{jobs:,} x {machines:,}", f"{jobs * machines:,}", *figures, checked]


def main() -> None:
    print(hardware())
    header = "shop", "operations", "solving, s", "whole command, s", "MiB", "above the lower bound"
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"] = folder  # so every size compiles
        table([*header, "`--check`, s"], (row(Path(folder), *size) for size in SIZES))


if __name__ == "__main__":
    main()
