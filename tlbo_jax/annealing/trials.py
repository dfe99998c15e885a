"""Annealing for any shop and any cost of the jobs' ends, as an array program over the simulation.

It knows nothing of changeovers, calendars or objectives: it tries moves, and the simulation says
what they cost. One step does this for one plan:

1. Run the plan in one scenario, and pick two jobs whose delay costs something.
2. Propose K moves, first on the critical paths of those jobs.
3. Simulate the plan and its K neighbours in a block of N scenarios, as one batch.
4. Accept moves by the rule of Metropolis.

Without a spread, the first scenario has the given durations, and the others have a noise that fades
with the heat. They fill a vector that would be idle, and tell moves apart that tie on paper.
"""

from functools import partial
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax.annealing import moves, operators
from tlbo_jax.annealing.moves import uniform
from tlbo_jax.annealing.students import plan_of, student_of
from tlbo_jax.arrays.batching import take
from tlbo_jax.shop.instance import Array, Instance
from tlbo_jax.simulation.batches import LANES, simulated, traced
from tlbo_jax.simulation.costs import Cost
from tlbo_jax.simulation.running import Sizes
from tlbo_jax.simulation.tables import Queues, Trace, tables_of

_SHARED = np.uint32(0)  # the seed of what all students have in common
_PATHS = 2
_PROBED = 16  # jobs, whose delay is priced to choose among them
_SPAN = 0.5  # the makespan's weight for each unit of heat; it leads across plans of equal cost
_NOISE = 2.0  # the most by which a duration differs, as a share of it, for each unit of heat


class Stretch(NamedTuple):
    """A part of a cooling. A heat of 1 is what it costs that all jobs end one operation later."""

    first: Array = np.int32(0)  # the number of its first step in the search
    steps: Array = np.int32(0)
    hot: Array = np.float32(0)  # the heat at its start
    cold: Array = np.float32(0)  # and at its end


class _Walk(NamedTuple):
    plan: Queues
    best: Queues  # of all that were tried: on paper, or with a spread in its step's block
    least: jax.Array  # [2] its cost there, and its makespan in the first scenario


def annealed(
    shop: Instance, cost: Cost, backend: str, stretch: Stretch, student: jax.Array, seed: jax.Array
) -> jax.Array:
    """Anneals one student of a general shop. Gives two: where it ends, and the best that it met."""
    tables = tables_of(shop)
    sizes = Sizes(shop.num_jobs, shop.num_machines)
    delay = jnp.maximum(tables.durations[:, 0].sum() / tables.operations[0].astype("float32"), 1)

    def run(plan: Queues, factors: jax.Array) -> tuple[jax.Array, Trace]:
        plans = jax.tree.map(itemgetter(None), plan)
        return jax.tree.map(itemgetter(0), traced(sizes, backend, tables, factors, plans))

    # No scenario depends on the seed, so that under `vmap` all students still make one batch.
    noise = uniform(_key(_SHARED, stretch.first), 0, (shop.machines.size, LANES))
    noise = (2 * noise - 1).at[:, 0].set(0)

    def scenarios(number: jax.Array, heat: jax.Array) -> jax.Array:
        if shop.sample:
            return shop.sample.searching[number % len(shop.sample.searching)]
        return 1 + jnp.minimum(_NOISE * heat, 0.5) * noise

    plan = plan_of(shop, backend, student)
    ends, _ = run(plan, scenarios(stretch.first, stretch.hot)[:, :LANES])
    unit = _unit(cost, ends, delay)
    is_least = cost(ends[:, 0]) <= cost(jnp.zeros_like(ends[:, 0]))

    def step(count: jax.Array, walk: _Walk) -> _Walk:
        number = stretch.first + count
        key = _key(seed, number)
        done = count.astype("float32") / stretch.steps.astype("float32")
        heat = stretch.hot + (stretch.cold - stretch.hot) * done
        factors = scenarios(number, heat)

        lane = (uniform(_key(_SHARED, number), 6, ()) * factors.shape[1]).astype(jnp.int32)
        ends, trace = run(walk.plan, lax.dynamic_slice_in_dim(factors, lane, 1, axis=1))
        plan = moves.in_order_of_time(shop, walk.plan, trace)
        jobs = _costly_jobs(cost, ends[:, 0], delay, unit, key)
        proposed = moves.proposed(shop, plan, trace, jobs, key)
        if tables.staff:
            proposed = operators.with_wishes(tables.staff, plan, proposed, key)

        wished = moves.one_by_one(plan, proposed)
        tried = jnp.append(True, proposed.valid)
        plans = operators.granted(shop, backend, wished, tried, key)
        ends = simulated(sizes, backend, False, tables, factors, plans, tried)
        costs = jax.vmap(jax.vmap(cost, 1))(ends)
        makespans = ends.max(axis=1)
        # Once the cost is as low as it can be, only the makespan is left to gain.
        span = jnp.where(is_least, 1, _SPAN * heat) / delay
        energies = ((costs - costs[:1]) / unit + (makespans - makespans[:1]) * span).mean(axis=1)

        allowed = -heat * jnp.log1p(-uniform(key, 2, proposed.valid.shape))
        margins = jnp.where(proposed.valid, energies[1:] - allowed, jnp.inf)
        own = costs.mean(axis=1) if shop.sample else costs[:, 0]
        walk = _with_best(walk, plans, jnp.where(tried, own, jnp.inf), makespans[:, 0])
        moved = jax.tree.map(itemgetter(None), moves.together(wished, proposed, margins))
        moved = operators.granted(shop, backend, moved, jnp.ones(1, bool), key)
        return walk._replace(plan=jax.tree.map(itemgetter(0), moved))

    start = _Walk(plan, plan, jnp.full(2, jnp.inf, jnp.float32))
    walk = lax.fori_loop(jnp.int32(0), stretch.steps, step, start)
    key = _key(seed, stretch.first)
    return jnp.stack([student_of(shop, x, key) for x in (walk.plan, walk.best)])


