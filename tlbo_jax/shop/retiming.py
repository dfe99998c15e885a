"""Releases, due dates and weights that are given as arrays, which may be traced."""

import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax.arrays.calling import as_array, compiled
from tlbo_jax.errors import MAX_TOTAL_DURATION, AssumptionWarning, InputError
from tlbo_jax.shop import layout
from tlbo_jax.shop.parts import NEVER, Array, Dates, General, added_time


def released(
    machines: Array, machine_count: int, general: General | None, releases: Array
) -> dict[str, Any]:
    """Gives the fields of an `Instance` that change with these [J] or [J, S] releases."""
    releases = _checked("releases", releases, machines.shape[:-1], machines.shape)
    releases = _releases(machines, releases)
    if general:
        return {"general": general._replace(releases=releases)}
    shape = 1, machines.shape[-2] * machines.shape[-1]
    return {**_as_general(machines, releases, machine_count), "shape": shape}


def dated(
    machines: Array,
    dates: Dates | None,
    due_dates: Array | None,
    weights: Array | None,
) -> Dates:
    """Changes a shop's `dates`."""
    by_job = machines.shape[:-1]
    zero = np.zeros(by_job[:-1], np.int32)
    if dates is None:
        ones = np.ones(by_job, np.int32)
        dates = Dates(ones[..., :0], ones, zero, zero)
    if due_dates is not None:
        due = _due_dates(machines, _checked("due_dates", due_dates, by_job))
        dates = dates._replace(due=due, finer=zero)
    if weights is not None:
        weights = _checked("weights", weights, by_job)
        if not jnp.issubdtype(weights.dtype, jnp.integer):
            raise InputError(f"weights must be integers, not {weights.dtype}; scale them up")
        dates = dates._replace(weights=_whole(weights), weight_decimals=zero)
    return dates


def check_total(durations: Array, general: General | None, dates: Dates | None) -> None:
    """Refuses a shop in which an end or a lateness could pass int32. A traced one passes."""
    if any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves((durations, general, dates))):
        return
    durations, general, dates = jax.device_get((durations, general, dates))
    total = durations.sum(axis=(-2, -1), dtype=float).max()
    if general:
        total += added_time(general)
    if dates:
        total = total * 10.0 ** dates.finer.max() - dates.due.min(initial=0)
    if dates is not None and dates.weights.sum(axis=-1, dtype=float).max() > MAX_TOTAL_DURATION:
        raise InputError("the weights add up to 2^31 or more")
    if total > MAX_TOTAL_DURATION:
        raise InputError(f"with these dates, the shop spans {total:,.0f} ticks, past 2^31 - 1")


def doubt_unit(what: str, given: Array | None, decimals: Array) -> None:
    """Warns of checked times that may be meant in the shop's unit, and not in ticks."""
    if given is None:
        return
    values = as_array(given)
    is_traced = any(isinstance(x, jax.core.Tracer) for x in (values, decimals))
    if is_traced or jnp.issubdtype(values.dtype, jnp.integer):
        return
    values, decimals = jax.device_get((values, decimals))
    has_fractions = (values != values.round()).any()
    # Infinity is a reason for floats, since no integer stands for it.
    if has_fractions or (decimals.any() and np.isfinite(values).all()):
        note = f"{what} are taken as ticks, and rounded to whole ones"
        if decimals.any():
            note += f"; the shop's unit has {10 ** int(decimals.max()):,} ticks"
        warnings.warn(f"{note}. Give integers to confirm that", AssumptionWarning, stacklevel=3)


def _checked(what: str, given: Any, *shapes: tuple[int, ...]) -> Array:
    try:
        values = as_array(given)
        is_numeric = jnp.isdtype(values.dtype, ("integral", "real floating"))
    except (TypeError, ValueError):
        is_numeric = False
    if not is_numeric:
        raise InputError(f"{what} must be an array of numbers")
    if values.shape not in shapes:
        raise InputError(f"{what} have shape {values.shape}, not {' or '.join(map(str, shapes))}")
    if isinstance(values, jax.core.Tracer):
        return values
    values = np.asarray(jax.device_get(values))
    least = -NEVER if what == "due_dates" else 0
    if not (values >= least).all():  # a NaN is refused too
        raise InputError(f"{what} must be at least {least:,}, not {values.min()}")
    ticks = np.minimum(values.astype(float), NEVER).round().astype(np.int32)
    return ticks if jnp.issubdtype(values.dtype, jnp.integer) or what != "weights" else values


@compiled
def _whole(values: jax.Array, least: int = 0) -> jax.Array:
    rounded = lax.stop_gradient(jnp.round(values)).astype(jnp.int32)  # infinity becomes NEVER
    return jnp.maximum(rounded, least)


@compiled
def _releases(machines: jax.Array, releases: jax.Array) -> jax.Array:
    releases = _whole(releases)
    if releases.ndim < machines.ndim:
        steps = lax.broadcasted_iota(jnp.int32, machines.shape, releases.ndim)
        releases = jnp.where(steps == 0, releases[..., None], 0)
    return jnp.where(machines >= 0, releases, 0)


@compiled
def _due_dates(machines: jax.Array, due_dates: jax.Array) -> jax.Array:
    is_due = (machines[..., 0] >= 0) & ~jnp.isnan(due_dates)
    return jnp.where(is_due, _whole(due_dates, -NEVER), NEVER)


def _as_general(machines: Array, releases: jax.Array, machine_count: int) -> dict[str, Any]:
    def fields(machines: Array, releases: jax.Array) -> dict[str, Any]:
        general = General.blank(machines, machine_count)._replace(releases=releases)
        return layout.in_full_row(general)

    for _ in machines.shape[:-2]:  # the axes of a stack
        fields = jax.vmap(fields)
    return fields(machines, releases)
