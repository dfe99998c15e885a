"""What `solve` runs on the devices. Each program takes what all runs share, then arrays by run.

The plain algorithm does a chunk of generations in one call of `advance`. With a local search, each
phase is `ask`, the searches on the host, and `tell`; then `close` ends the generation.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax import problems, tlbo
from tlbo_jax.arrays import randomness, ranking
from tlbo_jax.problems.interface import Problem
from tlbo_jax.search.interface import LocalSearch
from tlbo_jax.shop.instance import Array, Instance
from tlbo_jax.solving import history
from tlbo_jax.solving.history import Record
from tlbo_jax.solving.stopping import Counters, Limits, stop_code

LONGEST_CHUNK = 256  # generations: the size of its history buffer
_SEARCH_STREAMS = 4  # the first random stream that TLBO does not use


@dataclass(frozen=True)
class Settings:
    """All that a compilation depends on, apart from array shapes."""

    problem: str
    population: int
    step: str
    verify: str
    local_search: str
    backend: str

    @property
    def kind(self) -> Problem:
        return problems.named(self.problem)

    @property
    def search(self) -> LocalSearch | None:
        return self.kind.local_searches.get(self.local_search)


class Shared(NamedTuple):
    """What all runs have in common."""

    shop: Instance
    seed: Array  # [] uint32, of run 0
    limits: Limits


class Runs(NamedTuple):
    """What is carried from chunk to chunk. Every array starts with the axis R."""

    state: tlbo.State
    counters: Counters


class Status(NamedTuple):
    """What the host reads after each chunk. Every array starts with the axis R."""

    counters: Counters
    best: Array  # a fitness
    code: Array  # `stop_code`


class Request(NamedTuple):
    """A phase's work for the searches."""

    proposal: tlbo.Proposal
    mask: Array  # [R, P] the proposal's, without the runs that are at their goal
    seeds: Array  # [R, P] uint32


Chunk = tuple[Runs, Status, Record]


def begin(settings: Settings, shared: tuple[Shared, Array | None], numbers: Array) -> Runs:
    """The runs with these [R] numbers before their first generation, with any warm start."""
    common, students = shared
    shape = settings.population, *settings.kind.shape(common.shop)
    fitness = jax.ShapeDtypeStruct(settings.kind.objective.shape, jnp.int32)

    def one_run(number: Array) -> Runs:
        key = _key(common, number, jnp.int32(0))
        state = tlbo.first_class(_parts(settings, common.shop), key, shape, fitness, students)
        return Runs(state, Counters(jnp.int32(-1), jnp.int32(0), jnp.int32(0)))

    return jax.vmap(one_run)(numbers)


def advance(
    settings: Settings, shared: tuple[Shared, Array], by_run: tuple[Array, Array, Runs]
) -> Chunk:
    """Up to `count` generations. A run that has stopped stays as it is."""
    (common, count), (numbers, evaluations_left, runs) = shared, by_run
    parts = _parts(settings, common.shop)
    objective = settings.kind.fitness(common.shop, settings.backend)
    status = jax.vmap(partial(_status, settings, common.limits))
    Loop = tuple[Array, Array, Runs, Status, Record]

    def one_run(number: Array, run: Runs, active: Array, phases: Array) -> tuple[Any, ...]:
        key = _key(common, number, run.counters.generation + 1)
        state, info = tlbo.run_phases(
            parts, objective, key, run.state, phases[0], phases[1], active
        )
        return *_after(run, active, state, info), info.evaluations

    def generation(loop: Loop) -> Loop:
        done, left, runs, before, records = loop
        # All runs are in one phase. Kept out of the vmap, only that phase's equations are computed.
        later = jnp.array([tlbo.TEACHER, tlbo.LEARNER], jnp.int32)
        phases = jnp.where(runs.counters.generation[0] < 0, tlbo.INITIAL, later)
        every_run = jax.vmap(one_run, (0, 0, 0, None))
        runs, record, spent = every_run(numbers, runs, before.code == 0, phases)
        records = jax.tree.map(lambda column, new: column.at[:, done].set(new), records, record)
        return done + 1, left - spent, runs, status(runs, left - spent), records

    def goes_on(loop: Loop) -> Array:
        return (loop[0] < count) & (loop[3].code == 0).any()

    blank = history.blank(len(numbers), LONGEST_CHUNK, runs.state.fitness.shape[2:])
    first = jnp.int32(0), evaluations_left, runs, status(runs, evaluations_left)
    return lax.while_loop(goes_on, generation, (*first, jax.tree.map(jnp.zeros_like, blank)))[2:]


