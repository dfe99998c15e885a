import errno
import random
from pathlib import Path

import openpyxl
import pytest
from helpers import DATA
from oracle import EXAMPLE, EXAMPLE_SCHEDULE

import tlbo_jax as tj
from tlbo_jax.errors import MAX_FILE_BYTES
from tlbo_jax.formats import writing
from tlbo_jax.schedule import Operation

NAMES = [
    "=Welle",
    "'=x",
    "'a",
    "-x",
    "@b",
    "+1",
    "007",
    "#N/A",
    'a,"b";c',
    "two\nlines",
    "Tür",
    "\x07x",
    "_x0041_",
    12,
    -3,
]


def changed(index, **fields):
    return tj.Schedule(
        (
            *EXAMPLE_SCHEDULE[:index],
            EXAMPLE_SCHEDULE[index]._replace(**fields),
            *EXAMPLE_SCHEDULE[index + 1 :],
        )
    )


@pytest.mark.parametrize(
    ("schedule", "fault"),
    [
        (tj.Schedule(EXAMPLE_SCHEDULE[1:]), "job 0 operation 0 is missing"),
        (
            tj.Schedule((*EXAMPLE_SCHEDULE, EXAMPLE_SCHEDULE[0])),
            "job 0 operation 0 (0 to 3) is listed more than once",
        ),
        (
            tj.Schedule((*EXAMPLE_SCHEDULE, Operation("x", 0, 0, 0, 1))),
            "job x operation 0 (0 to 1) is not in the shop",
        ),
        (changed(0, machine=2), "job 0 operation 0 (0 to 3) is on machine 2, not 1"),
        (changed(0, end=2), "job 0 operation 0 (0 to 2) should take 3"),
        (changed(0, start=-1, end=2), "job 0 operation 0 (-1 to 2) starts before time 0"),
        (
            changed(8, start=19, end=24),
            "job 2 operation 2 (19 to 24) starts before job 2 operation 1 (16 to 20) ends",
        ),
        (
            changed(6, start=10, end=15),
            "job 2 operation 0 (10 to 15) overlaps job 1 operation 2 (7 to 11) on machine 1",
        ),
    ],
)
def test_the_validator_names_each_fault(schedule, fault):
    assert EXAMPLE_SCHEDULE.faults(EXAMPLE) == []
    assert schedule.faults(EXAMPLE) == [fault]


@pytest.mark.parametrize("ending", ["csv", "json", "xlsx"])
def test_what_is_written_reads_back_equal(ending, tmp_path):
    rng, path = random.Random(0), tmp_path / f"s.{ending}"
    for decimals in 0, 1, 3, 6:
        times = [rng.randrange(10 ** rng.randint(1, 9)) / 10**decimals for _ in range(120)]
        schedule = tj.Schedule(
            tuple(Operation(*rng.choices(NAMES, k=3), *times[i : i + 2]) for i in range(0, 120, 2))
        )
        schedule.save(path)
        assert tj.Schedule.load(path) == schedule


@pytest.mark.parametrize("ending", ["csv", "json", "xlsx"])
def test_version_1_files_open(ending):
    stored = tj.Schedule.load(DATA / f"schedule_v1.{ending}")
    assert stored.operations == (("=Welle", 10, "Säge", 0, 0.1), ("=Welle", 20, 7, 0.1, 0.3))


def test_a_formula_stays_text(tmp_path):
    schedule = changed(0, job="=Welle")
    schedule.save(tmp_path / "s.csv")
    schedule.save(tmp_path / "s.xlsx")
    assert "\n'=Welle," in (tmp_path / "s.csv").read_text()
    cell = openpyxl.load_workbook(tmp_path / "s.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=Welle", "s")


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (path := tmp_path / "s.csv").write_text("old")
    with pytest.raises(tj.InputError, match="No space"), writing.replacing(path) as file:
        file.write(b"new")
        raise OSError(28, "No space left on device")
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


@pytest.mark.parametrize("new", [b"x", b"longer than the old"])
@pytest.mark.parametrize("folder_is_ours", [True, False])
def test_a_file_that_is_mounted_by_itself_is_written_in_place(
    new, folder_is_ours, tmp_path, monkeypatch
):
    def busy(*_):
        raise OSError(errno.EBUSY, "Device or resource busy")

    def touch(path, *arguments, touch=Path.touch, **options):
        if path.parent == tmp_path and not folder_is_ours:
            raise OSError(errno.EROFS, "Read-only file system")
        touch(path, *arguments, **options)

    (path := tmp_path / "s.csv").write_text("the old")
    monkeypatch.setattr(Path, "replace", busy)
    monkeypatch.setattr(Path, "touch", touch)
    with writing.replacing(path) as file:
        file.write(new)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (new, [path])


@pytest.mark.parametrize("ending", ["csv", "json"])
@pytest.mark.slow
def test_a_schedule_larger_than_any_shops_file_reads_back(ending, tmp_path):
    rows = (Operation(f"{n}{'x' * 70_000}", 0, 0, n, n + 1) for n in range(1000))
    schedule, path = tj.Schedule(tuple(rows)), tmp_path / f"large.{ending}"
    schedule.save(path)
    assert path.stat().st_size > MAX_FILE_BYTES and tj.Schedule.load(path) == schedule
