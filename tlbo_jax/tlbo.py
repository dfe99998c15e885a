"""Teaching-Learning-Based Optimization (Rao et al., 2011) with Change Verification.

Equation numbers are those of Rodrigues et al. Nothing here knows of job shops.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from tlbo_jax.arrays import randomness, ranking
from tlbo_jax.arrays.arithmetic import class_mean, once, product
from tlbo_jax.arrays.batching import by_row, take
from tlbo_jax.arrays.calling import as_array, compiled_method
from tlbo_jax.arrays.changes import Remembering, sequence
from tlbo_jax.arrays.gating import gate, in_tiles
from tlbo_jax.arrays.meshes import automatic, fit_to_carry, mark_varying, on_mesh_of
from tlbo_jax.arrays.spaces import checked_bounds, checked_shape
from tlbo_jax.errors import InputError
from tlbo_jax.settings import backends
from tlbo_jax.settings.choices import LEARNERS, STEPS, check_choice, check_whole

TEACHER, LEARNER, INITIAL = 0, 1, 2  # the phases; the initial one evaluates the first class
_FIRST_CLASS = 3  # its random stream; each phase has the stream of its own number
Objective = Callable[[jax.Array], jax.Array]
Verifier = Callable[[jax.Array, jax.Array], jax.Array] | Remembering


class State(NamedTuple):
    population: jax.Array  # [P, *shape] float32
    fitness: jax.Array  # [P] lower is better; a NaN is stored as inf
    memo: jax.Array  # [P, ...] what the verifier remembers of each student
    phase: jax.Array  # [] the phase that `ask` proposes next


class Info(NamedTuple):
    """Counts for one `step` or `tell`, all [] int32."""

    candidates: jax.Array
    evaluations: jax.Array
    skipped: jax.Array
    decoded: jax.Array
    teacher_evaluations: jax.Array
    learner_evaluations: jax.Array


class Counts(NamedTuple):
    """What phases add up, as one int32 vector in this order. First, each phase's evaluations."""

    teacher: jax.Array
    learner: jax.Array
    initial: jax.Array
    decoded: jax.Array
    unmoved: jax.Array  # skipped learners that did not move, being tied with their partner

    @property
    def evaluations(self) -> jax.Array:
        return self.teacher + self.learner + self.initial


class Moves(NamedTuple):
    candidates: jax.Array  # [P, *shape]
    targets: jax.Array  # [P] the student that each would replace
    tied: jax.Array  # [P] learners whose partner is as good as they are, and who so stay in place


class Proposal(NamedTuple):
    candidates: jax.Array  # [P, *shape]
    mask: jax.Array  # [P] which of them need evaluating
    targets: jax.Array  # [P] the student that each would replace


class Draws(NamedTuple):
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


@automatic
def teacher_phase(students: jax.Array, fitness: jax.Array, draws: Draws) -> jax.Array:
    """Equations 1 to 3: student + r * (teacher - factor * mean)."""
    teacher, mean = students[jnp.argmin(fitness)][None], class_mean(students)[None]
    difference = teacher - by_row(draws.factor, students) * mean
    return students + product(draws.r, difference)


@automatic
def learner_phase(
    students: jax.Array, fitness: jax.Array, draws: Draws
) -> tuple[jax.Array, jax.Array]:
    """Equations 4 and 5: worse + r * (better - worse), and the worse one's index.

    At equal fitness both are the student itself, so nobody moves.
    """
    own = jnp.arange(len(students), dtype=jnp.int32)
    worse = jnp.where(fitness[draws.partner] > fitness, draws.partner, own)
    better = jnp.where(fitness[draws.partner] < fitness, draws.partner, own)
    return students[worse] + product(draws.r, students[better] - students[worse]), worse


