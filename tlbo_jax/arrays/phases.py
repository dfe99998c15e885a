"""What a phase does with its candidates: verify, evaluate, accept and count.

The equations that make the candidates are in tlbo.py, which hands them to `run_phases`.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.arrays import randomness, ranking
from tlbo_jax.arrays.arithmetic import product
from tlbo_jax.arrays.batching import by_row, take
from tlbo_jax.arrays.changes import Remembering
from tlbo_jax.arrays.gating import Tiling, gate_in, in_tiles
from tlbo_jax.arrays.meshes import fit_to_carry, mark_varying
from tlbo_jax.arrays.warning import warned
from tlbo_jax.errors import InputError
from tlbo_jax.settings import backends

TEACHER = 0
LEARNER = 1
INITIAL = 2  # the phase that evaluates the first population
_FIRST_CLASS = 3  # the random stream that draws it; each phase has the stream of its own number
_UNFIT_FLAG = 4  # a bit of `State.phase`, above every phase; see `with_unfit_flag`
_EXCEEDS = (
    "the screen exceeds the objective for a student, so it may reject candidates that are better; "
    "make it a lower bound, with a margin for rounding"
)

Objective = Callable[[jax.Array], jax.Array]
Verifier = Callable[[jax.Array, jax.Array], jax.Array] | Remembering


class State(NamedTuple):
    """A population of P students, between two phases.

    Attributes:
        population: [P, *shape] float32 students.
        fitness: [P] their objective values. Lower is better, and a NaN is stored as infinity.
        memo: [P, ...] what the verifier remembers of each student. You may leave it as it is when
            you change `population` and `fitness`.
        phase: [] the phase that `ask` proposes next. It also holds the flag behind `unfit`.
    """

    population: jax.Array
    fitness: jax.Array
    memo: jax.Array
    phase: jax.Array

    @property
    def unfit(self) -> jax.Array:
        """Whether the verifier was found to skip candidates that the objective finds better."""
        return has_unfit_flag(self.phase)


def with_unfit_flag(state: State, unfit: jax.Array) -> State:
    """Notes in a state without the flag whether its verifier is unfit.

    The flag shares `phase`, because a further field would change the pytree that users unpack,
    carry through loops and save. Only `TLBO` sets it, and takes it off again before a phase runs.
    """
    return state._replace(phase=jnp.where(unfit, state.phase + _UNFIT_FLAG, state.phase))


def split_unfit_flag(state: State) -> tuple[State, jax.Array]:
    """Gives the state with a plain phase, and whether its verifier is unfit."""
    return state._replace(phase=state.phase % _UNFIT_FLAG), state.unfit


def has_unfit_flag(phase: jax.Array) -> jax.Array:
    return phase >= _UNFIT_FLAG


class Info(NamedTuple):
    """The counts of one `step` or `tell`, each an int32 scalar.

    Attributes:
        candidates: How many candidates were made.
        evaluations: How many of them the verifier let through to be evaluated.
        skipped: How many it skipped.
        decoded: The rows that were really computed, with the padding of tiles and any memos.
        teacher_evaluations: The evaluations in the teacher phase.
        learner_evaluations: The evaluations in the learner phase.
    """

    candidates: jax.Array
    evaluations: jax.Array
    skipped: jax.Array
    decoded: jax.Array
    teacher_evaluations: jax.Array
    learner_evaluations: jax.Array

    @property
    def screened(self) -> jax.Array:
        """Zero, since there was no screen. It is no field, because users unpack six."""
        return jnp.zeros_like(self.skipped)


class ScreenedInfo(NamedTuple):
    """The `Info` of an algorithm with a screen. Those that it `screened` count in `skipped` too."""

    candidates: jax.Array
    evaluations: jax.Array
    skipped: jax.Array
    decoded: jax.Array
    teacher_evaluations: jax.Array
    learner_evaluations: jax.Array
    screened: jax.Array


class Counts(NamedTuple):
    """What phases add up. They carry it as one int32 vector, in this order."""

    teacher: jax.Array  # evaluations in that phase, as are the next two
    learner: jax.Array
    initial: jax.Array
    decoded: jax.Array  # rows that were really computed
    unmoved: jax.Array  # skipped learners that did not move, being tied with their partner
    screened: jax.Array  # changed candidates that the screen rejected

    @property
    def evaluations(self) -> jax.Array:
        return self.teacher + self.learner + self.initial


class Moves(NamedTuple):
    """What a phase's equations give, before verification."""

    candidates: jax.Array  # [P, *shape]
    targets: jax.Array  # [P] the student that each would replace
    tied: jax.Array  # [P] learners whose partner is as good as they are, and who so stay in place


class Proposal(NamedTuple):
    """A phase's verified candidates, one for each of P students.

    Attributes:
        candidates: [P, *shape] float32.
        mask: [P] which of them need evaluating.
        targets: [P] the index of the student that each would replace.
    """

    candidates: jax.Array
    mask: jax.Array
    targets: jax.Array


