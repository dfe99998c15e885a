"""Whether a class that fills a GPU finds better schedules than a small one. It needs no GPU."""

import argparse
from statistics import mean

import numpy as np

import tlbo_jax as tj
from experiments.measure import table
from tlbo_jax.search.annealing import Annealing
from tlbo_jax.search.interface import Stage

SMALL, LARGE = 128, 2048


def search_of(sweeps: int) -> str:
    """Registers an annealing that gives each candidate so many sweeps, and returns its name."""

    class Fixed(Annealing):
        def stage(self, *arguments: object) -> Stage:
            return super().stage(*arguments)._replace(sweeps=np.int32(sweeps))

    name = f"anneal-{sweeps}"
    tj.problems.LOCAL_SEARCHES.setdefault(name, Fixed)
    return name


def gap(shop: tj.Instance, size: int, sweeps: int, generations: int, runs: int) -> float:
    """The mean over the runs, in percent above the best known makespan."""
    search = search_of(sweeps)
    result = tj.solve(
        shop, local_search=search, population=size, generations=generations, runs=runs
    )
    return 100 * (mean(run.makespan for run in result.runs) / shop.best_known - 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["abz7", "abz8", "swv01", "ta11"])
    parser.add_argument("--sweeps", type=int, default=12)
    parser.add_argument("--generations", type=int, default=15)
    parser.add_argument("--runs", type=int, default=4)
    options = parser.parse_args()
    cases = [(SMALL, options.sweeps), (SMALL, 2 * options.sweeps), (LARGE, options.sweeps)]

    def row(name: str) -> list[str]:
        gaps = (gap(tj.load(name), *x, options.generations, options.runs) for x in cases)
        return [name, *(f"{x:.2f}%" for x in gaps)]

    header = (f"{size:,} students, {sweeps} sweeps" for size, sweeps in cases)
    table(["shop", *header], map(row, options.names))


if __name__ == "__main__":
    main()
