"""From priorities to a schedule of a general shop: a list decoder, and its verifier.

A student is one row, with a priority for each option of each operation. An operation takes the
option with the largest, and that is its own priority. A job then sorts its priorities, so that its
first step has the largest. From the largest priority down, each operation goes to the end of its
machine's queue, as early as it can. Ties go to the lower job, step and option. An operation that
would come before one that it is linked to is put just behind it, with the rest of its job.

A machine's state is kept in its own working time, in which its pauses take no room.

Every schedule without needless delay has a student, so an optimal one does, for any objective
that never gains from a later end. Giffler and Thompson's conflict sets would not do here: with
changeovers, an operation may do well to wait though the machine is free.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.arrays.batching import Tree
from tlbo_jax.arrays.calling import compiled
from tlbo_jax.arrays.changes import Remembering
from tlbo_jax.arrays.meshes import automatic, mark_varying
from tlbo_jax.arrays.order import LOWEST_KEY, order_keys
from tlbo_jax.decoders.hours import Hours
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.parts import EMPTY


def decode_tile(shop: Instance, students: jax.Array, record: bool, dense: bool) -> Tree:
    """[P, 1, L] -> (makespans,), or with `record` (makespans, starts, options, ends)."""
    return jax.vmap(partial(_decode, shop, record, dense))(students)


def of_option(values: jax.Array, options: jax.Array) -> jax.Array:
    """[J, S, A] values, for [..., J, S] options."""
    values = jnp.broadcast_to(values, (*options.shape, values.shape[-1]))
    chosen = lax.broadcasted_iota(jnp.int32, values.shape, options.ndim) == options[..., None]
    return jnp.where(chosen, values, 0).sum(axis=-1, dtype=jnp.int32)


def _choices(shop: Instance, student: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Each operation's option and turn, both [J, S]. A lower turn is earlier; padding is last."""
    assert shop.general
    offered = shop.general.machines >= 0
    columns = shop.columns[..., None] + lax.broadcasted_iota(jnp.int32, offered.shape, 2)
    keys = jnp.where(offered, order_keys(student[0]).at[columns].get(mode="clip"), LOWEST_KEY)
    return lax.argmax(keys, 2, jnp.int32), ~keys.max(axis=-1)


def _in_order(shop: Instance, turns: jax.Array) -> jax.Array:
    """Turns by which no operation precedes one that it waits for. Ties go by job and step."""
    assert shop.general
    turns = jnp.sort(turns)
    if not shop.general.has_links:
        return turns
    links, own = jnp.asarray(shop.general.links), lax.iota(jnp.int32, turns.size)
    places = own.at[lax.sort((turns.ravel(), own), num_keys=1)[1]].set(own).reshape(turns.shape)

    def put_behind(number: jax.Array, places: jax.Array) -> jax.Array:
        earlier, (job, step) = links[number]
        waits = (lax.iota(jnp.int32, places.shape[1]) >= step) & (job >= 0)
        return places.at[job].set(
            jnp.maximum(places[job], jnp.where(waits, places[*earlier] + 1, 0))
        )

    places = lax.fori_loop(jnp.int32(0), len(links), put_behind, mark_varying(places, shop))
    return jnp.where(shop.machines >= 0, places, ~LOWEST_KEY)


def _linked(shop: Instance) -> Callable[[Tree, jax.Array, jax.Array], jax.Array]:
    """When an operation's links let it start: from its cell, and the [J, S] ends plus waits."""
    assert shop.general
    links = jnp.asarray(shop.general.links)
    later, real = tuple(links[:, 1].T), (links[:, 0, 0] >= 0).astype(jnp.int32)
    blank, numbers = jnp.zeros_like(shop.machines), lax.iota(jnp.int32, len(links))
    counts, ends = blank.at[later].add(real), blank.at[later].max(real * (numbers + 1))

    def ready(cell: Tree, passed: jax.Array, since: jax.Array) -> jax.Array:
        def after(number: jax.Array, since: jax.Array) -> jax.Array:
            return jnp.maximum(since, passed[*links[number, 0]])

        return lax.fori_loop(ends[cell] - counts[cell], ends[cell], after, since)

    return ready


