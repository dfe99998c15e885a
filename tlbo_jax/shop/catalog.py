"""The bundled benchmark instances. Imports no JAX, so listing them is quick."""

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple


class Entry(NamedTuple):
    """A bundled instance's size, and the published bounds on its makespan."""

    name: str
    jobs: int
    machines: int
    lower_bound: int
    best_known: int


def folder() -> Path:
    """Finds the instances: inside the package once installed, and beside it in a checkout."""
    package = Path(__file__).parent.parent
    installed = package / "instances"
    return installed if installed.is_dir() else package.parent / "instances"


@cache
def entries() -> dict[str, Entry]:
    """Gives the bundled instances by name."""
    with (folder() / "bounds.csv").open(newline="") as file:
        _, *rows = csv.reader(file)
    return {name: Entry(name, *map(int, numbers)) for name, *numbers in rows}
