"""What `solve` runs on the devices. Each program takes what all runs share, then arrays by run.

One call of `advance` does a chunk of generations. But with a search on the host, each phase is
`ask`, the searches and `tell`; then `close` ends the generation.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax import problems, tlbo
from tlbo_jax.arrays import phases, randomness, ranking
from tlbo_jax.arrays.batching import each
from tlbo_jax.arrays.packing import pack, unpack
from tlbo_jax.problems.interface import Problem
from tlbo_jax.search.interface import CompiledSearch, LocalSearch, Stage
from tlbo_jax.shop.instance import Array, Instance
from tlbo_jax.solving import history
from tlbo_jax.solving.stopping import Counters, Limits, stop_code

_SEARCH_STREAMS = 4  # the first random stream that TLBO does not use
_FIRST = phases.INITIAL, phases.INITIAL  # the first and the last phase of generation 0
_LATER = phases.TEACHER, phases.LEARNER


@dataclass(frozen=True)
class Settings:
    """All that a compilation depends on, apart from array shapes."""

    problem: str
    objective: str
    population: int
    step: str
    verify: str
    local_search: str
    backend: str
    dense: bool  # for an accelerator, where the host would read back a branch within a generation

    @property
    def kind(self) -> Problem:
        return problems.named(self.problem, self.objective)

    @property
    def search(self) -> LocalSearch | None:
        return self.kind.local_searches.get(self.local_search)

    @property
    def compiled_search(self) -> CompiledSearch | None:
        return self.search if isinstance(self.search, CompiledSearch) else None


class Shared(NamedTuple):
    """What all runs have in common."""

    shop: Instance
    seed: Array  # [] uint32, of run 0
    limits: Limits


class Runs(NamedTuple):
    """What is carried from chunk to chunk. Every array starts with the axis R."""

    state: phases.State
    counters: Counters


class Status(NamedTuple):
    """Where a run stands."""

    counters: Counters
    best: Array  # a fitness
    code: Array  # `stop_code`
    evaluations_left: Array


class Request(NamedTuple):
    """A phase's work for the searches."""

    proposal: phases.Proposal
    mask: Array  # [R, P] the proposal's, without the runs that are at their goal
    seeds: Array  # [R, P] uint32
    tied: Array  # [R, P]


class Chunk(NamedTuple):
    """What some generations gave. All but the state is packed."""

    state: phases.State
    status: Array  # [R, n]
    records: Array  # [R, generations, n]


Loop = tuple[Array, Chunk]  # with the number of generations in it


def blank_status(settings: Settings) -> Status:
    zero = np.int32(0)
    return Status(
        Counters(zero, zero, zero), np.zeros(settings.kind.objective.shape, np.int32), zero, zero
    )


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
        given = students
        if search := settings.compiled_search:
            own = search.first_students(common.shop, key, settings.population)
            given = own if students is None else own.at[: len(students)].set(students)
        state = phases.first_class(_parts(settings, common.shop), key, shape, fitness, given)
        return Runs(state, Counters(jnp.int32(-1), jnp.int32(0), jnp.int32(0)))

    return each(one_run, numbers)


def advance(
    settings: Settings,
    shared: tuple[Shared, Array, Stage | None],
    by_run: tuple[Array, Array, Counters],
    state: phases.State,
) -> Chunk:
    """Up to `count` generations. A run that has stopped stays as it is."""
    (common, count, stage), (numbers, evaluations_left, counters) = shared, by_run
    runs = Runs(state, counters)
    parts = _parts(settings, common.shop)
    objective = settings.kind.fitness(common.shop, settings.backend)
    blank = blank_status(settings)

    def begun(chunk: Chunk) -> Array:
        return unpack(chunk.status[0], blank).counters.generation >= 0

    def generation(span: tuple[Array, Array] | None, loop: Loop) -> Loop:
        done, (state, status, records) = loop
        # All runs are in one phase. Kept out of the vmap, only that phase's equations are computed.
        first, last = span or (
            jnp.where(begun(loop[1]), *x) for x in zip(_LATER, _FIRST, strict=True)
        )

        def one_run(number: Array, state: phases.State, status: Array) -> Chunk:
            before = unpack(status, blank)
            key, active = _key(common, number, before.counters.generation + 1), before.code == 0
            searching = stage and parts._replace(
                kernel=partial(_search, settings, common, stage, key)
            )
            state, counts = phases.run_phases(
                tlbo.move, searching or parts, objective, key, state, first, last, active
            )
            return _closed(settings, common.limits, before, state, counts)

        state, status, record = each(one_run, numbers, state, status)
        records = lax.dynamic_update_slice_in_dim(
            records, record, done, 1, allow_negative_indices=False
        )
        return done + 1, Chunk(state, status, records)

    def goes_on(loop: Loop) -> Array:
        return (loop[0] < count) & (unpack(loop[1].status, blank).code == 0).any()

    status = each(lambda *run: pack(_found(settings, common.limits, *run)), runs, evaluations_left)
    width = sum(x.size for x in history.blank((), blank.best.shape))
    records = jnp.zeros((len(numbers), longest_chunk(len(numbers)), width), jnp.int32)
    start = jnp.int32(0), Chunk(runs.state, status, records)
    if not settings.dense:  # one loop compiles sooner than two
        return lax.while_loop(goes_on, partial(generation, None), start)[1]
    start = lax.cond(goes_on(start) & ~begun(start[1]), partial(generation, _FIRST), tuple, start)
    return lax.while_loop(goes_on, partial(generation, _LATER), start)[1]


