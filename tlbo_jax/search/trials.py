"""Annealing by trials as a local search, for every general shop and every objective."""

from collections.abc import Callable
from functools import partial

import jax

from tlbo_jax.annealing.trials import Stretch, annealed
from tlbo_jax.arrays import ranking
from tlbo_jax.arrays.batching import each
from tlbo_jax.search import planning
from tlbo_jax.search.driver import Driver, Found, Heats
from tlbo_jax.search.first_plans import Dispatched, Padded
from tlbo_jax.search.interface import Allowance, DrivenSearch, Purpose, Searcher, SearchPlan
from tlbo_jax.search.memetic import Memetic
from tlbo_jax.settings.backends import Placement
from tlbo_jax.shop.instance import Instance

_ON_PAPER = Heats(first=0.3, student=0.1, coldest=0.008)
# Changing scenarios shake a plan by themselves, and their mean is smooth, so it needs less heat.
_IN_SCENARIOS = Heats(first=0.15, student=0.015, coldest=0.002)
_FROM_PADDED = _IN_SCENARIOS._replace(first=_IN_SCENARIOS.student)
# A GPU's steps are slow and wide, so under a time limit it has few generations of a large class.
_GPU_CLASS = 64
_GPU_CYCLE = 4


class Trials(Memetic, DrivenSearch):
    """It starts from a dispatch rule, and so needs no native code."""

    title = "annealing"
    backends: tuple[str, ...] = ("jax", "native", "warp")

    def __init__(self, purpose: Purpose) -> None:
        self._purpose = purpose

    def cores(self, placement: Placement, threads: float) -> float:
        """An accelerator counts as one core, which cools a whole class at once."""
        return threads if placement.devices[0].platform == "cpu" else 1

    def plan(self, shop: Instance, allowance: Allowance, population: int | None) -> SearchPlan:
        pace = planning.of_trials(shop)
        plan = planning.plan(pace, allowance, population)
        if plan.repeatable or not allowance.on_accelerator:
            return plan
        size = population or _GPU_CLASS
        by_the_clock = Allowance(None, None, allowance.seconds, size * allowance.cores)
        return planning.plan(pace._replace(cycle=_GPU_CYCLE), by_the_clock, size)

    def blank_stretch(self) -> Stretch:
        return Stretch()

    def stretch(
        self, shop: Instance, backend: str, stretch: Stretch, students: jax.Array, seeds: jax.Array
    ) -> Found:
        """The fitness has the last word: it is exact, or has scenarios that the steps never see."""
        assert self._purpose.cost
        cost = partial(self._purpose.cost, shop)
        fitness_of = self._purpose.fitness(shop, backend)

        def of_one(student: jax.Array, seed: jax.Array) -> Found:
            both = annealed(shop, cost, backend, stretch, student, seed)
            fitness = jax.vmap(fitness_of)(both)
            better = ranking.scalars(fitness).argmin()
            starts = self._purpose.starts(shop, both[better], backend)
            return Found(both[0], both[better], fitness[better], starts)

        return each(of_one, students, seeds)

    def driver(self, shop: Instance, stretch: Callable[..., Found], width: int) -> Searcher:
        heats = _IN_SCENARIOS if shop.sample else _ON_PAPER
        return Driver(shop, stretch, width, Dispatched(shop), _for_size(heats, shop))


class TabuAndTrials(Trials):
    """For a spread: it starts from what the native search finds for padded durations."""

    title = "tabu search and annealing"
    backends = ("native",)

    def driver(self, shop: Instance, stretch: Callable[..., Found], width: int) -> Searcher:
        assert self._purpose.paper_goal is not None
        first_plans = Padded(shop, self._purpose.paper_goal)
        return Driver(shop, stretch, width, first_plans, _for_size(_FROM_PADDED, shop))


def _for_size(heats: Heats, shop: Instance) -> Heats:
    """In a tiny shop every move is a large one, and there is time to cool from far higher."""
    more = (30 / shop.num_operations) ** 3
    return heats._replace(first=min(heats.first + more, 10), student=min(heats.student + more, 10))
