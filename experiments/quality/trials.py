"""`--local-search anneal` on flexible shops, with and without the native kernels, beside tabu."""

import argparse
from pathlib import Path

import tlbo_jax as tj
from experiments.measure import hardware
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


if __name__ == "__main__":
    main()
