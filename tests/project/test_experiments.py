import csv


def test_the_quick_reproduction_resumes(spawn, tmp_path):
    def reproduce():
        process = spawn("experiments/paper.py", "--quick", "--results", tmp_path)
        out, err = process.communicate(timeout=280)
        assert process.returncode == 0 and "| ft06 |" in out, err
        return list(csv.DictReader((tmp_path / "paper.csv").read_text().splitlines()))

    basic, verified = reproduce()
    assert float(basic["evaluations"]) == 18030 > float(verified["evaluations"])
    assert basic["mean"] == verified["mean"]
    lines = (tmp_path / "paper.csv").read_text().splitlines(keepends=True)
    (tmp_path / "paper.csv").write_text("".join(lines[:-1]))
    kept, redone = reproduce()
    assert kept == basic and redone | {"seconds": 0} == verified | {"seconds": 0}