def _key(seed: Array, step: jax.Array) -> jax.Array:
    return jnp.stack([seed, step.astype(jnp.uint32)])


def _unit(cost: Cost, ends: jax.Array, delay: jax.Array) -> jax.Array:
    """What it costs that all jobs end a `delay` later, near these [J, N] ends.

    A cost in steps may be flat nearby, so longer stretches before the ends are tried too.
    """
    before = delay * jnp.array([0.5, 4, 16, 64], jnp.float32)
    after = delay * jnp.array([0.5, 0, 0, 0], jnp.float32)

    def mean_at(change: jax.Array) -> jax.Array:
        return jax.vmap(cost, 1)(jnp.maximum(ends + change, 0)).astype(jnp.float32).mean()

    high, low = jax.vmap(mean_at)(jnp.append(after, -before)).reshape(2, -1)
    unit = ((high - low) * delay / (before + after)).max()
    return jnp.where((unit > 0) & jnp.isfinite(unit), unit, 1)


def _costly_jobs(
    cost: Cost, ends: jax.Array, delay: jax.Array, unit: jax.Array, key: jax.Array
) -> jax.Array:
    """Draws a few jobs, each the likelier the more its delay costs."""
    drawn = (uniform(key, 3, (_PROBED - 1,)) * len(ends)).astype(jnp.int32)
    jobs = jnp.append(drawn, lax.argmax(ends, 0, jnp.int32))
    change = jnp.where(lax.iota(jnp.int32, len(ends))[None] == jobs[:, None], delay / 2, 0)
    slopes = jax.vmap(cost)(ends[None] + change) - jax.vmap(cost)(ends[None] - change)
    weights = slopes / unit + 0.02 / len(ends)
    races = weights[None] / -jnp.log(uniform(key, 4, (_PATHS, len(jobs))))
    return jobs[lax.argmax(races, 1, jnp.int32)]


def _with_best(walk: _Walk, plans: Queues, costs: jax.Array, makespans: jax.Array) -> _Walk:
    cost = costs.min()
    place = jnp.where(costs == cost, makespans, jnp.inf).argmin()
    makespan = makespans[place]
    better = (cost < walk.least[0]) | ((cost == walk.least[0]) & (makespan < walk.least[1]))
    found = walk._replace(best=take(plans, place), least=jnp.stack([cost, makespan]))
    return jax.tree.map(partial(jnp.where, better), found, walk)
