"""What a user gets from `--best --prove 30` on Lawrence's 40 shops, whose optima are known.

Results are kept as they come, so an interrupted run resumes. Delete them to measure again.
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path

from experiments.measure import RESULTS, Log, hardware, table

LAWRENCE = [f"la{number:02}" for number in range(1, 41)]


def measured(name: str, seconds: float) -> dict[str, object]:
    """Runs the command in a process of its own."""
    flags = name, "--best", "--prove", str(seconds), "--json"
    began = time.perf_counter()
    result = json.loads(subprocess.check_output([sys.executable, "-m", "tlbo_jax.run", *flags]))
    proof = result["proof"]
    return {
        "best_known": result["instance"]["best_known"],
        "searched": proof["improved_from"] or result["makespan"],
        "makespan": result["makespan"],
        "simple_bound": result["instance"]["lower_bound"],
        "lower_bound": proof["lower_bound"],
        "optimal": int(result["optimal"]),
        "proof_seconds": f"{proof['seconds']:.1f}",
        "all_seconds": f"{time.perf_counter() - began:.1f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", default=LAWRENCE, metavar="INSTANCE", help="other bundled shops")
    add("--seconds", type=float, default=30, help="for each proof")
    add("--results", type=Path, default=RESULTS, help="the folder for proofs.csv")
    options = parser.parse_args()
    print(hardware())
    log = Log(options.results / "proofs.csv")
    rows = []
    for name in options.only:
        key = {"instance": name, "limit": f"{options.seconds:g}"}
        if not log.find(**key):
            log.add(**key, **measured(name, options.seconds))
        rows.append(log.find(**key))

    needed = [row for row in rows if row["searched"] != row["simple_bound"]]
    shown = "instance", "best_known", "searched", "makespan", "lower_bound", "proof_seconds"
    table(shown, ([row[column] for column in shown] for row in needed))
    optimal = sum(int(row["optimal"]) for row in rows)
    print(f"{optimal} of {len(rows)} are optimal; {len(rows) - len(needed)} needed no CP-SAT")
    if wrong := [x["instance"] for x in rows if int(x["lower_bound"]) > int(x["best_known"])]:
        sys.exit(f"the bound exceeds a known schedule on {', '.join(wrong)}")
    print("no bound exceeds a known schedule")


if __name__ == "__main__":
    main()
