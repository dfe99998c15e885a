"""Runs the examples in the README and docs/, page by page."""

import re
import shlex
import shutil
import sys
from pathlib import Path
from types import ModuleType

import pytest
from helpers import ROOT

from tlbo_jax.cli import arguments
from tlbo_jax.solving import stopping

PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
EXPERIMENTS = ROOT / "experiments"
ALL_PAGES = [*PAGES.values(), *sorted(EXPERIMENTS.rglob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.M | re.S)
COMMAND = re.compile(r"(?:python -m tlbo_jax\.run|tlbo-jax) (.*)")


def examples(page):
    for language, code in BLOCK.findall(page.read_text()):
        yield from [
            (language, x) for x in ([code] if language == "python" else COMMAND.findall(code))
        ]


@pytest.mark.native
@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if any(examples(page))])
@pytest.mark.slow
def test_examples_run(name, cli, monkeypatch, own_problems):
    monkeypatch.setattr(stopping, "DEFAULT_SEARCH_SECONDS", 0.3)
    shutil.copytree(ROOT / "docs", Path("docs"))
    monkeypatch.setitem(sys.modules, "example", example := ModuleType("example"))
    namespace = vars(example)
    for language, code in examples(PAGES[name]):
        if language == "python":
            exec(compile(code, name, "exec"), namespace)
        elif "--coordinator" in code:  # solving/test_devices.py runs these as real processes
            assert arguments.parser().parse_args(shlex.split(code, comments=True)).processes
        else:
            status, _, err = cli(*shlex.split(code, comments=True))
            assert status == 0, f"{code}: {err}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings}


def test_links_lead_somewhere():
    for page in ALL_PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page}: {path}"
            assert not anchor or anchor in anchors(target), f"{page}: {path}#{anchor}"


def test_the_experiments_are_listed_and_their_commands_exist():
    index = (EXPERIMENTS / "README.md").read_text()
    scripts = list(EXPERIMENTS.rglob("*.py"))
    assert [x for x in scripts if x.name not in index and f".{x.stem}" not in index] == []
    for page in ALL_PAGES:
        for module in re.findall(r"-m (experiments[.\w]+)", page.read_text()):
            assert ROOT / f"{module.replace('.', '/')}.py" in scripts


def test_every_flag_is_documented():
    manual = PAGES["command-line.md"].read_text()
    assert [
        x for x in re.findall("--[a-z-]+", arguments.parser().format_help()) if x not in manual
    ] == []
