"""`dispatch`: the classic priority rules, as students."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax import decode, encode, env
from tlbo_jax.annealing.cells import student_of
from tlbo_jax.arrays.calling import compiled
from tlbo_jax.arrays.meshes import automatic, mark_varying
from tlbo_jax.arrays.ranking import INT32_MAX
from tlbo_jax.settings.choices import check_choice
from tlbo_jax.shop.instance import Instance

Rule = Literal["spt", "mwkr", "mor", "fdd/mwkr"]
Scheme = Literal["non-delay", "active"]


def dispatch(shop: Instance, rule: Rule, *, scheme: Scheme = "non-delay") -> jax.Array:
    """Builds a schedule by a priority rule, and gives the student that decodes to it.

    Args:
        shop: One classic job shop. Map over a stack of shops with `jax.vmap`.
        rule: Which operation goes first. "spt" takes the shortest duration, "mwkr" the most work
            left in its job, and "mor" the most operations left in its job. "fdd/mwkr" takes the
            least ratio of its job's work up to its end, to the work left. What is left includes
            the operation itself, and a tie goes to the lower job.
        scheme: Among which operations the rule chooses. "non-delay" offers those that can start
            first, and "active" offers Giffler and Thompson's conflict set.

    Returns:
        One float32 student of shape `shop.shape`, which is [M, K].
    """
    shop = encode.classic(shop, "dispatch")
    check_choice("rule", rule, _RULES)
    check_choice("scheme", scheme, _SCHEMES)
    return _dispatch(shop, rule, scheme)


@partial(compiled, static_argnums=(1, 2))
def _dispatch(shop: Instance, rule: Rule, scheme: Scheme) -> jax.Array:
    @automatic
    def student(shop: Instance) -> jax.Array:
        real = shop.machines >= 0
        keys = _RULES[rule](jnp.where(real, shop.durations, 0), real)
        ranks = encode.ranks_of(shop, encode.in_order(shop, *keys))
        starts = _SCHEMES[scheme](shop, ranks)
        return student_of(shop, starts + shop.durations)

    return student(shop)


def _from_here_on(values: jax.Array) -> jax.Array:
    """Sums [J, S] values from each step to the end of its job."""
    return lax.cumsum(values.astype(jnp.int32), axis=1, reverse=True)


def _ratio(numerator: jax.Array, denominator: jax.Array) -> list[jax.Array]:
    """Gives three keys that sort as the exact ratio does: its whole part, and 64 binary places.

    Two ratios of int32 that differ do so by more than 2^-62. Any ratio to 0 is the largest.
    """
    divisor = jnp.maximum(denominator, 1).astype(jnp.uint32)

    def next_place(_: jax.Array, carry: tuple) -> tuple:
        """Does one step of long division, and shifts its bit into the 64 of `high` and `low`."""
        rest, high, low = carry
        fits = (2 * rest >= divisor).astype(jnp.uint32)
        return 2 * rest - fits * divisor, high << 1 | low >> 31, low << 1 | fits

    whole, rest = jnp.divmod(numerator.astype(jnp.uint32), divisor)
    _, high, low = lax.fori_loop(0, 64, next_place, (rest, 0 * rest, 0 * rest))
    return [jnp.where(denominator > 0, whole, np.uint32(2**31)), high, low]


# From [J, S] durations, and where there is an operation, to sort keys. The least goes first.
_RULES: dict[str, Callable[[jax.Array, jax.Array], list[jax.Array]]] = {
    "spt": lambda durations, real: [durations],
    "mwkr": lambda durations, real: [-_from_here_on(durations)],
    "mor": lambda durations, real: [-_from_here_on(real)],
    "fdd/mwkr": lambda durations, real: _ratio(lax.cumsum(durations, 1), _from_here_on(durations)),
}


def _non_delay(shop: Instance, ranks: jax.Array) -> jax.Array:
    """Gives the [J, S] starts when the lowest rank goes next, of those that can start first.

    What takes no time goes first, as no student decodes to a schedule in which it does not.
    """
    jobs = lax.iota(jnp.int32, shop.num_jobs)
    ranks = jnp.where(shop.durations > 0, ranks, -1)

    def place(_: jax.Array, state: env.State) -> env.State:
        now = state.earliest.min(where=state.mask, initial=INT32_MAX)
        can_start = state.mask & (state.earliest == now)
        offered = jnp.where(can_start, ranks.at[jobs, state.step].get(mode="clip"), INT32_MAX)
        return env.advanced(shop, state, lax.argmin(offered, 0, jnp.int32))

    count = shop.row_lengths.sum(dtype=jnp.int32)
    return lax.fori_loop(0, count, place, mark_varying(env.empty(shop), shop)).starts


def _active(shop: Instance, ranks: jax.Array) -> jax.Array:
    """Gives the [J, S] starts when the lowest rank wins each conflict set."""
    starts, _ = decode.times(shop, encode.from_scores(shop, -ranks), "jax")
    return starts


_SCHEMES = {"non-delay": _non_delay, "active": _active}
