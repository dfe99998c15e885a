"""A student's mean cost over scenarios, as a function whose gate hands the mask to the kernels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from tlbo_jax import decode
from tlbo_jax.arrays.calling import as_array, compiled
from tlbo_jax.arrays.gating import SelfGating, TileWidth, in_tiles
from tlbo_jax.decoders.batches import masked_orders
from tlbo_jax.errors import InputError
from tlbo_jax.settings import backends
from tlbo_jax.shop.instance import Instance
from tlbo_jax.simulation.batches import simulated
from tlbo_jax.simulation.costs import Cost, Scenarios, mean_cost
from tlbo_jax.simulation.running import Sizes
from tlbo_jax.simulation.tables import Queues, tables_of

_BUSY_GPU = 2**15  # simulations at once


def mean_function(
    shop: Instance,
    scenarios: Scenarios,
    cost: Cost,
    backend: str,
    fitness: Callable[[jax.Array, jax.Array], jax.Array] | None = None,
) -> SelfGating:
    """Makes the function from one student to its mean.

    With a `fitness`, it gives that of the mean and of the student's makespan on paper.
    """
    mean = _Mean(shop, scenarios, cost, backend, fitness)
    return SelfGating(partial(mean.of_one, backend), mean.gate, in_jax=backend == "jax")


@dataclass(frozen=True, eq=False)
class _Mean:
    """The arguments of `mean_function`. Unlike closures, the methods on them can be pickled."""

    shop: Instance
    scenarios: Scenarios
    cost: Cost
    backend: str
    fitness: Callable[[jax.Array, jax.Array], jax.Array] | None

    def of_ends(self, found: tuple[jax.Array, jax.Array]) -> jax.Array:
        ends, makespan = found
        mean = mean_cost(self.cost, self.scenarios, ends)
        return self.fitness(mean, makespan) if self.fitness else mean

    def of_one(self, backend: str, student: jax.Array) -> jax.Array:
        shop = self.shop
        students = as_array(student, "float32")[None]
        if students.shape[1:] != shop.shape:
            raise InputError(
                f"this takes one student of shape {shop.shape}, not {students.shape[1:]}; "
                f"map it over a batch with jax.vmap"
            )
        everyone = np.ones(1, bool)
        ends, makespans = ends_of(backend, False, shop, self.scenarios.factors, students, everyone)
        return self.of_ends((ends[0], makespans[0]))

    def gate(self, students: jax.Array, mask: jax.Array) -> tuple[jax.Array, jax.Array]:
        count = len(self.scenarios.shares)
        chosen = backends.dispatch(
            self.backend,
            cpu=partial(self.in_jax, max(1024 // count, 4)),
            dense=partial(self.in_jax, max(_BUSY_GPU // count, 4)),
            in_native=partial(self.in_kernel, "native"),
            in_warp=partial(self.in_kernel, "warp"),
        )
        return chosen(students, mask)

    def in_kernel(
        self, backend: str, students: jax.Array, mask: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        found = ends_of(backend, False, self.shop, self.scenarios.factors, students, mask)
        tile = _few if len(self.scenarios.shares) > 32 else None
        means, _ = in_tiles(self.of_ends, found, mask, tile)
        return means, mask.sum(dtype=jnp.int32)

    def in_jax(
        self, tile: int, students: jax.Array, mask: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        means, computed = in_tiles(partial(self.of_one, "jax"), students, mask, tile, anywhere=True)
        return means, computed.sum(dtype=jnp.int32)


def _few(size: int) -> list[TileWidth]:
    return [TileWidth(min(size, 4))]


@partial(compiled, static_argnums=(0, 1))
def ends_of(
    backend: str,
    by_scenario: bool,
    shop: Instance,
    factors: jax.Array,
    students: jax.Array,
    mask: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    """What `simulated` gives for [P, M, K] students, and their [P] makespans on paper."""
    queues, makespans = queues_of(shop, backend, students, mask)
    sizes = Sizes(shop.num_jobs, shop.num_machines)
    return simulated(sizes, backend, by_scenario, tables_of(shop), factors, queues, mask), makespans


def queues_of(
    shop: Instance, backend: str, students: jax.Array, mask: jax.Array
) -> tuple[Queues, jax.Array]:
    """Decodes the [P, M, K] students that the `mask` selects, to their queues and makespans."""
    decoded = masked_orders(decode.giffler_thompson, shop, backend, students, mask)
    order = decoded.order
    assert order is not None
    options = (
        jnp.zeros_like(order) if decoded.options is None else decoded.options.reshape(order.shape)
    )
    operators = None if decoded.operators is None else decoded.operators.reshape(order.shape)
    return Queues(order, options, operators), decoded.makespans
