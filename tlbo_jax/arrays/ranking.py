"""Comparing fitnesses. Lower is better.

A fitness is a scalar, or a [W] vector of words that compare in order, the first one first. Words
hold what outgrows int32 without x64, such as weighted tardiness with the makespan to break ties.
"""

import jax
import jax.numpy as jnp

from tlbo_jax.arrays.meshes import automatic

INT32_MAX = 2**31 - 1


def worst(dtype: jnp.dtype) -> jax.Array:
    """Gives the worst fitness of this type, which a student has until it is evaluated."""
    floating = jnp.issubdtype(dtype, jnp.floating)
    return jnp.array(jnp.inf if floating else jnp.iinfo(dtype).max, dtype)


def less(a: jax.Array, b: jax.Array) -> jax.Array:
    """Whether the single fitness `a` is better than `b`. The first word that differs decides."""
    if not a.ndim:
        return a < b
    return (a < b)[jnp.argmax(a != b)]


def scalars(fitness: jax.Array) -> jax.Array:
    """Gives [P] numbers that compare among themselves as the [P] or [P, W] fitnesses do."""
    if fitness.ndim == 1:
        return fitness
    order = jnp.lexsort(fitness.T[::-1])
    rises = (fitness[order] != jnp.roll(fitness[order], 1, axis=0)).any(axis=1)
    return jnp.zeros(len(fitness), jnp.int32).at[order].set(jnp.cumsum(rises, dtype=jnp.int32))


def together(a: jax.Array, b: jax.Array) -> tuple[jax.Array, ...]:
    """Gives the `scalars` of two populations' fitnesses, so that they also compare across both."""
    if a.ndim == 1:
        return a, b
    both = scalars(jnp.concatenate([a, b]))
    return tuple(jnp.split(both, [len(a)]))


def best(fitness: jax.Array) -> jax.Array:
    """Gives the lowest of [P] or [P, W] fitnesses."""
    return fitness.min() if fitness.ndim == 1 else fitness[scalars(fitness).argmin()]


@automatic
def challenge(
    held: jax.Array, offered: jax.Array, targets: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Lets the `offered` fitnesses challenge those `held` at their `targets`.

    Returns, for each of P places, the index of the first of its best offers, and whether that offer
    is strictly better than what the place holds.
    """
    size = len(held)
    held, offered = together(held, offered)
    lowest = jnp.full(size, worst(held.dtype)).at[targets].min(offered)
    contenders = jnp.where(offered == lowest[targets], jnp.arange(size, dtype=jnp.int32), size - 1)
    winners = jnp.full(size, size - 1, jnp.int32).at[targets].min(contenders)
    return winners, lowest < held
