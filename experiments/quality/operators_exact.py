"""`--best` on small shops with operators and every other feature, beside their exact optima.

The shops and the optima come from the oracle in tests/support, which also checks each schedule
minute by minute.
"""

import argparse
import sys
from pathlib import Path

from experiments.measure import table

sys.path.append(str(Path(__file__).parents[2] / "tests" / "support"))

from staffed_oracle import OBJECTIVES
from staffed_trials import trial


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shops", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first shop")
    parser.add_argument("--generations", type=int, default=2)
    options = parser.parse_args()
    trials = []
    for seed in range(options.first, options.first + options.shops):
        objective, found, best = latest = trial(seed, best=True, generations=options.generations)
        trials.append(latest)
        if found != best:
            print(f"seed {seed}, {objective} and makespan: {found}, not {best}", flush=True)
    rows = []
    for objective in *OBJECTIVES, "all":
        own = [x for x in trials if objective in (x.objective, "all")]
        optimal = sum(x.found[0] == x.best[0] for x in own)
        rows.append([objective, len(own), optimal, sum(x.found == x.best for x in own)])
    table(["objective", "shops", "optimal", "also in the makespan"], rows)


if __name__ == "__main__":
    main()
