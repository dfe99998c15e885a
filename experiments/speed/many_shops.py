"""`solve_all` against a loop of `solve`, on random shops. Compiling is left out of both.

With --cold, it times one first call of `solve_all` instead, with its compiling.
"""

import argparse
import time
from collections.abc import Callable
from statistics import fmean
from typing import Any
from unittest import mock

import jax

import tlbo_jax as tj
from experiments.measure import hardware, table
from tlbo_jax.solving import store

SETTINGS: list[dict[str, Any]] = [
    {},
    {"local_search": "anneal", "generations": 0},
    {"best": True, "generations": 0, "population": 2},
    {"best": True, "generations": 0},
    {"best": True, "time_limit": 0.003},
    {"best": True, "time_limit": 0.01},
    {"best": True, "time_limit": 0.03},
]


def timed(solve: Callable[[], list[tj.Result]]) -> tuple[float, float]:
    began = time.perf_counter()
    results = solve()
    return time.perf_counter() - began, fmean(result.makespan for result in results)


def row(shops: list[tj.Instance], each: dict[str, Any]) -> list[str]:
    """A time limit is for each shop, so `solve_all` gets that of all."""
    limit = each.get("time_limit")
    whole = each | {"time_limit": limit and limit * len(shops)}
    tj.solve(shops[0], **each)
    tj.solve_all(shops, **whole, callback=lambda _: True)
    looped = timed(lambda: [tj.solve(shop, **each) for shop in shops])
    together = timed(lambda: tj.solve_all(shops, **whole))
    assert limit or looped[1] == together[1]
    return [
        ", ".join(f"`{name}={value!r}`" for name, value in each.items()) or "the defaults",
        *(f"{x:.1f}" for x in (*looped, *together)),
        f"{looped[0] / together[0]:.1f}",
    ]


def cold_row(shops: list[tj.Instance], best: bool, seconds: float) -> list[str]:
    """The programs that earlier processes have stored are not used."""
    with mock.patch.object(store, "stored", side_effect=lambda _, make: make()) as compilations:
        took, makespan = timed(lambda: tj.solve_all(shops, best=best, time_limit=seconds))
    return [str(best), str(compilations.call_count), f"{took:.1f}", f"{makespan:.1f}"]


def random_shops(count: int, jobs: int, machines: int, alternatives: int) -> list[tj.Instance]:
    """Flexible ones are made again from their arrays, so that their students differ in size."""
    keys = jax.random.split(jax.random.key(0), count)
    stack = jax.vmap(lambda key: tj.Instance.random(key, jobs, machines, alternatives))(keys)
    shops = list(jax.device_get(stack))
    return [tj.Instance.from_arrays(*x.alternatives) if x.general else x for x in shops]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shops", type=int, default=1000)
    parser.add_argument("--size", type=int, nargs=2, default=[10, 10], help="jobs and machines")
    parser.add_argument("--alternatives", type=int, default=1, help="the most of an operation")
    parser.add_argument("--cold", type=float, metavar="SECONDS", help="that call's time limit")
    options = parser.parse_args()
    shops = random_shops(options.shops, *options.size, options.alternatives)
    print(hardware())
    if options.cold is not None:
        rows = (cold_row(shops, best, options.cold) for best in (False, True))
        table(("`best`", "compilations", "`solve_all`, s", "mean makespan"), rows)
        return
    header = "options", "loop, s", "mean makespan", "`solve_all`, s", "mean makespan", "ratio"
    table(header, (row(shops, each) for each in SETTINGS))


if __name__ == "__main__":
    main()
