"""What the tests of several folders use."""

import io
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import openpyxl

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


def workbook(**sheets):
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()
