"""Running a user's algorithm on many seeds, with the keys and the stop rules of `solve`."""

import math
import time
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax.arrays.batching import Tree
from tlbo_jax.arrays.phases import ScreenedInfo, State
from tlbo_jax.arrays.ranking import INT32_MAX, worst
from tlbo_jax.errors import InputError
from tlbo_jax.solving.stopping import IDLE_GENERATIONS, STUCK_GENERATIONS, Budget, Counters

_LONGEST_CHUNK = 256  # generations between two looks at the clock
_CHUNK_SECONDS = 0.1  # Ctrl-C waits for a chunk's end
_REASONS = ("time_limit", "target", "generations", "max_evaluations", "stall")


class Algorithm(Protocol):
    """A `TLBO`, or a variant of it whose state and info have the same attributes."""

    def init(self, key: jax.Array) -> Any: ...

    def step(self, key: jax.Array, state: Any) -> tuple[Any, Any]: ...


@dataclass(frozen=True)
class AlgorithmRun:
    """One run of a user's algorithm. Its counts and its `stop_reason` are as in `Run`.

    Attributes:
        seed: Comparing with this seed and one run repeats the run, apart from `decoded`.
        value: The lowest fitness that the population held at the end of any generation.
        student: The student that had it.
        unfit: Whether the verifier was found not to fit the objective.
        history: Arrays with an entry for each generation from 0: "generation", the "best" so far,
            the five counts, "teacher_skipped" and "learner_skipped".
    """

    seed: int
    value: int | float
    generations: int
    stop_reason: str
    candidates: int
    evaluations: int
    skipped: int
    screened: int
    decoded: int
    unfit: bool
    student: np.ndarray = field(repr=False, compare=False)
    history: dict[str, np.ndarray] = field(repr=False, compare=False)


class Batch(NamedTuple):
    """All runs of one algorithm."""

    runs: tuple[AlgorithmRun, ...]
    population: int
    seconds: dict[str, float]  # as in Result


class _Course(NamedTuple):
    """Where a run stands between two generations."""

    seed: jax.Array  # uint32
    state: State
    best: jax.Array  # the lowest fitness so far
    student: jax.Array  # who had it
    counters: Counters
    evaluations_left: jax.Array
    reason: jax.Array  # why it has ended, as a place in `_REASONS`; 0 while it goes on


class _Record(NamedTuple):
    """One generation of a run, or many along the leading axes."""

    best: Any
    counts: ScreenedInfo


@dataclass(frozen=True)
class Rules:
    """When a run ends. The target stands apart from the budget, since it may be below 0."""

    budget: Budget
    target: float | None

    def reason(self, course: _Course) -> jax.Array:
        """Gives the first rule that a run meets. That for evaluations needs the next generation."""
        stall = self.budget.stall
        if self.budget == Budget():  # a target alone may never be met
            stall = STUCK_GENERATIONS
        idle = IDLE_GENERATIONS if self.budget.max_evaluations else None
        limits = Counters(self.budget.generations, stall, idle)
        met = Counters(*map(_reached, course.counters, limits))
        with jax.numpy_dtype_promotion("standard"):
            on_target = self.target is not None and course.best <= float(self.target)
        return jnp.select(
            [on_target, met.generation, met.stalled | met.idle],
            [_code("target"), _code("generations"), _code("stall")],
            jnp.int32(0),
        )


def _reached(count: jax.Array, limit: int | None) -> jax.Array:
    return count >= (INT32_MAX if limit is None else min(int(limit), INT32_MAX))


def _code(reason: str) -> jax.Array:
    return jnp.int32(_REASONS.index(reason))


def run_all(algorithm: Algorithm, seeds: np.ndarray, rules: Rules) -> Batch:
    """Runs the algorithm once for each of these uint32 seeds, as one batch."""
    began = time.perf_counter()
    start = jax.jit(jax.vmap(partial(_start, algorithm, rules))).lower(seeds).compile()
    population = start.out_info[0].state.fitness.shape[1]
    rules.budget.check_population(population)
    advance = jax.jit(partial(_chunk, algorithm, rules)).lower(start.out_info[0], 1).compile()
    compiled = time.perf_counter()

    courses, first = start(seeds)
    chunks = [jax.tree.map(lambda x: np.asarray(x)[None], first)]
    spent = np.full(len(seeds), population, np.int64)
    deadline = compiled + (math.inf if rules.budget.time_limit is None else rules.budget.time_limit)
    length = 1
    while not np.asarray(courses.reason).all() and (now := time.perf_counter()) < deadline:
        courses = courses._replace(evaluations_left=rules.budget.evaluations_left(spent))
        done, courses, records = advance(courses, length)
        chunks.append(jax.tree.map(partial(_first_rows, int(done)), records))
        spent += chunks[-1].counts.evaluations.sum(axis=0, dtype=np.int64)
        pace = max(time.perf_counter() - now, 1e-6) / length
        seconds = min(_CHUNK_SECONDS, deadline - time.perf_counter())
        length = max(min(int(seconds / pace), 4 * length, _LONGEST_CHUNK), 1)
    seconds_of = {"compile": compiled - began, "solve": time.perf_counter() - compiled}
    records = jax.tree.map(lambda *columns: np.concatenate(columns), *chunks)
    return Batch(_runs_of(courses, records), population, seconds_of)


