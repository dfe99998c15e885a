"""Builds the package, so these need the network. Run them with `pytest -m install`."""

import json
import os
import subprocess
import sys

import pytest
from helpers import ROOT

pytestmark = pytest.mark.install


def pip(*arguments, **environment):
    command = [sys.executable, "-m", "pip", *map(str, arguments), "--quiet", "--no-deps"]
    subprocess.run(command, check=True, env=os.environ | environment)


def solve_from(site):
    """Outside the checkout, and blind to any other installed copy's library."""
    library = site / "tlbo_jax" / "native" / "libtlbo_kernels.so"
    environment = {
        "PYTHONPATH": str(site),
        "TLBO_JAX_LIBRARY": str(library) if library.exists() else "none",
    }
    assert len(list(site.glob("tlbo_jax/instances/*.txt"))) == 162
    command = [sys.executable, site / "bin" / "tlbo-jax", "la01", "--json"]
    done = subprocess.run(
        command, cwd=site.parent, env=os.environ | environment, capture_output=True, check=True
    )
    result = json.loads(done.stdout)
    assert result["makespan"] >= result["instance"]["best_known"] == 666
    return result


@pytest.mark.native
def test_from_a_git_url(tmp_path):
    pip("install", f"git+{ROOT.as_uri()}", "--target", tmp_path / "site")
    assert solve_from(tmp_path / "site")["backend"] == "native"


def test_a_wheel_built_without_a_compiler(tmp_path):
    pip("wheel", ROOT, "--wheel-dir", tmp_path, CXX=str(tmp_path / "no-compiler"))
    pip("install", *tmp_path.glob("*.whl"), "--target", tmp_path / "site")
    assert solve_from(tmp_path / "site")["backend"] == "jax"