class ScreenedProposal(NamedTuple):
    """The `Proposal` of an algorithm with a screen.

    Attributes:
        screened: [P] which candidates changed, but were taken out of `mask` by the screen.
        bounds: [P] the screen's value for each candidate that changed.
    """

    candidates: jax.Array
    mask: jax.Array
    targets: jax.Array
    screened: jax.Array
    bounds: jax.Array


class Draws(NamedTuple):
    """The random numbers of one phase."""

    r: jax.Array  # in [0, 1); broadcasts against [P, *shape]
    factor: jax.Array  # [P] the teaching factor, 1 or 2
    partner: jax.Array  # [P] another student


class Parts(NamedTuple):
    """What a phase is made of, besides the equations.

    A local search brings its own `draw`, and evaluates between `verify` and `accept`.
    """

    draw: Callable[[jax.Array, int], Draws]  # (key, phase)
    verify: Verifier
    kernel: Callable | None = None  # takes the place of `_finish_phase`
    learner: str = "paper"
    bounds: tuple[jax.Array, jax.Array] | None = None
    overruled: bool | jax.Array = False  # then all is evaluated, whatever `verify` says
    screen: Objective | None = None  # a cheap function that never exceeds the objective
    tile: Tiling = None  # of the gate before the objective
    width: jax.Array | None = None  # of a student of one row, without its padding


def _finish_phase(
    parts: Parts,
    objective: Objective,
    phase: jax.Array,
    moves: Moves,
    active: bool | jax.Array,
    state: State,
    counts: jax.Array,
) -> tuple[State, jax.Array]:
    """Change Verification decides what is evaluated, and the better candidates are accepted."""
    proposal = verify(parts, phase, state, moves)
    proposal = proposal._replace(mask=proposal.mask & active)
    screened = screen(parts, phase, state, proposal)
    fitness, decoded = gate_in(parts.tile, objective, screened.candidates, screened.mask)
    after, added = conclude(parts, phase, state, screened, fitness, moves.tied & active, decoded)
    return after, counts + added


def screen(
    parts: Parts, phase: jax.Array, state: State, proposal: Proposal
) -> Proposal | ScreenedProposal:
    """Rejects the candidates whose lower bound already shows that they cannot beat their target."""
    if parts.screen is None:
        return proposal
    candidates, mask, targets = proposal
    bounds, _ = gate_in(None, parts.screen, candidates, mask)
    rejected = mask & _at_least(bounds, take(state.fitness, targets)) & (phase != INITIAL)
    return ScreenedProposal(candidates, mask & ~rejected, targets, rejected, bounds)


def conclude(
    parts: Parts,
    phase: jax.Array,
    state: State,
    proposal: Proposal | ScreenedProposal,
    fitness: jax.Array,
    tied: jax.Array,
    decoded: jax.Array,
) -> tuple[State, jax.Array]:
    """Accepts the better of the evaluated candidates, and gives the phase's vector of `Counts`."""
    screened = None
    if isinstance(proposal, ScreenedProposal):
        screened = proposal.screened
    if isinstance(proposal, ScreenedProposal) and fitness.ndim == 1:  # a screen in words is ours
        exceeds = proposal.mask & ~_at_least(fitness, proposal.bounds) & ~jnp.isnan(fitness)
        fitness = warned(fitness, (exceeds & ~jnp.isnan(proposal.bounds)).any(), _EXCEEDS)
    plain = Proposal(proposal.candidates, proposal.mask, proposal.targets)
    after, remembered = accept(parts, phase, state, plain, fitness)
    return after, count(phase, proposal.mask, tied, decoded + remembered, screened)


def _at_least(a: jax.Array, b: jax.Array) -> jax.Array:
    """Compares fitnesses with bounds. One may be whole and the other not."""
    if a.ndim > 1:
        return ~jax.vmap(ranking.less)(a, b)
    with jax.numpy_dtype_promotion("standard"):
        return a >= b


def verify(parts: Parts, phase: jax.Array, state: State, moves: Moves) -> Proposal:
    """Decides by Change Verification which candidates must be evaluated."""
    candidates, targets, _ = moves
    parents = state._replace(
        population=take(state.population, targets), memo=take(state.memo, targets)
    )
    mask = changed(parts, parents, candidates)
    return Proposal(candidates, mask | (phase == INITIAL) | parts.overruled, targets)


def changed(parts: Parts, parents: State, candidates: jax.Array) -> jax.Array:
    """Asks the verifier which candidates differ from the parent of the same index."""
    if isinstance(parts.verify, Remembering):
        mask = parts.verify.changed(parents.population, candidates, parents.memo)
    else:
        mask = jnp.asarray(parts.verify(parents.population, candidates), bool)
    wanted = candidates.shape[:1]
    if mask.shape != wanted:
        raise InputError(f"the verifier must return a mask of {wanted}, not {mask.shape}")
    return mask


