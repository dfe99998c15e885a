"""Job shop scheduling in JAX: TLBO with Change Verification and tabu search."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tlbo_jax import decode, encode, env, flowshop, interop, plots, problems, simulate, verify
    from tlbo_jax.annealing.function import anneal
    from tlbo_jax.comparing.comparison import Comparison
    from tlbo_jax.comparing.function import compare
    from tlbo_jax.errors import AssumptionWarning, InputError
    from tlbo_jax.formats import load, load_all
    from tlbo_jax.rules import dispatch
    from tlbo_jax.schedule import Schedule
    from tlbo_jax.search.improving import improve
    from tlbo_jax.shop.instance import Instance
    from tlbo_jax.shop.lateness import Due
    from tlbo_jax.shop.operations import Operation
    from tlbo_jax.solving.many import solve_all
    from tlbo_jax.solving.result import Progress, Result, Run
    from tlbo_jax.solving.solver import solve
    from tlbo_jax.tlbo import TLBO

__version__ = "0.4.0"
__all__ = [
    "TLBO",
    "AssumptionWarning",
    "Comparison",
    "Due",
    "InputError",
    "Instance",
    "Operation",
    "Progress",
    "Result",
    "Run",
    "Schedule",
    "anneal",
    "compare",
    "decode",
    "dispatch",
    "encode",
    "env",
    "flowshop",
    "improve",
    "interop",
    "load",
    "load_all",
    "plots",
    "problems",
    "simulate",
    "solve",
    "solve_all",
    "verify",
]

# Names load on first use, so that `--help` and `--list` do not wait for JAX.
_HOMES = {
    "TLBO": "tlbo",
    "AssumptionWarning": "errors",
    "Comparison": "comparing.comparison",
    "Due": "shop.lateness",
    "InputError": "errors",
    "Instance": "shop.instance",
    "Operation": "shop.operations",
    "Progress": "solving.result",
    "Result": "solving.result",
    "Run": "solving.result",
    "Schedule": "schedule",
    "anneal": "annealing.function",
    "compare": "comparing.function",
    "dispatch": "rules",
    "improve": "search.improving",
    "load": "formats",
    "load_all": "formats",
    "solve": "solving.solver",
    "solve_all": "solving.many",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
