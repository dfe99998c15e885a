"""This checkout against another installed version, in turns: whole runs, and the first answer.

The other one is given by the Python of its virtual environment. Results must be equal.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from statistics import geometric_mean, median
from typing import Any

from measure import hardware, table
from paper import GENERATIONS, PAPER

WORKER = """
import json, sys, tlbo_jax as tj
for line in sys.stdin:
    name, arguments = json.loads(line)
    result = tj.solve(tj.load(name), **arguments)
    outcome = [(run.makespan, run.evaluations) for run in result.runs]
    print(json.dumps([result.seconds["solve"], outcome]), flush=True)
"""
# Generations for 1 run and for 20, so that each lasts a second or more in both versions.
PLAIN = {"la16": (15000, 1200), "abz7": (2500, 150), "la31": (1600, 80), "swv16": (500, 22)}


class Version:
    def __init__(self, python: str, folder: str) -> None:
        self.python, self.folder = python, folder
        pipe = subprocess.PIPE
        command = [python, "-c", WORKER]
        self.worker = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, cwd=folder)

    def solve(self, name: str, **arguments: Any) -> tuple[float, Any]:
        print(json.dumps([name, arguments]), file=self.worker.stdin, flush=True)
        return json.loads(self.worker.stdout.readline())

    def first_answer(self, cache: str) -> tuple[float, float, float]:
        """Seconds before and after solving ft10, solving it, and for the whole command."""
        command, began = [self.python, "-m", "tlbo_jax.run", "ft10", "--json"], time.perf_counter()
        environment = os.environ | {"XDG_CACHE_HOME": cache}
        printed = subprocess.check_output(command, cwd=self.folder, env=environment)
        seconds = json.loads(printed)["seconds"]
        return seconds["compile"], seconds["solve"], time.perf_counter() - began


def ratio(both: list[Version], rounds: int, name: str, **arguments: Any) -> list[float]:
    """The median seconds of each version, and the median of their ratios."""
    turns = [[version.solve(name, **arguments) for version in both] for _ in range(rounds)]
    assert all(theirs[1] == ours[1] for theirs, ours in turns), "the results differ"
    seconds = [(theirs[0], ours[0], theirs[0] / ours[0]) for theirs, ours in turns]
    return [median(column) for column in zip(*seconds, strict=True)]


def whole_runs(both: list[Version], rounds: int) -> Any:
    for place, runs in enumerate((1, 20)):
        ratios = []
        for name, generations in PLAIN.items():
            *seconds, faster = ratio(both, rounds, name, runs=runs, generations=generations[place])
            ratios.append(faster)
            yield name, runs, generations[place], *(f"{x:.2f}" for x in seconds), f"{faster:.2f}x"
        yield "geometric mean", runs, "", "", "", f"{geometric_mean(ratios):.2f}x"


def first_answers(both: list[Version], rounds: int) -> Any:
    seconds: dict[tuple[str, Version], list] = {}
    for _ in range(rounds):
        for version in both:
            with tempfile.TemporaryDirectory() as cache:
                for state in "cold", "warm":
                    seconds.setdefault((state, version), []).append(version.first_answer(cache))
    for state in "cold", "warm":
        theirs, ours = ([median(x) for x in zip(*seconds[state, v], strict=True)] for v in both)
        yield state, *(f"{a:.2f} / {b:.2f}" for a, b in zip(theirs, ours, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the other version's")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", choices=("runs", "first", "paper"))
    options = parser.parse_args()
    print(hardware())
    with tempfile.TemporaryDirectory() as elsewhere:  # so that neither imports the checkout by luck
        both = [Version(x, elsewhere) for x in (os.path.abspath(options.python), sys.executable)]
        if options.only in (None, "runs"):
            header = "instance", "runs", "generations", "other, s", "this, s", "speed"
            table(header, whole_runs(both, options.rounds))
        if options.only in (None, "first"):
            header = "cache", "compiling, s: other / this", "solving, s", "whole command, s"
            table(header, first_answers(both, options.rounds))
        if options.only == "paper":
            each = [ratio(both, 1, name, runs=20, generations=GENERATIONS) for name in PAPER]
            theirs, ours, _ = map(sum, zip(*each, strict=True))
            row = f"{theirs:.0f}", f"{ours:.0f}", f"{theirs / ours:.2f}x"
            table(["the paper's 400 runs: other, s", "this, s", "speed"], [row])


if __name__ == "__main__":
    main()
