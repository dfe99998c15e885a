"""Many small arrays as one. In a loop, XLA then runs one kernel for them, not one for each."""

import math
from itertools import accumulate

import jax
import jax.numpy as jnp

from tlbo_jax.arrays.batching import Tree


def pack(tree: Tree) -> jax.Array:
    """[R, ...] arrays of 32-bit numbers as one [R, n] int32."""
    return jnp.hstack([x.view(jnp.int32).reshape(len(x), -1) for x in jax.tree.leaves(tree)])


def unpack(packed: jax.Array, like: Tree) -> Tree:
    """From [..., n], for a tree `like` the one that was packed."""
    leaves, tree = jax.tree.flatten(like)
    ends = list(accumulate(math.prod(x.shape[1:]) for x in leaves))
    return jax.tree.unflatten(
        tree,
        [
            part.view(x.dtype).reshape(*packed.shape[:-1], *x.shape[1:])
            for part, x in zip(jnp.split(packed, ends[:-1], axis=-1), leaves, strict=True)
        ],
    )
