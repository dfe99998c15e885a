"""The bundled benchmark instances. Imports no JAX, so listing them is quick."""

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple


class Entry(NamedTuple):
    name: str
    jobs: int
    machines: int
    lower_bound: int
    best_known: int


def folder() -> Path:
    """Inside the package once installed, beside it in a checkout."""
    package = Path(__file__).parent.parent
    installed = package / "instances"
    return installed if installed.is_dir() else package.parent / "instances"


@cache
def entries() -> dict[str, Entry]:
    with (folder() / "bounds.csv").open(newline="") as file:
        _, *rows = csv.reader(file)
    return {name: Entry(name, *map(int, numbers)) for name, *numbers in rows}
