"""Objectives whose value is a float: a user's function of the jobs' ends, and any one's mean."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np

from tlbo_jax.arrays.arithmetic import class_mean
from tlbo_jax.arrays.calling import scalar_of
from tlbo_jax.arrays.ranking import INT32_MAX
from tlbo_jax.errors import InputError
from tlbo_jax.problems.objectives import Objective, job_ends, ladder
from tlbo_jax.shop import bounds
from tlbo_jax.shop.instance import Array, Instance
from tlbo_jax.shop.operations import Operation
from tlbo_jax.simulation import drawing
from tlbo_jax.simulation.costs import Cost

_SIGN = np.uint32(2**31)
_PROBED_JOBS = 64
_NOISE = 1e-5  # the share by which rounding may let a function fall


class Real(Objective):
    """The fitness is a float32's bits in two words that sort as it does, and then the makespan.

    Each word has 16 of the bits, so that a float32 in the history holds it exactly.
    """

    shape = (3,)

    def class_mean(self, fitness: jax.Array) -> jax.Array:
        mean = class_mean(_number(fitness, jnp)[:, None])[0]
        return words(mean, jnp.int32(0)).astype(jnp.float32)

    def value(self, shop: Instance, fitness: Array) -> Array:
        return _as_printed(_number(np.asarray(fitness), np))

    def makespan(self, shop: Instance, fitness: Array) -> int | float:
        return shop.time(fitness[2])

    def worst_within(self, shop: Instance, target: float) -> Array:
        largest = float(np.finfo(np.float32).max)
        return words(np.float32(min(target, largest)), np.int32(INT32_MAX), np)


class Function(Real):
    """A user's JAX function of the jobs' [J] ends, in the shop's unit.

    Compilations are kept by the objective. So two are equal only while the function gives the same
    values, which it may not once an array that it reads has been replaced.
    """

    name = "function"

    def __init__(self, function: Cost, shop: Instance) -> None:
        self._function = function
        self._values = jax.jit(jax.vmap(self.simulated, (None, 0)))
        self._key = id(function), self.tried(shop).tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Function) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def simulated(self, shop: Instance, ends: jax.Array) -> jax.Array:
        value = self._function(jnp.asarray(shop.time(ends), jnp.float32))
        return jnp.asarray(value, jnp.float32)

    def fitness(self, shop: Instance, ends: jax.Array) -> jax.Array:
        return words(self.simulated(shop, ends.astype(jnp.float32)), ends.max())

    def tried(self, shop: Instance) -> np.ndarray:
        """Find the values along a ladder of ends, and with one job after another delayed."""
        try:
            scalar_of("objective", self._function, jax.ShapeDtypeStruct((shop.num_jobs,), "f4"))
        except (TypeError, ValueError, IndexError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"the objective must be a JAX function of the {shop.num_jobs} jobs' ends, but it "
                f"failed on them: {str(error).splitlines()[0]}"
            ) from error
        rungs = ladder(shop).astype(np.float32)
        jobs = np.linspace(0, shop.num_jobs - 1, _PROBED_JOBS).round()
        delay = np.ceil(shop.durations.sum() / shop.num_operations).astype(np.float32)
        delayed = rungs[:1] + delay * (jobs[:, None] == np.arange(shop.num_jobs))
        values = np.asarray(self._values(shop, np.concatenate([rungs, delayed])))
        if not np.isfinite(values).all():
            raise InputError(
                "the objective gives NaN or infinity for some ends that the jobs can have; for a "
                "hard limit, charge a large price for each unit of time beyond it"
            )
        before = np.append(values[: len(rungs) - 1], np.full(len(delayed), values[0]))
        if ((values[1:] < before) & ~np.isclose(values[1:], before, _NOISE, 0)).any():
            raise InputError(
                "the objective falls when a job ends later, which it must not: every operation "
                "starts as early as it can, so nothing can be gained by ending later"
            )
        return values

    def bound(self, shop: Instance) -> Array:
        least = self._value_of(shop, bounds.earliest_ends(shop.durations, shop.general))
        return words(least, np.int32(shop.bound_ticks), np)

    def of_schedule(self, shop: Instance, schedule: Iterable[Operation]) -> float:
        return _as_printed(self._value_of(shop, job_ends(shop, schedule))).item()

    def _value_of(self, shop: Instance, ends: np.ndarray) -> np.ndarray:
        return np.asarray(self._values(shop, ends.astype(np.float32)[None]))[0]


@dataclass(frozen=True)
class Mean(Real):
    """The mean of an objective over the scenarios that `posed` puts in the shop's `sample`."""

    inner: Objective
    searched: bool  # whether a local search will need scenarios of its own

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.inner.name)

    @property
    def on_paper(self) -> Objective:
        return self.inner

    def posed(self, shop: Instance) -> Instance:
        shop = self.inner.posed(shop)
        return replace(shop, sample=drawing.sample(shop, self.searched))

    def tried(self, shop: Instance) -> np.ndarray | None:
        return self.inner.tried(shop)

    def simulated(self, shop: Instance, ends: jax.Array) -> jax.Array:
        return self.inner.simulated(shop, ends)

    def bound(self, shop: Instance) -> Array:
        """A duration may come close to 0, and so may every end."""
        least = jax.jit(self.simulated)(shop, np.zeros(shop.num_jobs, np.float32))
        return words(np.asarray(least), np.int32(shop.bound_ticks), np)

    def reported(self, shop: Instance, fitness: Array, schedule: Iterable[Operation]) -> float:
        return self.inner.of_schedule(shop, schedule)


def words(value: Array, makespan: Array, numpy: Array = jnp) -> Array:
    """The fitness of a float32 value, in jax.numpy or NumPy. A NaN counts as infinity."""
    value = numpy.where(value == 0, 0, numpy.where(numpy.isnan(value), np.inf, value))
    bits = value.astype(np.float32).view(np.uint32)
    key = numpy.where(bits >= _SIGN, ~bits, bits | _SIGN)
    return numpy.stack([(key >> 16).astype(np.int32), (key & 0xFFFF).astype(np.int32), makespan])


def _number(fitness: Array, numpy: Array) -> Array:
    """The [...] float32 values of [..., 3] fitnesses."""
    key = fitness[..., 0].astype(np.uint32) << 16 | fitness[..., 1].astype(np.uint32)
    return numpy.where(key >= _SIGN, key ^ _SIGN, ~key).astype(np.uint32).view(np.float32)


def _as_printed(values: np.ndarray) -> np.ndarray:
    """Widens float32s to the decimals that they print as, so that 0.1 stays 0.1."""
    return np.asarray(values, np.float32).astype(str).astype(float)
