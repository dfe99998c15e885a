"""Checks every back end on every kind of device against JAX on the CPU, and times it.

It prints one table, and ends within five minutes.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from importlib.util import find_spec
from typing import Any

import jax
import numpy as np
from measure import hardware, in_turns, table

import tlbo_jax as tj
from tlbo_jax import native
from tlbo_jax.settings import backends

Contender = tuple[str, str]  # device and back end
Measure = Callable[[str, str], str]  # of a contender, for one cell of the table
LAST_START = 240  # seconds after which no further cell is measured
GENERATIONS = 5
SHOPS, SWEEPS = 1000, 100
PLANS, SCENARIOS = 150, 256
SOLVE_SECONDS = 3
WRONG = "DIFFER"


def contenders() -> Iterator[Contender]:
    """The first defines the results. Without a GPU, Warp runs on the CPU."""
    yield "cpu", "jax"
    if not native.missing():
        yield "cpu", "native"
    if backends.cuda_devices():
        yield "gpu", "jax"
    if find_spec("warp"):
        yield "gpu" if backends.cuda_devices() else "cpu", "warp"


def on(device: str, *arguments: Any) -> tuple[Any, ...]:
    return jax.device_put(arguments, jax.devices(device)[0])


def random_students(size: int, shape: tuple[int, ...]) -> np.ndarray:
    return np.random.default_rng(0).random((size, *shape), np.float32)


def random_factors(shop: tj.Instance, count: int) -> np.ndarray:
    return np.random.default_rng(0).lognormal(0, 0.3, (count, *shop.machines.shape)).astype("f4")


def rate(work: int, call: Callable[[], Any], rounds: int = 3) -> str:
    return f"{work / in_turns({'': call}, rounds)['']:,.0f}"


@cache
def results(name: str, device: str, backend: str) -> list[object]:
    """A solve also says whether it kept its back end, which it does not if the self-test fails."""
    shop = tj.load(name)
    tied = np.floor(9 * random_students(100, shop.shape))
    key, *given, factors = on(device, jax.random.key(0), shop, tied, random_factors(shop, 50))
    arrays = (
        *tj.decode.times(*given, backend),
        *tj.anneal(key, *given, sweeps=10, backend=backend),
        tj.simulate.ends(*given, factors, backend),
    )
    found = [x.tolist() for x in arrays]
    for options in {"generations": 10}, {"generations": 1, "local_search": "anneal"}:
        solved = tj.solve(shop, **options, device=device, backend=backend)
        found += [solved.backend == backend, solved.schedule, solved.runs[0].evaluations]
    return found


def agreement(name: str, device: str, backend: str) -> str:
    return "equal" if results(name, device, backend) == results(name, "cpu", "jax") else WRONG


def decoding(shop: tj.Instance, size: int, device: str, backend: str) -> str:
    given = on(device, shop, random_students(size, shop.shape))
    return rate(size, partial(tj.decode.makespan, *given, backend))


def solving(shop: tj.Instance, size: int, device: str, backend: str) -> str:
    solve = partial(tj.solve, shop, population=size, generations=GENERATIONS)
    seconds = min(solve(device=device, backend=backend).seconds["solve"] for _ in range(2))
    return f"{size * (1 + 2 * GENERATIONS) / seconds:,.0f}"


def annealing(jobs: int, machines: int, device: str, backend: str) -> str:
    """Random shops, each with one random student."""
    keys = jax.random.split(jax.random.key(0), SHOPS)
    shops = jax.vmap(lambda key: tj.Instance.random(key, jobs, machines))(keys)
    given = on(device, keys, shops, random_students(SHOPS, (machines, jobs)))
    anneal = jax.jit(jax.vmap(partial(tj.anneal, sweeps=SWEEPS, backend=backend)))
    with jax.default_device(jax.devices(device)[0]):
        return rate(SHOPS, partial(anneal, *given), rounds=1)


def simulating(shop: tj.Instance, device: str, backend: str) -> str:
    given = on(device, shop, random_students(PLANS, shop.shape), random_factors(shop, SCENARIOS))
    return rate(PLANS * SCENARIOS, partial(tj.simulate.ends, *given, backend))


def searching(shop: tj.Instance, device: str, backend: str) -> str:
    solved = tj.solve(
        shop, local_search="anneal", time_limit=SOLVE_SECONDS, device=device, backend=backend
    )
    return f"{solved.makespan:,} ({solved.settings['population']:,})"


def measures(name: str, sizes: list[int]) -> Iterator[tuple[str, Measure]]:
    """The rows of the table. Those that say most come first."""
    shop = tj.load(name)
    yield "Results, against JAX on the CPU", partial(agreement, name)
    yield f"Makespan after {SOLVE_SECONDS} s of `anneal` (students)", partial(searching, shop)
    yield f"Simulations a second, {PLANS} x {SCENARIOS}", partial(simulating, shop)
    for jobs, machines in (10, 10), (20, 15):
        label = f"Shops of {jobs} x {machines} annealed a second, {SWEEPS} sweeps"
        yield label, partial(annealing, jobs, machines)
    for size in sizes:
        yield f"Decodes a second, {size:,} students", partial(decoding, shop, size)
    for size in sizes:
        yield f"Candidates a second in `solve`, {size:,} students", partial(solving, shop, size)


def main() -> None:
    began = time.monotonic()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance", nargs="?", default="abz7")
    sizes = [64, 512, 4096, 32768][: 3 + bool(backends.cuda_devices())]
    parser.add_argument("--sizes", type=int, nargs="+", default=sizes)
    options = parser.parse_args()
    cells = []

    def cell(measure: Measure, contender: Contender) -> str:
        cells.append(measure(*contender) if time.monotonic() - began < LAST_START else "no time")
        return cells[-1]

    print(hardware())
    table(
        [options.instance, *(f"{device.upper()}, `{backend}`" for device, backend in contenders())],
        (
            [label, *(cell(measure, x) for x in contenders())]
            for label, measure in measures(options.instance, options.sizes)
        ),
    )
    sys.exit(WRONG in cells)


if __name__ == "__main__":
    main()
