"""What a GPU's annealing finds in a given time, beside the searches of the same machine's CPU."""

import argparse
from collections.abc import Callable, Iterable, Iterator
from statistics import fmean
from typing import Any

import tlbo_jax as tj
from experiments.generated import singer_pinedo
from experiments.measure import hardware, table, threads
from experiments.quality import spread
from tlbo_jax import native

SHOPS = "abz7", "swv05", "yn1", "ta21", "ta41", "ta61"
SPREAD_SHOPS = "la21", "la29", "la40"


def solvers() -> dict[str, tuple[int, dict[str, str]]]:
    """Each has so many of the CPU's cores, and these options."""
    cores = native.cores()
    return {
        "`anneal`, GPU": (cores, {"local_search": "anneal", "device": "gpu"}),
        f"`anneal`, {cores} cores": (cores, {"local_search": "anneal", "device": "cpu"}),
        f"`tabu`, {cores} cores": (cores, {"local_search": "tabu"}),
        "`tabu`, 2 cores": (2, {"local_search": "tabu"}),
    }


def judged(shop: tj.Instance, judge: Callable[[tj.Result], float], **task: Any) -> Iterator[float]:
    for cores, options in solvers().values():
        with threads(cores):
            result = tj.solve(shop, **task, **options)
        assert not result.schedule.faults(shop)
        yield judge(result)


def makespans(names: Iterable[str], **task: Any) -> None:
    def rows() -> Iterator[list[Any]]:
        gaps = []
        for shop in map(tj.load, names):
            found = list(judged(shop, lambda result: result.makespan, **task))
            gaps.append([x / shop.best_known - 1 for x in found])
            yield [shop.name, shop.best_known, *found]
        yield ["mean gap", "", *(f"{fmean(x):.2%}" for x in zip(*gaps, strict=True))]

    table(["makespan", "best known", *solvers()], rows())


def mean_tardiness(names: Iterable[str], **task: Any) -> None:
    """Every plan is judged in the same fresh scenarios."""

    def judge(result: tj.Result) -> float:
        return spread.means(result.instance, "tardiness", [spread.queues_of(result)], seed=101)[0]

    def row(name: str) -> list[str]:
        shop = singer_pinedo(tj.load(name), spread.LAWRENCE[name])
        found = judged(shop, judge, objective="tardiness", spread=spread.SPREAD, **task)
        return [name, *(f"{x:,.0f}" for x in found)]

    table(["mean tardiness", *solvers()], map(row, names))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("makespan", "spread"))
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seconds", type=float, default=5)
    parser.add_argument("--seed", type=int, default=0)
    flags = parser.parse_args()
    print(hardware())
    task = {"time_limit": flags.seconds, "seed": flags.seed}
    if flags.part == "makespan":
        makespans(flags.names or SHOPS, **task)
    else:
        mean_tardiness(flags.names or SPREAD_SHOPS, **task)


if __name__ == "__main__":
    main()
