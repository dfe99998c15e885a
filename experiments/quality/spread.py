"""Planning for durations that vary by 30%, beside planning on paper and beside padding.

Every plan is judged by its mean in the same fresh scenarios, which no search has seen.
"""

import argparse
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import jax
import numpy as np

import tlbo_jax as tj
from experiments.generated import singer_pinedo
from experiments.measure import hardware, table
from tlbo_jax import problems
from tlbo_jax.shop.instance import as_general

SPREAD = 0.3
SECONDS = 10
PADDINGS = 0.1, 0.2, 0.3, 0.4
LAWRENCE = {
    "la16": 1.6,
    "la19": 1.6,
    "la21": 1.6,
    "la24": 1.9,
    "la26": 2.2,
    "la29": 2.2,
    "la36": 1.6,
    "la40": 1.9,
}
TAILLARD = "ta41", "ta51", "ta61"


def padded(shop: tj.Instance, share: float) -> tj.Instance:
    """Makes every operation that much longer, on each of its machines."""
    if not share:
        return shop
    if shop.general:
        extras = np.round(shop.general.extras * (1 + share)).astype(np.int32)
        shop = replace(shop, general=shop.general._replace(extras=extras))
    return shop.with_durations(shop.durations * (1 + share))


def queues_of(result: tj.Result) -> np.ndarray:
    """Gives a general shop's student, which keeps its queues whatever the durations are."""
    return problems.named("general").student(as_general(result.instance), result.schedule)


def means(shop: tj.Instance, objective: str, students: list[np.ndarray], seed: int) -> np.ndarray:
    factors = tj.simulate.factors(jax.random.key(seed), shop, 5000, SPREAD)
    mean = tj.simulate.objective(as_general(shop), factors, objective)
    return np.array([mean(student) for student in students])


def rivals(shop: tj.Instance, objective: str) -> tuple[np.ndarray, np.ndarray, float]:
    """Gives the plan on paper, the best of the paddings that share the time, and its padding."""

    def planned(share: float, seconds: float) -> np.ndarray:
        return queues_of(
            tj.solve(padded(shop, share), objective=objective, best=True, time_limit=seconds)
        )

    plans = [planned(share, SECONDS / len(PADDINGS)) for share in PADDINGS]
    best = means(shop, objective, plans, seed=100).argmin()
    return planned(0, SECONDS), plans[best], PADDINGS[best]


def compare(shops: Iterable[tuple[str, tj.Instance]], objective: str) -> None:
    gains = []

    def row(name: str, shop: tj.Instance) -> list[str]:
        on_paper, by_padding, padding = rivals(shop, objective)
        result = tj.solve(shop, objective=objective, best=True, spread=SPREAD, time_limit=SECONDS)
        *others, ours = found = means(
            shop, objective, [on_paper, by_padding, queues_of(result)], 101
        )
        gains.append([ours / other - 1 for other in others])
        figures = [f"{mean:,.0f}" for mean in found]
        figures[1] += f" ({padding:.0%})"
        return [name, *figures, *(f"{gain:+.1%}" for gain in gains[-1])]

    header = [f"mean {objective}", "on paper", "padded", "with the spread", "to paper", "to padded"]
    table(header, (row(name, shop) for name, shop in shops))
    to_paper, to_padded = map(fmean, zip(*gains, strict=True))
    print(
        f"on average {to_paper:+.1%} to the plan on paper, {to_padded:+.1%} to the best padding\n"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("objective", choices=("tardiness", "makespan"))
    parser.add_argument("files", nargs="*", type=Path, help="shops of your own, in place of ours")
    flags = parser.parse_args()
    print(hardware())
    if flags.files:
        shops = [(path.stem, tj.load(path)) for path in flags.files]
    elif flags.objective == "tardiness":
        shops = [(f"{x} at {y}", singer_pinedo(tj.load(x), y)) for x, y in LAWRENCE.items()]
    else:
        shops = [(name, tj.load(name)) for name in TAILLARD]
    compare(shops, flags.objective)


if __name__ == "__main__":
    main()
