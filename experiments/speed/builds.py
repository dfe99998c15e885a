"""This installation beside another version or another build of the kernels, in turns.

Every task has a fixed seed and a fixed amount of work. Only a search may differ in its result, and
only between versions.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from experiments.measure import hardware, table

WORKER = """
import json, sys, time
import jax, numpy as np, tlbo_jax as tj

def decode(name, batches, backend="native"):
    shop = tj.load(name)
    given = jax.device_put((shop, np.random.default_rng(0).random((1024, *shop.shape), "f4")))
    total, began = int(tj.decode.makespan(*given, backend).sum()), time.perf_counter()
    for _ in range(batches):
        tj.decode.makespan(*given, backend).block_until_ready()
    return time.perf_counter() - began, total

def solve(name, **options):
    shop = tj.load(name)
    if options.get("problem") == "flowshop":
        shop = tj.Instance.from_arrays([range(shop.num_machines)] * shop.num_jobs, shop.durations)
    if options.get("objective") == "tardiness":
        jobs = [list(zip(*x)) for x in zip(shop.machines.tolist(), shop.durations.tolist())]
        count = options.pop("pauses", 0)
        pauses = [(x % shop.num_machines, 11 * x, 11 * x + 20) for x in range(count)]
        due = (shop.durations.sum(1) * 3 // 2).tolist()
        shop = tj.Instance.from_jobs(jobs, due_dates=due, downtime=pauses)
    result = tj.solve(shop, **options)
    return result.seconds["solve"], [[x.makespan, x.evaluations] for x in result.runs]

def sweep(name, sweeps, students=8):
    # The annealing of the tabu search alone, from a dispatch rule, on all cores.
    from tlbo_jax.search.interface import Effort
    from tlbo_jax.search.searcher import NativeSearcher

    shop = tj.load(name) if isinstance(name, str) else tj.Instance.random(jax.random.key(0), *name)
    shop, rows = jax.device_get(shop), (1, students)
    given = np.zeros((*rows, *shop.shape)), np.ones(rows, bool), np.arange(students)[None]
    searcher, began = NativeSearcher(shop), time.perf_counter()
    found = searcher.improve(*given, np.zeros(1), 0, Effort(0, sweeps=sweeps), -1)[1]
    return time.perf_counter() - began, float(found.mean())

for line in sys.stdin:
    call, name, options = json.loads(line)
    print(json.dumps(globals()[call](name, **options)), flush=True)
"""
SEARCH = {"local_search": "tabu", "generations": 4, "population": 4}
TASKS = [
    ("decode", "decode", "abz5", {"batches": 1000}),
    ("decode", "decode", "abz7", {"batches": 400}),
    ("decode", "decode", "swv16", {"batches": 200}),
    ("decode", "decode", "ta71", {"batches": 30}),
    ("decode in JAX", "decode", "abz7", {"batches": 30, "backend": "jax"}),
    ("plain solve", "solve", "la16", {"generations": 10000}),
    ("plain solve", "solve", "abz7", {"generations": 100, "runs": 20, "verify": "schedule"}),
    ("plain solve, general", "solve", "abz7", {"generations": 800, "problem": "general"}),
    ("sweeps", "sweep", "ta01", {"sweeps": 8000}),
    ("sweeps", "sweep", "ta41", {"sweeps": 3000}),
    ("sweeps", "sweep", "swv11", {"sweeps": 3000}),
    ("sweeps", "sweep", "ta71", {"sweeps": 1000}),
    ("sweeps", "sweep", [100, 100], {"sweeps": 200}),
    ("tabu", "solve", "abz7", SEARCH | {"generations": 12}),
    ("tabu", "solve", "ta41", SEARCH),
    ("tabu, general", "solve", "abz7", SEARCH | {"problem": "general"}),
    ("tabu, tardiness", "solve", "abz7", SEARCH | {"objective": "tardiness"}),
    ("tabu, with pauses", "solve", "abz7", SEARCH | {"objective": "tardiness", "pauses": 100}),
    ("greedy", "solve", "ta21", SEARCH | {"problem": "flowshop", "local_search": "greedy"}),
]


def start(python: str, folder: str, library: Path | None = None) -> subprocess.Popen:
    environment = os.environ | ({"TLBO_JAX_LIBRARY": str(library.resolve())} if library else {})
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([python, "-c", WORKER], text=True, cwd=folder, env=environment, **pipes)


def ask(worker: subprocess.Popen, task: list) -> list:
    print(json.dumps(task), file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline())


def rows(both: list[subprocess.Popen], rounds: int, only: str, alike: bool) -> Iterator[list[str]]:
    for label, *task in TASKS:
        if not label.startswith(only):
            continue
        steps = [1 if turn % 2 else -1 for turn in range(rounds)]  # who goes first alternates
        turns = [[ask(worker, task) for worker in both[::step]][::step] for step in steps]
        (_, ours), (_, theirs) = turns[0]
        searches = label.startswith(("sweeps", "tabu", "greedy"))
        assert ours == theirs or (searches and not alike), f"{label}: the results differ"
        seconds = [(ours[0], theirs[0], theirs[0] / ours[0]) for ours, theirs in turns]
        yield [
            label,
            task[1],
            *(f"{median(x):.2f}" for x in zip(*seconds, strict=True)),
            "equal" if ours == theirs else f"{ours} / {theirs}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--python", default=sys.executable, help="of a virtual environment with another version")
    add("--library", type=Path, help="another build of libtlbo_kernels.so")
    add("--rounds", type=int, default=7)
    add("--only", default="", metavar="TASK", help="the tasks whose name starts so")
    options = parser.parse_args()
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:  # so that neither imports the checkout
        other = start(os.path.abspath(options.python), folder, options.library)
        both = [start(sys.executable, folder), other]
        header = "task", "instance", "this, s", "other, s", "other / this", "results"
        alike = options.python == sys.executable
        table(header, rows(both, options.rounds, options.only, alike))


if __name__ == "__main__":
    main()