@automatic
def raos_learner_phase(students: jax.Array, fitness: jax.Array, draws: Draws) -> jax.Array:
    """Rao's original: every student moves, away from a worse partner or else towards it."""
    away = students - students[draws.partner]
    leads = by_row(fitness < fitness[draws.partner], students)
    return students + product(draws.r, jnp.where(leads, away, -away))


def move(parts: Parts, key: jax.Array, phase: jax.Array, state: State) -> Moves:
    """One phase's equations."""
    students, fitness = state.population, ranking.scalars(state.fitness)
    own, nobody = jnp.arange(len(students), dtype=jnp.int32), jnp.zeros(len(students), bool)

    def teacher() -> Moves:
        return Moves(teacher_phase(students, fitness, parts.draw(key, TEACHER)), own, nobody)

    def learner() -> Moves:
        draws = parts.draw(key, LEARNER)
        if parts.learner == "rao":
            return Moves(raos_learner_phase(students, fitness, draws), own, nobody)
        tied = take(fitness, draws.partner) == fitness
        return Moves(*learner_phase(students, fitness, draws), tied)

    phases = teacher, learner, lambda: Moves(students, own, nobody)
    moves = lax.switch(phase, [lambda x=x: mark_varying(x(), key, state) for x in phases])
    if parts.bounds:
        return moves._replace(candidates=jnp.clip(moves.candidates, *parts.bounds))
    return moves


def verify(parts: Parts, phase: jax.Array, state: State, moves: Moves) -> Proposal:
    """Change Verification: which candidates must be evaluated."""
    candidates, targets, _ = moves
    parents = take(state.population, targets)
    if isinstance(parts.verify, Remembering):
        mask = parts.verify.changed(parents, candidates, take(state.memo, targets))
    else:
        mask = jnp.asarray(parts.verify(parents, candidates), bool)
    if mask.shape != targets.shape:
        raise InputError(f"the verifier must return a mask of {targets.shape}, not {mask.shape}")
    return Proposal(candidates, mask | (phase == INITIAL), targets)


def accept(
    parts: Parts, phase: jax.Array, state: State, proposal: Proposal, fitness: jax.Array
) -> tuple[State, jax.Array]:
    """Replaces each student by the best candidate aimed at it, if that is strictly better.

    Also gives the rows that the verifier computed for its memo.
    """
    counts = by_row(proposal.mask, fitness) & ~jnp.isnan(fitness)
    fitness = jnp.where(counts, fitness, ranking.worst(fitness.dtype))
    winner, better = ranking.challenge(state.fitness, fitness, proposal.targets)
    accepted = better | ((phase == INITIAL) & proposal.mask)

    def where_accepted(new: jax.Array, old: jax.Array) -> jax.Array:
        return jnp.where(by_row(accepted, new), new, old)

    population = where_accepted(take(proposal.candidates, winner), state.population)
    memo, decoded = state.memo, jnp.int32(0)
    if isinstance(parts.verify, Remembering):
        fresh, computed = in_tiles(parts.verify.memo, population, accepted, 16)  # few are accepted
        memo, decoded = where_accepted(fresh, memo), computed.sum(dtype=jnp.int32)
    following = jnp.where(phase == TEACHER, LEARNER, TEACHER).astype(jnp.int32)
    fitness = where_accepted(take(fitness, winner), state.fitness)
    return State(population, fitness, memo, following), decoded


def count(phase: jax.Array, mask: jax.Array, tied: jax.Array, decoded: jax.Array) -> jax.Array:
    """One phase's `Counts`."""
    evaluations, unmoved = (x.sum(dtype=jnp.int32) for x in (mask, tied & ~mask))
    by_phase = (jnp.where(phase == x, evaluations, 0) for x in (TEACHER, LEARNER, INITIAL))
    return jnp.stack([*by_phase, decoded, unmoved])


