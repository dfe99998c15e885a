"""Teaching-Learning-Based Optimization (Rao et al., 2011) with Change Verification.

A generation is a teacher phase and then a learner phase. Each makes a candidate for every one of
the [P, *shape] students by the equations below, numbered as in Rodrigues et al. arrays/phases.py
then evaluates the candidates that changed, and accepts the better ones. Neither knows of shops.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from tlbo_jax.arrays import auditing, phases, randomness, ranking
from tlbo_jax.arrays.arithmetic import class_mean, once, product
from tlbo_jax.arrays.batching import by_row, take
from tlbo_jax.arrays.calling import as_array, compiled_method, scalar_of
from tlbo_jax.arrays.changes import Remembering, self_checking, sequence
from tlbo_jax.arrays.gating import SelfGating, narrow
from tlbo_jax.arrays.meshes import automatic, mark_varying, on_mesh_of
from tlbo_jax.arrays.phases import (
    INITIAL,
    LEARNER,
    TEACHER,
    Draws,
    Info,
    Moves,
    Objective,
    Parts,
    Proposal,
    ScreenedInfo,
    ScreenedProposal,
    State,
    Verifier,
)
from tlbo_jax.arrays.spaces import checked_bounds, checked_shape
from tlbo_jax.errors import InputError
from tlbo_jax.settings.choices import LEARNERS, STEPS, Learner, Step, check_choice, check_whole


@automatic
def teacher_phase(students: jax.Array, fitness: jax.Array, draws: Draws) -> jax.Array:
    """Equations 1 and 3: D = r * (teacher - T_F * mean), and the candidate is student + D."""
    teacher = students[jnp.argmin(fitness)][None]
    mean = class_mean(students)[None]
    difference = teacher - by_row(draws.factor, students) * mean
    return students + product(draws.r, difference)


@automatic
def learner_phase(
    students: jax.Array, fitness: jax.Array, draws: Draws
) -> tuple[jax.Array, jax.Array]:
    """Equations 4 and 5: of a student and its partner, worse + r * (better - worse).

    Returns the candidates, and the index of the worse student that each would replace.
    At equal fitness, the better and the worse are both the student itself, so nobody moves.
    """
    own = jnp.arange(len(students), dtype=jnp.int32)
    worse = jnp.where(fitness[draws.partner] > fitness, draws.partner, own)
    better = jnp.where(fitness[draws.partner] < fitness, draws.partner, own)
    return students[worse] + product(draws.r, students[better] - students[worse]), worse


@automatic
def raos_learner_phase(students: jax.Array, fitness: jax.Array, draws: Draws) -> jax.Array:
    """In Rao's original, a student moves away from a worse partner, and towards any other."""
    away = students - students[draws.partner]
    leads = by_row(fitness < fitness[draws.partner], students)
    return students + product(draws.r, jnp.where(leads, away, -away))


def _draw(
    r_shape: tuple[int, ...], key: jax.Array, phase: int, r_width: jax.Array | None = None
) -> Draws:
    """Draws r from [0, 1), the teaching factor T_F of 1 or 2 (Equation 2), and a partner."""
    size = r_shape[0]
    # A student's first word gives T_F (its lowest bit) and the partner. Its other words give r.
    words = None if r_width is None else 1 + r_width
    bits = randomness.bits(key, phase, (size, 1 + math.prod(r_shape[1:])), words)
    offset = 1 + ((bits[:, 0] >> 1) % (size - 1)).astype(jnp.int32)
    return Draws(
        r=once(randomness.unit_interval(bits[:, 1:])).reshape(r_shape),
        factor=once((1 + (bits[:, 0] & 1)).astype(jnp.float32)),
        partner=(jnp.arange(size, dtype=jnp.int32) + offset) % size,
    )


