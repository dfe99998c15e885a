"""Tabu search for the job shop. On larger shops, annealing does most of its work."""

from tlbo_jax.search import planning
from tlbo_jax.search.interface import Allowance, Goal, LocalSearch, Purpose, Searcher, SearchPlan
from tlbo_jax.search.memetic import Memetic
from tlbo_jax.search.searcher import NativeSearcher
from tlbo_jax.search.trials import TabuAndTrials
from tlbo_jax.shop.instance import Instance


class Tabu(Memetic):
    title = "tabu search"

    @classmethod
    def suited_to(cls, purpose: Purpose) -> LocalSearch | None:
        if purpose.students == "general" and purpose.goal is not None:
            return GeneralTabu(purpose.goal)
        if purpose.students == "general" and purpose.cost and purpose.paper_goal is not None:
            return TabuAndTrials(purpose)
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
        return planning.plan(planning.of_general_shop(shop, self._goal), allowance, population)

    def searcher(self, shop: Instance) -> Searcher:
        return NativeSearcher(shop, goal=self._goal)
