"""What `solve` runs on the devices. Each program takes what all runs share, then arrays by run.

One call of `advance` does a chunk of generations. But with a search on the host, each phase is
`ask`, the searches and `tell`; then `close` ends the generation.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax import tlbo
from tlbo_jax.arrays import phases, randomness, ranking
from tlbo_jax.arrays.batching import Tree, each
from tlbo_jax.arrays.packing import pack, unpack
from tlbo_jax.problems.interface import Problem
from tlbo_jax.search.interface import CompiledSearch, DrivenSearch, LocalSearch, Searched, Stage
from tlbo_jax.shop.instance import Array, Instance
from tlbo_jax.solving import history
from tlbo_jax.solving.method import Method
from tlbo_jax.solving.stopping import Counters, Limits, stop_code

_SEARCH_STREAMS = 4  # the first random stream that TLBO does not use
_FIRST = phases.INITIAL, phases.INITIAL  # the first and the last phase of generation 0
_LATER = phases.TEACHER, phases.LEARNER


@dataclass(frozen=True)
class Settings:
    """All that a compilation depends on, apart from array shapes."""

    method: Method
    population: int
    step: str
    verify: str
    backend: str
    dense: bool  # for an accelerator, where the host would read back a branch within a generation
    padded: bool = False  # whether a student, of one row, may be longer than its shop's own

    @property
    def problem(self) -> Problem:
        return self.method.problem

    @property
    def search(self) -> LocalSearch | None:
        return self.method.search

    @property
    def is_all_ours(self) -> bool:
        """Whether the problem, the objective and the search all come from this package."""
        return self.method.is_built_in and not self.method.function

    @property
    def compiled_search(self) -> CompiledSearch | None:
        return self.search if isinstance(self.search, CompiledSearch) else None


class Shared(NamedTuple):
    """What all runs have in shared."""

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
    mask: Array  # [R, P] the proposal's, without the runs that are good enough
    seeds: Array  # [R, P] uint32
    tied: Array  # [R, P]


class Chunk(NamedTuple):
    """What some generations gave. All but the state is packed."""

    state: phases.State
    status: Array  # [R, n]
    records: Array  # [R, generations, n]


class Carry(NamedTuple):
    """What the loop of `advance` carries."""

    done: jax.Array  # the generations that the chunk holds so far
    chunk: Chunk


def blank_status(settings: Settings) -> Status:
    zero = np.int32(0)
    return Status(
        Counters(zero, zero, zero), np.zeros(settings.problem.objective.shape, np.int32), zero, zero
    )


def longest_chunk(runs: int) -> int:
    """The generations that `advance` has room to record, for the runs of one device."""
    return min(max(16384 // runs, 32), 2048)


def begin(settings: Settings, for_all: tuple[Shared, jax.Array | None], numbers: jax.Array) -> Runs:
    """The runs with these [R] numbers before their first generation, with any warm start."""
    shared, students = for_all
    shape = settings.population, *settings.problem.shape(shared.shop)
    fitness = jax.ShapeDtypeStruct(settings.problem.objective.shape, jnp.int32)

    def one_run(number: jax.Array) -> Runs:
        key = _key(shared, number, jnp.int32(0))
        given = students
        if search := settings.compiled_search:
            own = search.first_students(shared.shop, key, settings.population)
            given = own if students is None else own.at[: len(students)].set(students)
        state = phases.first_class(_parts(settings, shared.shop), key, shape, fitness, given)
        if settings.search and shared.shop.general and shape[1:] == shared.shop.shape:
            state = state._replace(population=_without_rest(shared.shop, state.population))
        return Runs(state, Counters(jnp.int32(-1), jnp.int32(0), jnp.int32(0)))

    return each(one_run, numbers)


def advance(
    settings: Settings,
    for_all: tuple[Shared, jax.Array, Stage | None],
    by_run: tuple[jax.Array, jax.Array, Counters],
    state: phases.State,
) -> Chunk:
    """Do up to `count` generations. A run that has stopped stays as it is."""
    shared, count, stage = for_all
    numbers, evaluations_left, counters = by_run
    runs = Runs(state, counters)
    parts = _parts(settings, shared.shop)
    objective = settings.problem.fitness(shared.shop, settings.backend)
    blank = blank_status(settings)

    def begun(chunk: Chunk) -> jax.Array:
        return unpack(chunk.status[0], blank).counters.generation >= 0

    def generation(span: tuple[int, int] | None, carry: Carry) -> Carry:
        """Run the phases from the first of the `span` to its last, or else those that are due."""
        state, status, records = carry.chunk
        # All runs are in one phase. Kept out of the vmap, only that phase's equations are computed.
        first, last = span or (
            jnp.where(begun(carry.chunk), *x) for x in zip(_LATER, _FIRST, strict=True)
        )

        def one_run(number: jax.Array, state: phases.State, status: jax.Array) -> Chunk:
            before = unpack(status, blank)
            key = _key(shared, number, before.counters.generation + 1)
            active = before.code == 0
            own_parts = parts
            if stage is not None:
                kernel = partial(_compiled_phase, settings, shared, stage, key)
                own_parts = parts._replace(kernel=kernel)
            state, counts = phases.run_phases(
                tlbo.move, own_parts, objective, key, state, first, last, active
            )
            return _generation_ended(settings, shared.limits, before, state, counts)

        state, status, record = each(one_run, numbers, state, status)
        records = lax.dynamic_update_slice_in_dim(
            records, record, carry.done, 1, allow_negative_indices=False
        )
        return Carry(carry.done + 1, Chunk(state, status, records))

    def goes_on(carry: Carry) -> jax.Array:
        return (carry.done < count) & (unpack(carry.chunk.status, blank).code == 0).any()

    def packed_status(run: Runs, left: jax.Array) -> jax.Array:
        return pack(_status_of(settings, shared.limits, run, left))

    status = each(packed_status, runs, evaluations_left)
    width = sum(x.size for x in history.blank((), blank.best.shape))
    records = jnp.zeros((len(numbers), longest_chunk(len(numbers)), width), jnp.int32)
    start = Carry(jnp.int32(0), Chunk(runs.state, status, records))
    if not settings.dense:  # one loop compiles sooner than two
        return lax.while_loop(goes_on, partial(generation, None), start).chunk
    needs_first_class = goes_on(start) & ~begun(start.chunk)
    start = lax.cond(needs_first_class, partial(generation, _FIRST), lambda carry: carry, start)
    return lax.while_loop(goes_on, partial(generation, _LATER), start).chunk


def ask(settings: Settings, shared: Shared, by_run: tuple[jax.Array, Runs, jax.Array]) -> Request:
    """Move and verify the students of each run, given its number and whether it is active."""
    parts = _parts(settings, shared.shop)
    _, runs, _ = by_run
    phase = runs.state.phase[0]

    def one_run(number: jax.Array, run: Runs, active: jax.Array) -> Request:
        key = _key(shared, number, run.counters.generation + 1)
        moves = tlbo.move(parts, key, phase, run.state)
        return _request(settings, shared, key, phase, moves, active, run.state)

    return each(one_run, *by_run)


def tell(
    settings: Settings,
    for_all: tuple[Shared, jax.Array],
    by_run: tuple[phases.State, Request, Searched],
) -> tuple[phases.State, jax.Array]:
    """Accept what the searches found. Gives each run's new state, and the phase's `Counts`."""
    shared, progress = for_all

    def one_run(
        state: phases.State, request: Request, found: Searched
    ) -> tuple[phases.State, jax.Array]:
        return _accept_searched(settings, shared, progress, state.phase, state, request, found)

    return each(one_run, *by_run)


def close(
    settings: Settings,
    shared: Shared,
    by_run: tuple[jax.Array, Runs, jax.Array, phases.State, jax.Array],
) -> Chunk:
    """End the generation in which the `active` runs have come to `state`, with these `Counts`."""

    def one_run(
        left: jax.Array, run: Runs, active: jax.Array, state: phases.State, counts: jax.Array
    ) -> Chunk:
        before = _status_of(settings, shared.limits, run, left)._replace(code=jnp.int32(~active))
        return _generation_ended(settings, shared.limits, before, state, counts)

    return each(one_run, *by_run)


def starts(settings: Settings, shop: Instance, student: jax.Array) -> jax.Array:
    return settings.problem.starts(shop, student, settings.backend)


def stretch(settings: Settings, shop: Instance, *arguments: Tree) -> Tree:
    assert isinstance(settings.search, DrivenSearch)
    return settings.search.stretch(shop, settings.backend, *arguments)


def _without_rest(shop: Instance, students: jax.Array) -> jax.Array:
    """Clears what follows a general shop's numbers, or it would count in the students' distances.

    No move changes a number that is 0 in the whole class.
    """
    assert shop.general
    used = (shop.general.machines >= 0).sum(dtype=jnp.int32)
    if shop.general.staff:  # then each operation also has a wish
        used += (shop.machines >= 0).sum(dtype=jnp.int32)
    return jnp.where(lax.broadcasted_iota(jnp.int32, students.shape, 2) < used, students, 0)


def _compiled_phase(
    settings: Settings,
    shared: Shared,
    stage: Stage,
    key: jax.Array,
    phase: jax.Array,
    moves: phases.Moves,
    active: jax.Array,
    state: phases.State,
    counts: jax.Array,
) -> tuple[phases.State, jax.Array]:
    """A `Parts.kernel`: what `ask`, the host and `tell` do, for a compiled search."""
    assert settings.compiled_search
    request = _request(settings, shared, key, phase, moves, active, state)
    students, fitness = settings.compiled_search.improve(
        shared.shop, moves.candidates, request.mask, request.seeds, stage, settings.backend
    )
    found = Searched(students, fitness, request.mask)
    state, added = _accept_searched(settings, shared, stage.progress, phase, state, request, found)
    return state, counts + added


def _request(
    settings: Settings,
    shared: Shared,
    key: jax.Array,
    phase: jax.Array,
    moves: phases.Moves,
    active: jax.Array,
    state: phases.State,
) -> Request:
    proposal = phases.verify(_parts(settings, shared.shop), phase, state, moves)
    proposal = proposal._replace(mask=proposal.mask & active)
    done = shared.limits.met_by(ranking.best(state.fitness)) & (phase != phases.INITIAL)
    seeds = randomness.bits(key, _SEARCH_STREAMS + phase, proposal.mask.shape)
    return Request(proposal, proposal.mask & ~done, seeds, moves.tied & active)


def _accept_searched(
    settings: Settings,
    shared: Shared,
    progress: jax.Array,
    phase: jax.Array,
    state: phases.State,
    request: Request,
    found: Searched,
) -> tuple[phases.State, jax.Array]:
    assert settings.search
    students, fitness, counted = found
    searched = phases.Proposal(students, counted, request.proposal.targets)
    state = state._replace(phase=phase)
    admitted = settings.search.admit(shared.shop, state, searched, fitness, progress)
    state, decoded = phases.accept(_parts(settings, shared.shop), phase, state, admitted, fitness)
    decoded += request.mask.sum(dtype=jnp.int32)
    return state, phases.count(phase, request.proposal.mask, request.tied, decoded)


def _status_of(settings: Settings, limits: Limits, run: Runs, left: jax.Array) -> Status:
    return _status(settings, limits, run.counters, ranking.best(run.state.fitness), left)


def _generation_ended(
    settings: Settings, limits: Limits, before: Status, state: phases.State, counts: jax.Array
) -> Chunk:
    """The chunk of one run and one generation, which has led to this state."""
    record = history.record_of(settings.problem.objective, state.fitness, counts)
    spent = phases.Counts(*counts).evaluations
    improved = ranking.less(record.best, before.best) | (before.counters.generation < 0)
    counters = before.counters.after(before.code == 0, improved, spent > 0)
    after = _status(settings, limits, counters, record.best, before.evaluations_left - spent)
    return Chunk(state, pack(after), pack(record)[None])


def _status(
    settings: Settings, limits: Limits, counters: Counters, best: jax.Array, left: jax.Array
) -> Status:
    fits = left >= 2 * settings.population  # a generation starts only if all of it fits
    return Status(counters, best, stop_code(limits, counters, best, fits), left)


def _parts(settings: Settings, shop: Instance) -> phases.Parts:
    problem = settings.problem
    name = "sequence" if settings.verify == "screen" else settings.verify
    if settings.search and name == "schedule" and not shop.general:
        name = "sequence"  # conflict sets take quadratic time, and no search starts from them
    verify = None if name == "none" else problem.verifier(shop, name, settings.backend)
    shape = settings.population, *problem.shape(shop)
    width = shop.row_lengths[0] if settings.padded else None
    parts = tlbo.papers_parts(shape, settings.step, verify, width)
    if settings.search:
        return settings.search.parts(parts)
    if settings.verify == "screen":
        return parts._replace(screen=problem.screen(shop, settings.backend))
    return parts._replace(kernel=problem.phase_kernel(shop, name, settings.backend))


def _key(shared: Shared, number: jax.Array, generation: jax.Array) -> jax.Array:
    return jnp.stack([shared.seed + number.astype(jnp.uint32), generation.astype(jnp.uint32)])
