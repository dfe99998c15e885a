"""The simulation in JAX alone. It defines the results, and the kernels must match it bit for bit.

Each machine and each operator keeps its queue, and every operation starts as early as it can. That
is the rule of decoders/timing.py, in float32 and for many scenarios at once. Jobs and operators
live on the shop's clock, and each machine in its own working time.

Nobody knows a real duration in advance. So unbroken work starts where its given one has no pause.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.arrays.arithmetic import product
from tlbo_jax.arrays.meshes import mark_varying
from tlbo_jax.shop.parts import EMPTY, NOBODY
from tlbo_jax.simulation import attending, hours
from tlbo_jax.simulation.tables import Queues, Rules, Tables, Trace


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
    operators: jax.Array  # [O + 1, N] when each is free. The last is `NOBODY`, who always is
    last_attended: jax.Array  # [O + 1] each one's latest operation; kept only for the trace


class _Attended(NamedTuple):
    """How an operation went with its operator. The times are [N], on the clock."""

    waited: jax.Array  # whether the operator came last of all that it needs
    ready: jax.Array  # when all of that had come
    leaves: jax.Array
    end: jax.Array


def job_ends(
    sizes: Sizes, traces: bool, tables: Tables, factors: jax.Array, queues: Queues
) -> tuple[jax.Array, Trace]:
    """The [J, N] ends of the jobs, for one plan and [T, N] factors on the durations.

    The trace, if it is wanted, is that of the first scenario.
    """
    cells, scenarios = factors.shape
    steps = cells // sizes.jobs
    rules, staff = tables.rules, tables.staff

    def run(turn: jax.Array, floor: _Floor) -> _Floor:
        cell = queues.order[turn]
        job = cell // steps
        machine = tables.machines[cell, queues.options[cell]]
        duration = tables.durations[cell, queues.options[cell]]
        work = product(duration, factors[cell])
        ready = floor.ends[job]
        free = floor.free[machine]
        attended = None
        if rules is None:
            start = soonest = jnp.maximum(ready, free)
            finish = end = start + work
        else:
            table = rules.changeover_tables[machine]
            changeover = rules.changeovers[table, floor.families[machine], rules.families[cell]]
            pauses = rules.pauses[rules.calendars[machine]]
            ready = hours.working_time(pauses, _ready(rules, floor, cell, steps))
            start = soonest = jnp.maximum(ready, free + changeover)
            if staff:
                attended = _attended(tables, queues, floor, cell, soonest, factors[cell])
                end = attended.end
                finish = hours.working_time(pauses, end)
            else:
                if len(pauses) and rules.unbroken.size:
                    without_pause = jnp.where(rules.unbroken[cell, 0], duration, 0)
                    start = hours.first_room(pauses, start, without_pause)
                finish = start + work
                end = hours.clock_time(pauses, finish, lasts=finish > start)

        # Turns of padding write past the ends of the arrays, which changes nothing.
        def put(array: jax.Array, row: jax.Array, value: jax.Array) -> jax.Array:
            return array.at[jnp.where(turn < tables.operations[0], row, len(array))].set(
                value, mode="drop"
            )

        floor = floor._replace(
            ends=put(floor.ends, job, end), free=put(floor.free, machine, finish)
        )
        blocker = jnp.where(soonest[0] > ready[0], floor.last_cells[machine], -1)
        time = end
        if attended:
            assert queues.operators is not None
            operator = queues.operators[cell]
            blocker = jnp.where(attended.waited[0], floor.last_attended[operator], blocker)
            time = attended.ready
            leaves = jnp.where(operator == NOBODY, 0, attended.leaves)
            floor = floor._replace(
                operators=put(floor.operators, operator, leaves),
                last_attended=put(floor.last_attended, operator, cell),
            )
        if traces:
            times, blockers = floor.trace
            floor = floor._replace(
                last_cells=put(floor.last_cells, machine, cell),
                trace=Trace(put(times, cell, time[0]), put(blockers, cell, blocker)),
            )
        if rules is None:
            return floor
        return floor._replace(
            families=put(floor.families, machine, rules.families[cell]),
            handovers=put(floor.handovers, rules.slots[cell], end + rules.waits[cell]),
        )

    traced = cells if traces else 0
    operators = len(staff.calendars) + 1 if staff else 0
    idle = _Floor(
        ends=jnp.zeros((sizes.jobs, scenarios), jnp.float32),
        free=jnp.zeros((sizes.machines, scenarios), jnp.float32),
        families=jnp.full(sizes.machines, EMPTY, jnp.int32),
        handovers=jnp.zeros((len(rules.awaited) if rules else 0, scenarios), jnp.float32),
        last_cells=jnp.full(sizes.machines, -1, jnp.int32),
        trace=Trace(jnp.zeros(traced, jnp.float32), jnp.full(traced, -1, jnp.int32)),
        operators=jnp.zeros((operators, scenarios), jnp.float32),
        last_attended=jnp.full(operators, -1, jnp.int32),
    )
    idle = mark_varying(idle, tables, factors, queues)
    done = lax.fori_loop(jnp.int32(0), jnp.int32(cells), run, idle)
    return done.ends, done.trace


def _attended(
    tables: Tables,
    queues: Queues,
    floor: _Floor,
    cell: jax.Array,
    soonest: jax.Array,
    factors: jax.Array,
) -> _Attended:
    """Times an operation that could start at these working times, if it needed nobody."""
    rules, staff = tables.rules, tables.staff
    assert rules and staff and queues.operators is not None
    option = cell, queues.options[cell]
    operator = queues.operators[cell]
    unbroken = rules.unbroken[cell].any()
    duty = attending.duty_of(staff, option, operator, tables.durations[option], unbroken)
    calendar = rules.calendars[tables.machines[option]]
    own = jnp.where(operator == NOBODY, calendar, jnp.pad(staff.calendars, (0, 1))[operator])
    pauses = rules.pauses[calendar]
    unattended = hours.clock_time(pauses, soonest, lasts=False)
    free = floor.operators[operator]
    ready = jnp.maximum(unattended, free)
    leaves, end = attending.timed(pauses, rules.pauses[own], duty, ready, factors)
    return _Attended(free > unattended, ready, leaves, end)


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
