"""The permutation flow shop. A student is [J] priorities."""

from collections.abc import Callable
from functools import partial
from types import MappingProxyType

import jax

from tlbo_jax import flowshop
from tlbo_jax.problems.interface import Problem
from tlbo_jax.search.greedy import Greedy
from tlbo_jax.shop.instance import Instance


class FlowShop(Problem):
    title = "the permutation flow shop"
    local_searches = MappingProxyType({"greedy": Greedy()})

    def check(self, shop: Instance) -> None:
        flowshop.check_routes(shop)

    def shape(self, shop: Instance) -> tuple[int, ...]:
        return (shop.num_jobs,)

    def fitness(self, shop: Instance, backend: str) -> Callable[[jax.Array], jax.Array]:
        return partial(flowshop.last_end, shop.durations)

    def starts(self, shop: Instance, student: jax.Array, backend: str) -> jax.Array:
        return flowshop.starts_and_ends(shop.durations, student)[0]
