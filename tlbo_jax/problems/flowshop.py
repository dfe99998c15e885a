"""The permutation flow shop. A student is [J] priorities."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import jax
import numpy as np

from tlbo_jax import flowshop
from tlbo_jax.errors import InputError
from tlbo_jax.problems.interface import Problem
from tlbo_jax.problems.warmstart import check_schedule
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.operations import Operation, by_cell


class FlowShop(Problem):
    title = "the permutation flow shop"
    students = "flowshop"

    def check(self, shop: Instance) -> None:
        flowshop.check_routes(shop)

    def shape(self, shop: Instance) -> tuple[int, ...]:
        return (shop.num_jobs,)

    def fitness(self, shop: Instance, backend: str) -> Callable[[jax.Array], jax.Array]:
        return partial(flowshop.last_end, shop.durations)

    def starts(self, shop: Instance, student: jax.Array, backend: str) -> jax.Array:
        return flowshop.starts_and_ends(shop.durations, student)[0]

    def student(self, shop: Instance, schedule: Schedule) -> np.ndarray:
        check_schedule(shop, schedule)
        routes: list[list[Operation]] = [[] for _ in range(shop.num_jobs)]
        for (job, _), operation in by_cell(shop, schedule).items():
            routes[job].append(operation)
        # Operations of length zero can tie on one machine, and then the later machines decide.
        order = sorted(range(len(routes)), key=lambda job: list(map(_span, routes[job])))
        for earlier, later in pairwise(order):
            _check_order(routes[earlier], routes[later])
        return (1 - np.argsort(order) / len(order)).astype(np.float32)


def _span(operation: Operation) -> tuple[float, float]:
    return operation.start, operation.end


def _check_order(earlier: list[Operation], later: list[Operation]) -> None:
    """Refuse two jobs' operations if the jobs change places between two machines."""
    ahead = None  # the first machine on which `earlier` does come first
    for a, b in zip(earlier, later, strict=True):
        if ahead is None and _span(a) < _span(b):
            ahead = a.machine
        if _span(b) < _span(a):
            raise InputError(
                f"the warm start has job {a.job} before job {b.job} on machine {ahead}, but after "
                f"it on machine {a.machine}. A flow shop keeps one job order on all machines; "
                f"solve it as a job shop, or give another schedule"
            )
