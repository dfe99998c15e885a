"""What becomes of a schedule when its durations vary.

A student is decoded once, with the shop's own durations. That gives each machine and each operator
a queue. In each scenario they keep that queue, and every operation starts as early as it can.
Releases, waits, changeovers and calendars are exact.

Axis letters: N scenarios, J jobs, S steps of the longest job, M machines, K operations on the
busiest machine.
"""

import math
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike

from tlbo_jax import problems
from tlbo_jax.arrays.calling import as_array, compiled, scalar_of
from tlbo_jax.errors import InputError
from tlbo_jax.settings import backends
from tlbo_jax.settings.choices import OBJECTIVES, Backend, check_choice, check_whole
from tlbo_jax.shop.instance import Instance, checked_durations
from tlbo_jax.simulation import costs
from tlbo_jax.simulation.drawing import check_memory, drawn, lognormal
from tlbo_jax.simulation.means import ends_of, mean_function

__all__ = ["ends", "factors", "objective", "screen"]

OfEnds = Callable[[jax.Array], jax.Array]
_SMALLEST = 1e-20  # of a factor that is not 0; devices differ on what lies far below
_LARGEST = 1e20


def factors(
    key: jax.Array, shop: Instance, count: int, spread: ArrayLike | None = None
) -> jax.Array:
    """Draws scenarios, as factors on the durations.

    Args:
        key: A JAX random key.
        shop: One shop. Without a `spread`, the factors follow its own `spreads`.
        count: The number of scenarios, N.
        spread: Draws lognormal factors with the mean 1 and this standard deviation, such as 0.2
            for 20%, whatever the shop has. It is one number, or an array that broadcasts to
            [J, S]. A spread of 0 gives exactly 1.

    Returns:
        [N, J, S] float32 factors, by job and step. Any others that are not negative will do too.

    Raises:
        InputError: The spread is missing or negative, or the scenarios would take too much memory.
            A traced spread cannot be checked, and there its sign is ignored.
    """
    cells = _one(shop).machines.shape
    check_whole("count", count, 1)
    check_memory(int(count) * math.prod(cells), f"{count:,} scenarios")
    if spread is None:
        if not shop.spreads:
            raise InputError(f"{shop.name} has no spread, so give a spread, such as 0.2 for 20%")
        return drawn(key, shop.spreads, int(count))
    if isinstance(spread, str):
        raise InputError(f"give a spread as a number, such as 0.2 for 20%, not {spread!r}")
    spread = as_array(spread, "float32")
    if spread.ndim > 2 or any(
        x not in (1, y) for x, y in zip(spread.shape[::-1], cells[::-1], strict=False)
    ):
        raise InputError(f"the spread has shape {spread.shape}; this shop needs {cells}")
    _check_values(spread, "a spread")
    return lognormal(key, spread, (int(count), *cells))


def ends(
    shop: Instance, priorities: ArrayLike, factors: ArrayLike, backend: Backend = "auto"
) -> jax.Array:
    """Gives the end of every job in every scenario.

    Args:
        shop: One shop. Map over a stack of shops with `jax.vmap`.
        priorities: One student or any batch of them, [..., M, K], where (M, K) is `shop.shape`.
        factors: [N, J, S] factors on the durations. An operation's holds for all its alternatives.
        backend: "auto", "jax", "native" (CPU) or "warp" (GPU). All give the same bits.

    Returns:
        The ends in ticks, [..., N, J] float32. `shop.time` converts them to the shop's unit.

    Raises:
        InputError: A shape is wrong, a factor is negative, or the ends would take too much memory.
            Traced factors cannot be checked, and there a negative one counts as 0.
    """
    shop = checked_durations(_one(shop))
    priorities = as_array(priorities, "float32")
    by_cell = _by_cell(shop, factors)
    if priorities.shape[-2:] != shop.shape:
        raise InputError(f"priorities have shape {priorities.shape}; this shop needs {shop.shape}")
    students = math.prod(priorities.shape[:-2])
    scenarios = by_cell.shape[1]
    check_memory(students * scenarios * shop.num_jobs, f"{students:,} x {scenarios:,} simulations")
    return _public_ends(backends.resolve(backend), shop, by_cell, priorities)


