"""Detecting a verifier that does not fit the user's objective.

The proof is always two evaluated students, of which the verifier would skip the better one.
Only `TLBO` needs this: `solve` knows its objectives.
"""

import jax
import jax.numpy as jnp

from tlbo_jax.arrays import phases
from tlbo_jax.arrays.batching import take
from tlbo_jax.arrays.gating import gate
from tlbo_jax.arrays.meshes import automatic
from tlbo_jax.arrays.phases import Objective, Parts, State
from tlbo_jax.arrays.ranking import worst
from tlbo_jax.arrays.warning import warned

UNFIT = "the verifier skips candidates that this objective finds better than their parents"


def skips_the_teacher(parts: Parts, state: State) -> jax.Array:
    """Whether the verifier would skip the teacher, as a candidate for a worse student.

    This costs no evaluation. It works because a population that an unfit verifier holds back has
    gathered around its teacher.
    """
    best = take((state.population, state.fitness), jnp.argmin(state.fitness)[None])
    teacher, fitness = (jnp.broadcast_to(x, (len(state.fitness), *x.shape[1:])) for x in best)
    skipped = ~phases.changed(parts, state, teacher)
    return (skipped & _clearly_differ(fitness, state.fitness)).any()


def skips_a_twin(parts: Parts, objective: Objective, state: State, other: jax.Array) -> jax.Array:
    """Whether the verifier would skip the last student's twin, though their fitnesses differ.

    The twin has the values of the student `other`, in the last student's order. This costs two
    evaluations, and detects an unfit verifier of orders before it has skipped anything.
    """
    last = State(state.population[-1:], state.fitness[-1:], state.memo[-1:], state.phase)
    twin = _in_order_of(last.population, other[None])
    if parts.bounds:
        twin = jnp.clip(twin, *parts.bounds)
    # One after the other, through the same code: then any difference counts, however small.
    both = jnp.concatenate([last.population, twin])
    fitness, _ = gate(objective, both, jnp.ones(2, bool), tile=1)
    own_fitness, twin_fitness = jnp.where(jnp.isnan(fitness), worst(fitness.dtype), fitness)
    return ~phases.changed(parts, last, twin)[0] & (own_fitness != twin_fitness)


@automatic
def _in_order_of(students: jax.Array, values: jax.Array) -> jax.Array:
    """Rearranges each row of `values` so that it sorts as that row of `students` does."""
    return -jnp.take_along_axis(jnp.sort(-values), jnp.argsort(jnp.argsort(-students)), axis=-1)


def _clearly_differ(a: jax.Array, b: jax.Array) -> jax.Array:
    """Whether fitnesses differ by more than rounding, which may depend on the size of a batch."""
    if not jnp.issubdtype(a.dtype, jnp.floating):
        return a != b
    return ~jnp.isclose(a, b, rtol=float(jnp.finfo(a.dtype).eps) ** 0.75, atol=0)


def with_warning(state: State, unfit: jax.Array) -> State:
    """Makes the running program warn if `unfit` is true, and leaves the state as it is."""
    remedy = "so results may be worse than with verify='none'; pass that, or one that fits"
    return state._replace(fitness=warned(state.fitness, unfit, f"{UNFIT}, {remedy}"))
