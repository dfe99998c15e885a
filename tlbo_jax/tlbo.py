"""Teaching-Learning-Based Optimization (Rao et al., 2011) with Change Verification.

Equation numbers are those of Rodrigues et al. Nothing here knows of job shops.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.arrays import randomness
from tlbo_jax.arrays.gating import gate
from tlbo_jax.errors import InputError
from tlbo_jax.verify import Remembering, sequence

STEPS = ("machine", "scalar", "element")
TEACHER, LEARNER, ENROLMENT = 0, 1, 2  # the phases; enrolment evaluates the first population
_FIRST_CLASS = 3  # its random stream; each phase has the stream of its own number
Verifier = Callable[[jax.Array, jax.Array], jax.Array] | Remembering
_VERIFIERS: dict[str, Verifier] = {
    "none": lambda parents, _: jnp.ones(len(parents), bool),
    "sequence": sequence,
}


class State(NamedTuple):
    population: jax.Array  # [P, *shape] float32
    fitness: jax.Array  # [P] lower is better; a NaN is stored as inf
    memo: jax.Array  # [P, ...] the verifier's
    phase: jax.Array  # [] the phase that `ask` proposes next


class Info(NamedTuple):
    """Counts for one `step` or `tell`, all [] int32."""

    candidates: jax.Array
    evaluations: jax.Array
    skipped: jax.Array
    decoded: jax.Array
    teacher_evaluations: jax.Array
    learner_evaluations: jax.Array


class Proposal(NamedTuple):
    candidates: jax.Array  # [P, *shape]
    mask: jax.Array  # [P] which of them need evaluating
    targets: jax.Array  # [P] the student that each would replace


class Draws(NamedTuple):
    r: jax.Array  # in [0, 1); broadcasts against [P, *shape]
    factor: jax.Array  # [P] the teaching factor, 1 or 2
    partner: jax.Array  # [P] another student


def teacher_phase(students: jax.Array, fitness: jax.Array, draws: Draws) -> jax.Array:
    """Equations 1 to 3: student + r * (teacher - factor * mean)."""
    teacher = students[jnp.argmin(fitness)]
    difference = teacher - _by_student(draws.factor, students) * class_mean(students)
    return students + _rounded_product(draws.r, difference)


def learner_phase(
    students: jax.Array, fitness: jax.Array, draws: Draws
) -> tuple[jax.Array, jax.Array]:
    """Equations 4 and 5: worse + r * (better - worse), and the worse one's index.

    At equal fitness both are the student itself, so nobody moves.
    """
    own = jnp.arange(len(students), dtype=jnp.int32)
    worse = jnp.where(fitness[draws.partner] > fitness, draws.partner, own)
    better = jnp.where(fitness[draws.partner] < fitness, draws.partner, own)
    return students[worse] + _rounded_product(draws.r, students[better] - students[worse]), worse


def class_mean(students: jax.Array) -> jax.Array:
    """The mean over axis 0, added in a fixed order: XLA's own changes with the batch."""
    total = students
    while len(total) > 1:
        parts = min(len(total), 8)
        total = jnp.pad(total, [(0, -len(total) % parts)] + [(0, 0)] * (total.ndim - 1))
        total = reduce(jnp.add, jnp.split(total, parts))
    return _rounded_product(jnp.float32(1 / len(students)), total[0])


def _rounded_product(factor: jax.Array, x: jax.Array) -> jax.Array:
    """factor * x. The select keeps it out of a fused multiply-add, which rounds differently."""
    return jnp.where(x == 0, x, factor * x)


def _by_student(values: jax.Array, like: jax.Array) -> jax.Array:
    return values.reshape(-1, *[1] * (like.ndim - 1))


def _worst(dtype: jnp.dtype) -> jax.Array:
    floating = jnp.issubdtype(dtype, jnp.floating)
    return jnp.array(jnp.inf if floating else jnp.iinfo(dtype).max, dtype)