def objective(
    shop: Instance,
    factors: ArrayLike,
    objective: str | OfEnds = "makespan",
    backend: Backend = "auto",
) -> Callable[[jax.Array], jax.Array]:
    """Makes the mean of an objective over the scenarios a function of one student.

    Pass it to `TLBO` or `verify.gate` as it is. It then simulates only the students that the mask
    selects, on a GPU too.

    Args:
        shop: One shop.
        factors: [N, J, S] factors on the durations.
        objective: "makespan", "tardiness", "late-jobs", "max-tardiness", "flowtime", or a JAX
            function from the jobs' [J] ends, in the shop's unit, to a number.
        backend: "auto", "jax", "native" (CPU) or "warp" (GPU).

    Returns:
        A function from one [M, K] student to its mean value in the shop's unit, as float32.
    """
    shop, cost, _ = _posed(shop, objective)
    scenarios = costs.equally_likely(_by_cell(shop, factors))
    return mean_function(shop, scenarios, cost, backends.resolve(backend))


def screen(
    shop: Instance,
    factors: ArrayLike,
    objective: str | OfEnds = "makespan",
    backend: Backend = "auto",
) -> Callable[[jax.Array], jax.Array]:
    """Makes a cheap function of one student that never exceeds `objective` of the same arguments.

    Pass it to `TLBO` as `screen`. It simulates a few scenarios, each of which stands for a group.
    It is much weaker for "late-jobs", for a function of your own, and where anything pauses.

    Args:
        shop: One shop.
        factors: [N, J, S] factors on the durations.
        objective: As for `objective`. A function of your own must not fall when a job ends later.
        backend: "auto", "jax", "native" (CPU) or "warp" (GPU).

    Returns:
        A function from one [M, K] student to a lower bound on its mean value, as float32.
    """
    shop, cost, convex = _posed(shop, objective)
    scenarios = costs.lower_bounding(shop, _by_cell(shop, factors), convex)
    return mean_function(shop, scenarios, cost, backends.resolve(backend))


def _posed(shop: Instance, objective: str | OfEnds) -> tuple[Instance, OfEnds, bool]:
    """The shop, the objective's value for [J] ends in ticks, and whether that is convex."""
    shop = checked_durations(_one(shop))
    if callable(objective):
        scalar_of("objective", objective, jax.ShapeDtypeStruct((shop.num_jobs,), jnp.float32))
        return shop, partial(_in_unit, shop, objective), False
    check_choice("objective", objective, OBJECTIVES)
    named = problems.named("jobshop", objective).objective
    shop = named.posed(shop)
    return shop, partial(named.simulated, shop), named.is_convex


def _in_unit(shop: Instance, objective: OfEnds, ends: jax.Array) -> jax.Array:
    """Calls the user's function, which takes the shop's unit, on ends in ticks."""
    return objective(jnp.asarray(shop.time(ends), jnp.float32))


@partial(compiled, static_argnums=0)
def _public_ends(
    backend: str, shop: Instance, by_cell: jax.Array, priorities: jax.Array
) -> jax.Array:
    students = priorities.reshape(-1, *shop.shape)
    found, _ = ends_of(backend, True, shop, by_cell, students, jnp.ones(len(students), bool))
    return found.reshape(*priorities.shape[:-2], by_cell.shape[1], shop.num_jobs)


def _one(shop: Instance) -> Instance:
    if not isinstance(shop, Instance):
        raise InputError(f"a shop is an Instance, not {type(shop).__name__}")
    if shop.machines.ndim != 2:
        raise InputError("this is a stack of shops; map over it with jax.vmap")
    return shop


def _by_cell(shop: Instance, factors: ArrayLike) -> jax.Array:
    """The user's [N, J, S] factors, checked, as [T, N]."""
    given = as_array(factors, "float32")
    if given.ndim != 3 or given.shape[1:] != shop.machines.shape or not len(given):
        jobs, steps = shop.machines.shape
        raise InputError(f"factors have shape {given.shape}; this shop needs (N, {jobs}, {steps})")
    _check_values(given, "a factor")
    return _transposed(given)


@compiled
def _transposed(factors: jax.Array) -> jax.Array:
    """Traced factors cannot be refused, so those that are negative or NaN count as 0."""
    by_cell = lax.stop_gradient(factors).reshape(len(factors), -1).T
    return jnp.where(by_cell >= _SMALLEST, jnp.minimum(by_cell, _LARGEST), 0)


def _check_values(values: jax.Array | np.ndarray, what: str) -> None:
    if isinstance(values, jax.core.Tracer):
        return
    given = np.asarray(jax.device_get(values))
    if not 0 <= given.min() <= given.max() < np.inf:
        place = np.argwhere(~((given >= 0) & (given < np.inf)))[0].tolist()
        where = f" at {place}" if place else ""
        raise InputError(f"{what} must be finite and at least 0, not {given[*place]:g}{where}")
