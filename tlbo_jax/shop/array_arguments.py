"""Checks the arguments of `Instance.from_arrays`, and makes rows of them for `layout`."""

import math
from statistics import mode
from typing import Any

import jax
import numpy as np

from tlbo_jax.errors import MAX_MACHINES, InputError
from tlbo_jax.shop.arguments import Rows
from tlbo_jax.shop.layout import Details, Option
from tlbo_jax.shop.parts import Array
from tlbo_jax.shop.ticks import exact

_PADDING = -1


def of_arrays(machines: Array, durations: Array) -> tuple[Rows, Rows, Details]:
    """Gives the routes and exact durations, unpadded, and the alternatives."""
    routes = _rows(machines, "machines")
    times = _rows(durations, "durations")
    if [len(row) for row in routes] != [len(row) for row in times]:
        raise InputError("machines and durations differ in shape")
    details = Details()
    operation = 0
    for job, (route, row) in enumerate(zip(routes, times, strict=True)):
        while route and _is_padding(route[-1]):
            del route[-1], row[-1]
        for step, given in enumerate(zip(route, row, strict=True)):
            options = _options(*given, f"job {job}, step {step}")
            route[step], row[step] = options[0]  # `layout` puts the quickest in its place
            if len(options) > 1:
                details.options[operation] = options
            operation += 1
    return routes, times, details


def notes_on_zeros(routes: Rows, details: Details) -> list[str]:
    """Some data sets have the duration 0 for a machine that cannot do the step."""
    for operation, options in details.options.items():
        instant = [machine for machine, time in options if time == 0]
        if 0 < len(instant) < len(options):
            cells = [(job, step) for job, route in enumerate(routes) for step in range(len(route))]
            job, step = cells[operation]
            return [
                f"job {job}, step {step}: the duration 0 on machine {instant[0]} is taken to mean "
                f"no time, as is any other 0; if it means that a machine cannot do the step, "
                f"give the machine -1 there"
            ]
    return []


def _is_padding(step: float | list[float]) -> bool:
    return all(map(_is_padding, step)) if isinstance(step, list) else step == _PADDING


def _options(machines: Any, durations: Any, where: str) -> list[Option]:
    """Reads one step, which has a machine and a duration, or a list of each."""
    if not isinstance(machines, list) and not isinstance(durations, list):
        return [_option(machines, durations, where)]
    if np.shape(machines) != np.shape(durations):
        raise InputError(f"{where}: machines and durations differ in shape")
    if _is_padding(machines):
        raise InputError(f"{where}: the operation has no machine, but a later step has")
    pairs = zip(machines, durations, strict=True)
    options = [_option(machine, time, where) for machine, time in pairs if machine != _PADDING]
    if len(dict(options)) < len(options):
        twice = mode(machine for machine, _ in options)
        raise InputError(f"{where}: machine {twice} is listed twice; pad with the machine -1")
    return options


def _option(machine: float, duration: float, where: str) -> Option:
    if not 0 <= machine < MAX_MACHINES or machine != int(machine):
        raise InputError(f"{where}: {machine} is not a machine number from 0")
    if not 0 <= duration < math.inf:
        raise InputError(f"{where}: duration {duration} is negative or not finite")
    return int(machine), exact(duration)


def _rows(array: Array, what: str) -> Rows:
    if isinstance(array, jax.core.Tracer):
        raise InputError(
            "from_arrays needs concrete values: build shops outside jit and vmap, "
            "join them with Instance.stack, and pass them in"
        )
    try:
        if hasattr(array, "ndim"):
            array = np.asarray(array)
        return [_row(row) for row in array]
    except (TypeError, ValueError):
        raise InputError(
            f"{what} must be one row of numbers for each job, or one for each of its steps"
        ) from None


def _row(row: Any) -> list:
    try:
        array = np.asarray(row)
    except ValueError:  # the steps differ in their number of alternatives
        return [_as_list(np.asarray(step), axes=(0, 1)) for step in row]
    return _as_list(array, axes=(1, 2))


def _as_list(array: np.ndarray, axes: tuple[int, int]) -> Any:
    if array.ndim not in axes or array.dtype.kind not in "iuf":
        raise TypeError("these are no rows of numbers")
    if array.dtype.kind == "f":
        array = array.astype(str).astype(float)  # through text, so that a float32 0.1 stays 0.1
    return array.tolist()
