"""What the moves of annealing by trials do to the operators. moves.py has the axis letters.

A move only says whom it wishes for, and the decoder has the last word. So an operation that goes
to a machine which its operator cannot run gets one who can.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.annealing.moves import Moves, uniform
from tlbo_jax.annealing.students import student_of
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.parts import Staff
from tlbo_jax.shop.timetable import ANYONE
from tlbo_jax.simulation.means import queues_of
from tlbo_jax.simulation.tables import Queues

_STAYS = 0.2  # the share of the moves that draw another operator, and keep their turn
_DRAWS = 0.3  # the share of the others that draw one too
_RELEASES = 0.75  # the share of all that leave later work to the decoder's choice


def with_wishes(staff: Staff, plan: Queues, moves: Moves, key: jax.Array) -> Moves:
    """Lets the moves change operators too. `staff` is that of the shop's `Tables`.

    Where operators are scarce, hardly any move pays if all keep their queues. So most moves release
    the work from their turn on, as far as it takes the same time with each of its crew. For other
    work, the decoder would often take someone who is free but slow.
    """
    assert plan.operators is not None
    stays, draws, whom, releases = uniform(key, 7, (4, len(moves.cells)))
    extras = staff.crews[..., 1]
    crews = staff.needs[moves.cells, moves.options]
    sizes = (extras >= 0).sum(axis=1, dtype=jnp.int32)[crews]
    stays = (sizes > 1) & ((stays < _STAYS) | ~moves.valid)
    targets = jnp.where(stays, moves.sources, moves.targets)

    cells = lax.iota(jnp.int32, len(plan.order))
    turns = cells.at[plan.order].set(cells)
    is_later = turns[None] >= jnp.minimum(moves.sources, targets)[:, None]
    takes_same_time = (extras.max(axis=1) == 0)[staff.needs[cells, plan.options]]
    released = (releases < _RELEASES)[:, None] & is_later & takes_same_time[None]
    wishes = jnp.where(released, ANYONE, plan.operators[None])

    # A crew has its quickest first, and the square favours those.
    drawn = staff.crews[crews, (whom**2 * sizes.astype(jnp.float32)).astype(jnp.int32), 0]
    is_mover = cells[None] == moves.cells[:, None]
    takes_drawn = stays[:, None] | ((draws < _DRAWS)[:, None] & ~released)
    wishes = jnp.where(is_mover & takes_drawn, drawn[:, None], wishes)
    return moves._replace(targets=targets, valid=moves.valid | stays, wishes=wishes)


def granted(shop: Instance, backend: str, plans: Queues, mask: jax.Array, key: jax.Array) -> Queues:
    """Turns any wishes of the plans in the `mask` into operators who can attend."""
    if plans.operators is None:
        return plans
    students = jax.vmap(partial(student_of, shop, key=key))(plans)
    decoded, _ = queues_of(shop, backend, students, mask)
    return plans._replace(operators=decoded.operators)
