"""What is minimised. An objective owns its fitness, its bound and its goal for the native search.

A fitness is one or more int32 words, never negative. `arrays.ranking` compares them in order.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import localcontext
from fractions import Fraction
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax.arrays import wide
from tlbo_jax.arrays.arithmetic import ordered_sum, product
from tlbo_jax.arrays.ranking import INT32_MAX
from tlbo_jax.decoders.tardiness import lateness
from tlbo_jax.errors import InputError
from tlbo_jax.search.interface import Goal
from tlbo_jax.shop import bounds
from tlbo_jax.shop.instance import Array, Instance
from tlbo_jax.shop.lateness import dates_of, dues
from tlbo_jax.shop.operations import Operation, last_end
from tlbo_jax.shop.parts import NEVER, Dates
from tlbo_jax.shop.ticks import CONTEXT, Exact, exact

_RUNGS = 64
_GOLDEN = 0.618034


class Objective(ABC):
    """A method runs on the host unless it is said to be traced. Its shop has been `posed`."""

    name: str
    shape: tuple[int, ...]  # of one fitness: () or (W,)
    goal: Goal | None = None  # what the native search minimises for it, if that can
    is_delay = False  # whether its value is a time that people want in days and hours
    is_weighted = False  # whether the jobs' weights count
    is_convex = False  # in the jobs' ends; it makes for a tighter screen

    def __init_subclass__(cls) -> None:
        """A subclass with another formula does not inherit the shortcuts of its parent's."""
        own = vars(cls)
        if own.keys() & {"fitness", "cost", "in_words"}:
            cls.goal = own.get("goal")
            cls.is_convex = own.get("is_convex", False)
            if "simulated" not in own:
                cls.simulated = Objective.simulated  # type: ignore[method-assign]

    @property
    def on_paper(self) -> "Objective":
        """The same objective for the durations as they are given. Only a mean's is another."""
        return self

    def posed(self, shop: Instance) -> Instance:
        """The shop with all that this objective needs in its arrays. It may raise InputError.

        A re-plan poses the whole shop, and then the part of that which is left.
        """
        return shop

    def tried(self, shop: Instance) -> np.ndarray | None:
        """Try a user's own code on this shop, and raise InputError if it breaks its rules.

        Gives what the code came to, by which a checkpoint tells whether it has been changed.
        """
        return None

    def fitness(self, shop: Instance, ends: jax.Array) -> jax.Array:
        """The fitness of a schedule whose jobs have these [J] ends, in ticks. All is traced."""
        raise InputError(f"the objective {self.name!r} defines no fitness for a job shop")

    def simulated(self, shop: Instance, ends: jax.Array) -> jax.Array:
        """The value, in the user's unit, of [J] float32 ends in ticks.

        By default it is read from the fitness of the ends, once they are rounded to whole ticks.
        """
        fitness = self.fitness(shop, jnp.round(ends).astype(jnp.int32)).astype(jnp.float32)
        return ordered_sum(product(self._worth(shop), fitness.ravel()))

    @property
    def simulates(self) -> bool:
        """Whether `simulated` takes a traced shop, as a mean and annealing by trials need it to."""
        return isinstance(self, JobCost) or type(self).simulated is not Objective.simulated

    def _worth(self, shop: Instance) -> jax.Array:
        """The value of each word of a fitness."""
        words = np.eye(math.prod(self.shape), dtype=np.int32).reshape(-1, *self.shape)
        return jnp.asarray(self.value(shop, words), jnp.float32)

    def class_mean(self, fitness: jax.Array) -> jax.Array:
        """What `value` reads as the mean of [P, *shape] fitnesses, in float32. It is traced."""
        size = len(fitness)
        # Whole numbers add up the same in any order, so batching does not change the mean.
        whole = lax.div(fitness, jnp.int32(size))
        rest = lax.rem(fitness, jnp.int32(size)).astype("float32")
        if size**2 <= 2**24:  # so do floats up to there, and one reduction is one kernel, not six
            zeros = np.int32(0), np.float32(0)
            whole, rest = lax.reduce(
                (whole, rest), zeros, lambda a, b: (a[0] + b[0], a[1] + b[1]), [0]
            )
        else:
            whole = whole.sum(0, "int32")
            rest = rest.sum(0)
        return whole.astype("float32") + rest / size

    @abstractmethod
    def value(self, shop: Instance, fitness: Array) -> Array:
        """[..., *shape] -> [...] in the user's unit. It also reads a `class_mean`."""

    @abstractmethod
    def makespan(self, shop: Instance, fitness: Array) -> int | float:
        """The makespan that one fitness holds, in the user's unit."""

    @abstractmethod
    def bound(self, shop: Instance) -> Array:
        """A fitness that no schedule beats."""

    @abstractmethod
    def worst_within(self, shop: Instance, target: float) -> Array:
        """The worst fitness whose value is at most `target`."""

    def of_schedule(self, shop: Instance, schedule: Iterable[Operation]) -> int | float:
        """The value of a schedule. Each job's last operation is enough to tell it."""
        return last_end(schedule)

    def reported(self, shop: Instance, fitness: Array, schedule: Iterable[Operation]) -> float:
        """The value of a result, whose schedule has this fitness."""
        return self.value(shop, fitness).item()


