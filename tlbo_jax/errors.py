"""The one error that bad input raises, the limits past which it is raised, and a warning."""

from importlib import import_module
from types import ModuleType

MAX_FILE_BYTES = 64 * 2**20  # of a shop's file, packed or unpacked
MAX_SCHEDULE_BYTES = 2 * 2**30  # larger, since a schedule repeats the names in every row
MAX_OPERATIONS = 1_000_000
MAX_OPTIONS = 8_000_000  # pairs of an operation and a machine for it, in a table
MAX_LINKS = 2_000_000  # pairs of an operation and one of another job that it waits for
MAX_MACHINES = 100_000
MAX_OPERATORS = 10_000
MAX_INSTANCES = 20_000  # in one file
MAX_PADDED_CELLS = 50_000_000  # jobs x longest job, and machines x busiest machine
MAX_PAUSES = 20_000_000  # calendars that differ x the most pauses in one
MAX_TOTAL_DURATION = 2**31 - 1  # times are int32
MAX_SPREAD = 10  # as a share of the mean; past it, a sample's mean says little
MAX_FACTOR = 1000  # a step's longest time, over its likeliest
MAX_POPULATION_BYTES = 2 * 2**30  # all runs together
MAX_SCENARIO_BYTES = 2 * 2**30  # the factors of a simulation, and likewise its ends


class InputError(ValueError):
    """A file, shop or setting that cannot be used. The message names the cause."""


class AssumptionWarning(UserWarning):
    """The input could also be read in another way. `Instance.assumed` has the same sentence."""


def check_size(count: int, limit: int, what: str, where: str = "") -> None:
    """Refuses a count of `what` past its limit. `where` names the place in the input."""
    if count > limit:
        cause = f"{count:,} {what} exceed the limit of {limit:,}; split the shop"
        raise InputError(f"{where}: {cause}" if where else cause)


def extra(module: str, name: str, package: str | None = None) -> ModuleType:
    """Imports a module of the extra `name`. If it is missing, asks for the `package` on PyPI."""
    try:
        return import_module(module)
    except ImportError:
        package = package or module.partition(".")[0]
        raise InputError(f"this needs the '{name}' extra: pip install {package}") from None
