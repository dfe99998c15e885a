"""Students who study: TLBO whose evaluation is a tabu search, written back into the priorities."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax import decode, native
from tlbo_jax.arrays import randomness
from tlbo_jax.arrays.batching import merge_batches
from tlbo_jax.shop.instance import Array, Instance
from tlbo_jax.solving.stopping import Budget
from tlbo_jax.tlbo import ENROLMENT, TLBO, Draws, Proposal, State, Verifier

_SEARCH_STREAMS = 4  # the first random stream that TLBO does not use
_GRID = 1024  # steps of a priority in a distance; times the most operations, it fits int32
_RADIUS = 0.04  # the mean difference in priority below which two students are close, at first
_CYCLE = 40  # generations over which the class converges where the budget has no known end
_PLANNED_GENERATIONS = 40


class Plan(NamedTuple):
    """How a budget is spent. The class converges over `generations`, or else over `seconds`."""

    population: int
    patience: int  # moves without improvement that end one search
    generations: int | None
    seconds: float | None

    def progress(self, generation: int, elapsed: float) -> float:
        """From 0 to 1. An evaluation budget, a stall or a target may outlast `generations`."""
        if self.generations is None:
            return min(elapsed / self.seconds, 1.0) if self.seconds else 1.0
        return generation % (self.generations + 1) / self.generations


class Controls(NamedTuple):
    """What the host tells the searches of one generation, all []."""

    patience: Array
    goal: Array  # a makespan that ends the run
    halt_switch: Array
    progress: Array  # from 0 to 1 over the budget


def plan(shop: Instance, budget: Budget, cores: float, population: int | None) -> Plan:
    """Population and search length from the shop's size and the budget.

    `cores` is one run's share. Only a time limit uses it, so other budgets repeat on any machine.
    """
    operations = shop.num_operations
    usual_patience = 2000 * min(max(operations / 300, 0.5), 10)
    generations = budget.generations
    if budget.max_evaluations is not None:
        size = population or _class_size(math.sqrt(budget.max_evaluations / 8))
        affordable = budget.max_evaluations // (2 * size)
        generations = affordable if generations is None else min(generations, affordable)
        population = population or min(size, max(budget.max_evaluations, 2))
    counted = Plan(
        population or _class_size((generations or _CYCLE) / 4),
        int(usual_patience),
        _CYCLE if generations is None else max(generations, 1),
        None,
    )
    if budget.time_limit is None:
        return counted
    # A core makes about this many moves a second, and a search about two for each of patience.
    moves = budget.time_limit * cores * 1.2e8 / (operations + 100)
    effort = moves / (2 * 2 * _PLANNED_GENERATIONS)  # population x patience
    if generations is not None and generations * counted.population * counted.patience < moves / 4:
        return counted
    size = population or _class_size(math.sqrt(10 * effort / usual_patience))
    patience = min(max(effort / size, usual_patience / 2), 1e7)
    return Plan(size, int(patience), None, budget.time_limit)


def _class_size(wanted: float) -> int:
    """Even, so that two cores share a phase's searches."""
    return 2 * round(min(max(wanted, 4), 128) / 2)


class StudyingClass(TLBO):
    """Changes how far students move and how they are evaluated. `step` is TLBO's own."""

    def __init__(
        self, shop: Instance, population: int, step: str, verify: str | Verifier, controls: Controls
    ) -> None:
        objective = decode.objective(shop, "native")
        super().__init__(objective, shop.shape, population, step=step, verify=verify)
        self._shop, self._controls = shop, controls

    def _draw(self, key: jax.Array, phase: jax.Array) -> Draws:
        """A search undoes a short move, and a teaching factor of 2 would erase what was learnt.

        So the factor is 1, and r is from 0.5 to 1.5: a learner lands around its better partner.
        """
        draws = super()._draw(key, phase)
        return draws._replace(r=0.5 + draws.r, factor=jnp.ones_like(draws.factor))

    def _evaluate(
        self, key: jax.Array, state: State, proposal: Proposal
    ) -> tuple[Proposal, jax.Array, jax.Array]:
        size, controls = len(proposal.mask), self._controls
        mask = proposal.mask & ((state.fitness.min() > controls.goal) | (state.phase == ENROLMENT))
        seeds = randomness.bits(key, _SEARCH_STREAMS + state.phase, (size,))
        settings = jnp.broadcast_arrays(jnp.arange(size, dtype=jnp.int32), *controls[:3])
        search = merge_batches(lambda shop, rows: native.search(shop, *rows))
        students, makespans = search(
            self._shop, (proposal.candidates, mask, seeds, jnp.stack(settings, axis=1))
        )
        studied = Proposal(students, makespans >= 0, proposal.targets)
        return self._keep_apart(state, studied, makespans), makespans, mask.sum(dtype=jnp.int32)

    def _keep_apart(self, state: State, studied: Proposal, fitness: jax.Array) -> Proposal:
        """A candidate that is close to classmates has to beat them all, and replaces the closest.

        "Close" shrinks to nothing over the budget, so the class explores first and agrees last.
        """
        distance = lax.map(lambda x: _distances(x, state.population), studied.candidates)  # [P, P]
        radius = _RADIUS * (1 - self._controls.progress) * self._shop.row_lengths.sum() * _GRID
        close = (distance < radius) & (state.phase != ENROLMENT)
        beaten = (close & (state.fitness <= fitness[:, None])).any(axis=1)
        targets = jnp.where(close.any(axis=1), distance.argmin(axis=1), studied.targets)
        return Proposal(studied.candidates, studied.mask & ~beaten, targets.astype(jnp.int32))


def _distances(student: jax.Array, population: jax.Array) -> jax.Array:
    """Summed differences in priority. Whole numbers, so the order of the sum does not matter."""
    steps = (_GRID * jnp.abs(student - population)).astype(jnp.int32)
    return steps.sum(axis=(1, 2), dtype=jnp.int32)