def ask(settings: Settings, common: Shared, by_run: tuple[Array, Runs, Array]) -> Request:
    parts, phase = _parts(settings, common.shop), by_run[1].state.phase[0]

    def one_run(number: Array, run: Runs, active: Array) -> Request:
        key = _key(common, number, run.counters.generation + 1)
        moves = tlbo.move(parts, key, phase, run.state)
        return _request(settings, common, key, phase, moves, active, run.state)

    return each(one_run, *by_run)


def tell(
    settings: Settings, shared: tuple[Shared, Array], by_run: tuple[phases.State, Request, Any]
) -> tuple[phases.State, Array]:
    """Given what `Searcher.improve` found, and the plan's `progress`. Also gives the `Counts`."""
    return each(lambda state, *rest: _told(settings, *shared, state.phase, state, *rest), *by_run)


def close(
    settings: Settings, common: Shared, by_run: tuple[Array, Runs, Array, phases.State, Array]
) -> Chunk:
    """The `active` runs have come to `state`, with these `Counts`."""

    def one_run(left: Array, run: Runs, active: Array, state: phases.State, counts: Array) -> Chunk:
        before = _found(settings, common.limits, run, left)._replace(code=jnp.int32(~active))
        return _closed(settings, common.limits, before, state, counts)

    return each(one_run, *by_run)


def starts(settings: Settings, shop: Instance, student: Array) -> Array:
    return settings.kind.starts(shop, student, settings.backend)


def _search(
    settings: Settings,
    common: Shared,
    stage: Stage,
    key: Array,
    phase: Array,
    moves: phases.Moves,
    active: Array,
    state: phases.State,
    counts: Array,
) -> tuple[phases.State, Array]:
    """A `Parts.kernel`: what `ask`, the host and `tell` do, for a compiled search."""
    assert settings.compiled_search
    request = _request(settings, common, key, phase, moves, active, state)
    found = settings.compiled_search.improve(
        common.shop, moves.candidates, request.mask, request.seeds, stage, settings.backend
    )
    told = _told(settings, common, stage.progress, phase, state, request, (*found, request.mask))
    return told[0], counts + told[1]


def _request(
    settings: Settings,
    common: Shared,
    key: Array,
    phase: Array,
    moves: phases.Moves,
    active: Array,
    state: phases.State,
) -> Request:
    proposal = phases.verify(_parts(settings, common.shop), phase, state, moves)
    proposal = proposal._replace(mask=proposal.mask & active)
    done = common.limits.met_by(ranking.best(state.fitness)) & (phase != phases.INITIAL)
    seeds = randomness.bits(key, _SEARCH_STREAMS + phase, proposal.mask.shape)
    return Request(proposal, proposal.mask & ~done, seeds, moves.tied & active)


def _told(
    settings: Settings,
    common: Shared,
    progress: Array,
    phase: Array,
    state: phases.State,
    request: Request,
    found: Any,
) -> tuple[phases.State, Array]:
    assert settings.search
    students, fitness, counted = found
    searched = phases.Proposal(students, counted, request.proposal.targets)
    state = state._replace(phase=phase)
    admitted = settings.search.admit(common.shop, state, searched, fitness, progress)
    told, decoded = phases.accept(_parts(settings, common.shop), phase, state, admitted, fitness)
    decoded += request.mask.sum(dtype=jnp.int32)
    return told, phases.count(phase, request.proposal.mask, request.tied, decoded)


def _found(settings: Settings, limits: Limits, run: Runs, left: Array) -> Status:
    return _status(settings, limits, run.counters, ranking.best(run.state.fitness), left)


def _closed(
    settings: Settings, limits: Limits, before: Status, state: phases.State, counts: Array
) -> Chunk:
    """Of one run and one generation."""
    record, spent = history.record_of(state.fitness, counts), phases.Counts(*counts).evaluations
    improved = ranking.less(record.best, before.best) | (before.counters.generation < 0)
    counters = before.counters.after(before.code == 0, improved, spent > 0)
    after = _status(settings, limits, counters, record.best, before.evaluations_left - spent)
    return Chunk(state, pack(after), pack(record)[None])


def _status(
    settings: Settings, limits: Limits, counters: Counters, best: Array, left: Array
) -> Status:
    fits = left >= 2 * settings.population  # a generation starts only if all of it fits
    return Status(counters, best, stop_code(limits, counters, best, fits), left)


def _parts(settings: Settings, shop: Instance) -> phases.Parts:
    problem, name = settings.kind, settings.verify
    if settings.search and name == "schedule" and not shop.general:
        name = "sequence"  # conflict sets take quadratic time, and no search starts from them
    verify = None if name == "none" else problem.verifier(shop, name, settings.backend)
    parts = tlbo.papers_parts((settings.population, *problem.shape(shop)), settings.step, verify)
    if settings.search:
        return settings.search.parts(parts)
    return parts._replace(kernel=problem.phase_kernel(shop, name, settings.backend))


def _key(shared: Shared, number: Array, generation: Array) -> Array:
    return jnp.stack([shared.seed + number.astype(jnp.uint32), generation.astype(jnp.uint32)])
