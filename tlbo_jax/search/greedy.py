"""Iterated greedy for the permutation flow shop."""

import numpy as np

from tlbo_jax.search import planning
from tlbo_jax.search.interface import Allowance, Goal, LocalSearch, Purpose, Searcher, SearchPlan
from tlbo_jax.search.memetic import Memetic
from tlbo_jax.search.searcher import NativeSearcher
from tlbo_jax.shop.instance import Array, Instance


class Greedy(Memetic):
    title = "iterated greedy"

    @classmethod
    def suited_to(cls, purpose: Purpose) -> LocalSearch | None:
        suits = purpose.students == "flowshop" and purpose.goal == Goal.MAKESPAN
        return cls() if suits else None

    def plan(self, shop: Instance, allowance: Allowance, population: int | None) -> SearchPlan:
        return planning.plan(planning.of_line(*shop.machines.shape), allowance, population)

    def searcher(self, shop: Instance) -> Searcher:
        return NativeSearcher(shop, line=True)

    def priorities(self, shop: Instance) -> Array:
        return np.int32(shop.num_jobs)
