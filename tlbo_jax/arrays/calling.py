"""What a public function needs to be called in any way: with or without `jit`, on any arrays."""

import weakref
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import jax
import numpy as np

from tlbo_jax.arrays.batching import Tree
from tlbo_jax.arrays.meshes import mark_varying, on_mesh_of, whole
from tlbo_jax.errors import InputError
from tlbo_jax.settings import backends


def placed(tree: Tree) -> Tree:
    """NumPy's arrays, such as a loaded shop's, go to the device in a way that no guard forbids."""
    on_host = np.ndarray, np.generic
    return jax.tree.map(lambda x: jax.device_put(x) if isinstance(x, on_host) else x, tree)


def as_array(value: Any, dtype: Any = None) -> Any:
    """Like `jnp.asarray`, but what is on the host stays there for `placed`."""
    if any(isinstance(x, jax.Array) for x in jax.tree.leaves(value)):
        return jax.numpy.asarray(value, dtype)
    return np.asarray(value, dtype)


def compiled(function: Callable, **options: Any) -> Callable:
    @wraps(function)
    def traced(*given: Any, **named: Any) -> Any:
        arrays = [x for x in jax.tree.leaves((given, named)) if isinstance(x, jax.Array)]
        with on_mesh_of(arrays):
            return function(*given, **named)

    jitted = jax.jit(traced, **options)
    return wraps(function)(lambda *given, **named: jitted(*placed(given), **placed(named)))


def compiled_method(method: Callable) -> Callable:
    """What is compiled for an object goes when the object does. Split arrays are gathered."""
    by_object: weakref.WeakKeyDictionary[Any, Callable] = weakref.WeakKeyDictionary()

    @wraps(method)
    def call(self: Any, *given: Any, **named: Any) -> Any:
        if self not in by_object:
            bound = partial(method, weakref.proxy(self))
            by_object[self] = compiled(lambda *x, **y: bound(*whole(x), **whole(y)))
        return by_object[self](*given, **named)

    return call


def required(holds: jax.Array, otherwise: str) -> jax.Array:
    """`holds`. On a CPU the program fails if it does not; an accelerator would wait to ask."""

    def on_host(flags: np.ndarray) -> np.ndarray:
        if not np.all(flags):
            raise InputError(otherwise)
        return flags

    def fail(flag: jax.Array) -> jax.Array:
        like = jax.ShapeDtypeStruct((), bool)
        return mark_varying(
            jax.pure_callback(on_host, like, flag, vmap_method="broadcast_all"), flag
        )

    def checked(flag: jax.Array) -> jax.Array:
        return jax.lax.cond(flag, lambda x: x, fail, flag)

    return backends.by_platform(checked, lambda x: x)(holds)
