"""What the package loads, and the paths by which users import it."""

import inspect
from pkgutil import resolve_name

import pytest

import tlbo_jax as tj

SOLVING = """
import sys
import tlbo_jax as tj
from tlbo_jax import run

result = tj.solve(tj.load("ft06"), best=True, generations=1)
result.to_dict()
run.main(["ft06", "--generations", "1"])
print([name for name in sys.modules if name.startswith("tlbo_jax.planner")], file=sys.stderr)
"""


@pytest.mark.native
def test_a_bundled_shop_is_solved_without_the_planner(spawn):
    process = spawn("-c", SOLVING)
    out, err = process.communicate(timeout=200)
    assert "makespan" in out and err.splitlines()[-1] == "[]"


@pytest.mark.parametrize(
    "path",
    [
        "formats:load",
        "formats:load_all",
        "problems:PROBLEMS",
        "problems.interface:Problem",
        "problems.objectives:Objective",
        "run:main",
        "schedule:Schedule",
        "search.interface:LocalSearch",
        "tlbo:TLBO",
    ],
)
def test_a_released_path_still_leads_to_its_name(path):
    assert resolve_name(f"tlbo_jax.{path}")


@pytest.mark.parametrize("name", ["solve", "solve_all", "load", "anneal", "improve", "dispatch"])
def test_help_describes_every_argument(name):
    function = getattr(tj, name)
    arguments = inspect.signature(function).parameters
    assert [x for x in arguments if f"{x}: " not in function.__doc__] == []