class Makespan(Objective):
    """The last end, in ticks."""

    name = "makespan"
    shape = ()
    goal = Goal.MAKESPAN
    is_convex = True

    def simulated(self, shop: Instance, ends: jax.Array) -> jax.Array:
        return ends.max() / _power_of_ten(shop.decimals)

    def fitness(self, shop: Instance, ends: jax.Array) -> jax.Array:
        return ends.max()

    def value(self, shop: Instance, fitness: Array) -> Array:
        return fitness / 10 ** int(shop.decimals) if shop.decimals else fitness

    def makespan(self, shop: Instance, fitness: Array) -> int | float:
        return shop.time(fitness)

    def bound(self, shop: Instance) -> Array:
        return np.int32(shop.bound_ticks)

    def worst_within(self, shop: Instance, target: float) -> Array:
        count = Fraction(f"{target:.15g}") * 10 ** int(shop.decimals)
        return np.int32(min(int(count), INT32_MAX))


class JobCost(Objective):
    """A cost of the jobs' ends, which must not fall when a job ends later.

    A subclass needs only a `name` and `cost`. The fitness is the cost in two words, so that it is
    exact without JAX's 64-bit mode, and then the makespan, which breaks ties.
    """

    shape = (3,)

    @abstractmethod
    def cost(self, shop: Instance, ends: jax.Array) -> jax.Array:
        """The cost of the jobs' [J] ends in ticks. All is traced.

        It is an int32 that is not negative, or for a larger one the [2] words of `wide.dot`.
        """

    def decimals(self, shop: Instance) -> Array:
        """The cost counts steps of 10**-decimals, by default ticks. The shop may be traced."""
        return shop.decimals

    def exact_cost(self, shop: Instance, ends: np.ndarray) -> int:
        """The same as `cost`, as one number on the host."""
        return int(wide.joined(self._costs(shop, ends.astype(np.int32)[None]))[0])

    def tried(self, shop: Instance) -> np.ndarray | None:
        """Find the costs along a ladder of ends, and see that they never fall."""
        costs = wide.joined(self._costs(shop, ladder(shop)))
        if costs.min() < 0 or (np.diff(costs) < 0).any():
            raise InputError(
                f"the cost of {self.name!r} is negative or falls when a job ends later, which it "
                f"must not; if it passes 2^31, compute it with wide.dot"
            )
        return costs

    def fitness(self, shop: Instance, ends: jax.Array) -> jax.Array:
        return jnp.append(self._words(shop, ends), ends.max())

    def value(self, shop: Instance, fitness: Array) -> Array:
        decimals = int(self.decimals(shop))
        return wide.joined(fitness) / 10.0**decimals if decimals else wide.joined(fitness)

    def makespan(self, shop: Instance, fitness: Array) -> int | float:
        return shop.time(fitness[2])

    def bound(self, shop: Instance) -> Array:
        least = self.exact_cost(shop, bounds.earliest_ends(shop.durations, shop.general))
        return wide.split(least, shop.bound_ticks)

    def worst_within(self, shop: Instance, target: float) -> Array:
        count = Fraction(f"{target:.15g}") * 10 ** int(self.decimals(shop))
        return wide.split(min(int(count), 2**62 - 1), INT32_MAX)

    def of_schedule(self, shop: Instance, schedule: Iterable[Operation]) -> int | float:
        cost = self.exact_cost(shop, job_ends(shop, schedule))
        return self.value(shop, wide.split(cost, 0)).item()

    def _worth(self, shop: Instance) -> jax.Array:
        step = jnp.float32(10) ** -jnp.asarray(self.decimals(shop), jnp.float32)
        return jnp.array([2**31, 1, 0], jnp.float32) * step

    def _words(self, shop: Instance, ends: jax.Array) -> jax.Array:
        cost = self.cost(shop, ends)
        is_whole = isinstance(cost, jax.Array) and jnp.issubdtype(cost.dtype, jnp.integer)
        if not is_whole or cost.shape not in ((), (2,)):
            raise InputError(
                f"the cost of {self.name!r} must be one int32 or what wide.dot gives, not "
                f"{cost!r}; for fractions, count in smaller steps and override decimals"
            )
        cost = cost.astype(jnp.int32)
        return cost if cost.ndim else jnp.stack([jnp.zeros_like(cost), cost])

    @cached_property
    def _costs(self) -> jax.stages.Wrapped:
        return jax.jit(jax.vmap(self._words, (None, 0)))


