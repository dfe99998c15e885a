"""What `best=True` finds in a time limit, here and in another release, in turns.

Each release solves in a process of its own. Plants count from seed 1, and those on which the other
release has no tardiness are passed over.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path
from statistics import fmean
from typing import Any

import tlbo_jax as tj
from experiments import plant
from experiments.measure import hardware, table
from experiments.quality.general import SUITES, shop_of, value_of

ROOT = Path(__file__).parents[2]
PLANTS = 6
Row = tuple[str, list[float], list[float]]  # a shop, the other release's values, and ours


def serve() -> None:
    """Solves what each line of the input asks for, and prints the value."""
    for line in sys.stdin:
        suite, name, folder, options = json.loads(line)
        shop = tj.load(name) if suite == "plants" else shop_of(suite, name, Path(folder))
        print(value_of(shop, tj.solve(shop, best=True, **options).schedule), flush=True)


class Release:
    def __init__(self, package: Path) -> None:
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [package, ROOT]))}
        if package != Path(tj.__file__).parents[1]:  # which must load its own library
            environment.pop("TLBO_JAX_LIBRARY", None)
        line = [sys.executable, "-P", "-c", f"from {__spec__.name} import serve; serve()"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen(line, env=environment, text=True, **pipes)

    def value(self, *request: Any) -> float:
        print(json.dumps(request), file=self._process.stdin, flush=True)
        return float(self._process.stdout.readline())


def rows(flags: argparse.Namespace, scratch: Path) -> Iterator[Row]:
    other, ours = Release(flags.other.resolve()), Release(Path(tj.__file__).parents[1])

    def values(release: Release, name: str) -> list[float]:
        asked = ({"time_limit": flags.seconds, "seed": seed} for seed in range(flags.seeds))
        return [release.value(flags.suite, name, str(flags.folder), x) for x in asked]

    def plants() -> Iterator[Row]:
        path = scratch / "plant.xlsx"
        for seed in count(1):
            plant.write(plant.sheets(seed, flags.size), path)
            if any(theirs := values(other, str(path))):
                yield f"plant {seed}", theirs, values(ours, str(path))

    if flags.suite == "plants":
        return islice(plants(), PLANTS)
    return ((x, values(other, x), values(ours, x)) for x in SUITES[flags.suite])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("other", type=Path, help="the other release, as given to `pip install --target`")
    add("suite", choices=["plants", *SUITES])
    add("--size", type=int, default=1, help="of the plants: times the orders and machines")
    add("--seconds", type=float, default=10)
    add("--seeds", type=int, default=3)
    add("--folder", type=Path, default=ROOT, help="with the instances that are not bundled")
    flags = parser.parse_args()
    if not (flags.other / "tlbo_jax").is_dir():
        parser.error(f"{flags.other} has no folder tlbo_jax")
    print(hardware())
    means, ranges = [], []

    def cells(name: str, *both: list[float]) -> list[str]:
        means.append([fmean(values) for values in both])
        ranges.append([max(values) - min(values) for values in both])
        return [name, *(" / ".join(f"{x:,.0f}" for x in values) for values in both)]

    with tempfile.TemporaryDirectory() as scratch:
        table(["shop", "other", "ours"], (cells(*row) for row in rows(flags, Path(scratch))))
    print()
    for title, pairs in ("mean", means), ("mean range between seeds", ranges):
        theirs, ours = map(fmean, zip(*pairs, strict=True))
        if theirs:
            print(f"{title}: {ours:,.1f} against {theirs:,.1f}, a ratio of {ours / theirs:.3f}")
    wins, losses = sum(b < a for a, b in means), sum(b > a for a, b in means)
    print(f"ours is better on {wins} of {len(means)} shops, and worse on {losses}")


if __name__ == "__main__":
    main()
