"""The best published values, their instances' files, and the table that compares with them."""

import math
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import tlbo_jax as tj
from experiments.measure import Log, table
from tlbo_jax.shop import catalog

PUBLISHED = {x["instance"]: x for x in Log(Path(__file__).with_name("published.csv")).rows}
# These sources have the results of only a few solvers, and others may well know better values.
BASELINES = {"dev2points", "PyJobShop"}


class Best(NamedTuple):
    value: int
    source: str
    date: str

    def is_record(self, value: float) -> bool:
        """A tie is no record, and neither is beating a baseline."""
        return value < self.value and self.source not in BASELINES


def best_known(name: str) -> Best:
    if row := PUBLISHED.get(name):
        return Best(int(row["best_known"]), row["source"], row["date"])
    return Best(catalog.entries()[name].best_known, "JobShopLib and ScheduleOpt", "2026-08")


def load(name: str, folder: Path | None) -> tj.Instance:
    """A name may begin with the folder that its file must be in, as hybrid/60 does."""
    if name in catalog.entries():
        return tj.load(catalog.folder() / f"{name}.txt")
    if name not in PUBLISHED:
        raise SystemExit(f"{name} is neither bundled nor in published.csv")
    files = folder.resolve().rglob("*.txt*") if folder else ()
    found = [x for x in files if x.match(f"{name}.txt") or x.match(f"{name}.txt.gz")]
    if len(found) != 1:
        raise SystemExit(
            f"found {len(found)} files {name}.txt or {name}.txt.gz; give a --folder with exactly "
            f"one (experiments/README.md)"
        )
    return tj.load(found[0])


def compare(solvers: Sequence[str], rows: dict[str, list[float]], by_claim: bool = False) -> None:
    """Each row has the best known value, then the solvers'. A best of 0 has no gap, but counts."""

    def summary(title: str, names: Sequence[str]) -> list[list[str]]:
        gaps, counts = [f"mean gap{title}", ""], [f"better/equal/worse{title}", ""]
        for column in range(1, len(solvers) + 1):
            pairs = [(rows[x][column], rows[x][0]) for x in names]
            ratios = [x / best - 1 for x, best in pairs if best > 0 and math.isfinite(x)]
            gaps.append(f"{fmean(ratios):.2%} on {len(ratios)}" if ratios else "")
            tally = zip(*((x < best, x == best, x > best) for x, best in pairs), strict=True)
            counts.append("/".join(str(sum(x)) for x in tally))
        return [gaps, counts] if names else []

    cells = [
        [name, *(f"{x:.7g}" if math.isfinite(x) else "none" for x in row)]
        for name, row in rows.items()
    ]
    cells += summary("", list(rows))
    for title, claim in [(", claimed optimal", "1"), (", the others", "0")] * by_claim:
        cells += summary(title, [x for x in rows if PUBLISHED[x]["optimal"] == claim])
    table(["instance", "best known", *solvers], cells)
