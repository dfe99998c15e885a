"""Simulating a batch of plans, on the back end that was asked for."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from tlbo_jax import native
from tlbo_jax.arrays.batching import merge_batches
from tlbo_jax.arrays.calling import compiled
from tlbo_jax.arrays.meshes import automatic, mark_varying
from tlbo_jax.gpu import launching, selftest
from tlbo_jax.settings import backends
from tlbo_jax.shop.instance import Instance
from tlbo_jax.simulation.running import Sizes, job_ends
from tlbo_jax.simulation.tables import Queues, Rules, Tables, Trace, tables_of

LANES = 8  # the native kernel takes scenarios in whole vectors
Simulated = tuple[jax.Array, Trace]


class _Wanted(NamedTuple):
    """What the results of a simulation look like."""

    sizes: Sizes
    by_scenario: bool = False
    traces: bool = False


@partial(compiled, static_argnums=(0, 1, 2))
def simulated(
    sizes: Sizes,
    backend: str,
    by_scenario: bool,
    tables: Tables,
    factors: jax.Array,
    queues: Queues,
    mask: jax.Array,
) -> jax.Array:
    """The [P, J, N] ends of the jobs, or `by_scenario` [P, N, J], for P plans and [T, N] factors.

    Those of plans outside the mask are undefined, since clearing them would take time.
    """
    ends, _ = _run(_Wanted(sizes, by_scenario), backend, tables, factors, queues, mask)
    return ends


def traced(
    sizes: Sizes, backend: str, tables: Tables, factors: jax.Array, queues: Queues
) -> Simulated:
    """The [P, J, N] ends of the jobs, and how each plan ran in the first scenario."""
    everyone = jnp.ones(len(queues.order), bool)
    return _run(_Wanted(sizes, traces=True), backend, tables, factors, queues, everyone)


def _run(
    wanted: _Wanted,
    backend: str,
    tables: Tables,
    factors: jax.Array,
    queues: Queues,
    mask: jax.Array,
) -> Simulated:
    in_jax = partial(_in_jax, wanted)
    has_rules = tables.rules is not None
    has_staff = tables.staff is not None

    def in_warp(*arrays: Any) -> Simulated:
        trusted = not has_staff and _trusts_warp(has_rules)  # the kernel knows no operators
        return _in_warp(wanted, *arrays) if trusted else in_jax(*arrays)

    in_native = partial(_in_native, wanted)
    run = backends.dispatch(backend, cpu=in_jax, dense=in_jax, in_native=in_native, in_warp=in_warp)
    if not len(mask):
        return in_jax(tables, factors, queues, mask)
    merged = merge_batches(lambda shared, rows: mark_varying(run(*shared, *rows), shared, rows))
    return merged((tables, factors), (queues, mask))


def _in_jax(
    wanted: _Wanted, tables: Tables, factors: jax.Array, queues: Queues, mask: jax.Array
) -> Simulated:
    of_one = automatic(partial(job_ends, wanted.sizes, wanted.traces))
    ends, trace = jax.vmap(partial(of_one, tables, factors))(queues)
    ends = jnp.where(mask[:, None, None], ends, 0)
    return ends.mT if wanted.by_scenario else ends, trace


def _in_native(
    wanted: _Wanted, tables: Tables, factors: jax.Array, queues: Queues, mask: jax.Array
) -> Simulated:
    sizes, by_scenario, traces = wanted
    cells, scenarios = factors.shape
    factors = jnp.pad(factors, ((0, 0), (0, -scenarios % LANES)))
    padded = factors.shape[1]
    shape = (padded, sizes.jobs) if by_scenario else (sizes.jobs, padded)
    by_cell = len(mask), cells if traces else 0
    ends, *trace = native.call(
        "simulate",
        [
            jax.ShapeDtypeStruct((len(mask), *shape), jnp.float32),
            jax.ShapeDtypeStruct(by_cell, jnp.float32),
            jax.ShapeDtypeStruct(by_cell, jnp.int32),
        ],
        *jax.tree.leaves((queues.order, queues.options, mask, factors, tables, queues.operators)),
        machines=np.int64(sizes.machines),
        by_scenario=np.bool_(by_scenario),
    )
    return ends[:, :scenarios] if by_scenario else ends[..., :scenarios], Trace(*trace)


def _in_warp(
    wanted: _Wanted, tables: Tables, factors: jax.Array, queues: Queues, mask: jax.Array
) -> Simulated:
    rules = tables.rules or _unused_rules()
    plans = queues.order, queues.options, mask
    arrays = *plans, factors, tables.operations, tables.machines, tables.durations, *rules
    slots = len(rules.awaited) if tables.rules else 0
    general = tables.rules is not None
    ends, *trace = launching.simulate(general, wanted.traces, *wanted.sizes, slots, arrays)
    return ends.mT if wanted.by_scenario else ends, Trace(*trace)


def _unused_rules() -> Rules:
    """Arrays of the right types, for the arguments that a classic shop's kernel does not read."""
    time = jnp.zeros(1, jnp.float32)
    number = jnp.zeros(1, jnp.int32)
    table = time[None, None]
    row = number[None]
    return Rules(time, time, number, table, number, number, number, row, table, number, row)


def _trusts_warp(general: bool) -> bool:
    """Whether that GPU kernel gives, on this computer, what JAX does."""
    sizes = Sizes(jobs=4, machines=2)

    def example(rng: np.random.Generator) -> tuple[Any, ...]:
        routes = [[(job % 2, 2 + job), (1 - job % 2, 3 * job)] for job in range(sizes.jobs)]
        parts: dict[str, Any] = {
            "releases": [0, 3, 0, 1],
            "waits": [1, 0, 2, 0],
            "families": [*"abab"],
            "changeovers": {("a", "b"): 2, ("b", "a"): 1},
            "unbroken": {2: True},
            "predecessors": {3: [0, 1]},
            "downtime": [(0, 4, 7), (0, 12, 13), (1, 9, 20)],
        }
        shop = Instance.from_jobs(routes, **parts) if general else Instance.from_jobs(routes)
        order: Any = np.array([[0, 2, 1, 4, 3, 5, 6, 7], [4, 5, 2, 3, 0, 1, 6, 7]] * 2, np.int32)
        factors = rng.choice([0, 1, 1, *rng.random(9) * 2], (8, 45)).astype(np.float32)
        return shop, factors, Queues(order, np.zeros_like(order)), np.arange(4) != 2

    def on(kernel: Callable[..., Simulated]) -> Callable[..., tuple[jax.Array, ...]]:
        def results(shop: Instance, *arrays: Any) -> tuple[jax.Array, ...]:
            ends, _ = kernel(_Wanted(sizes), tables_of(shop), *arrays)
            _, trace = kernel(_Wanted(sizes, traces=True), tables_of(shop), *arrays)
            return ends, trace.times[:2], trace.blockers[:2]  # of plans within the mask

        return results

    return selftest.passes(("simulation", general), on(_in_warp), on(_in_jax), example)
