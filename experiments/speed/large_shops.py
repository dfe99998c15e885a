"""The time and peak memory of the command line on generated shops, from reading to writing.

Given the folder in which another release is installed, it compares the two on the largest shop.
"""

import argparse
import compileall
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

import tlbo_jax
from experiments.measure import hardware, table

SIZES = [(4000, 5), (40_000, 5), (200_000, 5), (100, 100), (316, 316), (1000, 200), (1000, 1000)]
SOLVES = "--best --time-limit 1", "--generations 0"
OURS = Path(tlbo_jax.__file__).parents[1]


class Measured(NamedTuple):
    printed: bytes
    seconds: float
    cpu_seconds: float
    mebibytes: float


def command(package: Path, folder: Path, flags: str) -> Measured:
    """Runs the command of the release in `package` on the folder's shop, with an empty cache."""
    line = [sys.executable, "-m", "tlbo_jax.run", "shop.txt", *flags.split()]
    environment = os.environ | {
        "PYTHONPATH": str(package),
        "XDG_CACHE_HOME": tempfile.mkdtemp(dir=folder),
    }
    if package != OURS:  # which must load its own library
        environment.pop("TLBO_JAX_LIBRARY", None)
    began = time.perf_counter()
    with subprocess.Popen(line, stdout=subprocess.PIPE, cwd=folder, env=environment) as process:
        printed = process.stdout.read(2**16)
        while process.stdout.read(2**16):  # dropped, as a child's peak starts at its parent's
            pass
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    assert status == 0
    return Measured(printed, seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**10)


def write_shop(folder: Path, jobs: int, machines: int) -> None:
    rng = np.random.default_rng(0)
    routes = rng.permuted(np.indices((jobs, machines))[1], axis=1)
    pairs = np.stack([routes, rng.integers(1, 100, routes.shape)], axis=-1).reshape(jobs, -1)
    np.savetxt(folder / "shop.txt", pairs, "%d", header=f"{jobs} {machines}", comments="")


def of_size(folder: Path, jobs: int, machines: int) -> list[str]:
    write_shop(folder, jobs, machines)
    solved = command(OURS, folder, "--local-search tabu --time-limit 1 --out plan.json --json")
    result = json.loads(re.sub(rb', "runs": \[.*', b"}", solved.printed, flags=re.DOTALL))
    gap = result["makespan"] / result["instance"]["lower_bound"] - 1
    return [
        f"{jobs:,} x {machines:,}",
        f"{jobs * machines:,}",
        f"{result['seconds']['solve']:.1f}",
        f"{solved.seconds:.1f}",
        f"{solved.mebibytes:,.0f}",
        f"{gap:.1%}",
        f"{command(OURS, folder, '--check plan.json --json').seconds:.1f}",
    ]


def compared(folder: Path, other: Path) -> Iterator[list[str]]:
    """Both releases run each command in turn. Both check the file that ours wrote."""
    write_shop(folder, *SIZES[-1])
    for solve, name in product(SOLVES, ["plan.csv", "plan.json"]):
        for flags in f"{solve} --out {name}", f"--check {name}":
            theirs = command(other, folder, flags)
            ours = command(OURS, folder, flags)
            yield [
                f"`{flags}`",
                f"{theirs.seconds:.1f}",
                f"{ours.seconds:.1f}",
                f"{ours.seconds / theirs.seconds:.2f}",
                f"{ours.cpu_seconds / theirs.cpu_seconds:.2f}",
                f"{theirs.mebibytes:,.0f}",
                f"{ours.mebibytes:,.0f}",
            ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", type=Path, help="as given to `pip install --target`")
    other = parser.parse_args().other
    if other and not (other / "tlbo_jax").is_dir():
        parser.error(f"{other} has no folder tlbo_jax")
    compileall.compile_dir(OURS / "tlbo_jax", quiet=1)  # as pip does when it installs
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        if other:
            times = "other, s", "ours, s", "ratio", "ratio of CPU time"
            header = "flags", *times, "other, MiB", "ours, MiB"
            table(header, compared(Path(folder), other.resolve()))
        else:
            solving = "solving, s", "whole command, s", "MiB", "above the lower bound"
            header = "shop", "operations", *solving, "`--check`, s"
            table(header, (of_size(Path(folder), *size) for size in SIZES))


if __name__ == "__main__":
    main()
