import csv
import json
import sys
from pathlib import Path

import pytest
from helpers import ROOT


def test_the_summary(cli):
    status, out, _ = cli("ft06", "--generations", 0)
    assert status == 0
    assert all(
        x in out
        for x in (
            "above the best known, 55)",
            "30 made",
            "to compile",
            "add --best",
        )
    )


def test_json_files_and_check(cli):
    outputs = "--out", "s.csv", "--history", "h.csv", "--gantt", "g.pdf", "--convergence", "c.png"
    status, out, _ = cli("ft06", "--generations", 10, "--json", *outputs)
    result = json.loads(out)
    assert (status, result["stop_reason"], result["instance"]["total_duration"]) == (
        0,
        "generations",
        197,
    )
    assert max(operation["end"] for operation in result["schedule"]) == result["makespan"]
    history = list(csv.DictReader(Path("h.csv").read_text().splitlines()))
    assert sum(int(row["evaluations"]) for row in history) == result["runs"][0]["evaluations"]
    assert Path("g.pdf").read_bytes()[:4] == b"%PDF" and Path("c.png").read_bytes()[1:4] == b"PNG"

    Path("printed.json").write_text(out)
    assert cli("ft06", "--check", "s.csv")[0] == cli("ft06", "--check", "printed.json")[0] == 0
    Path("s.csv").write_text("\n".join(Path("s.csv").read_text().splitlines()[:-1]))
    status, out, _ = cli("ft06", "--check", "s.csv")
    assert status == 1 and "job 5 operation 5 is missing" in out


def test_compare(cli):
    rows = json.loads(cli("ft06", "--compare", "--json")[1])["compare"]
    assert [row["verify"] for row in rows] == ["none", "sequence", "schedule"]
    assert len({row["makespan"] for row in rows}) == 1
    assert rows[0]["evaluations"] > rows[1]["evaluations"] > rows[2]["evaluations"]
    assert 0 == rows[0]["unmoved"] < rows[1]["unmoved"] == rows[2]["unmoved"] < rows[1]["skipped"]
    assert f"{rows[2]['evaluations']:,}" in cli("ft06", "--compare")[1]


def test_each_instance_gets_its_own_file(cli):
    Path("copy").write_text((ROOT / "instances/ft06.txt").read_text())
    status, out, _ = cli("ft06", "copy", "--json", "--out", "{name}.json")
    assert (status, len(out.splitlines())) == (0, 2)
    assert Path("ft06.json").read_text() == Path("copy.json").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("ft1O", "Did you mean ft10"),
        ("plan.csv --out ./plan.csv", "never overwritten"),
        ("plan.csv --checkpoint link.csv", "never overwritten"),
        ("ft06 --out nowhere/s.csv", "folder does not exist"),
        ("ft06 --out s.txt", "must end in .csv"),
        ("ft06 --out s.csv --history s.csv", "written twice"),
        ("ft06 ft10 --out s.csv", "{name}"),
        ("ft06 --compare --checkpoint c", "does not go with"),
        ("ft06 --processes 2", "go together"),
        ("ft06 --check plan.csv", "start, end"),
        ("ft06 --check plan.csv --out nowhere/s.csv", "folder does not exist"),
        ("ft06 --gantt g.png", "'plot' extra"),
        (".", "directory"),
    ],
)
def test_bad_input_exits_2_before_any_solve(arguments, cause, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delattr("tlbo_jax.cli.solves.solve")
    Path("plan.csv").write_text(content := "job,machine,time\na,b,1\n")
    Path("link.csv").symlink_to("plan.csv")
    status, out, err = cli(*arguments.split())
    assert (status, out) == (2, "") and cause in err
    assert Path("plan.csv").read_text() == content


def test_standard_input(spawn):
    process = spawn("-m", "tlbo_jax.run", "-", "--describe")
    out, err = process.communicate("job,machine,time,customer\na,saw,1.5,red\n", timeout=60)
    assert "saw for 1.5" in out and err == "warning: ignored the columns 'customer'\n"


def test_list_needs_no_jax_and_importing_starts_no_back_end(spawn):
    code = """
import sys, tlbo_jax, tlbo_jax.run
tlbo_jax.run.main(["--list"])
assert "jax" not in sys.modules
import jax
before = dict(jax.config.values)
from tlbo_jax import *
assert not jax._src.xla_bridge.backends_are_initialized()
assert all(jax.config.values[name] == value for name, value in before.items())
"""
    process = spawn("-c", code)
    out, err = process.communicate(timeout=60)
    assert (process.returncode, len(out.splitlines())) == (0, 163), err


@pytest.mark.thorough
def test_without_the_native_library(cli, monkeypatch):
    monkeypatch.setattr("tlbo_jax.native._library", lambda: "it was not built")
    status, out, err = cli("ft06", "ft06", "--generations", 1)
    assert (status, out.count("(jax)"), err.count("it was not built")) == (0, 2, 1)
    for flags in ("--backend", "native"), ("--local-search", "tabu"):
        status, _, err = cli("ft06", *flags)
        assert status == 2 and "needs the native library" in err


def test_one_failed_file_loses_neither_the_others_nor_the_summary(cli, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("tlbo_jax.planner.schedules.json.dumps", full)
    status, out, err = cli("ft06", "--generations", 1, "--out", "s.json", "--history", "h.csv")
    assert (status, "makespan" in out, Path("h.csv").exists()) == (2, True, True)
    assert "s.json: cannot be written: No space" in err


@pytest.mark.parametrize("chosen", ["module://no_such_notebook.backend", "notebook_only", "svg"])
def test_charts_under_any_mplbackend(chosen, spawn, tmp_path):
    code = f"""
import os, sys, tlbo_jax as tj
shop = tj.Instance.from_arrays([[0]], [[1]])
tj.plots.gantt(shop, tj.Schedule.from_starts(shop, [[0]]), sys.argv[1])
import matplotlib
assert os.environ["MPLBACKEND"] == {chosen!r}
assert {chosen!r} != "svg" or matplotlib.get_backend() == "svg"
"""
    process = spawn("-c", code, tmp_path / "g.png", MPLBACKEND=chosen)
    assert (process.communicate(timeout=120)[1], process.returncode) == ("", 0)
    assert (tmp_path / "g.png").read_bytes()[1:4] == b"PNG"


def test_stored_programs_spare_the_tracing_and_survive_damage(spawn, tmp_path):
    code = """
import sys
from tlbo_jax import run
from tlbo_jax.solving import compiling
compile_all = compiling._compile
compiling._compile = lambda *x: print("compiled", file=sys.stderr) or compile_all(*x)
for population in sys.argv[1:]:
    run.main(["ft06", "--json", "--population", population])
"""

    def compiled_and_results(*populations):
        process = spawn("-c", code, *populations, XDG_CACHE_HOME=str(tmp_path))
        out, err = process.communicate(timeout=200)
        return err.splitlines().count("compiled"), [json.loads(x)["runs"] for x in out.splitlines()]

    count, expected = compiled_and_results(8, 9)
    assert count == 2 and expected[0] != expected[1]
    damaged, _ = tmp_path.glob("tlbo_jax/*")
    damaged.write_bytes(damaged.read_bytes().replace(b"ELF", b"ELK"))
    assert compiled_and_results(8, 9) == (1, expected)
