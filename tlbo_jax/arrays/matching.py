"""Finding, among many students, one that orders its rows as a candidate does."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tlbo_jax.arrays.calling import as_array, compiled
from tlbo_jax.arrays.meshes import automatic, mark_varying
from tlbo_jax.arrays.order import LOWEST_KEY, order_keys
from tlbo_jax.arrays.randomness import mix
from tlbo_jax.errors import InputError

_SORTED_FROM = 1024  # comparing all pairs of a row is quadratic, but beats XLA's sort up to here


def known(
    students: jax.Array, candidates: jax.Array, *, row_lengths: jax.Array | None = None
) -> jax.Array:
    """Finds, for each candidate, the first student that sorts every row as it does.

    A row is the last axis. Rows sort as in `sequence`, and the answer is exact.
    `known(candidates, candidates)` gives each candidate the first of its twins, or itself.

    Args:
        students: The N students to look among, [N, ..., K].
        candidates: The P students to look for, [P, ..., K].
        row_lengths: How many entries of each row count, [...], such as `shop.row_lengths`. The
            rest is padding. By default all K count.

    Returns:
        [P] int32 indices into `students`, with -1 for a candidate that matches none.
    """
    students = as_array(students, "float32")
    candidates = as_array(candidates, "float32")
    if students.shape[1:] != candidates.shape[1:] or students.ndim < 2:
        raise InputError(
            f"students {students.shape} and candidates {candidates.shape} must be [N, ..., K] and "
            "[P, ..., K], alike after the first axis; give a single one as x[None]"
        )
    rows = students.shape[1:-1]
    lengths = as_array(students.shape[-1] if row_lengths is None else row_lengths, "int32")
    try:
        np.broadcast_to(np.empty(lengths.shape), rows)
    except ValueError:
        raise InputError(
            f"row_lengths has shape {lengths.shape}; give one length for each row, {rows}"
        ) from None
    return _known(students, candidates, lengths)


@partial(compiled, keep_unused=True)  # an empty call, too, must run on its arrays' mesh
@automatic
def _known(students: jax.Array, candidates: jax.Array, row_lengths: jax.Array) -> jax.Array:
    count, *rows, width = students.shape
    both = lax.stop_gradient(jnp.concatenate([students, candidates]))
    if not students.size or not candidates.size:
        return mark_varying(jnp.full(len(candidates), 0 if count else -1, jnp.int32), both)
    lengths = jnp.broadcast_to(row_lengths, rows)[None, ..., None]
    real = lax.broadcasted_iota(jnp.int32, both.shape, both.ndim - 1) < lengths
    keys = jnp.where(real, order_keys(both), LOWEST_KEY + 1)  # padding ties, and so stays last
    orders = _orders(keys.reshape(-1, width)).reshape(len(both), -1)
    first = _first_equal(orders, _hashes(orders))[count:]
    return jnp.where(first < count, first, -1)


def _orders(keys: jax.Array) -> jax.Array:
    """Maps rows of keys to rows of numbers that are equal exactly if the keys sort alike."""
    width = keys.shape[1]
    places = lax.broadcasted_iota(jnp.int32, keys.shape, 1)
    if width > _SORTED_FROM:
        return lax.sort((~keys, places), num_keys=1)[1]

    def count_if_ahead(place: jax.Array, ranks: jax.Array) -> jax.Array:
        other = lax.dynamic_slice_in_dim(keys, place, 1, axis=1, allow_negative_indices=False)
        wins_a_tie = (place < places).astype(jnp.int32)
        return ranks + (other > keys - wins_a_tie).astype(jnp.int32)

    return lax.fori_loop(np.int32(0), np.int32(width), count_if_ahead, 0 * keys, unroll=5)


def _hashes(orders: jax.Array) -> jax.Array:
    """Hashes by a weighted sum. The weights are irregular, or swaps in two rows would cancel."""
    weights = mix(lax.broadcasted_iota(jnp.uint32, (1, orders.shape[1]), 1) + 1)
    return (orders.astype(jnp.uint32) * weights).sum(axis=1, dtype=jnp.uint32)


def _first_equal(rows: jax.Array, hashes: jax.Array) -> jax.Array:
    """Finds, for each row, the first that equals it.

    A round compares every unsettled row with the first such row of its hash, which settles all
    copies of that one. So there is a second round only if different rows have one hash.
    """
    size = len(rows)
    groups = jnp.searchsorted(lax.sort(hashes, is_stable=False), hashes)
    own = lax.iota(jnp.int32, size)
    nobody = jnp.full(size, size, jnp.int32)

    def settle(first: jax.Array) -> jax.Array:
        unsettled = first == size
        leaders = nobody.at[groups].min(jnp.where(unsettled, own, size))[groups]
        equal = (rows == rows.at[leaders].get(mode="clip")).all(axis=1)
        return jnp.where(unsettled & equal, leaders, first)

    return lax.while_loop(lambda first: (first == size).any(), settle, mark_varying(nobody, rows))