class TLBO:
    """Minimises `objective`, a JAX function from one [*shape] student to a scalar.

    All methods are pure, and work under `jit`, `scan` and `vmap`.

    Args:
        objective: or None, to evaluate outside JAX through `ask` and `tell`.
        shape: of one student. Its last axis is a row.
        population: the number of students, at least 2.
        step: one random r for each row ("machine"), student ("scalar") or entry ("element").
        verify: "none", "sequence", `verify.schedule(shop)`, or a function from
            `(parents, candidates)` to a [P] mask of the candidates to evaluate. "sequence" is
            exact only if the objective depends on nothing but the order within each row.
    """

    def __init__(
        self,
        objective: Callable[[jax.Array], jax.Array] | None,
        shape: int | Sequence[int],
        population: int = 50,
        *,
        step: str = "machine",
        verify: str | Verifier = "sequence",
    ) -> None:
        shape = (shape,) if isinstance(shape, int) else tuple(shape)
        if not shape or min(shape) < 1:
            raise InputError(f"a student needs at least one axis and one entry, not shape {shape}")
        if population < 2:
            raise InputError(f"the population must be at least 2, not {population}")
        if step not in STEPS:
            raise InputError(f"step must be one of {', '.join(STEPS)}, not {step!r}")
        if isinstance(verify, str) and verify not in _VERIFIERS:
            raise InputError(
                f"verify must be 'none', 'sequence', verify.schedule(shop) or a function, "
                f"not {verify!r}"
            )
        self._objective, self._shape = objective, (population, *shape)
        self._verifier = _VERIFIERS[verify] if isinstance(verify, str) else verify
        self._r_shape = {
            "machine": (*shape[:-1], 1),
            "scalar": (1,) * len(shape),
            "element": shape,
        }[step]

    def init(self, key: jax.Array, students: jax.Array | None = None) -> State:
        """The first population: `students` [n, *shape] if given, then uniform ones up to P.

        It is evaluated here, or without an objective by the first `ask` and `tell`.
        """
        state = self._enrol(key, students)
        if self._objective is None:
            return state
        return self._advance(key, state, ENROLMENT, ENROLMENT)[0]

    def step(self, key: jax.Array, state: State) -> tuple[State, Info]:
        """One generation: the teacher phase, then the learner phase."""
        if self._objective is None:
            raise InputError("step needs an objective; without one, use ask and tell")
        return self._advance(key, state, TEACHER, LEARNER)

    def ask(self, key: jax.Array, state: State) -> Proposal:
        """The next phase's candidates. Two rounds with one key equal one `step` with it."""
        return self._propose(key, state, state.phase)

    def tell(self, state: State, proposal: Proposal, fitness: jax.Array) -> tuple[State, Info]:
        """Ends the phase, given [P] fitnesses. Those outside `proposal.mask` are ignored."""
        fitness = jnp.asarray(fitness, state.fitness.dtype)
        if fitness.shape != state.fitness.shape:
            raise InputError(f"fitness has shape {fitness.shape}, not {state.fitness.shape}")
        told, decoded = self._accept(state, proposal, fitness, state.phase)
        return told, _count(proposal.mask, state.phase, decoded + proposal.mask.sum(dtype="int32"))

    def _enrol(self, key: jax.Array, students: jax.Array | None) -> State:
        """A population that is yet to be evaluated."""
        size, *shape = self._shape
        population = randomness.unit_interval(randomness.bits(key, _FIRST_CLASS, self._shape))
        if students is not None:
            students = jnp.asarray(students, jnp.float32)
            if list(students.shape[1:]) != shape or len(students) > size:
                raise InputError(f"students have shape {students.shape}; at most {self._shape} fit")
            population = population.at[: len(students)].set(students)
        value = jax.eval_shape(self._objective or (lambda _: jnp.zeros(())), population[0])
        if getattr(value, "shape", None) != ():
            raise InputError(f"the objective must return a scalar, not {value}")
        memo = jnp.zeros((size, 0), jnp.int32)
        if isinstance(self._verifier, Remembering):
            one = jax.eval_shape(self._verifier.memo, population[0])
            memo = jnp.zeros((size, *one.shape), one.dtype)
        return State(population, jnp.full(size, _worst(value.dtype)), memo, jnp.int32(ENROLMENT))

    def _advance(
        self,
        key: jax.Array,
        state: State,
        first: int | jax.Array,
        last: int | jax.Array,
        active: bool | jax.Array = True,
    ) -> tuple[State, Info]:
        """Runs phases `first` to `last`, as a loop, so that the objective is compiled once."""

        def one_phase(phase: jax.Array, carry: tuple[State, Info]) -> tuple[State, Info]:
            state, info = carry
            proposal = self._propose(key, state, phase)
            proposal = proposal._replace(mask=proposal.mask & active)
            graded, fitness, decoded = self._evaluate(key, state, proposal)
            state, remembered = self._accept(state, graded, fitness, phase)
            counts = _count(proposal.mask, phase, decoded + remembered)
            return state, jax.tree.map(jnp.add, info, counts)

        nothing = Info(*[jnp.int32(0)] * len(Info._fields))
        return lax.fori_loop(jnp.int32(first), jnp.int32(last + 1), one_phase, (state, nothing))

    def _draw(self, key: jax.Array, phase: jax.Array) -> Draws:
        size = self._shape[0]
        entries = jax.ShapeDtypeStruct(self._r_shape, jnp.float32).size
        bits = randomness.bits(key, phase, (size, 1 + entries))
        r = randomness.unit_interval(bits[:, 1:])
        offset = 1 + ((bits[:, 0] >> 1) % (size - 1)).astype(jnp.int32)
        return Draws(
            r.reshape(size, *self._r_shape),
            (1 + (bits[:, 0] & 1)).astype(jnp.float32),
            (jnp.arange(size, dtype=jnp.int32) + offset) % size,
        )

    def _propose(self, key: jax.Array, state: State, phase: jax.Array) -> Proposal:
        students, own = state.population, jnp.arange(self._shape[0], dtype=jnp.int32)
        draws = self._draw(key, phase)
        candidates, targets = lax.switch(
            phase,
            [
                lambda: (teacher_phase(students, state.fitness, draws), own),
                partial(learner_phase, students, state.fitness, draws),
                lambda: (students, own),
            ],
        )
        if isinstance(self._verifier, Remembering):
            mask = self._verifier.changed(students[targets], candidates, state.memo[targets])
        else:
            mask = jnp.asarray(self._verifier(students[targets], candidates), bool)
        if mask.shape != own.shape:
            raise InputError(f"the verifier must return a mask of {own.shape}, not {mask.shape}")
        return Proposal(candidates, mask | (phase == ENROLMENT), targets)

    def _evaluate(
        self, key: jax.Array, state: State, proposal: Proposal
    ) -> tuple[Proposal, jax.Array, jax.Array]:
        """The proposal as evaluated, its fitness, and the rows computed."""
        assert self._objective is not None
        return proposal, *gate(self._objective, proposal.candidates, proposal.mask)

    def _accept(
        self, state: State, proposal: Proposal, fitness: jax.Array, phase: jax.Array
    ) -> tuple[State, jax.Array]:
        """Replaces each student by the best candidate aimed at it, if that is strictly better."""
        size, worst = len(fitness), _worst(fitness.dtype)
        fitness = jnp.where(proposal.mask & ~jnp.isnan(fitness), fitness, worst)
        best = jnp.full(size, worst).at[proposal.targets].min(fitness)
        own = jnp.arange(size, dtype=jnp.int32)
        contenders = jnp.where(fitness == best[proposal.targets], own, size - 1)
        winner = jnp.full(size, size - 1, jnp.int32).at[proposal.targets].min(contenders)
        accepted = (best < state.fitness) | ((phase == ENROLMENT) & proposal.mask)

        def where_accepted(new: jax.Array, old: jax.Array) -> jax.Array:
            return jnp.where(_by_student(accepted, new), new, old)

        population = where_accepted(proposal.candidates[winner], state.population)
        memo, decoded = state.memo, jnp.int32(0)
        if isinstance(self._verifier, Remembering):
            tile = 16 if jax.default_backend() == "cpu" else None  # few students are accepted
            fresh, decoded = gate(self._verifier.memo, population, accepted, tile=tile)
            memo = where_accepted(fresh, memo)
        following = jnp.where(phase == TEACHER, LEARNER, TEACHER).astype(jnp.int32)
        return State(population, where_accepted(best, state.fitness), memo, following), decoded


def _count(mask: jax.Array, phase: jax.Array, decoded: jax.Array) -> Info:
    size, evaluations = jnp.int32(len(mask)), mask.sum(dtype=jnp.int32)
    by_phase = evaluations * (phase == TEACHER), evaluations * (phase == LEARNER)
    return Info(size, evaluations, size - evaluations, decoded, *by_phase)
