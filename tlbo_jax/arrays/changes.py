"""Whether a candidate orders its rows as its parent does: the test behind Change Verification."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from tlbo_jax import native
from tlbo_jax.arrays.batching import merge_batches
from tlbo_jax.arrays.calling import as_array, compiled
from tlbo_jax.arrays.gating import in_tiles
from tlbo_jax.arrays.meshes import mark_varying
from tlbo_jax.arrays.order import LOWEST_KEY, order_keys
from tlbo_jax.arrays.randomness import GOLDEN, mix
from tlbo_jax.settings import backends

_SORTED_FROM = 1024  # comparing all pairs of a row is quadratic
_NEAR = 2  # nearly every changed candidate flips two entries that are this close
_CLEAR = 2.0**-124  # two denormals are closer than this


@dataclass(frozen=True)
class Remembering:
    """A verifier that keeps a memo on each student, made when the student is accepted."""

    changed: Callable[[jax.Array, jax.Array, jax.Array], jax.Array]  # (parents, candidates, memos)
    memo: Callable[[jax.Array], jax.Array]  # of one student


def self_checking(verifier: Remembering) -> Remembering:
    """Makes each memo a flat row that ends in a checksum of its student.

    Users may put other students into a state, as elitism does. Their memos are then those of the
    students that they replaced, and all their candidates count as changed.
    """

    def memo(student: jax.Array) -> jax.Array:
        return jnp.append(verifier.memo(student), _checksum(student))

    def changed(parents: jax.Array, candidates: jax.Array, memos: jax.Array) -> jax.Array:
        shape = jax.eval_shape(verifier.memo, parents[0]).shape
        is_stale = jax.vmap(_checksum)(parents) != memos[:, -1]
        return is_stale | verifier.changed(parents, candidates, memos[:, :-1].reshape(-1, *shape))

    return Remembering(changed, memo)


def _checksum(student: jax.Array) -> jax.Array:
    bits = lax.bitcast_convert_type(student, jnp.uint32).ravel()
    places = lax.iota(jnp.uint32, len(bits)) * jnp.uint32(GOLDEN)
    return mix(bits + places).sum(dtype=jnp.uint32).astype(jnp.int32)


class _Entries(NamedTuple):
    """What is compared of students' entries. All arrays have one shape."""

    old: jax.Array  # the parent's priorities, or their keys
    new: jax.Array  # the candidate's
    memo: tuple[jax.Array, ...]  # empty, or the (joined, horizon) of `verify.schedule`


def sequence(
    parents: jax.Array,
    candidates: jax.Array,
    *,
    row_lengths: jax.Array | None = None,
    backend: str = "auto",
) -> jax.Array:
    """Tells which candidates sort some row differently than their parent, as the paper does.

    A row is the last axis. Rows sort as float32, largest first, and a tie goes to the lower index.
    Skipping the other candidates is exact only for an objective that depends on those orders alone.

    Args:
        parents: P students, [P, ..., K].
        candidates: The candidate for each of them, in the same shape.
        row_lengths: How many entries of each row count, [...], such as `shop.row_lengths`. The
            rest is padding. By default all K count.
        backend: "auto", "jax", "native" (CPU) or "warp" (GPU). All give the same result.

    Returns:
        A [P] mask that is true for the candidates that must be evaluated.
    """
    return any_pair_flips(parents, candidates, row_lengths, None, backend)


def any_pair_flips(
    parents: jax.Array,
    candidates: jax.Array,
    row_lengths: jax.Array | None,
    memos: jax.Array | None,
    backend: str,
) -> jax.Array:
    """Whether two entries of a row change order; with `memos`, two that met in a conflict set."""
    parents = as_array(parents, "float32")
    candidates = as_array(candidates, "float32")
    if parents.shape != candidates.shape or parents.ndim < 2:
        raise ValueError(
            f"parents {parents.shape} and candidates {candidates.shape} must both be [P, ..., K]"
        )
    lengths = None if row_lengths is None else as_array(row_lengths)
    return _any_pair_flips(parents, candidates, lengths, memos, backends.resolve(backend))


@partial(compiled, static_argnums=4)
def _any_pair_flips(
    parents: jax.Array,
    candidates: jax.Array,
    row_lengths: jax.Array | None,
    memos: jax.Array | None,
    backend: str,
) -> jax.Array:
    parents, candidates = lax.stop_gradient((parents, candidates))
    size, *rows, width = parents.shape
    if width < 2 or not parents.size:
        return jnp.zeros(size, bool)
    lengths = jnp.broadcast_to(width if row_lengths is None else row_lengths, rows)
    lengths = lengths.astype(jnp.int32).ravel()
    parents = parents.reshape(size, -1, width)
    candidates = candidates.reshape(size, -1, width)
    if memos is None:
        memos = jnp.zeros((size, 0, len(lengths), width), jnp.int32)
    compare = backends.dispatch(
        backend, cpu=_on_cpu, dense=_dense, in_native=_in_native, in_warp=_dense
    )
    merged = merge_batches(lambda lengths, students: compare(lengths, *students))
    return merged(*mark_varying((lengths, (parents, candidates, memos))))


def _in_native(
    row_lengths: jax.Array, parents: jax.Array, candidates: jax.Array, memos: jax.Array
) -> jax.Array:
    like = jax.ShapeDtypeStruct(parents.shape[:1], bool)
    (mask,) = native.call("verify", [like], row_lengths, parents, candidates, memos)
    return mark_varying(mask, parents)


