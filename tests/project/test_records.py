"""The store of records, and the checker that shares no code with it."""

import gzip
import json
import lzma
import re
import sys

import numpy as np
import pytest
from helpers import ROOT

import tlbo_jax as tj
from tlbo_jax.shop import catalog

sys.path.append(str(ROOT))
from experiments import check_records, generated, records
from experiments.measure import RESULTS
from experiments.quality import general, published

# The file, then a schedule's starts and machines by job and step, its value, and its orders.
STANDARD = "2 2\n0 3 1 2\n1 4 0 1 -1 -1\n", [[0, 4], [0, 4]], [[0, 1], [1, 0]]
FLEXIBLE = "2 2 1.5\n2 2 1 3 2 9 1 2 2\n1 2 1 6 2 4\n", [[0, 3], [3, 0]], [[0, 1], [0, 0]]
HYBRID = "2\n2\n2 1\n13 12\n14 11\n", [[0, 13], [0, 25]], [[1, 2], [0, 2]]
ASSEMBLY = "3 2 2\n1 0\n2 0\n1 0 5\n1 0 2\n2 0 1 1 4\n", [[4], [0], [0]], [[0], [0], [1]]
SHOPS = {
    "plain": (*STANDARD, 6, [[0, 3], [2, 1]]),
    "plain@1.1": (*STANDARD, 4, [[0, 3], [2, 1]]),
    "flexible": (*FLEXIBLE, 9, [[0, 2], [1]]),
    "hybrid/60": (*HYBRID, 36, [[2], [0], [1, 3]]),
    "assembly": (*ASSEMBLY, 9, [[1, 0], [2]]),
}
RUN = records.Run("general small", 1, 0)


def keep(folder, name, previous=99, schedule=None, source="a test"):
    text, starts, machines, *_ = SHOPS[name]
    instance, _, factor = name.partition("@")
    path = folder / f"{instance}.txt.gz"
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(gzip.compress(text.encode()))
    shop = generated.singer_pinedo(tj.load(path), float(factor)) if factor else tj.load(path)
    late = np.multiply(schedule or starts, 2)  # the store takes needless waiting out
    found = tj.Schedule.from_starts(shop, late, np.array(machines))
    records.keep(folder, name, shop, found, published.Best(previous, source, "undated"), RUN)
    return records.stored(folder).get(name)


def check(folder):
    return check_records.main(str(folder), str(folder / records.FILE))


@pytest.fixture(scope="module")
def stored():
    return records.stored(RESULTS)


def test_the_stored_records_hold(stored, capsys):
    bundled = {name for name, x in stored.items() if x["instance"] in catalog.entries()}
    assert bundled, "there are no records of bundled shops"
    assert check_records.main() == (0 if bundled == set(stored) else 2)
    lines = capsys.readouterr().out.splitlines()
    assert {x.split()[0] for x in lines if x.endswith(" passed")} == bundled
    for name, record in stored.items():
        best = published.best_known(name)
        assert (record["previous"], record["source"], record["date"]) == best
        assert best.is_record(records.value_of(record)), name


def test_the_readme_counts_the_stored_records(stored):
    claims = re.findall(r"(\d+) schedules beat", (ROOT / "README.md").read_text())
    assert claims == [str(len(stored))]


def test_the_manual_has_the_stored_records(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["records"])
    records.main()
    printed = capsys.readouterr().out
    assert printed[printed.index("\n| ") :] + "\n" in (ROOT / "docs/records.md").read_text()


def test_records_of_each_layout_pass(tmp_path, capsys):
    for name, (*_, value, solution) in SHOPS.items():
        record = keep(tmp_path, name)
        assert (records.value_of(record), record["solution"]) == (value, solution)
    assert check(tmp_path) == 0 and capsys.readouterr().out.count(" passed") == len(SHOPS)
    (tmp_path / "hybrid").rename(tmp_path / "others")
    assert check(tmp_path) == 2 and "hybrid/60 NOT CHECKED" in capsys.readouterr().out


