"""What the experiments share: side-by-side timing, tables, and results that survive a restart."""

import csv
import os
import platform
import re
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any

import jax

RESULTS = Path(__file__).parent / "results"


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    cpu = model[1] if model else platform.machine()
    device = jax.devices()[0].device_kind
    return f"{cpu}, {os.cpu_count()} cores; device {device}; JAX {jax.__version__}"


def timings(
    contenders: dict[Any, Callable[[], Any]], rounds: int, warm_up: bool = True
) -> dict[Any, list[float]]:
    """Seconds in each round, after a warm-up. Taking turns spreads the machine's noise."""
    seconds: dict[Any, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds + warm_up):
        for name, contender in contenders.items():
            began = time.perf_counter()
            jax.block_until_ready(contender())
            seconds[name].append(time.perf_counter() - began)
    return {name: times[-rounds:] for name, times in seconds.items()}


def in_turns(
    contenders: dict[Any, Callable[[], Any]], rounds: int = 5, warm_up: bool = True
) -> dict[Any, float]:
    """Median seconds."""
    return {name: median(times) for name, times in timings(contenders, rounds, warm_up).items()}


@contextmanager
def threads(count: int) -> Iterator[None]:
    os.environ["TLBO_JAX_THREADS"] = str(count)
    try:
        yield
    finally:
        del os.environ["TLBO_JAX_THREADS"]


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Markdown, a row at a time."""
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


class Log:
    """Rows in a CSV file. A row that is there already is not measured again."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.rows = list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []

    def find(self, **key: Any) -> dict[str, str] | None:
        return next((x for x in self.rows if all(x[k] == str(v) for k, v in key.items())), None)

    def add(self, **row: Any) -> None:
        self.rows.append({name: str(value) for name, value in row.items()})
        self.path.parent.mkdir(parents=True, exist_ok=True)
        draft = self.path.with_suffix(".tmp")
        with draft.open("w", newline="") as file:
            writer = csv.DictWriter(file, self.rows[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(self.rows)
        draft.replace(self.path)
