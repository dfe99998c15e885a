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
SHOPS, SWEEPS = 1000, 100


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
    given = jax.device_put((shop, students), jax.devices(device)[0])
    arrays = (
        *tj.decode.times(*given, backend),
        *tj.anneal(jax.random.key(0), *given, sweeps=10, backend=backend),
    )
    found = [x.tolist() for x in arrays]
    for options in {"generations": 10}, {"generations": 1, "local_search": "anneal"}:
        solved = tj.solve(shop, runs=2, **options, device=device, backend=backend)
        counts = [(run.makespan, run.evaluations) for run in solved.runs]
        found += [solved.backend == backend, solved.schedule, counts]
    return found


def annealing_row(jobs: int, machines: int) -> list[str]:
    """Random shops, each with one random student."""
    keys = jax.random.split(jax.random.key(0), SHOPS)
    shops = jax.vmap(lambda key: tj.Instance.random(key, jobs, machines))(keys)
    given = keys, shops, np.random.default_rng(0).random((SHOPS, machines, jobs), np.float32)
    calls = {
        (device, backend): partial(
            jax.jit(jax.vmap(partial(tj.anneal, sweeps=SWEEPS, backend=backend))),
            *jax.device_put(given, jax.devices(device)[0]),
        )
        for device, backend in contenders()
    }
    return [f"{jobs} x {machines}", *(f"{SHOPS / x:,.0f}" for x in in_turns(calls, 1).values())]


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
    table(
        [f"shops annealed a second, {SWEEPS} sweeps", *map(", ".join, contenders())],
        (annealing_row(*size) for size in [(10, 10), (20, 15)]),
    )
    sys.exit(not all(same.values()))


if __name__ == "__main__":
    main()
