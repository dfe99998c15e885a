"""From priorities to a schedule of a general shop: a list decoder, and its verifier.

A student is one row, with a priority for each option of each operation. An operation takes the
option with the largest, and that is its own priority. A job then sorts its priorities, so that its
first step has the largest. From the largest priority down, each operation goes to the end of its
machine's queue, as early as it can. Ties go to the lower job, step and option. An operation that
would come before one that it is linked to is put just behind it, with the rest of its job.

`earliest_start` in timing.py says how early that is.

In a shop with operators, the operation also goes to the end of an operator's queue. The decoder
chooses whose, so a student needs no priority for each pair of a machine and an operator. It has one
more number for each operation, its *wish*, by which a search can overrule that choice. The number
(o + 2) / 65,536 names the operator o, and a number that names none of the crew is no wish.

Every schedule without needless delay has a student, so an optimal one does, for any objective
that never gains from a later end. Giffler and Thompson's conflict sets would not do here: with
changeovers, an operation may do well to wait though the machine is free.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.arrays.calling import compiled
from tlbo_jax.arrays.changes import Remembering
from tlbo_jax.arrays.meshes import automatic, mark_varying
from tlbo_jax.arrays.order import LOWEST_KEY, order_keys
from tlbo_jax.decoders import attending, timing
from tlbo_jax.decoders.results import Decoded, Record
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.parts import WISH


def decode_tile(shop: Instance, students: jax.Array, record: Record, dense: bool) -> Decoded:
    """Decodes [P, 1, K] students. `record` says what it keeps besides the makespans."""
    return jax.vmap(partial(_decode, shop, record, dense))(students)


def of_option(values: jax.Array, options: jax.Array) -> jax.Array:
    """Picks from [J, S, A] values the one of each operation's option, for [..., J, S] options."""
    values = jnp.broadcast_to(values, (*options.shape, values.shape[-1]))
    chosen = lax.broadcasted_iota(jnp.int32, values.shape, options.ndim) == options[..., None]
    return jnp.where(chosen, values, 0).sum(axis=-1, dtype=jnp.int32)


def _decode(shop: Instance, record: Record, dense: bool, student: jax.Array) -> Decoded:
    """Places one student's operations in turn.

    With `dense`, padding is placed too: it takes no time, on a spare machine of its own.
    """
    parts = shop.general
    assert parts
    jobs, steps = shop.machines.shape
    options, turns = _options_and_turns(shop, student)
    if parts.has_links:  # without links, counting a job's appearances below sorts its turns
        turns = _feasible_turns(shop, turns)
    # A job's nth appearance in this list is its nth step.
    owners = lax.broadcasted_iota(jnp.int32, turns.shape, 0)
    _, job_list = lax.sort((turns.ravel(), owners.ravel()), num_keys=1)
    machines = jnp.where(shop.machines >= 0, of_option(parts.machines, options), shop.num_machines)
    durations = shop.durations + of_option(parts.extras, options)
    constraints = timing.constraints_of(shop)
    needs = None
    if staff := parts.staff:
        crews = jnp.where(shop.machines >= 0, of_option(staff.needs, options), 0)
        needs = attending.Need(crews, of_option(staff.setups, options), _wishes(shop, student))

    def place(turn: jax.Array, placed: timing.Placed) -> timing.Placed:
        job = job_list[turn]
        step, arrival = placed.by_job[job]
        operation = timing.Operation(
            job=job,
            step=step,
            arrival=arrival,
            machine=machines[job, step],
            family=parts.families[job, step],
            duration=durations[job, step],
            need=jax.tree.map(lambda values: values[job, step], needs),
        )
        start = timing.earliest_start(constraints, placed, operation)
        return timing.with_operation(constraints, placed, operation, start)

    empty = mark_varying(timing.nothing_placed(shop, record), shop, student)
    count = jobs * steps if dense else (shop.machines >= 0).sum(dtype=jnp.int32)
    placed = lax.fori_loop(jnp.int32(0), count, place, empty)
    decoded = Decoded(placed.makespan, options=options if record else None)
    if record and staff:
        decoded = decoded._replace(operators=placed.operators)
    if record & Record.ORDER:
        decoded = decoded._replace(order=_cells_in_order(shop, job_list))
    if not record & Record.TIMES:
        return decoded
    starts = constraints.hours.clock_time(machines, placed.starts)
    ends = placed.ends if staff else constraints.hours.end(machines, placed.starts, durations)
    return decoded._replace(
        starts=jnp.where(shop.machines >= 0, starts, 0), ends=jnp.where(shop.machines >= 0, ends, 0)
    )