def accept(
    parts: Parts, phase: jax.Array, state: State, proposal: Proposal, fitness: jax.Array
) -> tuple[State, jax.Array]:
    """Replaces each student by the best candidate aimed at it, if that is strictly better.

    Also gives the number of rows that the verifier computed for its memo.
    """
    valid = by_row(proposal.mask, fitness) & ~jnp.isnan(fitness)
    fitness = jnp.where(valid, fitness, ranking.worst(fitness.dtype))
    winner, better = ranking.challenge(state.fitness, fitness, proposal.targets)
    accepted = better | ((phase == INITIAL) & proposal.mask)

    def where_accepted(new: jax.Array, old: jax.Array) -> jax.Array:
        return jnp.where(by_row(accepted, new), new, old)

    population = where_accepted(take(proposal.candidates, winner), state.population)
    memo = state.memo
    decoded = jnp.int32(0)
    if isinstance(parts.verify, Remembering):
        fresh, computed = in_tiles(parts.verify.memo, population, accepted, 16)  # few are accepted
        memo = where_accepted(fresh, memo)
        decoded = computed.sum(dtype=jnp.int32)
    following = jnp.where(phase == TEACHER, LEARNER, TEACHER).astype(jnp.int32)
    fitness = where_accepted(take(fitness, winner), state.fitness)
    return State(population, fitness, memo, following), decoded


def count(
    phase: jax.Array,
    mask: jax.Array,
    tied: jax.Array,
    decoded: jax.Array,
    screened: jax.Array | None = None,
) -> jax.Array:
    """Gives one phase's `Counts`, as a vector."""
    not_moved = tied & ~mask
    evaluations = mask.sum(dtype=jnp.int32)
    unmoved = not_moved.sum(dtype=jnp.int32)
    if screened is None:
        screened = mask & False  # unlike a constant, this lies on the same mesh as the others
    counts = Counts(
        teacher=jnp.where(phase == TEACHER, evaluations, 0),
        learner=jnp.where(phase == LEARNER, evaluations, 0),
        initial=jnp.where(phase == INITIAL, evaluations, 0),
        decoded=decoded,
        unmoved=unmoved,
        screened=screened.sum(dtype=jnp.int32),
    )
    return jnp.stack(list(counts))


def info_of(candidates: int, counted: jax.Array, has_screen: bool) -> Info | ScreenedInfo:
    """Turns a vector of `Counts` for that many candidates into what users see."""
    counts = Counts(*counted)
    made = jnp.int32(candidates)
    evaluations = counts.evaluations
    info = Info(
        candidates=made,
        evaluations=evaluations,
        skipped=made - evaluations,
        decoded=counts.decoded,
        teacher_evaluations=counts.teacher,
        learner_evaluations=counts.learner,
    )
    return ScreenedInfo(*info, counts.screened) if has_screen else info


def run_phases(
    move: Callable[[Parts, jax.Array, jax.Array, State], Moves],
    parts: Parts,
    objective: Objective,
    key: jax.Array,
    state: State,
    first: int | jax.Array,
    last: int | jax.Array,
    active: bool | jax.Array = True,
) -> tuple[State, jax.Array]:
    """Runs the phases `first` to `last`, and gives the new state and their vector of `Counts`.

    They run in a loop, so that the objective is compiled once.
    A run that is not `active` evaluates nothing, and so stays as it is.
    """
    finish = parts.kernel or partial(_finish_phase, parts, objective)

    def one_phase(phase: jax.Array, so_far: tuple[State, jax.Array]) -> tuple[State, jax.Array]:
        state, counts = so_far
        moves = move(parts, key, phase, state)
        return mark_varying(finish(jnp.int32(phase), moves, active, state, counts), so_far)

    start = (state, jnp.zeros(len(Counts._fields), jnp.int32))
    start = fit_to_carry(partial(one_phase, jnp.int32(first)), start)
    loop: Callable = partial(lax.fori_loop, first, last + 1, one_phase)
    if isinstance(first, int) and isinstance(last, int):
        loop = backends.by_platform(loop, partial(loop, unroll=True))  # which removes the branches
    state, counts = loop(start)
    return state._replace(phase=mark_varying(jnp.int32(TEACHER), state)), counts


def first_class(
    parts: Parts,
    key: jax.Array,
    shape: tuple[int, ...],
    fitness: jax.ShapeDtypeStruct,
    students: jax.Array | None,
) -> State:
    """Makes the first [P, ...] population, yet to be evaluated: `students`, then uniform ones."""
    population = randomness.unit_interval(randomness.bits(key, _FIRST_CLASS, shape, parts.width))
    if parts.bounds:
        low, high = parts.bounds
        population = low + product(population, high - low)
    if students is not None:
        if students.shape[1:] != shape[1:] or len(students) > shape[0]:
            raise InputError(f"students have shape {students.shape}; at most {shape} fit")
        population = population.at[: len(students)].set(students)
    if parts.bounds:
        population = jnp.clip(population, *parts.bounds)
    memo = jnp.zeros((shape[0], 0), jnp.int32)
    if isinstance(parts.verify, Remembering):
        one = jax.eval_shape(parts.verify.memo, population[0])
        memo = jnp.zeros((shape[0], *one.shape), one.dtype)
    unknown = jnp.full((shape[0], *fitness.shape), ranking.worst(fitness.dtype))
    return State(population, unknown, memo, jnp.int32(INITIAL))
