"""Between the students of a general shop and the plans that annealing by trials works on."""

from operator import itemgetter

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax.arrays import randomness
from tlbo_jax.shop.instance import Instance
from tlbo_jax.shop.parts import WISH
from tlbo_jax.simulation.means import queues_of
from tlbo_jax.simulation.tables import Queues

_PASSED_OVER = 0.03  # how far below the chosen option's priority another's lies, at most


def plan_of(shop: Instance, backend: str, student: jax.Array) -> Queues:
    """Decodes a student. The decoder leaves the turns of padding blank, so they are filled in."""
    queues, _ = queues_of(shop, backend, student[None], jnp.ones(1, bool))
    plan = jax.tree.map(itemgetter(0), queues)
    real = shop.machines.ravel() >= 0
    numbers = lax.iota(jnp.int32, len(real))
    _, padding_last = lax.sort((~real, numbers), num_keys=1)
    is_real = numbers < real.sum(dtype=jnp.int32)
    return plan._replace(order=jnp.where(is_real, plan.order, padding_last))


def student_of(shop: Instance, plan: Queues, key: jax.Array) -> jax.Array:
    """Priorities that fall from 1 to 0 along the plan, and a wish for each of its operators.

    The options that were passed over lie below by random margins. So a student that moves between
    two others takes machines of both.
    """
    assert shop.general
    offered = shop.general.machines.reshape(len(plan.order), -1) >= 0
    count = (shop.machines >= 0).sum().astype(jnp.float32)
    falling = 1 - lax.iota(jnp.float32, len(plan.order)) / count
    priorities = jnp.zeros_like(falling).at[plan.order].set(falling)
    options = lax.broadcasted_iota(jnp.int32, offered.shape, 1)
    bits = randomness.bits(key, 5, offered.shape, width=offered.any(axis=0).sum(dtype=jnp.int32))
    margins = _PASSED_OVER * (0.01 + randomness.unit_interval(bits))
    values = priorities[:, None] - jnp.where(options == plan.options[:, None], 0, margins)
    columns = jnp.where(offered, shop.columns.reshape(-1, 1) + options, shop.shape[1])
    student = jnp.zeros(shop.shape, jnp.float32).at[0, columns].set(values, mode="drop")
    if plan.operators is None:
        return student
    after_options = shop.columns.ravel() + offered.sum(axis=1, dtype=jnp.int32)
    columns = jnp.where(offered[:, 0], after_options, shop.shape[1])
    wishes = (plan.operators + 2).astype(jnp.float32) * WISH
    return student.at[0, columns].set(wishes, mode="drop")