def run_phases(
    parts: Parts,
    objective: Objective,
    key: jax.Array,
    state: State,
    first: int | jax.Array,
    last: int | jax.Array,
    active: bool | jax.Array = True,
) -> tuple[State, jax.Array]:
    """Phases `first` to `last` and their `Counts`. In a loop, the objective is compiled once.

    A run that is not `active` evaluates nothing, and so stays as it is.
    """
    finish = parts.kernel or partial(_finish_phase, parts, objective)

    def one_phase(phase: jax.Array, so_far: tuple[State, jax.Array]) -> tuple[State, jax.Array]:
        moves = move(parts, key, phase, so_far[0])
        return mark_varying(finish(jnp.int32(phase), moves, active, *so_far), so_far)

    start = state, jnp.zeros(len(Counts._fields), jnp.int32)
    start = fit_to_carry(partial(one_phase, jnp.int32(first)), start)
    loop: Callable = partial(lax.fori_loop, first, last + 1, one_phase)
    if isinstance(first, int) and isinstance(last, int):
        loop = backends.by_platform(loop, partial(loop, unroll=True))  # which removes the branches
    state, counts = loop(start)
    return state._replace(phase=mark_varying(jnp.int32(TEACHER), state)), counts


def _finish_phase(
    parts: Parts,
    objective: Objective,
    phase: jax.Array,
    moves: Moves,
    active: bool | jax.Array,
    state: State,
    counts: jax.Array,
) -> tuple[State, jax.Array]:
    """Verify, evaluate, accept."""
    proposal = verify(parts, phase, state, moves)
    proposal = proposal._replace(mask=proposal.mask & active)
    fitness, decoded = gate(objective, proposal.candidates, proposal.mask)
    after, remembered = accept(parts, phase, state, proposal, fitness)
    return after, counts + count(phase, proposal.mask, moves.tied & active, decoded + remembered)


def first_class(
    parts: Parts,
    key: jax.Array,
    shape: tuple[int, ...],
    fitness: jax.ShapeDtypeStruct,
    students: jax.Array | None,
) -> State:
    """[P, ...] students, yet to be evaluated: those given, then uniform ones."""
    population = randomness.unit_interval(randomness.bits(key, _FIRST_CLASS, shape))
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


def papers_parts(shape: tuple[int, ...], step: str, verify: Verifier | None) -> Parts:
    """The plain algorithm, for a [P, ...] class. Without `verify` it is the paper's basic TLBO."""
    r_shape = {
        "machine": (*shape[:-1], 1),
        "scalar": (shape[0], *[1] * len(shape[1:])),
        "element": shape,
    }[step]
    everyone = (lambda parents, _: jnp.ones(len(parents), bool)) if verify is None else verify
    return Parts(partial(_draw, r_shape), everyone)


def _draw(r_shape: tuple[int, ...], key: jax.Array, phase: int) -> Draws:
    size = r_shape[0]
    bits = randomness.bits(key, phase, (size, 1 + math.prod(r_shape[1:])))
    offset = 1 + ((bits[:, 0] >> 1) % (size - 1)).astype(jnp.int32)
    return Draws(
        once(randomness.unit_interval(bits[:, 1:])).reshape(r_shape),
        once((1 + (bits[:, 0] & 1)).astype(jnp.float32)),
        (jnp.arange(size, dtype=jnp.int32) + offset) % size,
    )


def _info(candidates: int, counted: jax.Array) -> Info:
    counts = Counts(*counted)
    size, evaluations = jnp.int32(candidates), counts.evaluations
    return Info(size, evaluations, size - evaluations, counts.decoded, *counts[:2])