def _decode(shop: Instance, record: bool, dense: bool, student: jax.Array) -> Tree:
    """With `dense`, padding is placed too: it takes no time, on a machine of its own."""
    parts, (jobs, steps), spare = shop.general, shop.machines.shape, shop.num_machines
    assert parts
    options, turns = _choices(shop, student)
    turns, linked = (_in_order(shop, turns), _linked(shop)) if parts.has_links else (turns, None)
    # A job's nth appearance in this list is its nth step.
    owners = lax.broadcasted_iota(jnp.int32, turns.shape, 0)
    owners = lax.sort((turns.ravel(), owners.ravel()), num_keys=1)[1]
    machines = jnp.where(shop.machines >= 0, of_option(parts.machines, options), spare)
    durations = shop.durations + of_option(parts.extras, options)
    tables, hours = jnp.pad(parts.tables, (0, 1)), Hours(parts)

    def place(turn: jax.Array, state: Tree) -> Tree:
        by_job, by_machine, log, passed = state
        job = owners[turn]
        step, ready = by_job[job]
        ready = linked((job, step), passed, ready) if linked else ready
        machine, family = machines[job, step], parts.families[job, step]
        free, last = by_machine[machine]
        set_up = free + parts.changeovers[tables[machine], last, family]
        ready = hours.worked(machine, jnp.maximum(ready, parts.releases[job, step]))
        worked, duration = jnp.maximum(ready, set_up), durations[job, step]
        ready = hours.end(machine, worked, duration) + parts.waits[job, step]
        return (
            by_job.at[job].set(jnp.stack([step + 1, ready])),
            by_machine.at[machine].set(jnp.stack([worked + duration, family])),
            log.at[job, step].set(worked) if record else log,
            passed.at[job, step].set(ready) if linked else passed,
        )

    by_machine = jnp.zeros((spare + 1, 2), jnp.int32).at[:, 1].set(EMPTY)
    logs = (jnp.zeros((jobs, steps * kept), jnp.int32) for kept in (record, parts.has_links))
    empty = mark_varying((jnp.zeros((jobs, 2), jnp.int32), by_machine, *logs), shop, student)
    count = jobs * steps if dense else (shop.machines >= 0).sum(dtype=jnp.int32)
    by_job, _, log, _ = lax.fori_loop(jnp.int32(0), count, place, empty)
    makespan = by_job[:, 1].max()
    if not record:
        return (makespan,)
    times = hours.moment(machines, log), hours.end(machines, log, durations)
    starts, ends = (jnp.where(shop.machines >= 0, x, 0) for x in times)
    return makespan, starts, options, ends


def verifier(shop: Instance) -> Remembering:
    """Skips a candidate that keeps every operation's machine, and every machine's sequence."""
    return Remembering(partial(_changed, shop), partial(_memo, shop))


@compiled
@automatic
def _memo(shop: Instance, student: jax.Array) -> jax.Array:
    """[2, J x S]: each operation's option, and the one before it on its machine, or itself."""
    assert shop.general
    options, turns = _choices(shop, student)
    machines, own = (
        of_option(shop.general.machines, options).ravel(),
        lax.iota(jnp.int32, turns.size),
    )
    machines, _, queue = lax.sort((machines, _in_order(shop, turns).ravel(), own), num_keys=2)
    follows = (machines == jnp.roll(machines, 1)) & (own > 0)
    before = own.at[queue].set(jnp.where(follows, jnp.roll(queue, 1), queue))
    return jnp.stack([options.ravel(), before])


@compiled
@automatic
def _changed(shop: Instance, _: jax.Array, candidates: jax.Array, memos: jax.Array) -> jax.Array:
    def one(candidate: jax.Array, memo: jax.Array) -> jax.Array:
        (options, turns), before = _choices(shop, candidate), memo[1]
        turns, own = _in_order(shop, turns).ravel(), lax.iota(jnp.int32, turns.size)
        in_order = jnp.where(before <= own, turns[before] <= turns, turns[before] < turns)
        return ~(in_order & (options.ravel() == memo[0])).all()

    return jax.vmap(one)(candidates, memos)