def _on_cpu(
    row_lengths: jax.Array, parents: jax.Array, candidates: jax.Array, memos: jax.Array
) -> jax.Array:
    """Compares in two stages, without a sort.

    One pass finds the exact copies and most changed candidates. Only the rest go through the gate,
    to have all their pairs compared.
    """
    size, _, width = parents.shape
    # A student is one flat vector here. `followers` counts the entries after each one in its row.
    last = jnp.minimum(row_lengths, width)[:, None] - 1
    followers = (last - lax.iota(jnp.int32, width)[None]).ravel()
    entries = _Entries(parents, candidates, tuple(jnp.unstack(memos, axis=1)))
    entries = jax.tree.map(lambda x: x.reshape(size, -1), entries)
    length = len(followers)

    def all_pairs(student: _Entries) -> jax.Array:
        student = _keyed(student)
        padded = jax.tree.map(lambda x: jnp.pad(x, (0, width)), student)

        def at_distance(distance: jax.Array, found: jax.Array) -> jax.Array:
            shifted = jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, distance, length), padded)
            return found | (_flips(student, shifted) & (followers >= distance))

        none_found = mark_varying(jnp.zeros(length, bool), student)
        return lax.fori_loop(1, width, at_distance, none_found).any()

    changed, moved = _screen(entries, followers, min(_NEAR, width // 2))
    tile = min(max(512 // length, 1), 32)
    flipped, _ = in_tiles(all_pairs, entries, moved & ~changed, tile, anywhere=True)
    return changed | flipped


def _screen(entries: _Entries, followers: jax.Array, reach: int) -> tuple[jax.Array, jax.Array]:
    """Finds who surely flips two entries at most `reach` apart, and who is no exact copy."""
    length = len(followers) - reach

    def shifted(by: int) -> _Entries:
        return jax.tree.map(lambda x: x[:, by : by + length], entries)

    left = shifted(0)
    rights = [shifted(distance) for distance in range(1, reach + 1)]
    flipped = jnp.bool_(False)
    moved = _differing_bits(left) | _differing_bits(rights[-1])
    for distance, right in enumerate(rights, 1):
        flipped |= _clearly_flips(left, right) & (followers[None, :length] >= distance)
    # Both flags share one reduction. XLA would split that of one array, and write out its input.
    flags = (flipped.astype(jnp.int32), moved)
    zeros = (jnp.int32(0),) * 2
    any_flipped, any_moved = lax.reduce(flags, zeros, lambda x, y: (x[0] | y[0], x[1] | y[1]), (1,))
    return any_flipped != 0, any_moved != 0


def _differing_bits(entries: _Entries) -> jax.Array:
    old = lax.bitcast_convert_type(entries.old, jnp.int32)
    new = lax.bitcast_convert_type(entries.new, jnp.int32)
    return old ^ new


def _clearly_flips(left: _Entries, right: _Entries) -> jax.Array:
    """Tests as `_flips` does, without the cost of keys. It misses ties, denormals and NaNs."""
    old = left.old - right.old
    new = left.new - right.new
    left_led = old > _CLEAR
    flipped = (left_led & (new < -_CLEAR)) | ((old < -_CLEAR) & (new > _CLEAR))
    return _if_they_met(flipped, left_led, left, right)


def _dense(
    row_lengths: jax.Array, parents: jax.Array, candidates: jax.Array, memos: jax.Array
) -> jax.Array:
    """Compares every pair of every student, which XLA fuses into one reduction."""
    if parents.shape[-1] > _SORTED_FROM and not memos.shape[1]:
        return _by_sorting(row_lengths, parents, candidates)
    entries = _keyed(_Entries(parents, candidates, tuple(jnp.unstack(memos, axis=1))))
    flipped = _flips(
        jax.tree.map(lambda x: x[..., :, None], entries),
        jax.tree.map(lambda x: x[..., None, :], entries),
    )
    left = lax.broadcasted_iota(jnp.int32, flipped.shape, 2)
    right = lax.broadcasted_iota(jnp.int32, flipped.shape, 3)
    real = (left < right) & (right < row_lengths[None, :, None, None])
    return (flipped & real).any(axis=(1, 2, 3))


def _by_sorting(row_lengths: jax.Array, parents: jax.Array, candidates: jax.Array) -> jax.Array:
    """Tests whether the candidate rises anywhere along its parent's order. It suits long rows."""
    places = lax.broadcasted_iota(jnp.int32, parents.shape, 2)
    real = places < row_lengths[None, :, None]
    old = ~jnp.where(real, order_keys(parents), LOWEST_KEY)
    new = ~jnp.where(real, order_keys(candidates), LOWEST_KEY)
    _, new, places = lax.sort((old, new, places), num_keys=1)
    ahead = new[..., :-1]
    behind = new[..., 1:]
    wins_a_tie = places[..., :-1] < places[..., 1:]
    return jnp.where(wins_a_tie, ahead > behind, ahead >= behind).any(axis=(1, 2))


def _keyed(entries: _Entries) -> _Entries:
    return entries._replace(old=order_keys(entries.old), new=order_keys(entries.new))


def _flips(left: _Entries, right: _Entries) -> jax.Array:
    """Whether two keyed entries change their order. `left` has the lower index, and wins ties."""
    left_led = left.old >= right.old
    return _if_they_met(left_led != (left.new >= right.new), left_led, left, right)


def _if_they_met(
    flipped: jax.Array, left_led: jax.Array, left: _Entries, right: _Entries
) -> jax.Array:
    """With a memo, keeps only the flips of two entries that met in a conflict set."""
    if not left.memo:
        return flipped
    return flipped & jnp.where(left_led, _contended(left, right), _contended(right, left))


def _contended(winner: _Entries, other: _Entries) -> jax.Array:
    """Whether `other` was in the conflict set that `winner` won."""
    _, horizon = winner.memo
    other_joined, other_horizon = other.memo
    return (other_joined < horizon) & (horizon <= other_horizon)
