"""The general shop: one with any of the parts of shop/parts.py.

decoders/general.py describes its student.
"""

import jax
import jax.numpy as jnp
import numpy as np

from tlbo_jax import decode
from tlbo_jax.arrays.phases import Verifier
from tlbo_jax.problems.jobshop import JobShop
from tlbo_jax.problems.warmstart import check_schedule
from tlbo_jax.schedule import Schedule
from tlbo_jax.shop.attending import staff_of
from tlbo_jax.shop.instance import Array, Instance, as_general
from tlbo_jax.shop.operations import by_cell
from tlbo_jax.shop.parts import NOBODY
from tlbo_jax.shop.priorities import general_student
from tlbo_jax.shop.validator import sequence


class GeneralShop(JobShop):
    title = "a general shop"
    step = "element"  # its student is one row
    backends = ("jax", "native")
    students = "general"

    def replaced_by(self, shop: Instance, local_search: str) -> None:
        return None

    def phase_kernel(self, shop: Instance, verify: str, backend: str) -> None:
        return None

    def verifier(self, shop: Instance, name: str, backend: str) -> Verifier:
        """A wish counts by its value, so with operators the order alone does not tell a change."""
        return super().verifier(shop, "schedule" if staff_of(shop) else name, backend)

    def trusts_warp(self, shop: Instance) -> bool:
        return True  # its only kernel is the simulation's, which tests itself when it is traced

    def as_solved(self, shop: Instance) -> Instance:
        return as_general(shop)

    def cells(self, shop: Instance) -> tuple[int, ...]:
        return 3 if staff_of(shop) else 2, *shop.machines.shape

    def starts(self, shop: Instance, student: jax.Array, backend: str) -> jax.Array:
        """[2, J, S]: the start times, and the machines. Any operators follow as a third."""
        starts, _ = decode.times(shop, student, backend)
        rows = [starts, decode.machines(shop, student, backend)]
        if staff_of(shop):
            rows.append(decode.operators(shop, student, backend))
        return jnp.stack(rows)

    def schedule(self, shop: Instance, starts: Array) -> Schedule:
        return Schedule.from_starts(shop, *starts)

    def student(self, shop: Instance, schedule: Schedule) -> np.ndarray:
        check_schedule(shop, schedule)
        placed = by_cell(shop, schedule)
        order = sequence(shop, placed)
        numbers = {str(name): number for number, name in enumerate(shop.operator_names)}
        operators = np.full(shop.machines.shape, NOBODY)
        machines = np.full(shop.machines.shape, -1)
        for cell, machine, _ in order:
            machines[cell] = machine
            if (operator := placed[cell].operator) is not None:
                operators[cell] = numbers.get(str(operator), NOBODY)
        return general_student(shop, [cell for cell, _, _ in order], machines, operators)
