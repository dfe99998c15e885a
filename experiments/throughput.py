"""Checks every back end on every kind of device against JAX on the CPU, then times them."""

import argparse
import sys
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

import jax
import numpy as np
from measure import hardware, in_turns, table

import tlbo_jax as tj
from tlbo_jax import native
from tlbo_jax.settings import backends

Contender = tuple[str, str]  # device and back end
GENERATIONS = 5


def contenders() -> Iterator[Contender]:
    """The first defines the results."""
    yield "cpu", "jax"
    if not native.missing():
        yield "cpu", "native"
    if backends.cuda_devices():
        yield "gpu", "jax"
    if find_spec("warp"):
        yield "gpu" if backends.cuda_devices() else "cpu", "warp"


def results(shop: tj.Instance, device: str, backend: str) -> list[object]:
    students = np.random.default_rng(0).integers(0, 9, (100, *shop.shape)).astype(np.float32)
    starts, _ = tj.decode.times(*jax.device_put((shop, students), jax.devices(device)[0]), backend)
    solved = tj.solve(shop, runs=2, generations=10, device=device, backend=backend)
    counts = [(run.makespan, run.evaluations) for run in solved.runs]
    return [solved.backend == backend, starts.tolist(), solved.schedule, counts]


def row(shop: tj.Instance, size: int, device: str, backend: str) -> list[str]:
    students = np.random.default_rng(0).random((size, *shop.shape), np.float32)
    arguments = jax.device_put((shop, students), jax.devices(device)[0])
    seconds = in_turns({"decode": partial(tj.decode.makespan, *arguments, backend)}, 3)["decode"]
    solve = partial(tj.solve, shop, population=size, generations=GENERATIONS)
    solved = min(solve(device=device, backend=backend).seconds["solve"] for _ in range(2))
    rates = size / seconds, size * (1 + 2 * GENERATIONS) / solved
    return [f"{size:,}", device, backend, *(f"{rate:,.0f}" for rate in rates)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance", nargs="?", default="abz7")
    sizes = [64, 512, 4096, 32768][: 3 + bool(backends.cuda_devices())]
    parser.add_argument("--sizes", type=int, nargs="+", default=sizes)
    options = parser.parse_args()
    print(hardware())
    shop, (reference, *others) = tj.load(options.instance), contenders()
    expected = results(shop, *reference)
    same = {x: results(shop, *x) == expected for x in others}
    table(["device", "back end", "results"], [[*x, ("DIFFER", "equal")[same[x]]] for x in same])
    table(
        ["students", "device", "back end", "decodes a second", "candidates a second in `solve`"],
        (row(shop, size, *x) for size in options.sizes for x in contenders()),
    )
    sys.exit(not all(same.values()))


if __name__ == "__main__":
    main()
