"""A warning from within a running program."""

import warnings
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax.arrays.meshes import mark_varying


def warned(values: jax.Array, flag: jax.Array, message: str) -> jax.Array:
    """Gives the `values` as they are, but makes the program warn if the scalar `flag` is true.

    They are made to depend on the warning, since XLA would drop a call that nothing needs.
    """
    return jnp.where(_warner(message)(flag) == flag, values, 0)


@cache
def _warner(message: str) -> jax.custom_batching.custom_vmap:
    """Makes the function that returns its flags, after a warning from the host if any is true."""

    def warn(flag: np.ndarray) -> np.ndarray:
        warnings.warn(message, stacklevel=1)
        return flag

    def on_host(flag: jax.Array) -> jax.Array:
        return mark_varying(jax.pure_callback(warn, jax.ShapeDtypeStruct((), bool), flag), flag)

    @jax.custom_batching.custom_vmap
    def warn_if(flags: jax.Array) -> jax.Array:
        return flags & lax.cond(flags.any(), on_host, lambda flag: flag, flags.any())

    @warn_if.def_vmap
    def for_all_runs(_: int, mapped: list[bool], flags: jax.Array) -> tuple[jax.Array, bool]:
        """Tests all runs at once, since a mapped `cond` would call the host every time."""
        return warn_if(flags), mapped[0]

    return warn_if
