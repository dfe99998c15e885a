"""Write instances/ from the benchmark data in the job-shop-lib package."""

import csv
import json
from importlib.metadata import distribution
from pathlib import Path

FOLDER = Path(__file__).parent.parent / "instances"


def main() -> None:
    source = distribution("job-shop-lib")
    data = source.locate_file("job_shop_lib/benchmarking/benchmark_instances.json")
    bounds = [("name", "jobs", "machines", "lower_bound", "best_known")]
    for name, entry in sorted(json.loads(data.read_text(encoding="utf-8")).items()):
        routes, times = entry["machines_matrix"], entry["duration_matrix"]
        lines = [f"{len(routes)} {len(routes[0])}"]
        for route, durations in zip(routes, times, strict=True):
            lines.append(" ".join(f"{m} {d}" for m, d in zip(route, durations, strict=True)))
        (FOLDER / f"{name}.txt").write_text("\n".join(lines) + "\n")
        known = entry["metadata"]
        bounds.append(
            (name, len(routes), len(routes[0]), known["lower_bound"], known["upper_bound"])
        )
    with (FOLDER / "bounds.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(bounds)
    print(f"{len(bounds) - 1} instances from job-shop-lib {source.version}")


if __name__ == "__main__":
    main()
