"""Tabu search for the job shop. On larger shops, annealing does most of its work."""

from tlbo_jax.search import planning
from tlbo_jax.search.interface import Allowance, Plan, Searcher
from tlbo_jax.search.memetic import Memetic
from tlbo_jax.search.searcher import NativeSearcher
from tlbo_jax.shop.instance import Instance


class Tabu(Memetic):
    title = "tabu search"

    def plan(self, shop: Instance, allowance: Allowance, population: int | None) -> Plan:
        return planning.plan(planning.of_job_shop(shop.num_operations), allowance, population)

    def searcher(self, shop: Instance) -> Searcher:
        return NativeSearcher(shop)


class GeneralTabu(Tabu):
    """Of weighted tardiness if the search is `tardy`, and otherwise of the makespan."""

    def __init__(self, tardy: bool) -> None:
        self._tardy = tardy

    def plan(self, shop: Instance, allowance: Allowance, population: int | None) -> Plan:
        paused = bool(shop.general and shop.general.has_pauses)
        pace = planning.of_general_shop(shop.num_operations, shop.shape[1], self._tardy, paused)
        return planning.plan(pace, allowance, population)

    def searcher(self, shop: Instance) -> Searcher:
        return NativeSearcher(shop, tardy=self._tardy)
