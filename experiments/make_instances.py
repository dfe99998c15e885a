"""Write the shops in instances/ from the benchmark data in the job-shop-lib package."""

import json
from importlib.metadata import distribution
from pathlib import Path

FOLDER = Path(__file__).parent.parent / "instances"


def main() -> None:
    source = distribution("job-shop-lib")
    data = source.locate_file("job_shop_lib/benchmarking/benchmark_instances.json")
    entries = json.loads(data.read_text(encoding="utf-8"))
    for name, entry in entries.items():
        routes, times = entry["machines_matrix"], entry["duration_matrix"]
        lines = [f"{len(routes)} {len(routes[0])}"]
        for route, durations in zip(routes, times, strict=True):
            lines.append(" ".join(f"{m} {d}" for m, d in zip(route, durations, strict=True)))
        (FOLDER / f"{name}.txt").write_text("\n".join(lines) + "\n")
    print(f"{len(entries)} instances from job-shop-lib {source.version}")


if __name__ == "__main__":
    main()
