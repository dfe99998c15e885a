"""Tables 2 and 3 of the paper beside ours: 20 instances, 20 runs, 300 generations.

Results are kept as they come, so an interrupted run resumes. Delete them to measure again.
"""

import argparse
from pathlib import Path
from statistics import correlation, fmean

import numpy as np
from measure import RESULTS, Log, hardware, table

import tlbo_jax as tj

PAPER = {row["instance"]: row for row in Log(Path(__file__).with_name("paper_tables.csv")).rows}
GENERATIONS, WINDOW = 300, 10
# (verify, step, runs). The other readings of r are a side question, and get fewer runs.
FULL = [
    ("none", "machine", 20),
    ("sequence", "machine", 20),
    ("schedule", "machine", 20),
    ("sequence", "scalar", 4),
    ("sequence", "element", 4),
]
QUICK = [("none", "machine", 3), ("sequence", "machine", 3)]


def measure(log: Log, name: str, verify: str, step: str, runs: int, backend: str) -> dict[str, str]:
    key = {"instance": name, "verify": verify, "step": step, "runs": runs}
    if not log.find(**key):
        result = tj.solve(
            tj.load(name),
            runs=runs,
            generations=GENERATIONS,
            verify=verify,
            step=step,
            backend=backend,
        )
        shares = np.mean(
            [x.history["skipped"] / x.history["candidates"] for x in result.runs], axis=0
        )
        log.add(
            **key,
            mean=round(fmean(run.makespan for run in result.runs), 2),
            best=result.makespan,
            **{
                x: round(fmean(getattr(run, x) for run in result.runs), 1)
                for x in ("candidates", "evaluations", "decoded")
            },
            unmoved=round(fmean(run.history["unmoved"].sum() for run in result.runs), 1),
            backend=result.backend,
            seconds=round(result.seconds["solve"], 3),
            skipped_by_window=" ".join(
                f"{x:.4f}" for x in shares[1:].reshape(-1, WINDOW).mean(axis=1)
            ),
        )
    return log.find(**key)


def skipped(row: dict[str, str]) -> float:
    return 1 - float(row["evaluations"]) / float(row["candidates"])


def paper_skipped(name: str) -> float:
    return 1 - int(PAPER[name]["verified_calls"]) / int(PAPER[name]["basic_calls"])


def offset(row: dict[str, str]) -> float:
    """Against the mean of the paper's two columns, which are samples of one algorithm."""
    paper = PAPER[row["instance"]]
    return float(row["mean"]) / fmean(float(paper[x]) for x in ("basic_mean", "verified_mean")) - 1


def report(modes: dict[tuple[str, str, int], list[dict[str, str]]]) -> None:
    main_modes = {verify: rows for (verify, step, _), rows in modes.items() if step == "machine"}
    makespans, calls = [], []
    for basic, *verified in zip(*main_modes.values(), strict=True):
        name, paper = basic["instance"], PAPER[basic["instance"]]
        assert all(row["mean"] == basic["mean"] for row in verified), "verification must be exact"
        theirs = (f"{paper['basic_' + x]} / {paper['verified_' + x]}" for x in ("mean", "best"))
        makespans.append([name, *theirs, basic["mean"], basic["best"], f"{offset(basic):+.1%}"])
        counts = (f"{float(x['evaluations']):.0f} ({skipped(x):.1%})" for x in verified)
        their_count = f"{paper['verified_calls']} ({paper_skipped(name):.1%})"
        calls.append(
            [name, paper["basic_calls"], f"{float(basic['evaluations']):.0f}", their_count, *counts]
        )
    table(
        ["instance", "paper mean", "paper best", "our mean", "our best", "mean against paper"],
        makespans,
    )
    table(
        [
            "instance",
            "paper basic",
            "`none`",
            "paper verified",
            *(f"`{x}`" for x in list(main_modes)[1:]),
        ],
        calls,
    )
    summary = []
    for (verify, step, runs), rows in modes.items():
        offsets, shares = list(map(offset, rows)), list(map(skipped, rows))
        theirs = [paper_skipped(row["instance"]) for row in rows]
        agreement = f"{correlation(shares, theirs):.2f}" if len(set(shares)) > 2 else ""
        unmoved = fmean(float(row["unmoved"]) / float(row["candidates"]) for row in rows)
        seconds = sum(float(row["seconds"]) for row in rows)
        summary.append(
            [
                verify,
                step,
                runs,
                f"{fmean(offsets):+.1%}",
                f"{max(offsets, key=abs):+.1%}",
                f"{fmean(shares):.1%}",
                f"{unmoved:.1%}",
                f"{fmean(shares) - unmoved:.2%}",
                agreement,
                f"{seconds:.0f}",
            ]
        )
    table(
        [
            "verify",
            "step",
            "runs",
            "makespan, mean",
            "furthest off",
            "skipped",
            "unmoved",
            "moved",
            "correlation with paper",
            "seconds",
        ],
        summary,
    )


def plot(modes: dict[tuple[str, str, int], list[dict[str, str]]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((8, 4), layout="constrained")
    axes = figure.subplots()
    for (verify, step, _), rows in modes.items():
        if verify != "none":
            shares = np.array([row["skipped_by_window"].split() for row in rows], float).mean(
                axis=0
            )
            axes.plot(
                np.arange(WINDOW / 2, GENERATIONS, WINDOW),
                100 * shares,
                label=f"--verify {verify} --step {step}",
            )
    axes.set(xlabel="generation", ylabel="candidates skipped, % (mean over instances)", ylim=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="ft06 alone, 3 runs, no plot")
    parser.add_argument("--backend", default="auto", help="changes the seconds, and no result")
    parser.add_argument("--results", type=Path, default=RESULTS, help="the folder for paper.csv")
    options = parser.parse_args()
    print(hardware())
    log, names = Log(options.results / "paper.csv"), ["ft06"] if options.quick else PAPER
    modes = {
        mode: [measure(log, name, *mode, options.backend) for name in names]
        for mode in (QUICK if options.quick else FULL)
    }
    report(modes)
    if not options.quick:
        plot(modes, options.results / "skipped.png")


if __name__ == "__main__":
    main()
