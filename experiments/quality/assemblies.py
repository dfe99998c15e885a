"""How many small assemblies `best=True` solves to the optimum that CP-SAT proves."""

import argparse
from itertools import compress

import tlbo_jax as tj
from experiments import generated
from experiments.measure import hardware, table
from experiments.quality.general import cp_sat, value_of

PARTS = "dates", "midway", "alternatives", "waits", "releases"  # a seed's bits choose among them
JOBS, MACHINES, PROOF_SECONDS = 8, 4, 20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shops", type=int, default=64, help="each 32 have every mix of parts")
    parser.add_argument("--seconds", type=float, default=1)
    options = parser.parse_args()
    print(hardware())
    met: dict[str, list[bool]] = {"makespan": [], "tardiness": []}
    for seed in range(options.shops):
        parts = ["predecessors", *compress(PARTS, (seed >> x & 1 for x in range(len(PARTS))))]
        shop = generated.generated(seed, JOBS, MACHINES, parts)
        objective = "tardiness" if shop.dates else "makespan"
        schedule, proven = cp_sat(shop, PROOF_SECONDS)
        if not proven:
            print(f"seed {seed} is left out: CP-SAT has no proof after {PROOF_SECONDS} s")
            continue
        result = tj.solve(shop, best=True, objective=objective, time_limit=options.seconds)
        optimum, ours = value_of(shop, schedule), value_of(shop, result.schedule)
        assert ours >= optimum, f"seed {seed}: CP-SAT's model forbids a valid schedule"
        met[objective].append(ours == optimum)
        print(f"seed {seed} ({', '.join(parts)}): {ours}, optimum {optimum}", flush=True)
    table(["objective", "proven", "met"], ([name, len(x), sum(x)] for name, x in met.items()))


if __name__ == "__main__":
    main()