def ask(settings: Settings, common: Shared, by_run: tuple[Array, Runs, Array]) -> Request:
    phase = by_run[1].state.phase[0]

    def one_run(number: Array, run: Runs, active: Array) -> Request:
        key = _key(common, number, run.counters.generation + 1)
        proposal = tlbo.propose(_parts(settings, common.shop), key, phase, run.state)
        proposal = proposal._replace(mask=proposal.mask & active)
        done = common.limits.met_by(ranking.best(run.state.fitness)) & (phase != tlbo.INITIAL)
        seeds = randomness.bits(key, _SEARCH_STREAMS + phase, proposal.mask.shape)
        return Request(proposal, proposal.mask & ~done, seeds)

    return jax.vmap(one_run)(*by_run)


def tell(
    settings: Settings, shared: tuple[Shared, Array], by_run: tuple[tlbo.State, Request, Any]
) -> tuple[tlbo.State, tlbo.Info]:
    """Given what `Searcher.improve` found, and the plan's `progress`."""
    common, progress = shared

    def one_run(state: tlbo.State, request: Request, found: Any) -> tuple[tlbo.State, tlbo.Info]:
        assert settings.search
        students, fitness, counted = found
        searched = tlbo.Proposal(students, counted, request.proposal.targets)
        admitted = settings.search.admit(common.shop, state, searched, fitness, progress)
        parts = _parts(settings, common.shop)
        told, decoded = tlbo.accept(parts, state.phase, state, admitted, fitness)
        decoded += request.mask.sum(dtype=jnp.int32)
        return told, tlbo.count(request.proposal.mask, state.phase, decoded)

    return jax.vmap(one_run)(*by_run)


def close(
    settings: Settings, common: Shared, by_run: tuple[Array, Runs, Array, tlbo.State, tlbo.Info]
) -> Chunk:
    """The `active` runs have come to `state`, with the counts in `info`."""
    left, before, active, state, info = by_run
    runs, record = jax.vmap(_after)(before, active, state, info)
    status = jax.vmap(partial(_status, settings, common.limits))(runs, left - info.evaluations)
    return runs, status, jax.tree.map(lambda x: x[:, None], record)


def starts(settings: Settings, shop: Instance, student: Array) -> Array:
    return settings.kind.starts(shop, student, settings.backend)


def _after(run: Runs, active: Array, state: tlbo.State, info: tlbo.Info) -> tuple[Runs, Record]:
    record, first = history.record_of(state.fitness, info), run.counters.generation < 0
    improved = ranking.less(record.best, ranking.best(run.state.fitness)) | first
    return Runs(state, run.counters.after(active, improved, info.evaluations > 0)), record


def _status(settings: Settings, limits: Limits, run: Runs, evaluations_left: Array) -> Status:
    best = ranking.best(run.state.fitness)
    fits = evaluations_left >= 2 * settings.population  # a generation starts only if all of it fits
    return Status(run.counters, best, stop_code(limits, run.counters, best, fits))


def _parts(settings: Settings, shop: Instance) -> tlbo.Parts:
    problem, name = settings.kind, settings.verify
    verify = None if name == "none" else problem.verifier(shop, name, settings.backend)
    parts = tlbo.papers_parts((settings.population, *problem.shape(shop)), settings.step, verify)
    return settings.search.parts(parts) if settings.search else parts


def _key(shared: Shared, number: Array, generation: Array) -> Array:
    return jnp.stack([shared.seed + number.astype(jnp.uint32), generation.astype(jnp.uint32)])
