"""Files as we save them are written and split on arrays. Python's own modules are the oracles."""

import csv
import io
import json
import random
from contextlib import suppress

import numpy as np
import pytest
from helpers import DATA

import tlbo_jax as tj
from tlbo_jax.formats import splitting
from tlbo_jax.planner import schedules

NAMES = ["Tür", "=Welle", "007", "#1", "job", 12, -3, "a name of more than sixteen bytes"]
SLIPS = [b"", b"1", b".250", b",", b'"', b"\n", b"\r", b" ", b"-", b"#", b"\0", b"\xe4", b"}", b"["]


def drawn(count, names):
    rng = random.Random(0)
    times = [0, 1.25, *range(100, 200)]
    rows = (tj.Operation(*rng.choices(names, k=3), *rng.choices(times, k=2)) for _ in range(count))
    return tj.Schedule(tuple(rows))


def outcome(path, encoding):
    """With an encoding, a file always goes to the parsers."""
    try:
        schedule = tj.Schedule.load(path, encoding=encoding)
    except tj.InputError as error:
        return str(error)
    return repr(schedule.operations), [[str(date) for date in pair] for pair in schedule.dates]


@pytest.mark.parametrize("count", [0, 1, 9000])
def test_the_files_are_what_pythons_writers_give(count, tmp_path):
    schedule = drawn(count, ['a,"b"', "two\nlines", "A", 12])
    schedule.save(tmp_path / "s.csv")
    expected = io.StringIO()
    csv.writer(expected).writerows([tj.Operation._fields, *schedule])
    assert (tmp_path / "s.csv").read_bytes() == expected.getvalue().encode()

    schedule.save(tmp_path / "s.json")
    lines = ",\n".join(json.dumps(row._asdict()) for row in schedule)
    assert (tmp_path / "s.json").read_text().endswith(f'"schedule": [\n{lines}\n]}}\n')


@pytest.mark.parametrize("ending", ["csv", "json"])
def test_a_saved_file_needs_no_parser(ending, tmp_path, monkeypatch):
    path = tmp_path / f"s.{ending}"
    drawn(50, NAMES).save(path)
    dated = DATA / f"schedule_v1_week.{ending}"
    parsed = outcome(dated, "utf-8")
    monkeypatch.delattr(schedules, "texts")
    assert tj.Schedule.load(path) == drawn(50, NAMES)
    assert outcome(dated, None) == parsed


@pytest.mark.parametrize("ending", ["csv", "json"])
def test_an_edited_file_means_what_the_parser_says(ending, tmp_path):
    rng = random.Random(0)
    path = tmp_path / f"s.{ending}"
    drawn(4, NAMES).save(path)
    saved = path.read_bytes()
    compared = 0
    for _ in range(400):
        place = rng.randrange(len(saved))
        edited = saved[:place] + rng.choice(SLIPS) + saved[place + rng.randrange(3) :]
        path.write_bytes(edited)
        with suppress(ValueError):
            operations = schedules._as_saved(edited).operations
            compared += 1
            assert outcome(path, "utf-8") == (repr(tj.Schedule(operations).operations), [])
    assert 10 < compared < 390


def test_cells_that_share_a_hash_are_not_mixed_up(tmp_path, monkeypatch):
    monkeypatch.setattr(splitting, "_MIXER", np.uint64(0))
    drawn(50, NAMES).save(tmp_path / "s.csv")
    assert tj.Schedule.load(tmp_path / "s.csv") == drawn(50, NAMES)


def test_the_error_in_json_is_that_of_the_first_bad_row(tmp_path):
    rows = drawn(4, NAMES).rows()
    rows[3]["job"] = None
    rows[2]["end"] = "soon"
    (tmp_path / "s.json").write_text(json.dumps(rows))
    with pytest.raises(tj.InputError, match=r"schedule\[2\]: the end 'soon' is not a number"):
        tj.Schedule.load(tmp_path / "s.json")


def test_saving_a_loaded_schedule_says_that_its_dates_are_left_out(tmp_path):
    path = tmp_path / "s.csv"
    path.write_text(
        "job,operation,machine,start,end,start_at,end_at\n"
        "Door,10,Saw,0,2,2027-01-04T08:00:00,2027-01-04T10:00:00\n"
    )
    with pytest.warns(UserWarning, match="dates of a loaded schedule are not saved"):
        tj.Schedule.load(path).save(tmp_path / "copy.csv")
