"""Runs tabu search from the installed package. .ci/run and cibuildwheel test a wheel with this."""

import json
import os
import subprocess
import sysconfig
import tempfile
from importlib.metadata import version
from pathlib import Path


def run(*arguments: str) -> str:
    """Runs the installed command outside the checkout, with an empty cache and no other library."""
    command = [Path(sysconfig.get_path("scripts"), "tlbo-jax"), *arguments]
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("TLBO_JAX_", "PYTHONPATH"))
    }
    with tempfile.TemporaryDirectory() as folder:
        environment["XDG_CACHE_HOME"] = folder
        return subprocess.check_output(command, cwd=folder, env=environment, text=True)


def main() -> None:
    name = run("--version").strip()
    assert name.split()[-1] == version("tlbo-jax"), name

    result = json.loads(run("ft10", "--best", "--generations", "2", "--json"))
    assert result["settings"]["local_search"] == "tabu", result["settings"]
    assert result["backend"] == "native", result["backend"]
    # The optimum is 930. Two generations without a search stay far above 1,000.
    assert 930 <= result["makespan"] < 1000, result["makespan"]
    print(f"{name}: tabu search gave ft10 a makespan of {result['makespan']}")


if __name__ == "__main__":
    main()
