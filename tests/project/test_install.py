"""Builds the package, so these need the network. Run them with `pytest -m install`."""

import json
import os
import platform
import re
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

pytestmark = pytest.mark.install
LIBRARY = "tlbo_jax/native/libtlbo_kernels.so"


def pip(*arguments, **environment):
    command = [sys.executable, "-m", "pip", *map(str, arguments), "--verbose", "--no-deps"]
    without = {name: x for name, x in os.environ.items() if name not in ("CC", "CXX")}
    done = subprocess.run(command, env=without | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def path_with(folder, *programs):
    """A PATH with these alone: pip has to fetch CMake and Ninja, and there is no make or g++."""
    folder.mkdir()
    for program in "sh", "uname", *programs:
        assert shutil.which(program), f"this test needs {program}"
        (folder / program).symlink_to(shutil.which(program))
    return str(folder)


def solve_from(site):
    """Outside the checkout, and blind to any other installed copy's library."""
    environment = {
        "PYTHONPATH": str(site),
        "TLBO_JAX_LIBRARY": str(site / LIBRARY) if (site / LIBRARY).exists() else "none",
    }
    assert len(list(site.glob("tlbo_jax/instances/*.txt"))) == 162
    command = [sys.executable, site / "bin" / "tlbo-jax", "la01", "--json"]
    done = subprocess.run(
        command, cwd=site.parent, env=os.environ | environment, capture_output=True, check=True
    )
    result = json.loads(done.stdout)
    assert result["makespan"] >= result["instance"]["best_known"] == 666
    return result


def test_from_a_git_url_with_clang_alone(tmp_path):
    site, path = tmp_path / "site", path_with(tmp_path / "bin", "git", "clang++", "ld")
    log = pip("install", f"git+{ROOT.as_uri()}", "--target", site, PATH=path)
    assert re.search("compiler identification is (Apple)?Clang", log)
    assert solve_from(site)["backend"] == "native"
    if platform.system() == "Linux" and platform.machine() == "x86_64":
        code = subprocess.check_output(["objdump", "-d", site / LIBRARY], text=True)
        assert re.search("vpminsw.*ymm", code), "the decoder does not use AVX2"
    command = sys.executable, "-m", "pytest", "-q", "-n", "2", "tests/native"
    command += "-m", "not slow and not install"
    environment = {"TLBO_JAX_LIBRARY": str(site / LIBRARY), "TLBO_JAX_EXPECT_NATIVE": "1"}
    subprocess.run(command, cwd=ROOT, env=os.environ | environment, check=True)


def test_a_wheel_built_without_a_compiler(tmp_path):
    pip("wheel", ROOT, "--wheel-dir", tmp_path, PATH=path_with(tmp_path / "bin"))
    pip("install", *tmp_path.glob("*.whl"), "--target", tmp_path / "site")
    assert solve_from(tmp_path / "site")["backend"] == "jax"