def _first_rows(count: int, column: jax.Array) -> np.ndarray:
    return np.array(column)[:count].copy()


def _key(seed: jax.Array, generation: jax.Array) -> jax.Array:
    """Gives the key that `solve` uses there, so that the paper's algorithm repeats its runs."""
    words = jnp.stack([seed, generation.astype(jnp.uint32)])
    return jax.random.wrap_key_data(words, impl="threefry2x32")


def _leader(state: State) -> tuple[jax.Array, jax.Array]:
    """Gives the lowest fitness of a state, and the student who has it."""
    fitness = jnp.where(jnp.isnan(state.fitness), worst(state.fitness.dtype), state.fitness)
    return fitness.min(), state.population[fitness.argmin()]


def _start(algorithm: Algorithm, rules: Rules, seed: jax.Array) -> tuple[_Course, _Record]:
    zero = jnp.int32(0)
    state = algorithm.init(_key(seed, zero))
    if not hasattr(state, "population") or jnp.ndim(getattr(state, "fitness", 0)) != 1:
        raise InputError("init must return a state with a population and its [P] fitness")
    course = _Course(seed, state, *_leader(state), Counters(zero, zero, zero), zero, zero)
    size = jnp.int32(len(state.fitness))
    counts = ScreenedInfo(size, size, zero, size, size, size, zero)  # neither phase has skipped any
    return course._replace(reason=rules.reason(course)), _Record(course.best, counts)


def _generation(algorithm: Algorithm, rules: Rules, course: _Course) -> tuple[_Course, _Record]:
    """Advances one run, unless it has ended, or this generation could overspend its evaluations."""
    pair = algorithm.step(_key(course.seed, course.counters.generation + 1), course.state)
    if not (isinstance(pair, tuple | list) and len(pair) == 2 and hasattr(pair[0], "population")):
        raise InputError(f"step must return (state, info) as TLBO does, not {type(pair).__name__}")
    state, info = pair
    counts = _counts_of(info)
    value, student = _leader(state)
    improved = value < course.best
    after = course._replace(
        state=state,
        best=jnp.where(improved, value, course.best),
        student=jnp.where(improved, student, course.student),
        counters=course.counters.after(jnp.bool_(True), improved, counts.evaluations > 0),
        evaluations_left=course.evaluations_left - counts.evaluations,
    )
    after = after._replace(reason=rules.reason(after))
    has_ended = course.reason != 0
    ended = course._replace(reason=jnp.where(has_ended, course.reason, _code("max_evaluations")))
    goes_on = ~has_ended & (counts.candidates <= course.evaluations_left)
    return jax.tree.map(partial(jnp.where, goes_on), after, ended), _Record(after.best, counts)


def _counts_of(info: Any) -> ScreenedInfo:
    if missing := [name for name in ScreenedInfo._fields if not hasattr(info, name)]:
        raise InputError(
            f"step must return (state, info) as TLBO does, but its info lacks {', '.join(missing)}"
        )
    return ScreenedInfo(*(jnp.asarray(getattr(info, x), jnp.int32) for x in ScreenedInfo._fields))


def _chunk(algorithm: Algorithm, rules: Rules, courses: _Course, length: jax.Array) -> Tree:
    """Runs up to `length` generations. Gives their number, the courses and the [G, R] records."""
    generation = jax.vmap(partial(_generation, algorithm, rules))

    def is_open(carry: Tree) -> jax.Array:
        done, courses, _ = carry
        return (done < length) & (courses.reason == 0).any()

    def one_more(carry: Tree) -> Tree:
        done, courses, records = carry
        courses, record = generation(courses)
        return done + 1, courses, jax.tree.map(lambda x, new: x.at[done].set(new), records, record)

    counts = ScreenedInfo(*[courses.reason] * len(ScreenedInfo._fields))
    blank = jax.tree.map(
        lambda x: jnp.zeros((_LONGEST_CHUNK, *x.shape), x.dtype), _Record(courses.best, counts)
    )
    return lax.while_loop(is_open, one_more, (jnp.zeros_like(length), courses, blank))


def _runs_of(courses: _Course, records: _Record) -> tuple[AlgorithmRun, ...]:
    """Cuts each run out of the [G, R] records, which go on past its end."""
    size = courses.state.fitness.shape[1]
    unfit = np.broadcast_to(getattr(courses.state, "unfit", False), courses.seed.shape)
    seeds, reasons, students = map(np.array, (courses.seed, courses.reason, courses.student))
    runs = []
    for number, last in enumerate(courses.counters.generation.tolist()):
        counts = {name: x[: last + 1, number] for name, x in records.counts._asdict().items()}
        by_phase = {
            f"{phase}_skipped": size - counts.pop(f"{phase}_evaluations")
            for phase in ("teacher", "learner")
        }
        best = records.best[: last + 1, number]
        run = AlgorithmRun(
            seed=int(seeds[number]),
            value=best[-1].item(),
            generations=last,
            stop_reason=_REASONS[reasons[number]],
            **{name: int(column.sum(dtype=np.int64)) for name, column in counts.items()},
            unfit=bool(unfit[number]),
            student=students[number],
            history={"generation": np.arange(last + 1), "best": best, **counts, **by_phase},
        )
        runs.append(run)
    return tuple(runs)
