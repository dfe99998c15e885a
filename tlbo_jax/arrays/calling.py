"""What a public function needs to be called in any way: with or without `jit`, on any arrays."""

import weakref
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial, wraps
from typing import Any

import jax
import numpy as np

from tlbo_jax.arrays.batching import Tree
from tlbo_jax.arrays.meshes import mark_varying, on_mesh_of, whole
from tlbo_jax.errors import InputError
from tlbo_jax.settings import backends


def placed(tree: Tree) -> Tree:
    """Moves NumPy arrays, such as a loaded shop's, to the device by an explicit transfer.

    JAX's transfer guard may forbid an implicit one.
    """
    on_host = (np.ndarray, np.generic)
    return jax.tree.map(lambda x: jax.device_put(x) if isinstance(x, on_host) else x, tree)


def as_array(value: Any, dtype: Any = None) -> Any:
    """Makes an array as `jnp.asarray` does, but leaves what is on the host there, for `placed`."""
    if any(isinstance(x, jax.Array) for x in jax.tree.leaves(value)):
        return jax.numpy.asarray(value, dtype)
    return np.asarray(value, dtype)


def compiled(function: Callable, **options: Any) -> Callable:
    """Applies `jax.jit`, with the arguments `placed` and the trace made on their mesh."""

    @wraps(function)
    def traced(*given: Any, **named: Any) -> Any:
        arrays = [x for x in jax.tree.leaves((given, named)) if isinstance(x, jax.Array)]
        with on_mesh_of(arrays):
            return function(*given, **named)

    jitted = jax.jit(traced, **options)

    @wraps(function)
    def call(*given: Any, **named: Any) -> Any:
        given, named = placed((given, named))
        with _on_devices_of((given, named)):
            return jitted(*given, **named)

    return call


def _on_devices_of(tree: Tree) -> AbstractContextManager:
    """Tells the kernels where a call with these arguments runs. Tracers do not show that."""
    arrays = [x for x in jax.tree.leaves(tree) if isinstance(x, jax.Array)]
    if any(isinstance(x, jax.core.Tracer) for x in arrays):
        return nullcontext()
    devices = [device for x in arrays if x.committed for device in x.sharding.addressable_devices]
    return backends.working_on(devices) if devices else nullcontext()


def compiled_method(method: Callable) -> Callable:
    """Compiles a method for each object, and frees the programs with the object.

    Arguments that are split over a mesh are gathered first.
    """
    by_object: weakref.WeakKeyDictionary[Any, Callable] = weakref.WeakKeyDictionary()

    @wraps(method)
    def call(self: Any, *given: Any, **named: Any) -> Any:
        if self not in by_object:
            bound = partial(method, weakref.proxy(self))
            by_object[self] = compiled(lambda *x, **y: bound(*whole(x), **whole(y)))
        return by_object[self](*given, **named)

    return call


def required(holds: jax.Array, otherwise: str) -> jax.Array:
    """Returns the flag `holds`. If it is false on a CPU, the program fails with `otherwise`.

    An accelerator does not check, since it would have to wait for its host.
    """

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


def scalar_of(name: str, function: Callable, like: jax.ShapeDtypeStruct) -> jax.ShapeDtypeStruct:
    """The type of what a user's function gives for such an argument, which must be a scalar."""
    value = jax.eval_shape(function, like)
    if getattr(value, "shape", None) != ():
        raise InputError(f"the {name} must return a scalar, not {value}")
    return value