def _cells_in_order(shop: Instance, job_list: jax.Array) -> jax.Array:
    """Gives the cell of each turn. Every job is in the list S times, once for each of its cells."""
    numbers = lax.iota(jnp.int32, len(job_list))
    _, turn_of_cell = lax.sort((job_list, numbers), num_keys=1)
    order = numbers.at[turn_of_cell].set(numbers)
    return jnp.where(numbers < (shop.machines >= 0).sum(dtype=jnp.int32), order, 0)


def _options_and_turns(shop: Instance, student: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Reads each operation's option and turn, both [J, S]. A lower turn is earlier.

    Padding has the last turn.
    """
    assert shop.general
    offered = shop.general.machines >= 0
    columns = shop.columns[..., None] + lax.broadcasted_iota(jnp.int32, offered.shape, 2)
    keys = jnp.where(offered, order_keys(student[0]).at[columns].get(mode="clip"), LOWEST_KEY)
    return lax.argmax(keys, 2, jnp.int32), ~keys.max(axis=-1)


def _wishes(shop: Instance, student: jax.Array) -> jax.Array:
    """Reads the [J, S] numbers that follow each operation's priorities. Padding has 0."""
    assert shop.general
    columns = shop.columns + (shop.general.machines >= 0).sum(axis=-1, dtype=jnp.int32)
    return jnp.where(shop.machines >= 0, student[0].at[columns].get(mode="clip"), 0)


def _choices(shop: Instance, student: jax.Array, options: jax.Array) -> jax.Array:
    """Gives one number for each operation's option and any wish, as [J * S]."""
    assert shop.general
    if not (staff := shop.general.staff):
        return options.ravel()
    named = _wishes(shop, student) / WISH
    is_wish = (named == jnp.round(named)) & (named > 0) & (named < len(staff.calendars) + 2)
    wishes = jnp.where(is_wish, named, 0).astype(jnp.int32)
    return (options + wishes * staff.needs.shape[-1]).ravel()


def _feasible_turns(shop: Instance, turns: jax.Array) -> jax.Array:
    """Changes the turns so that no operation precedes one that it waits for.

    Equal turns go by job and step.
    """
    assert shop.general
    turns = jnp.sort(turns)
    if not shop.general.has_links:
        return turns
    links = jnp.asarray(shop.general.links)
    own = lax.iota(jnp.int32, turns.size)
    _, order = lax.sort((turns.ravel(), own), num_keys=1)
    places = own.at[order].set(own).reshape(turns.shape)

    def put_behind(number: jax.Array, places: jax.Array) -> jax.Array:
        earlier, (job, step) = links[number]
        waits = (lax.iota(jnp.int32, places.shape[1]) >= step) & (job >= 0)
        return places.at[job].set(
            jnp.maximum(places[job], jnp.where(waits, places[*earlier] + 1, 0))
        )

    places = lax.fori_loop(jnp.int32(0), len(links), put_behind, mark_varying(places, shop))
    return jnp.where(shop.machines >= 0, places, ~LOWEST_KEY)


def verifier(shop: Instance) -> Remembering:
    """Skips a candidate that keeps every operation's machine, and every machine's sequence.

    Any two operations may compete for an operator, so with operators it must keep the whole order.
    """
    return Remembering(partial(_changed, shop), partial(_memo, shop))


@compiled
@automatic
def _memo(shop: Instance, student: jax.Array) -> jax.Array:
    """Notes, as [2, J * S], each operation's option and the operation before it on its machine.

    The first on a machine has itself there.
    """
    assert shop.general
    options, turns = _options_and_turns(shop, student)
    machines = of_option(shop.general.machines, options).ravel()
    if shop.general.staff:
        machines = jnp.minimum(machines, 0)  # one queue, and another for the padding
    own = lax.iota(jnp.int32, turns.size)
    turns = _feasible_turns(shop, turns).ravel()
    machines, _, queue = lax.sort((machines, turns, own), num_keys=2)
    follows = (machines == jnp.roll(machines, 1)) & (own > 0)
    before = own.at[queue].set(jnp.where(follows, jnp.roll(queue, 1), queue))
    return jnp.stack([_choices(shop, student, options), before])


@compiled
@automatic
def _changed(shop: Instance, _: jax.Array, candidates: jax.Array, memos: jax.Array) -> jax.Array:
    def one(candidate: jax.Array, memo: jax.Array) -> jax.Array:
        options, turns = _options_and_turns(shop, candidate)
        before = memo[1]
        turns = _feasible_turns(shop, turns).ravel()
        own = lax.iota(jnp.int32, turns.size)
        in_order = jnp.where(before <= own, turns[before] <= turns, turns[before] < turns)
        same_option = _choices(shop, candidate, options) == memo[0]
        return ~(in_order & same_option).all()

    return jax.vmap(one)(candidates, memos)
