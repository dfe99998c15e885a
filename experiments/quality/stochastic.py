"""Wheatley's shops, whose durations are triangular: planning for that, and planning on the means.

Each .npz file has arrays of [shops, jobs, steps]: `machines`, `shortest`, `likeliest`, `longest`,
and one `realised` draw of the durations. `wheatley` has that solver's makespan on each draw.
"""

import argparse
from pathlib import Path

import jax
import numpy as np

import tlbo_jax as tj
from experiments.measure import hardware, table
from experiments.quality.spread import queues_of
from tlbo_jax.shop.instance import as_general

SCENARIOS = 1000


def makespans(arrays: dict[str, np.ndarray], seconds: float) -> list[float]:
    """For one shop, the realised makespans of both plans, and then their means in fresh draws."""
    machines, shortest, likeliest, longest, realised = arrays.values()
    jobs = [
        list(zip(*x, strict=True)) for x in zip(machines.tolist(), likeliest.tolist(), strict=True)
    ]
    shop = tj.Instance.from_jobs(jobs, shortest=shortest.tolist(), longest=longest.tolist())
    on_means = tj.Instance.from_arrays(machines, np.round((shortest + likeliest + longest) / 3))
    results = (tj.solve(x, best=True, time_limit=seconds) for x in (on_means, shop))
    students = np.array([queues_of(result) for result in results])
    fresh = tj.simulate.factors(jax.random.key(100), shop, SCENARIOS)
    factors = np.concatenate([(realised / likeliest)[None], fresh])
    found = np.asarray(tj.simulate.ends(as_general(shop), students, factors)).max(axis=-1)
    return [*found[:, 0], *found[:, 1:].mean(axis=1)]


def row(path: Path) -> list[str]:
    with np.load(path) as file:
        arrays = {x: file[x] for x in ("machines", "shortest", "likeliest", "longest", "realised")}
        wheatley = file["wheatley"].mean()
    count, jobs, steps = arrays["machines"].shape
    seconds = 0.5 if jobs * steps <= 400 else 4
    found = [makespans({k: v[x] for k, v in arrays.items()}, seconds) for x in range(count)]
    means = wheatley, *np.mean(found, axis=0)
    return [f"{jobs} x {steps}", str(count), str(seconds), *(f"{x:,.0f}" for x in means)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    files = parser.parse_args().files
    print(hardware())
    ours = [f"{x}, {y}" for y in ("realised", "fresh") for x in ("on the means", "with the spread")]
    table(["size", "shops", "seconds", "Wheatley", *ours], map(row, files))


if __name__ == "__main__":
    main()