class Lateness(JobCost):
    """A cost of the jobs' weights, and of how much they end after their due dates.

    Each has its formula twice: in words for the device, and in exact numbers for the host.
    """

    is_delay = True
    is_weighted = True

    @abstractmethod
    def in_words(self, late: jax.Array, weights: jax.Array) -> jax.Array:
        """The cost as `JobCost.cost` gives it, from each job's lateness and weight."""

    @abstractmethod
    def in_numbers(self, late: Sequence[Exact], weights: Sequence[Exact]) -> Exact:
        """The same cost, in whatever unit the lateness and the weights have."""

    def posed(self, shop: Instance) -> Instance:
        dates_of(shop)
        return shop

    def tried(self, shop: Instance) -> np.ndarray | None:
        """Also see that the two formulas agree. Ours are spared, as trying takes a compilation."""
        if type(self).__module__ == __name__:
            return None
        costs = super().tried(shop)
        assert costs is not None
        if costs.tolist() != [self.exact_cost(shop, ends) for ends in ladder(shop)]:
            raise InputError(f"in_words and in_numbers of {self.name!r} give different costs")
        return costs

    def cost(self, shop: Instance, ends: jax.Array) -> jax.Array:
        dates = dates_of(shop)
        return self.in_words(lateness(dates, ends), jnp.asarray(dates.weights))

    def decimals(self, shop: Instance) -> Array:
        dates = dates_of(shop)
        return shop.decimals + dates.finer + dates.weight_decimals

    def exact_cost(self, shop: Instance, ends: np.ndarray) -> int:
        dates = dates_of(shop)
        late = np.maximum(ends.astype(np.int64) * 10 ** int(dates.finer) - dates.due, 0)
        return int(self.in_numbers(late.tolist(), dates.weights.tolist()))

    def of_schedule(self, shop: Instance, schedule: Iterable[Operation]) -> int | float:
        jobs = dues(shop, schedule)
        with localcontext(CONTEXT):
            value = self.in_numbers([exact(x.late) for x in jobs], [exact(x.weight) for x in jobs])
        return value if isinstance(value, int) else float(value)

    def reported(self, shop: Instance, fitness: Array, schedule: Iterable[Operation]) -> float:
        """Lateness that rounded times alone may cause is left out."""
        if shop.labels.rounding:
            return self.of_schedule(shop, schedule)
        return super().reported(shop, fitness, schedule)


class Tardiness(Lateness):
    """The sum of each job's weight times its lateness."""

    name = "tardiness"
    goal = Goal.TOTAL_LATENESS
    is_convex = True

    def simulated(self, shop: Instance, ends: jax.Array) -> jax.Array:
        return ordered_sum(product(_weights(shop), _lateness(shop, ends)))

    def in_words(self, late: jax.Array, weights: jax.Array) -> jax.Array:
        return wide.dot(late, weights)

    def in_numbers(self, late: Sequence[Exact], weights: Sequence[Exact]) -> Exact:
        return sum(time * weight for time, weight in zip(late, weights, strict=True))


