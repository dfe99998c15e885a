"""The problems that `solve` can run. Imports no JAX: a problem is loaded when it is asked for."""

from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from tlbo_jax.settings.choices import LOCAL_SEARCHES, OBJECTIVES

if TYPE_CHECKING:
    from tlbo_jax.problems.interface import Problem

__all__ = ["LOCAL_SEARCHES", "OBJECTIVES", "PROBLEMS", "named"]

PROBLEMS = {
    "jobshop": "tlbo_jax.problems.jobshop:JobShop",
    "flowshop": "tlbo_jax.problems.flowshop:FlowShop",
    "general": "tlbo_jax.problems.general:GeneralShop",
}


@cache
def named(name: str, objective: str = "makespan") -> "Problem":
    """The problem of that name in PROBLEMS, with that objective."""
    return resolve_name(PROBLEMS[name])(objective)