def move(parts: Parts, key: jax.Array, phase: jax.Array, state: State) -> Moves:
    """Makes the candidates of one phase, by that phase's equations."""
    students = state.population
    fitness = ranking.scalars(state.fitness)
    own = jnp.arange(len(students), dtype=jnp.int32)
    nobody = jnp.zeros(len(students), bool)

    def teacher() -> Moves:
        candidates = teacher_phase(students, fitness, parts.draw(key, TEACHER))
        return Moves(candidates, targets=own, tied=nobody)

    def learner() -> Moves:
        draws = parts.draw(key, LEARNER)
        if parts.learner == "rao":
            return Moves(raos_learner_phase(students, fitness, draws), targets=own, tied=nobody)
        tied = take(fitness, draws.partner) == fitness
        candidates, worse = learner_phase(students, fitness, draws)
        return Moves(candidates, targets=worse, tied=tied)

    def initial() -> Moves:
        return Moves(students, targets=own, tied=nobody)

    def branch(equations: Callable[[], Moves]) -> Callable[[], Moves]:
        """Inside `shard_map`, all branches must vary over the same mesh axes."""
        return lambda: mark_varying(equations(), key, state)

    moves = lax.switch(phase, [branch(teacher), branch(learner), branch(initial)])
    if parts.bounds:
        return moves._replace(candidates=jnp.clip(moves.candidates, *parts.bounds))
    return moves


def papers_parts(
    shape: tuple[int, ...], step: str, verify: Verifier | None, width: jax.Array | None = None
) -> Parts:
    """Sets up the algorithm without a local search, for a population of this [P, ...] shape.

    Without `verify`, it is the paper's basic TLBO. A padded student has a `width`, as in `Parts`.
    """
    r_shape = {
        "machine": (*shape[:-1], 1),
        "scalar": (shape[0], *[1] * len(shape[1:])),
        "element": shape,
    }[step]

    draw = partial(_draw, r_shape, r_width=width if step == "element" else None)
    return Parts(draw=draw, verify=_everyone if verify is None else verify, width=width)


def _everyone(parents: jax.Array, candidates: jax.Array) -> jax.Array:
    return jnp.ones(len(parents), bool)


