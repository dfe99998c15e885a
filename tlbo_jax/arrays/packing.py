"""Many small arrays as one. XLA then compiles and runs one kernel for them, not one for each."""

import math
from itertools import accumulate, pairwise
from typing import Any

import jax
import jax.numpy as jnp

from tlbo_jax.arrays.batching import Tree


def pack(tree: Tree) -> jax.Array:
    """Joins a tree's arrays of 32-bit numbers into one int32 vector, bit for bit."""
    return jnp.hstack([x.view(jnp.int32).ravel() for x in jax.tree.leaves(tree)])


def unpack(packed: Any, like: Tree) -> Tree:
    """Splits a JAX or NumPy array [..., n] into a tree `like` the one that was packed."""
    leaves, tree = jax.tree.flatten(like)
    spans = pairwise(accumulate((math.prod(x.shape) for x in leaves), initial=0))
    parts = [
        packed[..., first:end].view(x.dtype).reshape((*packed.shape[:-1], *x.shape))
        for (first, end), x in zip(spans, leaves, strict=True)
    ]
    return jax.tree.unflatten(tree, parts)