def test_only_a_strictly_better_value_is_stored(tmp_path):
    serial = [[0, 3], [5, 9]]
    assert keep(tmp_path, "plain", previous=6) is None
    assert keep(tmp_path, "plain", schedule=serial)["makespan"] == 10
    assert keep(tmp_path, "plain")["makespan"] == 6
    assert keep(tmp_path, "plain", schedule=serial)["makespan"] == 6


@pytest.mark.parametrize("name", ["DAFJS13", "hybrid/300"])
def test_beating_a_baseline_is_no_record(name, tmp_path):
    assert keep(tmp_path, "plain", source=published.best_known(name).source) is None


def test_refreshing_keeps_only_what_is_still_a_record(tmp_path, monkeypatch):
    newer = {
        "plain": (7, "a rival"),
        "plain@1.1": (3, "a rival"),
        "flexible": (9, "a rival"),
        "assembly": (99, "dev2points"),
    }
    before = {name: keep(tmp_path, name) for name in newer}
    for name, (value, source) in newer.items():
        row = {"best_known": value, "source": source, "date": "2026"}
        monkeypatch.setitem(published.PUBLISHED, name, row)
    monkeypatch.setattr(sys, "argv", ["records", "--refresh", "--results", str(tmp_path)])
    records.main()
    restated = before["plain"] | {"previous": 7, "source": "a rival", "date": "2026"}
    assert records.stored(tmp_path) == {"plain": restated}


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("plain", {"solution": [[0, 3], [2]]}, "missing"),
        ("plain", {"solution": [[0, 3], [2, 1, 1]]}, "duplicated"),
        ("plain", {"solution": [[0, 3, 1], [2]]}, "operation 1 is on an ineligible"),
        ("hybrid/60", {"solution": [[2, 1], [0], [3]]}, "ineligible"),
        ("plain", {"solution": [[3, 0], [1, 2]]}, "deadlock"),
        ("assembly", {"solution": [[0, 1], [2]]}, "deadlock"),
        ("flexible", {"makespan": 8}, "wrong value"),
        ("flexible", {"solution": [[0], [1, 2]], "makespan": 5}, "wrong value"),
        ("plain@1.1", {"tardiness": 3}, "wrong value"),
        ("plain@1.1", {"factor": 1.3}, "wrong value"),
        ("plain@1.1", {"previous": 4}, "4 does not beat 4"),
        ("plain", {"previous": 6}, "6 does not beat 6"),
    ],
)
def test_tampering_fails(name, change, cause, tmp_path, capsys):
    record = keep(tmp_path, name) | change
    (tmp_path / records.FILE).write_bytes(lzma.compress(json.dumps(record).encode()))
    assert check(tmp_path) == 1
    verdict = capsys.readouterr().out.splitlines()[-1]
    assert verdict.startswith(record["instance"]) and "FAILED" in verdict and cause in verdict


def test_a_name_finds_its_own_file_or_none(tmp_path):
    for path in "hybrid/660.txt", "others/60.txt", "hybrid/60.txt.bak", "a/mk01.txt", "b/mk01.txt":
        (tmp_path / path).parent.mkdir(exist_ok=True)
        (tmp_path / path).write_text(STANDARD[0])
    for name, count in ("hybrid/60", 0), ("mk01", 2):
        with pytest.raises(SystemExit, match=f"found {count} files"):
            published.load(name, tmp_path)
    (tmp_path / "hybrid/60.txt").write_text(HYBRID[0])
    for folder in tmp_path, tmp_path / "hybrid":
        assert published.load("hybrid/60", folder).total_duration == 50


def test_a_best_of_zero_counts_but_has_no_gap(capsys):
    published.compare(["ours"], {"a": [0, 5], "b": [0, 0], "c": [100, 98], "d": [100, 100]})
    out = capsys.readouterr().out
    assert "| -1.00% on 2 |" in out and "| 1/2/1 |" in out


def test_cp_sat_honours_links_and_their_waits():
    pytest.importorskip("pyjobshop")
    jobs = {"part": [("saw", 3)], "whole": [("bench", 2)]}
    shop = tj.Instance.from_jobs(jobs, predecessors={"whole": "part"}, waits={"part": 4})
    schedule, proven = general.cp_sat(shop, 10)
    assert proven and general.value_of(shop, schedule) == 9