class TLBO:
    """Minimises a JAX function by Teaching-Learning-Based Optimization with Change Verification.

    Call `init` once, and then `step` for each generation. To evaluate outside JAX, call `ask` and
    `tell` in turn. All methods are pure, and work under `jit`, `scan` and `vmap`.

    Args:
        objective: A JAX function from one float32 student to a scalar. Lower is better, and a NaN
            counts as infinity. It may be None if you use only `ask` and `tell`.
        shape: The shape of one student. Its last axis is a row, as in a shop's `(M, K)`.
        population: The number of students, P, which is at least 2.
        step: Whether the random r of the equations is drawn for each row ("machine"), for each
            student ("scalar") or for each entry ("element"). The default is "machine", or
            "element" with Rao's learner.
        verify: Which candidates are evaluated. "none" evaluates all. "sequence" skips those whose
            rows sort as their parent's do, which is exact only if the objective depends on nothing
            but those orders. It may also be `verify.schedule(shop)`, or a function from
            `(parents, candidates)`, both [P, *shape], to a [P] mask of those to evaluate.
            If a built-in verifier proves to skip improvements of `objective`, it is dropped.
            Your own verifier, or any without an `objective`, is kept with a warning.
        learner: "paper" only interpolates between students, which suits priorities. "rao" also
            moves the better one away from the worse, which a continuous objective needs.
        bounds: `(low, high)`, as finite numbers or arrays that broadcast to `shape`. The first
            population is drawn within them, and every candidate is clipped to them. Without
            bounds, the first population is drawn from [0, 1), and nothing is clipped.
        screen: A cheap JAX function of one student that never exceeds the objective. A candidate
            whose screen is no better than the student that it would replace is not evaluated.
            That changes no result. A screen that proves to exceed the objective gets a warning.
        tile: How many candidates the objective computes at once, as in `verify.gate`.

    Raises:
        InputError: An argument is not one of these.

    Example:
        >>> import jax, tlbo_jax as tj
        >>> shop = tj.load("ft06")
        >>> algorithm = tj.TLBO(tj.decode.objective(shop), shop.shape)
        >>> state = algorithm.init(jax.random.key(0))
        >>> for key in jax.random.split(jax.random.key(1), 20):
        ...     state, info = algorithm.step(key, state)
        >>> best = state.population[state.fitness.argmin()]
    """

    # These defaults serve an object that was pickled without them.
    _audits = False  # whether each generation tests that the verifier fits the objective
    _drops = False  # whether a verifier that fails the test is dropped, rather than warned of

    def __init__(
        self,
        objective: Objective | None,
        shape: int | Sequence[int],
        population: int = 50,
        *,
        step: Step | None = None,
        verify: Literal["none", "sequence"] | Verifier = "sequence",
        learner: Learner = "paper",
        bounds: tuple[ArrayLike, ArrayLike] | None = None,
        screen: Objective | None = None,
        tile: int | None = None,
    ) -> None:
        shape = checked_shape(shape)
        check_whole("population", population, 2)
        check_choice("learner", learner, LEARNERS)
        if step is None:
            step = "element" if learner == "rao" else "machine"
        check_choice("step", step, STEPS)
        verifier = _verifier_of(verify)
        box = None if bounds is None else checked_bounds(bounds, shape)
        if tile is not None:
            check_whole("tile", tile, 1)
        if screen is not None and not callable(screen):
            raise InputError(f"screen must be a function of one student, not {screen!r}")
        skips_none = verifier is None and screen is None
        self._objective = objective
        self._shape = (int(population), *shape)
        self._parts = papers_parts(self._shape, step, verifier)._replace(
            learner=learner,
            bounds=box,
            screen=screen,
            tile=tile or (None if skips_none else narrow),
        )
        # Our decoders' objectives depend on the order within rows alone, so `sequence` fits them.
        is_decoder = isinstance(objective, SelfGating)
        surely_fits = verifier is None or (verifier is sequence and is_decoder)
        self._audits = not surely_fits
        self._drops = self._audits and _is_built_in(verifier) and objective is not None

    def init(self, key: jax.Array, students: ArrayLike | None = None) -> State:
        """Draws the first population and evaluates it.

        Without an objective, the first `ask` and `tell` evaluate it instead.

        Args:
            key: A JAX random key.
            students: Up to P students to start from, [n, *shape]. The rest are drawn uniformly.

        Returns:
            A state with the `population` [P, *shape] and its `fitness` [P]. Its `unfit` says
            whether the verifier was found not to fit the objective.
        """
        state = self._init(key, None if students is None else as_array(students, "float32"))
        is_traced = isinstance(state.phase, jax.core.Tracer)
        if self._drops and not is_traced and phases.has_unfit_flag(jax.device_get(state.phase)):
            remedy = "so it is not used; pass verify='none', or one that fits"
            warnings.warn(f"{auditing.UNFIT}, {remedy}", stacklevel=2)
        return state

    @compiled_method
    def step(self, key: jax.Array, state: State) -> tuple[State, Info | ScreenedInfo]:
        """Runs one generation: the teacher phase, then the learner phase.

        Args:
            key: A JAX random key. Give each generation a new one.
            state: The state from `init`, or from the last `step`.

        Returns:
            `(state, info)`. `info` counts this generation's `candidates`, `evaluations`, `skipped`,
            `decoded`, `teacher_evaluations` and `learner_evaluations`, each as an int32 scalar.
            Of those skipped, a screen rejected `screened`.
        """
        if self._objective is None:
            raise InputError("step needs an objective; without one, use ask and tell")
        state, unfit = phases.split_unfit_flag(state)
        state, counts = phases.run_phases(
            move, self._parts_for(state, unfit), self._objective, key, state, TEACHER, LEARNER
        )
        return self._audited(state, unfit), self._info(2 * len(state.fitness), counts)

    @compiled_method
    def ask(self, key: jax.Array, state: State) -> Proposal | ScreenedProposal:
        """Proposes the next phase's candidates, for you to evaluate and pass to `tell`.

        Args:
            key: A JAX random key. Two rounds of `ask` and `tell` with one key equal one `step`
                with that key.
            state: The state from `init`, or from the last `tell`.

        Returns:
            A proposal with the `candidates` [P, *shape], the `mask` [P] of those that need
            evaluating, and the `targets` [P], the index of the student that each would replace.
        """
        state, unfit = phases.split_unfit_flag(state)
        parts = self._parts_for(state, unfit)
        proposal = phases.verify(parts, state.phase, state, move(parts, key, state.phase, state))
        return phases.screen(parts, state.phase, state, proposal)

    def tell(
        self, state: State, proposal: Proposal | ScreenedProposal, fitness: ArrayLike
    ) -> tuple[State, Info | ScreenedInfo]:
        """Ends a phase, by accepting the candidates that are better than their targets.

        Args:
            state: The state that was passed to `ask`.
            proposal: What `ask` returned.
            fitness: The candidates' objective values, [P]. Those outside `proposal.mask` are
                ignored.

        Returns:
            `(state, info)` as from `step`, with the counts of this one phase.
        """
        return self._tell(state, proposal, as_array(fitness, state.fitness.dtype))

    @compiled_method
    def _init(self, key: jax.Array, students: jax.Array | None) -> State:
        parts = self._parts_for(None)
        objective = self._objective
        student = jax.ShapeDtypeStruct(self._shape[1:], jnp.float32)
        value = scalar_of("objective", objective or (lambda _: jnp.zeros(())), student)
        if parts.screen:
            scalar_of("screen", parts.screen, student)
        with on_mesh_of(value):
            state = phases.first_class(parts, key, self._shape, value, students)
            if objective is None:
                return mark_varying(state)
            state, _ = phases.run_phases(move, parts, objective, key, state, INITIAL, INITIAL)
            if not self._drops:
                return state
            other = phases.first_class(parts, key, self._shape, value, None).population[0]
            unfit = auditing.skips_a_twin(parts, objective, state, other)
            return phases.with_unfit_flag(state, unfit)

    @compiled_method
    def _tell(
        self, state: State, proposal: Proposal | ScreenedProposal, fitness: jax.Array
    ) -> tuple[State, Info | ScreenedInfo]:
        if fitness.shape != state.fitness.shape:
            raise InputError(f"fitness has shape {fitness.shape}, not {state.fitness.shape}")
        state, unfit = phases.split_unfit_flag(state)
        parts = self._parts_for(state, unfit)
        evaluated = proposal.mask.sum(dtype=jnp.int32)
        nobody = jnp.bool_(False)
        after, counts = phases.conclude(
            parts, state.phase, state, proposal, fitness, nobody, evaluated
        )
        return self._audited(mark_varying(after), unfit), self._info(len(fitness), counts)

    def _info(self, candidates: int, counts: jax.Array) -> Info | ScreenedInfo:
        return phases.info_of(candidates, counts, has_screen=self._parts.screen is not None)

    def _parts_for(self, state: State | None, unfit: bool | jax.Array = False) -> Parts:
        """The parts of a phase, with the verifier overruled if it is unfit and may be dropped."""
        parts = self._parts._replace(overruled=unfit if self._drops else False)
        has_checksums = state is None or state.memo.ndim == 2  # one that was saved may lack them
        if isinstance(parts.verify, Remembering) and has_checksums:
            return parts._replace(verify=self_checking(parts.verify))
        return parts

    def _audited(self, state: State, unfit: jax.Array) -> State:
        """Tests the verifier at the end of a generation, and flags the state if it is unfit.

        Dropping it is silent, since a warning calls the host and so keeps a program from export.
        """
        if not self._audits:
            return state
        skips = auditing.skips_the_teacher(self._parts_for(state), state)
        newly_unfit = skips & (state.phase == TEACHER) & ~unfit
        state = phases.with_unfit_flag(state, unfit | newly_unfit)
        return state if self._drops else auditing.with_warning(state, newly_unfit)


def _verifier_of(verify: str | Verifier) -> Verifier | None:
    if not isinstance(verify, str):
        return verify
    if verify == "none":
        return None
    if verify == "sequence":
        return sequence
    raise InputError(
        f"verify must be 'none', 'sequence', verify.schedule(shop) or a function, not {verify!r}"
    )


def _is_built_in(verifier: Verifier | None) -> bool:
    """Whether it is `verify.schedule(shop)`, `verify.sequence`, or a `partial` of the latter."""
    return isinstance(verifier, Remembering) or getattr(verifier, "func", verifier) is sequence
