"""An engine holds the runs of a solve on their devices, and advances them chunk by chunk."""

from collections.abc import Sequence

from tlbo_jax.search.interface import CompiledSearch
from tlbo_jax.solving.engines.base import Engine
from tlbo_jax.solving.engines.compiled import CompiledEngine, CompiledSearchEngine
from tlbo_jax.solving.engines.host import HostEngine
from tlbo_jax.solving.task import Task

__all__ = ["Engine", "engine_for"]


def engine_for(tasks: Sequence[Task]) -> Engine:
    """The engine that suits the local search of this group, with its programs compiled."""
    search = tasks[0].settings.search
    if search is None:
        return CompiledEngine(tasks)
    if isinstance(search, CompiledSearch):
        return CompiledSearchEngine(tasks)
    return HostEngine(tasks)
