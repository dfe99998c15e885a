"""Annealing for the job shop, as part of the compiled program."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax import encode
from tlbo_jax.annealing import batches
from tlbo_jax.annealing.function import HEAT, MOST_SWEEPS
from tlbo_jax.annealing.waves import FULL_HEAT, Cooling
from tlbo_jax.arrays import randomness
from tlbo_jax.search import planning
from tlbo_jax.search.interface import (
    Allowance,
    CompiledSearch,
    Goal,
    LocalSearch,
    Purpose,
    SearchPlan,
    Stage,
    Timing,
)
from tlbo_jax.search.memetic import Memetic
from tlbo_jax.search.trials import Trials
from tlbo_jax.settings.backends import Placement
from tlbo_jax.shop.instance import Instance

# Nothing can halt a generation, and a desktop GPU's watchdog ends a launch after 2 s.
_LONGEST = 1.0  # seconds for a generation, which has two launches
_MOST_WORK = 500_000  # sweeps x operations of one search, where no clock may decide
_MOST_CLASS_WORK = 10**9  # the same, summed over the class
_STUDENTS_A_CORE = 16  # four warps for each scheduler of a GPU's multiprocessor keep it busy
_CLASS_OPERATIONS = 10**6  # a large shop gains nothing from more, since it needs long coolings
_FEWEST_SWEEPS = 500  # of a generation under a time limit, if they fit in `_LONGEST`
_SEEDS = 7  # the random stream of the first class


class Annealing(Memetic, CompiledSearch):
    title = "annealing"
    backends = ("jax", "native", "warp")

    @classmethod
    def suited_to(cls, purpose: Purpose) -> LocalSearch | None:
        if purpose.students == "general" and purpose.cost:
            return Trials(purpose)
        suits = purpose.students == "jobshop" and purpose.goal == Goal.MAKESPAN
        return cls() if suits else None

    def cores(self, placement: Placement, threads: float) -> float:
        """These set the size of the class, and the clock sets the sweeps.

        A GPU has one for each student that it anneals at once.
        """
        if placement.devices[0].platform != "cpu":
            return _STUDENTS_A_CORE * sum(getattr(x, "core_count", 8) for x in placement.devices)
        return threads if placement.backend == "native" else 0.1

    def plan(self, shop: Instance, allowance: Allowance, population: int | None) -> SearchPlan:
        size = shop.num_operations
        cores = min(allowance.cores, max(_CLASS_OPERATIONS / size, planning.LARGE_CLASS))
        allowance = allowance._replace(cores=cores)
        return planning.plan(planning.of_annealing(size), allowance, population)

    def stage(
        self, shop: Instance, plan: SearchPlan, generation: int, elapsed: float, last: Timing | None
    ) -> Stage:
        """Each generation cools to 0, from a heat that falls as the budget is spent."""
        size = shop.num_operations
        progress = plan.progress(generation, elapsed)
        if plan.seconds is None:
            most = min(_MOST_WORK, _MOST_CLASS_WORK / plan.population) / size
            sweeps = min(plan.later.sweeps, most)
        elif last is None:
            sweeps = 200_000 / (size * plan.turns)
        else:
            each = last.seconds / last.sweeps
            wanted = max(plan.seconds / 40, _FEWEST_SWEEPS * each)
            seconds = min(wanted, _LONGEST, plan.seconds - elapsed)
            sweeps = min(seconds / each, 8 * last.sweeps, MOST_SWEEPS)
        large = size / (size + 5000)  # there the generations are one long cooling, in effect
        first = 0.08 + 0.12 * large
        final = 0.035 - 0.025 * large
        heat = first + (final - first) * progress if generation else HEAT
        return Stage(np.int32(max(sweeps, 4)), np.int32(heat * FULL_HEAT), np.float32(progress))

    def first_students(self, shop: Instance, key: jax.Array, size: int) -> jax.Array:
        """The job with the most work left goes first, by weights that each student draws."""
        left = lax.cumsum(jnp.asarray(shop.durations), axis=1, reverse=True).astype(jnp.float32)
        weights = 1 + randomness.unit_interval(randomness.bits(key, _SEEDS, (size, shop.num_jobs)))
        return encode.from_scores(shop, left[None] * weights[..., None])

    def improve(
        self,
        shop: Instance,
        students: jax.Array,
        mask: jax.Array,
        seeds: jax.Array,
        stage: Stage,
        backend: str,
    ) -> tuple[jax.Array, jax.Array]:
        cooling = Cooling(seeds, jnp.full(len(mask), stage.heat), jnp.where(mask, stage.sweeps, -1))
        return batches.annealed(shop, students, cooling, backend)

    def trusts_warp(self, shop: Instance) -> bool:
        return batches.trusts_warp(shop)
