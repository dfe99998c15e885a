"""What the tests of several folders use."""

import io
import time
import zipfile
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import openpyxl

from tlbo_jax.planner.replanning.searched import Searched
from tlbo_jax.planner.replanning.steadying import Steadying
from tlbo_jax.problems.objectives import Makespan
from tlbo_jax.schedule import Schedule
from tlbo_jax.search import tabu
from tlbo_jax.search.interface import Effort
from tlbo_jax.shop.timetable import Timetable

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
KEY = jax.random.key(0)


def sphere(x):
    return jnp.sum(x**2)


def evolve(algorithm, key, generations=30):
    keys = jax.random.split(key, generations)
    return jax.lax.scan(lambda state, key: algorithm.step(key, state), algorithm.init(key), keys)


def wait_for(path, process):
    deadline = time.monotonic() + 200
    while not path.exists():
        assert process.poll() is None and time.monotonic() < deadline, process.stderr.read()
        time.sleep(0.02)


def in_old_order(replanning):
    """What a re-plan for the makespan makes of its old order, without any search."""
    objective = Makespan()
    return Steadying(replanning, Searched(replanning, objective, False), objective).chosen()


def first_schedule(replanning):
    """The schedule of the remaining work with which a search would begin."""
    machines, starts, _ = Timetable(replanning.rest).arrays(replanning.first)
    return Schedule.from_starts(replanning.rest, starts, machines)


def workbook(**sheets):
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def search(
    shop, students, patience=200, goal=-1, mask=None, searcher=None, by_rule_from=None, sweeps=0
):
    """One run's students and makespans."""
    mask = np.ones(len(students), bool) if mask is None else mask
    rows = (x[None] for x in (students, mask, np.arange(len(students))))
    rest = (
        np.array([7]),
        len(students) if by_rule_from is None else by_rule_from,
        Effort(patience, sweeps=sweeps),
    )
    found = (searcher or tabu.Tabu().searcher(shop)).improve(*rows, *rest, goal)
    return found[0][0], found[1][0]
