"""When an operation of a general shop can start, and what placing it changes.

`earliest_start` is the one statement of that rule in JAX, and attending.py adds the operators. The
native decoder must match both.

There are two kinds of time. Jobs live on the shop's clock. A machine's state is kept in its own
working time, in which its pauses take no room, so durations and changeovers simply add up there.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.decoders import attending
from tlbo_jax.decoders.hours import Hours
from tlbo_jax.decoders.results import Record
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.parts import EMPTY, NOBODY, General


class Predecessors(NamedTuple):
    """The links between jobs. Those into one operation stand together in `links`."""

    links: jax.Array  # [L, 2, 2] the earlier (job, step), then the later
    counts: jax.Array  # [J, S] how many lead into the operation
    stops: jax.Array  # [J, S] the index after the last of those


class Constraints(NamedTuple):
    """A general shop, with the lookup tables that are made once for a whole decode."""

    parts: General
    changeover_tables: jax.Array  # [M + 1] which one each machine uses; the spare has the first
    hours: Hours
    predecessors: Predecessors | None  # None in a shop without links


class Operation(NamedTuple):
    """A job's next operation, on the machine that it has chosen. All are scalars."""

    job: jax.Array
    step: jax.Array
    arrival: jax.Array  # on the clock: the end of the job's previous step plus its wait, or 0
    machine: jax.Array
    family: jax.Array
    duration: jax.Array
    need: attending.Need | None  # None in a shop without operators


class Placed(NamedTuple):
    """A schedule in the making. Values that change together share a row, and so one scatter.

    An array that a decode does not need is [J, 0].
    """

    by_job: jax.Array  # [J, 2] the next operation's step, and its arrival
    by_machine: jax.Array  # [M + 1, 2] the working time at which it is free, and its last family
    starts: jax.Array  # [J, S] in working time; kept only for `record`
    handovers: jax.Array  # [J, S] on the clock, each end plus its wait; kept only for links
    by_operator: jax.Array  # [O + 1] on the clock, when each is free; [0] without operators
    ends: jax.Array  # [J, S] on the clock; kept only for `record`, with operators
    operators: jax.Array  # [J, S] kept for any record, with operators

    @property
    def makespan(self) -> jax.Array:
        """The last end, once all is placed. A step has a wait only if another comes after it."""
        return self.by_job[:, 1].max()


def earliest_start(constraints: Constraints, placed: Placed, operation: Operation) -> jax.Array:
    """Gives the earliest start at the end of the machine's queue, in that machine's working time.

    The operation starts as soon as all of these hold:

    1. The previous step of its job has ended, and the wait after that step has passed.
    2. So has each of its predecessors in other jobs, with its wait.
    3. It is released.
    4. The machine has finished its queue, and has then changed over from the last family to this
       one. A changeover needs only the machine, so it may be done before the job arrives.
    5. The machine is not in a pause. That follows from counting in working time, as does the rule
       that a pause interrupts an operation or a changeover, which goes on after it.
    6. If the operation is unbroken, the machine has no pause before it ends.
    """
    parts = constraints.parts
    machine = operation.machine

    ready = operation.arrival  # 1
    if constraints.predecessors is not None:
        ready = _after_predecessors(constraints.predecessors, placed, operation, ready)  # 2
    ready = jnp.maximum(ready, parts.releases[operation.job, operation.step])  # 3

    free, last_family = placed.by_machine[machine]
    table = constraints.changeover_tables[machine]
    set_up = free + parts.changeovers[table, last_family, operation.family]  # 4

    start = jnp.maximum(constraints.hours.working_time(machine, ready), set_up)  # 5
    if not parts.has_unbroken:
        return start
    without_pause = operation.duration * parts.unbroken[operation.job, operation.step, 0]
    return constraints.hours.first_room(machine, start, without_pause)  # 6


