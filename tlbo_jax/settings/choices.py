"""The values that settings can take. Imports no JAX, so that `--help` is quick."""

from collections.abc import Collection
from numbers import Integral
from pkgutil import resolve_name
from typing import Literal, get_args

from tlbo_jax.errors import InputError

Step = Literal["machine", "scalar", "element"]
Verify = Literal["none", "sequence", "schedule", "screen"]
Backend = Literal["auto", "jax", "native", "warp"]
Waits = Literal["working", "clock"]
Learner = Literal["paper", "rao"]
Device = Literal["auto", "cpu", "gpu"]

STEPS: tuple[Step, ...] = get_args(Step)
VERIFIERS: tuple[Verify, ...] = get_args(Verify)
BACKENDS: tuple[Backend, ...] = get_args(Backend)
WAITS: tuple[Waits, ...] = get_args(Waits)
LEARNERS: tuple[Learner, ...] = get_args(Learner)
DEVICES: tuple[Device, ...] = get_args(Device)

# Users may add rows. A row holds a class, or "module:Class" to load it only when it is needed.
Registry = dict[str, str | type]
OBJECTIVES: Registry = {
    "makespan": "tlbo_jax.problems.objectives:Makespan",
    "tardiness": "tlbo_jax.problems.objectives:Tardiness",
    "late-jobs": "tlbo_jax.problems.objectives:LateJobs",
    "max-tardiness": "tlbo_jax.problems.objectives:MaxTardiness",
    "flowtime": "tlbo_jax.problems.objectives:FlowTime",
}
LOCAL_SEARCHES: Registry = {  # the strongest first
    "tabu": "tlbo_jax.search.tabu:Tabu",
    "greedy": "tlbo_jax.search.greedy:Greedy",
    "anneal": "tlbo_jax.search.annealing:Annealing",
}


def registered(registry: Registry, name: str) -> type:
    """The class that the row holds now. In a notebook, that may change from solve to solve."""
    row = registry[name]
    try:
        found = resolve_name(row) if isinstance(row, str) else row
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"the registry's row {name!r} leads nowhere: {error}") from error
    if not isinstance(found, type):
        raise InputError(f"the registry's row {name!r} must hold a class, not {found!r}")
    return found


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def check_whole(name: str, value: object, least: int, most: int = 2**62) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        limits = f"from {least} to {most:,}" if most < 2**62 else f"of at least {least}"
        raise InputError(f"{name} must be a whole number {limits}, not {value!r}")
