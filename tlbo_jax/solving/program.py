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
from tlbo_jax.arrays.packing import pack, unpack
from tlbo_jax.problems.interface import Problem
from tlbo_jax.search.interface import LocalSearch
from tlbo_jax.shop.instance import Array, Instance
from tlbo_jax.solving import history
from tlbo_jax.solving.history import Record
from tlbo_jax.solving.stopping import Counters, Limits, stop_code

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
    tied: Array  # [R, P]


Chunk = tuple[Runs, Status, Record]


def longest_chunk(runs: int) -> int:
    """The generations that `advance` has room to record, for the runs of one device."""
    return min(max(16384 // runs, 32), 2048)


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
    first = evaluations_left, _status_of(settings, common, (evaluations_left, runs))
    blank = history.blank(len(numbers), 1, runs.state.fitness.shape[2:])
    one_record = jax.tree.map(lambda x: x[:, 0], blank)
    Loop = tuple[Array, tlbo.State, Array, Array]  # the last two are packed

    def one_run(number: Array, state: tlbo.State, before: Status, phase: Array) -> tuple[Any, ...]:
        key = _key(common, number, before.counters.generation + 1)
        last = jnp.maximum(phase, tlbo.LEARNER)
        return tlbo.run_phases(parts, objective, key, state, phase, last, before.code == 0)

    def generation(loop: Loop) -> Loop:
        done, state, standing, records = loop
        left, before = unpack(standing, first)
        # All runs are in one phase. Kept out of the vmap, only that phase's equations are computed.
        phase = jnp.where(before.counters.generation[0] < 0, tlbo.INITIAL, tlbo.TEACHER)
        state, counts = jax.vmap(one_run, (0, 0, 0, None))(numbers, state, before, phase)
        left, after, record = _closed(settings, common.limits, left, before, state.fitness, counts)
        records = lax.dynamic_update_index_in_dim(records, pack(record), done, 1)
        return done + 1, state, pack((left, after)), records

    def goes_on(loop: Loop) -> Array:
        return (loop[0] < count) & (unpack(loop[2], first)[1].code == 0).any()

    width = jax.eval_shape(pack, one_record).shape[1]
    records = jnp.zeros((len(numbers), longest_chunk(len(numbers)), width), jnp.int32)
    start = jnp.int32(0), runs.state, pack(first), records
    _, state, standing, records = lax.while_loop(goes_on, generation, start)
    _, status = unpack(standing, first)
    return Runs(state, status.counters), status, unpack(records, one_record)


def ask(settings: Settings, common: Shared, by_run: tuple[Array, Runs, Array]) -> Request:
    parts, phase = _parts(settings, common.shop), by_run[1].state.phase[0]

    def one_run(number: Array, run: Runs, active: Array) -> Request:
        key = _key(common, number, run.counters.generation + 1)
        moves = tlbo.move(parts, key, phase, run.state)
        proposal = tlbo.verify(parts, phase, run.state, moves)
        proposal = proposal._replace(mask=proposal.mask & active)
        done = common.limits.met_by(ranking.best(run.state.fitness)) & (phase != tlbo.INITIAL)
        seeds = randomness.bits(key, _SEARCH_STREAMS + phase, proposal.mask.shape)
        return Request(proposal, proposal.mask & ~done, seeds, moves.tied & active)

    return jax.vmap(one_run)(*by_run)


def tell(
    settings: Settings, shared: tuple[Shared, Array], by_run: tuple[tlbo.State, Request, Any]
) -> tuple[tlbo.State, Array]:
    """Given what `Searcher.improve` found, and the plan's `progress`. Also gives the `Counts`."""
    common, progress = shared

    def one_run(state: tlbo.State, request: Request, found: Any) -> tuple[tlbo.State, Array]:
        assert settings.search
        students, fitness, counted = found
        searched = tlbo.Proposal(students, counted, request.proposal.targets)
        admitted = settings.search.admit(common.shop, state, searched, fitness, progress)
        parts = _parts(settings, common.shop)
        told, decoded = tlbo.accept(parts, state.phase, state, admitted, fitness)
        decoded += request.mask.sum(dtype=jnp.int32)
        return told, tlbo.count(state.phase, request.proposal.mask, request.tied, decoded)

    return jax.vmap(one_run)(*by_run)


def close(
    settings: Settings, common: Shared, by_run: tuple[Array, Runs, Array, tlbo.State, Array]
) -> Chunk:
    """The `active` runs have come to `state`, with these `Counts`."""
    left, runs, active, state, counts = by_run
    before = _status_of(settings, common, (left, runs))._replace(code=~active)
    _, after, record = _closed(settings, common.limits, left, before, state.fitness, counts)
    return Runs(state, after.counters), after, jax.tree.map(lambda x: x[:, None], record)


def starts(settings: Settings, shop: Instance, student: Array) -> Array:
    return settings.kind.starts(shop, student, settings.backend)


def _status_of(settings: Settings, common: Shared, by_run: tuple[Array, Runs]) -> Status:
    left, runs = by_run
    best = jax.vmap(ranking.best)(runs.state.fitness)
    return jax.vmap(partial(_status, settings, common.limits))(runs.counters, best, left)


def _closed(settings: Settings, limits: Limits, *by_run: Any) -> tuple[Array, Status, Record]:
    """After a generation: the evaluations left, the status, and the generation's record."""

    def one_run(left: Array, before: Status, fitness: Array, counts: Array) -> Any:
        record, spent = history.record_of(fitness, counts), counts[0] + counts[1] + counts[2]
        improved = ranking.less(record.best, before.best) | (before.counters.generation < 0)
        counters = before.counters.after(before.code == 0, improved, spent > 0)
        after = _status(settings, limits, counters, record.best, left - spent)
        return left - spent, after, record

    return jax.vmap(one_run)(*by_run)


def _status(
    settings: Settings, limits: Limits, counters: Counters, best: Array, left: Array
) -> Status:
    fits = left >= 2 * settings.population  # a generation starts only if all of it fits
    return Status(counters, best, stop_code(limits, counters, best, fits))


def _parts(settings: Settings, shop: Instance) -> tlbo.Parts:
    problem, name = settings.kind, settings.verify
    verify = None if name == "none" else problem.verifier(shop, name, settings.backend)
    parts = tlbo.papers_parts((settings.population, *problem.shape(shop)), settings.step, verify)
    if settings.search:
        return settings.search.parts(parts)
    return parts._replace(settle=problem.settle(shop, name, settings.backend))


def _key(shared: Shared, number: Array, generation: Array) -> Array:
    return jnp.stack([shared.seed + number.astype(jnp.uint32), generation.astype(jnp.uint32)])
