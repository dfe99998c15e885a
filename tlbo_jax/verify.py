"""Change Verification: which candidates must be evaluated.

A verifier maps `(parents, candidates)`, both [P, *shape], to a [P] mask. `gate` then evaluates
only what the mask selects. `known` looks among any students for one that sorts as a candidate does.
"""

from functools import partial

import jax
import jax.numpy as jnp

from tlbo_jax import decode
from tlbo_jax.arrays.changes import Remembering, any_pair_flips, sequence
from tlbo_jax.arrays.gating import gate
from tlbo_jax.arrays.matching import known
from tlbo_jax.decoders import general
from tlbo_jax.shop.instance import Instance, checked_durations

__all__ = ["gate", "known", "schedule", "sequence"]


def schedule(shop: Instance, backend: str = "auto") -> Remembering:
    """Makes a verifier that skips a candidate that would decode to its parent's schedule.

    It can skip more than `sequence`, since many changes of order leave the schedule as it is.
    In return, it decodes each accepted student once more, to keep a memo on it.

    Args:
        shop: One shop, classic or general.
        backend: "auto", "jax", "native" (CPU) or "warp" (GPU). All give the same result.

    Returns:
        A verifier to pass to `TLBO` as `verify`. It is exact for any objective that depends on
        the decoded schedule alone.
    """
    shop = checked_durations(shop)
    if shop.general:
        return general.verifier(shop)
    return Remembering(partial(_changed, shop, backend), partial(_memo, shop, backend))


def _memo(shop: Instance, backend: str, student: jax.Array) -> jax.Array:
    """Notes, as [2, M, K], when each operation joined the conflict sets, and its winning horizon.

    The schedule is the same exactly when every winner in the parent's decode still outranks the
    rest of its conflict set. An operation is in those sets from when its job frees it until it
    wins. With zero durations the sets are taken a little too large, which can only skip less.
    """
    starts, horizons = decode.decisions(shop, student, backend)
    freed = jnp.pad(starts + shop.durations, ((0, 0), (1, 0)))[:, :-1]
    joined = freed - (shop.durations == 0).astype("int32")  # those can contend at their horizon
    rows = jnp.where(shop.machines >= 0, shop.machines, shop.num_machines)
    table = jnp.zeros((2, *shop.shape), jnp.int32)
    return table.at[:, rows, shop.columns].set(jnp.stack([joined, horizons]), mode="drop")


def _changed(
    shop: Instance, backend: str, parents: jax.Array, candidates: jax.Array, memos: jax.Array
) -> jax.Array:
    return any_pair_flips(parents, candidates, shop.row_lengths, memos, backend)
