"""A schedule outlives a full disk."""

import gc
import io
import os
import tempfile
from pathlib import Path

import pytest

import tlbo_jax as tj

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")


@pytest.fixture
def fill(cli, tmp_path, monkeypatch):
    """Makes the folders, and gives a function after which files in some of them take no bytes."""
    full, real_open = set(), io.open
    for name in "out", "work", "temp", "home":
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    monkeypatch.setenv("HOME", str(tmp_path / "home"))

    def opening(file, mode="r", *arguments, **named):
        if "w" in mode and isinstance(file, str | Path) and Path(file).parent.name in full:
            file = "/dev/full"
        return real_open(file, mode, *arguments, **named)

    if not os.path.exists("/dev/full"):
        pytest.skip("no /dev/full")
    monkeypatch.setattr("io.open", opening)
    monkeypatch.setattr("builtins.open", opening)
    yield full.update
    gc.collect()


@pytest.mark.parametrize(
    ("full", "name", "place", "cause"),
    [
        ("out", "s.xlsx", "work/s-*.xlsx", "s.xlsx: cannot be written: No space"),
        ("out work", "s.json", "temp/s-*.json", "s.json: cannot be written: No space"),
        ("out work temp", "s.csv", "home/s-*.csv", "s.csv: cannot be written: No space"),
        ("temp", "s.xlsx", "work/s-*.csv", "error: xlsx needs room in the temporary folder"),
    ],
)
@pytest.mark.parametrize("shop", ["ft06", "ft10"])  # one that fits a buffer, and one that does not
@pytest.mark.thorough
def test_it_goes_to_the_first_folder_with_room(shop, full, name, place, cause, cli, fill, tmp_path):
    fill(full.split())
    status, _, err = cli(shop, "--generations", 0, "--out", f"../out/{name}")
    (spare,) = tmp_path.glob("*/*")
    assert status == 2 and spare.match(place) and cause in err and f"saved in {spare}" in err
    assert tj.Schedule.load(spare).faults(tj.load(shop)) == []


def test_without_any_room_it_is_printed(cli, fill, tmp_path):
    fill(["out", "work", "temp", "home"])
    status, _, err = cli("ft06", "--generations", 0, "--out", "s.xlsx", "--history", "h.csv")
    assert status == 2 and not list(tmp_path.glob("*/*"))
    (tmp_path / "copied.csv").write_text(err.split("as CSV:\n")[1])
    assert tj.Schedule.load(tmp_path / "copied.csv").faults(tj.load("ft06")) == []