class FlowTime(Tardiness):
    """The sum of each job's weight times its time in the shop.

    That is the tardiness of a shop in which each job is due when its first step is released.
    """

    name = "flowtime"

    def posed(self, shop: Instance) -> Instance:
        whole = shop.labels.whole or shop  # which also has the first steps that are done
        due = whole.general.releases[:, 0] if whole.general else np.zeros(whole.num_jobs, np.int32)
        if whole is not shop:
            by_job = dict(zip(whole.job_names, due.tolist(), strict=True))
            due = np.array([by_job[job] for job in shop.job_names], np.int32)
        dates = Dates.filled(shop.dates, shop.num_jobs)
        return replace(shop, dates=dates._replace(due=due, finer=np.int32(0)))


class LateJobs(Lateness):
    """The summed weight of the jobs that are late."""

    name = "late-jobs"
    goal = Goal.LATE_JOBS
    is_delay = False

    def simulated(self, shop: Instance, ends: jax.Array) -> jax.Array:
        return ordered_sum(jnp.where(_lateness(shop, ends) > 0, _weights(shop), 0))

    def in_words(self, late: jax.Array, weights: jax.Array) -> jax.Array:
        return wide.dot(jnp.minimum(late, 1), weights)

    def in_numbers(self, late: Sequence[Exact], weights: Sequence[Exact]) -> Exact:
        return sum(weight for time, weight in zip(late, weights, strict=True) if time)

    def decimals(self, shop: Instance) -> Array:
        return dates_of(shop).weight_decimals


class MaxTardiness(Lateness):
    """The largest of the jobs' weights times their lateness."""

    name = "max-tardiness"
    goal = Goal.WORST_LATENESS
    is_convex = True

    def simulated(self, shop: Instance, ends: jax.Array) -> jax.Array:
        return (_weights(shop) * _lateness(shop, ends)).max()

    def in_words(self, late: jax.Array, weights: jax.Array) -> jax.Array:
        return wide.largest(wide.dot(late[:, None], weights[:, None]))

    def in_numbers(self, late: Sequence[Exact], weights: Sequence[Exact]) -> Exact:
        return max((time * weight for time, weight in zip(late, weights, strict=True)), default=0)


def job_ends(shop: Instance, schedule: Iterable[Operation]) -> np.ndarray:
    """The [J] ends of a schedule's jobs, in ticks."""
    ends = dict.fromkeys(map(str, shop.job_names), 0)
    scale = 10 ** int(shop.decimals)
    for operation in schedule:
        job = str(operation.job)
        ends[job] = max(ends[job], round(exact(operation.end) * scale))
    return np.array(list(ends.values()))


def ladder(shop: Instance) -> np.ndarray:
    """[rungs, J] ends of the jobs, from their earliest on. No end falls from rung to rung."""
    earliest = bounds.earliest_ends(shop.durations, shop.general)
    rungs = np.arange(_RUNGS)[:, None] / _RUNGS
    paces = 1 + 4 * (np.arange(shop.num_jobs) * _GOLDEN % 1)  # which differ from job to job
    delays = int(shop.durations.sum()) * rungs**paces
    return np.minimum(earliest + delays, INT32_MAX).astype(np.int32)


def _power_of_ten(decimals: Array) -> jax.Array:
    return (10 ** jnp.asarray(decimals, jnp.int32)).astype(jnp.float32)


def _weights(shop: Instance) -> jax.Array:
    dates = dates_of(shop)
    return jnp.asarray(dates.weights).astype(jnp.float32) / _power_of_ten(dates.weight_decimals)


def _lateness(shop: Instance, ends: jax.Array) -> jax.Array:
    """By how much jobs with these float32 ends in ticks are late, in the shop's unit."""
    dates = dates_of(shop)
    due = jnp.asarray(dates.due).astype(jnp.float32) / _power_of_ten(dates.finer)
    late = jnp.where(dates.due == NEVER, 0, jnp.maximum(ends - due, 0))
    return late / _power_of_ten(shop.decimals)
