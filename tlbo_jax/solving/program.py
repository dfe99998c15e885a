"""What `solve` runs on the devices: many generations of many runs in one compiled call."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.sharding import Mesh, PartitionSpec

from tlbo_jax import decode, flowshop, verify
from tlbo_jax.search import tabu as study
from tlbo_jax.shop.instance import Array, Instance
from tlbo_jax.tlbo import ENROLMENT, LEARNER, TEACHER, TLBO, State, Verifier

LONGEST = 256  # generations in a chunk: the size of its history buffer
STOP_REASONS = ("", "optimal", "target", "generations", "max_evaluations", "stall")


@dataclass(frozen=True)
class Settings:
    """All that a compilation depends on, apart from array shapes."""

    problem: str
    population: int
    step: str
    verify: str
    local_search: str
    backend: str


class Carry(NamedTuple):
    """Every array starts with the axis R."""

    state: State
    generation: Array  # the last one finished; 0 is the first population, -1 is before it
    stalled: Array  # generations since the best improved
    idle: Array  # generations since anything was evaluated


class Limits(NamedTuple):
    """The stop rules, all [] int32. Times are in ticks."""

    generations: Array
    stall: Array
    idle: Array
    target: Array
    bound: Array


class Record(NamedTuple):
    """A history, each [R, generations]."""

    best: Array
    mean: Array
    teacher_evaluations: Array
    learner_evaluations: Array
    decoded: Array


def stop_code(carry: Carry, limits: Limits, evaluations_left: Array) -> Array:
    """Each run's index into STOP_REASONS: 0 while it goes on. For NumPy and JAX alike."""
    best, size = carry.state.fitness.min(axis=-1), carry.state.fitness.shape[-1]
    rules = (
        best <= limits.bound,
        best <= limits.target,
        carry.generation >= limits.generations,
        evaluations_left < 2 * size,  # a generation starts only if all of it fits
        (carry.stalled >= limits.stall) | (carry.idle >= limits.idle),
    )
    code = 0
    for number, met in enumerate(rules, 1):
        code += (code == 0) * met * number
    return code * (carry.generation >= 0)


def _algorithm(settings: Settings, shop: Instance, controls: study.Controls) -> TLBO:
    verifier: str | Verifier = settings.verify
    flow = settings.problem == "flowshop"
    if verifier == "sequence":
        lengths = None if flow else shop.row_lengths
        verifier = partial(verify.sequence, row_lengths=lengths, backend=settings.backend)
    elif verifier == "schedule":
        verifier = verify.schedule(shop, settings.backend)
    if settings.local_search == "tabu":
        return study.StudyingClass(shop, settings.population, settings.step, verifier, controls)
    objective = (
        partial(flowshop.makespan, shop) if flow else decode.objective(shop, settings.backend)
    )
    shape = shop.num_jobs if flow else shop.shape
    return TLBO(objective, shape, settings.population, step=settings.step, verify=verifier)


def _key(seed: jax.Array, generation: jax.Array | int) -> jax.Array:
    return jnp.stack([seed, jnp.asarray(generation).astype(jnp.uint32)])


def _begin(
    settings: Settings,
    shared: tuple[Instance, study.Controls, jax.Array | None],
    seeds: jax.Array,
) -> Carry:
    shop, controls, students = shared
    algorithm = _algorithm(settings, shop, controls)
    state = jax.vmap(lambda seed: algorithm._enrol(_key(seed, 0), students))(seeds)
    zeros = jnp.zeros(len(seeds), jnp.int32)
    return Carry(state, zeros - 1, zeros, zeros)


def _advance(
    settings: Settings,
    shared: tuple[Instance, study.Controls, Limits, jax.Array],
    runs: tuple[jax.Array, jax.Array, Carry],
) -> tuple[Carry, Record]:
    """Up to `count` generations. A run that has stopped selects nothing, so it stays as it is."""
    shop, controls, limits, count = shared
    seeds, evaluations_left, carry = runs
    algorithm = _algorithm(settings, shop, controls)
    Loop = tuple[jax.Array, jax.Array, Carry, Record]

    def goes_on(loop: Loop) -> jax.Array:
        done, left, carry, _ = loop
        return (done < count) & (stop_code(carry, limits, left) == 0).any()

    def generation(loop: Loop) -> Loop:
        done, left, carry, history = loop
        active = stop_code(carry, limits, left) == 0
        enrolling = carry.generation[0] < 0
        first, last = jnp.where(enrolling, ENROLMENT, jnp.array([TEACHER, LEARNER], jnp.int32))
        state, info = jax.vmap(algorithm._advance, (0, 0, None, None, 0))(
            jax.vmap(_key)(seeds, carry.generation + 1), carry.state, first, last, active
        )
        best = state.fitness.min(axis=1)
        improved = enrolling | (best < carry.state.fitness.min(axis=1))
        carry = Carry(
            state,
            carry.generation + active,
            jnp.where(improved, 0, carry.stalled + active),
            jnp.where(info.evaluations > 0, 0, carry.idle + active),
        )
        # A student whose first search was given up has no fitness yet.
        graded = jnp.where(state.fitness == 2**31 - 1, best[:, None], state.fitness)
        # Whole numbers add up the same in any order, so batching does not change the mean.
        whole, rest = jnp.divmod(graded, settings.population)
        mean = (
            whole.sum(1, "int32").astype("float32") + rest.sum(1, "float32") / settings.population
        )
        row = Record(best, mean, info.teacher_evaluations, info.learner_evaluations, info.decoded)
        history = jax.tree.map(lambda column, value: column.at[:, done].set(value), history, row)
        return done + 1, left - info.evaluations, carry, history

    counts = jnp.zeros((len(seeds), LONGEST), jnp.int32)
    history = Record(counts, counts.astype(jnp.float32), counts, counts, counts)
    return lax.while_loop(goes_on, generation, (jnp.int32(0), evaluations_left, carry, history))[2:]


@cache
def compiled(settings: Settings, mesh: Mesh) -> tuple[Callable, Callable]:
    """`_begin` and `_advance` with their runs sharded over the mesh. Shards never communicate."""

    def sharded(function: Callable) -> Callable:
        function = partial(function, settings)
        if mesh.size > 1:
            by_run = PartitionSpec("runs")
            function = jax.shard_map(
                function,
                mesh=mesh,
                in_specs=(PartitionSpec(), by_run),
                out_specs=by_run,
                check_vma=False,
            )
        return jax.jit(function)

    return sharded(_begin), sharded(_advance)
