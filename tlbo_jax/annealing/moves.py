"""The moves of annealing by trials. Each takes one operation to another turn, or machine, or both.

A plan is `Queues`: one order of all operations, in which each machine and each operator keeps its
own. Any turn between those of an operation's predecessors and successors leaves the plan valid.
operators.py adds who attends.

Axis letters: T cells, K moves.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.arrays import randomness
from tlbo_jax.arrays.ranking import INT32_MAX
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.timetable import ANYONE
from tlbo_jax.simulation.tables import Queues, Trace

MOVES = 16  # in one step
_TO_ANOTHER_MACHINE = 0.5  # the share of the moves of an operation that waits and has a choice
_FAR = 0.25  # the share of the moves in a queue that may pass more than one operation
_DOUBLINGS = 7  # a critical path is followed for up to 2^7 operations


class Moves(NamedTuple):
    """All are [K], but the last."""

    cells: jax.Array
    sources: jax.Array  # the turn that the operation leaves
    targets: jax.Array  # and the one that it takes
    options: jax.Array
    valid: jax.Array
    wishes: jax.Array | None = None  # [K, T] for each cell's operator, or `ANYONE`


class _Windows(NamedTuple):
    """By cell, [T]: each operation's turn, and the first and the last that it could take."""

    turn: jax.Array
    first: jax.Array
    last: jax.Array


def in_order_of_time(shop: Instance, plan: Queues, trace: Trace) -> Queues:
    """The same queues, in the order of the trace's times. There, a near turn is a near time."""
    times = lax.bitcast_convert_type(trace.times, jnp.int32)  # which sort as the floats do
    times = jnp.where(shop.machines.ravel() >= 0, times, INT32_MAX)
    _, order = lax.sort((_at(times, plan.order), plan.order), num_keys=1)
    return plan._replace(order=order)


def proposed(shop: Instance, plan: Queues, trace: Trace, jobs: jax.Array, key: jax.Array) -> Moves:
    """Draws moves: first for the operations that hold up these `jobs`, and then for any others.

    One that waits for its machine or operator passes its blocker, or the blocker falls behind it.
    """
    assert shop.general
    real = shop.machines.ravel() >= 0
    choices = (shop.general.machines >= 0).sum(axis=-1, dtype=jnp.int32).ravel()
    windows = _windows(shop, plan.order)
    promising = _critical(shop, plan, trace, windows, jobs) & (
        (trace.blockers >= 0) | (choices > 1)
    )
    urgency = jnp.where(real, uniform(key, 0, real.shape) + promising, -1)
    _, cells = lax.top_k(urgency, min(MOVES, len(real)))
    kind, who, how_far, place, machine = uniform(key, 1, (5, len(cells)))

    blockers = trace.blockers[cells]
    reassigns = (choices[cells] > 1) & ((kind < _TO_ANOTHER_MACHINE) | (blockers < 0))
    passes = ~reassigns & (blockers >= 0)
    can_pass = windows.first[cells] <= windows.turn[blockers]
    can_fall = windows.last[blockers] >= windows.turn[cells]
    falls = passes & (~can_pass | (can_fall & (who < 0.5)))
    movers = jnp.where(falls, blockers, cells)

    low = jnp.where(falls, windows.turn[cells], windows.first[movers])
    high = jnp.where(passes & ~falls, windows.turn[blockers], windows.last[movers])
    anywhere = low + _below(place, high + 1 - low)
    targets = jnp.where(passes & (how_far > _FAR), jnp.where(falls, low, high), anywhere)
    count = jnp.maximum(choices[movers], 1)
    shifts = jnp.where(reassigns, 1 + _below(machine, count - 1), 0)
    sources = windows.turn[movers]
    valid = real[movers] & (low <= high) & (reassigns | (targets != sources))
    return Moves(movers, sources, targets, (plan.options[movers] + shifts) % count, valid)