def with_operation(
    constraints: Constraints, placed: Placed, operation: Operation, start: jax.Array
) -> Placed:
    """Adds the operation to the schedule, at this start in its machine's working time.

    If it needs an operator, it may start later than that, and pause more.
    """
    job, step, _, machine, family, duration, need = operation
    if need:
        placed, start, finish, end = _with_operator(constraints, placed, operation, start)
    else:
        finish = start + duration
        end = constraints.hours.end(machine, start, duration)
    handover = end + constraints.parts.waits[job, step]
    placed = placed._replace(
        by_job=placed.by_job.at[job].set(jnp.stack([step + 1, handover])),
        by_machine=placed.by_machine.at[machine].set(jnp.stack([finish, family])),
    )
    if placed.starts.size:
        placed = placed._replace(starts=placed.starts.at[job, step].set(start))
    if placed.handovers.size:
        placed = placed._replace(handovers=placed.handovers.at[job, step].set(handover))
    return placed


def _with_operator(
    constraints: Constraints, placed: Placed, operation: Operation, start: jax.Array
) -> tuple[Placed, jax.Array, jax.Array, jax.Array]:
    """Occupies an operator. Also gives the start and the finish in working time, and the end."""
    parts, _, hours, _ = constraints
    job, step, _, machine, _, duration, need = operation
    assert need
    unbroken = parts.unbroken[job, step, 0] > 0 if parts.has_unbroken else jnp.bool_(False)
    ready = hours.clock_time(machine, start)
    free = placed.by_operator
    work = attending.chosen(parts, hours, free, machine, ready, duration, unbroken, need)
    leaves = jnp.where(work.operator == NOBODY, 0, work.leaves)
    finish = hours.working_time(machine, work.end)
    placed = placed._replace(by_operator=free.at[work.operator].set(leaves))
    if placed.ends.size:
        placed = placed._replace(ends=placed.ends.at[job, step].set(work.end))
    if placed.operators.size:
        placed = placed._replace(operators=placed.operators.at[job, step].set(work.operator))
    return placed, hours.working_time(machine, work.start), finish, work.end


def nothing_placed(shop: Instance, record: Record) -> Placed:
    assert shop.general
    jobs, steps = shop.machines.shape
    staff = shop.general.staff
    times = record & Record.TIMES
    return Placed(
        by_machine=jnp.zeros((shop.num_machines + 1, 2), jnp.int32).at[:, 1].set(EMPTY),
        by_job=jnp.zeros((jobs, 2), jnp.int32),
        starts=jnp.zeros((jobs, steps if times else 0), jnp.int32),
        handovers=jnp.zeros((jobs, steps if shop.general.has_links else 0), jnp.int32),
        by_operator=jnp.zeros(len(staff.calendars) + 1 if staff else 0, jnp.int32),
        ends=jnp.zeros((jobs, steps if staff and times else 0), jnp.int32),
        operators=jnp.full((jobs, steps if staff and record else 0), NOBODY, jnp.int32),
    )


def constraints_of(shop: Instance) -> Constraints:
    parts = shop.general
    assert parts
    return Constraints(
        parts=parts,
        changeover_tables=jnp.pad(parts.tables, (0, 1)),
        hours=Hours(parts),
        predecessors=predecessors_of(shop) if parts.has_links else None,
    )


def predecessors_of(shop: Instance) -> Predecessors:
    assert shop.general
    links = jnp.asarray(shop.general.links)
    later = tuple(links[:, 1].T)
    real = (links[:, 0, 0] >= 0).astype(jnp.int32)
    blank = jnp.zeros_like(shop.machines)
    numbers = lax.iota(jnp.int32, len(links))
    return Predecessors(
        links, counts=blank.at[later].add(real), stops=blank.at[later].max(real * (numbers + 1))
    )


def _after_predecessors(
    predecessors: Predecessors, placed: Placed, operation: Operation, ready: jax.Array
) -> jax.Array:
    """Gives the latest of `ready` and the handovers of the operation's predecessors."""
    links, counts, stops = predecessors
    own = (operation.job, operation.step)

    def after(number: jax.Array, ready: jax.Array) -> jax.Array:
        return jnp.maximum(ready, placed.handovers[*links[number, 0]])

    return lax.fori_loop(stops[own] - counts[own], stops[own], after, ready)
