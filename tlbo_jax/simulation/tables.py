"""A shop and a plan as flat tables, which every back end of the simulation reads.

Axis letters: T = J * S cells, numbered job by job; N scenarios; and those of shop/parts.py.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.decoders.hours import pause_table
from tlbo_jax.decoders.timing import predecessors_of
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.parts import Staff


class Queues(NamedTuple):
    """A plan without its times. All arrays are [..., T] int32."""

    order: jax.Array  # the cells, each after all that it waits for; padding comes last
    options: jax.Array  # by cell, which of its alternatives the operation takes
    operators: jax.Array | None = None  # by cell, who attends it; None in a shop without any


class Trace(NamedTuple):
    """How a plan ran in one scenario. Both arrays are [..., T] by cell, or empty if not wanted."""

    # The times rise along every job and queue. They are the ends. But an operator may leave before
    # the end, so in a shop with operators they say when nothing but pauses held up the start.
    times: jax.Array  # float32; 0 for padding
    blockers: jax.Array  # the cell that held its machine or operator, if it had to wait; else -1


class Tables(NamedTuple):
    """A shop. Those of a classic one end after `durations`. Times are float32 ticks."""

    operations: jax.Array  # [1] how many there are
    machines: jax.Array  # [T, A]
    durations: jax.Array  # [T, A]
    rules: "Rules | None"
    staff: Staff | None = None  # with [T, A] needs and setups, and in whole ticks


class Rules(NamedTuple):
    """What a general shop adds."""

    releases: jax.Array  # [T]
    waits: jax.Array  # [T] after the operation
    families: jax.Array  # [T]
    changeovers: jax.Array  # [tables, F, F] from, to
    changeover_tables: jax.Array  # [M]
    # A simulation keeps an end only if a link needs it, so that its memory grows with the links.
    slots: jax.Array  # [T] where the operation's end plus wait is kept; L if nowhere
    awaited: jax.Array  # [L + 1] by link, the slot of its earlier operation
    links: jax.Array  # [T, 2] the first link into the operation, and the one after its last
    pauses: jax.Array  # [C, B, 4] the fields of `PauseTable`; B is 0 or a power of 2
    calendars: jax.Array  # [M]
    unbroken: jax.Array  # [T, 1], or [T, 0] if all work may pause


BEGIN, END, LOST, WORKED = range(4)  # the columns of `Rules.pauses`


def tables_of(shop: Instance) -> Tables:
    cells = shop.machines.size
    count = (shop.machines >= 0).sum(dtype=jnp.int32)[None]
    durations = jnp.reshape(shop.durations, (cells, 1))
    if not (parts := shop.general):
        return Tables(count, jnp.reshape(shop.machines, (cells, 1)), _times(durations), None)
    durations = durations + parts.extras.reshape(cells, -1)
    machines = parts.machines.reshape(cells, -1)
    if staff := parts.staff:
        needs, setups = (x.reshape(cells, -1) for x in (staff.needs, staff.setups))
        staff = staff._replace(needs=needs, setups=setups)
    return Tables(count, machines, _times(durations), _rules_of(shop), staff)


def _rules_of(shop: Instance) -> Rules:
    parts = shop.general
    assert parts
    links, counts, stops = predecessors_of(shop)
    nowhere = len(links)
    numbers = jnp.where(links[:, 0, 0] >= 0, lax.iota(jnp.int32, nowhere), nowhere)
    earlier = tuple(links[:, 0].T)
    slots = jnp.full_like(shop.machines, nowhere).at[earlier].min(numbers)
    return Rules(
        releases=_times(parts.releases).ravel(),
        waits=_times(parts.waits).ravel(),
        families=parts.families.ravel(),
        changeovers=_times(parts.changeovers),
        changeover_tables=parts.tables,
        slots=slots.ravel(),
        awaited=jnp.pad(slots[earlier], (0, 1)),
        links=jnp.stack([stops - counts, stops], axis=-1).reshape(-1, 2),
        pauses=_times(jnp.stack(list(pause_table(parts.pauses)), axis=-1)),
        calendars=parts.calendars,
        unbroken=parts.unbroken.reshape(shop.machines.size, parts.unbroken.shape[-1]),
    )


def _times(ticks: jax.Array) -> jax.Array:
    return jnp.asarray(ticks).astype(jnp.float32)
