"""What Change Verification and the screen save on a GPU, with a class that fills it."""

import argparse
from collections.abc import Iterator
from functools import partial
from statistics import median

import tlbo_jax as tj
from experiments.measure import hardware, table

CASES = ("ft06", None), ("abz7", None), ("ft06", 0.1), ("abz7", 0.1)  # shop and spread
ROUNDS = 3


def rows(name: str, spread: float | None, **options: object) -> Iterator[list[str]]:
    """The modes take turns, and each has the median of its times."""
    solve = partial(tj.solve, tj.load(name), spread=spread, **options)
    modes = ["none", "sequence", *["screen"] * bool(spread)]
    rounds = [{mode: solve(verify=mode) for mode in modes} for _ in range(ROUNDS)]
    seconds = {mode: median(x[mode].seconds["solve"] for x in rounds) for mode in modes}
    for mode in modes[1:]:
        result = rounds[0][mode]
        assert result.schedule == rounds[0]["none"].schedule
        skipped = result.runs[0].skipped / result.runs[0].candidates
        saved = 1 - seconds[mode] / seconds["none"]
        figures = f"{1000 * seconds['none']:.0f}", f"{skipped:.0%}", f"{saved:.0%}"
        yield [name, f"{spread:.0%}" if spread else "none", f"`{mode}`", *figures]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--population", type=int, default=4096)
    parser.add_argument("--generations", type=int, default=300)
    parser.add_argument("--device", default="gpu")
    options = vars(parser.parse_args())
    print(hardware())
    header = ["shop", "spread", "verify", "`none`, ms", "skipped", "time saved"]
    table(header, (row for case in CASES for row in rows(*case, **options)))


if __name__ == "__main__":
    main()
