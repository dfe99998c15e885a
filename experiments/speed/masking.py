"""What Change Verification saves in the wall time of `solve`, compiling apart.

The modes take turns on the same seeds, until each has had a second or more; that is one round.
The table has the median of the rounds. A slow spell of the machine then hits all modes alike.
"""

import argparse
from statistics import median

import tlbo_jax as tj
from experiments.measure import hardware, table

MODES = "none", "sequence", "schedule"


def compare(name: str, runs: int, options: argparse.Namespace) -> list[object]:
    shop, rounds = tj.load(name), []
    candidates, skipped, seed = 0, dict.fromkeys(MODES, 0), 0
    for _ in range(options.rounds):
        seconds = dict.fromkeys(MODES, 0.0)
        while min(seconds.values()) < 1:
            settings = {"runs": runs, "generations": options.generations, "seed": seed}
            first = seed // runs % len(MODES)
            results = {
                mode: tj.solve(shop, verify=mode, backend=options.backend, **settings)
                for mode in MODES[first:] + MODES[:first]
            }
            for mode, result in results.items():
                assert result.schedule == results["none"].schedule
                seconds[mode] += result.seconds["solve"]
                skipped[mode] += sum(run.skipped for run in result.runs)
            candidates += sum(run.candidates for run in results["none"].runs)
            seed += runs
        rounds.append(seconds)
    each = sum(x["none"] for x in rounds) / seed
    row: list[object] = [name, runs, f"{1000 * each:.0f}"]
    for mode in MODES[1:]:
        saved = median(1 - x[mode] / x["none"] for x in rounds)
        row += f"{skipped[mode] / candidates:.1%}", f"{saved:.1%}"
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", default=["ft06", "la06", "la16", "orb05", "abz7", "swv16"]
    )
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--runs", type=int, nargs="+", default=[1, 20])
    parser.add_argument("--generations", type=int, default=300)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    print(hardware())
    header = "instance", "runs", "`none`, ms a run"
    table(
        [*header, "`sequence`: skipped", "time saved", "`schedule`: skipped", "time saved"],
        (compare(name, runs, options) for runs in options.runs for name in options.names),
    )


if __name__ == "__main__":
    main()
