"""The simulation in JAX alone. It defines the results, and the kernels must match it bit for bit.

Each machine keeps its queue, and every operation starts as early as it can. That is the rule of
decoders/timing.py, in float32 and for many scenarios at once. Jobs live on the shop's clock, and
each machine in its own working time.

Nobody knows a real duration in advance. So unbroken work starts where its given one has no pause.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.arrays.arithmetic import product
from tlbo_jax.arrays.meshes import mark_varying
from tlbo_jax.shop.parts import EMPTY
from tlbo_jax.simulation.tables import BEGIN, END, LOST, WORKED, Queues, Rules, Tables, Trace


class Sizes(NamedTuple):
    jobs: int
    machines: int


class _Floor(NamedTuple):
    """Where the work stands in every scenario."""

    ends: jax.Array  # [J, N] of each job's latest step
    free: jax.Array  # [M, N] in each machine's working time
    families: jax.Array  # [M] of each machine's latest operation
    handovers: jax.Array  # [L + 1, N] see `Rules.slots`
    last_cells: jax.Array  # [M] each machine's latest operation; kept only for the trace
    trace: Trace


def job_ends(
    sizes: Sizes, traces: bool, tables: Tables, factors: jax.Array, queues: Queues
) -> tuple[jax.Array, Trace]:
    """The [J, N] ends of the jobs, for one plan and [T, N] factors on the durations.

    The trace, if it is wanted, is that of the first scenario.
    """
    cells, scenarios = factors.shape
    steps = cells // sizes.jobs
    rules = tables.rules

    def run(turn: jax.Array, floor: _Floor) -> _Floor:
        cell = queues.order[turn]
        job = cell // steps
        machine = tables.machines[cell, queues.options[cell]]
        duration = tables.durations[cell, queues.options[cell]]
        work = product(duration, factors[cell])
        ready = floor.ends[job]
        free = floor.free[machine]
        if rules is None:
            start = soonest = jnp.maximum(ready, free)
            finish = end = start + work
        else:
            table = rules.changeover_tables[machine]
            changeover = rules.changeovers[table, floor.families[machine], rules.families[cell]]
            pauses = rules.pauses[rules.calendars[machine]]
            ready = _working_time(pauses, _ready(rules, floor, cell, steps))
            start = soonest = jnp.maximum(ready, free + changeover)
            if len(pauses) and rules.unbroken.size:
                start = _first_room(pauses, start, jnp.where(rules.unbroken[cell, 0], duration, 0))
            finish = start + work
            end = _clock_time(pauses, finish, lasts=finish > start)

        # Turns of padding write past the ends of the arrays, which changes nothing.
        def put(array: jax.Array, row: jax.Array, value: jax.Array) -> jax.Array:
            return array.at[jnp.where(turn < tables.operations[0], row, len(array))].set(
                value, mode="drop"
            )

        floor = floor._replace(
            ends=put(floor.ends, job, end), free=put(floor.free, machine, finish)
        )
        if traces:
            blocker = jnp.where(soonest[0] > ready[0], floor.last_cells[machine], -1)
            ends, blockers = floor.trace
            floor = floor._replace(
                last_cells=put(floor.last_cells, machine, cell),
                trace=Trace(put(ends, cell, end[0]), put(blockers, cell, blocker)),
            )
        if rules is None:
            return floor
        return floor._replace(
            families=put(floor.families, machine, rules.families[cell]),
            handovers=put(floor.handovers, rules.slots[cell], end + rules.waits[cell]),
        )

    traced = cells if traces else 0
    idle = _Floor(
        ends=jnp.zeros((sizes.jobs, scenarios), jnp.float32),
        free=jnp.zeros((sizes.machines, scenarios), jnp.float32),
        families=jnp.full(sizes.machines, EMPTY, jnp.int32),
        handovers=jnp.zeros((len(rules.awaited) if rules else 0, scenarios), jnp.float32),
        last_cells=jnp.full(sizes.machines, -1, jnp.int32),
        trace=Trace(jnp.zeros(traced, jnp.float32), jnp.full(traced, -1, jnp.int32)),
    )
    idle = mark_varying(idle, tables, factors, queues)
    done = lax.fori_loop(jnp.int32(0), jnp.int32(cells), run, idle)
    return done.ends, done.trace


def _ready(rules: Rules, floor: _Floor, cell: jax.Array, steps: int) -> jax.Array:
    """When the operation is released, and all that it waits for has ended and had its wait."""
    wait = jnp.where(cell % steps > 0, rules.waits[cell - 1], 0)
    ready = jnp.maximum(floor.ends[cell // steps] + wait, rules.releases[cell])
    if len(rules.awaited) == 1:  # the shop has no links
        return ready

    def after(link: jax.Array, ready: jax.Array) -> jax.Array:
        return jnp.maximum(ready, floor.handovers[rules.awaited[link]])

    first, stop = rules.links[cell]
    return lax.fori_loop(first, stop, after, ready)


def _working_time(pauses: jax.Array, times: jax.Array) -> jax.Array:
    """How long a machine with these pauses has worked before these times on the clock."""
    if not len(pauses):
        return times
    coming = pauses[_count_while(pauses[:, END], lambda end: end <= times)]
    return jnp.minimum(times, coming[:, BEGIN]) - coming[:, LOST]


def _first_room(pauses: jax.Array, starts: jax.Array, duration: jax.Array) -> jax.Array:
    """The first working times from these on, after which so much work has no pause."""

    def is_short(starts: jax.Array, coming: jax.Array) -> jax.Array:
        return (coming < len(pauses) - 1) & (pauses[coming, WORKED] < starts + duration)

    def skip(carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        starts, coming = carry
        short = is_short(starts, coming)
        return jnp.where(short, pauses[coming, WORKED], starts), coming + short

    coming = _count_while(pauses[:, WORKED], lambda worked: worked <= starts)
    found, _ = lax.while_loop(lambda carry: is_short(*carry).any(), skip, (starts, coming))
    return found


def _clock_time(pauses: jax.Array, finish: jax.Array, lasts: jax.Array) -> jax.Array:
    """When work ends on the clock. If it `lasts` and finishes at a pause, it ends before that."""
    if not len(pauses):
        return finish
    passed = _count_while(pauses[:, WORKED], lambda x: jnp.where(lasts, x < finish, x <= finish))
    return finish + pauses[passed, LOST]


def _count_while(keys: jax.Array, holds: Callable[[jax.Array], jax.Array]) -> jax.Array:
    """By scenario, for how many of the sorted keys `holds` is true. The last is not tried."""
    count = jnp.int32(0)
    for bit in reversed(range(len(keys).bit_length() - 1)):
        count = jnp.where(holds(keys[count + 2**bit - 1]), count + 2**bit, count)
    return count
