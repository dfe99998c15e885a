"""A student's shape and bounds, as a user gives them."""

import operator
from typing import Any

import jax
import numpy as np

from tlbo_jax.arrays.calling import as_array
from tlbo_jax.errors import InputError


def checked_shape(shape: Any) -> tuple[int, ...]:
    try:
        axes = tuple(map(operator.index, shape if np.iterable(shape) else [shape]))
    except TypeError:
        raise InputError(
            f"a student is one array, so its shape is whole numbers, not {shape!r}; "
            f"jax.flatten_util.ravel_pytree turns a pytree into one"
        ) from None
    if not axes or min(axes) < 1:
        raise InputError(f"a student needs at least one axis and one entry, not shape {axes}")
    return axes


def checked_bounds(bounds: Any, shape: tuple[int, ...]) -> tuple[jax.Array, jax.Array]:
    """Checks `(low, high)`, and gives both as float32 with as many axes as a population has."""
    try:
        low, high = (as_array(x, np.float32) for x in bounds)
        fits = np.broadcast_shapes(low.shape, high.shape, shape) == shape
    except (TypeError, ValueError):
        fits = False
    if not fits:
        raise InputError(f"bounds must be (low, high), each a number or an array of shape {shape}")
    if not any(isinstance(x, jax.core.Tracer) for x in (low, high)):
        low, high = jax.device_get((low, high))
        if not (np.isfinite(low) & np.isfinite(high) & (low <= high)).all():
            raise InputError(f"bounds must be finite, with low <= high, not {low} and {high}")
    low, high = (x.reshape((1,) * (1 + len(shape) - x.ndim) + x.shape) for x in (low, high))
    return low, high