def one_by_one(plan: Queues, moves: Moves) -> Queues:
    """The [1 + K] plans: the `plan` itself, and then with each move alone."""
    cells, sources, targets, options = (jnp.append(jnp.int32(-1), x)[:, None] for x in moves[:4])
    numbers = lax.iota(jnp.int32, len(plan.order))[None]
    order = plan.order[None]
    sooner = (numbers >= sources) & (numbers < targets)
    later = (numbers <= sources) & (numbers > targets)
    order = jnp.where(sooner, jnp.roll(order, -1), jnp.where(later, jnp.roll(order, 1), order))
    operators = None
    if plan.operators is not None and moves.wishes is not None:
        operators = jnp.concatenate([plan.operators[None], moves.wishes])
    return Queues(
        order=jnp.where(numbers == targets, cells, order),
        options=jnp.where(numbers == cells, options, plan.options[None]),
        operators=operators,
    )


def together(plans: Queues, moves: Moves, margins: jax.Array) -> Queues:
    """Makes all moves whose [K] margin is not above 0, given the `plans` of `one_by_one`.

    Of moves whose turns overlap, only the one with the lowest margin is made. An operation that
    any of them leaves to `ANYONE` is left so.
    """
    low = jnp.minimum(moves.sources, moves.targets)
    high = jnp.maximum(moves.sources, moves.targets)
    overlap = (low[:, None] <= high[None]) & (low[None] <= high[:, None])
    comes_first = jnp.tri(len(margins), k=-1, dtype=bool)
    own, other = margins[:, None], margins[None]
    beaten = overlap & ((other < own) | ((other == own) & comes_first))
    made = (margins <= 0) & ~beaten.any(axis=1)

    def with_changes(rows: jax.Array) -> jax.Array:
        return rows[0] + jnp.where(made[:, None], rows[1:] - rows[:1], 0).sum(0, jnp.int32)

    plan = jax.tree.map(with_changes, plans)
    if moves.wishes is None:
        return plan
    released = (made[:, None] & (moves.wishes == ANYONE)).any(axis=0)
    return plan._replace(operators=jnp.where(released, ANYONE, plan.operators))


def uniform(key: jax.Array, stream: int, shape: tuple[int, ...]) -> jax.Array:
    return randomness.unit_interval(randomness.bits(key, stream, shape))


def _below(chances: jax.Array, counts: jax.Array) -> jax.Array:
    return (chances * counts.astype(jnp.float32)).astype(jnp.int32)


def _windows(shop: Instance, order: jax.Array) -> _Windows:
    assert shop.general
    count = (shop.machines >= 0).sum(dtype=jnp.int32)
    turn = jnp.zeros_like(order).at[order].set(lax.iota(jnp.int32, len(order)), mode="drop")
    turn = turn.reshape(shop.machines.shape)
    first = jnp.pad(turn[:, :-1] + 1, ((0, 0), (1, 0)))
    following = jnp.pad(turn[:, 1:], ((0, 0), (0, 1)), constant_values=len(order))
    last = jnp.minimum(following, count) - 1
    if shop.general.has_links:
        links = shop.general.links
        earlier, later = tuple(links[:, 0].T), tuple(links[:, 1].T)
        is_link = links[:, 0, 0] >= 0
        first = first.at[later].max(jnp.where(is_link, turn[earlier] + 1, 0))
        last = last.at[earlier].min(jnp.where(is_link, turn[later] - 1, count))
    return _Windows(turn.ravel(), first.ravel(), last.ravel())


def _critical(
    shop: Instance, plan: Queues, trace: Trace, windows: _Windows, jobs: jax.Array
) -> jax.Array:
    """[T] which operations lie on the critical paths to the ends of these jobs.

    Each operation has one cause: its blocker, or else the last to end of what it waits for. The
    paths are found by doubling, in a few gathers and without a loop along them.
    """
    cells = len(plan.order)
    own = lax.iota(jnp.int32, cells)
    awaited = jnp.where(windows.first > 0, _at(plan.order, jnp.maximum(windows.first - 1, 0)), own)
    causes = jnp.where(trace.blockers >= 0, trace.blockers, awaited)
    steps = (shop.machines[jobs] >= 0).sum(axis=1, dtype=jnp.int32)
    paths = jobs * shop.machines.shape[1] + jnp.maximum(steps - 1, 0)
    for _ in range(min(cells.bit_length(), _DOUBLINGS)):
        paths = jnp.concatenate([paths, _at(causes, paths)])
        causes = _at(causes, causes)
    return jnp.zeros(cells, bool).at[paths].set(True)


def _at(values: jax.Array, places: jax.Array) -> jax.Array:
    return values.at[places].get(mode="promise_in_bounds", wrap_negative_indices=False)
