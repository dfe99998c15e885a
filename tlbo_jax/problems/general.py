"""The general shop: alternatives, releases, waits and changeovers.

decoders/general.py describes its student.
"""

import heapq
from collections import Counter
from itertools import pairwise
from types import MappingProxyType

import jax
import jax.numpy as jnp
import numpy as np

from tlbo_jax import decode
from tlbo_jax.problems.jobshop import JobShop
from tlbo_jax.problems.warmstart import check_schedule
from tlbo_jax.schedule import Schedule
from tlbo_jax.search.tabu import GeneralTabu
from tlbo_jax.shop.instance import Array, Instance, as_general
from tlbo_jax.shop.operations import Cell, by_cell
from tlbo_jax.shop.priorities import general_student
from tlbo_jax.shop.validator import queues


class GeneralShop(JobShop):
    title = "a general shop"
    step = "element"  # its student is one row
    backends = ("jax", "native")

    def __init__(self, objective: str = "makespan") -> None:
        super().__init__(objective)
        self.local_searches = MappingProxyType({"tabu": GeneralTabu(objective == "tardiness")})

    def replaced_by(self, shop: Instance, local_search: str) -> None:
        return None

    def phase_kernel(self, shop: Instance, verify: str, backend: str) -> None:
        return None

    def as_solved(self, shop: Instance) -> Instance:
        return as_general(shop)

    def cells(self, shop: Instance) -> tuple[int, ...]:
        return 2, *shop.machines.shape

    def starts(self, shop: Instance, student: jax.Array, backend: str) -> jax.Array:
        """And the machines."""
        starts, _ = decode.times(shop, student, backend)
        return jnp.stack([starts, decode.machines(shop, student, backend)])

    def schedule(self, shop: Instance, starts: Array) -> Schedule:
        return Schedule.from_starts(shop, *starts)

    def student(self, shop: Instance, schedule: Schedule) -> np.ndarray:
        check_schedule(shop, schedule)
        placed, machines = by_cell(shop, schedule), np.full(shop.machines.shape, -1)
        arcs = [(a, b) for a, b in pairwise(placed) if a[0] == b[0]]
        for machine, queue in queues(shop, placed).items():
            cells = [cell for cell, _ in queue]
            machines[tuple(np.transpose(cells))] = machine
            arcs += pairwise(cells)
        by_time = sorted(placed, key=lambda cell: placed[cell][3:])
        return general_student(shop, _along(by_time, arcs), machines)


def _along(cells: list[Cell], arcs: list[tuple[Cell, Cell]]) -> list[Cell]:
    """These cells, held back only until what must come first has come. Only ties in time are."""
    place = {cell: i for i, cell in enumerate(cells)}
    waits_for = Counter(place[later] for _, later in arcs)
    frees: list[list[int]] = [[] for _ in cells]
    for earlier, later in arcs:
        frees[place[earlier]].append(place[later])
    free, order = [i for i in range(len(cells)) if not waits_for[i]], []
    while free:
        order.append(heapq.heappop(free))
        for freed in frees[order[-1]]:
            waits_for[freed] -= 1
            if not waits_for[freed]:
                heapq.heappush(free, freed)
    return [cells[i] for i in order] if len(order) == len(cells) else cells
