"""The problems that `solve` can run. Imports no JAX: a problem is loaded when it is asked for."""

from functools import cache
from typing import TYPE_CHECKING

from tlbo_jax.settings.choices import LOCAL_SEARCHES, OBJECTIVES, Registry, registered

if TYPE_CHECKING:
    from tlbo_jax.problems.interface import Problem

__all__ = ["LOCAL_SEARCHES", "OBJECTIVES", "PROBLEMS", "named"]

PROBLEMS: Registry = {
    "jobshop": "tlbo_jax.problems.jobshop:JobShop",
    "flowshop": "tlbo_jax.problems.flowshop:FlowShop",
    "general": "tlbo_jax.problems.general:GeneralShop",
}


def named(name: str, objective: str = "makespan") -> "Problem":
    """The problem of that name in PROBLEMS, with that objective."""
    objective_class = registered(OBJECTIVES, objective) if objective in OBJECTIVES else None
    return _made(registered(PROBLEMS, name), objective, objective_class)


@cache
def _made(problem_class: type, objective: str, objective_class: type | None) -> "Problem":
    """One object for as long as both classes stay the same, since compilations are kept by it."""
    return problem_class(objective)
