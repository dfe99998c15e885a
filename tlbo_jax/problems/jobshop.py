"""The job shop: the paper's problem. A student is [M, K] priorities."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from tlbo_jax import decode, verify
from tlbo_jax.arrays.gating import SelfGating, in_tiles, narrow
from tlbo_jax.arrays.phases import Verifier
from tlbo_jax.decoders.batches import masked_ends
from tlbo_jax.problems.interface import Problem
from tlbo_jax.problems.native_phase import finish_phase
from tlbo_jax.problems.simulated import Function, Mean, words
from tlbo_jax.problems.warmstart import student_from
from tlbo_jax.schedule import Schedule
from tlbo_jax.search.interface import Goal
from tlbo_jax.shop.instance import Instance
from tlbo_jax.simulation import costs
from tlbo_jax.simulation.means import mean_function


class JobShop(Problem):
    title = "the job shop"
    any_objective = True
    simulates = True
    students = "jobshop"
    backends: tuple[str, ...] = ("jax", "native", "warp")
    verifiers = ("none", "sequence", "schedule")

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "fitness" in vars(cls):
            cls.simulates = False

    def shape(self, shop: Instance) -> tuple[int, ...]:
        return shop.shape

    def fitness(self, shop: Instance, backend: str) -> Callable[[jax.Array], jax.Array]:
        if isinstance(self.objective, Mean):
            assert shop.sample
            return self._mean(shop, costs.equally_likely(shop.sample.judging), backend)
        if self.objective.goal == Goal.MAKESPAN:  # which the decoders give without any ends
            return decode.objective(shop, backend)

        signature = "(j)->(w)" if self.objective.shape else "(j)->()"
        of_ends = jnp.vectorize(partial(self.objective.fitness, shop), signature=signature)

        def of_students(students: jax.Array) -> jax.Array:
            _, ends = decode.times(shop, students, backend)
            return of_ends(ends.max(axis=-1))

        def gate(students: jax.Array, mask: jax.Array) -> tuple[jax.Array, jax.Array]:
            """Hands the mask to the kernel, since a tile of students would hold a whole class."""
            ends, decoded = masked_ends(decode.giffler_thompson, shop, backend, students, mask)
            tile = narrow if isinstance(self.objective, Function) else None  # which may be costly
            fitness, _ = in_tiles(of_ends, ends.max(axis=-1), mask, tile)
            return fitness, decoded

        return SelfGating(of_students, gate) if backend == "native" else of_students

    def screen(self, shop: Instance, backend: str) -> Callable[[jax.Array], jax.Array]:
        assert shop.sample
        convex = self.objective.on_paper.is_convex
        return self._mean(shop, costs.lower_bounding(shop, shop.sample.judging, convex), backend)

    def starts(self, shop: Instance, student: jax.Array, backend: str) -> jax.Array:
        return decode.times(shop, student, backend)[0]

    def replaced_by(self, shop: Instance, local_search: str) -> str | None:
        """A classic shop is searched as a general one if its own search lacks the objective."""
        lacking = local_search not in ("none", *self.local_searches)
        other_search = lacking and self.objective.goal != Goal.MAKESPAN
        return "general" if shop.general or other_search else None

    def verifier(self, shop: Instance, name: str, backend: str) -> Verifier:
        if name == "schedule":
            return verify.schedule(shop, backend)
        return partial(verify.sequence, row_lengths=shop.row_lengths, backend=backend)

    def phase_kernel(self, shop: Instance, verify: str, backend: str) -> Callable | None:
        fused = backend == "native" and self.objective.goal == Goal.MAKESPAN
        return partial(finish_phase, shop, verify != "none") if fused else None

    def trusts_warp(self, shop: Instance) -> bool:
        return decode.trusts_warp(shop)

    def student(self, shop: Instance, schedule: Schedule) -> np.ndarray:
        return student_from(shop, schedule)

    def _mean(
        self, shop: Instance, scenarios: costs.Scenarios, backend: str
    ) -> Callable[[jax.Array], jax.Array]:
        cost = partial(self.objective.simulated, shop)
        return mean_function(shop, scenarios, cost, backend, words)
