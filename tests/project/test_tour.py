"""The example notebook."""

import re

import nbformat
import pytest
from helpers import ROOT
from notebooks import run_notebook

TOUR = ROOT / "examples" / "tour.ipynb"


def test_it_is_stored_without_outputs():
    cells = nbformat.read(TOUR, as_version=4).cells
    assert [x.id for x in cells if x.get("outputs") or x.get("execution_count")] == []


def test_its_links_lead_somewhere():
    links = re.findall(r"\]\(([^)]*)\)", TOUR.read_text())
    assert links and [x for x in links if not (TOUR.parent / x).is_file()] == []


@pytest.mark.native
@pytest.mark.slow
def test_it_runs_and_shows_what_its_text_says(tmp_path):
    notebook = run_notebook(nbformat.read(TOUR, as_version=4), tmp_path)
    shown = {}
    for cell in notebook.cells:
        if cell.get("outputs"):
            (output,) = cell.outputs  # no warning, and no picture twice
            shown[cell.id] = output.get("data") or output.text
    assert re.search("runs on the [CG]PU", shown["device"])
    assert [name for name, x in shown.items() if "image/png" in x] == ["gantt", "curves"]
    for name in "load", "best", "own", "comparison":
        assert "<table" in shown[name]["text/html"]
    assert "overlap" in shown["frame"]["text/plain"]
    policy, rule, tlbo = map(float, re.findall(r"\d+\.\d+", shown["batch"]["text/plain"]))
    assert policy > rule > tlbo
