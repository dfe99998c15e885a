"""Tabu search for the job shop. On larger shops, annealing does most of its work."""

from tlbo_jax.search import planning
from tlbo_jax.search.interface import Allowance, Goal, LocalSearch, Purpose, Searcher, SearchPlan
from tlbo_jax.search.memetic import Memetic
from tlbo_jax.search.searcher import NativeSearcher
from tlbo_jax.shop.instance import Instance


class Tabu(Memetic):
    title = "tabu search"

    @classmethod
    def suited_to(cls, purpose: Purpose) -> LocalSearch | None:
        if purpose.students == "general" and purpose.goal is not None:
            return GeneralTabu(purpose.goal)
        suits = purpose.students == "jobshop" and purpose.goal == Goal.MAKESPAN
        return cls() if suits else None

    def plan(self, shop: Instance, allowance: Allowance, population: int | None) -> SearchPlan:
        return planning.plan(planning.of_job_shop(shop.num_operations), allowance, population)

    def searcher(self, shop: Instance) -> Searcher:
        return NativeSearcher(shop)


class GeneralTabu(Tabu):
    """The search of a general shop, which can have any goal."""

    def __init__(self, goal: Goal) -> None:
        self._goal = goal

    def plan(self, shop: Instance, allowance: Allowance, population: int | None) -> SearchPlan:
        paused = bool(shop.general and shop.general.has_pauses)
        tardy = self._goal != Goal.MAKESPAN
        pace = planning.of_general_shop(shop.num_operations, shop.shape[1], tardy, paused)
        return planning.plan(pace, allowance, population)

    def searcher(self, shop: Instance) -> Searcher:
        return NativeSearcher(shop, goal=self._goal)