class TLBO:
    """Minimises `objective`, a JAX function from one [*shape] student to a scalar.

    All methods are pure, and work under `jit`, `scan` and `vmap`.

    Args:
        objective: or None, to evaluate outside JAX through `ask` and `tell`.
        shape: of one student. Its last axis is a row.
        population: the number of students, at least 2.
        step: one random r for each row ("machine"), student ("scalar") or entry ("element").
            The default is "machine", or "element" with Rao's learner.
        verify: "none", "sequence", `verify.schedule(shop)`, or a function from
            `(parents, candidates)` to a [P] mask of the candidates to evaluate. "sequence" is
            exact only if the objective depends on nothing but the order within each row.
        learner: "paper" only interpolates between students, which suits priorities. "rao" also
            moves the better one away from the worse, which a continuous objective needs.
        bounds: (low, high), which broadcast to `shape` and hold every student.
    """

    def __init__(
        self,
        objective: Objective | None,
        shape: int | Sequence[int],
        population: int = 50,
        *,
        step: str | None = None,
        verify: str | Verifier = "sequence",
        learner: str = "paper",
        bounds: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        shape = checked_shape(shape)
        check_whole("population", population, 2)
        check_choice("learner", learner, LEARNERS)
        step = {"paper": "machine", "rao": "element"}[learner] if step is None else step
        check_choice("step", step, STEPS)
        named: dict[str, Verifier | None] = {"none": None, "sequence": sequence}
        if isinstance(verify, str) and verify not in named:
            raise InputError(
                f"verify must be 'none', 'sequence', verify.schedule(shop) or a function, "
                f"not {verify!r}"
            )
        verifier = named[verify] if isinstance(verify, str) else verify
        self._objective, self._shape = objective, (int(population), *shape)
        box = None if bounds is None else checked_bounds(bounds, shape)
        parts = papers_parts(self._shape, step, verifier)
        self._parts = parts._replace(learner=learner, bounds=box)

    def init(self, key: jax.Array, students: jax.Array | None = None) -> State:
        """The first population: `students` [n, *shape] if given, then uniform ones up to P.

        It is evaluated here, or without an objective by the first `ask` and `tell`.
        """
        return self._init(key, None if students is None else as_array(students, "float32"))

    @compiled_method
    def _init(self, key: jax.Array, students: jax.Array | None) -> State:
        student = jax.ShapeDtypeStruct(self._shape[1:], jnp.float32)
        value = jax.eval_shape(self._objective or (lambda _: jnp.zeros(())), student)
        if getattr(value, "shape", None) != ():
            raise InputError(f"the objective must return a scalar, not {value}")
        with on_mesh_of(value):
            state = first_class(self._parts, key, self._shape, value, students)
            if self._objective is None:
                return mark_varying(state)
            return run_phases(self._parts, self._objective, key, state, INITIAL, INITIAL)[0]

    @compiled_method
    def step(self, key: jax.Array, state: State) -> tuple[State, Info]:
        """One generation: the teacher phase, then the learner phase."""
        if self._objective is None:
            raise InputError("step needs an objective; without one, use ask and tell")
        state, counts = run_phases(self._parts, self._objective, key, state, TEACHER, LEARNER)
        return state, _info(2 * len(state.fitness), counts)

    @compiled_method
    def ask(self, key: jax.Array, state: State) -> Proposal:
        """The next phase's candidates. Two rounds with one key equal one `step` with it."""
        return verify(self._parts, state.phase, state, move(self._parts, key, state.phase, state))

    def tell(self, state: State, proposal: Proposal, fitness: jax.Array) -> tuple[State, Info]:
        """Ends the phase, given [P] fitnesses. Those outside `proposal.mask` are ignored."""
        return self._tell(state, proposal, as_array(fitness, state.fitness.dtype))

    @compiled_method
    def _tell(self, state: State, proposal: Proposal, fitness: jax.Array) -> tuple[State, Info]:
        if fitness.shape != state.fitness.shape:
            raise InputError(f"fitness has shape {fitness.shape}, not {state.fitness.shape}")
        told, decoded = accept(self._parts, state.phase, state, proposal, fitness)
        evaluated = proposal.mask.sum(dtype=jnp.int32)
        counts = count(state.phase, proposal.mask, jnp.bool_(False), decoded + evaluated)
        return mark_varying(told), _info(len(fitness), counts)
