"""Every rule that ends a run: the user's budget, and those against a run without end."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from tlbo_jax.arrays.ranking import INT32_MAX, less
from tlbo_jax.errors import InputError
from tlbo_jax.problems.objectives import Objective
from tlbo_jax.search.interface import SearchPlan
from tlbo_jax.settings.choices import check_whole
from tlbo_jax.shop.instance import Array, Instance

DEFAULT_GENERATIONS = 400
DEFAULT_SEARCH_SECONDS = 10.0
IDLE_GENERATIONS = 1000  # with nothing to evaluate, an evaluation budget would never run out
# A target alone may never be met. A plain class can improve after 9,000 fruitless generations.
STUCK_GENERATIONS, STUCK_SEARCH_GENERATIONS = 100_000, 1000
_REASONS = ("", "optimal", "target", "generations", "max_evaluations", "stall")


@dataclass(frozen=True)
class Budget:
    """A run ends at the first of these that it meets."""

    generations: int | None = None
    time_limit: float | None = None
    max_evaluations: int | None = None
    stall: int | None = None
    target: float | None = None

    def __post_init__(self) -> None:
        for name, least in ("generations", 0), ("max_evaluations", 1), ("stall", 1):
            if getattr(self, name) is not None:
                check_whole(name, getattr(self, name), least)
        for name in "time_limit", "target":
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise InputError(f"{name} must be a finite number of at least 0, not {value!r}")

    def or_default(self, searches: bool, share: float = 1) -> "Budget":
        """This budget, or the default if it sets no rule, with that `share` of its time."""
        if self != Budget():
            return replace(self, time_limit=self.time_limit and share * self.time_limit)
        if searches:
            return Budget(time_limit=share * DEFAULT_SEARCH_SECONDS)
        return Budget(generations=DEFAULT_GENERATIONS)

    def check_population(self, population: int) -> None:
        if self.max_evaluations is not None and self.max_evaluations < population:
            raise InputError(
                f"{self.max_evaluations} evaluations do not cover the first population of "
                f"{population}; raise max_evaluations or lower the population"
            )

    def evaluations_left(self, spent: np.ndarray) -> np.ndarray:
        left = (self.max_evaluations or 2**62) - spent
        return np.minimum(left, INT32_MAX).astype(np.int32)


class Counters(NamedTuple):
    """What the rules count of a run, all int32."""

    generation: Array  # the last one finished; 0 is the first population, -1 is before it
    stalled: Array  # generations since the best improved
    idle: Array  # generations since anything was evaluated

    def after(self, active: jax.Array, improved: jax.Array, evaluated: jax.Array) -> "Counters":
        """The counters after one more generation, in which the run may not have been active."""
        step = active.astype(jnp.int32)
        return Counters(
            self.generation + step,
            jnp.where(improved, 0, self.stalled + step),
            jnp.where(evaluated, 0, self.idle + step),
        )


class Limits(NamedTuple):
    """The rules that the devices test after every generation."""

    counters: Counters
    target: Array  # a fitness, as is the bound; all -1 for none
    bound: Array

    def met_by(self, best: jax.Array) -> jax.Array:
        return ~(less(self.target, best) & less(self.bound, best))


def stop_code(
    limits: Limits, counters: Counters, best: jax.Array, generation_fits: jax.Array
) -> jax.Array:
    """The place in `_REASONS` of the first rule that a run meets, or 0 while it goes on."""
    rules = (
        ~less(limits.bound, best),
        ~less(limits.target, best),
        counters.generation >= limits.counters.generation,
        ~generation_fits,
        (counters.stalled >= limits.counters.stalled) | (counters.idle >= limits.counters.idle),
    )
    code = jnp.int32(0)
    for number, met in reversed(list(enumerate(rules, 1))):
        code = jnp.where(met, number, code)
    return jnp.where(counters.generation >= 0, code, 0)


class StopRules:
    """The rules for one shop, on the host. `plan` is the local search's, if there is one."""

    def __init__(
        self,
        asked: Budget,
        shop: Instance,
        objective: Objective,
        plan: SearchPlan | None,
        share: float = 1,
    ) -> None:
        self.for_shop = partial(StopRules, asked, objective=objective, plan=plan, share=share)
        budget = asked.or_default(plan is not None, share)
        self.budget = budget
        self.time_limit = math.inf if budget.time_limit is None else budget.time_limit
        self._warn_at = math.inf  # the stalled generations after which the user is warned
        stall = budget.stall
        if plan and asked == Budget():
            stall = plan.converged
        elif replace(budget, target=None) == Budget():
            _check_reachable(shop, objective, budget.target or 0)
            stall = STUCK_SEARCH_GENERATIONS if plan else STUCK_GENERATIONS
            self._warn_at = stall // 10
        idle = IDLE_GENERATIONS if budget.max_evaluations else None
        counts = budget.generations, stall, idle
        never = np.full(objective.shape, -1, np.int32)
        self.limits = Limits(
            Counters(*(np.int32(INT32_MAX if x is None else min(x, INT32_MAX)) for x in counts)),
            never if budget.target is None else objective.worst_within(shop, budget.target),
            objective.bound(shop) if plan else never,  # the paper's algorithm does not stop there
        )
        # A run ends once its fitness is this good.
        self.enough = max(self.limits.target, self.limits.bound, key=lambda x: x.tolist())

    def overspent(self, generation: int, spent: np.ndarray) -> bool:
        too_many = generation > self.limits.counters.generation
        return bool(too_many or self.budget.evaluations_left(spent).min() < 0)

    def reasons(self, codes: np.ndarray, seconds: float, interrupted: bool) -> list[str]:
        """Why each run has stopped; empty for one that goes on."""
        if seconds >= self.time_limit:
            overall = "time_limit"
        else:
            overall = "interrupted" if interrupted else ""
        return [_REASONS[code] or overall for code in codes]

    def fraction(self, generation: int, seconds: float, spent: np.ndarray) -> float | None:
        """The share of the budget that is used, if it has an end that can be foreseen."""
        shares = (
            (generation, self.budget.generations),
            (seconds, self.budget.time_limit),
            (int(spent.min()), self.budget.max_evaluations),
        )
        return max((min(used / limit, 1.0) for used, limit in shares if limit), default=None)

    def warn_if_stuck(self, stalled: int) -> None:
        if stalled >= self._warn_at:
            warnings.warn(
                f"the search seems stuck short of the target {self.budget.target:g}: nothing "
                f"better in {self._warn_at:,} generations. It ends after "
                f"{int(self.limits.counters.stalled):,}; a stall rule sets another number",
                stacklevel=1,
            )
            self._warn_at = math.inf


def _check_reachable(shop: Instance, objective: Objective, target: float) -> None:
    if target < (bound := objective.value(shop, objective.bound(shop))):
        raise InputError(
            f"the target {target:g} is below {shop.name}'s lower bound of {bound}, "
            f"so the run would never end; raise it or add another stop rule"
        )
