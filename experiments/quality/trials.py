"""`--local-search anneal` on flexible shops, with and without the native kernels, beside tabu."""

import argparse
from pathlib import Path

import tlbo_jax as tj
from experiments.generated import PARTS, generated
from experiments.measure import hardware, table
from experiments.quality import published

SHOPS = [name for name in published.PUBLISHED if name.startswith("mk")]
SOLVERS = {
    "anneal": {"local_search": "anneal"},
    "anneal, JAX alone": {"local_search": "anneal", "backend": "jax"},
    "tabu": {"local_search": "tabu"},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, required=True, help="with Brandimarte's shops")
    parser.add_argument("--seconds", type=float, default=10)
    flags = parser.parse_args()
    print(hardware())
    rows = {}
    for name in SHOPS:
        shop = published.load(name, flags.folder)
        best = published.best_known(name).value
        budget = {"time_limit": flags.seconds, "target": best}
        rows[name] = [best, *(tj.solve(shop, **budget, **x).makespan for x in SOLVERS.values())]
    published.compare(list(SOLVERS), rows)

    def row(jobs: int) -> list[str]:
        shop = generated(0, jobs, 10, PARTS)
        options = {"objective": "tardiness", "time_limit": flags.seconds}
        values = (tj.solve(shop, **options, **x).objective["value"] for x in SOLVERS.values())
        return [f"{jobs} x 10", *(f"{value:,}" for value in values)]

    table(["tardiness", *SOLVERS], map(row, (20, 200)))


if __name__ == "__main__":
    main()
